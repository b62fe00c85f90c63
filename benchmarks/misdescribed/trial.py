"""One run, with apply = "auto", on a block that may differ from its profile. In virtual time."""

import asyncio
import math
import random
import tempfile
from dataclasses import dataclass
from pathlib import Path

from benchmarks.faults.case import Case
from benchmarks.faults.gateways import GATEWAYS
from benchmarks.faults.kinds.in_block import (
    ERRORS,
    LARGEST_ERROR,
    SIGNLESS,
    SMALLEST_ERROR,
    WHOLE_MILLISECONDS,
    download,
)
from benchmarks.faults.rules.message import final_message
from benchmarks.faults.setups import MAX_DEVIATION, Setup
from benchmarks.faults.true_peak import ultimate_period
from benchmarks.faults.vendors import VENDORS
from benchmarks.faults.virtual.event_loop import VirtualLoop
from benchmarks.faults.virtual.site import virtual_site
from benchmarks.faults.witness import DONE

SIGHTS = ("in plain sight", "derivative off", "behind a cache", "in manual")

_PROCESSES = ("heater", "level", "cooler")
_UNITS = (10.0, 60.0, 1000.0, LARGEST_ERROR)


@dataclass(frozen=True)
class Outcome:
    name: str
    sight: str
    error: str
    is_tuned: bool
    was_written: bool
    peak: float  # of the worst tuning that was written, on the true process; 0 if none was
    deviation: float  # of the true PV, over max_deviation
    message: str


def trial(name: str, sight: str, is_wrong: bool) -> Outcome:
    rng = random.Random(f"{name} {sight} {is_wrong}")
    error, quirks = _error(rng, sight) if is_wrong else ("none", {})
    setup, events = _setup(rng, sight, quirks), VirtualLoop()
    with tempfile.TemporaryDirectory() as folder, virtual_site(Path(folder), setup, name, events) as site:
        case = Case(site, setup, rng, in_manual=sight == "in manual")
        has_derivative = sight != "derivative off" and (list(quirks) == ["td"] or rng.random() < 0.4)
        events.run_until_complete(_play(case, quirks, has_derivative and setup.vendor.family != "rst"))
        outcome = Outcome(
            f"{name} {setup.block}, {setup.process}, {', '.join(setup.traits[2:])}, {setup.test}, {quirks}",
            sight,
            error,
            case.answers[-1].state == DONE,
            bool(case.peaks),
            max(case.peaks, default=0.0),
            case.witness.largest_deviation / MAX_DEVIATION,
            final_message(case),
        )
    events.close()
    return outcome


def _error(rng: random.Random, sight: str) -> tuple[str, dict[str, float]]:
    error = "derivative time" if sight == "derivative off" else rng.choice(["sign", *ERRORS])
    if error == "sign":
        return error, {"gain": -1.0}
    ranges = ((SMALLEST_ERROR, 4.0), (SMALLEST_ERROR, LARGEST_ERROR))
    size = rng.choice([rng.choice(_UNITS), *(math.exp(rng.uniform(*map(math.log, each))) for each in ranges)])
    return error, dict.fromkeys(ERRORS[error], size ** rng.choice((-1, 1)))


def _setup(rng: random.Random, sight: str, quirks: dict[str, float]) -> Setup:
    process, unfit = rng.choice(_PROCESSES), []
    unfit += ["rst", *WHOLE_MILLISECONDS] * bool(quirks.keys() - {"gain"})
    unfit += SIGNLESS * (quirks.get("gain", 1) < 0)
    unfit += ["siemens-pid-temp"] * (process == "cooler")
    blocks = [name for name, each in VENDORS.items() if each.family not in unfit]
    if quirks.get("td") != quirks.get("ti"):  # their tags could not hold the series form of such times
        blocks = [name for name in blocks if name not in ("honeywell-experion", "emerson-deltav-series")]
    gateway = rng.choice(list(GATEWAYS)[1:]) if sight == "behind a cache" else "none"
    master = rng.choice((None, None, None, "cascade", "ratio"))
    setup = Setup("L1", process, rng.choice(blocks), gateway=gateway, master=master)  # type: ignore[arg-type]
    return setup.for_test("setpoint" if sight != "in manual" and rng.random() < 0.2 else "output")


async def _play(case: Case, quirks: dict[str, float], has_derivative: bool) -> None:
    loop, rng = case.loop, case.rng
    await asyncio.gather(case.site.service.start(), case.prepare())
    loop.change_process(noise=rng.choice((0.003, 0.01, 0.03)), noise_time=rng.choice((0.0, 0.0, 0.05)))
    case.tested_process = loop.process.config
    td = rng.uniform(0.04, 0.12) * ultimate_period(case.tested_process) * has_derivative
    await download(case, quirks=quirks, kp=loop.config.kp * rng.uniform(0.6, 1.8), td=td)
    await case.operate(delay=rng.uniform(1, 3))
    case.conclude()
