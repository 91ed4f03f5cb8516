"""The true genotypes that a large family's calls may stand for, under the model of genotyping errors."""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.mistyping.model import haploid, snp_call_chances, snps
from scanner.study.pedigree import Pedigree
from scanner.study.study import Chromosome


def _own_readings(
    chromosome: Chromosome, calls: NDArray[np.int16], is_haploid: NDArray[np.int64]
) -> tuple[NDArray[np.int16], NDArray[np.float64]]:
    """Return the true genotypes that each of calls[marker, person, 2] may stand for, and the call's chance given each.

    They are laid out as `Evidence.readings` and `Evidence.chances`.
    """
    if not (rate := chromosome.error_rate):
        return calls[:, :, None].copy(), np.ones((*calls.shape[:2], 1))
    readings, chances = np.zeros((*calls.shape[:2], 3, 2), np.int16), np.zeros((*calls.shape[:2], 3))
    readings[:, :, 0], (a, b) = calls, np.moveaxis(calls.astype(int) - 1, 2, 0)
    p, q = (np.take_along_axis(chromosome.frequencies, allele, axis=1) for allele in (a, b))
    chances[..., 0], chances[..., 1] = 1 - rate, rate * p * np.where(is_haploid, 1, q * (1 + (a != b)))
    is_snp = snps(chromosome.frequencies)
    called = (a + b)[is_snp, :, None].clip(0)
    true = (called + np.arange(3)) % 3
    readings[is_snp] = np.stack([1 + true // 2, 1 + (true > 0)], axis=-1)
    chances[is_snp] = snp_call_chances(rate)[is_haploid[:, None], true, called]
    readings[a < 0], chances[a < 0] = 0, (1, 0, 0)
    return readings, chances


def _join_twins(readings: NDArray[np.int16], chances: NDArray[np.float64], is_snp: bool) -> None:
    """Give the first of some identical twins the readings[twin, reading, 2] of all their calls at one marker.

    The others are left with no call. Of three or more different calls at a marker of many alleles, two are kept.
    """
    typed = readings[:, 0, 0] > 0
    theirs, own = readings[typed], chances[typed]
    readings[:], chances[:] = 0, (1, 0, 0)
    if is_snp and typed.any():
        is_same = (theirs[0, :, None, None] == theirs).all(axis=3)  # [first's reading, twin, reading]
        readings[0], chances[0] = theirs[0], (is_same * own).sum(axis=2).prod(axis=1)
    elif typed.any():
        # A wrong call says nothing of the genotype, so any one has the chance that all calls are wrong.
        calls, chances[0, 1] = np.unique(theirs[:, 0], axis=0), own[:, 1].prod()
        gains = ((calls[:, None] == theirs[:, 0]).all(axis=2) * own[:, 0] + own[:, 1]).prod(axis=1) - chances[0, 1]
        for reading, call in zip((0, 2), np.argsort(-gains), strict=False):
            readings[0, reading], chances[0, reading] = calls[call], gains[call]


def readings_of(
    chromosome: Chromosome, pedigree: Pedigree, calls: NDArray[np.int16]
) -> tuple[NDArray[np.int16], NDArray[np.float64]]:
    """Return `Evidence.readings` and `Evidence.chances` for a family's calls[marker, person, 2].

    Identical twins have one true genotype. A chain redraws one person's at a time, so the first twin holds it for all.
    """
    readings, chances = _own_readings(chromosome, calls, haploid(pedigree, chromosome.x_linked))
    first_twin = np.array(pedigree.first_twin)
    for first in np.flatnonzero(np.bincount(first_twin) > 1) if chromosome.error_rate else ():
        twins = np.flatnonzero(first_twin == first)
        for marker, is_snp in enumerate(snps(chromosome.frequencies)):
            joined = readings[marker, twins], chances[marker, twins]
            _join_twins(*joined, is_snp)
            readings[marker, twins], chances[marker, twins] = joined
    return readings, chances
