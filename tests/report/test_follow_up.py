"""`scanner haplotypes` and `scanner variants`, on families whose true inheritance is known."""

import itertools
import os
import shutil
import subprocess

import numpy as np
import pytest

import scanner
from scanner.batch.results import read_results
from scanner.formats.maps.genes import Genes
from scanner.report.page.render import render_page
from tests import plain
from tests.report.studies import Page
from tests.sequenced import THREE_GENERATIONS, Sequenced
from tests.support import SHARED, needs_shared, tsv_rows

AT = 30_000_000
COUSIN_MARRIAGE = plain.pedigree_of([None, None, (0, 1), (0, 1), None, None, (2, 4), (5, 3), *[(6, 7)] * 3])


def scanned(folder, study, affected, model):
    scanner.scan(out=folder / "scan.zarr", error_rate=0.001, **study.write(folder, affected, model))
    return folder / "scan.zarr"


def listed(store, **settings):
    return scanner.variants(store, **settings).id.tolist()


@pytest.fixture(scope="module")
def dominant(tmp_path_factory):
    """Family A is linked, and B is not. A1, A3, A4, A7, A8 and A10 are affected."""

    def accept(family, genes):
        if family:
            return (genes[[2, 3], 0] != genes[[4, 5], 0]).all() and genes[2, 0] != genes[3, 0]
        return np.flatnonzero((genes == 0).any(axis=1)).tolist() == [0, 2, 3, 6, 7, 9]

    study, folder = (
        Sequenced(np.random.default_rng(1), [THREE_GENERATIONS] * 2, accept=accept),
        tmp_path_factory.mktemp("d"),
    )
    affected = np.isin(np.arange(22), [0, 2, 3, 6, 7, 9, 11, 13, 14])
    settings = study.write(folder, affected, "0,1,1") | {"test": "hlod"}
    scanner.scan(out=folder / "scan.zarr", error_rate=0.001, **settings)
    linked = [[0], []]
    study.add("causal", AT + 1, linked, info=";EFFECT=stop")
    study.add("gaps", AT + 2, linked, ".", calls={2: "./.", 8: "."})
    study.add("poor", AT + 3, linked, calls={6: "0/0:3"}, format="GT:GQ")
    study.add("second", AT + 4, linked, "0.3,0.001", dict.fromkeys((0, 2, 3, 6, 7, 9), "0/2") | {1: "1/1"}, alt="G,T")
    study.add("frequent", AT + 5, linked, 0.02)
    study.add("failed", AT + 6, linked, filter="LowQual")
    study.add("miscalled", AT + 7, linked, calls={6: "0/0"})
    study.add("homozygous", AT + 8, linked, calls={6: "1/1"})
    study.add("spouse", AT + 9, [[0, 8], []])
    study.add("apart", AT + 10, [[2], []])
    study.add("unlinked", AT + 11, [[], [0, 1]])
    return study, folder / "scan.zarr", study.write_vcf(folder / "full.vcf")


FITTING = ["causal", "gaps", "poor", "second"]


def test_segments_tile_the_chromosome_and_give_the_true_sharing(dominant, command):
    study, store, _ = dominant
    rows = tsv_rows(command("haplotypes", store, "--chromosome", "chr1", "--family", "A")[0])
    assert " ".join(list(rows[0])[:9]) == "family person side chromosome start_cm stop_cm start_bp stop_bp founder_gene"
    genes = []
    for _, own in itertools.groupby(rows, lambda row: (row["person"], row["side"])):
        own = list(own)
        for unit, ends in (("cm", ["1.0", "59.0"]), ("bp", ["1000000", "59000000"])):
            assert [row[f"start_{unit}"] for row in own] + ends[1:] == ends[:1] + [row[f"stop_{unit}"] for row in own]
        genes.append([next(row["founder_gene"] for row in own if float(row["stop_cm"]) >= cm) for cm in range(1, 60)])
    assert (plain.sharing(np.array(genes).T.reshape(59, 11, 2)) == plain.sharing(study.genes[0][1:])).mean() > 0.95


