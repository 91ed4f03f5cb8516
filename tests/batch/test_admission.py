"""A job that cannot fit is refused before any long work, with what to change."""

from pathlib import Path

import pytest

from scanner.batch import machine
from scanner.batch.admission import admit_scan
from scanner.batch.options import ClusterOptions, StoreOptions
from scanner.batch.spec import ScanSpec
from scanner.batch.work import fit, tail_cost
from scanner.errors import InputError
from scanner.linkage.tail import pilot
from tests.batch.jobs import SETTINGS, arguments, compute, new_store
from tests.support import run_scanner


def admit(out, cluster=None, **settings):
    return admit_scan(ScanSpec.pick(SETTINGS | settings), StoreOptions(out=out), ClusterOptions(**cluster or {}))


def test_a_store_beyond_the_disk_is_refused_before_the_genotypes_are_checked(store, monkeypatch):
    monkeypatch.setattr(fit, "free_disk_bytes", lambda path: 10**9)
    monkeypatch.setattr("scanner.quality.prepare.blank_inconsistencies", None)
    with pytest.raises(InputError, match=r"at least 4\.5 GiB, and 954 MiB is free there. Leave out --keep-replicates"):
        admit(store, replicates=10**8, keep_replicates=True)


def test_the_command_refuses_and_leaves_no_store(store):
    options = arguments(replicates=10**8, keep_replicates=True, grid=0.001, out=store)
    assert "--keep-replicates" in run_scanner("run", *options, status=2).stderr
    assert not store.exists()


@pytest.mark.parametrize(
    ("memory", "cluster", "replicates", "mend"),
    [
        (1 << 30, {}, 10**8, "fewer --replicates"),
        (1 << 30, {"workers": 8}, 100, "Give --workers 3"),
        (1 << 34, {"worker_memory": "256MiB"}, 100, "Raise --worker-memory"),
        (1 << 34, {"cluster": "slurm", "workers": 2, "worker_memory": "256MiB"}, 100, "Raise --worker-memory"),
    ],
)
def test_too_little_memory_is_refused_before_reading(store, monkeypatch, memory, cluster, replicates, mend):
    monkeypatch.setattr(fit, "memory_bytes", lambda all_processes=False: memory)
    monkeypatch.setattr("scanner.quality.prepare.read_genotypes", None)
    with pytest.raises(InputError, match=mend):
        admit(store, cluster, replicates=replicates)


def test_what_fits_is_let_in_and_a_running_schedulers_workers_are_not_judged(store, monkeypatch):
    monkeypatch.setattr(fit, "memory_bytes", lambda all_processes=False: 1 << 30)
    assert not admit(store, {"workers": 2}, replicates=100).findings
    assert admit(store, {"workers": 8, "scheduler": "tcp://127.0.0.1:1"}, replicates=100).cost.chunks == 2
    assert admit(store, {"workers": 8}).cost.observed_chunks == 0  # which starts no cluster


def test_the_estimates_of_disk_bracket_the_store(store):
    settings = {"replicates": 2000, "keep_replicates": True}
    cost = admit(store, **settings).cost
    compute(new_store(store, **settings))
    assert cost.least_disk_bytes < machine.folder_bytes(Path(store)) < cost.disk_bytes


def test_the_default_number_of_workers_gives_way_to_memory(store, monkeypatch):
    monkeypatch.setattr(fit, "memory_bytes", lambda all_processes=False: 1 << 30)
    monkeypatch.setattr(fit, "cores", lambda: 64)
    admitted = admit(store, replicates=1000, chunk_size=16)
    assert (admitted.cluster(ClusterOptions()).workers, admitted.findings[0].kind) == (3, "fewer-workers")


def test_the_limit_on_chunks_counts_tilted_replicates_with_the_plain_ones(store):
    with pytest.raises(InputError, match=r"over 2,000,000 chunks\. Lower --tail"):
        new_store(store, tail=10**7, chunk_size=1)
    with pytest.raises(InputError, match="Lower --tail"):
        new_store(store, replicates=900_000, tail=100_000, chunk_size=1)
    assert not store.exists()


def test_the_estimates_bracket_a_store_of_tilted_replicates(store):
    settings = {"tail": 6000, "chunk_size": 1000}
    without, cost = admit(store).cost, admit(store, **settings).cost
    job, before = new_store(store, **settings), machine.folder_bytes(store)
    compute(job)
    grown, files = machine.folder_bytes(store) - before, len(job.storage.children("tail"))
    assert 0.2 * grown < cost.least_disk_bytes - without.least_disk_bytes < grown < cost.disk_bytes - without.disk_bytes
    assert files <= cost.files - without.files == cost.tail_chunks < 4 * files
    assert cost.most_worker_bytes > cost.worker_bytes > without.worker_bytes


@pytest.mark.parametrize(("limit", "room"), [("memory_bytes", 800 << 20), ("free_disk_bytes", 300 << 20)])
def test_too_many_tilted_replicates_are_refused_before_reading(store, monkeypatch, limit, room):
    monkeypatch.setattr(fit, limit, lambda *_, **__: room)
    monkeypatch.setattr("scanner.quality.prepare.read_genotypes", None)
    with pytest.raises(InputError, match="fewer --replicates or --tail"):
        admit(store, tail=10**7)


@pytest.mark.parametrize("settings", [{"tail": 16}, {"replicates": 10**5, "chunk_size": 10**5}])
def test_a_pilot_or_a_given_size_of_chunk_must_fit_the_walltime(store, monkeypatch, settings):
    monkeypatch.setattr("scanner.linkage.scan.Scan.seconds_per_replicate", lambda self, region: 0.1)
    cluster = {"cluster": "slurm", "workers": 2, "walltime": "00:10:00"}
    admit(store, cluster, replicates=10**5)
    with pytest.raises(InputError, match="Raise --walltime"):
        admit(store, cluster, **settings)


def test_the_plan_allows_for_all_rounds_of_a_pilot():
    most = 2 * pilot._MOST_STEPS * pilot._TRIED + pilot._FIRST + (pilot._MOST_ROUNDS - 1) * pilot._LATER[0]
    # A job counts as stalled after ten times a chunk's planned length.
    assert most <= tail_cost.MOST_SHAPING_REPLICATES <= 10 * tail_cost.SHAPING_REPLICATES
