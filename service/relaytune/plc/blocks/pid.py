"""PID blocks of every form and unit, to and from the ideal form in seconds and engineering units."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal

from relaytune.plc.blocks.law import SECONDS, Coefficients, bad_setting, cannot_hold, number, period, sign
from relaytune.plc.blocks.profile import OPTIONAL_COEFFICIENTS, OPTIONAL_SETTINGS, SPAN_ROLES, Profile
from relaytune.plc.blocks.series import ideal_from_series, series_from_ideal
from relaytune.plc.values import Values
from relaytune.tuning.datatypes.goal import BlockStructure
from relaytune.tuning.linear.controllers import INTEGRAL_ONLY_TI, Controller, Pid

# A design that sits on the end of a range may pass it by rounding.
ROUNDING = 1e-6
_LONGEST_TIME = 1e9  # s

Known = Mapping[str, object]


class PidLaw:
    def __init__(
        self, profile: Profile, constants: dict[str, float], action: Callable[[Values], int]
    ) -> None:
        """`action` gives the sign of process gain that a positive gain in the block suits."""
        self._equation = equation = profile.equation
        self._ranges = profile.ranges
        self._shortest = profile.shortest
        self._constants = constants
        self._action = action
        self._repeats = equation.integral_unit.startswith("repeats/")
        self._integral_unit = SECONDS[equation.integral_unit.removeprefix("repeats/")]
        self._derivative_unit = SECONDS[equation.derivative_unit]
        read = (*OPTIONAL_SETTINGS, *SPAN_ROLES) if equation.spans else OPTIONAL_SETTINGS
        self.coefficient_roles = (
            *equation.roles,
            *(role for role in OPTIONAL_COEFFICIENTS if role in profile.tags),
        )
        self.setting_roles = tuple(role for role in read if role in profile.tags)
        units = {
            "kp": "%/%" if equation.spans else "",
            "band": "%",
            "ti": equation.integral_unit,
            "ki": f"1/{equation.integral_unit}",
            **dict.fromkeys(("td", "kd", "tf"), equation.derivative_unit),
        }
        self.units = {role: units.get(role, "") for role in self.coefficient_roles}

    def structure(self, values: Values) -> BlockStructure:
        known = {**self._constants, **values}
        ratio, time = self._lead_filter(known)
        action = self._action(values)
        gains = (number(known, role) for role in self._equation.roles if role in ("kp", "band", "ki"))
        return BlockStructure(
            period=period(known, SECONDS[self._equation.period_unit]),
            filter_ratio=ratio,
            filter_time=time,
            shortest_filter=self._at_least(known, "tf"),
            series=self._equation.form == "series",
            direction=sign(action * next(filter(None, gains), 0.0) if self._equation.signed else action),
            **self._ideal_ranges(known),
        )

    def controller(self, values: Values) -> Pid:
        known = {**self._constants, **values}
        gain, ti, td = self._gain_and_times(*(number(known, role) for role in self._equation.roles))
        if (ti is not None and ti < 0) or td < 0:
            raise bad_setting(
                "The block's integral or derivative setting has the wrong sign. Check the tags."
            )
        if gain < 0 and not self._equation.signed:
            raise bad_setting(
                "The block's gain is negative. Make it positive, and set the direction instead."
            )
        gain *= self._action(values) * self._scale(known)
        # Behind a switch of its own, even a derivative time of zero is raised.
        td = max(td, self._at_least(known, "td")) if known.get("derivative_on", td > 0) else 0.0
        ti = ti and max(ti, self._at_least(known, "ti"))
        has_tag = "tf" in self.coefficient_roles and td
        tf = number(known, "tf") * self._derivative_unit if has_tag else _lag(td, *self._filter(known))
        tf = max(tf, self._at_least(known, "tf")) if td else tf
        if self._equation.form == "series":
            return ideal_from_series(gain, ti, td + tf if self._equation.filter_inside else td, tf)
        return Pid(kp=gain, ti=ti, td=td, tf=tf)

    def coefficients(
        self, controller: Controller, values: Values, setpoint_weight: float | None
    ) -> Coefficients:
        if not isinstance(controller, Pid):
            raise cannot_hold('A PID block cannot hold an RST controller. Set controller = "pid".')
        known = {**self._constants, **values}
        gain, ti, td = controller.kp, controller.ti, controller.td
        if self._equation.form == "series":
            gain, ti, td = series_from_ideal(controller, lambda rate: _lag(rate, *self._lead_filter(known)))
            if self._equation.filter_inside:
                td -= _lag(td, *self._lead_filter(known))
        gain *= self._action(values) / self._scale(known)
        if gain == 0 or (gain < 0 and not self._equation.signed):
            raise cannot_hold(
                f"kp = {controller.kp:.4g} does not suit the direction that the block is set for. "
                "Check the block's direction against the valve's."
            )
        settings = dict(zip(self._equation.roles, self._settings(gain, ti, td), strict=True))
        if "tf" in self.coefficient_roles:
            # Without derivative action the filter is idle, and some blocks reject a zero there.
            settings["tf"] = controller.tf / self._derivative_unit if td else number(known, "tf")
        coefficients: Coefficients = {role: self._in_range(role, value) for role, value in settings.items()}
        if "derivative_on" in self.coefficient_roles:
            coefficients["derivative_on"] = td > 0
        if "setpoint_weight" in self.coefficient_roles:
            present = number(known, "setpoint_weight")
            coefficients["setpoint_weight"] = present if setpoint_weight is None else setpoint_weight
        return coefficients

    def _gain_and_times(self, p: float, i: float, d: float) -> tuple[float, float | None, float]:
        """The gain and both times in seconds, still in the block's own form and spans."""
        if self._equation.form == "parallel":
            ki = i / self._integral_unit
            kp = p or ki * INTEGRAL_ONLY_TI
            return kp, kp / ki if ki else None, d * self._derivative_unit / kp if kp else 0.0
        if self._equation.gain == "band" and p == 0:
            raise bad_setting("The proportional band is 0 %. Set a working band first, or check the tag.")
        return self._gain(p), self._integral_time(i) if i else None, d * self._derivative_unit

    def _settings(self, gain: float, ti: float | None, td: float) -> tuple[float, float, float]:
        if self._equation.form == "parallel":
            return gain, gain / ti * self._integral_unit if ti else 0.0, gain * td / self._derivative_unit
        integral = 0.0
        if ti:
            integral = self._integral_unit / ti if self._repeats else ti / self._integral_unit
        return self._gain(gain), integral, td / self._derivative_unit

    def _gain(self, setting: float) -> float:
        """From a band to a gain, and equally from a gain to a band."""
        return 100 / setting if self._equation.gain == "band" else setting

    def _integral_time(self, setting: float) -> float:
        return self._integral_unit / setting if self._repeats else setting * self._integral_unit

    def _scale(self, known: Known) -> float:
        """Output units per PV unit for a gain of 1 in the block."""
        if not self._equation.spans:
            return 1.0
        pv_low, pv_high, low, high = (number(known, role) for role in SPAN_ROLES)
        if pv_high <= pv_low or high <= low:
            raise bad_setting(
                f"The block's spans must rise, but the PV's is {pv_low:g} to {pv_high:g} and the output's is "
                f"{low:g} to {high:g}. Check them in the block."
            )
        return (high - low) / (pv_high - pv_low)

    def _at_least(self, known: Known, time: Literal["ti", "td", "tf"]) -> float:
        """In seconds. The block raises a shorter time to this, though its tag reads as it was written."""
        return self._shortest.get(time, 0.0) * (period(known, SECONDS[self._equation.period_unit]) or 0.0)

    def _filter(self, known: Known) -> tuple[float, float]:
        ratio, time = number(known, "filter_ratio"), number(known, "filter_time") * self._derivative_unit
        if "filter_divisor" in self.setting_roles:
            divisor = number(known, "filter_divisor")
            ratio = 1 / divisor if divisor else 0.0
        if ratio < 0 or time < 0:
            raise bad_setting("The block's derivative filter is negative. Check the tag.")
        return ratio, time

    def _lead_filter(self, known: Known) -> tuple[float, float]:
        """The same filter as a share of the lead, which is Td + tf where the filter is inside."""
        ratio, time = self._filter(known)
        return (ratio / (1 + ratio), time / (1 + ratio)) if self._equation.filter_inside else (ratio, time)

    def _in_range(self, role: str, value: float) -> float:
        low, high = self._ranges.get(role, (0.0, math.inf))
        if value == 0 and role in ("td", "kd", "tf"):
            return 0.0
        if not low * (1 - ROUNDING) <= abs(value) <= high * (1 + ROUNDING):
            raise cannot_hold(
                f"{role} = {value:.4g} {self.units[role]}".rstrip()
                + f" is outside the block's range, {low:g} to {high:g}. Check the spans and units, or "
                "try another preset."
            )
        return math.copysign(min(max(abs(value), low), high), value)

    def _ideal_ranges(self, known: Known) -> dict[str, Any]:
        """ki and kd bound no single ideal parameter, so they are checked only when the design is done."""
        scale = self._scale(known)
        conversions: dict[str, tuple[str, Callable[[float], float]]] = {
            "kp": ("kp_range", lambda kp: kp * scale),
            "band": ("kp_range", lambda band: self._gain(band) * scale),
            "ti": ("ti_range", self._integral_time),
            "td": ("td_range", lambda td: td * self._derivative_unit),
        }
        ranges = {}
        for role in self._ranges.keys() & conversions.keys():
            name, convert = conversions[role]
            ranges[name] = tuple(sorted(convert(max(end, 1e-12)) for end in self._ranges[role]))
        for time in ("ti", "td"):
            if least := self._at_least(known, time):
                low, high = ranges.get(f"{time}_range", (0.0, _LONGEST_TIME))
                ranges[f"{time}_range"] = max(low, least), high
        return ranges


def _lag(td: float, ratio: float, time: float) -> float:
    return ratio * td + time if td else 0.0
