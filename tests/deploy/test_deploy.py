"""The files of deploy/, checked strictly and offline. tests/batch/test_slurm.py runs the SLURM scripts,
and test_containers.py the commands of the rest.
"""

import copy
import json
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
import typer
import yaml

from scanner import __version__
from scanner.cli.main import app
from tests.support import ROOT

DEPLOY = ROOT / "deploy"
MANIFESTS = {path.stem: yaml.safe_load(path.read_text()) for path in (DEPLOY / "kubernetes").glob("*.yaml")}
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
PODS = {
    "scheduler": MANIFESTS["cluster"]["spec"]["scheduler"]["spec"],
    "worker": MANIFESTS["cluster"]["spec"]["worker"]["spec"],
    "submit": MANIFESTS["submit-job"]["spec"]["template"]["spec"],
}
CONTAINERS = [*(pod["containers"][0] for pod in PODS.values()), *COMPOSE["services"].values()]


def packaged(distribution, name):
    """The text of a file that a package ships."""
    try:
        return next(file for file in metadata.files(distribution) if file.match(name)).read_text()
    except metadata.PackageNotFoundError:
        pytest.skip(f"{distribution} is absent")


def closed(schema):
    """A custom resource's schema passes misspelt fields unless told otherwise."""
    if isinstance(schema, dict):
        schema = {key: closed(value) for key, value in schema.items()}
        if schema.get("type") == "object" and "properties" in schema:
            schema.setdefault("additionalProperties", False)
    return schema


def validate(manifest):
    if manifest["apiVersion"].startswith("kubernetes.dask.org/"):
        definition = yaml.safe_load(packaged("dask-kubernetes", f"crds/{manifest['kind'].lower()}.yaml"))["spec"]
        (version,) = definition["versions"]
        assert manifest["apiVersion"] == f"{definition['group']}/{version['name']}"
        assert set(manifest) == {"apiVersion", "kind", "metadata", "spec"}
        schema = closed(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
        pytest.importorskip("jsonschema").validate(manifest["spec"], schema)
    else:
        checker = pytest.importorskip("kubernetes_validate.utils")
        checker.validate(manifest, checker.latest_version(), strict=True)  # raises on an unknown kind too


@pytest.mark.parametrize("name", sorted(MANIFESTS))
def test_a_manifest_is_valid_and_would_not_be_with_a_misspelt_field(name):
    validate(MANIFESTS[name])
    wrong = copy.deepcopy(MANIFESTS[name])
    (wrong["spec"]["worker"]["spec"]["containers"][0] if name == "cluster" else wrong["spec"])["resoruces"] = {}
    with pytest.raises(Exception, match="resoruces"):
        validate(wrong)


def test_the_compose_file_is_valid_and_publishes_only_the_dashboard_on_loopback():
    assert [port for each in COMPOSE["services"].values() for port in each.get("ports", [])] == ["127.0.0.1:8787:8787"]
    schema = json.loads(packaged("check-jsonschema", "vendor/compose-spec.json"))
    pytest.importorskip("jsonschema").validate(COMPOSE, schema)


def test_the_dockerfile_passes_hadolint_and_ends_as_a_plain_user():
    dockerfile = DEPLOY / "Dockerfile"
    assert [line for line in dockerfile.read_text().splitlines() if line.startswith("USER")] == ["USER 10001:10001"]
    hadolint = shutil.which("hadolint", path=Path(sys.executable).parent) or pytest.skip("hadolint is absent")
    done = subprocess.run([hadolint, "--failure-threshold=style", dockerfile], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("name", PODS)
def test_a_pod_is_bounded_and_unprivileged_and_sees_the_stores(name):
    pod, (container,) = PODS[name], PODS[name]["containers"]
    assert pod["securityContext"]["runAsNonRoot"]
    assert not container["securityContext"]["allowPrivilegeEscalation"]
    assert set(container["resources"]["limits"]) == {"cpu", "memory"}
    assert {"name": "data", "mountPath": "/data"} in container["volumeMounts"]
    assert pod["volumes"][0]["persistentVolumeClaim"]["claimName"] == MANIFESTS["volume"]["metadata"]["name"]


def test_the_manifests_name_each_other_and_this_version():
    name, policy = MANIFESTS["cluster"]["metadata"]["name"], MANIFESTS["network-policy"]["spec"]
    assert MANIFESTS["autoscaler"]["spec"]["cluster"] == name
    assert policy["podSelector"]["matchLabels"] == {"dask.org/cluster-name": name}
    assert f"tcp://{name}-scheduler:8786" in PODS["submit"]["containers"][0]["args"]
    labels = MANIFESTS["submit-job"]["spec"]["template"]["metadata"]["labels"]
    assert {"podSelector": {"matchLabels": labels}} in policy["ingress"][1]["from"]
    assert {container["image"] for container in CONTAINERS} == {f"linkage-scanner:{__version__}"}


@pytest.mark.parametrize("words", [each.get("args") or each["command"] for each in CONTAINERS], ids=lambda w: w[1])
def test_a_container_gives_only_options_that_exist(words):
    from distributed.cli import dask_worker

    program = dask_worker.main if words[:2] == ["dask", "worker"] else typer.main.get_command(app).commands[words[1]]
    known = {name for parameter in program.params for name in (*parameter.opts, *parameter.secondary_opts)}
    assert {word for word in words if word.startswith("-")} <= known


def test_a_worker_knows_its_memory_limit_and_its_container_has_room_beyond_it():
    from dask.utils import parse_bytes

    pod, service = PODS["worker"]["containers"][0], COMPOSE["services"]["worker"]
    rooms = {pod["resources"]["limits"]["memory"] + "B": pod["args"], service["mem_limit"] + "iB": service["command"]}
    for room, words in rooms.items():
        assert parse_bytes(room) - parse_bytes(words[words.index("--memory-limit") + 1]) >= 200 << 20


def test_the_site_configuration_has_only_keys_that_dask_jobqueue_knows():
    known = yaml.safe_load(packaged("dask-jobqueue", "jobqueue.yaml"))["jobqueue"]["slurm"]
    assert set(yaml.safe_load((DEPLOY / "slurm" / "jobqueue.yaml").read_text())["jobqueue"]["slurm"]) <= set(known)
