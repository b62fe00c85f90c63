"""A small world for the machine: a PLC with its guard block, a cache, an operator, a disk and crashes.

Readings are taken as `runs/readings` promises them: they wait for our own writes to show, but the cache hides
an operator's change until its next poll. The simulation of faults checks that promise, on the real code.
"""

import functools
from typing import NamedTuple

from relaytune.runs.hold.machine import DURABLE, Action, Cue, Question, heart_beats, question, step
from relaytune.runs.readings.signs import Sign
from relaytune.store.hold_state import HoldState, LoopState, TuningState, WritesState

RELAY_TEST = (Cue.TAKE, Cue.MOVE, Cue.WRITE, Cue.HAND_BACK, Cue.KEEP)
TEST_THEN_ACCEPT = (Cue.TAKE, Cue.MOVE, Cue.HAND_BACK, Cue.TAKE, Cue.WRITE, Cue.HAND_BACK, Cue.KEEP)
SETPOINT_TEST = (Cue.TAKE_SETPOINT, Cue.MOVE, Cue.HAND_BACK, Cue.WRITE, Cue.HAND_BACK, Cue.KEEP)

OLD, NEW, THEIRS = ("old", "old"), ("new", "new"), ("theirs", "theirs")


class Setup(NamedTuple):
    script: tuple[Cue, ...]
    found: str = "auto"
    guard: bool = False
    tracks: bool = False


class Plc(NamedTuple):
    mode: str
    output: str  # the manual output: "junk", "stood", "moved" or "theirs"
    gain: str = "old"
    reset: str = "old"
    setpoint: str = "stood"
    pulse: bool = False  # a request bit
    armed: bool = False
    relay: bool = False

    @property
    def tuning(self):
        return self.gain, self.reset


class Late(NamedTuple):
    tag: str
    value: object
    stands: object = None
    has_landed: bool = False


class World(NamedTuple):
    plc: Plc
    faults: int  # that may yet strike
    state: HoldState = HoldState()  # in memory and in the journal alike
    script: int = 0  # the run's next cue
    is_going_back: bool = False
    is_alive: bool = True
    writes: tuple = ()  # of the actions under way
    mode_to_return: str = "auto"
    safe: HoldState | None = None  # what a power failure would leave, while the disk lags
    late: Late | None = None
    trouble: str | None = None  # that lasts: "unreadable", "frozen" or "mode refused"
    change: tuple = ()  # the operator's, as pairs of tag and value
    hidden: tuple = ()  # what the cache shows in its place
    is_seen: bool = False
    is_manual_by_us: bool = False
    has_asked_blind: bool = False
    has_jumped: bool = False  # the output, at the taking, as of the latest step
    is_mixing_excused: bool = False
    has_read_set: bool = False  # since its last write of coefficients


