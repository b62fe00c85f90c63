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


# Each with one of its faults, to show that the id still means the same trial.
RARE_CASES = {
    "the mode": {
        "31-33-5": "link stalls in relay",  # a late mode flips in the cache
        "34-319-16": "mode's read-back loses its quality",  # the guard hands back unseen
        "42-238-21": "mode's read-back loses its quality",  # a controller that runs unseen is no operator
        "43-366-76": "operator sets the output",  # which a late request for manual would not have done
        "44-543-20": "short pause",  # a tuning that is being rolled back moves the output far meanwhile
        "56-601-8": "link stalls briefly",  # a cache still shows the output from before the preload
        "59-133-16": "cache freezes",  # it hides both the controller's moves and the change to manual
        "60-605-29": "connection drops",  # the guard's hand-back is taken for our own late request
        "64-57-531": "write refused for long",  # a request that a cache hides cannot be taken back
        "64-341-671": "operator changes the mode",  # from cascade, in a block that has no such mode
        "65-626-21": "power fails",  # while a write is held back, which outlives the restart
        "75-416-26": "move clamped",  # as it is put back, which disarms the guard as an operator would
        "35-55-21": "operator steps in",  # far from where a restless controller could have stopped
    },
    "the output": {
        "34-542-14": "write lands after the restore",  # a late output lands in a rollback
        "34-604-24": "power fails in watching",  # a guard left a far manual output
        "34-600-16": "operator moves the setpoint",  # a cache hides the first preload
        "35-403-25": "write refused for long",  # a cache hides the last move in manual
        "43-343-116": "write lands after the restore",  # the controller moves an operator's output meanwhile
        "44-55-1": "operator sets the output",  # a restart knows that no cache holds the output back
        "59-554-19": "write refused for long",  # the second preload, after the output has moved on
        "60-112-36": "load drives the PV",  # its move of the output is no spike of noise
        "61-494-17": "write lands after the restore",  # over the output that was written back
        "76-62-1": "long pause",  # before a move, and the guard puts the output back meanwhile
        "41-344-26": "operator steps in",  # just after a rollback has taken a loop that swings
    },
    "the coefficients": {
        "35-447-17": "link stalls in undo",  # a stalled mode lands before the old set
        "35-392-21": "cache freezes in writing",  # a frozen cache hides a commit
        "43-484-181": "engineer changes the tuning",  # while a write of ours shows no trace
        "53-460-6": "short pause",  # it cuts the record of a setpoint test in two
        "54-173-7": "short pause",  # and the pieces cannot be joined
        "62-573-5": "short pause",  # between a sample and its move, which the record then dates wrongly
        "67-306-16": "coefficient slow to land",  # one piece of an undo lands after the rollback
        "58-322-78": "time runs out",  # the fit takes the process before its change for a moving start
        "68-122-8": "time runs out",  # the same in a setpoint test
        "70-597-1": "operator changes the mode",  # a block that reads only in manual misses the old set
        "49-304-68": "PV frozen",  # in the last moments of a test
        "58-339-78": "valve sticks",  # the record passes for a level that can only fall
        "57-617-26": "short pause",  # a filter's time lands after the other coefficients
        "74-556-18": "engineer changes the tuning",  # just before Accept, behind a cache
        "42-528-1": "engineer changes the tuning",  # as a rollback takes the loop
        "42-658-21": "server restarts",  # an echo hides that the PLC has limited a value which it held before
    },
    "the setpoint": {
        "35-86-15": "power fails in restoring",  # a tracked setpoint outlasts the power
        "35-215-27": "link down for seconds",  # it cannot be read at the end
        "35-214-26": "write refused for long",  # the guard's trip shows before its change of mode
        "42-79-41": "PV substituted",  # it follows a PV that cannot be read
        "49-208-58": "cache freezes",  # the request that worked is not the last one
        "63-85-1": "cache freezes",  # between the target mode and the actual one
        "64-287-21": "cache freezes",  # it hides where the PV is as the loop is handed back
        "66-210-31": "PLC restarts",  # a rollback finds it where it has tracked to, and must say so
        "72-292-6": "cache freezes",  # and a rollback comes between the hand-back and its showing
        "55-84-31": "operator moves the setpoint",  # just after it was put back
        "74-668-23": "operating point moves",  # while the gateway still holds the test's last write
        "35-81-1": "write lands after the restore",  # it tracks before the late mode shows
    },
}


@pytest.mark.parametrize("trials", RARE_CASES.values(), ids=RARE_CASES)
def test_a_rare_case_breaks_no_rule(trials):
    ran = simulate("--replay", *trials)

    for trial, fault in trials.items():
        verdict = next(line for line in ran.stdout.splitlines() if line.startswith(trial))
        assert fault in verdict
        assert verdict.endswith("no rule broken")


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
