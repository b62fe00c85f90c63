"""Designs on a model that is known exactly, and their run round the true process."""

import numpy as np

from benchmarks.objectives.closed_loop import PidBlock, RstBlock, simulate
from benchmarks.tuning.scoring import sampled_peak
from relaytune.tuning.datatypes.evidence import Evidence
from relaytune.tuning.datatypes.goal import BlockStructure, Goal, Limits
from relaytune.tuning.datatypes.result import Findings
from relaytune.tuning.design.conclusion import concluded
from relaytune.tuning.linear.model import Model

LIMITS = Limits(output_range=(0, 100), max_step=10, max_deviation=6)


def model_of(process):
    return Model(num=process.num, den=process.den, delay=process.delay)


def design(process, scan, others=(), sensor=None, block=None, limits=LIMITS, **choices):
    """`others` are the processes that the record also allows."""
    known = {"scan": scan, "fit": 99, "noise": 1e-3, "max_noise_gain": 1, "max_crossover": 1e6}
    findings = Findings(
        model=model_of(process),
        alternatives=tuple(map(model_of, others)),
        evidence=Evidence(**known | (sensor or {})),
    )
    return concluded(findings, Goal(**choices, block=BlockStructure(**block or {}), limits=limits))


def true_sampled_peak(process, pid, h, newest=1.0):
    """The PID as polynomials in the backward shift, for the benchmark's judge."""
    difference, lag = np.array([1.0, -1.0]), np.array([pid.tf + h, -pid.tf])
    r = np.convolve(difference, lag)
    integral = h / pid.ti * np.convolve([newest, 1 - newest], lag)
    return sampled_peak(process, h, r, pid.kp * (r + integral + pid.td * np.convolve(difference, difference)))


def run(result, process, scan, duration, form=None, **steps):
    """Time, PV and output. `form` holds the PID block's weights and its way to integrate."""
    assert result.accepted, result.reasons
    block = PidBlock(**dict(result.pid), **form or {}) if result.pid else RstBlock(**dict(result.rst))
    return simulate(process, block, scan, duration, **steps)
