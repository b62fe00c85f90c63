"""PID blocks of IEC 61131-3 and its libraries: CODESYS, Beckhoff, OSCAT and Control Expert."""

from typing import Any

from plant_sim.blocks.pid import (
    FourPointPid,
    Law,
    PidBlock,
    PositionPid,
    ideal,
    limit_tags,
    manual_output,
    ratio,
    width,
)
from plant_sim.config import LoopConfig
from plant_sim.tags import Tag, flag, lamp, number, reading


class CodesysPid(PidBlock):
    """KP (1 + 1/(TN s) + TV s) on the error. It takes its parameters only in manual and at a changeover."""

    pv_tag, setpoint_tag, output_tag, manual_output_tag = "ACTUAL", "SET_POINT", "Y", "Y_MANUAL"
    manual_tag = "MANUAL"
    coefficient_tags = ("KP", "TN", "TV")
    _taken: tuple[Any, ...] = ()

    def declare(self, config: LoopConfig) -> dict[str, Tag]:
        return {
            "ACTUAL": reading(config.setpoint),
            "SET_POINT": number(config.setpoint),
            "Y": reading(config.output),
            "MANUAL": flag(config.mode == "manual"),
            "RESET": flag(),
            "Y_MANUAL": number(config.output),
            **limit_tags("Y_MIN", "Y_MAX", config.output_range),
            "KP": number(config.kp),
            "TN": number(config.ti),
            "TV": number(config.td),
        }

    def select_mode(self) -> str:
        return "other" if self.values["RESET"] else super().select_mode()

    def forced_output(self) -> float:
        return 0.0

    def scan(self, pv: float) -> None:
        if self.mode != "auto" or not self._taken:
            self.take_up_tuning()
        super().scan(pv)

    def take_up_tuning(self) -> None:
        self._taken = super().coefficients()

    def coefficients(self) -> tuple[Any, ...]:
        return self._taken or super().coefficients()

    def law(self) -> Law:
        return Law(*ideal(*self._taken))


class BeckhoffBasicPid(PidBlock):
    """fKp (1 + 1/(fTn s) + fTv s/(1 + fTd s)) in LREAL. bManual and fManualValue belong to a wrapper."""

    pv_tag, setpoint_tag, output_tag = "fActualValue", "fSetpointValue", "fCtrlOutput"
    manual_tag, manual_output_tag = "bManual", "fManualValue"
    coefficient_tags = ("fKp", "fTn", "fTv", "fTd")

    def declare(self, config: LoopConfig) -> dict[str, Tag]:
        return {
            "fActualValue": Tag("Double", config.setpoint, writable=False),
            "fSetpointValue": Tag("Double", config.setpoint),
            "fCtrlOutput": Tag("Double", config.output, writable=False),
            "bManual": flag(config.mode == "manual"),
            "fManualValue": Tag("Double", config.output),
            "fKp": Tag("Double", config.kp),
            "fTn": Tag("Double", config.ti),
            "fTv": Tag("Double", config.td),
            "fTd": Tag("Double", config.td / 10),
            "fCtrlCycleTime": Tag("Double", self.cycle, writable=False),
        }

    def law(self) -> Law:
        gain, tn, tv, damping = self.coefficients()
        return Law(*ideal(gain, tn, tv), damping)


class OscatCtrlPid(PidBlock):
    """KP (1 + 1/(TN s) + TV s) on the error. Manual only switches the output, so the return bumps.

    BUMPLESS belongs to a wrapper that cures this.
    """

    pv_tag, setpoint_tag, output_tag, manual_output_tag = "ACT", "SET", "Y", "M_I"
    manual_tag = "MAN"
    arithmetic = PositionPid
    coefficient_tags = ("KP", "TN", "TV")

    def __init__(self, config: LoopConfig, cycle: float) -> None:
        super().__init__(config, cycle)
        self._computed = config.output

    def declare(self, config: LoopConfig) -> dict[str, Tag]:
        return {
            "ACT": reading(config.setpoint),
            "SET": number(config.setpoint),
            "Y": reading(config.output),
            "MAN": flag(config.mode == "manual"),
            "M_I": number(config.output),
            "OFS": number(),
            **limit_tags("LL", "LH", config.output_range),
            "BUMPLESS": flag(),
            "KP": number(config.kp),
            "TN": number(config.ti),
            "TV": number(config.td),
        }

    def scan(self, pv: float) -> None:
        values = self.values
        self.mode = self.select_mode()
        pv = self.seen_pv(pv)
        self._computed = self.pid.step(self.real_law(), values["SET"], pv, self._computed)
        chosen = self.asked_in_manual() if self.mode == "manual" else self._computed
        if self.mode == "manual" and values["BUMPLESS"]:
            self._computed = chosen
            self.pid.track(values["SET"], pv)
        self.output = manual_output(chosen + values["OFS"], self.output, self.low, self.high)

    def law(self) -> Law:
        return Law(*ideal(*self.coefficients()))


