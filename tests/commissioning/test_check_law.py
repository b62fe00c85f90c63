"""`check` measures each block's law by reading, over real OPC UA."""

import json

import pytest

from plant_sim.observer import Observer
from tests.commissioning.site import configure, plant

LIVELY = {
    "process": {"gain": 1, "lags": [1], "noise": 0.05, "wander": 3, "wander_time": 1},
    "kp": 0.8,
    "ti": 1,
}
LOOPS = {
    "Right": (LIVELY, ""),
    "Span": (LIVELY | {"quirks": {"gain": 2.5}}, ""),
    "Milliseconds": (LIVELY | {"quirks": {"ti": 1e-3}}, ""),
    "Reversed": (LIVELY | {"quirks": {"gain": -1}}, "output_raises_pv = true"),
    "InManual": ({"mode": "manual", "quirks": {"gain": 2.5}}, ""),
    "Band": ({"block": "siemens-cont-c", "tags": {"DEADB_W": 0.5}}, 'block = "siemens-cont-c"'),
    "Older": (
        {"block": "siemens-cont-c", "gateway": {"[DI]*_[WHI]*[WDN]": {"hidden": True}}},
        'block = "siemens-cont-c"',
    ),
}


async def test_check_names_each_wrong_block_and_writes_nothing(tmp_path, relaytune):
    async with plant({name: loop for name, (loop, _) in LOOPS.items()}, scan=0.05) as sim:
        seen = [Observer(loop) for loop in sim.loops.values()]
        tables = "".join(f"[loop.{name}]\n{keys}\n" for name, (_, keys) in LOOPS.items())
        config = configure(tmp_path, sim.endpoint, tables, scan=0.1)
        done = await relaytune("check", config, "*", "--json")
        lines = (await relaytune("check", config, "Span", "InManual")).out
    loops = json.loads(done.out)["loops"]
    assert done.status == 2
    assert [each.writes for each in seen] == [[]] * len(LOOPS)
    assert loops["Right"]["law"]["confirmed"] == ["gain", "integral"]
    assert "in per cent of span" in loops["Span"]["problems"][0]
    assert loops["Span"]["law"]["factors"]["gain"] == pytest.approx(2.5, rel=0.1)
    assert "milliseconds" in loops["Milliseconds"]["problems"][0]
    assert "PV minus setpoint" in loops["Reversed"]["problems"][0]
    assert [loops[name]["problems"] for name in ("Right", "InManual", "Band", "Older")] == [[]] * 4
    assert any("ignores errors of up to 0.5" in each for each in loops["Band"]["warnings"])
    assert "NOT as the profile says" in lines
    assert "not measured, as the loop is in manual" in lines
