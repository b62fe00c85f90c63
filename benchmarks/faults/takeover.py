"""An operator's own change in the middle of a run, which must stand."""

from dataclasses import dataclass
from typing import Any, Self

from benchmarks.faults.setups import PLC_SCAN
from benchmarks.faults.witness import Request, Witness
from plant_sim.loop import Loop

MODE_LAG = 4 * PLC_SCAN  # the longest that a block takes to follow a request


@dataclass(frozen=True)
class Takeover:
    tags: dict[str, Any]
    mode: str | None
    before: dict[str, Any]  # what those tags held, and those that show the mode
    time: float
    request: int  # how many requests came before it
    deviation: float  # the PV's largest until then
    journalled: str  # the loop's state, as the service's journal had it

    @classmethod
    def make(cls, witness: Witness, tags: dict[str, Any], mode: str | None, journalled: str) -> Self:
        """All between the same two scans."""
        loop = witness.loop
        held, time = {tag: loop.tags[tag].convert(value) for tag, value in tags.items()}, loop.time
        before = {tag: loop.values[tag] for tag in (*held, *(witness.vendor.shown if mode else ()))}

        def insist() -> None:
            """A DCS block overwrites its output until its actual mode has followed."""
            if loop.block.mode != "manual" and loop.time < time + MODE_LAG:
                loop.values.update(held)
                loop.after(loop.scan, insist)

        loop.values.update(held)
        if mode:
            loop.block.request(mode)
        if mode == "manual":
            insist()
        held.pop("Commit", None)
        return cls(held, mode, before, time, len(witness.requests), witness.largest_deviation, journalled)

    def overridden(self, loop: Loop) -> str:
        """Empty while the change stands."""
        lost = [
            f"{tag} is {loop[tag]}, not {value}" for tag, value in self.tags.items() if loop[tag] != value
        ]
        if self.mode not in (None, loop.mode):
            lost.append(f"the mode is {loop.mode}, not {self.mode}")
        return ", ".join(lost)

    def is_shown_by(self, read: Request) -> bool:
        if read.tag not in self.before or read.fault or read.polled_at < self.time:
            return False
        return self.before[read.tag] != read.value == self.tags.get(read.tag, read.value)
