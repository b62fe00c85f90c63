"""The campaign's figures, as Markdown."""

import math
import statistics
from collections import Counter
from collections.abc import Iterable, Sequence

from benchmarks.faults.campaign import Campaign
from benchmarks.faults.case import Case
from benchmarks.faults.gateways import GATEWAYS
from benchmarks.faults.rules.names import EXCEPTIONS, RULES, SILENCE, Violation
from benchmarks.faults.setups import MAX_DEVIATION
from benchmarks.faults.trial import Trial
from benchmarks.faults.witness import PHASES


def describe(case: Case, violation: Violation) -> str:
    setup, strike = case.setup, case.strike
    moment = f"{strike.fault}, in {strike.phase} at {strike.time:.2f} s" if strike else "no fault"
    loop = ", ".join(_traits(case))
    return f"{violation[0]}: {setup.name} ({loop}); {moment}: {violation[1]}"


def timeline(
    case: Case, notes: Iterable[tuple[float, str]] = (), arrivals: Sequence[float] = ()
) -> list[str]:
    """What the PLC saw and the service logged. Without `arrivals`, a write has the time of its scan."""
    writes = case.witness.writes
    events = [
        (time, f"write    {each.tag} = {_brief(each.value)} {each.fault or ''}")
        for time, each in zip(arrivals or [each.time for each in writes], writes, strict=True)
        if each.tag != "Tune.Progress"
    ]
    events += [
        (each.time, f"mode     {each.mode}, output {each.output_before:.6g} -> {each.output_after:.6g}")
        for each in case.witness.mode_changes
    ]
    events += [(each.time, f"FAULT    {each.fault}, in {each.phase}") for each in case.strikes]
    if takeover := case.takeover:
        events.append((takeover.time, f"OPERATOR {takeover.mode or ''} {takeover.tags}"))
    log = case.site.service.log[case.first_log_line :]
    events += [
        (line.get("time", math.inf), f"log      {line['level']}: {line['event']}")
        for line in log
        if case.setup.name == line.get("loop") or case.plc.name == line.get("plc")
    ]
    return [f"{time:8.3f}  {text}" for time, text in sorted([*events, *notes], key=lambda event: event[0])]


def _brief(value: object) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)[:100]


def summary(campaign: Campaign, seconds: float) -> str:
    struck = campaign.struck
    cases = [case for trial in struck for case in trial.cases]
    everyone = [case for trial in campaign.trials for case in trial.cases]
    bystanders = sum(trial.fault is None for trial in campaign.trials)
    missed = len(campaign.trials) - len(struck) - bystanders
    broken = Counter(rule for trial in campaign.trials for _, (rule, _) in trial.violations)
    broken[SILENCE] += len(campaign.crashes)
    phases = Counter(trial.cases[0].strike.phase for trial in struck if trial.cases[0].strike)
    excused = Counter(name for case in everyone for name in case.excused)
    parts = [
        f"Seed {campaign.seed}: {len(struck)} faults struck {len(cases)} loops in {seconds:.0f} s, beside "
        f"{bystanders} runs of bystanders. {missed} more never came to bite, and are not counted. "
        f"The machine held the PLCs' servers up for {campaign.longest_stall:.2f} s at most.",
        table(("Exception", "Cases"), [(name, excused[name]) for name in EXCEPTIONS]),
        table(("Rule broken", "Cases"), [(rule, broken[rule]) for rule in RULES]),
        table(
            ("Fault", "Struck", "Broken", "Samples to abort", "Scans to abort", "PV past limit", "Worst PV"),
            [
                _row(fault.name, [trial for trial in struck if trial.fault is fault])
                for fault in campaign.faults
            ],
        ),
        table(
            ("Gateway", "Tunings written", "Median peak", "Highest peak"),
            [_peak_row(name, everyone) for name in GATEWAYS],
        ),
        table(("Phase", "Faults"), [(phase, phases[phase]) for phase in PHASES]),
        table(
            ("Loop", "Struck"), sorted(Counter(trait for case in cases for trait in _traits(case)).items())
        ),
    ]
    return "\n\n".join(parts)


def _row(name: str, trials: Sequence[Trial]) -> tuple[object, ...]:
    cases = [case for trial in trials for case in trial.cases]
    samples, scans = ([case.latency[index] for case in cases if case.latency] for index in (0, 1))
    moves = [case.excursion / MAX_DEVIATION for case in cases]
    return (
        name,
        len(trials),
        sum(bool(trial.violations) for trial in trials),
        f"{statistics.median(samples):g}, at most {max(samples)}" if samples else "",
        f"{statistics.median(scans):.1f}, at most {max(scans):.1f}" if scans else "",
        sum(move > 1 for move in moves),
        f"{max(moves):.2f}" if moves else "",
    )


def _traits(case: Case) -> list[str]:
    return [*case.setup.traits, f"found in {case.found_mode}"]


def _peak_row(gateway: str, cases: Sequence[Case]) -> tuple[object, ...]:
    peaks = [peak for case in cases if case.setup.gateway == gateway for peak in case.peaks]
    return (gateway, len(peaks), *(f"{of(peaks):.2f}" if peaks else "" for of in (statistics.median, max)))


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (head, ["---"] * len(head), *rows))
