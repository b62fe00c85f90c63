"""Has each loop look at its tags in turn. The looks of one moment share a request."""

import asyncio
import itertools
import math
from collections.abc import Mapping

from relaytune.service.served_loop import ServedLoop

_TICK = 0.5
_OPEN_TICKS = 2  # between the looks at a loop that shows a run or a proposal
_QUIET_TICKS = 4
_LOOPS_A_TICK = 50  # beyond that, quiet loops wait longer; a command always looks for itself


async def watch_loops(served_loops: Mapping[str, ServedLoop]) -> None:
    looking: dict[ServedLoop, asyncio.Task[None]] = {}
    async with asyncio.TaskGroup() as tasks:
        for tick in itertools.count():
            await asyncio.sleep(_TICK)
            looking = {served: task for served, task in looking.items() if not task.done()}
            quiet_ticks = max(_QUIET_TICKS, math.ceil(len(served_loops) / _LOOPS_A_TICK))
            for place, served in enumerate(served_loops.values()):
                ticks = _OPEN_TICKS if served.needs_watching else quiet_ticks
                if (tick + place) % ticks == 0 and served not in looking:
                    looking[served] = tasks.create_task(served.watch())
