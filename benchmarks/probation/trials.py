"""A field loop on its new tuning, watched as the service watches it."""

import math
from dataclasses import dataclass, replace
from unittest import mock

import numpy as np

import relaytune
from benchmarks.automatic.controller import Automatic
from benchmarks.field.plant import Plant
from benchmarks.tuning.scoring import Judge
from relaytune.tuning import assess
from relaytune.tuning.datatypes.goal import Limits
from relaytune.tuning.probation.conduct import Conduct, Reading

WATCH_PERIODS = 4  # the service's default
SOUND = ("as tested", "a load step", "a restless load", "a master", "a ripple")
UNSTABLE = {"gain margin 0.95": 0.95, "gain margin 0.8": 0.8, "gain margin 0.5": 0.5}


@dataclass(frozen=True)
class Trial:
    case: str
    loop: str
    code: str | None  # why the tuning was taken back
    periods: float

    @property
    def is_wrong(self):
        return bool(self.code) == (self.case in SOUND)


def trials(loop):
    """Empty if the loop got no sound tuning."""
    found = []
    for ripple in (False, True):
        record, result = _tested(loop, ripple)
        pid = result.pid and (result.pid.kp, result.pid.ti, result.pid.td, result.pid.tf)
        if pid and Judge(loop.process).peak(pid) <= 2:
            cases = SOUND[-1:] if ripple else (*SOUND[:-1], *UNSTABLE)
            found += [watched(loop, record, result, pid, case) for case in cases]
    return found


def _tested(loop, ripple):
    plant = _rippling(Plant(loop), loop) if ripple else Plant(loop)
    with mock.patch.object(assess, "assess", wraps=assess.assess) as spy:
        result = relaytune.autotune(plant, loop.output, **loop.limits)
    return spy.call_args and spy.call_args.args[0], result


def _rippling(plant, loop):
    """An upstream loop that cycles, at about this one's own pace."""
    sensor = plant.sensor
    period = loop.process.tu * np.random.default_rng([*loop.seed, 3]).uniform(0.3, 2)
    plant.sensor = lambda pv: sensor(
        pv + 0.05 * loop.max_deviation * math.sin(math.tau * plant.time / period)
    )
    return plant


def watched(loop, record, result, pid, case):
    rng, tu = np.random.default_rng([*loop.seed, 4]), loop.process.tu
    later = replace(loop, seed=(*loop.seed, 5), load=loop.load * (3 if case == "a restless load" else 1))
    if case in UNSTABLE:
        later = replace(later, gain=loop.gain * _gain_margin(loop, pid) / UNSTABLE[case])
    plant = _rippling(Plant(later), loop) if case == "a ripple" else Plant(later)
    if case == "a load step":
        wander, at = plant.load, rng.uniform(0, WATCH_PERIODS * tu)
        size = min(loop.max_step, 0.3 * loop.max_deviation * abs(pid[0]))
        plant.load = lambda: wander() + size * (plant.time > at)
    swing, pace = 0.1 * loop.max_deviation * (case == "a master"), math.tau / tu / rng.uniform(1, 6)
    block = Automatic(plant, pid)

    def scan():
        setpoint = loop.pv + swing * math.sin(pace * plant.time)
        time, pv, output = block(setpoint)
        return Reading(time, pv, setpoint, output)

    limits = Limits(**{key: value for key, value in loop.limits.items() if key != "controller"})
    found = Reading(0.0, loop.pv, loop.pv, loop.output)
    conduct, failure = Conduct(record, result, limits, loop.scan, found, bool(swing)), None
    conduct.begin_watch(WATCH_PERIODS)
    while not (failure or conduct.has_passed):
        failure = conduct.judge(scan())
    code = failure and failure.code
    return Trial(case, f"{loop.kind} {loop.seed[-1]}", code, conduct.watched / conduct.period)


def _gain_margin(loop, pid):
    judge, (low, high) = Judge(loop.process), (1.0, 1e4)
    for _ in range(20):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if np.isfinite(judge.peak((middle * pid[0], *pid[1:]))) else (low, middle)
    return high
