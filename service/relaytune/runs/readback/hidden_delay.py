"""How late the controller's output is read, in the record of a setpoint test."""

import math

import numpy as np

from relaytune.tuning.datatypes.record import Record, longest_interval
from relaytune.tuning.linear.controllers import Controller, Pid

_CLEAR = 4.0  # standard deviations of the output's own steps: a kick that can be timed
_LARGEST = 0.3  # of the largest step of the setpoint: a smaller one is no use for timing
_GONE = 20.0  # time constants


def hidden_delay(record: Record, longest: float) -> float:
    """The usual time for which the kick of a step went unseen, up to `longest`.

    The output may have moved at the write, and a later date hides dead time. The fit allows for a poll only
    where it finds its beat, which uneven reads can hide. So all of the wait is in doubt.
    """
    assert record.setpoint is not None
    steps, moves = np.diff(record.setpoint), np.abs(np.diff(record.output))
    if not (steps.any() and moves.any()):
        return 0.0
    holds = np.diff(record.time[1:][moves > 0])
    half_hold = float(np.median(holds) - np.median(np.diff(record.time))) / 2 if holds.size else 0.0
    # A row holds the output that the next one read, so a gap gathers many moves into a false kick.
    is_gap = np.append(np.diff(record.time)[1:] > longest_interval(record.time), False)
    usual = 1.5 * float(np.median(moves[moves > 0]))  # the median of |x| is two thirds of its deviation
    waits = []
    for row in np.flatnonzero(np.abs(steps) >= _LARGEST * np.abs(steps).max()) + 1:
        since = record.time[row:] - record.time[row]
        after = moves[row - 1 :][since <= longest]
        if after.max() > _CLEAR * usual and not is_gap[row - 1 :][since <= longest].any():
            waits.append(since[np.argmax(after > max(_CLEAR * usual, after.max() / 2))])
    # Whatever the kicks show, the other moves are read half a hold late.
    return min(max(float(np.median(waits)) if waits else 0.0, half_hold), longest)


def hidden_lead(present: Controller | None, derivative_weight: float, scan: float) -> float:
    """A derivative's kick advances a step by its time. What decays before the next read is not on record."""
    if not isinstance(present, Pid):
        return 0.0
    decays = scan / present.tf if present.tf else math.inf
    seen = decays / math.expm1(decays) if decays < _GONE else 0.0
    return derivative_weight * present.td * (1 - seen)
