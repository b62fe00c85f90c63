"""Effects that might explain what a fit leaves over. Each is screened by a linear regression first."""

import math
from collections.abc import Iterator

import numpy as np

from relaytune.support.value import Complexes, Floats
from relaytune.tuning.datatypes.evidence import Effects
from relaytune.tuning.estimation.bend import bent
from relaytune.tuning.estimation.least_squares import solve, unexplained
from relaytune.tuning.estimation.output_error_fit import Fit
from relaytune.tuning.estimation.regressors import timing_errors
from relaytune.tuning.estimation.valve import sticking, trailing, valve_moves

_MAX_LOADS = 3
_MAX_JUMPS = 2
_MAX_CYCLES = 40  # of a periodic disturbance in the record; a faster one averages out
_VISIBLE_JUMP = 0.2  # of the PV's standard deviation
_LOAD_TIMES = 48
_BANDS = np.geomspace(0.01, 0.3, 18)  # of the output's span
_MAX_STICKING_MOVES = 500  # stiction is followed move by move, for each band that is tried
_DETAILS = {"backlash": "slack", "rate": "ramped"}  # fields that only say more of another


def added_effects(fit: Fit) -> Iterator[Effects]:
    """The fit's effects with one more, wherever that promises to pay for its parameters."""
    screen = Screen(fit)
    yield from _disturbances(fit, screen)
    yield from _valve_faults(fit, screen)
    pulses = timing_errors(fit.problem.samples)
    if len(pulses) and not fit.effects.jitter:
        gains = screen.gains(fit.problem.samples.at_readings(screen.process * pulses))
        if gains.sum() > 0.7 * len(gains):
            yield fit.effects.model_copy(update={"jitter": True})


def _disturbances(fit: Fit, screen: "Screen") -> Iterator[Effects]:
    effects = fit.effects
    samples, s = fit.problem.samples, fit.problem.samples.grid.s
    if samples.shows_start and not effects.unsettled:
        yield effects.model_copy(update={"unsettled": True})
    coloured = fit.problem.noise.is_coloured
    if (
        samples.shows_start
        and not (effects.drift or effects.wander)
        and screen.gains(samples.time[None]).max() > 1
    ):
        yield effects.model_copy(update={"drift": True})
    if samples.shows_loads and not effects.wander and coloured:
        yield effects.model_copy(update={"wander": True, "drift": False})
    if samples.shows_loads and len(effects.loads) < _MAX_LOADS:
        times = np.linspace(0.0, samples.duration, _LOAD_TIMES, endpoint=False)
        step = samples.grid.invert(screen.process / s)
        gains = screen.gains(np.interp(samples.time - times[:, None], samples.grid.time, step, left=0.0))
        if gains.max() > 1.5:
            yield effects.model_copy(update={"loads": (*effects.loads, float(times[gains.argmax()]))})
    if samples.shows_loads and len(effects.jumps) < _MAX_JUMPS:
        yield from _jump(fit, screen)
    if samples.shows_loads and coloured:
        yield from _hum(fit, screen)


def _jump(fit: Fit, screen: "Screen") -> Iterator[Effects]:
    """Sudden, large and lasting: a late reading gives a step in the residual too, but not for long."""
    samples, residual = fit.problem.samples, fit.residual
    places = np.argsort(-np.abs(np.diff(residual)))[:4] + 1
    gains = screen.gains((samples.time >= samples.time[places, None]).astype(float))
    place = places[gains.argmax()]
    lasting = np.median(residual[place : place + 9]) - np.median(residual[max(place - 9, 0) : place])
    size = min(abs(lasting), abs(residual[place] - residual[place - 1]))
    if gains.max() > 3 and size > _VISIBLE_JUMP * np.std(samples.pv):
        yield fit.effects.model_copy(update={"jumps": (*fit.effects.jumps, float(samples.time[place]))})


def _hum(fit: Fit, screen: "Screen") -> Iterator[Effects]:
    samples = fit.problem.samples
    cycles = np.arange(1.5, min(_MAX_CYCLES, len(samples.time) / 4), 0.25)
    phases = np.outer(2 * np.pi * cycles / samples.duration, samples.time)
    gains = screen.gains(np.sin(phases)) + screen.gains(np.cos(phases))
    hum = float(2 * np.pi * cycles[gains.argmax()] / samples.duration)
    if gains.max() > 3:
        yield fit.effects.model_copy(update={"hum": hum})


