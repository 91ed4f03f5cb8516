"""A small job made to take every path of a large one, which must change no result."""

import shutil

import numpy as np
import pytest
import xarray

from scanner.batch.cluster.tasks import run_step
from scanner.batch.control import job_status, run_job
from scanner.batch.results import read_results
from scanner.batch.store import study_arrays
from scanner.batch.store.job import JobStore
from scanner.batch.store.study import read_study
from scanner.batch.store.zarr_io import Storage
from scanner.batch.survey import Survey
from scanner.batch.work import block_scans, new_scan, planning
from scanner.errors import ScannerError
from tests.batch.jobs import FILES, compute, new_store, prepared
from tests.batch.test_damage import HARMS
from tests.support import run_scanner, tsv_rows

OBSERVED = ("statistic", "z", "lod", "effect", "p_asymptotic", "information")
FITTED = {"mean": None, "variance": None, "heritability": None}
MANY_TESTS = {"trait": (), "test": ("hm-r", "lrt", "he", "kc-all", "kc-pairs-exp"), **FITTED}


@pytest.fixture
def large(monkeypatch):
    """Call it to have later jobs divided finely."""

    def divide(contributions=False, cells=None):
        monkeypatch.setattr(new_scan, "SMALL_SECONDS", 0)
        monkeypatch.setattr(planning, "PIECE_SECONDS", 1e-4)
        monkeypatch.setattr(study_arrays, "_TILE_BYTES", 256)
        monkeypatch.setattr(study_arrays, "_TILE_WIDTH", 64)
        if not contributions:
            monkeypatch.setattr(planning, "MOST_CONTRIBUTIONS", 0)
        if cells:
            monkeypatch.setattr(planning, "MOST_CELLS", cells)

    return divide


def many_traits(folder, count=7):
    """A table in which one trait is useless."""
    people = [line.split()[:2] for line in FILES["ped"].read_text().splitlines() if len(line.split()) > 2]
    values = np.random.default_rng(0).normal(size=(len(people), count)).round(3)
    values[:, 2] = 1.5
    rows = [
        ["FID", "IID", *(f"t{k}" for k in range(count))],
        *([*ids, *own] for ids, own in zip(people, values, strict=True)),
    ]
    (folder / "traits.tsv").write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    return {"pheno": folder / "traits.tsv", "trait": (), "test": (), **FITTED}


def assert_same_results(found, expected):
    assert (found.analyses, found.replicates) == (expected.analyses, expected.replicates)
    for name in OBSERVED:
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-8, atol=1e-9, err_msg=name)
    assert vars(found.sharing.overall) == pytest.approx(vars(expected.sharing.overall))
    np.testing.assert_allclose(found.maxima, expected.maxima, atol=1e-5)
    for name in ("pointwise", "genomewide"):
        np.testing.assert_array_equal(getattr(found, name).count, getattr(expected, name).count)
    some = np.array([12, 1, 3, 1])
    np.testing.assert_allclose(found.contributions(some), expected.contributions(some), atol=1e-6)


@pytest.mark.parametrize("contributions", [False, True])
def test_results_do_not_depend_on_how_families_are_cut(tmp_path, large, contributions):
    whole = read_results(compute(new_store(tmp_path / "whole", replicates=20, **MANY_TESTS)).location)
    large(contributions)
    job = new_store(tmp_path / "cut", replicates=20, **MANY_TESTS)
    assert sum("families" in step.name for step in Survey(job).steps) > 6
    block_scans.just_built.clear()  # as on a worker
    assert_same_results(read_results(compute(job).location), whole)
    opened = xarray.open_zarr(job.location, consolidated=False)
    assert ("contribution" in opened) == contributions
    np.testing.assert_allclose(opened["lod"], whole.lod, atol=1e-8)
    assert not (tmp_path / "cut" / "pieces").exists()


