"""The relay, and how its swing is kept between the noise and the PV's limit."""

import math
from dataclasses import dataclass

from relaytune.tuning.experiment.relay.conditions import Conditions
from relaytune.tuning.experiment.relay.half_period import HalfPeriod, Shape

# Shares of the PV's room.
_TARGET = 0.42  # the peak aimed at, which leaves as much again for a load
_STRETCHED = 0.47  # the peak that a stretched half period may lead to
CEILING = 0.55  # a higher peak lowers the amplitude
_PUSHED = 0.2  # the most that one push may add to the peak, once the gain is known
_FARTHEST_CENTRE = 0.5  # from where the PV stood, so that half of the room is left to swing in

# Backlash makes the peak grow by more than the amplitude. These keep it within the room even so.
_CAUTION = 0.65  # the amplitude grows by this power of what would just reach the target
_MAX_GROWTH, _MAX_GROWTH_IN_BACKLASH = 3.0, 2.0
_UNSEEN = 0.6  # a peak between two readings may be higher by this, for each reading's share of a half period

_TURNED = 0.15  # of the peak: the PV has come back by so much, and by more than the hysteresis band
_SOONEST = 0.4  # of the peak: the farthest before the centre that the relay may switch
_LOPSIDED = 0.3  # of the amplitude: with less headroom, a side pulls the PV back only from far out
_BIAS_GAIN = 0.5  # the share of the imbalance that each switch takes up; more would chase uneven halves
_MAX_BIAS = 0.6  # of the headroom, for a relay that must stay symmetric about its bias


@dataclass(frozen=True)
class Relay:
    """The output is `above` once the PV passes centre + hysteresis, `below` past centre − hysteresis."""

    centre: float
    hysteresis: float
    above: float
    below: float


