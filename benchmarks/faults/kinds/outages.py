"""Faults of the link and of the server, which reach every loop of a PLC."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from functools import partial

from benchmarks.faults.case import Case
from benchmarks.faults.kinds.by_people import mode_was_read, set_output, switch_mode
from benchmarks.faults.kinds.fault import BEFORE_THE_FIT, Fault, require_old_tuning, struck_in
from benchmarks.faults.rules.names import BRIEF_STALL, LATE_WRITE, PLC_RESTART, STALL
from benchmarks.faults.setups import GUARD_TIMEOUT, RESPONSE_TIME
from benchmarks.faults.waiting import comes_true, until


@contextlib.asynccontextmanager
async def outage(*cases: Case) -> AsyncIterator[None]:
    """A test that it cuts into must be aborted, and the log must say so loudly meanwhile."""
    log = cases[0].site.service.log
    earlier = len(log)
    with contextlib.ExitStack() as stack:
        for case in cases:
            stack.enter_context(case.hands_off())
        yield
    for case in cases:
        await case.over()
        if struck_in(case, BEFORE_THE_FIT):
            require_old_tuning(case)
            mine = [line for line in log[earlier:] if line.get("loop") == case.setup.name]
            loud = any(line["level"] == "error" and line.get("state") == "needs attention" for line in mine)
            moved = case.setup.test == "output" or case.witness.written(case.moved_tag)
            case.require(loud or not moved, "state 9 was not logged as an error")


async def operator_steps_in(case: Case) -> None:
    """A guard that is still armed cannot tell their output from the service's, so they come after it."""
    await asyncio.sleep(
        GUARD_TIMEOUT + 0.2 if case.setup.guard != "none" else 0.2 + case.setup.cache.slowest_write
    )
    tripped = case.setup.guard != "none" and case.loop["Guard.Tripped"]
    by_mode = struck_in(case, BEFORE_THE_FIT) and (mode_was_read(case) or tripped)
    (switch_mode if by_mode and case.rng.random() < 0.6 else set_output)(case)


async def link_drops(*cases: Case) -> None:
    async with outage(*cases):
        cases[0].plc.proxy.drop()


async def link_fails(how: str, *cases: Case) -> None:
    proxy = cases[0].plc.proxy
    async with outage(*cases):
        getattr(proxy, how)()
        await asyncio.sleep(cases[0].rng.uniform(1.5, 2.5) * RESPONSE_TIME)
        proxy.heal()


async def link_down_and_operator(*cases: Case) -> None:
    proxy = cases[0].plc.proxy
    async with outage(*cases):
        proxy.refuse()
        await operator_steps_in(cases[0])
        proxy.heal()


async def link_hiccups(*cases: Case) -> None:
    proxy = cases[0].plc.proxy
    proxy.stall()
    await asyncio.sleep(cases[0].rng.uniform(0.1, 0.5) * RESPONSE_TIME)
    proxy.heal()


async def write_lands_late(*cases: Case) -> None:
    """It is held in the network until the service has reconnected and restored."""
    case, proxy, held = cases[0], cases[0].plc.proxy, asyncio.Event()
    strikes = [each.lie_in_wait() for each in cases]

    def on_held() -> None:
        held.set()
        for strike in strikes:
            strike()

    proxy.hold_write([f"{case.setup.name}.{tag}" for tag in case.acting_tags], on_held)
    await until(lambda: held.is_set() or case.finished, "a write to hold")
    if held.is_set():
        with case.hands_off():
            since = len(case.witness.requests)
            await comes_true(lambda: case.witness.written("Tune.State", since), 4 * RESPONSE_TIME)
            await asyncio.sleep(case.rng.choice((1, 4)) * case.rng.uniform(0.5, 1.5))
    proxy.heal()


async def server_restarts(*cases: Case) -> None:
    async with outage(*cases):
        await cases[0].plc.simulator.restart_server(downtime=cases[0].rng.uniform(0.2, 3))


async def plc_restarts(*cases: Case) -> None:
    for case in cases:
        case.loop.restart()
    await server_restarts(*cases)


FAULTS = [
    Fault("connection drops", link_drops, "plc"),
    Fault("link down for seconds", partial(link_fails, "refuse"), "plc"),
    Fault(STALL, partial(link_fails, "stall"), "plc"),
    Fault("replies are lost", partial(link_fails, "lose_replies"), "plc"),
    Fault(BRIEF_STALL, link_hiccups, "plc"),
    Fault("link down, operator steps in", link_down_and_operator, "plc", by_hand=True),
    Fault(
        LATE_WRITE,
        write_lands_late,
        "plc",
        phases=("idle", "taking", "relay", "computing", "writing", "undo"),
        fits=lambda setup, _mode: not setup.encrypted,  # the proxy could not tell a write
        lies_in_wait=True,
    ),
    Fault("server restarts with other indexes", server_restarts, "plc"),
    Fault(PLC_RESTART, plc_restarts, "plc"),
]
