import numpy as np
import pytest

from relaytune.runs.readback.hidden_delay import hidden_delay
from relaytune.tuning.datatypes.record import Record

SCAN = 0.1


def polled_record(poll_scans, kick):
    """The setpoint's steps fall evenly between the polls of the output."""
    rows = np.arange(1200)
    setpoint = (rows // 101) % 2 * 1.0
    output = kick * setpoint + np.random.default_rng(1).normal(0, 0.01, rows.size)
    return Record(rows * SCAN, np.zeros(rows.size), output[rows - rows % poll_scans], 0.0, setpoint)


@pytest.mark.parametrize("kick", [1, 0])
@pytest.mark.parametrize(("poll_scans", "expected"), [(1, 0), (10, 0.45)])
def test_an_output_is_about_half_a_poll_late(poll_scans, expected, kick):
    assert hidden_delay(polled_record(poll_scans, kick), 3.0) == pytest.approx(expected, abs=SCAN)


def test_the_moves_that_a_pause_gathers_are_no_kick():
    rows = np.arange(1200)
    setpoint = (rows // 101) % 2 * 1.0
    late = np.roll(setpoint, 8) * (rows < 250)  # two kicks that can be timed, and three pauses
    paused = np.isin(rows, [404, 505, 606])
    output = late + np.cumsum(paused) + np.random.default_rng(1).normal(0, 0.01, rows.size)
    time = SCAN * rows + 2 * np.cumsum(np.roll(paused, 1))
    assert hidden_delay(Record(time, np.zeros(rows.size), output, 0.0, setpoint), 3.0) == pytest.approx(0.8)