class Model:
    """`calm` gives the one next world if nothing more goes wrong, and `upsets` all the others."""

    def __init__(self, setup, table):
        self.setup = setup
        self._step = functools.cache(functools.partial(step, table=table))

    def start(self, faults):
        found = self.setup.found
        return World(Plc(found, "stood" if found == "manual" else "junk"), faults, mode_to_return=found)

    def calm(self, world):
        if not world.is_alive:
            return self._on(world._replace(is_alive=True, is_going_back=True), Cue.RESTART)
        if world.hidden:
            return world._replace(hidden=())
        if world.trouble == "unreadable":
            return world._replace(trouble=None, has_asked_blind=False)
        if world.trouble == "mode refused" and self._may_trip(world):
            return self._tripped(world)
        following = self._work(world)
        return self._land(world) if following in (None, world) else following

    def upsets(self, world):
        """Time that passes costs no fault."""
        if world.is_alive and (world.hidden or world.trouble):
            yield self._work(world)
        if world.late and not world.late.has_landed:
            yield self._land(world)
            yield world._replace(late=None)
        if self._may_trip(world):
            yield self._tripped(world)
        if world.safe and world.is_alive:
            yield self._killed(world)._replace(state=world.safe, is_seen=False, has_asked_blind=False)
        if not world.change:
            yield from self._operator(world)
        if world.faults and world.is_alive and not world.state.is_settled:
            yield from self._faults(world._replace(faults=world.faults - 1))

    def may_override_operator(self, world):
        is_theirs = (
            world.is_seen and world.plc.output == "theirs" and world.state.loop is not LoopState.YIELDED
        )
        return is_theirs and world.plc.armed and world.is_alive and not heart_beats(world.state)

    def _faults(self, world):
        is_frozen = world.trouble == "frozen"  # only a process that saw it freeze can know
        if not is_frozen:
            yield self._killed(world)
        if not (world.safe or world.late or is_frozen):
            yield world._replace(safe=world.state)
        if world.writes:
            (tag, value), rest = world.writes[0], world._replace(writes=world.writes[1:], has_jumped=False)
            yield self._failed(world)
            yield self._failed(self._written(rest, tag, value))
            if not (world.late or world.safe):
                # A late start of the guard's relay is watched for as the move that it makes.
                late = Late("output", "moved") if (tag, value) == ("relay", True) else Late(tag, value)
                stands = world.mode_to_return if tag == "mode" else None
                yield self._failed(world._replace(late=late._replace(stands=stands)))
            if tag in ("gain", "reset"):
                yield self._written(rest, tag, value)._replace(plc=world.plc)  # taken, and lost
                yield self._written(rest, tag, "limited") if value == "new" else None
        else:
            yield self._failed(world)
            if question(world.state) is Question.IS_TAKEN and not (world.is_going_back or world.change):
                yield self._jumped(world)
            if world.state.tuning is TuningState.ON_PROBATION:
                yield self._stopped(world)
        if not world.trouble:
            yield from self._troubles(world)

    def _jumped(self, world):
        if self.setup.found == "manual" or world.trouble:
            return None
        return self._stopped(world, Sign.LOOP_JUMPED)._replace(has_jumped=True)

    def _troubles(self, world):
        yield world._replace(trouble="unreadable")
        if world.is_manual_by_us and world.state.tuning is TuningState.OLD and not world.safe:
            if world.state.loop in (LoopState.ASKED_MANUAL, LoopState.HELD) and not world.change:
                yield world._replace(trouble="frozen")
            if world.plc.armed and not (world.late or world.change):
                yield world._replace(trouble="mode refused", faults=0)

    def _operator(self, world):
        plc = world.plc
        changes = [{"mode": "manual", "output": "theirs"}, {"gain": "theirs", "reset": "theirs"}]
        changes += [{"mode": "auto"}] * (plc.mode == "manual")
        changes += [{"setpoint": "theirs"}] * (not self.setup.tracks)
        for change in changes if world.trouble in (None, "unreadable") else ():
            if world.late and change.get(world.late.tag) == world.late.value:
                continue  # nobody can tell that from the write itself
            yield self._with(world, **change)._replace(
                change=tuple(change.items()),
                hidden=tuple((tag, getattr(plc, tag)) for tag in change),
                is_manual_by_us=world.is_manual_by_us and "mode" not in change,
                is_mixing_excused=world.is_mixing_excused or change.get("mode") == "auto" or "gain" in change,
            )

    def _work(self, world):
        """The service's next step. None while it waits, or has finished."""
        if world.writes:
            (tag, value), rest = world.writes[0], world._replace(writes=world.writes[1:], has_jumped=False)
            if tag == "mode" and world.trouble == "mode refused":
                return self._failed(world)
            return self._written(rest, tag, value)
        late, asked = world.late, question(world.state)
        is_noted = late and (late.tag != "mode" or asked is Question.HAS_LANDED)
        if is_noted and (held := getattr(self._shown(world), late.tag)) != late.value:
            world = (
                world._replace(late=late._replace(stands=held)) if (late.tag, held) in world.change else world
            )
        if asked:
            return self._answered(world, asked)
        if world.script >= len(self.setup.script):
            return None
        cue, state = self.setup.script[world.script], world.state
        if cue in (Cue.MOVE, Cue.TAKE) and (objection := self._objection(world, cue)):
            return self._stopped(*objection)
        if cue is Cue.WRITE and Cue.TAKE in self.setup.script and state.loop is not LoopState.HELD:
            return None
        world = world._replace(script=world.script + 1, is_going_back=cue is Cue.HAND_BACK)
        return self._on(world, cue)

    def _objection(self, world, cue):
        """What a run sees for itself, before it takes the loop and at each scan of its test."""
        shown = self._shown(world)
        if cue is Cue.TAKE:
            return None if shown.mode == self.setup.found and shown.output != "theirs" else (world,)
        if self.setup.script is SETPOINT_TEST:
            is_theirs = shown.setpoint == "theirs"
            return (self._seen(world, "setpoint"), Sign.SETPOINT_FOREIGN) if is_theirs else None
        if world.trouble == "frozen":
            return (world,)
        return (
            None if self._holder(world) is Sign.LOOP_OURS else (self._seen(world, "mode"), Sign.LOOP_FOREIGN)
        )

    def _answered(self, world, asked):
        if asked is Question.HAS_LANDED:
            return self._has_landed(world)
        if asked is Question.IS_DONE:
            wanted = {TuningState.WRITING: NEW, TuningState.PUTTING_BACK: OLD}.get(world.state.tuning)
            is_kept = wanted in (None, self._shown(world).tuning)
            return self._on(world, Cue.DONE) if is_kept else self._failed(world)
        if asked in (Question.WHOSE_SETPOINT, Question.IS_SETPOINT_BACK):
            held = self._shown(world).setpoint
            if held == "theirs" or (self.setup.tracks and world.plc.mode == "manual"):
                return self._on(self._seen(world, "setpoint"), Sign.SETPOINT_FOREIGN)
            if asked is Question.IS_SETPOINT_BACK and held == "moved":
                return self._failed(world)
            was_moved = asked is Question.WHOSE_SETPOINT and self.setup.script is SETPOINT_TEST
            if was_moved and world.late and world.late.has_landed and world.late.stands:
                return self._on(world, Sign.SETPOINT_OLD)  # that is for the watch of late writes
            return self._on(world, Sign.SETPOINT_OURS if was_moved or held == "moved" else Sign.SETPOINT_OLD)
        if asked in (Question.WHICH_SET, Question.HOW_TO_ROLL_BACK):
            return self._which_set(world, asked)
        if asked in (Question.MAY_ASK, Question.IS_TAKEN, Question.MAY_WRITE):
            return self._may_go_on(world, asked)
        return self._who_holds(world, asked)

    def _may_go_on(self, world, asked):
        shown, is_held = self._shown(world), world.state.loop is not LoopState.FREE
        mode = "manual" if is_held and asked is not Question.MAY_ASK else world.mode_to_return
        if world.trouble in ("unreadable", "frozen") or (asked is Question.MAY_WRITE and shown.tuning != OLD):
            return self._failed(world)
        if shown.mode != mode or (mode == "manual" and shown.output == "theirs"):
            world = self._seen(world, "mode")
            if shown.output == "theirs" or (world.late and world.late.value != shown.mode):
                world = self._with_last_mode(world)
            go_on = self._on if world.is_going_back else self._stopped
            return go_on(world, Sign.LOOP_FOREIGN)
        signs = {Question.MAY_ASK: Sign.LOOP_OLD, Question.IS_TAKEN: Sign.LOOP_OURS}
        return self._on(world, signs.get(asked, Sign.TUNING_OLD))

    def _who_holds(self, world, asked):
        holder, is_blind = self._holder(world), world.trouble == "unreadable"
        if asked is Question.IS_READABLE:
            return None if is_blind else self._on(world, Sign.LOOP_READABLE)
        if asked is Question.IS_RUNNING:
            if is_blind:
                return self._on(world._replace(has_asked_blind=True), Sign.LOOP_UNREADABLE, Cue.FAILED)
            if holder is Sign.LOOP_OURS:
                is_back = world.mode_to_return == "manual" and world.plc.output == "stood"
                return self._on(world, Sign.LOOP_OLD if is_back else Cue.FAILED)
        if asked is Question.WHO_TOOK_IT and holder is not Sign.LOOP_OLD:
            holder = Sign.LOOP_FOREIGN
        if asked is not Question.WHO_TOOK_IT and holder is Sign.LOOP_FOREIGN:
            world = self._with_last_mode(world)
        if asked is Question.WHO_TOOK_IT and world.late and world.late.value != self._shown(world).mode:
            world = self._with_last_mode(world)
        return self._on(world if holder is Sign.LOOP_OURS else self._seen(world, "mode"), holder)

    def _holder(self, world):
        shown = self._shown(world)
        if world.trouble == "frozen":
            return Sign.LOOP_UNDONE
        if shown.mode == "manual" or world.trouble == "unreadable":
            return Sign.LOOP_FOREIGN if shown.output == "theirs" else Sign.LOOP_OURS
        return Sign.LOOP_OLD if world.mode_to_return == "auto" else Sign.LOOP_FOREIGN

    def _which_set(self, world, asked):
        shown, state = self._shown(world), world.state
        if state.loop is LoopState.OUTPUT_BACK and (holder := self._holder(world)) is not Sign.LOOP_OURS:
            world = self._with_last_mode(world) if holder is Sign.LOOP_FOREIGN else world
            return self._on(self._seen(world, "mode"), holder)
        if state.loop is LoopState.OUTPUT_BACK and world.late and world.late[1::2] == ("new", False):
            return world
        is_blind = world.trouble == "unreadable" or state.loop is LoopState.UNCONFIRMED
        world = world._replace(is_mixing_excused=world.is_mixing_excused or is_blind)
        is_torn_in_hand = (state.loop, state.tuning) == (LoopState.OUTPUT_BACK, TuningState.TORN)
        is_torn_in_hand &= not world.has_read_set
        # A PLC may alter a value beyond recognition. A loop that is still ours then looks like an engineer's.
        if "theirs" in shown.tuning or (is_torn_in_hand and "limited" in shown.tuning):
            sign = Sign.TUNING_SPOILT if state.tuning is TuningState.TORN else Sign.TUNING_FOREIGN
            return self._on(world if is_torn_in_hand else self._seen(world, "gain"), sign)
        if shown.tuning == OLD or asked is Question.WHICH_SET:
            return self._on(world, Sign.TUNING_OLD if shown.tuning == OLD else Sign.TUNING_OURS)
        if is_blind or self.setup.script is SETPOINT_TEST:
            return self._on(world, Sign.CANNOT_TAKE)
        if shown.mode == "manual":
            return self._on(world, Sign.IN_MANUAL)
        if world.late and world.late[:3] == ("mode", "auto", "manual"):
            return self._on(world, Sign.CANNOT_TAKE)
        world = self._with_last_mode(world)._replace(mode_to_return="auto", has_read_set=True)
        return self._on(world, Sign.MUST_TAKE)

    def _with_last_mode(self, world):
        """The mode that shows must stand, whichever request may yet land."""
        is_request = world.late and world.late.tag == "mode"
        return (
            world._replace(late=world.late._replace(stands=self._shown(world).mode)) if is_request else world
        )

    def _has_landed(self, world):
        late = world.late
        if late and not late.has_landed:
            return world
        if late and late.stands not in (None, late.value) and getattr(world.plc, late.tag) == late.value:
            return self._on(world, Sign.LANDED)
        return self._on(world._replace(late=None), Sign.NONE_PENDING)

    def _on(self, world, *events):
        """As the executor does: the state, then the disk, then the writes."""
        state, writes = world.state, ()
        for event in events:
            state, actions = self._step(state, event)
            writes += tuple(write for action in actions for write in self._writes_of(action, world))
        is_flushed = DURABLE & set(state) - set(world.state)
        has_read_set = world.has_read_set and state.tuning in (TuningState.TORN, TuningState.REJECTED)
        return world._replace(
            has_jumped=False,
            has_read_set=has_read_set,
            state=state,
            writes=writes,
            safe=None if is_flushed else world.safe,
        )

    def _writes_of(self, action, world):
        guard, is_manual = self.setup.guard, world.mode_to_return == "manual"

        def request(mode):
            return [] if is_manual else [("pulse", True), ("mode", mode), ("pulse", False)]

        if action is Action.TAKE_BACK:
            tag, _, stands, _ = world.late
            return [("pulse", True), (tag, stands), ("pulse", False)] if tag == "mode" else [(tag, stands)]
        if action is Action.MOVE and self.setup.script is SETPOINT_TEST:
            return [("setpoint", "moved")]
        return {
            Action.ARM_GUARD: [("armed", True)] * guard,
            Action.PRELOAD: [("output", "stood")] * (not is_manual),
            Action.ASK_MANUAL: request("manual"),
            Action.MOVE: [("output", "moved"), *[("relay", True)] * guard],
            Action.STOP_RELAY: [("relay", False)] * guard,
            Action.RETURN_OUTPUT: [("output", "stood")],
            Action.ASK_MODE: request("auto"),
            Action.WITHDRAW: [("output", "stood"), *request("auto")],
            Action.RELEASE: [("armed", False), ("relay", False)] * guard,
            Action.END_PULSES: [("pulse", False)],
            Action.WRITE_NEW: [("gain", "new"), ("reset", "new")],
            Action.WRITE_OLD: [("gain", "old"), ("reset", "old")],
            Action.RETURN_SETPOINT: [("setpoint", "stood")],
        }[action]

    def _written(self, world, tag, value):
        late = world.late
        if late and late.tag == tag != "mode":
            world = world._replace(late=late._replace(stands=value))
        if tag == "mode":
            trouble = None if world.trouble == "frozen" and value == "auto" else world.trouble
            is_ours = value == "manual" and (world.is_manual_by_us or world.plc.mode != "manual")
            is_for_operator = world.plc.output == "theirs" or world.state.writes is WritesState.TAKING_BACK
            is_ours = is_ours and not is_for_operator
            world = world._replace(is_manual_by_us=is_ours, trouble=trouble)
        hidden = tuple(pair for pair in world.hidden if pair[0] != tag)
        return self._with(world._replace(hidden=hidden), **{tag: value})

    def _land(self, world):
        late = world.late
        if not late or late.has_landed:
            return None
        if late.tag == "output" and world.plc.mode == "auto":  # the controller takes no notice
            return world._replace(late=None)
        is_ours = world.is_manual_by_us
        if late.tag == "mode" and late.value != world.plc.mode:
            is_ours = late.value == "manual"
        return self._with(world, **{late.tag: late.value})._replace(
            late=late._replace(has_landed=True),
            is_manual_by_us=is_ours,
            is_mixing_excused=world.is_mixing_excused or late.tag == "mode",
            is_seen=world.is_seen and late.stands is not None,
        )

    def _with(self, world, **values):
        plc = world.plc._replace(**values)
        if world.plc.mode == "manual" and plc.mode != "manual":
            plc = plc._replace(armed=False)
        if self.setup.tracks and plc.mode == "manual":
            plc = plc._replace(setpoint="moved")
        if plc.armed and plc.relay and plc.mode == "manual" and plc.output == "stood":
            plc = plc._replace(output="moved")
        return world._replace(plc=plc)

    def _may_trip(self, world):
        is_silent = not (world.is_alive and heart_beats(world.state))
        return world.plc.armed and world.is_manual_by_us and is_silent

    def _tripped(self, world):
        return world._replace(
            plc=world.plc._replace(mode="auto", output="stood", armed=False),
            is_manual_by_us=False,
            trouble=None,
            is_mixing_excused=world.is_mixing_excused or not world.is_alive,
        )

    def _killed(self, world):
        return world._replace(
            is_alive=False, has_jumped=False, writes=(), script=len(self.setup.script), safe=None
        )

    def _failed(self, world):
        return self._on(world, Cue.FAILED) if world.is_going_back else self._stopped(world)

    def _stopped(self, world, *signs):
        return self._on(world._replace(is_going_back=True, script=len(self.setup.script)), *signs, Cue.STOP)

    def _shown(self, world):
        return world.plc._replace(**dict(world.hidden))

    def _seen(self, world, tag):
        """A reading of that tag has shown the operator's change, all of which still stands."""
        stands = all(getattr(world.plc, each) == value for each, value in world.change)
        return (
            world._replace(is_seen=True)
            if tag in dict(world.change) and stands and not world.hidden
            else world
        )
