"""What is fitted of a setpoint test whose record a gap has broken."""

import numpy as np
import pytest

from relaytune.tuning.closed_loop.setpoint_moves import SetpointMoves
from relaytune.tuning.closed_loop.stretches import find_stretches
from relaytune.tuning.datatypes.record import Record

SWITCHES = np.arange(10.0, 100.0, 10.0)


@pytest.mark.parametrize(("gap", "fitted"), [((0, 0), (0, 100)), ((23, 28), (28, 100)), ((73, 78), (0, 73))])
def test_the_piece_with_most_of_the_moves_stands_for_the_test(gap, fitted):
    time = np.arange(1001) / 10
    time = time[(time <= gap[0]) | (time >= gap[1])]
    setpoint = np.searchsorted(SWITCHES, time, side="right") % 2.0
    record = Record(time, setpoint, setpoint, 0.0, setpoint)
    moves = SetpointMoves(SWITCHES, SWITCHES, (-1.0) ** np.arange(SWITCHES.size))

    (stretch,) = find_stretches(record, moves, response_time=8.0)

    assert (stretch.begin, stretch.end) == fitted
