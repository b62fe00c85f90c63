"""Measures the law of each block that is in automatic, by reading alone."""

import asyncio
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from relaytune.commissioning.check.findings import MISCONFIGURED, Findings
from relaytune.config.loops import Loop
from relaytune.plc.blocks.mismatch import mismatch
from relaytune.plc.opcua.connection import Connection
from relaytune.plc.roles import LIVE_SIGNALS
from relaytune.plc.tags import Reading
from relaytune.plc.values import Values, number
from relaytune.runs.readback.cache_allowance import CacheAllowance
from relaytune.support.clock import clock
from relaytune.tuning.block_law.gauge import LawGauge
from relaytune.tuning.datatypes.block_law import MeasuredLaw, acting_terms

_WATCH_SCANS = 80
_SHORTEST_WATCH, _LONGEST_WATCH = 2.5, 15.0  # s
_TAGS_A_SECOND = 3000


@dataclass
class _Gauged:
    loop: Loop
    values: Values
    gauge: LawGauge = field(init=False)

    def __post_init__(self) -> None:
        scan = self.loop.settings.scan
        self.gauge = self.loop.block.law_gauge(self.values, scan, CacheAllowance(scan, 0.0).poll_time)

    @property
    def is_over(self) -> bool:
        longest = min(max(_WATCH_SCANS * self.loop.settings.scan, _SHORTEST_WATCH), _LONGEST_WATCH)
        return self.gauge.is_settled or clock() - self.gauge.since > longest

    def nodes(self, roles: Sequence[str]) -> list[str]:
        return [self.loop.tag_map.tags[role].node for role in roles]

    def values_in(self, readings: Mapping[str, Reading], roles: Sequence[str]) -> Values:
        conversions = self.loop.tag_map.conversions
        found = zip(roles, self.nodes(roles), strict=True)
        values = {role: readings[node].converted(conversions.get(role)).value for role, node in found}
        return {role: value for role, value in values.items() if value is not None}


async def measure_laws(
    connection: Connection, loops: Sequence[tuple[Loop, Values]], patience: float
) -> dict[str, MeasuredLaw]:
    """As many at a time as the server should bear. None begins once `patience` seconds are gone."""
    waiting = [_Gauged(*each) for each in reversed(loops) if can_be_measured(*each)]
    laws, active, deadline = dict[str, MeasuredLaw](), list[_Gauged](), clock() + patience
    while active or (waiting and clock() < deadline):
        while (
            waiting and clock() < deadline and (not active or _load([*active, waiting[-1]]) <= _TAGS_A_SECOND)
        ):
            active.append(waiting.pop())
            active[-1].gauge.since = clock()
        asked, readings = clock(), await _read(connection, active, LIVE_SIGNALS)
        time = (asked + clock()) / 2
        for each in active:
            if len(values := each.values_in(readings, LIVE_SIGNALS)) == len(LIVE_SIGNALS):
                each.gauge.add(time, *(number(values, role) for role in LIVE_SIGNALS))
        interval = min((each.gauge.interval for each in active), default=0.0)
        for each in [each for each in active if each.is_over]:
            active.remove(each)
            laws[each.loop.name] = await _verdict(connection, each)
        await asyncio.sleep(interval - (clock() - asked))
    return laws


def can_be_measured(loop: Loop, values: Values) -> bool:
    block = loop.block
    is_read = block.suffixes.keys() <= values.keys() and all(
        isinstance(values[each], int | float) for each in LIVE_SIGNALS
    )
    return is_read and block.mode(values) in ("auto", "cascade") and not block.obstacles(values)


def check_law(loop: Loop, values: Values, law: MeasuredLaw | None, findings: Findings) -> None:
    """`law` is None if it was not measured. It means nothing while other tags are at fault."""
    if band := loop.block.dead_band(values):
        findings.warnings.append(
            f"The block ignores errors of up to {band:g}. A tuning does not allow for that, and a level may "
            "hunt about its setpoint. Set the dead band to 0 if the valve can bear it."
        )
    if law is None or findings.problems:
        return
    acting = acting_terms(loop.block.controller(values))
    findings.facts["law"] = {
        "confirmed": [term for term in law.factors if term in law.confirmed],
        "contradicted": law.contradicted,
        "unconfirmed": sorted(acting - law.confirmed - set(law.contradicted)),
        "factors": {term: each.best for term, each in law.factors.items() if math.isfinite(each.best)},
    }
    if law.contradicted:
        wrong = mismatch(
            law, loop.block, values, loop.tag_map.conversions, (), not loop.block.retunes_in_auto
        )
        findings.fail(MISCONFIGURED, wrong.message)
    elif law.pv_lag:
        findings.warnings.append(
            f"The block filters its PV, by about {law.pv_lag:.1g} s, and {loop.tag_map.name('pv')} is from "
            "before that filter. A tuning allows for it, but the filtered PV would give a better one."
        )


def _load(loops: Sequence[_Gauged]) -> float:
    return len(loops) * len(LIVE_SIGNALS) / min(each.gauge.interval for each in loops)


async def _read(connection: Connection, loops: Sequence[_Gauged], roles: Sequence[str]) -> dict[str, Reading]:
    nodes = list(dict.fromkeys(node for each in loops for node in each.nodes(roles)))
    return dict(zip(nodes, await connection.read(nodes, stamped=False), strict=True))


async def _verdict(connection: Connection, gauged: _Gauged) -> MeasuredLaw:
    """Nothing is known if someone has changed the mode or the tuning meanwhile."""
    block = gauged.loop.block
    roles = [*block.mode_roles, *block.coefficient_roles]
    now = gauged.values_in(await _read(connection, [gauged], roles), roles)
    gauged.gauge.look()
    return gauged.gauge.law if now == {role: gauged.values[role] for role in roles} else MeasuredLaw()
