"""The quick forms of the variance components' likelihood against the general one."""

import dataclasses

import numpy as np
import pytest

from scanner.linkage.quantitative.components import model
from tests import plain
from tests.linkage.common import OUTBRED, null_z, scan_of, skewed_study

FAMILIES = {
    "pairs": [plain.sibship(2)] * 40,
    "all kinds": [*OUTBRED, plain.COUSINS, plain.SIB_MATING] * 6,
    "few": [plain.COUSINS, plain.sibship(4), plain.sibship(2)],
}


@pytest.mark.parametrize("setting", ["plain", "covariate", "probands", "no calls"])
@pytest.mark.parametrize("families", FAMILIES)
def test_both_forms_give_the_same_fit(families, setting, monkeypatch):
    study = skewed_study(3, FAMILIES[families], markers=6, alleles=4, untyped=0.15 + 0.6 * (setting == "no calls"))
    rng, trait, options = np.random.default_rng(4), study.traits["trait"].copy(), {}
    if families == "pairs":
        trait[np.arange(len(trait)) % 4 < 2] = np.nan
    study = dataclasses.replace(study, traits={"trait": trait})
    if setting == "covariate":
        study = dataclasses.replace(study, covariates={"age": rng.normal(size=len(trait))})
        options = {"covariate": ("age",)}
    if setting == "probands":
        is_proband = np.isin(np.arange(len(trait)), study.first_row[:-1] + 2)
        study = dataclasses.replace(study, affections={"proband": is_proband * 1.0})
        options = {"proband": "proband"}

    def results():
        scan = scan_of(study, "lrt", "wald", "wald-r", trait=("trait",), **options)
        return scan.observe(0).z, null_z(scan, 16)

    quick = results()
    assert np.nanmax(quick[1]) > 0.5 or (families, setting) == ("few", "no calls")
    monkeypatch.setattr(model, "rotated", lambda units: None)
    for found, expected in zip(quick, results(), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("pedigree", [plain.sibship(2), plain.sibship(3)])
def test_families_side_by_side_give_the_same_fit(pedigree, monkeypatch):
    study = plain.random_study(np.random.default_rng(5), [pedigree] * 64 + [plain.sibship(4)] * 3, markers=3, alleles=6)
    trait = study.traits["trait"].copy()
    trait[study.first_row[:-1, None] + [0, 1]] = np.nan
    study = dataclasses.replace(study, traits={"trait": trait})
    for tests in (("lrt", "wald", "wald-r"), ("lrt-d",)):
        scan = scan_of(study, *tests, trait=("trait",))
        assert next(iter(scan._built.tests.values()))[False].model._one_locus
        found = scan.observe(0)
        with monkeypatch.context() as patch:
            patch.setattr(model, "_FEW_MARKERS", 0)
            expected = scan_of(study, *tests, trait=("trait",)).observe(0)
        assert expected.z.max() > 0
        np.testing.assert_allclose(found.z, expected.z, atol=1e-6)
        np.testing.assert_allclose(found.contribution, expected.contribution, atol=1e-6)
