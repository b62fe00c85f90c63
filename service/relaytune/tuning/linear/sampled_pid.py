"""The exact sampled loop of a PID, which matters where the block's period is long for the process."""

import math
from collections.abc import Sequence

import numpy as np

from relaytune.support.value import Complexes, Floats
from relaytune.tuning.linear.controllers import Pid
from relaytune.tuning.linear.frequency_response import frequencies, frequency_at_lag, sampled, winds
from relaytune.tuning.linear.model import Model, delayed
from relaytune.tuning.linear.noise import SensorNoise, noise_gains
from relaytune.tuning.linear.pid_batch import INTEGRATIONS, PidBatch
from relaytune.tuning.linear.rst_loop import sensitivities
from relaytune.tuning.linear.sampling import sample

# With more periods than this in an ultimate period, sampling costs under a degree of phase beyond half a
# period of delay. The sampled polynomials would lose more than that to rounding.
_FAST_SAMPLING = 300


def sampling_matters(model: Model, period: float) -> bool:
    critical = frequency_at_lag(sampled(model, period), 180.0) or math.pi / period
    return 2 * math.pi / critical < _FAST_SAMPLING * period


def held_response(model: Model, period: float, omega: Floats) -> Complexes:
    """From an output that is held for a period to the PV at the samples, aliases included."""
    whole = math.floor(model.delay / period) * period
    rest = delayed(model, -whole)
    return np.asarray(sample(rest, period).response(omega) * np.exp(-1j * omega * whole))


def up_to_nyquist(omega: Floats, period: float) -> Floats:
    return np.append(omega[omega < math.pi / period], math.pi / period)


def sampled_peaks(models: Sequence[Model], pid: Pid, period: float) -> list[float]:
    """The greater of Ms and Mt on each model, however the block integrates; infinite if unstable."""
    omega, batch = up_to_nyquist(frequencies(models[0], pid, period), period), PidBatch.of(pid)
    feedback = np.vstack([batch.sampled_response(omega, period, newest) for newest in INTEGRATIONS])
    loops = (feedback * held_response(model, period, omega) for model in models)
    return [math.inf if winds(loop) else float(sensitivities(loop).max()) for loop in loops]


def pid_noise_gain(model: Model, pid: Pid, period: float, noise: SensorNoise) -> float:
    omega = up_to_nyquist(frequencies(model, pid, period), period)
    feedback = PidBatch.of(pid).noise_response(omega, period)
    return noise_gains(feedback, sampled(model, period).response(omega), noise.shares(omega, period)).item()
