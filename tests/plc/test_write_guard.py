"""The guard lets through what the journal on disk holds, and nothing else."""

import ast
import copy
import inspect
import math
import sys
import types

import numpy as np
import pytest

from relaytune.config.load import load_config
from relaytune.plc import write_guard
from relaytune.plc.tags import Tag
from relaytune.plc.write_guard import Leave, WriteDeniedError, WriteGuard
from relaytune.service.hmi_tags import one_line
from relaytune.store import restore_point
from relaytune.store.database import StorageError
from relaytune.store.hold_state import HoldState, LoopState, SetpointState, TuningState
from relaytune.store.journal import Journal
from relaytune.store.restore_point import RestorePoint
from tests.service.rig import COMMIT, GUARD, config_text

OLD, NEW = {"kp": 0.5, "ti": 1.6, "td": 0.0}, {"kp": 2.0, "ti": 1.0, "td": 0.25}
LOOPS = {
    "A": GUARD | {"guard.relay": True},
    "PIDE": {"block": "rockwell-pide-independent"},
    "STAGED": COMMIT,
}
HELD = {"state": HoldState(LoopState.HELD), "mode": "auto", "output": 50}
ASKED = HELD | {"state": HoldState(LoopState.ASKED_MANUAL)}
SETS = {"old": OLD, "new": NEW}
WRITING = HELD | SETS | {"state": HoldState(LoopState.HELD, TuningState.WRITING)}
ON_PROBATION = HELD | SETS | {"state": HoldState(tuning=TuningState.ON_PROBATION)}
IN_AUTO = ON_PROBATION | {"retunes_in_auto": True}
SETPOINT = {"setpoint": 60, "setpoint_node": "SP", "setpoints": (61.0, 53.0, 67.0)}
MOVED = SETPOINT | {"state": HoldState(setpoint=SetpointState.MOVED)}
DUE = SETPOINT | {"state": HoldState(setpoint=SetpointState.DUE)}
CROSSED = HELD | {"pending": [{"role": "manual_output", "value": 55, "stands": 20}]}

# The loop, what its journal holds, the writes that pass, and those that do not.
CASES = [
    ("A", None, [{"state": 3, "message": "hi", "start": False}], [{"start": True}, {"progress": math.nan}]),
    ("A", None, [], [{"manual": False}, {"manual_output": 0}, OLD, {"guard_enable": True}]),
    ("A", HELD | SETS | {"state": HoldState()}, [], [{"manual": False}, {"manual_output": 50}, OLD]),
    ("A", HELD, [{"manual": False}, {"guard_enable": False, "guard_timeout": 2}], [{"manual": True}, OLD]),
    (
        "A",
        HELD,
        [{"manual_output": 40}],
        [{"manual_output": 39}, {"manual_output": 61}, {"manual_output": "50"}],
    ),
    ("A", HELD, [], [{"setpoint": 60}, {"pv": 1}, {"permit": True}, {"other": 1}, {"setpoint_input": 60}]),
    ("A", HELD, [], [{"guard_tripped": 0}, {"guard_timeout": math.inf}, {"guard_pv_low": (1, math.inf)}]),
    ("A", HELD, [], [{"guard_relay_above": 61}, {"guard_enable": False, "manual": True}]),
    ("A", HELD | {"last_mode": "manual"}, [{"manual": True}], []),
    ("A", ASKED, [{"manual": True}], []),
    ("A", CROSSED, [{"manual_output": 20}], [{"manual_output": 21}, {"guard_relay_above": 20}]),
    ("A", WRITING, [OLD, NEW], [NEW | {"kp": -1e30}, OLD | {"kp": 2.0}, {"kp": 2.0}, {"commit": 1}]),
    ("A", ON_PROBATION, [OLD, {"manual": True}], [NEW]),
    ("A", IN_AUTO, [OLD], [{"manual": True}]),
    ("A", MOVED, [{"setpoint_input": 60}, {"setpoint_input": 61}], [{"setpoint_input": 62}]),
    (
        "A",
        MOVED,
        [],
        [{"setpoint_input": 53}, {"setpoint_input": 67}, {"manual_output": 0}, {"guard_enable": True}],
    ),
    ("A", MOVED | {"setpoint_node": None}, [], [{"setpoint_input": 60}, {"setpoint_input": 61}]),
    ("A", DUE, [{"setpoint_input": 60}], [{"setpoint_input": 61}]),
    ("PIDE", HELD, [{"auto_request": True}], [{"manual_request": True}, {"cascade_request": True}]),
    ("PIDE", HELD | {"mode": "manual"}, [{"manual_request": False}], [{"auto_request": True}]),
    ("STAGED", WRITING, [{"commit": 1}], []),
    ("STAGED", HELD, [], [{"commit": 1}]),
]


@pytest.fixture(scope="module")
def loops(tmp_path_factory):
    path = tmp_path_factory.mktemp("guard") / "plant.toml"
    path.write_text(config_text("opc.tcp://127.0.0.1:4840", LOOPS))
    return load_config(path).loops


