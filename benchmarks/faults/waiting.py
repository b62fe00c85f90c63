"""Waits for conditions, since on a busy machine no fixed time is long enough."""

import asyncio
from collections.abc import Callable

PATIENCE = 300.0  # s: a test that runs to its timeout, and the longest probation after it
_POLL = 0.02


async def comes_true(condition: Callable[[], object], within: float) -> bool:
    clock = asyncio.get_running_loop().time
    deadline = clock() + within
    while not condition():
        if clock() > deadline:
            return False
        await asyncio.sleep(_POLL)
    return True


async def until(condition: Callable[[], object], what: str) -> None:
    if not await comes_true(condition, PATIENCE):
        raise TimeoutError(f"waited {PATIENCE:g} s in vain for {what}")
