"""Jobs through a real SLURM of one node, which the tests start on loopback with a key and state of its own."""

import getpass
import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from scanner.batch.cluster.batch_jobs import IDLE_SECONDS
from scanner.batch.control import job_status
from tests.batch.jobs import SETTINGS, arguments, assert_exact, new_store
from tests.batch.processes import ANY_DASHBOARD, Processes, environment, free_port, tls_options, until
from tests.support import ROOT, run_scanner

PATH = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
EXAMPLES = ROOT / "deploy" / "slurm"
N = 101

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(
        not all(shutil.which(name, path=PATH) for name in ("munged", "slurmctld", "slurmd", "sbatch")),
        reason="SLURM and munge are absent",
    ),
]

CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
KillWait=3
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=16 RealMemory=64000
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""


class Slurm:
    def __init__(self, folder):
        (folder / "bin").mkdir()
        (folder / "bin" / "scanner").write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m scanner "$@"\n')
        (folder / "bin" / "scanner").chmod(0o755)
        self.env = environment(SLURM_CONF=f"{folder}/slurm.conf", PATH=f"{folder}/bin{os.pathsep}{PATH}")

    def __call__(self, *command, **keywords):
        return subprocess.run(command, env=self.env, capture_output=True, text=True, **keywords).stdout.split()

    def jobs(self, *options):
        return self("squeue", "--noheader", "--format=%i", *options)

    def cancel_all(self):
        self("scancel", "--partition=main")
        self("scontrol", "update", "PartitionName=main", "State=UP")
        until(lambda: not self.jobs())


@pytest.fixture(scope="module")
def daemons():
    with tempfile.TemporaryDirectory() as name:  # a socket's path must be short
        folder = Path(name)
        values = {"host": socket.gethostname().partition(".")[0], "user": getpass.getuser(), "folder": folder}
        (folder / "slurm.conf").write_text(
            CONFIGURATION.format(controller_port=free_port(), node_port=free_port(), **values)
        )
        (folder / "munge.key-file").write_bytes(os.urandom(128))
        (folder / "munge.key-file").chmod(0o600)
        (folder / "spool").mkdir()
        slurm, processes = Slurm(folder), Processes(folder)
        try:
            files = [f"--{kind}={folder}/munge.{kind}" for kind in ("socket", "key-file", "pid-file", "seed-file")]
            folder.chmod(0o755)  # munged insists that all can reach its socket
            processes.start("munged", "--foreground", *files, env=slurm.env)
            until((folder / "munge.socket").exists, 30)
            processes.start("slurmctld", "-D", env=slurm.env)
            processes.start("slurmd", "-D", env=slurm.env)
            until(lambda: slurm("sinfo", "--noheader", "--format=%t") == ["idle"], 60)
            yield slurm
        finally:
            processes.close()


@pytest.fixture
def slurm(daemons):
    yield daemons
    daemons.cancel_all()


@pytest.fixture
def job_file(tmp_path):
    settings = {name: str(value) if isinstance(value, Path) else value for name, value in SETTINGS.items()}
    settings |= {"replicates": N, "chunk_size": 16, "dashboard_address": "127.0.0.1:0"}
    (tmp_path / "job.toml").write_text("".join(f"{name} = {json.dumps(value)}\n" for name, value in settings.items()))
    return tmp_path / "job.toml"


def prologue(slurm, line):
    return slurm.env | {"DASK_JOBQUEUE__SLURM__JOB_SCRIPT_PROLOGUE": json.dumps([line])}


