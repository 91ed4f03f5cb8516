import subprocess
import sys
import time

import pytest

from scanner import api
from scanner.batch.control import cancel_job, job_status
from scanner.batch.heartbeat import SILENCE_SECONDS, Run, request_cancel, surveyed_status
from scanner.batch.status import Failure, duration
from scanner.batch.survey import Survey
from scanner.cli.progress import ProgressDisplay
from tests.batch.jobs import compute, new_store


@pytest.fixture
def job(store):
    return new_store(store, replicates=32, chunk_size=16)


def told(job, state, **more):
    return surveyed_status(Survey(job), state, **more)


def left_record(job, **changes):
    """The record of a run that said it was running, and has said nothing since."""
    run = Run(job, told(job, "running", active=True, rate=5.0, seconds_left=3.0))
    run.end(run.status)
    job.storage.write_record(f"runs/{run.name}", run.record() | changes)


def test_a_fresh_heartbeat_means_running_on_any_machine(job):
    left_record(job, machine="elsewhere")
    status = job_status(job.location)
    assert (status.state, status.active, status.rate) == ("running", True, 5.0)


def test_silence_means_stalled(job):
    left_record(job, machine="elsewhere", time=time.time() - SILENCE_SECONDS - 1)
    status = job_status(job.location)
    assert (status.state, status.active, status.seconds_left) == ("stalled", False, None)


def test_a_dead_process_here_means_stalled_at_once(job):
    with subprocess.Popen([sys.executable, "-c", ""]) as gone:
        gone.wait()
    left_record(job, pid=gone.pid)
    assert "died" in job_status(job.location).reason


def test_the_chunks_have_the_last_word(job):
    failures = (Failure("chromosome 1, replicates 1-16", "No space left."),)
    Run(job, told(job, "running", active=True)).end(told(job, "failed", failures=failures))
    assert (job_status(job.location).state, job_status(job.location).failures) == ("failed", failures)
    compute(job)
    assert (job_status(job.location).state, job_status(job.location).failures) == ("complete", ())
    assert cancel_job(job.location).state == "complete"


def test_a_cancellation_binds_earlier_runs_only(job):
    assert cancel_job(job.location).state == "cancelled"
    run = Run(job, told(job, "running", active=True))
    assert job_status(job.location).state == "running"
    assert not run.cancelled.wait(1.5)
    request_cancel(job)
    assert run.cancelled.wait(30)
    run.end(told(job, "cancelled"))
    assert job_status(job.location).state == "cancelled"


@pytest.mark.parametrize("file", ["z/c.0.0", "summary/scan/c.0", "zarr.json"])
@pytest.mark.parametrize("has_run", [False, True])
def test_damage_does_not_hinder_a_cancellation(job, store, file, has_run, monkeypatch):
    monkeypatch.setattr("scanner.batch.control.CANCEL_SECONDS", 0)
    if has_run:
        left_record(job)
        job.storage.write_record("runs/0000-garbled", {"statuz": {}})
    (store / file).write_bytes(b"")
    said = []
    status = cancel_job(store, said.append)
    assert (status.state, status.replicates_total) == ("running" if has_run else "cancelled", 32)
    assert {run.parent.name for run in store.glob("runs/*/cancel")} == set(job.storage.children("runs")) != set()
    assert "is damaged" in said[0]


def test_a_wait_is_explained_once_and_not_for_each_new_figure(job, capsys, caplog, monkeypatch):
    reasons = ["No chunk has finished for 50 s.", "No chunk has finished for 1.5 min.", "It has no workers."]

    def run_job(location, cluster, progress, **_):
        for reason in reasons:
            progress(told(job, "stalled", active=True, reason=reason))
        return told(job, "complete")

    run_job(None, None, ProgressDisplay())
    assert [line.partition(". ")[2] for line in capsys.readouterr().err.splitlines()] == reasons[::2]
    monkeypatch.setattr(api, "run_job", run_job)
    api._replicate(job.location, None, None)
    warned = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert warned == [f"The job is stalled. {reason}" for reason in reasons[::2]]


def test_durations():
    assert list(map(duration, [0.2, 89, 100, 1000, 7200, 10**6])) == [
        "0 s",
        "89 s",
        "1.7 min",
        "17 min",
        "2.0 h",
        "12 days",
    ]
