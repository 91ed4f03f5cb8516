"""VCF and PLINK's binary files."""

import gzip

import numpy as np
import pytest

from scanner.errors import InputError
from tests.formats.samples import (
    as_bcf,
    as_bed,
    as_merlin,
    assert_same,
    files,
    finding,
    read,
    sibships,
    simulate,
    vcf_lines,
    write,
)

PED = "f dad NA NA 1 1\nf mum NA NA 2 1\nf kid dad mum 1 2"
PLAIN = "1 1000000 a A G 50 PASS . GT 0/1 1/1 1|0"


@pytest.fixture
def study_of(tmp_path):
    def build(*records, samples=("dad", "mum", "kid"), pedigree=PED, **options):
        vcf = write(tmp_path / "calls.vcf", vcf_lines(samples, records))
        return read(files(tmp_path, ped=pedigree), vcf=vcf, cm_per_mb=1, **options)

    return build


def test_indels_and_many_alleles(study_of):
    [chromosome] = study_of("1 5000000 . T TA,C 50 . . GT 0/1 2/2 2/1").chromosomes
    assert (chromosome.markers, chromosome.alleles) == (("1:5000000",), (("C", "T", "TA"),))
    assert chromosome.genotypes.tolist() == [[[2, 3], [1, 1], [1, 3]]]


def test_quality_filters(study_of):
    study = study_of(
        "1 100 a A G 50 PASS . GT:GQ:DP 0/1:19:30 1/1:20:30 0/1:.:9",
        "1 200 b A G 50 poor . GT 0/1 1/1 0/1",
        "1 300 c A G 5 PASS . GT 0/1 1/1 0/1",
        "1 400 d A . 50 PASS . GT 0/0 0/0 0/0",
        "1 500 e A G . . . GT ./1 1 0/1",
        "1 600 f A G 50 PASS . GT 0/1/1 1/1 0/1",
        "1 700 g A G 50 PASS . DP 1 2 3",
        min_depth=10,
        min_qual=10,
    )
    assert study.chromosomes[0].genotypes.tolist() == [[[0, 0], [2, 2], [0, 0]], [[0, 0], [0, 0], [1, 2]]]
    assert [f.details for f in study.findings if f.kind == "markers-left-out"] == [(name,) for name in "bcdfg"]
    assert [f.count for f in study.findings if f.kind == "low-quality-calls"] == [1, 1]
    # The report's methods paragraph tells the two filters apart by these words.
    assert all(any(words in f.message for f in study.findings) for words in (" GQ ", " DP "))
    assert finding(study, "half-missing-calls").count == 2


def test_nothing_passing_is_an_error(study_of):
    with pytest.raises(InputError, match="No marker is left: there are 1 that failed FILTER"):
        study_of(PLAIN.replace("PASS", "poor"))
    with pytest.raises(InputError, match=r"GQ below 20. None is left"):
        study_of("1 100 a A G 50 PASS . GT:GQ 0/1:3 1/1:3 0/1:3")


def test_frequencies_from_info(study_of):
    study = study_of(
        PLAIN.replace(" . ", " AF=0.3 "),
        "1 200 b T G,A 9 . AF=.1,.2 GT 0/1 1/1 1/1",
        PLAIN.replace("1000000 a", "2000000 c"),
        freq_info="AF",
    )
    assert study.chromosomes[0].alleles[0] == ("A", "G", "T")
    np.testing.assert_allclose(study.chromosomes[0].frequencies, [[0.2, 0.1, 0.7], [0.7, 0.3, 0], [1 / 3, 2 / 3, 0]])
    assert finding(study, "markers-without-frequencies").details == ("c",)
    with pytest.raises(InputError, match=r"no INFO field gnomAD_AF. The fields are AF, AC"):
        study_of(PLAIN, freq_info="gnomAD_AF")
    with pytest.raises(InputError, match="AC is 4 at 1:1000000"):
        study_of(PLAIN.replace(" . ", " AC=4 "), freq_info="AC")


