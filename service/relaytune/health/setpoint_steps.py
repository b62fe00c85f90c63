"""Where an operator moved a setpoint that was not recorded. The output jumps there, and the PV does not."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from relaytune.support.value import Floats

_MEMORY = 3  # samples, over which a PID's answer to the PV is spread
_KICK = 12.0  # times the usual surprise in the output's moves
_MOST_STEPS = 20  # more are a master's doing, or a sign that the law does not fit


def without_setpoint_steps(pv: Floats, output: Floats) -> Floats:
    """The PV less its mean between one step and the next, which stands in for the setpoint."""
    pvs, moves = (sliding_window_view(each, _MEMORY + 1) for each in (pv[1:] - pv.mean(), np.diff(output)))
    terms, latest = np.column_stack([pvs, moves[:, :-1], np.ones(len(pvs))]), moves[:, -1]
    calm = np.ones(len(latest), dtype=bool)
    for _ in range(2):  # the second pass leaves out the kicks
        surprise = np.abs(latest - terms @ np.linalg.lstsq(terms[calm], latest[calm])[0])
        kicked = surprise > _KICK * np.quantile(surprise, 0.9) + 1e-9 * np.ptp(output)
        calm = np.convolve(kicked, np.ones(2 * _MEMORY + 1), "same") == 0
    steps = np.flatnonzero(calm[:-1] & ~calm[1:]) + 2 * _MEMORY + 2
    pieces = np.split(pv, steps[steps < len(pv)] if len(steps) <= _MOST_STEPS else [])
    return np.concatenate([piece - piece.mean() for piece in pieces])
