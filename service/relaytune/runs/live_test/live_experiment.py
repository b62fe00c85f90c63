"""Keeps a test going until its record is enough to accept or to refuse."""

import asyncio
import math
from collections.abc import Callable

from relaytune.plc.blocks.proposal import Proposal, propose
from relaytune.plc.values import Values, number
from relaytune.runs.context import Context
from relaytune.runs.hold.executor import Executor
from relaytune.runs.live_test.driver import Driver
from relaytune.runs.live_test.server_speed import as_server_speed, with_server_speed
from relaytune.runs.scanner import Sample, Scanner
from relaytune.runs.states import StopRequest
from relaytune.store.run_entry import State
from relaytune.support.clock import clock
from relaytune.tuning.datatypes.goal import Goal

_FIRST_PERCENT, _LAST_PERCENT = 5, 80
_LONGEST_WAIT = 2  # for a worker, while the test goes on: times the length of the test so far


class LiveExperiment:
    """The test goes on while a worker assesses the record, in case more periods are wanted."""

    def __init__(
        self,
        hold: Executor,
        driver: Driver,
        context: Context,
        stop: StopRequest,
        found: Values,
        goal: Goal,
        note_sample: Callable[[float, float, float, float], None],
    ) -> None:
        self._io, self._sight = hold.io, hold.sight
        self._run_log = hold.run_log
        self._driver = driver
        self._context = context
        self._stop = stop
        self._found = found
        self._goal = goal
        self._note_sample = note_sample
        self._assessing: asyncio.Future[Proposal] | None = None
        self._assessed = False
        self._start = clock()
        self._give_up_at = math.inf

    async def run(self, forecast: str) -> Proposal | None:
        """Returns still holding the loop. None if the test must end before the verdict."""
        self._run_log.move(State.RELAY, f"{self._driver.title} under way. {forecast}".strip())
        try:
            return await self._keep_testing()
        finally:
            if (record := self._driver.record()).time.size:
                self._run_log.record = record
                self._sight.note_noise(record)

    async def conclude(self) -> Proposal:
        """After `run` gave None, with the loop handed back: the verdict on what was gathered."""
        self._run_log.move(State.COMPUTING, "The test is over. Designing.")
        if self._assessing:
            proposal = await self._collect()
            if self._driver.experiment.review(proposal.assessed):
                return proposal
        self._assess()
        return await self._collect()

    def close(self) -> None:
        if self._assessing:
            self._assessing.cancel()

    async def _keep_testing(self) -> Proposal | None:
        driver, experiment = self._driver, self._driver.experiment
        scanner = Scanner(self._io, driver.roles, self._stop, self._context.observe_lateness)
        while clock() < self._give_up_at:
            sample = await scanner.sample()
            await driver.step(sample)
            setpoint = number(sample.values, "setpoint") if sample.values else math.nan
            self._context.plot(sample.time, sample.pv, driver.output, setpoint)
            if not math.isnan(sample.pv + setpoint):
                self._note_sample(sample.time, sample.pv, setpoint, driver.output)
            if failure := experiment.failure:
                if failure.code == "timeout" and self._assessed:
                    break
                raise as_server_speed(driver.as_error(failure), self._io, driver.record())
            self._run_log.advance(_FIRST_PERCENT + (_LAST_PERCENT - _FIRST_PERCENT) * experiment.progress)
            if self._assessing is None and experiment.ready:
                self._assess()
                self._run_log.move(State.COMPUTING, "Fitting a model and designing the controller.")
            elif self._assessing and self._assessing.done() and self._may_end(sample):
                proposal = await self._collect()
                if experiment.review(proposal.assessed):
                    return proposal
                self._run_log.move(State.RELAY, f"{driver.title} under way: more periods will help.")
        return None

    def _may_end(self, sample: Sample) -> bool:
        """Not while a signal is in doubt."""
        is_live = not (math.isnan(sample.pv) or self._driver.experiment.pv_may_be_frozen)
        return is_live and bool(sample.values) and self._driver.may_end(sample.time)

    def _assess(self) -> None:
        arguments = self._driver.record(), self._goal, self._io.loop.block, self._io.tags, self._found
        self._assessing = asyncio.ensure_future(self._context.compute(propose, *arguments))
        # Busy workers must not keep a valve swinging.
        self._assessed, self._give_up_at = True, clock() + _LONGEST_WAIT * (clock() - self._start)

    async def _collect(self) -> Proposal:
        assert self._assessing
        proposal = (
            self._assessing.result()
            if self._assessing.done()
            else await self._stop.await_work(self._assessing)
        )
        self._assessing, self._give_up_at = None, math.inf
        return with_server_speed(proposal, self._io, self._driver.record())
