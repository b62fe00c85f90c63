"""The outcome of a test."""

from typing import Any, Literal, Self

from relaytune.support.value import Value
from relaytune.tuning.datatypes.adaptive_start import AdaptiveStart
from relaytune.tuning.linear.controllers import Controller, Pid, Rst
from relaytune.tuning.linear.margins import Margins, Ultimate
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.noise import SensorNoise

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


class Effects(Value):
    """What the fit found in the record beside the linear response to the output."""

    unsettled: bool = False  # the process was not at rest at the start
    drift: bool = False
    loads: tuple[float, ...] = ()  # times of steps at the process input, from the record's start
    jumps: tuple[float, ...] = ()  # times of steps in the PV itself
    hum: float = 0.0  # the frequency in rad/s of a periodic disturbance
    jitter: bool = False  # each large move reached the process a little early or late
    backlash: float = 0.0  # the valve trails the output by this much
    stiction: float = 0.0  # the valve stays until the output is this far away, then jumps to it
    bend: Literal["curve", "kink"] | None = None  # the gain varies with the output, or with its side
    wander: bool = False  # a load wandered all through the record
    slack: float = 0.0  # where the valve started in its backlash: +backlash is ready to follow a rise
    rate: float = 0.0  # the valve's greatest speed, in output a second; zero if no limit showed
    ramped: bool = False  # that limit is a controller's, which moves the output once a scan


class DisturbanceModel(Value):
    """From a measured disturbance to the PV."""

    name: str
    model: Model


class ResponseBand(Value):
    """The process over the model at each frequency, with no form assumed. It lies within `doubt` of that."""

    omega: tuple[float, ...]  # rad/s
    real: tuple[float, ...]
    imag: tuple[float, ...]
    doubt: tuple[float, ...]


class Evidence(Value):
    """What the record shows, and how far it lets a controller go."""

    scan: float
    fit: float  # per cent: 100 (1 - |PV - fitted| / |PV - mean|)
    noise: float  # the sensor's standard deviation in the PV's unit, before any rounding to `pv_step`
    max_noise_gain: float  # of the output's standard deviation over the PV's
    max_crossover: float  # rad/s
    effects: Effects = Effects()
    noise_time: float = 0.0  # readings t seconds apart have noise correlated by exp(-t / noise_time)
    pv_step: float = 0.0  # the PV moves in steps of this size; zero if it is smooth
    refresh: float = 0.0  # seconds between new readings, if the PV is held for longer than a scan
    bands: tuple[ResponseBand, ...] = ()  # only if the record clearly shows more than the model holds
    curvature: float = 0.0  # the gain grows by this share for each unit that the PV rises

    @property
    def sensor_noise(self) -> SensorNoise:
        return SensorNoise(self.noise, self.noise_time, self.pv_step, self.refresh)


class Result(Value):
    verdict: Literal["accepted", "refused"]
    reasons: tuple[Reason, ...] = ()
    model: Model | None = None
    pid: Pid | None = None
    rst: Rst | None = None
    checks: tuple[Check, ...] = ()
    alternatives: tuple[Model, ...] = ()  # other models that the data allows: the model's uncertainty
    level_models: tuple[Model, ...] = ()  # those of them that are the process at the record's other outputs
    notes: tuple[Reason, ...] = ()  # diagnoses that did not stop the tuning
    evidence: Evidence | None = None
    stretches: tuple[tuple[float, float], ...] = ()  # of a record in automatic, that were fitted: its times
    ultimate: Ultimate | None = None
    margins: Margins | None = None
    setpoint_weight: float | None = None  # b of kp (b setpoint - PV), with the derivative on the PV alone
    overshoot: float | None = None  # per cent of a setpoint step, in the block as it will be
    output_noise: float | None = None  # the r.m.s. that the PV's noise will cause, in the output's unit
    improvement: float | None = None  # predicted load IAE with the present tuning over that with this one
    doubt_cost: float | None = None  # the share of load IAE added to allow for the model's uncertainty
    adaptive: AdaptiveStart | None = None
    disturbances: tuple[DisturbanceModel, ...] = ()

    @classmethod
    def refusal(cls, *reasons: Reason) -> Self:
        return cls(verdict="refused", reasons=reasons)

    def refused(self, *reasons: Reason) -> Self:
        """This result with its controller withdrawn, so that nobody can use it by mistake."""
        withdrawn = dict.fromkeys(
            ("pid", "rst", "adaptive", "setpoint_weight", "overshoot", "output_noise", "improvement")
        )
        return self.model_copy(update={"verdict": "refused", "reasons": reasons, **withdrawn})

    def noted(self, *notes: Reason) -> Self:
        return self.model_copy(update={"notes": self.notes + notes})

    @property
    def accepted(self) -> bool:
        return self.verdict == "accepted"

    @property
    def controller(self) -> Controller | None:
        return self.pid or self.rst

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")
