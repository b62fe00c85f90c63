"""From a loop's keys to its block and the address of every tag."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from relaytune.config.conversions import conversions_of
from relaytune.config.schema import LoopSettings
from relaytune.plc import roles
from relaytune.plc.blocks.block import Block, load_block
from relaytune.plc.conversion import BitField
from relaytune.plc.opcua.address import Address, split_node, split_path
from relaytune.plc.tag_map import TagMap
from relaytune.plc.values import Values
from relaytune.support.config_errors import unknown
from relaytune.support.errors import InputError
from relaytune.tuning.datatypes.goal import Goal, Limits, Preferences

Part = TypeVar("Part", bound=BaseModel)

_SEPARATORS = (".", "/", "_", ":", "=")


@dataclass(frozen=True)
class Loop:
    name: str
    settings: LoopSettings
    tag_map: TagMap
    folder: Path  # of the configuration, from which a profile's path counts

    @property
    def block(self) -> Block:
        return self.tag_map.block

    @property
    def limits(self) -> Limits:
        return self._part(Limits)

    def under(self, control: str | None) -> "Loop":
        return replace(self, tag_map=self.tag_map.under(control))

    def for_setpoint_test(self) -> "Loop":
        """With the tags that such a test writes, though its own keys may not ask for one."""
        plcs = {self.settings.plc, self.settings.hmi.plc or self.settings.plc}
        return build_loop(self.name, self.settings.model_copy(update={"test": "setpoint"}), plcs, self.folder)

    def is_like(self, other: "Loop") -> bool:
        return (self.settings, self.block.profile) == (other.settings, other.block.profile)

    def goal(self, values: Values) -> Goal:
        """What to design for, given what the block's tags hold."""
        structure = self.block.structure(values)
        return Goal(
            **dict(self._part(Preferences)),
            block=structure.model_copy(update={"period": structure.period or self.settings.scan}),
            present=self.block.controller(values),
            limits=self.limits,
        )

    def block_configuration(self, endpoint: str, values: Values) -> str:
        """A digest of all that decides what the coefficients mean. The tuning itself is no part of it."""
        signals = {
            role: (self.tag_map.configured[role].node, self.tag_map.configured_conversions.get(role))
            for role in ("pv", "setpoint", "output")
        }
        facts = endpoint, self.tag_map.driven_nodes, signals, self.block.description(values)
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]

    def _part(self, kind: type[Part]) -> Part:
        return kind(**{key: getattr(self.settings, key) for key in kind.model_fields})


def build_loop(name: str, settings: LoopSettings, plcs: Collection[str], folder: Path) -> Loop:
    hmi_plc = settings.hmi.plc or settings.plc
    for plc in (settings.plc, hmi_plc):
        if plc not in plcs:
            raise InputError(unknown("PLC", plc, plcs))
    if settings.method == "classic" and settings.controller != "rst":
        raise InputError('method = "classic" designs an RST controller, so it needs controller = "rst".')
    if settings.method == "classic" and settings.test == "setpoint":
        raise InputError('method = "classic" needs a relay on the output, so it needs test = "output".')
    block = load_block(settings, settings.controller, folder)
    hmi = prefixed(settings.hmi.prefix, roles.HMI_SUFFIXES) | settings.hmi.model_dump(
        include=set(roles.HMI_SUFFIXES), exclude_none=True
    )
    tags = {
        role: _address(role, plc, node.replace("{loop}", name))
        for plc, nodes in ((settings.plc, _control_nodes(settings, block)), (hmi_plc, hmi))
        for role, node in nodes.items()
    }
    tag_map = TagMap(block.with_tags_for(tags), tags)
    conversions = conversions_of(tag_map, settings)
    return Loop(name, settings, replace(tag_map, configured_conversions=conversions), folder)


def _control_nodes(settings: LoopSettings, block: Block) -> dict[str, str]:
    guard: dict[str, str] = {}
    nodes = prefixed(settings.prefix, block.suffixes | block.optional_suffixes)
    if settings.guard:
        guard = roles.WATCHDOG_SUFFIXES | (roles.PLC_RELAY_SUFFIXES if settings.guard.relay else {})
        nodes |= prefixed(settings.guard.prefix, guard)
    required = [*block.suffixes, *guard]
    optional = [*block.optional_suffixes, *roles.OPTIONAL, "setpoint_input"]
    for role in settings.tags:
        if role not in (*required, *optional):
            kind = f'block = "{settings.block}" with controller = "{settings.controller}"'
            raise InputError(f"for {kind}, {unknown('tag', role, [*required, *optional])}")
    nodes |= settings.tags
    if not block.writes_setpoint:
        nodes.pop("setpoint_input", None)
    elif "setpoint_input" not in required and "setpoint" in nodes:
        nodes.setdefault("setpoint_input", nodes["setpoint"])
    if "commit" in nodes or "commit_ack" in nodes:
        required += ["commit", "commit_ack"]
    if missing := [role for role in required if role not in nodes]:
        raise InputError(f"no tag for {', '.join(missing)}. Name each under tags, or give a prefix.")
    return nodes


def prefixed(prefix: str | None, suffixes: Mapping[str, str]) -> dict[str, str]:
    """Each role's node id."""
    if not prefix:
        return {}
    if not prefix.endswith(_SEPARATORS):
        prefix += "."
    if prefix.endswith('".'):  # a Siemens server quotes every part of a name
        suffixes = {role: '"' + suffix.replace(".", '"."') + '"' for role, suffix in suffixes.items()}
    return {role: prefix + suffix for role, suffix in suffixes.items()}


def _address(role: str, plc: str, node: str) -> Address:
    try:
        split_node(split_path(node)[0])
    except ValueError as error:
        raise InputError(f"{role}: {error}.") from None
    return Address(plc, node)


def shared_tags(loops: Collection[Loop], endpoints: Mapping[str, str]) -> list[str]:
    """A tag that is written in two roles is a slip of copy and paste, and would move the wrong valve."""
    users: dict[tuple[str, str], str] = {}
    problems = []
    for loop in loops:
        for role, address in loop.tag_map.tags.items():
            if loop.tag_map.is_written(role):
                user = f"{role} of loop {loop.name}"
                if isinstance(loop.tag_map.conversions.get(role), BitField):
                    user = f"a word of loop {loop.name}"  # whose bits are checked with its masks
                first = users.setdefault((endpoints[address.plc], address.node), user)
                if first != user:
                    problems.append(f"{address.node} is both {first} and {user}.")
    return problems
