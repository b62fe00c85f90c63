"""Which swings are held against a new tuning."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from relaytune.tuning.datatypes.goal import Limits
from relaytune.tuning.probation.background import Background
from relaytune.tuning.probation.conduct import Conduct, Reading
from relaytune.tuning.probation.record_features import longest_still, noise_band, swing_period

LIMITS = Limits(output_range=(0, 100), max_step=10, max_deviation=100, timeout=1000)


@pytest.fixture
def watch(record, result):
    """The PV and the setpoint are functions of the time in periods. Gives the failure, and the periods."""

    noise = result.evidence.noise

    def watch(pv, setpoint=None, record=record, seed=0):
        period, rng = swing_period(record, result.ultimate), np.random.default_rng(seed)
        conduct = Conduct(record, result, LIMITS, period / 32, Reading(0, 50, 50, 50), bool(setpoint))
        conduct.begin_watch(4)
        failure, periods = None, 0
        while not (failure or conduct.has_passed):
            periods += 1 / 32
            shown = 50 + pv(periods) + rng.normal(0, noise), 50 + (setpoint(periods) if setpoint else 0)
            failure = conduct.judge(Reading(periods * period, *shown, 50))
        return failure and failure.code, periods

    return watch


def swing(size, pace=1.0, growth=1.0):
    return lambda periods: size * growth ** (pace * periods) * math.sin(math.tau * pace * periods)


def test_a_calm_loop_passes_on_time(watch):
    assert watch(lambda _: 0) == (None, pytest.approx(4, abs=0.05))


@pytest.mark.parametrize("pace", [0.5, 1, 3])
def test_a_lasting_swing_is_caught_though_it_is_a_hundredth_of_the_limit(watch, pace):
    assert watch(swing(1, pace))[0] == "watch_oscillation"


def test_a_cycle_that_grows_out_of_a_valves_play_is_waited_for(watch):
    def quickening(periods):
        age = max(periods - 7, 0)
        return 0.3 * math.sin(periods) + 0.25 * age * math.sin(math.tau * (0.5 * age - 2 + 2 / (1 + age / 6)))

    code, periods = watch(quickening)
    assert (code, periods > 12) == ("watch_oscillation", True)


def test_a_swing_that_dies_away_is_none(watch):
    assert watch(swing(20, growth=0.4))[0] is None


@pytest.mark.parametrize("seed", range(10))
def test_a_restless_load_is_no_oscillation(watch, seed):
    wander = lfilter([0.05], [1, -1.8, 0.81], np.random.default_rng([seed, 1]).normal(size=1100))
    assert np.ptp(wander) > 2
    assert watch(lambda periods: wander[round(32 * periods)], seed=seed)[0] is None


def test_a_cycle_that_the_test_has_shown_is_not_the_tunings(watch, record, result):
    ripple = swing(2, pace=1.7)
    periods = record.time / swing_period(record, result.ultimate)
    rippling = replace(record, pv=record.pv + np.vectorize(ripple)(periods))
    assert (watch(ripple, record=rippling)[0], watch(ripple)[0]) == (None, "watch_oscillation")


def test_a_master_explains_a_swing_only_at_its_own_frequency(watch):
    master = swing(5, pace=0.4)
    assert watch(swing(-2, pace=0.4), master)[0] is None
    assert watch(lambda periods: master(periods) + swing(1, 2)(periods), master)[0] == "watch_oscillation"


def test_only_the_end_of_a_long_record_is_looked_at(record, result):
    time = np.arange(100_000.0)
    early_ripple = np.sin(time) * (time < 90_000)
    long = replace(record, time=time, pv=early_ripple, output=np.full_like(time, record.initial_output))
    bare = result.model_copy(update={"evidence": None})
    assert Background(long, bare, 1.0).amplitude(1.0) < 1e-6
    assert Background(long.part(slice(0, 90_000)), bare, 1.0).amplitude(1.0) == pytest.approx(1, rel=0.05)


def test_the_rest_is_not_cut_short_by_a_cache_that_shows_the_controllers_last_output(record):
    late = replace(record, output=np.where(np.arange(record.time.size) < 3, 0.01, 0) + record.output)

    assert noise_band(late) == noise_band(record)
    assert longest_still(late) == longest_still(record) < math.inf


def test_a_coarse_pv_may_stand_still_for_ever(record):
    assert longest_still(replace(record, pv=np.round(record.pv))) == math.inf
