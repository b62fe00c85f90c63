"""A client of a simulated loop that a test plays itself, under the judge's eyes."""

import asyncio
import itertools

from benchmarks.faults.rules.verdict import violations
from benchmarks.faults.setups import SCAN
from benchmarks.faults.witness import ABORTED, RELAY

NEW = {"Kp": 1.0, "Ti": 2.0, "Td": 0.0}
OLD = {"Kp": 0.5, "Ti": 1.6, "Td": 0.0}
TAKE = {"ManualOut": 50.0, "Manual": True, "Tune.State": RELAY}
ARM = {"Guard.Timeout": 2.0, "Guard.PvHigh": 100.0, "Guard.Enable": True}


class Client:
    def __init__(self, case, events):
        self.case, self.loop, self._events = case, case.loop, events
        self._beats = itertools.count(1)

    def write(self, values):
        for tag, value in values.items():
            self.loop.receive(tag, self.loop.tags[tag].convert(value))
        self.wait(SCAN)

    def wait(self, seconds):
        self._events.run_until_complete(asyncio.sleep(seconds))
        self.loop.catch_up()

    def watch(self, seconds, tags=("PV",), beats=False):
        for _ in range(round(seconds / SCAN)):
            for tag in tags:
                self.loop.serve(tag)
            self.write({"Guard.Heartbeat": next(self._beats)} if beats else {})

    def end(self, message="", state=ABORTED):
        """Returns the rules that were broken."""
        line = {"loop": "L1", "state": "aborted", "level": "info", "event": message}
        self.case.site.service.log.append(line)
        self.write({"Manual": False, "Guard.Enable": False})
        self.write({"Tune.Message": message, "Tune.State": state})
        return {rule for rule, _ in violations(self.case)}
