"""Rough time and memory needs, and which pass suits a family. Estimates depend on the study alone."""

import numpy as np

from scanner.study.study import Study

MOST_LANE_BITS = 12


def memory_bytes(bits: int) -> int:
    """What a family of this size can take to analyse, when its markers say little."""
    return (200 << bits) + (200 << 20)


def seconds_per_locus(bits: int) -> float:
    """For one family and replicate."""
    return 5e-9 + 1.2e-9 * 2.0**bits if bits <= MOST_LANE_BITS else 2e-8 * 2 ** (0.75 * bits)


def seconds_per_replicate(study: Study) -> float:
    """For the whole genome at the markers, on one core."""
    total = 0.0
    for x_linked in {chromosome.x_linked for chromosome in study.chromosomes}:
        markers = sum(len(c.markers) for c in study.chromosomes if c.x_linked == x_linked)
        bits = [f.pedigree.subset(piece).bits(x_linked) for f in study.families for piece in f.analysed()]
        total += markers * float(np.sum([seconds_per_locus(b) for b in bits if b]))
    return total
