"""Gathers a block's signals read by read, and measures its law as they come in."""

import math

import numpy as np

from relaytune.tuning.block_law.cycles import Reads
from relaytune.tuning.block_law.measure import measure_law
from relaytune.tuning.datatypes.block_law import Factor, MeasuredLaw, Term, acting_terms
from relaytune.tuning.linear.controllers import Controller

_SHORTEST_INTERVAL = 0.004  # s: about the best that a PLC's server answers in
_READS_A_SCAN = 12  # at first, where the block's period is not known
_READS_A_CYCLE = 2.5  # so that none is missed
_NEEDLESS_READS = 8  # from one change of the output to the next: half as many would do
_SHARP = 0.2  # the width of a factor's bounds, as a share of it
_READS_KEPT = 320
_FIRST_LOOK, _NEXT_LOOK = 28, 0.3  # changes of the output, and the share by which they must have grown


def first_interval(scan: float, block_period: float | None) -> float:
    """Reads that catch every execution of a block show its law even in a calm loop, from the noise alone."""
    wanted = block_period / _READS_A_CYCLE if block_period else 0.0
    return min(max(wanted, scan / _READS_A_SCAN, _SHORTEST_INTERVAL), scan)


class LawGauge:
    """It keeps a fixed number of reads, so it thins them as time goes on, and asks for fewer."""

    def __init__(
        self,
        claim: Controller,
        setpoint_weight: float,
        interval: float,
        longest_lag: float,
        dead_band: float = 0.0,
    ) -> None:
        self.claim = claim
        self.interval = interval  # between the reads that it wants
        self.since = math.inf  # the output is the block's own work from this time on
        self.setpoint_has_moved = False  # so lately that the block may still be on its way there
        self.law = MeasuredLaw()
        self.changes = 0  # of the output, in all
        self._setpoint_weight, self._longest_lag = setpoint_weight, longest_lag
        self._dead_band = dead_band
        self._reads: list[tuple[float, float, float, float]] = []
        self._next_look = _FIRST_LOOK
        self._looked_at = self._unchanged = self._slow_changes = 0

    @property
    def is_settled(self) -> bool:
        """Whether all is confirmed, or what is wrong is known well enough to name its cause."""
        law, acting = self.law, acting_terms(self.claim)
        if not law.contradicted:
            return acting <= law.confirmed
        return all(
            each.high - each.low < _SHARP * abs(each.best)
            for term, each in law.factors.items()
            if term in acting
        )

    def add(self, time: float, pv: float, setpoint: float, output: float) -> None:
        reads = self._reads
        if reads and time - reads[-1][0] < 0.6 * self.interval:
            return
        has_changed = bool(reads) and reads[-1][0] >= self.since and output != reads[-1][3]
        self.setpoint_has_moved |= bool(reads) and setpoint != reads[-1][2]
        reads.append((time, pv, setpoint, output))
        self._unchanged += 1
        if has_changed:
            self._slow_changes = self._slow_changes + 1 if self._unchanged >= _NEEDLESS_READS else 0
            self.changes, self._unchanged = self.changes + 1, 0
            if self.changes >= self._next_look:
                self.look()
        while len(reads) > 1 and reads[1][0] < min(time, self.since) - self._longest_lag:
            del reads[0]
        if time - self.since > _READS_KEPT * self.interval or self._slow_changes > 1:
            self._thin()

    def slow_down(self, interval: float) -> None:
        self.interval = max(self.interval, interval)

    def _thin(self) -> None:
        self.interval, self._slow_changes, reads, self._reads = 2 * self.interval, 0, self._reads, []
        for read in reads:
            if not self._reads or read[0] - self._reads[-1][0] > 0.75 * self.interval:
                self._reads.append(read)

    def look(self) -> None:
        """What one look has shown stands, though a later one has coarser reads."""
        if self.is_settled or self.changes == self._looked_at:
            return
        self._looked_at = self.changes
        time, pv, setpoint, output = np.array(self._reads).T
        kept = int(np.count_nonzero(np.diff(output)))
        self._next_look = self.changes + math.ceil(_NEXT_LOOK * kept)
        pv = pv - np.clip(pv - setpoint, -self._dead_band, self._dead_band)
        reads = Reads(time, pv, setpoint, output, self.since)
        try:
            with np.errstate(all="ignore"):
                law = measure_law(
                    reads, self.claim, self._setpoint_weight, self._longest_lag, self.setpoint_has_moved
                )
        except (ArithmeticError, ValueError):  # signals or a claim so wild that a matrix is not finite
            return
        if law.contradicted:
            self.law = _sharper(self.law, law) if self.law.contradicted else law
        elif not self.law.contradicted:
            self.law = _sharper(self.law, law)


def _rank(term: Term, factor: Factor) -> tuple[bool, tuple[bool, float]]:
    return not factor.contradicts(term), factor.rank(term)


def _sharper(first: MeasuredLaw, second: MeasuredLaw) -> MeasuredLaw:
    factors = dict(first.factors)
    for term, factor in second.factors.items():
        if term not in factors or _rank(term, factor) < _rank(term, factors[term]):
            factors[term] = factor
    return MeasuredLaw(factors, second.filter_time or first.filter_time, max(first.pv_lag, second.pv_lag))
