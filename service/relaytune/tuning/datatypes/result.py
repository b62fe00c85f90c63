"""The outcome of a test: what the fit found, and the tuning that was designed from that."""

from typing import Any, Literal, Self

from relaytune.support.value import Value
from relaytune.tuning.datatypes.adaptive_start import AdaptiveStart
from relaytune.tuning.datatypes.advice import Compared, Feedforward, ScheduleRow
from relaytune.tuning.datatypes.evidence import DisturbanceModel, Evidence, OperatingPoint
from relaytune.tuning.datatypes.place import Place, Split
from relaytune.tuning.linear.controllers import Controller, Pid, Rst
from relaytune.tuning.linear.margins import Margins, Ultimate
from relaytune.tuning.linear.model import Model

_OFF_SCALE = 1e6


class Reason(Value):
    """`code` is stable. `message` says what was seen and what to try, the cause first."""

    code: str
    message: str


class Check(Value):
    """One validation test: `value` must be at most, or at least, `limit`."""

    name: str
    value: float
    bound: Literal["max", "min"]
    limit: float
    passed: bool

    @classmethod
    def at_most(cls, name: str, value: float, limit: float) -> Self:
        return cls(name=name, value=_finite(value), bound="max", limit=limit, passed=bool(value <= limit))

    @classmethod
    def at_least(cls, name: str, value: float, limit: float) -> Self:
        return cls(name=name, value=_finite(value), bound="min", limit=limit, passed=bool(value >= limit))


def _finite(value: float) -> float:
    """JSON has no infinity."""
    return float(max(-_OFF_SCALE, min(_OFF_SCALE, value)))


class Findings(Value):
    """What a record shows of the process. If there are no reasons against it, a design may rely on it."""

    reasons: tuple[Reason, ...] = ()
    notes: tuple[Reason, ...] = ()  # diagnoses that did not stop the tuning
    checks: tuple[Check, ...] = ()
    model: Model | None = None
    alternatives: tuple[Model, ...] = ()  # other models that the data allows: the model's uncertainty
    level_models: tuple[Model, ...] = ()  # those of them that are the process at the record's other outputs
    evidence: Evidence | None = None
    stretches: tuple[tuple[float, float], ...] = ()  # of a record in automatic, that were fitted: its times
    ultimate: Ultimate | None = None
    disturbances: tuple[DisturbanceModel, ...] = ()
    place: Place = Place()
    split: Split | None = None
    other_side: OperatingPoint | None = None  # of the split

    @property
    def accepted(self) -> bool:
        return not self.reasons

    @property
    def tested_points(self) -> tuple[OperatingPoint, ...]:
        if not (self.model and self.evidence):
            return ()
        own = OperatingPoint(**{name: getattr(self, name) for name in OperatingPoint.model_fields})
        return (own, self.other_side) if self.other_side else (own,)

    def refused(self, *reasons: Reason) -> Self:
        return self.model_copy(update={"reasons": reasons})

    def noted(self, *notes: Reason) -> Self:
        return self.model_copy(update={"notes": self.notes + notes})


class Validated(Value):
    """Those of a result's checks and notes that are about the test, whatever is designed from it."""

    checks: tuple[Check, ...] = ()
    notes: tuple[Reason, ...] = ()


class OtherTests(Value):
    """What a tuning holds for beside its own test."""

    runs: tuple[int, ...] = ()  # in the loop's history
    points: tuple[OperatingPoint, ...] = ()
    repeated: tuple[Model, ...] = ()  # of tests that found the same process as a later one

    @property
    def in_words(self) -> str:
        """There must be runs."""
        *most, last = self.runs
        return f"runs {', '.join(map(str, most))} and {last}" if most else f"run {last}"


class Result(Findings):
    """The findings and the design, side by side. The checks and the notes are those of both."""

    verdict: Literal["accepted", "refused"]
    pid: Pid | None = None
    rst: Rst | None = None
    margins: Margins | None = None
    setpoint_weight: float | None = None  # b of kp (b setpoint - PV), with the derivative on the PV alone
    overshoot: float | None = None  # per cent of a setpoint step, in the block as it will be
    output_noise: float | None = None  # the r.m.s. that the PV's noise will cause, in the output's unit
    improvement: float | None = None  # predicted load IAE with the present tuning over that with this one
    doubt_cost: float | None = None  # the share of load IAE added to allow for the model's uncertainty
    adaptive: AdaptiveStart | None = None
    schedule: tuple[ScheduleRow, ...] = ()  # where there are several operating points
    feedforward: tuple[Feedforward, ...] = ()
    comparison: tuple[Compared, ...] = ()  # where someone's own numbers were tried
    other_tests: OtherTests = OtherTests()
    validated: Validated | None = None  # None if no design may rely on the test; earlier releases have none

    @classmethod
    def refusal(cls, *reasons: Reason) -> Self:
        return cls(verdict="refused", reasons=reasons)

    @classmethod
    def of(cls, findings: Findings) -> Self:
        """With no design yet."""
        shown = {name: getattr(findings, name) for name in Findings.model_fields}
        if findings.reasons:
            return cls(**shown, verdict="refused")
        validated = Validated(checks=findings.checks, notes=findings.notes)
        return cls(**shown, verdict="accepted", validated=validated)

    @property
    def findings(self) -> Findings | None:
        """As they were before the design."""
        if self.validated is None:
            return None
        shown = {name: getattr(self, name) for name in Findings.model_fields}
        return Findings(**shown | dict(self.validated) | {"reasons": ()})

    @property
    def points(self) -> tuple[OperatingPoint, ...]:
        """All that the tuning must hold for. The first is that of `model`."""
        first, *rest = *self.tested_points, *self.other_tests.points
        alternatives = first.alternatives + self.other_tests.repeated
        return first.model_copy(update={"alternatives": alternatives}), *rest

    def as_other_test(self, scan: float) -> tuple[OperatingPoint, ...]:
        """What it adds to another design. A classic result has no evidence, but a fit of the record."""
        if self.evidence or not self.alternatives:
            return self.tested_points
        evidence = Evidence.without_record(scan)
        return (OperatingPoint(model=self.alternatives[0], evidence=evidence, place=self.place),)

    def refused(self, *reasons: Reason) -> Self:
        """This result with its controller withdrawn, so that nobody can use it by mistake."""
        withdrawn = dict.fromkeys(
            ("pid", "rst", "adaptive", "setpoint_weight", "overshoot", "output_noise", "improvement")
        )
        return self.model_copy(update={"verdict": "refused", "reasons": reasons, **withdrawn})

    def noted_of_test(self, *notes: Reason) -> Self:
        """With notes that every later design from this test repeats."""
        kept = self.validated and self.validated.model_copy(update={"notes": self.validated.notes + notes})
        return self.noted(*notes).model_copy(update={"validated": kept})

    @property
    def accepted(self) -> bool:
        return self.verdict == "accepted"

    @property
    def controller(self) -> Controller | None:
        return self.pid or self.rst

    def to_dict(self) -> dict[str, Any]:
        return {"verdict": self.verdict} | self.model_dump(mode="json")
