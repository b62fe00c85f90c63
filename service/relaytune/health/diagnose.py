"""From a record of ordinary operation to a diagnosis."""

import numpy as np

from relaytune.health import availability, sensor
from relaytune.health.control_quality import Recovery, sluggish_finding, travel_an_hour, travel_finding
from relaytune.health.cycles.cause import Cycling
from relaytune.health.findings import Diagnosis, Finding, Performance
from relaytune.health.operation import Operation, Stretch

FEWEST_SAMPLES = 100  # in one stretch: ten cycles of ten samples


def diagnose(operation: Operation) -> Diagnosis:
    """Gaps and bad values are left out. The tuning and the valve are judged on the longest sound stretch."""
    operation = operation.good()
    if len(operation.time) < FEWEST_SAMPLES:
        return Diagnosis(findings=(_too_little_data(len(operation.time), "good samples"),))
    frozen = sensor.frozen(operation)
    manual = availability.in_manual(operation)
    limited = availability.at_limit(operation, manual if operation.automatic is not None else frozen)
    manual &= ~limited
    out_of_control = [
        sensor.frozen_finding(operation, frozen),
        availability.manual_finding(operation, manual),
        availability.limit_finding(operation, limited & ~frozen),
    ]
    findings = list(filter(None, out_of_control))
    controlled = operation.longest_stretch(~(frozen | manual | limited))
    if len(controlled.time) < FEWEST_SAMPLES:
        lack = _too_little_data(len(controlled.time), "samples in a row with the controller at work")
        return Diagnosis(findings=tuple(findings or [lack]))
    diagnosis = _in_control(controlled)
    # On its way to a limit, any loop lags behind the load that drives it there.
    ruled_out = "sluggish" if limited.any() else None
    findings += [finding for finding in diagnosis.findings if finding.code != ruled_out]
    ordered = sorted(findings, key=lambda finding: -finding.urgency)
    return diagnosis.model_copy(update={"findings": tuple(ordered)})


def _in_control(operation: Operation) -> Diagnosis:
    stretch, findings = Stretch.of(operation), sensor.sensor_findings(operation)
    performance = Performance(
        start=stretch.start,
        duration=stretch.duration,
        error=np.sqrt(np.mean(stretch.error**2)),
        travel=travel_an_hour(stretch),
    )
    # These change the PV's shape, and a coarse sensor makes a loop cycle by itself.
    distorted = any(finding.code in ("compressed_pv", "coarse_pv") for finding in findings)
    if distorted or np.ptp(stretch.error) == 0 or np.ptp(stretch.output) == 0:
        return Diagnosis(findings=tuple(findings), performance=performance)
    cycling = Cycling(stretch, operation)
    found = cycling.finding or travel_finding(stretch, operation.output_span)
    if found is None:
        recovery = Recovery(stretch)
        if recovery.time:
            performance = performance.model_copy(update={"minimum_variance_index": recovery.index})
        # A level is often meant to wander, so that the flow out of it stays smooth.
        found = None if operation.is_level else sluggish_finding(operation, stretch, recovery)
    findings += [found] if found else []
    return Diagnosis(findings=tuple(findings), oscillation=cycling.oscillation, performance=performance)


def _too_little_data(count: int, what: str) -> Finding:
    return Finding(
        code="too_little_data",
        message=f"The record has only {count} {what}. At least {FEWEST_SAMPLES} are needed.",
        advice="Record the loop in automatic for longer, or at a faster rate.",
        evidence={"samples": count},
    )
