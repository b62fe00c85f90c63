"""One run of the whole service behind a gateway, in virtual time."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from benchmarks.gateways.cases import MAX_DEVIATION, SCAN, Case
from benchmarks.rst.scoring import SampledJudge
from benchmarks.tuning.scoring import Judge
from tests.service.rig import Rig

_PLC_SCAN = SCAN / 4
_TIMEOUT = 900


@dataclass(frozen=True)
class Outcome:
    case: Case
    code: str | None  # of a run that gave no tuning
    message: str
    peak: float | None  # on the true process
    deviation: float  # of the true PV, over max_deviation
    is_back: bool


def trial(case, keys):
    """`keys` are the loop's, such as its test and its controller.

    The block counts as proven, since a first write that is held back would hide a design that is too bold.
    """
    keys = {"scan": SCAN, "max_deviation": MAX_DEVIATION, "timeout": _TIMEOUT, "apply": "confirm"} | keys
    plant = case.loop_table() | {"block": "rst" if keys.get("controller") == "rst" else "generic"}
    with (
        tempfile.TemporaryDirectory() as folder,
        Rig(
            Path(folder), {"TIC101": keys}, plant, real_numerics=True, plc_scan=_PLC_SCAN, proven=True
        ) as rig,
    ):
        setpoint = rig.loop["SP"]
        rig.loop["Tune.Start"] = True
        while not ((runs := rig.service.history.runs()) and runs[0].ended):
            rig.wait(10)
        (entry,) = runs
        is_back = rig.loop.mode == "auto" and rig.loop["SP"] == setpoint
        peak = None if entry.code else _peak(case, entry.result)
        return Outcome(
            case, entry.code, entry.message, peak, rig.seen.largest_deviation / MAX_DEVIATION, is_back
        )


def _peak(case, result):
    if result.rst:
        return SampledJudge(case.truth.delayed(-SCAN / 2), result.to_dict()["rst"]).peak()
    pid = result.pid
    return Judge(case.truth).peak((pid.kp, pid.ti, pid.td, pid.tf))
