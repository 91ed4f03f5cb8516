"""A value means the same whoever else is studied, whatever else is missing, and however it is typed."""

import numpy as np
import pytest

from scanner.errors import InputError
from tests.formats.samples import as_vcf, files, finding, kinds, read, sibships, simulate, slip, write

VCF = {"vcf": "g.vcf", "ped": "p.ped", "cm_per_mb": 1}
STUDY = {"ped": "f 1 0 0 1 1/2\nf 2 0 0 2 1/2\nf 3 1 2 1 1/1\nf 4 1 2 2 2/2", "dat": "M m", "map": "1 m 0"}
NAN = np.nan


@pytest.fixture
def column(tmp_path):
    def build(cells, **options):
        """Rows after the fourth are of people whom the pedigree lacks."""
        table = write(tmp_path / "t.tsv", ["ID\tv", *(f"{i}\t{cell}" for i, cell in enumerate(cells.split("|"), 1))])
        study = read(files(tmp_path, **STUDY), pheno=table, **options)
        [(kind, values)] = [
            (k, getattr(study, k)["v"]) for k in ("traits", "affections", "covariates") if getattr(study, k)
        ]
        return kind, values.tolist()

    return build


def test_a_coding_is_judged_before_the_join():
    status = read(slip("coding-guessed-from-subset", **VCF, pheno="t.csv")).affections
    assert {name: ((own == 1).sum(), (own == 0).sum()) for name, own in status.items()} == {
        "glaucoma": (0, 6),
        "case": (6, 0),
    }


def test_every_rule_sees_the_rows_of_strangers(column):
    assert column("1|2|2|1|3.5") == ("traits", [1, 2, 2, 1])
    assert column("yes|no|no|yes|maybe")[0] == "covariates"
    assert column("1,234|2,500|3,000|4,100|1,5") == ("traits", [1.234, 2.5, 3, 4.1])
    assert column("0|1|1|0|withdrawn") == ("affections", [0, 1, 1, 0])
    for cells in ("Y|U|U|Y|N", "-9|1.5|2|3|-12"):
        with pytest.raises(InputError, match="ambiguous"):
            column(cells)


def test_a_row_of_totals_does_not_decide_the_coding(tmp_path):
    table = write(tmp_path / "t.csv", ["ID,ill\n1,0\n2,1\n3,1\n4,1\nTotal,3\n,0.75"])
    assert read(files(tmp_path, **STUDY), pheno=table).affections["ill"].tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize("missing", [["U"], ["U", "999"], ["U", "NA"], ["U", "-9"]])
def test_one_missing_code_leaves_minus_nine_missing(missing):
    traits = read(slip("missing-option-revives-minus9", **VCF, pheno="t.csv"), missing=missing).traits
    assert {name: np.isfinite(own).sum() for name, own in traits.items()} == {"phenotype": 8, "age": 9}


def test_one_missing_code_answers_no_other_question(column):
    with pytest.raises(InputError, match=r"'-9'. That is ambiguous"):
        column("-9|-12|4|999", missing="999")
    np.testing.assert_equal(column("0|1|1|0", missing="0"), ("affections", [NAN, 1, 1, NAN]))


def test_one_missing_code_leaves_linkages_zero_missing(tmp_path):
    dat = "2 0 0 5\n0 0 0 0\n1 2\n0 2 # q\n0.5 0.5\n1\n1 2 3\n1\n1\n3 2 # m\n0.5 0.5\n0 0\n0.1\n1 0.1 0.45"
    ped = "f 1 0 0 1 0 1 2\nf 2 0 0 2 999 1 2\nf 3 1 2 1 2.5 1 1"
    np.testing.assert_equal(read(files(tmp_path, ped=ped, dat=dat), missing="999").traits["q"], [NAN, NAN, 2.5])


def test_ages_with_a_unit_are_ages():
    study, clean = (read(slip("age-with-unit-categorical", **VCF, pheno=name)) for name in ("t.csv", "clean.csv"))
    np.testing.assert_equal(study.traits, clean.traits)
    assert "age is quantitative in y" in finding(study, "table-columns").message


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("45 years|1 year|30yrs|NA", [45, 1, 30, NAN]),
        ("1,5 kg|2 KG|3|-9", [1.5, 2, 3, NAN]),
        ("12%|13.5 %|0%|1e1%", [12, 13.5, 0, 10]),
        ("21.5 kg/m2|30 kg/m2|25kg/m2|", [21.5, 30, 25, NAN]),
        ("5.1 mmol/L|4 mmol/l|.|6 mmol/L", [5.1, 4, NAN, 6]),
        ("$1,200.50|$90|$3,000|$5", [1200.5, 90, 3000, 5]),
        ("45 Jahre|50 Jahre|9 Jahre|12 Jahre", [45, 50, 9, 12]),
        ("1mg|2mg|2mg|1mg", [1, 2, 2, 1]),
    ],
)
def test_units(column, cells, values):
    np.testing.assert_equal(column(cells), ("traits", values))


def test_what_only_looks_like_a_unit(column):
    assert column("1a|2b|2a|3c") == ("covariates", ["1a", "2b", "2a", "3c"])
    assert column("1A|2A|1A|2A")[0] == "covariates"
    assert column("0-10y|10-20y|0-10y|20+")[0] == "covariates"
    assert column("3T|7T|3T|3T", column="v=categorical") == ("covariates", ["3T", "7T", "3T", "3T"])
    for cells, message in (
        ("45y|6 months|50y|9y", "line 3: v is '6 months'. Others are in y"),
        ("5kg|6kg|heavy|7kg", "heavy"),
    ):
        with pytest.raises(InputError, match=message):
            column(cells)


@pytest.mark.parametrize(
    "twin",
    [
        "New\xa0York",
        "New  York",
        "New York\u200b",
        "\u200eNew Yo\xadrk",
        "new york\u3000",
        "Ｎｅｗ York",
        "New York\ufeff",
    ],
)
def test_invisible_differences_make_no_category(column, twin):
    assert column(f"New York|{twin}|Alba|Alba") == ("covariates", ["New York", "New York", "Alba", "Alba"])


@pytest.mark.parametrize("mark", ["\u200b", "\xa0", "\u2060", "\u202c", "\u200d", "\ufeff"])
def test_invisible_differences_make_no_person(tmp_path, mark):
    settings = as_vcf(simulate(sibships(2)), tmp_path)
    clean = read(settings)
    rows = [line.split() for line in settings["ped"].read_text().splitlines()]
    write(
        settings["ped"],
        (",".join(cell + mark * ((i + j) % 2) for j, cell in enumerate(row)) for i, row in enumerate(rows)),
    )
    write(settings["pheno"], [settings["pheno"].read_text().replace(",", f"{mark},")])
    study = read(settings)
    assert study.families == clean.families and kinds(study) == kinds(clean)
    np.testing.assert_equal(study.traits, clean.traits)
