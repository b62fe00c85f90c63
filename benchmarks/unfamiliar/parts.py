"""Pieces of a process. Each is called once a scan with its input, and works about zero."""

import cmath
import math
from collections import deque


def chain(*parts):
    def through(value):
        for part in parts:
            value = part(value)
        return value

    return through


def side_by_side(*parts):
    return lambda value: sum(part(value) for part in parts)


def gain(factor):
    return lambda value: factor * value


def lag(time, scan, falling=None):
    """`falling` is its time constant on the way down, if that is another."""
    state, shares = 0.0, [-math.expm1(-scan / each) for each in (falling or time, time)]

    def step(value):
        nonlocal state
        state += shares[value > state] * (value - state)
        return state

    return step


def delay(time, scan):
    line = deque([0.0] * round(time / scan))

    def step(value):
        line.append(value)
        return line.popleft()

    return step


def mode(period, damping, scan):
    """A damped oscillator whose static gain is one."""
    pole = math.tau / period * complex(-damping, math.sqrt(1 - damping**2))
    state, memory = 0j, cmath.exp(pole * scan)
    weight = abs(pole) ** 2 / pole.imag * (memory - 1) / pole

    def step(value):
        nonlocal state
        state = memory * state + weight * value
        return state.imag

    return step


def motor(opening, closing, scan):
    """Its speeds are per second."""
    position = 0.0

    def step(value):
        nonlocal position
        position += min(max(value - position, -closing * scan), opening * scan)
        return position

    return step


def recycled(forward, back):
    returned = 0.0

    def step(value):
        nonlocal returned
        returned = back(result := forward(value + returned))
        return result

    return step


def closed_loop(process, rate, scan):
    """From the setpoint to the PV, under an integral controller of that rate."""
    output = pv = 0.0

    def step(setpoint):
        nonlocal output, pv
        output += rate * scan * (setpoint - pv)
        pv = process(output)
        return pv

    return step


def moving_mean(window, scan):
    count, total = max(round(window / scan), 1), 0.0
    values = deque([0.0] * count)

    def step(value):
        nonlocal total
        values.append(value)
        total += value - values.popleft()
        return total / count

    return step


def cone(depth):
    """From the volume to the level, which rests so far above the tip."""
    return lambda volume: depth * (max(1 + 3 * volume / depth, 1e-3) ** (1 / 3) - 1)


def pipe(time, scan, share):
    """Plug flow, which is faster by `share` for each unit of its own input."""
    plugs, passed, result = deque(), 0.0, 0.0

    def step(value):
        nonlocal passed, result
        plugs.append((passed + time, value))
        passed += scan * max(1 + share * value, 0.2)
        while plugs and plugs[0][0] < passed:
            result = plugs.popleft()[1]
        return result

    return step
