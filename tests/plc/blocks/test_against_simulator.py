"""Profiles against the simulator's blocks, which follow the vendors' equations. In virtual time."""

import numpy as np
import pytest

from plant_sim.loop import Loop
from relaytune.plc.blocks.series import ideal_from_series
from relaytune.tuning.linear.controllers import Pid
from tests.plc.blocks.sites import SITE, SITES, held, write

SCAN = 0.002
each_site = pytest.mark.parametrize("site", SITES, ids=lambda site: site.profile)


def simulate(site, sign=1, **keys):
    process = {"gain": sign, "lags": [5]}
    config = site.simulated(process=process, kp=sign * 0.3, ti=9, pv_range=(-50, 350), **keys)
    loop = Loop("X", config, scan=SCAN)
    loop.run(0.1)
    return loop


def ask(block, loop, mode):
    for step in block.request(mode):
        write(block, loop, step)
        loop.run(5 * SCAN)


def measured_response(loop, omega):
    """From the PV to minus the output, with the loop open."""
    times = SCAN * np.arange(round(2 * np.pi / omega / SCAN) + 500)
    outputs = []
    for time in times:
        loop.block.scan(50 + 0.1 * np.sin(omega * time))
        outputs.append(loop.block.output)
    times, outputs = times[500:], outputs[500:]
    basis = np.column_stack([np.sin(omega * times), np.cos(omega * times), np.ones_like(times)])
    sine, cosine, _ = np.linalg.lstsq(basis, outputs)[0]
    return -(sine + 1j * cosine) / 0.1


@pytest.mark.parametrize(
    ("site", "sign"),
    [(site, sign) for site in SITES for sign in site.signs],
    ids=lambda each: getattr(each, "profile", each),
)
def test_the_block_runs_the_controller_that_was_designed(site, sign):
    loop, block = simulate(site, sign), site.block(sign)
    values = held(block, loop)
    structure = block.structure(values)
    assert block.obstacles(values) == []
    assert structure.direction == sign
    assert structure.period in (None, pytest.approx(SCAN))
    present = block.controller(values)
    assert (present.kp, present.ti, present.td) == pytest.approx((sign * 0.3, 9, 0), rel=1e-5)

    tf = max(structure.filter_ratio * 0.5, structure.shortest_filter)
    design = Pid(kp=sign * 2, ti=1.5, td=0.5, tf=tf)
    if structure.series:
        design = ideal_from_series(sign * 2, 1.5, 0.5, tf)
    ask(block, loop, "manual")
    write(block, loop, block.coefficients(design, values))
    loop.run(5 * SCAN)
    ask(block, loop, "auto")

    # Backward differences lag by half a scan: 0.6 % at the higher of these.
    omega = np.array([1.0, 6.0])
    assert [measured_response(loop, each) for each in omega] == pytest.approx(
        design.response(omega), rel=0.01
    )


@pytest.mark.parametrize(
    ("site", "mode"),
    [(site, mode) for site in SITES for mode in ("auto", "cascade") if site.cascade or mode == "auto"],
    ids=lambda each: getattr(each, "profile", each),
)
def test_a_loop_goes_to_manual_and_back_without_a_bump(site, mode):
    loop, block = simulate(site, mode=mode), site.block()
    loop["Load"] = 60
    loop.run(2)
    found, output = block.mode(held(block, loop)), loop.block.output
    assert output < 47
    outputs = []
    loop.hooks.append(lambda loop: outputs.append(loop.block.output))

    if block.preload:
        write(block, loop, {"manual_output": output})
    ask(block, loop, "manual")
    assert loop.mode == block.mode(held(block, loop)) == "manual"
    write(block, loop, {"manual_output": output + 3})
    loop.run(0.1)
    assert held(block, loop)["output"] == pytest.approx(output + 3)
    write(block, loop, {"manual_output": output})
    loop.run(0.1)
    ask(block, loop, found)

    assert (loop.mode, block.mode(held(block, loop))) == (mode, found)
    assert all(min(abs(each - output), abs(each - output - 3)) < 0.2 for each in outputs)


@pytest.mark.parametrize("profile", ["rockwell-pide-independent", "siemens-pid-compact", "siemens-pidconl"])
def test_a_pulse_that_was_cut_short_does_not_block_the_way_back(profile):
    loop, block = simulate(SITE[profile]), SITE[profile].block()
    for step in block.request("manual")[:-1]:
        write(block, loop, step)
        loop.run(5 * SCAN)
    assert loop.mode == "manual"
    ask(block, loop, "auto")
    assert loop.mode == "auto"


