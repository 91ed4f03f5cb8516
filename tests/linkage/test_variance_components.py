"""Against a general optimiser on dense matrices, and the paper's GEE forms of the Wald tests."""

import dataclasses

import numpy as np
import pytest
from scipy import linalg, optimize, stats

from scanner.errors import InputError
from scanner.linkage.options import PositionOptions
from tests import plain
from tests.linkage.common import (
    OUTBRED,
    SIBSHIPS,
    brute_force,
    null_z,
    relationship,
    scan_of,
    with_trait,
    working_covariance,
)


def linked_study(seed, pedigrees, x_linked=False):
    """The trait depends on the first marker's alleles."""
    rng = np.random.default_rng(seed)
    study = plain.random_study(rng, pedigrees, markers=1, alleles=3, missing=0, untyped=0, x_linked=x_linked)
    a, b = study.chromosomes[0].genotypes[0].T
    age = rng.normal(size=len(a))
    values = study.traits["trait"] + 0.8 * (a + b) + 1.5 * (a == b) + 0.4 * age
    values[rng.random(len(values)) < 0.1] = np.nan
    study.chromosomes[0].genotypes[:, rng.random(len(values)) < 0.1] = 0
    return dataclasses.replace(with_trait(study, values), covariates={"age": age})


def dense_families(study, dominance=False):
    """Each family's y, X and matrices: the locus's first, then the null model's."""
    families = []
    for rows, pedigree, genes, (posterior,) in brute_force(study):
        pi, (additive, fraternity) = plain.sharing(genes), relationship(pedigree)
        locus = [np.tensordot(posterior, pi, 1), np.tensordot(posterior, pi == 1, 1)][: 1 + dominance]
        null = [
            np.eye(len(pedigree)),
            additive,
            *[fraternity] * dominance,
            *[pi.mean(axis=0)] * study.chromosomes[0].x_linked,
        ]
        keep = np.isfinite(study.traits["trait"][rows])
        x = np.column_stack([np.ones(len(keep)), study.covariates["age"][rows]])
        families.append((study.traits["trait"][rows][keep], x[keep], np.array(locus + null)[:, keep][:, :, keep]))
    return families


def deviances(p, families):
    covariances = [np.tensordot(p[2:], matrices, 1) for _, _, matrices in families]
    residuals = [y - x @ p[:2] for y, x, _ in families]
    return np.array(
        [r @ np.linalg.solve(v, r) + np.linalg.slogdet(v)[1] for r, v in zip(residuals, covariances, strict=True)]
    )


def fit(families, locus, linked):
    bounds = [(-9, 9)] * 2 + [(0, 9 * linked)] * locus + [(1e-6, 9)] + [(0, 9)] * (len(families[0][2]) - locus - 1)
    start = np.array([3, 0] + [0.3 * linked] * locus + [0.5] * (len(bounds) - locus - 2))
    return optimize.minimize(lambda p: deviances(p, families).sum(), start, bounds=bounds, tol=1e-13).x


@pytest.mark.parametrize(
    ("test", "pedigrees", "x_linked"),
    [("lrt", [*OUTBRED, plain.SIB_MATING], False), ("lrt", OUTBRED, True), ("lrt-d", OUTBRED, False)],
)
def test_likelihood_ratio_agrees_with_a_general_optimiser(test, pedigrees, x_linked):
    study, locus = linked_study(1, pedigrees * 8, x_linked), 1 + (test == "lrt-d")
    families = dense_families(study, locus == 2)
    null, full = fit(families, locus, False), fit(families, locus, True)
    gains = deviances(null, families) - deviances(full, families)
    observed = scan_of(study, test, covariate=("age",)).observe(0)
    assert gains.sum() > 0.5
    assert observed.statistic[0, 0] == pytest.approx(gains.sum(), abs=1e-5)
    assert observed.effect[0, 0] == pytest.approx(full[2 : 2 + locus].sum() / full[2:].sum(), abs=1e-3)
    np.testing.assert_allclose(observed.contribution[0, :, 0], gains / 2 / np.log(10), atol=1e-3)


def test_wald_tests_agree_with_equations_3_and_4():
    study = linked_study(2, OUTBRED * 8)
    families = dense_families(study)
    p, information, scores = fit(families, 1, True), 0, []
    for y, x, matrices in families:
        omega, r = np.tensordot(p[2:], matrices, 1), y - x @ p[:2]
        g, cells = working_covariance(omega)
        d = np.vstack([np.zeros((len(y), 3)), matrices[:, *cells].T])
        information += d.T @ np.linalg.solve(g, d)
        scores.append(d.T @ np.linalg.solve(g, np.append(r, (np.outer(r, r) - omega)[cells])))
    bread = np.linalg.inv(information)
    expected = [p[2] ** 2 / bread[0, 0], p[2] ** 2 / (bread @ np.transpose(scores) @ scores @ bread)[0, 0]]
    assert min(expected) > 0.5
    np.testing.assert_allclose(
        scan_of(study, "wald", "wald-r", covariate=("age",)).observe(0).statistic[:, 0], expected, rtol=2e-3
    )


def mixing_proportion(scan):
    return scan._built.tests[scan.analyses[0]][False].proportion


def test_sibships_have_appendix_as_mixing_proportion():
    scan = scan_of(linked_study(3, SIBSHIPS * 12), "lrt-d")
    assert mixing_proportion(scan) == pytest.approx(np.arccos(np.sqrt(2 / 3)) / 2 / np.pi)
    observed = scan.observe(0)
    expected = stats.chi2.sf(observed.statistic, 1) / 2 + 0.09796 * stats.chi2.sf(observed.statistic, 2)
    np.testing.assert_allclose(observed.p_asymptotic, expected, rtol=1e-4)


