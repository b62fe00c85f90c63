"""A field loop in ordinary operation, healthy or with one known fault. Nothing here is relaytune's."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from benchmarks.field.loops import KINDS, draw
from benchmarks.field.plant import Plant
from benchmarks.field.scoring import Shake, optimum
from benchmarks.tuning.scoring import Judge, controller_response

HEALTHY = "healthy"
FAULTS = (
    "sticking_valve",
    "tight_tuning",
    "outside_oscillation",
    "sluggish",
    "output_at_limit",
    "left_in_manual",
    "frozen_pv",
    "noisy_pv",
    "coarse_pv",
    "compressed_pv",
    "valve_travel",
)
_PERIODS = 60  # in a record, of the period at which the well-tuned loop's gain falls to 1
_SCANS_A_PERIOD = 150  # at most, unless the process needs more: a historian would not keep them
_HARM = 1.5  # times the error of the same loop without the fault
_ROUGHEST_NOISE = 1.0
_ATTEMPTS = 4
_OWN_VALVE = ("oven",)  # kinds with no valve to stick


@dataclass(frozen=True)
class Case:
    fault: str
    seed: int
    index: int
    calm: bool = False  # only the wandering load, which may never take the valve out of its dead band
    twin: bool = False  # the same loop and loads, without the fault

    @property
    def kind(self):
        kinds = [kind for kind in KINDS if not (self.fault == "sticking_valve" and kind in _OWN_VALVE)]
        if self.fault == "sluggish":  # a level is often meant to be
            kinds.remove("level")
        if self.fault == "valve_travel":  # the other kinds have so little gain that it would take a noisy PV
            kinds = ["pressure", "temperature", "oven", "fast-scan"]
        return kinds[self.index % len(kinds)]


@dataclass(frozen=True)
class Trend:
    """What a historian would export, and the truth about the valve."""

    time: np.ndarray
    pv: np.ndarray
    output: np.ndarray
    setpoint: np.ndarray | None
    stiction: float


class StickingValve:
    """Choudhury's valve: it stays until the output is `band` away, then slips by `jump`, and follows.

    Friction differs a little from one stop to the next.
    """

    def __init__(self, band, jump, rng):
        self._band, self._jump, self._rng = band, jump, rng
        self._position = self._before = 0.0
        self._moving, self._friction = 0, 1.0

    def __call__(self, offset):
        trail, gap = (self._band - self._jump) / 2, offset - self._position
        side, move = (1 if gap > 0 else -1), offset - self._before
        self._before = offset
        if self._moving and self._moving == side and move * side > 0.02 * self._band:
            self._position = offset - side * min(trail, abs(gap))
        elif abs(gap) > trail + self._jump * self._friction:
            self._position, self._moving = offset - side * trail, side
            self._friction = self._rng.uniform(0.75, 1.25)
        else:
            self._moving = 0
        return self._position


def simulate(case):
    """A fault of the valve or the tuning is drawn again until it does harm that one could see."""
    for attempt in range(_ATTEMPTS):
        trend, error = _simulate(case, attempt)
        if case.fault == "valve_travel" and np.std(np.diff(trend.pv)) > _ROUGHEST_NOISE:
            continue  # that would be a noisy PV too, and so two faults
        if case.fault not in FAULTS[:4] or error > _HARM * _simulate(replace(case, twin=True), attempt)[1]:
            return trend
    return None


def _simulate(case, attempt):
    """Gives the trend, and the r.m.s. of the error apart from the sensor's noise."""
    key = [case.seed, case.index, (HEALTHY, *FAULTS).index(case.fault), case.calm, attempt]
    rng, same = np.random.default_rng(key).spawn(2)
    fault = HEALTHY if case.twin else case.fault
    loop = draw(case.kind, case.seed, case.index // len(KINDS))
    period = _crossover_period(loop)
    scans = max(int(min(period / _SCANS_A_PERIOD, loop.process.tu / 12) / loop.scan), 1)
    pid = _tuning(fault, loop, rng)
    loop = replace(loop, backlash=loop.backlash / 2)  # a sound valve's whole dead band is 0.1 to 1.5 %
    if scans > 1:
        loop = replace(loop, scan=loop.scan * scans, colour=loop.colour**scans, cycle=0.0)
    loop = _sensor(fault, replace(loop, seed=(*loop.seed, int(same.integers(2**31)))), pid, rng)
    plant, stiction = Plant(loop), 0.0
    if fault == "sticking_valve":
        stiction = _between(rng, 2, 8)
        plant.actuator = StickingValve(stiction, stiction * rng.uniform(0.3, 1.0), rng)
    count = int(_PERIODS * period / loop.scan)
    time = loop.scan * np.arange(count)
    setpoint = _setpoint(case, loop, period, time, same)
    wandering, loads = plant.load, iter(_loads(fault, loop, period, time, same).tolist())
    if not case.calm:
        plant.load = lambda: wandering() + next(loads)
    broken_at = int(count * rng.uniform(0.05, 0.45))
    pv, output = _control(plant, pid, setpoint, fault, broken_at)
    error = np.std(uniform_filter1d(pv - setpoint, max(int(period / 12 / loop.scan), 1)))
    if case.fault == "compressed_pv":
        pv = _compressed(time, pv, rng)
    return Trend(time, pv, output, setpoint if case.index % 2 else None, stiction), error


def _crossover_period(loop):
    omega = np.geomspace(1e-5, 10, 600)
    gain = np.abs(loop.process.response(omega) * controller_response(optimum(loop), 1j * omega))
    return 2 * np.pi / omega[np.argmax(gain < 1)]


def _between(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _tuning(fault, loop, rng):
    """A healthy loop has 70 to 100 % of the best gain, and up to half as much integral time again."""
    kp, ti, td, tf = optimum(loop)
    if fault == "tight_tuning":
        return _too_tight(loop, rng.choice([_between(rng, 5, 15), math.inf], p=[0.75, 0.25]))
    if fault == "sluggish":
        return kp * _between(rng, 0.08, 0.25), ti * _between(rng, 2, 5), 0.0, 0.0
    return kp * rng.uniform(0.7, 1.0), ti * rng.uniform(1.0, 1.5), td, tf


def _too_tight(loop, peak):
    """More gain, up to that peak. Where noise would rule the output, more integral action instead."""
    kp, ti, td, tf = optimum(loop)
    judge, factors = Judge(loop.process), np.geomspace(1, 30000, 350)
    pid = next(pid for f in factors if judge.peak(pid := (kp * f, ti, td, tf)) >= peak)
    if pid[0] / kp * Shake(loop)((kp, ti, td, tf)) < 4:
        return pid
    return next(pid for f in factors if judge.peak(pid := (kp, ti / f, td, tf)) >= peak)


def _sensor(fault, loop, pid, rng):
    if fault == "valve_travel":  # more noise than the tuning was made for
        return replace(loop, noise=loop.noise * rng.uniform(3, 6) / Shake(replace(loop, quantum=0.0))(pid))
    if fault == "compressed_pv":  # of a sensor that is itself fine and prompt
        return replace(loop, quantum=0.0, refresh=0.0)
    if fault == "noisy_pv":
        return replace(loop, noise=rng.uniform(2, 4))
    return replace(loop, quantum=rng.choice([1.0, 2.0]), pv=50.3) if fault == "coarse_pv" else loop


def _loads(fault, loop, period, time, rng):
    """Beside the wandering load, a step every ten periods or so."""
    moments = np.sort(rng.uniform(0, time[-1], rng.poisson(time[-1] / (10 * period))))
    loads = rng.normal(0, 1.5, len(moments) + 1)[np.searchsorted(moments, time)] * (time > period)
    if fault == "output_at_limit":
        return loads + rng.choice([-1, 1]) * np.interp(time / time[-1], [0, rng.uniform(0.1, 0.5)], [0, 55])
    if fault != "outside_oscillation":
        return loads
    omega = 2 * np.pi / (period * _between(rng, 0.4, 3))
    phase = omega * time + np.cumsum(rng.normal(0, 0.05 * math.sqrt(omega * loop.scan), len(time)))
    wave = np.sin(phase) + rng.uniform(0, 0.15) * np.sin(3 * phase + rng.uniform(0, 2 * np.pi))
    visible = 4 * max(loop.noise, loop.quantum) / abs(loop.process.response(omega))
    return loads + min(max(_between(rng, 3, 8), visible), 25) * wave


def _setpoint(case, loop, period, time, rng):
    """Steady, or moved now and then by an operator."""
    size = 0.2 * abs(loop.process.response(2 * np.pi / (5 * period)))
    moments = np.sort(rng.uniform(0, time[-1], 0 if case.calm else rng.integers(0, 4)))
    return (
        loop.pv
        + np.append(0.0, rng.normal(0, min(10 * size, 2), len(moments)))[np.searchsorted(moments, time)]
    )


def _control(plant, pid, setpoints, fault, broken_at):
    """A PID with its derivative on the PV, which does not wind up."""
    kp, ti, td, tf = pid
    scan, pv = plant.loop.scan, plant.loop.pv
    integral, derivative, before, output = plant.loop.output, 0.0, pv, plant.loop.output
    pvs, outputs = [], []
    for index, setpoint in enumerate(setpoints.tolist()):
        broken = index > broken_at
        if not (broken and fault == "left_in_manual"):
            derivative = (tf * derivative - kp * td * (pv - before)) / (tf + scan)
            integral = min(max(integral + kp * scan / ti * (setpoint - pv), 0.0), 100.0)
            output = min(max(integral + kp * (setpoint - pv) + derivative, 0.0), 100.0)
        pvs.append(pv)
        outputs.append(output)
        before, reading = pv, plant(output)[1]
        pv = pv if broken and fault == "frozen_pv" else reading
    return np.array(pvs), np.array(outputs)


def _compressed(time, pv, rng):
    """A historian keeps a value only after a change of some size, and draws lines or steps between."""
    band, most, values = 0.2 * np.std(pv), len(pv) / rng.uniform(5, 25), pv.tolist()
    kept = range(len(pv))
    while len(kept) > most:
        band, kept = 1.2 * band, [0]
        for index, value in enumerate(values):
            if abs(value - values[kept[-1]]) > band:
                kept.append(index)
    if rng.random() < 0.5:
        return np.interp(time, time[kept], pv[kept])
    return pv[kept][np.searchsorted(time[kept], time, side="right") - 1]