def test_results_do_not_depend_on_how_traits_are_cut(tmp_path, large):
    settings = many_traits(tmp_path) | {"replicates": 40, "chunk_size": 32, "keep_replicates": True}
    whole = read_results(compute(new_store(tmp_path / "whole", **settings)).location)
    large(cells=45)
    job = new_store(tmp_path / "cut", **settings)
    assert job.parts[-1] == "chromosome 2, analyses 8-9"
    cut = read_results(compute(job).location)
    assert_same_results(cut, whole)
    np.testing.assert_array_equal(cut.studywide.count, whole.studywide.count)
    assert (cut.status.headline, cut.scan_findings) == (whole.status.headline, whole.scan_findings)
    assert any("t2 is not scanned" in finding.message for finding in cut.scan_findings)
    alone = read_results(compute(new_store(tmp_path / "alone", **settings | {"trait": "t4"})).location)
    row = cut.analyses.index(alone.analyses[0])
    np.testing.assert_allclose(cut.z[row], alone.z[0], atol=1e-11)
    np.testing.assert_array_equal(cut.pointwise.count[row], alone.pointwise.count[0])


def test_an_unfinished_observed_scan_shows_its_progress_and_gives_no_results(store, large):
    large()
    job = new_store(store, replicates=16)
    steps = Survey(job).missing()
    for step in steps[:3]:
        run_step(job.location, job.job_id, *step)
    status = job_status(store)
    assert (status.state, status.observed_chunks, status.observed_chunks_total) == ("stalled", 3, len(steps) + 3)
    assert 0 < status.progress < 1
    assert Survey(job).missing() == steps[3:]
    with pytest.raises(ScannerError, match=r"no results yet.* 3 of .*scanner resume"):
        read_results(store)


@pytest.mark.parametrize("harm", ["flipped", "emptied", "swapped"])
def test_a_damaged_piece_is_computed_again(tmp_path, large, harm):
    whole = read_results(new_store(tmp_path / "whole").location)
    large()
    job = new_store(tmp_path / "cut")
    for _ in range(2):  # the sums, and then the statistics
        for step in Survey(job).missing():
            run_step(job.location, job.job_id, *step)
        first, *others = sorted((tmp_path / "cut" / "pieces").glob("0-*"))  # statistics sort before their sums
        shutil.copy(others[-1], first) if harm == "swapped" else HARMS[harm](first)
        (again,), status = Survey(job).missing(), job_status(job.location)
        assert again.name.startswith("observed chromosome 1")
        assert (status.chunks_damaged, status.observed_chunks) == (1, len(others))
        run_step(job.location, job.job_id, *again)
        assert job_status(job.location).chunks_damaged == 0
    assert_same_results(read_results(compute(job).location), whole)


def test_a_large_scans_damaged_array_is_cleared_and_computed_again_on_the_cluster(store, large, monkeypatch):
    large()
    before = read_results(compute(new_store(store, replicates=16)).location)
    z, counts = before.z, before.pointwise.count
    HARMS["flipped"](store / "lod" / "c.0.0")
    block_scans.just_built.clear()
    said = []
    run_job(store, notify=said.append)
    assert "will be computed again" in said[0]
    np.testing.assert_array_equal(read_results(store).z, z)
    np.testing.assert_array_equal(read_results(store).pointwise.count, counts)


def test_a_task_reads_only_its_slice_and_never_takes_an_absent_tile_for_missing_calls(store, large, monkeypatch):
    large()
    job, read, chunk = new_store(store), [], Storage.chunk
    monkeypatch.setattr(
        Storage, "chunk", lambda self, array, at: read.append((array.path, at)) or chunk(self, array, at)
    )
    block_scans.just_built.clear()
    run_step(job.location, job.job_id, *Survey(job).missing()[0])
    tiles = {at for path, at in read if path == "study/genotypes"}
    assert tiles == {(0, 0), (0, 1), (1, 0), (1, 1)}  # the first chromosome's markers, of the first families
    assert len(list((store / "study" / "genotypes").glob("c.*"))) >= 16
    calls = read_study(JobStore(store).storage).chromosomes[0].genotypes
    (store / "study" / "genotypes" / "c.1.0").unlink()
    with pytest.raises(ScannerError, match="is missing"):
        calls[:, :4]


def test_per_family_rows_of_a_large_store_sum_to_z(store, large):
    large()
    z = read_results(compute(new_store(store)).location).z[0]
    rows = tsv_rows(run_scanner("results", store, "--per-family").stdout)
    np.testing.assert_allclose(np.reshape([float(row["contribution"]) for row in rows], (14, -1)).sum(axis=1), z)


def test_a_few_traits_share_one_pass_however_large_their_tables(monkeypatch):
    monkeypatch.setattr(planning, "MOST_TRAIT_BYTES", 1)
    division = prepared(**MANY_TESTS).division
    assert (len(division.blocks), division.has_contributions) == (1, True)
