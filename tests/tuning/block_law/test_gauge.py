"""The gauge of a block's law, on the simulator's blocks. In virtual time."""

import math
import random

import pytest

from plant_sim.config import PlantConfig
from plant_sim.gateway import ServedLoop
from relaytune.tuning.block_law.gauge import LawGauge, first_interval
from relaytune.tuning.block_law.reach import Reach
from relaytune.tuning.datatypes.block_law import acting_terms
from relaytune.tuning.linear.controllers import Pid, Rst

SCAN = 0.05
PROCESS = {"gain": 1.6, "lags": [2.0, 0.3], "delay": 0.25, "noise": 0.03}
PI, PID = Pid(kp=0.5, ti=1.6), Pid(kp=2.0, ti=1.1, td=0.2, tf=0.02)


def loop_on(tuning, cycle=0.01, seed=0, process=None, **keys):
    table = {"process": PROCESS | (process or {}), "kp": tuning.kp, "ti": tuning.ti, "td": tuning.td, **keys}
    loop = ServedLoop("L", PlantConfig.model_validate({"scan": cycle, "seed": seed, "loop": {"L": table}}))
    loop.run(1)
    return loop


def measured(loop, claim, seconds=2.0, swing=False, stalls=0.0, added=lambda time: 0.0, dead_band=0.0):
    """With `swing`, the loop is first pushed in manual, as a test would leave it."""
    gauge = LawGauge(claim, 1.0, first_interval(SCAN, None), 17 * SCAN, dead_band)
    block, rng, time = loop.block, random.Random(1), loop.time

    def read_for(seconds):
        nonlocal time
        end = time + seconds
        while time < end and not gauge.is_settled:
            time += min(gauge.interval, SCAN) + (rng.random() < stalls) * rng.uniform(0, 0.04)
            loop.run(loop.scan * math.floor(time / loop.scan - loop.scans))
            tags = (block.pv_tag, block.setpoint_tag, block.output_tag)
            pv, setpoint, output = (loop.serve(tag).value / loop.view.habits[tag].scale for tag in tags)
            gauge.add(time, pv, setpoint, output + added(time))

    if swing:
        loop.request("manual")
        for output, length in ((56, 1.0), (44, 0.9), (50, 0.3)):
            loop[block.manual_output_tag] = output
            read_for(length)
        loop.request("auto")
    gauge.since = time
    read_for(seconds)
    gauge.look()
    return gauge.law


@pytest.mark.parametrize("tuning", [PI, PID], ids=["PI", "PID"])
@pytest.mark.parametrize("block", ["generic", "codesys-pid", "iec-61131-pid"])
def test_noise_alone_confirms_a_block_whose_every_scan_is_read(block, tuning):
    claim = tuning.model_copy(
        update={"tf": {"generic": tuning.tf, "codesys-pid": 0}.get(block, tuning.td / 20)}
    )
    assert measured(loop_on(tuning, block=block), claim).confirmed >= acting_terms(claim)


@pytest.mark.parametrize("size", [1.5, 2.5, 60, 60_000])
@pytest.mark.parametrize("power", [1, -1])
@pytest.mark.parametrize("key", ["kp", "ti", "td"])
def test_a_wrong_claim_is_contradicted_by_its_factor(key, size, power):
    factor = size**power
    wrong = {key: getattr(PID, key) / factor} | ({"tf": PID.tf / factor} if key == "td" else {})
    law = measured(loop_on(PID), PID.model_copy(update=wrong), seconds=4)
    term = {"kp": "gain", "ti": "integral", "td": "derivative"}[key]
    assert law.contradicted
    assert term in law.doubted
    assert law.factors[term].best == pytest.approx(1 / factor if key == "ti" else factor, rel=0.1)


def test_so_is_the_wrong_sign():
    law = measured(loop_on(PI), PI.model_copy(update={"kp": -0.5}))
    assert ("gain" in law.contradicted, law.factors["gain"].best) == (True, pytest.approx(-1, abs=0.02))


@pytest.mark.parametrize(("ratio", "wrong"), [(0.125, []), (0.5, ["filter"])])
def test_a_filter_is_held_against_a_block_only_if_it_matters(ratio, wrong):
    law = measured(loop_on(PID, quirks={"filter_ratio": ratio}), PID)
    assert (law.contradicted, law.filter_time) == (wrong, pytest.approx(ratio * PID.td, rel=0.1))


