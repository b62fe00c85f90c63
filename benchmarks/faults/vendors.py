"""The controller blocks of the campaign, by the name of the profile that the service is given."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Vendor:
    family: str  # the simulator's name for the block
    requests: tuple[str, ...]  # the tags by which a client asks for a mode; the first is needed for manual
    lamps: tuple[str, ...] = ()  # the tags that show the mode, if they are others
    pulses: tuple[str, ...] = ()  # of the requests, those that are false between runs
    tags: dict[str, Any] = field(default_factory=dict)  # how the block is set up
    codes: dict[str, Any] = field(default_factory=dict)
    has_direction: bool = True

    @property
    def shown(self) -> tuple[str, ...]:
        return self.lamps or self.requests


def _pide(who: str, **tags: Any) -> Vendor:
    requests = tuple(f"{who}{mode}Req" for mode in ("Manual", "Auto", "CasRat"))
    return Vendor("rockwell-pide", requests, ("Manual", "Auto", "CasRat"), requests, tags)


def _plantpax(family: str, who: str, **tags: Any) -> Vendor:
    requests = tuple(f"{who}Cmd_{mode}" for mode in ("Man", "Auto", "Casc"))
    return Vendor(family, requests, ("Sts_Man", "Sts_Auto", "Sts_Casc"), requests, tags)


_PIDCONL = ("ManModOp", "AutModOp", "SP_IntOp", "SP_ExtOp")

VENDORS = {
    "pid": Vendor("generic", ("Manual",)),
    "rst": Vendor("rst", ("Manual",)),
    "staged rst": Vendor("rst", ("Manual",)),
    "siemens-pid-compact": Vendor(
        "siemens-pid-compact", ("Mode", "ModeActivate"), ("State",), ("ModeActivate",)
    ),
    "siemens-cont-c": Vendor("siemens-cont-c", ("MAN_ON",), tags={"D_SEL": True}),
    "siemens-pidconl": Vendor(
        "siemens-pidconl", _PIDCONL, ("ManAct.Value", "AutAct.Value", "SP_ExtAct.Value"), _PIDCONL
    ),
    "rockwell-pid-independent": Vendor("rockwell-pid", ("SWM",), tags={"NDF": True}),
    "rockwell-pide-independent": _pide("Prog"),
    "rockwell-pide-dependent": _pide("Oper", DependIndepend=True, ProgOper=False),
    "rockwell-p-pide-independent": _plantpax("rockwell-p-pide", "O", Sts_Oper=True),
    "rockwell-ppid-dependent": _plantpax("rockwell-ppid", "P", Cfg_Dependent=True),
    "siemens-pid-temp": Vendor("siemens-pid-temp", ("Mode", "ModeActivate"), ("State",), ("ModeActivate",)),
    "iec-61131-pid": Vendor("iec-61131-pid", ("AUTO",)),
    "codesys-pid": Vendor("codesys-pid", ("MANUAL",)),
    "beckhoff-basic-pid": Vendor("beckhoff-basic-pid", ("bManual",)),
    "oscat-ctrl-pid": Vendor("oscat-ctrl-pid", ("MAN",), tags={"BUMPLESS": True}),
    "schneider-pidff": Vendor("schneider-pidff", ("MAN_AUTO",), ("MA_O", "MAN_AUTO")),
    "emerson-deltav-standard": Vendor(
        "emerson-deltav",
        ("MODE.TARGET",),
        ("MODE.ACTUAL",),
        tags={"FORM.CV": 0},
        codes={"manual": 8, "auto": 16, "cascade": 32, "cascade_target": 48, "standard": 0},
        has_direction=False,
    ),
    "yokogawa-centum": Vendor(
        "yokogawa-centum",
        ("MODE",),
        codes={"manual": "MAN", "auto": "AUT", "cascade": "CAS"},
        has_direction=False,
    ),
    "honeywell-experion": Vendor(
        "honeywell-experion",
        ("MODE",),
        codes={"manual": 0, "auto": 1, "cascade": 2, "program": 2, "direct": 0, "reverse": 1},
    ),
}
