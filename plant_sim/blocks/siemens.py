"""Siemens PID_Compact and PID_Temp (S7-1200 and 1500), CONT_C (S7-300 and 400) and PIDConL (PCS 7)."""

from typing import Any

from plant_sim.blocks.pid import Law, PidBlock, PositionPid, ideal, limit_tags, ratio, width
from plant_sim.config import LoopConfig
from plant_sim.tags import Tag, clamp, flag, lamp, number, reading

_INACTIVE, _AUTOMATIC, _MANUAL = 0, 3, 4
_PARAMS = "Retain.CtrlParams."


class PidCompact(PidBlock):
    """y = Gain [(b w − x) + (w − x)/(Ti s) + Td s/(a Td s + 1) (c w − x)], in per cent a unit of the PV."""

    pv_tag, setpoint_tag, output_tag, manual_output_tag = "Input", "Setpoint", "Output", "ManualValue"
    coefficient_tags = (f"{_PARAMS}Gain", f"{_PARAMS}Ti", f"{_PARAMS}Td")
    pv_copies = ("ScaledInput",)
    _params = _PARAMS
    _was_enabled = _was_activated = False

    def declare(self, config: LoopConfig) -> dict[str, Tag]:
        state = _MANUAL if config.mode == "manual" else _AUTOMATIC
        return {
            "Input": reading(config.setpoint),
            "ScaledInput": reading(config.setpoint),
            "Setpoint": number(config.setpoint),
            "Output": reading(config.output),
            "ManualEnable": flag(),
            "ManualValue": number(config.output),
            "Mode": Tag("Int16", state),
            "ModeActivate": flag(),
            "State": Tag("Int16", state, writable=False),
            "Config.InvertControl": flag(config.kp < 0),
            **limit_tags("Config.InputLowerLimit", "Config.InputUpperLimit", config.pv_range),
            **limit_tags("Config.OutputLowerLimit", "Config.OutputUpperLimit", config.output_range),
            f"{self._params}Gain": number(abs(config.kp)),
            f"{self._params}Ti": number(config.ti),
            f"{self._params}Td": number(config.td),
            f"{self._params}TdFiltRatio": number(0.2),
            f"{self._params}PWeighting": number(1.0),
            f"{self._params}DWeighting": number(1.0),
            f"{self._params}Cycle": reading(self.cycle),
        }

    def select_mode(self) -> str:
        """ManualEnable wins. When it falls, the block goes to Mode, which need not be where it came from."""
        values = self.values
        activated = values["ModeActivate"] and not self._was_activated
        if values["ManualEnable"]:
            values["State"] = _MANUAL
        elif (activated or self._was_enabled) and values["Mode"] in (_INACTIVE, _AUTOMATIC, _MANUAL):
            values["State"] = values["Mode"]
        self._was_enabled, self._was_activated = values["ManualEnable"], values["ModeActivate"]
        return {_AUTOMATIC: "auto", _MANUAL: "manual"}.get(values["State"], "other")

    def request(self, mode: str) -> None:
        state = _MANUAL if mode == "manual" else _AUTOMATIC
        self.values.update(ManualEnable=False, Mode=state, State=state)

    def forced_output(self) -> float:
        return 0.0

    def law(self) -> Law:
        gain, ti, td, a, b, c = (
            self.values[self._params + name]
            for name in ("Gain", "Ti", "Td", "TdFiltRatio", "PWeighting", "DWeighting")
        )
        sign = -1 if self.values.get("Config.InvertControl") else 1
        return Law(*ideal(sign * max(gain, 0.0), ti, td), a * td, b, c)


class PidTemp(PidCompact):
    """PID_Compact's equation and modes, for heating alone. It has no switch for its direction."""

    setpoint_tag, output_tag = "CurrentSetpoint", "PidOutputSum"
    _params = f"{_PARAMS}Heat."
    coefficient_tags = (f"{_params}Gain", f"{_params}Ti", f"{_params}Td")

    def declare(self, config: LoopConfig) -> dict[str, Tag]:
        if config.kp < 0:
            raise ValueError("PID_Temp heats, so its gain is positive")
        compact_only = (
            "Output",
            "Config.InvertControl",
            "Config.OutputLowerLimit",
            "Config.OutputUpperLimit",
        )
        return {name: tag for name, tag in super().declare(config).items() if name not in compact_only} | {
            "CurrentSetpoint": reading(config.setpoint),
            "PidOutputSum": reading(config.output),
            "Config.ActivateCooling": lamp(),
            f"{self._params}DeadZone": reading(),
            **limit_tags(
                "Config.Output.Heat.PidLowerLimit", "Config.Output.Heat.PidUpperLimit", config.output_range
            ),
        }

    @property
    def setpoint_input_tag(self) -> str:
        return "Setpoint"

    def select_mode(self) -> str:
        self.values["CurrentSetpoint"] = self.values["Setpoint"]
        return super().select_mode()


