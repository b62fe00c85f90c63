"""The machine keeps its promises in every world of the model, and needs every row of its table for that."""

import itertools

import pytest

from relaytune.runs.hold import machine
from relaytune.runs.hold.machine import QUESTIONS, TRANSITIONS, Action, Cue, Question, matches
from relaytune.runs.hold.writer import Writer
from relaytune.runs.readings.signs import Sign
from relaytune.store.hold_state import HoldState, LoopState, TuningState
from tests.runs.hold import manual, model
from tests.runs.hold.search import SETUPS, BrokenPromiseError, search

FAULTS = 2  # in one run, beside an operator's change, a guard's trip and a late write's landing
STATES = [HoldState(*parts) for parts in itertools.product(*(type(part) for part in HoldState()))]


def name_of(row):
    return f"{row.when[0].name} on {row.on[0].name}"


def search_ever_deeper(table=TRANSITIONS):
    for faults, setup in itertools.product(range(FAULTS + 1), SETUPS.values()):
        search(setup, faults, table)


@pytest.mark.parametrize("setup", SETUPS)
def test_no_world_breaks_a_promise(setup):
    worlds = search(SETUPS[setup], FAULTS)
    assert {world.state.tuning for world in worlds} == set(TuningState)


@pytest.mark.parametrize("row", TRANSITIONS, ids=name_of)
def test_without_any_one_transition_a_promise_is_broken(row):
    with pytest.raises(BrokenPromiseError):
        search_ever_deeper(tuple(each for each in TRANSITIONS if each is not row))


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("heart_beats", lambda state: True),
        ("heart_beats", lambda state: state.progress is machine.Progress.MOVING),
        ("heart_beats", lambda state: machine.heart_beats(state) and state.loop is not LoopState.YIELDING),
        ("DURABLE", machine.DURABLE - {LoopState.ASKED_MANUAL, LoopState.HELD}),
        ("DURABLE", machine.DURABLE - {TuningState.READY}),
    ],
    ids=[
        "beats for ever",
        "stops on a mixed set",
        "stops over an operator",
        "the loop is not flushed",
        "the old set is not flushed",
    ],
)
def test_so_it_is_with_another_heartbeat_or_without_the_disk(monkeypatch, name, wrong):
    monkeypatch.setattr(model, name, wrong)
    with pytest.raises(BrokenPromiseError):
        search_ever_deeper()


def test_rows_that_apply_together_do_not_contradict_each_other():
    for first, second in itertools.combinations(TRANSITIONS, 2):
        if set(first.on) & set(second.on) and {*map(type, first.then)} & {*map(type, second.then)}:
            assert not any(matches(state, first.when) and matches(state, second.when) for state in STATES)


def test_the_tables_use_every_name_and_the_writer_knows_every_action():
    assert {event for row in TRANSITIONS for event in row.on} == {*Cue, *Sign}
    assert {action for row in TRANSITIONS for action in row.actions} == set(Action)
    assert {asked for _, asked in QUESTIONS} == set(Question)
    assert all(hasattr(Writer, action.name.lower()) for action in Action)


def test_the_manual_shows_the_table():
    page = manual.PAGE.read_text()
    assert page == manual.page_with_tables(), "run: python -m tests.runs.hold.manual"
    assert all(part.value in page for kind in HoldState() for part in type(kind))
