"""Some servers make a node only when its parent is first browsed, and until then deny that it exists."""

import re
from collections.abc import Sequence

from asyncua import ua

from relaytune.plc.opcua.browse_paths import Browse
from relaytune.plc.opcua.browsing import Child

_OBJECTS = ua.NodeId(ua.Int32(ua.ObjectIds.ObjectsFolder))
_SEPARATOR = re.compile(r"[./:|\\\[\]]")
_DEEPEST = 12
_MOST_GUESSES = 200  # folders whose ids say nothing of what they hold


class LazyNodes:
    """For one session. No node is browsed twice, and no tag is sought twice."""

    def __init__(self, browse: Browse) -> None:
        self._browse = browse
        self._sought: set[ua.NodeId] = set()
        self._listed: dict[ua.NodeId, list[Child]] = {}

    def is_new(self, node: ua.NodeId) -> bool:
        return node.NamespaceIndex != 0 and node not in self._sought

    async def reveal(self, nodes: Sequence[ua.NodeId]) -> None:
        """Browses what their ids name as their ancestors, and failing that, from the Objects folder down."""
        lines = [_ancestors(node) for node in nodes]
        await self._list_lines(lines)
        # One whose ancestor could be listed is not on the server, or has been revealed.
        lost = {node for node, line in zip(nodes, lines, strict=True) if not any(map(self._listed.get, line))}
        level, guesses = [_OBJECTS], 0
        for _ in range(_DEEPEST):
            if not (lost and level):
                break
            await self._list(level)
            children = [child for node in level for child in self._listed.get(node, ())]
            await self._list_lines([_ancestors(node) for node in lost])
            lost -= {child.node_id for child in children}
            lost = {node for node in lost if not any(map(self._listed.get, _ancestors(node)))}
            folders = [
                each.node_id for each in children if not each.is_variable and each.node_id.NamespaceIndex
            ]
            level = folders[: _MOST_GUESSES - guesses]
            guesses += len(level)
        self._sought.update(nodes)

    async def _list_lines(self, lines: Sequence[list[ua.NodeId]]) -> None:
        for depth in range(max(map(len, lines), default=0)):
            await self._list([line[depth] for line in lines if depth < len(line)])

    async def _list(self, nodes: Sequence[ua.NodeId]) -> None:
        new = [node for node in dict.fromkeys(nodes) if node not in self._listed]
        for node, children in zip(new, await self._browse(new) if new else (), strict=True):
            if children is not None:
                self._listed[node] = children


def _ancestors(node: ua.NodeId) -> list[ua.NodeId]:
    """The topmost first."""
    if not isinstance(name := node.Identifier, str):
        return []
    ends = (found.start() + (found[0] == "]") for found in _SEPARATOR.finditer(name))
    return [ua.NodeId(ua.String(name[:end]), node.NamespaceIndex) for end in ends if end][-_DEEPEST:]
