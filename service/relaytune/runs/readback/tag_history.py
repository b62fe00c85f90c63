"""One tag's latest writes and readings, to tell an echo of our own from someone else's change."""

import math
from collections import deque
from dataclasses import dataclass

from relaytune.plc.values import TagValue, same
from relaytune.runs.readback.cache_allowance import CacheAllowance

_CHANGES_KEPT = 10
_TIMED = 1.5  # scans between two reads, beyond which a change between them has no useful date


@dataclass(eq=False, slots=True)
class _Write:
    time: float
    value: TagValue
    last_shown: float = -math.inf
    landed: float = -math.inf  # when it first showed, if it must have been held up on its way


class TagHistory:
    """A cache shows a write late. An optimistic one shows it at once, and then may show the old value again.

    So a value that was replaced stays ours until it has not been shown for the allowance's `stale_time`.
    """

    def __init__(self, allowance: CacheAllowance) -> None:
        self.allowance = allowance
        self.held: TagValue | None = None  # at the latest read
        self.changes: deque[float] = deque(maxlen=_CHANGES_KEPT)  # when a poll brought a new value
        self.lag = 0.0  # the longest after a write that an earlier value was still shown
        self.tolerance = 0.0  # by which the PLC may round a number
        self.is_rounded = False  # it was seen to
        self._writes: list[_Write] = []  # the oldest first
        self._shown: _Write | None = None
        self._may_echo = self._polled = False
        self._read_at = -math.inf

    @property
    def is_own(self) -> bool:
        """Whether the tag shows what we wrote, or what a recent write of ours replaced."""
        return self._shown is not None

    @property
    def own_values(self) -> list[TagValue]:
        return [write.value for write in self._writes]

    @property
    def asked(self) -> TagValue:
        return self._writes[-1].value

    @property
    def asked_at(self) -> float:
        return self._writes[-1].time if self._writes else -math.inf

    @property
    def is_behind(self) -> bool:
        """Whether it shows a value that we have since replaced."""
        return self._shown is not None and self._shown is not self._writes[-1]

    @property
    def has_shown_latest(self) -> bool:
        return bool(self._writes) and self._writes[-1].last_shown > -math.inf

    def may_be_stale(self, time: float) -> bool:
        if not self.is_behind:
            return False
        return time - max(self._writes[-1].time, self._writes[-1].landed) <= self.allowance.patience

    def is_overdue(self, time: float) -> bool:
        """Whether a write has had its time to show, and has not."""
        if self._shown is None or not self.is_behind:
            return False
        return time - self._writes[self._writes.index(self._shown) + 1].time > self.allowance.patience

    def may_be_echo(self, time: float) -> bool:
        """Whether it shows our latest write, but no poll need have passed to bear that out."""
        if self._shown is None or self.is_behind or self._polled:
            return False
        replaced = [write.last_shown for write in self._writes if not same(write.value, self._shown.value)]
        return bool(replaced) and time - max(self._shown.time, *replaced) <= self.allowance.poll_time

    def allow_rounding(self, time: float, tolerance: float) -> None:
        """The latest reading is a write of ours, as the PLC has rounded it."""
        assert self.held is not None
        self.tolerance, self.is_rounded = max(self.tolerance, tolerance), True
        self.read(time, self.held)

    def adopt(self, value: TagValue) -> None:
        """Forgets all writes, and takes this value for ours."""
        self._writes = [_Write(-math.inf, value)]
        self._shown = None if self.held is None else self._match(self.held)

    def write(self, time: float, value: TagValue) -> None:
        long_ago = time - self.allowance.patience
        while (
            len(self._writes) > 1 and self._writes[0] is not self._shown and self._writes[1].time < long_ago
        ):
            del self._writes[0]
        if self._shown is None and self.held is not None:
            self._shown = _Write(time, self.held)
            self._writes.append(self._shown)
        self._writes.append(_Write(time, value))
        self._may_echo, self._polled = True, False

    def read(self, time: float, value: TagValue) -> None:
        if value != self.held and self.held is not None and not self._may_echo:
            self._polled = True
            if time - self._read_at < _TIMED * self.allowance.scan:
                self.changes.append(time)
        self.held, self._may_echo, self._read_at = value, False, time
        writes = self._writes
        self._shown = shown = self._match(value) if writes else None
        if shown is None:
            return
        if shown.last_shown == -math.inf and time - shown.time > self.allowance.stale_time:
            shown.landed = time
        shown.last_shown = time
        if shown is not writes[-1]:
            self.lag = max(self.lag, time - writes[writes.index(shown) + 1].time)
        long_ago = time - self.allowance.stale_time
        while writes[0] is not shown and max(writes[1].time, writes[0].last_shown) < long_ago:
            del writes[0]

    def _match(self, value: TagValue) -> _Write | None:
        """The latest write of that value."""
        exact = next((write for write in reversed(self._writes) if same(write.value, value)), None)
        if (exact and not self.is_rounded) or not self.tolerance or not isinstance(value, int | float):
            return exact
        for write in reversed(self._writes):
            if isinstance(write.value, int | float) and abs(write.value - value) <= self.tolerance:
                self.is_rounded |= exact is None
                return write
        return exact