def test_chromosome_prefixes_order_and_duplicates(study_of):
    study = study_of(
        "chr1 3000000 c A G 50 PASS . GT 0/1 1/1 ./.",
        PLAIN,
        "1 3000000 again A G 50 PASS . GT 0/1 1/1 1/1",
        "chr1 2000000 a A G 50 PASS . GT 0/0 1/1 0/1",
        "chrUn_KI270302v1 9 u A G 50 PASS . GT 0/0 1/1 0/1",
    )
    [chromosome] = study.chromosomes
    assert (chromosome.name, chromosome.markers) == ("1", ("a", "a_2", "again"))
    assert finding(study, "duplicate-markers").details == ("c",)


def test_samples_on_one_side_only(study_of):
    study = study_of(PLAIN, samples=("dad", "stranger", "kid"))
    assert study.chromosomes[0].genotypes.tolist() == [[[1, 2], [0, 0], [1, 2]]]
    assert finding(study, "samples-not-in-pedigree").details == ("stranger",)
    assert finding(study, "people-without-sample").details == ("family f person mum",)
    with pytest.raises(InputError, match="This file has S1, S2, S3; the pedigree has dad, mum, kid"):
        study_of(PLAIN, samples=("S1", "S2", "S3"))


def test_a_sample_that_could_be_two_people(study_of):
    with pytest.raises(InputError, match="family f person dad, family g person dad"):
        study_of(PLAIN, pedigree=PED + "\ng dad 0 0 1 1")


@pytest.mark.parametrize(
    "pedigree",
    [
        "#FID IID PAT MAT SEX PHENO\n" + PED,
        "Our families\nID,Sex,Mother,Father,Family,Status\ndad,M,,,f,no\nmum,F,,,f,no\nkid,male,mum,dad,f,yes",
        PED.replace(" ", "\t").replace("NA", "0") + "\n\n",
    ],
)
def test_pedigree_layouts(study_of, pedigree):
    assert_same(study_of(PLAIN, pedigree=pedigree), study_of(PLAIN))


def test_the_sixth_column(study_of):
    measured = study_of(PLAIN, pedigree="f dad 0 0 1 -9\nf mum 0 0 2 0\nf kid dad mum 1 2.5")
    np.testing.assert_equal(measured.traits["phenotype"], [np.nan, 0, 2.5])
    for last in ("", " -9", " 0"):
        study = study_of(PLAIN, pedigree="\n".join(row[:-2] + last for row in PED.splitlines()))
        assert not study.traits and not study.affections


def test_a_merlin_data_file_may_describe_the_pedigree(study_of, tmp_path):
    assert study_of(PLAIN, **files(tmp_path, dat="T height")).traits["height"].tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    "record", ["1 2000000 b A G 50 PASS . GT 0/1 1/1", "1 2000000 b A G 50 PASS . GT 0/1 1/1 0/7", "1 two b A"]
)
def test_a_broken_record_is_placed(study_of, record):
    with pytest.raises(InputError, match="line 11: The record"):
        study_of(PLAIN, record, PLAIN)


def test_a_broken_record_on_a_contig_that_the_header_lacks(tmp_path):
    lines = vcf_lines(("dad", "mum", "kid"), [PLAIN, "2" + PLAIN[1:].replace("1/1", "?")])
    vcf = write(tmp_path / "calls.vcf", [line for line in lines if "contig" not in line])
    with pytest.raises(InputError, match="line 10: The record after 1:1000000"):
        read(files(tmp_path, ped=PED), vcf=vcf, cm_per_mb=1)


def test_files_cut_short(tmp_path):
    settings = as_bcf(simulate(sibships(20), markers=100), tmp_path)
    packed = tmp_path / "v.vcf.gz"
    packed.write_bytes(gzip.compress((tmp_path / "v.vcf").read_bytes()))
    assert_same(read(settings, vcf=packed), read(settings))
    for path in (settings["vcf"], packed):
        path.write_bytes(path.read_bytes()[:-300])
        with pytest.raises(InputError, match=r"cut short|cannot be read"):
            read(settings, vcf=path)


