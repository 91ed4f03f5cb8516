"""Stores of every released format, with what they printed then. Never write them again: add the new format's."""

import shutil

import pytest
import xarray

from scanner.batch.control import extend_job, job_status, run_job
from scanner.batch.results import read_results
from scanner.batch.store.job import JobStore
from scanner.batch.work.repair import repair_scan
from scanner.errors import ScannerError
from scanner.linkage.naming import REVISIONS
from tests.batch.jobs import compute
from tests.support import ROOT, run_scanner, tsv_rows

STORES = ROOT / "tests" / "data" / "stores"


def as_number(text):
    try:
        return pytest.approx(float(text), rel=1e-9)
    except ValueError:
        return text


@pytest.mark.parametrize(
    ("store", "options", "printed"),
    [
        ("format1", [], "format1"),
        ("format1", ["--per-family"], "format1-families"),
        ("power1", [], "power1"),
        ("format2", [], "format2"),
        ("format2", ["--peaks"], "format2-peaks"),
    ],
)
def test_a_released_store_prints_what_it_did(store, options, printed):
    now = tsv_rows(run_scanner("results", STORES / f"{store}.zarr", *options).stdout)
    for old, new in zip(tsv_rows((STORES / f"{printed}.tsv").read_text()), now, strict=True):
        assert list(new)[: len(old)] == list(old)
        # Release 0.1 took study-wide P from the highest z of any trait, which let a skewed one spoil the rest.
        for column, text in (each for each in old.items() if "studywide" not in each[0] or store != "format1"):
            assert new[column] == text or float(new[column]) == as_number(text), column


def test_a_released_store_opens_whole(tmp_path):
    store = shutil.copytree(STORES / "format1.zarr", tmp_path / "old.zarr")
    results = read_results(store)
    assert (results.status.state, results.replicates, len(results.study.families)) == ("complete", 150, 8)
    assert [chromosome.x_linked for chromosome in results.study.chromosomes] == [False, True]
    assert (
        xarray.open_zarr(store / "blocks" / "0000000000-0000000100", consolidated=False)["z"].sizes["replicate"] == 100
    )
    run_scanner("report", store, "--out", tmp_path / "old.html")
    assert "Mean sharing was not measured" in (tmp_path / "old.html").read_text(encoding="utf-8")
    assert "kc-all" in (tmp_path / "old.html").read_text()


def test_a_released_store_is_mended_and_extended_to_the_counts_that_its_own_version_gives(tmp_path):
    store = shutil.copytree(STORES / "format1.zarr", tmp_path / "old.zarr")
    (store / "lod" / "c.0.0").unlink()
    (store / "blocks" / "0000000100-0000000150" / "count" / "c.1.0.0.0").unlink()
    assert "computed again" in repair_scan(JobStore(store))
    extend_job(store, 400)
    compute(JobStore(store))
    now = tsv_rows(run_scanner("results", store).stdout)
    for old, new in zip(tsv_rows((STORES / "format1-extended.tsv").read_text()), now, strict=True):
        assert old.items() <= new.items()
    assert (JobStore(store).format_version, read_results(store).contributions().shape[1]) == (1, 8)


@pytest.mark.parametrize("name", ["format1", "power1"])
def test_a_store_whose_statistic_has_changed_is_read_but_never_extended(name, tmp_path, monkeypatch):
    store = shutil.copytree(STORES / f"{name}.zarr", tmp_path / "old.zarr")
    monkeypatch.setitem(REVISIONS, "regress", 2)
    with pytest.raises(ScannerError, match=r"begun by scanner 0\.1\.0.* computes regress differently"):
        extend_job(store, 1000)
    assert job_status(store).state == "complete"
    next(store.glob("blocks/*/mark/c.0.0")).unlink()
    with pytest.raises(ScannerError, match="computes regress differently"):
        run_job(store)
