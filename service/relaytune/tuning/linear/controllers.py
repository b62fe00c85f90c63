"""The two controllers that can be proposed."""

import numpy as np

from relaytune.support.value import Complexes, Floats, Value

# The ideal form cannot state a pure integrator. With this ti it is one at any frequency that matters.
INTEGRAL_ONLY_TI = 1e-4


class Pid(Value):
    """kp (1 + 1/(ti s) + td s/(1 + tf s)) on setpoint minus PV. kp has the sign of the process gain.

    `ti` is None in a block found with its integral action off; a proposal always has one.
    """

    kp: float
    ti: float | None
    td: float = 0.0
    tf: float = 0.0

    def response(self, omega: Floats | Complexes) -> Complexes:
        s = 1j * omega
        integral = 1 / (self.ti * s) if self.ti else 0.0
        return np.asarray(self.kp * (1 + integral + self.td * s / (1 + self.tf * s)))


class Rst(Value):
    """R u = T setpoint - S pv every `h` seconds, in rising powers of the backward shift.

    The integrator is inside `r`. `prefilter` is the bandwidth in rad/s of a second-order Butterworth
    filter on the PV.
    """

    h: float
    r: tuple[float, ...]
    s: tuple[float, ...]
    t: tuple[float, ...]
    prefilter: float | None = None


Controller = Pid | Rst
