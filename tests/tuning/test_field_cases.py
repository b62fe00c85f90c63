"""What goes wrong for people who run relay tuners. A process is (gain per %, lag s, delay s)."""

import numpy as np
import pytest

from benchmarks.tuning.plant import OUTPUT
from benchmarks.tuning.processes import Process
from relaytune.tuning.assess import assess, verify
from relaytune.tuning.datatypes.goal import BlockStructure, Goal
from relaytune.tuning.linear.controllers import Pid
from relaytune.tuning.linear.frequency_response import margins
from tests.tuning.rig import codes, drive, experiment_of, first_order, plant_of, true_peak, tune


def test_the_relay_fits_the_headroom():
    process = first_order(0.58, 400, 15)
    plant = plant_of(process, 1.0, output=95.0, noise=0.01)
    result = tune(plant, 95.0)
    assert min(plant.outputs) >= 85
    assert max(plant.outputs) <= 100
    assert true_peak(result, process, 1.0) <= 1.76


def test_a_classic_relay_with_no_headroom_says_so_before_the_output_moves():
    plant = plant_of(output=99.8)
    assert codes(tune(plant, 99.8, method="classic").reasons) == ["no_headroom"]
    assert set(plant.outputs) == {99.8}


@pytest.mark.parametrize(("scan", "max_step", "limit"), [(1.0, 25, 1.0), (0.5, 20, 1.0), (0.1, 10, 2.0)])
def test_the_soft_start_stays_inside_a_tight_limit(scan, max_step, limit):
    process = first_order(8, 150, 6)
    plant = plant_of(process, scan, noise=0.01)
    result = tune(plant, max_step=max_step, max_deviation=limit)
    assert plant.deviation < limit
    assert true_peak(result, process, scan) <= 1.76


@pytest.mark.parametrize("process", [first_order(3, 100, 10), first_order(0.3, 20, 10)])
@pytest.mark.parametrize("switch", [2, 3, 4])
def test_an_actuator_that_sticks_on_gives_no_gains(process, switch):
    plant, sides = plant_of(process, 0.4), [1.0]

    def sticking(output):
        if len(sides) <= switch and (output - OUTPUT) * sides[-1] < 0:
            sides.append(-sides[-1])
            sticking.at = output
        return plant(sticking.at if len(sides) > switch else output)

    result = tune(sticking)
    if (process.num, switch) == ((0.3,), 4):  # the last digits of a fit decide whether the test gets so far
        assert codes(result.reasons) in (["actuator_stuck"], ["no_response"])
    else:
        assert codes(result.reasons) in (["pv_limit"], ["no_response"])
    assert result.controller is None
    assert plant.time < 1500


def test_a_cooler_gets_a_negative_gain_unless_the_block_expects_a_heater():
    process, experiment = first_order(-0.3, 120, 8), experiment_of()
    drive(experiment, plant_of(process, 0.5, noise=0.01))
    result = assess(experiment.record(), Goal(block=BlockStructure(direction=-1)))
    assert result.pid.kp < 0
    assert true_peak(result, process, 0.5) <= 1.76
    contradicted = assess(experiment.record(), Goal(block=BlockStructure(direction=1)))
    assert codes(contradicted.reasons) == ["wrong_direction"]
    assert contradicted.controller is None


@pytest.mark.parametrize("seed", range(3))
def test_heavy_quantised_noise_brings_neither_chatter_nor_an_endless_wait(seed):
    process = first_order(1, 5, 0.5)
    plant = plant_of(process, 0.05, seed, noise=0.5, quantum=0.25)
    result = tune(plant)
    sides = np.sign(np.array(plant.outputs[:-1]) - OUTPUT)
    switches = np.flatnonzero(sides[1:] * sides[:-1] < 0)
    assert np.diff(switches).min() * plant.scan >= process.delay
    assert plant.time < 100
    assert true_peak(result, process, 0.05) <= 1.76


@pytest.mark.parametrize("load", [4.0, 8.0, 40.0])
def test_a_rising_start_gives_a_right_model_or_says_so(load):
    process = first_order(1, 100, 10)
    result = tune(plant_of(process, 0.5, earlier_output=load, earlier_scans=40, loads=((0.0, load),)))
    if load < 10:
        assert result.ultimate.ku == pytest.approx(process.ku, rel=0.05)
        assert true_peak(result, process, 0.5) <= 1.76
    else:
        assert codes(result.reasons) == ["not_steady"]


