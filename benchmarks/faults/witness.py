"""The simulator's observer, with every scan and request in order, and the run's phase as they show it."""

import asyncio
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from benchmarks.faults.setups import PLC_SCAN, SAME_OUTPUT, SCAN
from benchmarks.faults.true_peak import Controller
from benchmarks.faults.vendors import Vendor
from plant_sim.gateway import ServedLoop, Write
from plant_sim.loop import Loop
from plant_sim.observer import CoefficientSet, Observer

TESTING = ("rest", "soft start", "relay", "computing")
PHASES = (
    "idle",
    "checking",
    "taking",
    *TESTING,
    "measuring",
    "proposed",
    "writing",
    "handing back",
    "watching",
    "undo",
)

CHECKING, RELAY, COMPUTING, PROPOSED, WATCHING, DONE, REFUSED, ABORTED, NEEDS_ATTENTION = range(1, 10)
AT_REST = (0, PROPOSED, DONE, REFUSED, ABORTED)

BEGINNINGS = ("Tune.Start", "Tune.Accept", "Tune.Undo")
UNREADABLE = "unreadable"

_NOT_GOOD = 3 << 30  # the severity bits of a status code
_SILENCE = 0.3  # s: a service that is in touch polls its buttons three times as often
_RELAY_PROGRESS = 23  # per cent, at the first switch
_MEASURING = "Measuring the block"
_PHASE_OF_STATE = {COMPUTING: "computing", PROPOSED: "proposed", WATCHING: "watching"}


class Scan(NamedTuple):
    time: float
    mode: str
    output: float
    pv: float  # as measured
    coefficients: CoefficientSet
    state: int  # on the HMI
    setpoint: float


class Request(NamedTuple):
    time: float
    tag: str
    value: Any
    is_write: bool
    fault: str | None = None
    polled_at: float = -math.inf  # when the PLC held the value that was read

    @property
    def acts_on_loop(self) -> bool:
        return self.is_write and not self.tag.startswith("Tune.") and self.tag != "Guard.Heartbeat"

    def is_blind_to(self, time: float) -> bool:
        """Whether this read could not show what came about then: it had no quality, or an earlier poll."""
        return self.fault == UNREADABLE or 0 <= self.polled_at <= time


