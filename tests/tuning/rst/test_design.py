"""The automatic design on known models, scored by the benchmark's own code."""

import math

import numpy as np
import pytest

from benchmarks.rst.scoring import SampledJudge
from benchmarks.tuning.processes import Process, lags
from relaytune.tuning.datatypes.goal import BlockStructure, Goal
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.polynomials import DIFFERENCE, solve_diophantine, total
from relaytune.tuning.linear.rst_loop import noise_gain, rst_loop, rst_peak, rst_step
from relaytune.tuning.linear.sampling import sample
from relaytune.tuning.rst.checks import check_rst
from relaytune.tuning.rst.design import design_rst
from relaytune.tuning.rst.outcome import Conditions
from tests.tuning.rst.plants import REPORTED, WORKED_EXAMPLE, close_loop

PROCESSES = [
    Process("long delay", (1.0,), lags(0.05), 3.0),
    Process("integrating", (0.01,), lags(2, extra=(1, 0)), 5.0),
    Process("inverse response", (-3.0, 1.0), lags(2, 1, 1), 0.2),
    Process("lead", (6.0, 1.0), lags(10, 2), 1.0),
    Process("resonant cooler", (-40.0,), (1.0, 0.6, 1.0), 2.0),
    Process("hours", (1e-4,), lags(20000), 600.0),
]
SCAN = 0.1


def design(models=(WORKED_EXAMPLE,), scan=SCAN, conditions=None, **preferences):
    limits = Conditions(scan, **{"ms": 1.6, **(conditions or {})})
    return design_rst(models, Goal(controller="rst", **preferences), limits)


def codes(proposal):
    assert proposal.rst is None
    return [reason.code for reason in proposal.reasons]


def closed_loop(rst, model=WORKED_EXAMPLE):
    process = sample(model, rst.h, rst.prefilter)
    return total(np.convolve(process.a, rst.r), np.convolve(process.b, rst.s))


@pytest.fixture(scope="module")
def proposal():
    return design()


@pytest.mark.parametrize("method", ["poles", "gpc"])
@pytest.mark.parametrize("process", PROCESSES, ids=lambda process: process.name)
def test_any_model_gets_a_robust_controller_that_fits_the_block(process, method):
    model, scan = Model(num=process.num, den=process.den, delay=process.delay), process.tu / 100
    rst = design([model], scan, rst_design=method).rst
    assert 1.4 < SampledJudge(process.delayed(scan / 2), rst.model_dump()).peak() < 1.605
    assert rst.h / scan == pytest.approx(round(rst.h / scan))
    assert rst.prefilter == pytest.approx(math.pi / (4 * rst.h))
    assert len(rst.r) <= 32
    assert sum(rst.r) == pytest.approx(0, abs=1e-12)
    assert sum(rst.t) == pytest.approx(sum(rst.s))
    assert np.abs(np.roots(np.cumsum(rst.r)[:-1])).max() < 1
    # A cancelled zero would be a pole of the loop, and one that rings has a negative real part.
    poles = np.roots(closed_loop(rst, model))
    assert np.abs(poles).max() < 1
    for zero in np.roots(sample(model, rst.h, rst.prefilter).b):
        assert zero.real > -0.5 or np.abs(poles - zero).min() > 0.02


def test_the_running_loop_removes_a_load_and_follows_the_setpoint(proposal):
    pv, _ = close_loop(WORKED_EXAMPLE, proposal.rst, SCAN, 800, load=1.0)
    # No controller can do better than the delay, 4, and the best PI within the same peak has 8.8.
    assert 4 < np.abs(pv).sum() * SCAN < 6.8
    pv, _ = close_loop(WORKED_EXAMPLE, proposal.rst, SCAN, 800, setpoint=1.0)
    assert pv.max() < 1.1
    assert pv[300:] == pytest.approx(1, abs=0.02)


