"""Reads a loop's tags to tell whose run they show. No lock reaches to another host."""

import contextlib
import math
from collections.abc import Collection, Iterator

from relaytune.config.loops import Loop
from relaytune.plc.opcua.connection import LinkLostError
from relaytune.plc.roles import INDICATORS
from relaytune.plc.tag_access import TagAccess
from relaytune.plc.values import TagValue, Values
from relaytune.runs.readback.cache_allowance import CacheAllowance
from relaytune.service.other_runs import OtherRun, OtherRuns
from relaytune.service.own_states import OPEN_STATES, OwnStates
from relaytune.service.signs_of_life import pulse_for
from relaytune.store.loop_marks import LoopMarks, Mark
from relaytune.store.run_entry import State
from relaytune.support.clock import clock

_GUARD = ("guard_enable", "guard_heartbeat")
_TELLING = ("state", "guard_enable")  # enough to see that there is no run
_PROPOSING = "Proposed"  # how a proposal's message begins


class Lookout:
    def __init__(self, loop: Loop, access: TagAccess, marks: LoopMarks) -> None:
        self._access, self._marks = access, marks
        self._roles = [role for role in (*INDICATORS, *_GUARD) if role in access.tag_map.tags]
        response_time = max(link.settings.response_time for link in access.links.values())
        self.pulse = pulse_for(CacheAllowance(loop.settings.scan, response_time))
        self.state: TagValue | None = None  # the state tag's latest reading
        self._own = OwnStates(self.pulse.patience)
        self._written: TagValue | None = None  # to the state tag, last
        self.written_at = -math.inf
        self.in_doubt_until = -math.inf  # a write that got no answer may yet put a run on show
        self._resumed_proposal: str | None = None  # its message, until this process has shown it
        self._own_run_until = -math.inf  # with the time for which a cache may still show it
        verdict = OtherRun.ABANDONED if Mark.ABANDONED in marks else OtherRun.NONE
        self._others = OtherRuns(self.pulse.silence, loop.settings.timeout, verdict)

    @property
    def is_abandoned(self) -> bool:
        return self._others.verdict is OtherRun.ABANDONED

    @property
    def is_unproven(self) -> bool:
        return self._others.verdict is OtherRun.UNPROVEN

    @property
    def is_anothers(self) -> bool:
        """An idle Enable beside a state tag at rest bars nothing yet: a run's own checks refuse it."""
        if self.is_unproven:
            return "state" not in self._roles or self.state in OPEN_STATES
        return self._others.verdict is OtherRun.ALIVE

    def inherit_run(self) -> None:
        """Whatever run the tags show is one that an earlier process of this state folder left."""
        self._own.add(OPEN_STATES)

    def inherit_rest(self, proposal: str | None) -> None:
        """The earlier process left no run, but perhaps a proposal with this message."""
        if proposal is not None:
            # With no journal, it was neither testing nor watching.
            self._own.add(OPEN_STATES - {State.RELAY, State.WATCHING})
            self._resumed_proposal = proposal
        elif Mark.OWN in self._marks:  # it died before it had shown a run's end
            self.inherit_run()

    @contextlib.contextmanager
    def own_run(self) -> Iterator[None]:
        """A run that is at work yields to nobody."""
        self._others.forget()
        self._marks.remove(Mark.ABANDONED)
        self._own_run_until = math.inf
        try:
            yield
        finally:
            self._own_run_until = clock() + self.pulse.patience
            self._own.add([State.NEEDS_ATTENTION])  # another service may have taken the run for dead

    def note_write(self, state: TagValue) -> None:
        """Before it is sent."""
        self._written, self.written_at, self._resumed_proposal = state, clock(), None
        if not self.is_abandoned:
            self._own.add([state])
            if state in OPEN_STATES:
                self._marks.add(Mark.OWN)

    def note_unanswered(self, state: TagValue) -> None:
        seen_by = clock() + self._access.link("state").session_timeout + self.pulse.beat + self.pulse.patience
        self._own.allow_until(state, seen_by)
        if state in OPEN_STATES:
            self.in_doubt_until = seen_by

    def take_over(self) -> None:
        """Someone has checked the loop, so this service may replace what a dead run has left on show."""
        self._others.forget()
        self.inherit_run()
        self._marks.add(Mark.OWN)
        self._marks.remove(Mark.ABANDONED)
        if "guard_enable" in self._roles:
            self._marks.add(Mark.CLEARED)

    async def look(self) -> None:
        """A look that fails changes nothing."""
        with contextlib.suppress(LinkLostError):
            is_quiet = self._others.verdict is OtherRun.NONE
            signs = await self._read(_TELLING if is_quiet else self._roles)
            if is_quiet and (self._resumed_proposal or self._shows_other_run(signs)):
                signs = await self._read(self._roles)
            if all(role in signs for role in _TELLING if role in self._roles) or self._shows_other_run(signs):
                self._judge(signs)

    def _judge(self, signs: Values) -> None:
        if self._others.verdict is OtherRun.NONE and not self._shows_other_run(signs):
            self._note_state(signs)
        else:
            self.state = signs.get("state")
            self._others.see(self._without_own_guard(signs), clock())
        if self._others.verdict is OtherRun.ALIVE or not signs.get("guard_enable", True):
            self._marks.remove(Mark.CLEARED)
        if self._others.verdict is OtherRun.LAPSED:
            self._others.forget()
            self._own.add([State.PROPOSED])
        elif self.is_anothers:
            self._own.clear()
            self._written = self._resumed_proposal = None
            self._marks.remove(Mark.OWN)
        (self._marks.add if self.is_abandoned else self._marks.remove)(Mark.ABANDONED)

    def _note_state(self, signs: Values) -> None:
        self.state = signs.get("state")
        if self.state is not None and self.state == self._written:
            self._own.read_back(self.state, self.written_at)
            if self.state not in OPEN_STATES and clock() > self.in_doubt_until:
                self._marks.remove(Mark.OWN)

    def _shows_other_run(self, signs: Values) -> bool:
        if self._own_run_until == math.inf:
            return False
        state, message = signs.get("state"), str(signs.get("message", ""))
        if state is None or state not in OPEN_STATES:
            return bool(self._without_own_guard(signs).get("guard_enable"))
        if self._resumed_proposal and state == State.PROPOSED and message.startswith(_PROPOSING):
            return not self._resumed_proposal.startswith(message.rstrip())
        return not self._own.includes(state, clock())

    def _without_own_guard(self, signs: Values) -> Values:
        if Mark.CLEARED in self._marks or clock() <= self._own_run_until:
            return {**signs, "guard_enable": False}
        return signs

    async def _read(self, roles: Collection[str]) -> Values:
        """Leaves out what is of bad quality. The HMI's tags may be on another server than the guard's."""
        groups = [
            [role for role in group if role in roles and role in self._roles]
            for group in (INDICATORS, _GUARD)
        ]
        signs: dict[str, TagValue] = {}
        for group in filter(None, groups):
            readings = await self._access.read(group)
            signs |= {role: each.value for role, each in readings.items() if each.value is not None}
        return signs
