"""Chooses the moment for new coefficients in automatic.

A block that works out kp e + I afresh at each scan jumps by the change of kp times the error.
"""

import math

import numpy as np

from relaytune.plc.blocks.block import Mode
from relaytune.plc.values import Values, number, same
from relaytune.runs.hold.executor import Executor
from relaytune.runs.readings.operator_priority import operator_mode, operator_setpoint
from relaytune.runs.readings.setpoint import setpoint_role
from relaytune.runs.scanner import Scanner
from relaytune.runs.states import RefusalError, StopRequest
from relaytune.support.clock import clock
from relaytune.tuning.linear.controllers import Pid

_SMALL_JUMP = 0.15  # of max_step: about what noise does to a well-tuned controller's output
_LONGEST_WAIT = 0.5  # of the test's length: without integral action the error may never go
_WAITING = "Waiting for the PV to come near its setpoint, to write without a bump."


async def await_bumpless_moment(hold: Executor, mode: Mode, stop: StopRequest) -> None:
    """Raises RefusalError if the jump could still pass max_step after the wait. An undo never waits."""
    io, run_log = hold.io, hold.run_log
    goal, result = run_log.entry.goal, run_log.entry.result
    if not (
        run_log.record and goal and result and (gain_change := _gain_change(goal.present, result.controller))
    ):
        return
    max_step, target = io.loop.settings.max_step, setpoint_role(io)
    deadline = clock() + _LONGEST_WAIT * float(np.ptp(run_log.record.time))
    scanner, stood = Scanner(io, [*io.loop.block.mode_roles, target], stop, lambda _: None), None
    while True:
        sample = await scanner.sample()
        if not sample.values or math.isnan(sample.pv):
            continue
        if (now := io.loop.block.mode(sample.values)) != mode:
            raise operator_mode(now)
        stood = number(sample.values, target) if stood is None else stood
        if not (hold.sight.point.follows_master or same(sample.values[target], stood)):
            raise operator_setpoint(number(sample.values, target))
        error = abs(number(sample.values, "setpoint") - sample.pv)
        jump, is_late = gain_change * error, clock() > deadline
        if jump <= (max_step if is_late else _SMALL_JUMP * max_step):
            return
        if is_late:
            raise RefusalError(
                "output_limit",
                f"Not written: the new gain could jump the output by {jump:.3g}, past max_step. "
                f"The PV stays {error:.3g} from its setpoint. Bring them together, or accept in manual.",
            )
        if run_log.entry.message != _WAITING:
            run_log.move(run_log.entry.state, _WAITING)


async def undo_would_bump(hold: Executor, values: Values, new: Values) -> bool:
    """An undo cannot wait, so it goes through manual instead."""
    block, entry = hold.io.loop.block, hold.run_log.entry
    if entry.kind != "undo" or not block.profile.bumps_on_new_gain:
        return False
    if len(now := await hold.io.glance(["pv", "setpoint"])) < 2:
        return True
    jump = _gain_change(block.controller(values), block.controller({**values, **new}))
    return (
        jump * abs(number(now, "setpoint") - number(now, "pv")) > _SMALL_JUMP * hold.io.loop.settings.max_step
    )


def _gain_change(old: object, new: object) -> float:
    return abs(new.kp - old.kp) if isinstance(old, Pid) and isinstance(new, Pid) else 0.0
