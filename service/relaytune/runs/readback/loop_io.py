"""A run's reads of its loop, with what each tag has lately shown."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import replace

from relaytune.config.loops import Loop
from relaytune.plc.blocks.block import Mode
from relaytune.plc.roles import LIVE_SIGNALS
from relaytune.plc.tag_access import TagAccess
from relaytune.plc.tags import Reading, Tag
from relaytune.plc.values import Values
from relaytune.runs.readback.cache_allowance import CacheAllowance
from relaytune.runs.readback.pending_writes import PendingWrites
from relaytune.runs.readback.signs_of_life import SignsOfLife
from relaytune.runs.readback.tag_history import TagHistory
from relaytune.runs.states import AbortError
from relaytune.support.clock import clock

Histories = dict[tuple[str, str], TagHistory]  # by role and node

GLITCH_SCANS = 5  # bad readings in a row that are ridden out

_SLOWEST_POLL = 0.1
_LONGEST_BLOCK_PERIOD = 1.0  # assumed, unless block_period says otherwise
_OUTPUT_PRECISION = 6e-4  # of the range: PLCs round, and an operator's smallest nudge is 0.1 %


class LoopIo:
    def __init__(self, loop: Loop, access: TagAccess, histories: Histories | None = None) -> None:
        """`histories` outlives the run, as the echo of its last writes may."""
        self.loop = loop
        self.access = access
        self.control: str | None = None  # who commands the block, where that matters
        self.tags: dict[str, Tag] = {}  # once the loop has been inspected
        self.pending = PendingWrites(loop.block.coefficient_roles)
        self.read_at = -math.inf
        self.outage_ended_at = -math.inf  # the latest read after a gap, whatever its cause
        self.block_period = loop.settings.block_period  # until the block's own tag has been read
        low, high = loop.settings.output_range
        self.output_precision = min(_OUTPUT_PRECISION * (high - low), 0.01 * loop.settings.max_step)
        self.allowance = CacheAllowance(loop.settings.scan, access.link().settings.response_time)
        self._histories = {} if histories is None else histories
        for history in self._histories.values():
            history.allowance = self.allowance
            history.changes.clear()

    def put_under(self, control: str | None) -> None:
        self.control = control
        self.address(self.loop.under(control))

    def address(self, loop: Loop) -> None:
        """The same loop, by other tags."""
        self.loop, self.access = loop, replace(self.access, tag_map=loop.tag_map)

    def has(self, role: str) -> bool:
        return role in self.loop.tag_map.tags

    def name(self, role: str) -> str:
        return self.loop.tag_map.name(role)

    @property
    def output_is_written(self) -> bool:
        """Whether one tag serves as both, so that the output may be no more than the echo of a write."""
        return self.loop.tag_map.tags["output"] == self.loop.tag_map.tags["manual_output"]

    @property
    def takes_tuning_in_auto(self) -> bool:
        """A block that stages its coefficients takes them all in one scan, whatever its mode."""
        return self.has("commit") or self.loop.block.retunes_in_auto

    @property
    def longest_gap(self) -> float:
        """Between the reads of a run that is at work."""
        return self.allowance.stale_time + 2 * (self.block_period or 0.0)

    @property
    def is_reading_old(self) -> bool:
        """Whether a pause or a stall has outlasted the latest read, so that nothing may be done on it."""
        return clock() - self.read_at > self.longest_gap

    def is_automatic(self, values: Values) -> bool:
        return self.mode(values) in ("auto", "cascade")

    def mode(self, values: Values) -> Mode | None:
        return self.loop.block.mode(values) if self.shows_mode(values) else None

    def shows_mode(self, values: Values) -> bool:
        return all(role in values for role in self.loop.block.mode_roles)

    def history(self, role: str) -> TagHistory:
        key = role, self.loop.tag_map.tags[role].node
        return self._histories.get(key) or self._histories.setdefault(key, TagHistory(self.allowance))

    def last_read(self, roles: Iterable[str]) -> Values:
        return {role: held for role in roles if (held := self.history(role).held) is not None}

    def same_output(self, first: float, second: float) -> bool:
        return abs(first - second) <= self.output_precision

    def as_held(self, output: float, origin: float) -> float:
        """Within the limits about `origin`, and as the manual output's tag will hold it."""
        low, high = self.access.guard.band(origin)
        tag = self.tags.get("manual_output")
        return tag.hold_within(output, low, high) if tag else min(max(output, low), high)

    async def read(self, roles: Sequence[str]) -> dict[str, Reading]:
        readings, time = await self.access.read(roles), clock()
        if self.is_reading_old:
            self.outage_ended_at = time
        self.read_at = time
        good = {role: reading.value for role, reading in readings.items() if reading.value is not None}
        for role, value in good.items():
            self.history(role).read(time, value)
        has_tripped = "guard_tripped" in self.loop.tag_map.tags and bool(self.history("guard_tripped").held)
        self.pending.see(good, self.history, has_tripped)
        return readings

    async def look(self, roles: Sequence[str]) -> Values:
        return self.good(await self.read(roles))

    async def glance(self, roles: Sequence[str]) -> Values:
        """The values of those tags that can be read."""
        return {role: each.value for role, each in (await self.read(roles)).items() if each.value is not None}

    def good(self, readings: dict[str, Reading]) -> Values:
        values = {}
        for role, reading in readings.items():
            if reading.value is None:
                raise AbortError("bad_quality", f"{self.name(role)} is {reading.problem}. Check that signal.")
            # An output in manual is rightly marked as overridden, or as limited.
            if role == "pv" and reading.not_live:
                raise AbortError(
                    "pv_not_live", f"{self.name(role)} is {reading.not_live}. A run needs the live PV."
                )
            values[role] = reading.value
        return values

    def check_server(self) -> None:
        """As of the latest read."""
        if why := self.access.link().unfit:
            raise AbortError("server_unfit", f"{why} Use the active server.")

    def stale(self, roles: Iterable[str]) -> list[str]:
        """The roles that may only be showing what they held before a write of ours."""
        return [role for role in roles if self.history(role).may_be_stale(clock())]

    def unconfirmed(self, roles: Iterable[str]) -> list[str]:
        """The roles of which it is not known yet whether the PLC has kept our latest write."""
        return [role for role in roles if self.stale([role]) or self.history(role).may_be_echo(clock())]

    def may_show_lost_write(self) -> bool:
        """One that got no answer may have arrived as the link came back, with no poll since."""
        since = max(self.pending.lost_at, self.outage_ended_at)
        return self.pending.lost_at > -math.inf and clock() - since <= self.allowance.poll_time

    def note_written(self, time: float, values: Values) -> None:
        for role, value in values.items():
            self.history(role).write(time, value)

    async def let_block_run(self) -> None:
        await asyncio.sleep(1.5 * (self.block_period or min(self.loop.settings.scan, _LONGEST_BLOCK_PERIOD)))

    async def wait_for(
        self, roles: Sequence[str], reached: Callable[[Values], bool], patience: float | None = None
    ) -> Values:
        """Reads until `reached`, or until time is up, and returns the last values. All must be good."""
        return await self._repeat(lambda: self.look(roles), reached, patience)

    async def watch_for(
        self, roles: Sequence[str], reached: Callable[[Values], bool], patience: float | None = None
    ) -> Values:
        """As `wait_for`, but a tag that cannot be read is only left out."""
        return await self._repeat(lambda: self.glance(roles), reached, patience)

    async def watch_live(
        self, roles: Sequence[str], reached: Callable[[Values], bool], signs: SignsOfLife
    ) -> Values:
        """As `watch_for`, with the live signals too. Its time does not run while the cache has stopped."""

        async def read() -> Values:
            signs.see(values := await self.glance(list(dict.fromkeys([*roles, *LIVE_SIGNALS]))))
            return values

        return await self._repeat(
            read, reached, None, lambda: min(signs.stopped_for, self.allowance.longest_stop)
        )

    async def _repeat(
        self,
        read: Callable[[], Awaitable[Values]],
        reached: Callable[[Values], bool],
        patience: float | None,
        extension: Callable[[], float] = lambda: 0.0,
    ) -> Values:
        patience = self.allowance.patience if patience is None else patience
        deadline = clock() + patience + 2 * (self.block_period or 0.0)
        while True:
            late = clock() >= deadline + extension()
            values = await read()
            if reached(values) or late:
                return values
            await asyncio.sleep(min(self.loop.settings.scan / 2, _SLOWEST_POLL))
