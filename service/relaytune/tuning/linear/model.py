"""A process model."""

import numpy as np

from relaytune.support.value import Complexes, Floats, Value


class Model(Value):
    """num(s) / den(s) e^(-s delay), in falling powers of s."""

    num: tuple[float, ...]
    den: tuple[float, ...]
    delay: float

    def response(self, omega: Floats | Complexes) -> Complexes:
        s = 1j * omega
        return np.asarray(np.polyval(self.num, s) / np.polyval(self.den, s) * np.exp(-s * self.delay))


def delayed(model: Model, extra: float) -> Model:
    """With more delay, or with less down to none."""
    return model.model_copy(update={"delay": max(model.delay + extra, 0.0)})
