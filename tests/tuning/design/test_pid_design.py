import numpy as np
import pytest

from benchmarks.tuning.processes import Process, lags
from benchmarks.tuning.scoring import Judge
from relaytune.tuning.assess import assess, verify
from relaytune.tuning.datatypes.evidence import Evidence, OperatingPoint
from relaytune.tuning.datatypes.goal import BlockStructure, Goal
from relaytune.tuning.design.named_rules import apply_rule
from relaytune.tuning.design.optimal_pid import design_pid
from relaytune.tuning.linear.controllers import Pid
from relaytune.tuning.linear.frequency_response import peak
from relaytune.tuning.linear.model import Model
from tests.tuning.rig import ORDINARY, SCAN, codes, true_peak

MODEL = Model(num=ORDINARY.num, den=ORDINARY.den, delay=ORDINARY.delay)
AMPLE = Evidence(scan=SCAN, fit=99, noise=0.01, max_noise_gain=1e6, max_crossover=1e6)


def best(models, goal, evidence):
    design = design_pid([OperatingPoint(model=models[0], alternatives=models[1:], evidence=evidence)], goal)
    return design and design.controller


def designed(evidence=AMPLE, **block):
    return best([MODEL], Goal(block=BlockStructure(**block)), evidence)


@pytest.mark.parametrize("controller", ["pi", "pid"])
@pytest.mark.parametrize(
    "process",
    [
        ORDINARY,
        Process("integrator", (-1.0,), lags(1, extra=(1, 0)), 0.05),
        Process("resonant", (1.0,), (1.0, 0.4, 1.0), 0.5),
        Process("inverse", (-1.0, 1.0), lags(1, 1, 1), 0.0),
    ],
    ids=lambda process: process.name,
)
def test_the_design_is_as_good_as_an_independent_optimiser(process, controller):
    model, scan = Model(num=process.num, den=process.den, delay=process.delay), process.tu / 100
    pid = best([model], Goal(controller=controller), AMPLE.model_copy(update={"scan": scan}))
    judge, ours = Judge(process.delayed(scan / 2)), (pid.kp, pid.ti, pid.td, pid.tf)
    assert judge.peak(ours) <= 1.61
    assert judge.iae(ours) <= 1.03 * judge.iae(judge.optimum(controller == "pid"))


@pytest.mark.parametrize(("preset", "limit"), [("gentle", 1.4), ("normal", 1.6), ("fast", 1.8)])
def test_a_preset_sets_the_peak(preset, limit):
    assert peak(MODEL, best([MODEL], Goal(preset=preset), AMPLE), SCAN) == pytest.approx(limit, abs=0.01)


def test_the_design_holds_for_every_alternative():
    other = MODEL.model_copy(update={"delay": 3.0})
    assert peak(other, best([MODEL, other], Goal(), AMPLE), SCAN) == pytest.approx(1.72, abs=0.01)


def test_the_derivative_filter_is_the_blocks():
    assert designed(filter_ratio=0.0).tf == 0
    assert designed(filter_ratio=0.0, filter_time=0.7).tf == 0.7
    pid = designed(filter_ratio=0.2)
    assert pid.tf == pytest.approx(0.2 * pid.td)


def test_a_series_block_gets_real_zeros_and_the_filter_of_its_own_td():
    pid = designed(series=True)
    zeros = np.roots([pid.ti * (pid.td + pid.tf), pid.ti + pid.tf, 1])
    assert np.abs(zeros.imag).max() < 1e-6
    assert pid.tf == pytest.approx(0.1 / np.abs(zeros).max())
    assert peak(MODEL, pid, SCAN) == pytest.approx(1.6, abs=0.01)


@pytest.mark.parametrize("series", [False, True])
def test_the_ranges_of_the_block_are_kept(series):
    pid = designed(kp_range=(0.1, 2.0), ti_range=(15.0, 100.0), td_range=(0.0, 0.5), series=series)
    assert pid.kp <= 2
    assert pid.ti >= 15 - 1e-9
    assert pid.td <= 0.5 + 1e-9
    assert designed(kp_range=(50.0, 100.0), series=series) is None


def test_the_crossover_stays_within_the_data():
    pid = designed(AMPLE.model_copy(update={"max_crossover": 0.05}))
    omega = np.array([0.053])
    assert abs(MODEL.response(omega) * pid.response(omega))[0] < 1


@pytest.mark.parametrize(
    ("rule", "controller", "den", "expected"),
    [
        ("amigo", "pid", (10, 1), (4.7 / 2, 8.4 / 2, 5 / 10.3)),
        ("amigo", "pi", (10, 1), ((0.15 + (0.35 - 10 / 121) * 10) / 2, 0.35 + 1300 / 227, 0)),
        ("amigo", "pid", (1, 0), (0.45 / 2, 8, 0.5)),
        ("simc", "pi", (10, 1), (2.5, 8, 0)),
        ("simc", "pi", (1, 0), (0.25, 8, 0)),
        ("simc", "pid", (12, 8, 1), (1.5 * 4 / 3, 8, 1.5)),
        ("lambda", "pi", (10, 1), (10 / 8, 10, 0)),
        ("lambda", "pi", (1, 0), (7 / 32, 7, 0)),
        ("ziegler-nichols", "pid", (1, 0), (0.6 * np.pi / 4, 2, 0.5)),
    ],
)
def test_the_rules_give_their_textbook_values(rule, controller, den, expected):
    pid = apply_rule(Model(num=(2,), den=den, delay=1), Goal(rule=rule, controller=controller), period=0)
    assert (pid.kp, pid.ti, pid.td) == pytest.approx(expected, rel=0.01)


def test_a_rule_passes_through_the_same_check(record):
    assert true_peak(assess(record, Goal(rule="amigo"))) < 1.6
    refused = assess(record, Goal(rule="ziegler-nichols"))
    assert refused.reasons[0].code == "not_robust"
    assert refused.pid is None
    assert refused.margins.ms > 2


def test_verify_allows_rounding_but_no_more(result):
    rounded = Pid(**{name: float(f"{value:.3g}") for name, value in result.pid})
    assert verify(result, rounded, Goal()).pid == rounded
    doubled = verify(result, rounded.model_copy(update={"kp": 2 * rounded.kp}), Goal())
    assert "not_robust" in codes(doubled.reasons)
    assert doubled.pid is None
    assert not verify(result, rounded.model_copy(update={"ti": None}), Goal()).accepted


def test_the_gain_over_the_present_tuning(result):
    judge, pid = Judge(ORDINARY.delayed(SCAN / 2)), result.pid
    expected = judge.iae((0.5, 30, 0, 0)) / judge.iae((pid.kp, pid.ti, pid.td, pid.tf))
    gains = [verify(result, pid, Goal(present=Pid(kp=kp, ti=30))).improvement for kp in (0.5, 50)]
    assert gains == [pytest.approx(expected, rel=0.02), None]


def test_no_derivative_leans_on_frequencies_that_the_record_has_not_seen():
    """A record that shows only the slow part of the response may put the lag far too high."""
    fitted = Model(num=(1.5,), den=(25.0, 1.0), delay=5.0)
    true = Model(num=(2.0,), den=(10.0, 1.0), delay=4.0)
    pid = best([fitted], Goal(), AMPLE.model_copy(update={"max_crossover": 0.035}))
    assert peak(true, pid, SCAN) < 2.2
