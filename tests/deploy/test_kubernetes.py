import ipaddress
import itertools
import shutil
from collections import defaultdict
from urllib.parse import urlsplit

import pytest
import yaml

from relaytune.config.load import load_config
from relaytune.service.service import STOP_GRACE
from tests.deploy.stack import ENVIRONMENT, ROOT, run

SITE = ROOT / "deploy/kubernetes"

pytestmark = pytest.mark.skipif(
    not shutil.which("kubectl", path=ENVIRONMENT["PATH"]), reason="kubectl is not installed"
)


@pytest.fixture(scope="module")
def manifests():
    return run("kubectl", "kustomize", SITE)


@pytest.fixture
def areas(manifests, tmp_path):
    """Each area's objects by kind, and under "config" what the service makes of its ConfigMap."""
    found = defaultdict(dict)
    for item in yaml.safe_load_all(manifests):
        found[item["metadata"].get("namespace", item["metadata"]["name"])][item["kind"]] = item
    for name, area in found.items():
        file = tmp_path / f"{name}.toml"
        file.write_text(area["ConfigMap"]["data"]["relaytune.toml"])
        area["config"] = load_config(file)
    assert len(found) == len(list((SITE / "areas").iterdir())) > 1
    return list(found.values())


def test_the_manifests_fit_the_schemas_of_kubernetes(manifests, tmp_path):
    (tmp_path / "site.yaml").write_text(manifests)
    findings = run("kubernetes-validate", "--strict", tmp_path / "site.yaml")
    assert findings.count("passed") == manifests.count("\nkind: ")


def test_each_area_has_one_pod_that_has_time_to_restore_its_loops(areas):
    for area in areas:
        spec = area["StatefulSet"]["spec"]
        assert spec["replicas"] == 1
        assert spec["template"]["spec"]["terminationGracePeriodSeconds"] >= 2 * STOP_GRACE


def test_a_pod_that_is_not_ready_is_still_reached_and_is_not_restarted(manifests, areas):
    services = [item for item in yaml.safe_load_all(manifests) if item["kind"] == "Service"]
    assert [each["spec"]["publishNotReadyAddresses"] for each in services] == [True] * 2 * len(areas)
    for area in areas:
        (container,) = area["StatefulSet"]["spec"]["template"]["spec"]["containers"]
        assert {container[name]["httpGet"]["path"] for name in ("startupProbe", "livenessProbe")} == {
            "/healthz"
        }


def test_each_configuration_fits_its_pod(areas):
    for area in areas:
        (container,) = area["StatefulSet"]["spec"]["template"]["spec"]["containers"]
        mounts = {mount["name"]: mount["mountPath"] for mount in container["volumeMounts"]}
        config = area["config"]
        assert str(config.state_dir) == mounts["state"]
        ports = {port["name"]: port["containerPort"] for port in container["ports"]}
        assert ports == {"web": config.web.port, "opcua": config.opcua.port}
        assert {port["port"] for port in area["Service"]["spec"]["ports"]} == set(ports.values())
        assert {port["port"] for port in area["NetworkPolicy"]["spec"]["ingress"][-1]["ports"]} == set(
            ports.values()
        )
        probes = [probe for name, probe in container.items() if name.endswith("Probe")]
        assert [probe["httpGet"].get("scheme") == "HTTPS" for probe in probes] == [config.web.tls] * 3
        for plc in config.plcs.values():
            assert str(plc.password_file.parent) == mounts["passwords"]


def test_an_area_can_reach_its_own_plcs_and_no_others(areas):
    for area, other in itertools.product(areas, repeat=2):
        for plc in other["config"].plcs.values():
            assert _may_reach(area["NetworkPolicy"], urlsplit(plc.endpoint)) == (area is other)


def _may_reach(policy, server):
    assert "Egress" in policy["spec"]["policyTypes"]
    return any(
        ipaddress.ip_address(server.hostname) in ipaddress.ip_network(peer["ipBlock"]["cidr"])
        for rule in policy["spec"]["egress"]
        for peer in rule["to"]
        if {"port": server.port} in rule["ports"]
    )
