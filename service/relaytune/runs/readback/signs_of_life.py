"""A cache that has stopped goes on answering Good. Only a value that changes shows that it still polls."""

from relaytune.plc.values import TagValue, Values
from relaytune.support.clock import clock


class SignsOfLife:
    """Over a stretch of reads with no write among them, since a cache may echo that."""

    def __init__(self, longest_still: float) -> None:
        """`longest_still` is the time for which a live PV may stand still."""
        self.stopped_for = 0.0  # in all, beyond that
        self._longest_still = longest_still
        self._values: dict[str, TagValue] = {}
        self._due = clock() + longest_still

    def see(self, values: Values) -> None:
        """A PV that cannot be read tells nothing."""
        if "pv" not in values or any(self._values.get(role, each) != each for role, each in values.items()):
            self._due = clock() + self._longest_still
        elif self._values and clock() > self._due:
            self.stopped_for += clock() - self._due
            self._due = clock()
        self._values |= values
