"""One model structure laid over the whole record: its output error, weighted for the noise's spectrum."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from relaytune.support.value import Complexes, Floats
from relaytune.tuning.datatypes.evidence import Effects
from relaytune.tuning.estimation.bend import bent
from relaytune.tuning.estimation.least_squares import solve, unexplained
from relaytune.tuning.estimation.model_family import DELAY, LEAK, ZERO, Dynamics
from relaytune.tuning.estimation.noise_model import Noise
from relaytune.tuning.estimation.regressors import Path, Regressors
from relaytune.tuning.estimation.samples import Samples
from relaytune.tuning.estimation.valve import valve_moves, valve_values, with_valve_values
from relaytune.tuning.linear.model import Model

_NUDGE = 0.002  # of a valve's figure, to find its slope
_RESONANT = 0.8  # relative damping
_FAINT_LEAK = 0.1  # of the PV, over the whole record: noise is as likely a cause of less


@dataclass(frozen=True, eq=False)
class Problem:
    """`pv` is the samples' PV less its spikes. The noise's length says how many readings are fitted."""

    samples: Samples
    pv: Floats
    effects: Effects
    noise: Noise
    paths: tuple[Path, ...] = ()

    @property
    def count(self) -> int:
        return len(self.noise.spectrum)

    @cached_property
    def regressors(self) -> Regressors:
        return Regressors(self.samples, self.effects, self.paths)

    @property
    def floor(self) -> float:
        return self.samples.floor

    @cached_property
    def target(self) -> Floats:
        return self.whiten(self.pv)

    def whiten(self, signals: Floats) -> Floats:
        return self.noise.whiten(signals)

    @property
    def values(self) -> list[float]:
        """What the fit adjusts beside the dynamics: the loads' times, the valve's figures, then the paths."""
        paths = [path.dynamics.values[i] for path in self.paths for i in path.dynamics.free]
        return [*self.effects.loads, *valve_values(self.effects), *paths]

    def with_values(self, values: Floats) -> Self:
        sizes = [len(self.effects.loads), len(valve_values(self.effects))]
        loads, valve, *rest = np.split(values, np.cumsum(sizes + [len(p.dynamics.free) for p in self.paths]))
        effects = with_valve_values(self.effects, valve).model_copy(update={"loads": tuple(loads.tolist())})
        paths = (Path(p.index, p.dynamics.with_free(free)) for p, free in zip(self.paths, rest, strict=False))
        return replace(self, effects=effects, paths=tuple(paths))


@dataclass(frozen=True, eq=False)
class Fit:
    problem: Problem
    dynamics: Dynamics
    transforms: Complexes
    rows: Floats
    white_rows: Floats
    weights: Floats  # of the rows; the first is the gain
    errors: Floats  # the whitened residual

    @classmethod
    def at(cls, problem: Problem, dynamics: Dynamics) -> Self:
        s = problem.samples.grid.s
        regressors = problem.regressors
        transforms = regressors.transforms(dynamics.numerator(s), dynamics.denominator(s), dynamics.order)
        rows = regressors.rows(transforms)
        white_rows = problem.whiten(rows)
        weights = solve(white_rows, problem.target)
        return cls(
            problem, dynamics, transforms, rows, white_rows, weights, problem.target - weights @ white_rows
        )

    @property
    def effects(self) -> Effects:
        return self.problem.effects

    @property
    def model(self) -> Model:
        return self.dynamics.model(self.weights[0], self.problem.samples.age)

    @cached_property
    def cost(self) -> float:
        return float(self.errors @ self.errors)

    @cached_property
    def residual(self) -> Floats:
        return np.asarray(self.problem.pv - self.weights @ self.rows)

    @cached_property
    def plain_weights(self) -> Floats:
        """Those that follow the PV most closely with this gain. The fit's own heed slow changes little."""
        return np.append(
            self.weights[0], solve(self.rows[1:], self.problem.pv - self.weights[0] * self.rows[0])
        )

    @cached_property
    def own_response(self) -> Floats:
        """The whitened response to the output, less what the other effects could have caused."""
        others, response = self.parted(self.white_rows)
        return unexplained(np.vstack([others, *self._other_load_shapes()]), response)

    def _other_load_shapes(self) -> list[Floats]:
        """Steps of load can stand in for the last moves of a valve that then stuck.

        A faint response may then only be mending their shape, which a change of the dynamics would do too.
        """
        if not self.effects.loads:
            return []
        samples, place = self.problem.samples, self.place("loads")
        loads = self.weights[place, None] * self.transforms[place]
        log_slopes = self.dynamics.log_slopes(samples.grid.s)
        shapes = [log_slopes[i] * loads.sum(axis=0) for i in self.dynamics.free if i != DELAY]
        return list(self.problem.whiten(samples.at_readings(np.vstack([*shapes, log_slopes[DELAY] * loads]))))

    def parted(self, rows: Floats) -> tuple[Floats, Floats]:
        """The rows of the other effects, and the response to the output: to both sides, if it is split."""
        own = [0, self.place("measured").start] if self.problem.samples.unsplit else [0]
        return np.delete(rows, own, axis=0), self.weights[own] @ rows[own]

    @property
    def significance(self) -> float:
        """That response, in standard errors."""
        return math.sqrt(self.own_response @ self.own_response / self.variance)

    def part(self, name: str) -> Floats:
        """What that part of the regressors adds to the PV."""
        place = self.place(name)
        return np.asarray(self.weights[place] @ self.rows[place])

    def bend_at(self, levels: Floats) -> Floats:
        """What the bend adds to the output at those levels, in the output's unit."""
        if self.effects.bend is None:
            return np.zeros(len(levels))
        return np.asarray(
            self.weights[self.place("bend")] * bent(levels, self.effects.bend) / self.weights[0]
        )

    def place(self, name: str) -> slice:
        return self.problem.regressors.place(name, self.dynamics.order)

    @cached_property
    def power(self) -> Floats:
        """The residual's squared cosine terms, had it also held white noise as large as the floor."""
        return np.asarray(self.errors**2 * self.problem.noise.spectrum + self.problem.floor**2)

    @cached_property
    def variance(self) -> float:
        """Of the whitened noise."""
        free = self.problem.count - len(self.weights) - len(self.dynamics.free) - len(self.problem.values)
        return float(np.sum(self.power / self.problem.noise.spectrum)) / max(free, 1)

    @cached_property
    def score(self) -> float:
        """An information criterion: the lower the better.

        Each parameter costs log n, as in Schwarz's, and more when they are many for the readings. Those
        found by a search cost double. A leak and a valve's faults cost less, since most loops have them.
        A resonance costs more, since few have one, and poles too fast for the scan to show cost most.
        """
        effects, count = self.effects, self.problem.count
        searched = len(effects.loads + effects.jumps) + bool(effects.stiction)
        size = (
            len(self.weights)
            + len(self.dynamics.free)
            + len(self.problem.values)
            + 2 * searched
            - len(effects.loads)
        )
        crowding = count / max(count - size - 1, 1)
        rare = 4 * self.dynamics.unseen_poles(self.problem.samples.resolution) + 0.4 * effects.ramped
        rare += 3 * max(1 - self.dynamics.damping / _RESONANT, 0.0)
        shows_leak = bool(self.dynamics.values[LEAK] * self.problem.samples.duration > _FAINT_LEAK)
        usual = 0.5 * shows_leak + bool(effects.backlash) + 0.5 * bool(effects.rate)
        # Without a second lag the fit would put that lag into the valve's travel, which small moves escape.
        rare += bool(effects.rate) and self.dynamics.order == 1
        return self.problem.noise.deviance(self.power) + (size + rare - usual) * crowding * math.log(count)

    @cached_property
    def slopes(self) -> Floats:
        """Whitened ∂ PV / ∂ parameter: a row for each free value of the dynamics, then the problem's."""
        samples, driven = self.problem.samples, len(self.problem.regressors.inputs)
        parts = self.weights[: len(self.transforms), None] * self.transforms
        whole, forced = parts.sum(axis=0), parts[:driven].sum(axis=0)
        log_slopes = self.dynamics.log_slopes(samples.grid.s)
        slopes = [log_slopes[i] * (whole if i < ZERO else forced) for i in self.dynamics.free]
        slopes += [log_slopes[DELAY] * load for load in parts[self.place("loads")]]
        slopes += self._valve_slopes()
        for path, gain in zip(self.problem.paths, self.weights[self.place("measured")], strict=True):
            response = gain * path.response(samples, self.effects)
            slopes += list(path.dynamics.log_slopes(samples.grid.s)[list(path.dynamics.free)] * response)
        return self.problem.whiten(samples.at_readings(np.array(slopes)))

    def _valve_slopes(self) -> list[Complexes]:
        samples, values = self.problem.samples, np.array(valve_values(self.effects))
        if not values.size:
            return []
        nudges = np.full(len(values), _NUDGE * samples.output_span)
        if self.effects.rate:
            nudges[-1] = _NUDGE * max(10 * values[-1], samples.scan / samples.output_span)
        s, now = samples.grid.s, self.problem.regressors.inputs[0]
        process = self.weights[0] * self.dynamics.numerator(s) / self.dynamics.denominator(s)
        nudged = (valve_moves(samples, with_valve_values(self.effects, values + n)) for n in np.diag(nudges))
        return [
            process * (samples.transform(*moves) - now) / n for moves, n in zip(nudged, nudges, strict=True)
        ]
