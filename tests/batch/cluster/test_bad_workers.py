"""Real workers that are broken in one way or another. The job finishes if any is healthy, and otherwise says why."""

import shutil
import signal
import sys

import cloudpickle
import pytest

from scanner.batch.admission import admit_scan
from scanner.batch.cluster import driver
from scanner.batch.options import StoreOptions
from scanner.batch.spec import ScanSpec
from scanner.batch.store.job import JobStore
from scanner.batch.work.new_scan import create_scan
from scanner.errors import ScannerError
from tests.batch.cluster.fleet import told
from tests.batch.jobs import SETTINGS, assert_exact, compute, new_store
from tests.batch.processes import until
from tests.support import run_scanner

pytestmark = [pytest.mark.system, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")]

N = 200
SIZE = {"replicates": N, "chunk_size": 16}


@pytest.fixture
def unshared(tmp_path, monkeypatch):
    """A store that only those see who work in this folder."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "elsewhere").mkdir()
    return new_store("/proc/self/cwd/scan.zarr", **SIZE).location


def set_aside(store):
    return {each.worker.split()[0]: each.reason for each in told(store).set_aside}


def finish(store):
    until(lambda: not told(store).active)
    assert_exact(store, N)


def test_bad_workers_that_join_late_are_set_aside_and_named(fleet, unshared, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "GRACE_SECONDS", 600)  # a loaded machine may keep the healthy one waiting
    healthy = fleet.add("healthy", "hang")
    job = fleet.run(unshared)
    until(lambda: told(unshared).workers)
    fleet.add("unmounted", cwd=tmp_path / "elsewhere")
    fleet.add("older", version="0.0.1")
    for number in range(5):
        fleet.add(f"broken-{number}", "fail")
    until(lambda: len(set_aside(unshared)) >= 7)
    healthy.tell("work")
    assert job.result(120).state == "complete"
    assert_exact(unshared, N)
    printed = run_scanner("status", tmp_path / "scan.zarr").stdout
    reasons = set_aside(unshared)
    assert "cannot reach the store" in reasons["unmounted"]
    assert "runs scanner 0.0.1" in reasons["older"]
    assert "This node is broken." in reasons["broken-4"]
    assert "Set aside   unmounted at tcp://127.0.0.1:" in printed
    assert any("worker unmounted" in line for line in fleet.notices)


def test_with_only_a_bad_worker_a_waiting_job_fails_and_a_detached_one_waits(fleet, unshared, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "GRACE_SECONDS", 0.5)
    job = fleet.run(unshared)
    until(lambda: told(unshared).state == "waiting")
    bad = fleet.add("unmounted", cwd=tmp_path / "elsewhere")
    with pytest.raises(ScannerError, match=r"No worker can do the job\. Worker unmounted .* cannot reach the store"):
        job.result(120)
    with pytest.raises(ScannerError, match="cannot reach the store"):
        fleet.submit(unshared)
    bad.kill()
    until(lambda: not fleet.record(bad))

    fleet.submit(unshared)
    fleet.add("unmounted-too", cwd=tmp_path / "elsewhere")
    until(lambda: "Worker unmounted-too" in told(unshared).reason)
    assert told(unshared).state == "stalled"
    fleet.add()
    finish(unshared)


def test_a_worker_that_recovers_is_used_again(fleet, store):
    only = fleet.add("only", "fail")
    fleet.submit(new_store(store, **SIZE).location)
    until(lambda: "keeps failing" in told(store).reason)
    only.tell("work")
    finish(store)
    assert set_aside(store) == {}


def test_chunks_are_taken_from_a_frozen_worker_and_copied_from_a_hung_one(fleet, store):
    frozen, hung = fleet.add("frozen", "hang"), fleet.add("hung", "hang")
    fleet.submit(new_store(store, **SIZE).location)
    until(lambda: all((record := fleet.record(each)) and record.processing for each in (frozen, hung)))
    frozen.signal(signal.SIGSTOP)
    until(lambda: "silent" in set_aside(store).get("frozen", ""))
    fleet.add()
    finish(store)


def test_a_worker_that_writes_to_a_copy_of_the_store_is_found_out(fleet, unshared, tmp_path):
    compute(JobStore(shutil.copytree(tmp_path / "scan.zarr", tmp_path / "elsewhere" / "scan.zarr")))
    fleet.add("healthy", seconds=0.2)
    fleet.add("copier", cwd=tmp_path / "elsewhere")
    fleet.client.wait_for_workers(2)
    job = fleet.run(unshared)
    assert job.result(120).state == "complete"
    assert_exact(unshared, N)
    assert "cannot be read back" in set_aside(unshared)["copier"]


def test_a_worker_paused_near_its_memory_limit_goes_on(fleet, store):
    full = fleet.add(memory_used=0.85)
    until(lambda: (record := fleet.record(full)) and record.status.name == "paused")
    fleet.submit(new_store(store, **SIZE).location)
    finish(store)


def test_a_worker_with_too_little_memory_is_known_beforehand(fleet, store):
    admitted = admit_scan(ScanSpec.pick(SETTINGS | SIZE), StoreOptions(out=store), None)
    create_scan(admitted.prepared, store)
    small = fleet.add("small", memory_limit="150MiB")
    until(lambda: fleet.record(small))
    with pytest.raises(ScannerError, match=r"small .* memory limit of 150 MiB, and this job needs about 3\d\d MiB"):
        fleet.submit(store)
    large = fleet.add(memory_limit="2GiB")
    until(lambda: fleet.record(large))
    fleet.submit(store)
    finish(store)
    assert list(set_aside(store)) == ["small"]


def test_no_code_is_sent_by_value(fleet, store, tmp_path, monkeypatch):
    by_value = []
    reduce = cloudpickle.Pickler._dynamic_function_reduce
    monkeypatch.setattr(
        cloudpickle.Pickler, "_dynamic_function_reduce", lambda *given: by_value.append(given[1]) or reduce(*given)
    )
    fleet.add()
    fleet.client.wait_for_workers(1)
    fleet.submit(new_store(tmp_path / "detached.zarr", **SIZE).location)
    assert fleet.run(new_store(store, **SIZE).location).result(120).state == "complete"
    finish(tmp_path / "detached.zarr")
    assert by_value == []
    fleet.client.run_on_scheduler(lambda: None)
    assert len(by_value) == 1
