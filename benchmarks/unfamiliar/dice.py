"""A loop of plain lags, drawn at random, and the true plant that a kind makes of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.field.loops import Loop
from benchmarks.field.plant import Plant
from benchmarks.unfamiliar.parts import gain

_SCANS_A_PERIOD = (30, 120)


@dataclass(frozen=True)
class Unfamiliar:
    loop: Loop
    process: Callable[[], Callable[[float], float]]  # makes a new one, at rest
    disturbance: Callable[[float], float] = lambda _: 0.0  # of the PV, over time
    misreading: Callable[[], Callable[[float], float]] = lambda: gain(0.0)  # from the output to the reading

    def plant(self, calm=False):
        """A calm one has neither noise nor disturbances."""
        plant = Plant(replace(self.loop, noise=0.0, load=0.0) if calm else self.loop)
        process, sensor, misreading = self.process(), plant.sensor, self.misreading()
        plant.process = process if calm else lambda flow: process(flow) + self.disturbance(plant.time)
        plant.sensor = lambda pv: sensor(pv + misreading(plant.output - self.loop.output))
        return plant


class Dice:
    def __init__(self, kind, key):
        self._rng, self._kind, self._key = np.random.default_rng(key), kind, key

    def __call__(self, low, high):
        return math.exp(self._rng.uniform(math.log(low), math.log(high)))

    def sign(self):
        return float(self._rng.choice([-1, 1]))

    def loop(self, dead_share=(0.03, 0.4), integrator=False):
        """The limit on the PV is a good part of what the full step does, or does in a few periods."""
        slowest, deviation = self(10, 600), self(2, 10)
        lags = (slowest * self(0.03, 0.3),) if integrator else (slowest, slowest * self(0.03, 0.3))
        strength = deviation / 10 * self(1.5, 6) / (slowest if integrator else 1)
        shape = Loop(
            strength, lags, slowest * self(*dead_share), 1e-9, 10.0, deviation, 1, integrator=integrator
        )
        period = shape.process.tu
        return replace(
            shape,
            scan=float(f"{period / self(*_SCANS_A_PERIOD):.1g}"),
            timeout=100 * period,
            controller="pid" if self.sign() > 0 else "pi",
            noise=deviation * self(0.002, 0.015),
            load=self(0.02, 0.3),
            kind=self._kind,
            seed=self._key,
        )
