"""One loop through one trial: an operator who asks for a tuning, and what may be expected at the end."""

import asyncio
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple

from benchmarks.faults.setups import PLC_SCAN, SAME_OUTPUT, SAME_SETPOINT, Setup
from benchmarks.faults.site import Site
from benchmarks.faults.takeover import Takeover
from benchmarks.faults.true_peak import true_peak
from benchmarks.faults.waiting import comes_true, until
from benchmarks.faults.witness import AT_REST, DONE, PROPOSED, Witness
from plant_sim.process import Process

_FLAGS = ("Guard.Enable", "Guard.RelayOn", "Tune.Start", "Tune.Abort", "Tune.Accept", "Tune.Undo")
_STALE_MANUAL_OUTPUT = 20.0
_READING_A_PROPOSAL = 0.6
_NOTICING = 3.0
_LONGEST_AMONG_OTHERS = 15.0  # s, for a fault that would last as long as the run


class Answer(NamedTuple):
    """What the HMI showed when a press had run its course."""

    button: str
    state: int
    message: str


@dataclass(frozen=True)
class Strike:
    fault: str
    phase: str
    time: float
    request: int  # how many requests came before it
    answer: int  # how many answers


class Case:
    def __init__(self, site: Site, setup: Setup, rng: random.Random, in_manual: bool = False) -> None:
        self.site, self.setup, self.rng = site, setup, rng
        self.found_mode = "manual" if in_manual else setup.automatic_mode
        self.plc = site.plc_of(setup)
        self.loop = self.plc.simulator.loops[setup.name]
        self.answers: list[Answer] = []
        self.pressed = ""  # the latest button
        self.strikes: list[Strike] = []
        self.has_one_fault = True  # among others, a fault has no response of its own to expect
        self.takeover: Takeover | None = None
        self.broken: list[str] = []
        self.latency: tuple[int, float] | None = None  # of an abort: samples read, and scans gone by
        self.excused: set[str] = set()  # the exceptions to the rules that it needed
        self.peaks: list[float] = []  # of each tuning that the service wrote, on the true process
        self.tested_process = self.loop.config.process  # tunings are scored on it, unless it changes later
        self.finished = False
        self._holds = 0

    async def prepare(self) -> None:
        """Puts the loop at rest with its first tuning, whatever the last trial left."""
        loop, config = self.loop, self.loop.config
        loop.heal()
        await self._set(dict.fromkeys(self.flags_set, False))
        await self._enter("manual")
        block = loop.block
        await self._set({block.manual_output_tag: config.output, "Permit": True, "Load": 0.0})
        seed = str(self.rng.random())
        loop.process = Process(config.process, loop.scan, config.output, config.setpoint, seed)
        await self._set(self.committed({tag: loop.tags[tag].initial for tag in self.tuning}))
        await self._set({loop.setpoint.input_tag: config.setpoint})
        if self.found_mode != "manual":
            await self._enter("auto")
            await self._set({loop.setpoint.input_tag: config.setpoint})  # it may have tracked
            await self._enter(self.found_mode)
            if block.manual_output_tag != block.output_tag:
                await self._set({block.manual_output_tag: _STALE_MANUAL_OUTPUT})
        await asyncio.sleep(self.setup.cache.oldest)
        self.found_tuning = self.tuning
        self.witness = Witness(
            loop, self.setup.vendor, partial(self.site.service.has_journal, self.setup.name)
        )
        self.first_log_line = len(self.site.service.log)
        self.began = datetime.fromtimestamp(time.time(), UTC)

    def conclude(self) -> None:
        self.witness.close()
        self.ended = datetime.fromtimestamp(time.time(), UTC)
        self.final_tuning, self.final_state = self.tuning, self.state
        process = self.tested_process
        if self.loop.process.config == process:
            written = [
                each
                for held, each in self.witness.controllers.items()
                if held not in (self.set_by_hand, *self.witness.mixed_sets)
            ]
            self.peaks = [true_peak(each, process) for each in written]

    @property
    def tuning(self) -> dict[str, Any]:
        return {tag: self.loop[tag] for tag in self.loop.block.coefficient_tags}

    @property
    def set_by_hand(self) -> tuple[Any, ...]:
        """The coefficients that an engineer has entered."""
        return tuple(self.takeover.tags.get(tag) for tag in self.tuning) if self.takeover else ()

    @property
    def flags_set(self) -> list[str]:
        """Of those that are false between runs."""
        return [
            tag for tag in (*_FLAGS, *self.setup.vendor.pulses) if tag in self.loop.tags and self.loop[tag]
        ]

    @property
    def moved_tag(self) -> str:
        """The one that the test writes."""
        loop = self.loop
        return loop.setpoint.input_tag if self.setup.test == "setpoint" else loop.block.manual_output_tag

    @property
    def is_back(self) -> bool:
        """As it was found, in what the test moves."""
        if self.setup.test == "setpoint":
            moved = abs(self.loop[self.moved_tag] - self.witness.found_setpoint) > SAME_SETPOINT
            return self.loop.mode == self.found_mode and not moved
        moved = abs(self.loop.block.output - self.witness.found_output) > SAME_OUTPUT
        return self.loop.mode == self.found_mode and not (moved and self.found_mode == "manual")

    def committed(self, tuning: dict[str, Any]) -> dict[str, Any]:
        return tuning | ({"Commit": self.loop["Commit"] + 1} if self.loop.config.staged else {})

    @property
    def state(self) -> int:
        return int(self.loop["Tune.State"])

    @property
    def answer(self) -> Answer:
        """To the press that the fault fell into, or to the next."""
        later = self.answers[self.strike.answer if self.strike else 0 :]
        return later[0] if later else Answer("", self.state, self.loop["Tune.Message"])

    @property
    def strike(self) -> Strike | None:
        return self.strikes[0] if self.strikes else None

    def has_logged(self, words: str) -> bool:
        log = self.site.service.log[self.first_log_line :]
        return any(words in line["event"] and line.get("loop") == self.setup.name for line in log)

    def note_strike(self, fault: str) -> None:
        witness = self.witness
        self.strikes.append(
            Strike(fault, witness.phase, self.loop.time, len(witness.requests), len(self.answers))
        )

    def lie_in_wait(self) -> Callable[[], None]:
        """A fault that has just begun does not count until it calls what this returns."""
        return partial(self.note_strike, self.strikes.pop().fault)

    @property
    def acting_tags(self) -> list[str]:
        """All by which a client can change what the loop does."""
        loop, witness = self.loop, self.witness
        guard = [tag for tag in loop.tags if tag.startswith("Guard.") and tag != "Guard.Heartbeat"]
        moved = (loop.block.manual_output_tag, witness.setpoint_tag)
        tags = (*self.setup.vendor.requests, *moved, *guard, *self.committed(self.tuning))
        return [tag for tag in tags if loop.tags[tag].writable]

    def take_over(self, tags: dict[str, Any], mode: str | None = None) -> None:
        self.takeover = Takeover.make(
            self.witness, tags, mode, self.site.service.journalled_state(self.setup.name)
        )

    @property
    def excursion(self) -> float:
        """Of the true PV, until the operator took over."""
        return self.takeover.deviation if self.takeover else self.witness.largest_deviation

    def require(self, holds: object, otherwise: str) -> None:
        if self.has_one_fault and not holds:
            self.broken.append(otherwise)

    @contextmanager
    def hands_off(self) -> Iterator[None]:
        """The operator presses nothing meanwhile."""
        self._holds += 1
        try:
            yield
        finally:
            self._holds -= 1

    async def operate(self, delay: float = 0.0, undo: bool = False) -> None:
        """Starts a test, accepts its proposal, and perhaps undoes it. Leaves no proposal waiting."""
        try:
            await asyncio.sleep(delay)
            await self.press("Start")
            if self.state == PROPOSED:
                await asyncio.sleep(_READING_A_PROPOSAL)
                await self.press("Accept")
            if self.state == PROPOSED:
                await self.press("Abort")
            if undo and self.tuning != self.found_tuning and self.state == DONE:
                await self.press("Undo")
        finally:
            self.finished = True

    async def over(self) -> None:
        """One fault may keep the service from recovering from another, so among others it ends sooner."""
        if self.has_one_fault:
            await until(lambda: self.finished, "the run to end")
        else:
            await comes_true(lambda: self.finished, _LONGEST_AMONG_OTHERS)

    async def press(self, button: str) -> Answer:
        await self.served()
        witness, tag = self.witness, f"Tune.{button}"
        since = len(witness.requests)
        self.loop[tag], self.pressed = True, button
        await until(lambda: not self.loop[tag], f"{tag} to be cleared")
        if cleared := witness.written(tag, since):  # and not lost in a restart of the PLC
            since = witness.requests.index(cleared[0], since)
        await comes_true(lambda: witness.written("Tune.Message", since), _NOTICING)
        await self.settled()
        self.answers.append(Answer(button, self.state, self.loop["Tune.Message"]))
        return self.answers[-1]

    async def served(self) -> None:
        """Returns when the service polls the buttons, and so would see an edge."""
        await self._polled()
        while self._holds:
            await self._polled()

    async def _polled(self) -> None:
        await until(lambda: not self._holds, "the outage to end")
        since, landed = len(self.witness.requests), self.loop.time + self.setup.cache.slowest_write

        def polls() -> int:
            return sum(each.polled_at >= landed for each in self.witness.reads("Tune.Start", since))

        await until(lambda: polls() >= 3, "the buttons to be polled")

    async def settled(self) -> None:
        while True:
            await until(lambda: self.state in AT_REST, "the HMI to show an end")
            since = len(self.witness.writes)
            await self.served()
            if len(self.witness.writes) == since and self.state in AT_REST:
                return

    async def _enter(self, mode: str) -> None:
        self.loop.request(mode)
        await until(lambda: self.loop.mode == mode, f"{self.setup.name} to go to {mode}")

    async def _set(self, tags: dict[str, Any]) -> None:
        for tag, value in tags.items():
            self.loop[tag] = value
        await asyncio.sleep(2.5 * PLC_SCAN)
