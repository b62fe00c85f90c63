"""Each shipped profile as a site would configure it, against the simulator's block of that family."""

from dataclasses import dataclass, field
from pathlib import Path

from plant_sim.config import LoopConfig
from relaytune.plc.blocks.block import BlockOptions, load_block
from relaytune.plc.conversion import BitField

_DELTAV = {"manual": 8, "auto": 16, "cascade": 32, "cascade_target": 48}
_EXPERION = {"manual": 0, "auto": 1, "cascade": 2, "program": 2, "direct": 0, "reverse": 1}


@dataclass(frozen=True)
class Site:
    profile: str
    family: str = ""  # the simulator's name for the block, if it differs
    tags: dict = field(default_factory=dict)  # how the block is set up
    codes: dict = field(default_factory=dict)
    has_direction: bool = True
    cascade: bool = False
    signs: tuple = (1, -1)  # of the process gains that it can control

    def options(self, sign=1):
        direction = {} if self.has_direction else {"output_raises_pv": sign > 0}
        return {"block": self.profile, "codes": self.codes, **direction}

    def block(self, sign=1, controller="pid", **keys):
        return load_block(BlockOptions(**self.options(sign), **keys), controller, Path())

    def simulated(self, **keys):
        return LoopConfig(**{"block": self.family or self.profile, "tags": self.tags, **keys})


SITES = [
    Site("generic"),
    Site("siemens-pid-compact"),
    Site("siemens-cont-c"),
    Site("siemens-pidconl", cascade=True),
    Site("rockwell-pid-independent", "rockwell-pid", {"NDF": True}),
    Site("rockwell-pid-dependent", "rockwell-pid", {"NDF": True, "PE": True}),
    Site("rockwell-pide-independent", "rockwell-pide", cascade=True),
    Site("rockwell-pide-dependent", "rockwell-pide", {"DependIndepend": True}, cascade=True),
    Site("codesys-pid"),
    Site("beckhoff-basic-pid"),
    Site("oscat-ctrl-pid", tags={"BUMPLESS": True}),
    Site("schneider-pidff"),
    Site("emerson-deltav-standard", "emerson-deltav", {"FORM.CV": 0}, _DELTAV | {"standard": 0}, False, True),
    Site("emerson-deltav-series", "emerson-deltav", {"FORM.CV": 1}, _DELTAV | {"series": 1}, False, True),
    Site("yokogawa-centum", "", {}, {"manual": "MAN", "auto": "AUT", "cascade": "CAS"}, False, True),
    Site("honeywell-experion", codes=_EXPERION, cascade=True),
    Site("iec-61131-pid"),
    Site("siemens-pid-temp", signs=(1,)),
    Site("rockwell-p-pide-independent", "rockwell-p-pide", cascade=True),
    Site("rockwell-p-pide-dependent", "rockwell-p-pide", {"Cfg_Depend": True}, cascade=True),
    Site("rockwell-ppid-independent", "rockwell-ppid", cascade=True),
    Site("rockwell-ppid-dependent", "rockwell-ppid", {"Cfg_Dependent": True}, cascade=True),
]
SITE = {site.profile: site for site in SITES}


def _suffixes(block):
    suffixes = block.suffixes | block.optional_suffixes
    suffixes.setdefault("setpoint_input", suffixes["setpoint"])
    return suffixes | {role: suffixes[stand_in] for role, stand_in in block.stand_ins.items()}


def held(block, loop):
    """What a simulated loop's tags hold, by role."""
    values = {role: loop[suffix] for role, suffix in _suffixes(block).items()}
    return values | {role: BitField(mask).value_of(values[role]) for role, mask in block.profile.mask.items()}


def write(block, loop, values):
    for role, value in values.items():
        suffix = _suffixes(block)[role]
        loop[suffix] = round(value) if type(loop[suffix]) is int else value
