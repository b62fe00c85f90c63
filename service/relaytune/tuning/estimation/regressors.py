"""The PV as a weighted sum of responses: to the output, and to whatever else the fit allows for."""

from dataclasses import dataclass, replace

import numpy as np

from relaytune.support.value import Complexes, Floats
from relaytune.tuning.datatypes.evidence import Effects
from relaytune.tuning.estimation.bend import bent
from relaytune.tuning.estimation.model_family import Dynamics
from relaytune.tuning.estimation.samples import Samples
from relaytune.tuning.estimation.valve import valve_moves

_MAX_JITTERED = 20  # moves; the errors of more average out


@dataclass(frozen=True, eq=False)
class Path:
    """From one of the samples' measured disturbances to the PV."""

    index: int
    dynamics: Dynamics

    def response(self, samples: Samples, effects: Effects) -> Complexes:
        """The two valves of a split range are taken to have the same faults."""
        measured, s = samples.measured[self.index], samples.grid.s
        driving = measured.transform
        if measured.move_level is not None and (effects.backlash or effects.stiction or effects.rate):
            own = replace(samples, move_level=measured.move_level)
            driving = samples.transform(*valve_moves(own, effects.model_copy(update={"slack": 0.0})))
        return driving * self.dynamics.numerator(s) / self.dynamics.denominator(s)


def timing_errors(samples: Samples) -> Complexes:
    """A move of size d that is early by t adds a pulse of area d t to the input.

    Each large move is paired with the one before it, so that their mean lateness stays in the delay.
    """
    sizes = np.diff(samples.move_level, prepend=0.0)
    large = (np.abs(sizes) > 0.3 * samples.output_span) & (samples.move_time < samples.duration)
    if not 3 <= large.sum() <= _MAX_JITTERED or len(sizes) > len(samples.time) / 2:
        return np.empty((0, len(samples.grid.s)), dtype=complex)
    pulses = sizes[large, None] * np.exp(-samples.move_time[large, None] * samples.grid.s)
    return np.asarray(np.diff(pulses, axis=0))


class Regressors:
    """The rows, part by part. Those up to "start" pass through the process; the rest add to the PV."""

    def __init__(self, samples: Samples, effects: Effects, paths: tuple[Path, ...] = ()) -> None:
        self._samples = samples
        self._effects = effects
        s, time = samples.grid.s, samples.time
        times, position = valve_moves(samples, effects)
        self._driven = {
            "valve": [samples.transform(times, position)],
            "bend": [samples.transform(times, bent(position, effects.bend))] if effects.bend else [],
            "jitter": list(timing_errors(samples)) if effects.jitter else [],
            "loads": [np.exp(-s * t) / s for t in effects.loads],
        }
        # The growing pair of waves takes up a small error in the frequency.
        waves = [(wave, size) for wave in (np.sin, np.cos) for size in (1.0, time)] if effects.hum else []
        self._added = {
            "measured": [samples.at_readings(path.response(samples, effects)) for path in paths],
            # The cosine transform mirrors the record, so a slope at either end would spoil all its terms.
            "drift": [time, time * time] if effects.wander else [time] if effects.drift else [],
            "jumps": [(time >= jump).astype(float) for jump in effects.jumps],
            "hum": [wave(effects.hum * time) * size for wave, size in waves],
            "level": [np.ones_like(time)],
        }
        self.inputs: Complexes = np.array([row for rows in self._driven.values() for row in rows])
        self._trends = np.array([row for rows in self._added.values() for row in rows])

    def transforms(self, numerator: Complexes, denominator: Complexes, order: int) -> Complexes:
        """With the constant, s^k/(s den) span every free motion and a steady load."""
        s = self._samples.grid.s
        states = [s ** (power - 1) for power in range(order)] if self._effects.unsettled else []
        return np.asarray(np.vstack([self.inputs * numerator, *states]) / denominator)

    def rows(self, transforms: Complexes) -> Floats:
        return np.vstack([self._samples.at_readings(transforms), self._trends])

    def place(self, part: str, order: int) -> slice:
        """Of a part's rows among all."""
        sizes = {name: len(rows) for name, rows in self._driven.items()}
        sizes["start"] = order if self._effects.unsettled else 0
        sizes |= {name: len(rows) for name, rows in self._added.items()}
        first = sum(list(sizes.values())[: list(sizes).index(part)])
        return slice(first, first + sizes[part])
