"""What an OPC UA server answers for simulated loops, in the types of relaytune's connection."""

import math
from collections.abc import Callable, Mapping
from functools import cache

from asyncua import ua

from plant_sim.config import ServerConfig
from plant_sim.gateway import ServedLoop
from plant_sim.gateway.condition import ServerCondition
from plant_sim.gateway.layout import Layout
from relaytune.plc.opcua.quality import why_not_live
from relaytune.plc.tags import Reading, Tag
from relaytune.plc.values import TagValue

SERVER_STATE, SERVICE_LEVEL = "i=2259", "i=2267"


class Server:
    def __init__(
        self, loops: Mapping[str, ServedLoop], config: ServerConfig, clock: Callable[[], float]
    ) -> None:
        self.layout = Layout(loops, config)
        self.condition = ServerCondition(config)
        self.condition.start(clock)

    def find(self, node: str) -> tuple[ServedLoop, str] | None:
        found = self.layout.tags.get(_identifier(node))
        if found:
            found[0].catch_up()
        return found

    def read(self, node: str) -> Reading:
        condition = self.condition
        if node in (SERVER_STATE, SERVICE_LEVEL):
            return Reading(condition.state_code if node == SERVER_STATE else condition.service_level)
        if not (found := self.find(node)):
            return Reading(None, "BadNodeIdUnknown")
        loop, tag = found
        value, time, code = loop.serve(tag)
        problem, not_live = _quality(code)
        if problem:
            return Reading(None, problem)
        if isinstance(value, float) and math.isnan(value):
            return Reading(None, "nan")
        return Reading(value, None, None if time is None else time + condition.clock_offset, not_live)

    def describe(self, node: str) -> Tag | str:
        if not (found := self.find(node)):
            return "not on the server"
        loop, tag = found
        spec = loop.view.tags[tag]
        return Tag(spec.kind, spec.writable, spec.length)

    def write(self, node: str, value: TagValue) -> str | None:
        if not (found := self.find(node)):
            return "BadNodeIdUnknown"
        loop, tag = found
        return None if loop.receive(tag, self.describe(node).hold(value)) else "BadNotWritable"


@cache
def _identifier(node: str) -> str | int:
    kind, _, identifier = node.partition(";")[2].partition("=")
    return int(identifier) if kind == "i" else identifier


@cache
def _quality(code: int) -> tuple[str | None, str | None]:
    status = ua.StatusCode(code)
    return (None, why_not_live(code)) if status.is_good() else (status.name, None)
