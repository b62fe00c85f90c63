"""What a record shows of a process, as far as a design needs to know it."""

from typing import Literal, Self

from relaytune.support.value import Value
from relaytune.tuning.datatypes.place import Place
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.noise import WHITE, SensorNoise

UNLIMITED = 1e30  # stands for no limit, since JSON has no infinity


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
    bands: tuple[ResponseBand, ...] = ()  # only if a fit of free form finds more than the model holds
    curvature: float = 0.0  # the gain grows by this share for each unit that the PV rises
    may_be_loads: bool = False  # loads could also have caused what those two describe
    is_calm: bool = False  # the model explains all but white noise, so no second path is passing for a load

    @classmethod
    def without_record(cls, scan: float, noise: float = 0.0) -> Self:
        """For a model that is taken at its word. A noise of zero is unknown, and sets no limit."""
        return cls(scan=scan, fit=100, noise=noise, max_noise_gain=UNLIMITED, max_crossover=UNLIMITED)

    @property
    def shows_other_form(self) -> bool:
        return bool(self.bands or self.curvature) and not self.may_be_loads

    @property
    def has_record(self) -> bool:
        return self.max_crossover < UNLIMITED

    @property
    def sensor_noise(self) -> SensorNoise:
        return SensorNoise(self.noise, self.noise_time, self.pv_step, self.refresh) if self.noise else WHITE


class OperatingPoint(Value):
    """All that a design needs to know of the process at one place in its range."""

    model: Model
    evidence: Evidence
    alternatives: tuple[Model, ...] = ()
    level_models: tuple[Model, ...] = ()
    disturbances: tuple[DisturbanceModel, ...] = ()
    place: Place = Place()

    @property
    def models(self) -> list[Model]:
        """The likeliest first."""
        return [self.model, *self.alternatives]

    def without_doubt(self) -> Self:
        """As an endless test would leave it."""
        return self.model_copy(update={"alternatives": self.level_models})
