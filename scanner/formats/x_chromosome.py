"""Stated sex against the genotypes on X, which must be looked at before males are made homozygous."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.markers import Block, is_called
from scanner.formats.options import InputOptions
from scanner.formats.people.phenotypes import Phenotypes
from scanner.formats.people.roster import Roster
from scanner.formats.text.values import is_whole
from scanner.study.counts import marker_counts
from scanner.study.findings import Finding
from scanner.study.genotypes import PackedGenotypes, marker_runs
from scanner.study.pedigree import FEMALE, MALE, UNKNOWN_SEX, Family
from scanner.study.scratch import new_bytes
from scanner.wording import capped, counted, listing, some


def _heterozygosity(calls: PackedGenotypes, alleles: int) -> NDArray[np.float64]:
    """[marker]: the chance that two of the sample's genes differ."""
    copies = marker_counts(calls, alleles).copies
    total = copies.sum(axis=1)
    return np.where(total > 0, 1 - (copies**2).sum(axis=1) / np.maximum(total, 1) ** 2, 0)


def _heterozygotes(block: Block) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Each person's heterozygous calls: observed, and expected of someone with two copies."""
    heterozygosity, people = _heterozygosity(block.calls, block.alleles), block.calls.shape[1]
    observed, expected = np.zeros(people, np.int64), np.zeros(people)
    for run in marker_runs(len(block.markers), people):
        calls = block.calls[run]
        observed += (calls[..., 0] != calls[..., 1]).sum(axis=0)
        expected += heterozygosity[run] @ is_called(calls)
    return observed, expected


def _some_markers(block: Block, chosen: list[int]) -> Block:
    calls = block.calls
    [packed] = new_bytes([(len(chosen), calls.packed.shape[1])])
    for row, marker in enumerate(chosen):
        packed[row : row + 1, :] = calls.packed[marker : marker + 1, :]
    return Block([block.markers[i] for i in chosen], PackedGenotypes(packed, calls.has_column, calls.bits))


def _blank_heterozygotes(calls: PackedGenotypes, people: NDArray[np.intp]) -> NDArray[np.int64]:
    """Returns how many calls each of `people` lost."""
    lost = np.zeros(len(people), np.int64)
    for run in marker_runs(len(calls), len(people)):
        own = calls[run, people]
        markers, who = np.nonzero(own[..., 0] != own[..., 1])
        calls.blank(run.start + markers, people[who])
        lost += np.bincount(who, minlength=len(people))
    return lost


