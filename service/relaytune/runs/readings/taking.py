"""Reads whether a loop has come into manual without a bump, and without crossing an operator."""

from relaytune.plc.values import Values, number
from relaytune.runs.readings.operator_priority import operator_output
from relaytune.runs.readings.sight import Sight, trip_in
from relaytune.runs.readings.signs import Sign
from relaytune.runs.readings.tracking import note_leaving_manual
from relaytune.runs.readings.way_back import CALM_MOVE, RESTLESS_MOVE, WayBack
from relaytune.runs.states import AbortError
from relaytune.support.clock import clock

# Shares of max_step.
_LARGEST_BUMP = 0.05
# How far a sudden load may move the output of a calm controller while it is being taken. After an outage an
# operator is likelier than a load, unless the request may have landed late.
_LOADED_MOVE = 0.5
_LARGEST_JUMP = 0.15  # of the real output as it is taken, beyond its own jitter
_PRELOAD_PERIODS = 3  # of the block, through which a preload must hold: its program may set that input itself


class OutputJumpedError(AbortError):
    """The block does not put out its manual output, so the controller is the better keeper."""

    def __init__(self, tag: str, stood: float, output: float, manual_tag: str) -> None:
        super().__init__(
            "output_jumped",
            f"{tag} jumped from {stood:.4g} to {output:.4g} in manual. The block may scale {manual_tag}, or "
            "take another input. Mend that before the next test.",
        )


