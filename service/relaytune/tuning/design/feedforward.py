"""The lead, lag and delay from a measured load to the output that leave the least of its effect."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.optimize import least_squares

from relaytune.support.value import Complexes, Floats
from relaytune.tuning.datatypes.advice import Feedforward
from relaytune.tuning.datatypes.evidence import DisturbanceModel, OperatingPoint
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.result import Reason, Result
from relaytune.tuning.design.operating_points import critical_frequency
from relaytune.tuning.linear.controllers import Controller
from relaytune.tuning.linear.frequency_response import open_loop, sampled
from relaytune.tuning.linear.laplace import LaplaceGrid
from relaytune.tuning.linear.model import Model, delayed
from relaytune.tuning.linear.time_response import settling_time

_POINTS = 2048
_LONG, _ENDLESS = 60.0, 300.0  # radians of the critical frequency: about 10 and 50 ultimate periods
_MOST_KICK = 20.0  # lead over lag: how much harder than in the end the output first answers the load
_WORTHWHILE, _NEARLY_ALL = 0.3, 0.8  # shares of the load's effect


def with_feedforward(result: Result, goal: Goal) -> Result:
    """For each measured load, at the first operating point that has a model of it."""
    if (controller := result.controller) is None:
        return result
    found: dict[str, Feedforward] = {}
    for point in result.points:
        for load in point.disturbances:
            if load.name not in found and any(load.model.num):
                found[load.name] = best = _best(point, load, controller, goal)
                result = result.noted(*_notes(best, point.model, load.model))
    return result.model_copy(update={"feedforward": tuple(found.values())})


def _best(point: OperatingPoint, load: DisturbanceModel, controller: Controller, goal: Goal) -> Feedforward:
    """The ideal is −load / process. Its nearest lead, lag and delay are judged with the feedback at work."""
    period = goal.block.period or point.evidence.scan
    # The model's delay has the age of a reading that is seldom renewed, which a load meets too.
    process, felt = (
        sampled(point.model, period),
        delayed(load.model, max(point.evidence.refresh - period, 0.0) / 2),
    )
    settling = settling_time(point.model, controller, period)
    if _are_levels(process, felt, critical_frequency(point, goal)):
        process, felt = _as_integrator(process), _as_integrator(felt)
    span = settling + min(3 * sum(_lags(felt)), 10 * settling) + felt.delay
    grid = LaplaceGrid(span / _POINTS, _POINTS)
    s, omega = grid.s, -1j * grid.s
    step = _sensitivity(point.model, controller, period, s) / s
    alone, path = grid.invert(felt.response(omega) * step), process.response(omega) * step
    is_static = bool(process.den[-1]) == bool(felt.den[-1])

    def effect(times: Floats) -> tuple[float, Floats]:
        """Where only one of the two integrates, the ratio of their gains is no guide."""
        lead, lag, delay = _realisable(times)
        shape = grid.invert(path * (1 + lead * s) / (1 + lag * s) * np.exp(-delay * s))
        gain = -_gain(felt) / _gain(process) if is_static else -(shape @ alone) / (shape @ shape)
        return float(gain), (alone + gain * shape) / np.abs(alone).max()

    def miss(times: Floats) -> float:
        return float(np.abs(effect(times)[1]).sum())

    def polished(start: Floats) -> Floats:
        def errors(times: Floats) -> Floats:
            return effect(times)[1]

        return least_squares(errors, start, bounds=(0, np.inf), x_scale=start + span / 100, max_nfev=30).x

    starts = _starts(process, felt, span)
    times = min(*map(polished, starts), *starts, np.zeros(3), key=miss)
    lead, lag, delay = (each if each > period / 10 else 0.0 for each in _realisable(times))
    lead = lead if lag else 0.0
    gain, left = effect(np.array([lead, lag, delay]))
    removed = 1 - np.abs(left).sum() * np.abs(alone).max() / np.abs(alone).sum()
    return Feedforward(name=load.name, gain=gain, lead=lead, lag=lag, delay=delay, removed=removed)


def _sensitivity(model: Model, controller: Controller, period: float, s: Complexes) -> Complexes:
    """An RST controller does nothing above its Nyquist frequency."""
    reach = math.pi / getattr(controller, "h", 1e-200)
    loop = np.where(s.imag < reach, open_loop(model, controller, period, -1j * s), 0.0)  # type: ignore[arg-type]
    return np.asarray(1 / (1 + loop))


def _realisable(times: Sequence[float] | Floats) -> tuple[float, float, float]:
    lead, lag, delay = times
    return lead, max(lag, lead / _MOST_KICK), delay


def _starts(process: Model, load: Model, span: float) -> list[Floats]:
    """With the slowest lags cancelled and the rest taken as delay, and with all lags taken together."""
    ours, theirs = _lags(process), _lags(load)
    if bool(process.den[-1]) != bool(load.den[-1]):  # an integrator is a very long lag
        (theirs if process.den[-1] else ours).insert(0, span)
    ahead = load.delay - process.delay
    guesses = [
        (sum(ours[:1]), sum(theirs[:1]), ahead + sum(theirs[1:]) - sum(ours[1:])),
        (sum(ours), sum(theirs), ahead),
    ]
    return [np.maximum(each, 0.0) for each in guesses]


def _are_levels(process: Model, load: Model, critical: float) -> bool:
    """A fit may give a level very long lags. The ratio of their gains is then a matter of chance."""
    shorter, longer = sorted(
        critical * sum(_lags(each)[:1]) if each.den[-1] else math.inf for each in (process, load)
    )
    return shorter > _ENDLESS or (shorter > _LONG and longer > _MOST_KICK * shorter)


def _as_integrator(model: Model) -> Model:
    if not model.den[-1]:
        return model
    poles = sorted(np.roots(model.den), key=abs)[1:]
    return model.model_copy(update={"den": tuple((model.den[0] * np.poly([*poles, 0.0]).real).tolist())})


def _lags(model: Model) -> list[float]:
    return sorted((1 / abs(pole) for pole in np.roots(model.den) if pole), reverse=True)


def _gain(model: Model) -> float:
    """The rate, if it integrates."""
    return model.num[-1] / (model.den[-1] or model.den[-2])


def _notes(found: Feedforward, process: Model, load: Model) -> Iterator[Reason]:
    cause = "The output acts too slowly, or first the wrong way, for a lead and a lag to match it."
    if (late := process.delay - load.delay) > 0:
        cause = f"The load reaches the PV {late:.3g} s before the output can. Measure it farther upstream."
    if found.removed < _WORTHWHILE:
        message = (
            f"Feedforward from {found.name} is not worth it: it would remove {max(found.removed, 0):.0%} of "
            f"that load's effect. {cause}"
        )
        yield Reason(code="feedforward_useless", message=message)
    elif found.removed < _NEARLY_ALL:
        message = (
            f"Full feedforward from {found.name} cannot be realised. The nearest removes "
            f"{found.removed:.0%} of that load's effect. {cause}"
        )
        yield Reason(code="feedforward_partial", message=message)
