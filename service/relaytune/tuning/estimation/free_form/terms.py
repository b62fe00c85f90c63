"""The terms on offer beside the model: delayed lags of every length, echoes, ringing modes and a curve."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from relaytune.support.value import Complexes, Floats
from relaytune.tuning.estimation.noise_model import angles, cosine_terms
from relaytune.tuning.estimation.output_error_fit import Fit
from relaytune.tuning.estimation.valve import valve_moves
from relaytune.tuning.linear.model import Model, delayed

_LAG_RATIO = 2.5  # between the lags on offer
_DELAYS = 1.5 * np.arange(-6, 9)  # in lags, about the model's delay: each overlaps the next
_ECHO_RATIO = 1.5
_DAMPINGS = (0.015, 0.06)
_LOOP_DAMPING = 0.3  # of a loop with a sensitivity peak of about 2
_LINES = 2  # of the residual's spectrum, at which a mode is tried
_LEAST_CYCLES = 3  # of a mode in the record

Responses = Callable[[Complexes], Complexes]  # at these values of s, a row for each path


@dataclass(frozen=True, eq=False)
class Term:
    """Rows whose weights are likely to be of one size."""

    rows: Floats  # as cosine terms
    responses: Responses | None = None  # if the rows are paths from the valve
    side: int = 0  # for its moves to one side of where it stood
    charge: int = 1  # parameters: the size, and any that a search has found


class Terms:
    def __init__(self, fit: Fit) -> None:
        self._fit, self._samples = fit, fit.problem.samples
        self._model = delayed(fit.model, -self._samples.age)
        self.sides = (1, -1) if fit.effects.bend else (0,)
        free = fit.effects.model_copy(update={"backlash": 0.0, "stiction": 0.0})
        times, position = valve_moves(self._samples, free)
        self._inputs = {
            side: self._samples.transform(times, position * (side * position >= 0))
            for side in {0, *self.sides}
        }

    def own(self, side: int) -> Term:
        return self._paths(side, lambda s: self._model.response(-1j * s)[None])

    def effects(self) -> Term:
        """Those of the fit that are not in doubt."""
        kept = np.ones(len(self._fit.rows), dtype=bool)
        for name in ("valve", "hum", "bend"):
            kept[self._fit.place(name)] = False
        return Term(cosine_terms(self._fit.rows[kept]))

    def doubted(self) -> Iterator[Term]:
        """A hum may have stood in for a mode, and a bend or friction for another process on one side."""
        fit = self._fit
        if fit.effects.hum:
            yield Term(cosine_terms(fit.rows[fit.place("hum")]), charge=2)
        if fit.effects.bend == "curve":
            yield Term(cosine_terms(fit.rows[fit.place("bend")]))
        if fit.effects.backlash or fit.effects.stiction:
            yield Term(cosine_terms(fit.weights[0] * fit.rows[:1]) - self.own(0).rows)

    def curve(self) -> Term:
        """Half the square of the PV's distance from its start makes the gain grow in step with that."""
        fitted = self._fit.plain_weights @ self._fit.rows
        return Term(cosine_terms((fitted - fitted[0])[None] ** 2 / 2))

    def jump(self) -> Term:
        """The output itself, with no lag at all."""
        samples = self._samples
        held = np.append(0.0, samples.move_level)[np.searchsorted(samples.move_time, samples.time)]
        return Term(cosine_terms(held[None]), lambda s: np.ones_like(s)[None])

    def lags(self) -> Iterator[Term]:
        samples, grid, lag = self._samples, self._samples.grid, self._samples.resolution / 2
        while (lag := lag * _LAG_RATIO) < samples.duration / 6:
            delays = np.unique(np.append(0.0, np.maximum(self._model.delay + lag * _DELAYS, 0.0)))
            delays = delays[delays < samples.duration / 3, None]
            for side in self.sides:
                response = grid.invert(self._inputs[side] / (1 + lag * grid.s) ** 2)
                rows = cosine_terms(np.interp(samples.time - delays, grid.time, response, left=0.0))
                yield Term(rows, partial(_delayed_lags, lag, delays), side)

    def echoes(self) -> Iterator[Term]:
        """The model again, later: as a recycle gives, or a slower actuator on one side."""
        count = math.log(self._samples.duration / 6 / self._samples.resolution, _ECHO_RATIO)
        later = self._samples.resolution * _ECHO_RATIO ** np.arange(max(count, 1))[:, None]
        for side in self.sides:
            yield self._paths(
                side, lambda s: self._model.response(-1j * s) * np.exp(-later * s) / (1 + later * s)
            )

    def neighbours(self) -> Iterator[Term]:
        """The model again, through a loop nearby that the output upsets, and that rings as it answers."""
        samples = self._samples
        omega = math.pi / samples.duration
        while (omega := omega * _ECHO_RATIO) < samples.swing_frequency * _ECHO_RATIO:
            yield self._paths(0, partial(_through_a_loop, self._model, omega))

    def modes(self, errors: Floats) -> Iterator[Term]:
        """At the strongest lines of that whitened residual."""
        samples = self._samples
        omega = angles(len(errors)) * len(errors) / samples.duration
        power = np.convolve(errors**2, [1, 2, 3, 2, 1], "same")
        power[(omega * samples.duration < math.tau * _LEAST_CYCLES) | (omega * samples.resolution > 2)] = 0.0
        for _ in range(_LINES):
            line = float(omega[np.argmax(power)])
            power[np.abs(omega / line - 1) < 0.2] = 0.0
            for damping in _DAMPINGS:
                near = line + min(max(damping * line, omega[1]), line / 4) * np.c_[[-1.0, 0.0, 1.0]]
                yield self._paths(0, partial(_ringing, near, damping, self._model.delay), charge=2)

    def _paths(self, side: int, responses: Responses, charge: int = 1) -> Term:
        signals = self._samples.at_readings(self._inputs[side] * responses(self._samples.grid.s))
        return Term(cosine_terms(signals), responses, side, charge)


def _delayed_lags(lag: float, delays: Floats, s: Complexes) -> Complexes:
    return np.asarray(np.exp(-delays * s) / (1 + lag * s) ** 2)


def _through_a_loop(model: Model, omega: float, s: Complexes) -> Complexes:
    x = s / omega
    answer = model.response(-1j * s) / (x * x + 2 * _LOOP_DAMPING * x + 1)
    return np.vstack([answer, answer * x])


def _ringing(omega: Floats, damping: float, delay: float, s: Complexes) -> Complexes:
    """Two paths give a mode any phase. Neither has a static gain, and both fall off as two lags do."""
    x = s / omega
    mode = x / (x * x + 2 * damping * x + 1) / (1 + x) * np.exp(-delay * s)
    return np.vstack([mode, mode * (1 - x) / (1 + x)])
