"""The PID objects of Rockwell's PlantPAx: the add-on instruction P_PIDE, and its built-in successor PPID."""

from abc import abstractmethod
from typing import ClassVar

from plant_sim.blocks.pid import Law, PidBlock, limit_tags, ratio, width
from plant_sim.blocks.rockwell import MINUTE, SMOOTHING, gains_in_seconds, initial_gains
from plant_sim.config import LoopConfig
from plant_sim.tags import Tag, flag, lamp, number, reading

_MODES = {"manual": "Man", "auto": "Auto", "cascade": "Casc"}  # in falling priority


class _PlantPax(PidBlock):
    """The program and the operator each have commands and settings. Only the owner's are heard."""

    pv_tag, setpoint_tag, output_tag = "Val_PV", "Val_SP", "Val_CVOut"
    manual_output_tag, cascade_tag = "PSet_CV", "Inp_CascSP"
    coefficient_tags = ("Cfg_PGain", "Cfg_IGain", "Cfg_DGain")
    modes = tuple(_MODES)
    dependent_tag: ClassVar[str]
    smoothing_tag: ClassVar[str]

    def declare(self, config: LoopConfig) -> dict[str, Tag]:
        gains = initial_gains(config, bool(config.tags.get(self.dependent_tag)), MINUTE, self._span(config))
        commands = [f"{who}Cmd_{mode}" for who in "PO" for mode in _MODES.values()]
        return {
            **dict(zip(self.coefficient_tags, gains, strict=True)),
            **dict.fromkeys((*commands, self.dependent_tag, self.smoothing_tag), flag()),
            **{f"Sts_{name}": lamp(mode == config.mode) for mode, name in _MODES.items()},
            **dict.fromkeys(("Val_PV", "Val_SP"), reading(config.setpoint)),
            **dict.fromkeys(("PSet_SP", "OSet_SP", "Inp_CascSP"), number(config.setpoint)),
            **dict.fromkeys(("PSet_CV", "OSet_CV"), number(config.output)),
            "Val_CVOut": reading(config.output),
            "Sts_Prog": lamp(config.tags.get("Sts_Oper") is not True),
            "Sts_Oper": lamp(),
            "Cfg_PVTrack": flag(config.setpoint_tracks),
            "Cfg_CtrlAction": flag(config.kp < 0),
            "Cfg_PVEUMin": number(config.pv_range[0]),
            "Cfg_PVEUMax": number(config.pv_range[1]),
        }

    @property
    def _owner(self) -> str:
        return "O" if self.values["Sts_Oper"] else "P"

    @property
    def setpoint_input_tag(self) -> str:
        return f"{self._owner}Set_SP"

    def select_mode(self) -> str:
        values, who = self.values, self._owner
        if asked := [mode for mode, name in _MODES.items() if values[f"{who}Cmd_{name}"]]:
            self.request(asked[0])
        values.update({f"{each}Cmd_{name}": False for each in "PO" for name in _MODES.values()})
        self.manual_output_tag = f"{who}Set_CV"
        values["Val_SP"] = values["Inp_CascSP" if values["Sts_Casc"] else self.setpoint_input_tag]
        return next(mode for mode, name in _MODES.items() if values[f"Sts_{name}"])

    def request(self, mode: str) -> None:
        self.values.update({f"Sts_{name}": each == mode for each, name in _MODES.items()})

    def scan(self, pv: float) -> None:
        super().scan(pv)
        values = self.values
        if self.mode != "manual" or self._owner != "O":
            values["OSet_CV"] = self.output
        if self.mode == "manual" and values["Cfg_PVTrack"]:
            values["Val_SP"] = values[self.setpoint_input_tag] = pv
        elif self.mode == "cascade":
            values[self.setpoint_input_tag] = values["Val_SP"]

    def law(self) -> Law:
        values = self.values
        kp, ki, kd = gains_in_seconds(self.coefficients(), values[self.dependent_tag], MINUTE)
        span = -self._span(self.config) if values["Cfg_CtrlAction"] else self._span(self.config)
        scale = ratio(span, values["Cfg_PVEUMax"] - values["Cfg_PVEUMin"])
        tf = kd / SMOOTHING if values[self.smoothing_tag] else 0.0
        return Law(scale * kp, scale * ki, scale * kd, tf, *self._weights())

    def _span(self, config: LoopConfig) -> float:
        return 100.0

    @abstractmethod
    def _weights(self) -> tuple[float, float]: ...


class PPide(_PlantPax):
    dependent_tag, smoothing_tag = "Cfg_Depend", "Cfg_DerivSmooth"

    def declare(self, config: LoopConfig) -> dict[str, Tag]:
        return super().declare(config) | {
            **limit_tags("Cfg_MinCV", "Cfg_MaxCV", config.output_range),
            "Val_ActExecT": reading(self.cycle),
            "Cfg_ZCDB": reading(),
            "Cfg_PropSPAct": flag(),
            "Cfg_DerivSPAct": flag(True),
        }

    def _weights(self) -> tuple[float, float]:
        return not self.values["Cfg_PropSPAct"], not self.values["Cfg_DerivSPAct"]


class Ppid(_PlantPax):
    dependent_tag, smoothing_tag = "Cfg_Dependent", "Cfg_UseDSmoothing"

    def declare(self, config: LoopConfig) -> dict[str, Tag]:
        return super().declare(config) | {
            **limit_tags("Cfg_CVLoLim", "Cfg_CVHiLim", config.output_range),
            **limit_tags("Cfg_CVEUMin", "Cfg_CVEUMax", config.output_range),
            "Val_ExecTime": reading(self.cycle),
            "Cfg_DevDB": reading(),
            "Cfg_UseESquared": lamp(),
            "Cfg_PSPWeight": number(1.0),
            "Cfg_DSPWeight": number(),
        }

    def _span(self, config: LoopConfig) -> float:
        return width(config.output_range)

    def _weights(self) -> tuple[float, float]:
        return self.values["Cfg_PSPWeight"], self.values["Cfg_DSPWeight"]
