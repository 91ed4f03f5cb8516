"""Analytic power against the paper, closed forms and simulation."""

import numpy as np
import pytest
from scipy import stats

from scanner.errors import InputError
from scanner.simulation import analytic
from scanner.simulation.designs import Design
from scanner.simulation.pedigrees import make_families
from scanner.simulation.trials import Trials
from tests.support import ROOT, run_scanner, tsv_rows


def planned(target=0.8, theta=0, **settings):
    design = Design.pick(settings)
    templates = make_families(design.families, {}, np.random.default_rng(1))
    return analytic.plan_study(design, templates, theta, target)[0]


def test_the_papers_sample_sizes():
    rows = tsv_rows(run_scanner("power", ROOT / "jobs" / "power-table1.toml", "--analytic").stdout)
    linked, unlinked = ([row for row in rows if row["theta"] == theta] for theta in ("0.0", "0.5"))
    assert [row["families_needed"] for row in linked] == ["2999", "440", "168", "387"]
    assert [float(row["power"]) for row in linked] == pytest.approx([0.8] * 4, abs=0.001)
    assert [row["families_needed"] for row in unlinked] == ["NA"] * 4
    assert [float(row["power"]) for row in unlinked] == pytest.approx([0.05] * 4)


@pytest.mark.parametrize("theta", [0, 0.1])
def test_sib_pairs_have_a_closed_form(theta):
    found = planned(0.9, theta, families=500, qtl_variance=0.3, polygenic=0.2, shared=0.1, alpha=1e-4)
    correlations = 0.35 + 0.3 * (1 - 2 * theta) ** 2 * np.array([-0.5, 0, 0.5])
    each = np.log(1 - 0.35**2) - np.log(1 - correlations**2) @ [0.25, 0.5, 0.25]
    assert found.noncentrality == pytest.approx(500 * each, rel=1e-7)
    assert found.power == pytest.approx(stats.norm.sf(stats.norm.isf(1e-4) - np.sqrt(500 * each)), rel=1e-6)
    assert found.families_needed == pytest.approx((stats.norm.isf(1e-4) + stats.norm.ppf(0.9)) ** 2 / each, rel=1e-6)


def test_adjusting_for_a_covariate_takes_away_its_variance():
    adjusted = planned(qtl_variance=0.1, polygenic=0.2, covariate_variance=0.5, covariate="covariate1")
    assert adjusted == pytest.approx(planned(qtl_variance=0.2, polygenic=0.4))
    assert planned(covariate_variance=0.5) == pytest.approx(planned())


def test_sampling_the_inheritance_of_large_families_is_close(monkeypatch):
    exact = planned(pedigree="sib8", families=10)
    monkeypatch.setattr(analytic, "_EXACT_BITS", 13)
    sampled = planned(pedigree="sib8", families=10)
    assert sampled != exact
    assert sampled == pytest.approx(exact, rel=0.015)


def test_a_dominant_qtl_at_a_distance_agrees_with_simulation():
    settings = {"pedigree": "sib3", "families": 200, "qtl": "dominant", "qtl_variance": 0.25, "test": "lrt"}
    studies, rejections, _ = Trials(Design.pick(settings | {"theta": 0.05}), {}, 1).count(0, 400)[:, 0]
    assert rejections / studies == pytest.approx(planned(theta=0.05, **settings).power, abs=0.07)


@pytest.mark.parametrize("settings", [{"residual": "chi2"}, {"alleles": 4}, {"select": "proband"}, {"test": "he"}])
def test_what_the_formula_cannot_allow_for_is_refused(settings):
    with pytest.raises(InputError, match="--analytic"):
        planned(**settings)
