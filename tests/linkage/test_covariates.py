"""Formulas and markers as covariates, against columns that are worked out by hand."""

import dataclasses
import random

import numpy as np
import pytest

from scanner.batch.spec import ScanSpec
from scanner.batch.work.new_scan import prepare_scan
from scanner.errors import InputError
from scanner.linkage.null.phenotypes import prepare_phenotypes
from scanner.linkage.options import AnalysisOptions
from tests.formats.samples import as_merlin, as_vcf, finding, prepare, read, sibships, simulate, slip, write
from tests.linkage.common import SIBSHIPS, skewed_study

RANDOM = np.random.default_rng(0)
BASE = skewed_study(1, SIBSHIPS * 8)
AGE, BMI = RANDOM.uniform(20, 70, (2, len(BASE.sex)))
SITE, DOSE = RANDOM.choice([*"abc"], len(AGE)), 1.0 * RANDOM.integers(0, 3, len(AGE))
STUDY = dataclasses.replace(BASE, covariates={"age": AGE, "body mass": BMI, "a*b": BMI, "site": SITE, "dose": DOSE})
MALE = BASE.sex == 1


def design(*texts, study=STUDY, trait="trait"):
    return prepare_phenotypes(study, trait, AnalysisOptions(covariate=texts))


def null_model(settings, study=None, **more):
    return prepare_scan(ScanSpec.pick(settings | more), study).planned.summary["null_models"]


@pytest.mark.parametrize(
    ("texts", "columns"),
    [
        (["age*sex"], {"age": AGE, "sex=male": MALE, "age:sex=male": AGE * MALE}),
        (["age", "SEX", "sex * age"], {"age": AGE, "SEX=male": MALE, "SEX=male:age": AGE * MALE}),
        (["age^2"], {"age^2": AGE**2}),
        (["age + age**2", "I(age^2)", "age:age"], {"age": AGE, "age^2": AGE**2}),
        (["age:sex"], {"age:sex=female": AGE * ~MALE, "age:sex=male": AGE * MALE}),
        (
            ["(age + age^2)*sex"],
            {
                "age": AGE,
                "age^2": AGE**2,
                "sex=male": MALE,
                "age:sex=male": AGE * MALE,
                "age^2:sex=male": AGE**2 * MALE,
            },
        ),
        (["log(`body mass`) + sqrt(age)"], {"log(body mass)": np.log(BMI), "sqrt(age)": AGE**0.5}),
        (["a*b", "C(dose)"], {"a*b": BMI, "dose=1": DOSE == 1, "dose=2": DOSE == 2}),
    ],
)
def test_formulas(texts, columns):
    found = design(*texts)
    own = np.column_stack(list(columns.values()))[np.isfinite(found.values)]
    assert found.columns == ("mean", *columns)
    np.testing.assert_allclose(found.design[np.isfinite(found.values), 1:], own - own.mean(axis=0), atol=1e-9)


def test_crossed_categories_span_their_cells_however_they_are_written():
    crossed, cells = design("site*sex").design, design("site:sex").design
    assert crossed.shape[1] == cells.shape[1] == np.linalg.matrix_rank(np.hstack([crossed, cells])) == 6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("agee*sex", "no covariate 'agee'. Did you mean 'age'"),
        ("age*", "cannot be read as a formula"),
        ("(age + dose)^2", "a power takes one covariate"),
        ("age^0.5", "a whole number"),
        ("trait ~ age", "cannot be read as a formula"),
        ("site^2", "site is categorical"),
        ("log(dose)", "as where dose is 0"),
        ("trait*age", "both the trait and a covariate"),
        ("`a*b` + `body mass`", "body mass is constant, or follows from the others"),
    ],
)
def test_faults(text, message):
    with pytest.raises(InputError, match=message):
        design(text)


def test_no_text_is_run_and_any_text_gives_a_design_or_an_error(tmp_path):
    mark, chance = tmp_path / "ran", random.Random(1)
    calls = [f"open('{mark}', 'w')", f"log(open('{mark}', 'w'))", f"age + {{open('{mark}', 'w')}}", "(" * 900 + "age"]
    words = [*"+*:^()`{}[]-/~|.,'\"%0 12", "**", "age", "age", "sex", "site", "log(", "C(", "I(", "é"]
    refused = 0
    for text in [*calls, *("".join(chance.choices(words, k=chance.randint(1, 6))) for _ in range(600))]:
        try:
            assert np.isfinite(design(text).design).all()
        except InputError:
            refused += 1
    assert 400 < refused < 600 and not mark.exists()


def test_measurements_that_were_read_as_categories_get_a_warning():
    study = dataclasses.replace(STUDY, covariates={"age": np.array([f"{age // 5:.0f}y 3m" for age in AGE])})
    assert finding(design("age", study=study), "many-levels").level == "warning"


def test_an_interaction_is_fitted_as_its_own_column_would_be(tmp_path):
    settings = slip("covariate-interaction", ped="s.ped", dat="s.dat", map="s.map", pheno="s.csv")
    study = read(settings)
    rows = zip(
        ((f.name, p) for f in study.families for p in f.people), study.traits["age"] * (study.sex == 1), strict=True
    )
    table = write(tmp_path / "product.txt", ["FID IID product", *((*who, value) for who, value in rows)])
    found = null_model(settings, covariate=["age", "sex", "age*sex"], trait="q")["q"]
    by_hand = null_model(settings, covar=table, covariate=["age", "sex", "product"], trait="q")["q"]
    assert found["covariates"]["age:sex=male"] == pytest.approx(by_hand["covariates"]["product"])
    assert set(null_model(settings, covariate="age^2")) == {"q", "h"}


@pytest.mark.parametrize(
    ("writer", "alleles", "name"), [(as_vcf, 2, "m1_1"), (as_vcf, 2, "1:77"), (as_merlin, 3, "m1_1")]
)
def test_a_marker_is_fitted_as_its_counts_would_be_even_if_it_is_thinned_away(tmp_path, writer, alleles, name):
    sample = simulate(sibships(20), alleles=alleles, positions=1 + 0.01 * np.arange(40))
    sample.markers[1] = ("1", name, 1.01)
    sample.calls[:12, 1] = 0  # too low a call rate to be kept
    counts = np.stack([(sample.calls[:, 1] == allele + 1).sum(axis=1) for allele in range(alleles)], axis=1)
    counts = np.delete(counts, counts.sum(axis=0).argmax(), axis=1)
    columns = [f"n{k}" for k in range(alleles - 1)]
    rows = ((*person[:2], *own) for person, own in zip(sample.people[12:], counts[12:], strict=True))
    settings = writer(sample, tmp_path) | {"covar": write(tmp_path / "n.txt", [("FID", "IID", *columns), *rows])}
    settings |= {"trait": "height", "error_rate": 0}
    study = prepare(settings)
    assert (name in study.chromosomes[0].markers) == (writer is as_merlin)

    def slopes(covariate, given=None):
        return [
            each["estimate"]
            for each in null_model(settings, given, covariate=covariate)["height"]["covariates"].values()
        ]

    assert slopes(name) == pytest.approx(slopes(columns))
    assert slopes(f"`{name}`*sex") == pytest.approx(slopes(f"({'+'.join(columns)})*sex"))
    if writer is as_merlin:
        assert slopes(name, study) == pytest.approx(slopes(columns))
    else:
        with pytest.raises(InputError, match="There is no covariate"):
            slopes(name, study)
