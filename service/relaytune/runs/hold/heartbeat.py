"""The guard block's heartbeat. It means progress: without it, the PLC hands the loop back by itself."""

import asyncio
import contextlib

from relaytune.plc.opcua.connection import LinkLostError
from relaytune.runs.hold.machine import heart_beats
from relaytune.runs.hold.writer import next_count
from relaytune.runs.readings.sight import Sight
from relaytune.support.clock import clock

_BEATS_PER_TIMEOUT = 5


async def keep_beating(sight: Sight, timeout: float) -> None:
    io, count, looked_at = sight.io, 0, clock()
    while True:
        # A run that hangs reads nothing. One that was paused along with this task has had no chance yet.
        is_at_work, looked_at = looked_at - io.read_at <= io.longest_gap, clock()
        if heart_beats(sight.point.state, is_at_work):
            count = next_count(count)
            with contextlib.suppress(LinkLostError):
                await io.access.write({"guard_heartbeat": count})
        await asyncio.sleep(timeout / _BEATS_PER_TIMEOUT)
