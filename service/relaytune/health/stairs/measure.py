"""The valve and the process behind it, fitted to the stairs in turn."""

import math
from dataclasses import dataclass, replace

import numpy as np

from relaytune.health.operation import Operation, averaged
from relaytune.health.stairs.staircase import Staircase
from relaytune.health.stairs.stem import Answers, Valves, follow
from relaytune.support.value import Floats
from relaytune.tuning.datatypes.evidence import Effects
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.estimation.least_squares import unexplained
from relaytune.tuning.estimation.minimiser import fit_with_noise
from relaytune.tuning.estimation.model_family import DELAY, LEAK, SECOND, Dynamics
from relaytune.tuning.estimation.noise_model import Noise
from relaytune.tuning.estimation.output_error_fit import Fit, Problem
from relaytune.tuning.estimation.samples import Samples
from relaytune.tuning.estimation.signals.readings import plausible

_READINGS = 1200  # the most; more are averaged
_LAGS = (0.03, 0.1, 0.3, 1.0, 4.0, 1000.0)  # in holds, that are tried as a start. The last is a level.
_DELAYS = (0.0, 0.15, 0.4, 0.8)
_LIKELY = 30.0  # a start whose score is within this of the best is followed up
_ROUNDS = 3
_STICTIONS, _BACKLASHES = 22, 30  # that are tried in a round, and half as many for a start
_CLOSER = 0.2  # of the first round's range, to either side: the range of the later ones
_NOT_SHOWN = 9.0  # a fault must gain this much deviance, or the valve is taken to be without it


@dataclass(frozen=True)
class Measured:
    sizes: tuple[float, ...]  # the stiction and the backlash
    doubts: tuple[float, ...]  # their standard deviations
    significance: float  # of the PV's answer to the stairs, in standard errors
    score: float  # of the fit; the lower the better


@np.errstate(all="ignore")
def measure(operation: Operation, stairs: Staircase) -> Measured:
    """A level and a slow lag behind backlash can look alike, so each likely process has its say."""
    test = _Test(operation.at(stairs.rows), stairs)
    starts = test.starts(_LAGS[-1:] if operation.is_level else _LAGS)
    likely = {round(fit.score): fit for fit in starts if fit.score < starts[0].score + _LIKELY}
    found = [test.measured(start) for start in likely.values()]
    scores = np.array([each.score for each in found])
    best = found[int(scores.argmin())]
    sizes, doubts = np.array([[each.sizes, each.doubts] for each in found]).swapaxes(0, 1)
    squares = (sizes - best.sizes) ** 2 + doubts**2
    return replace(best, doubts=tuple(math.sqrt(_mean(each, scores)) for each in squares.T))


