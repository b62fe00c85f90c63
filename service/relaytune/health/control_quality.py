"""How well a steady loop controls: is it sluggish, and does it work its valve for nothing?"""

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter

from relaytune.health.filters import autocorrelation, noise_level
from relaytune.health.findings import Finding
from relaytune.health.operation import Operation, Stretch, averaged
from relaytune.health.sensor import fresh_rows
from relaytune.health.setpoint_steps import without_setpoint_steps
from relaytune.support.durations import in_words
from relaytune.support.value import Floats

_FADED = 0.3  # of its size: an error has faded when its autocorrelation is down to this
_NOISE_LAGS = 3  # samples, over which the sensor's noise is forgotten
_SAMPLES_A_RECOVERY = 10  # for the regression, so that noise and derivative action average out
_FEWEST_RECOVERIES = 12  # in a stretch, for the recovery time to be more than chance
_LAW_FIT = 0.9  # of the output's moves, which a PI law must explain
_LINGERS = 1.3  # integral times, that an error takes to fade
_PREDICTABLE = 0.85  # a minimum-variance index under this leaves something to gain
_OUTLASTS = 5.0  # a tuned loop is rid of an error at least this many times sooner than of the load behind it
_STRAYS = 2.6  # the PV's movement over the output's, each as a share of its span
_OFFSET = 3.0  # times the error's spread
_AR_ORDER = 20
_SHAKE = 0.02  # r.m.s., of the output's range: twice what a design allows by default
_SHAKE_SHARE = 0.5  # of the output's spread


class Recovery:
    """How long an error lasts, beside the integral time that the controller shows."""

    def __init__(self, stretch: Stretch) -> None:
        self.time, self.integral_time, self.index = 0.0, 0.0, 1.0
        self.load_time = 0.0  # for a move of the output to fade, and so for the load that it answers
        self.error_spread = self.output_spread = 0.0
        known = stretch.setpoint is not None
        errors = stretch.error if known else without_setpoint_steps(stretch.pv, stretch.output)
        # It may also have moved with no kick. Where the PI law holds about a fixed one, it did not.
        for pieces in (1,) if known else (1, 2, 3, 5):
            for error, output in zip(
                np.array_split(errors, pieces), np.array_split(stretch.output, pieces), strict=True
            ):
                if self._measure(error - error.mean(), output, stretch.interval):
                    return

    def _measure(self, error: Floats, output: Floats, interval: float) -> bool:
        correlation = autocorrelation(error)[_NOISE_LAGS:]
        if len(correlation) < _SAMPLES_A_RECOVERY or correlation[0] <= 0:
            return False
        faded = np.flatnonzero(correlation < _FADED * correlation[0])
        if not faded.size or (samples := int(faded[0]) + _NOISE_LAGS) * _FEWEST_RECOVERIES > len(error):
            return False
        group = max(samples // _SAMPLES_A_RECOVERY, 1)
        error, output = averaged(error, group), averaged(output, group)
        integral_time = _integral_time(error, output)
        if integral_time is None or samples < _SAMPLES_A_RECOVERY:
            return False
        self.time, self.integral_time = samples * interval, integral_time * group * interval
        lasting = np.append(autocorrelation(output - output.mean()), 0.0)
        self.load_time = float(np.argmax(lasting < _FADED)) * group * interval
        self.error_spread, self.output_spread = float(error.std()), float(output.std())
        self.index = minimum_variance_index(error, max(round(integral_time), 1))
        return True


def _integral_time(error: Floats, output: Floats) -> float | None:
    """In samples, from Δu = kp (Δe + e/ti). None unless that law explains the output."""
    moves = np.diff(output)
    terms = np.column_stack([np.diff(error), (error[1:] + error[:-1]) / 2, np.ones(len(moves))])
    usual = np.ones(len(moves), dtype=bool)
    for _ in range(2):  # the second pass leaves out the kicks of setpoint changes
        weights = np.linalg.lstsq(terms[usual], moves[usual])[0]
        left = moves - terms @ weights
        usual = np.abs(left) <= 4 * left.std() + 1e-12
    explained = left[usual].var() < (1 - _LAW_FIT) * moves[usual].var()
    return float(weights[0] / weights[1]) if explained and weights[0] * weights[1] > 0 else None


def minimum_variance_index(error: Floats, horizon: int) -> float:
    """Harris (1989): the share of the error's variance that cannot be foreseen `horizon` samples ahead."""
    correlation = autocorrelation(error)[: _AR_ORDER + 1]
    correlation[1:] *= 0.999 * (1 - np.arange(1, len(correlation)) / len(error))  # keeps the model stable
    weights = solve_toeplitz(correlation[:-1], correlation[1:])
    pulse = lfilter([1.0], np.append(1.0, -weights), np.eye(1, horizon)[0])
    return float(np.clip((1 - weights @ correlation[1:]) * (pulse @ pulse), 0.0, 1.0))


def sluggish_finding(operation: Operation, stretch: Stretch, recovery: Recovery) -> Finding | None:
    error = stretch.error
    if stretch.setpoint is not None and abs(error.mean()) > _OFFSET * error.std():
        return Finding(
            code="sluggish",
            message=f"The PV stayed {abs(error.mean()):.3g} off its setpoint "
            f"for {in_words(stretch.duration)}.",
            advice="The integral action is weak or off. Tune the loop, unless an offset is meant.",
            evidence={"offset": float(error.mean())},
        )
    if not _is_slow(operation, recovery):
        return None
    return Finding(
        code="sluggish",
        message=f"An error takes about {in_words(recovery.time)} to fade, which is "
        f"{recovery.time / recovery.integral_time:.1f} times the controller's integral time. "
        f"Up to {1 - recovery.index:.0%} of the error's variance could be removed.",
        advice="Tune the loop. It can bear more gain.",
        evidence={
            "recovery_time": recovery.time,
            "integral_time": recovery.integral_time,
            "minimum_variance_index": recovery.index,
        },
    )


def _is_slow(operation: Operation, recovery: Recovery) -> bool:
    """Errors linger in a sound valve's dead band too, so that alone proves nothing."""
    if not (recovery.time > recovery.integral_time and recovery.index < _PREDICTABLE):
        return False
    lags_the_load = (
        recovery.time > _LINGERS * recovery.integral_time and recovery.load_time < _OUTLASTS * recovery.time
    )
    if lags_the_load and recovery.output_spread > operation.dead_band / 2:
        return True
    # A long integral time hides a slow recovery. The output then shows it, by hardly answering the PV.
    size, moves = operation.pv_size, recovery.output_spread / operation.output_span
    return size is not None and recovery.error_spread / size > _STRAYS * moves


def travel_an_hour(stretch: Stretch) -> float:
    return float(np.abs(np.diff(stretch.output)).sum()) * 3600 / stretch.duration


def travel_finding(stretch: Stretch, span: float) -> Finding | None:
    output = stretch.output
    shake = noise_level(output[fresh_rows(stretch.pv)])
    if shake < max(_SHAKE * span, _SHAKE_SHARE * output.std()):
        return None
    return Finding(
        code="valve_travel",
        message=f"The output shakes by {shake:.2g} (r.m.s.) from one sample to the next. It travels "
        f"{travel_an_hour(stretch):,.0f} in an hour, which wears the valve and hardly moves the PV.",
        advice="Tune the loop, since a new design keeps the shake within max_output_noise. Less derivative "
        "action, or a filter on the PV, also helps.",
        evidence={"shake": shake, "travel_an_hour": travel_an_hour(stretch)},
    )
