import pytest

from relaytune.tuning.experiment.setpoint.amplitude import Amplitude


def pushed_to_its_most(amplitude):
    for _ in range(20):
        amplitude.push(used=0.0)
    return amplitude.value


@pytest.mark.parametrize(("is_cached", "most"), [(False, 9.0), (True, 5.8)])
def test_behind_a_cache_the_setpoint_stays_within_the_pvs_own_swing(is_cached, most):
    assert pushed_to_its_most(Amplitude(10.0, 1.0, is_cached)) == pytest.approx(most)


def test_a_load_that_took_the_pv_past_its_setpoint_is_not_forgotten():
    amplitude = Amplitude(10.0, 1.0, is_cached=False)
    amplitude.after_overshoot(overshoot=3.0, drive=2.0, peak=3.5, threshold=0.5)
    amplitude.after_overshoot(overshoot=0.01, drive=2.0, peak=0.1, threshold=0.5)
    assert pushed_to_its_most(amplitude) == pytest.approx(6.5)


def test_the_amplitude_does_not_grow_before_an_overshoot_has_been_measured():
    amplitude = Amplitude(10.0, 1.0, is_cached=False)
    amplitude.after_half_period(used=0.1, was_cramped=False)
    assert amplitude.value == 1.0
    amplitude.after_overshoot(overshoot=0.1, drive=1.0, peak=0.5, threshold=0.4)
    amplitude.after_half_period(used=0.1, was_cramped=False)
    assert amplitude.value == 2.0
