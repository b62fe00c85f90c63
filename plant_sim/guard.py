"""The twin of deploy/plc/TuningGuard.st, and its wiring to a block."""

from plant_sim.blocks.base import Block
from plant_sim.tags import Tag, Values, flag, number, reading

HEARTBEAT_LOST, PV_LIMIT = 1, 2

GUARD_TAGS = {
    "Guard.Enable": flag(),
    "Guard.Heartbeat": Tag("Int16", 0),
    "Guard.Timeout": number(5.0),
    "Guard.PvLow": number(),
    "Guard.PvHigh": number(),
    "Guard.Tripped": Tag("Int16", 0, writable=False),
    "Guard.RelayOn": flag(),
    "Guard.RelayCentre": number(),
    "Guard.RelayHysteresis": number(),
    "Guard.RelayAbove": number(),
    "Guard.RelayBelow": number(),
    "Guard.SwitchAge": reading(),
}


class TuningGuard:
    """Hands the loop back when the heartbeat stops or the PV passes a limit, and can be the relay itself."""

    def __init__(self, values: Values, cycle: float) -> None:
        self.armed = False
        self.manual = False  # these two are the guard's in-out variables
        self.manual_out = 0.0
        self._values, self._cycle = values, cycle
        self._was_enabled = True  # an Enable that is found high at start-up does not arm
        self._was_manual = self._noted_manual = self._restoring = False
        self._noted_output = 0.0
        self._heartbeat = self._quiet_scans = 0
        self._relaying = self._overridden = self._above = False
        self._level = 0.0
        self._switch_scans = 0

    def step(self, pv: float, output: float) -> None:
        enabled = self._values["Guard.Enable"]
        if self._restoring:
            self.manual, self._restoring = self.manual and self._noted_manual, False
        elif enabled and not self._was_enabled:
            self._arm(output)
        if not enabled or (self._was_manual and not self.manual):
            self.armed = False
        if self.armed:
            if not self._was_manual:  # the controller goes on moving its output until the loop is taken
                self._noted_output = output
            self._watch(pv)
        if self.armed and self.manual and self._values["Guard.RelayOn"]:
            self._relay(pv)
        else:
            self._relaying = self._overridden = False
        self._was_enabled, self._was_manual = enabled, self.manual

    def _arm(self, output: float) -> None:
        # The mode of the scan before, in case the request for manual arrives together with Enable.
        self._noted_manual, self._noted_output = self._was_manual, output
        self._heartbeat, self._quiet_scans = self._values["Guard.Heartbeat"], 0
        self._values["Guard.Tripped"] = 0
        self.armed = True

    def _watch(self, pv: float) -> None:
        values = self._values
        beat = values["Guard.Heartbeat"] != self._heartbeat
        self._heartbeat = values["Guard.Heartbeat"]
        self._quiet_scans = 0 if beat else self._quiet_scans + 1
        if pv < values["Guard.PvLow"] or pv > values["Guard.PvHigh"]:
            values["Guard.Tripped"] = PV_LIMIT
        elif not (self._quiet_scans + 0.5) * self._cycle < values["Guard.Timeout"]:
            values["Guard.Tripped"] = HEARTBEAT_LOST
        else:
            return
        self.armed = False
        if self.manual:
            self.manual_out, self._restoring = self._noted_output, True

    def _relay(self, pv: float) -> None:
        values = self._values
        above, below = values["Guard.RelayAbove"], values["Guard.RelayBelow"]
        if not self._relaying:
            self._above = abs(self.manual_out - above) < abs(self.manual_out - below)
            self._relaying, self._level, self._switch_scans = True, self.manual_out, -1
        # Someone else has set the output: theirs stands.
        self._overridden = self._overridden or self.manual_out != self._level
        if self._overridden:
            return
        self._switch_scans += 1
        beyond = pv - values["Guard.RelayCentre"]
        if (-beyond if self._above else beyond) > values["Guard.RelayHysteresis"]:
            self._above, self._switch_scans = not self._above, 0
        self.manual_out = self._level = above if self._above else below
        values["Guard.SwitchAge"] = self._switch_scans * self._cycle


class WiredGuard:
    """A guard beside a block of any family: what the wiring example does in the PLC."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self._guard = TuningGuard(block.values, block.cycle)
        self._automatic_mode = "auto"

    def scan(self, pv: float) -> None:
        block, guard = self._block, self._guard
        manual = guard.manual = block.values.get(block.manual_tag, block.mode == "manual")
        if block.mode in ("auto", "cascade"):
            self._automatic_mode = block.mode
        guard.manual_out = block.values[block.manual_output_tag]
        guard.step(pv, block.output)
        block.values[block.manual_output_tag] = guard.manual_out
        if manual and not guard.manual:
            block.request(self._automatic_mode)
