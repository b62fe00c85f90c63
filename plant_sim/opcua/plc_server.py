"""One life of the OPC UA server. The PLC outlives it."""

# asyncua annotates plain int, str and datetime arguments with subclasses of its own.
# mypy: disable-error-code="arg-type"

import asyncio
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from asyncua import Server, ua
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession

from plant_sim.config import PlantConfig
from plant_sim.gateway.condition import ServerCondition
from plant_sim.gateway.layout import Layout
from plant_sim.opcua.attributes import PlcAttributes
from plant_sim.opcua.listener import Listener
from plant_sim.opcua.nodes import Nodes
from plant_sim.opcua.security import APPLICATION_URI, Security

NAMESPACE = "urn:example:plc"


class _Core(InternalServer):
    def __init__(self, security: Security, layout: Layout) -> None:
        super().__init__(security)
        self.layout = layout
        self._security = security

    async def load_standard_address_space(self, shelf_file: Path | None = None) -> None:
        """`Nodes` supplies them."""

    def create_session(self, name: str, user: Any = None, external: bool = False) -> InternalSession:
        return _Session(self._security, self, name, external)


class _Session(InternalSession):
    def __init__(self, security: Security, core: _Core, name: str, external: bool) -> None:
        super().__init__(core, core.aspace, core.subscription_service, name, external=external)
        self._security, self._layout = security, core.layout

    async def browse(self, params: ua.BrowseParameters) -> list[ua.BrowseResult]:
        for each in params.NodesToBrowse:
            if each.NodeId.NamespaceIndex:
                self._layout.note_browsed(each.NodeId.Identifier)
        return await super().browse(params)

    async def create_session(
        self, params: ua.CreateSessionParameters, sockname: Any = None
    ) -> ua.CreateSessionResult:
        self._application_uri = params.ClientDescription.ApplicationUri
        return await super().create_session(params, sockname)

    def activate_session(
        self, params: ua.ActivateSessionParameters, peer_certificate: bytes | None
    ) -> ua.ActivateSessionResult:
        # asyncua opens a channel without security for discovery, and would serve a session on it too.
        self._security.admit(peer_certificate, self._application_uri)
        return super().activate_session(params, peer_certificate)


class PlcServer:
    def __init__(
        self, config: PlantConfig, layout: Layout, condition: ServerCondition, security: Security
    ) -> None:
        self._config, self._layout, self._condition = config, layout, condition
        self._security = security
        self._core = _Core(security, layout)
        self._server = Server(self._core)

    async def start(self, host: str, port: int, namespace: int) -> int:
        """Listen, with the tags at this namespace index. Returns the port."""
        core, server = self._core, self._server
        self._layout.forget_browsing()
        attributes = PlcAttributes(core.aspace, self._layout, namespace, self._config.server, self._condition)
        core.aspace._nodes = Nodes(self._layout, namespace, attributes.sample)
        await self._describe(namespace)
        self._security.apply(server)
        server.set_endpoint(endpoint_url(host, port))
        await server._setup_server_nodes()
        await core.start()
        await self._tell_condition()
        core.attribute_service = attributes
        listener = Listener(core, host, port, server.limits)
        listener.channel_lifetime = self._config.server.channel_lifetime
        listener.set_policies(server._policies)
        await listener.start()
        server.bserver = listener
        return listener.port

    async def _describe(self, namespace: int) -> None:
        server, config, ids = self._server, self._config.server, ua.ObjectIds
        server.set_server_name("Simulated plant")
        server.disable_clock()  # its task holds up a stop for a second
        await server.init()
        await server.set_application_uri(APPLICATION_URI)
        for index in range(2, namespace):
            await server.register_namespace(f"urn:example:spare:{index}")
        await server.register_namespace(NAMESPACE)
        for node, limit in (
            (ids.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead, config.max_nodes_per_read),
            (ids.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite, config.max_nodes_per_write),
        ):
            await server.get_node(node).write_value(limit, ua.VariantType.UInt32)

    async def _tell_condition(self) -> None:
        """After the start, which writes these nodes."""
        server, condition, ids = self._server, self._condition, ua.ObjectIds
        status = await server.get_node(ids.Server_ServerStatus).read_value()
        self._answer(ids.Server_ServerStatus_CurrentTime, lambda: ua.Variant(condition.now()))
        self._answer(
            ids.Server_ServerStatus_State, lambda: ua.Variant(condition.state_code, ua.VariantType.Int32)
        )
        self._answer(
            ids.Server_ServiceLevel, lambda: ua.Variant(condition.service_level, ua.VariantType.Byte)
        )
        self._answer(
            ids.Server_ServerStatus,
            lambda: ua.Variant(
                replace(status, CurrentTime=condition.now(), State=ua.ServerState(condition.state_code))
            ),
        )

    def _answer(self, node: int, value: Callable[[], ua.Variant]) -> None:
        self._core.set_attribute_value_callback(ua.NodeId(node), lambda *_: ua.DataValue(value()))

    @property
    def sessions(self) -> int:
        return sum(session.is_activated() for session in self._core._external_sessions.values())

    async def publish(self) -> None:
        """Offer each monitored value to its subscriptions, which pass on what has changed."""
        space = self._core.aspace
        for nodeid, which in set(space._handle_to_attribute_map.values()):
            attribute = space[nodeid].attributes[which]
            if attribute.value_callback:
                value = attribute.value_callback(nodeid, which)
                for handle, notify in list(attribute.datachange_callbacks.items()):
                    await notify(handle, value)

    async def stop(self) -> None:
        listener = self._server.bserver
        if listener is not None and listener._server is not None:
            listener._server.close()
            for transport in list(self._core.asyncio_transports):
                transport.abort()
            await asyncio.sleep(0)  # lets each connection see that it is lost
        for session in list(self._core._external_sessions.values()):
            await session.close_session()
        await self._server.stop()


def endpoint_url(host: str, port: int) -> str:
    return f"opc.tcp://[{host}]:{port}" if ":" in host else f"opc.tcp://{host}:{port}"
