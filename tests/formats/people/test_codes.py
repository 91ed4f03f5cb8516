"""Columns whose cells do not all speak one way: of units, of affection and of twins."""

import numpy as np
import pytest

from scanner.errors import InputError
from scanner.formats.genotypes.fam import read_pedigree_table
from scanner.formats.options import InputOptions
from tests.formats.samples import files, finding, kinds, read, write

PEOPLE = ["f 1 0 0 1", "f 2 0 0 2", "f 3 1 2 1", "f 4 1 2 1"]


@pytest.fixture(params=["table", "fam"])
def column(request, tmp_path):
    """A study whose column `phenotype` has these cells."""

    def build(cells):
        cells = cells.split(",")
        if request.param == "fam":
            rows = ("\t".join([*row.split(), cell]) for row, cell in zip(PEOPLE, cells, strict=True))
            markers = "id,m\n1,1/2\n2,1/2\n3,1/1\n4,2/2"
            return read(files(tmp_path, ped="\n".join(rows), solar_markers=markers, map="1 m 0"))
        table = write(tmp_path / "t.csv", ["ID,phenotype", *(f"{i},{cell}" for i, cell in enumerate(cells, 1))])
        return read(files(tmp_path, ped="\n".join(f"{row} 1/2" for row in PEOPLE), dat="M m", map="1 m 0"), pheno=table)

    return build


@pytest.mark.parametrize("cell", ["6 months", "3 wks", "10d"])
def test_an_infants_age_is_not_in_the_unit_of_the_others(column, cell):
    with pytest.raises(InputError, match=f"phenotype is '{cell}'. Most others have no unit"):
        column(f"45,41,12,{cell}")


@pytest.mark.parametrize("cells", ["45,41,12,6y", "45kg,41kg,12,6kg", "45 months,41 months,12,6 months"])
def test_a_unit_that_some_cells_lack_gets_a_warning(column, cells):
    study = column(cells)
    assert study.traits["phenotype"].tolist() == [45, 41, 12, 6]
    assert finding(study, "unit-in-some-cells").level == "warning"
    assert "unit-in-some-cells" not in kinds(column("45y,-9,0,6y"))


def test_a_heading_may_give_the_unit(tmp_path):
    table = write(tmp_path / "t.csv", ["ID,age_months\n1,45\n2,41\n3,12\n4,6 mo"])
    study = read(files(tmp_path, ped="\n".join(f"{row} 1/2" for row in PEOPLE), dat="M m", map="1 m 0"), pheno=table)
    assert study.traits["age_months"].tolist() == [45, 41, 12, 6] and "unit-in-some-cells" not in kinds(study)


def test_alive_and_dead_are_not_both_affected(column):
    study = column("A,D,D,A")
    assert not study.affections and study.covariates["phenotype"].tolist() == ["A", "D", "D", "A"]
    assert finding(study, "mixed-status-codes").level == "warning"


@pytest.mark.parametrize("cells", ["no,yes,1,no", "no,no,1,no", "true,true,1,1", "case,control,1,case"])
def test_a_one_among_words_is_ambiguous(column, cells):
    with pytest.raises(InputError, match=r"phenotype is '1'. That is ambiguous"):
        column(cells)


@pytest.mark.parametrize(
    ("cells", "warns"), [("N,Y,yes,no", False), ("N,D,D,N", False), ("1,2,yes,no", True), ("N,Y,D,N", True)]
)
def test_codes_that_can_be_read_together(column, cells, warns):
    study = column(cells)
    assert study.affections["phenotype"].tolist() == [0, 1, 1, 0]
    assert ("mixed-status-codes" in kinds(study)) == warns


def test_merlins_own_codes_stand_but_a_mixture_is_named(tmp_path):
    ped = "\n".join(f"{row} {code} 1/2" for row, code in zip(PEOPLE, "ny1n", strict=True))
    study = read(files(tmp_path, ped=ped, dat="A ill\nM m", map="1 m 0"))
    np.testing.assert_equal(study.affections["ill"], [0, 1, 0, 0])
    assert "mixed-status-codes" in kinds(study)


@pytest.mark.parametrize(
    ("heading", "cells", "twins", "warns"),
    [
        ("mztwin", "DZ,DZ,MZ,mz", (-1, -1, -1, 4), False),
        ("mztwin", "no,no,yes,yes", (-1, -1, -1, 4), False),
        ("mztwin", "N,N,Y,Y", (-1, -1, -1, 4), False),
        ("mztwin", "FALSE,FALSE,DZ1,DZ1", (-1, -1, -1, -1), False),
        ("mztwin", "1,1,2,2.0", (-1, 2, -1, 4), False),
        ("mztwin", "K,K,N,N", (-1, 2, -1, 4), False),
        ("mztwin", "MZ1,MZ1,MZ2,MZ2", (-1, 2, -1, 4), False),
        ("mztwin", "nein,nein,0,0", (-1, 2, -1, -1), True),
        ("mztwin", "MZ,MZ,MZ,MZ", (-1, 2, 2, 2), True),
        ("zygosity", "1,1,2,2", (-1, 2, -1, 4), True),
    ],
)
def test_a_column_of_twins(tmp_path, heading, cells, twins, warns):
    children = (f"k{i},dad,mum,1,{cell}" for i, cell in enumerate(cells.split(",")))
    path, findings = write(tmp_path / "p.csv", [f"id,fa,mo,sex,{heading}", "dad,,,1,", "mum,,,2,", *children]), []
    roster, _ = read_pedigree_table(path, InputOptions(column=f"{heading}=twin"), findings)
    assert roster.families[0].pedigree.twin[2:] == twins
    assert ("twins-doubtful" in {each.kind for each in findings}) == warns


def with_parents(tmp_path, cell):
    ped = f"id\tfa\tmo\tsex\na\t{cell}\t{cell}\t1\nb\t{cell}\t{cell}\t2\nc\ta\tb\t1"
    return read(files(tmp_path, ped=ped, solar_markers="id,m\na,1/2\nb,1/2\nc,1/1", map="1 m 0"))


@pytest.mark.parametrize("cell", ["0E+00", "0.00", "0,00", "\uff10"])
def test_a_spreadsheets_zero_is_no_parent(tmp_path, cell):
    assert [family.people for family in with_parents(tmp_path, cell).families] == [("a", "b", "c")]


def test_a_formulas_error_is_no_parents_name(tmp_path):
    with pytest.raises(InputError, match=r"(?s)line 2.*father is #REF!"):
        with_parents(tmp_path, "#REF!")
