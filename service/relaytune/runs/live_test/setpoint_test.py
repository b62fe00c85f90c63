"""A test on the setpoint, with the loop left in automatic."""

import math
from collections.abc import Sequence
from dataclasses import replace

from relaytune.plc.values import Values, differing, number
from relaytune.runs.hold.executor import Executor
from relaytune.runs.hold.machine import Cue
from relaytune.runs.readback.hidden_delay import hidden_delay, hidden_lead
from relaytune.runs.readback.loop_io import LoopIo
from relaytune.runs.readings.loop_activity import LoopActivity
from relaytune.runs.readings.operator_priority import operator_mode, operator_tuning
from relaytune.runs.readings.setpoint import MovedSetpoint
from relaytune.runs.scanner import Sample
from relaytune.runs.states import AbortError, RefusalError
from relaytune.support.clock import clock
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.datatypes.result import Reason
from relaytune.tuning.experiment.setpoint.setpoint_experiment import SetpointExperiment

_SAME_SETPOINT = 0.05  # of max_deviation: how far the working setpoint may rest from its input
_REFUSALS = ("no_headroom", "setpoint_ignored")


def check_in_automatic(io: LoopIo, values: Values, follows_master: bool) -> None:
    if io.loop.block.mode(values) == "manual":
        raise RefusalError(
            "wrong_mode", 'The loop is in manual, and a setpoint test needs auto. Or use test = "output".'
        )
    if follows_master:
        raise RefusalError(
            "wrong_mode",
            "The loop is in cascade: a master sets its setpoint. Put it in auto with a setpoint of its own, "
            'or use test = "output".',
        )


async def begin_setpoint_test(hold: Executor, seen: LoopActivity, goal: Goal) -> "SetpointDriver":
    io, values = hold.io, seen.values
    check_in_automatic(io, values, seen.follows_master)
    stood, working = number(values, "setpoint_input"), number(values, "setpoint")
    if abs(stood - working) > _SAME_SETPOINT * io.loop.settings.max_deviation:
        raise RefusalError(
            "setpoint_ignored",
            f"The block works to {working:g}, but {io.name('setpoint_input')} is {stood:g}. "
            "Let a ramp end, or check the setpoint's tags.",
        )
    experiment = SetpointExperiment(stood, io.loop.limits, goal, io.tags["setpoint_input"].step)
    setpoint = MovedSetpoint(hold.sight, stood)
    await hold.advance(Cue.TAKE_SETPOINT)
    hold.run_log.audit("Took the setpoint", replaced={"setpoint": stood})
    lead = hidden_lead(goal.present, max(goal.block.derivative_weights), io.loop.settings.scan)
    return SetpointDriver(hold, setpoint, experiment, values, lead)


class SetpointDriver:
    title = "Setpoint test"

    def __init__(
        self,
        hold: Executor,
        setpoint: MovedSetpoint,
        experiment: SetpointExperiment,
        found: Values,
        hidden_lead: float,
    ) -> None:
        self._hidden_lead = hidden_lead
        self.experiment = experiment
        self.output = number(found, "output")
        self._io = io = hold.io
        self._hold, self._setpoint = hold, setpoint
        self._tuning = {role: found[role] for role in io.loop.block.coefficient_roles}
        self._hints = [role for role in io.loop.tag_map.hint_roles if role in found]
        self._start = clock()

    @property
    def roles(self) -> Sequence[str]:
        return [*self._io.loop.block.mode_roles, "output", "setpoint_input", *self._tuning, *self._hints]

    async def step(self, sample: Sample) -> None:
        time, values = sample.time - self._start, sample.values
        if not values:
            self.experiment.step(time, math.nan, math.nan)
            return
        self._supervise(sample.time, values)
        self.output = number(values, "output")
        self.experiment.may_move = self.may_end(sample.time)
        setpoint = self.experiment.step(time, sample.pv, self.output)
        if not self.experiment.failure and (move := self._setpoint.ask(setpoint)):
            await self._hold.move(move)
        self._hold.save()

    def may_end(self, time: float) -> bool:
        return self._setpoint.may_move(time)

    async def rest(self) -> None:
        await self._hold.advance(Cue.HAND_BACK)

    def record(self) -> Record:
        record = self.experiment.record()
        doubt = max(hidden_delay(record, self._io.allowance.patience), self._hidden_lead)
        return replace(record, timing_doubt=doubt)

    def as_error(self, failure: Reason) -> AbortError:
        return (RefusalError if failure.code in _REFUSALS else AbortError)(failure.code, failure.message)

    def _supervise(self, time: float, values: Values) -> None:
        block = self._io.loop.block
        if (mode := block.mode(values)) != "auto":
            raise operator_mode(mode)
        if block.follows_master(values):
            raise operator_mode("cascade")
        self._setpoint.supervise(time, values)
        # The test has sized its steps by the kicks of this tuning.
        if differing(values, self._tuning):
            raise operator_tuning()
