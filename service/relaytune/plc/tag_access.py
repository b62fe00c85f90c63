"""Reads and writes one loop's tags by role, in the roles' own units."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from relaytune.plc.conversion import BitField, Conversion, Scaling
from relaytune.plc.opcua.link import Link
from relaytune.plc.tag_map import TagMap
from relaytune.plc.tags import Reading, Tag
from relaytune.plc.values import TagValue, Values, same
from relaytune.plc.write_guard import WriteGuard


@dataclass(frozen=True)
class TagAccess:
    """The roles of one read or write must all be on the same server."""

    tag_map: TagMap
    links: Mapping[str, Link]
    guard: WriteGuard
    _described: dict[str, Tag] = field(default_factory=dict)  # by node
    _words: dict[str, int] = field(default_factory=dict)  # the last good reading of each masked node

    def link(self, role: str = "pv") -> Link:
        return self.links[self.tag_map.tags[role].plc]

    async def describe(self, roles: Sequence[str]) -> dict[str, Tag | str]:
        nodes = self._nodes(roles)
        tags = await self.link(roles[0]).describe(nodes)
        self._described.update(
            {node: tag for node, tag in zip(nodes, tags, strict=True) if isinstance(tag, Tag)}
        )
        return {role: self.tag_map.tag(role, tag) for role, tag in zip(roles, tags, strict=True)}

    async def read(self, roles: Sequence[str]) -> dict[str, Reading]:
        readings = dict(zip(roles, await self.link(roles[0]).read(self._nodes(roles)), strict=True))
        for role, conversion in self.tag_map.conversions.items():
            if reading := readings.get(role):
                if isinstance(conversion, BitField) and isinstance(reading.value, int):
                    self._words[self.tag_map.tags[role].node] = reading.value
                readings[role] = reading.converted(conversion)
        return readings

    async def write(self, values: Values) -> dict[str, str]:
        """Returns the roles that were refused, and why."""
        if not values:
            return {}
        self.guard.check(values)
        self.guard.check({**values, **self._rounded(values)})
        conversions, nodes = self.tag_map.conversions, dict(zip(values, self._nodes(values), strict=True))
        bits = {role: each for role in values if isinstance(each := conversions.get(role), BitField)}
        raw = {nodes[role]: _raw(values[role], conversions.get(role)) for role in values if role not in bits}
        if bits:
            try:
                raw |= await self._words_with(bits, values)
            except ValueError as error:
                return dict.fromkeys(values, str(error))
        refusals = dict(zip(raw, await self.link(next(iter(values))).write(list(raw.items())), strict=True))
        return {role: why for role, node in nodes.items() if (why := refusals[node])}

    def _rounded(self, values: Values) -> Values:
        """The values that an integer tag will change, as it will hold them."""
        rounded = {}
        for role, node in zip(values, self._nodes(values), strict=True):
            if (tag := self._described.get(node)) and tag.is_integer:
                try:
                    held = replace(tag, conversion=self.tag_map.conversions.get(role)).hold(values[role])
                except ValueError:
                    continue  # the connection refuses it
                if not same(held, values[role]):
                    rounded[role] = held
        return rounded

    async def _words_with(self, bits: Mapping[str, BitField], values: Values) -> dict[str, int]:
        """Each word with its other bits as they stand. They are steady, so an earlier reading will do."""
        await self.describe(list(bits))
        await self.read(list(bits))
        words: dict[str, int] = {}
        for (role, bit_field), node in zip(bits.items(), self._nodes(bits), strict=True):
            tag, word = self._described.get(node), words.get(node, self._words.get(node))
            if word is None or tag is None or bit_field.mask >> tag.bits:
                raise ValueError(f"the other bits of {self.tag_map.name(role)} cannot be read")
            words[node] = tag.as_word(word & ~bit_field.mask | bit_field.bits_of(values[role]))
        return words

    def _nodes(self, roles: Collection[str]) -> list[str]:
        return [self.tag_map.tags[role].node for role in roles]


def _raw(value: TagValue, conversion: Conversion | None) -> TagValue:
    if not isinstance(conversion, Scaling) or isinstance(value, str):
        return value
    return tuple(map(conversion.raw_of, value)) if isinstance(value, tuple) else conversion.raw_of(value)
