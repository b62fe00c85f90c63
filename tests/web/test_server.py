import base64
import re
import subprocess
import sys
from pathlib import Path

import aiohttp
import numpy as np
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families
from pydantic import ValidationError

from relaytune.config.listening import WebSettings
from relaytune.store.run_entry import RunEntry, State
from relaytune.support.errors import InputError
from relaytune.tuning.datatypes.record import Record

ALERTS = Path(__file__).parents[2] / "deploy/prometheus/alerts.yml"
PAGES = ["", "page.js", "api/loops", "api/runs", "api/trend?loop=TIC101", "metrics"]


async def fetch(url, method="GET", **headers):
    async with aiohttp.request(method, url, headers=headers) as response:
        response.content_text = await response.text()
        return response


def basic(password):
    return "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()


@pytest.mark.parametrize("listen", ["0.0.0.0:8080", "[::]:8080", "tuner.example:80", "192.0.2.7:80"])
def test_listening_beyond_loopback_must_be_asked_for(listen):
    with pytest.raises(ValidationError, match="password_file, or public = true"):
        WebSettings(listen=listen)
    assert (
        WebSettings(listen=listen, public=True).listen == WebSettings(listen=listen, password_file="p").listen
    )


@pytest.mark.parametrize("listen", ["8080", ":8080", "localhost", "localhost:99999", "http://localhost:80"])
def test_a_bad_address_shows_the_form(listen):
    with pytest.raises(ValidationError, match="HOST:PORT"):
        WebSettings(listen=listen)


async def test_a_port_in_use_is_named(serve):
    taken = (await serve()).removeprefix("http://").rstrip("/")
    with pytest.raises(InputError, match=f"Cannot listen on {taken}: Address already in use"):
        await serve(listen=taken)


async def test_a_password_guards_all_but_the_probes(serve, tmp_path):
    (file := tmp_path / "password").write_text("grün:7\r\n", encoding="utf-16")
    url = await serve(password_file=file)
    for path in (*PAGES, "runs/1/report.html", "runs/1/samples.csv"):
        for offered in ("", basic("grün"), basic(""), "Basic ???x"):
            assert (await fetch(url + path, Authorization=offered)).status == 401
    for path in PAGES:
        assert (await fetch(url + path, Authorization=basic("grün:7"))).status == 200
    for path in ("healthz", "readyz"):
        assert (await fetch(url + path)).status == 200


async def test_the_shared_password_cannot_be_guessed_at_speed(serve, tmp_path):
    (file := tmp_path / "password").write_text("secret")
    url = await serve(password_file=file)
    guesses = [(await fetch(url, Authorization=basic(guess))).status for guess in (*range(20), "secret")]
    assert guesses == [401] * 20 + [429]


