"""When a test has seen enough."""

import pytest

from benchmarks.field.loops import draw
from benchmarks.field.trials import run
from relaytune.tuning.datatypes.evidence import Evidence
from relaytune.tuning.datatypes.result import Check, Reason, Result
from relaytune.tuning.design.beyond_the_model import SLOWED
from relaytune.tuning.experiment.sufficiency import Lack, Sufficiency
from relaytune.tuning.linear.controllers import Pid, Rst
from relaytune.tuning.linear.margins import Margins

REACH, SLOWNESS, CONFIRMATION = Lack
LONG = [20.0] * 4  # half periods that cover a crossover of 0.1 rad/s


def tuned(clarity=30.0, kp=1.0, gain_margin=3.0, seen_to=1.0, curvature=0.0, is_rst=False):
    feedback = (1.1 * kp, -kp)
    return Result(
        verdict="accepted",
        pid=None if is_rst else Pid(kp=kp, ti=10.0),
        rst=Rst(h=1.0, r=(1.0, -1.0), s=feedback, t=feedback) if is_rst else None,
        checks=(Check.at_least("significance", clarity, 14.0),),
        margins=Margins(ms=1.6, mt=1.2, gain=gain_margin, phase=50.0, delay=5.0, crossover=0.1),
        evidence=Evidence(
            scan=1.0, fit=90.0, noise=0.1, max_noise_gain=10.0, max_crossover=seen_to, curvature=curvature
        ),
    )


def refused(code):
    return Result.refusal(Reason(code=code, message="."))


@pytest.mark.parametrize(
    ("looks", "lacks"),
    [
        ([tuned(clarity=80)], [None]),
        ([tuned(), tuned(kp=1.1)], [CONFIRMATION, None]),
        ([tuned(), tuned(kp=1.5), tuned(kp=1.4)], [CONFIRMATION, CONFIRMATION, None]),
        ([tuned(kp=each, is_rst=True) for each in (1, 1.5, 1.4)], [CONFIRMATION, CONFIRMATION, None]),
        ([tuned(clarity=18)] * 2, [CONFIRMATION] * 2),
        ([tuned(clarity=18, gain_margin=20)], [None]),
        ([tuned(clarity=18, gain_margin=20, seen_to=0.1)], [CONFIRMATION]),
        ([refused("too_little_signal"), tuned(clarity=80), tuned(clarity=80)], [REACH, CONFIRMATION, None]),
        ([refused("poor_fit"), tuned(gain_margin=20), tuned()], [REACH, REACH, None]),
        ([tuned(clarity=80, curvature=0.1), tuned(clarity=80), tuned(clarity=80)], [REACH, REACH, None]),
        ([refused("actuator_stuck")] * 2, [REACH, None]),
        ([refused("crosstalk")], [None]),
    ],
)
def test_what_each_look_lacks(looks, lacks):
    sufficiency = Sufficiency()
    assert [sufficiency.lack(each, LONG) for each in looks] == lacks


def with_evidence(result, **evidence):
    return result.model_copy(update={"evidence": result.evidence.model_copy(update=evidence)})


@pytest.mark.parametrize(
    ("result", "halves", "lack"),
    [
        (tuned(clarity=80), [16.0] * 4, None),
        (tuned(clarity=80), [20.0] * 3, SLOWNESS),
        (tuned(clarity=80), [8.0] * 8, SLOWNESS),
        (with_evidence(tuned(clarity=80), is_calm=True), [8.0] * 4, None),
        (tuned(gain_margin=20), [8.0] * 4, None),
    ],
)
def test_a_test_swings_for_a_period_of_the_crossover_unless_it_is_calm_or_gentle(result, halves, lack):
    assert Sufficiency().lack(result, halves) == lack


def test_a_curve_that_may_be_loads_prolongs_a_test_only_if_it_slows_the_tuning():
    plain, suspect = tuned(clarity=80), with_evidence(tuned(clarity=80, curvature=0.1), may_be_loads=True)
    assert Sufficiency().lack(suspect, LONG) is None
    sufficiency = Sufficiency()
    looks = (suspect.noted(SLOWED), plain, plain)
    assert [sufficiency.lack(each, LONG) for each in looks] == [SLOWNESS, REACH, None]


@pytest.mark.parametrize(("kind", "index"), [("pressure", 5), ("flow", 27)])
def test_lags_pass_neither_for_a_slow_valve_nor_for_crosstalk(kind, index):
    outcome = run(draw(kind, 6152, index))
    assert outcome.is_good, outcome


@pytest.mark.parametrize(("kind", "index"), [("analyser", 6), ("flow", 1)])
def test_noise_is_taken_neither_for_the_first_answer_nor_for_a_turn(kind, index):
    outcome = run(draw(kind, 6154, index))
    assert outcome.is_good, outcome


@pytest.mark.parametrize(
    ("kind", "index", "periods"), [("fast-scan", 0, 5), ("analyser", 0, 9), ("oven", 0, 8), ("level", 3, 55)]
)
def test_a_clear_record_ends_the_test_early(kind, index, periods):
    outcome = run(draw(kind, 1, index))
    assert outcome.is_good, outcome
    assert outcome.length < periods
