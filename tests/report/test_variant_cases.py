"""Families and files in which `scanner variants` could lose the cause without a word."""

import itertools
import subprocess
import sys

import numpy as np
import pytest

import scanner
from scanner.report.follow_up import fit
from scanner.report.follow_up.gene_sets import Sibship, gene_sets
from tests import plain
from tests.sequenced import Sequenced
from tests.support import SHARED, needs_shared

AT = 30_000_000
COUSINS = plain.pedigree_of([None, None, (0, 1), (0, 1), None, None, *[(2, 4)] * 2, *[(5, 3)] * 2])


def family(pedigree, genes, contig="chr1"):
    """With the non-founders' genes[person, 2] all along the chromosome, or genes[marker, person, 2]."""
    study, born = Sequenced(np.random.default_rng(1), [pedigree], contig), np.array(pedigree.father) >= 0
    study.genes[0][:, born], markers, study.records = genes, study.records, []
    rng = np.random.default_rng(2)
    for _, bp, name, *_ in markers:
        study.add(name, bp, [np.flatnonzero(rng.random(2 * len(pedigree)) < 0.5)], 0.5)
    return study


def searched(folder, study, affected, model, scan=(), **settings):
    """The candidates in the study's variants, after a scan of only its markers."""
    every, study.records = study.records, study.records[:59]
    scanner.scan(out=folder / "scan.zarr", error_rate=0.001, **study.write(folder, affected, model), **dict(scan))
    study.records = every
    (folder / "genes.bed").write_text(f"chr1\t{AT}\t{AT + 900}\tONE\nchrX\t{AT}\t{AT + 900}\tEX\n")
    found = scanner.variants(
        folder / "scan.zarr", vcf=study.write_vcf(folder / "all.vcf"), genes=folder / "genes.bed", **settings
    )
    return found.set_index("id")


