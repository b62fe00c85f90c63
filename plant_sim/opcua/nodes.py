"""An address space whose nodes are made when they are first looked at, so that a server starts at once."""

# asyncua annotates plain int, str and datetime arguments with subclasses of its own.
# mypy: disable-error-code="arg-type"

import copy
from collections.abc import Callable
from functools import cache
from typing import Any

from asyncua import ua
from asyncua.server.address_space import AddressSpace, AttributeValue, NodeData, NodeManagementService
from asyncua.server.standard_address_space.standard_address_space import fill_address_space

from plant_sim.gateway.layout import Entry, Layout

_OBJECTS = ua.NodeId(ua.ObjectIds.ObjectsFolder)
_NO_UNIT_CODE = -1
Reader = Callable[[ua.NodeId, ua.AttributeIds], ua.DataValue]


@cache
def standard_nodes() -> AddressSpace:
    """Takes a second to build, so all servers of a process copy from this one."""
    space = AddressSpace()
    fill_address_space(NodeManagementService(space))
    return space


class Nodes(dict[ua.NodeId, NodeData]):
    """The standard nodes, and those of the layout."""

    def __init__(self, layout: Layout, namespace: int, read: Reader) -> None:
        self._layout, self._namespace, self._read = layout, namespace, read
        self[_OBJECTS].references += [self._reference(each, _link(each)) for each in layout.top]

    def __missing__(self, nodeid: ua.NodeId) -> NodeData:
        if nodeid.NamespaceIndex != self._namespace:
            node = _private_copy(standard_nodes()[nodeid])
        elif self._layout.is_hidden(nodeid.Identifier):
            raise KeyError(nodeid)
        else:
            node = self._build(self._layout.entry(nodeid.Identifier))
        self[nodeid] = node
        return node

    def get(self, nodeid: ua.NodeId, default: Any = None) -> Any:
        try:
            return self[nodeid]
        except KeyError:
            return default

    def __contains__(self, nodeid: Any) -> bool:
        return self.get(nodeid) is not None

    def _build(self, entry: Entry) -> NodeData:
        if entry.kind == "tag":
            node = self._variable(entry)
        elif entry.kind == "property":
            node = self._property(entry)
        else:
            node = self._node(entry, EventNotifier=ua.Variant(0, ua.VariantType.Byte))
        node.references.append(
            self._reference(entry.parent, _link(entry), False)
            if entry.parent
            else _standard_reference(_OBJECTS, _link(entry), False)
        )
        node.references += [self._reference(child, _link(child)) for child in self._layout.children(entry)]
        return node

    def _reference(self, entry: Entry, kind: int, forward: bool = True) -> ua.ReferenceDescription:
        return ua.ReferenceDescription(
            ReferenceTypeId=ua.NodeId(kind),
            IsForward=forward,
            NodeId=ua.NodeId(entry.identifier, self._namespace),
            BrowseName=ua.QualifiedName(entry.name, 0 if entry.kind == "property" else self._namespace),
            DisplayName=ua.LocalizedText(entry.name),
            NodeClass=ua.NodeClass.Variable if entry.kind in ("tag", "property") else ua.NodeClass.Object,
            TypeDefinition=ua.NodeId(_type_definition(entry)),
        )

    def _node(self, entry: Entry, **attributes: ua.Variant) -> NodeData:
        own = self._reference(entry, ua.ObjectIds.Null)
        node = NodeData(own.NodeId)
        attributes |= {
            "NodeId": ua.Variant(own.NodeId),
            "NodeClass": ua.Variant(own.NodeClass, ua.VariantType.Int32),
            "BrowseName": ua.Variant(own.BrowseName),
            "DisplayName": ua.Variant(own.DisplayName),
            "Description": ua.Variant(ua.LocalizedText("")),
            "WriteMask": ua.Variant(0, ua.VariantType.UInt32),
            "UserWriteMask": ua.Variant(0, ua.VariantType.UInt32),
        }
        node.attributes = {
            ua.AttributeIds[name]: AttributeValue(ua.DataValue(value)) for name, value in attributes.items()
        }
        node.references = [_standard_reference(own.TypeDefinition, ua.ObjectIds.HasTypeDefinition, True)]
        return node

    def _variable(self, entry: Entry) -> NodeData:
        loop, name = self._layout.tags[entry.identifier]
        tag = loop.view.tags[name]
        node = self._holder(entry, ua.Variant(), ua.VariantType[tag.kind].value, tag.writable, tag.length)
        node.attributes[ua.AttributeIds.Value].value_callback = self._read
        return node

    def _property(self, entry: Entry) -> NodeData:
        if isinstance(entry.value, tuple):
            return self._holder(entry, ua.Variant(ua.Range(*entry.value)), ua.ObjectIds.Range)
        unit = ua.EUInformation(UnitId=_NO_UNIT_CODE, DisplayName=ua.LocalizedText(entry.value))
        return self._holder(entry, ua.Variant(unit), ua.ObjectIds.EUInformation)

    def _holder(
        self,
        entry: Entry,
        value: ua.Variant,
        data_type: int,
        writable: bool = False,
        length: int | None = None,
    ) -> NodeData:
        access = ua.AccessLevel.CurrentRead.mask | (ua.AccessLevel.CurrentWrite.mask if writable else 0)
        rank = ua.ValueRank.OneDimension if length else ua.ValueRank.Scalar
        return self._node(
            entry,
            Value=value,
            DataType=ua.Variant(ua.NodeId(data_type)),
            ValueRank=ua.Variant(rank, ua.VariantType.Int32),
            ArrayDimensions=ua.Variant([length] if length else [], ua.VariantType.UInt32),
            AccessLevel=ua.Variant(access, ua.VariantType.Byte),
            UserAccessLevel=ua.Variant(access, ua.VariantType.Byte),
            MinimumSamplingInterval=ua.Variant(0.0),
            Historizing=ua.Variant(False),
        )


def _link(entry: Entry) -> int:
    """How its parent refers to it."""
    if entry.kind == "property":
        return ua.ObjectIds.HasProperty
    return ua.ObjectIds.Organizes if entry.kind in ("folder", "loop") else ua.ObjectIds.HasComponent


def _type_definition(entry: Entry) -> int:
    ids = ua.ObjectIds
    if entry.kind == "tag":
        is_analog = any(child.name == "EURange" for child in entry.children)
        return ids.AnalogItemType if is_analog else ids.BaseDataVariableType
    return {"folder": ids.FolderType, "property": ids.PropertyType}.get(entry.kind, ids.BaseObjectType)


def _standard_reference(target: ua.NodeId, kind: int, forward: bool) -> ua.ReferenceDescription:
    def attribute(which: ua.AttributeIds) -> Any:
        variant = standard_nodes().read_attribute_value(target, which).Value
        return variant and variant.Value

    return ua.ReferenceDescription(
        ReferenceTypeId=ua.NodeId(kind),
        IsForward=forward,
        NodeId=target,
        BrowseName=attribute(ua.AttributeIds.BrowseName),
        DisplayName=attribute(ua.AttributeIds.DisplayName),
        NodeClass=attribute(ua.AttributeIds.NodeClass),
    )


def _private_copy(shared: NodeData) -> NodeData:
    node = NodeData(shared.nodeid)
    node.references = list(shared.references)
    node.attributes = {which: copy.deepcopy(attribute) for which, attribute in shared.attributes.items()}
    return node