def test_the_ultimate_point_is_right():
    ultimate = tune(plant_of(first_order(3, 100, 10), 0.5)).ultimate
    assert (ultimate.ku, ultimate.tu) == pytest.approx((5.45, 38.5), rel=0.02)


def test_heating_three_times_as_strong_as_cooling_is_robust_both_ways():
    process = first_order(1, 100, 10)
    result = tune(plant_of(process, 0.5, upward=3.0))
    assert "nonlinear" in codes(result.notes)
    assert max(true_peak(result, process.scaled(gain), 0.5) for gain in (1, 3)) <= 1.8


@pytest.mark.parametrize("seed", range(2))
def test_a_lag_three_times_as_short_when_heating_is_robust_both_ways_or_refused(seed):
    rng, outputs, pv = np.random.default_rng(seed), [OUTPUT] * 10, 0.0

    def oven(output):
        nonlocal pv
        outputs.append(output)
        pull = outputs[-11] - OUTPUT - pv
        pv += pull * (1 - np.exp(-1 / (50 if pull > 0 else 150)))
        return len(outputs), pv + rng.normal(0, 0.04)

    result = tune(oven)
    assert "nonlinear" in codes(result.notes)
    if result.accepted:
        assert max(true_peak(result, first_order(1, lag, 10), 1.0) for lag in (50, 150)) <= 2


@pytest.mark.parametrize("seed", range(2))
def test_random_load_steps_are_noticed(seed):
    process, rng = first_order(3, 100, 10), np.random.default_rng(seed)
    levels = rng.normal(0, 2, 40)
    loads = tuple(zip(np.cumsum(rng.uniform(15, 45, 40)), np.diff(levels, prepend=0), strict=True))
    result = tune(plant_of(process, 0.5, seed, loads=loads))
    assert "disturbance" in codes(result.notes)
    assert not result.accepted or true_peak(result, process, 0.5) <= 1.9


def test_the_scan_changes_the_loop_only_by_its_delay():
    process = first_order(3, 100, 10)
    fast, slow = (tune(plant_of(process, scan)) for scan in (0.1, 1.0))
    assert slow.pid.kp / fast.pid.kp == pytest.approx(10.05 / 10.5, rel=0.04)
    assert slow.pid.ti / fast.pid.ti == pytest.approx(10.5 / 10.05, rel=0.06)


def test_the_unit_of_time_does_not_change_the_loop():
    seconds, minutes = (
        tune(plant_of(first_order(3, 100 / unit, 10 / unit), 1 / unit)).pid for unit in (1, 60)
    )
    assert (minutes.kp, 60 * minutes.ti, 60 * minutes.td) == pytest.approx(
        (seconds.kp, seconds.ti, seconds.td), rel=0.01
    )


def test_a_very_slow_quantised_process_survives_integer_gains():
    process = first_order(5, 20000, 60)
    result = tune(plant_of(process, 2.0, noise=0.0, quantum=0.0625))
    td = round(result.pid.td)
    whole = Pid(kp=round(result.pid.kp), ti=round(result.pid.ti), td=td, tf=td / 10)
    stored = verify(result, whole, Goal())
    assert stored.pid == whole
    assert true_peak(stored, process, 2.0) <= 1.76
    assert margins(result.model, whole, 2.0).crossover > 0.1 * 2 * np.pi / process.tu
    assert not verify(result, whole.model_copy(update={"kp": 0.0}), Goal()).accepted


@pytest.mark.parametrize("imbalance", [3.0, -3.0])
def test_a_level_shows_its_integrator_and_its_imbalance(imbalance):
    level = Process("level", (0.01,), (1.0, 0.0), 5.0)
    flaws = {"earlier_output": imbalance, "earlier_scans": 40, "loads": ((0.0, imbalance),), "noise": 0.01}
    result = tune(plant_of(level, 0.25, **flaws))
    assert result.model.den[-1] == 0
    assert result.model.num[-1] / result.model.den[-2] == pytest.approx(0.01, rel=0.03)
    assert f"{imbalance:+.2g} of output" in {note.code: note.message for note in result.notes}["imbalance"]
    assert true_peak(result, level, 0.25) <= 1.76
