"""Begins a relay test on the output, with the loop in manual."""

import math

from relaytune.plc.values import Values, number
from relaytune.runs.hold.executor import Executor
from relaytune.runs.live_test.output_drivers import NetworkDriver, PlcDriver, set_output
from relaytune.runs.readings.loop_activity import LoopActivity
from relaytune.tuning.datatypes.goal import Goal, Limits
from relaytune.tuning.experiment.relay_experiment import RelayExperiment

_STEP_RESERVE = (0.02, 0.3)  # of max_step


async def begin_output_test(hold: Executor, seen: LoopActivity, goal: Goal) -> NetworkDriver:
    limits = hold.io.loop.limits
    await hold.take(seen, _pv_limits(limits, number(seen.values, "pv")))
    origin = taken_at = hold.sight.point.output
    if (mean := seen.mean_of_jitter) is not None:
        origin = await _centre(hold, mean)
    plc_relay = hold.io.has("guard_relay_on")
    limits = _with_reserve(limits, [origin, taken_at, *seen.outputs])
    experiment = RelayExperiment(origin, limits, goal, plc_relay=plc_relay)
    return (PlcDriver if plc_relay else NetworkDriver)(hold, experiment, origin)


async def _centre(hold: Executor, output: float) -> float:
    """Moves the held output to a noisy controller's mean, since any one sample of it would be a step."""
    sight, io, before = hold.sight, hold.io, hold.sight.point.output
    output = io.as_held(output, before)
    sight.note(slack=io.output_precision)
    await set_output(hold, output)

    def has_arrived(values: Values) -> bool:
        return io.same_output(number(values, "manual_output"), output)

    values = await io.wait_for(["manual_output"], has_arrived)
    if not has_arrived(values):
        return before  # the test's first scan will tell who or what is the cause
    sight.note(output=number(values, "manual_output"), slack=0.0)
    sight.follow_from(sight.point.output)
    return sight.point.output


def _pv_limits(limits: Limits, pv: float) -> tuple[float, float]:
    low, high = limits.pv_range or (-math.inf, math.inf)
    return max(low, pv - limits.max_deviation), min(high, pv + limits.max_deviation)


def _with_reserve(limits: Limits, outputs: list[float]) -> Limits:
    """A controller's output jitters, so where it stood is known only so well."""
    least, most = (share * limits.max_step for share in _STEP_RESERVE)
    reserve = min(least + 3 * (max(outputs) - min(outputs)), most)
    return limits.model_copy(update={"max_step": limits.max_step - reserve})