async def test_an_empty_or_missing_password_file_stops_the_start(serve, tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        await serve(password_file=tmp_path / "password")
    (tmp_path / "password").write_text(" \n")
    with pytest.raises(InputError, match="password alone"):
        await serve(password_file=tmp_path / "password")


async def test_an_open_page_on_loopback_answers_to_no_other_name(serve):
    url, public = await serve(), await serve(public=True)
    assert (await fetch(url, Host="localhost:9000")).status == 200
    assert (await fetch(url, Host="plant.example")).status == 403
    assert (await fetch(public, Host="plant.example")).status == 200


async def test_nothing_can_be_sent_and_nothing_foreign_loaded(serve):
    url = await serve()
    for path in PAGES:
        assert (await fetch(url + path, "POST")).status == 405
        assert "default-src 'none'" in (await fetch(url + path)).headers["Content-Security-Policy"]


async def test_the_service_stays_alive_while_it_is_not_ready(serve, status):
    url = await serve()

    async def probes():
        ready = await fetch(url + "readyz")
        return (await fetch(url + "healthz")).status, ready.status, ready.content_text.strip()

    assert await probes() == (200, 200, "ok")
    status.links["mill"].connected = False
    assert await probes() == (200, 503, "no connection to 1 of 2 PLCs")
    status.storage_problem = "The disk is full."
    assert await probes() == (200, 503, "the history cannot be written")
    status.loops["TIC101"].state = State.NEEDS_ATTENTION
    assert await probes() == (200, 503, "1 of 2 loops need attention")
    status.stopping = True
    assert await probes() == (200, 503, "stopping")


@pytest.fixture
async def samples(serve, status):
    status.links['a "b"\n'] = status.links.pop("mill")
    status.links["boiler"].connected = False
    status.loops["TIC101"].state = State.NEEDS_ATTENTION
    status.outcomes.update([State.DONE, State.DONE, State.ABORTED])
    for scans in (0.01, 0.5, 0.7, 9):
        status.lateness.observe(scans)
    text = (await fetch(await serve() + "metrics")).content_text
    return [sample for family in text_string_to_metric_families(text) for sample in family.samples]


async def test_a_long_family_of_metrics_is_written_whole_under_one_heading(serve, status):
    names = [f"plc{number}" for number in range(250)]
    status.links.update(dict.fromkeys(names, status.links["mill"]))
    text = (await fetch(await serve() + "metrics")).content_text
    for family in ("relaytune_plc_connected", "relaytune_plc_connections_total"):
        assert text.count(f"# TYPE {family} ") == text.count(f"# HELP {family} ") == 1
        assert re.findall(rf'^{family}{{plc="(plc\d+)"}} ', text, re.MULTILINE) == names


def test_metrics(samples):
    values = {(sample.name, *sample.labels.values()): sample.value for sample in samples}
    assert all(name.startswith("relaytune_") for name, *_ in values)
    expected = {
        ("relaytune_plc_connected", "boiler"): 0,
        ("relaytune_plc_connected", 'a "b"\n'): 1,
        ("relaytune_loops", "needs_attention"): 1,
        ("relaytune_loop_needs_attention", "TIC101", "boiler"): 1,
        ("relaytune_runs_total", "done"): 2,
        ("relaytune_runs_total", "refused"): 0,
        ("relaytune_scan_lateness_ratio_bucket", "0.5"): 2,
        ("relaytune_scan_lateness_ratio_count",): 4,
    }
    assert {key: values[key] for key in expected} == expected


def test_the_alert_rules_use_only_names_and_labels_that_are_served(samples):
    rules = yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]
    ours = [rule for rule in rules if "relaytune_" in rule["expr"]]
    assert len(ours) == len(rules) - 1  # one is on Prometheus's own "up"
    for rule in ours:
        shown = set(re.findall(r"\$labels\.(\w+)", str(rule["annotations"])))
        for name, selector in re.findall(r"(relaytune_\w+)(\{.*?\})?", rule["expr"]):
            wanted = set(re.findall(r'(\w+)="(.*?)"', selector))
            assert any(
                s.name == name and wanted <= s.labels.items() and shown <= s.labels.keys() for s in samples
            ), rule["alert"]


async def test_a_long_trend_is_thinned_and_ends_with_the_newest_sample(serve, status):
    status.loops["TIC101"].trend.extend((k, float("nan"), 50.0) for k in range(5003))
    trend = await (await fetch(await serve() + "api/trend?loop=TIC101")).json()
    assert len(trend) <= 1000
    assert trend[-1] == [5002, None, 50]


async def test_documents_come_from_a_worker(serve, history):
    record = Record(np.array([0.0, 1.0]), np.array([20.0, np.nan]), np.array([50.0, 55.0]), 50.0)
    history.save(
        RunEntry(loop="TIC101", origin="HMI", state=State.ABORTED, message="By the operator."), record
    )
    url = await serve()
    assert "By the operator." in (await fetch(url + "runs/1/report.html")).content_text
    assert (
        await fetch(url + "runs/1/samples.csv")
    ).content_text == "time,pv,output\n0.0,20.0,50.0\n1.0,,55.0\n"
    wrong = {
        "runs/2/report.html": 404,
        "runs/x/samples.csv": 404,
        "api/trend?loop=X": 404,
        "api/runs?before=x": 400,
    }
    assert {path: (await fetch(url + path)).status for path in wrong} == wrong
    history.path.write_bytes(b"rubbish" * 999)
    for path in ("api/runs", "runs/1/report.html"):
        response = await fetch(url + path)
        assert (response.status, response.content_text[:22]) == (503, "The history is damaged")


def test_the_server_loads_no_numerics_or_plotting():
    code = "import sys, relaytune.web.server, relaytune.hmi_server.server"
    code += "; print({'matplotlib', 'scipy', 'jinja2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
