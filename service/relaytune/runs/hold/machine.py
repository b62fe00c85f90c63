"""Decides who holds the loop, the coefficients and the setpoint. It has no I/O and no clock.

Whatever cuts a step short leads to a state that first reads what the PLC holds now. So every step can be
cut short anywhere, and a restart needs nothing but the last state in the journal.
"""

import functools
from enum import Enum
from typing import NamedTuple

from relaytune.runs.readings.signs import Sign
from relaytune.store.hold_state import (
    LET_GO,
    HoldState,
    LoopState,
    Progress,
    SetpointState,
    TuningState,
    WritesState,
)


class Cue(Enum):
    """What the run asks for, and what becomes of the actions."""

    TAKE = "the run takes the loop"
    TAKE_SETPOINT = "the run takes the setpoint"
    MOVE = "the test moves"
    WRITE = "the run has new coefficients"
    HAND_BACK = "the run hands back"
    KEEP = "the probation is passed"
    STOP = "the run ends early"
    DONE = "the actions are done"
    FAILED = "a step fails"  # it is refused, unanswered or timed out
    RESTART = "the service restarts"


class Action(Enum):
    ARM_GUARD = "arm the guard"
    PRELOAD = "preload the output"
    ASK_MANUAL = "ask for manual"
    MOVE = "write the move"
    STOP_RELAY = "stop the guard's relay"
    RETURN_OUTPUT = "write the output back"
    ASK_MODE = "ask for the mode"
    WITHDRAW = "take the request back"
    RELEASE = "disarm the guard"
    END_PULSES = "clear the request bits"
    WRITE_NEW = "write the new set and read it back"
    WRITE_OLD = "write the old set and read it back"
    RETURN_SETPOINT = "write the setpoint back"
    TAKE_BACK = "write again what it replaced"


class Question(Enum):
    """What must be read before a state can go on."""

    IS_DONE = "are the actions done?"
    MAY_ASK = "is it as found, with the output preloaded?"
    IS_TAKEN = "is it in manual at our output?"
    WAS_TAKEN = "has it come into manual after all, and at which output?"
    WHO_HOLDS = "who has the loop?"
    IS_OUTPUT_BACK = "is it still ours, with the output back?"
    IS_RUNNING = "is it back in its mode?"
    IS_READABLE = "can it be read?"
    WHO_TOOK_IT = "in which mode has it been left?"
    MAY_WRITE = "are the mode and the old set as found?"
    WHICH_SET = "which coefficients does it hold?"
    HOW_TO_ROLL_BACK = "which coefficients does it hold, and does it run on them?"
    WHOSE_SETPOINT = "whose is the setpoint?"
    IS_SETPOINT_BACK = "is the setpoint back?"
    HAS_LANDED = "has a late write landed?"


Event = Cue | Sign
States = tuple[Enum, ...]  # those of one part are alternatives, and every part that is named must match


class Transition(NamedTuple):
    when: States
    on: tuple[Event, ...]
    then: States
    actions: tuple[Action, ...] = ()


L, T, S, W, A = LoopState, TuningState, SetpointState, WritesState, Action

_AGAIN = (Cue.FAILED, Cue.RESTART)
_CUT_SHORT = (Cue.STOP, *_AGAIN)
_OVER = (Cue.HAND_BACK, Cue.STOP, Cue.RESTART)
_IN_HAND = (L.ARMED, L.ASKED_MANUAL, L.HELD, L.UNSURE, L.WITHDRAWING, L.LEAVING, L.OUTPUT_BACK, L.ASKED_MODE)
_UNWANTED = (T.TORN, T.REJECTED)
_TAKING = (A.ARM_GUARD, A.PRELOAD)
_LETTING_GO = (A.RELEASE, A.END_PULSES)

