"""A record as a sum of terms, each no larger than the evidence for it (MacKay's type II likelihood).

The noise is estimated in turn with them, since it may have been passing a misfit off as a load.
"""

import math
from collections.abc import Sequence

import numpy as np

from relaytune.support.value import Floats
from relaytune.tuning.estimation.free_form.terms import Term
from relaytune.tuning.estimation.noise_model import Noise, angles, cosine_terms, estimate_noise, load_spectra
from relaytune.tuning.estimation.output_error_fit import Fit

_ROUNDS, _RESIZINGS = 4, 6
_FREE = 1e6  # times the PV's own power: the size allowed to a term that is taken for granted


class Account:
    """`granted` terms are part of it whatever the record says. Of those `offered`, it keeps what pays."""

    def __init__(self, fit: Fit, granted: Sequence[Term], offered: Sequence[Term], noise: Noise) -> None:
        samples, count = fit.problem.samples, fit.problem.count
        process = np.abs(fit.model.response(angles(count) * count / samples.duration)) ** 2
        loads = load_spectra(np.minimum.accumulate(process)) if samples.shows_loads else None
        self._pv, self._floor, self._granted = cosine_terms(fit.problem.pv), fit.problem.floor, len(granted)
        self._pv[0] = 0.0  # so that the PV's level sets no scale
        self.terms, self._noise = [*granted, *offered], noise
        self._sizes = np.array(
            [self._pv @ self._pv / (np.sum(each.rows[:, 1:] ** 2) + 1e-100) for each in self.terms]
        )
        self._sizes[: self._granted] *= _FREE
        for turn in range(_ROUNDS if offered else 1):
            rows = self._weigh()
            for _ in range(_RESIZINGS):
                self._resize()
            freedom = np.clip(1 - np.sum((self.covariance @ rows) * rows, axis=0), 1e-3, 1.0)
            self._noise = estimate_noise(self._residual**2 + self._floor**2 * freedom, freedom, loads)
            if turn:
                self._drop_the_idle()
        self._weigh()

    @property
    def errors(self) -> Floats:
        return np.asarray(self._residual * self._noise.weights)

    @property
    def score(self) -> float:
        """−2 log of the evidence, with a charge for each term's size: the lower the better."""
        offered = slice(
            self._starts[self._granted] if len(self.terms) > self._granted else len(self.weights), None
        )
        prior, spread = self._prior[offered], self.covariance[offered, offered]
        occam = (
            np.sum(self.weights[offered] ** 2 / prior) + np.sum(np.log(prior)) - np.linalg.slogdet(spread)[1]
        )
        charge = sum(each.charge for each in self.terms[self._granted :]) * math.log(len(self._pv))
        return self._noise.deviance(self._residual**2 + self._floor**2) + float(occam) + charge

    def place(self, term: Term) -> slice:
        """Of its weights. It is empty for a term that was dropped."""
        if term not in self.terms:
            return slice(0)
        first = int(self._starts[self.terms.index(term)])
        return slice(first, first + len(term.rows))

    @property
    def _residual(self) -> Floats:
        return np.asarray(self._pv - self.weights @ self._rows)

    @property
    def _prior(self) -> Floats:
        return np.repeat(self._sizes, [len(each.rows) for each in self.terms])

    def _weigh(self) -> Floats:
        """Returns the whitened rows."""
        self._rows = np.vstack([each.rows for each in self.terms])
        self._rows[:, 0] = 0.0
        self._starts = np.cumsum([0, *(len(each.rows) for each in self.terms[:-1])])
        white = self._rows * self._noise.weights
        self._gram, self._pull = white @ white.T, white @ (self._pv * self._noise.weights)
        self._solve()
        return np.asarray(white)

    def _solve(self) -> None:
        information = self._gram + np.diag(1 / self._prior)
        scale = np.outer(root := np.sqrt(information.diagonal()), root)
        self.covariance = np.linalg.inv(information / scale + 1e-11 * np.eye(len(root))) / scale
        self.weights = self.covariance @ self._pull

    def _resize(self) -> None:
        told = np.add.reduceat(1 - self.covariance.diagonal() / self._prior, self._starts)
        sizes = np.add.reduceat(self.weights**2, self._starts) / np.maximum(told, 1e-9) + 1e-100
        self._sizes[self._granted :] = sizes[self._granted :]
        self._solve()

    def _drop_the_idle(self) -> None:
        """One at a time, as two terms may be doing each other's work."""
        kept = np.ones(len(self.terms), dtype=bool)
        while (losses := self._losses(kept)).min(initial=0.0) < 0:
            kept[idle := int(losses.argmin())] = False
            self._sizes[idle] = 1e-100
            self._solve()
        self.terms = [each for each, stays in zip(self.terms, kept, strict=True) if stays]
        self._sizes = self._sizes[kept]

    def _losses(self, kept: np.typing.NDArray[np.bool_]) -> Floats:
        """By how much the score would rise without each term."""
        losses = np.zeros(len(kept))
        for index in np.flatnonzero(kept)[self._granted :]:
            term = self.terms[index]
            rows = slice(self._starts[index], self._starts[index] + len(term.rows))
            size = self._sizes[index]
            weights, spread = self.weights[rows] / math.sqrt(size), self.covariance[rows, rows] / size
            evidence = weights @ np.linalg.solve(spread, weights) + np.linalg.slogdet(spread)[1]
            losses[index] = evidence - term.charge * math.log(len(self._pv))
        return losses
