"""How far the relay takes the setpoint: as far as both the PV and the output have been seen to allow."""

import math

# Shares of the PV's room.
FIRST_AMPLITUDE = 0.25  # a loop that overshoots by all of a step stays inside, even on the way back
_GREATEST = 0.9
_PEAK = 0.58  # the PV's swing that is aimed at

_GROWTH = 2.0  # the greatest factor of any one change
_EASING = 0.7  # the factor when the output has too little room
_BAND_SHARE = 0.85  # the share of its band that the output is to cross in a half period


class Amplitude:
    def __init__(self, room: float, first: float, is_cached: bool) -> None:
        self._room = room
        # The setpoint may stand beyond the PV's swing only while the relay can switch before it is reached.
        self._greatest = (_PEAK if is_cached else _GREATEST) * room
        self._for_pv, self._pv_allows = FIRST_AMPLITUDE * room, self._greatest
        self._for_output = first
        self._fitting = math.inf  # the amplitude that would have filled the output's band, last time
        self._knows_overshoot = False
        self.value = min(self._for_pv, first)

    def after_overshoot(self, overshoot: float, drive: float, peak: float, threshold: float) -> None:
        """The PV runs on past a switch in proportion to the error that drove it there.

        The next error is the amplitude plus this `peak`, which is how a lively loop builds up a swing.
        """
        self._knows_overshoot = True
        spare = _PEAK * self._room - threshold
        allowed = spare * drive / overshoot - peak if overshoot else math.inf
        in_proportion = self.value * _PEAK * self._room / peak if peak > 0 else math.inf
        # A PV that has once gone so far beyond its setpoint, as loads may take it, can do so again.
        left = _GREATEST * self._room - max(peak - self.value, 0.0)
        self._greatest = min(self._greatest, max(left, _PEAK * self._room))
        self._pv_allows = min(allowed, in_proportion, self._greatest)
        self._set(min(max(self._pv_allows, self.value / _GROWTH), self._for_pv * _GROWTH), self._for_output)

    def after_half_period(self, used: float, was_cramped: bool) -> None:
        """The output crossed `used` of its band. It `was_cramped` if it ran out of room."""
        # The half period before counts too, for noise may have ended this one before the output had got far.
        fitting, before = self.value * _BAND_SHARE / (used + 1e-9), self._fitting
        may_grow = self._knows_overshoot and not was_cramped
        self._fitting, greatest = fitting, self.value * (_GROWTH if may_grow else 1.0)
        self._set(self._for_pv, min(max(min(fitting, before), _EASING * self.value), greatest))

    def push(self, used: float) -> None:
        """The PV is slow to come, as behind a valve's backlash."""
        growth = math.sqrt(_GROWTH)
        if used * growth < _BAND_SHARE:
            wanted = self.value * growth
            self._set(max(min(wanted, self._pv_allows), self._for_pv), max(wanted, self._for_output))

    def _set(self, for_pv: float, for_output: float) -> None:
        self._for_pv, self._for_output = for_pv, for_output
        self.value = min(for_pv, for_output)
