"""What the design is asked for."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from relaytune.support.value import Value
from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.limits import Limits
from relaytune.tuning.linear.controllers import Controller

__all__ = ["BlockStructure", "Goal", "Limits", "Preferences"]

_PRESET_PEAKS = {"gentle": 1.4, "normal": 1.6, "fast": 1.8}
NOISE_SHARE = 0.01  # of the output's range: about what a valve bears without wearing


class Preferences(Value):
    """The user's choices. Each field is a key of a loop's configuration and an argument of `autotune`."""

    controller: Literal["pi", "pid", "rst"] = "pid"
    method: Literal["auto", "classic"] = "auto"
    preset: Literal["gentle", "normal", "fast"] = "normal"
    ms: float | None = Field(default=None, gt=1.0)  # overrides the preset's limit on both peaks
    rule: Literal["optimal", "amigo", "simc", "lambda", "ziegler-nichols"] = "optimal"
    objective: Literal["load", "setpoint", "averaging"] = "load"
    closed_loop_time: PositiveFloat | None = None  # s from the end of the delay to 63 % of a setpoint step
    level_band: PositiveFloat | None = None  # either side of the setpoint; None is max_deviation
    inflow_step: PositiveFloat | None = None  # as the change of output that balances it; None is max_step
    max_output_noise: PositiveFloat | None = None  # r.m.s.; None is 1 % of the output's range
    split_at: float | None = None  # the output at which another valve or medium takes over
    hysteresis: float | None = Field(default=None, ge=0.0)
    h: PositiveFloat | None = None
    zeta: PositiveFloat | None = None
    omega: PositiveFloat | None = None
    observer: float | None = Field(default=None, ge=0.0, lt=1.0)  # the observer poles' place in z
    rst_design: Literal["poles", "gpc"] = "poles"
    repeat_with_prefilter: bool = False

    @model_validator(mode="after")
    def _choices_agree(self) -> Self:
        """A choice that would be ignored is an error."""
        classic = self.method == "classic"
        placed, auto_rst = classic or self.controller == "rst", self.controller == "rst" and not classic
        for name in ("h", "zeta", "omega", "observer"):
            if getattr(self, name) is not None and not placed:
                raise ValueError(f'{name} needs controller = "rst" or method = "classic"')
        for name, chosen in (
            ('rst_design = "gpc"', self.rst_design == "gpc"),
            ("repeat_with_prefilter", self.repeat_with_prefilter),
        ):
            if chosen and not auto_rst:
                raise ValueError(f'{name} needs controller = "rst" and method = "auto"')
        if classic and self.split_at is not None:
            raise ValueError('split_at needs method = "auto"')
        if self.zeta and self.rst_design == "gpc":
            raise ValueError('zeta has no meaning with rst_design = "gpc"')
        if placed and self.rule != "optimal":
            raise ValueError(f'rule = "{self.rule}" needs controller = "pi" or "pid", and method = "auto"')
        return self

    @model_validator(mode="after")
    def _objective_has_meaning(self) -> Self:
        averaging, aimed = self.objective == "averaging", f'objective = "{self.objective}"'
        for name in ("level_band", "inflow_step"):
            if getattr(self, name) and not averaging:
                raise ValueError(f'{name} needs objective = "averaging"')
        if self.objective != "load" and (self.rule != "optimal" or self.method == "classic"):
            raise ValueError(f'{aimed} needs rule = "optimal" and method = "auto"')
        if averaging and self.controller == "rst":
            raise ValueError(f'{aimed} needs controller = "pi": RST gains nothing on a slow level')
        if self.closed_loop_time and averaging:
            raise ValueError(f"closed_loop_time has no meaning with {aimed}, where level_band sets the speed")
        if self.closed_loop_time and (self.omega or self.method == "classic"):
            raise ValueError('closed_loop_time does not go with omega or method = "classic"')
        if self.closed_loop_time and self.rule not in ("optimal", "simc", "lambda"):
            raise ValueError('closed_loop_time needs rule = "optimal", "simc" or "lambda"')
        return self

    def check_split(self, limits: Limits) -> None:
        low, high = limits.output_range
        if self.split_at is not None and not low < self.split_at < high:
            raise ValueError(
                f"split_at = {self.split_at:g} must lie inside output_range, {low:g} to {high:g}"
            )

    @property
    def rejects_loads(self) -> bool:
        """Whether the design is for the least error after a load step."""
        return self.objective == "load" and not self.closed_loop_time

    @property
    def shapes_setpoint(self) -> bool:
        """Whether the design answers for the response to a setpoint step."""
        return self.rule == "optimal" and (self.objective == "setpoint" or bool(self.closed_loop_time))


class BlockStructure(Value):
    """What the block that will run the controller can do. Ranges are magnitudes, in ideal form."""

    period: PositiveFloat | None = None  # its execution period; None takes the record's scan
    filter_ratio: float = 0.1  # tf = filter_ratio td + filter_time; both zero means no filter
    filter_time: float = 0.0
    shortest_filter: float = 0.0  # s: the block raises a shorter tf to this
    series: bool = False  # (1 + 1/(Ti s)) (1 + Td s)/(1 + tf s): real zeros, and the ratio is on that Td
    kp_range: tuple[float, float] | None = None
    ti_range: tuple[float, float] | None = None
    td_range: tuple[float, float] | None = None
    direction: Literal[-1, 1] | None = None  # the sign of process gain that the block is set up for
    max_terms: int = 32  # the room in each of an RST block's polynomials
    # u = kp (b setpoint − PV) + I (setpoint − PV) + D (c setpoint − PV). None is unknown.
    setpoint_weight: float | None = None  # b
    derivative_weight: float | None = None  # c
    setpoint_weight_writable: bool = False

    @property
    def derivative_weights(self) -> tuple[float, ...]:
        """Those that the block may have."""
        return (0.0, 1.0) if self.derivative_weight is None else (self.derivative_weight,)

    def weight_with(self, advised: float | None) -> float:
        """The setpoint weight that the block will have, once a design that advises this one is written."""
        if self.setpoint_weight_writable and advised is not None:
            return advised
        return 1.0 if self.setpoint_weight is None else self.setpoint_weight


class Goal(Preferences):
    block: BlockStructure = BlockStructure()
    present: Controller | None = None
    limits: Limits | None = None  # of the test; `assess` assumes some where there are none
    # What the loop's other tests showed, the newest first. A result keeps them, so a stored goal need not.
    other_tests: tuple[OperatingPoint, ...] = Field(default=(), exclude=True)

    @property
    def alone(self) -> Self:
        return self.model_copy(update={"other_tests": ()})

    @property
    def unaimed(self) -> Self:
        """With the limits on robustness and noise, and no promise of the response."""
        aims = {"closed_loop_time": None, "level_band": None, "inflow_step": None}
        return self.model_copy(update={"objective": "load", **aims})

    @property
    def noise_limit(self) -> float:
        """The r.m.s. by which the PV's noise may shake the output."""
        assert self.limits
        return self.max_output_noise or NOISE_SHARE * (
            self.limits.output_range[1] - self.limits.output_range[0]
        )

    @property
    def band(self) -> float:
        assert self.limits
        return self.level_band or self.limits.max_deviation

    @property
    def inflow(self) -> float:
        assert self.limits
        return self.inflow_step or self.limits.max_step

    @property
    def peak_limit(self) -> float:
        """The limit on Ms and Mt for the fitted model."""
        return self.ms or _PRESET_PEAKS[self.preset]

    @property
    def worst_peak_limit(self) -> float:
        """The limit for the other models that the data allows."""
        return 1 + 1.2 * (self.peak_limit - 1)

    @property
    def sampled_peak_limit(self) -> float:
        """The limit for those models in the sampled loop, with any difference equation that blocks use."""
        return 1 + 1.5 * (self.peak_limit - 1)
