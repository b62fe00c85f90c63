"""One loop's place in the service: obeys its commands, one run at a time."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures.process import BrokenProcessPool

from relaytune.config.loops import Loop
from relaytune.plc.opcua.connection import LinkLostError
from relaytune.plc.opcua.link import Link
from relaytune.plc.tag_access import TagAccess
from relaytune.plc.write_guard import Leave, WriteGuard
from relaytune.report.health import sticking_warning
from relaytune.runs.apply.stale_proposal import expired, has_expired
from relaytune.runs.readback.loop_io import LoopIo
from relaytune.runs.run import Run
from relaytune.runs.states import AbortError
from relaytune.runs.wording import as_abort, interrupted
from relaytune.service.crash_recovery import entry_of, pending_restore
from relaytune.service.loop_runs import LoopRuns, Shared
from relaytune.service.new_design import check_derivative, proposal_from, stored_test
from relaytune.store.command_inbox import Choice, Reply
from relaytune.store.history import StorageError
from relaytune.store.monitoring.monitor_store import MonitorStore
from relaytune.store.run_entry import Event, RunEntry, State
from relaytune.support.errors import InputError
from relaytune.tuning.datatypes.record import Record


def access_to(loop: Loop, links: Mapping[str, Link], leave: Callable[[], Leave] = Leave) -> TagAccess:
    return TagAccess(loop.tag_map, links, WriteGuard(loop.tag_map, loop.settings, leave))


class ServedLoop:
    def __init__(self, loop: Loop, links: Mapping[str, Link], shared: Shared) -> None:
        self.loop = loop
        self.access = access_to(loop, links, lambda: self._runs.journal.leave())
        self._runs = LoopRuns(loop, self.access, shared, self._press)
        self.status, self.panel = self._runs.status, self._runs.panel
        self._shared = shared
        self._history_io = shared.history_io
        self._task: asyncio.Task[Reply] | None = None
        self._blocked: str | None = None  # why the loop must not be touched

    @property
    def busy(self) -> bool:
        return self._task is not None

    @property
    def proposal(self) -> RunEntry | None:
        return self._runs.proposal

    def command(self, name: str, origin: str, choice: Choice) -> asyncio.Future[Reply]:
        """Acts at once. The reply comes when the command has been carried out to its end."""
        if self._task:
            return self._interrupt(self._task, name, origin)
        if self._blocked or self._shared.status.stopping:
            return _replied(self._runs.decline(self._blocked or "The service is stopping."))
        work: dict[str, Callable[[], Awaitable[Reply]]] = {
            "start": lambda: self._start(origin),
            "abort": lambda: self._discard(origin),
            "propose": lambda: self._propose(origin, choice),
            "accept": lambda: self._accept(origin, choice),
            "undo": lambda: self._undo(origin, choice),
        }
        return self._occupy(work[name]())

    def put_forward(self, entry: RunEntry, record: Record, origin: str) -> asyncio.Future[Reply]:
        """A proposal from monitoring, which displaces neither a run nor the proposal of a test."""
        is_tested = self.proposal and not self.proposal.from_operation
        if self._task or is_tested or self._blocked or self._shared.status.stopping:
            return _replied(Reply(obeyed=False, message="No proposal. The loop has a run or a proposal."))
        return self._occupy(self._runs.propose(entry, record, origin, "Designed from operators' moves"))

    def stop(self, cause: AbortError) -> None:
        if self._task:
            self._runs.stop(cause)

    async def idle(self) -> None:
        if self._task:
            await asyncio.wait([self._task])

    async def abandon(self) -> None:
        """Gives up on a run that cannot restore. Its journal stays for the next start."""
        if self._task:
            self._task.cancel()
            await self.idle()

    def resume(self, open_runs: list[RunEntry], journalled: bool) -> None:
        """Takes up what the last process left: a restore, a run that never ended, or a proposal."""
        if open_runs or journalled:
            self._occupy(self._resume(open_runs))

    def expire_proposal(self) -> None:
        if self.proposal and not self.busy and has_expired(self.proposal):
            self._occupy(self._runs.dismiss(self.proposal, expired(), "service"))

    def _press(self, button: str) -> None:
        self.command(button, "HMI", Choice())

    def _interrupt(self, task: asyncio.Task[Reply], name: str, origin: str) -> asyncio.Future[Reply]:
        if name == "abort" or (name == "undo" and self.status.state is State.WATCHING):
            if self._runs.current:
                self._runs.current.run_log.audit(name.capitalize(), origin=origin)
            self.stop(AbortError("aborted", "Aborted by the operator."))
            return task
        self._runs.log.info(f"Ignored {name}: a run is under way", origin=origin)
        return _replied(Reply(obeyed=False, message=f"A run is under way ({self.status.state.label})."))

    def _occupy(self, work: Awaitable[Reply]) -> asyncio.Task[Reply]:
        async def occupied() -> Reply:
            try:
                return await work
            except StorageError as error:
                return self._runs.decline(str(error))
            finally:
                self._task = None
                self._runs.rest()

        self._task = asyncio.create_task(occupied())
        return self._task

    async def _start(self, origin: str) -> Reply:
        if await self._tested_from_elsewhere():
            self._runs.log.warning(message := "Another relaytune is testing this loop: see its HMI state.")
            return Reply(obeyed=False, message=message)
        await self._runs.supersede("A new test", origin)
        store = MonitorStore(self._history_io.history.path.parent)
        warning = await asyncio.to_thread(sticking_warning, store, self.loop.name)
        events = (Event(origin="monitor", what=f"Warning: {warning}"),) if warning else ()
        entry = RunEntry(loop=self.loop.name, origin=origin, warning=warning, events=events)
        return await self._runs.conduct(entry, origin, Run.tune)

    async def _tested_from_elsewhere(self) -> bool:
        """No lock reaches to another host, but its test shows on the HMI, with the loop in manual."""
        io = LoopIo(self.loop, self.access)
        try:
            shown = await self.panel.shows_other_test()
            return shown and self.loop.block.mode(await io.look(self.loop.block.mode_roles)) == "manual"
        except (LinkLostError, AbortError):
            return False  # the run's own checks will name the cause

    async def _propose(self, origin: str, choice: Choice) -> Reply:
        """Designs anew from a stored test. A proposal that waits gives way only to a sound design."""
        try:
            test = await self._history_io.call(stored_test, self._history_io.history, self.loop, choice.run)
            entry = await proposal_from(test, choice.design or {}, self.access, self._shared.compute)
            check_derivative(self.loop, entry)
        except (AbortError, LinkLostError, BrokenProcessPool) as error:
            refusal = as_abort(error, touched=False)
            return self._runs.decline(f"No new design. {refusal}", refusal.code)
        except InputError as error:
            return self._runs.decline(f"No new design. {error}")
        if cause := self._runs.early_stop:
            if not self._shared.status.stopping:
                await self._discard(origin)
            return Reply(obeyed=False, message=str(cause), code=cause.code)
        what = f"Designed anew from the test of run {entry.source}"
        return await self._runs.propose(entry, test.record, origin, what)

    async def _accept(self, origin: str, choice: Choice) -> Reply:
        if choice.design is not None:
            if not (proposed := await self._propose(origin, choice)).obeyed:
                return proposed
        elif self.proposal and choice.run not in (None, self.proposal.id):
            return _overtaken(choice)
        proposal, self._runs.proposal = self.proposal, None
        if proposal is None:
            return self._runs.decline("Nothing to accept: no proposal is waiting.")
        return await self._runs.conduct(proposal, origin, Run.accept)

    async def _undo(self, origin: str, choice: Choice) -> Reply:
        earlier = await self._history_io.call(self._history_io.history.last_applied, self.loop.name)
        if earlier is None or earlier.kind == "undo":
            return self._runs.decline("Nothing to undo.")
        if choice.run not in (None, earlier.id):
            return _overtaken(choice)
        await self._runs.supersede("An undo", origin)
        entry = RunEntry(loop=self.loop.name, kind="undo", origin=origin)
        return await self._runs.conduct(entry, origin, lambda run: run.undo(earlier))

    async def _discard(self, origin: str) -> Reply:
        if self.proposal is None:
            return Reply(obeyed=False, message="Nothing to abort.")
        return await self._runs.dismiss(self.proposal, AbortError("aborted", "Proposal discarded."), origin)

    async def _resume(self, open_runs: list[RunEntry]) -> Reply:
        entries = {entry.id: entry for entry in open_runs}
        try:
            restore_point = pending_restore(self._runs.journal, self.loop, self.access.link().settings)
        except StorageError as error:
            self._blocked = self.status.message = str(error)
            self.status.state = State.NEEDS_ATTENTION
            self._runs.log.error(self._blocked, state=State.NEEDS_ATTENTION.label)
            self._runs.refresh()
            return Reply(obeyed=False, message=self._blocked)
        if restore_point:
            entry = await entry_of(restore_point, self.loop, self._history_io)
            entries.pop(entry.id, None)
            await self._runs.conduct(entry, "journal", Run.recover)
        else:
            await self._runs.journal.clear()
        for entry in entries.values():
            if entry.state is State.PROPOSED:
                await self._runs.supersede("A new design", "service")
                self._runs.proposal = entry
                self._runs.display(entry, 100)
            else:
                await self._runs.dismiss(entry, interrupted(), "service")
        return Reply(obeyed=True, message=self.status.message)


def _overtaken(choice: Choice) -> Reply:
    """Someone else acted between the user's look and their command."""
    return Reply(obeyed=False, message=f"Nothing was done: a later run has replaced run {choice.run}.")


def _replied(reply: Reply) -> asyncio.Future[Reply]:
    future: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
    future.set_result(reply)
    return future