class Oscillator:
    """`side` is 1 while the output is high and −1 while it is low. Offsets are from the resting output."""

    def __init__(
        self, conditions: Conditions, time: float, sign: int, offset: float, hysteresis: float
    ) -> None:
        self.conditions, self._headroom = conditions, conditions.headroom
        self.sign, self.side = sign, 1 if offset > 0 else -1
        self.centre, self.hysteresis = conditions.baseline.level, hysteresis
        self.halves: list[HalfPeriod] = []
        self.half, self.next_shape = HalfPeriod(time), Shape()
        self._bias, self._amplitude = 0.0, abs(offset)
        self._cause = self._amplitude  # the amplitude that the present peak is due to
        self.peak_is_own = True  # else a load or a wrong sign made it, and it tells nothing of the gain
        self._seen = 1.0  # the share of a peak that the readings are sure to show

    @property
    def heading(self) -> int:
        """The way that the present output drives the PV."""
        return self.sign * self.side

    @property
    def room(self) -> float:
        return self._seen * self.conditions.pv_limit.room(self.centre)

    @property
    def remaining(self) -> float:
        """How far the PV has still to go to the next switch."""
        return self.half.distance + self.half.beyond + self.hysteresis

    @property
    def offset(self) -> float:
        return self._offset(self.side, self._bias, self.half.size * self._amplitude)

    @property
    def next_offset(self) -> float:
        """What the coming switch will give, unless the PV has yet to reach its peak."""
        bias, amplitude, size = self._next()
        return self._offset(-self.side, bias, size * amplitude)

    @property
    def is_weak(self) -> bool:
        """Whether an ordinary valve or load may well swallow the present output."""
        return self._amplitude < self.conditions.backlash / 2

    @property
    def is_lopsided(self) -> bool:
        """Whether the present side has next to no headroom, like a cold oven's."""
        return self._headroom[self.side] < _LOPSIDED * self._amplitude

    def relay(self, output: float) -> Relay:
        """For a PLC. The other level changes only once the peak is known, so it is seldom rewritten."""
        other = (
            self.next_offset if self.half.turned else self._offset(-self.side, self._bias, self._amplitude)
        )
        above, below = (other, self.offset) if self.heading > 0 else (self.offset, other)
        centre = self.centre + self.heading * self.half.beyond
        return Relay(centre, self.hysteresis, output + above, output + below)

    def track(self, time: float, pv: float) -> None:
        half = self.half
        half.track(time, self.offset, -self.heading * (pv - self.centre))
        if not half.turned and half.peak - half.distance > max(2 * self.hysteresis, _TURNED * half.peak):
            self._turn()

    def switch(self, time: float) -> None:
        half, (bias, amplitude, size) = self.half, self._next()
        half.length, half.altered = time - half.start, half.altered or amplitude != self._amplitude
        half.peak = max(half.peak, 0.0)  # a PLC may switch twice between two readings
        # The coming half period ends on the side of this one's peak, and will overshoot much as that did.
        overshoot = (half.swing - (self.halves[-1].beyond if self.halves else 0.0)) / self._cause
        spare = _STRETCHED * self.room - overshoot * size * amplitude
        beyond = max(min(self.next_shape.stretch * half.peak, spare), 0.0)
        self._cause, self._bias, self._amplitude = half.size * self._amplitude, bias, amplitude
        self._seen = 1 / (1 + _UNSEEN * min(self.conditions.resolution.refresh / half.length, 1.0))
        self.halves.append(half)
        self.peak_is_own = True
        # A band that was met early stays where it is until the PV has turned.
        self.side, self.half = -self.side, HalfPeriod(time, size, max(beyond, -half.beyond), beyond)
        if math.isfinite(half.distance):  # with no delay, the PV is at its peak already
            self.half.peak = -half.distance

    def push(self, factor: float) -> bool:
        """More output on this side, against a load or a sticking valve. False if there is no more."""
        before, half = self.offset, self.half
        if len(self.halves) > 1:
            factor = min(factor, 1 + _PUSHED / self._share_of_room(*self.halves[-2:]))
        if half.size < 1:
            half.size = 1.0
        elif self.conditions.is_symmetric:
            self._amplitude = min(factor * self._amplitude, self._most(self._bias))
        else:
            more = abs(self._offset(self.side, self._bias, factor * self._amplitude) - before)
            self._bias, self._amplitude = self._bias + self.side * more / 2, self._amplitude + more / 2
        half.altered = True
        return not math.isclose(self.offset, before)

    def meet(self, pv: float) -> None:
        """The output cannot bring the PV back, so the centre goes out toward `pv`."""
        home = self.conditions.pv_limit.start
        farthest = _FARTHEST_CENTRE * self.conditions.pv_limit.room(home)
        outward = -self.heading * (min(max(pv, home - farthest), home + farthest) - self.centre)
        if outward > 0:
            self.centre -= self.heading * outward
            self.half.meet(outward)

    def reverse(self, time: float, factor: float = 1.0) -> None:
        """The sign of the gain is in doubt, and the pushes and peaks so far told nothing of a load."""
        self._amplitude = self._cause = min(factor * max(abs(self.offset), self._amplitude), self._most(0.0))
        self.sign, self.side, self._bias = -self.sign, -self.side, 0.0
        self.halves, self.half, self.peak_is_own = [], HalfPeriod(time), False

    def balance(self) -> None:
        """Centre the relay on the mean output of the last period, which makes its halves equal."""
        least, most = -_MAX_BIAS * self._headroom[-1], _MAX_BIAS * self._headroom[1]
        self._bias = min(max(self._mean_offset(), least), most)
        self._amplitude, self.half.altered = min(self._amplitude, self._most(self._bias)), True

    def _mean_offset(self) -> float:
        period = self.halves[-2:]
        return sum(half.area for half in period) / sum(half.length for half in period)

    def _share_of_room(self, *halves: HalfPeriod) -> float:
        return max(math.ulp(1.0), *(half.swing / self.room for half in halves))

    def _most(self, bias: float) -> float:
        rooms = self._headroom[1] - bias, self._headroom[-1] + bias
        return min(rooms) if self.conditions.is_symmetric else max(rooms)

    def _offset(self, side: int, bias: float, amplitude: float) -> float:
        return side * min(side * bias + amplitude, self._headroom[side])

    def _next(self) -> tuple[float, float, float]:
        """The bias, the amplitude and the size of the coming half period."""
        bias, amplitude, backlash = self._bias, self._amplitude, self.conditions.backlash
        # The bias follows the load. The first half period began off centre, and tells nothing of it.
        if len(self.halves) > 2 and not self.conditions.is_symmetric:
            bias += _BIAS_GAIN * (self._mean_offset() - bias)
        peak = self._share_of_room(*self.halves[-1:], self.half)
        if peak < _TARGET and (self.peak_is_own or self.is_weak):
            most = _MAX_GROWTH if self._cause > backlash else _MAX_GROWTH_IN_BACKLASH
            grown = self._cause * min((_TARGET / peak) ** _CAUTION, most)
            amplitude = min(max(amplitude, grown), self._most(bias))
        # Only what lies beyond the backlash is made smaller, so that the valve still moves.
        return bias, amplitude, 1 - (1 - self.next_shape.size) * max(1 - backlash / amplitude, 0.0)

    def _turn(self) -> None:
        """The peak is known. If it was too high, come back more gently and switch sooner.

        A process with inertia needs the second, since less amplitude also brakes it less.
        """
        half = self.half
        half.turned, half.beyond = True, min(half.beyond, half.planned)
        if lopsided := self.is_lopsided:
            half.beyond = 0.0
            self.meet((self.conditions.baseline.level + self.centre - self.heading * half.peak) / 2)
        swing, target = half.swing, _TARGET * self.room
        if swing > CEILING * self.room:
            self._amplitude = min(self._amplitude, self._cause * target / swing)
            half.altered = True
            if not (self.conditions.is_symmetric or lopsided):
                half.beyond = -min(half.peak - target + self.hysteresis, _SOONEST * half.peak)