class IecPid(PidBlock):
    """The twin of deploy/plc/wrappers/IecPid.st: KP (1 + 1/(TR s) + TD s) on PV − SP."""

    output_tag, manual_output_tag = "XOUT", "XMAN"
    coefficient_tags = ("KP", "TR", "TD")
    arithmetic = FourPointPid

    def declare(self, config: LoopConfig) -> dict[str, Tag]:
        return {
            "PV": reading(config.setpoint),
            "SP": number(config.setpoint),
            "XOUT": reading(config.output),
            "AUTO": flag(config.mode != "manual"),
            "XMAN": number(config.output),
            **limit_tags("XMIN", "XMAX", config.output_range),
            "PERIOD": reading(self.cycle),
            "KP": number(-config.kp),
            "TR": number(config.ti),
            "TD": number(config.td),
        }

    def select_mode(self) -> str:
        return "auto" if self.values["AUTO"] else "manual"

    def request(self, mode: str) -> None:
        self.values["AUTO"] = mode != "manual"

    def law(self) -> Law:
        gain, reset, rate = self.coefficients()
        return Law(*ideal(-gain, reset, rate), tf=self.cycle)  # the filter that its derivative is most like


class SchneiderPidff(PidBlock):
    """kp + K (1/(ti s) + td s/(1 + td s/kd)). In manual, OUT is an input.

    K is kp in the mixed structure. In the parallel one, or without kp, it is the ratio of the spans.
    """

    manual_output_tag = "OUT"
    coefficient_tags = ("PARA.kp", "PARA.ti", "PARA.td")

    def declare(self, config: LoopConfig) -> dict[str, Tag]:
        gain = abs(config.kp)
        share = (
            gain * width(config.pv_range) / width(config.output_range)
            if config.tags.get("PARA.mix_par")
            else 1.0
        )
        return {
            "PV": reading(config.setpoint),
            "SP": number(config.setpoint),
            "OUT": number(config.output),
            "MAN_AUTO": flag(config.mode != "manual"),
            "MA_O": lamp(config.mode != "manual"),
            "TR_S": flag(),
            "TR_I": number(config.output),
            "PARA.kp": number(gain),
            "PARA.ti": Tag("UInt32", round(1000 * config.ti / share)),
            "PARA.td": Tag("UInt32", round(1000 * config.td * share)),
            "PARA.kd": number(10.0),
            "PARA.mix_par": flag(),
            "PARA.pv_dev": flag(),
            "PARA.rev_dir": flag(config.kp < 0),
            "PARA.bump": lamp(),
            "PARA.pv_inf": number(config.pv_range[0]),
            "PARA.pv_sup": number(config.pv_range[1]),
            "PARA.out_inf": number(config.output_range[0]),
            "PARA.out_sup": number(config.output_range[1]),
        }

    def select_mode(self) -> str:
        values = self.values
        values["MA_O"] = values["MAN_AUTO"] and not values["TR_S"]
        return "other" if values["TR_S"] else "auto" if values["MAN_AUTO"] else "manual"

    def request(self, mode: str) -> None:
        self.values["MAN_AUTO"] = mode != "manual"

    def forced_output(self) -> float:
        return float(self.values["TR_I"])

    def law(self) -> Law:
        para = {tag[5:]: value for tag, value in self.values.items() if tag.startswith("PARA.")}
        scale = ratio(para["out_sup"] - para["out_inf"], para["pv_sup"] - para["pv_inf"])
        sense = -1 if para["rev_dir"] else 1
        gain, td = sense * max(para["kp"], 0.0), para["td"] / 1000
        _, ki, kd = ideal(sense * scale if para["mix_par"] or not gain else gain, para["ti"] / 1000, td)
        return Law(gain, ki, kd, ratio(td, para["kd"]), c=para["pv_dev"])
