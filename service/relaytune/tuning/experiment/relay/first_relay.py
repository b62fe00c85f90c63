"""The relay that a test begins with, from what the soft start has shown."""

from relaytune.tuning.experiment.relay.hysteresis import first_hysteresis
from relaytune.tuning.experiment.relay.oscillator import Oscillator
from relaytune.tuning.experiment.relay.soft_start import SoftStart
from relaytune.tuning.experiment.relay.stage import RelayStage
from relaytune.tuning.experiment.relay.stall_recovery import PUSH

_YET_TO_SHOW = 0.3  # of the response time: the stairs of that last stretch will make the coming peak

# Bounds on the first response time.
_FEWEST_SCANS = 8  # in which a turn of the PV could be seen
_LONGEST_RESPONSE = 1.5  # longest dead times, which leaves some for a lag; it is never longer than this


def first_relay(soft_start: SoftStart) -> RelayStage:
    conditions, moved = soft_start.conditions, soft_start.moved
    baseline, goal = conditions.baseline, conditions.goal
    climbed = 1 if soft_start.offset > 0 else -1
    sign = 1 if conditions.rough_fit().evidence + conditions.sign_prior > 0 else -1
    side, response_time = -sign if moved > 0 else sign, _response_time(soft_start)
    hysteresis = first_hysteresis(baseline.noise, conditions.resolution.step, abs(moved))
    offset = soft_start.offset if side == climbed else soft_start.mean_offset(_YET_TO_SHOW * response_time)
    oscillator = Oscillator(
        conditions,
        baseline.time + soft_start.elapsed,
        sign,
        side * abs(offset),
        hysteresis if goal.hysteresis is None else goal.hysteresis,
    )
    if side == climbed:  # the PV left although the output pulled it back
        oscillator.peak_is_own = False
        if oscillator.is_weak:
            oscillator.push(PUSH)
    return RelayStage(oscillator, response_time, baseline.level + moved)


def _response_time(soft_start: SoftStart) -> float:
    """If the PV has answered, the dead time is shorter than the soft start."""
    conditions, baseline = soft_start.conditions, soft_start.conditions.baseline
    longest = min(soft_start.elapsed, _LONGEST_RESPONSE * conditions.dead_time)
    return max(longest, _FEWEST_SCANS * baseline.scan)
