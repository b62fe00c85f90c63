"""What `check` found, as lines of text."""

from collections.abc import Iterator, Mapping
from typing import Any

from relaytune.commissioning.check.findings import Findings, Report
from relaytune.commissioning.wording import counted, shown
from relaytune.tuning.datatypes.block_law import in_words


def report_lines(report: Report) -> Iterator[str]:
    for name, findings in report.plcs.items():
        yield f"PLC {name}, {findings.facts['endpoint']}"
        yield from _section(_server_rows(findings.facts), findings)
    for name, findings in report.loops.items():
        yield f"Loop {name}, block {findings.facts['block']}"
        yield from _section(_loop_rows(findings.facts), findings)
    for block, points in report.unconfirmed.items():
        yield f"Unconfirmed in the profile {block}; compare with your manual:"
        yield from (f"  - {point}" for point in points)
    problems = sum(len(findings.problems) for findings in report)
    warnings = sum(len(findings.warnings) for findings in report)
    yield f"{counted(problems, 'problem')}, {counted(warnings, 'warning')}. Nothing was written."


def _section(rows: Iterator[tuple[str, str]], findings: Findings) -> Iterator[str]:
    yield from (f"  {label:<19} {text}" for label, text in rows)
    yield from (f"  PROBLEM: {text}" for text in findings.problems)
    yield from (f"  Warning: {text}" for text in findings.warnings)
    yield ""


def _server_rows(facts: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield from facts["stages"].items()
    if facts.get("state") is not None:
        level = "" if facts["service_level"] is None else f", ServiceLevel {facts['service_level']}"
        yield "state", f"{facts['state']}{level}"
    if "round_trip" in facts:
        yield "round trip", f"{facts['round_trip'] * 1000:.1f} ms"
    if "max_nodes_per_read" in facts:
        yield "tags a request", f"{facts['max_nodes_per_read']} read, {facts['max_nodes_per_write']} written"
    if load := facts.get("monitor"):
        rates = f"{load['tags_a_second']:,.0f} tags in {load['requests_a_second']:.2g} requests a second"
        yield "monitoring", f"{counted(load['loops'], 'loop')} every {load['interval']:g} s: {rates}"


def _loop_rows(facts: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    tags = facts["tags"]
    yield "tags", f"{len(tags)} found" if tags else "none seen"
    if facts.get("mode"):
        signals = ", ".join(f"{role} {shown(tags[role]['value'])}" for role in ("pv", "setpoint", "output"))
        control = f" under {facts['control']} control" if "control" in facts else ""
        yield "now", f"{facts['mode']}{control}, {signals}"
    if facts.get("remote_setpoint"):
        yield "setpoint", "set by a master or a ratio"
    if facts.get("refresh"):
        yield "new PV", f"at least every {facts['refresh']:.2g} s"
    if "refresh_of" in facts:
        yield "other tags", _refreshes(facts["refresh_of"])
    if "coefficients" in facts:
        yield "in the block", _listed(facts["coefficients"], facts["units"])
    if "pid" in facts:
        terms = {**facts["pid"], **{key: value for key, value in facts.items() if key.endswith("_weight")}}
        yield "in ideal form", _listed(terms, dict.fromkeys(("ti", "td", "tf"), "s"))
    if (raises := facts.get("output_raises_pv")) is not None:
        yield "direction", f"set for a PV that {'rises' if raises else 'falls'} when the output rises"
    if "coefficients" in facts:
        yield "measured law", _law(facts.get("law"), facts.get("mode"))


def _law(law: Mapping[str, Any] | None, mode: str | None) -> str:
    if law is None:
        return "not measured" + (", as the loop is in manual" if mode == "manual" else "")
    verdicts = {
        "confirmed": "as the profile says",
        "contradicted": "NOT as the profile says",
        "unconfirmed": "did not show",
    }
    return "; ".join(f"{in_words(law[kind])} {words}" for kind, words in verdicts.items() if law[kind])


def _listed(values: Mapping[str, object], units: Mapping[str, str]) -> str:
    return ", ".join(
        f"{role} off" if value is None else f"{role} {shown(value)} {units.get(role, '')}".rstrip()
        for role, value in values.items()
    )


def _refreshes(refresh_of: Mapping[str, float | None]) -> str:
    """Roles that are refreshed alike stand together."""
    others = {role: seconds for role, seconds in refresh_of.items() if role != "pv"}
    alike: dict[float, list[str]] = {}
    for role, seconds in others.items():
        if seconds:
            alike.setdefault(float(f"{seconds:.1g}"), []).append(role)
    groups = [
        f"{'all' if len(roles) == len(others) else ', '.join(roles)} every {seconds:g} s"
        for seconds, roles in alike.items()
    ]
    if not all(others.values()):
        groups.append(f"{'the rest' if groups else 'all'} stood still, so their refresh did not show")
    return "; ".join(groups)