def _valve_faults(fit: Fit, screen: "Screen") -> Iterator[Effects]:
    samples, effects = fit.problem.samples, fit.effects
    # With fewer levels than this, a bend or a dead band is no different from another gain and load.
    if len(np.unique(samples.move_level)) < 4:
        return
    times, position = valve_moves(samples, effects)
    # One side of a split has too few levels to tell a bend from its gain.
    for bend in () if samples.unsplit else ("curve", "kink"):
        if (
            bend != effects.bend
            and screen.gains(screen.responses(times, bent(position, bend)[None])).max() > 1
        ):
            yield effects.model_copy(update={"bend": bend})
    yield from _friction(fit, screen)
    if effects.rate:
        yield effects.model_copy(update={"ramped": not effects.ramped})


def likely_rates(fit: Fit) -> list[float]:
    """Limits on the valve's speed that are worth a fit. They show in that large moves come later."""
    samples, effects = fit.problem.samples, fit.effects
    if effects.rate or len(samples.move_level) < 3 or samples.cycle:
        return []
    largest = float(np.abs(np.diff(samples.move_level, prepend=0.0)).max())
    travels = np.array([0.12, 0.35, 1.0]) * math.pi / samples.swing_frequency
    rates = [largest / travel for travel in travels if travel > samples.resolution / 2]
    if not rates or fit.problem.noise.is_coloured:  # the colour may be the misfit that a slow valve leaves
        return rates
    screen = Screen(fit)
    moves = [valve_moves(samples, effects.model_copy(update={"rate": rate})) for rate in rates]
    changes = np.array([samples.transform(*each) for each in moves]) - fit.problem.regressors.inputs[0]
    gains = screen.gains(samples.at_readings(screen.process * changes), sign=np.sign(fit.weights[0]))
    return rates if gains.max() > 0.5 else []


def dropped_effects(effects: Effects) -> Iterator[Effects]:
    """The effects with one fewer."""
    for name in Effects.model_fields:
        value = getattr(effects, name)
        if isinstance(value, tuple):
            yield from (
                effects.model_copy(update={name: tuple(t for t in value if t != one)}) for one in value
            )
        elif value and name not in _DETAILS.values():
            names = (name, _DETAILS[name]) if name in _DETAILS else (name,)
            yield effects.model_copy(update={each: Effects.model_fields[each].default for each in names})


class Screen:
    """What more rows would gain, were all else in the fit adjusted to them."""

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self._known = np.vstack([fit.white_rows, fit.slopes])
        self._errors = fit.errors - solve(self._known, fit.errors) @ self._known
        self._charge = fit.variance * math.log(fit.problem.count)
        s = fit.problem.samples.grid.s
        self.process: Complexes = fit.dynamics.numerator(s) / fit.dynamics.denominator(s)

    def responses(self, times: Floats, levels: Floats) -> Floats:
        samples = self._fit.problem.samples
        return samples.at_readings(self.process * samples.transform(times, levels))

    def gains(self, rows: Floats, weight: float | None = None, sign: float = 0.0) -> Floats:
        """What adding each row would gain over the cost of a parameter, at its best or a given weight.

        A best weight that is not of the given `sign` gains nothing.
        """
        new = unexplained(self._known, self._fit.problem.whiten(rows))
        overlap, size = new @ self._errors, np.sum(new**2, axis=1) + 1e-200
        weights = overlap / size * (overlap * sign >= 0) if weight is None else weight
        return np.asarray((2 * overlap - weights * size) * weights / self._charge)


def _friction(fit: Fit, screen: Screen) -> Iterator[Effects]:
    samples, effects = fit.problem.samples, fit.effects
    times, levels = samples.move_time, samples.move_level
    free = effects.model_copy(update={"backlash": 0.0, "slack": 0.0, "stiction": 0.0})
    position = valve_moves(samples, effects.model_copy(update={"rate": 0.0}))[1]
    if not effects.backlash:
        bands = np.repeat(_BANDS[::4] * samples.output_span, 3)
        slacks = bands * np.resize([-1.0, 0.0, 1.0], len(bands))
        moved = trailing(levels, (bands - slacks)[:, None], (bands + slacks)[:, None])
        gains = screen.gains(screen.responses(times, moved - position), fit.weights[0])
        if gains[best := gains.argmax()] > 0.2:
            yield free.model_copy(update={"backlash": float(bands[best]), "slack": float(slacks[best])})
    if len(levels) <= _MAX_STICKING_MOVES:
        known = effects.stiction
        bands = known * np.linspace(0.7, 1.3, 19) if known else _BANDS * samples.output_span
        moved = np.array([sticking(levels, band) for band in bands])
        gains = screen.gains(screen.responses(times, moved - position), fit.weights[0])
        if gains.max() > (0.3 if known else 1.5):
            yield free.model_copy(update={"stiction": float(bands[gains.argmax()])})