def test_a_compensator_for_a_long_delay_has_one_crossover_and_bears_a_change_of_delay():
    model = Model(num=(1.0,), den=(0.1, 1.0), delay=1.0)
    rst = design([model], scan=0.022).rst
    gains = np.abs(rst_loop(model, rst, np.geomspace(0.01, math.pi / rst.h, 500)))
    assert np.count_nonzero(np.diff(gains > 1)) == 1
    assert max(rst_peak(model.model_copy(update={"delay": delay}), rst) for delay in (0.8, 1.2)) < 2.5


def test_the_limit_holds_on_the_other_models_at_a_stated_cost(proposal):
    others = [WORKED_EXAMPLE.model_copy(update=change) for change in ({"delay": 5.0}, {"num": (1.3,)})]
    cautious = design([WORKED_EXAMPLE, *others], conditions={"ms_alternatives": 1.7})
    assert max(rst_peak(other, proposal.rst) for other in others) > 1.8
    assert max(rst_peak(other, cautious.rst) for other in others) < 1.71
    time = np.arange(0, 200, 0.1)
    bold_iae, iae = (
        np.abs(rst_step(WORKED_EXAMPLE, p.rst, time, load=1)[0]).sum() for p in (proposal, cautious)
    )
    assert cautious.doubt_cost == pytest.approx(iae / bold_iae - 1, abs=0.05)


def test_models_that_no_controller_suits_are_refused():
    opposite = WORKED_EXAMPLE.model_copy(update={"num": (-1.0,)})
    assert codes(design([WORKED_EXAMPLE, opposite], h=2.0))[0] == "uncertain_model"


def test_noise_slows_the_controller(proposal):
    quiet = design(conditions={"noise_gain": 0.3}).rst
    gains = [noise_gain(sample(WORKED_EXAMPLE, r.h, r.prefilter), r, SCAN) for r in (quiet, proposal.rst)]
    assert gains[0] <= 0.3 < gains[1] / 3


def test_a_model_without_delay_stays_within_the_frequencies_of_the_data():
    model = Model(num=(1.0,), den=(30.0, 1.0), delay=0.0)
    rst = design([model], conditions={"max_crossover": 0.5}).rst
    assert np.abs(rst_loop(model, rst, np.linspace(0.52, math.pi / rst.h, 200))).max() < 1


def test_the_users_poles_are_poles_of_the_loop():
    rst = design(h=1.0, omega=0.25, zeta=0.9, observer=0.5).rst
    assert rst.h == 1.0
    poles = np.roots(closed_loop(rst))
    for wanted in (np.exp(0.25 * complex(-0.9, math.sqrt(1 - 0.9**2))), 0.5):
        assert np.abs(poles - wanted).min() < 0.005


def test_poles_that_break_the_limit_are_refused_with_the_peak():
    refusal = design(h=2.0, omega=0.54, zeta=0.707, observer=0.0)
    assert codes(refusal) == ["not_robust"]
    assert "peak of 1.9" in refusal.reasons[0].message


@pytest.mark.parametrize(("h", "expected"), [(None, 0.7), (1.5, 1.4)])
def test_h_is_a_whole_number_of_the_blocks_scans(h, expected):
    assert design(h=h, block=BlockStructure(period=0.7)).rst.h == expected


def test_a_small_block_gets_a_longer_h():
    assert len(design(block=BlockStructure(max_terms=12)).rst.r) <= 12


def test_an_h_too_short_for_the_block_is_refused():
    assert codes(design(h=0.1)) == ["rst_too_long"]


def checked(rst, model=WORKED_EXAMPLE, **block):
    goal = Goal(controller="rst", block=BlockStructure(**block))
    return [reason.code for reason in check_rst(rst, [model], goal, Conditions(0.001, 2.0))[1]]


