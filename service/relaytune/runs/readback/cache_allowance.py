"""How long a run allows for a server's cache. Nothing that a client can read rules a cache out."""

_POLL_SCANS = 17  # a tag that is polled every 15 scans, with a scan of slack at each end
_MARGIN = 1.2  # on the slowest read-back that was seen
_LONGEST_STOP = 10.0  # seconds in which a gateway that has lost its PLC finds it again, or says so
_HURRIED_POLL = 4.0  # seconds: the waits of a hand-back must fit in the time that a stop allows


class CacheAllowance:
    """All in seconds. They grow if the server proves slower than was assumed."""

    def __init__(self, scan: float, response_time: float) -> None:
        self.scan = scan
        self.poll_time = _POLL_SCANS * scan  # in which every tag is polled at least once
        self.longest_stop = _LONGEST_STOP  # a dead sensor looks the same, so no wait for life is longer
        self._response_time = response_time
        self._longest = self.patience

    @property
    def stale_time(self) -> float:
        """For which a tag may go on showing what it held before."""
        return max(self.poll_time, self._response_time / 2)

    @property
    def patience(self) -> float:
        """In which a write must show for good: a poll that was under way may yet bring the old value."""
        return 2 * self.stale_time

    def allow_for(self, refresh: float) -> None:
        self.poll_time = max(self.poll_time, min(_MARGIN * refresh, self._longest))

    def hurry(self) -> None:
        self.longest_stop = _HURRIED_POLL
        self.poll_time, self._longest = min(self.poll_time, _HURRIED_POLL), min(self._longest, _HURRIED_POLL)
