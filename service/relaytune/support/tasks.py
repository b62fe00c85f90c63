"""Tasks whose callers may all have gone by the time that they end."""

import asyncio
from collections.abc import Awaitable
from typing import TypeVar

Answer = TypeVar("Answer")


def start_unattended(work: Awaitable[Answer]) -> asyncio.Future[Answer]:
    """Its failure reaches whoever awaits it. If nobody does, asyncio does not log that as a fault."""
    task = asyncio.ensure_future(work)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    return task
