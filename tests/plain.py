"""The engine's slow twin: every meiosis a bit, every founder allele tried, dense transition matrices.

It shares no code with the product, and uses neither founder symmetry nor the allele graph.
"""

import itertools

import numpy as np

from scanner.study.pedigree import MALE, NOBODY, Family, Pedigree
from scanner.study.study import Chromosome, Study


def pedigree_of(parents, sex=None, twins=None):
    """`parents` has (father, mother) or None for each person; `twins` maps a twin to the first of the set."""
    father, mother = zip(*[pair or (NOBODY, NOBODY) for pair in parents], strict=True)
    sex = sex or [1 if i in father else 2 if i in mother else 1 + i % 2 for i in range(len(parents))]
    return Pedigree(father, mother, tuple(sex), tuple((twins or {}).get(i, NOBODY) for i in range(len(parents))))


def sibship(size):
    return pedigree_of([None, None, *[(0, 1)] * size])


COUSINS = pedigree_of([None, None, (0, 1), (0, 1), None, None, (2, 4), (2, 4), (5, 3), (5, 3)])
SIB_MATING = pedigree_of([None, None, (0, 1), (0, 1), (2, 3), (2, 3)])


def random_pedigree(rng, children=4, most_founders=4):
    """Half sibs, loops and identical twins all occur."""
    parents, sex, twins = [None, None], [1, 2], {}
    for _ in range(children):
        if parents[-1] and rng.random() < 0.15:
            twins[len(parents)] = twins.get(len(parents) - 1, len(parents) - 1)
            parents.append(parents[-1])
            sex.append(sex[-1])
            continue
        couple = []
        for wanted in (1, 2):
            if parents.count(None) < most_founders and rng.random() < 0.2:
                parents.append(None)
                sex.append(wanted)
                couple.append(len(parents) - 1)
            else:
                couple.append(int(rng.choice([i for i, s in enumerate(sex) if s == wanted])))
        parents.append(tuple(couple))
        sex.append(int(rng.integers(1, 3)))
    return pedigree_of(parents, sex, twins)


def all_vectors(pedigree, x_linked):
    """genes[vector, person, 2] for every inheritance vector, and the parent's sex (0 male) in each meiosis."""
    meioses = [
        (person, side)
        for person in range(len(pedigree))
        if pedigree.father[person] != NOBODY and pedigree.twin[person] == NOBODY
        for side in ((1,) if x_linked else (0, 1))
    ]
    genes = []
    for vector in itertools.product((0, 1), repeat=len(meioses)):
        bit, have, fresh = dict(zip(meioses, vector, strict=True)), [], itertools.count()
        for person in range(len(pedigree)):
            if pedigree.twin[person] != NOBODY:
                have.append(have[pedigree.twin[person]])
                continue
            one_x = x_linked and pedigree.sex[person] == MALE
            if pedigree.father[person] == NOBODY:
                first = next(fresh)
                have.append((first, first if one_x else next(fresh)))
            else:
                maternal = have[pedigree.mother[person]][bit[person, 1]]
                have.append((maternal if one_x else have[pedigree.father[person]][bit.get((person, 0), 0)], maternal))
        genes.append(have)
    return np.array(genes), [side for _, side in meioses]


def wrong_call(x, y, a, b, frequencies, haploid):
    """The chance that a wrong call of the genotype x/y is a/b. Alleles count from 0."""
    if len(frequencies) > 2:
        return frequencies[a] * (1 if haploid else frequencies[b] * (1 + (a != b))) + 0 * x
    steps = abs(x + y - a - b)
    return 1.0 * (steps > 0) if haploid else np.where(x != y, 0.5 * steps, 0.9 * (steps == 1) + 0.1 * (steps == 2))


def emission(genes, calls, frequencies, rate=0.0, haploid=(), most_wrong=None, by_gene=None):
    """P(calls[person, 2] | vector), if each is wrong at this rate, but no more than `most_wrong` of them.

    With `by_gene`[founder gene, allele], each founder gene has its own frequencies.
    """
    if not rate and by_gene is None and len(frequencies) > 2 * len(calls):  # alleles that nobody has are as one
        called = np.unique(calls[calls > 0]) - 1
        calls = np.where(calls > 0, np.searchsorted(called + 1, calls) + 1, 0)
        frequencies = np.append(frequencies[called], np.delete(frequencies, called).sum())
    founder_alleles = np.array(list(itertools.product(range(len(frequencies)), repeat=genes.max() + 1)))
    by_wrong = [np.ones((len(founder_alleles), len(genes)))]
    for person, (a, b) in enumerate(calls - 1):
        if a >= 0:
            x, y = founder_alleles[:, genes[:, person, 0]], founder_alleles[:, genes[:, person, 1]]
            right = (1 - rate) * ((x == a) & (y == b) | (x == b) & (y == a))
            if not rate:
                by_wrong[0] *= right
                continue
            wrong = rate * wrong_call(x, y, a, b, frequencies, person in haploid)
            by_wrong = [
                same * right + fewer * wrong for same, fewer in zip([*by_wrong, 0], [0, *by_wrong], strict=True)
            ]
    prior = frequencies[founder_alleles] if by_gene is None else by_gene[np.arange(len(by_gene)), founder_alleles]
    return prior.prod(axis=1) @ sum(by_wrong[: None if most_wrong is None else most_wrong + 1])


