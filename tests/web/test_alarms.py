"""State 9 with no run at work, on the page and in the probes and the metrics."""

import aiohttp
from playwright.async_api import expect

from relaytune.store.journal import Journal
from relaytune.store.run_entry import State
from tests.service.live_site import PASSWORD, until
from tests.web.browser import confirm, sign_in


async def test_the_journal_of_a_loop_that_has_gone_is_in_sight_everywhere(open_site, page):
    site = await open_site(web="")
    path = Journal(site.service.config.state_dir, "FIC999").path
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(b"damaged\n" * 20)

    await page.goto(site.page)
    await expect(page.locator("#alarms")).to_contain_text("FIC999 needs attention")
    await page.get_by_role("link", name="FIC999").click()
    await expect(page.locator("#loop-message")).to_contain_text("relaytune clear")
    await expect(page.locator("#loops")).not_to_contain_text("offline")
    async with aiohttp.ClientSession(site.page) as http:
        alive, ready, metrics = [await http.get(route) for route in ("/healthz", "/readyz", "/metrics")]
        assert (alive.status, ready.status) == (200, 503)
        assert await ready.text() == "1 of 4 loops need attention\n"
        assert 'relaytune_loop_needs_attention{loop="FIC999",plc=""} 1' in await metrics.text()
        assert 'relaytune_loops{state="needs_attention"} 1' in await metrics.text()

    path.unlink()
    await expect(page.locator("#alarms li")).to_have_count(0)


async def test_abort_clears_the_alarm_for_a_run_that_died(open_site, page):
    site = await open_site()
    loop = site.plant.loops["LIC102"]
    await until(lambda: loop["Tune.Message"])
    loop["Tune.State"] = State.RELAY
    await page.goto(site.page)
    await sign_in(page, "otto", PASSWORD)
    await page.get_by_role("link", name="LIC102").click()
    await expect(page.locator("#alarms")).to_contain_text("LIC102 needs attention. A run died")

    assert "Nothing is put back" in await confirm(page, "Abort", "Abort")

    await until(lambda: loop["Tune.State"] == State.ABORTED)
    assert site.service.history.runs("LIC102")[0].origin.startswith("otto")