def test_the_check_passes_a_sound_controller_and_names_each_fault():
    assert checked(REPORTED, period=0.02) == []
    assert checked(REPORTED, period=0.03) == ["rst_period"]
    assert checked(REPORTED, max_terms=4) == ["rst_too_long"]
    assert checked(REPORTED.model_copy(update={"s": (3.0, -0.2), "t": (2.8,)})) == ["not_robust"]
    goal, quiet = Goal(controller="rst"), Conditions(0.001, 2.0, noise_gain=0.5)
    assert [reason.code for reason in check_rst(REPORTED, [WORKED_EXAMPLE], goal, quiet)[1]] == ["too_noisy"]


def test_the_check_finds_a_controller_that_is_unstable_by_itself():
    assert "rst_unstable" in checked(REPORTED.model_copy(update={"r": np.convolve([1, 0, 1.1], DIFFERENCE)}))


def test_the_check_finds_a_controller_that_needs_more_than_32_bits():
    model, h = Model(num=(1.0,), den=(1.0, 3.0, 3.0, 1.0), delay=0.0), 0.01
    process = sample(model, h)
    r1, s = solve_diophantine(np.convolve(process.a, DIFFERENCE), process.b, np.poly([math.exp(-h)] * 7))
    rst = REPORTED.model_copy(update={"h": h, "r": np.convolve(r1, DIFFERENCE), "s": s, "t": (s.sum(),)})
    assert rst_peak(model, rst) < 2
    assert "rst_precision" in checked(rst, model)


def test_the_check_finds_coefficients_out_of_the_range_of_a_real():
    huge = REPORTED.model_copy(update={"s": (0.925e40, -0.232e40), "t": (0.693e40,)})
    assert checked(huge, WORKED_EXAMPLE.model_copy(update={"num": (1e-40,)})) == ["rst_precision"]


def test_the_starting_values_hold_the_model_its_doubt_and_safe_poles():
    other = WORKED_EXAMPLE.model_copy(update={"den": (1.2, 2.2, 1.0)})
    found = design([WORKED_EXAMPLE, other], h=1.0)
    start, rst = found.adaptive, found.rst
    a, b = np.append(1.0, start.a), np.append(np.zeros(start.delay), start.b)
    assert (start.h, start.prefilter) == (rst.h, rst.prefilter)
    assert a == pytest.approx(sample(WORKED_EXAMPLE, 1.0, rst.prefilter).a)
    assert b.sum() / a.sum() == pytest.approx(1)

    covariance = np.array(start.covariance)
    assert np.linalg.eigvalsh(covariance).min() > -1e-12
    shift = np.abs(sample(other, 1.0, rst.prefilter).a - a)[1:]
    assert np.all(shift < 3 * np.sqrt(np.diag(covariance)[: len(shift)]))

    loop = rst_loop(WORKED_EXAMPLE, rst, np.array([start.bandwidth]))[0]
    assert abs(loop / (1 + loop)) == pytest.approx(0.707, abs=0.02)
    r1, s = solve_diophantine(np.convolve(a, DIFFERENCE), b, np.array(start.closed_loop))
    assert rst_peak(WORKED_EXAMPLE, rst.model_copy(update={"r": np.convolve(r1, DIFFERENCE), "s": s})) < 1.605


def test_a_peak_between_the_frequencies_of_the_search_leads_to_no_refusal():
    models = [Model(num=(1.0,), den=(0.11, 1.0), delay=delay) for delay in (0.32, 0.0, 0.41)]
    rst = design(models, 0.04, {"ms_alternatives": 1.72}).rst
    for model in models:
        process = Process("doubted delay", model.num, model.den, model.delay + 0.02)
        assert SampledJudge(process, rst.model_dump()).peak() < 1.74


def test_a_fast_lag_that_the_record_cannot_show_is_not_undone():
    """The two differ only above the frequencies seen."""
    fitted = Model(num=(1.0,), den=lags(0.25, 0.25, 0.25), delay=0.8)
    true = Process("two lags", (1.0,), lags(0.35, 0.3), 0.9)
    rst = design([fitted], 0.02, {"max_crossover": 3.0}, max_output_noise=100).rst
    assert SampledJudge(true.delayed(0.01), rst.model_dump()).peak() < 2
