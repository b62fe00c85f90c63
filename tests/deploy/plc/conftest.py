"""The Structured Text, compiled with MatIEC into a program that replays inputs and prints outputs."""

import pytest

from plant_sim.guard import GUARD_TAGS
from tests.deploy.plc.matiec import FOLDER, build, run

# The members of a GuardedRstLoop, by the name of the twin's tag.
MEMBERS = {
    **{
        name: f"{name.upper()}.value"
        for name in ("Cycle", "PV", "SP", "OUT", "Manual", "ManualOut", *GUARD_TAGS)
    },
    **{name: f"CONTROLLER.{name.upper()}.value" for name in ("H", "Prefilter", "Commit", "CommitAck")},
    **{f"{name}[{i}]": f"CONTROLLER.POLY{name}.value.table[{i}]" for name in "RST" for i in range(32)},
}
OUTPUTS = ("OUT", "Manual", "ManualOut", "CommitAck", "Guard.Tripped", "Guard.SwitchAge")
DRIVER = """
static GUARDEDRSTLOOP loop;
int main(void) {
    int member;
    double value;
    GUARDEDRSTLOOP_init__(&loop, 0);
    while (scanf("%d %lf", &member, &value) == 2) switch (member) {
        SETTERS
        default: GUARDEDRSTLOOP_body__(&loop); PRINTERS puts("");
    }
    return 0;
}
"""


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """Runs a new instance: the tags that change before each scan go in, each scan's outputs come out."""
    folder = tmp_path_factory.mktemp("plc")
    sources = [path.read_text(encoding="utf-8") for path in sorted(FOLDER.glob("*.st"))]
    setters = "\n".join(
        f"case {i}: loop.{member} = value; break;" for i, member in enumerate(MEMBERS.values())
    )
    printers = "".join(f'printf("%.9g ", (double)loop.{MEMBERS[name]});' for name in OUTPUTS)
    program = build(folder, sources, DRIVER.replace("SETTERS", setters).replace("PRINTERS", printers))
    numbers = {name: index for index, name in enumerate(MEMBERS)}

    def replay(scans):
        lines = []
        for changes in scans:
            for tag, value in changes.items():
                items = (
                    {f"{tag}[{i}]": x for i, x in enumerate(value)}
                    if isinstance(value, tuple)
                    else {tag: value}
                )
                lines += [
                    f"{numbers[name]} {float(item)!r}" for name, item in items.items() if name in numbers
                ]
            lines.append("-1 0")
        printed = run(program, folder=folder, stdin="\n".join(lines))
        return [dict(zip(OUTPUTS, map(float, line.split()), strict=True)) for line in printed.splitlines()]

    return replay