def test_shared_segments_and_their_crossovers(dominant):
    study, store, _ = dominant
    shared = scanner.haplotypes(store, shared=True, family="A").query("start_bp < @AT < stop_bp")
    assert shared.people.tolist() == ["A1,A3,A4,A7,A8,A10"] and shared.founder_gene.item()[:3] == "A1_"
    carries = (study.genes[0] == 0).any(axis=2)
    bounds = scanner.haplotypes(store, crossovers=True)
    assert len(bounds) and set(bounds.family) == {"A"}
    for row in bounds.itertuples():
        people = [study.names.index(name) for name in row.excluded_by.split(",")]
        inner, outer = (row.start_cm, row.stop_cm)[:: 1 if row.end == "stop" else -1]
        assert (carries[int(inner), people] == carries[30, people]).all()
        assert (carries[int(outer), people] != carries[30, people]).all()


def test_only_what_fits_is_listed_and_the_rest_is_counted(dominant, command):
    _, store, vcf = dominant
    out, said = command("variants", store, "--vcf", vcf, "--info", "EFFECT")
    rows = tsv_rows(out)
    assert [row["id"] for row in rows] == FITTING and rows[3]["alt"] == "T"
    assert list(rows[0].values())[:7] == ["A", "1", "30000001", "causal", "A", "G", "dominant"]
    assert [(row["affected_called"], row["EFFECT"]) for row in rows[:2]] == [("6", "stop"), ("5", "NA")]
    for words in ("1 variant that failed FILTER", "as unlinked", "B on chromosome 1", "leaves 4 candidates"):
        assert words in said


@pytest.mark.parametrize(
    ("settings", "more"),
    [
        ({"max_frequency": 0.05}, ["frequent"]),
        ({"keep_filter": "LowQual"}, ["failed"]),
        ({"wrong_calls": 1}, ["miscalled", "homozygous"]),
        ({"region": "chr1:30,000,000-30,000,100", "family": "A"}, []),
    ],
)
def test_each_filter_can_be_eased(dominant, settings, more):
    assert listed(dominant[1], vcf=dominant[2], **settings) == FITTING + more


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"freq_info": "AF"}, "no INFO field AF"),
        ({"region": "chr1:9-3"}, "--region is"),
        ({"region": "7"}, "no chromosome '7'"),
        ({"family": "Z"}, "no family 'Z'"),
    ],
)
def test_slips_are_refused(dominant, settings, words):
    with pytest.raises(scanner.InputError, match=words):
        listed(dominant[1], **settings)


def rewritten(vcf, path, change=lambda cells: cells, header=lambda line: line):
    lines = (line.split("\t") for line in vcf.read_text().splitlines())
    path.write_text(
        "".join(
            f"{header(own) if own[0] == '#' else own}\n"
            for own in ("\t".join(cells if cells[0][0] == "#" else change(cells)) for cells in lines)
        )
    )
    return path


def test_a_vcf_of_another_build_is_noticed(dominant, command, tmp_path):
    _, store, vcf = dominant
    assert " 0 of the VCF's " in (said := command("variants", store, "--vcf", vcf)[1]) and "Warning" not in said
    moved = rewritten(vcf, tmp_path / "a.vcf", lambda cells: [cells[0], str(int(cells[1]) + 70_000), *cells[2:]])
    with pytest.raises(scanner.InputError, match=r"another genome build.*,070,000 here, but at"):
        listed(store, vcf=moved)
    unnamed = rewritten(moved, tmp_path / "b.vcf", lambda cells: [*cells[:2], ".", *cells[3:]])
    assert "Warning: The VCF has 0 of the scan's" in command("variants", store, "--vcf", unnamed)[1]
    short = rewritten(vcf, tmp_path / "c.vcf", header=lambda line: line.replace("chr1>", "chr1,length=50000000>"))
    assert "Warning: c.vcf may be of another genome build" in command("variants", store, "--vcf", short)[1]
    builds = [
        rewritten(
            vcf, tmp_path / f"{length}.vcf", header=lambda line, n=length: line.replace("chr1>", f"chr1,length={n}>")
        )
        for length in (249250621, 248956422)
    ]
    with pytest.raises(scanner.InputError, match=r"those of GRCh38.*GRCh37"):
        listed(store, vcf=builds)


