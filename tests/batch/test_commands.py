"""The commands as a user meets them, with nothing going wrong but the input."""

import json
import subprocess
import sys

import numpy as np
import pytest

from tests.batch.jobs import FILES, arguments, assert_exact, compute, counts, new_store, truth
from tests.batch.processes import ANY_DASHBOARD, environment, free_port, status
from tests.support import run_scanner, tsv_rows

CONTRACT = [
    *["chromosome", "position_cm", "marker", "trait", "test", "statistic", "z", "lod", "effect", "information"],
    *["p_asymptotic", "replicates", "pointwise_count", "p_pointwise", "p_pointwise_low", "p_pointwise_high"],
    *["genomewide_count", "p_genomewide", "p_genomewide_low", "p_genomewide_high"],
]


def test_run_on_an_embedded_cluster(store):
    done = run_scanner("run", *arguments(replicates=101, chunk_size=16, workers=2, out=store), ANY_DASHBOARD)
    assert "Dashboard: http://127.0.0.1:" in done.stderr
    assert "Seed: 7" in done.stderr
    assert all(words in done.stdout for words in ("1-LOD interval", "P genome-wide", "suggestive", "101 replicates"))
    assert_exact(store, 101)
    rows, (observed, null) = tsv_rows(run_scanner("results", store).stdout), truth(101)
    assert list(rows[0]) == [*CONTRACT, "position_bp"]
    assert [float(row["z"]) for row in rows] == observed[0].tolist()
    assert [float(row["p_genomewide"]) for row in rows] == ((counts(observed, null)[1][0] + 1) / 102).tolist()
    assert status(store).items() >= {"state": "complete", "replicates": 101, "chunks": 14, "progress": 1}.items()
    assert run_scanner("resume", store).stdout == done.stdout


def test_no_replicates_need_no_dask_and_a_job_file_names_its_store(tmp_path):
    job = tmp_path / "job.toml"
    job.write_text("".join(f"{kind} = {json.dumps(str(path))}\n" for kind, path in FILES.items()) + 'out = "a.zarr"')
    command = [sys.executable, "-X", "importtime", "-m", "scanner", "run", job, "--trait=trait", "--grid=20"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=environment())
    assert not {"distributed", "dask"} & {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    row = tsv_rows(run_scanner("results", tmp_path / "a.zarr").stdout)[0]
    assert list(row) == [*CONTRACT, "position_bp"]
    assert [row[name] for name in CONTRACT[11:]] == ["0"] + ["NA"] * 8


def test_a_region_is_labelled(store):
    compute(new_store(store, replicates=32, chromosome="2"))
    peaks = run_scanner("resume", store).stdout
    assert "P region-wide" in peaks
    assert "enome-wide" not in peaks
    done = run_scanner("results", store)
    assert list(tsv_rows(done.stdout)[0])[: len(CONTRACT)] == CONTRACT
    assert "region-wide" in done.stderr


def test_the_families_sum_to_the_scan(store):
    new_store(store)
    rows = tsv_rows(run_scanner("results", store, "--per-family").stdout)
    sums = np.array([float(row["contribution"]) for row in rows]).reshape(14, -1).sum(axis=1)
    assert {row["scale"] for row in rows} == {"z"}
    np.testing.assert_allclose(sums, truth(1)[0][0], atol=1e-9)


def test_a_dry_run_writes_nothing(store):
    done = run_scanner("run", *arguments(replicates=10**6, out=store, dry_run=True))
    assert [line.split()[0] for line in done.stdout.splitlines()] == ["Replicates", "Time", "Memory", "Disk"]
    assert not store.exists()


def test_an_absent_scheduler_leaves_no_store(store):
    options = arguments(replicates=16, out=store, scheduler=f"127.0.0.1:{free_port()}")
    done = run_scanner("submit", *options, status=1, env=environment(DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT="0.2s"))
    assert "Cannot connect" in done.stderr
    assert not store.exists()


@pytest.mark.parametrize(
    ("command", "settings", "words"),
    [
        ("run", {"out": None}, "--out"),
        ("run", {"alpha": 0.05}, "--replicates"),
        ("run", {"replicates": 16, "workers": 0}, "--workers 0"),
        ("run", {"replicates": 16, "dashboard_address": "here"}, "HOST:PORT"),
        ("submit", {}, "--scheduler"),
    ],
)
def test_bad_options_leave_no_store(store, command, settings, words):
    assert words in run_scanner(command, *arguments(**{"out": store} | settings), status=2).stderr
    assert not store.exists()


@pytest.mark.parametrize("command", ["status", "resume", "cancel", "results"])
def test_a_folder_that_is_no_store(tmp_path, command):
    assert "no store here" in run_scanner(command, tmp_path, status=2).stderr
    assert not list(tmp_path.iterdir())
