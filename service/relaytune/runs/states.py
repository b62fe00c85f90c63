"""The ways in which a run ends early."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from relaytune.store.run_entry import State

Answer = TypeVar("Answer")


class AbortError(Exception):
    """Ends a run that has touched the loop. The first 80 characters of the message must give the cause."""

    state = State.ABORTED

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class RefusalError(AbortError):
    """Ends a run because the loop, or the result, is not fit."""

    state = State.REFUSED


class StaleError(RefusalError):
    """The proposal no longer belongs to the loop. Any other refusal leaves it waiting."""


def undated_move(stall: float) -> AbortError:
    return AbortError(
        "undated_move",
        f"The service or its link stalled for {stall:.2g} s at a move of the test. Run the test again.",
    )


class StopRequest:
    """Lets the operator, or the end of the service, stop a run at a point where that is safe."""

    def __init__(self, hurry: Callable[[], None]) -> None:
        """`hurry` is called when the service itself is stopping."""
        self._hurry = hurry
        self._event = asyncio.Event()
        self.cause: AbortError | None = None

    def set(self, cause: AbortError) -> None:
        self.cause = self.cause or cause
        self._event.set()
        if cause.code == "stopped":
            self._hurry()

    def check(self) -> None:
        if self.cause:
            raise self.cause

    async def sleep_until(self, time: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout_at(time):
                await self._event.wait()
        self.check()

    async def await_work(self, work: asyncio.Future[Answer]) -> Answer:
        """Cancels it if the run is stopped first."""
        stopping: asyncio.Future[Any] = asyncio.ensure_future(self._event.wait())
        try:
            await asyncio.wait([work, stopping], return_when=asyncio.FIRST_COMPLETED)
        finally:
            stopping.cancel()
            work.cancel()
        self.check()
        return work.result()


@contextlib.contextmanager
def refusing() -> Iterator[None]:
    """For a stretch in which the loop has not been touched: what would abort a run only refuses it."""
    try:
        yield
    except AbortError as error:
        raise RefusalError(error.code, str(error)) from None
