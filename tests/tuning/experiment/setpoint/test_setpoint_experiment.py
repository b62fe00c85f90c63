import copy
import math

import numpy as np
import pytest

from relaytune.tuning.datatypes.goal import Goal, Limits
from relaytune.tuning.datatypes.result import Reason, Result
from relaytune.tuning.experiment.setpoint.setpoint_experiment import SetpointExperiment
from relaytune.tuning.linear.controllers import Pid
from tests.tuning.automatic import LOOP, SLUGGISH, TIGHT, automatic_of

KICKING = (2.0, 6.0, 1.5, 0.15)
STRONG = (30.0, 100.0, 0.0, 0.0)  # on a process with little gain, where the kick is all that limits a step
WEAK_PROCESS = {"gain": 0.03, "noise": 0.003}
AWKWARD = {
    "sluggish": (SLUGGISH, {}, {}),
    "oscillating": ((2.6, 6.0, 0.0, 0.0), {}, {}),
    "no integral action": ((0.5, None, 0.0, 0.0), {}, {}),
    "derivative kick": (KICKING, {"c": 1.0}, {}),
    "derivative kick behind a cache": (KICKING, {"c": 1.0, "cache": 15}, {}),
    "strong gain": (STRONG, {}, WEAK_PROCESS),
    "strong gain behind a cache": (STRONG, {"cache": 15}, WEAK_PROCESS),
    "strong gain behind a ramp": (STRONG, {"ramp": 0.02}, WEAK_PROCESS),
    "strong gain behind a filter": (STRONG, {"lag": 30.0}, WEAK_PROCESS),
    "strong gain with no setpoint weight": (STRONG, {"b": 0.0}, WEAK_PROCESS),
    "cooler": ((-1.0, 8.0, 0.0, 0.0), {}, {"gain": -1.5}),
    "output at the top": (TIGHT, {}, {"output": 100.0}),
    "cooler with its output at the bottom": ((-1.0, 8.0, 0.0, 0.0), {}, {"gain": -1.5, "output": 0.0}),
    "no noise": (TIGHT, {}, {"noise": 0.0}),
}


def experiment_of(present=None, resolution=0.0, **changes):
    limits = {key: value for key, value in LOOP.limits.items() if key != "controller"} | changes
    return SetpointExperiment(LOOP.pv, Limits(**limits), Goal(present=present), resolution)


def drive(experiment, automatic):
    """Until the experiment is ready or fails. Returns the setpoint that it last asked for."""
    setpoint = experiment.step(*automatic(LOOP.pv))
    while not experiment.ready and not experiment.failure:
        setpoint = experiment.step(*automatic(setpoint))
    return setpoint


@pytest.mark.parametrize("case", AWKWARD)
def test_an_unknown_controller_is_exercised_within_every_limit(case):
    pid, block, changes = AWKWARD[case]
    experiment, automatic = experiment_of(), automatic_of(pid, block, **changes)
    assert drive(experiment, automatic) == LOOP.pv
    assert experiment.ready
    plant = automatic.plant
    assert 0.15 * LOOP.max_step < plant.step <= LOOP.max_step
    assert max(plant.deviation, automatic.setpoint_deviation) < LOOP.max_deviation


@pytest.mark.parametrize("kp", [0.03, -30.0, 3000.0])
def test_a_wrong_present_tuning_does_no_harm(kp):
    experiment, automatic = experiment_of(Pid(kp=kp, ti=1.0)), automatic_of(STRONG, **WEAK_PROCESS)
    drive(experiment, automatic)
    assert experiment.ready
    assert 0.5 * LOOP.max_step < automatic.plant.step <= LOOP.max_step


def test_the_setpoint_may_go_back_in_one_step_at_any_moment():
    """The kick is found on a copy of the block, so that the test runs on."""
    experiment, automatic, setpoint, kicked = experiment_of(), automatic_of(KICKING, {"c": 1.0}), LOOP.pv, []
    while not experiment.ready:
        setpoint = experiment.step(*automatic(setpoint))
        ended = copy.copy(automatic)
        ended.plant = copy.copy(automatic.plant)
        ended.plant.actuator, ended.plant.process, ended.plant.sensor = abs, abs, abs
        kicked.append(abs(ended(LOOP.pv)[2] - LOOP.output))
    assert 0.5 * LOOP.max_step < max(kicked) <= LOOP.max_step


def test_an_output_range_narrower_than_the_block_is_kept():
    experiment = experiment_of(output_range=(20.0, 53.0))
    drive(experiment, automatic_of(TIGHT))
    assert experiment.ready
    assert experiment.record().output.max() <= 53.0


def test_the_swings_do_not_depend_on_the_scan():
    def swing(scan):
        experiment, automatic = experiment_of(), automatic_of(scan=scan)
        drive(experiment, automatic)
        return automatic.plant.deviation

    assert swing(0.02) == pytest.approx(swing(0.5), rel=0.15)


