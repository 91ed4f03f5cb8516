"""Markers in any order to chromosomes in map order, the same whatever format they came in."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.maps.chromosome_names import natural_order
from scanner.formats.maps.map_functions import haldane_cm, kosambi_theta
from scanner.formats.markers import Block, Marker, allele_order
from scanner.formats.shelf import Entry, Shelf
from scanner.progress import Progress
from scanner.study.findings import Finding
from scanner.study.genotypes import PackedGenotypes, bits_per_call, bytes_per_marker, marker_runs, pack, repack, unpack
from scanner.study.scratch import new_bytes
from scanner.wording import listing

KOSAMBI_NOTE = Finding("kosambi-map", "The map is Kosambi's. Positions are converted to Haldane cM.")


def in_map_order(entries: Iterable[Entry], shelf: Shelf, findings: list[Finding]) -> list[list[Entry]]:
    """Each chromosome's markers, sorted, without duplicates, and each with a name of its own."""
    found: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        found[entry.marker.locus.chromosome].append(entry)
    result = []
    duplicates: list[str] = []
    renamed: list[str] = []
    names: dict[str, int] = {}
    for chromosome in sorted(found, key=natural_order):
        kept = _without_duplicates(sorted(found.pop(chromosome), key=lambda e: e.marker.locus), shelf, duplicates)
        result.append([Entry(_uniquely_named(marker, names, renamed), bits, place) for marker, bits, place in kept])
    findings += listing("duplicate-markers", duplicates, "duplicate variant", "Left out {}")
    findings += listing("markers-renamed", renamed, "marker", "Renamed {} that had another's name")
    return result


def assemble(chromosomes: list[list[Entry]], shelf: Shelf) -> list[Block]:
    """A block for each chromosome, with calls for typed people only. A cohort's lie in a temporary file."""
    typed = shelf.typed()
    columns, everyone = np.flatnonzero(typed[shelf.sampled]), np.array_equal(typed, shelf.sampled)
    widths = [bits_per_call(max(len(entry.marker.alleles) for entry in entries)) for entries in chromosomes]
    shapes = [(len(e), bytes_per_marker(len(columns), bits)) for e, bits in zip(chromosomes, widths, strict=True)]
    progress, blocks = Progress("Sorting markers", sum(map(len, chromosomes))), []
    for entries, bits, packed in zip(chromosomes, widths, new_bytes(shapes), strict=True):
        for run in marker_runs(len(entries), int(shelf.sampled.sum())):
            rows = _in_allele_order(entries[run], shelf, bits)
            packed[run, :] = rows if everyone else repack(rows, bits, columns, bits)
            progress.advance(len(rows))
        markers = [entry.marker._replace(alleles=_sorted(entry.marker.alleles)) for entry in entries]
        blocks.append(Block(markers, PackedGenotypes(packed, typed, bits)))
    return blocks


@lru_cache(4096)
def _sorted(alleles: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(sorted(alleles, key=allele_order))


def _in_allele_order(entries: list[Entry], shelf: Shelf, bits: int) -> NDArray[np.uint8]:
    """Replicates draw alleles by number, so a seed gives one result only if every format numbers them alike."""
    packed: NDArray[np.uint8] = shelf.get(entries, bits).packed[:]
    for row, entry in zip(packed, entries, strict=True):
        if (alleles := _sorted(entry.marker.alleles)) == entry.marker.alleles:
            continue
        if bits == 2:
            row ^= (row & 0x55) * np.uint8(2)  # swaps the codes 1 and 3
        else:
            numbers = np.array([0, *(alleles.index(allele) + 1 for allele in entry.marker.alleles)], np.int16)
            row[:] = pack(numbers.take(unpack(row[None], bits)), bits)
    return packed


def _without_duplicates(entries: list[Entry], shelf: Shelf, duplicates: list[str]) -> list[Entry]:
    """Of the copies of a variant at one place, the one with most calls."""
    kept: list[Entry] = []
    here: dict[object, list[int]] = defaultdict(list)
    for entry in entries:
        marker = entry.marker
        if kept and kept[-1].marker.locus != marker.locus:
            here.clear()
        keys = [_sorted(marker.alleles)] if marker.locus.bp else []
        for twin in (twin for key in (marker.name, *keys) for twin in here.get(key, ())):
            if (verdict := _are_copies(marker, kept[twin].marker)) is False:
                continue
            other, bits = kept[twin], max(entry.bits, kept[twin].bits)
            own, others = unpack(_in_allele_order([entry, other], shelf, bits), bits).sum(axis=2)
            both = (own > 0) & (others > 0)
            if verdict or np.count_nonzero(both & (own != others)) <= 0.1 * both.sum():
                if np.count_nonzero(own) > np.count_nonzero(others):
                    kept[twin], entry = entry, other
                duplicates.append(entry.marker.name)
                break
        else:
            for key in (marker.name, *keys):
                here[key].append(len(kept))
            kept.append(entry)
    return kept


def _are_copies(one: Marker, other: Marker) -> bool | None:
    """Whether two markers at one place are one variant, or None if only their calls can tell."""
    if not (one.locus.bp or one.is_named):
        return False
    own, others = ({*marker.alleles} - {"0", "."} for marker in (one, other))  # PLINK's marks for an unseen allele
    are_bases = not any(map(str.isdigit, own | others))
    if one.name == other.name and one.is_named and not (own == others and are_bases):
        return not are_bases or own <= others or others <= own
    if own != others:
        return False
    if are_bases and len(set(map(len, own))) > 1 and one.alleles[0] != other.alleles[0]:
        return None if one.name == other.name and one.is_named else False  # an insertion and a deletion
    return True if one.name == other.name and are_bases else None


def _uniquely_named(marker: Marker, uses: dict[str, int], renamed: list[str]) -> Marker:
    name = marker.name
    while name in uses:
        uses[marker.name] += 1
        name = f"{marker.name}_{uses[marker.name]}"
    uses[name] = 1
    if name == marker.name:
        return marker
    renamed.append(name)
    return marker._replace(name=name)


def base_pairs(markers: Sequence[Marker]) -> NDArray[np.float64] | None:
    """[marker], NaN where unknown; or None if all are."""
    bp = np.round([marker.locus.bp for marker in markers]).astype(float)
    known = (bp > 0) & (bp < 2**53)
    return np.where(known, bp, np.nan) if known.any() else None


def haldane_positions(markers: Sequence[Marker], kosambi: bool) -> NDArray[np.float64]:
    """[average | female | male, marker]. Kosambi distances are converted between neighbours."""
    positions = np.array([marker.locus[1:4] for marker in markers], float).T.copy()
    gaps = np.diff(positions)
    if len(backward := np.argwhere(gaps < -1e-9)):
        sex, i = backward[0]
        first, second = markers[i].name, markers[i + 1].name
        cause = f"Markers {first} and {second} are in another order on the {'female' if sex == 1 else 'male'} map."
        raise InputError(cause, mend="Correct the map: after the marker come the average, female and male cM.")
    if kosambi:
        positions[:, 1:] = positions[:, :1] + np.cumsum(haldane_cm(kosambi_theta(np.minimum(gaps, 500))), axis=1)
    return np.maximum.accumulate(positions, axis=1)
