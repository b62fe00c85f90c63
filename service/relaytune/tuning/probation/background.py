"""How far the PV may swing at each frequency with no fault of the tuning's, as the test has shown."""

import numpy as np

from relaytune.support.value import Floats
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.datatypes.result import Result
from relaytune.tuning.linear.model import Model
from relaytune.tuning.probation.spectrum import amplitudes, evenly

_DRIFT = 0.05  # by which the frequency of a disturbance may have changed since the test
_LONGEST = 4096  # steps. A proposal from monitoring has a record of days, and the service cannot wait.
_DAMPING = 12.0  # what wraps round the FFT's period is e^12 times weaker


class Background:
    def __init__(self, record: Record, result: Result, step: float) -> None:
        self._model, self._evidence = result.model, result.evidence
        record = record.part(
            slice(int(np.searchsorted(record.time, record.time[-1] - _LONGEST * step)), None)
        )
        unexplained = evenly(record.time, record.pv, step)
        if result.model:
            moves = evenly(record.time, record.output - record.initial_output, step)
            unexplained = unexplained - _response(result.model, moves, step)
        self._omega, self._disturbance = amplitudes(unexplained, step)

    def amplitude(self, omega: float) -> float:
        """With the loop open. A worn valve or a coarse sensor makes even a sound loop hunt."""
        reach = max(_DRIFT * omega, float(self._omega[1]))
        found = float(self._disturbance[np.abs(self._omega - omega) <= reach].max(initial=0.0))
        if not (self._model and (evidence := self._evidence)):
            return found
        play = evidence.effects.backlash + evidence.effects.stiction
        hunting = play * abs(self._model.response(np.array([omega]))[0]) + evidence.pv_step / 2
        return max(found, float(hunting), evidence.noise / 2)


def _response(model: Model, moves: Floats, step: float) -> Floats:
    """As LaplaceGrid would give it, which the service's own process cannot afford: it loads scipy."""
    size = 2 * len(moves)
    fading = np.exp(-_DAMPING * np.arange(len(moves)) / size)
    omega = (2 * np.pi * np.arange(size // 2 + 1) - 1j * _DAMPING) / (size * step)
    transform = np.fft.rfft(moves * fading, size) * model.response(omega)
    return np.asarray(np.fft.irfft(transform, size)[: len(moves)] / fading)
