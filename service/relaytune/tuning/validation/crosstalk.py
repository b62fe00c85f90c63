"""A reading that jumps with the output, before the process has answered, is a fault of the wiring."""

import math

import numpy as np

from relaytune.tuning.datatypes.evidence import Evidence
from relaytune.tuning.datatypes.result import Reason
from relaytune.tuning.estimation.free_form.other_form import band_at
from relaytune.tuning.estimation.output_error_fit import Fit

_QUICK = np.linspace(0.3, 0.8, 6)  # radians a reading: frequencies at which a process has long faded
_LEVEL = 0.8  # of the greatest gain among them, which a jump keeps at all
_PROMPT = 2.0  # readings, within which it comes
_SURE = 0.3  # the most doubt, as a share of the jump
_SLOWER_PART = 1.5  # times the jump: a process that is merely fast has none


def crosstalk(fit: Fit, evidence: Evidence) -> tuple[Reason, ...]:
    samples = fit.problem.samples
    omega = np.append(math.pi / samples.duration, _QUICK / samples.resolution)
    ratio, is_sure = np.ones(len(omega), dtype=complex), omega[-1] <= evidence.max_crossover
    for band in evidence.bands[:1] if evidence.shows_other_form else ():
        ratio, doubt = band_at(band, omega)
        is_sure = doubt[-1] < _SURE * abs(ratio[-1])
    response = fit.model.response(omega) * ratio
    slow, quick, quicker, sizes = response[0], response[1], response[-1], np.abs(response[1:])
    is_prompt = abs(np.angle(quicker / quick)) < _PROMPT * np.ptp(_QUICK) and abs(quick.imag) < abs(
        quick.real
    )
    is_level = sizes.min() > _LEVEL * sizes.max()
    if not (is_sure and is_prompt and is_level and abs(slow) > _SLOWER_PART * abs(quick)):
        return ()
    message = (
        f"The PV jumps at once with the output, by {quick.real:+.2g} for each unit, long before the process "
        "answers. The actuator's current may be reaching the sensor. Check its wiring, earth and screen."
    )
    return (Reason(code="crosstalk", message=message),)
