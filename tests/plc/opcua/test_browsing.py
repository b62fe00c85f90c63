"""Browsing within a server's limits, and finding tags by their browse names."""

import pytest
from asyncua import ua

from relaytune.plc.opcua.browse_paths import BrowsePaths
from relaytune.plc.opcua.browsing import Browser, Child
from relaytune.plc.opcua.connection import Connection
from relaytune.plc.opcua.server_settings import PlcSettings
from tests.commissioning.site import plant

NUMERIC = {"node_ids": "numeric", "nested": True, "folders": ["Area/1", "PLC.2"]}


class StingyServer:
    """Node n has n children. It lists three at a time, and holds two continuation points."""

    def __init__(self, published):
        self.uaclient, self._published = self, published
        self.points, self.refused = {}, 0

    async def read_attributes(self, *_):
        return [ua.DataValue(self._published)]

    async def browse(self, request):
        if len(request.NodesToBrowse) > 4:
            self.refused += 1
            raise ua.uaerrors.BadTooManyOperations
        return [self._page(each.NodeId.Identifier, 0) for each in request.NodesToBrowse]

    async def browse_next(self, request):
        return [self._page(*self.points.pop(point)) for point in request.ContinuationPoints]

    def _page(self, parent, first):
        point = None
        if first + 3 < parent:
            if len(self.points) == 2:
                return ua.BrowseResult(ua.StatusCode(ua.StatusCodes.BadNoContinuationPoints))
            self.points[point := f"{parent} {first}".encode()] = parent, first + 3
        references = [
            ua.ReferenceDescription(
                NodeId=ua.NodeId(f"{parent}.{each}", 1), BrowseName=ua.QualifiedName(str(each))
            )
            for each in range(first, min(first + 3, parent))
        ]
        return ua.BrowseResult(ContinuationPoint=point, References=references)


@pytest.mark.parametrize("published", [4, 0])
async def test_every_child_is_listed_once_within_the_servers_limits(published):
    server = StingyServer(published)
    listings = await Browser(server).children([ua.NodeId(count, 1) for count in range(12)], [])
    assert [[int(child.name) for child in each] for each in listings] == [list(range(n)) for n in range(12)]
    assert (server.points, bool(server.refused)) == ({}, not published)


async def test_a_path_that_fits_two_nodes_leads_to_neither():
    tree = {1: [(2, "A"), (3, "A.B"), (4, "C")], 2: [(5, "B")]}

    async def browse(parents):
        listed = (tree.get(parent.Identifier, ()) for parent in parents)
        return [[Child(ua.NodeId(number), name, True, False) for number, name in each] for each in listed]

    twice, once, never = await BrowsePaths(browse).follow(
        [(ua.NodeId(1), path) for path in ("A.B", "C", "A.C")]
    )
    assert ("not unique" in twice, once, never) == (True, ua.NodeId(4), "not on the server")


async def test_a_path_finds_its_own_tag_after_the_nodes_are_numbered_anew(tmp_path):
    gain, ids = "/Area/1/PLC.2/B/Retain.CtrlParams.Gain", []
    compact = {"block": "siemens-pid-compact"}
    for order in ("AB", "BA"):
        async with plant(dict.fromkeys(order, compact), server=NUMERIC) as sim:
            connection = await Connection.open(PlcSettings(endpoint=sim.endpoint, security="none"), tmp_path)
            try:
                assert await connection.write([(gain, 7.0), (gain + "x", 1.0)]) == [None, "BadNodeIdUnknown"]
                by_number = f"nsu=urn:example:plc;i={sim.layout.identifier('B')}.Retain.CtrlParams.Gain"
                assert [each.value for each in await connection.read([gain, by_number])] == [7.0, 7.0]
                ids += await connection.locate([gain])
            finally:
                await connection.close()
            assert sim.loops["A"]["Retain.CtrlParams.Gain"] == 0.5
    assert ids[0] != ids[1]


@pytest.mark.parametrize("first", ["read", "describe"])
@pytest.mark.parametrize(
    "layout", [{}, {"nested": True, "folders": ["Area/1", "PLC.2"]}], ids=["flat", "deep"]
)
async def test_a_tag_that_a_server_knows_only_after_a_browse_is_found(tmp_path, layout, first):
    nodes = [f"nsu=urn:example:plc;s={name}" for name in ("A.Tune.State", "B.SP", "B.Nothing", "C.PV")]
    async with plant({"A": {}, "B": {}}, server={"lazy": True, **layout}) as sim:
        connection = await Connection.open(PlcSettings(endpoint=sim.endpoint, security="none"), tmp_path)
        try:
            denied = await connection.read_attributes(
                [ua.ReadValueId(connection.resolve(nodes[1]), ua.AttributeIds.Value)]
            )
            await getattr(connection, first)(nodes)
            browse, connection._browser = connection._browser, None  # nothing is sought twice
            readings, tags = await connection.read(nodes), await connection.describe(nodes)
            refusals = await connection.write([(nodes[1], 51.0)])
            connection._browser = browse
        finally:
            await connection.close()
    assert denied[0].StatusCode.name == "BadNodeIdUnknown"
    assert [each.value for each in readings] == [0, 50, None, None]
    assert (tags[1].type, tags[2:], refusals) == ("Float", ["not on the server"] * 2, [None])