@pytest.mark.parametrize(
    ("profile", "tag", "value", "words"),
    [
        ("rockwell-pid-independent", "PE", True, "rockwell-pid-dependent"),
        ("rockwell-pid-dependent", "PE", False, "rockwell-pid-independent"),
        ("rockwell-pid-dependent", "NDF", False, "smoothing"),
        ("rockwell-pide-independent", "PVTracking", True, "setpoint_tracks = true"),
        ("rockwell-pide-dependent", "DependIndepend", False, "rockwell-pide-independent"),
        ("siemens-pid-compact", "ManualEnable", True, "ManualEnable"),
        ("siemens-pid-temp", "Retain.CtrlParams.Heat.DeadZone", 0.5, "DeadZone"),
        ("siemens-pid-temp", "Config.ActivateCooling", True, "ActivateCooling"),
        ("rockwell-p-pide-independent", "Cfg_Depend", True, "rockwell-p-pide-dependent"),
        ("rockwell-p-pide-dependent", "Cfg_ZCDB", 0.5, "Cfg_ZCDB"),
        ("rockwell-ppid-dependent", "Cfg_Dependent", False, "rockwell-ppid-independent"),
        ("rockwell-ppid-independent", "Cfg_UseESquared", True, "Cfg_UseESquared"),
        ("rockwell-ppid-independent", "Sts_Prog", False, "no control"),
        ("siemens-cont-c", "INT_HOLD", True, "INT_HOLD"),
        ("siemens-cont-c", "I_ITL_ON", True, "I_ITL_ON"),
        ("siemens-cont-c", "I_SEL", False, "I_SEL"),
        ("emerson-deltav-series", "FORM.CV", 0, "emerson-deltav-standard"),
        ("honeywell-experion", "MODEATTR", 1, "PROGRAM"),
        ("honeywell-experion", "CTLACTN", 7, "direction is unknown"),
        ("schneider-pidff", "PARA.mix_par", True, "parallel"),
        ("oscat-ctrl-pid", "BUMPLESS", False, "wrapper"),
    ],
)
def test_a_block_that_is_set_up_otherwise_is_an_obstacle(profile, tag, value, words):
    loop, block = simulate(SITE[profile]), SITE[profile].block()
    loop[tag] = value
    loop.run(5 * SCAN)
    (obstacle,) = block.obstacles(held(block, loop))
    assert words in obstacle.message


def test_derivative_smoothing_does_not_stand_in_the_way_of_a_pi():
    site = SITE["rockwell-pid-dependent"]
    loop, block = simulate(site), site.block(controller="pi")
    loop["NDF"] = False
    assert block.obstacles(held(block, loop)) == []


@pytest.mark.parametrize(
    ("profile", "tag"),
    [("rockwell-pid-dependent", "MO"), ("schneider-pidff", "TR_S"), ("emerson-deltav-series", "TRK_IN_D.CV")],
)
def test_a_forced_output_is_no_known_mode(profile, tag):
    loop, block = simulate(SITE[profile]), SITE[profile].block()
    loop[tag] = True
    loop.run(5 * SCAN)
    assert block.mode(held(block, loop)) is None


def test_cont_c_is_known_to_raise_times_that_are_short_for_its_cycle():
    site = SITE["siemens-cont-c"]
    loop, block = Loop("X", site.simulated(process={"gain": 1, "lags": [5]}), scan=1.0), site.block()
    for tag, value in {"TI": 200, "TD": 300, "TM_LAG": 60, "D_SEL": True}.items():
        loop[tag] = value
    values, law = held(block, loop), loop.block.law()
    present, structure = block.controller(values), block.structure(values)
    assert (present.ti, present.td, present.tf) == (law.kp / law.ki, law.kd / law.kp, law.tf) == (0.5, 1, 0.5)
    assert (structure.ti_range[0], structure.td_range[0], structure.shortest_filter) == (0.5, 1, 0.5)


@pytest.mark.parametrize("site", SITES, ids=lambda site: site.profile)
def test_a_new_gain_bumps_just_the_blocks_that_are_said_to(site):
    loop, block = simulate(site), site.block()
    loop["Load"] = 30
    loop.run(2)
    values, before = held(block, loop), loop.block.output
    write(block, loop, block.coefficients(block.controller(values).model_copy(update={"kp": 0.6}), values))
    loop.run(2 * SCAN)
    assert (abs(loop.block.output - before) > 1) == block.profile.bumps_on_new_gain
