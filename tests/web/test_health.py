"""What monitoring found, on the page, in the metrics and on the OPC UA server."""

import re
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from asyncua import Client
from playwright.async_api import expect

from plant_sim.config import default_plant
from plant_sim.gateway import ServedLoop
from relaytune.health.plant_wide.judgement import judge
from relaytune.health.plant_wide.samples import MODES, Samples
from relaytune.health.plant_wide.windows import LoopFacts
from relaytune.service.monitoring.move_fitting import fit_moves
from relaytune.store.monitoring.entries import Watched
from relaytune.store.monitoring.monitor_store import MonitorStore
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.linear.controllers import Pid
from tests.health.loops import operate
from tests.service.live_site import PASSWORD
from tests.web.browser import sign_in

ALERTS = Path(__file__).parents[2] / "deploy/prometheus/alerts.yml"


def watched(**keys):
    loop = operate(count=1200, **keys)
    samples = Samples(
        time.time() - 1200, 1, np.array([loop.pv, loop.setpoint, loop.output, loop.time * 0 + 1])
    )
    return Watched(health=judge(samples, [1], None, 0, LoopFacts(1, (0, 100), 6)))


@pytest.fixture(autouse=True)
def findings_stay(monkeypatch):
    monkeypatch.setattr("relaytune.service.monitoring.monitor._ROUND_TIME", (3600, 3600))


@pytest.fixture
async def site(tmp_path, open_site):
    sticking = watched(kp=0.5, ti=3, stiction=3, load=1)
    period = sticking.health.oscillation.period
    driven = watched(load=0.02, upset=lambda t: 2 * np.sin(2 * np.pi * t / period))
    found = {"LIC102": sticking, "TIC101": driven, "AIC104": watched(kp=0.02)}
    MonitorStore(tmp_path / "state").save_watched(found)
    return await open_site(opcua='security = "none"\nanonymous = "viewer"\n[monitor]')


async def test_the_findings_reach_every_face_and_each_has_its_cure(page, site):
    await page.goto(site.page)
    await sign_in(page, "otto", PASSWORD)
    cards, dialog = page.locator("#ranked .finding"), page.get_by_role("dialog")
    await expect(cards.get_by_role("button")).to_have_text(["Repair", "See LIC102", "Tune"])
    await expect(page.locator("#ranked .swing")).to_contain_text("The likely source is LIC102.")

    metrics = await page.evaluate("fetch('metrics').then((answer) => answer.text())")
    assert (
        'relaytune_loop_finding{code="sticking_valve",cure="repair",loop="LIC102",plc="plant"} 1' in metrics
    )
    for rule in yaml.safe_load(ALERTS.read_text())["groups"][1]["rules"]:
        name, label = re.match(r"(\w+)\{?([^ }]*)", rule["expr"]).groups()
        assert re.search(f"^{name}.*{label}", metrics, re.MULTILINE), rule["alert"]
    async with Client(site.endpoint) as client:
        index = await client.get_namespace_index("urn:relaytune")
        assert await client.get_node(f"ns={index};s=LIC102.Finding").read_value() == "sticking_valve"

    await cards.get_by_role("button", name="See LIC102").click()
    await page.locator("#commands").get_by_role("button", name="Start test").click()
    await expect(dialog).to_contain_text("The valve sticks.")
    await dialog.get_by_role("button", name="Cancel").click()
    await page.locator("#health").get_by_role("button", name="Repair").click()
    await dialog.get_by_role("button", name="It has been repaired").click()
    await expect(page.get_by_text("Sticking valve").locator("visible=true")).to_have_count(0)
    assert MonitorStore(site.service.config.state_dir).eras("LIC102")[0].is_repair


def offer_from_moves(store, name, interval):
    """An operator moves the simulated loop's setpoint a few times, and the monitor fits that."""
    loop, rows = ServedLoop(name, default_plant()), []
    for move in (0, 3, -5, 4, -2):
        loop["SP"] += move
        for _ in range(200):
            loop.run(interval)
            rows.append((loop["PV"], loop["SP"], loop["OUT"], MODES["auto"]))
    samples = Samples(interval * (time.time() // interval - len(rows)), interval, np.array(rows).T)
    store.add({name: ([samples], [])})
    health = judge(samples, [1], None, 0, LoopFacts(interval, (0, 100), 6))
    goal = Goal(present=Pid(kp=loop["Kp"], ti=loop["Ti"]))
    return fit_moves(store, name, Watched(health=health), interval, goal).offer


async def test_a_tuning_from_the_operators_moves_is_proposed_and_not_written(page, tmp_path, open_site):
    assert offer_from_moves(MonitorStore(tmp_path / "state"), "LIC102", 0.125)
    site = await open_site(opcua='security = "none"\n[monitor]\ninterval = 0.125')
    found = site.plant.loops["LIC102"].block.coefficients()
    await page.goto(site.page)
    await sign_in(page, "otto", PASSWORD)
    await page.locator("#ranked").get_by_role("button", name="Propose").click()
    await page.get_by_role("dialog").get_by_role("button", name="Propose").click()
    await expect(page.locator("#ranked").get_by_role("button", name="Propose")).to_have_count(
        0, timeout=30_000
    )
    await expect(page.locator("#commands").get_by_role("button", name="Accept")).to_be_enabled()
    assert site.service.history.runs("LIC102")[0].from_operation
    assert site.plant.loops["LIC102"].block.coefficients() == found
