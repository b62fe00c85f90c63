"""One loop's controller block: a profile, completed by the loop's configuration."""

import copy
from collections.abc import Collection
from pathlib import Path

from relaytune.plc.blocks.catalogue import load_profile
from relaytune.plc.blocks.completion import BlockOptions, complete
from relaytune.plc.blocks.conditions import holds, is_known_to_hold
from relaytune.plc.blocks.law import Coefficients, Law, OutOfRange, bad_setting
from relaytune.plc.blocks.pid import PidLaw
from relaytune.plc.blocks.profile import SIGNALS, WEIGHTS, Control, Mode, Profile, Scalar
from relaytune.plc.blocks.rst import RstLaw
from relaytune.plc.values import Values
from relaytune.support.errors import InputError
from relaytune.tuning.block_law.gauge import LawGauge, first_interval
from relaytune.tuning.datatypes.goal import BlockStructure
from relaytune.tuning.datatypes.result import Reason
from relaytune.tuning.linear.controllers import Controller

__all__ = ["Block", "BlockOptions", "Mode", "OutOfRange", "Values", "load_block"]


class Block:
    def __init__(self, profile: Profile, constants: dict[str, float], options: BlockOptions) -> None:
        self.profile = profile
        self.preload = profile.preload
        self.retunes_in_auto = profile.retunes_in_auto
        self.stand_ins: dict[str, str] = {}  # under a control: each role, and the one whose tag serves it
        self._constants = constants
        self._options = options
        self._output_raises_pv = options.output_raises_pv
        self._unnamed: dict[str, list[str]] = {}  # by control, the roles that the loop has no tag for
        is_rst = profile.equation.form == "rst"
        self._law: Law = RstLaw(profile, constants) if is_rst else PidLaw(profile, constants, self._action)
        rules = profile.mode.values()
        self.units = self._law.units
        self.coefficient_roles = self._law.coefficient_roles
        self.mode_roles = tuple(dict.fromkeys(role for rule in rules for role in rule.when))
        controls = profile.control.values()
        self.control_roles = tuple(dict.fromkeys(role for control in controls for role in control.when))
        steps = [step for rule in rules for step in rule.request]
        self.request_roles = tuple(dict.fromkeys(role for step in steps for role in step))
        self.writes_setpoint = options.writes_setpoint
        used = {*profile.needed_roles, *self.coefficient_roles, *self._law.setting_roles}
        used |= {"setpoint_input"} if self.writes_setpoint else set()
        roles = dict.fromkeys((*SIGNALS, *profile.tags))
        self.suffixes = {role: profile.tags[role] for role in roles if role in used}
        optional = (profile.hint_roles | profile.stand_in_roles) - used
        self.optional_suffixes = {role: profile.tags[role] for role in roles if role in optional}

    def setpoint_weights(self, values: Values) -> dict[str, float]:
        """The setpoint's share in the proportional and the derivative term, where it is known."""
        if self.profile.equation.form == "rst":
            return {}
        known: dict[str, object] = {**self._constants}
        for rule in reversed(self.profile.weights.values()):
            if is_known_to_hold(rule.when, values):
                shares = rule.model_dump(include=set(WEIGHTS), exclude_none=True)
                known |= {
                    key: values.get(each) if isinstance(each, str) else each for key, each in shares.items()
                }
        known |= values
        return {role: float(each) for role in WEIGHTS if isinstance(each := known.get(role), int | float)}

    def follows_master(self, values: Values) -> bool:
        """Whether another controller, or a ratio, sets the setpoint. Its moves are then no operator's."""
        remote = self.profile.setpoint.remote
        shown = bool(remote) and is_known_to_hold(remote, values)
        return self._options.remote_setpoint or shown or self.mode(values) == "cascade"

    def shows_local_setpoint(self, values: Values) -> bool:
        """False too if the tags that would tell are not among the values."""
        remote = self.profile.setpoint.remote
        return remote.keys() <= values.keys() and not holds(remote, values)

    def control(self, values: Values) -> str | None:
        """Who commands the block now. None if it makes no difference, or the loop lacks their tags."""
        name = self._in_control(values)
        return None if name in self._unnamed else name

    def under(self, name: str | None) -> "Block":
        """The block as that control drives it. Once the control changes, it is in no known mode."""
        control = self.profile.control.get(name or "")
        if control is None:
            return self
        modes = {
            mode: rule.model_copy(update={"when": rule.when | control.when})
            for mode, rule in self.profile.mode.items()
        }
        preload = self.preload if control.preload is None else control.preload
        profile = self.profile.model_copy(update={"mode": modes, "preload": preload})
        block = Block(profile, self._constants, self._options)
        block.stand_ins = self._stand_ins(control)
        return block

    def with_tags_for(self, roles: Collection[str]) -> "Block":
        """A loop that names its tags one by one may lack those of a control that it never runs under."""
        block = copy.copy(self)
        block._unnamed = {
            name: unnamed
            for name, control in self.profile.control.items()
            if (unnamed := [role for role in self._stand_ins(control).values() if role not in roles])
        }
        return block

    def mode(self, values: Values) -> Mode | None:
        """The mode that the block is really in. None is any other, or an ambiguous one."""
        modes = [mode for mode, rule in self.profile.mode.items() if holds(rule.when, values)]
        return modes[0] if len(modes) == 1 else None

    def request(self, mode: Mode) -> list[dict[str, Scalar]]:
        """The writes that ask for `mode`, in order. A PLC scan must pass between the steps."""
        return [dict(step) for step in self.profile.mode[mode].request]

    def left_by_request(self, mode: Mode) -> dict[str, Scalar]:
        return {role: value for step in self.request(mode) for role, value in step.items()}

    def has_yet_to_leave_manual(self, values: Values, target: Mode) -> bool:
        """A block that shows its target mode beside its actual one is in no known mode on the way."""
        is_asked = all(
            values.get(role, asked) == asked for role, asked in self.left_by_request(target).items()
        )
        is_manual = self.mode({**values, **self.left_by_request("manual")}) == "manual"
        return self.mode(values) is None and is_asked and is_manual

    def end_of_pulse(self, mode: Mode) -> dict[str, Scalar]:
        """The last step of a request, if it only takes back what an earlier step set."""
        *earlier, last = self.request(mode)
        return last if last.keys() <= {role for step in earlier for role in step} else {}

    def obstacles(self, values: Values) -> list[Reason]:
        """Why the block cannot be driven, or its tuning cannot be understood, as it stands."""
        reasons = [
            Reason(code="block_not_ready", message=requirement.message)
            for requirement in self.profile.require.values()
            if requirement.when.keys() <= values.keys()
            and not holds(requirement.when, values)
            and not (requirement.for_fixed_setpoint and self._options.setpoint_tracks)
        ]
        if self.profile.control and self.control(values) is None:
            reasons.append(Reason(code="block_not_ready", message=self._why_no_control(values)))
        try:
            self.structure(values)
            self.controller(values)
        except OutOfRange as error:
            reasons.append(error.reason)
        return reasons

    def dead_band(self, values: Values) -> float:
        band = values.get("dead_band")
        return abs(band) if isinstance(band, int | float) else 0.0

    def law_gauge(self, values: Values, scan: float, longest_lag: float) -> LawGauge:
        """For the law that those values claim."""
        weight = self.setpoint_weights(values).get("setpoint_weight", 1.0)
        interval = first_interval(scan, self.structure(values).period)
        return LawGauge(self.controller(values), weight, interval, longest_lag, self.dead_band(values))

    def description(self, values: Values) -> str:
        """The equation, and every setting in it. A period that the block reports may jitter."""
        direction = self.profile.direction
        roles = {*self._law.setting_roles, *(direction.positive if direction else ())} - {"period"}
        settings = self._constants | {role: values[role] for role in roles}
        equation = self.profile.equation.model_dump(exclude_defaults=True)
        return repr((equation, sorted(settings.items()), self._action(values)))

    def structure(self, values: Values) -> BlockStructure:
        structure = self._law.structure(values)
        known: dict[str, object] = {**self.setpoint_weights(values)}
        known["setpoint_weight_writable"] = "setpoint_weight" in self.coefficient_roles
        if self._output_raises_pv is not None:
            known["direction"] = 1 if self._output_raises_pv else -1
        return structure.model_copy(update=known)

    def controller(self, values: Values) -> Controller:
        """The tuning in ideal form, in seconds and in the units of the PV and output tags."""
        return self._law.controller(values)

    def coefficients(
        self, controller: Controller, values: Values, setpoint_weight: float | None = None
    ) -> Coefficients:
        """A value for each of `coefficient_roles`, in the block's units and not yet rounded."""
        return self._law.coefficients(controller, values, setpoint_weight)

    def _in_control(self, values: Values) -> str | None:
        return next((name for name, each in self.profile.control.items() if holds(each.when, values)), None)

    def _stand_ins(self, control: Control) -> dict[str, str]:
        idle = () if self.writes_setpoint else ("setpoint_input",)
        return {role: stand_in for role, stand_in in control.roles.items() if role not in idle}

    def _why_no_control(self, values: Values) -> str:
        if name := self._in_control(values):
            roles = ", ".join(self._unnamed[name])
            return f"The block is under {name} control. Name its tags for that under tags: {roles}."
        found = ", ".join(f"{role} = {values[role]!r}" for role in self.control_roles)
        return f"The block is under no control that its profile knows: {found}."

    def _action(self, values: Values) -> int:
        direction, equation = self.profile.direction, self.profile.equation
        if direction is None and not equation.signed:
            return 1 if self._output_raises_pv else -1
        sense = -1 if equation.reversed_error else 1
        if direction is None or holds(direction.positive, values):
            return sense
        if holds(direction.negative, values):
            return -sense
        found = ", ".join(f"{role} = {values[role]!r}" for role in direction.positive)
        raise bad_setting(f"The block's direction is unknown: {found}. Check the tag and its codes.")


def load_block(options: BlockOptions, controller: str, folder: Path) -> Block:
    """`controller` is "pi", "pid" or "rst". A profile's path is relative to `folder`."""
    name = "rst" if (options.block, controller) == ("generic", "rst") else options.block
    profile = load_profile(name, folder)
    equation = profile.equation
    if (equation.form == "rst") != (controller == "rst"):
        wanted = '"rst"' if equation.form == "rst" else '"pid" or "pi"'
        raise InputError(f'block = "{name}" cannot hold controller = "{controller}". Use {wanted}.')
    if controller == "pi":
        require = {name: each for name, each in profile.require.items() if not each.for_derivative}
        profile = profile.model_copy(update={"require": require})
    return Block(*complete(profile, options), options)
