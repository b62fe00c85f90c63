"""Says how a block differs from its profile: by which factor, its likely cause, and the key that mends it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from relaytune.plc.blocks.block import Block
from relaytune.plc.blocks.law import SECONDS
from relaytune.plc.conversion import Conversion, Scaling
from relaytune.plc.values import Values, number
from relaytune.tuning.datatypes.block_law import Factor, MeasuredLaw, Term, in_words
from relaytune.tuning.linear.controllers import Pid

_NEAR = 1.12  # a factor that is so near to an explanation is explained by it
_LIKE_MORE_GAIN = 2.0
_OWN = "in a profile of your own"
_UNITS = {"ms": "milliseconds", "s": "seconds", "min": "minutes"}
_POWERS_OF_TEN = tuple(10.0**power for power in (1, -1, 2, -2, 3, -3, 4, -4))
_NOT_TAKEN_UP = " Or the block has not taken up the coefficients that its tags show."


@dataclass(frozen=True)
class Mismatch:
    terms: tuple[Term, ...]
    is_reversed: bool
    message: str


def mismatch(
    law: MeasuredLaw,
    block: Block,
    values: Values,
    conversions: Mapping[str, Conversion],
    suspects: Sequence[Term],
    may_be_pending: bool,
) -> Mismatch:
    """`suspects` are the terms that alone are new, where the others have been confirmed before.

    With `may_be_pending`, the block may still run on earlier coefficients than its tags show.
    """
    claim, wrong, gain = block.controller(values), law.doubted, law.factors["gain"]
    explaining = _Explaining(law, block, values, conversions)
    is_reversed = gain.highest < 0 or (gain.high < 0 and "gain" not in suspects)
    if is_reversed:
        wrong, text = ["gain"], explaining.sign()
    elif not isinstance(claim, Pid):
        text = (
            f"The block's {in_words(wrong[:1])} action is {_times(law.factors[wrong[0]])} what its tags say. "
            "It may work in other units than its PV and output: check scale.r, scale.s and scale.t."
        )
    elif list(suspects) == ["derivative"] and not explaining.is_common_factor:
        wrong = wrong if wrong == ["filter"] else ["derivative"]
        text = explaining.filter(claim) if wrong == ["filter"] else explaining.new_derivative()
    elif wrong == ["filter"]:
        text = explaining.filter(claim)
    elif explaining.is_common_factor or "gain" in wrong:
        text = explaining.gain(claim)
    else:
        text = " ".join(explaining.time(term) for term in wrong if term != "filter")
    hint = _NOT_TAKEN_UP * (may_be_pending and not is_reversed)
    return Mismatch(tuple(wrong), is_reversed, text + hint)


@dataclass(frozen=True)
class _Explaining:
    law: MeasuredLaw
    block: Block
    values: Values
    conversions: Mapping[str, Conversion]

    @property
    def is_common_factor(self) -> bool:
        """Whether a wrong gain accounts for all the terms."""
        gain, others = (
            self.law.factors["gain"],
            (self.law.factors.get(each) for each in ("integral", "derivative")),
        )
        return not _allows(gain, 1.0) and all(_allows(each, gain.best) for each in others if each)

    def sign(self) -> str:
        profile, start = (
            self.block.profile,
            "The block acts in the opposite direction to what its profile says.",
        )
        if not (profile.equation.signed or profile.direction or profile.equation.form == "rst"):
            return f"{start} Set output_raises_pv the other way, or change the block's direction."
        is_set = profile.equation.reversed_error
        error, setting = ("setpoint minus PV", "false") if is_set else ("PV minus setpoint", "true")
        cause = f"It probably works on {error}: set equation.reversed_error = {setting} {_OWN}."
        may_be_standard = profile.equation.signed and not is_set
        return f"{start} {cause}" + ' The PID of IEC 61131-3 has block = "iec-61131-pid".' * may_be_standard

    def gain(self, claim: Pid) -> str:
        equation, factor = self.block.profile.equation, self.law.factors["gain"]
        role, start = equation.roles[0], f"The block's gain is {_times(factor)} what its profile says."
        if claim.ti and claim.td and not self.is_common_factor and _allows(factor, 1 + claim.td / claim.ti):
            return f'{start} It probably has the series form: set equation.form = "series" {_OWN}.'
        inverse = 100 / (number(self.values, role) ** 2 or math.inf)
        if equation.form != "parallel" and _is_near(factor, inverse if role == "kp" else 1 / inverse):
            kind, name = ("band", "a proportional band") if role == "kp" else ("gain", "a gain")
            return f'{start} Its tag probably holds {name}: set equation.gain = "{kind}" {_OWN}.'
        power = next((each for each in _POWERS_OF_TEN if _is_near(factor, each)), None)
        scales = self._scales(
            equation.roles if equation.form == "parallel" else [role],
            power or _rounded(factor.best) * _is_sharp(factor),
        )
        if power or not _is_sharp(factor):
            return f"{start} Its tag is probably scaled: {'set' if _is_sharp(factor) else 'check'} {scales}."
        if equation.spans:
            return f"{start} Its spans are probably others: check pv_span and output_span, or set {scales}."
        return f"{start} It is probably in per cent of span: set {scales}, or equation.spans = true {_OWN}."

    def time(self, term: Term) -> str:
        """The factor on the term's strength, as one on the time that its tag holds."""
        equation, is_integral = self.block.profile.equation, term == "integral"
        role, strength = equation.roles[1 if is_integral else 2], self.law.factors.get(term)
        key = f"equation.{term}_unit"
        if strength is None or (not is_integral and strength.high <= 0) or not _is_one_sided(strength):
            return f"The block's {in_words([term])} is not what its profile says. Check {key} {_OWN}."
        longer = _inverse(strength) if is_integral else strength
        start = f"The block's {in_words([term])} is {_times(longer)} what its profile says."
        unit, held = (
            (equation.integral_unit if is_integral else equation.derivative_unit),
            number(self.values, role),
        )
        repeats, plain = unit.startswith("repeats/"), unit.removeprefix("repeats/")
        is_rate = is_integral and (repeats or equation.form == "parallel")
        for other, name in _UNITS.items():
            if other != plain and _is_near(longer, SECONDS[other] / SECONDS[plain]):
                scale = self._scales([role], (SECONDS[other] / SECONDS[plain]) ** (-1 if is_rate else 1))
                setting = f'{key} = "{"repeats/" * repeats}{other}"'
                return f"{start} It probably takes {name}: set {scale}, or {setting} {_OWN}."
        power = next((each for each in _POWERS_OF_TEN if _is_near(longer, each)), None)
        factor = (power or _rounded(longer.best)) ** (-1 if is_rate else 1) if _is_sharp(longer) else math.nan
        scales = self._scales([role], factor)
        if power or equation.form == "parallel" or not _is_sharp(longer):
            cause = "scaled" if strength.low > 0 else "in another unit, or the term is off"
            return f"{start} Its tag is probably {cause}: {'set' if _is_sharp(longer) else 'check'} {scales}."
        claimed = SECONDS[plain] / held if repeats else SECONDS[plain] * held
        for other in ("s", "min") if is_integral else ():
            if _is_near(longer, SECONDS[other] * (held if repeats else 1 / held) / claimed):
                name = other if repeats else f"repeats/{other}"
                return f'{start} Its tag is probably in {name}: set {key} = "{name}" {_OWN}.'
        if is_integral and _is_near(strength, 1 / abs(number(self.values, equation.roles[0]))):
            return f'{start} The gain does not seem to multiply it: check equation.form = "parallel" {_OWN}.'
        return f"{start} Its tag is probably scaled: set {scales}."

    def new_derivative(self) -> str:
        """One that is far too long has a filter to match, and then looks like more gain."""
        if self.law.factors["gain"].low < _LIKE_MORE_GAIN:
            return self.time("derivative")
        return (
            "The block's derivative time is many times what its profile says. It probably takes a longer "
            f"unit: check equation.derivative_unit {_OWN}, or scale.{self.block.profile.equation.roles[2]}."
        )

    def filter(self, claim: Pid) -> str:
        return (
            f"The block's derivative filter is {self.law.filter_time:.2g} s, where its profile says "
            f"{claim.tf:.2g} s. Set constants.filter_ratio = {self.law.filter_time / claim.td:.2g} {_OWN}."
        )

    def _scales(self, roles: Sequence[str], factor: float) -> str:
        def scale(role: str) -> float:
            present = each.scale if isinstance(each := self.conversions.get(role), Scaling) else 1.0
            return present / factor if role == "band" else present * factor

        if not 0 < factor < math.inf:
            return " and ".join(f"scale.{role}" for role in roles)
        return ", ".join(f"scale.{role} = {float(f'{scale(role):.4g}'):g}" for role in roles)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _inverse(factor: Factor) -> Factor:
    return Factor(*(1 / each if each > 0 else math.inf for each in reversed(factor)))


def _allows(factor: Factor, value: float) -> bool:
    return min(factor.low, factor.best / _NEAR) <= value <= max(factor.high, factor.best * _NEAR)


def _is_sharp(factor: Factor) -> bool:
    return 0 < factor.high < 3 * factor.low


def _is_near(factor: Factor, value: float) -> bool:
    """Also a rough factor, if that explanation is the only likely one: they are all far apart."""
    return _is_sharp(factor) and _allows(factor, value)


def _is_one_sided(factor: Factor) -> bool:
    return factor.high < 1 or factor.low > 1


def _times(factor: Factor) -> str:
    if _is_sharp(factor):
        words, size = "", factor.best
    else:
        words, size = ("over ", factor.low) if factor.low > 1 else ("under ", max(factor.high, 1e-9))
    return f"{words}{_rounded(size):,g} times" if size > 0.09 else f"{words}1/{_rounded(1 / size):,g} of"
