"""One loop is tuned. Then the proposal and Ricker's tuning run through the same disturbances."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

import relaytune
from benchmarks.cache import cached
from benchmarks.tennessee_eastman import loops
from benchmarks.tennessee_eastman import plant as plant_module
from benchmarks.tennessee_eastman.loops import HOUR, LOOPS, SCAN
from benchmarks.tennessee_eastman.plant import Plant, TripError

_TRIAL = 6 * HOUR
_NOISE_WINDOW = round(60 / SCAN)  # scans: the output's noise is what its mean over a minute leaves
_GOOD_ERROR, _GOOD_NOISE = 1.2, 1.2  # times Ricker's, and per cent of the range


@dataclass(frozen=True)
class Outcome:
    name: str
    upset: bool
    verdict: str  # "accepted", the codes of a refusal, or "trip"
    hours: float = np.nan  # that the test took
    error: float = np.nan  # r.m.s., over Ricker's
    noise: float = np.nan  # in the output, per cent of its range
    rickers_noise: float = np.nan

    @property
    def is_good(self):
        return self.error <= _GOOD_ERROR and self.noise <= max(_GOOD_NOISE, self.rickers_noise)


def relay_test(loop, plant):
    return relaytune.autotune(plant.in_manual, plant.block.output, **loop.limits)


def setpoint_test(loop, plant):
    present = dict(zip(("kp", "ti", "td", "tf"), loop.ricker, strict=True))
    return relaytune.autotune_closed_loop(
        plant.at_setpoint, plant.block.setpoint, present=present, **loop.limits
    )


TESTS = {"output": relay_test, "setpoint": setpoint_test}


def run(name, upset, seed, test="output", room=None):
    loop = replace(LOOPS[name], max_deviation=room) if room else LOOPS[name]
    try:
        plant = Plant(loop, (seed, list(LOOPS).index(name)), upset)
        began, result = plant.time, TESTS[test](loop, plant)
        hours, pid = (plant.time - began) / HOUR, result.pid
        if pid is None:
            return Outcome(name, upset, ", ".join(f"`{reason.code}`" for reason in result.reasons), hours)
        error, noise = performance(loop, (pid.kp, pid.ti, pid.td, pid.tf), seed)
    except TripError:
        return Outcome(name, upset, "trip")
    sources = (__file__, loops.__file__, plant_module.__file__)
    rickers = cached(lambda: performance(loop, loop.ricker, seed), (name, seed), sources)
    return Outcome(name, upset, "accepted", hours, error / rickers[0], noise, rickers[1])


def performance(loop, tuning, seed):
    """The r.m.s. error, and the noise in the output in per cent of its range."""
    plant, errors, outputs = Plant(loop, seed, upset=True), [], []
    plant.block.tuning = tuning
    for _ in range(round(_TRIAL / SCAN)):
        plant.run()
        errors.append(plant.block.error)
        outputs.append(plant.block.output)
    noise = np.std(outputs - uniform_filter1d(outputs, _NOISE_WINDOW, mode="nearest"))
    return float(np.sqrt(np.mean(np.square(errors)))), float(100 * noise / loop.span)
