"""Each family against the transfer function that its vendor gives, then its modes and traps."""

import numpy as np
import pytest

from plant_sim.blocks import BLOCKS
from plant_sim.config import LoopConfig, default_plant
from plant_sim.loop import Loop
from plant_sim.observer import Observer

PID_BLOCKS = [name for name in BLOCKS if name != "rst"]
COMPACT = "Retain.CtrlParams."


def ideal(gain, ti, td, tf=0.0):
    return lambda s: gain * (1 + 1 / (ti * s) + td * s / (1 + tf * s))


# The PV's span is 0 to 400, so a gain in per cent of span counts a quarter.
LAWS = [
    ("generic", {"Kp": -2, "Ti": 3, "Td": 0.5}, ideal(-2, 3, 0.5, 0.05)),
    (
        "siemens-pid-compact",
        {f"{COMPACT}Gain": 2, f"{COMPACT}Ti": 3, f"{COMPACT}Td": 0.5},
        ideal(2, 3, 0.5, 0.1),
    ),
    ("siemens-cont-c", {"GAIN": 2, "TI": 3000, "TD": 500}, ideal(2, 3, 0)),
    ("siemens-cont-c", {"GAIN": 2, "TI": 3000, "TD": 500, "D_SEL": True}, ideal(2, 3, 0.5, 2)),
    ("siemens-pidconl", {"Gain": 8, "TI": 3, "TD": 0.5, "NegGain.Value": True}, ideal(-2, 3, 0.5, 0.1)),
    ("rockwell-pid", {"KP": 8, "KI": 4, "KD": 4, "NDF": True}, ideal(2, 2, 0.5)),
    ("rockwell-pid", {"KP": 8, "KI": 0.05, "KD": 0.01, "PE": True, "CA": True}, ideal(-2, 3, 0.6, 0.3)),
    ("rockwell-pide", {"PGain": 8, "IGain": 240, "DGain": 0.08}, ideal(2, 2, 0.6)),
    ("rockwell-pide", {"PGain": 8, "IGain": 0.05, "DGain": 0.01, "DependIndepend": True}, ideal(2, 3, 0.6)),
    ("codesys-pid", {"KP": 2, "TN": 3, "TV": 0.5}, ideal(2, 3, 0.5)),
    ("beckhoff-basic-pid", {"fKp": 2, "fTn": 3, "fTv": 0.5, "fTd": 0.2}, ideal(2, 3, 0.5, 0.2)),
    ("oscat-ctrl-pid", {"KP": 2, "TN": 3, "TV": 0.5}, ideal(2, 3, 0.5)),
    ("schneider-pidff", {"PARA.kp": 2, "PARA.ti": 3000, "PARA.td": 500}, ideal(2, 3, 0.5, 0.05)),
    ("schneider-pidff", {"PARA.kp": 2, "PARA.ti": 250, "PARA.mix_par": True}, ideal(2, 2, 0)),
    ("emerson-deltav", {"GAIN.CV": 8, "RESET.CV": 3, "RATE.CV": 0.8, "FORM.CV": 0}, ideal(2, 3, 0.8, 0.1)),
    (
        "emerson-deltav",
        {"GAIN.CV": 8, "RESET.CV": 3, "RATE.CV": 0.8, "CONTROL_OPTS.CV": 1024},
        lambda s: -2 * (1 + 1 / (3 * s)) * (1 + 0.8 * s / (1 + 0.1 * s)),
    ),
    ("yokogawa-centum", {"P": 12.5, "I": 3, "D": 0.8}, ideal(2, 3, 0.8, 0.1)),
    (
        "honeywell-experion",
        {"K": 8, "T1": 0.05, "T2": 0.01},
        lambda s: 2 * (1 + 3 * s) / (3 * s) * (1 + 0.6 * s) / (1 + 0.6 / 16 * s),
    ),
]


@pytest.mark.parametrize(("name", "tags", "law"), LAWS)
def test_frequency_response_is_the_vendors(name, tags, law):
    cycle, omega = 0.002, np.pi
    config = LoopConfig(block=name, process={"gain": 1}, pv_range=(0, 400), tags=tags)
    block = Loop("X", config, cycle).block
    phase = omega * cycle * np.arange(5000)
    outputs = []
    for pv in 50 - np.sin(phase):
        block.scan(pv)
        outputs.append(block.output)
    measured = 2j * np.mean((outputs * np.exp(-1j * phase))[-1000:])
    assert measured == pytest.approx(law(1j * omega), rel=0.01)


def load_response(loop):
    trace = []
    loop.hooks.append(lambda _: trace.append(loop.process.pv))
    loop["Load"] = 5
    loop.run(8)
    return trace


@pytest.mark.parametrize(
    ("name", "sign"),
    [*((name, 1) for name in PID_BLOCKS), *((name, -1) for name in PID_BLOCKS if name != "siemens-pid-temp")],
)
def test_one_tuning_gives_one_closed_loop_in_every_family(make_loop, name, sign):
    settings = {
        "process": {"gain": sign * 1.6, "lags": [2, 0.3], "delay": 0.25},
        "kp": sign * 1.2,
        "ti": 1.5,
        "td": 0.15,
        "pv_range": (-50, 250),
    }
    reference = load_response(make_loop(**settings))
    assert load_response(make_loop(block=name, **settings)) == pytest.approx(reference, abs=0.06)


