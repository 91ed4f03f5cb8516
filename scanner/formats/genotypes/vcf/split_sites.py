"""A site with several ALTs that one file has in one record and another in several.

In a split record 0 stands for any allele but that record's ALT, so a person's alleles show only in all together.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from scanner.formats.genotypes.vcf.variants import ABSENT, BLANKED, HAPLOID, Variant

Records = list[tuple[int, Variant]]  # at one base pair, each with the number of its file
_SNP = ("N", "N")


def _change(reference: str, allele: str) -> tuple[str, str]:
    """What an ALT does, however long its record's REF is. All SNPs are alike, as they exclude each other."""
    while min(len(reference), len(allele)) > 1 and reference[-1] == allele[-1] and allele.isalpha():
        reference, allele = reference[:-1], allele[:-1]
    return _SNP if len(reference) == len(allele) == 1 and allele.isalpha() else (reference, allele)


def _overlapping(records: Records) -> Iterator[list[int]]:
    """The numbers of the records, in groups that are linked by their ALTs."""
    groups: list[tuple[set[tuple[str, str]], list[int]]] = []
    for i, (_, variant) in enumerate(records):
        changes, members = {_change(variant.alleles[0], allele) for allele in variant.alleles[1:]}, [i]
        for other in [group for group in groups if group[0] & changes]:
            groups.remove(other)
            changes, members = changes | other[0], members + other[1]
        groups.append((changes, sorted(members)))
    return (members for _, members in groups)


def _renumbered(variant: Variant, alleles: tuple[str, ...]) -> NDArray[np.int16]:
    if variant.fault:
        return variant.calls
    return np.array([*map(alleles.index, variant.alleles), BLANKED, HAPLOID, ABSENT], np.int16)[variant.calls]


def _against(variant: Variant, reference: str) -> Variant | None:
    """The record as it would be with this REF, if it can be."""
    is_swapped = reference[0] in variant.alleles[1:] and all(len(allele) == 1 for allele in variant.alleles)
    if is_swapped:  # as PLINK writes SNPs
        alleles = tuple(sorted(variant.alleles, key=lambda allele: allele != reference[0]))
        variant = variant._replace(alleles=alleles, calls=_renumbered(variant, alleles))
    if not reference.startswith(variant.alleles[0]):
        return None
    tail = reference[len(variant.alleles[0]) :]
    longer = {allele: allele + tail * allele.isalpha() for allele in variant.alleles}
    given = variant.frequencies and {longer.get(allele, allele): p for allele, p in variant.frequencies.items()}
    return variant._replace(alleles=tuple(longer[allele] for allele in variant.alleles), frequencies=given)


def pooled(given: list[dict[str, float]], reference: str) -> dict[str, float]:
    """Each ALT's frequency from the first record that gives one, and the rest for REF."""
    others = {allele: p for each in reversed(given) for allele, p in each.items() if allele != reference}
    return {reference: max(1 - sum(others.values()), 0), **others}


def _as_one(parts: list[Variant], absent_is_reference: bool) -> tuple[Variant, int]:
    """One file's records of a site as one, and the number of calls in which they contradict each other."""
    if len(parts) == 1 or not (sound := [part for part in parts if not part.fault]):
        return parts[0], 0
    alleles = tuple(dict.fromkeys(allele for part in sound for allele in part.alleles))
    each = np.stack([_renumbered(part, alleles) for part in parts], axis=1)  # [sample, record, 2]
    is_haploid = ((each[..., 1] == HAPLOID) & (each[..., 0] >= 0)).any(axis=1)
    is_absent = each.max(axis=2) == ABSENT
    is_open = ((each < 0) & (each != HAPLOID)).any(axis=2) & ~(is_absent & absent_is_reference)
    spare = 2 - is_haploid - (each > 0).sum(axis=(1, 2))  # copies that no ALT accounts for
    calls = np.sort(np.maximum(each, 0).reshape(len(each), -1), axis=1)[:, -2:].copy()
    calls[is_haploid, 0], calls[is_haploid, 1] = calls[is_haploid, 1], HAPLOID
    calls[(spare < 0) | ((spare > 0) & is_open.any(axis=1))] = BLANKED
    calls[is_absent.all(axis=1)] = ABSENT
    given = [part.frequencies for part in sound if part.frequencies]
    frequencies = pooled(given, alleles[0]) if given else sound[0].frequencies
    name = next((part.name for part in sound if part.name), "")
    return sound[0]._replace(name=name, alleles=alleles, frequencies=frequencies, calls=calls), int((spare < 0).sum())


def rejoined(records: Records, absent_is_reference: bool) -> tuple[list[dict[int, Variant]], Records, int]:
    """The sites that some file has whole, with one record by file; the other records; and the calls blanked."""
    if all(len(variant.alleles) <= 2 for _, variant in records):
        return [], records, 0
    sites, taken, conflicts = [], set(), 0
    for group in _overlapping(records):
        variants = [records[i][1] for i in group]
        if len({records[i][0] for i in group}) == 1 or all(len(each.alleles) <= 2 for each in variants):
            continue
        reference = max(variants, key=lambda each: (len(each.alleles[0]), len(each.alleles))).alleles[0]
        parts: dict[int, list[Variant]] = defaultdict(list)
        for i in group:
            file, part = records[i][0], _against(records[i][1], reference)
            # A record that repeats an ALT of its own file is a duplicate, and no further part.
            if part and not any({*part.alleles[1:]} & {*other.alleles[1:]} for other in parts[file]):
                parts[file].append(part)
                taken.add(i)
        joined = {file: _as_one(own, absent_is_reference) for file, own in parts.items()}
        sites.append({file: variant for file, (variant, _) in joined.items()})
        conflicts += sum(count for _, count in joined.values())
    return sites, [record for i, record in enumerate(records) if i not in taken], conflicts
