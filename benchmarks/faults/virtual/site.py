"""One loop, its PLC and its service in virtual time. Whatever varies is drawn from one seed."""

import asyncio
import contextlib
import hashlib
import logging
import pickle
import random
import time
import traceback
from collections.abc import Callable, Iterator
from datetime import datetime, tzinfo
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import structlog

from benchmarks.faults.setups import PLC_SCAN, Setup
from benchmarks.faults.site import Plc, Site, write_config
from benchmarks.faults.virtual.event_loop import VirtualLoop
from benchmarks.faults.virtual.host import VirtualHost
from benchmarks.faults.virtual.network import Network
from plant_sim.config import PlantConfig
from plant_sim.gateway import ServedLoop
from relaytune.plc.opcua.connection import Connection
from relaytune.service.workers import Workers
from relaytune.store.run_entry import now

_EPOCH = 1.8e9  # s: the wall clock at the start
_LATENCY = (0.0002, 0.002)  # s, one way
_FIT_TIME = (0.1, 0.6)  # s

_computed: dict[bytes, bytes] = {}


@contextlib.contextmanager
def virtual_site(folder: Path, setup: Setup, seed: str, events: VirtualLoop) -> Iterator[Site]:
    """The PLC runs; the service is for the caller to start."""
    rng = random.Random(seed)
    table = {"scan": PLC_SCAN, "seed": rng.getrandbits(32), "loop": {setup.name: setup.in_plc()}}
    plant = PlantConfig.model_validate(table)
    loop = ServedLoop(setup.name, plant)
    loop.clock = events.time
    latency = partial(random.Random(rng.random()).uniform, *_LATENCY)
    network = Network({setup.name: loop}, plant.server, events.time, latency)
    plc = Plc("plc", [setup], network, network)
    host = VirtualHost(write_config(folder, [plc]), events, random.Random(rng.random()))
    with (
        mock.patch.object(Connection, "open", network.open),
        mock.patch.object(Workers, "compute", partial(_compute, rng.uniform(*_FIT_TIME))),
        _wall_clock(events),
        _logging_to(host, events),
        host.disk.mounted(),
    ):
        try:
            yield Site(host, [plc])
        finally:
            events.set_exception_handler(lambda *_: None)
            events.cancel_all()


async def _compute(seconds: float, function: Callable[..., Any], *arguments: object) -> Any:
    """An answer is reused only for the very same question, so a replay needs none of them."""
    question = hashlib.sha256(pickle.dumps((function, arguments))).digest()
    await asyncio.sleep(seconds)
    if question not in _computed:
        _computed[question] = pickle.dumps(function(*arguments))
    return pickle.loads(_computed[question])


@contextlib.contextmanager
def _wall_clock(events: VirtualLoop) -> Iterator[None]:
    class Calendar(datetime):
        @classmethod
        def now(cls, tz: tzinfo | None = None) -> Any:
            return datetime.fromtimestamp(time.time(), tz)

    def seconds() -> float:
        return _EPOCH + events.time()

    with mock.patch.object(time, "time", seconds), mock.patch(f"{now.__module__}.datetime", Calendar):
        yield


@contextlib.contextmanager
def _logging_to(host: VirtualHost, events: VirtualLoop) -> Iterator[None]:
    def note_unhandled(_events: object, report: dict[str, Any]) -> None:
        error = report.get("exception")
        host.note_failure("".join(traceback.format_exception(error)) if error else report["message"])

    before = structlog.get_config()
    events.set_exception_handler(note_unhandled)
    structlog.configure(
        [structlog.processors.format_exc_info, host.note],
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
    )
    try:
        yield
    finally:
        structlog.configure(**before)
