"""Each kind draws a loop of plain lags, and says how the true plant differs from it."""

import math
from dataclasses import replace

from benchmarks.field.plant import Lags
from benchmarks.unfamiliar.dice import Dice, Unfamiliar
from benchmarks.unfamiliar.parts import (
    chain,
    closed_loop,
    cone,
    delay,
    gain,
    lag,
    mode,
    motor,
    moving_mean,
    pipe,
    recycled,
    side_by_side,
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


def overshoot(dice):
    """A slower path takes back a part of the first answer."""
    loop = dice.loop()
    back = replace(loop, gain=-loop.gain * dice(0.3, 0.7), lags=(loop.lags[0] * dice(2, 6), loop.lags[0]))
    return Unfamiliar(loop, lambda: side_by_side(Lags(loop), Lags(back)))


def wrong_way(dice):
    loop = dice.loop((0.03, 0.15))
    quick = replace(loop, gain=-loop.gain * dice(0.2, 0.6), lags=(loop.lags[1] * 1.5, loop.lags[1]))
    loop = replace(loop, timeout=4 * loop.timeout)
    return Unfamiliar(loop, lambda: side_by_side(Lags(loop), Lags(quick)))


def averaging_transmitter(dice):
    loop = dice.loop((0.02, 0.1))
    window = loop.process.tu * dice(0.3, 1.5)
    loop = replace(loop, timeout=2 * loop.timeout)
    return Unfamiliar(loop, lambda: chain(Lags(loop), moving_mean(window, loop.scan)))


def ringing_slave(dice):
    """The master of a cascade. Its slave is an integral controller round a delay, tuned too fast."""
    loop = dice.loop((0.03, 0.15))
    late, hurry = max(loop.process.tu * dice(0.05, 0.2), 3 * loop.scan), dice(0.7, 1.2)

    def process():
        slave = closed_loop(delay(late, loop.scan), hurry / (late + loop.scan), loop.scan)
        return chain(slave, Lags(loop))

    return Unfamiliar(loop, process)


def interacting(dice):
    """The output upsets a second loop, whose controller's answer comes back to this PV."""
    loop, share = dice.loop(), dice.sign() * dice(0.3, 0.7)
    late, slow = loop.process.tu * dice(0.1, 0.5), loop.process.tu * dice(0.3, 1.5)

    def process():
        other = chain(delay(late, loop.scan), lag(slow, loop.scan))
        answer = chain(closed_loop(other, 1 / (late + slow), loop.scan), gain(share))
        return chain(side_by_side(gain(1.0), answer), Lags(loop))

    return Unfamiliar(loop, process)


def conical_tank(dice):
    loop = dice.loop(integrator=True)
    depth = dice.sign() * loop.max_deviation * dice(2.5, 6)
    return Unfamiliar(loop, lambda: chain(Lags(loop), cone(depth)))


def long_pipeline(dice):
    """A pressure wave comes back from the far end, again and again."""
    loop = dice.loop((0.03, 0.15))
    loop = replace(loop, lags=(loop.lags[0], loop.scan / 3))
    time, share = max(loop.process.tu * dice(0.15, 0.8), 4 * loop.scan), dice(0.3, 0.7)

    def process():
        waves = recycled(gain(1.0), chain(delay(time, loop.scan), gain(-share)))
        return chain(gain(1 + share), waves, Lags(loop))

    return Unfamiliar(loop, process)


def flexible_shaft(dice):
    """A drive's speed, measured at the motor: a notch, and then a peak."""
    loop = dice.loop((0.03, 0.15))
    period, damping = max(loop.process.tu * dice(0.2, 1.0), 8 * loop.scan), dice(0.02, 0.1)
    inertia = dice(1.3, 3)  # of the whole, over the motor's

    def process():
        shaft = side_by_side(gain(inertia), chain(mode(period, damping, loop.scan), gain(1 - inertia)))
        return chain(shaft, Lags(loop))

    return Unfamiliar(loop, process)


def switching_load(dice):
    """Another consumer comes and goes."""
    loop = dice.loop()
    size, period = loop.max_deviation * dice(0.05, 0.2), loop.process.tu * dice(1.5, 8)
    return Unfamiliar(loop, lambda: Lags(loop), lambda time: size * (time / period % 1 > 0.5))


KINDS = {
    each.__name__.replace("_", "-"): each
    for each in (
        *(motor_valve, slow_to_close, resonance, sloshing_level, titration, saturating_sensor, split_range),
        *(equal_percentage, slow_to_cool, varying_dead_time, recycle, bypass, conduction, shrink_and_swell),
        *(crosstalk, pulsation, batch_upstream, overshoot, wrong_way, averaging_transmitter, ringing_slave),
        *(interacting, conical_tank, long_pipeline, flexible_shaft, switching_load),
    )
}


def draw(kind, seed, index):
    """The same three arguments give the same loop, noise and load."""
    return KINDS[kind](Dice(kind, (seed, 100 + list(KINDS).index(kind), index)))