def dominant():
    study = family(plain.sibship(8), [(i // 4, 2 + i % 2) for i in range(8)])
    return study, study.copies(30, [[0]]) > 0


def test_an_affected_parent_may_pass_on_either_gene(tmp_path):
    study = family(plain.sibship(4), [(0, 2), (1, 2), (0, 2), (0, 3)])
    study.add("causal", AT + 1, [[0, 1, 2]])
    study.add("apart", AT + 2, [[0, 1, 3]])
    assert list(searched(tmp_path, study, study.copies(30, [[0, 1, 2]]) == 2, "0,0,1").index) == ["causal"]


@pytest.mark.parametrize(("bearers", "count"), [([[0], [8, 10]], 2), ([[0], [8], [10]], 3), ([[0], [8]], 0)])
def test_cousins_may_be_compound_heterozygotes_of_different_founder_genes(tmp_path, bearers, count):
    study = family(COUSINS, [(0, 2), (0, 3), (0, 8), (0, 8), (10, 0), (10, 0)])
    for number, own in enumerate(bearers):
        study.add(f"v{number}", AT + 1 + number, [own])
    found = searched(tmp_path, study, np.arange(10) >= 6, "0,0,1")
    assert found.inheritance.tolist() == ["compound"] * count


def test_a_deletion_overlaps_genes_up_to_its_end(tmp_path):
    study = family(plain.sibship(4), [(0, 2), (0, 2), (1, 2), (0, 3)])
    study.add("deletion", AT - 100, [[0]], info=f";END={AT + 50}", alt="<DEL>")
    study.add("snv", AT + 500, [[2]])
    assert searched(tmp_path, study, study.copies(30, [[0, 2]]) == 2, "0,0,1").gene.tolist() == ["ONE", "ONE"]


@pytest.mark.parametrize("model", ["0.1,0.99,0.99", "0.005,0.99,0.99"])
def test_a_phenocopy_is_allowed_for_though_a_crossover_may_give_it_the_haplotype(tmp_path, model):
    study = family(plain.sibship(10), [(int(i >= 4), 2 + i % 2) for i in range(10)])
    affected = np.isin(range(12), [0, 2, 3, 4, 5, 6])
    study.add("causal", AT + 1, [[0]])
    study.add("apart", AT + 2, [[1]])
    assert list(searched(tmp_path, study, affected, model).index) == ["causal"]


def test_common_phenocopies_are_allowed_for_all_through_the_interval(tmp_path):
    genes = np.tile([(int(i >= 4), 2 + i % 2) for i in range(10)], (60, 1, 1))
    genes[45:, 4, 0] = 0
    study = family(plain.sibship(10), genes)
    study.add("causal", AT + 1, [[0]])
    found = searched(tmp_path, study, np.isin(range(12), [0, 2, 3, 4, 5, 6]), "0.2,0.99,0.99")
    assert list(found.index) == ["causal"]


def test_the_search_goes_on_from_the_end_of_a_grid_to_the_last_marker(tmp_path):
    study, affected = dominant()
    study.add("causal", 58_500_000, [[0]])
    assert list(searched(tmp_path, study, affected, "0,1,1", {"grid": 10}).index) == ["causal"]


@pytest.mark.parametrize(
    ("scan", "settings", "words"),
    [
        ({"start": 10, "stop": 20}, {}, "beyond the outermost position that was scanned"),
        ({"single_point": True}, {}, "single-point scan has no support intervals"),
        ({}, {"region": "1"}, "To allow for a crossover there"),
        ({}, {"region": "1:30000100-30000200"}, "no variant at all in 1 interval"),
    ],
)
def test_what_could_hide_the_cause_is_said(tmp_path, caplog, scan, settings, words):
    with caplog.at_level("INFO", "scanner"):
        searched(tmp_path, *dominant(), "0,1,1", scan, **settings)
    assert words in caplog.text


def test_absent_calls_of_another_file_are_missing(tmp_path):
    study, affected = dominant()
    study.add("causal", AT + 1, [[0]], calls={2: "./."})
    assert list(searched(tmp_path, study, affected, "0,1,1", {"absent_calls": "reference"}).index) == ["causal"]


def test_half_calls_of_males_and_genes_on_an_x_that_is_called_23(tmp_path):
    sons = plain.pedigree_of([None, None, *[(0, 1)] * 5], [1, 2, *[1] * 5])
    study = family(sons, [(2, 2)] * 3 + [(3, 3)] * 2, "chrX")
    study.add("causal", AT + 1, [[2]], calls={1: "./.", 2: "./1", 3: "./1", 4: "1/."})
    for record in study.records:
        record[0] = "23"
    found = searched(tmp_path, study, study.copies(30, [[2]]) == 2, "0,0,1")
    assert found[["gene", "affected_carriers"]].values.tolist() == [["EX", 3]]


@needs_shared
def test_the_shared_study_yields_its_cause_and_what_lies_along_it(tmp_path):
    subprocess.run(
        [sys.executable, "-B", SHARED / "studies" / "make_messy.py", "sequenced", tmp_path / "s"], check=True
    )
    files = {"ped": tmp_path / "s.fam", "vcf": tmp_path / "s.vcf", "model": tmp_path / "s.model", "freq_info": "AF"}
    found = scanner.scan(**files, cm_per_mb=1, test="parametric", replicates=0, out=tmp_path / "scan.zarr")
    peak = scanner.peaks(found).query("chromosome == '1'").iloc[0]
    records = (line.split("\t") for line in files["vcf"].read_text().splitlines() if line.startswith("chr1\t"))
    within = [cells[2] for cells in records if peak.support_start_bp <= int(cells[1]) <= peak.support_stop_bp]
    listed = scanner.variants(tmp_path / "scan.zarr", chromosome="1").id.tolist()
    assert "causal" in listed
    assert listed == [name for name in within if name.startswith(("causal", "along"))]


@pytest.mark.parametrize("phenocopy", [(0, 3), (1, 3)])
def test_a_phenocopy_among_the_children_of_an_affected_parent(tmp_path, phenocopy):
    study = family(plain.sibship(6), [phenocopy, (0, 2), (1, 2), (0, 2), (1, 2), (1, 2)])
    study.add("causal", AT + 1, [[0, 1, 2]])
    assert list(searched(tmp_path, study, np.arange(8) != 1, "0.001,0.001,1", region="1").index) == []
    (tmp_path / "again").mkdir()
    found = searched(tmp_path / "again", study, np.arange(8) != 1, "0.001,0.001,1", region="1", phenocopies=1)
    assert list(found.index) == ["causal"]


def test_a_compound_needs_two_called_alleles_in_the_affected_whatever_a_crossover_allows(tmp_path):
    genes = np.tile([(0, 2), (0, 3), (0, 8), (0, 8), (10, 0), (10, 0)], (60, 1, 1))
    genes[31:, 3, 1] = 9
    study = family(COUSINS, genes)
    for number, gene in enumerate([0, 8, 10]):
        study.add(f"v{number}", AT + 1 + number, [[gene]], calls={7: "0/0"} if gene == 8 else {})
    assert searched(tmp_path, study, np.arange(10) >= 6, "0,0,1").empty


def test_every_choice_of_phenocopies_is_tried():
    rng, sibships = np.random.default_rng(0), [Sibship([0, 1, 2, 3, 4, 5], (False, False))]
    sibships += [Sibship([6, 7, 8, 9], (True, False)), Sibship([10, 11], (False, False)), Sibship([12], (False, False))]
    parents = np.repeat([(0, 2), (0, 4), (6, 0), (2, 8)], [6, 4, 2, 1], axis=0)
    states, expected = (parents + (rng.random((5, 13, 2)) < 0.15)).astype(np.int16), set()
    for state, spared in itertools.product(states.tolist(), range(5)):
        for kept in itertools.combinations(range(13), 13 - spared):
            sides = (
                {state[member][side] for member in ill if member in kept}
                for ill, free in sibships
                for side in (0, 1)
                if not free[side]
            )
            if all(len(genes) <= 1 for genes in sides):
                expected.add(frozenset(gene for member in kept for gene in state[member]))
    assert set(gene_sets(states, sibships, 4)) == expected and len(expected) > 5


def test_compounds_over_six_founder_genes_are_found_or_else_the_limit_is_said(tmp_path, monkeypatch, caplog):
    cousins = plain.pedigree_of([None, None, *[(0, 1)] * 5, *[None] * 5, *((2 + i, 7 + i) for i in range(5))])
    study = family(cousins, [(0, 2)] * 5 + [(0, 14 + 2 * i) for i in range(5)])
    for number, own in enumerate([[0], [14, 16], [18, 20, 22]]):
        study.add(f"v{number}", AT + 1 + number, [own])
    found = searched(tmp_path, study, np.arange(17) >= 12, "0,0,1", region=f"1:{AT}-{AT + 9}")
    assert list(found.index) == ["v0", "v1", "v2"] and "may be missed" not in caplog.text
    again = {"vcf": tmp_path / "all.vcf", "genes": tmp_path / "genes.bed", "region": f"1:{AT}-{AT + 9}"}
    for limit, words in (("_MOST_HALVES", "Compound heterozygotes"), ("_MOST_SETS", "Recessive variants")):
        monkeypatch.setattr(fit, limit, 1)
        assert scanner.variants(tmp_path / "scan.zarr", **again).empty
        assert f"{words} may be missed" in caplog.text
