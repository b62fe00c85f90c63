"""Two valves with processes of their own, scored on both true processes."""

from dataclasses import replace

import numpy as np
import pytest

import relaytune
from benchmarks.field.loops import Loop
from benchmarks.whole_range.points import true_peak
from benchmarks.whole_range.split import SplitPlant
from relaytune.report.render import render
from relaytune.report.subject import Subject
from relaytune.tuning.assess import assess, fitted_pv
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.record import Record
from tests.tuning.rig import codes

HEATING = Loop(1.0, (60.0, 8.0), 6.0, scan=0.5, max_step=10, max_deviation=3, timeout=5000, noise=0.02)
COOLING = replace(HEATING, gain=4.0, lags=(50.0, 5.0), delay=8.0)


def tuned(split, below=COOLING, above=HEATING):
    plant, rows = SplitPlant(below, above, split), []

    def logged(output):
        rows.append((*plant(output), output))
        return rows[-1][:2]

    result = relaytune.autotune(logged, 50.0, **below.limits, split_at=split)
    time, pv, output = np.array(rows).T
    assert plant.deviation < below.max_deviation
    return result, Record(time[:-1], pv[:-1], output[1:], 50.0)


def test_each_side_gets_a_model_and_the_tuning_holds_on_both():
    result, record = tuned(49.0)
    assert 1.45 < true_peak(COOLING, result.pid) < 1.7
    own = {row.place.side: row.own for row in result.schedule}
    assert 1.4 < true_peak(HEATING, own["above"]) < 1.7 < 3 < true_peak(COOLING, own["above"])
    assert result.split.equal_gains_at == pytest.approx(80, abs=4)
    assert np.nanstd(fitted_pv(record, result) - record.pv) < 0.05
    page = render(Subject("TIC", "Proposed", "", {}, Goal(), result, record))
    assert all(words in page for words in ("Below the split", "Above the split", "Split for equal gains"))


def test_pulses_reach_a_strong_side_that_the_relay_alone_would_miss():
    quick = replace(HEATING, gain=3.0, max_deviation=2)
    strong = replace(quick, gain=12.0)
    result, record = tuned(45.0, strong, quick)
    opening = record.output[record.time < 4 * quick.process.tu]
    assert record.output.min() < 44 < 45 < opening.min()
    assert result.other_side.place.side == "below"
    assert true_peak(strong, result.pid) < 1.8


def test_a_split_beyond_max_step_is_not_visited_and_the_proposal_says_so():
    result, record = tuned(35.0)
    assert (result.accepted, result.other_side, result.place.side) == (True, None, "above")
    assert "one_side" in codes(result.notes)
    assert record.output.min() >= 40


def test_a_valve_that_acts_the_wrong_way_gets_no_tuning():
    plant = SplitPlant(replace(HEATING, gain=-0.5), HEATING, 50.0)
    outputs = 50 + np.repeat([0, 5, 0, -6, 3, -3, 8, -8, 0, 4], 200).astype(float)
    time, pv = np.array([plant(held) for held in np.append(50, outputs[:-1])]).T
    result = assess(Record(time, pv, outputs, 50.0), Goal(split_at=50))
    assert codes(result.reasons) in (["opposite_gains"], ["poor_fit"])


def test_the_setpoint_test_tells_the_sides_apart_too():
    plant, integral = SplitPlant(COOLING, HEATING, 49.5), [50.0, 50.0]

    def in_automatic(setpoint):
        error = setpoint - integral[1]
        integral[0] += 0.6 * error * 0.5 / 60
        time, integral[1] = plant(output := integral[0] + 0.6 * error)
        return time, integral[1], output

    result = relaytune.autotune_closed_loop(in_automatic, 50.0, **COOLING.limits, split_at=49.5)
    assert "split_range" in codes(result.notes)
    assert true_peak(COOLING, result.pid) < 1.8


@pytest.mark.parametrize("keys", [{"split_at": 100}, {"split_at": 50, "method": "classic"}])
def test_a_split_with_no_meaning_is_an_error(keys):
    with pytest.raises(ValueError, match="split_at"):
        relaytune.autotune(None, 50.0, **HEATING.limits | keys)
