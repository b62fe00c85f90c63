"""The one check that every write to a PLC passes. It goes by the journal on disk, and by no caller."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from relaytune.plc.blocks.block import Mode
from relaytune.plc.roles import BUTTONS, HMI_SUFFIXES, RELAY_LEVELS
from relaytune.plc.tag_map import TagMap
from relaytune.plc.values import TagValue, Values
from relaytune.tuning.datatypes.goal import Limits


class WriteDeniedError(Exception):
    """A write that the journal does not cover."""


@dataclass(frozen=True)
class Leave:
    """What a journal holds. The empty one allows nothing but the HMI's tags."""

    origin: float | None = None  # where the output stood, if the run has taken the loop
    modes: tuple[Mode, ...] = ()
    coefficients: tuple[Values, ...] = ()  # whole sets
    setpoint: float | None = None  # where it stood, if the run may write it
    setpoints: tuple[float, ...] = ()  # of a test
    standing: tuple[tuple[str, TagValue], ...] = ()  # single values to put back, such as an operator's


class WriteGuard:
    def __init__(self, tag_map: TagMap, limits: Limits, leave: Callable[[], Leave] = Leave) -> None:
        self._tag_map = tag_map
        self._limits = limits
        self._leave = leave

    def band(self, origin: float) -> tuple[float, float]:
        """Where the output may go. It may always go back, even to a place outside `output_range`."""
        (low, high), step = self._limits.output_range, self._limits.max_step
        return min(origin, max(low, origin - step)), max(origin, min(high, origin + step))

    def check(self, values: Values) -> None:
        if objection := self.objection(values):
            raise WriteDeniedError(objection)

    def objection(self, values: Values) -> str | None:
        for role, value in values.items():
            if not self._allows(role, value, values):
                return f"The write guard does not allow {role} = {value}."
        return None

    def _allows(self, role: str, value: TagValue, request: Values) -> bool:
        numbers = value if isinstance(value, tuple) else () if isinstance(value, str) else (value,)
        if not all(map(math.isfinite, numbers)):
            return False
        # A test from the command line may have moved a setpoint that the configuration does not write.
        if role != "setpoint_input" and not (role in self._tag_map.tags and self._tag_map.is_written(role)):
            return False
        if role in HMI_SUFFIXES:
            return not (role in BUTTONS and value)
        leave = self._leave()
        return (role, value) in leave.standing or self._is_covered(leave, role, value, request)

    def _is_covered(self, leave: Leave, role: str, value: TagValue, request: Values) -> bool:
        block = self._tag_map.block
        if role in block.coefficient_roles:
            return request in leave.coefficients
        if role == "commit":
            return bool(leave.coefficients)
        if role == "setpoint_input":
            return leave.setpoint is not None and self._is_own_setpoint(leave, leave.setpoint, value)
        if leave.origin is None:
            return False
        if role in block.request_roles:
            steps = [step for mode in leave.modes for step in block.request(mode)]
            return any(step.get(role) == value for step in (*steps, block.end_of_pulse("manual")))
        if role in ("manual_output", *RELAY_LEVELS):
            return _within(value, *self.band(leave.origin))
        return True  # the guard block's other settings

    def _is_own_setpoint(self, leave: Leave, stood: float, value: TagValue) -> bool:
        reach = self._limits.max_deviation
        return value == stood or (value in leave.setpoints and _within(value, stood - reach, stood + reach))


def _within(value: TagValue, low: float, high: float) -> bool:
    return isinstance(value, int | float) and low <= value <= high
