"""Faults of the service's own process and disk, which reach every loop that it serves."""

import asyncio
import contextlib
import signal
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial

from benchmarks.faults.case import Case
from benchmarks.faults.kinds.fault import BEFORE_THE_FIT, Fault, struck_in
from benchmarks.faults.kinds.outages import operator_steps_in, outage
from benchmarks.faults.rules.names import (
    AWAITED_THE_DISK,
    DISK_FULL,
    DISK_READ_ONLY,
    DISK_SLOW,
    LONG_PAUSE,
    POWER_FAILURE,
    SHORT_PAUSE,
)
from benchmarks.faults.rules.output import guard_lateness
from benchmarks.faults.service import PERMISSIONS_BITE
from benchmarks.faults.setups import GUARD_TIMEOUT, SLOWEST_DISK
from benchmarks.faults.site import Site
from benchmarks.faults.waiting import PATIENCE, comes_true
from benchmarks.faults.witness import ABORTED, NEEDS_ATTENTION, PHASES, REFUSED, TESTING

_SQLITE_MAGIC = b"SQLite format 3\0"
_CATCHING_UP = 1.5  # s, in which the service saves what it had to keep in memory
_PATIENCE_WITH_A_DISK = 8.0  # s in state 9, before someone mends it


async def terminated(*cases: Case) -> None:
    service = cases[0].site.service
    with contextlib.ExitStack() as stack:
        for case in cases:
            stack.enter_context(case.hands_off())
        status = await service.stop(signal.SIGTERM)
        await asyncio.sleep(max(case.setup.cache.slowest_write for case in cases))  # for its last words
        for case in cases:
            case.require(status == 0, f"exit status {status}")
            case.require(case.is_back, "the service left before the loop was back")
            if struck_in(case, BEFORE_THE_FIT):
                told = case.witness.written("Tune.State")[-1].value  # which may land a scan later
                case.require(told in (REFUSED, ABORTED), f"its last word was state {told}")
                case.require(case.tuning == case.found_tuning, "the old tuning is not back")
        await service.start()


async def _kill(cases: Sequence[Case]) -> None:
    for case in cases:
        case.witness.kills.append(case.loop.time)
    await cases[0].site.service.stop()


async def killed(*cases: Case) -> None:
    service = cases[0].site.service
    async with outage(*cases):
        await _kill(cases)
        await asyncio.sleep(downtime := cases[0].rng.choice((0, GUARD_TIMEOUT + 0.2)))
        if downtime:
            _require_guard(cases)
        await service.start()


async def killed_and_operator(*cases: Case) -> None:
    service = cases[0].site.service
    async with outage(*cases):
        await _kill(cases)
        await asyncio.gather(*(operator_steps_in(case) for case in cases if not struck_in(case, ("idle",))))
        await service.start()


async def killed_with_start_high(*cases: Case) -> None:
    service, target = cases[0].site.service, cases[0]
    async with outage(*cases):
        await _kill(cases)
        target.loop["Tune.Start"] = True
        await service.start()
    assert target.strike
    if not struck_in(target, ("idle",)):
        later = target.witness.written("Tune.State", target.strike.request)
        fired = [each for each in later if each.value == 2 and each.time > target.strike.time + 0.5]
        target.require(not fired, "a start that was left high began a test")


async def power_fails(*cases: Case) -> None:
    service = cases[0].site.service
    async with outage(*cases):
        await _kill(cases)
        service.disk.lose_power(cases[0].rng)
        await asyncio.sleep(cases[0].rng.choice((0, GUARD_TIMEOUT + 0.2)))
        await service.start()


async def paused(span: tuple[float, float], *cases: Case) -> None:
    """As when its machine swaps or is moved. The PLC and its clock go on."""
    service = cases[0].site.service
    if not service.running:
        for case in cases:
            case.lie_in_wait()
        return
    with service.paused():
        await asyncio.sleep(seconds := cases[0].rng.uniform(*span))
        if seconds > GUARD_TIMEOUT:
            _require_guard(cases)


