"""The main job, and one use of each library that it leaves out. For `make test-lowest` and `make test-newest`."""

import json
import os
import urllib.request

import pandas as pd
import pytest

import scanner
from scanner.batch.store.zarr_io import Storage
from scanner.linkage.null.formulas import parse_formula
from tests.batch.jobs import arguments, assert_exact
from tests.batch.processes import Processes
from tests.formats.samples import as_bcf, as_merlin, as_pgen, as_vcf, assert_same, read, sibships, simulate
from tests.support import run_scanner

N = 100

if not os.environ.get("DEPENDENCIES"):
    pytest.skip("the other tests cover the pinned versions", allow_module_level=True)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = tmp_path_factory.mktemp("main") / "scan.zarr"
    done = run_scanner("run", *arguments(out=store, replicates=N, workers=1, dashboard_address="127.0.0.1:0"))
    assert "P genome-wide" in done.stdout
    return store


def test_the_main_job(store):
    assert_exact(store, N)
    # The pinned versions' result, since the truth above is worked out with the versions under test.
    top = scanner.peaks(scanner.open_results(store)).sort_values("lod").iloc[-1]
    assert (top.chromosome, round(top.position_cm, 1), round(top.lod, 2)) == ("1", 26.7, 1.45)


def test_what_is_published(store, tmp_path):
    run_scanner("results", store, "--out", tmp_path / "results.parquet")
    assert set(pd.read_parquet(tmp_path / "results.parquet").replicates) == {N}
    scanner.write_report(store, tmp_path / "report.html")
    assert "1.45" in (tmp_path / "report.html").read_text(encoding="utf-8")
    scanner.plot(scanner.open_results(store)).savefig(tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert "--replicates" in run_scanner("run", "--help").stdout


def test_a_detached_job_and_the_dashboard(tmp_path):
    processes, store = Processes(tmp_path), tmp_path / "scan.zarr"
    try:
        cluster = processes.cluster("--max-workers=1")
        run_scanner("submit", *arguments(out=store, replicates=N, scheduler=cluster.address))
        last = run_scanner("status", store, "--watch", "--json").stdout.splitlines()[-1]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert b"scan.zarr" in direct.open(f"{cluster.dashboard}/jobs").read()
        assert b"Bokeh" in direct.open(f"{cluster.dashboard}/status").read()
    finally:
        processes.close()
    assert json.loads(last)["replicates"] == N


@pytest.mark.parametrize("written", [as_vcf, as_bcf, as_pgen])
def test_genotype_files(written, tmp_path):
    sample = simulate(sibships(5))
    assert_same(read(written(sample, tmp_path)), read(as_merlin(sample, tmp_path)))


def test_a_workbook(tmp_path):
    sample = simulate(sibships(5))
    settings = as_vcf(sample, tmp_path)
    pd.read_csv(settings["pheno"], sep=None, engine="python").to_excel(tmp_path / "traits.xlsx", index=False)
    assert_same(read(settings, pheno=tmp_path / "traits.xlsx"), read(settings))


def test_a_formula():
    assert [len(term) for term in parse_formula("age^2 + age*sex")] == [1, 1, 1, 2]


def test_a_store_on_s3_can_be_named(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    assert Storage("s3://bucket/scan.zarr").remote  # nothing is sent
