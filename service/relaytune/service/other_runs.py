"""Judges a run that a loop's tags show, and that is not this service's: alive, or dead. It has no I/O."""

from enum import Enum, auto

from relaytune.plc.values import TagValue, Values
from relaytune.service.own_states import OPEN_STATES
from relaytune.service.signs_of_life import can_beat
from relaytune.store.run_entry import State

ABANDONED_MESSAGE = "A run died and may have left the loop changed. Check the loop, then press Abort."
ABANDONED_ALARM: Values = {"message": ABANDONED_MESSAGE, "progress": 0, "state": int(State.NEEDS_ATTENTION)}
_LONGEST_GAP = 2.0  # seconds that one look may count for: a lost link or a pause is no silence


class OtherRun(Enum):
    NONE = auto()
    UNPROVEN = auto()  # the tags show one, and have not yet changed
    ALIVE = auto()
    ABANDONED = auto()  # a run that showed no life
    LAPSED = auto()  # a proposal that showed no life, which harms nobody


class OtherRuns:
    """`signs` are the readings of the indicators, and of the guard block's Enable and Heartbeat."""

    def __init__(self, silence: float, longest_test: float, verdict: OtherRun) -> None:
        self.verdict = verdict
        self._silence, self._longest_test = silence, longest_test
        self._known: dict[str, TagValue] = {}
        self._quiet = self._seen_at = 0.0

    def see(self, signs: Values, now: float) -> None:
        changed = self._changed(signs)
        gap, self._seen_at = min(now - self._seen_at, _LONGEST_GAP), now
        if self.verdict is OtherRun.ABANDONED and not (changed or self._has_ended(signs)):
            self._known = {**signs, **self._known}
            return
        self._known |= signs
        if not (signs.get("state") in OPEN_STATES or signs.get("guard_enable")):
            self.forget()
        elif changed or self.verdict is OtherRun.NONE:
            self.verdict, self._quiet = OtherRun.ALIVE if changed else OtherRun.UNPROVEN, 0.0
        else:
            self._quiet += gap
            # A state tag alone shows no life, so only the time that a test may take tells.
            shows_life = can_beat(signs) or signs.get("guard_enable")
            if self._quiet >= max(self._silence, 0.0 if shows_life else self._longest_test):
                is_proposal = signs.get("state") == State.PROPOSED and not signs.get("guard_enable")
                self.verdict = OtherRun.LAPSED if is_proposal else OtherRun.ABANDONED

    def forget(self) -> None:
        self.verdict = OtherRun.NONE
        self._known.clear()

    def _changed(self, signs: Values) -> bool:
        roles = [role for role, value in signs.items() if self._known.get(role, value) != value]
        if self.verdict is OtherRun.ABANDONED:
            # Neither the alarm itself is life, nor a PLC that restarts and clears its tags.
            return any(signs[role] and signs[role] != ABANDONED_ALARM.get(role) for role in roles)
        if "state" in signs and signs["state"] not in OPEN_STATES:  # this service may be writing them
            return "guard_heartbeat" in roles
        return bool(roles)

    def _has_ended(self, signs: Values) -> bool:
        """Its service came back and finished it, or someone cleared it from elsewhere."""
        if signs.get("guard_enable"):
            return False
        return signs.get("state") not in (State.IDLE, *OPEN_STATES)
