"""The journal's lines of JSON. Each is laid over those before it, and ends in a checksum of all so far."""

import json
import re
import zlib
from dataclasses import dataclass
from typing import Any

from relaytune.store.hold_state import HoldState, LoopState, SetpointState, TuningState
from relaytune.store.restore_point import RestorePoint

_CHECKED = re.compile(rb'(\{.*), "check": (\d+)\}', re.DOTALL)
_FIRST_LINE = b'{"format": 2, '


@dataclass(frozen=True)
class Written:
    """What a file's whole lines hold."""

    point: RestorePoint | None = None
    size: int = 0
    check: int | None = None  # None until it has a line of format 2


def line_after(written: Written, point: RestorePoint) -> tuple[bytes, Written]:
    """The line that brings the file up to `point`, and what it then holds."""
    before = None if written.check is None else written.point
    changed = {name for name, value in point if not before or value != getattr(before, name)}
    body = json.dumps(point.model_dump(mode="json", include=changed)).encode()[:-1]
    check = zlib.crc32(body, written.check or 0)
    line = b"\n" * bool(written.size and not before) + body + b', "check": %d}\n' % check
    return line, Written(point, written.size + len(line), check)


def parse(data: bytes) -> Written:
    """Raises ValueError if the file is damaged. A last line that was cut short never counted."""
    if data.startswith(b"\n"):
        first_format, found, rest = data.partition(b"\n" + _FIRST_LINE)
        written = Written(_of_first_format(first_format), len(first_format))
        later = _of_second_format(_FIRST_LINE + rest, written.size + 1) if found else written
        return later if later.point else written
    return _of_second_format(data, 0)


def _of_second_format(data: bytes, size: int) -> Written:
    *lines, rest = data.split(b"\n")
    # A power failure can leave zeros in place of lines that were not flushed. The first always was.
    begun = rest.rstrip(b"\0") if lines else rest
    fields: dict[str, Any] = {}
    check = 0
    for line in lines:
        parts = _CHECKED.fullmatch(line)
        if not parts or (check := zlib.crc32(parts[1], check)) != int(parts[2]):
            raise ValueError("a line fails its checksum")
        fields |= json.loads(parts[1] + b"}")
    whole = _CHECKED.match(rest)
    has_lost_its_end = whole and (whole.end() < len(begun) or whole.end() == len(rest) - 1)
    if begun and (not begun.startswith(b"{") or b"\0" in begun or has_lost_its_end):
        raise ValueError("its end is no line")
    if not lines:
        return Written()
    return Written(RestorePoint.model_validate(fields), size + len(data) - len(rest), check)


def _of_first_format(data: bytes) -> RestorePoint | None:
    """It had no checksum, and flags in place of states. A full disk may have cut any line short."""
    fields: dict[str, Any] = {}
    for line in filter(None, data.split(b"\n")):
        if not (line.startswith(b"{") and line.count(b"{") > line.count(b"}")):
            fields |= dict(json.loads(line))
    if not fields:
        return None
    flags = {name: fields.pop(name, None) for name in ("format", "asked", "taken", "verified")}
    if flags["format"] != 1:
        raise ValueError("its format is unknown")
    point = RestorePoint.model_validate(fields)
    if not point.mode:
        loop = LoopState.FREE
    elif flags["taken"]:
        loop = LoopState.HELD if point.outputs else LoopState.YIELDING
    else:
        loop = LoopState.ASKED_MANUAL if flags["asked"] else LoopState.ARMED
    if flags["verified"]:
        tuning = TuningState.ON_PROBATION if point.old else TuningState.KEPT
    else:
        tuning = TuningState.WRITING if point.old else TuningState.OLD
    setpoint = SetpointState.IN_PLACE if point.setpoint is None else SetpointState.DUE
    state = HoldState(loop, tuning, setpoint)
    return point.model_copy(
        update={"state": state, "last_mode": point.mode, "setpoint_found": point.setpoint}
    )
