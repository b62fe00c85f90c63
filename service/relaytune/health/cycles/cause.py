"""Weighs the evidence on why a loop cycles. A false alarm pulls a valve, so doubt is called doubt."""

import numpy as np
from scipy.signal import find_peaks

from relaytune.health.cycles.detection import FEWEST_CYCLES, Cycle, cycle_near, cycles_in
from relaytune.health.cycles.lone_slips import lone_slips
from relaytune.health.cycles.slips import slip_score
from relaytune.health.cycles.waveform import FEWEST_SAMPLES, Waveform
from relaytune.health.filters import band_pass
from relaytune.health.findings import Finding, Oscillation
from relaytune.health.operation import Operation, Stretch
from relaytune.health.sensor import is_quantised, sensor_step
from relaytune.support.durations import in_words

# The limits were set on simulated loops, so that about one healthy loop in a hundred passes each.
_PERSISTENT = 0.4  # the correlation from one cycle to the next; a well-damped loop has under 0.3
_REGULAR = 1.0  # Thornhill's limit
_BY_CHANCE = 1.7  # over the root of the number of cycles: the persistence that a short record can show
_CYCLES = 8  # more do not make a candidate more credible
_REPEATING, _CLEARLY_PERSISTENT = 0.6, 0.7
_NOTABLE_SHARE = 0.25  # of the error's variance
_SURE_SLIPS, _SOME_SLIPS = 3.0, 1.8  # standard errors: enough in a cycle, and enough beside its waveform
_SHAPED, _CLEARLY_SHAPED, _ROUNDED = 0.6, 0.7, 0.4  # He's limits on a shape's index, and one for two shapes
_STEADY, _SWELLING = 0.2, 0.3  # of the amplitude from cycle to cycle
_RANDOM = 0.5  # the same, as only a resonance that noise excites has it; a valve's cycle is steadier
_EVEN = 0.7  # the same; a loop that swings only after upsets has more
_COHERENT = 0.75  # the correlation over three cycles that a steady source keeps
_SMOOTHING = 6.0  # samples: shorter wiggles of the output are noise
_TURN = 0.3  # of the output's spread: a smaller reversal is no turn
_MIRRORED = 0.85  # the correlation of output and PV, which a stuck valve under integral action keeps low
_CLIPPED = 0.05  # of the time, spent at the output's extremes
_VIOLENT = 0.2  # of the output's range: no usual disturbance needs such an amplitude

_SERVICE_THE_VALVE = (
    "Confirm it with small steps in manual, then have the valve and its positioner serviced. "
    "No tuning cures this."
)


