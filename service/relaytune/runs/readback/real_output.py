"""Follows the block's real output behind the run's writes: does it obey, and how late does it show?"""

import math
from collections.abc import Collection
from itertools import pairwise

from relaytune.runs.readback.loop_io import LoopIo
from relaytune.runs.states import AbortError

FOLLOWING = 0.1  # of max_step: how far the real output may stay from the one that was asked
LATE = 1.5  # scans for which a move may go unseen where there is no cache
KEPT_AFTER = 2.5  # scans, in which a program would have rounded or limited a value
_FEW_MOVES = 5  # to tell that it is prompt: any one may have come just before a poll


class RealOutput:
    def __init__(self, io: LoopIo, origin: float, time: float) -> None:
        self._io = io
        self._moves = [(time, origin)]  # the one that it was last seen to reach, and those since
        self._left: list[float] = []  # levels that an echo has passed, and that the next poll may bring back
        self._band = io.access.guard.band(origin)
        self._value = origin
        self._read_at = self._changed_at = self._followed_at = time
        self._has_moved = False
        self._is_exact = True  # it has shown nothing but levels that were asked for
        self.strayed_at: float | None = None  # since when it stands where the run did not send it
        self.unseen: list[float] = []  # for each move, how long after the write it still did not show
        self.shown_after: list[float] = []  # and how long after the write it did
        self.is_late = False

    @property
    def asked(self) -> float:
        return self._moves[-1][1]

    @property
    def is_behind(self) -> bool:
        return len(self._moves) > 1 and self._changed_at <= self._moves[-1][0]

    @property
    def is_overdue(self) -> bool:
        """Whether a move has gone unseen for much longer than any before it."""
        usual = max(self.shown_after, default=math.inf) + KEPT_AFTER * self._io.loop.settings.scan
        return self.is_behind and self._read_at - self._moves[1][0] > usual

    @property
    def is_timed(self) -> bool:
        return len(self.unseen) >= _FEW_MOVES

    @property
    def is_prompt(self) -> bool:
        return self.is_timed and not (self.is_late or self._io.output_is_written)

    @property
    def is_cached(self) -> bool:
        """Whether moves show later than the block's own period accounts for."""
        usual = (self._io.block_period or 0.0) + LATE * self._io.loop.settings.scan
        return max(self.unseen, default=0.0) > usual

    @property
    def kept(self) -> float | None:
        """The level that was asked for, once the output has stood at it for a while."""
        io, least = self._io, KEPT_AFTER * self._io.loop.settings.scan
        if io.output_is_written:  # it may be an echo until two polls have come, and the PV shows their pace
            gaps = [later - earlier for earlier, later in pairwise(io.history("pv").changes)]
            least = max(least, min(2 * min(gaps, default=0.0), io.allowance.patience))
        stood = self._read_at - max(self._changed_at, self._moves[-1][0])
        return self.asked if stood > least and io.same_output(self._value, self.asked) else None

    @property
    def applied(self) -> float:
        """The earliest that the process can have had. A later date would hide dead time, the unsafe error.

        So a move counts from its write. Only a prompt reading can tell of a ramp or a limit.
        """
        io, value = self._io, self._value
        due = KEPT_AFTER * io.allowance.scan if self.is_prompt else io.allowance.patience
        if io.same_output(value, self.asked) or self._read_at - self._moves[-1][0] > due:
            return value
        answered = self._changed_at > self._moves[-1][0] and not self._is_at(value, self._levels + self._left)
        near = abs(value - self.asked) <= self._slack
        return value if answered and (near or not self.is_late) else self.asked

    def ask(self, time: float, output: float) -> None:
        self._moves.append((time, output))
        self._has_moved = True

    def see(self, time: float, output: float, own: Collection[float]) -> None:
        """`own` is what else it may show by the run's doing."""
        io, moves = self._io, self._moves
        reached = [index for index, (_, level) in enumerate(moves) if io.same_output(output, level)]
        if output != self._value:
            written_at = moves[reached[-1] if reached else -1][0]
            if self._has_moved and self._changed_at <= written_at:
                self._note_lag(self._read_at - written_at, time - written_at)
            self._changed_at = time
        gap, gap_before = abs(output - self.asked), abs(self._value - self.asked)
        if gap <= self._slack or gap < gap_before - io.output_precision:
            self._followed_at = time
        self._note_stray(time, output, [*own, *self._levels])
        if reached:
            if reached[-1] and io.output_is_written:
                self._left = [*self._left, *self._levels[: reached[-1]]][-_FEW_MOVES:]
            del moves[: reached[-1]]
        elif gap <= self._slack and output != self._value:
            del moves[:-1]
        self._value, self._read_at = output, time

    def check(self) -> None:
        """It may lag, or ramp, as long as it keeps closing in."""
        io, time = self._io, self._read_at
        if self.may_be_operator(time):
            return
        low, high = self._band
        inside = low - self._slack <= self._value <= high + self._slack
        if time - self._followed_at > io.allowance.patience or not inside:
            seen = f"{io.name('output')} is {self._value:g}, not {self.asked:g} as asked"
            raise AbortError("output_ignored", f"{seen}. Check limits and interlocks.")

    def may_be_operator(self, time: float) -> bool:
        """Whether it has strayed so lately that the mode or the manual output may yet show who did it."""
        return self.strayed_at is not None and time - self.strayed_at <= self._io.allowance.stale_time

    @property
    def _levels(self) -> list[float]:
        return [level for _, level in self._moves]

    @property
    def _slack(self) -> float:
        return max(FOLLOWING * self._io.loop.settings.max_step, self._io.output_precision)

    def _is_at(self, output: float, levels: Collection[float]) -> bool:
        return any(self._io.same_output(output, level) for level in levels)

    def _note_lag(self, at_least: float, at_most: float) -> None:
        self.unseen.append(max(at_least, 0.0))
        self.shown_after.append(at_most)
        if at_least > LATE * self._io.loop.settings.scan:
            self.is_late = True
            self._io.allowance.allow_for(at_most)

    def _note_stray(self, time: float, output: float, levels: list[float]) -> None:
        is_own = self._is_at(output, levels)
        if self.strayed_at is not None and ((is_own and self._has_moved) or not self.may_be_operator(time)):
            self._is_exact = False  # it was a ramp, or the reading's own error
        slack = -math.inf if self._is_exact else self._slack
        if is_own or min(levels) - slack <= output <= max(levels) + slack:
            self.strayed_at = None
        elif self.strayed_at is None:
            self.strayed_at = time
