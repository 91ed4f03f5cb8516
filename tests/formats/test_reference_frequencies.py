import gzip

import numpy as np
import pytest

from scanner.errors import InputError
from scanner.formats.frequencies.reference import Reference
from scanner.formats.options import InputOptions
from tests.formats import samples
from tests.formats.samples import finding, kinds, read, sibships, simulate, vcf_lines, write

P = [0.1, 0.25, 0.5, 0.75, 0.02, 0.6]  # of the second allele
# The header, and a row from the chromosome, base pair, name, first and second allele, and the second's frequency.
LAYOUTS = {
    "frq": (" CHR SNP A1 A2 MAF NCHROBS", lambda c, bp, name, a, b, p: f" {c} {name} {b} {a} {p} 200"),
    "frq swapped": ("CHR SNP A1 A2 MAF NCHROBS", lambda c, bp, name, a, b, p: f"{c} {name} {a} {b} {1 - p} 200"),
    "counts": (
        "CHR SNP A1 A2 C1 C2 G0",
        lambda c, bp, name, a, b, p: f"{c} {name} {b} {a} {200 * p} {200 - 200 * p} 3",
    ),
    "quoted": ('"SNP" "A1" "A2" "MAF"', lambda c, bp, name, a, b, p: f'"{name}" "{b}" "{a}" {p}'),
    "MERLIN's": ("# CHROM 1: REF and ALT", lambda c, bp, name, a, b, p: f"M {name}\nA {a} {1 - p}\nA {b} {p}"),
    "afreq": (
        "#CHROM\tID\tREF\tALT\tPROVISIONAL_REF?\tALT_FREQS\tOBS_CT",
        lambda c, bp, name, a, b, p: f"{c}\t{name}\t{a}\t{b}\tY\t{p}\t200",
    ),
    "acount by position": (
        "#CHROM\tPOS\tID\tREF\tALT\tALT_CTS\tOBS_CT",
        lambda c, bp, name, a, b, p: f"{c.replace('X', '23')}\t{bp}\tother_{name}\t{a}\t{b}\t{200 * p}\t200",
    ),
    "vcf": (
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO",
        lambda c, bp, name, a, b, p: f"chr{c}\t{bp}\t.\t{b}\t{a}\t.\tPASS\tMAF=0.5;AF={1 - p};AF_nfe=0.5",
    ),
}


