"""The building blocks, against python-control and analytic answers."""

import math

import control
import numpy as np
import pytest

from relaytune.tuning.linear.controllers import Rst
from relaytune.tuning.linear.model import Model
from relaytune.tuning.linear.polynomials import DIFFERENCE, damped_pair, solve_diophantine, total
from relaytune.tuning.linear.prefilter import Prefilter, filtered, matched_bandwidth
from relaytune.tuning.linear.rst_loop import noise_gain, rst_bandwidth, rst_peak, rst_step
from relaytune.tuning.linear.sampling import sample
from relaytune.tuning.rst.gpc import Predictor
from tests.tuning.rst.plants import REPORTED, WORKED_EXAMPLE, close_loop

MODELS = [
    Model(num=(2.0,), den=(3.0, 1.0), delay=0.0),
    Model(num=(-1.0, 1.0), den=(1.0, 3.0, 3.0, 1.0), delay=1.0),
    Model(num=(0.5,), den=(2.0, 1.0, 0.0), delay=0.5),
    Model(num=(1.0,), den=(1.0, 0.4, 1.0), delay=2.0),
]


@pytest.mark.parametrize("model", MODELS)
def test_sampling_agrees_with_python_control(model):
    omega = np.linspace(0.1, 6, 30)
    expected = control.c2d(control.tf(model.num, model.den), 0.5)(np.exp(0.5j * omega))
    assert sample(model, 0.5).response(omega) == pytest.approx(expected * np.exp(-1j * omega * model.delay))


def test_a_fractional_delay_is_exact():
    sampled = sample(Model(num=(2.0,), den=(3.0, 1.0), delay=2.3), 1.0)
    late, whole = math.exp(-0.7 / 3), math.exp(-1 / 3)
    assert sampled.a == pytest.approx([1, -whole])
    assert sampled.b == pytest.approx([0, 0, 0, 2 * (1 - late), 2 * (late - whole)])


def test_a_pure_delay_is_read_before_the_output_moves():
    assert sample(Model(num=(2.0,), den=(1.0,), delay=2.0), 1.0).b == pytest.approx([0, 0, 0, 2])


def test_the_diophantine_solution_holds_for_any_degrees():
    random = np.random.default_rng(1)
    for sizes in random.integers(2, 9, (50, 3)):
        a, b, c = (random.normal(size=size) for size in sizes)
        x, y = solve_diophantine(a, b, c)
        assert len(y) == len(a) - 1
        assert total(total(np.convolve(a, x), np.convolve(b, y)), -c) == pytest.approx(0, abs=1e-6)


def test_a_factor_common_to_all_three_does_no_harm():
    a, b, c = np.array([1, -1.5, 0.5]), np.array([0, 1, -0.5]), np.array([1, -0.5])
    x, y = solve_diophantine(a, b, c)
    assert total(total(np.convolve(a, x), np.convolve(b, y)), -c) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("zeta", [0.3, 1.0, 2.5])
def test_the_pair_has_the_sampled_roots(zeta):
    assert damped_pair(0.4, zeta) == pytest.approx(np.poly(np.exp(np.roots([1, 2 * zeta * 0.4, 0.4**2]))))


def test_the_prefilter_damps_the_nyquist_frequency_sixteen_times():
    bandwidth = matched_bandwidth(h=2.0, scan=0.1)
    response = filtered(Model(num=(1.0,), den=(1.0,), delay=0.0), bandwidth).response
    assert np.abs(response(np.array([bandwidth, math.pi / 2]))) == pytest.approx(
        [0.5**0.5, 1 / 16], rel=0.005
    )
    assert matched_bandwidth(h=0.1, scan=0.1) is None


def test_the_running_prefilter_follows_the_continuous_one_at_uneven_steps():
    time = np.cumsum(np.random.default_rng(2).uniform(0.01, 0.1, 1000))
    running = Prefilter(1.0, 5.0)
    output = [running.step(dt, 5 + math.sin(t)) for t, dt in zip(time, np.diff(time, prepend=0), strict=True)]
    assert output[500:] == pytest.approx(5 - 0.5**0.5 * np.cos(time[500:]), abs=0.005)


