"""What the journal holds: all that a restart needs to put a loop back, and all that a run may write."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from relaytune.plc.blocks.block import Mode
from relaytune.plc.values import TagValue, same
from relaytune.plc.write_guard import Leave
from relaytune.store.hold_state import DECIDED, HoldState, LoopState, SetpointState, TuningState
from relaytune.store.run_entry import State
from relaytune.support.value import Value

ANY_DISTANCE = 1e30  # as a slack: JSON has no infinity


class PendingWrite(Value):
    """A write that may land after the run has moved on."""

    role: str
    value: TagValue
    replaces: tuple[TagValue, ...] = ()  # what the tag may still show from before it
    has_landed: bool = False  # before anything else was set, so that only its effect may be left
    stands: TagValue | None = None  # what has been set since, and must not be lost to it
    is_answered: bool = False  # the server took it, but an operator's value showed after it was sent

    @property
    def is_telling(self) -> bool:
        """Whether the tag can show its value only once it has landed."""
        return bool(self.replaces) and not self.has_replaced(self.value)

    def has_replaced(self, held: TagValue) -> bool:
        return any(same(held, each) for each in self.replaces)


class Ending(Value):
    """How the run ended, until the history has that."""

    time: datetime
    state: State
    code: str | None
    message: str


class RestorePoint(Value):
    format: Literal[2] = 2
    run: int
    started: datetime | None = None  # tells the run from one that has its number in another history
    server: str = ""  # the endpoint; format 1 did not know it
    nodes: dict[str, str]  # the loop's tags
    block_period: float | None = None
    control: str | None = None  # who commands the block, where it has tags for each
    state: HoldState = HoldState()
    ending: Ending | None = None
    pending: tuple[PendingWrite, ...] = ()

    mode: Mode | None = None  # in which the loop was last taken; None if it never was
    last_mode: Mode | None = None  # that must stand once the run has let go
    output: float = 0.0  # to go back to
    outputs: tuple[float, ...] = ()  # what the manual output may hold by the run's doing
    slack: float = 0.0  # how far from them it may be, since the PLC rounds or tracks
    output_tracks: bool | None = None  # whether the manual output follows the controller's
    output_lags: bool = True  # it may follow, and its reading be behind
    swung_about: float | None = None  # the output that a loop which oscillated should restart from
    trip_seen: bool = False  # the guard block tripped while the run had the loop in sight

    old: dict[str, TagValue] = Field(default_factory=dict)
    new: dict[str, TagValue] = Field(default_factory=dict)
    kept_as: dict[str, TagValue] = Field(default_factory=dict)  # what the PLC made of a write of these
    commit: int | None = None  # the commit count under which `old` is in control
    retunes_in_auto: bool = False  # the coefficients are changed without taking the loop to manual
    longest_still: float = ANY_DISTANCE  # s for which the PV stands still, while its cache and sensor work

    follows_master: bool = False
    setpoint_found: float | None = None  # where it stood before the run; None if a master sets it
    setpoint: float | None = None  # to go back to, which an operator may have changed since
    setpoint_node: str | None = None  # None unless the run may write it
    setpoints: tuple[float, ...] = ()  # what the setpoint may hold by the run's doing
    setpoint_slack: float = 0.0  # how far from them it may be
    setpoint_follows: bool = False  # it was seen to follow the PV in manual

    @property
    def is_pending(self) -> bool:
        return not self.state.is_settled

    def is_own_setpoint(self, held: float) -> bool:
        return any(same(held, own) or abs(held - own) <= self.setpoint_slack for own in self.setpoints)

    @property
    def leave(self) -> Leave:
        """What the write guard lets through while this is on disk."""
        state = self.state
        if state.is_settled:
            return Leave()
        owes_tuning = state.tuning not in DECIDED
        # A rollback must be able to take the loop, also once the disk has failed.
        may_take = state.loop is LoopState.ASKED_MANUAL or (owes_tuning and not self.retunes_in_auto)
        modes: tuple[Mode | None, ...] = (self.mode, self.last_mode, "manual" if may_take else None)
        return Leave(
            origin=self.output if self.mode else None,
            modes=tuple(mode for mode in modes if mode),
            coefficients=(self.old,) * owes_tuning + (self.new,) * (state.tuning is TuningState.WRITING),
            setpoint=self.setpoint if self.setpoint_node else None,
            setpoints=self.setpoints if state.setpoint is SetpointState.MOVED else (),
            standing=tuple((each.role, each.stands) for each in self.pending if each.stands is not None),
        )