def _require_guard(cases: Sequence[Case]) -> None:
    for case in cases:
        if case.setup.guard != "none" and case.setup.test == "output" and struck_in(case, TESTING):
            case.require(guard_lateness(case) <= 0, "the guard did not hand the loop back in time")


async def disk_slows(*cases: Case) -> None:
    with cases[0].site.service.slow_disk(cases[0].rng.uniform(0.05, SLOWEST_DISK)):
        await asyncio.gather(*(case.over() for case in cases))
    await asyncio.sleep(_CATCHING_UP)


def full_disk(site: Site) -> AbstractContextManager[None]:
    return site.service.full_disk()


def read_only_disk(site: Site) -> AbstractContextManager[None]:
    return site.service.read_only_disk()


@contextlib.contextmanager
def damaged_history(site: Site) -> Iterator[None]:
    """Mended afterwards, as from a backup of that very moment."""

    path = site.service.state_dir / "history.sqlite"

    def begin_with(header: bytes) -> None:
        with path.open("r+b") as file:
            file.write(header)

    # A transaction under way would write the header anew.
    with contextlib.closing(sqlite3.connect(path, timeout=30)) as database:
        database.execute("BEGIN EXCLUSIVE")
        begin_with(bytes(len(_SQLITE_MAGIC)))
    try:
        yield
    finally:
        begin_with(_SQLITE_MAGIC)


async def storage_fails(failing: Callable[[Site], AbstractContextManager[None]], *cases: Case) -> None:
    """It lasts until every run has ended, so each must restore without the disk."""
    with failing(cases[0].site):
        await asyncio.gather(*(_over_but_for_the_disk(case) for case in cases))
    for case in cases:
        assert case.strike
        if not any(each.is_write for each in case.witness.requests[: case.strike.request]):
            touched = [each.tag for each in case.witness.requests[case.strike.request :] if each.acts_on_loop]
            case.require(not touched, f"a run started without its disk, and wrote {touched[:3]}")
            case.require("history" in case.answer.message, f"no word of the cause: {case.answer}")
    await asyncio.sleep(_CATCHING_UP)


async def _over_but_for_the_disk(case: Case) -> None:
    """A block that reads its coefficients only in manual needs a journal for its rollback, as it is taken."""

    def needs_taking() -> bool:
        is_running = case.state == NEEDS_ATTENTION and case.is_back and case.loop.mode != "manual"
        has_new_set = len(case.witness.sets_in_control) > 1
        return is_running and has_new_set and "until it has been in manual" in case.loop["Tune.Message"]

    over = asyncio.ensure_future(case.over())
    while await comes_true(lambda: over.done() or needs_taking(), PATIENCE) and not over.done():
        if not await comes_true(lambda: over.done() or not needs_taking(), _PATIENCE_WITH_A_DISK):
            case.excused.add(AWAITED_THE_DISK)
            over.cancel()
            return
    await over


FAULTS = [
    Fault("SIGTERM", terminated, "service"),
    Fault("SIGKILL", killed, "service"),
    Fault("SIGKILL, operator steps in", killed_and_operator, "service", by_hand=True),
    Fault("SIGKILL, start left high", killed_with_start_high, "service"),
    Fault(POWER_FAILURE, power_fails, "service", simulated_only=True),
    Fault(SHORT_PAUSE, partial(paused, (0.1 * GUARD_TIMEOUT, 0.7 * GUARD_TIMEOUT)), "service"),
    Fault(LONG_PAUSE, partial(paused, (1.2 * GUARD_TIMEOUT, 6 * GUARD_TIMEOUT)), "service"),
    Fault(DISK_SLOW, disk_slows, "service", PHASES, simulated_only=True),
    Fault(DISK_FULL, partial(storage_fails, full_disk), "service", PHASES),
    Fault("database damaged", partial(storage_fails, damaged_history), "service", PHASES),
    Fault(
        DISK_READ_ONLY,
        partial(storage_fails, read_only_disk),
        "service",
        PHASES,
        fits=lambda _setup, _mode: PERMISSIONS_BITE,
    ),
]
