"""The PID and PIDE instructions of Rockwell's Logix 5000. Both work in per cent of the PV's span."""

from plant_sim.blocks.pid import Law, PidBlock, ideal, limit_tags, ratio, width
from plant_sim.config import LoopConfig
from plant_sim.tags import Tag, flag, lamp, number, reading

SMOOTHING = 16  # the derivative gain over the time constant of its filter
MINUTE = 60


def initial_gains(config: LoopConfig, dependent: bool, unit: float, output_span: float = 100.0) -> list[Tag]:
    """Dependent gains are in minutes. Independent ones are in `unit` seconds."""
    gain = abs(config.kp) * width(config.pv_range) / output_span
    if dependent:
        return [number(gain), number(config.ti / MINUTE), number(config.td / MINUTE)]
    return [number(term) for term in ideal(gain, config.ti / unit, config.td / unit)]


def gains_in_seconds(held: tuple[float, ...], dependent: bool, unit: float) -> tuple[float, float, float]:
    """(kp, ki, kd) in seconds. A negative gain counts as zero."""
    p, i, d = (max(term, 0.0) for term in held)
    return ideal(p, i * MINUTE, d * MINUTE) if dependent else (p, i / unit, d * unit)


class LogixPid(PidBlock):
    """KP, KI in 1/s and KD in s; or, with PE, a gain and two times in minutes."""

    manual_tag, manual_output_tag = "SWM", "SO"
    coefficient_tags = ("KP", "KI", "KD")

    def declare(self, config: LoopConfig) -> dict[str, Tag]:
        gains = initial_gains(config, bool(config.tags.get("PE")), 1)
        return dict(zip(self.coefficient_tags, gains, strict=True)) | {
            "PV": reading(config.setpoint),
            "SP": number(config.setpoint),
            "OUT": reading(config.output),
            "SO": number(config.output),
            "SWM": flag(config.mode == "manual"),
            "MO": flag(),
            "CA": flag(config.kp < 0),
            "PE": flag(),
            "DOE": flag(),
            "NDF": flag(),
            "PVT": flag(config.setpoint_tracks),
            "CL": flag(config.master is not None and config.master.kind == "cascade"),
            "CT": flag(),
            "MINS": number(config.pv_range[0]),
            "MAXS": number(config.pv_range[1]),
            "UPD": reading(self.cycle),
            **limit_tags("MINO", "MAXO", config.output_range),
        }

    def select_mode(self) -> str:
        """MO, the hand station, wins over software manual."""
        return "other" if self.values["MO"] else super().select_mode()

    def scan(self, pv: float) -> None:
        super().scan(pv)
        if self.mode != "manual":
            self.values["SO"] = self.output
        if self.mode != "auto" and self.values["PVT"]:
            self.values["SP"] = pv

    def law(self) -> Law:
        values = self.values
        kp, ki, kd = gains_in_seconds(self.coefficients(), values["PE"], 1)
        scale = ratio(-100 if values["CA"] else 100, values["MAXS"] - values["MINS"])
        return Law(
            scale * kp, scale * ki, scale * kd, 0 if values["NDF"] else kd / SMOOTHING, c=values["DOE"]
        )


class Pide(PidBlock):
    """PGain, IGain in 1/min and DGain in min; or, with DependIndepend, a gain and two times in minutes."""

    output_tag, manual_output_tag, cascade_tag = "CV", "CVProg", "SPCascade"
    coefficient_tags = ("PGain", "IGain", "DGain")
    modes = ("manual", "auto", "cascade")
    _LAMPS = ("Manual", "Auto", "CasRat")  # as `modes`, in falling priority

    def declare(self, config: LoopConfig) -> dict[str, Tag]:
        gains = initial_gains(config, bool(config.tags.get("DependIndepend")), MINUTE)
        requests = [f"{who}{what}Req" for who in ("Prog", "Oper") for what in (*self._LAMPS, "Prog", "Oper")]
        switches = ("DependIndepend", "PVEProportional", "DSmoothing", "ProgValueReset")
        return {
            **dict(zip(self.coefficient_tags, gains, strict=True)),
            **dict.fromkeys((*requests, *switches), flag()),
            **{name: lamp(mode == config.mode) for name, mode in zip(self._LAMPS, self.modes, strict=True)},
            **dict.fromkeys(("PV", "SP"), reading(config.setpoint)),
            **dict.fromkeys(("SPProg", "SPOper", "SPCascade"), number(config.setpoint)),
            **dict.fromkeys(("CV", "CVEU"), reading(config.output)),
            **dict.fromkeys(("CVProg", "CVOper"), number(config.output)),
            "DeltaT": reading(self.cycle),
            **limit_tags("CVLLimit", "CVHLimit", config.output_range),
            "ProgOper": lamp(True),
            "PVTracking": flag(config.setpoint_tracks),
            "AllowCasRat": flag(True),
            "ControlAction": flag(config.kp < 0),
            "PVEDerivative": flag(True),
            "PVEUMin": number(config.pv_range[0]),
            "PVEUMax": number(config.pv_range[1]),
        }

    @property
    def setpoint_input_tag(self) -> str:
        return "SPProg" if self.values["ProgOper"] else "SPOper"

    def select_mode(self) -> str:
        """Only whoever has control is heard. A request of the program stays set, and so stays in force."""
        values = self.values
        if values["ProgOperReq"] or values["ProgProgReq"]:
            values["ProgOper"] = not values["ProgOperReq"]
        elif values["OperOperReq"] or values["OperProgReq"]:
            values["ProgOper"] = not values["OperOperReq"]
        who = "Prog" if values["ProgOper"] else "Oper"
        allowed = self._LAMPS if values["AllowCasRat"] else self._LAMPS[:2]
        asked = [name for name in allowed if values[f"{who}{name}Req"]]
        if asked:
            values.update({name: name == asked[0] for name in self._LAMPS})
        self._clear_requests("Oper")
        if values["ProgValueReset"]:
            self._clear_requests("Prog")
        self.manual_output_tag = f"CV{who}"
        values["SP"] = values["SPCascade" if values["CasRat"] else f"SP{who}"]
        return next(mode for name, mode in zip(self._LAMPS, self.modes, strict=True) if values[name])

    def request(self, mode: str) -> None:
        self._clear_requests("Prog")
        self.values.update({name: own == mode for name, own in zip(self._LAMPS, self.modes, strict=True)})

    def scan(self, pv: float) -> None:
        super().scan(pv)
        values = self.values
        values["CVEU"] = self.output
        tracking = self.mode == "manual" and values["PVTracking"]
        if tracking:
            values["SP"] = pv
        # The inputs that are not in use follow, so that taking them into use does not bump.
        for who in ("Oper", "Prog") if values["ProgValueReset"] else ("Oper",):
            in_control = self.manual_output_tag == f"CV{who}"
            if not (in_control and self.mode == "manual"):
                values[f"CV{who}"] = self.output
            if tracking or not in_control or self.mode == "cascade":
                values[f"SP{who}"] = values["SP"]

    def law(self) -> Law:
        values = self.values
        kp, ki, kd = gains_in_seconds(self.coefficients(), values["DependIndepend"], MINUTE)
        scale = ratio(-100 if values["ControlAction"] else 100, values["PVEUMax"] - values["PVEUMin"])
        tf = kd / SMOOTHING if values["DSmoothing"] else 0.0
        return Law(
            scale * kp, scale * ki, scale * kd, tf, not values["PVEProportional"], not values["PVEDerivative"]
        )

    def _clear_requests(self, who: str) -> None:
        self.values.update({f"{who}{what}Req": False for what in (*self._LAMPS, "Prog", "Oper")})
