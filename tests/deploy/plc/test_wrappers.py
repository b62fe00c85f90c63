"""The wrappers around the real PID blocks of IEC 61131-3 and OSCAT, compiled with MatIEC."""

import math
import os
import random
import re
from pathlib import Path

import pytest
from blark.parse import parse_source_code

from plant_sim.config import LoopConfig
from plant_sim.loop import Loop
from tests.deploy.plc.matiec import FOLDER, build, run

CYCLE = 0.01
WRAPPERS = {"OscatPid": ("oscat-ctrl-pid", "Y"), "IecPid": ("iec-61131-pid", "XOUT")}
INPUTS = {
    "OscatPid": ("ACT", "SET", "MAN", "M_I", "KP", "TN", "TV"),
    "IecPid": ("PV", "SP", "AUTO", "XMAN", "KP", "TR", "TD"),
}
# Each line has a number of scans and the inputs for them, and is answered with the last output.
DRIVER = """
static BLOCK block;
int main(void) {
    long scans;
    double in[7];
    BLOCK_init__(&block, 0);
    SETUP
    while (scanf("%ld %lf %lf %lf %lf %lf %lf %lf", &scans, in, in+1, in+2, in+3, in+4, in+5, in+6) == 8) {
        INPUTS
        while (scans--) { TICK BLOCK_body__(&block); }
        printf("%.9g\\n", (double)block.OUTPUT.value);
    }
    return 0;
}
"""
CLOCK = """
FUNCTION T_PLC_US : UDINT
VAR_INPUT unused : BOOL; END_VAR
VAR t : UDINT; END_VAR
{extern unsigned now; T = now;}
T_PLC_US := t;
END_FUNCTION
"""


def oscat_sources():
    """From the edition for B&R, which keeps all declarations in one file. Only its clock is replaced."""
    if not (name := os.environ.get("RELAYTUNE_OSCAT")):
        pytest.skip("RELAYTUNE_OSCAT does not name a folder with the source of OSCAT Basic")

    def text(pattern):
        source = next(Path(name).rglob(pattern)).read_text(encoding="latin-1")
        return re.sub(r"\(\*.*?\*\)", "", source, flags=re.DOTALL)

    units = [CLOCK]
    for unit in ("FT_DERIV", "FT_PIWL", "FT_PIDWL"):
        head = re.search(
            rf"FUNCTION_BLOCK {unit}\b.*?(?=END_FUNCTION_BLOCK)", text("oscatBasic.fun"), re.DOTALL
        )[0]
        body = text(f"{unit}.st").replace(f"FUNCTION_BLOCK {unit}", "", 1).replace("US()", "US(FALSE)")
        units.append(head.replace(":= 1;", ":= 1.0;") + re.sub(r"END_IF(?!;)", "END_IF;", body))
    return units


@pytest.fixture(scope="module", params=WRAPPERS)
def wrapper(request, tmp_path_factory):
    """Its name, and what runs a new instance on rows of scans and inputs."""
    name, folder = request.param, tmp_path_factory.mktemp("wrapper")
    is_oscat = name == "OscatPid"
    parts = {
        "BLOCK": name.upper(),
        "SETUP": "" if is_oscat else f"block.CYCLE.value.tv_nsec = {round(CYCLE * 1e9)};",
        "INPUTS": "".join(f"block.{tag}.value = in[{place}];" for place, tag in enumerate(INPUTS[name])),
        "TICK": f"now += {round(CYCLE * 1e6)};",
        "OUTPUT": WRAPPERS[name][1],
    }
    driver = "unsigned now;" + re.sub("|".join(parts), lambda found: parts[found[0]], DRIVER)
    sources = [*(oscat_sources() if is_oscat else ()), (FOLDER / f"wrappers/{name}.st").read_text()]
    program = build(folder, sources, driver)

    def play(rows):
        lines = "\n".join(
            " ".join([str(scans), *(repr(float(x)) for x in inputs)]) for scans, *inputs in rows
        )
        return [float(line) for line in run(program, folder=folder, stdin=lines).split()]

    return name, play


def row(name, scans, pv, manual, output=50.0, kp=0.5, ti=60.0, td=0.0):
    """For a heater with its setpoint at 50."""
    is_oscat = name == "OscatPid"
    return scans, pv, 50.0, manual == is_oscat, output, kp if is_oscat else -kp, ti, td


@pytest.mark.parametrize("name", WRAPPERS)
def test_source_parses(name):
    assert parse_source_code((FOLDER / f"wrappers/{name}.st").read_text()).exception is None


def test_after_three_days_in_manual_it_returns_without_a_bump_and_integrates_a_small_error(wrapper):
    name, play = wrapper
    days = round(72 * 3600 / CYCLE)
    rows = [(days, 20, True), (1, 49.9, True), (1, 49.9, False), (6000, 49.9, False)]
    *_, in_manual, returned, later = play([row(name, *each, td=0.2) for each in rows])
    assert (in_manual, returned) == pytest.approx((50, 50), abs=1e-3)
    assert later - returned == pytest.approx(0.5 * 0.1, rel=0.02)


def test_it_leaves_a_limit_as_soon_as_the_error_turns(wrapper):
    name, play = wrapper
    *_, at_limit, after = play(
        [row(name, 1, 50, True), row(name, 10**6, 40, False), row(name, 2, 50.1, False)]
    )
    assert (at_limit, after) == (100, pytest.approx(100 - 0.5 * 10.1, abs=0.05))


def test_the_simulators_block_does_the_same_through_manual_and_a_new_gain(wrapper):
    name, play = wrapper
    family, _ = WRAPPERS[name]
    tags = {"BUMPLESS": True} if name == "OscatPid" else {}
    loop = Loop("X", LoopConfig(block=family, process={"gain": 1}, tags=tags), CYCLE)
    rng, rows, outputs = random.Random(1), [], []
    for scan in range(1500):
        pv = 48 + math.sin(scan * CYCLE) + rng.gauss(0, 0.001)
        manual, kp = scan < 10 or 500 < scan < 700, 0.5 if scan < 1000 else 2.0
        rows.append(row(name, 1, pv, manual, 40.0, kp, ti=4.0, td=0.2))
        for tag, value in zip(INPUTS[name][1:], rows[-1][2:], strict=True):
            loop[tag] = value
        loop.block.scan(pv)
        outputs.append(loop.block.output)
    assert play(rows) == pytest.approx(outputs, abs=0.05)