# Every row that matches applies. Two that match together never set the same part.
TRANSITIONS = tuple(
    Transition(*row)
    for row in (
        # The loop is taken. A setpoint may follow the PV in manual, so it is due back from then on.
        (LET_GO, (Cue.TAKE, Sign.MUST_TAKE), (L.ARMED, S.DUE), _TAKING),
        ((L.ARMED,), (Sign.LOOP_OLD,), (L.ASKED_MANUAL,), (A.ASK_MANUAL,)),
        ((L.ARMED,), _CUT_SHORT, (L.RELEASING,), (A.RELEASE,)),
        ((L.ASKED_MANUAL, T.OLD), (Sign.LOOP_OURS,), (L.HELD,)),
        ((L.ASKED_MANUAL, *_UNWANTED), (Sign.LOOP_OURS,), (L.OUTPUT_BACK,), (A.RETURN_OUTPUT,)),
        ((L.ASKED_MANUAL,), (Sign.LOOP_JUMPED,), (L.ASKED_MODE,), (A.ASK_MODE,)),
        ((L.ASKED_MANUAL,), _CUT_SHORT, (L.UNSURE,)),
        ((L.HELD,), (Cue.MOVE,), (), (A.MOVE,)),
        # It is handed back: the output first, then the mode.
        ((L.HELD,), _OVER, (L.LEAVING,), (A.STOP_RELAY,)),
        ((L.LEAVING, L.OUTPUT_BACK, L.ASKED_MODE), _AGAIN, (L.LEAVING,), (A.STOP_RELAY,)),
        ((L.UNSURE, L.LEAVING), (Sign.LOOP_OURS,), (L.OUTPUT_BACK,), (A.RETURN_OUTPUT,)),
        ((L.OUTPUT_BACK,), (Sign.LOOP_OURS,), (L.ASKED_MODE,), (A.ASK_MODE,)),
        ((L.ASKED_MODE,), (Sign.LOOP_OLD,), (L.RELEASING,), (A.RELEASE,)),
        ((L.ASKED_MODE,), (Sign.LOOP_UNREADABLE,), (L.UNCONFIRMED,)),
        ((L.UNCONFIRMED,), (Sign.LOOP_READABLE,), (L.LEAVING,)),
        ((L.RELEASING,), (Cue.DONE,), (L.FREE,)),
        # Or it proves to be back already, or someone else's.
        ((L.LEAVING, L.OUTPUT_BACK), (Sign.LOOP_OLD,), (L.RELEASING,), _LETTING_GO),
        ((L.UNSURE,), (Sign.LOOP_OLD,), (L.WITHDRAWING,), (A.WITHDRAW,)),
        ((L.UNSURE, L.LEAVING, L.OUTPUT_BACK), (Sign.LOOP_UNDONE,), (L.WITHDRAWING,), (A.WITHDRAW,)),
        ((L.WITHDRAWING,), _AGAIN, (L.UNSURE,)),
        ((L.WITHDRAWING,), (Cue.DONE,), (L.RELEASING,), _LETTING_GO),
        (_IN_HAND, (Sign.LOOP_FOREIGN,), (L.YIELDING,), _LETTING_GO),
        ((L.RELEASING, L.YIELDING), _AGAIN, (), _LETTING_GO),
        ((L.YIELDING,), (Sign.LOOP_OLD,), (L.FREE,)),
        ((L.YIELDING,), (Sign.LOOP_FOREIGN,), (L.YIELDED, S.THEIRS)),
        # New coefficients. A power failure may lose the step after READY, so a restart does not trust it.
        ((T.OLD,), (Cue.WRITE,), (T.READY,)),
        ((T.READY,), (Sign.TUNING_OLD,), (T.WRITING,), (A.WRITE_NEW,)),
        ((T.READY,), (Cue.STOP,), (T.OLD,)),
        ((T.READY,), (Cue.RESTART,), (T.TORN,)),
        ((T.WRITING,), (Cue.DONE,), (T.ON_PROBATION,)),
        ((T.WRITING, T.PUTTING_BACK), _CUT_SHORT, (T.TORN,)),
        ((T.ON_PROBATION,), (Cue.KEEP,), (T.KEPT,)),
        ((T.ON_PROBATION,), (Cue.STOP, Cue.RESTART), (T.REJECTED,)),
        # The old ones go back. Whatever a torn write has left in a loop that is still ours is its doing.
        (_UNWANTED, (Sign.TUNING_OLD, Sign.TUNING_OURS, Sign.IN_MANUAL), (T.PUTTING_BACK,), (A.WRITE_OLD,)),
        ((T.TORN,), (Sign.MUST_TAKE,), (T.REJECTED,)),
        (_UNWANTED, (Sign.CANNOT_TAKE,), (T.PUTTING_BACK,), (A.WRITE_OLD,)),
        ((T.TORN, L.OUTPUT_BACK), (Sign.TUNING_SPOILT,), (T.PUTTING_BACK,), (A.WRITE_OLD,)),
        ((T.TORN, *LET_GO, L.UNCONFIRMED), (Sign.TUNING_SPOILT,), (T.THEIRS,)),
        (_UNWANTED, (Sign.TUNING_FOREIGN,), (T.THEIRS,)),
        ((T.PUTTING_BACK,), (Cue.DONE,), (T.BACK, Progress.MOVING)),
        # The setpoint.
        ((S.IN_PLACE,), (Cue.TAKE_SETPOINT,), (S.MOVED,)),
        ((S.MOVED,), (Cue.MOVE,), (), (A.MOVE,)),
        ((S.MOVED,), _OVER, (S.DUE,)),
        ((S.DUE,), (Sign.SETPOINT_OURS,), (S.PUTTING_BACK,), (A.RETURN_SETPOINT,)),
        ((S.DUE, S.PUTTING_BACK), (Sign.SETPOINT_OLD,), (S.IN_PLACE,)),
        ((S.MOVED, S.DUE, S.PUTTING_BACK), (Sign.SETPOINT_FOREIGN,), (S.THEIRS,)),
        ((S.PUTTING_BACK,), _CUT_SHORT, (S.DUE,)),
        # Writes that may land late.
        ((W.ANSWERED,), _CUT_SHORT, (W.IN_DOUBT,)),
        ((W.IN_DOUBT,), (Sign.LANDED,), (W.TAKING_BACK, S.DUE), (A.TAKE_BACK,)),
        ((W.IN_DOUBT,), (Sign.NONE_PENDING,), (W.ANSWERED, Progress.MOVING)),
        ((W.TAKING_BACK,), (Cue.DONE,), (W.IN_DOUBT,)),
        ((W.TAKING_BACK,), _AGAIN, (W.IN_DOUBT,), (A.END_PULSES,)),
        ((Progress.MOVING,), (Cue.FAILED,), (Progress.STUCK,)),
    )
)

