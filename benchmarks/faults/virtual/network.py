"""Connections that need no socket, and that break in the ways of the simulator's proxy."""

import asyncio
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from contextvars import Context
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.faults.virtual.event_loop import RUNNING
from benchmarks.faults.virtual.server import Server
from plant_sim.config import ServerConfig
from plant_sim.gateway import ServedLoop
from relaytune.plc.opcua.connection import SESSION_TIMEOUT, LinkLostError, NotSentError
from relaytune.plc.opcua.server_settings import PlcSettings
from relaytune.plc.tags import Reading, Tag
from relaytune.plc.values import TagValue
from relaytune.support.errors import NoConnectionError

ROUND_TRIP = 0.001


class Network:
    """Its `open` stands where Connection's does. To a fault it is both the simulator and its proxy."""

    endpoint = "opc.tcp://127.0.0.1:4840"  # never dialled

    def __init__(
        self,
        loops: Mapping[str, ServedLoop],
        server: ServerConfig,
        clock: Callable[[], float],
        latency: Callable[[], float] = lambda: ROUND_TRIP / 2,
    ) -> None:
        self.loops, self.latency = loops, latency
        self.server = Server(loops, server, clock)
        self.condition = self.server.condition
        self.down = self.stalled = self.losing_replies = False
        self.restarts = 0  # of the server, that are under way
        self.hold: tuple[Collection[str], Callable[[], None]] | None = None
        # Is told the tags of each write request, "before" it is sent and "after" it has arrived.
        self.on_write: Callable[[str, Sequence[str]], None] = lambda _side, _tags: None
        # That tag's next write gets no answer and lands so many seconds later, even if its session is over.
        self.hold_write_to: tuple[str, float] | None = None
        self.land_held_write: Callable[[], object] | None = None
        self._connections: list[_Connection] = []

    async def open(self, settings: PlcSettings, state_dir: Path) -> "_Connection":
        connection = _Connection(self, settings.response_time)
        self._connections.append(connection)
        try:
            await connection.request(lambda: None)
        except LinkLostError:
            raise NoConnectionError(f"No connection to {settings.endpoint}.") from None
        return connection

    def drop(self) -> None:
        connections, self._connections = self._connections, []
        for connection in connections:
            connection.cut()

    def refuse(self) -> None:
        self.down = True
        self.drop()

    def stall(self) -> None:
        self.stalled = True

    def lose_replies(self) -> None:
        self.losing_replies = True

    def hold_write(self, tags: Collection[str], on_held: Callable[[], None]) -> None:
        self.hold = tags, on_held

    def heal(self) -> None:
        self.down = self.stalled = self.losing_replies = False
        self.hold = None
        for connection in self._connections:
            connection.release()

    async def restart_server(self, downtime: float) -> None:
        self.restarts += 1
        self.drop()
        await asyncio.sleep(downtime)
        self.restarts -= 1


@dataclass(slots=True)
class _Request:
    serve: Callable[[], Any]
    written: Sequence[str]  # as LOOP.Tag
    answer: asyncio.Future[Any]
    deadline: float
    reply: Any = None


class _Connection:
    """Keeps requests and replies in order, as TCP does. What was sent arrives even if its sender has died."""

    session_timeout = SESSION_TIMEOUT

    def __init__(self, network: Network, response_time: float) -> None:
        self._network, self._server, self._response_time = network, network.server, response_time
        self._events = asyncio.get_running_loop()
        self._outside = Context()
        self._outbound: deque[_Request] = deque()
        self._inbound: deque[_Request] = deque()
        self._held_up: list[Callable[[], None]] = []
        self._is_cut = self._is_held = self._has_gap = False
        self._last_heard = self._events.time()

    async def close(self) -> None:
        for request in (*self._outbound, *self._inbound):
            _fail(request, "connection closed")

    async def read(self, nodes: Sequence[str], stamped: bool = True) -> list[Reading]:
        return await self.request(lambda: [self._server.read(node) for node in nodes])

    async def describe(self, nodes: Sequence[str]) -> list[Tag | str]:
        return await self.request(lambda: [self._server.describe(node) for node in nodes])

    async def write(self, items: Sequence[tuple[str, TagValue]]) -> list[str | None]:
        network = self._network
        found = [each for node, _ in items if (each := self._server.find(node))]
        tags = [tag for _, tag in found]

        def land() -> list[str | None]:
            refusals = [self._server.write(*item) for item in items]
            network.on_write("after", tags)
            return refusals

        network.on_write("before", tags)
        tag, delay = network.hold_write_to or (None, 0)
        if any(node.endswith(f".{tag}") for node, _ in items):
            network.hold_write_to, network.land_held_write = None, land
            self._events.call_later(delay, land)
            await asyncio.sleep(self._response_time)
            raise LinkLostError("no answer")
        return await self.request(land, [f"{loop.name}.{tag}" for loop, tag in found])

    async def request(self, serve: Callable[[], Any], written: Sequence[str] = ()) -> Any:
        if (process := RUNNING.get()) and process.pauses:
            await asyncio.sleep(0)  # it was stopped in this very turn
        events = self._events
        request = _Request(serve, written, events.create_future(), events.time() + self._response_time)
        self._outbound.append(request)
        self._travel(self._arrive)
        reply = await request.answer
        if isinstance(reply, LinkLostError):
            raise reply
        return reply

    def cut(self) -> None:
        self._is_cut = True
        self.release()

    def release(self) -> None:
        self._is_held = False
        held_up, self._held_up = self._held_up, []
        for leg in held_up:
            self._travel(leg)

    def _travel(self, leg: Callable[[], None]) -> None:
        self._events.call_at(self._events.time() + self._network.latency(), leg, context=self._outside)

    def _arrive(self) -> None:
        network, now = self._network, self._events.time()
        if self._is_cut or network.down or network.restarts:
            _fail(self._outbound.popleft(), "connection lost")
            return
        if network.hold and any(tag in network.hold[0] for tag in self._outbound[0].written):
            on_held, network.hold, self._is_held = network.hold[1], None, True
            on_held()
        if self._is_held or network.stalled:
            self._hold_up(self._arrive, self._outbound)
            return
        request = self._outbound.popleft()
        if now - self._last_heard > SESSION_TIMEOUT:
            _fail(request, "the session has expired", NotSentError)
            return
        self._last_heard, request.reply = now, request.serve()
        self._inbound.append(request)
        self._travel(self._return)

    def _return(self) -> None:
        network = self._network
        if self._is_cut or network.down:
            _fail(self._inbound.popleft(), "connection lost")
        elif network.stalled:
            self._hold_up(self._return, self._inbound)
        elif network.losing_replies:
            self._has_gap = True
            self._time_out(self._inbound.popleft())
        elif self._has_gap:  # TCP never delivers what follows a hole
            _fail(self._inbound.popleft(), "connection lost")
        elif not (request := self._inbound.popleft()).answer.done():
            request.answer.set_result(request.reply)

    def _hold_up(self, leg: Callable[[], None], waiting: deque[_Request]) -> None:
        self._held_up.append(leg)
        for request in waiting:
            self._time_out(request)

    def _time_out(self, request: _Request) -> None:
        self._events.call_at(request.deadline, _fail, request, "no answer", context=self._outside)


def _fail(request: _Request, cause: str, kind: type[LinkLostError] = LinkLostError) -> None:
    if not request.answer.done():
        request.answer.set_result(kind(cause))
