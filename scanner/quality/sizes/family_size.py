"""Decide what is analysed of each family: trim it, and if it is still too large, do as the user has chosen."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.inheritance.cost import memory_bytes
from scanner.quality.options import CleaningOptions
from scanner.quality.sizes.split_losses import loss_findings, loss_of
from scanner.quality.sizes.splitting import split
from scanner.quality.sizes.trimming import Piece, trimmed, without_idle_founders
from scanner.study.findings import Finding
from scanner.study.pedigree import Family, Pedigree
from scanner.study.rows import alike
from scanner.study.study import Study
from scanner.wording import listing, person_label

# How much a person matters in splitting, beside one who is typed and affected or measured.
_UNAFFECTED, _NO_TRAIT, _UNTYPED = 0.3, 0.1, 0.3


def _only_x(study: Study) -> bool:
    """Whether bits are counted as on X, where they are fewer."""
    return all(chromosome.x_linked for chromosome in study.chromosomes)


def piece_bits(study: Study) -> list[list[int]]:
    """The bits of each analysed piece of each family."""
    x_linked, (first, which) = _only_x(study), alike(study.families, np.zeros(study.first_row[-1], bool))
    examples = (study.families[index] for index in first)
    bits = [[family.pedigree.subset(piece).bits(x_linked) for piece in family.analysed()] for family in examples]
    return [bits[kind] for kind in which.tolist()]


def memory_in_words(bits: int) -> str:
    if bits > 36:
        return "more memory than any machine has"
    size = memory_bytes(bits) / 2**20
    return f"about {size:,.0f} MiB" if size < 1024 else f"about {size / 1024:,.1f} GiB"


def _trait_weights(study: Study, traits: Sequence[str]) -> NDArray[np.float64]:
    weights, chosen = np.zeros(study.first_row[-1]), set(traits)
    for name, values in {**study.traits, **study.affections}.items():
        if not chosen or name in chosen:
            weight = np.where(values == 0, _UNAFFECTED, 1) if name in study.affections else 1
            weights = np.maximum(weights, weight * ~np.isnan(values))
    return weights


class _Trimmed(NamedTuple):
    parts: tuple[Piece, ...]
    dropped: list[int]
    too_large: list[Piece]


def _trim(pedigree: Pedigree, is_needed: NDArray[np.bool_], max_bits: int, x_linked: bool) -> _Trimmed:
    needed = set(np.flatnonzero(is_needed).tolist())
    parts = tuple(
        part if pedigree.subset(part).bits(x_linked) <= max_bits else without_idle_founders(pedigree, part, needed)
        for part in trimmed(pedigree, needed)
    )
    dropped = sorted(set(range(len(pedigree))).difference(*parts))
    return _Trimmed(parts, dropped, [part for part in parts if pedigree.subset(part).bits(x_linked) > max_bits])


def with_pieces(
    study: Study, typed: NDArray[np.bool_], cleaning: CleaningOptions, traits: Sequence[str], keep_everyone: bool
) -> tuple[Study, list[Finding]]:
    """Set `Family.pieces` and `Family.large`. A family that is to be refused is left too large."""
    x_linked = _only_x(study)
    piece_limit = largest = min(cleaning.split_bits, cleaning.max_bits)
    by_trait = _trait_weights(study, traits)
    weights = np.where(typed, np.maximum(by_trait, _NO_TRAIT), _UNTYPED * by_trait)
    first, which = alike(study.families, weights > 0)
    kinds = [
        None
        if keep_everyone and study.families[index].pedigree.bits(x_linked) <= cleaning.max_bits
        else _trim(study.families[index].pedigree, weights[study.rows(index)] > 0, cleaning.max_bits, x_linked)
        for index in first
    ]
    families, dropped, divided, losses, skipped, whole = [], [], [], [], [], []
    for index, (family, kind) in enumerate(zip(study.families, which.tolist(), strict=True)):
        if (plan := kinds[kind]) is None:
            families.append(family)
            continue
        dropped += [person_label(family.name, family.people[person]) for person in plan.dropped]
        divided += [family.name] if len(plan.parts) > 1 else []
        pieces, large = plan.parts, tuple(plan.too_large) if cleaning.large_families == "whole" else ()
        whole += [f"{family.name} ({family.pedigree.subset(part).bits(x_linked)} bits)" for part in large]
        for part in plan.too_large if cleaning.large_families in ("split", "skip") else ():
            rows, at = study.rows(index), pieces.index(part)
            cut: list[Piece] = []
            if cleaning.large_families == "skip":
                skipped.append(f"{family.name} ({family.pedigree.subset(part).bits(x_linked)} bits)")
            else:
                # Relatives too far apart for --split-bits may still fit --max-bits.
                for limit in dict.fromkeys((piece_limit, cleaning.max_bits)):
                    cut = cut or split(family.pedigree, part, weights[rows], limit, x_linked)
                    cut = [piece for piece in cut if _typed_core(family, piece, typed[rows]).bits()]
                counting = by_trait[rows] if by_trait[rows].any() else weights[rows]
                losses.append(loss_of(family, part, cut, counting, typed[rows], x_linked))
                largest = max([largest, *(family.pedigree.subset(piece).bits(x_linked) for piece in cut)])
            pieces = (*pieces[:at], *cut, *pieces[at + 1 :])
        families.append(Family(family.name, family.people, family.pedigree, pieces, large))
    findings = listing("people-trimmed", dropped, "person", "Trimmed {} with no genotypes or traits to contribute")
    findings += listing("families-unconnected", divided, "family", "Analysing unconnected parts separately in {}")
    findings += listing("families-whole", whole, "family", "Analysing {} past --max-bits whole, and so not exactly")
    findings += listing("families-skipped", skipped, "family", "Skipped {} past --max-bits", warn=True)
    findings += loss_findings(losses, largest)
    if (skipped or losses) and not any(
        _typed_core(family, piece, typed[study.rows(index)]).bits()
        for index, family in enumerate(families)
        for piece in family.analysed()
    ):
        other = "split" if skipped else "raise --max-bits, which can be up to 30"
        cause = f"{findings[-1].message} That leaves no family to analyse."
        raise InputError(cause, mend=f"Give --large-families whole, or {other}.")
    return replace(study, families=tuple(families)), findings


def large_families(study: Study, cleaning: CleaningOptions) -> list[tuple[int, str]]:
    """(bits, name) of those past --max-bits that nothing is to be done about, the largest first."""
    if cleaning.large_families == "whole":
        return []
    sizes = [(max(bits, default=0), f.name) for bits, f in zip(piece_bits(study), study.families, strict=True)]
    return sorted((size for size in sizes if size[0] > cleaning.max_bits), reverse=True)


def refuse_large_families(study: Study, cleaning: CleaningOptions) -> None:
    if large := large_families(study, cleaning):
        cases = [f"{name} has {bits} bits and needs {memory_in_words(bits)}" for bits, name in large[:10]]
        more = f"; and {len(large) - 10:,} more" if large[10:] else ""
        raise InputError(
            f"Family {'; family '.join(cases)}{more}. That is after trimming, and --max-bits is {cleaning.max_bits}.",
            mend="Give --large-families whole, split or skip"
            + (f", or --max-bits {large[0][0]}." if large[0][0] <= 30 else ".")
            + " For single markers, `scanner two-point` is exact at any size.",
        )


def information_findings(study: Study, typed: NDArray[np.bool_], *, for_scan: bool) -> list[Finding]:
    """Families that cannot show linkage. If that is all of them it is an error, though trios may be described."""
    first, which = alike(study.families, typed)
    can_vary, has_relatives = [], False
    for index in first:
        family = study.families[index]
        cores = [_typed_core(family, piece, typed[study.rows(index)]) for piece in family.analysed()]
        has_relatives = has_relatives or any(core.meioses() for core in cores)
        can_vary.append(any(core.bits() for core in cores))
    if not any(can_vary) and (for_scan or not has_relatives):
        raise InputError(
            "No family has typed relatives whose sharing can vary, so there is nothing to analyse.",
            mend="Check the family and parent columns, and which people have genotypes.",
        )
    # A family that was skipped, or lost in splitting, has its own warning.
    is_poor = ~np.array(can_vary)
    for kind in np.flatnonzero(is_poor):
        family = study.families[first[kind]]
        is_poor[kind] = not _typed_core(family, tuple(range(len(family.people))), typed[study.rows(first[kind])]).bits()
    empty = [study.families[index].name for index in np.flatnonzero(is_poor[which])]
    text = "There is no linkage information in {}, for want of typed relatives whose sharing can vary"
    return listing("families-uninformative", empty, "family", text, warn=True)


def _typed_core(family: Family, piece: Piece, typed: NDArray[np.bool_]) -> Pedigree:
    """The typed people of a piece, and the ancestors who link them."""
    pedigree = family.pedigree.subset(piece)
    people = np.flatnonzero(typed[list(piece)]).tolist()
    return pedigree.subset(without_idle_founders(pedigree, pedigree.with_ancestors(people), people))
