"""Settings of clusters. Nothing here listens or connects."""

import dask
import pytest
from distributed import Security

from scanner.batch.cluster.connection import connect, exposure_warning, named_scheduler, security, unless_configured
from scanner.batch.cluster.job_list import render_page
from scanner.batch.cluster.jobqueue import cluster_class, job_settings
from scanner.batch.cluster.start import scheduler_options, worker_memory
from scanner.batch.options import ClusterOptions, ConnectionOptions
from scanner.batch.status import JobStatus
from scanner.errors import InputError


def job_script(**settings):
    options = ClusterOptions(**settings)
    scheduler = scheduler_options(options, Security())
    arguments = job_settings(options, scheduler, worker_memory(options))
    return cluster_class(options).job_cls("tcp://127.0.0.1:8786", name="test", **arguments).job_script(), scheduler


@pytest.mark.parametrize(
    ("system", "directives"),
    [
        ("slurm", ["#SBATCH -p long", "#SBATCH -A genes", "#SBATCH -t 02:30:00", "--cpus-per-task=4", "--mem=12G"]),
        ("pbs", ["#PBS -q long", "#PBS -A genes", "walltime=02:30:00", "ncpus=4"]),
        ("sge", ["#$ -q long", "#$ -P genes", "h_rt=02:30:00"]),
        ("lsf", ["#BSUB -q long", '#BSUB -P "genes"', "#BSUB -W 02:30\n", "#BSUB -n 4"]),
    ],
)
def test_each_batch_system_gets_its_job(system, directives):
    with dask.config.set({"jobqueue.lsf.lsf-units": "mb", "jobqueue.lsf.use-stdin": True}):
        script, scheduler = job_script(
            cluster=system, queue="long", account="genes", walltime="02:30:00", job_cores=4, worker_memory="3GiB"
        )
    expected = ["--nthreads 1", "--nworkers 4", "3.00GiB", "NUMBA_NUM_THREADS=1", "--host 127.0.0.1", "127.0.0.1:0"]
    assert [words for words in directives + expected if words not in script] == []
    assert (scheduler["host"], scheduler["dashboard_address"]) == ("127.0.0.1", "127.0.0.1:8787")


def test_dasks_configuration_applies_and_options_win():
    site = {"queue": "site", "cores": 2, "interface": "lo", "job-script-prologue": ["module load python"]}
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        script, scheduler = job_script(cluster="slurm")
        assert all(words in script for words in ("-p site", "--nworkers 2", "--interface lo", "module load python"))
        assert (scheduler["interface"], scheduler.get("host")) == ("lo", None)
        assert "-p mine" in job_script(cluster="slurm", queue="mine")[0]
    ours = {"distributed.admin.tick.interval": "1s", "distributed.admin.tick.limit": "1s"}
    with dask.config.set({"distributed.admin.tick.interval": "7ms", "scheduler-address": "tcp://127.0.0.1:1"}):
        assert list(unless_configured(ours)) == ["distributed.admin.tick.limit"]
        assert named_scheduler(ConnectionOptions()) == "tcp://127.0.0.1:1"


def test_a_dashboard_without_a_host_stays_on_loopback():
    assert job_script(cluster="slurm", dashboard_address=":9000")[1]["dashboard_address"] == "127.0.0.1:9000"


@pytest.mark.parametrize(
    ("address", "warned"),
    [
        ("tcp://127.0.0.1:8786", False),
        ("tcp://localhost:8786", False),
        ("tcp://[::1]:8786", False),
        ("tls://node.example:8786", False),
        ("tcp://node.example:8786", True),
        ("tcp://0.0.0.0:8786", True),
    ],
)
def test_an_open_unencrypted_scheduler_draws_a_warning(address, warned):
    assert ("genotypes" in exposure_warning(address)) == warned


@pytest.mark.parametrize("address", ["127.0.0.1", "tcp://127.0.0.1:99999", "http://127.0.0.1:8787/status"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="not an address"), connect(ConnectionOptions(scheduler=address), print):
        pass


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_scheduler_file_gives_its_address(tmp_path, encoding):
    (tmp_path / "scheduler.json").write_text('{"address": "tcp://127.0.0.1:1"}', encoding)
    assert named_scheduler(ConnectionOptions(scheduler_file=tmp_path / "scheduler.json")) == "tcp://127.0.0.1:1"


def test_bad_files_are_named(tmp_path):
    text = tmp_path / "text"
    text.write_text("neither JSON nor PEM")
    for file in (text, tmp_path / "absent"):
        with pytest.raises(InputError, match=file.name):
            named_scheduler(ConnectionOptions(scheduler_file=file))
        with pytest.raises(InputError, match="TLS"):
            security(ConnectionOptions(tls_ca_file=file, tls_cert=file))
    with pytest.raises(InputError, match="--tls-ca-file"):
        ConnectionOptions(tls_cert=text)


def test_users_text_stays_text_on_the_page():
    sizes = dict.fromkeys(["replicates", "replicates_total", "chunks", "chunks_total", "progress"], 1)
    job = JobStatus(store="/<i>/<i>", kind="scan", unit="", state="failed", reason="<i>", headline="<i>; <i>", **sizes)
    page = render_page([job], 1)
    assert (page.count("<i>"), page.count("&lt;i&gt;")) == (0, 5)


@pytest.mark.parametrize("size", ["1e999", "-1e999", "1e308GiB", "1e30", "nan", "inf", "-4GiB", "4 gallons"])
def test_a_memory_that_no_machine_has_is_refused(size):
    with pytest.raises(InputError, match="such as 4GiB"):
        worker_memory(ClusterOptions(worker_memory=size))
    with dask.config.set({"jobqueue.slurm.memory": size}), pytest.raises(InputError, match=r"jobqueue\.slurm\.memory"):
        job_script(cluster="slurm")
