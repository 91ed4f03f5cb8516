"""The Dockerfile's steps and the containers' commands, run without a container: each of its folders is a temporary one.

The image's own Python is used if this machine has it, and then shows that another version may talk to it.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from scanner.batch.results import read_results
from tests.batch.jobs import SETTINGS, arguments, counts, truth
from tests.batch.processes import Processes, free_port, listens, until
from tests.deploy.test_deploy import COMPOSE, DEPLOY, PODS
from tests.support import ROOT, run_scanner

pytestmark = [pytest.mark.system, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")]

N = 48
STEPS = re.findall(r"^([A-Z]+) (.*)", (DEPLOY / "Dockerfile").read_text().replace("\\\n", ""), re.MULTILINE)
MANUAL = (ROOT / "docs" / "clusters.md").read_text(encoding="utf-8")


def find_python(version):
    places = [shutil.which(f"python{version}")]
    places += Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser().glob(f"versions/{version}.*/bin/python")
    for place in filter(None, places):
        if subprocess.run([place, "-c", "import ensurepip"], capture_output=True).returncode == 0:
            return str(place)
    return None


def assert_counts(store, replicates):
    """Another Python may round the last digit of z otherwise."""
    results, (observed, null) = read_results(store), truth(replicates)
    assert (results.status.state, results.replicates) == ("complete", replicates)
    np.testing.assert_allclose(results.z, observed, atol=1e-12)
    np.testing.assert_array_equal([results.pointwise.count, results.genomewide.count], counts(observed, null))


class Image:
    def __init__(self, root):
        self.root, self.ports = root, {}
        self.python = find_python(re.match(r"python:([\d.]+)", STEPS[0][1])[1]) or sys.executable
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "DASK"))}
        for folder in ("source", "data", "tmp"):
            (root / folder).mkdir()
        for step, words in STEPS[: [step for step, _ in STEPS].index("FROM", 1)]:
            self._build(step, words)
        for setting in " ".join(words for step, words in STEPS if step == "ENV").split():
            name, value = setting.split("=")
            self.env[name] = self.outside(value).replace("$PATH", os.environ["PATH"])

    def _build(self, step, words):
        if step == "COPY":
            *sources, target = words.split()
            assert {f"!{name}" for name in sources} <= set((DEPLOY / "Dockerfile.dockerignore").read_text().split())
            for name in sources:
                (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, self.root / "source" / target)
        elif step == "RUN":
            command = re.sub(r"^python ", f"{shlex.quote(self.python)} ", self.outside(words))
            command = command.replace("pip install", "pip install --no-compile")  # it would take longest of all
            subprocess.run(command, shell=True, check=True, cwd=self.root / "source", env=self.env)

    def outside(self, text):
        """With the container's folders under the root, and its hosts and ports on loopback."""
        text = re.sub(r"(?<![\w/])/(opt|data|tmp)\b", lambda found: f"{self.root}/{found[1]}", text)
        text = re.sub(r"0\.0\.0\.0|scheduler-inside|scanner-scheduler", "127.0.0.1", text)
        return re.sub(r":(878[67])\b", lambda found: f":{self.ports[found[1]]}", text)

    def start(self, processes, words, **variables):
        command = [self.outside(word).replace("$(DASK_WORKER_NAME)", "pod") for word in words]
        command += {"cluster": ["--port", self.ports["8786"]], "worker": ["--host=127.0.0.1"]}.get(words[1], [])
        env = self.env | {"TMPDIR": str(self.root / "tmp")} | {k: self.outside(v) for k, v in variables.items()}
        return processes.start(*command, cwd=self.root / "data", env=env)


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    return Image(tmp_path_factory.mktemp("image"))


@pytest.fixture
def processes(image, tmp_path):
    image.ports = {port: free_port() for port in ("8786", "8787")}
    shutil.rmtree(image.root / "data" / "scan.zarr", ignore_errors=True)
    settings = {name: str(value) if isinstance(value, Path) else value for name, value in SETTINGS.items()}
    lines = [f"{name} = {json.dumps(value)}\n" for name, value in (settings | {"replicates": N}).items()]
    (image.root / "data" / "job.toml").write_text("".join(lines))
    started = Processes(tmp_path)
    yield started
    started.close()


def test_the_image_has_the_versions_that_are_tested(image):
    pip = [image.root / "opt" / "scanner" / "bin" / "pip", "freeze", "--exclude=linkage-scanner"]
    installed = set(subprocess.run(pip, capture_output=True, text=True, check=True, env=image.env).stdout.split())
    assert len(installed) > 20
    assert installed <= set((ROOT / "constraints.txt").read_text().split())


def test_the_scheduler_pod_says_so_if_it_cannot_write_to_the_volume(image, processes):
    (check,) = PODS["scheduler"]["initContainers"]
    image.start(processes, check["command"]).ends_with(0)
    refused = image.start(processes, [word.replace("/data", "/data/job.toml") for word in check["command"]])
    refused.ends_with(1)
    assert "Set runAsUser" in refused.output


def test_the_commands_of_kubernetes_in_the_manuals_order(image, processes):
    commands = {name: pod["containers"][0]["args"] for name, pod in PODS.items()}
    steps = re.findall(r"^kubectl (rollout status|apply -f submit|wait \S+complete|exec)", MANUAL, re.MULTILINE)
    assert [step.split()[0] for step in steps] == ["rollout", "apply", "wait", "exec"]
    image.start(processes, commands["scheduler"]).await_output("Send jobs with")
    assert listens(image.ports["8787"])
    image.start(processes, commands["worker"], DASK_SCHEDULER_ADDRESS="tcp://scanner-scheduler:8786")
    image.start(processes, commands["submit"]).ends_with(0, seconds=400)
    watch = re.search(r"^kubectl exec \S+ -- (.*)", MANUAL, re.MULTILINE)[1]
    image.start(processes, watch.split()).ends_with(0, seconds=400)
    assert_counts(image.root / "data" / "scan.zarr", N)


@pytest.fixture
def composed(image, processes):
    """Starts one of the services, or another command as one, once the scheduler and a worker are up."""

    def start(name, command=None):
        service = COMPOSE["services"][name]
        return image.start(processes, command or service["command"], **service["environment"])

    start("scheduler")
    until(lambda: listens(image.ports["8786"]))
    start("worker")
    return start


def test_the_commands_of_compose_and_a_client_on_another_python(image, composed, tmp_path):
    submit = re.search(r"run --rm client (.*)", (DEPLOY / "compose.yaml").read_text())[1].replace("JOB", "job")
    composed("client", submit.split()).ends_with(0, seconds=400)
    # This Python is another than the image's, if this machine has both.
    options = arguments(replicates=N, scheduler=image.outside("tcp://scheduler-inside:8786"))
    run_scanner("run", *options, "--out", tmp_path / "waited.zarr")
    run_scanner("extend", tmp_path / "waited.zarr", f"--replicates={2 * N}", "--detach", options[-1])
    listing = composed("client", [*COMPOSE["services"]["client"]["command"], "--watch"])
    listing.ends_with(0, seconds=400)
    assert "waited.zarr" in listing.output
    assert_counts(image.root / "data" / "scan.zarr", N)
    assert_counts(tmp_path / "waited.zarr", 2 * N)
