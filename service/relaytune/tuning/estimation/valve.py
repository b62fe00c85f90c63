"""Where the valve really stood: it may trail the output, stick, or move at a limited speed."""

import math

import numpy as np

from relaytune.support.value import Floats
from relaytune.tuning.datatypes.evidence import Effects
from relaytune.tuning.estimation.samples import Samples


def valve_moves(samples: Samples, effects: Effects) -> tuple[Floats, Floats]:
    """Times, and the position from each on, counted from where the valve stood at first."""
    time, level = samples.move_time, samples.move_level
    if not effects.rate:
        return time, _after_friction(level, effects)
    if effects.ramped:
        return _ramped(samples, _after_friction(level, effects), effects.rate)
    time, level = _travelling(samples, level, effects.rate)
    return time, _after_friction(level, effects)


def travel_share(samples: Samples, effects: Effects) -> float:
    """The valve's longest stroke over the output's, in the direction in which it follows worse.

    A direction in which the output made no long stroke tells nothing.
    """
    asked, made = _strokes(samples.move_level), _strokes(valve_moves(samples, effects)[1])
    tried = asked >= asked.max() / 2
    return float(np.min(made[tried] / asked[tried]))


def _strokes(levels: Floats) -> Floats:
    """The longest rise and the longest fall."""
    path = np.append(0.0, levels)
    return np.array([np.max(side * path - np.minimum.accumulate(side * path)) for side in (1, -1)])


def trailing(levels: Floats, rise: Floats | float, fall: Floats | float) -> Floats:
    """Backlash: the output must first rise, or fall, by so much before the valve follows.

    Each move confines the valve to a band, and so do any two moves in a row. Doubling the number of
    moves that each band stands for needs no loop over the moves. Columns of gaps give a row each.
    """
    low, high = levels - rise, levels + fall
    for shift in 2 ** np.arange(math.ceil(math.log2(len(levels)))):
        later_low, later_high = low[..., shift:], high[..., shift:]
        low[..., shift:], high[..., shift:] = (
            np.minimum(np.maximum(low[..., :-shift], later_low), later_high),
            np.minimum(np.maximum(high[..., :-shift], later_low), later_high),
        )
    return np.asarray(np.minimum(np.maximum(0.0, low), high))


def sticking(levels: Floats, band: float) -> Floats:
    position, positions = 0.0, []
    for level in levels.tolist():
        if abs(level - position) > band:
            position = level
        positions.append(position)
    return np.array(positions)


def valve_values(effects: Effects) -> list[float]:
    """What the fit adjusts, none of it negative: the gaps of the backlash, and the time for a unit move."""
    gaps = [effects.backlash - effects.slack, effects.backlash + effects.slack] if effects.backlash else []
    return gaps + ([1 / effects.rate] if effects.rate else [])


def with_valve_values(effects: Effects, values: Floats) -> Effects:
    """A value that has reached zero stays just above, so that the fit keeps its shape."""
    update: dict[str, float] = {}
    floored = np.maximum(values, 1e-9).tolist()
    if effects.backlash:
        rise, fall = floored[:2]
        update |= {"backlash": (rise + fall) / 2, "slack": (fall - rise) / 2}
    if effects.rate:
        update["rate"] = 1 / floored[-1]
    return effects.model_copy(update=update)


def _after_friction(levels: Floats, effects: Effects) -> Floats:
    if effects.backlash:
        return trailing(levels, effects.backlash - effects.slack, effects.backlash + effects.slack)
    return sticking(levels, effects.stiction) if effects.stiction else levels


def _path(samples: Samples, levels: Floats, rate: float) -> tuple[Floats, Floats]:
    """The corners of the valve's path as it heads for each level in turn."""
    ends = np.append(samples.move_time[1:], max(samples.grid.time[-1], samples.move_time[-1]))
    times, positions, position = [], [], 0.0
    for start, end, level in zip(samples.move_time.tolist(), ends.tolist(), levels.tolist(), strict=True):
        travel = abs(level - position) / rate
        reached = level if travel <= end - start else position + (level - position) * (end - start) / travel
        times += [start, min(start + travel, end)]
        positions += [position, reached]
        position = reached
    return np.array(times), np.array(positions)


def _travelling(samples: Samples, levels: Floats, rate: float) -> tuple[Floats, Floats]:
    """An actuator that moves all the time. Each piece of its path is given its mean."""
    corners, positions = _path(samples, levels, rate)
    moving = np.searchsorted(corners, samples.grid.time, side="right") % 2 == 1
    time = np.union1d(corners, samples.grid.time[moving])
    position = np.interp(time, corners, positions)
    return time, (position + np.append(position[1:], position[-1])) / 2


def _ramped(samples: Samples, levels: Floats, rate: float) -> tuple[Floats, Floats]:
    """A controller that ramps its output: each scan begins with the whole of that scan's move."""
    corners, positions = _path(samples, levels, rate)
    ticks = np.arange(0.0, corners[-1], max(samples.scan, samples.grid.time[1]))
    time = np.union1d(samples.move_time, ticks)
    return time, np.interp(np.append(time[1:], corners[-1]), corners, positions)
