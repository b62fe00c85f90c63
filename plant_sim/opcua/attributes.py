"""Read and Write, as strict as a PLC's own server."""

# asyncua annotates plain int, str and datetime arguments with subclasses of its own.
# mypy: disable-error-code="arg-type"

from datetime import datetime
from typing import Any

from asyncua import ua
from asyncua.server.address_space import AddressSpace, AttributeService

from plant_sim.config import ServerConfig
from plant_sim.gateway import ServedLoop
from plant_sim.gateway.condition import ServerCondition
from plant_sim.gateway.layout import Layout
from plant_sim.gateway.status import is_bad
from plant_sim.tags import Tag, real

_CODES = ua.StatusCodes
_GOOD = ua.StatusCode()


class PlcAttributes(AttributeService):
    """Values come from the loops when they are asked for; nothing is pushed into the address space."""

    def __init__(
        self,
        space: AddressSpace,
        layout: Layout,
        namespace: int,
        config: ServerConfig,
        condition: ServerCondition,
    ) -> None:
        super().__init__(space)
        self._layout, self._namespace, self._config, self._condition = layout, namespace, config, condition

    def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        if len(params.NodesToRead) > self._config.max_nodes_per_read:
            raise ua.UaStatusCodeError(_CODES.BadTooManyOperations)
        # A request sees one scan of each loop, as it would in a PLC, however long the answer takes.
        found = [
            self._find(item.NodeId) if item.AttributeId == ua.AttributeIds.Value else None
            for item in params.NodesToRead
        ]
        for loop in {entry[0] for entry in found if entry}:
            loop.catch_up()
        stamped = params.TimestampsToReturn in (ua.TimestampsToReturn.Server, ua.TimestampsToReturn.Both)
        now = self._condition.now() if stamped else None
        return [
            self._value(*entry, now)
            if entry
            else self._aspace.read_attribute_value(item.NodeId, item.AttributeId)
            for item, entry in zip(params.NodesToRead, found, strict=True)
        ]

    def sample(self, nodeid: ua.NodeId, _: ua.AttributeIds) -> ua.DataValue:
        loop, tag = self._layout.tags[nodeid.Identifier]
        loop.catch_up()
        return self._value(loop, tag, self._condition.now())

    async def write(self, params: ua.WriteParameters, user: Any = None) -> list[ua.StatusCode]:
        if len(params.NodesToWrite) > self._config.max_nodes_per_write:
            raise ua.UaStatusCodeError(_CODES.BadTooManyOperations)
        for loop in {entry[0] for item in params.NodesToWrite if (entry := self._find(item.NodeId))}:
            loop.catch_up()
        return [ua.StatusCode(self._write(item)) for item in params.NodesToWrite]

    def _find(self, nodeid: ua.NodeId) -> tuple[ServedLoop, str] | None:
        is_known = nodeid.NamespaceIndex == self._namespace and not self._layout.is_hidden(nodeid.Identifier)
        return self._layout.tags.get(nodeid.Identifier) if is_known else None

    def _value(self, loop: ServedLoop, tag: str, now: datetime | None) -> ua.DataValue:
        value, time, status = loop.serve(tag)
        spec = loop.view.tags[tag]
        if spec.length:
            value = list(value)
        elif spec.kind == "Float":
            value = real(value)
        return ua.DataValue(
            ua.Variant() if is_bad(status) else ua.Variant(value, ua.VariantType[spec.kind]),
            StatusCode=ua.StatusCode(status) if status else _GOOD,
            SourceTimestamp=None if time is None else self._condition.date(time),
            ServerTimestamp=now,
        )

    def _write(self, item: ua.WriteValue) -> Any:
        entry = self._find(item.NodeId)
        if entry is None:
            return _CODES.BadNotWritable if item.NodeId in self._aspace else _CODES.BadNodeIdUnknown
        loop, tag = entry
        spec, sent = loop.view.tags[tag], item.Value
        if item.AttributeId != ua.AttributeIds.Value or not spec.writable:
            return _CODES.BadNotWritable
        if (
            sent.SourceTimestamp
            or sent.ServerTimestamp
            or item.IndexRange
            or sent.StatusCode not in (None, _GOOD)
        ):
            return _CODES.BadWriteNotSupported
        if sent.Value is None or not _has_type(sent.Value, spec):
            return _CODES.BadTypeMismatch
        try:
            value = spec.convert("" if sent.Value.Value is None else sent.Value.Value)
        except ValueError:
            return _CODES.BadOutOfRange
        return _CODES.Good if loop.receive(tag, value) else _CODES.BadUserAccessDenied


def _has_type(variant: ua.Variant, tag: Tag) -> bool:
    length = len(variant.Value) if isinstance(variant.Value, list) else None
    return variant.VariantType.name == tag.kind and length == tag.length
