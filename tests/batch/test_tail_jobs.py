"""Tilted replicates as part of a job: in its store, its status and what it prints."""

import dataclasses
import shutil

import numpy as np
import pytest

import scanner
from scanner.batch.control import extend_job, job_status
from scanner.batch.results import read_results
from scanner.batch.spec import ScanSpec
from scanner.batch.store.job import JobStore
from scanner.batch.survey import Survey
from scanner.batch.work.new_scan import create_scan, prepare_scan
from scanner.cli.summary import print_peaks
from scanner.errors import InputError
from scanner.report.options import SelectionOptions
from scanner.report.page.render import render_page
from scanner.report.tables.columns import TAIL_COLUMNS, result_columns
from tests import plain
from tests.batch.jobs import FILES, arguments, assert_exact, compute, new_store, precision_met_at
from tests.batch.processes import ANY_DASHBOARD, status, until
from tests.support import ROOT, run_scanner, tsv_rows
from tests.tilted import errors_off, exact_tails, informed_pairs

PAIRS, SHARED = 60, (94, 73, 60)  # genes, on each chromosome


def store_of(study, path, **settings):
    return create_scan(prepare_scan(ScanSpec.pick(FILES | {"seed": 1} | settings), study), path)


def linked_store(path, **settings):
    study = informed_pairs(PAIRS, len(SHARED), markers=2)
    chromosomes = []
    for chromosome, shared in zip(study.chromosomes, SHARED, strict=True):
        calls = chromosome.genotypes.copy()
        calls[:, 3::4][:, : shared - PAIRS] = 1, 3
        chromosomes.append(dataclasses.replace(chromosome, genotypes=calls))
    study = dataclasses.replace(study, chromosomes=tuple(chromosomes))
    return store_of(study, path, test="npl-pairs", null="fixed-founders", **settings)


def tail_of(location):
    return read_results(location).tail


@pytest.fixture(scope="module")
def linked(tmp_path_factory):
    return compute(linked_store(tmp_path_factory.mktemp("tail") / "linked.zarr", tail=600)).location


def test_each_listed_peak_has_its_exact_p(linked):
    results = read_results(linked)
    (columns,) = result_columns(results, SelectionOptions(), peaks=True, per_family=False)
    assert list(columns)[-8:-2] == [
        f"p_tail_{k}{end}" for k in ("pointwise", "genomewide") for end in ("", "_low", "_high")
    ]
    for row, shared in enumerate(SHARED[:2]):
        for found, truth in zip(results.tail_at((0, 2 * row)), exact_tails(shared, PAIRS, 3, 2), strict=True):
            assert abs(errors_off(found, truth)) < 3
        assert columns["p_tail_genomewide_high"][row] == found.high
    table = scanner.peaks(linked)
    for name in TAIL_COLUMNS:
        assert np.isnan(columns[name][2])  # a LOD of 0 is not listed
        np.testing.assert_array_equal(table[name], columns[name])


def test_the_summary_and_the_report_use_it_without_plain_replicates(linked, capsys):
    print_peaks(linked)
    page, p = render_page(read_results(linked)), f"{tail_of(linked).peaks[0, 0].genomewide.p:.1e}"
    assert p in capsys.readouterr().out
    assert all(words in page for words in ("genome-wide significant linkage", f"P = {p}", "importance sampling"))
    assert "No null replicates were used" not in page


def test_it_is_the_same_in_any_chunks_after_an_extension_and_after_damage(linked, store):
    job = compute(linked_store(store, tail=150, chunk_size=200))
    extend_job(store, tail=600)
    told = job_status(store)
    assert (told.state, told.stage, 0 < told.progress < 1) == ("stalled", "150 of 600 tilted replicates", True)
    assert "use 150 of its 600 tilted replicates" in read_results(store).caveats[0].message
    compute(job)
    for file in (*store.glob("tail/*-peak-pilot"), min(store.glob("tail/*-0000000400"))):
        file.write_bytes(file.read_bytes()[:-1])
    assert (job_status(store).chunks_damaged, tail_of(store).replicates) == (3, 400)
    assert tail_of(compute(job).location) == tail_of(linked)
    assert job_status(store).state == "complete"
    with pytest.raises(InputError, match="below the 600 tilted"):
        extend_job(store, tail=100)


