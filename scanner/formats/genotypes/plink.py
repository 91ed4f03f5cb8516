"""PLINK's text files (ped, map) and binary files (bed, bim, fam)."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scanner.formats.genotypes.fam import plink_people, read_identifiers, read_pedigree, read_pedigree_table
from scanner.formats.genotypes.ped_rows import ped_blocks, read_ped_rows
from scanner.formats.genotypes.stated_loci import ignored_names, without_ignored
from scanner.formats.maps.chromosome_names import plain_name
from scanner.formats.maps.map_file import MAX_MARKERS, Site, read_map_file
from scanner.formats.maps.map_units import MAX_CM
from scanner.formats.maps.placement import Placer
from scanner.formats.markers import Block, Locus, Marker, Source, block_length, whereabouts_of
from scanner.formats.options import InputOptions
from scanner.formats.people.identifiers import Identifier, join, untyped_finding
from scanner.formats.people.pedigree_table import open_pedigree_table
from scanner.formats.people.phenotypes import Phenotypes
from scanner.formats.people.roster import Roster
from scanner.formats.text.decoding import open_bytes, read_words
from scanner.formats.text.values import Place, number
from scanner.study.findings import Finding
from scanner.study.genotypes import PackedGenotypes, bytes_per_marker, repack
from scanner.wording import counted

_BED_MAGIC = b"\x6c\x1b\x01"


def named_site(site: Site) -> Site:
    """With its place for a name, if it has none."""
    return site._replace(name=f"{site.chromosome}:{site.bp:.0f}") if site.name == "." else site


def read_plink_text(ped: Path, map_path: Path, inputs: InputOptions, findings: list[Finding]) -> Source:
    file = read_map_file(map_path, (), inputs)
    sites = [named_site(site) for site in file.sites]
    if "bp" not in file.columns and not any(site.cm > MAX_CM for site in sites):
        cause = "Without --dat the files are read as PLINK's, but this map has no base pairs."
        raise Place(map_path).error(cause, "Give --dat for MERLIN or LINKAGE files.")
    placer = Placer(inputs, map_path, plink=True)
    placer.settle(sites, file)
    loci = placer.place(sites)
    findings += placer.findings()
    layout = f"{map_path.name}, as PLINK's map,"
    rows = read_ped_rows(ped, [False] * 6 + [True] * 2 * len(sites), layout, findings, slashes=False)
    roster, phenotypes = plink_people(rows.places(), ped, inputs, findings)
    names = [site.name for site in sites]
    loci = without_ignored(names, loci, ignored_names(names, map_path, inputs, findings), map_path)
    blocks = ped_blocks(rows, names, loci, roster, findings)
    return Source(roster, phenotypes, blocks, rows.typed(roster), loci, whereabouts_of(names, loci), placer.kosambi)


def _read_bim(path: Path) -> tuple[list[Site], list[tuple[str, ...]]]:
    sites: list[Site] = []
    alleles = []
    shared: dict[tuple[str, ...], tuple[str, ...]] = {}
    for line, words in read_words(path):
        place = Place(path, line)
        if len(sites) >= MAX_MARKERS:
            raise place.error(f"The file has over {MAX_MARKERS:,} variants.", "Keep only common ones.")
        if len(words) != 6:
            mend = "Give chromosome, name, cM, base pairs and two alleles."
            raise place.error(f"The row has {counted(len(words), 'column')}.", mend)
        cm, bp = number(words[2], "The cM", place), number(words[3], "The base pair", place)
        sites.append(named_site(Site(words[1], plain_name(words[0]), cm, bp=bp)))
        pair = (words[4].upper(), words[5].upper())
        alleles.append(shared.setdefault(pair, pair if pair[0] != pair[1] else ("1", "2")))
    return sites, alleles


def _check_bed(bed: Path, people: int, markers: int) -> None:
    with open_bytes(bed) as raw:
        if raw.read(3) != _BED_MAGIC:
            raise Place(bed).error("This is not a PLINK 1 bed file.", "Write it again with plink --make-bed.")
    if (size := bed.stat().st_size) != (expected := 3 + (people + 3) // 4 * markers):
        cause = f"The file has {size:,} bytes, but {people:,} people and {markers:,} variants make {expected:,}."
        raise Place(bed).error(cause, "Use the bed, bim and fam that were written together, unzipped.")


def read_samples(
    path: Path, inputs: InputOptions, findings: list[Finding]
) -> tuple[Roster, Phenotypes, Sequence[int | None]]:
    """The pedigree, from --ped or else this fam or psam file; and the person of each sample there, or None."""
    if not inputs.ped:
        if path.suffix == ".psam" and "father" not in open_pedigree_table(path, inputs.statements()).columns.roles:
            raise Place(path).error("The file names no parents.", "Give the pedigree as --ped.")
        roster, phenotypes = read_pedigree_table(path, inputs, findings)
        return roster, phenotypes, roster.index.tolist()
    roster, phenotypes = read_pedigree(inputs.ped, inputs, findings)
    identifiers = read_identifiers(path, inputs) if path.suffix == ".psam" else _fam_identifiers(path)
    if not identifiers:
        raise Place(path).error("The file lacks IDs.", "Give family and person on every row.")
    matches = join(identifiers, roster, "sample", findings)
    findings += untyped_finding(matches, roster, path)
    return roster, phenotypes, matches


def _fam_identifiers(path: Path) -> list[Identifier]:
    """None at all if a row lacks them. The other columns do not matter when --ped replaces them."""
    rows = [(Place(path, line), words) for line, words in read_words(path)]
    if any(len(words) < 2 for _, words in rows):
        return []
    unrelated = all(words[0] in ("0", words[1]) for _, words in rows)  # as when the file was made from a VCF
    return [Identifier(None if unrelated else words[0], words[1], place) for place, words in rows]


def sample_order(matches: Sequence[int | None], sampled: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The sample of each person who has one."""
    sample_of = {person: sample for sample, person in enumerate(matches)}
    return np.array([sample_of[person] for person in np.flatnonzero(sampled).tolist()])


