"""What the validation must not let through, and the models that it hands on."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.automatic.controller import setpoint_test
from benchmarks.field.loops import draw
from benchmarks.field.plant import Plant
from benchmarks.field.scoring import score
from benchmarks.field.trials import run
from relaytune.tuning.assess import assess
from relaytune.tuning.datatypes.evidence import Effects
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.estimation.minimiser import fit_dynamics
from relaytune.tuning.estimation.model_family import DELAY, Dynamics
from relaytune.tuning.estimation.noise_model import Noise
from relaytune.tuning.estimation.output_error_fit import Fit, Problem
from relaytune.tuning.estimation.samples import Samples
from relaytune.tuning.estimation.structure_search import first_fit
from relaytune.tuning.validation.explanations import explain
from relaytune.tuning.validation.late_model import late_models
from relaytune.tuning.validation.model_checks import validate
from relaytune.tuning.validation.verdict import modelled
from tests.tuning.field_rig import loop_of, record_of
from tests.tuning.rig import codes

LOOP = loop_of(2.0, (8.0, 1.0), 1.5, 0.25, noise=0.04, load=1.0)


def in_closed_loop(loop, controller, plant=None, scans=600):
    plant, output, rows = plant or Plant(loop), loop.output, []
    for _ in range(scans):
        time, pv = plant(output)
        output = loop.output + controller(loop.pv - pv)
        rows.append((time, pv, output))
    return Record(*np.array(rows).T, loop.output)


def pi(smoothing=0.0):
    state = {"error": 0.0, "sum": 0.0}

    def controller(error):
        state["error"] += (1 - smoothing) * (error - state["error"])
        state["sum"] += state["error"] * LOOP.scan / 8
        return round(state["error"] + state["sum"], 2)

    return controller


@pytest.mark.parametrize("smoothing", [0.0, 0.8])
@pytest.mark.parametrize("cycling", [False, True])
def test_a_loop_in_automatic_with_no_excitation_is_refused(smoothing, cycling):
    plant = Plant(LOOP)
    if cycling:  # the output is then as smooth as a test signal
        plant.load = lambda: 5 * np.sin(plant.time / 4)
    assert codes(assess(in_closed_loop(LOOP, pi(smoothing), plant), Goal()).reasons) == ["no_excitation"]


@pytest.mark.parametrize("seed", range(3))
def test_a_relay_that_only_follows_the_load_gives_no_model(seed):
    loop = replace(LOOP, seed=(seed,))
    plant, side = Plant(loop), [5.0]
    plant.actuator = lambda offset: 0.0

    def relay(error):
        side[0] = np.copysign(5.0, error) if abs(error) > 0.15 else side[0]
        return side[0]

    assert "too_little_signal" in codes(modelled(in_closed_loop(loop, relay, plant))[0].reasons)


def test_a_staircase_is_tuned_for_the_level_with_the_highest_gain():
    loop = replace(LOOP, load=0.0, output=0.0)
    outputs = np.repeat([0.0, 10, 20, 30], 250)
    flows = np.interp(outputs, [0, 10, 20, 30], [0, 6, 20, 24])
    result = assess(replace(record_of(loop, flows), output=outputs), Goal())
    assert result.model.num[-1] == pytest.approx(2.8, rel=0.03)
    assert sorted(model.num[-1] for model in result.level_models) == pytest.approx([0.8, 1.2], rel=0.03)
    assert "from 10 to 20" in result.notes[0].message
    pid = result.pid
    assert score(replace(loop, gain=2.8), (pid.kp, pid.ti, pid.td, pid.tf)).peak < 1.76


@pytest.mark.parametrize(("backlash", "passes"), [(2.0, True), (1e10, False)])
def test_a_valve_that_never_comes_back_is_no_backlash(backlash, passes):
    outputs = 50 + np.repeat([0.0, 2, -2, -10, 10, -10], 80)
    samples = Samples.of(record_of(replace(LOOP, load=0.0), outputs))
    problem = Problem(
        samples, samples.pv, Effects(backlash=backlash, slack=backlash), Noise.white(len(samples.pv))
    )
    fit = Fit.at(problem, first_fit(samples).dynamics)
    assert ("actuator_stuck" not in codes(explain(validate(fit).checks))) == passes


@pytest.mark.parametrize(("downwards", "passes"), [(0.5, True), (0.0, False)])
def test_a_level_that_answers_on_one_side_only_has_a_stuck_valve(downwards, passes):
    time, moves = 0.25 * np.arange(480), np.repeat([0.0, 2, -2, -10, 10, -10], 80)
    flows = np.where(moves < 0, downwards * moves, moves)
    level = 40 + 0.005 * np.cumsum(np.append(0.0, flows[:-1])) + np.random.default_rng(0).normal(0, 0.01, 480)
    samples = Samples.of(Record(time, level, 50 + moves, 50.0))
    problem = Problem(samples, samples.pv, Effects(bend="kink"), Noise.white(len(samples.pv)))
    fit = Fit.at(problem, Dynamics(np.zeros(5), free=(DELAY,)))
    assert ("actuator_stuck" not in codes(explain(validate(fit).checks))) == passes


@pytest.mark.parametrize("changes", [False, True])
def test_the_end_of_a_test_gives_another_model_only_if_the_process_has_changed(changes):
    time, moves = 0.1 * np.arange(900), np.repeat([0.0, 2, -10, -10, 10, 10, -10, 10, 10, -10, -10, 10], 75)
    inner, pv, pvs = 0.0 if changes else 1.0, 0.0, []
    for now, move in zip(time, moves, strict=True):
        pvs.append(pv)
        speed = 30 if changes and now < 9 else 1
        inner, pv = inner + 0.1 * speed * (0.3 * move - inner) / 8, pv + 0.1 * speed * (inner - pv) / 20
    record = Record(
        time, 40 + np.array(pvs) + np.random.default_rng(0).normal(0, 0.02, 900), 50 + moves, 50.0
    )
    samples = Samples.of(record)
    problem = Problem(samples, samples.pv, Effects(unsettled=True), Noise.white(len(samples.pv)))
    late = late_models(record, fit_dynamics(problem, first_fit(samples).dynamics))
    omega = np.array([0.3])
    truth = 0.3 / (1 + 8j * omega) / (1 + 20j * omega)
    assert [abs(model.response(omega) / truth - 1)[0] < 0.1 for model in late] == [True] * changes


def test_a_noisy_level_that_passes_for_a_slow_lag_is_tuned_to_hold_as_an_integrator():
    outcome = run(draw("level", 6153, 21))
    assert outcome.result.model.den[-1] != 0
    assert any(model.den[-1] == 0 for model in outcome.result.alternatives)
    assert outcome.score.peak < 1.75


def test_a_noisy_level_with_much_backlash_is_not_tuned_too_tightly():
    assert run(draw("level", 11, 2), setpoint_test).score.peak < 2
