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
    io, count = sight.io, 0
    while True:
        is_at_work = clock() - io.read_at <= io.longest_gap  # a run that hangs reads nothing
        if heart_beats(sight.point.state, is_at_work):
            count = next_count(count)
            with contextlib.suppress(LinkLostError):
                await io.access.write({"guard_heartbeat": count})
        await asyncio.sleep(timeout / _BEATS_PER_TIMEOUT)