class Cycling:
    """What a stretch shows of an oscillation and its cause."""

    def __init__(self, stretch: Stretch, operation: Operation) -> None:
        self._stretch, self._span, self._is_level = stretch, operation.output_span, operation.is_level
        self._dead_band = operation.dead_band
        pv = stretch.pv
        self._step = sensor_step(pv) if is_quantised(pv) else 0.0
        # A PV that flickers by one step of a coarse sensor is not cycling.
        cycles = [each for each in cycles_in(stretch.error) if each.amplitude > self._step]
        self._cycle = max(cycles, key=_prominence, default=None)
        self._oscillates = self._cycle is not None and _is_oscillation(self._cycle)
        self._waveform = Waveform.of(pv, stretch.output, self._cycle.period) if self._cycle else Waveform()
        # Between the readings of a slow or coarse sensor, the PV rests and leaps as with a sticking valve.
        standstill = len(pv) / (np.count_nonzero(np.diff(pv)) + 1)
        self._slips = slip_score(pv, stretch.output, round(standstill)) if self._cycle else 0.0

    @property
    def oscillation(self) -> Oscillation | None:
        cycle, shape = self._cycle, self._waveform
        if cycle is None or not (self._oscillates or (self._sticks and cycle.regularity > _REGULAR)):
            return None
        return Oscillation(
            period=cycle.period * self._stretch.interval,
            amplitude=cycle.amplitude,
            share=min(cycle.share, 1.0),
            distortion=shape.distortion,
        )

    @property
    def finding(self) -> Finding | None:
        cycle = self._cycle
        if cycle is None or not (self._oscillates or self._sticks):
            return None if self._is_level else _few_slips(self._stretch)
        swing = float(np.sqrt(2) * band_pass(self._stretch.output, cycle.period / 4, cycle.period * 4).std())
        code, cause, advice = self._cause(cycle, swing)
        if self._is_hunting(code, cycle, swing):
            return None
        seen = "The PV rests while the output moves, and then leaps."
        evidence = {"slip_score": self._slips, **vars(self._waveform), "output_amplitude": swing}
        if found := self.oscillation:
            seen = f"The PV swings by ±{found.amplitude:.3g} every {in_words(found.period)}."
            evidence |= {"period": found.period, "amplitude": found.amplitude, "cycles": cycle.count}
            evidence |= {"persistence": cycle.persistence, "amplitude_spread": cycle.modulation}
        if code == "sticking_valve":
            evidence["stiction"] = self._stiction
        return Finding(code=code, message=f"{seen} {cause}", advice=advice, evidence=evidence)

    def _is_hunting(self, code: str, cycle: Cycle, swing: float) -> bool:
        """Every sound valve's dead band makes a loop hunt a little, which is no finding."""
        if code == "unexplained_oscillation":
            return cycle.persistence < _REPEATING or 2 * swing < self._dead_band
        # Integral action drives such a hunt. In a loop that has too much gain, the output mirrors the PV.
        return code == "tight_tuning" and 2 * swing < self._dead_band and not self._mirrors(cycle)

    @property
    def _sticks(self) -> bool:
        cycle, shape = self._cycle, self._waveform
        if cycle is None or cycle.count < FEWEST_CYCLES or self._is_clipped:
            return False
        # A level cannot leap: a valve's step only bends it. And where the output just mirrors the PV, it
        # never creeps ahead of a PV at rest, which leaves the same sign.
        if self._is_level or self._mirrors(cycle):
            triangular = shape.triangular_pv >= _SHAPED and shape.square_pv < _ROUNDED
            sure = self._slips >= _SURE_SLIPS and shape.triangular_pv > shape.square_pv
            bent = triangular and (self._slips >= _SOME_SLIPS or shape.triangular_pv >= _CLEARLY_SHAPED)
            return self._oscillates and (sure or bent)
        triangle = max(shape.triangular_output, shape.triangular_pv)
        if max(triangle, shape.square_pv) < _ROUNDED:  # a slow process rounds off even a valve's steps
            return self._slips >= _SURE_SLIPS + _SOME_SLIPS
        if not self._oscillates:  # a sound valve's dead band shows a little after each upset
            even = cycle.modulation < _EVEN  # as a valve that sticks by much the same each time makes it
            ramps = shape.triangular_output >= _CLEARLY_SHAPED and cycle.count >= _CYCLES
            return self._slips >= (_SURE_SLIPS if even or ramps else _SURE_SLIPS + _SOME_SLIPS)
        if self._slips >= _SURE_SLIPS:
            return True
        shaped = max(triangle, shape.square_pv) >= _SHAPED and self._slips >= _SOME_SLIPS
        shaped &= cycle.modulation < _EVEN
        # Noise looks triangular too, but it does not repeat.
        repeats = shape.square_pv >= _SHAPED or cycle.persistence >= _REPEATING
        return shaped or (shape.triangular_output >= _CLEARLY_SHAPED and repeats)

    @property
    def _is_clipped(self) -> bool:
        output = self._stretch.output
        return bool(max(np.mean(output == output.max()), np.mean(output == output.min())) > _CLIPPED)

    def _mirrors(self, cycle: Cycle) -> bool:
        both = band_pass(
            np.array([self._stretch.pv, self._stretch.output]), cycle.period / 4, cycle.period * 4
        )
        return bool(abs(np.asarray(np.corrcoef(both))[0, 1]) > _MIRRORED)

    @property
    def _stiction(self) -> float:
        """The output's usual travel from one turn to the next, which is what it takes to free the valve."""
        output = self._stretch.output
        smooth = band_pass(output, _SMOOTHING, len(output))
        least = _TURN * np.ptp(np.quantile(smooth, [0.05, 0.95]))
        turns = np.concatenate([find_peaks(way * smooth, prominence=least)[0] for way in (1, -1)])
        travels = np.abs(np.diff(output[np.sort(turns)]))
        return float(np.median(travels) if travels.size else np.ptp(output))

    def _cause(self, cycle: Cycle, swing: float) -> tuple[str, str, str]:
        if self._follows_setpoint(cycle):
            return _outside("Its setpoint swings with the same period.", "Look at the loop that sets it.")
        if self._sticks:
            return (
                "sticking_valve",
                f"The valve seems to stick until the output has moved by about {self._stiction:.2g}.",
                _SERVICE_THE_VALVE,
            )
        shape = self._waveform
        rounded = max(shape.triangular_output, shape.triangular_pv) < _ROUNDED and self._slips < _SOME_SLIPS
        if self._is_clipped or swing > _VIOLENT * self._span:
            return self._tight("The output swings across much of its range, as in an unstable loop.")
        # On a calm level, a sticking valve keeps time too.
        bent = self._is_level and shape.triangular_pv > max(_ROUNDED, shape.square_pv + _SHAPED - _ROUNDED)
        steady = cycle.modulation < _STEADY and cycle.coherence > _COHERENT
        if steady and cycle.period >= FEWEST_SAMPLES / 2 and not bent and shape.distortion < _CLEARLY_SHAPED:
            return _outside(
                "The swing is as steady as a clock, as when something outside the loop drives it.",
                "Look upstream for a loop or a machine with the same period. To be sure, put this loop in "
                "manual: a swing from outside goes on.",
            )
        smooth = rounded or cycle.persistence > _CLEARLY_PERSISTENT
        unshaped = shape.distortion < _SHAPED and self._slips < _SOME_SLIPS
        if (cycle.modulation > _SWELLING and smooth) or (cycle.modulation > _RANDOM and unshaped):
            return self._tight(
                "The swing is smooth, and swells and fades, as in a loop that is barely damped."
            )
        return (
            "unexplained_oscillation",
            "The evidence on its cause points both ways.",
            "Put the loop in manual for a few periods. If the swing goes on, it comes from outside. If it "
            "stops, try the valve with small steps, and tune the loop if the valve follows them.",
        )

    def _tight(self, cause: str) -> tuple[str, str, str]:
        advice = "Tune the loop."
        if self._is_level:
            advice += " A level often swings from too much integral action, and less gain makes that worse."
        return "tight_tuning", cause, advice

    def _follows_setpoint(self, cycle: Cycle) -> bool:
        setpoint = self._stretch.setpoint
        if setpoint is None or np.ptp(setpoint) == 0 or self._slips >= _SURE_SLIPS:
            return False
        own = cycle_near(setpoint - setpoint.mean(), cycle.period)
        return (
            own is not None and own.persistence > _CLEARLY_PERSISTENT and own.amplitude > cycle.amplitude / 2
        )


def _few_slips(stretch: Stretch) -> Finding | None:
    travels = lone_slips(stretch.pv, stretch.output)
    if not travels:
        return None
    stiction = float(np.median(travels))
    return Finding(
        code="sticking_valve",
        message=f"{len(travels)} times, the PV rested while the output crept on by about {stiction:.2g}, and "
        "then leapt. The valve seems to stick by that much.",
        advice=_SERVICE_THE_VALVE,
        evidence={"stiction": stiction, "slips": len(travels)},
    )


def _outside(cause: str, advice: str) -> tuple[str, str, str]:
    return "outside_oscillation", cause, advice


def _prominence(cycle: Cycle) -> float:
    return float(cycle.persistence * np.sqrt(cycle.share) * min(cycle.count, _CYCLES))


def _is_oscillation(cycle: Cycle) -> bool:
    needed = max(_PERSISTENT, _BY_CHANCE / np.sqrt(cycle.count))
    return bool(
        cycle.count >= FEWEST_CYCLES
        and cycle.regularity > _REGULAR
        and cycle.persistence >= needed
        and (cycle.share >= _NOTABLE_SHARE or cycle.persistence >= _CLEARLY_PERSISTENT)
    )
