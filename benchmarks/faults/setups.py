"""A loop of the campaign, as the PLC has it and as the service is told of it."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal, Self

from benchmarks.faults.gateways import GATEWAYS, Gateway
from benchmarks.faults.vendors import VENDORS, Vendor
from plant_sim.blocks import BLOCKS
from plant_sim.config import LoopConfig, default_plant

PLC_SCAN = 0.02
SCAN = 0.04
MAX_STEP = 10.0
MAX_DEVIATION = 6.0
RESPONSE_TIME = 1.5
SESSION_TIMEOUT = 10.0
GUARD_TIMEOUT = 2.0
SLOWEST_DISK = 1.0  # s for one sync
WATCH_PERIODS = 2
MASTER_SWING = 0.3
SAME_OUTPUT = 0.06
SAME_SETPOINT = 1e-4

_MODELS = {"heater": "TIC101", "level": "LIC102", "cooler": "TIC103", "analyser": "AIC104"}


@lru_cache
def _model(process: str) -> LoopConfig:
    return default_plant().loop[_MODELS[process]]


@dataclass(frozen=True)
class Setup:
    name: str
    process: Literal["heater", "level", "cooler", "analyser"] = "heater"
    block: str = "pid"  # of VENDORS
    guard: Literal["none", "watchdog", "relay"] = "none"
    tracking: bool = False
    apply: Literal["auto", "confirm"] = "auto"
    cramped: bool = False  # output_range and pv_range leave less room than max_step and max_deviation
    gateway: str = "none"  # of GATEWAYS
    master: Literal["cascade", "ratio"] | None = None
    setpoint_tracks: bool = False
    encrypted: bool = False
    test: Literal["output", "setpoint"] = "output"
    timeout: float = 90.0
    proposal_expiry: float = 3600.0
    response_time: float = RESPONSE_TIME

    @property
    def vendor(self) -> Vendor:
        return VENDORS[self.block]

    @property
    def cache(self) -> Gateway:
        return GATEWAYS[self.gateway]

    @property
    def automatic_mode(self) -> str:
        return "cascade" if self.master and BLOCKS[self.vendor.family].cascade_tag else "auto"

    @property
    def traits(self) -> list[str]:
        return [
            f"block: {self.block}",
            f"guard: {self.guard}",
            f"gateway: {self.gateway}",
            *[f"slave of a {self.master}"] * bool(self.master),
            *["setpoint tracks"] * self.setpoint_tracks,
            *["manual output tracks"] * self.tracking,
            *["encrypted"] * self.encrypted,
        ]

    def for_test(self, test: Literal["output", "setpoint"]) -> Self:
        """A setpoint test needs a setpoint of the loop's own, and has no use for a relay in the PLC."""
        if test == "output":
            return self
        return replace(
            self, test=test, master=None, guard="watchdog" if self.guard == "relay" else self.guard
        )

    @property
    def output_range(self) -> tuple[float, float]:
        return (45.0, 56.0) if self.cramped else (0.0, 100.0)

    @property
    def pv_bounds(self) -> tuple[float, float]:
        setpoint, room = _model(self.process).setpoint, 4.0 if self.cramped else MAX_DEVIATION
        return setpoint - room, setpoint + room

    def in_plc(self) -> dict[str, Any]:
        return _model(self.process).model_dump() | {
            "block": self.vendor.family,
            "tags": self.vendor.tags,
            "gateway": self.cache.tables(self.vendor.family),
            "master": self.master and {"kind": self.master, "swing": MASTER_SWING, "period": 60},
            "mode": self.automatic_mode,
            "setpoint_tracks": self.setpoint_tracks,
            "staged": self.block == "staged rst",
            "guard": self.guard != "none",
            "tracking": self.tracking,
        }

    def in_service(self, plc: str) -> dict[str, Any]:
        prefix = f"nsu=urn:example:plc;s={self.name}."
        keys: dict[str, Any] = {
            "plc": plc,
            "prefix": prefix,
            "hmi.prefix": f"{prefix}Tune.",
            "tags.permit": f"{prefix}Permit",
            "scan": SCAN,
            "output_range": self.output_range,
            "max_step": MAX_STEP,
            "max_deviation": MAX_DEVIATION,
            "timeout": self.timeout,
            "controller": "rst" if self.vendor.family == "rst" else "pid",
            "apply": self.apply,
            "test": self.test,
            "proposal_expiry": self.proposal_expiry,
            "watch_periods": WATCH_PERIODS,
        }
        if self.vendor.family not in ("generic", "rst"):
            keys |= {"block": self.block} | {
                f"codes.{name}": code for name, code in self.vendor.codes.items()
            }
        if not self.vendor.has_direction:
            keys["output_raises_pv"] = self.process != "cooler"
        if self.setpoint_tracks:
            keys["setpoint_tracks"] = True
        if self.master and self.automatic_mode == "auto":
            keys["remote_setpoint"] = True
        if self.cramped:
            keys["pv_range"] = self.pv_bounds
        if self.block == "staged rst":
            keys |= {"tags.commit": f"{prefix}Commit", "tags.commit_ack": f"{prefix}CommitAck"}
        if self.guard != "none":
            keys |= {
                "guard.prefix": f"{prefix}Guard.",
                "guard.timeout": GUARD_TIMEOUT,
                "guard.relay": self.guard == "relay",
            }
        return keys
