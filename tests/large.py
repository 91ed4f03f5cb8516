"""Families for the paths that serve large pedigrees: small ones forced down them, and deep ones."""

import dataclasses

from tests import plain


def as_large(study, which=None):
    """With all families, or those numbered, taken as too large for the exact passes."""
    families = [
        dataclasses.replace(family, large=family.analysed()) if which is None or number in which else family
        for number, family in enumerate(study.families)
    ]
    return dataclasses.replace(study, families=tuple(families))


def kindred(rng, generations, children=(2, 4), inbreeding=0.0):
    """One couple's descendants. A spouse marries in, or at the rate `inbreeding` is a relative other than a sib."""
    parents, sex, couples = [None, None], [1, 2], [(0, 1)]
    for generation in range(1, generations):
        first = len(parents)
        for couple in couples:
            count = int(rng.integers(*children))
            parents, sex = parents + [couple] * count, sex + rng.integers(1, 3, count).tolist()
        single, couples = list(range(first, len(parents))) if generation < generations - 1 else [], []
        while single:
            person = single.pop()
            related = [other for other in single if sex[other] != sex[person] and parents[other] != parents[person]]
            if related and rng.random() < inbreeding:
                single.remove(spouse := int(rng.choice(related)))
            else:
                spouse, parents, sex = len(parents), [*parents, None], [*sex, 3 - sex[person]]
            couples.append((person, spouse) if sex[person] == 1 else (spouse, person))
    return plain.pedigree_of(parents, sex)


def half_sibship(size):
    """One father, and a mother for each child."""
    return plain.pedigree_of([None] * (size + 1) + [(0, 1 + child) for child in range(size)])
