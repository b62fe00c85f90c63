"""Feedforward from exact models, and from a record, scored on the true process."""

from dataclasses import replace

import pytest

from benchmarks.field.loops import Loop
from benchmarks.whole_range import feedforward
from benchmarks.whole_range.__main__ import main
from relaytune.tuning.datatypes.evidence import DisturbanceModel, Evidence
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.result import Findings
from relaytune.tuning.design.conclusion import concluded
from tests.tuning.design.rig import LIMITS, model_of
from tests.tuning.rig import codes

LOOP = Loop(2.0, (60.0,), 10.0, scan=0.5, max_step=10, max_deviation=5, timeout=1e4)


def advised(loop=LOOP, controller="pi", **load):
    path = replace(loop, **load)
    process, upset = (model_of(replace(each.process, delay=each.delay)) for each in (loop, path))
    findings = Findings(
        model=process,
        evidence=Evidence.without_record(loop.scan),
        disturbances=(DisturbanceModel(name="feed", model=upset),),
    )
    result = concluded(findings, Goal(controller=controller, limits=LIMITS))
    (found,) = result.feedforward
    return found, result.pid and feedforward.removed(loop, path, result.pid, found), codes(result.notes)


@pytest.mark.parametrize("controller", ["pi", "rst"])
def test_one_lag_each_is_cancelled_exactly(controller):
    found, _, notes = advised(controller=controller, gain=-3.0, lags=(25.0,), delay=30.0)
    assert (found.gain, found.lead, found.lag, found.delay) == pytest.approx((1.5, 60, 25, 19.75), rel=0.01)
    assert (found.removed > 0.99, notes) == (True, [])


@pytest.mark.parametrize(
    ("loop", "load"),
    [
        (replace(LOOP, lags=(60.0, 15.0, 4.0)), {"lags": (40.0,), "delay": 30.0}),
        (LOOP, {"lags": (100.0, 30.0), "delay": 10.0}),
        (
            replace(LOOP, gain=0.01, lags=(8.0,), integrator=True),
            {"gain": -0.02, "lags": (3.0,), "delay": 12.0},
        ),
    ],
)
def test_the_share_that_is_promised_is_removed(loop, load):
    found, removed, _ = advised(loop, **load)
    assert removed > 0.85
    assert found.removed == pytest.approx(removed, abs=0.02)


def test_a_level_that_was_fitted_with_two_long_lags_gets_the_ratio_of_its_rates():
    leaky = replace(LOOP, gain=5.0, lags=(5000.0,))
    assert advised(leaky, gain=200.0, lags=(200_000.0,))[0].gain == pytest.approx(-1)


def test_a_load_that_outruns_the_output_gets_a_note():
    slow = replace(LOOP, delay=40.0, lags=(20.0,))
    assert advised(slow, delay=15.0, lags=(10.0,))[2] == ["feedforward_partial"]
    _, removed, notes = advised(replace(slow, delay=200.0), controller="pid", delay=1.0, lags=(5.0,))
    assert (removed < 0.3, notes) == (True, ["feedforward_useless"])


def test_the_benchmark_runs_on_a_few_loops(capsys):
    assert main(["--parts", "points", "typed", "feedforward", "--each", "1", "--jobs", "1"]) == 0
    assert "Every target is met." in capsys.readouterr().out
