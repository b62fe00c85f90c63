"""What each command does to a loop that is free to obey it."""

import asyncio
from concurrent.futures.process import BrokenProcessPool

from relaytune.config.loops import Loop
from relaytune.plc.opcua.connection import LinkLostError
from relaytune.plc.tag_access import TagAccess
from relaytune.report.health import sticking_warning
from relaytune.runs.run import Run
from relaytune.runs.states import AbortError
from relaytune.runs.wording import as_abort
from relaytune.service.loop_runs import LoopRuns, Shared
from relaytune.service.new_design import check_derivative, proposal_from, stored_test
from relaytune.store.command_inbox import Choice, Reply
from relaytune.store.monitoring.monitor_store import MonitorStore
from relaytune.store.run_entry import Event, RunEntry
from relaytune.support.errors import InputError


class LoopCommands:
    def __init__(self, loop: Loop, access: TagAccess, runs: LoopRuns, shared: Shared) -> None:
        self._loop, self._access, self._runs, self._shared = loop, access, runs, shared
        self._history_io = shared.history_io

    async def start(self, origin: str) -> Reply:
        await self._runs.supersede("A new test", origin)
        store = MonitorStore(self._history_io.history.path.parent)
        warning = await asyncio.to_thread(sticking_warning, store, self._loop.name)
        events = (Event(origin="monitor", what=f"Warning: {warning}"),) if warning else ()
        entry = RunEntry(loop=self._loop.name, origin=origin, warning=warning, events=events)
        return await self._runs.conduct(entry, origin, Run.tune)

    async def propose(self, origin: str, choice: Choice) -> Reply:
        """Designs anew from a stored test. A proposal that waits gives way only to a sound design."""
        try:
            test = await self._history_io.call(stored_test, self._history_io.history, self._loop, choice.run)
            entry = await proposal_from(test, choice.design or {}, self._access, self._shared.compute)
            check_derivative(self._loop, entry)
        except (AbortError, LinkLostError, BrokenProcessPool) as error:
            refusal = as_abort(error, touched=False)
            return self._runs.decline(f"No new design. {refusal}", refusal.code)
        except InputError as error:
            return self._runs.decline(f"No new design. {error}")
        if cause := self._runs.early_stop:
            if not self._shared.status.stopping:
                await self.discard(origin)
            return Reply(obeyed=False, message=str(cause), code=cause.code)
        what = f"Designed anew from the test of run {entry.source}"
        return await self._runs.propose(entry, test.record, origin, what)

    async def accept(self, origin: str, choice: Choice) -> Reply:
        if choice.design is not None:
            if not (proposed := await self.propose(origin, choice)).obeyed:
                return proposed
        elif self._runs.proposal and choice.run not in (None, self._runs.proposal.id):
            return _overtaken(choice)
        proposal, self._runs.proposal = self._runs.proposal, None
        if proposal is None:
            return self._runs.decline("Nothing to accept: no proposal is waiting.")
        return await self._runs.conduct(proposal, origin, Run.accept)

    async def undo(self, origin: str, choice: Choice) -> Reply:
        earlier = await self._history_io.call(self._history_io.history.last_applied, self._loop.name)
        if earlier is None or earlier.kind == "undo":
            return self._runs.decline("Nothing to undo.")
        if choice.run not in (None, earlier.id):
            return _overtaken(choice)
        await self._runs.supersede("An undo", origin)
        entry = RunEntry(loop=self._loop.name, kind="undo", origin=origin)
        return await self._runs.conduct(entry, origin, lambda run: run.undo(earlier))

    async def discard(self, origin: str) -> Reply:
        if self._runs.proposal is None:
            return Reply(obeyed=False, message="Nothing to abort.")
        return await self._runs.dismiss(
            self._runs.proposal, AbortError("aborted", "Proposal discarded."), origin
        )


def _overtaken(choice: Choice) -> Reply:
    """Someone else acted between the user's look and their command."""
    return Reply(obeyed=False, message=f"Nothing was done: a later run has replaced run {choice.run}.")
