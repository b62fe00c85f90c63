import html
import re
from dataclasses import replace

import numpy as np
import pytest

from relaytune.report.canvas import thinned
from relaytune.report.period import period_to_show
from relaytune.report.prediction import predict
from relaytune.report.stored import report_html
from relaytune.report.subject import Subject
from relaytune.report.tables import behaviour_rows
from relaytune.report.wording import figure, model_facts, reach_of_test
from relaytune.store.run_entry import Event, RunEntry, State
from relaytune.tuning.assess import assess
from relaytune.tuning.datatypes.goal import BlockStructure, Goal
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.datatypes.result import Result
from relaytune.tuning.linear.controllers import Pid
from relaytune.tuning.linear.model import Model

ALL_PLOTS = ["The test", "The stationary period", "Predicted responses", "Robustness"]


def plots(page):
    return re.findall(r'aria-label="([^"]+)"><svg', page)


def section(page, name):
    inner = re.search(rf'<section id="{name}".*?>(.*?)</section>', page, re.S)[1]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", inner)).split())


def test_an_accepted_run_shows_verdict_coefficients_plots_and_checks_in_that_order(site):
    entry = site.store()
    page = report_html(site.history, entry.id)
    assert section(page, "verdict").startswith("Written. The new tuning passed every check, and was written")
    assert f"Integral time ti 4.5 {entry.new['ti']:.5g} s" in section(page, "coefficients")
    assert plots(page) == ALL_PLOTS
    for check in entry.result.checks:
        assert re.search(f"{figure(check.value)} [≤≥] {figure(check.limit)} passed", section(page, "checks"))
    places = [page.index(mark) for mark in ('id="verdict"', 'id="coefficients"', "<svg", 'id="checks"')]
    assert places == sorted(places)
    assert not re.search(r'<script|https?:|(href|src)="(?!#|data:)', page)


@pytest.mark.parametrize("loop", ["RST", "CLASSIC"])
def test_polynomials_keep_every_digit_of_a_real(site, loop):
    entry = site.store(loop, state=State.PROPOSED, applied=False)
    page = report_html(site.history, entry.id)
    assert "Nothing is written until it is accepted" in section(page, "verdict")
    assert plots(page) == ALL_PLOTS
    shown = np.float32(re.findall(r"-?\d+\.\d+(?:e.\d+)?", section(page, "coefficients").replace("−", "-")))
    assert np.isin(np.float32(entry.new["r"] + entry.new["s"] + entry.new["t"]), shown).all()


def test_a_refused_run_shows_why(site, record):
    dead = replace(record, pv=20 + np.random.default_rng(2).normal(0, 0.01, record.time.size))
    result = assess(dead, Goal())
    entry = site.store(result=result, samples=dead, new={}, applied=False, state=State.REFUSED, message="No.")
    page = report_html(site.history, entry.id)
    assert section(page, "verdict").startswith("Refused.")
    assert all(reason.message in section(page, "verdict") for reason in result.reasons)
    assert page.count("FAILED") == sum(not check.passed for check in result.checks)
    assert "As found" in page
    assert "The test" in plots(page)
    assert "Predicted responses" not in plots(page)


def test_an_aborted_run_shows_the_limit_that_it_met(site, record):
    runaway = replace(record, pv=np.where(record.time > 60, np.nan, 20 + record.time / 5))
    message = "The PV came too near its limit."
    entry = site.store(result=None, new={}, samples=runaway, state=State.ABORTED, message=message)
    page = report_html(site.history, entry.id)
    assert section(page, "verdict") == f"Aborted. {message}"
    assert "PV limit" in page


def test_a_short_relay_test_still_shows_its_last_period(record):
    short = Record(record.time[:500], record.pv[:500], record.output[:500], 50.0)
    assert period_to_show(short, is_relay_test=True).period == pytest.approx(11.66, abs=0.15)
    assert period_to_show(short, is_relay_test=False) is None


def test_an_unstable_old_tuning_is_named_and_not_drawn(site):
    page = report_html(site.history, site.store(old={"kp": 9.0, "ti": 1.0, "td": 0.0}).id)
    assert "Ms unstable" in section(page, "behaviour")
    assert "The old tuning is unstable on this model" in page


def test_names_and_messages_stay_text_in_a_run_with_no_test(site):
    text = '<img src=x onerror="alert(1)"> {{ 7 * 7 }}'
    events = (Event(origin=text, what=text, written={text: text}),)
    entry = RunEntry(
        loop=text,
        origin=text,
        message=text,
        block=text,
        state=State.REFUSED,
        events=events,
        old={text: 1.0},
        units={text: text},
    )
    page = report_html(site.history, site.history.save(entry).id)
    assert "<img" not in page
    assert section(page, "verdict") == f"Refused. {text}"
    assert plots(page) == []


def test_predictions_match_a_loop_that_is_known_exactly(record):
    """PI with ti equal to the lag leaves 1/(1 + s/kp), which is within 5 % after 3/kp."""
    result = Result(verdict="accepted", model=Model(num=(1,), den=(1, 1), delay=0), pid=Pid(kp=2, ti=1))
    goal = Goal(block=BlockStructure(period=1e-4), present=Pid(kp=0.5, ti=1))
    rows = {row.title: row for row in behaviour_rows(predict(Subject("", "", "", {}, goal, result, record)))}
    settling = rows["Setpoint step: settles in"]
    assert [float(text.split()[0]) for text in (settling.old, settling.new)] == pytest.approx(
        [6, 1.5], rel=0.02
    )
    assert rows["Load step: largest error"].new == "0.25"
    assert rows["Phase margin"].new == "90°"


@pytest.mark.parametrize(
    ("num", "den", "facts"),
    [
        ((-4, 2), (30, 13, 1), {"Gain": "2", "Lags": "10 s, 3 s", "Inverse response": "2 s"}),
        ((-0.01,), (5, 1, 0), {"Gain": "−0.01 /s, as if integrating", "Lag": "5 s"}),
        ((1,), (1, 0.6, 1), {"Gain": "1", "Resonance": "period 6.28 s, damping 0.3"}),
    ],
)
def test_a_model_in_words(num, den, facts):
    assert model_facts(Model(num=num, den=den, delay=1500)) == facts | {"Dead time": "1500 s"}


def test_thinning_a_long_record_keeps_a_single_spike():
    values = np.zeros(500_000)
    values[123_457], values[400_001], values[9] = 7, -3, np.nan
    _, kept = thinned(np.arange(500_000.0), values)
    assert (kept.max(), kept.min()) == (7, -3)
    assert kept.size < 7000


@pytest.mark.parametrize(("den", "is_open"), [((10, 1), False), ((500, 1), True), ((10, 1, 0), True)])
def test_a_report_says_what_its_test_has_not_shown(den, is_open):
    record = Record(np.arange(100.0), np.linspace(48, 53, 100), np.resize([45.0, 55.0], 100), 50.0)
    text = reach_of_test(record, Model(num=(1,), den=den, delay=1))
    assert "outputs from 45 to 55 and PVs from 48 to 53" in text
    assert ("cannot tell whether the process integrates" in text) == is_open
