"""Genotyping errors in null replicates, 16 at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.chances import Chances, as_cuts, draw_allele
from scanner.inheritance.mistyping.model import BOTH_ALLELES_WRONG, snp_call_chances, snps
from scanner.inheritance.simd.jit import inline
from scanner.inheritance.simd.streams import Stream, draw
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import LANES, any_lane, load, select, store
from scanner.study.study import Chromosome


class ErrorChances(NamedTuple):
    """The probabilities of genotyping errors on one chromosome, as thresholds for a uniform 32-bit number."""

    is_snp: NDArray[np.bool_]  # [marker]
    wrong: np.uint32
    both_wrong: np.uint32  # a homozygote's alleles, at a SNP
    # [marker, (diploid, haploid), called, (1/1, 1/1 or 1/2)]: the true genotype of a founder with that call at a SNP
    truth: NDArray[np.uint32]


def error_chances(chromosome: Chromosome) -> ErrorChances | None:
    """Return the thresholds by which errors are drawn on a chromosome, or None if its error rate is 0."""
    if not (rate := chromosome.error_rate):
        return None
    p, q = chromosome.frequencies[:, 0], 1 - chromosome.frequencies[:, 0]
    priors = np.array([[p * p, 2 * p * q, q * q], [p, 0 * p, q]])
    running = np.einsum("htm,htc->mhct", priors, snp_call_chances(rate)).cumsum(axis=3)
    truth = np.ascontiguousarray(as_cuts(running[..., :2] / running[..., 2:].clip(1e-300)))
    wrong, both_wrong = as_cuts(rate * np.array([1, BOTH_ALLELES_WRONG]))
    return ErrorChances(snps(chromosome.frequencies), wrong, both_wrong, truth)


class Genotype(NamedTuple):
    """One person's two alleles at one marker, in 16 replicates."""

    alleles: NDArray[np.uint32]  # [slot, lane] at that marker
    person: int
    is_haploid: int
    marker: int


@inline
def _maybe_replace(errors: ErrorChances, chances: Chances, genotype: Genotype, stream: Stream) -> Stream:
    """Give the lanes that have an error a random person's genotype."""
    alleles, person, is_haploid, marker = genotype
    # All three are drawn in any case: a lane's stream must not depend on whether its neighbours have errors.
    uniform, stream = draw(stream)
    first, stream = draw(stream)
    second, stream = draw(stream)
    if any_lane(uniform < errors.wrong):
        for side, own in enumerate((first, first if is_haploid else second)):
            drawn = draw_allele(chances, marker, own, chances.cut.shape[1] > LANES)
            store(alleles, 2 * person + side, select(uniform < errors.wrong, drawn, load(alleles, 2 * person + side)))
    return stream


@inline
def mistype(errors: ErrorChances, chances: Chances, genotype: Genotype, stream: Stream) -> Stream:
    """Turn a person's true alleles into a call that may be wrong, in place, and return the advanced stream."""
    alleles, person, is_haploid, marker = genotype
    if not unwrapped(errors.is_snp)[marker]:
        return _maybe_replace(errors, chances, genotype, stream)
    uniform, stream = draw(stream)
    a, b = load(alleles, 2 * person), load(alleles, 2 * person + 1)
    is_wrong, either = uniform < errors.wrong, (uniform & 1) + 1
    both = errors.wrong if is_haploid else errors.both_wrong
    store(alleles, 2 * person, select(is_wrong, select(a == b, a ^ 3, either), a))
    store(alleles, 2 * person + 1, select(is_wrong, select(a == b, select(uniform < both, b ^ 3, b), either), b))
    return stream


@inline
def doubt(errors: ErrorChances, chances: Chances, genotype: Genotype, stream: Stream) -> Stream:
    """Replace a founder's call, the same in every lane, by true alleles drawn given it. Returns the advanced stream."""
    alleles, person, is_haploid, marker = genotype
    if not errors.is_snp[marker]:
        return _maybe_replace(errors, chances, genotype, stream)
    uniform, stream = draw(stream)
    called = alleles[2 * person, 0] + alleles[2 * person + 1, 0] - 2
    cuts, either = errors.truth[marker, is_haploid, called], (uniform & 1) + 1
    for side, heterozygous in enumerate((either, either ^ 3)):
        store(alleles, 2 * person + side, select(uniform < cuts[0], 1, select(uniform < cuts[1], heterozygous, 2)))
    return stream