@pytest.mark.parametrize("writer", ["as_bed", "as_plink", "as_vcf", "as_bcf"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_frequencies(layout, writer, tmp_path):
    sample, (header, row) = simulate(sibships(10), ("1", "X"), markers=3), LAYOUTS[layout]
    alleles = "AC" if writer in ("as_vcf", "as_bcf") else "12"
    rows = [row(c, round(cm * 1e6), name, *alleles, p) for (c, name, cm), p in zip(sample.markers, P, strict=True)]
    text = write(tmp_path / "reference", [header, row("7", 5, "unwanted", *alleles, 0.3), *rows[::-1]]).read_bytes()
    (tmp_path / "reference").write_bytes(gzip.compress(text))
    study = read(getattr(samples, writer)(sample, tmp_path), freq=tmp_path / "reference")
    np.testing.assert_allclose(np.concatenate([c.frequencies for c in study.chromosomes]), [(1 - p, p) for p in P])
    assert layout == "MERLIN's" or finding(study, "reference-frequencies").count == 6


@pytest.fixture
def study_with(tmp_path):
    def make(variants, reference, **more):
        """Both are "POS ID REF ALT", and the reference's go on with the INFO."""
        records = [f"1 {variant} . . . GT 0/1 0/0 0/0 0/1" for variant in variants]
        sites = ["1 {} {} {} {} . . {}".format(*site.split()).replace(" ", "\t") for site in reference]
        settings = {
            "vcf": write(tmp_path / "study.vcf", vcf_lines("1234", records)),
            "ped": write(tmp_path / "study.fam", sibships(1)),
            "freq": write(tmp_path / "sites.vcf", ["##fileformat=VCFv4.2", *sites]),
        }
        study = read(settings, cm_per_mb=1, **more)
        [chromosome] = study.chromosomes
        pairs = zip(chromosome.alleles, chromosome.frequencies.round(6).tolist(), strict=True)
        return study, [dict(zip(*pair, strict=False)) for pair in pairs]

    return make


def test_sites_with_several_alleles_whole_or_split(study_with):
    reference = ["1 . A C,G AF=.2,.5", "2 . A G AF=.5", "2 . A C AF=.2", "3 . AT A AF=.3", "3 . A AT AF=.1"]
    _, frequencies = study_with(["1 a A C", "2 b A C,G", "3 c A AT"], reference)
    assert frequencies == [{"A": 0.6, "C": 0.4}, {"A": 0.3, "C": 0.2, "G": 0.5}, {"A": 0.9, "AT": 0.1}]


def test_other_alleles_are_counted_and_not_used(study_with):
    reference = ["1 . A C AF=.4", "2 . T G AF=.4", "3 . A T AF=.4", "4 . A C AF=."]
    study, frequencies = study_with([f"{bp} m{bp} A C" for bp in range(1, 6)], reference)
    assert [each["C"] for each in frequencies] == [0.4, 0.25, 0.25, 0.25, 0.25]
    differ = finding(study, "reference-alleles-differ")
    assert differ.details == ("m2 (A/C against T/G)", "m3 (A/C against A/T)")
    assert "At 1 they are those of the other strand" in differ.message
    assert finding(study, "markers-without-frequencies").count == 4
    assert "different genome builds" in finding(study, "reference-frequencies").message


def test_a_name_outranks_a_position_and_the_field_can_be_chosen(study_with):
    reference = ["1 rs9 A C AF=.1;EUR=.2", "500 rs1 A C AF=.3;EUR=.4"]
    study, frequencies = study_with(["1 rs1 A C"], reference, freq_info="EUR")
    assert frequencies == [{"A": 0.6, "C": 0.4}] and "reference-alleles-differ" not in kinds(study)


@pytest.mark.parametrize("writer", ["as_plink", "as_bed"])
def test_a_marker_that_shows_one_allele_gets_the_other(writer, tmp_path):
    sample = simulate(sibships(2), markers=2)
    sample.calls[:, 0] = 1
    settings = getattr(samples, writer)(sample, tmp_path)
    if writer == "as_bed":
        bim = tmp_path / "b.bim"
        bim.write_text(bim.read_text().replace(" 2 1\n", " 0 1\n", 1))
    freq = write(tmp_path / "f", ["CHR SNP A1 A2 MAF NCHROBS", "1 m1_0 1 2 0.2 10", "1 m1_1 1 2 0.5 10"])
    [chromosome] = read(settings, freq=freq).chromosomes
    own = dict(zip(chromosome.alleles[0], chromosome.frequencies[0], strict=True))
    assert own.pop("1") == pytest.approx(0.2) and list(own.values()) == [pytest.approx(0.8)]


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("CHR SNP A1 A2 MAF NCHROBS\n1 m1_0 1 2 1.5 10", {}, "line 2: MAF is '1.5'"),
        ("CHR SNP A1 A2 MAF NCHROBS\n1 m1_0 1 2 0,5 10", {}, "line 2: MAF is '0,5'"),
        ("CHR SNP A1 A2 MAF NCHROBS\n1 m1_0 1 2", {}, "line 2: The row has 4 columns"),
        ("CHR SNP CLST A1 A2 MAF MAC NCHROBS", {}, "line 1: The columns are"),
        ("CHR SNP A1 A2 MAF NCHROBS\n1 rs1 1 2 .5 10", {}, "The data have m1_0.*this has rs1"),
        ("CHR SNP A1 A2 MAF NCHROBS\n1 m1_0 A G .5 10", {}, "other alleles at 1 marker"),
        ("CHR SNP A1 A2 MAF NCHROBS", {"freq_info": "AF"}, "this is none"),
        ("M m1_0\nF .5 .5", {"freq_info": "AF"}, "this is none"),
        ("##fileformat=VCFv4.2\n##INFO=<ID=AC,Number=A>", {}, "no INFO field AF.*one of AC"),
        ("##fileformat=VCFv4.2\n1\tten\t.\tA\tC\t.\t.\tAF=.5", {}, "line 2: The position is 'ten'"),
        ("##fileformat=VCFv4.2\n1 10 . A C . . AF=.5", {}, "line 2: The record has 1 column"),
        ("BCF\x02\x02", {}, "as text"),
    ],
)
def test_faults(text, more, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(samples.as_bed(simulate(sibships(2)), tmp_path), freq=write(tmp_path / "f", [text]), **more)


def test_only_wanted_rows_are_held(tmp_path):
    path = write(tmp_path / "f", ["CHR SNP A1 A2 MAF NCHROBS", *(f"1 rs{i} A C .5 10" for i in range(5000))])
    assert len(Reference(path, [("rs7", "1", 0), ("rs4999", "1", 0)], InputOptions())._text) < 100


@pytest.mark.parametrize("name", [".", "rs1"])
@pytest.mark.parametrize(("own", "other"), [("A AT", "AT A"), ("AT A", "A AT"), ("A AT", "AT A,ATT")])
def test_an_insertion_is_not_the_deletion_at_its_place(study_with, own, other, name):
    shares = ",".join([".1"] * len(other.split(",")))
    study, frequencies = study_with([f"1 {name} {own}", "2 b A C"], [f"1 {name} {other} AF={shares}", "2 b A C AF=.4"])
    assert frequencies[0] == dict(zip(own.split(), [0.75, 0.25], strict=True))
    assert finding(study, "reference-alleles-differ").count == 1


@pytest.mark.parametrize(
    ("sites", "share", "warning"),
    [
        (["m1_0 AT A AF=.3", ". A AT AF=.1"], 0.7, None),
        ([". A AT AF=.1"], 0.1, "reference-indels-doubtful"),
        ([". AT A AF=.3", ". A AT AF=.1"], 0.5, "reference-alleles-differ"),
    ],
)
def test_a_bim_file_does_not_say_which_allele_of_an_indel_is_ref(tmp_path, sites, share, warning):
    sample = simulate(sibships(1), markers=2)
    sample.calls[:] = 1, 2
    settings, bim = samples.as_bed(sample, tmp_path), tmp_path / "b.bim"
    bim.write_text(bim.read_text().replace(" 2 1\n", " AT A\n", 1))
    rows = ["1 1000000 {} {} {} . . {}".format(*site.split()) for site in sites] + ["1 11000000 . 1 2 . . AF=.2"]
    freq = write(tmp_path / "sites.vcf", ["##fileformat=VCFv4.2", *(row.replace(" ", "\t") for row in rows)])
    study = read(settings, freq=freq)
    np.testing.assert_allclose(study.chromosomes[0].frequencies[0], [1 - share, share])
    assert kinds(study) & {"reference-indels-doubtful", "reference-alleles-differ"} == {warning} - {None}