def test_cousins_have_the_mixing_proportion_of_equation_12():
    study = plain.random_study(np.random.default_rng(4), [plain.COUSINS] * 3)
    inverse = np.linalg.inv(0.5 * relationship(plain.COUSINS)[0] + 0.5 * np.eye(10))
    pi = plain.sharing(plain.all_vectors(plain.COUSINS, False)[0])
    turned = [inverse @ (m - m.mean(axis=0)) for m in (pi, 1.0 * (pi == 1))]
    i = np.einsum("avij,bvji->ab", turned, turned)
    expected = np.arccos(i[0, 1] / np.sqrt(i[0, 0] * i[1, 1])) / 2 / np.pi
    assert mixing_proportion(scan_of(study, "lrt-d", heritability=0.5)) == pytest.approx(expected)


def test_dominance_is_refused_where_it_has_no_meaning():
    with pytest.raises(InputError, match="inbred"):
        scan_of(linked_study(5, [plain.SIB_MATING] * 9), "lrt-d")
    with pytest.raises(InputError, match="not defined on X"):
        scan_of(linked_study(5, OUTBRED * 3, x_linked=True), "lrt-d")


@pytest.mark.parametrize("seed", range(4))
def test_fits_converge_on_small_heavy_tailed_studies(seed):
    study = plain.random_study(np.random.default_rng(seed), OUTBRED * 3, markers=6, alleles=5)
    study = with_trait(study, np.sinh(1.5 * study.traits["trait"]))
    assert np.isnan(null_z(scan_of(study, "lrt", "lrt-d", "wald", "wald-r"), 200)).mean() < 0.001


def test_a_fit_that_fails_is_missing_and_not_zero():
    scan = scan_of(linked_study(6, OUTBRED * 4), "lrt", "wald")
    model = scan._built.tests[scan.analyses[0]][False].model
    for start in model.starts:
        start[:3] = 0  # a singular covariance, from which no step can be taken
    assert np.isnan(scan.observe(0).z).all()
    assert np.isnan(null_z(scan, 3)).all()


def test_the_higher_of_two_maxima_is_found():
    """A grid over both shares of the variance, with the mean and the total variance at their best."""
    study = plain.random_study(np.random.default_rng(138), SIBSHIPS * 3, markers=1, alleles=3, missing=0, untyped=0)
    study = dataclasses.replace(with_trait(study, np.exp(study.traits["trait"])), covariates={"age": 0.0 * study.sex})
    families = dense_families(study)
    y, (locus, identity, additive) = (
        study.traits["trait"],
        (linalg.block_diag(*(f[2][k] for f in families)) for k in range(3)),
    )

    def log_likelihood(q, a):
        inverse = np.linalg.inv(q * locus + a * additive + (1 - q - a) * identity)
        r = y - inverse.sum(axis=0) @ y / inverse.sum()
        return (np.linalg.slogdet(inverse)[1] - len(y) * np.log(r @ inverse @ r)) / 2

    shares = np.arange(0, 0.995, 0.01)
    profile = np.array([max(log_likelihood(q, a) for a in shares if q + a < 0.995) for q in shares])
    assert profile[3] < profile[0] < profile.max() - 0.1
    assert scan_of(study, "lrt").observe(0).statistic[0, 0] == pytest.approx(2 * (profile.max() - profile[0]), abs=0.05)


@pytest.mark.parametrize("x_linked", [False, True])
def test_rounding_at_markers_that_say_nothing_gives_no_wald_statistic(x_linked):
    for seed in range(6):
        study = plain.random_study(np.random.default_rng(seed), OUTBRED * 4, markers=4, alleles=1, x_linked=x_linked)
        scan = scan_of(study, "wald", "wald-r", positions=PositionOptions(steps=2))
        assert not scan.observe(0).z.any()
        assert not null_z(scan, 2).any()


def test_the_likelihood_is_conditioned_on_probands():
    study = linked_study(1, OUTBRED * 10)
    values = study.traits["trait"]
    marked = (values > np.nanquantile(values, 0.8)) & (np.arange(len(values)) % 2 == 0)
    study = dataclasses.replace(study, affections={"first": 1.0 * marked})
    families, probands = dense_families(study), dense_families(with_trait(study, np.where(marked, values, np.nan)))

    def conditional(linked):
        bounds = [(-9, 9)] * 2 + [(0, 9 * linked), (1e-6, 9), (0, 9)]
        start = np.array([3, 0, 0.3 * linked, 0.5, 0.5])
        found = optimize.minimize(lambda p: each(p).sum(), start, bounds=bounds, tol=1e-13)
        return found.x

    def each(p):
        return deviances(p, families) - deviances(p, probands)

    gains = each(conditional(False)) - each(conditional(True))
    scan = scan_of(study, "lrt", "hm-r", covariate=("age",), proband="first")
    observed = scan.observe(0)
    assert max(len(y) for y, _, _ in probands) > 1
    assert observed.statistic[0, 0] == pytest.approx(gains.sum(), abs=1e-5)
    np.testing.assert_allclose(observed.contribution[0, :, 0], gains / (2 * np.log(10)), atol=1e-3)
    assert (
        abs(gains.sum() - scan_of(study, "lrt", covariate=("age",), trait=("trait",)).observe(0).statistic[0, 0]) > 0.1
    )
    assert {"probands", "probands-ignored"} <= {finding.kind for finding in scan.findings}
    with pytest.raises(InputError, match="does not mark any probands"):
        scan_of(study, "lrt", proband="age")
