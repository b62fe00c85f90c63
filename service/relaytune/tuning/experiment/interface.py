"""What every experiment offers to whoever drives it: the service, Python or a benchmark."""

from typing import Protocol

from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.datatypes.result import Reason, Result


class Experiment(Protocol):
    """Moves one signal of a loop, and gathers a record. It does no I/O and has no clock.

    Call `step` at every scan. Stop on `failure`; on `ready`, assess `record()` and `review` the result.
    """

    failure: Reason | None

    @property
    def ready(self) -> bool:
        """Whether the record is worth assessing."""

    @property
    def pv_may_be_frozen(self) -> bool:
        """Then the next few samples will tell, and a live test should wait for them."""

    @property
    def progress(self) -> float:
        """From 0 to 1. It never falls, so it stands still for a while when the test is prolonged."""

    @property
    def time(self) -> float:
        """Of the latest sample. One that is no later is ignored."""

    @property
    def next_move(self) -> float | None:
        """The value that `step` will most likely ask for next, if that is known."""

    def step(self, time: float, pv: float, output: float, /) -> float:
        """`output` was held since the last sample, and a bad `pv` is NaN.

        Returns the value to hold, of the signal that this experiment moves.
        """

    def record(self) -> Record: ...

    def review(self, result: Result) -> bool:
        """True if the test is over. Otherwise it goes on, and will be `ready` again."""
