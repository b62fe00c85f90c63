"""What the windows show of the sensor, and how fast a loop they can vouch for."""

import math

import numpy as np

from relaytune.support.value import Floats
from relaytune.tuning.closed_loop.history.doubt import critical_frequency, model_of
from relaytune.tuning.closed_loop.history.pooled_fit import PooledFit
from relaytune.tuning.closed_loop.history.windows import Windows
from relaytune.tuning.datatypes.evidence import Effects, Evidence
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.estimation.noise_model import angles, cosine_terms, estimate_noise, load_spectra
from relaytune.tuning.estimation.signals.readings import Readings

_READINGS = 4096  # of one window, which tell enough of the noise
_WINDOWS = 3  # that the noise is the median of
_FAINT_COLOUR = 0.05  # the correlation from one reading to the next, under which noise is white
_NOISE_SCANS = 3.0  # of the controller, for which noise that the rows hide is taken to last
_VISIBLE = 4.0  # a response that the record can vouch for, in standard errors


def evidence_of(fit: PooledFit, record: Record, sensor: Readings, period: float) -> Evidence:
    windows = fit.problem.windows
    longest = np.argsort(-windows.scored.sum(axis=1), kind="stable")[:_WINDOWS]
    found = sorted(_sensor_noise(fit, record, window) for window in longest.tolist())
    variance, noise_time = found[len(found) // 2]
    if _is_averaged(windows):
        variance, noise_time = variance * max(windows.pace.row / period / _NOISE_SCANS, 1.0), 0.0
    rounding = 0.0 if sensor.on_change else sensor.step**2 / 12
    noise = math.sqrt(max(variance - rounding, (1e-3 * fit.problem.floor) ** 2))
    faults = fit.process.faults
    rate = 1 / faults["slowness"] if faults.get("slowness") else 0.0
    return Evidence(
        scan=period,
        fit=100 * (1 - _spread(fit, windows.pv - fit.response) / _spread(fit, windows.pv)),
        noise=noise,
        noise_time=noise_time,
        pv_step=sensor.step,
        refresh=sensor.refresh,
        max_noise_gain=1 / noise,  # until the design puts its own limit here
        max_crossover=_fastest_seen(fit),
        effects=Effects(unsettled=True, backlash=faults.get("backlash", 0.0), rate=rate),
    )


def _is_averaged(windows: Windows) -> bool:
    """Rows that are means hide most of the noise. They show each step of the setpoint in two parts."""
    return bool(np.median(windows.rows_of_change) == 2)


def _spread(fit: PooledFit, signal: Floats) -> float:
    """About each window's mean. An integrator keeps the slope that it had, so that is taken out too."""
    windows = fit.problem.windows
    degree = 0 if model_of(fit).den[-1] else 1
    parts = (
        values[scored] for values, scored in zip(signal, windows.scored, strict=True) if scored.sum() > 2
    )
    left = [part - np.polyval(np.polyfit(x := np.arange(len(part)), part, degree), x) for part in parts]
    return float(np.std(np.concatenate(left))) + 1e-200


def _sensor_noise(fit: PooledFit, record: Record, window: int) -> tuple[float, float]:
    """Its variance and correlation time, from the readings as they were before any averaging."""
    windows = fit.problem.windows
    times = windows.time[window, windows.scored[window]]
    rows = slice(*np.searchsorted(record.time, times[[0, -1]]).tolist())
    readings = Readings.of(record.time[rows], record.pv[rows])
    time, pv = readings.time[-_READINGS:], readings.pv[-_READINGS:]
    residual = pv - np.interp(time, windows.time[window], fit.response[window])
    residual -= np.polyval(np.polyfit(time - time[0], residual, 1), time - time[0])
    spacing, angle, critical = float(np.mean(np.diff(time))), angles(len(time)), critical_frequency(fit)
    loads = load_spectra(np.abs(model_of(fit).response(angle / spacing)) ** 2)[:-1]
    power = cosine_terms(residual) ** 2 + (1e-3 * fit.problem.floor) ** 2
    noise = estimate_noise(power, np.ones(len(time)), loads)
    # What lasts longer than a quarter of the loop's period is a disturbance, and no noise.
    brief = noise.brief_spectrum(math.pi / 2 / critical / spacing) + power.min()
    spectrum = np.where(angle / spacing > min(critical, _fastest_seen(fit)), noise.spectrum, brief)
    colour = float(np.average(np.cos(angle), weights=spectrum))
    return float(spectrum.mean()), -spacing / math.log(colour) if colour > _FAINT_COLOUR else 0.0


def _fastest_seen(fit: PooledFit) -> float:
    """The frequency above which the response is lost in the noise."""
    windows = fit.problem.windows
    response = np.zeros_like(windows.pv)
    response[windows.scored] = fit.process.paths[0].gain * fit.plain_slopes[0]
    above = np.cumsum(np.sum(cosine_terms(response) ** 2, axis=0)[::-1])[::-1] / fit.variance
    omega = angles(len(above)) / windows.pace.cell
    return float(omega[above > _VISIBLE**2].max(initial=math.pi / windows.pace.tail))
