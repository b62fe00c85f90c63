"""A sample of the deterministic simulation, and the simulation itself."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest


def simulate(*arguments, hash_seed="random"):
    return subprocess.run(
        [sys.executable, "-m", "benchmarks.faults.simulation", "--processes", "1", *arguments],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"PYTHONHASHSEED": hash_seed},
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize(
    "commands", [("start", "accept"), ("undo", "abort", "SIGTERM"), ("probation", "recovery")]
)
def test_no_rule_is_broken(commands):
    ran = simulate("--faults", "120", "--seed", "1", "--commands", *commands)

    assert ran.returncode == 0, ran.stderr
    assert int(re.search(r"(\d+) faults struck", ran.stdout)[1]) >= 120


def test_a_replay_is_exact():
    first, second = (simulate("--replay", "1-2-1", hash_seed=seed) for seed in "12")

    assert first.stdout == second.stdout
    assert all(kind in first.stdout for kind in ("write ", "mode ", "journal ", "FAULT ", "log "))


RARE_FILE = Path(__file__).with_name("rare_cases.toml")
RARE_CASES = tomllib.loads(RARE_FILE.read_text())


@pytest.mark.parametrize("share", range(4))
@pytest.mark.long
def test_a_rare_case_breaks_no_rule(share):
    trials = list(RARE_CASES)[share::4]

    ran = simulate("--pinned", RARE_FILE, "--replay", *trials)

    assert ran.returncode == 0, ran.stderr or [each for each in ran.stdout.splitlines() if "Broken" in each]
    for trial in trials:
        verdict = next(line for line in ran.stdout.splitlines() if line.startswith(trial))
        assert RARE_CASES[trial]["first"]["fault"] in verdict


def test_a_pinned_trial_is_the_trial_of_its_id(tmp_path):
    pinned = tmp_path / "pinned.toml"
    pinned.write_text(simulate("--pin", "1-6-1").stdout)

    by_id, by_pin = (simulate(*source, "--replay", "1-6-1") for source in ((), ("--pinned", pinned)))

    assert "lead_in" in pinned.read_text()
    assert "FAULT" in by_id.stdout
    assert by_pin.stdout == by_id.stdout


def test_without_the_restore_rules_are_broken_and_the_id_replays_that():
    chosen = ("--commands", "apply auto", "--loops", "found in auto", "test: output", "guard: none")
    ran = simulate("--faults", "10", "--no-restore", "--parts", "sweep", *chosen)
    broken = next(line for line in ran.stdout.splitlines() if "loop left in the wrong mode:" in line)

    again = simulate("--no-restore", "--replay", broken.split()[1])

    assert (ran.returncode, again.returncode) == (1, 1)
    assert broken.removeprefix("- ") in again.stdout.splitlines()


@pytest.mark.parametrize("arguments", [("--replay", "1-9999-0"), ("--replay", "x"), ("--only", "gremlins")])
def test_what_does_not_exist_is_named(arguments):
    ran = simulate(*arguments)

    assert ran.returncode == 1
    assert re.match("There is no trial|No such fault", ran.stderr)
