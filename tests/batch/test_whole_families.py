"""--large-families whole as a job: chains as chunks, and what the table and the report say of them."""

import numpy as np
import pytest

from scanner.batch.results import read_results
from scanner.batch.spec import ScanSpec
from scanner.batch.survey import Survey
from scanner.batch.work.new_scan import create_scan, prepare_scan
from scanner.formats.genotypes.merlin_export import write_merlin
from scanner.inheritance.sampling import sampled
from scanner.report.methods import methods_paragraphs
from scanner.report.summary import peak_table, threshold_table
from scanner.report.verdict import finding
from tests import plain
from tests.batch.jobs import compute
from tests.large import kindred
from tests.support import run_scanner, tsv_rows


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    rng, prefix = np.random.default_rng(0), tmp_path_factory.mktemp("whole") / "s"
    write_merlin(
        plain.random_study(rng, [kindred(rng, 4, (2, 3)), plain.COUSINS], markers=6, alleles=5, untyped=0.1), prefix
    )
    prefix.with_suffix(".model").write_text("disease 0.3 0.3,0.6,0.8 common\n")
    return {kind: prefix.with_suffix(f".{kind}") for kind in ("ped", "dat", "map", "freq", "model")} | {"max_bits": 12}


def job(path, settings, **more):
    chosen = {"large_families": "whole", "test": ["hm-r", "parametric"], "replicates": 40, "seed": 3}
    prepared = prepare_scan(ScanSpec.pick(settings | chosen | more))
    return prepared, create_scan(prepared, path)


def test_chains_are_chunks_and_follow_from_the_seed(settings, tmp_path, monkeypatch):
    monkeypatch.setattr(sampled, "_SWEEPS_TIMES_SIZE", (0, 0, 0, 0))
    prepared, store = job(tmp_path / "a.zarr", settings)
    survey = Survey(store)
    survey.refresh()
    assert [step.name[-16:] for step in survey.missing()] == [f"chain {n}, round 1" for n in range(1, 5)]
    results, here = read_results(compute(store).location), prepared.scan.observe(0, seed=3)
    np.testing.assert_array_equal(results.lod, here.lod)
    assert (prepared.scan.observe(0, seed=4).lod[1] != here.lod[1]).any()
    null = np.concatenate(list(prepared.scan.replicates(0, 3, 0, 40)))
    np.testing.assert_array_equal(results.pointwise.count, (null >= here.z_compared - 1e-4).sum(axis=0))
    assert results.is_sampled == [False, True]
    assert threshold_table(results)[2][2:] == ["withheld"] * 2
    assert "±" in peak_table(results)[-1][5]
    assert "cheaper-null" in [each.kind for each in results.caveats]
    assert "4 independent Markov chains" in methods_paragraphs(results)[0]


def test_a_stuck_chain_never_passes_for_a_result(settings, tmp_path, monkeypatch):
    def stuck(self, loci, seed, number, turn, before, run=sampled.Sampled.run):
        found = dict(run(self, loci, seed, number, 0, []))
        return found | {"sums": found["sums"] * (1e6 if number == 0 else 1)}

    monkeypatch.setattr(sampled, "_SWEEPS_TIMES_SIZE", (0, 0, 0, 0))
    monkeypatch.setattr(sampled.Sampled, "run", stuck)
    store = compute(job(tmp_path / "a.zarr", settings, test=["parametric"])[1])
    results = read_results(store.location)
    assert "chains disagree" in peak_table(results)[1][5]
    assert "do not rely on that LOD" in finding(results, results.peaks[0])[-1]
    done = run_scanner("results", store.location)
    assert {row["chains_agree"] for row in tsv_rows(done.stdout)} == {"0"}
    assert "Warning: parametric of disease: the chains disagree at 6 of 6 positions" in done.stderr
    run_scanner("report", store.location, "--out", tmp_path / "report.html")
    assert "the LOD is unreliable: chromosome 1 at" in (tmp_path / "report.html").read_text()


def test_the_refusal_points_to_whole_and_the_commands_take_it(settings):
    given = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    assert "--large-families whole" in run_scanner("check", *given, status=2).stderr
    assert "and is analysed whole" in run_scanner("check", *given, "--large-families=whole").stdout
    exact, found = (
        {(row["family"], row["id1"], row["id2"], row["marker"]): float(row["p0"]) for row in tsv_rows(done.stdout)}
        for done in (run_scanner("ibd", *given, last) for last in ("--max-bits=24", "--large-families=whole"))
    )
    assert found.keys() == exact.keys()
    assert np.std([found[key] - exact[key] for key in exact]) < 0.05