def test_other_samples_are_noticed_but_other_strands_are_not(dominant, command, tmp_path):
    _, store, vcf = dominant

    def said(**changes):
        return command("variants", store, "--vcf", rewritten(vcf, tmp_path / "a.vcf", **changes), "--region", "1")[1]

    swapped = said(header=lambda line: line.replace("A7\tA8\tA9", "A9\tA8\tA7"))
    assert "differ from the scan's in 2 people: family A person A7 (" in swapped and "person A9 (" in swapped
    renamed = said(header=lambda line: line.replace("A7\t", "Z7\t"))
    assert "no sample for 1 typed person" in renamed and "pedigree lacks: Z7" in renamed
    turned = {"0/0": "1/1", "1/1": "0/0"}
    assert "Warning" not in said(change=lambda cells: [turned.get(cell, cell) for cell in cells])
    with pytest.raises(scanner.InputError, match="No sample is in the pedigree"):
        said(header=lambda line: line.replace("\tA", "\tY").replace("\tB", "\tZ").replace("YLT", "ALT"))


def test_check_gives_the_highest_lod(dominant, command):
    folder = dominant[1].parent
    files = ("--vcf", folder / "study.vcf", "--ped", folder / "study.fam", "--model", folder / "study.model")
    out, _ = command("check", *files, "--cm-per-mb", 1, "--error-rate", 0.001, "--unlikely-genotypes", "report")
    # Each family has 7 meioses from carriers, less one for the founder's phase.
    assert "    A   1.81\n" in out and "Highest possible LOD for phenotype: 3.61.\n" in out


def test_a_lod_of_minus_infinity_is_no_peak(tmp_path, command):
    """Both of the father's genes go to affected and to unaffected children, and no marker leaves a doubt."""
    calls = ["1/2", "3/4", "1/3", "2/3", "1/4"]
    rows = (
        f"1 {i + 1} {'1 2' if i > 1 else '0 0'} {1 + i % 2} {'21221'[i]} {own} {own}" for i, own in enumerate(calls)
    )
    texts = {"ped": "\n".join(rows), "dat": "A ill\nM a\nM b", "map": "1 a 0\n1 b 5", "model": "ill 0.001 0,1,1 m"}
    for ending, text in texts.items():
        (tmp_path / f"a.{ending}").write_text(text + "\n")
    store, files = tmp_path / "scan.zarr", {ending: tmp_path / f"a.{ending}" for ending in texts}
    results = scanner.scan(out=store, test="parametric", replicates=0, **files)
    assert np.isneginf(results.lod).all() and scanner.peaks(results).empty
    assert len(command("results", store, "--peaks")[0].splitlines()) == 1
    assert "There is no peak for ill (parametric)" in Page(render_page(read_results(store))).text("finding")
    command("plot", store, "--family", "1", "--out", tmp_path / "a.svg")


def test_haplotypes_need_no_trait(tmp_path, command):
    texts = {"ped": "1 d 0 0 1 1/2 1/2\n1 m 0 0 2 1/1 1/2\n1 c d m 1 1/2 2/2", "dat": "M a\nM b", "map": "1 a 0\n1 b 5"}
    for ending, text in texts.items():
        (tmp_path / f"a.{ending}").write_text(text + "\n")
    (tmp_path / "a.toml").write_text("".join(f'{ending} = "a.{ending}"\n' for ending in texts))
    rows = tsv_rows(command("haplotypes", tmp_path / "a.toml", "--alleles")[0])
    assert [row["paternal"] + row["maternal"] for row in rows] == ["21", "21", "11", "21", "21", "22"]
    assert len(scanner.haplotypes(**{ending: tmp_path / f"a.{ending}" for ending in texts})) == 6
    with pytest.raises(scanner.InputError, match="no peaks"):
        scanner.haplotypes(tmp_path / "a.toml", crossovers=True)


