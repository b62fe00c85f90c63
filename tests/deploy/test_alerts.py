"""The example rules, as Prometheus itself evaluates them."""

import shutil

import pytest
import yaml

from tests.deploy.stack import ENVIRONMENT, ROOT, run

pytestmark = pytest.mark.skipif(
    not shutil.which("promtool", path=ENVIRONMENT["PATH"]), reason="promtool is not installed"
)

BOILER, WATER = {"namespace": "boiler", "instance": "a"}, {"namespace": "water", "instance": "b"}
STAYS, FAILS, VANISHES, COMES = "1x30", "1x9 0x20", "1x9 stale", "_x11 1x19"
ADVICE = "A loop that was under test may still be in manual. Starting the service puts it back."


@pytest.mark.parametrize(
    ("targets", "alerts"),
    [
        ([(BOILER, STAYS), (WATER, STAYS)], {}),
        ([(BOILER, FAILS), (WATER, STAYS)], {"a": BOILER}),
        ([(BOILER, VANISHES), (WATER, STAYS)], {"boiler": {"namespace": "boiler"}}),
        ([(BOILER, VANISHES), (BOILER | {"instance": "c"}, COMES)], {}),
        ([({"instance": "a"}, VANISHES)], {"every host": {}}),
        ([], {"every host": {}}),
    ],
    ids=["well", "silent", "one area gone", "pod replaced", "all gone", "never there"],
)
def test_a_service_that_is_down_or_gone_raises_an_alert(tmp_path, targets, alerts):
    def series(labels):
        return "up{" + ",".join(f'{key}="{value}"' for key, value in labels.items()) + ',job="relaytune"}'

    expected = [
        {
            "exp_labels": labels | {"job": "relaytune", "severity": "critical"},
            "exp_annotations": {"summary": f"relaytune on {place} does not answer", "description": ADVICE},
        }
        for place, labels in alerts.items()
    ]
    case = {
        "interval": "1m",
        "input_series": [{"series": series(labels), "values": values} for labels, values in targets],
        "alert_rule_test": [{"eval_time": "25m", "alertname": "RelaytuneDown", "exp_alerts": expected}],
    }
    file = tmp_path / "cases.yml"
    file.write_text(
        yaml.safe_dump({"rule_files": [str(ROOT / "deploy/prometheus/alerts.yml")], "tests": [case]})
    )
    assert "SUCCESS" in run("promtool", "test", "rules", file)
