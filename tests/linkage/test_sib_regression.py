"""Against ordinary least squares on a table of sib pairs."""

import itertools

import numpy as np
import pytest
from scipy import stats

from scanner.errors import InputError
from tests import plain
from tests.linkage.common import OUTBRED, SIBSHIPS, brute_force, scan_of, skewed_study

FIXED = {"mean": 0.1, "variance": 1.44, "heritability": 0.6}


def sib_pairs(study):
    """Standardised values of both sibs, and their π̂ less its expectation at the first marker."""
    table = []
    for rows, pedigree, genes, posterior in brute_force(study):
        y, pi = (study.traits["trait"][rows] - 0.1) / 1.2, plain.sharing(genes)
        for i, j in itertools.combinations(range(len(y)), 2):
            sibs = (pedigree.father[i], pedigree.mother[i]) == (pedigree.father[j], pedigree.mother[j]) != (-1, -1)
            if sibs and pedigree.twin[j] != i and np.isfinite(y[i] + y[j]):
                table.append([y[i], y[j], posterior[0] @ pi[:, i, j] - pi[:, i, j].mean()])
    return np.array(table)


@pytest.mark.parametrize("x_linked", [False, True])
def test_haseman_elston(x_linked):
    study = skewed_study(1, (OUTBRED + SIBSHIPS) * 5, x_linked=x_linked)
    (x, y, pi), r = sib_pairs(study).T, 0.3
    observed = scan_of(study, "he", "he-cp", "he-com", **FIXED).observe(0)
    responses = [(x - y) ** 2, x * y, (x + y) ** 2 / (1 + r) ** 2 - (x - y) ** 2 / (1 - r) ** 2]
    for number, (response, per_effect) in enumerate(
        zip(responses, [-2, 1, 4 * (1 + r**2) / (1 - r**2) ** 2], strict=True)
    ):
        fit = stats.linregress(pi, response, alternative="less" if per_effect < 0 else "greater")
        assert observed.statistic[number, 0] == pytest.approx(fit.slope / fit.stderr)
        assert observed.p_asymptotic[number, 0] == pytest.approx(fit.pvalue)
        assert observed.effect[number, 0] == pytest.approx(fit.slope / per_effect)
        assert observed.z[number, 0] == pytest.approx(stats.norm.isf(fit.pvalue))


@pytest.mark.parametrize("threshold", [-0.4, 0.7])
def test_defries_fulker_with_double_entry(threshold):
    study = skewed_study(2, SIBSHIPS * 15)
    pairs = sib_pairs(study)
    is_proband = pairs[:, :2] < threshold if threshold < 0 else pairs[:, :2] > threshold
    proband, co_sib, pi = np.vstack([pairs[is_proband[:, 0]], pairs[is_proband[:, 1]][:, [1, 0, 2]]]).T
    entered, independent = len(pi), is_proband.any(axis=1).sum()
    design = np.column_stack([np.ones(entered), proband, pi])
    beta, (squares,), *_ = np.linalg.lstsq(design, co_sib)
    error = np.sqrt(squares / (entered - 3) * np.linalg.inv(design.T @ design)[2, 2])
    t = beta[2] / (error * np.sqrt((entered - 3) / (independent - 3)))
    observed = scan_of(study, "df", proband_threshold=threshold, **FIXED).observe(0)
    assert entered > independent
    assert observed.statistic[0, 0] == pytest.approx(t)
    assert observed.p_asymptotic[0, 0] == pytest.approx(stats.t.sf(t * np.sign(threshold), independent - 3))
    assert observed.effect[0, 0] == pytest.approx(beta[2] / proband.mean())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (FIXED, "--proband-threshold"),
        ({"proband_threshold": -1}, "--mean"),
        (FIXED | {"proband_threshold": -9}, "No measured sib"),
    ],
)
def test_defries_fulker_needs_a_reference_population_and_probands(options, message):
    with pytest.raises(InputError, match=message):
        scan_of(skewed_study(3, SIBSHIPS * 3), "df", **options)