def test_a_vcf_of_candidates_can_be_searched_again(dominant, command, tmp_path):
    _, store, vcf = dominant
    command("variants", store, "--vcf", vcf, "--out", tmp_path / "out.vcf")
    assert "EFFECT=stop;LINKED=G|A|dominant|A1_" in (tmp_path / "out.vcf").read_text()
    assert listed(store, vcf=tmp_path / "out.vcf") == FITTING
    with pytest.raises(scanner.InputError, match="one of the input files"):
        command("variants", store, "--vcf", vcf, "--out", vcf)


@pytest.mark.skipif(not shutil.which("bcftools"), reason="bcftools is absent")
@pytest.mark.parametrize(("name", "index"), [("a.vcf.gz", "-t"), ("a.vcf.gz", "-c"), ("a.bcf", "-c"), ("a.bcf", None)])
def test_an_index_gives_the_same(dominant, tmp_path, name, index, caplog):
    _, store, vcf = dominant
    subprocess.run(["bcftools", "view", vcf, "-Ob" if "bcf" in name else "-Oz", "-o", tmp_path / name], check=True)
    if index:
        subprocess.run(["bcftools", "index", index, tmp_path / name], check=True)
    assert listed(store, vcf=tmp_path / name) == FITTING
    if index == "-t":
        os.utime(tmp_path / f"{name}.tbi", (0, 0))
        with caplog.at_level("INFO", "scanner"):
            assert listed(store, vcf=tmp_path / name) == FITTING and "index is older" in caplog.text


@pytest.mark.system
def test_reduced_penetrance_and_a_phenocopy(tmp_path):
    study = Sequenced(np.random.default_rng(2), [plain.sibship(8)], accept=lambda _, genes: (genes == 0).sum() == 6)
    affected = study.copies(30, [[0]]) > 0
    affected[[np.flatnonzero(affected)[-1], np.flatnonzero(~affected)[-1]]] = False, True
    study.add("causal", AT + 1, [[0]])
    study.add("apart", AT + 2, [[1]])
    store, region = scanned(tmp_path, study, affected, "0.05,0.8,0.8"), "1:30000001-30000002"
    assert listed(store, region=region, phenocopies=1) == ["causal"]
    assert listed(store, region=region) == listed(store, region=region, phenocopies=1, unaffected_carriers=0) == []


@pytest.mark.system
def test_an_autozygous_variant_in_a_loop(tmp_path):
    study = Sequenced(np.random.default_rng(3), [COUSIN_MARRIAGE], accept=lambda _, genes: (genes[8:10] == 0).all())
    study.add("causal", AT + 1, [[0]])
    study.add("apart", AT + 2, [[8]])
    store = scanned(tmp_path, study, study.copies(30, [[0]]) == 2, "0,0,1")
    assert scanner.variants(store)[["id", "inheritance"]].values.tolist() == [["causal", "recessive"]]
    (people,) = scanner.haplotypes(store, autozygous=True).query("start_bp < @AT < stop_bp").people
    assert people.startswith("A9,A10")


@pytest.mark.system
def test_a_family_past_20_bits_is_searched_whole_though_the_scan_split_it(tmp_path):
    pedigree = plain.pedigree_of([None, None, *[(0, 1)] * 2, None, None, *[(2, 4)] * 6, *[(5, 3)] * 5])
    study = Sequenced(np.random.default_rng(6), [pedigree], "chr1", 24, 12, lambda _, genes: (genes == 0).sum() == 9)
    settings = study.write(tmp_path, study.copies(12, [[0]]) > 0, "0,1,1") | {"max_bits": 10, "error_rate": 0.001}
    scanner.scan(out=tmp_path / "scan.zarr", large_families="split", **settings)
    for gene in (0, 1, 2, 3, 8, 9, 10, 11):
        study.add(f"on{gene}", 12_000_001 + gene, [[gene]])
    assert pedigree.bits() > 20 and listed(tmp_path / "scan.zarr", vcf=study.write_vcf(tmp_path / "all.vcf")) == ["on0"]


