"""Chromosome names, which mean different things in different formats."""

import functools
import re

from scanner.formats.text.values import MISSING_WORDS, Place, is_whole

NOT_ANALYSED = {"Y": "on Y", "XY": "in pseudoautosomal regions", "MT": "on mitochondrial DNA", "0": "on no chromosome"}
_SYNONYMS = {"M": "MT", "MITO": "MT", "PAR1": "XY", "PAR2": "XY", "X_PAR1": "XY", "X_PAR2": "XY", "X_NONPAR": "X"}
_UNPLACED = re.compile(
    r"u|un|unk|unknown|ebv|hs37d5|(un_|hla-|(gl|jh|k[binqvz]|m[lu])\d{6}|n[tw]_\d{6}).*|.*_(random|alt|decoy|fix|hap\d)",
    re.IGNORECASE,
)
_ACCESSION = re.compile(r"(?:^|\|)((?:NC_|CM)\d{6}|J01415)(?:\.\d+)?(?:$|\|)", re.IGNORECASE)
_HUMAN = [*map(str, range(1, 23)), "X", "Y"]
# Human chromosomes in RefSeq (all GRC builds, and T2T-CHM13) and in GenBank; then the mitochondrion and a decoy.
_ACCESSIONS = {
    f"{prefix}{first + i:06}": name
    for prefix, first in (("NC_", 1), ("NC_", 60925), ("CM", 663))
    for i, name in enumerate(_HUMAN)
} | {"NC_012920": "MT", "NC_001807": "MT", "J01415": "MT", "NC_007605": "0"}
_UNKNOWN = MISSING_WORDS - {"x"} | {"-9", "-1", "--", "---"}


@functools.lru_cache(4096)
def plain_name(written: str) -> str:
    """`chr01` and `GRCh38#0#chr1` are 1; `chrx` and `NC_000023.11` are X."""
    if (match := _ACCESSION.search(written)) and match[1].upper() in _ACCESSIONS:
        return _ACCESSIONS[match[1].upper()]
    name = re.sub(r"^([^#]+#\d+#)?chr(om(osome)?)?_?(?=.)", "", written, flags=re.IGNORECASE)
    if is_whole(number := name.removesuffix(".0")):
        return str(int(number))
    if name.lower() in _UNKNOWN or _UNPLACED.fullmatch(name):
        return "0"
    upper = _SYNONYMS.get(name.upper(), name.upper())
    return upper if upper in NOT_ANALYSED or upper == "X" else name


def plink_name(name: str, autosomes: int, place: Place) -> str:
    """In PLINK's files and in VCF, the numbers after the last autosome are X, Y, XY and MT."""
    if not is_whole(name) or int(name) <= autosomes:
        return name
    if int(name) > autosomes + 4:
        cause = f"There is a chromosome {name}, so {autosomes + 1} cannot be taken for X."
        raise place.error(cause, "Give the species' number of --autosomes.")
    return ("X", "Y", "XY", "MT")[int(name) - autosomes - 1]


def natural_order(name: str) -> tuple[bool, int, str]:
    return not is_whole(name), int(name) if is_whole(name) else 0, name
