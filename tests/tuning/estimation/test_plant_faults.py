"""The model is right although the load wanders, the valve is worn or slow, or the sensor is poor."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.field.plant import Plant
from benchmarks.field.scoring import score
from benchmarks.tuning.plant import Flaws
from benchmarks.tuning.plant import Plant as LaboratoryPlant
from benchmarks.tuning.processes import Process, lags
from benchmarks.tuning.trials import Trial, tune
from relaytune.tuning.assess import assess
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.estimation.valve import trailing
from relaytune.tuning.validation.verdict import modelled
from tests.tuning.field_rig import critical_error, loop_of, record_of, varied
from tests.tuning.rig import codes

FLOW = loop_of(1.5, (3.0, 0.8), 1.0, 0.2, noise=0.1)


def model_of(loop, outputs=None, plant=None, error=0.08):
    result, _ = modelled(record_of(loop, varied(loop) if outputs is None else outputs, plant))
    assert result.accepted, result.reasons
    assert critical_error(result.model, loop) < error
    return result


def test_a_wandering_load_neither_biases_nor_refuses_the_model():
    pressure = loop_of(3.0, (60.0, 2.0), 1.5, 0.5, noise=0.04, load=1.5)
    result = assess(record_of(pressure, varied(pressure, 5.0, rounds=2)), Goal(controller="pi"))
    assert "disturbance" in codes(result.notes)
    assert result.evidence.noise == pytest.approx(0.04, rel=0.25)
    found = score(pressure, (result.pid.kp, result.pid.ti, 0.0, 0.0))
    assert found.peak < 1.76
    assert found.iae < 1.4


def test_a_slow_valve_is_not_taken_for_a_lag():
    result = model_of(replace(FLOW, rate=4.0), varied(FLOW, half=5.0))
    assert result.evidence.effects.rate == pytest.approx(4.0, rel=0.1)
    assert "slow_valve" in codes(result.notes)


def test_an_output_that_the_controller_ramps_once_a_scan():
    loop = replace(FLOW, scan=1.0, noise=0.02)
    plant, position = Plant(loop), [0.0]

    def ramp(offset):
        position[0] += np.clip(offset - position[0], -3.0, 3.0)
        return position[0]

    plant.actuator = ramp
    assert model_of(loop, varied(loop, half=8.0), plant).evidence.effects.ramped


@pytest.mark.parametrize("slack", [-1.0, 1.0])
def test_backlash_wherever_the_valve_starts_in_its_band(slack):
    loop, outputs = replace(FLOW, noise=0.02), varied(FLOW, 5.0)
    moved = loop.output + trailing(outputs - loop.output, 1.0 - slack, 1.0 + slack)
    result, _ = modelled(replace(record_of(loop, moved), output=outputs))
    effects = result.evidence.effects
    assert (effects.backlash, effects.slack) == pytest.approx((1.0, slack), abs=0.1)
    assert critical_error(result.model, loop) < 0.03


def test_backlash_is_that_of_a_move_by_move_simulation():
    levels, position, positions = np.cumsum(np.random.default_rng(0).normal(size=77)), 0.0, []
    for level in levels:
        position = min(max(position, level - 0.4), level + 1.1)
        positions.append(position)
    assert trailing(levels, 0.4, 1.1) == pytest.approx(positions)


def test_a_switched_heater_with_a_coarse_sensor_tested_to_one_side():
    oven = loop_of(4.0, (600.0, 30.0), 12.0, 1.0, noise=0.05, quantum=0.25, cycle=10.0, output=0.0)
    result = model_of(oven, np.abs(varied(oven, 20.0)), error=0.25)
    assert result.evidence.pv_step == 0.25


def test_an_analysers_hold_goes_in_the_delay():
    analyser = loop_of(1.0, (400.0,), 300.0, 2.0, noise=0.03, refresh=120.0)
    assert model_of(analyser).evidence.refresh == pytest.approx(120.0)


def test_a_sensor_that_reports_only_a_change():
    room = loop_of(0.2, (14400.0, 900.0), 600.0, 10.0, noise=0.005, report_change=0.2, output=40.0)
    assert model_of(room, varied(room, 40.0, half=5000.0), error=0.15).evidence.pv_step == pytest.approx(
        0.2, rel=0.03
    )


def test_too_few_reported_changes_are_refused_by_naming_the_sensor():
    loop = replace(FLOW, noise=0.01, report_change=3.0)
    result, _ = modelled(record_of(loop, varied(loop, 6.0)))
    assert result.reasons[0].message.startswith("The sensor reports only a change of 3")


def test_coloured_noise_is_measured_at_five_thousand_scans_a_period():
    loop = loop_of(3.0, (200.0, 20.0), 40.0, 0.04, noise=0.03, colour=0.8, load=0.2)
    evidence = model_of(loop, error=0.05).evidence
    assert evidence.noise == pytest.approx(0.03, rel=0.1)
    assert np.exp(-0.04 / evidence.noise_time) == pytest.approx(0.8, abs=0.04)


def test_a_doubt_about_the_times_is_carried_into_the_design(record, result):
    doubted = assess(replace(record, timing_doubt=1.0), Goal())
    assert max(model.delay for model in doubted.alternatives) == pytest.approx(result.model.delay + 1.0)
    assert doubted.doubt_cost > 0.1


@pytest.mark.parametrize(("zero", "fast_lag", "delay"), [(2.0, 0.6, 0.1), (3.0, 0.27, 0.5), (2.8, 0.4, 0.0)])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_first_part_of_a_deep_inverse_response_does_not_pass_for_the_process(zero, fast_lag, delay, sign):
    process = Process("inverse", (-zero, 1.0), lags(1.0, fast_lag), delay)
    trial = Trial(process, (0,), condition="gain x5")
    plant = LaboratoryPlant(process.scaled(sign * trial.gain), trial.scan, np.random.default_rng(0), Flaws())
    result = tune(trial, plant)
    assert not result.accepted or result.model.num[-1] == pytest.approx(sign * trial.gain, rel=0.2)


def test_the_other_sign_does_not_win_by_a_better_account_of_the_noise():
    """A simulated lag behind a cache. Some moves are dated late, which colours the residual."""
    time, pv, output = np.loadtxt(Path(__file__).with_name("misdated_moves.csv"), delimiter=",", skiprows=1).T
    assert assess(Record(time, pv, output, 50.0), Goal()).model.num[-1] > 0