class Witness(Observer):
    def __init__(self, loop: ServedLoop, vendor: Vendor, has_journal: Callable[[], bool]) -> None:
        super().__init__(loop)
        block = loop.block
        self.loop = loop
        self.pv_tags = [block.pv_tag, *block.pv_copies]
        self.setpoint_tag = loop.setpoint.input_tag
        self.found_setpoint = loop.values[self.setpoint_tag]  # no scan may run before all is set up
        self.controllers: dict[CoefficientSet, Controller] = {}  # each that was in control, but the first
        self.vendor = vendor
        self.forgotten: list[float] = []  # the scans out of its mode, with no journal and the HMI at rest
        self.trips: list[float] = []  # when the guard block handed the loop back
        self.kills: list[float] = []  # of the service
        self._tripped = loop.values.get("Guard.Tripped", 0)
        self._has_journal = has_journal
        self._telling = {
            *(*self.pv_tags, block.output_tag, block.manual_output_tag, self.setpoint_tag),
            *(*vendor.shown, *block.coefficient_tags, "Guard.Tripped", "Tune.Start"),
        }
        self.scans: list[Scan] = []
        self.requests: list[Request] = []
        self.phase = "idle"
        self.visits = ["idle"]
        self.listeners: list[Callable[[], None]] = []  # called at each write, before it lands
        loop.read_hooks.append(self._on_read)

    def close(self) -> None:
        super().close()
        self.loop.read_hooks.remove(self._on_read)
        self._note_controller()  # also in a loop that stays in manual

    def forget_reads(self) -> None:
        """A long campaign keeps only what its report and its check of the history need."""
        self.scans, self.requests = [], [each for each in self.requests if each.is_write]

    def when(self, condition: Callable[[], object]) -> asyncio.Future[None]:
        """Is done right after the write that makes the condition true."""
        future: asyncio.Future[None] = asyncio.get_running_loop().create_future()

        def check() -> None:
            if not future.done() and condition():
                future.set_result(None)

        self.listeners.append(check)
        check()
        return future

    def reads(self, tag: str, since: int = 0, to: int | None = None) -> list[Request]:
        return [each for each in self.requests[since:to] if each.tag == tag and not each.is_write]

    def samples(self, since: int = 0) -> list[Request]:
        return [each for each in self.requests[since:] if each.tag in self.pv_tags]

    def scans_sampled(self, requests: Iterable[Request], since: float, until: float) -> int:
        """The gauge of the block's law reads the PV too, and faster than the service scans."""
        times = (each.time for each in requests if each.tag in self.pv_tags and since <= each.time <= until)
        return len({(time + PLC_SCAN / 2) // SCAN for time in times})

    def written(self, tag: str, since: int = 0) -> list[Request]:
        return [each for each in self.requests[since:] if each.tag == tag and each.is_write]

    @property
    def origin(self) -> float:
        """Where the output stood when the loop was last taken."""
        taken = [change.output_after for change in self.mode_changes if change.mode == "manual"]
        return taken[-1] if taken else self.found_output

    def heard(self, start: float, end: float) -> list[Request]:
        return [each for each in self.requests if start <= each.time < end]

    def silences(self) -> list[tuple[float, float]]:
        """From when to when the service was dead, paused or cut off."""
        times = [*(each.time for each in self.requests), self.loop.time]
        return [(start, end) for start, end in itertools.pairwise(times) if self._is_silence(start, end)]

    def _is_silence(self, start: float, end: float) -> bool:
        """A restart can be quicker than a silence. What was sent just before the kill still arrives."""
        has_died = end - start > SCAN and any(start - SCAN <= time < end for time in self.kills)
        return has_died or end - start > _SILENCE

    def is_held(self, scan: Scan) -> bool:
        """Out of the mode in which it was found, or in manual at another output."""
        if scan.mode != self.found_mode:
            return True
        return scan.mode == "manual" and abs(scan.output - self.found_output) > SAME_OUTPUT

    def _on_scan(self, loop: Loop) -> None:
        super()._on_scan(loop)
        block, values = loop.block, loop.values
        time, state, tripped = loop.view.now, values["Tune.State"], values.get("Guard.Tripped", 0)
        if tripped and not self._tripped:
            self.trips.append(time)
        self._tripped = tripped
        pv, setpoint = values[block.pv_tag], values[self.setpoint_tag]
        self.scans.append(Scan(time, block.mode, block.output, pv, self.sets_in_control[-1], state, setpoint))
        if state in AT_REST and self.is_held(self.scans[-1]) and not self._has_journal():
            self.forgotten.append(time)
        if block.mode != "manual":
            self._note_controller()

    def _note_controller(self) -> None:
        coefficients = self.loop.block.coefficients()
        if coefficients != self.sets_in_control[0] and coefficients not in self.controllers:
            self.controllers[coefficients] = Controller.of(self.loop.block)

    def _on_read(self, tag: str) -> None:
        if tag in self._telling:
            loop, cache = self.loop, self.loop.cache
            value, _, status = cache.read(tag)
            fault = UNREADABLE if status & _NOT_GOOD else None
            self.requests.append(Request(loop.view.now, tag, value, False, fault, cache.polled_at(tag)))

    def _on_write(self, write: Write) -> None:
        super()._on_write(write)
        self.requests.append(Request(write.time, write.tag, write.value, True, write.fault))
        if write.tag.startswith("Tune."):
            phase = self._phase_shown(write.tag, write.value)
        else:
            phase = self._phase_acted(write.tag)
        if phase and phase != self.phase:
            self.phase = phase
            self.visits.append(phase)
        for listener in self.listeners:
            listener()

    def _phase_shown(self, tag: str, value: Any) -> str | None:
        """The HMI tags trail the run a little, so they never take the phase backwards."""
        if self.phase in ("idle", "proposed"):
            begun = {"Tune.Start": "checking", "Tune.Accept": "checking", "Tune.Undo": "undo"}
            if tag in begun:
                return begun[tag]
        if tag == "Tune.Progress" and self.phase == "soft start" and value >= _RELAY_PROGRESS:
            return "relay"
        if tag == "Tune.Message" and _MEASURING in value and self.phase in ("computing", "handing back"):
            return "measuring"
        if tag != "Tune.State":
            return None
        if value == RELAY:
            return "relay" if "soft start" in self.visits else "rest"
        if value == CHECKING or (value == COMPUTING and self.phase == "measuring"):
            return None
        return _PHASE_OF_STATE.get(value, "restoring" if value == NEEDS_ATTENTION else "idle")

    def _phase_acted(self, tag: str) -> str | None:
        if self.phase in ("undo", "restoring") or tag == "Guard.Heartbeat":
            return None
        if tag in (*self.loop.block.coefficient_tags, "Commit"):
            return "writing"
        if (tag in self.vendor.requests and self.phase in (*TESTING, "writing")) or (
            tag == self.loop.block.manual_output_tag and self.phase == "writing"
        ):
            return "handing back"
        return {"checking": "taking", "measuring": "taking", "rest": "soft start"}.get(self.phase)
