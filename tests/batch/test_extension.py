"""An extension is checked as a new job is, and a mistaken one can be taken back."""

import pytest

from scanner.batch.admission import admit_scan
from scanner.batch.control import extend_job, job_status, undo_extension
from scanner.batch.heartbeat import Run, surveyed_status
from scanner.batch.options import ClusterOptions, StoreOptions
from scanner.batch.spec import ScanSpec
from scanner.batch.store.job import JobStore
from scanner.batch.survey import Survey
from scanner.batch.work import fit
from scanner.batch.work.extension import estimate_extended
from scanner.errors import InputError
from tests.batch.jobs import SETTINGS, assert_exact, compute, new_store, snapshot
from tests.support import run_scanner


def surveyed(job):
    survey = Survey(job)
    survey.refresh()
    return survey


def test_an_extended_job_is_estimated_as_a_new_one_of_that_length(store):
    new = admit_scan(ScanSpec.pick(SETTINGS | {"replicates": 50_000}), StoreOptions(), None).cost
    assert estimate_extended(surveyed(new_store(store)), 50_000, None) == new
    extend_job(store, 50_000)
    assert JobStore(store).worker_bytes == new.worker_bytes


def test_the_peaks_give_the_chunks_of_an_extended_tail(store):
    job = new_store(store, chunk_size=100)
    cost = estimate_extended(surveyed(job), None, 1000)
    extend_job(store, tail=1000)
    assert cost.tail_chunks == job_status(store).chunks_total


@pytest.mark.parametrize(
    ("limits", "request_", "mend"),
    [
        ({"memory_bytes": 1 << 30}, {"total": 10**8}, "lower total, or use a larger machine"),
        ({"memory_bytes": 800 << 20}, {"total": 100, "tail": 10**7}, "lower total, or use a larger machine"),
        ({"free_disk_bytes": 10**8}, {"total": 10**8}, "lower total, or move the store"),
        ({"free_disk_bytes": 10**8}, {"tail": 10**7}, "lower total, or move the store"),
        ({"memory_bytes": 1 << 30}, {"tail": 100, "cluster": ClusterOptions(workers=8)}, "Give --workers 3"),
        ({}, {"total": 100, "cluster": ClusterOptions(worker_memory="256MiB")}, "Raise --worker-memory"),
    ],
)
def test_an_extension_that_cannot_fit_is_refused_and_not_recorded(store, monkeypatch, limits, request_, mend):
    job = new_store(store, replicates=16)
    for name, room in limits.items():
        monkeypatch.setattr(fit, name, lambda *_, room=room, **__: room)
    with pytest.raises(InputError, match=mend):
        extend_job(store, **request_)
    assert not job.storage.children("extensions")


def test_an_extension_keeps_to_the_limit_on_chunks_and_to_the_workers_that_fit(store, monkeypatch):
    new_store(store, chunk_size=1)
    with pytest.raises(InputError, match="Lower --tail"):
        extend_job(store, 100, tail=10**7)
    assert job_status(store).replicates_total == 0
    monkeypatch.setattr(fit, "memory_bytes", lambda all_processes=False: 1 << 30)
    monkeypatch.setattr(fit, "cores", lambda: 64)
    said = []
    assert extend_job(store, 100, cluster=ClusterOptions(), notify=said.append).workers == 3
    assert said[0].startswith("Note: Each worker needs")


def test_a_mistaken_extension_is_taken_back_and_its_chunks_serve_a_later_one(store):
    job = compute(new_store(store, replicates=20, chunk_size=16))
    extend_job(store, 37)
    compute(job)
    extend_job(store, 10_000, tail=5000)
    compute(job, surveyed(job).missing()[:6])
    before, status = snapshot(store), undo_extension(store)
    assert (status.state, status.replicates_total, status.tail_replicates_total) == ("complete", 37, 0)
    assert_exact(store, 37)
    with pytest.raises(InputError, match="no unfinished extension"):
        undo_extension(store)
    extend_job(store, 70)
    compute(job)
    assert_exact(store, 70)
    assert before.items() <= snapshot(store).items()


def test_taking_it_back_waits_for_a_runner_and_restores_a_stopping_rule(store):
    job = compute(new_store(store, replicates=3000, precision=0.4))
    stopped = job_status(store)
    extend_job(store, 10_000)
    run = Run(job, surveyed_status(Survey(job), "running", active=True))
    with pytest.raises(InputError, match="scanner cancel"):
        undo_extension(store)
    run.end(surveyed_status(Survey(job), "cancelled"))
    assert "10,000 replicates is taken back" in run_scanner("extend", store, "--undo").stderr
    assert job_status(store) == stopped
    assert "by its rule" in stopped.reason
