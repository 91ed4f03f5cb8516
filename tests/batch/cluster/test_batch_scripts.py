"""What each batch system is asked for, and how its answers and logs are read. Nothing is submitted."""

import shlex
import sys

import dask
import pytest
from distributed import Security

from scanner.batch.cluster.batch_system import end_of_log, parse_listing
from scanner.batch.cluster.jobqueue import cluster_class, job_settings
from scanner.batch.cluster.start import worker_limit, worker_memory
from scanner.batch.options import ClusterOptions
from scanner.errors import InputError

SIZE = {"job_cores": 4, "worker_memory": "3GiB"}


def job(system, site=None, security=None, **settings):
    options = ClusterOptions(cluster=system, **settings)
    scheduler = {"host": "127.0.0.1", "protocol": "tls" if security else "tcp", "security": security}
    with dask.config.set({f"jobqueue.{system}.{key}": value for key, value in (site or {}).items()}):
        arguments = job_settings(options, scheduler, worker_memory(options))
        return cluster_class(options).job_cls("tcp://127.0.0.1:8786", name="test", **arguments)


def directives(*arguments, **keywords):
    return {line.partition(" ")[2] for line in job(*arguments, **keywords).job_header.splitlines()}


@pytest.mark.parametrize(
    ("system", "site", "asked"),
    [
        ("slurm", {}, {"-n 1", "--cpus-per-task=4", "--mem=12G"}),
        ("slurm", {"job-cpu": 1, "job-mem": "1G"}, {"--cpus-per-task=4", "--mem=12G"}),
        ("pbs", {}, {"-l select=1:ncpus=4:mem=12GB"}),
        ("pbs", {"resource-spec": "nodes=1:ppn=24,mem=100GB"}, {"-l nodes=1:ppn=4,mem=12288mb"}),
        ("sge", {}, {"-pe smp 4", "-l mem_free=3072M", "-S /bin/bash"}),
        ("sge", {"resource-spec": "arch=lx-amd64"}, {"-l arch=lx-amd64,mem_free=3072M"}),
        (
            "sge",
            {"resource-spec": "m_mem_free=1G", "job-extra-directives": ["-pe threads 1"]},
            {"-l m_mem_free=3072M", "-pe threads 4"},
        ),
        ("lsf", {"lsf-units": "mb"}, {"-n 4", '-R "span[hosts=1]"', "-M 12885", '-R "rusage[mem=12885]"'}),
        ("lsf", {"lsf-units": "gb", "ncpus": 1, "mem": 1}, {"-n 4", "-M 13", '-R "rusage[mem=13]"'}),
    ],
)
def test_a_script_asks_for_the_cores_and_memory_of_its_workers(system, site, asked):
    found = directives(system, site, **SIZE)
    assert asked <= found
    assert sum(line.startswith("-pe") for line in found) == (system == "sge")


def test_a_sites_own_way_of_asking_for_memory_is_kept():
    assert "-l h_vmem=8G" in directives("sge", {"resource-spec": "h_vmem=8G"})
    assert not any("--mem=" in line for line in directives("slurm", {"job-extra-directives": ["--mem-per-cpu=2G"]}))


def test_fewer_cores_than_the_site_has_leave_each_worker_its_share():
    with dask.config.set({"jobqueue.slurm.cores": 8, "jobqueue.slurm.memory": "32GiB"}):
        assert worker_limit(ClusterOptions(cluster="slurm", job_cores=2)) == 4 << 30
        assert "--mem=8G" in directives("slurm", job_cores=2)


@pytest.mark.parametrize("system", ["slurm", "pbs", "sge", "lsf"])
def test_workers_get_no_absent_key_whole_paths_and_no_pause(system, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/my tools/python")
    files = Security(require_encryption=True, tls_ca_file="/my keys/ca.pem", tls_worker_cert="/my keys/both.pem")
    script = job(system, security=files).job_script()
    words = shlex.split(script.splitlines()[-1])
    assert words[0] == "/my tools/python"
    assert words[words.index("--tls-cert") + 1] == "/my keys/both.pem"
    assert not {"--tls-key", "None"} & set(words)
    assert "export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False" in script


@pytest.mark.parametrize("name", ["queue", "account", "walltime"])
def test_an_option_cannot_add_a_line_to_a_script(name):
    with pytest.raises(InputError, match="one word"):
        ClusterOptions(cluster="slurm", **{name: "long\necho"})


LISTINGS = {
    "slurm": "11|PENDING||Priority\n12|RUNNING|n1|None\n13|OUT_OF_MEMORY|n2|None\n14|SUSPENDED|n3|None\n",
    "pbs": """
head:
                                                            Req'd  Req'd   Elap
Job ID          Username Queue    Jobname    SessID NDS TSK Memory Time  S Time
--------------- -------- -------- ---------- ------ --- --- ------ ----- - -----
11.head         ann      workq    dask-work*    --    1   4   12gb 00:30 Q   --
12.head         ann      workq    dask-work*   4242   1   4   12gb 00:30 R 00:01
13.head         ann      workq    dask-work*   4243   1   4   12gb 00:30 C   --
14.head         ann      workq    dask-work*    --    1   4   12gb 00:30 H   --
""",
    "sge": """\
job-ID  prior   name       user         state submit/start at     queue                          slots ja-task-ID
-----------------------------------------------------------------------------------------------------------------
     11 0.00000 dask-worke ann          qw    01/02/2026 10:00:00                                    4
     12 0.55500 dask-worke ann          r     01/02/2026 10:00:05 all.q@n1                           4
     13 0.55500 dask-worke ann          Eqw   01/02/2026 10:00:00                                    4
     14 0.55500 dask-worke ann          S     01/02/2026 10:00:05 all.q@n3                           4
""",
    "lsf": """\
JOBID   USER    STAT  QUEUE      FROM_HOST   EXEC_HOST   JOB_NAME   SUBMIT_TIME
11      ann     PEND  normal     head           -        dask-worker Jan  2 10:00
12      ann     RUN   normal     head        4*n1        dask-worker Jan  2 10:00
13      ann     EXIT  normal     head        4*n2        dask-worker Jan  2 10:00
14      ann     SSUSP normal     head        4*n3        dask-worker Jan  2 10:00
""",
}


@pytest.mark.parametrize("system", LISTINGS)
def test_a_listing_is_read(system):
    phases = {number: listed.phase for number, listed in parse_listing(system, LISTINGS[system]).items()}
    assert phases == {"11": "queued", "12": "running", "13": "ended", "14": "queued"}


@pytest.mark.parametrize(
    ("system", "site", "name"),
    [
        ("slurm", {}, "slurm-12.out"),
        ("slurm", {"log-directory": "logs"}, "logs/dask-worker-12.err"),
        ("slurm", {"job-extra-directives": ["--output=logs/%x.%j.txt"]}, "logs/dask-worker.12.txt"),
        ("pbs", {}, "dask-worker.e12"),
        ("pbs", {"log-directory": "logs"}, "logs/12.head.ER"),
        ("sge", {}, "dask-worker.o12"),
        ("lsf", {}, "test-12.err"),
    ],
)
def test_the_end_of_a_log_is_found(system, site, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "logs").mkdir()
    made = job(system, site)
    (tmp_path / name.replace("12", "112")).write_text("another job's")
    assert "no log" in end_of_log(made, "12")
    (tmp_path / name).write_bytes(
        b'x - INFO - Start\nTraceback (most recent call last):\n  File "a.py"\nOSError: \xff\x1b\nx - INFO - End\n'
    )
    assert end_of_log(made, "12") == f"Its log, {tmp_path / name}, ends: OSError: \ufffd"
