"""Tail P values with no store or cluster, and studies whose true ones are known."""

import dataclasses

import numpy as np
from scipy import stats

from scanner.linkage.tail.series import Place, run_block, run_pilot
from scanner.significance.empirical import reaching_level
from scanner.significance.tail import tail_p
from scanner.study.pedigree import Family
from scanner.study.study import Chromosome, Study
from tests import plain


def tail_of(scan, z, replicates, seed=1, analysis=0, position=0, genomewide=True):
    """The pointwise P of z at a position of the first chromosome, and its genome-wide P."""
    level, peak = float(reaching_level(z)), Place(analysis, 0, position, True)

    def estimate(places, guide):
        blocks = []
        for place in places:
            pilot = guide if place is peak else run_pilot(scan, place, level, level, f"{seed} {place} pilot", guide)
            blocks.append(run_block(scan, place, pilot, f"{seed} {place}", range(replicates)))
        logs, maxima = (np.array([block[name] for block in blocks]) for name in ("log_weight", "maximum"))
        return tail_p(logs, maxima.astype(float) >= level)

    guide = run_pilot(scan, peak, level, level, f"{seed} pilot")
    chromosomes = [Place(analysis, region, 0, False) for region in range(len(scan.regions))]
    return estimate([peak], guide), estimate(chromosomes, guide) if genomewide else None


def errors_off(found, truth, truth_error=0.0):
    """How many standard errors an estimate lies from the truth, which may have a relative error of its own."""
    return np.log(found.p / truth) / np.hypot(np.log(found.high / found.low) / 4, truth_error)


def informed_pairs(pairs, chromosomes=1, markers=1, spacing=10.0):
    """Affected sib pairs whose parents have four different alleles. Under `fixed-founders` all sharing is known."""
    cm, labels = spacing * np.arange(markers), (("1", "2", "3", "4"),) * markers
    calls = np.tile(np.array([[1, 2], [3, 4], [1, 3], [1, 4]], np.int16), (markers, pairs, 1))
    fields = cm, cm, cm, labels, np.full((markers, 4), 0.25), calls
    genome = (Chromosome(str(c + 1), tuple(f"m{c}_{m}" for m in range(markers)), *fields) for c in range(chromosomes))
    families = tuple(Family(f"f{k}", ("1", "2", "3", "4"), plain.sibship(2)) for k in range(pairs))
    return Study(families, tuple(genome), affections={"disease": np.tile([np.nan, np.nan, 1, 1], pairs)})


def npl_of(shared, pairs):
    """The z of `npl-pairs` where such pairs share so many of their 2 × pairs genes."""
    return (shared - pairs) / np.sqrt(pairs / 2)


def exact_tails(shared, pairs, chromosomes=1, markers=1, spacing=10.0):
    """The pointwise and genome-wide P of that z. The number shared is binomial, and a Markov chain along the map."""
    genes, theta = 2 * pairs, (1 - np.exp(-spacing / 50)) / 2
    change, counts = 2 * theta * (1 - theta), np.arange(2 * pairs + 1)
    step = np.array(
        [
            np.convolve(
                stats.binom.pmf(counts[: k + 1], k, 1 - change),
                stats.binom.pmf(counts[: genes - k + 1], genes - k, change),
            )
            for k in counts
        ]
    )
    below, passed = stats.binom.pmf(counts, genes, 0.5), 0.0
    for _ in range(markers):
        passed, below = passed + below[shared:].sum(), (below * (counts < shared)) @ step
    return stats.binom.sf(shared - 1, genes, 0.5), -np.expm1(chromosomes * np.log1p(-passed))


def in_pieces(study, *pieces):
    """With the families in turn split into each of these sets of pieces."""
    families = (dataclasses.replace(each, pieces=pieces[k % len(pieces)]) for k, each in enumerate(study.families))
    return dataclasses.replace(study, families=tuple(families))
