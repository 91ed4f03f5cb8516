"""Posterior probabilities that pairs of relatives share 0, 1 or 2 genes identical by descent."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group, group_families
from scanner.inheritance.kinship import kinship
from scanner.inheritance.loci import Loci
from scanner.inheritance.measures import measures
from scanner.inheritance.mistyping.model import snps
from scanner.inheritance.null_inheritance import founder_genes
from scanner.inheritance.pairwise.cover import Cover, cover_of, uncertain_pairs
from scanner.inheritance.pairwise.losses import cover_findings
from scanner.inheritance.pairwise.neighbours import ONCE_FOR_OTHERS, ONCE_FOR_SNPS
from scanner.inheritance.pairwise.pair_sharing import piece_runs
from scanner.inheritance.pairwise.pair_terms import PER_PAIR
from scanner.inheritance.pairwise.piece_pass import PIECE_MEASURES
from scanner.inheritance.sparse.chain import new_chain
from scanner.inheritance.summing.tables import GroupTables, in_runs
from scanner.inheritance.terms import SharingTerms
from scanner.study.findings import Finding
from scanner.study.pedigree import MALE
from scanner.study.study import Study


class FamilyIbd(NamedTuple):
    """The IBD probabilities of some pairs in one family, along one chromosome."""

    family: int
    pairs: NDArray[np.int64]  # [pair, 2]: people of the family, the earlier first
    probabilities: NDArray[np.float64]  # [position, pair, (0, 1, 2 genes shared)]


def _sharing(group: Group, pairs: NDArray[np.int64]) -> GroupTables:
    each = np.eye(len(pairs))[None]
    terms = [(SharingTerms(group=group, pairs=pairs, weights=each, measure=measure), 0) for measure in ("any", "both")]  # type: ignore[arg-type]
    return GroupTables(group, terms)


def _intact_pairs(group: Group) -> NDArray[np.int64]:
    """Return the pairs[pair, 2] of a piece whose kinship in it is the same as in the whole family."""
    x_linked, whole = group.plan.x_linked, np.ix_(group.members, group.members)
    return np.argwhere(np.tril(kinship(group.plan.pedigree, x_linked) == kinship(group.whole, x_linked)[whole], -1))


def _probabilities(some: NDArray[np.float64], both: NDArray[np.float64]) -> NDArray[np.float64]:
    # Sums of many states leave dust of either sign around 0 and 1.
    return np.stack([1 - some, some - both, both], axis=2).round(12).clip(0, 1) + 0.0


def _cover(study: Study, group: Group) -> Cover:
    many_alleles = np.concatenate([~snps(chromosome.frequencies) for chromosome in study.chromosomes]).mean() > 0.9
    return cover_of(study, group, filling=ONCE_FOR_OTHERS if many_alleles and not study.error_rate else ONCE_FOR_SNPS)


def ibd_findings(study: Study, groups: Sequence[Group]) -> list[Finding]:
    """Return the findings on how well overlapping pieces cover the pairs of the large families among `groups`."""
    return cover_findings(study, {group: _cover(study, group) for group in groups if group.is_large})


def _in_large_family(study: Study, group: Group, loci: Loci) -> Iterator[tuple[NDArray[Any], ...]]:
    """Yield runs of pairs[pair, 2], with their chances[position, pair] of sharing any gene and of sharing both."""
    cover, plan, loci = _cover(study, group), group.plan, loci.for_ancestries(group.ancestries)
    calls, positions = loci.chromosome.genotypes[:, group.rows[0]], len(loci.position_cm)
    wanted = [PIECE_MEASURES.index(name) for name in ("both", "any")]
    columns = np.add.outer(PER_PAIR * np.arange(len(cover.pairs)), wanted)
    for run, own in piece_runs(group, cover, columns.ravel()):
        means = (run.sparse(loci, calls, np.arange(len(run.members)), np.empty(0)) + run.mean[:, None]).T
        pairs = cover.pairs[own.start // 2 : own.stop // 2]
        others = pairs[:, 0] != pairs[:, 1]
        yield pairs[others], means[:, 1::2][:, others], means[:, ::2][:, others]
    is_fixed = np.tril(~uncertain_pairs(plan), -1)
    genes = founder_genes(plan.descent, np.zeros((1, len(plan.descent.origin)))).reshape(-1, 2)
    for pairs in in_runs(np.argwhere(is_fixed), 48 * positions):
        _, both, some = measures(*genes[pairs[:, 0]].T, *genes[pairs[:, 1]].T)
        yield pairs, *(np.tile(1.0 * each, (positions, 1)) for each in (some, both))


def _in_piece(group: Group, i: int, pairs: NDArray[np.int64], loci: Loci) -> tuple[NDArray[Any], ...]:
    """Return the chances[position, pair] that pairs in the group's family `i` share any gene, and both genes."""
    chain, calls = (
        new_chain(group.plan, loci.for_ancestries(group.ancestries)),
        loci.chromosome.genotypes[:, group.rows[i]],
    )
    means = _sharing(group, pairs).means(chain, loci.position, slice(i, i + 1), calls[None], np.empty(0))[0]
    return means[:, : len(pairs)], means[:, len(pairs) :]


def pairwise_ibd(study: Study, loci: Loci, groups: Sequence[Group] | None = None) -> Iterator[FamilyIbd]:
    """Yield the IBD probabilities of the pairs within each analysed piece, family by family.

    Pairs whose kinship was changed by splitting the family are left out.

    A pair shares as many genes as can be matched one to one, so that on X a male shares at most one. A large family
    comes in several parts. Giving the same `groups` for each chromosome spares finding its pieces again.
    """
    x_linked = loci.chromosome.x_linked
    groups = [group for group in groups or group_families(study, x_linked) if len(group.members) > 1]
    places = [(family, number, i) for number, group in enumerate(groups) for i, family in enumerate(group.families)]
    given: set[tuple[int, ...]] = set()
    for family, number, i in sorted(places):
        group = groups[number]
        found: Iterable[tuple[NDArray[Any], ...]]
        if group.is_large:
            found = _in_large_family(study, group, loci)
        else:
            pairs = _intact_pairs(group)
            named = [(family, *pair) for pair in group.members[pairs].tolist()]
            pairs = pairs[np.array([name not in given for name in named], bool)]
            given = {name for name in given if name[0] == family} | set(named)
            found = [(pairs, *_in_piece(group, i, pairs, loci))] if len(pairs) else []
        for own, some, both in found:
            has_male = x_linked & (study.sex[group.rows[i][own]] == MALE).any(axis=1)
            yield FamilyIbd(int(family), group.members[own[:, ::-1]], _probabilities(some, both * ~has_male))