def test_one_vcf_for_each_chromosome(tmp_path):
    paths = [write(tmp_path / f"{c}.vcf", vcf_lines(("kid", "mum", "dad"), [c + PLAIN[1:]])) for c in "21"]
    assert [c.name for c in read(files(tmp_path, ped=PED), vcf=paths, cm_per_mb=1).chromosomes] == ["1", "2"]


def test_a_bed_file_must_match_its_bim_and_fam(tmp_path):
    settings = as_bed(simulate(sibships(2)), tmp_path)
    bed = tmp_path / "b.bed"
    bed.write_bytes(bed.read_bytes()[:-1])
    with pytest.raises(InputError, match="has 14 bytes, but 8 people and 6 variants make 15"):
        read(settings)
    bed.write_bytes(b"\x6c\x1b\x00" + bytes(12))
    with pytest.raises(InputError, match="not a PLINK 1 bed file"):
        read(settings)


def test_a_pedigree_may_replace_the_fam_files(tmp_path):
    sample = simulate(sibships(3))
    settings = as_bed(sample, tmp_path)
    ped = (tmp_path / "b.fam").rename(tmp_path / "real.ped")
    write(tmp_path / "b.fam", [(0, f"{family}_{person}", 0, 0, 0, -9) for family, person, *_ in sample.people])
    assert_same(read(settings, ped=ped, bfile=tmp_path / "b.bed"), read(as_merlin(sample, tmp_path)))


def test_a_tables_findings_do_not_hide_the_same_of_a_vcf(study_of, tmp_path):
    table = write(tmp_path / "traits.csv", ["ID,height", "mum,1.6", "kid,1.2", "guest,1.9"])
    study = study_of(PLAIN, samples=("guest", "mum", "kid"), pheno=table)
    assert finding(study, "samples-not-in-pedigree").details == ("guest",)
    assert finding(study, "people-without-sample").details == ("family f person dad",)


@pytest.mark.parametrize("call", ["1", "1/.", "./1"])
def test_a_males_one_allele_on_x_must_pass_the_filters(study_of, call):
    for quality, expected in ((19, [0, 0]), (20, [2, 2])):
        [x] = study_of(f"X 100 a A G 50 PASS . GT:GQ {call}:{quality} 0/1:50 0:50").chromosomes
        assert x.genotypes[0, 0].tolist() == expected


def test_half_calls_are_counted_at_each_variant_of_one_name(study_of):
    study = study_of(*(f"1 {bp} a A G 50 PASS . GT ./1 0/1 0/1" for bp in (100, 200)))
    assert finding(study, "half-missing-calls").count == 2


@pytest.mark.parametrize("name", [".", "rs1"])
def test_different_variants_at_one_base_pair_are_no_duplicates(study_of, name):
    alleles = ["A G", "A T", "A AT", "AT A", "A T"]
    study = study_of(*(f"1 5 {name} {pair} . . . GT 0/0 0/1 0/0" for pair in alleles))
    assert study.chromosomes[0].alleles == (("A", "G"), ("A", "T"), ("A", "AT"), ("A", "AT"))
    assert finding(study, "duplicate-markers").count == 1


@pytest.mark.parametrize("bp", [0, 5000000])
def test_unnamed_variants_with_numbered_alleles_are_told_apart_by_their_calls(tmp_path, bp):
    ped = "f dad 0 0 1 1 1 2 1 1\nf mum 0 0 2 1 1 1 1 2\nf kid dad mum 1 2 1 2 1 1"
    study = read(files(tmp_path, ped=ped, map=f"1 . 7 {bp}\n1 . 7 {bp}"))
    assert len(study.chromosomes[0].markers) == 2