def read_plink_binary(inputs: InputOptions, findings: list[Finding]) -> Source:
    bed, bim, fam = inputs.plink_files()
    roster, phenotypes, matches = read_samples(fam, inputs, findings)
    if bed.is_file() and bed.stat().st_size > 3 + (len(matches) + 3) // 4 * MAX_MARKERS:
        raise Place(bed).error(f"The file has over {MAX_MARKERS:,} variants.", "Keep only common ones.")
    sites, alleles = _read_bim(bim)
    _check_bed(bed, len(matches), len(sites))
    placer = Placer(inputs, bim, plink=True, named=read_map_file(inputs.map, (), inputs) if inputs.map else None)
    placer.settle(sites)
    loci = placer.place(sites)
    findings += placer.findings()
    sampled, names = roster.among(matches), [site.name for site in sites]
    blocks = _bed_blocks(bed, names, loci, alleles, matches, sampled)
    return Source(roster, phenotypes, blocks, sampled, loci, whereabouts_of(names, loci), placer.kosambi)


def _bed_blocks(
    path: Path,
    names: list[str],
    loci: list[Locus | None],
    alleles: list[tuple[str, ...]],
    matches: Sequence[int | None],
    sampled: NDArray[np.bool_],
) -> Iterator[Block]:
    """The bed's bytes are nearly our own codes already, so they are unpacked only if the samples must be reordered."""
    samples = sample_order(matches, sampled)
    in_order, width = np.array_equal(samples, np.arange(len(matches))), bytes_per_marker(len(matches), 2)
    step = block_length(width)
    with open_bytes(path) as bed:
        bed.read(len(_BED_MAGIC))
        for start in range(0, len(names), step):
            own = loci[start : start + step]
            if len(raw := bed.read(len(own) * width)) < len(own) * width:
                raise Place(path).error("The file was cut short while it was read.", "Try again once it is written.")
            placed = [(i, locus) for i, locus in enumerate(own, start) if locus]
            packed = np.frombuffer(raw, np.uint8).reshape(-1, width)[[i - start for i, _ in placed]]
            packed ^= (~packed >> 1) & 0x55  # PLINK's 0 is the first homozygote and its 1 is missing
            packed[:, -1] &= 0xFF >> 2 * (-len(matches) % 4)
            calls = PackedGenotypes(packed if in_order else repack(packed, 2, samples, 2), sampled, 2)
            yield Block([Marker(names[i], locus, alleles[i]) for i, locus in placed], calls)