def transition(sexes, male_cm, female_cm):
    matrix = np.ones((1, 1))
    for sex in sexes:
        theta = (1 - np.exp(-abs((male_cm, female_cm)[sex]) / 50)) / 2
        matrix = np.kron(matrix, [[1 - theta, theta], [theta, 1 - theta]])
    return matrix


def posteriors(pedigree, chromosome, calls, positions_cm, emission=emission):
    """genes[vector, person, 2] and P[position, vector], given calls[marker, person, 2]."""
    genes, sexes = all_vectors(pedigree, chromosome.x_linked)
    errors = chromosome.error_rate, [i for i, sex in enumerate(pedigree.sex) if chromosome.x_linked and sex == MALE]
    emissions = [emission(genes, c, f[f > 0], *errors) for c, f in zip(calls, chromosome.frequencies, strict=True)]
    at = chromosome.position_cm

    def carried(message, start, stop):
        ends = [np.interp([start, stop], at, sex_map) for sex_map in (chromosome.male_cm, chromosome.female_cm)]
        return message @ transition(sexes, *np.diff(ends).ravel())

    rows = []
    for cm in positions_cm:
        row = np.ones(len(genes))
        for markers in (np.flatnonzero(at <= cm + 1e-9), np.flatnonzero(at > cm + 1e-9)[::-1]):
            message = np.ones(len(genes))
            for marker, following in zip(markers, [*at[markers[1:]], cm], strict=False):
                message = carried(message * emissions[marker], at[marker], following)
            row = row * message
        rows.append(row / row.sum())
    return genes, np.array(rows)


def sharing(genes):
    """π[vector, i, j]"""
    return (genes[:, :, None, :, None] == genes[:, None, :, None, :]).sum(axis=(3, 4)) / 2


def drop_calls(rng, pedigree, chromosome):
    """calls[marker, person, 2] for everyone."""
    calls = np.zeros((len(chromosome.markers), len(pedigree), 2), np.int16)
    for person in range(len(pedigree)):
        for side, (parent, cm) in enumerate(
            [(pedigree.father[person], chromosome.male_cm), (pedigree.mother[person], chromosome.female_cm)]
        ):
            if parent == NOBODY:
                calls[:, person, side] = 1 + (rng.random((len(cm), 1)) > chromosome.frequencies.cumsum(1)).sum(1)
            else:
                crossovers = rng.random(len(cm)) < (1 - np.exp(-np.diff(cm, prepend=-np.inf) / 50)) / 2
                calls[:, person, side] = calls[np.arange(len(cm)), parent, crossovers.cumsum() % 2]
        if chromosome.x_linked and pedigree.sex[person] == MALE:
            calls[:, person, 0] = calls[:, person, 1]
        if pedigree.twin[person] != NOBODY:
            calls[:, person] = calls[:, pedigree.twin[person]]
    return calls


def random_study(
    rng, pedigrees, markers=4, alleles=3, spacing=12.0, missing=0.2, untyped=0.3, x_linked=False, heritability=0.5
):
    """A null study of one chromosome with sex-specific maps, a trait `trait` and a disease `disease`."""
    male, female = (np.cumsum(rng.uniform(0.2, 1.8, markers) * spacing) for _ in range(2))
    frequencies = rng.dirichlet(np.full(alleles, 4.0), markers)
    names = tuple(f"m{i}" for i in range(markers))
    labels = (tuple(str(a + 1) for a in range(alleles)),) * markers
    fields = ("X" if x_linked else "1", names, (male + female) / 2, female, male, labels, frequencies)
    calls, trait = [], []
    for pedigree in pedigrees:
        own = drop_calls(rng, pedigree, Chromosome(*fields, None, x_linked))
        own[rng.random(own.shape[:2]) < missing] = 0
        own[:, rng.random(len(pedigree)) < untyped] = 0
        calls.append(own)
        polygenes = np.zeros(len(pedigree))
        for i, (father, mother, twin) in enumerate(zip(pedigree.father, pedigree.mother, pedigree.twin, strict=True)):
            inherited = (polygenes[father] + polygenes[mother]) / 2 + rng.normal() * 0.5**0.5
            polygenes[i] = polygenes[twin] if twin != NOBODY else rng.normal() if father == NOBODY else inherited
        trait.append(heritability**0.5 * polygenes + (1 - heritability) ** 0.5 * rng.normal(size=len(pedigree)))
    families = tuple(Family(f"f{k}", tuple(str(i + 1) for i in range(len(p))), p) for k, p in enumerate(pedigrees))
    trait = np.concatenate(trait)
    chromosome = Chromosome(*fields, np.concatenate(calls, axis=1), x_linked)
    return Study(families, (chromosome,), {"trait": trait}, {"disease": (trait > -0.2).astype(float)})
