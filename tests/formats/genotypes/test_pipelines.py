"""VCFs as callers, imputation servers and editors leave them."""

import numpy as np
import pytest

from scanner.errors import InputError
from scanner.formats.maps.chromosome_names import plain_name
from tests.formats.samples import (
    as_bcf,
    as_vcf,
    assert_same,
    files,
    finding,
    kinds,
    pipeline,
    read,
    sibships,
    simulate,
    vcf_lines,
    write,
)

TRIO, PED = ("dad", "mum", "kid"), "f dad 0 0 1 1\nf mum 0 0 2 1\nf kid dad mum 1 2"


def trio(folder, *records):
    return files(folder, ped=PED) | {"vcf": write(folder / "t.vcf", vcf_lines(TRIO, records)), "cm_per_mb": 1}


def edited(settings, change):
    path = settings["vcf"].with_name("edited.vcf")
    path.write_text(change(settings["vcf"].read_text()), encoding="utf-8")
    return settings | {"vcf": path}


def test_calls_that_failed_ft_are_blanked_and_named():
    settings = pipeline("call-filter-ft-ignored", "g.vcf")
    study = read(settings)
    assert (study.chromosomes[0].genotypes[..., 0] > 0).mean() == 0.9
    assert "4 of 40 calls that failed FT as LowDP" in finding(study, "filtered-calls").message
    for value in ("LowDP", "all"):
        assert read(settings, keep_filter=value).chromosomes[0].genotypes.all()


def test_ft_in_a_bcf(tmp_path):
    import cyvcf2

    settings = edited(trio(tmp_path, "1 9 a A G . . . GT:FT 0/1:PASS 0/1:x;y 1/1:."), _declaring_ft)
    source = cyvcf2.VCF(settings["vcf"])
    writer = cyvcf2.Writer(str(tmp_path / "t.bcf"), source, mode="wb")
    writer.write_record(next(source))
    writer.close()
    assert read(settings, vcf=tmp_path / "t.bcf").chromosomes[0].genotypes.tolist() == [[[1, 2], [0, 0], [2, 2]]]


def _declaring_ft(text):
    return text.replace("#CHROM", '##FORMAT=<ID=FT,Number=1,Type=String,Description="">\n#CHROM')


def test_minimacs_mark_for_typed_sites_is_no_fault():
    assert_same(*(read(pipeline("filter-pass-genotyped", name)) for name in ("g.vcf", "clean.vcf")))


def test_filter_values_are_named_and_can_be_kept(tmp_path):
    values = ["PASS", "LowQual", "PASS;LowQual", "LowQual;SB", "SB"]
    settings = trio(tmp_path, *(f"1 {i + 1}00 v{i} A G . {value} . GT 0/1 0/0 0/1" for i, value in enumerate(values)))
    first, second = (each for each in read(settings).findings if each.kind == "markers-left-out")
    assert ("3 markers that failed FILTER as LowQual" in first.message, first.level) == (True, "warning")
    assert "as SB" in second.message and "--keep-filter" in second.message
    assert read(settings, keep_filter="LowQual").chromosomes[0].markers == ("v0", "v1", "v2")
    assert len(read(settings, keep_filter="all").chromosomes[0].markers) == 5


def test_an_info_field_that_the_header_lacks():
    settings = pipeline("freq-info-undeclared", "s.vcf", "s.fam")
    np.testing.assert_allclose(read(settings, freq_info="AF").chromosomes[0].frequencies[:, 1], [0.1, 0.3, 0.5])
    with pytest.raises(InputError, match=r"no INFO field MAF\. The fields are AF\."):
        read(settings, freq_info="MAF")


def test_a_reference_with_an_undeclared_field_and_refseq_names(tmp_path):
    sites = write(tmp_path / "sites.vcf", vcf_lines((), ["NC_000001.11 9 . A G . PASS;GENOTYPED POP=0.25"]))
    study = read(trio(tmp_path, "chr1 9 . A G . . . GT 0/1 0/0 0/1"), freq=sites, freq_info="POP")
    assert study.chromosomes[0].frequencies.tolist() == [[0.75, 0.25]]


def test_undeclared_depths(tmp_path):
    settings = edited(trio(tmp_path, "1 9 a A G . . . GT:DP 0/1:3 0/1:30 1/1"), lambda text: text.replace("=DP", "=D"))
    assert read(settings, min_depth=10).chromosomes[0].genotypes.tolist() == [[[0, 0], [1, 2], [2, 2]]]


