"""One OPC UA session: resolves, describes, reads and writes tags within the server's limits."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Self, TypeVar

from asyncua import Client, ua

from relaytune.plc.opcua.address import split_node, split_path
from relaytune.plc.opcua.browse_paths import BrowsePaths
from relaytune.plc.opcua.browsing import Browser, Child
from relaytune.plc.opcua.encoding import to_data_value, to_readings, to_tag
from relaytune.plc.opcua.endpoint import explain
from relaytune.plc.opcua.lazy_nodes import LazyNodes
from relaytune.plc.opcua.security import advice, secure
from relaytune.plc.opcua.server_settings import PlcSettings
from relaytune.plc.tags import Reading, Tag
from relaytune.plc.values import TagValue
from relaytune.support.errors import NoConnectionError, RelaytuneError
from relaytune.support.tasks import start_unattended

Request = TypeVar("Request")
Answer = TypeVar("Answer")

SESSION_TIMEOUT = (
    10.0  # short: PLCs have few sessions, and a late write can land as long as its session lives
)
_LARGEST_BATCH = 500
_NO_SESSION = (ua.uaerrors.BadSessionIdInvalid, ua.uaerrors.BadSessionNotActivated)
_UNKNOWN = "BadNodeIdUnknown"
_GOODBYE_TIME = 0.5
_REQUEST_ONLY_FAULTS = {
    "BadUserAccessDenied",
    "BadNotWritable",
    "BadWriteNotSupported",
    "BadServiceUnsupported",
}


class LinkLostError(NoConnectionError):
    """The request got no answer. A write may have landed, or may yet."""


class NotSentError(LinkLostError):
    """This request can never land: the link was down already, or the server no longer knew the session."""


class Connection:
    def __init__(self, client: Client, endpoint: str) -> None:
        self.client = client
        self.endpoint = endpoint
        self.namespaces: list[str] = []
        self.batch_limits = {"read": _LARGEST_BATCH, "write": _LARGEST_BATCH}
        self._browser = Browser(client)
        self._paths = BrowsePaths(self.browse)
        self._lazy = LazyNodes(self.browse)
        self._value_ids: dict[str, ua.ReadValueId | str] = {}  # or why the node cannot be found
        self._tags: dict[str, Tag] = {}

    @classmethod
    async def open(cls, settings: PlcSettings, state_dir: Path) -> Self:
        """A new client each time: one that is reused keeps stale namespace indexes, and can hang."""
        # asyncua's own health probe gives up after its interval; the link's keep-alive takes its place.
        client = Client(settings.endpoint, timeout=settings.response_time, watchdog_intervall=3600)
        client.name = client.description = "relaytune"
        client.session_timeout = round(SESSION_TIMEOUT * 1000)
        connection = cls(client, settings.endpoint)
        try:
            await secure(client, settings, state_dir)
            await client.connect()
            await connection._learn_server()
        except BaseException as error:
            await connection.close()
            if isinstance(error, RelaytuneError) or not isinstance(error, Exception):
                raise
            cause = explain(error) + advice(error, settings, state_dir)
            raise NoConnectionError(f"No connection to {settings.endpoint}: {cause}") from error
        return connection

    @property
    def session_timeout(self) -> float:
        return float(self.client.session_timeout) / 1000

    async def close(self) -> None:
        transport = getattr(self.client.uaclient.protocol, "transport", None)
        # Not asyncio.timeout: where the answer and the deadline meet, asyncua raises a subclass of
        # CancelledError, which Python 3.11 lets through, and that would end the link's supervision for good.
        goodbye = start_unattended(self.client.disconnect())
        try:
            await asyncio.wait([goodbye], timeout=_GOODBYE_TIME)
        finally:
            goodbye.cancel()
            if transport:
                # asyncua leaves the socket open once it thinks it lost; what is queued must not be sent.
                transport.abort()

    def resolve(self, node: str) -> ua.NodeId | None:
        """None if the server lacks the namespace. asyncua would read a node of namespace 0 instead."""
        uri, node_id = split_node(node)
        if uri is None:
            return node_id
        if uri not in self.namespaces:
            return None
        return ua.NodeId(node_id.Identifier, ua.Int16(self.namespaces.index(uri)))

    async def locate(self, nodes: Sequence[str]) -> list[ua.NodeId | str]:
        """Each node's id as it is now, or why it cannot be found."""
        places = [split_path(node) for node in nodes]
        starts = [self.resolve(start) or _no_namespace(start) for start, _ in places]
        ids = await self._paths.follow(
            [(start, path) for start, (_, path) in zip(starts, places, strict=True)]
        )
        for node, each in zip(nodes, ids, strict=True):
            self._value_ids[node] = (
                each if isinstance(each, str) else ua.ReadValueId(each, ua.AttributeIds.Value)
            )
        return ids

    async def browse(self, parents: Sequence[ua.NodeId]) -> list[list[Child] | None]:
        try:
            return await self._browser.children(parents, self.namespaces)
        except Exception as error:
            raise LinkLostError(f"Cannot browse {self.endpoint}: {explain(error)}") from error

    async def read(self, nodes: Sequence[str], stamped: bool = True) -> list[Reading]:
        if new := [node for node in nodes if node not in self._value_ids]:
            await self.locate(new)
        ids = [self._value_ids[node] for node in nodes]
        asked = _sendable(ids)
        readings = await self._in_batches("read", partial(self._send_read, stamped), asked)
        if await self._reveal(
            [each for each, got in zip(asked, readings, strict=True) if got.problem == _UNKNOWN]
        ):
            return await self.read(nodes, stamped)
        found = iter(readings)
        return [Reading(None, each) if isinstance(each, str) else next(found) for each in ids]

    async def read_attributes(self, asked: list[ua.ReadValueId]) -> list[ua.DataValue]:
        """Of any type, decoded in full."""
        return await self._in_batches("read", self._send_describe, asked)

    async def describe(self, nodes: Sequence[str]) -> list[Tag | str]:
        """Each node's type and access, or why it is no tag."""
        attributes = (ua.AttributeIds.DataType, ua.AttributeIds.UserAccessLevel, ua.AttributeIds.Value)
        ids = await self.locate(nodes)
        asked = [ua.ReadValueId(each, attribute) for each in _sendable(ids) for attribute in attributes]
        answers = await self.read_attributes(asked)
        statuses = zip(asked, (each.StatusCode for each in answers), strict=True)
        if await self._reveal([each for each, status in statuses if status and status.name == _UNKNOWN]):
            answers = await self.read_attributes(asked)
        found = iter(answers)
        tags = [
            each if isinstance(each, str) else to_tag(next(found), next(found), next(found)) for each in ids
        ]
        self._tags |= {node: tag for node, tag in zip(nodes, tags, strict=True) if isinstance(tag, Tag)}
        return tags

    async def write(self, items: Sequence[tuple[str, TagValue]]) -> list[str | None]:
        """Why each item was refused, or None. Some may land while others fail."""
        if unknown := [node for node, _ in items if node not in self._tags]:
            await self.describe(unknown)
        prepared = [self._write_value(node, value) for node, value in items]
        statuses = iter(await self._in_batches("write", self._send_write, _sendable(prepared)))
        return [each if isinstance(each, str) else next(statuses) for each in prepared]

    async def _reveal(self, unknown: Sequence[ua.ReadValueId]) -> bool:
        """Whether asking again may help."""
        if new := [each.NodeId for each in unknown if self._lazy.is_new(each.NodeId)]:
            await self._lazy.reveal(new)
        return bool(new)

    async def _learn_server(self) -> None:
        limits = {
            "read": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
            "write": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
        }
        for service, identifier in limits.items():
            (limit,) = await self.read([f"i={identifier}"])
            if isinstance(limit.value, int) and limit.value > 0:
                self.batch_limits[service] = min(limit.value, _LARGEST_BATCH)
        self.namespaces = await self.client.get_namespace_array()

    def _write_value(self, node: str, value: TagValue) -> ua.WriteValue | str:
        tag, target = self._tags.get(node), self._value_ids[node]
        if tag is None or isinstance(target, str):
            return _UNKNOWN
        try:
            data = to_data_value(tag, tag.hold(value))
        except ValueError as error:
            return str(error)
        return ua.WriteValue(target.NodeId, ua.AttributeIds.Value, Value=data)

    async def _send_read(self, stamped: bool, batch: list[ua.ReadValueId]) -> list[Reading]:
        stamps = ua.TimestampsToReturn.Source if stamped else ua.TimestampsToReturn.Neither
        request = ua.ReadRequest(Parameters=ua.ReadParameters(0, stamps, batch))
        return to_readings(await self.client.uaclient._send_request(request))

    async def _send_describe(self, batch: list[ua.ReadValueId]) -> list[ua.DataValue]:
        return await self.client.uaclient.read(ua.ReadParameters(0, ua.TimestampsToReturn.Neither, batch))

    async def _send_write(self, batch: list[ua.WriteValue]) -> list[str | None]:
        try:
            statuses = await self.client.uaclient.write(ua.WriteParameters(batch))
        except ua.UaStatusCodeError as fault:
            status = ua.StatusCode(fault.code)
            if status.name not in _REQUEST_ONLY_FAULTS:
                raise
            statuses = [status] * len(batch)
        return [None if status.is_good() else status.name for status in statuses]

    async def _in_batches(
        self, service: str, send: Callable[[list[Request]], Awaitable[list[Answer]]], items: list[Request]
    ) -> list[Answer]:
        answers: list[Answer] = []
        while batch := items[len(answers) : len(answers) + self.batch_limits[service]]:
            try:
                answered = await send(batch)
            except Exception as error:
                # Some servers enforce a limit that they do not publish.
                if isinstance(error, ua.uaerrors.BadTooManyOperations) and len(batch) > 1:
                    self.batch_limits[service] = len(batch) // 2
                    continue
                kind = NotSentError if isinstance(error, _NO_SESSION) and not answers else LinkLostError
                raise kind(f"Lost the connection to {self.endpoint}: {explain(error)}") from error
            if len(answered or ()) != len(batch):
                raise LinkLostError(f"{self.endpoint} did not answer every item of a {service}.")
            answers += answered
        return answers


def _no_namespace(node: str) -> str:
    return f"in namespace {split_node(node)[0]}, which the server does not have"


def _sendable(prepared: Sequence[Request | str]) -> list[Request]:
    return [each for each in prepared if not isinstance(each, str)]
