"""Processes that the family of models does not contain get a sound tuning, or none."""

import pytest

import relaytune
from benchmarks.field.loops import draw as field_loop
from benchmarks.field.trials import run as run_in_field
from benchmarks.tuning.processes import Process
from benchmarks.tuning.trials import Trial
from benchmarks.tuning.trials import run as run_in_laboratory
from benchmarks.unfamiliar.kinds import draw
from benchmarks.unfamiliar.trials import judge, run
from relaytune.tuning.datatypes.evidence import Effects, Evidence, ResponseBand
from relaytune.tuning.datatypes.goal import Goal, Limits
from relaytune.tuning.design.beyond_the_model import findings_beyond
from relaytune.tuning.linear.controllers import Pid, Rst
from relaytune.tuning.linear.model import Model

GOAL = Goal(limits=Limits(output_range=(0, 100), max_step=10, max_deviation=5))
LAGS = Model(num=(2.0,), den=(300.0, 65.0, 1.0), delay=2.0)
CLEAN = Evidence(scan=0.5, fit=99, noise=0.01, max_noise_gain=100, max_crossover=10)
TIGHT, GENTLE = Pid(kp=3, ti=20), Pid(kp=0.3, ti=60)


def codes(reasons):
    return [each.code for each in reasons]


@pytest.mark.parametrize(
    ("kind", "index"), [("motor-valve", 3), ("sloshing-level", 1), ("titration", 3), ("bypass", 0)]
)
def test_a_tuning_is_slowed_for_what_the_model_does_not_hold(kind, index):
    outcome = run(draw(kind, 1, index))
    assert outcome.is_tuned, outcome
    assert "beyond_model" in codes(outcome.result.notes)
    assert relaytune.Result.model_validate_json(outcome.result.model_dump_json()) == outcome.result


@pytest.mark.parametrize(
    ("kind", "seed", "index"),
    [
        ("split-range", 1, 4),
        pytest.param("split-range", 2, 5, marks=pytest.mark.long),
        pytest.param("split-range", 2, 4, marks=pytest.mark.long),  # the sides meet off centre
        ("sloshing-level", 2, 4),
        ("pulsation", 1, 1),
        ("crosstalk", 2, 4),  # against the heater, which it is tuned for
        ("resonance", 2, 0),  # with a damping of 0.02
        ("titration", 31, 6),  # too curved for a linear fit
        ("titration", 42, 14),  # its first swings are too narrow to show the curve
        ("bypass", 31, 1),  # its main path comes after the first four half periods
        ("sloshing-level", 44, 4),  # the fit takes its wave for a disturbance
        ("interacting", 53, 11),  # the other loop answers at the crossover, which is slower than the relay
        ("interacting", 53, 54),
        ("pulsation", 51, 1),  # the first part of a ripple looks like a drift
        ("pulsation", 51, 2),
    ],
)
def test_it_is_tuned(kind, seed, index):
    outcome = run(draw(kind, seed, index))
    assert outcome.is_tuned, outcome


@pytest.mark.parametrize(("seed", "index"), [(1, 3), (2, 5), (31, 9)])
def test_crosstalk_of_either_sign_is_refused_by_name_and_within_the_limit(seed, index):
    outcome = run(draw("crosstalk", seed, index))
    assert codes(outcome.result.reasons) == ["crosstalk"]
    assert outcome.deviation < 1


@pytest.mark.parametrize("kind", ["flow", "temperature"])
def test_a_restless_load_is_not_taken_for_another_form(kind):
    evidence = run_in_field(field_loop(kind, 1, 0)).result.evidence
    assert not evidence.shows_other_form


def test_a_relay_that_runs_on_a_resonance_gives_no_unstable_tuning():
    assert not run(draw("flexible-shaft", 52, 7)).is_bad


def test_half_a_period_of_delay_does_not_pass_for_the_other_sign():
    assert not run(draw("slow-to-close", 43, 0)).is_bad


def test_a_relay_that_runs_on_an_inverse_response_in_noise_is_found_out():
    process = Process("inverse", (-1.479, 1.0), (0.1281, 1.512, 1.0), 0.078)
    assert run_in_laboratory(Trial(process, (7304, 2, 17), "pi", "coloured noise")).peak < 1.8


def test_the_benchmark_sees_a_cycle_and_a_peak():
    valve = draw("motor-valve", 1, 3)
    ku, tu = valve.loop.process.ku, valve.loop.process.tu
    peak, cycle = judge(valve, Pid(kp=0.45 * ku, ti=tu / 1.2))
    assert 2 < peak < 10
    assert cycle > 1
    assert judge(valve, Pid(kp=0.02 * ku, ti=20 * tu))[1] < 0.01


def refusals(controller, **evidence):
    found = findings_beyond(LAGS, controller, GOAL, CLEAN.model_copy(update=evidence))
    assert found
    return [each.reason.code for each in found if each.reason]


def as_rst(pid, h=0.5):
    s = (pid.kp * (1 + h / pid.ti), -pid.kp)
    return Rst(h=h, r=(1.0, -1.0), s=s, t=s)


@pytest.mark.parametrize("form", [lambda pid: pid, as_rst])
@pytest.mark.parametrize("beyond", [{"effects": Effects(rate=0.1)}, {"curvature": 0.5}, {"curvature": -0.5}])
def test_a_large_step_must_come_to_rest(form, beyond):
    assert (refusals(form(TIGHT), **beyond), refusals(form(GENTLE), **beyond)) == (["never_rests"], [])


def test_the_peak_must_hold_all_over_the_band():
    sure = ResponseBand(omega=(1e-4, 6.0), real=(1.0, 1.0), imag=(0.0, 0.0), doubt=(0.0, 0.0))
    doubtful, reversed_ = (
        sure.model_copy(update=each) for each in ({"doubt": (0.9, 0.9)}, {"real": (-1, -1)})
    )
    pid = Pid(kp=1.5, ti=30)
    assert [refusals(pid, bands=(each,)) for each in (sure, doubtful, reversed_)] == [
        [],
        ["uncertain_model"],
        ["uncertain_model"],
    ]
