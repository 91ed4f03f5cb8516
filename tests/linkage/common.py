import dataclasses

import numpy as np

from scanner.linkage.options import AnalysisOptions, PositionOptions
from scanner.linkage.scan import Scan
from tests import plain

HALF_SIBS = plain.pedigree_of([None, None, None, (0, 1), (0, 1), (0, 2)])
AVUNCULAR = plain.pedigree_of([None, None, (0, 1), (0, 1), None, (2, 4)])
TWINS = plain.pedigree_of([None, None, (0, 1), (0, 1), (0, 1)], sex=[1, 2, 1, 1, 2], twins={3: 2})
OUTBRED = [plain.sibship(2), plain.sibship(3), HALF_SIBS, AVUNCULAR, TWINS]
SIBSHIPS = [plain.sibship(2), plain.sibship(3), plain.sibship(4)]


def scan_of(study, *tests, positions=None, **options):
    return Scan(study, positions or PositionOptions(), AnalysisOptions(test=tests, **options))


def null_z(scan, count, seed=1):
    """[replicate, analysis, position]"""
    return np.concatenate(list(scan.replicates(0, seed, 0, count)))


def with_trait(study, values):
    return dataclasses.replace(study, traits={"trait": values})


def skewed_study(seed, pedigrees, **settings):
    """The trait is skewed, and a tenth of it is missing."""
    rng = np.random.default_rng(seed)
    study = plain.random_study(rng, pedigrees, **{"markers": 2, "alleles": 2, "untyped": 0.15} | settings)
    values = study.traits["trait"] + 0.15 * study.traits["trait"] ** 2
    return with_trait(study, np.where(rng.random(len(values)) < 0.1, np.nan, values))


def brute_force(study):
    """For each family: its rows, its pedigree, genes[vector, person, 2] and P[position, vector]."""
    chromosome = study.chromosomes[0]
    for number, family in enumerate(study.families):
        calls = chromosome.genotypes[:, study.rows(number)]
        yield (
            study.rows(number),
            family.pedigree,
            *plain.posteriors(family.pedigree, chromosome, calls, chromosome.position_cm),
        )


def relationship(pedigree):
    """2Φ and Δ on the autosomes."""
    pi = plain.sharing(plain.all_vectors(pedigree, False)[0])
    return pi.mean(axis=0), (pi == 1).mean(axis=0)


def working_covariance(omega):
    """The paper's G on (y, y², pair products), and the index pairs of its last two blocks."""
    n = len(omega)
    cells = [(i, i) for i in range(n)] + [(i, j) for i in range(n) for j in range(i + 1, n)]
    g = np.zeros((n + len(cells),) * 2)
    g[:n, :n] = omega
    g[n:, n:] = [[omega[u, a] * omega[v, b] + omega[u, b] * omega[v, a] for a, b in cells] for u, v in cells]
    return g, tuple(np.array(cells, int).reshape(-1, 2).T)
