"""Files that people often have but that we do not read there: what each is, and how to convert it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scanner.errors import InputError
from scanner.formats.options import InputOptions
from scanner.formats.text.decoding import open_bytes

_CALL = "Call the samples jointly, as with bcftools or GATK, and give the --vcf."
# A pattern for the start of the file, what the file then is, and the way on. The first that fits counts.
_KNOWN = (
    (
        rb"\[Header\].*\[Data\]|SNP Name[\t,]Sample ID|Sample ID[\t,]SNP Name",
        "an Illumina final report",
        "Convert it: export ped and map with GenomeStudio's PLINK report plug-in, or write its rows as family, sample, "
        "SNP and two alleles and run plink --lfile NAME --make-bed.",
    ),
    (
        rb"IDAT[\x01-\x09]\0",
        "an Illumina IDAT file of intensities",
        "Call genotypes in GenomeStudio, and export them for PLINK.",
    ),
    (rb"gtc[\x01-\x09]", "an Illumina GTC file", "Convert it with bcftools +gtc2vcf, and give the --vcf."),
    (
        rb"(#[^\n]*\n)*(probeset_id|Probe Set ID)\t|\[CEL\]",
        "an Affymetrix file",
        "Export the calls for PLINK or as VCF from Axiom Analysis Suite, or convert them with bcftools +affy2vcf.",
    ),
    (
        rb"(#[^\n]*\n)*(# ?)?\"?rsid\"?[\t,]\"?chromosome\"?[\t,]\"?position\"?[\t,]\"?(genotype|allele1|result)",
        "one person's raw data from a consumer test, such as 23andMe or AncestryDNA",
        "Convert each with bcftools convert --tsv2vcf, and give a --vcf for each person.",
    ),
    (rb"rs#\s+alleles\s+chrom", "a HapMap genotype table", "Convert it to VCF with TASSEL, and give the --vcf."),
    (
        rb"FID\s+IID\s+PAT\s+MAT\s+SEX\s+PHENOTYPE\s+\S+_\w+\s|CHR\tSNP\t\(C\)M\tPOS",
        "PLINK's table of allele counts (raw or traw)",
        "Give the files that it was made from, by --bfile or --pfile.",
    ),
    (rb".{3}\0.{12}bgen", "a BGEN file", "Convert it with plink2 --bgen FILE ref-first --sample FILE --make-pgen."),
    (rb"COREARRAYx0A", "a GDS file", "Convert it in R, with seqGDS2VCF or snpgdsGDS2BED."),
    (rb"BAM\x01|CRAM[\x01-\x04]|@HD\tVN|@[^\n]+\n[ACGTN]+\r?\n\+", "a file of sequence reads, not of genotypes", _CALL),
    (rb"TBI\x01|CSI\x01", "an index", "Give the VCF or BCF that it belongs to."),
    (rb"\x28\xb5\x2f\xfd|BZh\d1AY|\xfd7zXZ", "compressed otherwise than by gzip", "Unpack it first."),
)
_BY_ENDING = {
    ".tped": ("PLINK's transposed text (tped)", "Convert it with plink --tfile NAME --make-bed."),
    ".lgen": ("PLINK's long format (lgen)", "Convert it with plink --lfile NAME --make-bed."),
    ".gen": ("in Oxford's gen format", "Convert it with plink2 --gen FILE ref-first --sample FILE --make-pgen."),
    ".haps": ("in SHAPEIT's haps format", "Convert it with plink2 --haps FILE --sample FILE --make-pgen."),
    ".geno": ("in EIGENSTRAT's format", "Convert it to PACKEDPED with EIGENSOFT's convertf, and give --bfile."),
}
# What we do read, and the only settings that take it.
_ELSEWHERE = (
    (rb"##fileformat=VCF|BCF\x02", "a VCF or BCF", "Give it as --vcf, with the pedigree as --ped.", ("vcf",)),
    (rb"\x6c\x1b", "a binary file of PLINK", "Give its name without the ending, as --bfile or --pfile.", ("plink",)),
)


def _described(path: Path, setting: str, error: str) -> tuple[str, str] | None:
    try:
        with open_bytes(path) as raw:
            start = raw.read(1 << 16).removeprefix(b"\xef\xbb\xbf")
    except InputError:
        return None
    for pattern, what, mend in (*_KNOWN, *(each[:3] for each in _ELSEWHERE if setting not in each[3])):
        if re.match(pattern, start, re.DOTALL | re.IGNORECASE):
            return what, mend
    # An ending is weak evidence: a file that we read may have it too, so the reader's own error is kept.
    found = _BY_ENDING.get(Path(path.name.lower().removesuffix(".gz")).suffix)
    if found and (setting == "plink" or error.startswith((str(path), "The study's files are incomplete"))):
        return f"{found[0]}, by its name", f"{found[1]} If it is not: {error}"
    return None


def _candidates(inputs: InputOptions) -> Iterator[tuple[Path, str]]:
    """The files that should hold the study, each with its setting; for a PLINK prefix, those that it may mean."""
    for setting in ("ped", "dat", "map"):
        if path := getattr(inputs, setting):
            yield path, setting
    yield from ((path, "vcf") for path in inputs.vcf)
    if prefix := inputs.bfile or inputs.pfile:
        if (genotypes := inputs.plink_files()[0]).exists():
            yield genotypes, "plink"
        else:
            yield from ((Path(f"{prefix}{end}"), "plink") for end in ("", ".bgen", ".vcf", ".vcf.gz", *_BY_ENDING))


@contextmanager
def naming_foreign_files(inputs: InputOptions) -> Iterator[None]:
    """If the study is refused and a file is of such a kind, say that, and not what a reader stumbled on."""
    try:
        yield
    except InputError as error:
        for path, setting in _candidates(inputs):
            if found := _described(path, setting, str(error)):
                raise InputError(f"This is {found[0]}.", mend=found[1], file=path) from None
        raise
