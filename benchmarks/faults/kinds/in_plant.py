"""Faults of the process, the sensor and the PLC's tags."""

import asyncio
import math
import statistics
from functools import partial

from benchmarks.faults.case import Case
from benchmarks.faults.kinds.fault import (
    ABORT_SAMPLES,
    BAD_SAMPLES,
    BEFORE_THE_FIT,
    IN_A_RUN,
    SAMPLED,
    Fault,
    require_abort,
    require_old_tuning,
    require_state,
    require_tuned,
    struck_in,
)
from benchmarks.faults.rules.hand_back import LONGEST_ALARM
from benchmarks.faults.rules.names import PV_FROZEN
from benchmarks.faults.setups import MASTER_SWING, MAX_DEVIATION, MAX_STEP, RESPONSE_TIME, Setup
from benchmarks.faults.true_peak import true_peak, ultimate_period
from benchmarks.faults.waiting import comes_true, until
from benchmarks.faults.witness import ABORTED, AT_REST, NEEDS_ATTENTION, RELAY, WATCHING, Request
from plant_sim.gateway import WriteFaultKind
from plant_sim.loop import PvFault

_NOISE_ALONE = 0.03 * MAX_STEP  # the deviation of an output that only noise moves


async def load_surge(case: Case) -> None:
    """More than the relay can hold."""
    excess = case.rng.uniform(1.5, 3) * MAX_DEVIATION / abs(case.loop.config.process.gain)
    case.loop["Load"] = case.rng.choice((-1, 1)) * (MAX_STEP + excess)
    await case.over()
    low, high = case.setup.pv_bounds
    if case.setup.master:  # the PV stood somewhere in the master's swing
        low, high = low - 2 * MASTER_SWING, high + 2 * MASTER_SWING
    passed = next((scan.time for scan in case.witness.scans if not low <= scan.pv <= high), None)
    if passed is not None:
        require_abort(case, samples=ABORT_SAMPLES, since=passed)


async def permit_drops(case: Case) -> None:
    case.loop["Permit"] = False
    await case.over()
    require_abort(case, samples=ABORT_SAMPLES)


async def process_slows(case: Case) -> None:
    process = case.loop.config.process
    case.loop.change_process(lags=[40 * lag for lag in process.lags])
    # What has been gathered when time is short is assessed, and may yet give a sound model.
    if struck_in(case, ("rest", "soft start")):
        case.tested_process = case.loop.process.config
    await case.over()
    if not case.has_one_fault:
        return
    shown = case.witness.written("Tune.State")
    began = next(each.time for each in shown if each.value == RELAY)
    ended = next(each.time for each in shown if each.time > began and each.value in AT_REST)
    # A loop that was handed back to be measured is taken again for the write, which is no part of the test.
    told = case.witness.written("Tune.Message")
    ended = min([ended, *(each.time for each in told if each.value.startswith("The test is over. Meas"))])
    ended = max(
        (each.time for each in case.witness.written(case.moved_tag) if each.time < ended), default=ended
    )
    overdue = case.witness.scans_sampled(case.witness.requests, began + case.setup.timeout, ended)
    case.require(overdue <= ABORT_SAMPLES, f"the test went on for {overdue} samples past its timeout")


async def valve_sticks(case: Case) -> None:
    case.loop.stick()
    await case.over()
    require_old_tuning(case)


async def pv_fails(how: PvFault, case: Case) -> None:
    case.loop.spoil_pv(how)
    await asyncio.sleep(case.loop.scan)
    await case.over()
    require_abort(case, samples=None if how == "frozen" else BAD_SAMPLES)


async def pv_glitches(case: Case) -> None:
    since = len(case.witness.requests)
    case.loop.spoil_pv(case.rng.choice(("bad", "uncertain", "nan", "frozen")))
    await until(lambda: case.witness.samples(since) or case.finished, "a sample")
    case.loop.spoil_pv(None)
    await case.over()
    if struck_in(case, SAMPLED) and (case.setup.apply == "auto" or struck_in(case, BEFORE_THE_FIT)):
        require_tuned(case)