def test_compound_heterozygotes_need_one_gene_and_both_parents(tmp_path):
    study = Sequenced(
        np.random.default_rng(4), [plain.sibship(5)], accept=lambda _, genes: (genes[2:5] == (0, 2)).all()
    )
    for i, (name, gene) in enumerate(
        [("father", 0), ("mother", 2), ("other", 3), ("cis1", 0), ("cis2", 0), ("lone", 2)]
    ):
        study.add(name, AT + 1 + i, [[gene]])
    store = scanned(tmp_path, study, study.copies(30, [[0, 2]]) == 2, "0,0,1")
    (tmp_path / "genes.bed").write_text(f"1\t{AT}\t{AT + 3}\tONE\n1\t{AT + 3}\t{AT + 5}\tTWO\n")
    assert scanner.variants(store, genes=tmp_path / "genes.bed")[["id", "gene", "partners"]].values.tolist() == [
        ["father", "ONE", "30000002:A:G"],
        ["mother", "ONE", "30000001:A:G"],
    ]
    assert listed(store) == []


@pytest.mark.system
def test_x_linked_recessive(tmp_path):
    pedigree = plain.pedigree_of([None, None, *[(0, 1)] * 6], [1, 2, 1, 1, 1, 1, 1, 2])
    study = Sequenced(
        np.random.default_rng(5), [pedigree], "chrX", accept=lambda _, genes: (genes[2:7] == 2).sum() == 6
    )
    for i, (name, gene) in enumerate([("causal", 2), ("other", 3), ("father", 1)]):
        study.add(name, AT + 1 + i, [[gene]])
    store = scanned(tmp_path, study, study.copies(30, [[2]]) == 2, "0,0,1")
    assert scanner.variants(store)[["id", "inheritance"]].values.tolist() == [["causal", "x-linked-recessive"]]
    sides = scanner.haplotypes(store).groupby("person").side.nunique()
    assert sides.tolist() == list(pedigree.sex)


@pytest.mark.parametrize(
    "text",
    [
        "track name=x\nchr1\t100\t150\tA 1\nchr1\t180\t200\tA 1\n",
        '#x\n1\t.\texon\t101\t150\t.\t+\t.\tgene_id "g"; gene_name "A 1";\n'
        '1\t.\tCDS\t181\t200\t.\t+\t.\tgene_id "g"; gene_name "A 1"',
        "NC_000001.11\t.\tregion\t1\t999\t.\t+\t.\tID=1\nNC_000001.11\t.\tgene\t101\t200\t.\t+\t.\tID=g;Name=A%201\n"
        "NC_000001.11\t.\tmRNA\t101\t200\t.\t+\t.\tID=t;Parent=g;Name=T\n##FASTA\n>1\nACGT\n",
    ],
    ids=["bed", "gtf", "gff"],
)
def test_genes_of_each_format(tmp_path, text):
    (tmp_path / "genes").write_text(text)
    genes = Genes(tmp_path / "genes", lambda name: True)
    assert [genes.at("1", bp, bp) for bp in (100, 101, 160, 200, 201)] == [[], ["A 1"], ["A 1"], ["A 1"], []]
    (tmp_path / "genes").write_text("\nchr1\tstart\tend\n")
    with pytest.raises(scanner.InputError, match="line 2"):
        Genes(tmp_path / "genes", lambda name: True)


@needs_shared
@pytest.mark.system
def test_the_consortium_s_haplotypes_of_ceph_1463(tmp_path):
    folder, known = SHARED / "formats" / "ceph-vcf", {79: "AC", 81: "BD", 82: "BC", 85: "BC", 86: "BD"}
    children = [f"NA128{child}" for child in known]
    rows = [line.split()[:5] for line in (folder / "CEPH1463.ped").read_text().splitlines()]
    (tmp_path / "a.fam").write_text("".join(f"{' '.join(row)} {2 * (row[1] in children)}\n" for row in rows if row))
    files = {"ped": tmp_path / "a.fam", "vcf": folder / "ceph_oa_test.vcf.gz", "out": tmp_path / "scan.zarr"}
    scanner.scan(cm_per_mb=1, test="npl-pairs", replicates=0, **files)
    table = scanner.haplotypes(files["out"])
    genes = [gene for child in children for gene in table[table.person == child].founder_gene]
    letters = "".join(known.values())
    assert len(genes) == 10 and len(set(zip(genes, letters, strict=True))) == len(set(genes)) == 4
