"""A cache that has stopped goes on answering Good. Only a value that changes shows that it still polls."""

from relaytune.plc.values import TagValue, Values
from relaytune.support.clock import clock


class SignsOfLife:
    """Over a stretch of reads with no write among them, since a cache may echo that."""

    def __init__(self) -> None:
        self._start = clock()
        self._first: dict[str, TagValue] = {}
        self._has_changed = False

    def see(self, values: Values) -> None:
        for role, value in values.items():
            self._has_changed |= self._first.setdefault(role, value) != value

    @property
    def absent_for(self) -> float:
        """Zero once there has been one, and while the PV cannot be read."""
        return 0.0 if self._has_changed or "pv" not in self._first else clock() - self._start
