"""How long a half period goes on after the PV has come back as far as a plain relay needs."""

from relaytune.tuning.experiment.relay.half_period import Shape
from relaytune.tuning.experiment.relay.oscillator import CEILING, Oscillator

_LONGER = 2.0  # times the longest half period so far: the PV may never get as far as was planned
_QUICK, _QUICK_SCANS = 0.25, 10  # a half period this short, in first response times or scans, is suspect
_FAR_SWING = Shape(stretch=4.0)
_EARLY = 3  # half periods, by when the relay has found its pace
_JUMP_SCANS = 6  # in a half period: the PV has jumped, as crosstalk makes it do
_CLEAR = 6.0  # deviations of the noise, which can also cut a half period short
_WRONG_WAY = 0.15  # of the PV's room


def plan_a_hold(oscillator: Oscillator, first_response_time: float) -> None:
    """Before a switch. A relay can run fast on an inverse response, and one far swing shows that up."""
    conditions = oscillator.conditions
    quick = max(_QUICK * first_response_time, _QUICK_SCANS * conditions.baseline.scan)
    if not (oscillator.halves or conditions.is_symmetric) and oscillator.half.length < quick:
        oscillator.next_shape = _FAR_SWING


def follows_a_jump(oscillator: Oscillator) -> bool:
    """The move after the first one is held for long enough to show what the process itself does."""
    halves, conditions = oscillator.halves, oscillator.conditions
    baseline = conditions.baseline
    # A PV that was moving at rest, or that comes in steps of its own, can jump by itself.
    is_steady = not baseline.slope and conditions.resolution.refresh < 2 * baseline.scan
    if conditions.is_symmetric or not is_steady or not 0 < len(halves) <= _EARLY:
        return False
    *earlier, latest = (
        half.length < _JUMP_SCANS * baseline.scan and half.peak - half.distance > _CLEAR * baseline.noise
        for half in halves
    )
    return latest and not any(earlier)


def has_turned_back(oscillator: Oscillator) -> bool:
    """Whether the PV jumped one way, and has since gone well beyond where it came from."""
    half, scan = oscillator.half, oscillator.conditions.baseline.scan
    if not (follows_a_jump(oscillator) and half.turned and half.length > 2 * _JUMP_SCANS * scan):
        return False  # it may still be running on from the move before
    return half.distance > oscillator.halves[-1].peak + _WRONG_WAY * oscillator.room


def has_stretched_enough(oscillator: Oscillator, response_time: float, pv_to_come: float) -> bool:
    """The process may be stronger out here than where it was measured, so the PV's trend counts too."""
    longest = max(oscillator.conditions.late_path, _LONGER * response_time)
    if len(oscillator.halves) > 1 and not follows_a_jump(oscillator):
        longest = _LONGER * max(half.length for half in oscillator.halves)
    is_far = oscillator.heading * (pv_to_come - oscillator.centre) > CEILING * oscillator.room
    return is_far or oscillator.half.length > longest
