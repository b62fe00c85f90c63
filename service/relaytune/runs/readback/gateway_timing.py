"""What the values tell of the cache that they come from. Their timestamps may be those of the read."""

import numpy as np

from relaytune.runs.readback.loop_io import LoopIo
from relaytune.runs.readback.poll_beat import PollBeat
from relaytune.runs.readback.real_output import LATE, RealOutput

_LATEST = 3  # changes of a tag, which must keep to the PV's beat
_LATE_MOVES = 0.8  # the quantile of the moves' lags that counts, so that a single stall does not
_BLOCKS_OWN = 1.25  # times the block's period: a hold up to this long needs no cache


def server_beat(io: LoopIo, role: str) -> PollBeat | None:
    """The tag's beat, if a cache may be its cause: not the block's own, nor one as slow as an analyser's."""
    beat = _beat(io, role)
    is_servers = beat and _BLOCKS_OWN * (io.block_period or 0.0) < beat.period <= io.allowance.stale_time
    return beat if is_servers else None


def output_beat(io: LoopIo, real: RealOutput) -> PollBeat | None:
    """The beat on which an operator's new output would show. None if nothing points to a cache."""
    scan, is_timed = io.allowance.scan, real.is_timed
    if io.output_is_written and not real.is_late:  # that a write shows at once may be only its echo
        return _shared_with_pv(io, "manual_output")
    if is_timed and not (real.is_late and (_beat(io, "pv") or io.history("manual_output").lag > LATE * scan)):
        return None
    longest = max(real.unseen) + 2 * scan if is_timed else io.allowance.poll_time
    return _shared_with_pv(io, "output") or PollBeat.of(io.history("output").changes, scan, longest)


def setpoint_beat(io: LoopIo) -> PollBeat | None:
    """The beat on which an operator's new setpoint would show. None if nothing points to a cache."""
    history, scan = io.history("setpoint_input"), io.allowance.scan
    own = PollBeat.of(history.changes, scan, io.allowance.poll_time) if history.lag > LATE * scan else None
    return _shared_with_pv(io, "setpoint_input") or own


def surplus_delay(io: LoopIo, real: RealOutput) -> float:
    """How much of the delay in a relay's record may be the server's, and not the loop's.

    A move is dated by its write, and took effect at some time before it showed. A PV that repeats itself
    counts as held in the block too, since a slow sensor looks just like a cache.
    """
    scan, changes = io.allowance.scan, io.history("pv").changes
    lag = float(np.quantile(real.shown_after, _LATE_MOVES)) - scan if real.shown_after else 0.0
    hold = beat.period if (beat := server_beat(io, "pv")) else 0.0
    if real.is_late and not beat and len(changes) > 1:  # a busy server keeps to no beat
        hold = min(float(np.median(np.diff(changes))), lag + scan)
    return max(lag, 0.0) + hold / 2


def _beat(io: LoopIo, role: str) -> PollBeat | None:
    return PollBeat.of(io.history(role).changes, io.allowance.scan, io.allowance.patience)


def _shared_with_pv(io: LoopIo, role: str) -> PollBeat | None:
    """The PV shows every poll, and a tag that the run writes shows few. So its beat serves if they agree."""
    if (pv := server_beat(io, "pv")) is None:
        return None
    changes = sorted({*io.history("pv").changes, *list(io.history(role).changes)[-_LATEST:]})
    shared = PollBeat.of(changes, pv.scan, io.allowance.patience)
    return shared if shared and abs(shared.period - pv.period) < pv.scan else None
