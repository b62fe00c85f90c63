"""From a block's signals to the factor by which each of its terms differs from its claim."""

from dataclasses import replace

import numpy as np

from relaytune.tuning.block_law.bounds import Steps, bounds_in
from relaytune.tuning.block_law.cycles import Reads, grids, quantum
from relaytune.tuning.block_law.problem import Problem, filter_factors, posed
from relaytune.tuning.datatypes.block_law import Factor, MeasuredLaw, Term
from relaytune.tuning.linear.controllers import Controller, Pid

_BANDS = ((1, 1), (3, 1), (9, 3), (24, 8))  # noise shows in the first, and a swing in the last
_FILTER_MEMORY = 3.0  # time constants


def measure_law(
    reads: Reads, claim: Controller, setpoint_weight: float, longest_lag: float, setpoint_has_moved: bool
) -> MeasuredLaw:
    """`longest_lag` is by how many seconds a server may show one tag later than another."""
    if not (claim.kp if isinstance(claim, Pid) else claim.h > 0 and any(claim.s)):
        return MeasuredLaw()
    memory = _FILTER_MEMORY * claim.tf if isinstance(claim, Pid) else 0.0
    problems = [posed(each, claim, setpoint_weight, longest_lag) for each in grids(reads, memory)]
    steps = Steps(quantum(reads.pv), quantum(reads.output))
    law = _law(problems, claim, steps)
    if not law.contradicted or law.far_too_strong:
        return law
    # A ramp or a filter on the setpoint moves the output slowly and unseen, and can pass for another law.
    brisk = _law([replace(each, equation=each.equation.with_trend()) for each in problems], claim, steps)
    return brisk if setpoint_has_moved or _overrules(brisk, law) else law


def _overrules(brisk: MeasuredLaw, law: MeasuredLaw) -> bool:
    """Whether the quick moves alone allow the claim, and rule out what the slow ones showed."""
    pairs = [
        (brisk.factors[term], law.factors[term].best) for term in law.contradicted if term in brisk.factors
    ]
    is_cleared = any(each.low <= 1 <= each.high and not each.low <= best <= each.high for each, best in pairs)
    return is_cleared and not brisk.contradicted


def _law(problems: list[Problem], claim: Controller, steps: Steps) -> MeasuredLaw:
    bands = [bounds for each in problems for band in _BANDS if (bounds := bounds_in(each, band, steps))]
    if not bands:
        return MeasuredLaw()
    terms = enumerate(problems[0].equation.terms)
    factors: dict[Term, Factor] = {
        term: _common(term, [each.factors[at] for each in bands]) for at, term in terms
    }
    filter_time = _overlap([each.filter_time for each in bands])
    if isinstance(claim, Pid) and "derivative" in factors and factors["derivative"].lowest > 0:
        period = max(each.cycles.period for each in problems)
        factors["filter"] = Factor(*map(float, filter_factors(np.array(filter_time), claim, period)))
    return MeasuredLaw(factors, filter_time.best, max(each.pv_lag for each in bands))


def _common(term: Term, factors: list[Factor]) -> Factor:
    sharpest = min(factors, key=lambda each: each.rank(term))
    is_plain = sharpest.confirms(term) and not any(each.contradicts(term) for each in factors)
    return sharpest if is_plain else _overlap(factors)


def _overlap(factors: list[Factor]) -> Factor:
    """What every band allows. If they disagree, no law of this kind holds, and all between them is open."""
    lowest, low, _, high, highest = zip(*factors, strict=True)
    best = min(factors, key=lambda each: each.high - each.low).best
    if max(low) > min(high):
        return Factor(min(lowest), min(low), best, max(high), max(highest))
    return Factor(max(lowest), max(low), min(max(best, max(low)), min(high)), min(high), min(highest))