class ContC(PidBlock):
    """GAIN (1 + 1/(TI s) + TD s/(1 + TM_LAG s)) on the error. Times are TIME, and each term has a switch."""

    pv_tag, setpoint_tag, output_tag, manual_output_tag = "PV_IN", "SP_INT", "LMN", "MAN"
    manual_tag = "MAN_ON"
    pv_copies = ("PV",)
    coefficient_tags = ("GAIN", "TI", "TD", "TM_LAG")
    arithmetic = PositionPid

    def declare(self, config: LoopConfig) -> dict[str, Tag]:
        return {
            "PV_IN": reading(config.setpoint),
            "PV": reading(config.setpoint),
            "SP_INT": number(config.setpoint),
            "LMN": reading(config.output),
            "LMN_FAC": reading(1.0),
            "LMN_OFF": reading(),
            **limit_tags("LMN_LLM", "LMN_HLM", config.output_range),
            "MAN_ON": flag(config.mode == "manual"),
            "MAN": number(config.output),
            "GAIN": number(config.kp),
            "TI": Tag("Int32", round(1000 * config.ti)),
            "TD": Tag("Int32", round(1000 * config.td)),
            "TM_LAG": Tag("Int32", round(200 * config.td) or 2000),
            "CYCLE": Tag("Int32", round(1000 * self.cycle), writable=False),
            "DEADB_W": number(),
            "INT_HOLD": flag(),
            "I_ITL_ON": flag(),
            "P_SEL": flag(True),
            "I_SEL": flag(True),
            "D_SEL": flag(config.td > 0),
        }

    def seen_pv(self, pv: float) -> float:
        pv, band = super().seen_pv(pv), abs(self.values["DEADB_W"])
        return pv - clamp(pv - self.values["SP_INT"], -band, band)

    def law(self) -> Law:
        """It raises times that are too short for its cycle, and leaves their tags as they are."""
        values, cycle = self.values, self.cycle
        ti, td, lag = (values[tag] / 1000 for tag in ("TI", "TD", "TM_LAG"))
        kp, ki, kd = ideal(values["GAIN"], ti and max(ti, cycle / 2), max(td, cycle))
        integrates = values["I_SEL"] and not (values["INT_HOLD"] or values["I_ITL_ON"])
        return Law(kp * values["P_SEL"], ki * integrates, kd * values["D_SEL"], max(lag, cycle / 2))


class PidConL(PidBlock):
    """Gain (1 + 1/(TI s) + TD s/(1 + TD s/DiffGain)), from the span NormPV to NormMV.

    PropFacSP weights the setpoint in the proportional term, and DiffToFbk takes it out of the derivative.
    """

    pv_tag, setpoint_tag, output_tag, manual_output_tag = "PV_Out.Value", "SP.Value", "MV.Value", "Man"
    cascade_tag = "SP_Ext.Value"
    coefficient_tags = ("Gain", "TI", "TD")
    modes = ("manual", "auto", "cascade")

    def declare(self, config: LoopConfig) -> dict[str, Tag]:
        switches = ("ManModOp", "AutModOp", "SP_IntOp", "SP_ExtOp", "ModLiOp.Value", "DiffToFbk.Value")
        return dict.fromkeys(switches, flag()) | {
            "PV_Out.Value": reading(config.setpoint),
            "SP.Value": reading(config.setpoint),
            "SP_Int": number(config.setpoint),
            "SP_Ext.Value": number(config.setpoint),
            "MV.Value": reading(config.output),
            "Man": number(config.output),
            "ManAct.Value": lamp(config.mode == "manual"),
            "AutAct.Value": lamp(config.mode != "manual"),
            "SP_ExtAct.Value": lamp(config.mode == "cascade"),
            "SampleTime": reading(self.cycle),
            "Gain": number(abs(config.kp) * width(config.pv_range) / width(config.output_range)),
            "TI": number(config.ti),
            "TD": number(config.td),
            "SP_TrkPV": flag(config.setpoint_tracks),
            "PropFacSP": number(1.0),
            "DiffGain": number(5.0),
            "NegGain.Value": flag(config.kp < 0),
            "NormPV.Low": number(config.pv_range[0]),
            "NormPV.High": number(config.pv_range[1]),
            "NormMV.Low": number(config.output_range[0]),
            "NormMV.High": number(config.output_range[1]),
        }

    @property
    def setpoint_input_tag(self) -> str:
        return "SP_Int"

    def select_mode(self) -> str:
        """The block clears an operator's command, and ignores one for the mode while ModLiOp is set."""
        values = self.values
        if not values["ModLiOp.Value"]:
            values["ManAct.Value"] = values["ManModOp"] or (values["ManAct.Value"] and not values["AutModOp"])
        values["SP_ExtAct.Value"] = not values["SP_IntOp"] and (
            values["SP_ExtAct.Value"] or values["SP_ExtOp"]
        )
        values["AutAct.Value"] = not values["ManAct.Value"]
        values.update(ManModOp=False, AutModOp=False, SP_IntOp=False, SP_ExtOp=False)
        values["SP.Value"] = values["SP_Ext.Value" if values["SP_ExtAct.Value"] else "SP_Int"]
        return "manual" if values["ManAct.Value"] else "cascade" if values["SP_ExtAct.Value"] else "auto"

    def request(self, mode: str) -> None:
        commands: dict[str, Any] = {"ManModOp": True}
        if mode != "manual":
            commands = {"AutModOp": True, "SP_ExtOp" if mode == "cascade" else "SP_IntOp": True}
        self.values.update(commands)

    def scan(self, pv: float) -> None:
        super().scan(pv)
        if self.mode != "manual":
            self.values["Man"] = self.output
        elif self.values["SP_TrkPV"]:
            self.values["SP_Int"] = pv

    def law(self) -> Law:
        values = self.values
        scale = ratio(
            values["NormMV.High"] - values["NormMV.Low"], values["NormPV.High"] - values["NormPV.Low"]
        )
        gain = (-1 if values["NegGain.Value"] else 1) * max(values["Gain"], 0.0) * scale
        tf, weights = (
            ratio(values["TD"], values["DiffGain"]),
            (values["PropFacSP"], not values["DiffToFbk.Value"]),
        )
        return Law(*ideal(gain, values["TI"], values["TD"]), tf, *weights)
