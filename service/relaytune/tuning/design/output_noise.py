"""How much the PV's noise shakes the output, and how much it may."""

from relaytune.tuning.datatypes.evidence import Evidence
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.linear.controllers import Controller, Pid
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.noise import SensorNoise
from relaytune.tuning.linear.rst_loop import noise_gain
from relaytune.tuning.linear.sampled_pid import pid_noise_gain
from relaytune.tuning.linear.sampling import sample


def with_noise_limit(evidence: Evidence, goal: Goal) -> Evidence:
    if not evidence.noise:
        return evidence
    return evidence.model_copy(update={"max_noise_gain": goal.noise_limit / evidence.sensor_noise.size})


def output_noise(model: Model, controller: Controller, period: float, evidence: Evidence) -> float | None:
    """The r.m.s. of the output in closed loop; None if the PV's noise is unknown."""
    noise = evidence.sensor_noise
    return noise.size * output_noise_gain(model, controller, period, noise) if evidence.noise else None


def output_noise_gain(model: Model, controller: Controller, period: float, noise: SensorNoise) -> float:
    """The output's r.m.s. over that of the PV's noise. The loop must be stable."""
    if isinstance(controller, Pid):
        return pid_noise_gain(model, controller, period, noise)
    return noise_gain(sample(model, controller.h, controller.prefilter), controller, period, noise)