def test_run_replaces_a_job_that_dies_early_and_gives_its_workers_back(slurm, store, tmp_path):
    pytest.importorskip("cryptography")
    authority, certificate, _ = tls_options(keys := tmp_path / "my keys")
    (keys / "cert.pem").write_text((keys / "cert.pem").read_text() + (keys / "key.pem").read_text())
    options = [*arguments(out=store, replicates=N, chunk_size=16, cluster="slurm", workers=1), ANY_DASHBOARD]
    done = run_scanner("run", *options, "--queue=absent", status=1, env=slurm.env, cwd=tmp_path)
    assert "nvalid partition" in done.stderr
    once = prologue(slurm, "if mkdir once; then echo The first is unlucky; exit 1; fi")
    done = run_scanner("run", *options, "--overwrite", authority, certificate, env=once, cwd=tmp_path)
    assert "ends: The first is unlucky" in done.stderr
    assert_exact(store, N)
    assert sorted("Registered to" in log.read_text() for log in tmp_path.glob("slurm-*.out")) == [False, True]
    until(lambda: not slurm.jobs(), 30)


def test_run_gives_up_with_the_cause_if_every_job_dies(slurm, store, tmp_path):
    new_store(store, replicates=N)
    broken = prologue(slurm, "no-such-module load python || exit") | {"DASK_JOBQUEUE__SLURM__LOG_DIRECTORY": "logs"}
    options = ["--cluster=slurm", "--max-workers=2", ANY_DASHBOARD]
    run_scanner("resume", store, *options, status=1, env=broken, cwd=tmp_path)
    status = job_status(store)
    assert status.state == "failed"
    assert all(words in status.reason for words in ("FAILED", "logs/dask-worker-", "no-such-module: command not found"))
    assert not slurm.jobs()


def test_a_batch_job_that_ends_is_replaced(slurm, processes, store, job_file):
    cluster = processes.cluster("--cluster=slurm", "--workers=2", "--job-cores=2", env=slurm.env)
    run_scanner("run", job_file, "--out", store, "--scheduler", cluster.address)
    (first,) = slurm.jobs()
    slurm("scancel", first)
    run_scanner("extend", store, "--replicates=200", "--scheduler", cluster.address)
    assert_exact(store, 200)
    until(lambda: set(slurm.jobs()) - {first})


def test_the_one_node_example(slurm, store, job_file, tmp_path):
    for _ in ("run", "resume"):
        slurm("sbatch", "--cpus-per-task=1", EXAMPLES / "one-node.sbatch", job_file, store, cwd=tmp_path, check=True)
        until(lambda: not slurm.jobs())
    assert ["P genome-wide" in log.read_text() for log in tmp_path.glob("slurm-*.out")] == [True, True]
    assert_exact(store, N)


def test_the_adaptive_service_example_keeps_its_place_in_a_slow_queue(slurm, store, job_file, tmp_path):
    pytest.importorskip("cryptography")
    tls = tls_options(tmp_path / "tls")
    smaller = ["--host=127.0.0.1", "--max-workers=3", "--job-cores=2", ANY_DASHBOARD]
    slurm("sbatch", EXAMPLES / "service.sbatch", tmp_path / "tls", *smaller, cwd=tmp_path, check=True)
    until((tmp_path / "scheduler.json").exists)
    assert not slurm.jobs("--name=dask-worker")
    slurm("scontrol", "update", "PartitionName=main", "State=DOWN")  # it takes jobs, and starts none
    run_scanner("submit", job_file, "--out", store, "--scheduler-file", tmp_path / "scheduler.json", *tls)
    queued, began = until(lambda: slurm.jobs("--name=dask-worker")), time.monotonic()
    until(lambda: "In the queue: 1 batch job (PENDING, PartitionDown)" in job_status(store).reason)
    time.sleep(max(began + IDLE_SECONDS[0] + 3 - time.monotonic(), 0))  # for as long as a spare job is kept
    assert slurm.jobs("--name=dask-worker") == queued
    assert slurm("squeue", "--noheader", "--name=dask-worker", "--format=%c %m") == ["2", "4G"]
    slurm("scontrol", "update", "PartitionName=main", "State=UP")
    until(lambda: not job_status(store).active)
    assert_exact(store, N)
    until(lambda: not slurm.jobs("--name=dask-worker"))