def test_a_small_fast_loop_is_done_in_a_quarter_of_a_minute():
    experiment = experiment_of(timeout=60.0)
    drive(experiment, automatic_of((0.5, 1.6, 0.0, 0.0), lags=(1.0, 0.15), delay=0.2, scan=0.02))
    assert experiment.ready
    assert experiment.time < 15.0


def test_the_setpoint_keeps_to_its_resolution_and_to_the_range_of_the_pv():
    experiment = experiment_of(resolution=0.1, pv_range=(0.0, 53.0))
    drive(experiment, automatic_of())
    setpoint = experiment.record().setpoint
    assert experiment.ready
    assert setpoint == pytest.approx(setpoint.round(1))
    assert 52.0 < setpoint.max() < 53.0


def test_the_setpoint_moves_only_when_it_may():
    experiment, automatic = experiment_of(Pid(kp=0.5, ti=16.0)), automatic_of(block={"cache": 10})
    setpoint, phases = LOOP.pv, []
    while not experiment.ready and not experiment.failure:
        sample = automatic(setpoint)
        experiment.may_move = automatic.plant.scans % 10 == 0
        before, setpoint = setpoint, experiment.step(*sample)
        phases += [automatic.plant.scans % 10] * (setpoint != before)
    assert experiment.ready
    assert set(phases) == {0}


def test_a_doubtful_result_prolongs_the_test_and_a_final_one_ends_it():
    experiment, automatic = experiment_of(), automatic_of()
    drive(experiment, automatic)
    first, progress = experiment.time, experiment.progress
    assert not experiment.review(Result.refusal(Reason(code="too_little_signal", message="")))
    assert not experiment.ready
    assert drive(experiment, automatic) == LOOP.pv
    record = experiment.record()
    sides = np.sign(record.setpoint - LOOP.pv)[(record.time > first) & (record.setpoint != LOOP.pv)]
    assert np.count_nonzero(np.diff(sides)) + 1 == 3  # half periods, after the first five
    assert progress <= experiment.progress < 1
    assert experiment.review(Result.refusal(Reason(code="wrong_direction", message="")))
    assert experiment.progress == 1


def test_what_was_gathered_is_ready_before_the_timeout():
    experiment = experiment_of(timeout=120.0)
    assert drive(experiment, automatic_of()) == LOOP.pv
    assert experiment.ready
    assert experiment.time < 120.0


def _after(seconds, automatic, change):
    def process(setpoint):
        sample = automatic(setpoint)
        return change(*sample) if sample[0] > seconds else sample

    return process


def _upset(load, **changes):
    automatic = automatic_of(TIGHT, **changes)
    automatic.plant.load = lambda: load * (automatic.plant.time > 50)
    return automatic


FAILURES = [
    ("setpoint_ignored", lambda: automatic_of((0.0, None, 0.0, 0.0))),
    ("no_headroom", lambda: automatic_of(TIGHT, {"limits": (100.0, 100.0)}, output=100.0)),
    ("no_headroom", lambda: automatic_of(TIGHT, noise=4.0)),
    ("out_of_range", lambda: automatic_of(TIGHT, {"limits": (0.0, 200.0)}, output=150.0)),
    ("output_limit", lambda: _upset(30.0, gain=0.2)),
    ("pv_limit", lambda: _upset(40.0)),
    ("frozen_pv", lambda: _after(40, automatic_of(), lambda time, _, output: (time, 50.5, output))),
    ("bad_record", lambda: _after(40, automatic_of(), lambda time, pv, _: (time, pv, math.nan))),
]


@pytest.mark.parametrize(("code", "loop"), FAILURES)
def test_a_failure_is_named_and_puts_the_setpoint_back(code, loop):
    experiment = experiment_of(max_deviation=20.0) if code == "no_headroom" else experiment_of()
    assert drive(experiment, loop()) == LOOP.pv
    assert experiment.failure.code == code
    assert np.isfinite(experiment.record().output).all()


def test_a_fast_swing_of_a_noisy_output_is_not_smoothed_away():
    def swing(time, pv, output):
        return time, pv, output + (time - 20) * math.sin(3 * time) / 2

    experiment = experiment_of(max_deviation=20.0)
    drive(experiment, _after(20, automatic_of(TIGHT, noise=1.2), swing))
    assert experiment.failure.code == "output_limit"
    assert np.abs(experiment.record().output - LOOP.output).max() < 1.3 * LOOP.max_step


def test_a_pv_that_uses_up_its_room_by_itself_is_not_tested():
    def swing(time, pv, output):
        return time, pv + 0.7 * LOOP.max_deviation * math.sin(time / 2), output

    experiment = experiment_of()
    drive(experiment, _after(1, automatic_of(), swing))
    assert experiment.failure.code == "no_headroom"
    assert set(experiment.record().setpoint) == {LOOP.pv}
