"""Repairs, verdicts and commands on studies that combine features."""

import dataclasses
import shutil

import numpy as np
import pytest

import scanner
from scanner.batch.results import read_results
from scanner.batch.store.job import JobStore
from scanner.batch.tail_results import PeakTail, TailResults
from scanner.batch.work.block_scans import just_built
from scanner.batch.work.repair import repair_scan
from scanner.errors import ScannerError
from scanner.report.page.render import render_page
from scanner.report.verdict import finding, verdict
from scanner.significance.tail import TailP
from tests.support import run_scanner, tsv_rows


@pytest.fixture
def files(tmp_path):
    """Six sibships of eight, with two traits that are measured in different sibs, and three disease models."""
    rng, rows = np.random.default_rng(1), []
    for family in range(1, 7):
        rows += [f"{family} 1 0 0 1 x x 1 1/2 1/2", f"{family} 2 0 0 2 x x 1 3/4 3/4"]
        for child in range(8):
            call, (a, b) = f"{rng.integers(1, 3)}/{rng.integers(3, 5)}", rng.normal(size=2).round(2)
            rows.append(
                f"{family} {child + 3} 1 2 1 {'x' if child % 2 else a} {'x' if child < 3 else b} 2 {call} {call}"
            )
    texts = {
        "ped": rows,
        "dat": ["T a", "T b", "A d", "M m1", "M m2"],
        "map": ["1 m1 0", "1 m2 10"],
        "model": [f"d 0.1 0.05,{one},0.9 model{one}" for one in (0.1, 0.5, 0.9)],
    }
    for kind, lines in texts.items():
        (tmp_path / f"s.{kind}").write_text("\n".join(lines) + "\n")
    return {kind: tmp_path / f"s.{kind}" for kind in texts}


def mended_study(store):
    just_built.clear()
    shutil.rmtree(store / "study" / "genotypes")
    assert "written again" in repair_scan(JobStore(store))
    return read_results(store).study


def test_a_mended_study_keeps_its_marker_covariates(files, tmp_path):
    scanner.scan(**files, trait="a", test="he", covariate="m1", replicates=0, out=tmp_path / "s.zarr")
    before = dict(read_results(tmp_path / "s.zarr").study.covariates)
    assert before
    np.testing.assert_equal(dict(mended_study(tmp_path / "s.zarr").covariates), before)


def test_a_mended_study_keeps_its_pieces_however_it_was_read(files, tmp_path):
    reading, pieces = files | {"max_bits": 6, "large_families": "split"}, []
    for name, study, settings in (("read", scanner.read_study(**reading), {}), ("named", None, reading)):
        scanner.scan(study, **settings, trait="a", test="he", replicates=0, out=(store := tmp_path / name))
        pieces.append([family.pieces for family in read_results(store).study.families])
        assert [family.pieces for family in mended_study(store).families] == pieces[-1]
    assert pieces[0] != pieces[1]


def test_a_tail_p_allows_for_other_analyses_that_have_no_asymptotic_p(files, tmp_path):
    scanner.scan(**files, trait="d", test="parametric", replicates=0, out=tmp_path / "s.zarr")
    results, p = read_results(tmp_path / "s.zarr"), TailP(0.03, 0.025, 0.035, 500.0)
    tails = {(peak.analysis, peak.position): PeakTail(p, p) for peak in results.peaks}
    results = dataclasses.replace(results, tail=TailResults(2000, tails))
    assert {verdict(results, peak) for peak in results.peaks} == {"significant alone"}
    assert "times the 3 analyses with parametric (Bonferroni's bound) is 0.09" in " ".join(
        finding(results, results.peaks[0])
    )
    assert "if its tail P times the number of traits" in render_page(results)


def test_two_point_takes_large_families_while_seeking_unlikely_genotypes(files):
    given = [*(f"--{kind}={path}" for kind, path in files.items()), "--max-bits=6"]
    plain, seeking = (run_scanner("two-point", *given, *more) for more in ([], ["--unlikely-genotypes=report"]))
    assert tsv_rows(seeking.stdout) == tsv_rows(plain.stdout)
    assert "not sought in 6 families" in seeking.stderr
    assert "not exactly" not in seeking.stderr


def with_third_marker(files, place, call):
    """Give the study a marker at `place`, at which all have one call."""
    files["ped"].write_text("".join(f"{row} {call}\n" for row in files["ped"].read_text().splitlines()))
    files["dat"].write_text(files["dat"].read_text() + "M m3\n")
    files["map"].write_text(files["map"].read_text() + f"{place}\n")


def divided_for_all_traits(files, store):
    study = scanner.read_study(**files, max_bits=6, large_families="split")
    scanner.scan(study, trait="a", test="he", replicates=0, out=store)
    return [family.pieces for family in read_results(store).study.families]


def test_a_chromosome_with_no_statistic_does_not_vouch_for_a_mended_study(files, store):
    with_third_marker(files, "X m3 0", "1/1")
    pieces = divided_for_all_traits(files, store)
    assert np.isnan(read_results(store).z[0]).tolist() == [False, False, True]
    assert [family.pieces for family in mended_study(store).families] == pieces


def test_a_study_is_not_mended_if_two_divisions_give_its_z_and_other_replicates(files, store):
    rows = [row.split()[:8] for row in files["ped"].read_text().splitlines()]
    for row in rows:  # only the first family, which is small, says anything
        row += [f"1/{1 + int(row[1]) % 2}" if row[0] == "1" else "1/1"] * 2
    files["ped"].write_text("".join(" ".join(row) + "\n" for row in rows if row[0] != "1" or int(row[1]) < 7))
    study = scanner.read_study(**files, max_bits=6, large_families="split")
    scanner.scan(study, trait="a", test="regress", mean=0, variance=1, heritability=0.5, replicates=0, out=store)
    with pytest.raises(ScannerError, match="Nothing shows how its large families were divided"):
        mended_study(store)


def test_a_study_is_mended_if_its_divisions_differ_only_in_people_who_do_not_count(files, store):
    files["ped"].write_text(files["ped"].read_text() + "1 11 1 2 1 x 0.5 0 0/0 0/0\n")
    rows = files["ped"].read_text().splitlines()
    files["ped"].write_text("".join(f"{row}\n" for row in rows if int(row.split()[1]) not in (4, 6, 8, 10)))
    scanner.scan(**files, large_families="split", trait="a", test="he", replicates=0, out=store)
    pieces = [family.pieces for family in read_results(store).study.families]
    assert pieces != [family.pieces for family in scanner.read_study(**files)._study.families]
    assert [family.pieces for family in mended_study(store).families] == pieces
