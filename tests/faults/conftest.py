"""The service as a real process, against simulated PLCs over OPC UA, judged by the campaign's rules."""

import asyncio
import contextlib
import dataclasses
import random

import pytest

from benchmarks.faults.case import Case
from benchmarks.faults.rules.history import of_history
from benchmarks.faults.rules.verdict import violations
from benchmarks.faults.setups import RESPONSE_TIME, Setup
from benchmarks.faults.site import open_site
from benchmarks.faults.virtual.event_loop import VirtualLoop
from benchmarks.faults.virtual.site import virtual_site
from benchmarks.faults.waiting import until
from tests.faults.client import Client

PATIENT = 20.0  # a response time that no busy machine reaches


class Rig:
    def __init__(self, stack, folder):
        self._stack, self._folder = stack, folder
        self.cases = []

    async def open(self, *setups, in_manual=(), impatient=(), serve=True):
        """The loops that are named `impatient` soon give up on a link, and have a PLC each."""
        layout = {}
        for setup in setups:
            plc, patience = (setup.name, RESPONSE_TIME) if setup.name in impatient else ("plc", PATIENT)
            layout.setdefault(plc, []).append(dataclasses.replace(setup, response_time=patience))
        self.site = await self._stack.enter_async_context(open_site(self._folder, layout))
        self.service = self.site.service
        if serve:
            await self.service.start()
        made = {setup.name: setup for setup in self.site.setups}
        names = [setup.name for setup in setups]
        self.cases = [Case(self.site, made[name], random.Random(name), name in in_manual) for name in names]
        await asyncio.gather(*(case.prepare() for case in self.cases))
        return self.cases

    async def start(self, *cases, up_to):
        """Presses start on each, and returns when all have come to that phase."""
        for case in cases:
            self._stack.callback(asyncio.create_task(case.operate()).cancel)
        await until(lambda: all(up_to in case.witness.visits or case.finished for case in cases), up_to)
        assert not {case.setup.name: case.answers for case in cases if up_to not in case.witness.visits}
        for case in cases:
            case.note_strike("")

    async def propose(self, *cases):
        answers = await asyncio.gather(*(case.press("Start") for case in cases))
        assert all(answer.message.startswith("Proposed") for answer in answers), answers

    async def judge(self):
        """Fails on any broken rule. Returns each loop's runs, from `relaytune history`."""
        history = await self.service.history()
        for case in self.cases:
            case.conclude()
        broken = [
            (case.setup.name, *violation)
            for case in self.cases
            for violation in (*violations(case), *of_history(case, history))
        ]
        assert not broken
        assert not self.service.tracebacks
        return {
            case.setup.name: [run for run in history if run["loop"] == case.setup.name] for case in self.cases
        }


@pytest.fixture
async def rig(tmp_path):
    async with contextlib.AsyncExitStack() as stack:
        yield Rig(stack, tmp_path)


@pytest.fixture
def client(tmp_path, request):
    setup = getattr(request, "param", Setup("L1", guard="watchdog"))
    with contextlib.closing(VirtualLoop()) as events, virtual_site(tmp_path, setup, "0", events) as site:
        case = Case(site, setup, random.Random(0))
        events.run_until_complete(case.prepare())
        yield Client(case, events)
