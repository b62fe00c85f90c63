"""Makes the tables of states in docs/safety.md from the machine's own. Run it after a change of those."""

import itertools
import re
from pathlib import Path

from relaytune.runs.hold.machine import TRANSITIONS
from relaytune.store.hold_state import LoopState, Progress, SetpointState, TuningState, WritesState

PAGE = Path(__file__).parents[3] / "docs" / "safety.md"

_PARTS = {
    LoopState: "loop",
    TuningState: "coefficients",
    SetpointState: "setpoint",
    WritesState: "writes",
    Progress: "restore",
}
_TABLES = re.compile(r"(?<=-->\n\n).*(?=\n\n<!--)", re.DOTALL)


def _states(states, part, joint):
    """Those of the table's own part stand bare."""
    groups = itertools.groupby(states, type)
    named = ((kind, " or ".join(each.value for each in group)) for kind, group in groups)
    return joint.join(names if kind is part else f"*{_PARTS[kind]}: {names}*" for kind, names in named)


def _table(part):
    lines = [f"| The {_PARTS[part]} | When | Next | relaytune will |", "|---|---|---|---|"]
    for row in (row for row in TRANSITIONS if type(row.when[0]) is part):
        cells = (
            _states(row.when, part, ", with "),
            "; or ".join(event.value for event in row.on),
            _states(row.then, part, ", and ") or "the same",
            ", ".join(action.value for action in row.actions),
        )
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def page_with_tables():
    return _TABLES.sub("\n\n".join(map(_table, _PARTS)), PAGE.read_text(), count=1)


if __name__ == "__main__":
    PAGE.write_text(page_with_tables())
