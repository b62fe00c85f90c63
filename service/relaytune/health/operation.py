"""A record of ordinary operation, and the part of it that shows the controller at work."""

import math
import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from relaytune.support.value import Floats

Flags = NDArray[np.bool_]

_GAP = 10.0  # usual intervals between readings: a longer silence is a gap, and not to be drawn across
_SOUND_DEAD_BAND = 0.015  # of the output's range
_MOST_SAMPLES = 20_000  # of a stretch; more are averaged, which bounds the cost of a diagnosis


@dataclass(frozen=True, eq=False)
class Operation:
    """Times are in seconds and rise. A bad value is NaN. What is not known is None."""

    time: Floats
    pv: Floats
    output: Floats
    setpoint: Floats | None = None
    automatic: Flags | None = None  # true in cascade too
    output_range: tuple[float, float] | None = None
    pv_span: tuple[float, float] | None = None
    is_level: bool = False

    @property
    def output_span(self) -> float:
        """If the range is not known, the output is taken to be in per cent, unless it is larger."""
        if self.output_range:
            return self.output_range[1] - self.output_range[0]
        return max(100.0, float(np.abs(self.output).max()))

    @property
    def dead_band(self) -> float:
        """The most that a sound valve may ignore. An output of unknown range may not be in per cent."""
        span = self.output_span if self.output_range else min(self.output_span, 2 * np.abs(self.output).max())
        return float(_SOUND_DEAD_BAND * span)

    @property
    def pv_size(self) -> float | None:
        """Its span. If that is not known, the PV's own size stands in for it, unless the PV is near zero."""
        if self.pv_span:
            return self.pv_span[1] - self.pv_span[0]
        level = abs(float(np.mean(self.pv)))
        return level if level > 5 * self.pv.std() else None

    def good(self) -> "Operation":
        """Without the samples that lack the PV or the output."""
        return self.at(np.isfinite(self.pv) & np.isfinite(self.output))

    def at(self, rows: Flags | slice) -> "Operation":
        return replace(
            self,
            time=self.time[rows],
            pv=self.pv[rows],
            output=self.output[rows],
            setpoint=None if self.setpoint is None else self.setpoint[rows],
            automatic=None if self.automatic is None else self.automatic[rows],
        )

    @property
    def gaps(self) -> Flags:
        """Whether a gap follows each sample. A log that is written on change has long silences anyway."""
        intervals = np.diff(self.time)
        return np.append(intervals > _GAP * np.quantile(intervals, 0.9), False)

    @property
    def durations(self) -> Floats:
        """The time that each sample stands for."""
        intervals = np.diff(self.time)
        return np.where(self.gaps, np.median(intervals), np.append(intervals, intervals[-1]))

    def share(self, rows: Flags) -> float:
        """Of the recorded time."""
        return float(np.average(rows, weights=self.durations))

    def longest_stretch(self, usable: Flags) -> "Operation":
        """The longest run of usable samples with no gap in it."""
        pieces = np.cumsum(np.append(True, self.gaps[:-1] | (usable[1:] != usable[:-1])))
        longest = np.bincount(pieces, self.durations * usable).argmax()
        return self.at(usable & (pieces == longest))


@dataclass(frozen=True, eq=False)
class Stretch:
    """Unbroken operation in automatic, on an even time grid."""

    start: float
    interval: float
    pv: Floats
    output: Floats
    setpoint: Floats | None

    @classmethod
    def of(cls, operation: Operation) -> Self:
        time = operation.time
        count = min(round((time[-1] - time[0]) / np.median(np.diff(time))), 4 * len(time)) + 1
        grid, group = np.linspace(time[0], time[-1], count), math.ceil(count / _MOST_SAMPLES)

        def even(values: Floats) -> Floats:
            known = np.isfinite(values)
            return averaged(np.interp(grid, time[known], values[known]), group)

        setpoint = operation.setpoint
        known = None if setpoint is None or not np.isfinite(setpoint).any() else even(setpoint)
        interval = float(grid[1] - grid[0]) * group
        return cls(float(time[0]), interval, even(operation.pv), even(operation.output), known)

    @property
    def duration(self) -> float:
        return self.interval * len(self.pv)

    @property
    def error(self) -> Floats:
        """The PV less its setpoint, or less its mean where the setpoint is not known."""
        return self.pv - (self.pv.mean() if self.setpoint is None else self.setpoint)


def averaged(values: Floats, group: int) -> Floats:
    """Along the last axis."""
    count = values.shape[-1] // group
    return np.asarray(values[..., : count * group].reshape(*values.shape[:-1], count, group).mean(axis=-1))


def runs_of(flags: Flags) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of true flags begins, and where it has ended."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def in_long_runs(flags: Flags, share: float) -> Flags:
    """The flags that stand in a run of at least that share of them all."""
    kept = np.zeros_like(flags)
    starts, ends = runs_of(flags)
    long = ends - starts >= share * len(flags)
    for start, end in zip(starts[long], ends[long], strict=True):
        kept[start:end] = True
    return kept


def names_a_level(name: str) -> bool:
    """By the word, or by a tag's letters as ISA 5.1 has them, such as LIC101 or 21LC5."""
    return bool(re.search(r"(?i:level)|(?<![A-Za-z])L[IR]?CA?[-_ ]?\d", name))
