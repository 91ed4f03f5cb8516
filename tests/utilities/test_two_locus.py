import itertools

import numpy as np
import pytest
from pytest import approx

from scanner.errors import InputError
from scanner.utilities.two_locus import ibd


def test_worked_example():
    result = ibd([0, 0, 1, 0, 0.5, 0, 1, 0, 0], 0.5, 0.5)
    assert np.ravel(result.one_parent.joint) == approx([0.2024, 0.2262, 0.2262, 0.3452], abs=5e-5)
    assert result.one_parent.locus_1 == approx((0.4286, 0.5714), abs=5e-5)
    assert result.prevalence == 0.25


def transmissions(p):
    """Probability by (shared from father, shared from mother, first sib's genotype, second's)."""
    chances = np.zeros((2, 2, 3, 3))
    for *genes, f1, m1, f2, m2 in itertools.product((0, 1), repeat=8):
        cell = int(f1 == f2), int(m1 == m2), genes[f1] + genes[2 + m1], genes[f2] + genes[2 + m2]
        chances[cell] += p ** sum(genes) * (1 - p) ** (4 - sum(genes)) / 16
    return chances


def test_against_every_transmission():
    f = np.random.default_rng(2).random((3, 3)) ** 3
    weights = np.einsum("fmac,gnbd,ab,cd->fmgn", transmissions(0.1), transmissions(0.35), f, f)
    weights /= weights.sum()
    both = np.zeros((3, 3))
    for cell in np.ndindex(weights.shape):
        both[sum(cell[:2]), sum(cell[2:])] += weights[cell]
    result = ibd(f.ravel(), 0.1, 0.35)
    assert np.array(result.both_parents.joint) == approx(both)
    assert np.array(result.one_parent.joint) == approx(weights.sum(axis=(1, 3)))
    assert result.prevalence == approx([0.81, 0.18, 0.01] @ f @ [0.4225, 0.455, 0.1225])


def test_multiplicative_loci_share_independently():
    result = ibd(np.outer([0.1, 0.3, 0.9], [0.2, 0.2, 1]).ravel(), 0.2, 0.4)
    assert np.ravel(result.both_parents.deviation) == approx(np.zeros(9), abs=1e-15)


def test_nobody_affected():
    with pytest.raises(InputError, match="no affected"):
        ibd([0] * 8 + [1], 0, 0.5)
