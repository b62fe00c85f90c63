"""How a block's measured law compares with the one that its tags and its profile claim."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self

from pydantic import Field

from relaytune.support.value import Value
from relaytune.tuning.linear.controllers import INTEGRAL_ONLY_TI, Controller, Pid

Term = Literal["gain", "integral", "derivative", "filter"]

# A factor of 1.2 on any one term takes a peak of 1.6 to about 1.85. A filter matters far less.
_TOLERATED: dict[Term, float] = {"gain": 1.2, "integral": 1.2, "derivative": 1.2, "filter": 2.0}
_WORDS: dict[Term, str] = {
    "gain": "gain",
    "integral": "integral time",
    "derivative": "derivative time",
    "filter": "derivative filter",
}
ROUGHLY_RIGHT = 2.5
_FAR_STRONGER = 100.0
_OTHER_UNIT = 8.0  # a time that changes by more than this may be in another unit
_NEGLIGIBLE = 0.1  # of its filter's time: a derivative so short adds at most this share to the gain
_DOUBT = 1.17  # by which a confirmed term may yet lie beyond that, so that an error of 1.5 is never confirmed


class Factor(NamedTuple):
    """The real strength of a term over the claimed one: of kp, of kp/ti, of kp td, or of the filter's time.

    The inner bounds are those that the signals make likely. The outer ones allow for all that may have
    distorted the signals, since a right block must never be refused.
    """

    lowest: float
    low: float
    best: float
    high: float
    highest: float

    def confirms(self, term: Term) -> bool:
        most = _TOLERATED[term]
        return (
            1 / most <= self.best <= most and 1 / (_DOUBT * most) <= self.low and self.high <= _DOUBT * most
        )

    def contradicts(self, term: Term) -> bool:
        return self.highest < 1 / _TOLERATED[term] or _TOLERATED[term] < self.lowest

    def rank(self, term: Term) -> tuple[bool, float]:
        """The lower, the more it tells. Noise that reads have missed biases a factor, but never sharply."""
        return not self.confirms(term), self.high - self.low


@dataclass(frozen=True)
class MeasuredLaw:
    """A term that does not act, or that the signals do not show, has no factor."""

    factors: dict[Term, Factor] = field(default_factory=dict)
    filter_time: float = 0.0  # s, of the derivative
    pv_lag: float = 0.0  # s, of a filter that the block is sure to have on its PV

    @property
    def contradicted(self) -> list[Term]:
        return [term for term, each in self.factors.items() if each.contradicts(term)] or self.far_too_strong

    @property
    def far_too_strong(self) -> list[Term]:
        """Distorted signals can make a block look weak, or one term strong, but not all of it this strong."""
        main = {term: each for term, each in self.factors.items() if term in ("gain", "integral")}
        is_likely = any(max(each.low, -each.high) > _FAR_STRONGER for each in main.values())
        return [*main] if is_likely and all(abs(each.best) > _FAR_STRONGER for each in main.values()) else []

    @property
    def doubted(self) -> list[Term]:
        """The terms that are likely to be wrong, whether or not that is sure."""
        return [
            term
            for term, each in self.factors.items()
            if each.high < 1 / _TOLERATED[term] or _TOLERATED[term] < each.low
        ]

    @property
    def confirmed(self) -> frozenset[Term]:
        if self.contradicted or "filter" in self.doubted:
            return frozenset()
        return frozenset(term for term, each in self.factors.items() if each.confirms(term))

    @property
    def blames_derivative(self) -> bool:
        """Whether it is likely to be far out, in signals that bear the other terms out."""
        factor = self.factors.get("derivative")
        is_far_out = factor is not None and (factor.high < 1 / ROUGHLY_RIGHT or factor.low > ROUGHLY_RIGHT)
        return is_far_out and {"gain", "integral"} <= self.confirmed

    @property
    def ceilings(self) -> dict[Term, float]:
        """The most that each term's factor can be, where that rules a wrong unit out, or points to one."""
        rough = [
            term
            for term, each in self.factors.items()
            if term != "derivative" and max(-each.low, each.high) < ROUGHLY_RIGHT
        ]
        return {
            term: each.high
            for term, each in self.factors.items()
            if term != "filter" and term in (*rough, *self.doubted)
        }


def acting_terms(controller: Controller) -> frozenset[Term]:
    """Those that must be confirmed. The filter is held against a block only where it shows."""
    acts: dict[Term, bool] = {"gain": True, "integral": True}
    if isinstance(controller, Pid):
        acts = {
            "gain": not math.isclose(controller.ti or 0.0, INTEGRAL_ONLY_TI),
            "integral": bool(controller.ti),
            "derivative": controller.td > _NEGLIGIBLE * controller.tf,
        }
    return frozenset(term for term, is_on in acts.items() if is_on)


class BlockProof(Value):
    """What is known of a block's law. It passes from run to run while the configuration stays the same."""

    configuration: str  # a digest of all that decides what the block's coefficients mean
    confirmed: tuple[Term, ...] = ()
    ceilings: dict[Term, float] = Field(default_factory=dict)  # on the factors of unconfirmed terms
    refuted: tuple[Term, ...] = ()
    refutation: str = ""  # what was measured, its likely cause, and what mends it
    tried: bool = False  # a tuning that was written has passed its probation
    has_probation: bool = True  # a tuning written now would get one

    def confirming(self, terms: frozenset[Term], ceilings: Mapping[Term, float]) -> Self:
        refuted = tuple(term for term in self.refuted if term not in terms)
        confirmed = tuple(sorted({*self.confirmed, *terms}))
        ceilings = {
            term: each for term, each in {**self.ceilings, **ceilings}.items() if term not in confirmed
        }
        known = {"confirmed": confirmed, "ceilings": ceilings, "refuted": refuted}
        return self.model_copy(update=known | {"refutation": self.refutation if refuted else ""})

    def refuting(self, terms: Sequence[Term], why: str) -> Self:
        known = {"confirmed": (), "ceilings": {}, "tried": False}
        return self.model_copy(update=known | {"refuted": tuple(terms), "refutation": why})

    def unconfirmed(self, controller: Controller) -> list[Term]:
        return [term for term in _TOLERATED if term in acting_terms(controller) - set(self.confirmed)]

    def stands_against(self, controller: Controller) -> bool:
        terms = acting_terms(controller)
        return any(("derivative" if term == "filter" else term) in terms for term in self.refuted)

    def leaves_to_probation(self, present: Controller, new: Controller) -> bool:
        """Where the present gain and integral action have shown, the probation will show the rest."""
        is_rest = set(self.unconfirmed(present)) <= {"derivative"}
        return self.has_probation and is_rest and not self.doubts_derivative(present, new)

    def doubts_derivative(self, present: Controller, new: Controller) -> bool:
        """Signals that do not show the gain say little of the derivative."""
        if "derivative" in self.confirmed or not (isinstance(present, Pid) and isinstance(new, Pid)):
            return False
        seems_other_unit = bool(present.td and new.td) and not are_alike(present.td, new.td)
        return seems_other_unit or ("derivative" in self.ceilings and "gain" in self.confirmed)


def are_alike(present: float | None, new: float | None) -> bool:
    """Whether two times for one loop are likely to be in the same unit."""
    return bool(present and new and 1 / _OTHER_UNIT < new / present < _OTHER_UNIT)


def in_words(terms: Sequence[Term]) -> str:
    """For example "gain and integral time"."""
    *most, last = (_WORDS[term] for term in terms)
    return f"{', '.join(most)} and {last}" if most else last
