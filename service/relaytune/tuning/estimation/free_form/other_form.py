"""The process as the record shows it with no form assumed: a second opinion beside the fit.

In a short record, a second path or a mode looks much like a wandering load, and the fit takes it for one.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from relaytune.support.value import Complexes, Floats
from relaytune.tuning.datatypes.evidence import ResponseBand
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.estimation.free_form.account import Account
from relaytune.tuning.estimation.free_form.terms import Terms
from relaytune.tuning.estimation.noise_model import Noise, white_level
from relaytune.tuning.estimation.output_error_fit import Fit

_CLEARLY = 10.0  # of the score: a hundred and fifty times as likely
_DEVIATIONS = 2.0
_POINTS_A_DECADE = 400  # enough for a mode of little damping
_SMOOTH = 0.03  # of the response: a point is kept once it has changed by so much


@dataclass(frozen=True)
class OtherForm:
    bands: tuple[ResponseBand, ...] = ()  # one, or one for each side of the resting output
    curvature: float = 0.0  # the gain grows by this share for each unit that the PV rises
    may_be_loads: bool = False  # it is not clearly likelier than the fit and its loads


def other_form(fit: Fit) -> OtherForm:
    terms, noise = Terms(fit), fit.problem.noise
    granted, doubted = [terms.effects(), *map(terms.own, terms.sides)], list(terms.doubted())
    as_fitted = Account(fit, granted, doubted, noise)
    bare = Account(fit, granted, [], noise) if doubted else as_fitted
    curve = terms.curve()
    paths = [terms.jump(), *terms.lags(), *terms.echoes(), *terms.neighbours(), *terms.modes(bare.errors)]
    offered = [*doubted, curve, *paths]
    level = white_level(fit.residual) ** 2 + fit.problem.floor**2
    # With no load to begin with, so that the paths have the first word.
    free = Account(fit, granted, offered, Noise(np.full(fit.problem.count, level), np.array([level]), 1))
    if free.score > as_fitted.score + _CLEARLY:
        return OtherForm()
    has_paths = any(each.responses for each in free.terms[len(granted) :])
    bands = tuple(_band(fit, free, side) for side in terms.sides if has_paths)
    curvature = float(free.weights[free.place(curve)].sum())
    return OtherForm(bands, curvature, bool(bands or curvature) and free.score > as_fitted.score - _CLEARLY)


def straightened(record: Record, curvature: float) -> Record:
    """With the PV as it would have been, had the gain stayed what it was at the start."""
    start = record.pv[np.isfinite(record.pv)][0]
    return replace(record, pv=start - np.expm1(-curvature * (record.pv - start)) / curvature)


def band_at(band: ResponseBand, omega: Floats) -> tuple[Complexes, Floats]:
    """The ratio and its doubt."""
    real, imag, doubt = (np.interp(omega, band.omega, each) for each in (band.real, band.imag, band.doubt))
    return real + 1j * imag, doubt


def _band(fit: Fit, account: Account, side: int) -> ResponseBand:
    samples = fit.problem.samples
    # What a controller did within the time in doubt is not on record, and would pass for the process's doing.
    blur = max(samples.resolution, 2 * abs(samples.timing_doubt) * samples.in_automatic)
    low, high = 0.1 / samples.duration, math.pi / min(blur, samples.duration)
    omega = np.geomspace(low, high, round(_POINTS_A_DECADE * math.log10(high / low)))
    paths = np.zeros((len(account.weights), len(omega)), dtype=complex)
    for term in account.terms:
        if term.responses and term.side in (0, side):
            paths[account.place(term)] = term.responses(1j * omega)
    paths *= np.exp(-1j * omega * samples.age) / fit.model.response(omega)
    ratio = account.weights @ paths
    variance = np.sum((account.covariance @ paths) * paths.conj(), axis=0).real
    # A swing that the record is too short to hold is left to the integral action.
    doubt = _DEVIATIONS * np.sqrt(np.maximum(variance, 0.0) / 2) * (omega * samples.duration > math.tau)
    kept = _corners(ratio, doubt)
    return ResponseBand(
        **{
            name: tuple(float(f"{each:.4g}") for each in values[kept])
            for name, values in {
                "omega": omega,
                "real": ratio.real,
                "imag": ratio.imag,
                "doubt": doubt,
            }.items()
        }
    )


def _corners(ratio: Complexes, doubt: Floats) -> np.typing.NDArray[np.intp]:
    """The points that a straight line between its neighbours could not stand for."""
    change = (np.abs(np.diff(ratio)) + np.abs(np.diff(doubt))) / (np.abs(ratio) + doubt)[1:]
    steps = np.diff(np.floor(np.cumsum(change) / _SMOOTH), prepend=0.0)
    return np.union1d(np.flatnonzero(steps) + 1, [0, len(ratio) - 1])