def allows(guard, values, denial=WriteDeniedError):
    try:
        guard.check(values)
    except denial:
        return False
    return True


def wrong_verdicts(loops, guards=write_guard, points=restore_point):
    for name, journal, passed, denied in CASES:
        leave = points.RestorePoint(run=1, nodes={}, **journal).leave if journal else Leave()
        guard = guards.WriteGuard(loops[name].tag_map, loops[name].limits, lambda leave=leave: leave)
        for values in (*passed, *denied):
            if allows(guard, values, guards.WriteDeniedError) != (values in passed):
                yield name, journal, values


def test_only_what_the_journal_holds_passes(loops):
    assert list(wrong_verdicts(loops)) == []


def mutants(module, names):
    """The module with one condition of those functions made true, or false, for every such condition."""
    tree = ast.parse(inspect.getsource(module))

    def conditions(tree):
        for function in (node for node in ast.walk(tree) if getattr(node, "name", None) in names):
            for node in ast.walk(function):
                if isinstance(node, ast.If | ast.IfExp):
                    yield node, "test", None
                elif isinstance(node, ast.BoolOp):
                    yield from ((node, "values", place) for place in range(len(node.values)))

    for index, _ in enumerate(conditions(tree)):
        for constant in (True, False):
            changed = copy.deepcopy(tree)
            node, field, place = list(conditions(changed))[index]
            condition = ast.unparse(node.test if place is None else node.values[place])
            if place is None:
                setattr(node, field, ast.Constant(constant))
            else:
                node.values[place] = ast.Constant(constant)
            mutant = sys.modules["mutant"] = types.ModuleType("mutant")
            exec(compile(ast.fix_missing_locations(changed), "mutant", "exec"), mutant.__dict__)
            yield f"{condition} is always {constant}", mutant


def test_without_any_one_rule_a_verdict_is_wrong(loops, monkeypatch):
    def is_caught(**modules):
        try:
            return any(wrong_verdicts(loops, **modules))
        except (TypeError, KeyError, NameError):
            return True

    monkeypatch.setitem(sys.modules, "mutant", None)
    rules = ("check", "objection", "_allows", "_is_covered", "_is_own_setpoint", "_within")
    caught = {name: is_caught(guards=mutant) for name, mutant in mutants(write_guard, rules)}
    caught |= {name: is_caught(points=mutant) for name, mutant in mutants(restore_point, ("leave",))}
    assert len(caught) > 60
    assert [name for name in caught if not caught[name]] == []


@pytest.mark.parametrize("role", ["manual_output", "guard_relay_above", "guard_relay_below"])
@pytest.mark.parametrize(("origin", "low", "high"), [(50, 40, 60), (95, 85, 100), (3, 0, 13), (103, 93, 103)])
def test_the_output_stays_in_its_band(loops, role, origin, low, high):
    guard = WriteGuard(loops["A"].tag_map, loops["A"].limits, lambda: Leave(origin=origin))
    for limit in (low, high):
        for output in limit + np.concatenate([-np.logspace(-9, 1, 30), [0], np.logspace(-9, 1, 30)]):
            assert allows(guard, {role: output}) == (low <= output <= high)


async def test_what_did_not_reach_the_disk_gives_no_leave(loops, tmp_path):
    journal = Journal(tmp_path, "A")
    guard = WriteGuard(loops["A"].tag_map, loops["A"].limits, journal.leave)
    journal.append(RestorePoint(run=1, nodes={}, **HELD))
    await journal.flush()
    journal.path.unlink()
    journal.path.symlink_to("/dev/full")
    with pytest.raises(StorageError):
        journal.append(RestorePoint(run=1, nodes={}, **WRITING))
    assert (allows(guard, {"manual_output": 50}), allows(guard, NEW)) == (True, False)
    await journal.clear()
    assert not allows(guard, {"manual_output": 50})


@pytest.mark.parametrize(
    ("kind", "length", "value", "held"),
    [
        ("Float", None, 0.1, float(np.float32(0.1))),
        ("Int16", None, 2.6, 3),
        ("Boolean", None, 1, True),
        ("Double", 3, (1.5,), (1.5, 0, 0)),
    ],
)
def test_a_value_takes_the_tags_type(kind, length, value, held):
    assert Tag(kind, True, length).hold(value) == held


@pytest.mark.parametrize(
    ("kind", "length", "value"),
    [
        ("Int16", None, 32768),
        ("Byte", None, -1),
        ("Float", None, 1e39),
        ("Double", None, math.nan),
        ("Float", 1, (1, 2)),
        ("Float", None, "1"),
        ("Boolean", None, 2),
    ],
)
def test_a_value_that_does_not_fit_is_refused(kind, length, value):
    with pytest.raises(ValueError, match="does not fit"):
        Tag(kind, True, length).hold(value)


def test_a_message_fits_a_plc_string():
    cause = "The PV came within 0.5 of its limit of 66."
    assert one_line(f"{cause}\nRaise max_deviation, or wait until the plant is calmer.") == cause
    assert one_line("Überhitzer " * 20).endswith("Überhitzer...")
    assert len(one_line("温" * 100).encode()) <= 80
