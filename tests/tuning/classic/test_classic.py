"""The 1988 algorithm, against its report's example: e^(−4s)/(s + 1)², relay ±1, hysteresis 0.1."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

import relaytune
from relaytune.tuning.assess import assess, verify
from relaytune.tuning.classic.assess import assess_classic
from relaytune.tuning.classic.estimator_1988 import continuous_equivalent, is_proper, periodic_fit
from relaytune.tuning.classic.pole_placement import bare_classic, place_poles
from relaytune.tuning.classic.stationary_period import stationary_period
from relaytune.tuning.datatypes.evidence import Evidence
from relaytune.tuning.datatypes.goal import BlockStructure, Goal
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.rst_loop import rst_peak
from relaytune.tuning.linear.sampling import SampledModel, sample
from tests.tuning.rst.plants import WORKED_EXAMPLE, Plant, relay_record

CLASSIC = Goal(method="classic")
QUIET = Evidence(scan=0.02, fit=99, noise=0.01, max_noise_gain=100, max_crossover=100)
REPORTED_SAMPLES = np.array([0.106, 0.782, 0.956])
TABLE = {1: (-6.11, -3.59, -2.16), 2: (0.636, 0.128, 0.586), 3: (0.257, 0.554, 0.202)}


@pytest.fixture(scope="module")
def record():
    return relay_record(WORKED_EXAMPLE, scan=0.02, hysteresis=0.1)


def judged(record, witness=WORKED_EXAMPLE, **preferences):
    return assess_classic(record, Goal(method="classic", **preferences), [witness], QUIET)


def codes(result):
    assert result.rst is None
    return [reason.code for reason in result.reasons]


def assert_is_the_reported_controller(rst):
    assert rst.h == pytest.approx(1.94, abs=0.01)
    assert rst.s == pytest.approx((0.925, -0.232), abs=0.01)
    assert np.cumsum(rst.r) == pytest.approx((1, 0.553, 0.665, 0.182, 0), abs=0.01)
    assert rst.t == pytest.approx((sum(rst.s),))
    assert rst.prefilter is None
    assert rst_peak(WORKED_EXAMPLE, rst) == pytest.approx(1.94, abs=0.01)


def test_the_waveform_is_the_reported_one(record):
    period = stationary_period(record)
    assert period.period == pytest.approx(11.66, abs=0.03)
    assert period.samples() == pytest.approx(REPORTED_SAMPLES, abs=0.003)
    assert period.extremum() == pytest.approx((4.02, 4.02), abs=0.03)
    # The report has 0.07, which follows from its misprint of y0 as −0.106.
    assert period.alpha == pytest.approx((0.106 - 0.782 + 0.956) / 0.956, abs=0.005)


@pytest.mark.parametrize("delay", TABLE)
def test_the_three_models_are_the_reported_ones(record, delay):
    model = periodic_fit(stationary_period(record).samples(), 1.94, delay)
    assert (-model.a[1], *model.b[delay:]) == pytest.approx(TABLE[delay], rel=0.015, abs=0.003)
    assert is_proper(model, sign=1) == (delay > 1)


@pytest.mark.parametrize(("delay", "expected"), [(2, (2.0, 4.3, 3.6)), (3, (1.0, 1.4, 4.7))])
def test_the_continuous_equivalents_are_the_reported_ones(record, delay, expected):
    fitted = periodic_fit(stationary_period(record).samples(), 1.94, delay)
    model = continuous_equivalent(fitted)
    assert (model.num[0], model.den[0], model.delay) == pytest.approx(expected, abs=0.06)
    assert sample(model, 1.94).b == pytest.approx(fitted.b)


def test_three_points_give_the_closed_forms_for_the_pole():
    for y0, y1, y2 in np.random.default_rng(0).uniform(0.1, 1, (20, 3)):
        poles = [-periodic_fit(np.array([y0, y1, y2]), 1.0, delay).a[1] for delay in (1, 2, 3)]
        assert poles == pytest.approx([(y0 + y2) / (y1 - y2), (y1 - y0) / (y0 + y2), (y1 - y2) / (y0 - y1)])
        assert math.prod(poles) == pytest.approx(-1)


@pytest.mark.parametrize("n", [5, 8, 20])
def test_more_points_recover_a_second_order_process(n):
    process = Model(num=(2.0,), den=(3.0, 4.0, 1.0), delay=1.3)
    period = stationary_period(relay_record(process, scan=0.01, hysteresis=0.2, switches=14))
    exact = sample(process, period.period / (2 * n))
    fitted = periodic_fit(period.samples(n), exact.h, exact.delay, order=2)
    assert fitted.a == pytest.approx(exact.a, abs=0.005)
    assert fitted.b == pytest.approx(exact.b, abs=0.005)


def test_too_few_points_for_the_order_are_an_error():
    with pytest.raises(ValueError, match="needs 5 samples"):
        periodic_fit(REPORTED_SAMPLES, 1.0, delay=1, order=2)


@pytest.mark.parametrize("delay", [1, 2, 3, 7])
@pytest.mark.parametrize(("omega", "zeta"), [(0.5, 0.707), (0.2, 0.4), (0.9, 1.0)])
def test_the_general_solver_gives_the_closed_forms_for_s(delay, omega, zeta):
    a, b, h = 0.4, [0.5, 0.2], 1.5
    decay = math.exp(-zeta * omega * h)
    p = [1, -2 * decay * math.cos(omega * h * math.sqrt(1 - zeta**2)), decay**2]
    at_one, at_a = (np.polyval(p, z) / np.polyval(b, z) for z in (1, a))
    s0, s1 = (at_one - a**delay * at_a) / (1 - a), a * (at_one - a ** (delay - 1) * at_a) / (a - 1)
    rst = place_poles(SampledModel(np.array([1, -a]), np.array([0.0] * delay + b), h), omega, zeta)
    assert rst.s == pytest.approx((s0, s1))
    assert len(rst.r) == delay + 2


def test_the_controller_is_the_reported_one(record):
    assert_is_the_reported_controller(bare_classic(record))
    assert_is_the_reported_controller(assess(record, CLASSIC).rst)


@pytest.mark.parametrize("sign", [1, -1])
def test_autotune_reproduces_the_worked_example(sign):
    plant = Plant(WORKED_EXAMPLE.model_copy(update={"num": (sign,)}), scan=0.02)
    limits = {"output_range": (0, 100), "max_step": 1, "max_deviation": 6}
    result = relaytune.autotune(plant, 50.0, **limits, method="classic", hysteresis=0.1)
    assert result.accepted
    flipped = {name: tuple(sign * term for term in getattr(result.rst, name)) for name in "st"}
    assert_is_the_reported_controller(result.rst.model_copy(update=flipped))


@pytest.mark.parametrize("seed", range(5))
def test_noise_on_the_flat_top_does_not_change_the_delay(seed):
    result = judged(relay_record(WORKED_EXAMPLE, scan=0.05, hysteresis=0.1, noise=0.015, seed=seed))
    assert result.accepted
    assert result.model.delay == pytest.approx(4.7, abs=0.2)


def test_units_gaps_and_a_restored_output_change_nothing(record):
    pv = 7 * record.pv + 300
    pv[::9] = np.nan
    output = np.append(7 * record.output[:-1], 350.0)
    assert_is_the_reported_controller(bare_classic(Record(record.time + 1e6, pv, output, 350.0)))


def test_the_user_places_the_poles(record):
    result = judged(record, omega=0.3, zeta=1.0, observer=0.2)
    process = sample(result.model, result.rst.h)
    closed_loop = np.convolve(process.a, result.rst.r) + np.convolve(process.b, result.rst.s)
    assert closed_loop == pytest.approx(np.poly([math.exp(-0.3 * result.rst.h)] * 2 + [0.2] * 3))


def test_h_is_a_whole_number_of_the_blocks_scans(record):
    result = judged(record, block=BlockStructure(period=0.25))
    assert result.rst.h == 2.0
    assert rst_peak(WORKED_EXAMPLE, result.rst) < 2


def test_a_short_record_is_refused():
    short = relay_record(WORKED_EXAMPLE, scan=0.1, hysteresis=0.1, switches=4)
    assert codes(judged(short)) == ["not_stationary"]
    assert bare_classic(short) is None


def test_a_relay_that_is_still_growing_is_refused(record):
    growing = replace(record, output=50 + (record.output - 50) * (1 + record.time / 30))
    assert codes(judged(growing)) == ["not_stationary"]


def test_a_lopsided_oscillation_is_refused():
    assert codes(judged(relay_record(WORKED_EXAMPLE, 0.05, 0.1, bias=0.7))) == ["not_symmetric"]


def test_a_sine_wave_is_refused():
    process = Model(num=(1.0,), den=tuple(np.poly([-1.0] * 6)), delay=0.0)
    assert codes(judged(relay_record(process, 0.02, 0.01, switches=14), process)) == ["too_sinusoidal"]


def test_a_waveform_with_no_proper_model_is_refused():
    process = Model(num=(1.0,), den=(1.0, 0.6, 1.0), delay=5.0)
    ringing = relay_record(process, 0.05, 0.1, switches=24)
    assert codes(judged(ringing, process)) == ["no_proper_model"]
    assert bare_classic(ringing) is None


def test_a_model_that_misses_the_waveform_between_its_samples_is_refused(record):
    period = stationary_period(record)
    in_samples = (record.time - period.start) / (period.period / 6)
    dents = np.where(in_samples % 3 < 2, 0.8 * np.sin(math.pi * in_samples) ** 2, 0.0)
    assert codes(judged(replace(record, pv=20 + (record.pv - 20) * (1 - dents)))) == ["poor_fit"]


def test_a_loop_that_is_fragile_on_its_own_model_is_refused(record):
    result = judged(record, omega=1.2, zeta=0.2)
    assert codes(result) == ["not_robust", "rst_unstable"]
    assert "its own model" in result.reasons[0].message


def test_a_loop_that_is_fragile_on_the_whole_record_is_refused(record):
    result = judged(record, WORKED_EXAMPLE.model_copy(update={"num": (1.5,)}), observer=0.0)
    assert codes(result) == ["not_robust"]
    assert "whole record" in result.reasons[0].message


def test_the_controller_is_checked_again_as_the_plc_holds_it(record):
    result = assess(record, CLASSIC)
    rounded = result.rst.model_copy(
        update={n: tuple(np.float32(getattr(result.rst, n)).tolist()) for n in "rst"}
    )
    assert verify(result, rounded, CLASSIC).rst == rounded
    assert "not_robust" in codes(verify(result, result.rst.model_copy(update={"s": (2.0, 0.0)}), CLASSIC))


def test_a_lower_omega_and_observer_poles_are_tried_before_refusing(record):
    stronger = WORKED_EXAMPLE.model_copy(update={"num": (1.5,)})
    result = judged(record, stronger)
    assert rst_peak(stronger, result.rst) <= 2
    omega, observer = map(
        float, re.findall(r"(?:omega|observer) = (\d+(?:\.\d+)?)", result.notes[0].message)[2:]
    )
    assert judged(record, stronger, omega=omega, observer=observer).rst.s == pytest.approx(
        result.rst.s, rel=0.02
    )
    assert judged(record).notes == ()


def test_a_note_says_where_a_pid_would_be_far_better(record):
    assert "pid_is_better" not in [note.code for note in assess(record, CLASSIC).notes]
    assert "pid_is_better" in [note.code for note in assess(record, Goal(method="classic", omega=0.1)).notes]
