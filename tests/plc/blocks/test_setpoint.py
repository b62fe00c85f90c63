"""What each profile says of its setpoint, against what the simulator's block does with one."""

import pytest

from relaytune.plc.blocks.block import BlockOptions, load_block
from relaytune.support.errors import InputError
from relaytune.tuning.linear.controllers import Pid
from tests.plc.blocks.sites import SITE, held, write
from tests.plc.blocks.test_against_simulator import SCAN, ask, each_site, simulate

UNSHOWN = {"emerson-deltav-standard", "emerson-deltav-series", "yokogawa-centum", "honeywell-experion"}
PIDE = SITE["rockwell-pide-independent"]


def kicks(loop, block):
    """The output's first move for a step of the setpoint, and its move once the derivative has died away."""
    pv, start = loop.values[loop.block.pv_tag], loop.block.output
    write(block, loop, {"setpoint_input": held(block, loop)["setpoint"] + 0.01})
    outputs = []
    for _ in range(1000):
        loop.block.scan(pv)
        outputs.append((loop.block.output - start) / 0.01)
    return max(outputs), outputs[-1]


def retune(loop, block):
    values = held(block, loop)
    ask(block, loop, "manual")
    design = Pid(kp=2.0, ti=5000.0, td=0.1, tf=0.1 * block.structure(values).filter_ratio)
    write(block, loop, block.coefficients(design, values))
    loop.run(5 * SCAN)
    ask(block, loop, "auto")


@pytest.mark.parametrize(
    ("profile", "tags"),
    [(profile, {}) for profile in SITE if profile not in UNSHOWN]
    + [
        ("rockwell-pid-dependent", {"DOE": True}),
        ("rockwell-pide-independent", {"PVEProportional": True}),
        ("rockwell-pide-dependent", {"PVEDerivative": False}),
        ("siemens-pidconl", {"PropFacSP": 0.5, "DiffToFbk.Value": True}),
        ("siemens-pid-compact", {"Retain.CtrlParams.PWeighting": 0.25, "Retain.CtrlParams.DWeighting": 0.0}),
        ("schneider-pidff", {"PARA.pv_dev": True}),
    ],
    ids=str,
)
def test_the_block_acts_on_its_setpoint_as_the_profile_says(profile, tags):
    loop, block = simulate(SITE[profile]), SITE[profile].block(setpoint_tracks=True)
    for tag, value in tags.items():
        loop[tag] = value
    retune(loop, block)
    structure = block.structure(held(block, loop))

    first, lasting = kicks(loop, block)

    assert lasting == pytest.approx(2.0 * structure.setpoint_weight, abs=0.01)
    assert (first > lasting + 1.0) == (structure.derivative_weight > 0)
    assert structure.setpoint_weight_writable == profile.startswith("siemens-pid-")


@pytest.mark.parametrize("profile", sorted(UNSHOWN))
def test_weights_that_no_tag_shows_come_from_the_loop_alone(profile):
    site = SITE[profile]
    values = held(site.block(), simulate(site))
    assert site.block().setpoint_weights(values) == {}
    given = {"setpoint_weight": 1.0, "derivative_weight": 0.0}
    assert site.block(**given).setpoint_weights(values) == given


def test_a_weight_of_the_loop_overrules_the_tags():
    block = PIDE.block(setpoint_weight=0.5)
    assert block.setpoint_weights(held(block, simulate(PIDE))) == {
        "setpoint_weight": 0.5,
        "derivative_weight": 0,
    }


@each_site
def test_the_setpoint_is_taken_in_automatic(site):
    loop, block = simulate(site), site.block(setpoint_tracks=True)
    write(block, loop, {"setpoint_input": 52.0})
    loop.run(5 * SCAN)
    assert (loop.mode, held(block, loop)["setpoint"]) == ("auto", 52.0)


def test_a_profile_that_takes_no_setpoint_refuses_a_key_that_would_write_it(tmp_path):
    (tmp_path / "wired.toml").write_text('title = "Wired"\nextends = "generic"\nsetpoint.writable = false')
    with pytest.raises(InputError, match="takes no setpoint"):
        load_block(BlockOptions(block="wired.toml", setpoint_tracks=True), "pid", tmp_path)


@pytest.mark.parametrize("profile", ["rockwell-pid-dependent", "rockwell-pide-dependent", "siemens-pidconl"])
def test_setpoint_tracks_lifts_the_refusal_of_a_block_that_tracks(profile):
    site = SITE[profile]
    values = held(site.block(), simulate(site, setpoint_tracks=True))
    assert ["setpoint_tracks" in each.message for each in site.block().obstacles(values)] == [True]
    assert site.block(setpoint_tracks=True).obstacles(values) == []


@each_site
def test_a_slave_is_known_by_its_mode_a_tag_or_the_loops_key(site):
    block = site.block()
    assert not block.follows_master(held(block, simulate(site)))
    slave = simulate(
        site, mode="cascade" if site.cascade else "auto", master={"kind": "cascade", "swing": 2, "period": 10}
    )
    shown = site.cascade or site.family == "rockwell-pid"
    assert block.follows_master(held(block, slave)) == shown
    assert site.block(remote_setpoint=True).follows_master(held(block, slave))


@pytest.mark.parametrize("mode", ["auto", "cascade"])
def test_a_pide_under_operator_control_is_driven_by_the_operators_inputs(mode):
    loop, either = simulate(PIDE, mode=mode), PIDE.block(setpoint_tracks=True)
    loop["OperOperReq"] = True
    loop.run(5 * SCAN)
    loop["CVProg"], loop["SPProg"] = 5.0, 5.0  # stale, as a program that is not in control leaves them
    assert either.obstacles(held(either, loop)) == []
    block = either.under(either.control(held(either, loop)))

    ask(block, loop, "manual")
    assert (block.mode(held(block, loop)), loop["CV"]) == ("manual", pytest.approx(50))
    write(block, loop, {"manual_output": 53.0})
    loop.run(5 * SCAN)
    assert loop["CV"] == 53.0
    ask(block, loop, mode)

    assert (block.mode(held(block, loop)), loop["SP"], loop["ProgOper"]) == (mode, 50.0, False)
    loop["OperProgReq"] = True
    loop.run(5 * SCAN)
    assert block.mode(held(block, loop)) is None
