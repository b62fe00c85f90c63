"""What the record shows of the sensor, and how fast a loop it can vouch for."""

import math

import numpy as np

from relaytune.support.value import Floats
from relaytune.tuning.datatypes.evidence import DisturbanceModel, Evidence
from relaytune.tuning.estimation.noise_model import (
    angles,
    cosine_terms,
    estimate_noise,
    load_spectra,
    spikes,
)
from relaytune.tuning.estimation.output_error_fit import Fit
from relaytune.tuning.linear.frequency_response import frequency_at_lag, sampled

_NOISE_READINGS = 8192  # the last so many tell enough of the noise
_FAINT_COLOUR = 0.05  # the correlation from one reading to the next, under which noise is white
_VISIBLE = 8.0  # a response that the record can vouch for, in standard errors


def evidence_of(fit: Fit) -> Evidence:
    samples, readings = fit.problem.samples, fit.problem.samples.readings
    noise, noise_time = _sensor_noise(fit)
    return Evidence(
        scan=samples.scan,
        fit=plain_fit(fit),
        noise=noise,
        noise_time=noise_time,
        pv_step=readings.step,
        refresh=readings.refresh,
        max_noise_gain=1 / noise,  # until the design puts its own limit here
        max_crossover=_fastest_seen(fit),
        effects=fit.effects,
        is_calm=not (fit.problem.noise.is_coloured or fit.effects.loads or fit.effects.hum),
    )


def disturbance_models(fit: Fit) -> tuple[DisturbanceModel, ...]:
    measured, gains = fit.problem.samples.measured, fit.weights[fit.place("measured")]
    return tuple(
        DisturbanceModel(name=measured[path.index].name, model=path.dynamics.model(gain))
        for path, gain in zip(fit.problem.paths, gains, strict=True)
    )


def critical_frequency(fit: Fit) -> float:
    """Where the sampled loop lags by 180°, in rad/s."""
    scan = fit.problem.samples.scan
    return frequency_at_lag(sampled(fit.model, scan), 180.0) or math.pi / scan


def noise_memory(fit: Fit, spacing: float) -> float:
    """In readings. What lasts longer than a quarter of the loop's period is a disturbance, and no noise."""
    return max(math.pi / 2 / critical_frequency(fit) / spacing, 3.0)


def plain_fit(fit: Fit) -> float:
    """Per cent: 100 (1 − |PV − fitted| / |PV − mean|)."""
    return float(100 * (1 - np.std(fit.problem.pv - fit.plain_weights @ fit.rows) / np.std(fit.problem.pv)))


def _sensor_noise(fit: Fit) -> tuple[float, float]:
    """Its standard deviation and correlation time, from the readings as they were before any averaging."""
    samples, readings = fit.problem.samples, fit.problem.samples.readings
    inside = np.flatnonzero((readings.time >= samples.time[0]) & (readings.time <= samples.time[-1]))
    time, pv = (values[inside[-_NOISE_READINGS:]] for values in (readings.time, readings.pv))
    shakes = fit.effects.hum > critical_frequency(fit)  # it moves the valve for nothing, as noise does
    fitted = np.interp(time, samples.time, fit.problem.pv - fit.residual - shakes * fit.part("hum"))
    residual = pv - fitted - spikes(pv, fitted, max(fit.problem.floor, readings.step / 2))
    spacing, least = float(np.mean(np.diff(time))), 1e-3 * fit.problem.floor
    spectrum = _noise_spectrum(fit, cosine_terms(residual) ** 2 + least**2, spacing)
    variance, colour = float(spectrum.mean()), float(np.average(np.cos(angles(len(pv))), weights=spectrum))
    rounding = 0.0 if readings.on_change else readings.step**2 / 12
    correlation_time = -spacing / math.log(colour) if colour > _FAINT_COLOUR else 0.0
    return math.sqrt(max(variance - rounding, least**2)), correlation_time


def _noise_spectrum(fit: Fit, power: Floats, spacing: float) -> Floats:
    """The residual's brief parts, and all that is too fast for the loop to correct, whatever its cause."""
    omega = angles(len(power)) / spacing
    # The fastest load may look just like noise, and then the valve is safer if it is taken for noise.
    loads = load_spectra(np.abs(fit.model.response(omega)) ** 2)[:-1]
    noise = estimate_noise(power, np.ones(len(power)), loads)
    too_fast = omega > min(critical_frequency(fit), _fastest_seen(fit))
    brief = noise.brief_spectrum(noise_memory(fit, spacing))
    return np.where(too_fast, noise.spectrum, brief + power.min())


def _fastest_seen(fit: Fit) -> float:
    """The frequency above which the response is lost in the noise."""
    samples = fit.problem.samples
    above = np.cumsum(fit.own_response[::-1] ** 2)[::-1] / fit.variance
    omega = angles(len(above)) * len(above) / samples.duration
    return float(omega[above > _VISIBLE**2].max(initial=samples.swing_frequency))
