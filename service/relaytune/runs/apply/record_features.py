"""What the record of a test tells the probation of the loop: its pace, and its noise."""

import numpy as np

from relaytune.support.value import Floats
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.linear.margins import Ultimate

_LAST_TURNS = 9  # of the output: enough that a brief correction among them does not count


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


def noise_band(record: Record) -> float:
    """The PV's spread about its trend before the test first moved anything, or its quantisation step."""
    good = np.isfinite(record.pv)
    resting = good & (np.cumsum(_moved(record) != _moved(record)[0]) == 0)
    steps = np.diff(np.unique(record.pv[good]))
    band = float(steps.min()) if steps.size else 0.0
    if np.count_nonzero(resting) > 2:
        time, pv = record.time[resting], record.pv[resting]
        band = max(band, float(np.ptp(pv - np.polynomial.Polynomial.fit(time, pv, 1)(time))))
    return band


def longest_standstill(record: Record) -> float:
    """The longest time for which the PV showed one value."""
    changes = record.time[1:][np.diff(record.pv) != 0]
    return float(np.diff(np.concatenate([record.time[:1], changes, record.time[-1:]])).max())
