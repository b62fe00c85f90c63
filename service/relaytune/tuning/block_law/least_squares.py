"""Fits an equation under every view of the PV and every filter at once, in one band of frequencies."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relaytune.support.value import Floats
from relaytune.tuning.block_law.equations import Equation

Band = tuple[int, int]
"""Both sides are summed over so many cycles, and then again."""

_TINY = 1e-150


@dataclass(frozen=True, eq=False)
class Fit:
    """The first two axes of each array are those of the equation's columns."""

    factors: Floats
    spreads: Floats  # by how much each factor can change for one unit of misfit
    misfits: Floats  # sums of squares
    best: tuple[int, ...]
    total: float  # the sum of squares that there was to explain
    pace: float  # the size of the error that one cycle of lag makes
    independent: float  # moves that bear on it
    swings: int  # of the output, from one side of its mean move to the other


def fit_in_band(equation: Equation, sound: NDArray[np.bool_], band: Band) -> Fit:
    moves, columns = _summed(equation.moves * sound, band), _summed(equation.columns * sound, band)
    gram, aims = columns @ np.swapaxes(columns, -1, -2), columns @ moves
    sizes = np.sqrt(np.diagonal(gram, axis1=-2, axis2=-1)) + _TINY
    inverse = np.linalg.inv(gram / sizes[..., None] / sizes[..., None, :] + 1e-13 * np.eye(gram.shape[-1]))
    factors = (inverse @ (aims / sizes)[..., None])[..., 0] / sizes
    errors = moves - (factors[..., None, :] @ columns)[..., 0, :]
    misfits = np.einsum("...i,...i", errors, errors)
    spreads = np.sqrt(np.abs(np.diagonal(inverse, axis1=-2, axis2=-1))) / sizes
    best = tuple(map(int, np.unravel_index(np.argmin(misfits), misfits.shape)))
    level = _summed(sound.astype(float), band)
    varying = moves - level * (moves @ level) / (level @ level + _TINY)
    total = float(varying @ varying)
    # A misfit that seldom changes its sign is few errors, and a few large moves may be all that is fitted.
    large = total**2 / (float(np.sum(varying**4)) + _TINY)
    pace = float(np.linalg.norm(np.diff(varying)))
    return Fit(
        factors,
        spreads,
        misfits,
        best,
        total,
        pace,
        min(2.0 * turns(errors[best]), 3 * large, moves.size),
        turns(varying) + 1,
    )


def turns(signal: Floats) -> int:
    return int(np.count_nonzero(np.diff(np.sign(signal[signal != 0]))))


def in_band(response: Floats, band: Band) -> Floats:
    return np.convolve(response, np.convolve(np.ones(band[0]), np.ones(band[1])))


def _summed(signals: Floats, band: Band) -> Floats:
    for length in band:
        if length > 1:
            sums = np.cumsum(signals, axis=-1)
            signals = sums[..., length:] - sums[..., :-length]
    return signals
