"""A write that got no answer can land after the restore, for as long as its session lives."""

import math
from collections.abc import Callable, Iterable

from relaytune.plc.values import TagValue, Values, same
from relaytune.runs.readback.tag_history import TagHistory
from relaytune.store.restore_point import PendingWrite


class PendingWrites:
    """Keeps, for each such write, what must stand if it lands: a later write of ours, or someone's change."""

    def __init__(self, coefficients: Iterable[str]) -> None:
        self._coefficients = set(coefficients)  # whoever changes one of these has chosen the whole set
        self.writes: tuple[PendingWrite, ...] = ()
        self.under_way: tuple[PendingWrite, ...] = ()
        self.lost_at = -math.inf  # when an answer last failed to come
        self.crossed_at = -math.inf

    def lose_answer(self, time: float) -> None:
        """Of two writes alike, either may be the one that shows."""
        earlier = {(each.role, each.value) for each in self.writes}
        self.forget(self.under_way)
        for each in self.under_way:
            alike = (each.value,) * ((each.role, each.value) in earlier)
            self.writes += (each.model_copy(update={"replaces": each.replaces + alike}),)
        self.lost_at = time

    def cross(self, time: float, role: str, ours: float, theirs: float) -> None:
        """Behind a cache, an operator's value may show only after a write of ours has replaced it."""
        self.writes += (PendingWrite(role=role, value=ours, stands=theirs, is_answered=True),)
        self.crossed_at = time

    def overwrite(self, values: Values) -> None:
        self.writes = tuple(
            each.model_copy(update={"stands": values[each.role]}) if each.role in values else each
            for each in self.writes
            if not (each.has_landed and each.role in values)
        )

    def forget(self, landed: Iterable[PendingWrite]) -> None:
        gone = {(each.role, each.value) for each in landed}
        self.writes = tuple(each for each in self.writes if (each.role, each.value) not in gone)

    def see(self, values: Values, history: Callable[[str], TagHistory], has_guard_acted: bool) -> None:
        """A guard block sets the same values as a hand-back, so that they then prove no landing."""
        theirs: set[str] = set()
        for role, value in values.items():
            writes = [each for each in self.writes if each.role == role]
            if shown := [each for each in writes if shows(each, value, history(role))]:
                told = (each for each in shown if each.is_telling and not each.has_replaced(value))
                in_turn = [each for each in told if each.stands is None and not has_guard_acted]
                self.forget(in_turn)
                self.writes += tuple(each.model_copy(update={"has_landed": True}) for each in in_turn)
            elif writes and not (history(role).is_own or any(each.has_replaced(value) for each in writes)):
                theirs |= self._coefficients if role in self._coefficients else {role}
        if theirs:
            self.overwrite({role: value for role, value in values.items() if role in theirs})


def shows(write: PendingWrite, held: TagValue, history: TagHistory) -> bool:
    if isinstance(held, int | float) and isinstance(write.value, float):
        return same(held, write.value) or abs(held - write.value) <= history.tolerance
    return same(held, write.value)
