"""The sensitivity peak of a block's present coefficients on the simulator's own process."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from plant_sim.blocks.base import Block
from plant_sim.blocks.pid import Law, PidBlock
from plant_sim.blocks.rst import Coefficients, RstBlock
from plant_sim.config import ProcessConfig

_LOWEST_FREQUENCY = 1e-3  # rad/s: far below the campaign's loops, where only the integrators turn the phase
_FREQUENCIES = 4000


@dataclass(frozen=True)
class Controller:
    equation: Law | Coefficients
    period: float

    @classmethod
    def of(cls, block: Block) -> "Controller":
        if isinstance(block, PidBlock):
            return cls(block.real_law(), block.cycle)
        assert isinstance(block, RstBlock)
        coefficients = block.real_law(block.coefficients())
        return cls(coefficients, coefficients.h)

    @property
    def integrates(self) -> bool:
        return not isinstance(self.equation, Law) or self.equation.ki != 0

    def response(self, s: np.ndarray) -> np.ndarray:
        """From the PV to the output, with the hold between its samples."""
        back = np.exp(-s * self.period)
        hold = (1 - back) / (s * self.period)
        if isinstance(law := self.equation, Law):
            rate = (1 - back) / self.period
            slope = rate / (1 + law.tf * rate)
            return hold * ((law.kp + law.ki / rate) * (1 + law.lead * slope) + law.kd * slope)
        x = s / law.prefilter if law.prefilter else 0
        return hold * polyval(back, law.s) / polyval(back, law.r) / (1 + math.sqrt(2) * x + x**2)


def _response(process: ProcessConfig, s: np.ndarray) -> np.ndarray:
    plant = process.gain * (1 + process.lead * s) * np.exp(-process.delay * s) / s**process.integrating
    return plant / math.prod(1 + lag * s for lag in process.lags)


def ultimate_period(process: ProcessConfig) -> float:
    """No relay makes the process swing faster than this."""
    frequencies = np.geomspace(_LOWEST_FREQUENCY, 1e3, _FREQUENCIES)
    phase = np.unwrap(np.angle(_response(process, 1j * frequencies) / process.gain))
    return float(math.tau / frequencies[np.argmax(phase < -math.pi)])


def true_peak(controller: Controller, process: ProcessConfig) -> float:
    """Infinite for an unstable loop."""
    s = 1j * np.geomspace(_LOWEST_FREQUENCY, math.pi / controller.period, _FREQUENCIES)
    distance = 1 + controller.response(s) * _response(process, s)
    # Nyquist: in a stable loop, 1 + L turns back just the quarter turn that each integrator began with.
    phase = np.unwrap(np.angle(distance))
    turn = phase[-1] - phase[0] - (controller.integrates + process.integrating) * math.pi / 2
    return float(1 / np.abs(distance).min()) if abs(turn) < math.pi / 2 else math.inf
