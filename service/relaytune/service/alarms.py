"""Keeps a journal that nobody can carry out in everyone's sight, for as long as it is there."""

from collections.abc import Mapping

import structlog

from relaytune.config.load import Config
from relaytune.service.served_loop import ServedLoop
from relaytune.service.status import LoopStatus, Status
from relaytune.service.stranded_journals import Stranded, stranded_journals
from relaytune.store.journal import journalled_loops
from relaytune.store.locks import Locks
from relaytune.store.run_entry import State
from relaytune.support.clock import clock

_REMINDER = 10.0  # seconds between the log's lines about one alarm


class Alarms:
    def __init__(self, served_loops: Mapping[str, ServedLoop], status: Status, locks: Locks) -> None:
        self._served_loops, self._status, self._locks = served_loops, status, locks
        self._stranded: dict[str, Stranded] = {}
        self._logged_at: dict[tuple[str, str], float] = {}

    def survey(self, config: Config) -> list[ServedLoop]:
        """Brings the status up to date. Returns the loops whose own journal has gone, or has been mended."""
        served_loops, before = self._served_loops, self._stranded
        in_hand = {name for name, served in served_loops.items() if not served.journal_problem}
        self._stranded = stranded_journals(config, self._locks, in_hand)
        gone = sorted(before.keys() - self._stranded.keys())
        cleared = [before[name] for name in gone if name not in journalled_loops(config.state_dir)]
        for name, served in served_loops.items():
            if any(each.concerns(served.loop, config) for each in cleared):
                served.take_over()
            strays = (each for each in self._stranded.values() if each.name != name)
            served.bar(next((each.message for each in strays if each.bars(served.loop, config)), None))
        self._list_loops()
        self._remind()
        return [
            each for name, each in served_loops.items() if each.journal_problem and name not in self._stranded
        ]

    def _list_loops(self) -> None:
        status, before = self._status, self._status.loops
        status.loops = {name: served.status for name, served in self._served_loops.items()}
        for name, each in self._stranded.items():
            status.loops.setdefault(name, LoopStatus(name, "", State.NEEDS_ATTENTION, message=each.message))
        for name in sorted(before.keys() ^ status.loops.keys()):
            status.changed(name)

    def _remind(self) -> None:
        """A run in state 9 does that itself."""
        now, logged_at = clock(), self._logged_at
        self._logged_at = {}
        for loop in self._status.loops.values():
            if loop.state is State.NEEDS_ATTENTION and not (loop.entry and loop.entry.state.is_busy):
                last = logged_at.get((loop.name, loop.message))
                if last is None or now - last >= _REMINDER:
                    structlog.get_logger().error(loop.message, loop=loop.name, state=loop.state.label)
                    last = now
                self._logged_at[loop.name, loop.message] = last