class Taking:
    def __init__(self, sight: Sight, way_back: WayBack) -> None:
        self._sight = sight
        self._io = sight.io
        self._way_back = way_back
        self._asked_at: float | None = None  # by this process

    @property
    def request_was_sent(self) -> bool:
        """By this process, and not refused."""
        sent = max(self._io.history(role).asked_at for role in self._io.loop.block.request_roles)
        return self._asked_at is not None and sent >= self._asked_at

    @property
    def was_never_asked(self) -> bool:
        """For manual. Of an earlier process, that is not known."""
        is_pending = any(each.role in self._io.loop.block.request_roles for each in self._io.pending.writes)
        return self._asked_at is not None and not (self.request_was_sent or is_pending)

    async def may_ask(self) -> Sign:
        """A block that tracks may refuse or overwrite the preload, which is as good as keeping it."""
        sight, io, point = self._sight, self._io, self._sight.point
        if point.mode == "manual":
            return Sign.LOOP_OLD

        largest_bump = _LARGEST_BUMP * io.loop.settings.max_step
        was_far = any(abs(each - point.output) > largest_bump for each in sight.manual_output.possible)

        def is_bumpless(values: Values) -> bool:
            held = number(values, "manual_output")
            return io.same_output(held, point.output) or abs(held - number(values, "output")) <= largest_bump

        def is_known(values: Values) -> bool:
            """A cache may only echo the preload, over a far value that the PLC has kept."""
            age = clock() - io.history("manual_output").asked_at
            is_young = age < _PRELOAD_PERIODS * (io.block_period or io.loop.settings.scan)
            may_be_echo = was_far and (is_young or io.unconfirmed(["manual_output"]))
            return io.mode(values) != point.mode or (is_bumpless(values) and not may_be_echo)

        if io.loop.block.preload and self._way_back.seen:
            values = await io.wait_for(sight.roles, is_known)
            if io.mode(values) == point.mode and not is_bumpless(values):
                raise self._would_bump()
        await self.note_latest_output()
        sight.note(slack=self._way_back.slack())
        return Sign.LOOP_OLD

    async def note_latest_output(self) -> float:
        """Returns how far that is from what the manual output may hold."""
        sight = self._sight
        await self._way_back.follow_operator()
        values = await sight.look_in(sight.point.mode)
        self._check_guard(values)
        latest, held = self._way_back.output_to_hold(values), number(values, "manual_output")
        # A cache may show what the manual output held before, even after it has shown the new value.
        sight.note(output=latest, outputs=(*sight.manual_output.possible, held, latest))
        self._asked_at = clock()
        return max(abs(latest - each) for each in sight.point.outputs)

    async def await_preload(self, bump: float) -> bool:
        """A gateway may let the request for manual overtake it. A swing is worse than a small bump.

        Returns whether the output to hold may have moved during the wait.
        """
        io, point = self._io, self._sight.point
        allowed = (_LARGEST_BUMP if point.swung_about is None else 1.0) * io.loop.settings.max_step
        if bump <= allowed or not self._sight.output_stays_put:
            return False
        # A rollback cannot wait.
        patience = io.allowance.patience if self._way_back.seen else io.allowance.poll_time
        preload, mode_roles = {"manual_output"}, io.loop.block.mode_roles
        shown = await io.watch_for(
            [*preload, *mode_roles], lambda shown: not io.stale(preload & shown.keys()), patience
        )
        # The poll that shows it may show an operator's change too.
        if io.shows_mode(shown) and io.mode(shown) != point.mode:
            await self._sight.look_in(point.mode)
        is_far = "manual_output" in shown and abs(number(shown, "manual_output") - point.output) > allowed
        if self._way_back.seen and is_far:
            raise self._would_bump()
        return self._way_back.seen is not None

    def allow_for_late_landing(self) -> None:
        """The controller goes on moving its output until a request for manual lands, or is seen to."""
        sight, io = self._sight, self._io
        if self._asked_at is None or sight.output_stays_put:
            return
        move = 0.0
        if io.read_at - self._asked_at > io.allowance.patience and not sight.was_out_of_sight:
            move = _LOADED_MOVE  # a cache that hides the request has also made the loop look calm
        elif sight.is_by_late_write("manual"):
            move = min(CALM_MOVE * (1 + (clock() - self._asked_at) / io.allowance.poll_time), _LOADED_MOVE)
        sight.note(slack=max(sight.point.slack, move * io.loop.settings.max_step))

    async def is_taken(self) -> Sign:
        sight, io, point = self._sight, self._io, self._sight.point
        history, start = io.history("manual_output"), clock()
        is_awaited = point.output_lags and point.mode != "manual" and point.swung_about is None

        def is_final(values: Values) -> bool:
            """The controller's last output may have yet to show."""
            self._check_for_jump(values)
            return not is_awaited or clock() - max([start, *history.changes]) > io.allowance.poll_time

        values = await io.watch_for(sight.roles, is_final)
        held = number(await io.look(["manual_output"]), "manual_output")
        stays = self._sight.output_stays_put or point.mode == "manual"
        if not sight.is_own(held, 0.0 if stays else _LOADED_MOVE * io.loop.settings.max_step):
            sight.note(last_mode="manual")
            raise operator_output(held)
        self._note_stop(held)
        sight.ours_at = clock()
        self._check_guard(values)  # last, since the hand-back must know where the output stopped
        return Sign.LOOP_OURS

    async def note_late_stop(self) -> None:
        """A taking that was cut short has not read where the controller left its output."""
        sight = self._sight
        # Once that is known there is no slack, and the output may be one of the test's.
        if self._sight.output_stays_put or sight.point.mode == "manual" or not sight.point.slack:
            return
        values = await self._io.glance(["manual_output"])
        if values and sight.is_own(held := number(values, "manual_output")):
            self._note_stop(held)

    def _check_for_jump(self, values: Values) -> None:
        """A manual output that is not ours is an operator's, however soon it comes."""
        sight, io, point, seen = self._sight, self._io, self._sight.point, self._way_back.seen
        held = sight.output_in_manual(values)
        if seen is None or point.mode == "manual" or held is None or "output" not in values:
            return
        output, max_step = number(values, "output"), io.loop.settings.max_step
        allowed = _LARGEST_JUMP * max_step + RESTLESS_MOVE * (max(seen.outputs) - min(seen.outputs))
        stops = (point.output,) if sight.output_stays_put else (point.output, held)
        if (
            sight.is_own(held)
            and min(abs(output - each) for each in stops) > allowed
            and not io.output_is_written
        ):
            sight.mode_asked_at = clock()
            note_leaving_manual(sight)
            raise OutputJumpedError(io.name("output"), point.output, output, io.name("manual_output"))

    def _note_stop(self, held: float) -> None:
        sight, point = self._sight, self._sight.point
        sight.note(outputs=(*sight.manual_output.possible, held))
        if self._io.history("manual_output").is_behind and not point.output_tracks:
            held = point.output  # a cache has yet to show the preload
        if point.swung_about is None:
            sight.note(output=held)
        if point.swung_about is None or not point.output_lags:
            sight.note(slack=0.0)
        sight.follow_from(held)

    def _would_bump(self) -> AbortError:
        tag = self._io.name("manual_output")
        return AbortError(
            "output_ignored",
            f"The PLC ignored {tag}: manual would bump. Its program may set that tag itself.",
        )

    def _check_guard(self, values: Values) -> None:
        """One that trips before the loop is in manual restores nothing, and then guards nothing."""
        if trip := trip_in(values):
            self._sight.note(trip_seen=True)
            raise trip
