"""One service with its PLCs. Each PLC has a server of its own, behind a proxy."""

import asyncio
import contextlib
import hashlib
import json
from collections.abc import AsyncIterator, Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchmarks.faults.host import Host
from benchmarks.faults.service import Service
from benchmarks.faults.setups import PLC_SCAN, Setup
from plant_sim.config import PlantConfig
from plant_sim.proxy import Proxy
from plant_sim.server import Simulator

if TYPE_CHECKING:
    from benchmarks.faults.virtual.network import Network

_WRITE_REQUEST = bytes.fromhex("0100a102")  # the node id that opens one, in the binary encoding
_TYPE_OFFSET = 24


class OpcUaProxy(Proxy):
    def hold_write(self, tags: Collection[str], on_held: Callable[[], None]) -> None:
        """The next write to one of these, on a channel without encryption, and all that follows it there."""
        ids = [f"{tag}\x0d".encode() for tag in tags]  # the number of the Value attribute follows

        def has_the_write(data: bytes) -> bool:
            while size := int.from_bytes(data[4:8], "little"):
                request, data = data[_TYPE_OFFSET:size], data[size:]
                if request.startswith(_WRITE_REQUEST) and any(each in request for each in ids):
                    on_held()
                    return True
            return False

        self.hold(has_the_write)


@dataclass(frozen=True)
class Plc:
    name: str
    setups: Sequence[Setup]
    simulator: "Simulator | Network"
    proxy: "OpcUaProxy | Network"


@dataclass(frozen=True)
class Site:
    service: Host
    plcs: Sequence[Plc]

    @property
    def setups(self) -> list[Setup]:
        return [setup for plc in self.plcs for setup in plc.setups]

    def plc_of(self, setup: Setup) -> Plc:
        return next(plc for plc in self.plcs if setup in plc.setups)


@contextlib.asynccontextmanager
async def open_site(
    folder: Path, layout: Mapping[str, Sequence[Setup]], seed: int = 0, module: str = "relaytune"
) -> AsyncIterator[Site]:
    """The PLCs run; the service is for the caller to start."""
    async with contextlib.AsyncExitStack() as stack:
        await asyncio.to_thread(folder.mkdir, parents=True, exist_ok=True)
        plcs = []
        for name, setups in layout.items():
            loops = {setup.name: setup.in_plc() for setup in setups}
            table = {"scan": PLC_SCAN, "seed": seed, "loop": loops}
            if any(setup.encrypted for setup in setups):
                table["security"] = {"certificate": folder / "plc.der", "private_key": folder / "plc.key"}
            plant = PlantConfig.model_validate(table)
            simulator = await stack.enter_async_context(Simulator(plant, port=0))
            proxy = await stack.enter_async_context(OpcUaProxy(simulator.port))
            plcs.append(Plc(name, setups, simulator, proxy))
        service = Service(write_config(folder, plcs), module)
        stack.push_async_callback(service.close)
        if any(setup.encrypted for plc in plcs for setup in plc.setups):
            await service.command("cert")
        yield Site(service, plcs)


def write_config(folder: Path, plcs: Sequence[Plc]) -> Path:
    tables: dict[str, dict[str, Any]] = {}
    for plc in plcs:
        patience = max(setup.response_time for setup in plc.setups)
        link = {"endpoint": plc.proxy.endpoint, "security": "none", "response_time": patience}
        if any(setup.encrypted for setup in plc.setups):
            fingerprint = hashlib.sha256((folder / "plc.der").read_bytes()).hexdigest()
            link |= {"security": "encrypt", "server_fingerprint": fingerprint}
        tables[f"plc.{plc.name}"] = link
        tables |= {f"loop.{setup.name}": setup.in_service(plc.name) for setup in plc.setups}
    lines = ["keep_runs = 100000"]
    for table, keys in tables.items():
        lines += ["", f"[{table}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    path = folder / "relaytune.toml"
    path.write_text("\n".join(lines) + "\n")
    return path
