"""Counts of rejections against scans made afresh, and against the published tables."""

from types import SimpleNamespace

import numpy as np
import pytest

from scanner.errors import InputError
from scanner.linkage.options import AnalysisOptions, PositionOptions
from scanner.linkage.scan import Scan
from scanner.significance.empirical import reaching_level
from scanner.simulation.designs import Design, design_labels, expand_designs
from scanner.simulation.simulator import stream
from scanner.simulation.trials import Trials

SMALL = {"pedigree": "sib3", "families": 40, "qtl_variance": 0.4}


def counts(studies, start=0, **settings):
    """{(theta, test, alpha): [studies, rejections, undefined]}"""
    design = Design.pick(settings)
    return dict(zip(design.rows(), Trials(design, {}, 1).count(start, studies).T.tolist(), strict=True))


@pytest.mark.parametrize(
    "design",
    [
        {"families": 40, "qtl_variance": 0.2, "polygenic": 0.4, "select": "discordant", "select_threshold": 1.28}
        | {"mean": 0, "variance": 1, "heritability": 0.6},
        {"pedigree": "sib4", "families": 12, "qtl": "dominant", "qtl_variance": 0.9, "polygenic": 0.02},
    ],
    ids=["discordant", "bimodal"],
)
def test_the_default_keeps_the_power_of_regress(design):
    found = counts(60, **design, test=["regress", "hm-r"])
    assert found[0, "hm-r", 0.05][1] >= 0.9 * found[0, "regress", 0.05][1] > 30


def test_counts_are_those_of_a_fresh_scan_of_each_study():
    settings = SMALL | {"theta": [0.5, 0], "alpha": [0.3, 0.05], "mc_replicates": 199, "residual": "chi2", "alleles": 4}
    settings |= {"test": ["regress", "lrt-mc", "score-norm", "npl-pairs"], "prevalence": 0.3}
    trials, p = Trials(Design.pick(settings), {}, 1), {}
    for number in range(12):
        study, seed = trials.study(number), int(stream(1, "replicates", number).integers(2**63))
        for name in settings["test"]:
            test = name.removesuffix("-mc").removesuffix("-norm")
            transform = "inverse-normal" if name.endswith("-norm") else "none"
            scan = Scan(
                study, PositionOptions(), AnalysisOptions(test=test, transform=transform, null="fixed-founders")
            )
            for region, theta in enumerate(settings["theta"]):
                observed = scan.observe(region)
                value = observed.p_asymptotic.item()
                if name.endswith("-mc"):
                    replicates = np.concatenate(list(scan.replicates(region, seed, 0, 199)))
                    value = ((replicates >= reaching_level(observed.z)).sum() + 1) / 200
                p.setdefault((theta, name), []).append(value)
    expected = {
        (*key, alpha): [12, sum(value <= alpha for value in values), np.isnan(values).sum()]
        for key, values in p.items()
        for alpha in settings["alpha"]
    }
    assert counts(12, **settings) == expected
    assert len({rejections for _, rejections, _ in expected.values()}) > 3


def test_a_result_does_not_depend_on_what_else_is_asked():
    alone = counts(20, **SMALL, alpha=0.2)[0, "hm-r", 0.2]
    together = counts(20, **SMALL, alpha=0.2, theta=[0.2, 0], test=["he-mc", "hm-r"], mc_studies=5)
    assert together[0, "hm-r", 0.2] == alone
    assert together[0, "he-mc", 0.2][0] == 5


def test_a_study_without_probands_costs_only_the_test_that_needs_them():
    found = counts(30, families=30, mean=0, variance=1, proband_threshold=1.5, test=["df", "he"])
    assert 0 < found[0, "df", 0.05][2] < 30
    assert found[0, "he", 0.05] == counts(30, families=30, mean=0, variance=1, test="he")[0, "he", 0.05]


def test_faulty_calls_are_cleaned_and_cost_power():
    settings = SMALL | {"alpha": 0.2, "test": "regress", "qtl_variance": 0.69}
    clean = counts(40, **settings)[0, "regress", 0.2]
    faulty = counts(40, **settings, genotyping_errors=0.2, missing_calls=0.2, untyped_founders=0.5)[0, "regress", 0.2]
    assert faulty[1] < clean[1]
    assert faulty[2] <= 2  # unblanked errors would leave every study without a statistic


def test_a_slice_of_the_papers_table_2():
    """Within three standard errors. The full comparison is in tests/benchmarks/power_paper.py."""
    published = {(0.5, "score"): 0.084, (0.5, "hm-r"): 0.056, (0, "regress"): 0.700, (0, "hm-r"): 0.758}
    design = {"pedigree": "sib4", "families": 440, "shared": 0.2, "residual": "chi2", "mean": 0, "theta": [0.5, 0]}
    found = counts(600, **design, test=["score", "regress", "hm-r"])
    for cell, rate in published.items():
        assert found[*cell, 0.05][1] / 600 == pytest.approx(rate, abs=3 * np.sqrt(rate * (1 - rate) / 600))
    assert found[0, "hm-r", 0.05][1] > found[0, "regress", 0.05][1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"test": "lrt-mcc"}, "no test 'lrt-mcc'"),
        ({"test": "kc-all"}, "Give --prevalence"),
        ({"test": "lrt-mc", "alpha": 0.001}, "Raise --mc-replicates"),
        ({"test": "score-s", "pedigree": "cousin", "families": 5}, "sibships only"),
        ({"pedigree": "sib20"}, "38 bits"),
    ],
)
def test_a_faulty_design_is_refused_at_once(settings, message):
    with pytest.raises(InputError, match=message):
        Trials(Design.pick(settings), {}, 1)


def test_designs_cross_their_lists_and_are_told_apart():
    texts = ["pedigree=sib3,cousin qtl-variance=0.1,0.2 shared=0,0.1", "test=he,lrt shared_environment=true"]
    designs = expand_designs(Design.pick({"polygenic": 0.25}), texts)
    assert [(d.trait.qtl_variance, d.trait.shared) for d in designs[:4]] == [(0.1, 0), (0.1, 0.1), (0.2, 0), (0.2, 0.1)]
    assert (designs[4].tests, designs[4].trait.polygenic) == (["he", "lrt"], 0.25)
    labels = design_labels(designs, [100] * 5)
    assert [label["pedigree"] for label in labels] == ["sib3,cousin"] * 4 + ["sib2"]
    assert len({tuple(label.values()) for label in labels}) == 5


@pytest.mark.parametrize(
    "text", ["sib4", "familes=3", "families=many", "families=1.5", "pedigree=my.ped", "qtl=a qtl=b"]
)
def test_a_miswritten_design_is_named(text):
    with pytest.raises(InputError, match=f"In --design '{text}'"):
        expand_designs(Design.pick({}), [text])


@pytest.mark.parametrize("total", [19, 100, 999])
def test_stopping_the_replicates_early_changes_no_decision(total):
    alphas, rng = (0.05, 0.2), np.random.default_rng(total)
    trials = SimpleNamespace(
        _design=SimpleNamespace(trial=SimpleNamespace(mc_replicates=total, alphas=alphas)), _seed=1
    )
    for level in rng.uniform(0.7, 1, 200):
        null = rng.random(total)
        scan = SimpleNamespace(replicates=lambda marker, seed, start, stop, null=null: [null[start:stop]])
        found = Trials._monte_carlo_p(trials, scan, 0, level, 0)
        whole = ((null >= reaching_level(level)).sum() + 1) / (total + 1)
        assert [found <= alpha for alpha in alphas] == [whole <= alpha for alpha in alphas]
