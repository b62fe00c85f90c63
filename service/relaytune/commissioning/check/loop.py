"""Checks one loop against what its servers showed."""

from collections.abc import Mapping

from relaytune.commissioning.check.findings import MISCONFIGURED, NOT_READY, Findings
from relaytune.commissioning.check.law import check_law
from relaytune.commissioning.check.server import ServerCheck
from relaytune.commissioning.check.signals import check_ranges, check_setpoint, check_steady_words
from relaytune.commissioning.check.timing import check_timing
from relaytune.commissioning.check.trace import Trace
from relaytune.config.loops import Loop
from relaytune.plc.blocks.block import OutOfRange
from relaytune.plc.blocks.profile import SIGNALS
from relaytune.plc.tags import Reading, Tag
from relaytune.plc.values import Values
from relaytune.tuning.linear.controllers import Pid


def check_loop(configured: Loop, servers: Mapping[str, ServerCheck]) -> Findings:
    findings = Findings({"block": configured.settings.block, "tags": {}})
    server = servers[configured.settings.plc]
    loop = server.as_controlled(configured)
    tags = {}
    for role, address in loop.tag_map.tags.items():
        needed = role not in loop.block.optional_suffixes
        if (
            needed
            and servers[address.plc].tags
            and (tag := _check_tag(loop, role, servers[address.plc], findings))
        ):
            tags[role] = tag
    values = server.values(loop, [*loop.tag_map.control_roles, *loop.tag_map.hint_roles])
    traces = _traces(loop, server)
    if loop.block.suffixes.keys() <= values.keys():
        _check_state(loop, values, findings)
        if tags.keys() >= set(SIGNALS):
            check_ranges(loop, tags, values, findings)
            check_setpoint(loop, values, traces, findings)
        _check_tuning(loop, values, findings)
        check_law(loop, values, server.laws.get(loop.name), findings)
    if loop.settings.controller == "rst" and "commit" not in loop.tag_map.tags:
        findings.warnings.append(
            "There is no commit tag. A block that stages its coefficients, as the shipped one does, "
            "would never take up new ones."
        )
    check_steady_words(loop, traces, findings)
    pv_readings = [server.reading(loop, "pv"), *(traces["pv"].readings if traces else ())]
    if _check_pv_is_live(loop, pv_readings, findings) and traces:
        check_timing(loop, traces, server.round_trip, server.response_time, findings)
    return findings


def _traces(loop: Loop, server: ServerCheck) -> dict[str, Trace]:
    """By role, with raw values."""
    if loop.name not in server.watch.loops:
        return {}
    nodes = {role: loop.tag_map.tags[role].node for role in loop.tag_map.control_roles}
    return {role: server.watch.traces[node] for role, node in nodes.items() if node in server.watch.traces}


def _check_tag(loop: Loop, role: str, server: ServerCheck, findings: Findings) -> Tag | None:
    """The tag, if it is fit for its role."""
    node, label = loop.tag_map.tags[role].node, loop.tag_map.serving(role)
    tag, reading = loop.tag_map.tag(role, server.tags[node]), server.reading(loop, role)
    if isinstance(tag, Tag):
        facts = {"node": node, "type": tag.type_name, "writable": tag.writable, "value": reading.value}
        findings.facts["tags"][role] = facts | ({"conversion": str(tag.conversion)} if tag.conversion else {})
    if flaw := loop.tag_map.flaw(role, tag) or (isinstance(tag, Tag) and _misfit(loop, role, tag)):
        findings.fail(MISCONFIGURED, f"{label}: {node} {flaw}.")
        return None
    # An indicator that nothing has written yet may be empty.
    if reading.problem and role in loop.tag_map.control_roles:
        findings.fail(NOT_READY, f"{label}: {node} reads as {reading.problem}.")
    return tag if isinstance(tag, Tag) else None


def _misfit(loop: Loop, role: str, tag: Tag) -> str | None:
    """A code of the wrong type would never match, or would be refused in the middle of a run."""
    for code in loop.block.profile.values_of(role):
        try:
            tag.hold(code)
        except ValueError:
            return f"cannot hold {code!r}, a value that the profile or codes give it"
    return None


def _check_pv_is_live(loop: Loop, readings: list[Reading], findings: Findings) -> bool:
    name = loop.tag_map.name("pv")
    if why := next((each.not_live for each in readings if each.not_live), None):
        findings.fail(
            NOT_READY,
            f"The PV, {name}, is {why}. A test could not see the process, so it is refused. "
            "Remove the force or the substitute value, or bring the process within the sensor's range.",
        )
    elif readings[0].problem is None and (bad := [each.problem for each in readings if each.problem]):
        findings.warnings.append(
            f"The PV, {name}, was {bad[0]} in {len(bad)} of {len(readings)} reads. More than a few "
            "such reads in a row abort a test. Check the sensor, and the server's link to the PLC."
        )
    return why is None


def _check_state(loop: Loop, values: Values, findings: Findings) -> None:
    findings.facts["mode"] = mode = loop.block.mode(values)
    if control := loop.block.control(values):
        findings.facts["control"] = control
    if mode is None:
        found = ", ".join(f"{role} = {values[role]!r}" for role in loop.block.mode_roles)
        findings.fail(NOT_READY, f"The block is in no mode that its profile and codes know: {found}.")
    for obstacle in loop.block.obstacles(values):
        findings.fail(NOT_READY, obstacle.message)
    if not values.get("permit", True):
        findings.warnings.append("permit is off, so a test would be refused now.")


def _check_tuning(loop: Loop, values: Values, findings: Findings) -> None:
    block = loop.block
    try:
        present, structure = block.controller(values), block.structure(values)
    except OutOfRange:
        return  # it is among the obstacles
    findings.facts |= {
        "coefficients": {role: values[role] for role in block.coefficient_roles},
        "units": block.units,
        "pid" if isinstance(present, Pid) else "rst": present.model_dump(mode="json"),
        **block.setpoint_weights(values),
        "output_raises_pv": None if structure.direction is None else structure.direction > 0,
        "block_period": structure.period,
    }
    if not isinstance(present, Pid) or present.ti is None:
        return
    if present.ti < 2 * loop.settings.scan:
        findings.warnings.append(
            f"ti comes to {present.ti:.3g} s, under two scans. Is the profile's unit right?"
        )
    elif present.td > present.ti:
        findings.warnings.append(
            f"td comes to {present.td:.3g} s, more than ti. Are the profile's units right?"
        )
