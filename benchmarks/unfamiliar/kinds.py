"""Each kind draws a loop of plain lags, and says how the true plant differs from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.field.loops import Loop
from benchmarks.field.plant import Lags, Plant
from benchmarks.unfamiliar.parts import chain, delay, gain, lag, mode, motor, pipe, recycled, side_by_side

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


def motor_valve(dice):
    loop = dice.loop((0.02, 0.1))
    speed = 100 / loop.process.tu / dice(4, 20)
    return Unfamiliar(loop, lambda: chain(motor(speed, speed, loop.scan), Lags(loop)))


def slow_to_close(dice):
    loop = dice.loop()
    speed = 100 / loop.process.tu / dice(2, 8)
    return Unfamiliar(loop, lambda: chain(motor(10 * speed, speed, loop.scan), Lags(loop)))


def resonance(dice):
    loop = dice.loop((0.03, 0.15))
    loop = replace(loop, lags=(loop.lags[0], loop.scan / 3))
    period, damping = max(loop.process.tu * dice(0.15, 0.7), 8 * loop.scan), dice(0.01, 0.1)
    return Unfamiliar(loop, lambda: chain(Lags(loop), mode(period, damping, loop.scan)))


def sloshing_level(dice):
    loop = dice.loop(integrator=True)
    period, damping = max(loop.process.tu * dice(0.1, 0.4), 8 * loop.scan), dice(0.02, 0.08)
    size = loop.gain * loop.process.tu * dice(0.003, 0.02)

    def process():
        wave = chain(delay(loop.delay, loop.scan), mode(period, damping, loop.scan), gain(size))
        return side_by_side(Lags(loop), wave)

    return Unfamiliar(loop, process)


def titration(dice):
    """Tested on the shoulder of a curve whose steep part lies within the PV's limit."""
    loop, steepness = dice.loop(), dice(3, 10)
    away, height = dice.sign() * math.sqrt(steepness**2 - 1), loop.max_deviation * dice(0.4, 0.8)
    scale = height / math.asinh(abs(away))

    def curve(value):
        return scale * (math.asinh(value * steepness / scale / 3 - away) + math.asinh(away))

    return Unfamiliar(loop, lambda: chain(Lags(loop), curve))


def saturating_sensor(dice):
    loop = dice.loop()
    reach = dice.sign() * loop.max_deviation * dice(1.2, 3)
    return Unfamiliar(loop, lambda: chain(Lags(loop), lambda pv: -reach * math.expm1(min(-pv / reach, 3))))


def split_range(dice):
    heat, split = dice.loop((0.04, 0.15)), -dice(0.3, 2)
    quicker = dice(1.5, 6)
    lags = heat.lags[0], heat.lags[1] / quicker
    cool = replace(heat, gain=heat.gain * dice(1.5, 4), lags=lags, delay=heat.delay / quicker)

    def process():
        return side_by_side(
            chain(lambda move: max(move, split), Lags(heat)),
            chain(lambda move: min(move - split, 0.0), Lags(cool)),
        )

    return Unfamiliar(heat, process)


def equal_percentage(dice):
    loop, span = dice.loop(), dice(15, 30)
    return Unfamiliar(loop, lambda: chain(lambda move: span * math.expm1(move / span), Lags(loop)))


def slow_to_cool(dice):
    loop, slower = dice.loop(), dice(1.5, 4)
    (first, second), scan = loop.lags, loop.scan

    def process():
        return chain(
            gain(loop.gain), delay(loop.delay, scan), lag(first, scan, slower * first), lag(second, scan)
        )

    return Unfamiliar(loop, process)


def varying_dead_time(dice):
    loop, share = dice.loop((0.3, 1.5)), dice(0.01, 0.03)
    return Unfamiliar(loop, lambda: chain(pipe(loop.delay, loop.scan, share), Lags(replace(loop, delay=0.0))))


def recycle(dice):
    loop, share = dice.loop(), dice(0.3, 0.8)
    time = loop.process.tu * dice(0.5, 3)
    return Unfamiliar(
        loop, lambda: recycled(Lags(loop), chain(delay(time, loop.scan), gain(share / loop.gain)))
    )


def bypass(dice):
    loop = dice.loop((0.2, 0.8))
    short = replace(
        loop, gain=loop.gain * dice(0.1, 0.6), lags=loop.lags[1:], delay=loop.delay * dice(0.1, 0.4)
    )
    return Unfamiliar(loop, lambda: side_by_side(Lags(loop), Lags(short)))


def conduction(dice):
    """Heat that soaks into a wall has lags of every length."""
    loop = dice.loop((0.02, 0.1))
    layers = [
        replace(loop, gain=loop.gain * 0.5**depth, lags=(2 * loop.lags[0] / 4**depth,)) for depth in range(4)
    ]
    return Unfamiliar(loop, lambda: chain(side_by_side(*map(Lags, layers)), lag(loop.delay, loop.scan)))


def shrink_and_swell(dice):
    loop = dice.loop((0.02, 0.1), integrator=True)
    time = loop.lags[0] * dice(1.5, 4)
    swell = replace(loop, integrator=False, gain=-loop.gain * time * dice(1.2, 3), lags=(time, *loop.lags))
    loop = replace(loop, timeout=4 * loop.timeout)
    return Unfamiliar(loop, lambda: side_by_side(Lags(loop), Lags(swell)))


def crosstalk(dice):
    loop = dice.loop((0.02, 0.1))
    share = dice.sign() * loop.gain * dice(0.01, 0.1)
    return Unfamiliar(loop, lambda: Lags(loop), misreading=lambda: gain(share))


def pulsation(dice):
    loop = dice.loop((0.15, 0.5))
    size, period = (
        loop.max_deviation * dice(0.05, 0.2),
        max(loop.process.tu * dice(0.1, 0.4), 4.3 * loop.scan),
    )
    return Unfamiliar(loop, lambda: Lags(loop), lambda time: size * math.sin(math.tau * time / period))


def batch_upstream(dice):
    loop = dice.loop()
    size, period = loop.max_deviation * dice(0.05, 0.2), loop.process.tu * dice(0.7, 5)
    return Unfamiliar(loop, lambda: Lags(loop), lambda time: size * (time / period % 1))


KINDS = {
    each.__name__.replace("_", "-"): each
    for each in (
        *(motor_valve, slow_to_close, resonance, sloshing_level, titration, saturating_sensor, split_range),
        *(equal_percentage, slow_to_cool, varying_dead_time, recycle, bypass, conduction, shrink_and_swell),
        *(crosstalk, pulsation, batch_upstream),
    )
}


def draw(kind, seed, index):
    """The same three arguments give the same loop, noise and load."""
    return KINDS[kind](Dice(kind, (seed, 100 + list(KINDS).index(kind), index)))
