"""What is known of a loop once it has been watched at rest. Every later stage works within this."""

from collections.abc import Callable
from dataclasses import dataclass

from relaytune.tuning.datatypes.goal import Goal, Limits
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.experiment.abort_conditions import SLOWEST_ECHO, PvLimit
from relaytune.tuning.experiment.baseline import Baseline
from relaytune.tuning.experiment.relay.rough_fit import RoughFit, rough_fit
from relaytune.tuning.experiment.sensor import Resolution
from relaytune.tuning.linear.controllers import Pid

_BACKLASH = 0.02  # of the output's range: a worn valve may swallow a move of up to this much

# Bounds on the dead time.
_PER_TIMEOUT = 60  # dead times: a period is up to four, and a test in noise needs about fifteen periods
_INTEGRAL_TIMES = 5  # the best Ti for a pure delay is a third of it, and for any other process it is longer
_SCANS = 2500  # the fastest scan that is allowed for is a 5,000th of a period, which is two dead times
_LATE_SCANS = 200  # the longest dead time of a loop that is scanned at the usual pace

# Evidence of the gain's sign from outside the test, as the natural logarithm of odds.
_SET_UP_FOR = 3.5  # the block's direction or present gain: nearly always right, yet the test can overrule it
_USUALLY_POSITIVE = 0.3  # with neither, this only settles a tie


@dataclass(frozen=True)
class Conditions:
    limits: Limits
    goal: Goal
    headroom: dict[int, float]  # how far the output may go, by side
    pv_limit: PvLimit
    baseline: Baseline
    resolution: Resolution
    record: Callable[[], Record]  # of the test so far

    @property
    def is_symmetric(self) -> bool:
        """Whether the relay must be, as the 1988 algorithm needs."""
        return self.goal.method == "classic"

    @property
    def backlash(self) -> float:
        """The most that is allowed for."""
        low, high = self.limits.output_range
        return _BACKLASH * (high - low)

    @property
    def dead_time(self) -> float:
        """The longest that is allowed for: the user's word, or the least bound that the settings imply."""
        bounds = [self.limits.timeout / _PER_TIMEOUT, _SCANS * self.baseline.scan]
        if isinstance(self.goal.present, Pid) and self.goal.present.ti:
            bounds.append(_INTEGRAL_TIMES * self.goal.present.ti)
        return max(self.limits.max_dead_time or min(bounds), SLOWEST_ECHO * self.baseline.scan)

    @property
    def late_path(self) -> float:
        """The longest delay of a second path that is waited for. A generous timeout alone implies none."""
        return (
            self.dead_time
            if self.limits.max_dead_time
            else min(self.dead_time, _LATE_SCANS * self.baseline.scan)
        )

    @property
    def sign_prior(self) -> float:
        """The evidence for a positive gain before the test, which finds the sign for itself."""
        present = self.goal.present
        direction = self.goal.block.direction or (present.kp if isinstance(present, Pid) else 0)
        return _USUALLY_POSITIVE if not direction else _SET_UP_FOR if direction > 0 else -_SET_UP_FOR

    def rough_fit(self) -> RoughFit:
        return rough_fit(self.record(), self.resolution, self.dead_time, self.backlash)