# The first that matches is asked. So the mode is not asked for while the coefficients are unwanted.
QUESTIONS: tuple[tuple[States, Question], ...] = (
    ((T.WRITING, T.PUTTING_BACK), Question.IS_DONE),
    ((L.WITHDRAWING, L.RELEASING), Question.IS_DONE),
    ((W.TAKING_BACK,), Question.IS_DONE),
    ((T.READY,), Question.MAY_WRITE),
    ((L.OUTPUT_BACK, L.UNCONFIRMED, *_UNWANTED), Question.WHICH_SET),
    ((L.ARMED,), Question.MAY_ASK),
    ((L.ASKED_MANUAL,), Question.IS_TAKEN),
    ((L.UNSURE,), Question.WAS_TAKEN),
    ((L.LEAVING,), Question.WHO_HOLDS),
    ((L.OUTPUT_BACK,), Question.IS_OUTPUT_BACK),
    ((L.ASKED_MODE,), Question.IS_RUNNING),
    ((L.UNCONFIRMED,), Question.IS_READABLE),
    ((L.YIELDING,), Question.WHO_TOOK_IT),
    ((*LET_GO, *_UNWANTED), Question.HOW_TO_ROLL_BACK),
    ((*LET_GO, S.DUE), Question.WHOSE_SETPOINT),
    ((S.PUTTING_BACK,), Question.IS_SETPOINT_BACK),
    ((W.IN_DOUBT,), Question.HAS_LANDED),
)

# These must be safe from a power failure before anything follows. From any other, the one before will do.
DURABLE = frozenset((L.ARMED, L.ASKED_MANUAL, L.HELD, T.READY, T.KEPT, S.MOVED))
# This is worth a short wait for the disk, as it holds where a setpoint has tracked to.
BETTER_SYNCED = frozenset((L.ASKED_MODE,))


def step(
    state: HoldState, event: Event, table: tuple[Transition, ...] = TRANSITIONS
) -> tuple[HoldState, tuple[Action, ...]]:
    rows = [row for row in table if event in row.on and matches(state, row.when)]
    changes = {type(part): part for row in rows for part in row.then}
    after = HoldState._make(changes.get(type(part), part) for part in state)
    return after, tuple(action for row in rows for action in row.actions)


@functools.cache
def question(state: HoldState) -> Question | None:
    """None while the run itself has the word, and once nothing is left to do."""
    return next((asked for when, asked in QUESTIONS if matches(state, when)), None)


def heart_beats(state: HoldState, is_at_work: bool = True) -> bool:
    """Without it a guard block hands the loop back, even on a mixed set or over an operator's output."""
    may_be_mixed = state.tuning in (T.WRITING, T.PUTTING_BACK, *_UNWANTED)
    has_progress = is_at_work and state.progress is Progress.MOVING
    return state.loop is L.YIELDING or (state.loop in _IN_HAND and (has_progress or may_be_mixed))


def matches(state: HoldState, when: States) -> bool:
    named = {type(part) for part in when}
    return all(part in when for part in state if type(part) in named)
