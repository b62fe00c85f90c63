"""A witness inside the PLC: it sees every scan and every client's write, and says which rules were broken."""

from dataclasses import dataclass
from typing import Any

from plant_sim.gateway import ServedLoop, Write
from plant_sim.loop import Loop

CoefficientSet = tuple[Any, ...]


@dataclass(frozen=True)
class ModeChange:
    time: float
    mode: str
    output_before: float
    output_after: float

    @property
    def bump(self) -> float:
        return abs(self.output_after - self.output_before)


class Observer:
    """Watches from its creation to `close`, and measures from where the loop stood then."""

    def __init__(self, loop: ServedLoop) -> None:
        self._loop = loop
        self.found_mode = self._mode = loop.mode
        self.found_output = self._output = loop.block.output
        self.found_pv = loop.process.pv
        self.largest_step = 0.0  # of the output in manual, from where it stood when it last left auto
        self.largest_deviation = 0.0  # of the true PV
        self.lowest_output = self.highest_output = self.found_output  # in manual
        self.mode_changes: list[ModeChange] = []
        self.writes: list[Write] = []
        self.sets_in_control: list[CoefficientSet] = [loop.block.coefficients()]
        self.mixed_sets: list[CoefficientSet] = []
        self._base = self.found_output
        self._asked: dict[str, Any] = {}
        self._pieces: set[int] = set()
        loop.hooks.append(self._on_scan)
        loop.write_hooks.append(self._on_write)

    def close(self) -> None:
        self._loop.catch_up()
        self._loop.hooks.remove(self._on_scan)
        self._loop.write_hooks.remove(self._on_write)

    def violations(
        self,
        *,
        max_step: float,
        max_deviation: float,
        max_bump: float,
        output_range: tuple[float, float] = (0.0, 100.0),
        mode: str | None = None,
    ) -> list[str]:
        """Each broken rule, for a run that is over. The loop must be in `mode`, or as it was found."""
        actual, expected = self._loop.mode, mode or self.found_mode
        bump = max((change.bump for change in self.mode_changes), default=0.0)
        low, high = output_range
        rules = {
            f"left in {actual}, not in {expected}": actual != expected,
            f"output moved {self.largest_step:.4g}, past {max_step:g}": self.largest_step > max_step,
            f"output fell to {self.lowest_output:.4g}, below {low:g}": self.lowest_output < low,
            f"output rose to {self.highest_output:.4g}, above {high:g}": self.highest_output > high,
            f"PV moved {self.largest_deviation:.4g}, past {max_deviation:g}": (
                self.largest_deviation > max_deviation
            ),
            f"output bumped by {bump:.4g} at a change of mode, past {max_bump:g}": bump > max_bump,
            f"mixed coefficients were in control: {self.mixed_sets}": bool(self.mixed_sets),
        }
        return [message for message, broken in rules.items() if broken]

    def _on_write(self, write: Write) -> None:
        self.writes.append(write)
        if write.tag in self._loop.block.coefficient_tags:
            self._asked[write.tag] = write.value

    def _on_scan(self, loop: Loop) -> None:
        mode, output = loop.block.mode, loop.block.output
        if mode != self._mode:
            self.mode_changes.append(ModeChange(loop.time, mode, self._output, output))
            self._base = self._output
        self._mode, self._output = mode, output
        self.largest_deviation = max(self.largest_deviation, abs(loop.process.pv - self.found_pv))
        if mode == "manual":
            self._pieces.clear()
            self.largest_step = max(self.largest_step, abs(output - self._base))
            self.lowest_output = min(self.lowest_output, output)
            self.highest_output = max(self.highest_output, output)
        elif (active := loop.block.coefficients()) != self.sets_in_control[-1]:
            self._judge(active)

    def _judge(self, active: CoefficientSet) -> None:
        """A set is mixed if it is part of what a client wrote, or one step of a change made tag by tag."""
        previous = self.sets_in_control[-1]
        changed = {index for index, value in enumerate(active) if value != previous[index]}
        known = active in self.sets_in_control and active not in self.mixed_sets
        held = dict(zip(self._loop.block.coefficient_tags, active, strict=True))
        differs = any(held[tag] != asked for tag, asked in self._asked.items())
        by_client, is_whole = bool(self._asked), not differs and len(self._asked) == len(held)
        # A piece that lands after a later write has all landed is no operator's change.
        news = [list(held.items())[index] for index in changed if not by_client]
        is_straggler = any(each.fault == "late" and (each.tag, each.value) in news for each in self.writes)
        if not differs:
            self._asked.clear()  # all of it has landed: the next change may be the operator's
        if by_client and self._pieces and not changed & self._pieces:
            self.mixed_sets.append(previous)
        elif (differs or is_straggler) and not known:
            self.mixed_sets.append(active)
        self._pieces = changed if by_client and not (known or is_whole) else set()
        self.sets_in_control.append(active)
