"""PLINK 2's files."""

import shutil
import subprocess

import numpy as np
import pyarrow as pa
import pytest

from scanner.errors import InputError
from tests.formats.samples import (
    as_bed,
    as_merlin,
    as_pgen,
    as_vcf,
    assert_same,
    finding,
    pipeline,
    read,
    sibships,
    simulate,
    write,
)

needs_plink2 = pytest.mark.skipif(not shutil.which("plink2"), reason="plink2 is not on PATH")


def gappy(alleles=2):
    sample = simulate(sibships(5), ("1", "X"), alleles=alleles)
    sample.calls[np.random.default_rng(0).random(sample.calls.shape[:2]) < 0.1] = 0
    return sample


@pytest.mark.parametrize("alleles", [2, 4])
def test_the_same_study_as_in_other_formats(tmp_path, alleles):
    sample = gappy(alleles)
    assert_same(read(as_pgen(sample, tmp_path)), read(as_merlin(sample, tmp_path)))


def test_any_of_its_names_will_do(tmp_path):
    settings = as_pgen(gappy(), tmp_path)
    study = read(settings)
    assert_same(read(settings, pfile=None, bfile=tmp_path / "g"), study)
    assert_same(read(settings, pfile=tmp_path / "g.psam"), study)
    with pa.CompressedOutputStream(str(tmp_path / "g.pvar.zst"), "zstd") as packed:
        packed.write((tmp_path / "g.pvar").read_bytes())
    (tmp_path / "g.pvar").unlink()
    assert_same(read(settings), study)
    (tmp_path / "g.pvar.zst").write_bytes((tmp_path / "g.pvar.zst").read_bytes()[:-9])
    with pytest.raises(InputError, match="damaged or cut short"):
        read(settings)


def test_a_pgen_with_bim_and_fam(tmp_path):
    sample = gappy()
    study = read(as_bed(sample, tmp_path))
    settings = as_pgen(sample, tmp_path)
    (tmp_path / "g.pgen").rename(tmp_path / "b.pgen")
    assert_same(read(settings, pfile=tmp_path / "b"), study)


def test_a_psam_of_ids_alone_needs_a_pedigree(tmp_path):
    sample = gappy()
    settings, ped = as_pgen(sample, tmp_path), as_vcf(sample, tmp_path)["ped"]
    write(ped, ped.read_text().splitlines()[::-1])
    write(tmp_path / "g.psam", ["#IID SEX", *(f"{family}_{person} NA" for family, person, *_ in sample.people)])
    with pytest.raises(InputError, match=r"names no parents\. Give the pedigree as --ped"):
        read(settings)
    assert_same(read(settings, ped=ped), read(as_bed(sample, tmp_path), ped=ped))


def test_filter_qual_and_info(tmp_path):
    settings = as_pgen(simulate(sibships(2), markers=3), tmp_path)
    rows = ["1\t10\ta\tA\tC\t50\tPASS\tN=x y;AF=0.2", "1\t20\tb\tA\tC\t50\tpoor\t.", "1\t30\tc\tA\tC\t5\t.\tAF=0.4"]
    write(tmp_path / "g.pvar", ["##note", "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO", *rows])
    with pytest.raises(InputError, match="base pairs but no cM"):
        read(settings)
    with pytest.raises(InputError, match=r"no INFO field MAF\. The fields are N, AF\."):
        read(settings, cm_per_mb=1, freq_info="MAF")
    study = read(settings, cm_per_mb=1, freq_info="AF")
    assert study.chromosomes[0].frequencies.tolist() == [[0.8, 0.2], [0.6, 0.4]]
    assert "failed FILTER as poor" in finding(study, "markers-left-out").message
    assert read(settings, cm_per_mb=1, min_qual=10, keep_filter="poor").chromosomes[0].markers == ("a", "b")


@pytest.mark.parametrize("ending", ["pvar", "psam"])
def test_files_that_do_not_belong_together(tmp_path, ending):
    settings, path = as_pgen(gappy(), tmp_path), tmp_path / f"g.{ending}"
    write(path, path.read_text().splitlines()[:-1])
    with pytest.raises(InputError, match=r"g\.pgen: .* is not PLINK 2's for (19 people|20 people and 11)"):
        read(settings)


def test_a_merge_without_reference_calls(tmp_path):
    sample = simulate(sibships(2), markers=40, gap=2)
    whole = read(as_pgen(sample, tmp_path))
    sample.calls[(sample.calls == 1).all(axis=2)] = 0
    with pytest.raises(InputError, match="look merged"):
        read(as_pgen(sample, tmp_path))
    assert_same(read(as_pgen(sample, tmp_path), absent_calls="reference"), whole)


@needs_plink2
@pytest.mark.parametrize("case", [("refseq-x-as-autosome", "chr.vcf"), ("vcf-per-batch", "all.vcf")])
def test_what_plink2_makes_of_a_vcf(tmp_path, case):
    settings = pipeline(*case)
    people = [line.split() for line in settings["ped"].read_text().splitlines()]
    sexes = write(tmp_path / "sexes", ["#IID SEX", *((row[1], row[4]) for row in people)])
    command = ["plink2", "--vcf", settings["vcf"], "--update-sex", sexes, "--make-pgen", "vzs", "--memory", "640"]
    subprocess.run([*command, "--out", tmp_path / "p"], check=True, capture_output=True)
    assert_same(read(settings, vcf=(), pfile=tmp_path / "p"), read(settings))
