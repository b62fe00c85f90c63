"""Which values of the state tag may be this service's own. A cache or a late write shows old ones."""

import math
from collections.abc import Iterable

from relaytune.plc.values import TagValue
from relaytune.store.run_entry import State

OPEN_STATES = frozenset(state for state in State if state.is_busy or state is State.PROPOSED)


class OwnStates:
    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._unreplaced: set[TagValue] = set()  # no later write has been read back
        self._until: dict[TagValue, float] = {}

    def add(self, states: Iterable[TagValue]) -> None:
        self._unreplaced.update(states)

    def allow_until(self, state: TagValue, time: float) -> None:
        self._until[state] = max(time, self._until.get(state, time))

    def read_back(self, state: TagValue, written_at: float) -> None:
        """The tag shows what was written last."""
        for earlier in self._unreplaced - {state}:
            self.allow_until(earlier, written_at + self._patience)
        self._unreplaced = {state}

    def includes(self, state: TagValue, now: float) -> bool:
        return state in self._unreplaced or now <= self._until.get(state, -math.inf)

    def clear(self) -> None:
        self._unreplaced.clear()
        self._until.clear()
