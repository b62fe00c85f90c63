"""Who holds a loop, its coefficients and its setpoint. `runs/hold/machine.py` has the transitions."""

from enum import Enum
from typing import NamedTuple


class LoopState(Enum):
    FREE = "free"
    ARMED = "armed"
    ASKED_MANUAL = "asked for manual"
    HELD = "held"
    UNSURE = "unsure"
    WITHDRAWING = "withdrawing"
    LEAVING = "leaving"
    OUTPUT_BACK = "output back"
    ASKED_MODE = "asked for its mode"
    UNCONFIRMED = "unconfirmed"
    RELEASING = "releasing"
    YIELDING = "yielding"
    YIELDED = "yielded"


class TuningState(Enum):
    OLD = "old"
    READY = "ready"
    WRITING = "being written"
    ON_PROBATION = "on probation"
    KEPT = "kept"
    TORN = "torn"
    REJECTED = "rejected"
    PUTTING_BACK = "being put back"
    BACK = "back"
    THEIRS = "someone else's"


class SetpointState(Enum):
    IN_PLACE = "in place"
    MOVED = "moved"
    DUE = "due back"
    PUTTING_BACK = "being put back"
    THEIRS = "someone else's"


class WritesState(Enum):
    ANSWERED = "answered"
    IN_DOUBT = "in doubt"
    TAKING_BACK = "being taken back"


class Progress(Enum):
    MOVING = "moving"
    STUCK = "stuck"


LET_GO = (LoopState.FREE, LoopState.YIELDED)
HANDED_BACK = (LoopState.ASKED_MODE, LoopState.RELEASING, LoopState.FREE)  # its controller may be running
ON_TRIAL = (TuningState.WRITING, TuningState.ON_PROBATION)
DECIDED = (TuningState.OLD, TuningState.KEPT, TuningState.BACK, TuningState.THEIRS)


class HoldState(NamedTuple):
    loop: LoopState = LoopState.FREE
    tuning: TuningState = TuningState.OLD
    setpoint: SetpointState = SetpointState.IN_PLACE
    writes: WritesState = WritesState.ANSWERED
    progress: Progress = Progress.MOVING

    @property
    def is_settled(self) -> bool:
        """Whether nothing is left to put back, or to watch for."""
        return (
            self.loop in LET_GO
            and self.tuning in DECIDED
            and self.setpoint in (SetpointState.IN_PLACE, SetpointState.THEIRS)
            and self.writes is WritesState.ANSWERED
        )