@pytest.mark.parametrize("name", BLOCKS)
def test_return_from_manual_is_bumpless(make_loop, name):
    loop = make_loop(block=name, td=0.1, tags={"BUMPLESS": True} if name == "oscat-ctrl-pid" else {})
    loop.request("manual")
    loop.run(0.1)
    loop[loop.block.manual_output_tag] = 55
    loop.run(3)
    assert (loop.mode, loop[loop.block.output_tag]) == ("manual", 55)
    observer = Observer(loop)
    loop.request("auto")
    loop.run(15)
    (change,) = observer.mode_changes
    assert change.mode == "auto"
    assert change.bump < 0.1
    assert loop.process.pv == pytest.approx(50, abs=0.1)


@pytest.mark.parametrize("name", BLOCKS)
def test_no_windup_at_a_limit(make_loop, name):
    loop = make_loop(block=name, output_range=(0, 55))
    loop["Load"] = -10
    loop.run(25)
    assert loop.block.output == pytest.approx(55)
    loop["Load"] = 0
    loop.run(2)
    assert loop.block.output < 54


@pytest.mark.parametrize("name", [name for name, block in BLOCKS.items() if "cascade" in block.modes])
def test_cascade_is_left_and_entered_without_a_bump(make_loop, name):
    loop = make_loop(block=name, mode="cascade")
    observer = Observer(loop)
    for mode in ("auto", "manual", "cascade"):
        loop.request(mode)
        loop.run(0.1)
    assert [change.mode for change in observer.mode_changes] == ["auto", "manual", "cascade"]
    assert loop.block.output == pytest.approx(50)


@pytest.mark.parametrize(
    ("name", "steps"),
    [
        (
            "siemens-pid-compact",
            [
                ({"Mode": 4}, "auto"),
                ({"ModeActivate": True}, "manual"),
                ({"Mode": 3}, "manual"),
                ({"ManualEnable": True, "ModeActivate": False}, "manual"),
                ({"ModeActivate": True}, "manual"),
                ({"ManualEnable": False}, "auto"),
            ],
        ),
        (
            "siemens-pidconl",
            [
                ({"SP_ExtOp": True}, "cascade"),
                ({"ManModOp": True}, "manual"),
                ({"AutModOp": True}, "cascade"),
                ({"ModLiOp.Value": True, "ManModOp": True}, "cascade"),
            ],
        ),
        ("rockwell-pid", [({"SWM": True}, "manual"), ({"MO": True}, "other")]),
        (
            "rockwell-pide",
            [
                ({"OperManualReq": True}, "auto"),
                ({"ProgManualReq": True}, "manual"),
                ({"ProgAutoReq": True}, "manual"),
                ({"ProgManualReq": False}, "auto"),
                ({"OperOperReq": True, "ProgManualReq": True}, "auto"),
                ({"OperCasRatReq": True}, "cascade"),
            ],
        ),
        ("schneider-pidff", [({"MAN_AUTO": False}, "manual"), ({"TR_S": True}, "other")]),
        ("emerson-deltav", [({"MODE.TARGET": 48}, "cascade"), ({"TRK_IN_D.CV": True}, "other")]),
        ("yokogawa-centum", [({"MODE": "MAN"}, "manual"), ({"MODE": "CAS"}, "cascade")]),
        ("honeywell-experion", [({"MODE": 0}, "manual"), ({"MODEATTR": 1, "MODE": 1}, "manual")]),
    ],
)
def test_modes_answer_a_client_as_the_vendors_do(make_loop, name, steps):
    loop = make_loop(block=name)
    for writes, expected in steps:
        for tag, value in writes.items():
            loop.receive(tag, value)
        loop.run(0.05)
        assert loop.mode == expected, writes


@pytest.mark.parametrize(
    ("name", "switch"),
    [("rockwell-pid", "PVT"), ("rockwell-pide", "PVTracking"), ("siemens-pidconl", "SP_TrkPV")],
)
def test_the_setpoint_can_track_the_pv_in_manual(make_loop, name, switch):
    loop = make_loop(block=name, mode="manual", tags={switch: True, "Load": 5})
    loop.run(20)
    assert loop[loop.block.setpoint_tag] == pytest.approx(58, abs=0.01)


def test_a_dcs_refuses_an_output_until_its_actual_mode_is_manual(make_loop):
    loop = make_loop(block="emerson-deltav")
    assert loop.receive("MODE.TARGET", 8)
    loop.run(0.01)
    assert not loop.receive("OUT.CV", 55.0)
    loop.run(0.05)
    assert loop.receive("OUT.CV", 55.0)


def test_codesys_takes_parameters_only_through_manual(make_loop):
    loop = make_loop(block="codesys-pid")
    loop.run(0.1)
    loop["KP"] = 2
    loop.run(0.1)
    assert loop.block.coefficients()[0] == 0.5
    for mode in ("manual", "auto"):
        loop.request(mode)
        loop.run(0.01)
    assert loop.block.coefficients()[0] == 2


def test_oscat_integrates_in_manual_and_bumps(make_loop):
    loop = make_loop(block="oscat-ctrl-pid", mode="manual", tags={"M_I": 55})
    loop.run(5)
    loop.request("auto")
    loop.run(0.01)
    assert loop["Y"] < 45


@pytest.mark.parametrize("name", ["TIC101", "LIC102", "TIC103", "AIC104"])
def test_the_calm_default_loops_rest_and_reject_a_load(name):
    config = default_plant().loop[name]
    loop = Loop(name, config)
    loop.run(2)
    assert loop.process.pv == pytest.approx(config.setpoint, abs=0.05)
    deviation = np.abs(np.array(load_response(loop)) - config.setpoint)
    assert deviation[-1] < 0.25 * deviation.max()
