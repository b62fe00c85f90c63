"""From reads of a loop's signals to the cycles in which they were refreshed."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relaytune.support.value import Floats

_FEWEST_CHANGES = 14
_NOT_THE_LAWS = 2  # first changes of the output: a cache may still bring a move that was made in manual
_LONGER = 1.6  # times an interval: a gap that is surely not that interval
_STEADY = 0.85  # of the gaps between the changes of a tag that keeps to a beat
_OFTEN_FRESH, _MOSTLY_FRESH = 0.55, 0.85  # of the reads: between these, either grid may serve
_LONGEST_BRIDGE = 6  # cycles without a read
_AFTER_A_GAP = (2, 12)  # cycles: the fewest and the most in which the output answers to what was missed


@dataclass(frozen=True, eq=False)
class Reads:
    """The output is the block's own work from `since` on. Earlier reads are only the history of the PV."""

    time: Floats
    pv: Floats
    setpoint: Floats
    output: Floats
    since: float

    @property
    def interval(self) -> float:
        return float(np.median(np.diff(self.time[self.time >= self.since])))

    def changes(self, values: Floats) -> NDArray[np.intp]:
        return np.flatnonzero((np.diff(values) != 0) & (self.time[:-1] >= self.since)) + 1


@dataclass(frozen=True, eq=False)
class Beat:
    """Each gap is a whole number of reads, and not every refresh brings a change."""

    times: Floats  # at which a change was first read
    period: float
    counts: Floats  # of the periods in each gap

    @staticmethod
    def of(time: Floats, changes: NDArray[np.intp], interval: float) -> "Beat":
        times = time[changes]
        gaps, unread = np.diff(times), (times - time[changes - 1])[1:]
        shortest = np.sort(gaps)[gaps.size // 4]
        period = float(np.mean(gaps[gaps < max(shortest + 1.5 * interval, 1.4 * shortest)]))
        counts = np.where(
            np.maximum(gaps - unread, unread) > period, np.maximum(np.round(gaps / period), 1), 1
        )
        return Beat(times, float(np.ptp(times) / counts.sum()), counts)

    @property
    def is_steady(self) -> bool:
        return bool(np.mean(self.counts == 1) > _STEADY)


@dataclass(frozen=True, eq=False)
class Cycles:
    """An even grid."""

    reads: Reads
    interval: float  # between reads
    period: float
    read_at: Floats
    output: Floats
    is_sound: NDArray[np.bool_]  # the move since the cycle before was seen, and was not limited
    pv_changes: int

    def times_before(self, lags: Floats) -> Floats:
        """For each lag, in cycles, the times that lie so long before each cycle."""
        count = self.read_at.size
        places = np.arange(count) - lags[:, None]
        beyond = places - np.clip(places, 0, count - 1)
        return np.asarray(np.interp(places, np.arange(count), self.read_at) + beyond * self.period)

    def signal_at(self, values: Floats, times: Floats) -> Floats:
        """A value that a cache held moves evenly to the next. One that stood for longer did rest."""
        time, interval, changes = self.reads.time, self.interval, np.flatnonzero(np.diff(values)) + 1
        own = self.reads.changes(values)
        hold = min(Beat.of(time, own, interval).period, self.period) if own.size > 2 else interval
        fresh = np.concatenate([[0], changes])
        rested = np.diff(time[fresh]) > hold + 1.2 * interval
        rested |= hold < _LONGER * interval
        left_at = np.maximum(time[changes - 1] - max(hold - 2.2 * interval, 0.0), time[fresh[:-1]])
        knots = np.concatenate([time[fresh], left_at[rested]])
        levels = np.concatenate([values[fresh], values[changes - 1][rested]])
        order = np.argsort(knots)
        return np.asarray(np.interp(times, knots[order], levels[order]))


def grids(reads: Reads, memory: float) -> list[Cycles]:
    """Those that suit the reads. `memory` is the time for which one sample goes on moving the output."""
    changes = reads.changes(reads.output)[_NOT_THE_LAWS:]
    of_pv = reads.changes(reads.pv)
    if changes.size < _FEWEST_CHANGES or (of_pv := of_pv[of_pv >= changes[0]]).size < _FEWEST_CHANGES:
        return []
    fresh, found = min(changes.size, of_pv.size) / (reads.time.size - changes[0]), []
    if fresh < _MOSTLY_FRESH:
        found.append(_counted(reads, changes, of_pv, memory))
    if fresh > _OFTEN_FRESH:
        found.append(_timed(reads, changes, of_pv.size))
    return found


def _counted(reads: Reads, changes: NDArray[np.intp], of_pv: NDArray[np.intp], memory: float) -> Cycles:
    """Reads are faster than the block or the cache, so each refresh of the slower signal is one cycle."""
    time, interval = reads.time, reads.interval
    beat, pv_beat = Beat.of(time, changes, interval), Beat.of(time, of_pv, interval)
    if pv_beat.is_steady and pv_beat.period > _LONGER * beat.period:
        beat = pv_beat
    places = np.concatenate([[0], np.cumsum(beat.counts)])
    read_at = np.interp(np.arange(places[-1] + 1), places, beat.times)
    latest = np.searchsorted(time, read_at, side="right") - 1
    output = reads.output[latest]
    stalls = np.cumsum(np.diff(time, prepend=time[0]) > max(beat.period, _LONGER * interval))
    is_missed = np.diff(stalls[latest], prepend=stalls[latest[0]]) > 0
    is_missed |= read_at - time[latest] > _LONGER * interval
    sound = _sound(is_missed | _is_limited(output), math.ceil(memory / beat.period + 0.01))
    return Cycles(reads, interval, beat.period, read_at, output, sound, of_pv.size)


def _timed(reads: Reads, changes: NDArray[np.intp], pv_changes: int) -> Cycles:
    """The block is faster than the reads, which may be uneven. Signals go straight from each to the next."""
    kept = np.concatenate([np.flatnonzero(reads.time < reads.since), changes])
    time, known = reads.time[kept], reads.time[changes]
    read_at, period = np.linspace(known[0], known[-1], known.size, retstep=True)
    even = np.concatenate([np.arange(known[0] - period, time[0], -period)[::-1], read_at])
    pv, setpoint, output = (
        np.interp(even, time, each[kept]) for each in (reads.pv, reads.setpoint, reads.output)
    )
    around = np.clip(np.searchsorted(known, read_at), 1, known.size - 1)
    is_limited = _is_limited(reads.output[changes[0] :])[changes - changes[0]]
    is_lost = (
        (np.diff(known)[around - 1] > _LONGEST_BRIDGE * period) | is_limited[around] | is_limited[around - 1]
    )
    resampled = Reads(even, pv, setpoint, output, read_at[0])
    return Cycles(
        resampled,
        period,
        period,
        read_at,
        output[-known.size :],
        _sound(is_lost, 1),
        min(pv_changes, known.size),
    )


def _sound(is_lost: NDArray[np.bool_], memory: int) -> NDArray[np.bool_]:
    after = min(_AFTER_A_GAP[0] + memory, _AFTER_A_GAP[1])
    is_sound = np.convolve(is_lost, np.ones(after))[: is_lost.size] == 0
    is_sound[:2] = False  # a derivative needs two before it
    return np.asarray(is_sound)


def quantum(values: Floats) -> float:
    """The step of a signal that can take only few values, and at least that of a REAL."""
    levels = np.unique(values)
    finest = np.abs(levels).max() * np.finfo(np.float32).eps / 2
    return float(max(np.diff(levels).min() if levels.size > 1 else 0.0, finest))


def _is_limited(output: Floats) -> NDArray[np.bool_]:
    """Wherever it stands more than once at its highest or its lowest."""
    ends = (output == end for end in (output.min(), output.max()))
    lowest, highest = (each & (np.count_nonzero(each) > 1) for each in ends)
    return np.asarray(lowest | highest)