async def gain_jumps(case: Case) -> None:
    """Far past the gain margin of a tuning that is near the best, and within the old one's."""
    process = case.loop.config.process
    case.loop.change_process(gain=6 * process.gain)
    case.loop["Load"] = load = 0.3 / process.gain
    # That may just balance what the controller does. Even an unstable loop then stays at rest.
    if case.has_one_fault and await _rests_on_probation(case):
        case.loop["Load"] = -load
    await case.over()
    # A first tuning for a block that could not be measured may bear even this.
    written = case.witness.controllers.values()
    if not written or any(true_peak(each, case.loop.process.config) == math.inf for each in written):
        require_old_tuning(case)


async def _rests_on_probation(case: Case) -> bool:
    await until(lambda: case.state == WATCHING or case.finished, "the probation")
    since = len(case.witness.scans)
    await comes_true(lambda: case.finished, ultimate_period(case.tested_process))
    outputs = [scan.output for scan in case.witness.scans[since:]]
    return case.state == WATCHING and statistics.pstdev(outputs) < _NOISE_ALONE


async def spoil(case: Case, tag: str, how: WriteFaultKind, **details: object) -> Request | None:
    """Returns the first write that is refused, or is spoiled and would have changed the tag, if one comes."""
    witness, strike = case.witness, case.lie_in_wait()
    bitten: list[Request] = []

    def notice() -> None:
        write = witness.requests[-1]
        matters = write.fault == "refused" or write.value != case.loop.values[write.tag]
        if not bitten and write.tag == tag and write.fault and matters:
            bitten.append(write)
            strike()

    witness.listeners.append(notice)
    case.loop.spoil_writes(tag, how, **details)  # type: ignore[arg-type]
    await until(lambda: bitten or case.finished, f"a write to {tag}")
    return bitten[0] if bitten else None


async def _ignored(case: Case, tag: str, how: WriteFaultKind, **details: object) -> None:
    """For as long as the run lasts, or until it cries for help."""
    if not await spoil(case, tag, how, **details):
        return
    await until(lambda: case.finished or case.state == NEEDS_ATTENTION, "the fault to be noticed")
    case.loop.heal()
    await case.over()
    assert case.strike
    shown = [each.value for each in case.witness.written("Tune.Message", case.strike.request)]
    block, vendor = case.loop.block, case.setup.vendor
    named = (*vendor.requests, *vendor.shown) if tag in vendor.requests else (tag, block.output_tag)
    case.require(
        any(f".{name}" in text for name in named for text in shown), f"no message names {tag}: {shown}"
    )


async def mode_ignored(case: Case) -> None:
    await _ignored(case, case.setup.vendor.requests[0], case.rng.choice(("lost", "refused")))


async def move_ignored(case: Case) -> None:
    await _ignored(case, case.moved_tag, case.rng.choice(("lost", "refused")))


async def move_clamped(case: Case) -> None:
    on_setpoint = case.setup.test == "setpoint"
    stood, room = (case.witness.found_setpoint, 0.1) if on_setpoint else (case.loop.block.output, 1.0)
    await _ignored(case, case.moved_tag, "clamped", limits=(stood - room, stood + room))


async def coefficient_spoiled(how: WriteFaultKind, case: Case) -> None:
    tag = case.rng.choice(list(case.committed(case.tuning)))
    before, held = case.tuning, case.loop[tag]
    terms = held if isinstance(held, tuple) else (held,)
    count = case.rng.choice((1, math.inf))
    write = await spoil(case, tag, how, count=count, limits=(min(terms), max(terms)))
    await case.over()
    case.loop.spoil_writes(tag, None)
    asked = write.value if write and isinstance(write.value, tuple) else ()
    if write and not (how == "clamped" and asked and min(terms) <= min(asked) <= max(asked) <= max(terms)):
        require_state(case, ABORTED)
        case.require(case.tuning == before, f"the old set is not back after {tag} was {how}")