class _Test:
    def __init__(self, operation: Operation, stairs: Staircase) -> None:
        self._stairs = stairs
        good = plausible(operation.pv)
        group = math.ceil(good.sum() / _READINGS)
        read, pv = averaged(np.array([operation.time[good], operation.pv[good]]), group)
        self._time = np.union1d(read, stairs.times)
        self._pv = np.full(len(self._time), np.nan)
        self._pv[np.searchsorted(self._time, read)] = pv

    def starts(self, lags: tuple[float, ...]) -> list[Fit]:
        """For each lag, the best delay and the best of a few valves. The likeliest come first."""
        stairs, hold = self._stairs, self._stairs.hold
        plain = self._fitted(np.diff(stairs.levels, prepend=0.0), _dynamics(0.3 * hold, 0.1 * hold))
        valves = Valves.grid(*self._ranges(2), every_start=False)
        moves, surprises = follow(valves, stairs.levels, self._answers(plain))
        found = []
        for lag in lags:
            tried = []
            for dynamics in (_dynamics(lag * hold, delay * hold) for delay in _DELAYS):
                fit = Fit.at(plain.problem, dynamics)
                answers = self._answers(fit, plain.variance)
                misfits = answers.misfits(moves) - answers.seen @ answers.seen + surprises
                rest = unexplained(fit.white_rows[1:], fit.problem.target)
                tried.append(
                    (rest @ rest / plain.variance + misfits.min(), moves[misfits.argmin()], dynamics)
                )
            _, best, dynamics = min(tried, key=lambda each: each[0])
            found.append(self._fitted(best, dynamics))
        return sorted(found, key=lambda fit: fit.score)

    def measured(self, fit: Fit) -> Measured:
        stictions, backlashes = ranges = self._ranges(1)
        for turn in range(_ROUNDS):
            valves, answers = Valves.grid(stictions, backlashes), self._answers(fit)
            moves, surprises = follow(valves, self._stairs.levels, answers, float(fit.weights[0]))
            deviances = answers.misfits(moves) + surprises
            best = int(deviances.argmin())
            if turn < _ROUNDS - 1:
                fit = self._fitted(moves[best], fit.dynamics)
            stictions, backlashes = (
                _about(sizes, deviances, whole)
                for sizes, whole in zip((valves.stiction, valves.backlash), ranges, strict=True)
            )
        # A PV that the best valve leaves more of than chance would, tells that much less.
        deviances = (deviances - deviances[best]) / max(
            (deviances - surprises)[best] / len(answers.seen), 1.0
        )
        kept = np.ones(len(deviances), dtype=bool)
        for sizes in (valves.stiction, valves.backlash):
            if deviances[kept & (sizes == 0)].min(initial=math.inf) < _NOT_SHOWN:
                kept &= sizes == 0
        both = valves.stiction, valves.backlash
        means = tuple(_mean(sizes[kept], deviances[kept]) for sizes in both)
        doubts = (
            math.sqrt(_mean((sizes - mean) ** 2, deviances)) for sizes, mean in zip(both, means, strict=True)
        )
        score = fit.score + surprises[best] + _NOT_SHOWN * np.count_nonzero(means)
        return Measured(means, tuple(doubts), fit.significance, float(score))

    def _ranges(self, coarser: int) -> tuple[Floats, Floats]:
        """Stictions and backlashes, which lie closer where they are small."""
        reach = self._stairs.reach
        return (
            0.7 * reach * np.linspace(0, 1, _STICTIONS // coarser) ** 1.5,
            0.9 * reach * np.linspace(0, 1, _BACKLASHES // coarser) ** 1.5,
        )

    def _fitted(self, moves: Floats, start: Dynamics) -> Fit:
        """The process, behind a valve that made these moves."""
        position = np.append(0.0, np.cumsum(moves))[np.searchsorted(self._stairs.times, self._time, "right")]
        # Loads are allowed for even if the valve moved only once.
        samples = Samples.of(Record(self._time, self._pv, position, 0.0))
        samples = replace(samples, first_move=0.0, last_move=samples.duration)
        problem = Problem(
            samples, samples.pv, Effects(unsettled=True, drift=True), Noise.white(len(samples.pv))
        )
        fit = fit_with_noise(problem, start)
        # A delay of several stairs would do what backlash does.
        if fit.dynamics.values[DELAY] + fit.dynamics.values[SECOND] > 2 * self._stairs.hold:
            return Fit.at(fit.problem, start)
        return fit

    def _answers(self, fit: Fit, variance: float | None = None) -> Answers:
        samples, s = fit.problem.samples, fit.problem.samples.grid.s
        step = samples.grid.invert(fit.dynamics.numerator(s) / fit.dynamics.denominator(s) / s)
        ages = samples.time - (self._stairs.times - samples.start)[:, None]
        responses = fit.problem.whiten(np.interp(ages, samples.grid.time, step, left=0.0))
        rows = unexplained(fit.white_rows[1:], np.vstack([responses, fit.problem.target]))
        rows /= math.sqrt(variance or fit.variance)
        return Answers.of(rows[:-1], rows[-1])


def _dynamics(lag: float, delay: float) -> Dynamics:
    """Half of the delay starts as a second lag."""
    return Dynamics(np.array([1 / lag, 0, 0, 0, delay]), (LEAK, DELAY)).with_lag(
        max(delay / 2, min(lag, 1) / 100)
    )


def _about(sizes: Floats, deviances: Floats, whole: Floats) -> Floats:
    """Sizes that lie closer, over all that are still plausible and a little more. Zero is always one."""
    plausible = sizes[deviances < deviances.min() + 2 * _NOT_SHOWN]
    spare = _CLOSER * (plausible.mean() + _CLOSER * whole[-1])
    return np.union1d(
        0.0, np.linspace(max(plausible.min() - spare, 0), plausible.max() + spare, len(whole) // 2)
    )


def _mean(values: Floats, deviances: Floats) -> float:
    return float(np.average(values, weights=np.exp((deviances.min() - deviances) / 2)))
