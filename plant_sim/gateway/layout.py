"""Where a client finds things: the tree of folders, loops, tags and properties, and their node ids."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from plant_sim.config import ServerConfig
from plant_sim.gateway.served_loop import ServedLoop

Identifier = str | int
_Kind = Literal["folder", "loop", "structure", "tag", "property"]


@dataclass(eq=False)
class Entry:
    identifier: Identifier
    name: str
    kind: _Kind
    parent: "Entry | None"
    value: Any = None  # of a property
    children: "list[Entry]" = field(default_factory=list)


class Layout:
    """A loop's entries are made when it is first browsed, since a plant may have thousands of loops."""

    def __init__(self, loops: Mapping[str, ServedLoop], server: ServerConfig) -> None:
        self._loops, self._nested = loops, server.nested
        self._numbers: dict[str, int] | None = {} if server.node_ids == "numeric" else None
        self._browsed: set[Identifier] | None = set() if server.lazy else None
        self._entries: dict[Identifier, Entry] = {}
        self.top: list[Entry] = []  # what stands in the Objects folder
        folder = None
        for depth, name in enumerate(server.folders, start=1):
            folder = self._add("/" + "/".join(server.folders[:depth]), name, "folder", folder)
        for name in loops:
            self._add(name, name, "loop", folder)
        self.tags: dict[Any, tuple[ServedLoop, str]] = {
            self.identifier(f"{name}.{tag}"): (loop, tag)
            for name, loop in loops.items()
            for tag in loop.view.tags
        }
        if self._numbers is not None:  # a number must not depend on what was browsed first
            for name in loops:
                self.children(self._entries[self.identifier(name)])

    def identifier(self, path: str) -> Identifier:
        """Of `LOOP`, `LOOP.Tag` or `LOOP.Tag.Property`."""
        return path if self._numbers is None else self._numbers.setdefault(path, len(self._numbers) + 1)

    def entry(self, identifier: Any) -> Entry:
        """Raises KeyError if there is none."""
        if identifier not in self._entries:
            self.children(self._entries[str(identifier).partition(".")[0]])
        return self._entries[identifier]

    def is_hidden(self, identifier: Any) -> bool:
        """A lazy server knows a node only once its parent has been browsed."""
        if self._browsed is None:
            return False
        try:
            parent = self.entry(identifier).parent
        except KeyError:
            return False
        return parent is not None and parent.identifier not in self._browsed

    def note_browsed(self, identifier: Any) -> None:
        if self._browsed is not None and not self.is_hidden(identifier):
            self._browsed.add(identifier)

    def forget_browsing(self) -> None:
        if self._browsed:
            self._browsed.clear()

    def children(self, entry: Entry) -> list[Entry]:
        if entry.kind == "loop" and not entry.children:
            loop = self._loops[entry.name]
            for tag in loop.view.tags:
                self._add_tag(entry, loop, tag)
        return entry.children

    def _add_tag(self, parent: Entry, loop: ServedLoop, tag: str) -> None:
        path = loop.name
        for name in tag.split(".") if self._nested else [tag]:
            path = f"{path}.{name}"
            identifier = self.identifier(path)
            kind: _Kind = "tag" if identifier in self.tags else "structure"
            parent = self._entries.get(identifier) or self._add(path, name, kind, parent)
        habits = loop.view.habits[tag]
        for name, value in (("EURange", habits.eu_range), ("EngineeringUnits", habits.unit)):
            if value is not None:
                self._add(f"{path}.{name}", name, "property", parent).value = value

    def _add(self, path: str, name: str, kind: _Kind, parent: Entry | None) -> Entry:
        entry = Entry(self.identifier(path), name, kind, parent)
        self._entries[entry.identifier] = entry
        (parent.children if parent else self.top).append(entry)
        return entry