def test_a_peak_beyond_all_replicates_prints_the_command_and_too_few_give_no_p(store, capsys):
    job = compute(linked_store(store, replicates=32))
    print_peaks(job.location)
    assert f"scanner extend {job.location} --tail 2000" in capsys.readouterr().err
    assert "--tail 2000" in render_page(read_results(store))
    extend_job(store, tail=30)
    print_peaks(compute(job).location)
    printed = capsys.readouterr()
    assert "withheld" in printed.out
    assert "A tail P is withheld for disease (npl-pairs) on chromosome 1" in printed.err
    assert np.isnan(scanner.peaks(store).p_tail_pointwise[0])


def test_of_many_traits_the_strongest_get_it_as_they_would_alone(tmp_path):
    rng = np.random.default_rng(0)
    study = plain.random_study(rng, [plain.sibship(3)] * 20, markers=2, untyped=0)
    study = dataclasses.replace(study, traits={f"t{k}": rng.normal(size=100) for k in range(31)}, affections={})
    results = read_results(compute(store_of(study, tmp_path / "all", test="score", tail=100)).location)
    order = np.argsort(-results.overview.z)
    assert {analysis for analysis, _ in results.tail.peaks} == set(order[:20])
    alone = tail_of(compute(store_of(study, tmp_path / "one", test="score", trait=f"t{order[0]}", tail=100)).location)
    for (_, position), found in alone.peaks.items():
        among_all = results.tail.peaks[order[0], position].genomewide
        assert among_all.effective == pytest.approx(found.genomewide.effective, rel=1e-3)
        assert among_all.effective > 5


def test_a_released_store_takes_it_and_a_power_job_does_not(tmp_path):
    old, power = (
        shutil.copytree(ROOT / f"tests/data/stores/{name}1.zarr", tmp_path / name) for name in ("format", "power")
    )
    extend_job(old, tail=200)
    results = read_results(compute(JobStore(old)).location)
    assert (results.status.state, results.replicates, results.tail.replicates) == ("complete", 150, 200)
    assert any(not found.genomewide.withheld for found in results.tail.peaks.values())
    assert "contradict" not in str(results.caveats)
    with pytest.raises(InputError, match="no peaks for --tail"):
        extend_job(power, tail=100)


def test_tilted_replicates_wait_for_the_plain_ones(store):
    survey = Survey(new_store(store, replicates=16, tail=16))
    survey.refresh()
    assert len(survey.missing()) == 2 < survey.tasks_left


@pytest.mark.system
def test_a_killed_run_is_resumed_by_other_workers_after_its_stopping_rule(processes, store, tmp_path):
    settings = {"replicates": 20000, "precision": precision_met_at(512), "chunk_size": 128}
    run = processes.scanner("run", *arguments(out=store, tail=600, workers=1, **settings), ANY_DASHBOARD)
    until(lambda: len(list(store.glob("tail/*-0*"))) > 2)
    run.kill_all()
    assert status(store)["tail_replicates"] < status(store)["tail_replicates_total"] == 600
    assert "Tail P genome-wide" in run_scanner("extend", store, "--tail=700", "--workers=2", ANY_DASHBOARD).stdout
    assert_exact(store, 512)
    top = tsv_rows(run_scanner("results", store, "--peaks").stdout)[0]
    undisturbed = scanner.peaks(compute(new_store(tmp_path / "whole.zarr", tail=700)).location)
    assert [float(top[name]) for name in TAIL_COLUMNS] == undisturbed.loc[0, list(TAIL_COLUMNS)].tolist()
