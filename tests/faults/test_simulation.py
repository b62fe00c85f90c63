"""A sample of the deterministic simulation, and the simulation itself."""

import os
import re
import subprocess
import sys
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
    ran = simulate("--faults", "40", "--seed", "1", "--commands", *commands)

    assert ran.returncode == 0, ran.stderr
    assert int(re.search(r"(\d+) faults struck", ran.stdout)[1]) >= 40


def test_a_replay_is_exact():
    first, second = (simulate("--replay", "1-2-1", hash_seed=seed) for seed in "12")

    assert first.stdout == second.stdout
    assert all(kind in first.stdout for kind in ("write ", "mode ", "journal ", "FAULT ", "log "))


@pytest.mark.parametrize(
    ("trial", "faults"),
    [
        pytest.param("31-33-5", "link stalls in relay", id="a late mode flips in the cache"),
        pytest.param("34-319-16", "mode's read-back loses its quality", id="the guard hands back unseen"),
        pytest.param("34-542-14", "write lands after the restore", id="a late output lands in a rollback"),
        pytest.param("34-604-24", "power fails in watching", id="a guard left a far manual output"),
        pytest.param("34-600-16", "operator moves the setpoint", id="a cache hides the first preload"),
        pytest.param("35-447-17", "link stalls in undo", id="a stalled mode lands before the old set"),
        pytest.param("35-86-15", "power fails in restoring", id="a tracked setpoint outlasts the power"),
        pytest.param("35-392-21", "cache freezes in writing", id="a frozen cache hides a commit"),
        pytest.param("35-403-25", "write refused for long", id="a cache hides the last move in manual"),
    ],
)
def test_a_rare_case_breaks_no_rule(trial, faults):
    ran = simulate("--replay", trial)

    assert faults in ran.stdout
    assert ran.returncode == 0, ran.stdout[-500:]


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
