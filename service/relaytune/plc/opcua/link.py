"""A supervised connection to one server, shared by all its loops."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import Generic, TypeVar

import structlog

from relaytune.plc.opcua.connection import SESSION_TIMEOUT, Connection, LinkLostError, NotSentError
from relaytune.plc.opcua.server_settings import PlcSettings
from relaytune.plc.opcua.server_state import SERVER_STATE_NODES, why_unfit
from relaytune.plc.tags import Reading, Tag
from relaytune.plc.values import TagValue
from relaytune.support.errors import RelaytuneError
from relaytune.support.tasks import start_unattended

Request = TypeVar("Request")
Answer = TypeVar("Answer")

_KEEP_ALIVE = 1.0
_FIRST_RETRY, _SLOWEST_RETRY = 0.1, 2.0


class Link:
    """Requests fail at once with LinkLostError while it is down; `supervise` brings it up again."""

    def __init__(self, name: str, settings: PlcSettings, state_dir: Path, phase: float) -> None:
        self.name = name
        self.settings = settings
        self.error: RelaytuneError | None = None  # why it is down, once that is known
        self.unfit: str | None = None  # why the server is not fit to test through, as of the latest read
        self.generation = 0  # counts connections
        self.session_timeout = SESSION_TIMEOUT
        self.phase = phase  # of its beat, in seconds: reads on one beat share a round trip
        self._state_dir = state_dir
        self._connection: Connection | None = None
        self._lost = asyncio.Event()
        self._tried = asyncio.Event()
        self._reads = _Batcher[str, Reading](self._read_with_state)
        self._writes = _Batcher[tuple[str, TagValue], str | None](
            lambda items: self._use(lambda server: server.write(items))
        )
        self._log = structlog.get_logger().bind(plc=name)

    @property
    def connected(self) -> bool:
        return self._connection is not None

    async def first_attempt(self) -> None:
        """Returns once the link is up, or `error` says why it is not."""
        await self._tried.wait()

    async def read(self, nodes: Sequence[str]) -> list[Reading]:
        return await self._reads.submit(nodes)

    async def poll(self, nodes: Sequence[str]) -> list[Reading]:
        """A read without timestamps, which is cheaper for many tags."""
        return await self._use(lambda server: server.read(nodes, stamped=False))

    async def write(self, items: Sequence[tuple[str, TagValue]]) -> list[str | None]:
        return await self._writes.submit(items)

    async def describe(self, nodes: Sequence[str]) -> list[Tag | str]:
        return await self._use(lambda server: server.describe(nodes))

    async def supervise(self) -> None:
        retry = _FIRST_RETRY
        while True:
            try:
                connection = await Connection.open(self.settings, self._state_dir)
            except RelaytuneError as error:
                self._note_down(error)
                retry = min(2 * retry, _SLOWEST_RETRY)
            else:
                await self._keep(connection)
                retry = _FIRST_RETRY
            await asyncio.sleep(retry)

    async def _read_with_state(self, nodes: Sequence[str]) -> list[Reading]:
        readings = await self._use(lambda server: server.read([*nodes, *SERVER_STATE_NODES]))
        self.unfit = why_unfit(readings[len(nodes) :], self.settings.min_service_level)
        return readings[: len(nodes)]

    async def _keep(self, connection: Connection) -> None:
        self._connection, self.error = connection, None
        self.generation += 1
        self.session_timeout = connection.session_timeout
        self._lost.clear()
        self._tried.set()
        self._log.info("Connected", endpoint=self.settings.endpoint)
        try:
            while self.connected:
                with contextlib.suppress(TimeoutError, LinkLostError):
                    await self._read_with_state([])
                    async with asyncio.timeout(_KEEP_ALIVE):
                        await self._lost.wait()
        finally:
            self._connection = None
            await connection.close()

    async def _use(self, request: Callable[[Connection], Awaitable[Answer]]) -> Answer:
        connection = self._connection
        if connection is None:
            raise NotSentError(str(self.error or f"Not connected to {self.settings.endpoint}."))
        try:
            return await request(connection)
        except LinkLostError as error:
            if self._connection is connection:
                self._connection = None
                self._lost.set()
                self._note_down(error)
            raise

    def _note_down(self, error: RelaytuneError) -> None:
        if str(error) != str(self.error):
            self._log.warning(str(error))
        self.error = error
        self._tried.set()


class _Batcher(Generic[Request, Answer]):
    """Joins the requests made in one pass of the event loop into one round trip."""

    def __init__(self, send: Callable[[list[Request]], Awaitable[list[Answer]]]) -> None:
        self._send = send
        self._gathering: tuple[list[Request], asyncio.Future[list[Answer]]] | None = None

    async def submit(self, items: Sequence[Request]) -> list[Answer]:
        if self._gathering is None:
            batch: list[Request] = []
            self._gathering = batch, start_unattended(self._flush(batch))
        batch, flush = self._gathering
        first = len(batch)
        batch += items
        # One caller's cancellation must not take the others' answers with it.
        return (await asyncio.shield(flush))[first : first + len(items)]

    async def _flush(self, batch: list[Request]) -> list[Answer]:
        self._gathering = None
        return await self._send(batch)
