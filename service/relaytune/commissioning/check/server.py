"""Goes through each stage of the connection to one server, then looks at its state and its tags."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

from asyncua import ua
from cryptography import x509

from relaytune.commissioning.check.findings import MISCONFIGURED, NOT_READY, Findings
from relaytune.commissioning.check.law import measure_laws
from relaytune.commissioning.check.watch import Watch, Watched, round_trip, watch
from relaytune.config.load import Config
from relaytune.config.loops import Loop
from relaytune.plc.opcua.certificates import fingerprint
from relaytune.plc.opcua.connection import Connection
from relaytune.plc.opcua.security import discover
from relaytune.plc.opcua.server_settings import PlcSettings
from relaytune.plc.opcua.server_state import SERVER_STATE_NODES, why_unfit
from relaytune.plc.tags import Reading, Tag
from relaytune.plc.values import Values
from relaytune.support.errors import RelaytuneError
from relaytune.tuning.datatypes.block_law import MeasuredLaw

_NOTICE = timedelta(days=30)
_SERVER_TIME = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_CurrentTime))
_SHARE_FOR_LAWS = 0.5  # of the time for watching: a measurement that begins late must end in time too
_WRONG_CLOCK = 60.0  # s: some servers set their published time only now and then


@dataclass
class ServerCheck:
    response_time: float
    findings: Findings = field(default_factory=Findings)
    tags: dict[str, Tag | str] = field(default_factory=dict)  # by node; empty if the server was not reached
    readings: dict[str, Reading] = field(default_factory=dict)
    round_trip: float = 0.0
    watch: Watch = field(default_factory=Watch)
    laws: dict[str, MeasuredLaw] = field(default_factory=dict)  # by loop

    def values(self, loop: Loop, roles: Sequence[str]) -> Values:
        """Of those roles that could be read."""
        readings = {role: self.reading(loop, role) for role in roles}
        return {role: reading.value for role, reading in readings.items() if reading.value is not None}

    def reading(self, loop: Loop, role: str) -> Reading:
        raw = self.readings.get(loop.tag_map.tags[role].node, Reading(None))
        return raw.converted(loop.tag_map.conversions.get(role))

    def as_controlled(self, loop: Loop) -> Loop:
        """With the tags of whoever commands its block now."""
        values = self.values(loop, loop.block.control_roles)
        return (
            loop.under(loop.block.control(values)) if len(values) == len(loop.block.control_roles) else loop
        )


async def check_server(
    config: Config, name: str, loops: Sequence[Loop], patience: float, show: Callable[[float], None]
) -> ServerCheck:
    settings = config.plcs[name]
    server = ServerCheck(settings.response_time)
    findings = server.findings
    findings.facts |= {"endpoint": settings.endpoint, "stages": {}}
    await _check_before_session(settings, config.state_dir, findings)
    if findings.problems:
        return server
    async with contextlib.AsyncExitStack() as stack:
        with _stage(findings, "session") as stages:
            connection = await Connection.open(settings, config.state_dir)
            stack.push_async_callback(connection.close)
            user = settings.username or ("certificate" if settings.user_certificate else "anonymous")
            stages["session"] = f"user {user}"
            await _check_state(connection, settings, findings)
            await _check_clock(connection, findings)
            addresses = (address for loop in loops for address in loop.tag_map.tags.values())
            await _look_at_tags(connection, [each.node for each in addresses if each.plc == name], server)
            own = [server.as_controlled(loop) for loop in loops if loop.settings.plc == name]
            await _check_shared_nodes(connection, own, findings)
            await _watch_loops(connection, own, patience, show, server)
            findings.facts |= {f"max_nodes_per_{kind}": n for kind, n in connection.batch_limits.items()}
    return server


async def _check_before_session(settings: PlcSettings, state_dir: Path, findings: Findings) -> None:
    """These stages do not depend on each other, so that one run shows all that is missing."""
    with _stage(findings, "endpoint") as stages:
        offer = await discover(settings)
        stages["endpoint"] = f"security {settings.security}" + (f", {offer.policy}" if offer.policy else "")
        if offer.chain:
            with _stage(findings, "server certificate"):
                settings.trust(settings.endpoint, state_dir).require(offer.chain)
                stages["server certificate"] = _dated("server", offer.chain[0], findings)
    if settings.security != "none":
        with _stage(findings, "client certificate") as stages:
            stages["client certificate"] = _dated(
                "client", settings.identity(state_dir).certificate, findings
            )
    with _stage(findings, "credentials"):
        settings.password()
        settings.user_identity()


@contextlib.contextmanager
def _stage(findings: Findings, name: str) -> Iterator[dict[str, str]]:
    try:
        yield findings.facts["stages"]
    except RelaytuneError as error:
        findings.facts["stages"][name] = "failed"
        findings.fail(error.exit_status, str(error))


def _dated(whose: str, certificate: x509.Certificate, findings: Findings) -> str:
    last_day = certificate.not_valid_after_utc
    if last_day < datetime.now(UTC) + _NOTICE:
        findings.warnings.append(f"The {whose} certificate's last day is {last_day:%Y-%m-%d}. Renew it.")
    return f"{fingerprint(certificate)[:16]}..., valid until {last_day:%Y-%m-%d}"


async def _check_state(connection: Connection, settings: PlcSettings, findings: Findings) -> None:
    state, level = readings = await connection.read(SERVER_STATE_NODES)
    findings.facts["state"] = next((each.name for each in ua.ServerState if each == state.value), state.value)
    findings.facts["service_level"] = level.value
    if why := why_unfit(readings, settings.min_service_level):
        remedy = "Use the endpoint of the active server of the pair, or wait until this one runs."
        if not why_unfit(readings, 0):
            remedy += " If it is a single server that always shows this level, lower min_service_level."
        findings.fail(NOT_READY, f"{why} Its values may be old, so every test is refused. {remedy}")


async def _check_clock(connection: Connection, findings: Findings) -> None:
    (answer,) = await connection.read_attributes([ua.ReadValueId(_SERVER_TIME, ua.AttributeIds.Value)])
    shown = answer.Value.Value if answer.Value else None
    if isinstance(shown, datetime) and abs(ahead := shown.timestamp() - time.time()) > _WRONG_CLOCK:
        error = f"{timedelta(seconds=round(abs(ahead)))} {'ahead' if ahead > 0 else 'behind'}"
        findings.warnings.append(
            f"The server's clock is {error}. "
            "A run goes by its own clock, but its history will not line up with the server's, and the server "
            "may reject a new certificate. Set the server's clock and time zone."
        )


async def _look_at_tags(connection: Connection, wanted: Sequence[str], server: ServerCheck) -> None:
    nodes = list(dict.fromkeys(wanted))
    tags = dict(zip(nodes, await connection.describe(nodes), strict=True))
    server.readings = dict(zip(nodes, await connection.read(nodes), strict=True))
    server.tags = tags


async def _check_shared_nodes(connection: Connection, loops: Sequence[Loop], findings: Findings) -> None:
    """The configuration alone cannot tell that an id and a path name the same node."""
    drivers: dict[ua.NodeId, str] = {}
    outputs = await connection.locate([loop.tag_map.tags["manual_output"].node for loop in loops])
    for loop, node in zip(loops, outputs, strict=True):
        if not isinstance(node, str) and (first := drivers.setdefault(node, loop.name)) != loop.name:
            findings.fail(MISCONFIGURED, f"Loops {first} and {loop.name} drive the same output. Remove one.")


async def _watch_loops(
    connection: Connection,
    loops: Sequence[Loop],
    patience: float,
    show: Callable[[float], None],
    server: ServerCheck,
) -> None:
    watched = {loop.name: _to_watch(loop, server) for loop in loops if server.values(loop, ["pv"])}
    if not watched:
        return
    server.round_trip = await round_trip(connection, next(iter(watched.values())).nodes)
    server.findings.facts["round_trip"] = server.round_trip
    found = [
        (loop, server.values(loop, [*loop.tag_map.control_roles, *loop.tag_map.hint_roles])) for loop in loops
    ]
    server.watch, server.laws = await asyncio.gather(
        watch(connection, watched, patience, show),
        measure_laws(connection, found, patience * _SHARE_FOR_LAWS),
    )
    if left := len(watched) - len(server.watch.loops):
        server.findings.warnings.append(
            f"There was no time to watch the refresh of the slowest {left} of {len(watched)} loops. "
            "To watch loops however long it takes, name them: relaytune check CONFIG 'TIC*'."
        )


def _to_watch(loop: Loop, server: ServerCheck) -> Watched:
    """The tags that a run must see change: not the block's settings."""
    block, tag_map = loop.block, loop.tag_map
    signals = ("pv", "setpoint", "output", "permit", *block.mode_roles)
    values = server.values(
        loop, [role for role in tag_map.control_roles if role in signals or tag_map.is_written(role)]
    )
    in_automatic = values.keys() >= {*block.mode_roles, "output"} and block.mode(values) in (
        "auto",
        "cascade",
    )
    nodes = {role: tag_map.tags[role].node for role in values}
    moving = [nodes["pv"], nodes["output"]] if in_automatic else [nodes["pv"]]
    return Watched(loop.settings.scan, list(nodes.values()), moving)
