"""How a loop moves in the moments before a run touches it."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relaytune.plc.values import Values, number
from relaytune.runs.readback.loop_io import LoopIo
from relaytune.runs.readings.operator_priority import operator_mode
from relaytune.runs.states import StopRequest, refusing
from relaytune.support.clock import clock

_FEW, _MANY = 4, 24  # values of a signal: enough to see that it moves calmly, and to average it if not
_CALM = 0.05  # of max_step
_SPIKE = 4.0  # standard deviations, beyond which noise does not take an output
_PROMPT = 2.5  # scans between the changes of a tag that no cache holds back


@dataclass(frozen=True)
class LoopActivity:
    values: Values  # the latest of each tag, none of them older than the command
    outputs: list[float]  # each new value that the controller's output took
    calm: bool
    tracks: bool | None  # whether the manual output follows it; None if neither moved
    tracks_late: bool  # it does, but its reading may be behind
    follows_master: bool  # the setpoint is driven by something other than an operator

    @property
    def mean_of_jitter(self) -> float | None:
        """None if the output is calm, or moves smoothly, so that its last value is the best."""
        noisy = (
            not self.calm
            and len(self.outputs) >= _MANY
            and np.std(np.diff(self.outputs)) > np.std(self.outputs) / 2
        )
        return float(np.mean(self.outputs)) if noisy else None

    def may_jitter_to(self, output: float) -> bool:
        return bool(abs(output - np.mean(self.outputs)) <= _SPIKE * np.std(self.outputs))


class _Signal:
    def __init__(self, value: float) -> None:
        self.values, self.times = [value], [clock()]

    def add(self, value: float) -> None:
        if value != self.values[-1]:
            self.values.append(value)
            self.times.append(clock())

    @property
    def shortest_gap(self) -> float | None:
        return min((later - earlier for earlier, later in itertools.pairwise(self.times[1:])), default=None)


async def observe_loop(
    io: LoopIo, stop: StopRequest, found: Values, goes_on: Callable[[], bool] = lambda: False
) -> LoopActivity:
    """Lasts a whole poll at least: a cache may still hide what the operator did just before the command."""
    settings, block, allowance = io.loop.settings, io.loop.block, io.allowance
    signals = {role: _Signal(number(found, role)) for role in ("output", "manual_output", "setpoint")}
    output, manual_output, setpoint = signals.values()
    start, mode, values = clock(), block.mode(found), found
    is_driven = block.follows_master(found) or (mode == "manual" and settings.setpoint_tracks)
    while True:
        await stop.sleep_until(clock() + settings.scan)
        values = {**values, **await io.glance(list(found))}
        with refusing():
            io.check_server()
        if block.mode(values) != mode and not io.stale(block.mode_roles):
            raise operator_mode(block.mode(values))
        for role, signal in signals.items():
            signal.add(number(values, role))
        calm = max(output.values) - min(output.values) <= _CALM * settings.max_step
        at_rest = mode == "manual" or clock() - output.times[-1] > allowance.stale_time
        # One that keeps moving is a master's, though the block may have no mode that says so.
        driven = is_driven or len(setpoint.values) >= _FEW
        if (
            clock() - (start if driven else setpoint.times[-1]) > allowance.poll_time
            and (at_rest or len(output.values) >= (_FEW if calm else _MANY))
            and not io.stale(found)
            and not goes_on()
        ):
            break
    if len(output.values) >= _FEW:
        allowance.allow_for(output.shortest_gap or 0.0)
    tracks = True if len(manual_output.values) > 1 else False if len(output.values) >= _FEW else None
    prompt = (manual_output.shortest_gap or allowance.poll_time) < _PROMPT * settings.scan
    return LoopActivity(values, output.values, calm, tracks, bool(tracks) and not prompt, driven)
