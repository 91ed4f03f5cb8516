"""Known formats that are not read, or not by that option, are named."""

import gzip

import pytest

from scanner.errors import InputError
from tests.formats.samples import as_bed, as_merlin, pipeline, read, sibships, simulate

SETTINGS = pipeline("other-formats-not-named", "v44.vcf")
FOLDER = SETTINGS["ped"].parent
FILES = [
    ("report.txt", (FOLDER / "report.txt").read_bytes(), "an Illumina final report. Convert"),
    ("r.csv.gz", gzip.compress(b"SNP Name,Sample ID,Allele1 - AB,Allele2 - AB\nv,a,A,B\n"), "Illumina final report"),
    ("calls.txt", b"#%chip=Axiom\nprobeset_id\ta.CEL\nAX-1\t2\n", "Affymetrix"),
    ("me.txt", b"# From a test\n# rsid\tchromosome\tposition\tgenotype\nrs1\t1\t5\tAG\n", "23andMe"),
    ("h.txt", b"rs# alleles chrom pos strand\nrs1 A/G chr1 5 +\n", "HapMap"),
    ("d.tped", b"1 rs1 0 5 A G G G A A\n", "plink --tfile"),
    ("d.lgen", b"f a rs1 A G\n", "plink --lfile"),
    ("d.bgen", bytes([20, 0, 0, 0] * 4) + b"bgen\0", "plink2 --bgen"),
    ("d.bam", gzip.compress(b"BAM\x01\0\0"), "sequence reads"),
    ("d.vcf.gz.tbi", gzip.compress(b"TBI\x01\0\0"), "an index"),
]


@pytest.mark.parametrize(("name", "content", "said"), FILES, ids=[each[0] for each in FILES])
def test_the_format_is_named_whichever_option_it_came_by(tmp_path, name, content, said):
    (path := tmp_path / name).write_bytes(content)
    for settings in ({"ped": path, "map": FOLDER / "c.map"}, {"ped": path}, SETTINGS | {"vcf": path}, {"bfile": path}):
        with pytest.raises(InputError, match=f"{name}: This is .*{said}"):
            read(settings)


def test_our_own_formats_by_the_wrong_option(tmp_path):
    with pytest.raises(InputError, match=r"This is a VCF or BCF\. Give it as --vcf"):
        read({"ped": SETTINGS["vcf"], "map": FOLDER / "c.map"})
    as_bed(simulate(sibships(1)), tmp_path)
    with pytest.raises(InputError, match="binary file of PLINK"):
        read(SETTINGS, vcf=tmp_path / "b.bed")


def test_a_prefix_of_other_files(tmp_path):
    (tmp_path / "d.tped").write_text("1 rs1 0 5 A G\n")
    with pytest.raises(InputError, match="tped"):
        read({"bfile": tmp_path / "d"})
    (tmp_path / "d.pgen").write_text("stub")
    with pytest.raises(InputError, match=r"PLINK 2 .* plink2 --make-bed"):
        read({"bfile": tmp_path / "d"})


def test_an_ending_does_not_hide_another_files_fault(tmp_path):
    settings = as_merlin(simulate(sibships(1)), tmp_path)
    with pytest.raises(InputError, match="absent: No such file"):
        read(settings, ped=settings["ped"].rename(tmp_path / "study.gen"), map=tmp_path / "absent")