def test_leading_phase_marks():
    marked = read(pipeline("other-formats-not-named", "v44.vcf"))
    assert_same(marked, read(pipeline("filter-pass-genotyped", "clean.vcf")))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "\ufeff" + text,
        lambda text: text.replace("\n", " \t\n\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("##FILTER", "##contig=<ID=a b,length=?\n##FILTER"),
        lambda text: text + text[: text.index("\nchr")],
    ],
)
def test_what_editors_do(tmp_path, change):
    settings = as_vcf(simulate(sibships(2), ("1", "X")), tmp_path)
    assert_same(read(edited(settings, change)), read(settings))


def test_files_joined_end_to_end_must_have_the_same_samples(tmp_path):
    settings = edited(trio(tmp_path, "1 9 a A G . . . GT 0/1 0/1 1/1"), lambda t: t + t.replace("dad\tmum", "mum\tdad"))
    with pytest.raises(InputError, match="line 19: A second header names other samples"):
        read(settings)


def test_refseq_names():
    study = read(pipeline("refseq-x-as-autosome", "refseq.vcf"))
    assert_same(study, read(pipeline("refseq-x-as-autosome", "chr.vcf")))
    assert [(each.name, each.x_linked) for each in study.chromosomes] == [("1", False), ("X", True)]


def test_accessions_and_other_long_names():
    names = {
        "NC_000022.10": "22",
        "NC_000024.10": "Y",
        "NC_012920.1": "MT",
        "NC_060947.1": "X",
        "CM000663.2": "1",
        "CM000685.2": "X",
        "gi|224589800|ref|NC_000001.10|": "1",
        "CHM13#0#chrX": "X",
        "NT_187361.1": "0",
        "NW_025791756.1": "0",
        "KN707606.1": "0",
        "HLA-A*01:01:01:01": "0",
        "NC_000067.7": "NC_000067.7",
    }
    assert {name: plain_name(name) for name in names} == names


@pytest.mark.parametrize("name", ["scaffold=12", "ctg/1", "LG1(a)", "tig1,2", "<ctg>", "1;a", "@é"])
def test_odd_contig_names(tmp_path, name):
    assert read(trio(tmp_path, f"{name} 9 a A G . . . GT 0/1 0/1 1/1")).chromosomes[0].name == name


@pytest.mark.parametrize("name", ["NC_000086.8", "7"])
def test_x_under_another_name_is_known_by_its_haploid_males(tmp_path, name):
    settings = as_vcf(simulate(sibships(2), ("1", "X")), tmp_path)
    renamed = edited(settings, lambda text: text.replace("chrX", name))
    study = read(renamed)
    assert [each.name for each in study.chromosomes] == ["1"]
    assert f"give --x-chromosome {name}" in finding(study, "looks-like-x").message
    x = read(renamed, x_chromosome=name).chromosomes[1]
    assert x.x_linked and np.array_equal(x.genotypes, read(settings).chromosomes[1].genotypes)
    with pytest.raises(InputError, match="no chromosome Z for --x-chromosome"):
        read(renamed, x_chromosome="Z")
    with pytest.raises(InputError, match="looks like X"):
        read(edited(renamed, lambda text: text.replace("chr1", "chrY")))


@pytest.mark.parametrize("writer", [as_vcf, as_bcf])
def test_ploidy_against_stated_sex(tmp_path, writer):
    sample = simulate(sibships(3), ("X",), markers=8, seed=1)
    settings = writer(sample, tmp_path)
    assert "sex-mismatch" not in kinds(read(settings))
    swapped = settings["ped"].read_text().replace("2 3 1 2 1", "2 3 1 2 2").replace("2 4 1 2 2", "2 4 1 2 1")
    settings["ped"].write_text(swapped)
    assert next(each for each in read(settings).findings if each.kind == "sex-mismatch").details == (
        "family 2 person 3 (stated female, haploid in 8 of 8 calls)",
        "family 2 person 4 (stated male, diploid in 8 of 8 calls)",
    )
    assert "sex-mismatch" not in kinds(read(settings, exclude_family="2"))


def test_a_deletion_makes_no_x(tmp_path):
    records = [f"1 {bp} . A G . . . GT {'1 0/1 0' if bp < 4 else '0/1 0/1 0/0'}" for bp in range(1, 20)]
    assert "looks-like-x" not in kinds(read(trio(tmp_path, *records)))