@pytest.mark.parametrize(
    "keys",
    [
        {"cycle": 0.001},
        {"gateway": {"*": {"refresh": 0.1}}},
        {"gateway": {"OUT": {"type": "Int16", "scale": 276.48}}},
        {"process": {"noise": 0}},
    ],
    ids=["a block faster than any read", "a cache", "an output in counts", "no noise"],
)
def test_a_swing_shows_what_a_calm_loop_does_not(keys):
    assert "integral" not in measured(loop_on(PI, **keys), PI).confirmed
    assert measured(loop_on(PI, **keys), PI, seconds=6, swing=True).confirmed == {"gain", "integral"}
    in_minutes = PI.model_copy(update={"ti": PI.ti / 60})
    assert measured(loop_on(PI, **keys), in_minutes, seconds=6, swing=True).contradicted == ["integral"]


def test_uneven_reads_do_not_hide_the_law():
    assert measured(loop_on(PI), PI, seconds=6, swing=True, stalls=0.5).confirmed == {"gain", "integral"}


@pytest.mark.parametrize("seed", range(40))
def test_no_gateway_makes_a_right_block_look_wrong(seed):
    rng = random.Random(seed)

    def cache():
        refresh = rng.choice([0, 0.03, 0.1, 0.2, 0.75])
        return {"refresh": refresh, "phase": rng.random(), "poll_delay": rng.uniform(0, 0.8 - refresh)}

    counts = {"type": "Int16", "scale": rng.choice([10, 100])}
    gateway = rng.choice([{"*": cache()}, {"PV": cache()}, {"PV": cache(), "OUT": cache()}, {"PV": counts}])
    process = {"noise": rng.choice([0, 0.003, 0.1]), "quantisation": rng.choice([0, 0, 0.05])}
    master = rng.choice([None, None, {"kind": "cascade", "period": 6}])
    tuning = rng.choice([PI, PID])
    loop = loop_on(tuning, rng.choice([0.002, 0.01, 0.05]), seed, process, gateway=gateway, master=master)
    assert measured(loop, tuning, 6, swing=rng.random() < 0.7, stalls=rng.choice([0, 0.3])).contradicted == []


@pytest.mark.parametrize("swing", [False, True])
@pytest.mark.parametrize(
    "case",
    [
        {"keys": {"output_range": (44, 50.5)}},
        {"keys": {"block": "siemens-cont-c", "tags": {"DEADB_W": 0.05}}},
        {"keys": {"setpoint_filter": 1.0, "master": {"kind": "ratio", "period": 5}}},
        {"added": lambda time: 2 * math.sin(3 * time)},
    ],
    ids=["a limit", "an unknown dead band", "a filtered setpoint", "a feedforward"],
)
def test_nor_does_what_the_equation_leaves_out(case, swing):
    loop, others = loop_on(PI, **case.get("keys", {})), {key: case[key] for key in case.keys() - {"keys"}}
    assert measured(loop, PI, 6, swing, **others).contradicted == []


def test_a_dead_band_that_is_known_is_allowed_for():
    loop = loop_on(PI, block="siemens-cont-c", tags={"DEADB_W": 0.3})
    assert measured(loop, PI, 6, swing=True, dead_band=0.3).confirmed == {"gain", "integral"}


def test_a_filter_on_the_pv_is_found_and_is_no_contradiction():
    law = measured(loop_on(PI, quirks={"pv_filter": 0.08}), PI, seconds=3)
    assert (law.contradicted, law.pv_lag) == ([], pytest.approx(0.08, rel=0.3))
    assert measured(loop_on(PI), PI).pv_lag == 0


@pytest.mark.parametrize(("gain", "wrong"), [(1, []), (2.5, ["gain", "integral"])])
def test_an_rst_block_is_measured_too(gain, wrong):
    loop = loop_on(PI, block="rst", quirks={"gain": gain})
    claim = Rst(h=loop["H"], r=loop["R"][:2], s=loop["S"][:2], t=loop["T"][:2])
    law = measured(loop, claim, seconds=6)
    assert (law.contradicted, law.factors["gain"].best) == (wrong, pytest.approx(gain, rel=0.05))


def test_an_output_that_stands_still_says_nothing():
    assert measured(loop_on(PI, mode="manual"), PI).factors == {}


@pytest.mark.parametrize(("error", "output", "excess"), [(0.02, 100, 50), (0.02, 55, 0), (3.0, 100, 0)])
def test_a_move_is_out_of_reach_if_it_is_large_and_the_error_does_not_account_for_it(error, output, excess):
    reach = Reach([PID], period=0.01, least=10)
    reach.rest(0.0, 0.0, 50)
    reach.rest(0.01, 0.01, 50)
    assert reach.excess(0.02, error, output) == excess


def test_an_output_is_judged_only_once_a_cache_has_shown_the_error_that_goes_with_it():
    reach = Reach([PID], period=0.01, least=10)
    for time, error in enumerate((0.0, 0.01, 0.02)):
        reach.rest(0.01 * time, error, 50)
    assert [reach.excess(2.0, 0.02, 70), reach.excess(2.01, 3.0, 70)] == [0, 0]