@pytest.mark.parametrize("gain", [-1.0, 0.1, 1.0, 2.0, 2.4, 30.0])
def test_the_peak_is_infinite_just_when_a_pole_is_unstable(gain):
    model = WORKED_EXAMPLE.model_copy(update={"num": (gain,)})
    process = sample(model, REPORTED.h)
    poles = np.roots(total(np.convolve(process.a, REPORTED.r), np.convolve(process.b, REPORTED.s)))
    assert math.isinf(rst_peak(model, REPORTED)) == (np.abs(poles).max() > 1)


def test_bandwidth_of_an_integrator_under_proportional_control():
    rst = Rst(h=0.001, r=(1.0,), s=(2.0,), t=(2.0,))
    assert rst_bandwidth(Model(num=(1.0,), den=(1.0, 0.0), delay=0.0), rst) == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("step", [{"setpoint": 1.0}, {"load": 1.0}])
def test_the_predicted_response_is_that_of_a_running_loop(step):
    rst = REPORTED.model_copy(update={"prefilter": 2.0})
    pv, output = close_loop(WORKED_EXAMPLE, rst, scan=0.02, scans=3000, **step)
    predicted = rst_step(WORKED_EXAMPLE, rst, np.arange(3000) * 0.02, **step)
    assert predicted[0] == pytest.approx(pv, abs=0.01)
    assert predicted[1] == pytest.approx(output, abs=0.01)


@pytest.mark.parametrize("prefilter", [None, math.pi / 4 / 1.94])
def test_the_noise_gain_is_that_of_a_running_loop(prefilter):
    gentle = {"s": (0.2, -0.1), "t": (0.1,), "r": (1.0, -1.0), "prefilter": prefilter}
    rst = REPORTED.model_copy(update=gentle)
    _, output = close_loop(WORKED_EXAMPLE, rst, scan=0.485, scans=20000, noise=1.0)
    expected = noise_gain(sample(WORKED_EXAMPLE, rst.h, prefilter), rst, 0.485)
    assert output.std() == pytest.approx(expected, rel=0.1)


def test_gpc_in_rst_form_makes_the_moves_of_a_receding_horizon():
    process, horizon, weight = sample(Model(num=(-1.0, 2.0), den=(2.0, 3.0, 1.0), delay=1.7), 0.5), 12, 0.3
    a = np.convolve(process.a, DIFFERENCE)
    r1, s = solve_diophantine(a, process.b, Predictor(process, horizon).poles(np.array([weight]))[0])

    def predicted(pvs, moves, plan):
        """Both histories hold the newest value first."""
        pvs, moves = list(pvs), list(moves)
        for move in np.append(plan, np.zeros(process.delay - 1)):
            moves.insert(0, move)
            pvs.insert(0, process.b[1:] @ moves[: len(process.b) - 1] - a[1:] @ pvs[: len(a) - 1])
        return np.array(pvs[:horizon][::-1])

    pvs, moves = np.random.default_rng(3).normal(size=(2, 10))
    free = predicted(pvs, moves, np.zeros(horizon))
    forced = np.array([predicted(pvs, moves, plan) - free for plan in np.eye(horizon)]).T
    best = np.linalg.solve(forced.T @ forced + weight * np.eye(horizon), forced.T @ (1.0 - free))
    assert s.sum() - s @ pvs[: len(s)] - r1[1:] @ moves[: len(r1) - 1] == pytest.approx(best[0])


@pytest.mark.parametrize("vanishing", [1e-12, 6e-40, 1e-200])
@pytest.mark.parametrize("den", [(1.0,), (3.0, 1.0), (2.0, 1.0, 0.0)])
def test_a_lag_that_has_shrunk_to_nothing_is_sampled_as_none(vanishing, den):
    omega = np.array([0.1, 1.0, 3.0])
    plain, lagged = (
        sample(Model(num=(2.0,), den=tuple(each), delay=0.4), 1.0).response(omega)
        for each in (den, np.polymul(den, (vanishing, 1.0)))
    )
    assert lagged == pytest.approx(plain, rel=1e-3)
