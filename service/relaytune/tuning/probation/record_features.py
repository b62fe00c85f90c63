"""What the record of a test tells the probation of the loop: its pace, and its noise."""

import math

import numpy as np
from numpy.typing import NDArray

from relaytune.support.value import Floats
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.experiment.abort_conditions import FrozenPvCheck
from relaytune.tuning.linear.margins import Ultimate

_FIRST_SAMPLES = 2000  # few enough to go through between two scans
_LAST_TURNS = 9  # of the output: enough that a brief correction among them does not count
_NOISY_VALUES = 4  # of the PV at rest. A coarse sensor flickers among fewer, and a slow cache shows few more.


def swing_period(record: Record, ultimate_point: Ultimate | None) -> float:
    """The period at which the loop would swing: a relay's on the output, and at least the ultimate one."""
    ultimate = ultimate_point.tu if ultimate_point else 0.0
    if record.setpoint is not None and ultimate:
        return ultimate
    moves = np.diff(_moved(record))
    times, directions = record.time[1:][moves != 0], np.sign(moves[moves != 0])
    turns = times[1:][np.diff(directions) != 0][-_LAST_TURNS:]
    relay = 2 * float(np.median(np.diff(turns))) if turns.size > 1 else float(np.ptp(record.time))
    return max(relay, ultimate)


def _moved(record: Record) -> Floats:
    return record.output if record.setpoint is None else record.setpoint


def _is_resting(record: Record) -> NDArray[np.bool_]:
    """A cache may show the controller's last output at first, before the one that the loop was taken at."""
    away = np.abs(_moved(record) - (record.initial_output if record.setpoint is None else record.setpoint[0]))
    return np.logical_and.accumulate(np.diff(away, prepend=away[0]) <= 0)


def noise_band(record: Record) -> float:
    """The PV's spread about its trend before the test first moved anything, or its quantisation step."""
    good = np.isfinite(record.pv)
    resting = good & _is_resting(record)
    steps = np.diff(np.unique(record.pv[good]))
    band = float(steps.min()) if steps.size else 0.0
    if np.count_nonzero(resting) > 2:
        time, pv = record.time[resting], record.pv[resting]
        band = max(band, float(np.ptp(pv - np.polynomial.Polynomial.fit(time, pv, 1)(time))))
    return band


def longest_still(record: Record) -> float:
    """The longest time between two changes of the PV. A coarse or quiet one may stand still for ever."""
    good = np.isfinite(record.pv)
    time, pv = record.time[good], record.pv[good]
    if np.unique(record.pv[good & _is_resting(record)]).size < _NOISY_VALUES:
        return math.inf
    return float(np.diff([time[0], *time[1:][np.diff(pv) != 0]]).max())


def frozen_pv_check(record: Record) -> FrozenPvCheck:
    """One that has learnt from the start of the record how lively the PV is."""
    check = FrozenPvCheck()
    for pv, resting in zip(record.pv[:_FIRST_SAMPLES], _is_resting(record), strict=False):
        if math.isfinite(pv):
            check.check(0.0, float(pv), bool(resting), math.inf)
    return check
