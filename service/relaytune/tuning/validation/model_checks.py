"""Whether a fitted model deserves trust, and how far the record lets a controller go."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import idct

from relaytune.support.value import Floats
from relaytune.tuning.datatypes.result import Check
from relaytune.tuning.estimation.least_squares import solve, unexplained
from relaytune.tuning.estimation.minimiser import fit_dynamics
from relaytune.tuning.estimation.model_family import LEAK
from relaytune.tuning.estimation.noise_model import angles, cosine_terms
from relaytune.tuning.estimation.output_error_fit import Fit
from relaytune.tuning.estimation.valve import travel_share
from relaytune.tuning.linear.model import Model
from relaytune.tuning.validation.evidence import critical_frequency, noise_memory

TRAINING_SHARE = 0.7
_MIN_SIGNIFICANCE = 14.0
_MIN_RESPONSE_SHARE = 0.1
_MIN_VALVE_TRAVEL = 0.15  # of the output's: a valve that does less has stuck, whatever the fit makes of it
_MIN_DAMPING = 0.008
_MIN_DAMPING_IF_UNDER_WAY = 0.04  # a mode that rang before the first move may be another loop's swing
_MAX_REPEATING_MISFIT = 0.15
_CHANCE = 1.5  # of the noise's variance: what each adjusted parameter may gain without meaning anything
_LAGS = 32
_BAND_TOP = 6.0  # of the band's centre: the fifth harmonic still counts
_MAX_MISFIT = 0.35
_MAX_UNSEEN_MISFIT = 0.45
# A controller keeps the response about as small as the loads. The setpoint vouches for the model there.
_LEEWAY_IN_AUTOMATIC = 2.5


@dataclass(frozen=True)
class Validation:
    checks: tuple[Check, ...]
    early_model: Model  # fitted to the first part of the record alone
    misfit: float  # what may be an error of the model's form, as a share of the response


def validate(fit: Fit) -> Validation:
    """Misfits are what is neither explained nor the sensor's noise, at frequencies that the loop needs."""
    problem = fit.problem
    resting = int(np.searchsorted(problem.samples.time, problem.samples.first_move))
    count = min(resting + int(TRAINING_SHARE * (problem.count - resting)), problem.count - 3)
    early = _early_fit(fit, count)
    band, repeating = _LoopBand(fit), _repeating_misfit(fit)
    leeway = _LEEWAY_IN_AUTOMATIC if problem.samples.in_automatic else 1.0
    least_damping = _MIN_DAMPING_IF_UNDER_WAY if fit.effects.unsettled else _MIN_DAMPING
    checks = (
        Check.at_least("valve_travel", _travel(fit), _MIN_VALVE_TRAVEL),
        Check.at_least("significance", fit.significance, _MIN_SIGNIFICANCE),
        Check.at_least("response_share", band.response / _rms(band.of(problem.pv)), _MIN_RESPONSE_SHARE),
        Check.at_least("damping", fit.dynamics.damping, least_damping),
        Check.at_most("repeating_misfit", repeating, _MAX_REPEATING_MISFIT),
        Check.at_most("misfit", band.misfit(fit.residual), leeway * _MAX_MISFIT),
        Check.at_most(
            "unseen_misfit", band.misfit(_unseen_residual(fit, early), count), leeway * _MAX_UNSEEN_MISFIT
        ),
    )
    return Validation(checks, early.model, repeating)


def _travel(fit: Fit) -> float:
    """A valve that stuck early also passes for a process that does not answer on one side.

    Where it stuck is then held by an integrator.
    """
    samples = fit.problem.samples
    share = travel_share(samples, fit.effects)
    if fit.effects.bend is None or fit.dynamics.values[LEAK]:
        return share
    farthest = samples.move_level[np.abs(samples.move_level) == np.abs(samples.move_level).max()]
    gains = 1 + fit.bend_at(farthest) / farthest
    return min(share, max(float(gains.min()), 0.0))


def _early_fit(fit: Fit, count: int) -> Fit:
    """To the first readings alone. If they have nothing against the whole fit, they differ only by chance."""
    problem = replace(fit.problem, noise=fit.problem.noise.shortened(count))
    early = fit_dynamics(problem, fit.dynamics, steps=5)
    rows = problem.whiten(fit.rows)
    errors = unexplained(rows[1:], problem.target - fit.weights[0] * rows[0])
    adjusted = 1 + len(early.slopes)
    return early if errors @ errors - early.cost > _CHANCE * adjusted * fit.variance else fit


def response_size(fit: Fit) -> float:
    """The r.m.s. of the response to the output, less what the fit's other effects could have caused."""
    return _rms(unexplained(*fit.parted(fit.rows))) + 1e-200


class _LoopBand:
    """The frequencies that the model is known from. Integral action removes whatever is much slower."""

    def __init__(self, fit: Fit) -> None:
        samples, count = fit.problem.samples, fit.problem.count
        spacing = samples.duration / count
        angle, told = angles(count), np.cumsum(fit.own_response**2)
        centre = angle[np.searchsorted(told, told[-1] / 2)]  # half of what the test tells lies below this
        low = min(centre, critical_frequency(fit) * spacing) / 2 * samples.shows_loads
        self._gains = 1 / (1 + (low / angle) ** 2) / (1 + (angle / (_BAND_TOP * centre)) ** 2)
        self._gains[0] = 0.0
        rows = self.of(fit.rows[:-1])
        self.response = _rms(unexplained(*fit.parted(rows))) + 1e-200
        noise = fit.problem.noise.brief_spectrum(noise_memory(fit, spacing))
        self._noise = float(np.mean(noise * self._gains**2))

    def of(self, signals: Floats) -> Floats:
        return np.asarray(idct(cosine_terms(signals) * self._gains, norm="ortho"))

    def misfit(self, residual: Floats, start: int = 0) -> float:
        return math.sqrt(max(_rms(self.of(residual)[start:]) ** 2 - self._noise, 0.0)) / self.response


def _repeating_misfit(fit: Fit) -> float:
    """The part of the whitened residual that the output's past explains, beyond chance, over the response.

    Noise and loads do not repeat after each move of the output; an error in the dynamics does.
    """
    samples, delay = fit.problem.samples, fit.model.delay
    reach = max(min(1 / samples.swing_frequency, 3 * delay), 4 * samples.scan)
    lags = np.linspace(max(delay - reach, 0.0), delay + reach, min(_LAGS, len(fit.errors) // 6))
    moves = np.searchsorted(samples.move_time, samples.time - lags[:, None], side="right")
    rows = fit.problem.whiten(np.append(0.0, samples.move_level)[moves])
    left = unexplained(np.vstack([rows, fit.white_rows]), fit.errors)
    excess = fit.cost - left @ left * (1 + 2.5 * len(lags) / (len(left) - len(lags)))
    response = _rms(fit.parted(fit.white_rows)[1][1:]) + 1e-200
    return math.sqrt(max(float(excess), 0.0) / len(left)) / response


def _unseen_residual(fit: Fit, early: Fit) -> Floats:
    """The dynamics and the gain stay as the early part gave them. Only the disturbances are fitted again."""
    left = early.problem.pv - early.weights[0] * early.rows[0]
    whiten = fit.problem.whiten
    return np.asarray(left - solve(whiten(early.rows[1:]), whiten(left)) @ early.rows[1:])


def _rms(signal: Floats) -> float:
    return math.sqrt(np.mean(signal**2))
