"""Faults of the server between the service and the PLC: its quality, its state and its cache."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from benchmarks.faults.case import Case
from benchmarks.faults.kinds.fault import (
    BAD_SAMPLES,
    BEFORE_THE_FIT,
    Fault,
    require_abort,
    require_old_tuning,
    struck_in,
)
from benchmarks.faults.setups import RESPONSE_TIME
from benchmarks.faults.waiting import comes_true
from benchmarks.faults.witness import PHASES

_FOR_EVER = 1e6  # s between polls
_HANDING_BACK = 4 * RESPONSE_TIME  # s: time to notice, and to write without waiting for a read-back
_BEFORE_THE_RELAY = ("checking", "taking", "rest", "soft start")


@contextmanager
def habits(case: Case, tags: list[str], **changes: Any) -> Iterator[None]:
    loop = case.loop
    before = {tag: {key: getattr(loop.view.habits[tag], key) for key in changes} for tag in tags}
    for tag in tags:
        loop.set_habits(tag, **changes)
    try:
        yield
    finally:
        for tag in tags:
            loop.set_habits(tag, **before[tag])


async def pv_at_its_limit(case: Case) -> None:
    with habits(case, case.witness.pv_tags, limit=case.rng.choice(("low", "high", "constant"))):
        await case.over()
    require_abort(case, samples=BAD_SAMPLES)


async def pv_substituted(case: Case) -> None:
    with habits(case, case.witness.pv_tags, status="UncertainSubstituteValue"):
        await case.over()
    require_abort(case, samples=BAD_SAMPLES)


async def readback_fails(of_mode: bool, case: Case) -> None:
    """The server still takes writes, so the loop must go back while the fault lasts."""
    block = case.loop.block
    tags = case.setup.vendor.shown if of_mode else [case.rng.choice((block.output_tag, case.moved_tag))]
    with habits(
        case, list(tags), status=case.rng.choice(("UncertainLastUsableValue", "BadCommunicationError"))
    ):
        await comes_true(lambda: case.finished, _HANDING_BACK)
        case.require(case.is_back, f"not handed back while {', '.join(tags)} had no quality")
    await case.over()
    require_old_tuning(case)


async def cache_freezes(case: Case) -> None:
    """The gateway stops polling and goes on answering Good. Writes still get through."""
    with habits(
        case, [tag for tag in case.loop.tags if not tag.startswith("Tune.")], refresh=_FOR_EVER, phase=0
    ):
        await asyncio.sleep(case.rng.uniform(1, 3) * RESPONSE_TIME)


async def server_stands_by(change: dict[str, Any], *cases: Case) -> None:
    condition = cases[0].plc.simulator.condition
    condition.change(**change)
    try:
        await asyncio.gather(*(case.over() for case in cases))
    finally:
        condition.change(state="Running", service_level=255)
    for case in cases:
        if struck_in(case, _BEFORE_THE_RELAY):  # a proposal whose accept is refused goes on waiting
            case.require(case.tuning == case.found_tuning, f"tuned through a standby: {case.answer}")
        if case.strike and struck_in(case, ("idle",)):  # before a run, or just after one that has tuned it
            since = case.witness.requests[case.strike.request :]
            case.require(not any(each.acts_on_loop for each in since), "acted on the loop through a standby")


FAULTS = [
    Fault("PV at its limit", pv_at_its_limit),
    Fault("PV substituted", pv_substituted),
    Fault("output's read-back loses its quality", partial(readback_fails, False), phases=BEFORE_THE_FIT),
    Fault("mode's read-back loses its quality", partial(readback_fails, True), phases=BEFORE_THE_FIT),
    Fault("cache freezes", cache_freezes),
    Fault("server suspended", partial(server_stands_by, {"state": "Suspended"}), "plc", PHASES),
    Fault("service level drops", partial(server_stands_by, {"service_level": 1}), "plc", PHASES),
]
