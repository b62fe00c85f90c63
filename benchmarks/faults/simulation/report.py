"""The simulation's figures, as Markdown."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from benchmarks.faults.kinds import FAULTS
from benchmarks.faults.report import table
from benchmarks.faults.rules.names import EXCEPTIONS, RULES
from benchmarks.faults.simulation.dealer import Dealer
from benchmarks.faults.simulation.plans import PARTS, SWEEP
from benchmarks.faults.simulation.play import Outcome
from benchmarks.faults.simulation.scenarios import COMMANDS, SCENARIOS

_LONGEST_EVIDENCE = 160


def in_one_line(outcome: Outcome) -> str:
    scenario = SCENARIOS[outcome.scenario]
    faults = " + ".join(f"{fault} in {phase}" for fault, phase in outcome.struck) or "no fault"
    broken = "; ".join(
        f"{rule}: {evidence.strip().splitlines()[-1][:_LONGEST_EVIDENCE]}"
        for rule, evidence in outcome.violations
    )
    loop = ", ".join(trait for trait in scenario.traits if not trait.endswith("none"))
    return f"{outcome.id} | {scenario.command.name} | {loop} | {faults} | {broken or 'no rule broken'}"


def summary(dealer: Dealer, seconds: float) -> str:
    outcomes = list(dealer.outcomes.values())
    trials = [each for each in outcomes if each.struck]
    broken = Counter(rule for each in outcomes for rule in {rule for rule, _ in each.violations})
    excused = Counter(name for each in outcomes for name in each.excused)
    kinds = Counter(fault for each in trials for fault, _ in each.struck)
    failed = Counter(fault for each in trials if each.violations for fault, _ in each.struck)
    traits = sorted({trait for each in trials for trait in SCENARIOS[each.scenario].traits})
    parts = [
        f"Seed {dealer.choice.seed}: {dealer.struck} faults struck in {len(trials)} trials, "
        f"in {seconds:.0f} s. The trials came from {len(dealer.sweep_sizes)} of the {len(SCENARIOS)} "
        f"scenarios. Their whole sweep has {sum(dealer.sweep_sizes.values())} trials, of which "
        f"{sum(each.part == SWEEP for each in outcomes)} were made. In "
        f"{sum(len(each.struck) > 1 for each in trials)} trials more than one fault struck.",
        table(("Rule broken", "Trials"), [(rule, broken[rule]) for rule in RULES]),
        table(("Exception", "Trials"), [(name, excused[name]) for name in EXCEPTIONS]),
        _tally("Part", PARTS, trials, lambda each: [each.part]),
        _tally(
            "Command",
            [each.name for each in COMMANDS],
            trials,
            lambda each: [SCENARIOS[each.scenario].command.name],
        ),
        _tally("Loop", traits, trials, lambda each: SCENARIOS[each.scenario].traits),
        table(
            ("Fault", "Struck", "In a trial that broke a rule"),
            [(each.name, kinds[each.name], failed[each.name]) for each in FAULTS],
        ),
    ]
    return "\n\n".join(parts)


def _tally(
    title: str, names: Iterable[str], trials: Sequence[Outcome], names_of: Callable[[Outcome], Iterable[str]]
) -> str:
    faults: Counter[str] = Counter()
    broken: Counter[str] = Counter()
    for trial in trials:
        for name in names_of(trial):
            faults[name] += len(trial.struck)
            broken[name] += bool(trial.violations)
    return table(
        (title, "Faults", "Trials that broke a rule"), [(name, faults[name], broken[name]) for name in names]
    )