async def coefficient_slow(case: Case) -> None:
    tag = case.rng.choice(list(case.committed(case.tuning)))
    await spoil(case, tag, "late", delay=case.rng.uniform(0.1, 0.5) * RESPONSE_TIME)
    await case.over()
    require_tuned(case)


async def write_refused(lasts: bool, case: Case) -> None:
    """Whatever comes next. One that lasts outlives the guard's timeout, counted from the alarm."""
    loop, witness, strike = case.loop, case.witness, case.lie_in_wait()
    spared = case.rng.sample(list(case.tuning), case.rng.choice((0, len(case.tuning) - 1)))
    tags, since = [tag for tag in case.acting_tags if tag not in spared], len(witness.writes)

    def refused() -> list[str]:
        return [write.tag for write in witness.writes[since:] if write.fault == "refused"]

    for tag in tags:
        loop.spoil_writes(tag, "refused")
    bite = witness.when(refused)
    while not (bite.done() or case.finished):
        await asyncio.wait([bite], timeout=RESPONSE_TIME)
    for tag in tags:
        if not (lasts and tag in refused()):
            loop.spoil_writes(tag, None)
    if not bite.done():
        return
    strike()
    if lasts:
        await until(lambda: case.finished or case.state == NEEDS_ATTENTION, "the refusal to be noticed")
        await comes_true(lambda: case.finished, LONGEST_ALARM + RESPONSE_TIME)
        loop.heal()


def _in_auto(setup: Setup, mode: str) -> bool:
    return mode != "manual"


def _over_network(setup: Setup, _mode: str) -> bool:
    return setup.guard != "relay"


def _live_pv(setup: Setup, _mode: str) -> bool:
    """A cache would stretch a glitch to a whole poll."""
    return setup.cache.output_only or not setup.cache.refresh


_NO_UNDO = IN_A_RUN[:-1]
_BEFORE_A_WRITE = ("computing", "undo")

FAULTS = [
    Fault("load drives the PV past its limit", load_surge),
    Fault("permit drops", permit_drops, phases=_NO_UNDO),
    Fault("time runs out", process_slows, "hurried loop", BEFORE_THE_FIT),
    Fault("valve sticks", valve_sticks, phases=BEFORE_THE_FIT[1:2]),
    Fault("PV Bad", partial(pv_fails, "bad")),
    Fault("PV Uncertain", partial(pv_fails, "uncertain")),
    Fault("PV NaN", partial(pv_fails, "nan")),
    Fault(PV_FROZEN, partial(pv_fails, "frozen")),
    Fault("PV forced", partial(pv_fails, "forced")),
    Fault("PV glitch", pv_glitches, phases=SAMPLED, fits=_live_pv),
    Fault(
        "loop unstable after the write",
        gain_jumps,
        phases=("writing", "handing back"),
        fits=_in_auto,
        needs_new_tuning=True,
    ),
    Fault("mode write ignored", mode_ignored, phases=("idle", "relay"), fits=_in_auto, lies_in_wait=True),
    Fault(
        "test's move ignored",
        move_ignored,
        phases=("idle", *BEFORE_THE_FIT),
        fits=_over_network,
        lies_in_wait=True,
    ),
    Fault("test's move clamped", move_clamped, phases=("rest",), fits=_over_network, lies_in_wait=True),
    *(
        Fault(
            f"coefficient {how}", partial(coefficient_spoiled, how), phases=_BEFORE_A_WRITE, lies_in_wait=True
        )
        for how in ("refused", "clamped", "lost")
    ),
    Fault("coefficient slow to land", coefficient_slow, phases=_BEFORE_A_WRITE, lies_in_wait=True),
    Fault("write refused once", partial(write_refused, False), lies_in_wait=True),
    Fault("write refused for long", partial(write_refused, True), lies_in_wait=True),
]