def check_autosome(block: Block, roster: Roster, inputs: InputOptions) -> list[Finding]:
    """Outside PLINK and VCF a number is only a name, so 23 or 24 may hide X."""
    name = block.markers[0].locus.chromosome
    in_doubt = is_whole(name) and int(name) > inputs.autosomes
    sample = _some_markers(block, list(range(0, len(block.markers), 1 + len(block.markers) // 20))).calls
    heterozygosity = _heterozygosity(sample, block.alleles)
    males, females = (marker_counts(sample, block.alleles, roster.sex == sex) for sex in (MALE, FEMALE))
    expected = heterozygosity @ males.called
    is_haploid = expected >= 10 and males.heterozygotes.sum() < 0.1 * expected
    if is_haploid and females.heterozygotes.sum() >= 0.5 * (heterozygosity @ females.called):
        cause = f"Chromosome {name} looks like X: males are hardly ever heterozygous."
        mend = "If it is, name it X in the map, or give --x-linked or --x-chromosome"
        if in_doubt:
            raise InputError(cause, mend=f"{mend}; if not, give --autosomes {name}.")
        return [Finding("looks-like-x", f"{cause} {mend}.", "warning")]
    if in_doubt and int(name) == inputs.autosomes + 1:
        message = f"Chromosome {name} is analysed as an autosome. If it is X, give --x-linked."
        return [Finding("numbered-autosome", message, "warning")]
    return []


def unnamed_x_findings(names: list[str], chromosomes: set[str]) -> list[Finding]:
    """Of supposed autosomes on which males are haploid. They are left out: sisters' shared X would feign linkage."""
    if not names:
        return []
    cause = f"Chromosome {some(names)} looks like X: males are haploid on it, and females are not."
    mend = f"If it is X, give --x-chromosome {some(names[:1])}."
    if chromosomes <= {*names}:
        raise InputError(cause, mend=mend)
    return [Finding("looks-like-x", f"{cause} It is left out. {mend}", "warning", len(names))]


def settle_x(block: Block, roster: Roster, findings: list[Finding]) -> Block:
    """X with males homozygous, and without markers at which they evidently have two copies."""
    name = block.markers[0].locus.chromosome
    if name != "X":
        findings.append(Finding("x-linked", f"Chromosome {name} is analysed as X."))
    observed, expected = _heterozygotes(block)
    males = roster.sex == MALE
    look_female = males & (observed >= 3) & (observed > 0.4 * expected)
    look_male = (roster.sex == FEMALE) & (expected >= 8) & (observed < 0.1 * expected)
    if look_female.sum() >= 5 and observed[males].sum() > 0.6 * expected[males].sum():
        cause = f"Chromosome {name} does not look like X: {look_female.sum():,} males are often heterozygous."
        raise InputError(cause, mend="Check that 1 is male and 2 female, and --x-linked or --autosomes.")
    mismatched = [
        f"{roster.label(i)} (stated {'male' if males[i] else 'female'}, "
        f"heterozygous at {observed[i]} markers where a female expects {expected[i]:.0f})"
        for i in np.flatnonzero(look_female | look_male).tolist()
    ]
    findings += listing("sex-mismatch", mismatched, "person", "The stated sex disagrees with X for {}", warn=True)

    sure = marker_counts(block.calls, block.alleles, males & ~look_female)
    diploid = (sure.heterozygotes >= 2) & (sure.heterozygotes > 0.2 * sure.called)
    text = "Left out {} on X at which many males are heterozygous, as in pseudoautosomal regions"
    findings += listing("diploid-in-males", [block.markers[i].name for i in np.flatnonzero(diploid)], "marker", text)
    block = _some_markers(block, np.flatnonzero(~diploid).tolist()) if diploid.any() else block
    rows = np.flatnonzero(males & (observed > 0))
    lost = _blank_heterozygotes(block.calls, rows)
    if total := int(lost.sum()):
        details = capped([f"{roster.label(i)}: {n}" for i, n in zip(rows.tolist(), lost.tolist(), strict=True) if n])
        message = f"Blanked {counted(total, 'heterozygous call')} of males on X."
        findings.append(Finding("heterozygous-males", message, "warning", total, details))
    return block


def without_unknown_sex(
    blocks: list[Block], roster: Roster, phenotypes: Phenotypes, findings: list[Finding]
) -> tuple[list[Block], tuple[Family, ...]]:
    """X needs the sex of everyone with data. If it is lacking, X goes; for people without data it cannot matter."""
    on_x = [block for block in blocks if block.markers[0].locus.x_linked]
    unknown = roster.sex == UNKNOWN_SEX
    if not on_x or not unknown.any():
        return blocks, roster.families
    with_data = np.any([block.calls.typed() for block in blocks], axis=0)
    for values in (*phenotypes.traits.values(), *phenotypes.affections.values()):
        with_data |= ~np.isnan(values)
    if people := [roster.label(i) for i in np.flatnonzero(unknown & with_data).tolist()]:
        if len(on_x) == len(blocks):
            raise InputError(f"X needs everyone's sex, which is unknown for {some(people)}.", mend="Give it.")
        findings += listing("x-left-out", people, "person", "Left out X, as the sex is unknown for {}", warn=True)
        return [block for block in blocks if not block.markers[0].locus.x_linked], roster.families
    shapes = {family.pedigree for family in roster.families}
    sexed = {pedigree: replace(pedigree, sex=tuple(sex or FEMALE for sex in pedigree.sex)) for pedigree in shapes}
    return blocks, tuple(replace(family, pedigree=sexed[family.pedigree]) for family in roster.families)
