"""Tells who last set the manual output, or the setpoint: the run, the PLC's own program, or an operator."""

from collections.abc import Sequence
from typing import cast

from relaytune.plc.values import same
from relaytune.runs.readback.loop_io import LoopIo
from relaytune.runs.states import AbortError

_ROUNDING_STEPS = (0.001, 0.01, 0.1, 0.5, 1.0)  # that a PLC program may round a value to
_COARSEST = 0.2  # of the farthest that the run may move it


def rounding_steps(reach: float) -> Sequence[float]:
    return [step for step in _ROUNDING_STEPS if step <= _COARSEST * reach]


class WrittenLevel:
    """A program may round or limit a value that its server has already shown."""

    def __init__(
        self, io: LoopIo, role: str, origin: float, time: float, tolerance: float, reach: float
    ) -> None:
        """`tolerance` is the least change that is anyone's act, until the PLC proves coarser."""
        self._io, self._role = io, role
        self._history = history = io.history(role)
        history.tolerance = tolerance
        if not (history.is_own and same(history.asked, origin)):
            history.adopt(origin)
        self._origin, self._taken_at = origin, time
        self._before = set(self.possible) - {origin}  # that a cache may still show from before the run
        self._steps = rounding_steps(reach)  # those that are not ruled out yet
        self._lowest = self._highest = origin  # that the PLC has been seen to keep

    @property
    def possible(self) -> list[float]:
        """What the tag may show by the run's doing."""
        return cast(list[float], self._history.own_values)

    @property
    def asked(self) -> float:
        return cast(float, self._history.asked)

    @property
    def rounding(self) -> float:
        """By how much the tag has been seen to differ from what was written."""
        return self._history.tolerance if self._history.is_rounded else 0.0

    def note_kept(self, level: float) -> None:
        """The PLC's program has had its time to change that value, and has let it pass."""
        self._lowest, self._highest = min(self._lowest, level), max(self._highest, level)
        if level != self._origin:
            tolerance = self._history.tolerance
            self._steps = [step for step in self._steps if abs(level - _rounded(level, step)) <= tolerance]

    def is_operators(self, time: float, held: float) -> bool:
        """Raises AbortError if the PLC has limited or ignored a write."""
        history, asked, tag = self._history, self.asked, self._io.name(self._role)
        code, key = _FAULTS[self._role]
        if not history.is_own or history.is_overdue(time):
            self._learn_rounding(time, held)
        if not history.is_own:
            if not self._may_be_clamped(held):
                return True
            history.write(time, held)
            raise AbortError(code, f"The PLC limited {tag} to {held:g}, not {asked:g}. Check {key}.")
        if history.is_overdue(time):
            raise AbortError(code, f"The PLC ignored {tag}: it holds {held:g}, not {asked:g}.")
        return False

    @property
    def _written(self) -> list[float]:
        return [level for level in self.possible if level not in self._before] or [self._origin]

    def _learn_rounding(self, time: float, held: float) -> None:
        origin_is_kept = not self._before and time - self._taken_at > self._io.allowance.patience
        fresh = [level for level in self._written if level != self._origin or not origin_is_kept]
        for step in self._steps:
            if any(same(held, _rounded(level, step)) for level in fresh if not same(held, level)):
                self._history.allow_rounding(time, 0.51 * step)
                return

    def _may_be_clamped(self, held: float) -> bool:
        """Only a write that goes further than any before it can meet a limit. All else is the operator."""
        return min(self._written) < held <= self._lowest or self._highest <= held < max(self._written)


_FAULTS = {  # the reason code, and the key that should match the block's limits
    "manual_output": ("output_ignored", "output_range"),
    "setpoint_input": ("setpoint_ignored", "pv_range"),
}


def _rounded(value: float, step: float) -> float:
    return step * round(value / step)
