import numpy as np
import openpyxl
import pytest

from scanner.errors import InputError
from scanner.formats.genotypes.merlin_export import write_merlin
from tests.formats.samples import files, finding, read

PED = "f 001 0 0 1 1/2\nf Zoë 0 0 2 1/2\nf 003 001 Zoë 1 1/1\nf 004 001 Zoë 2 2/2"
TABLE = "ID,height,ill,site\n001,1.75,yes,North\nZoë,1.6,no,south\n003,NA,,north\n004,1.5,YES,"


@pytest.fixture
def study_of(tmp_path):
    def build(table=TABLE, encoding="utf-8", option="pheno", **options):
        path = tmp_path / "traits.csv"
        if table is not None:
            path.write_bytes(table.encode(encoding))
        return read(files(tmp_path, ped=PED, dat="M m", map="1 m 0"), **{option: path}, **options)

    return build


def assert_clean(study):
    np.testing.assert_equal(study.traits, {"height": np.array([1.75, 1.6, np.nan, 1.5])})
    np.testing.assert_equal(study.affections, {"ill": np.array([1, 0, np.nan, 1])})
    assert study.covariates["site"].tolist() == ["North", "south", "North", ""]


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.replace(",", "\t"),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", "\t").replace(".", ","),
        TABLE.replace("1.75", '"1,75"').replace("1.6", '"1,6"').replace("1.5", '"1,500"'),
        "sep=;\n" + TABLE.replace(",", ";"),
        TABLE.replace(",", " , "),
        TABLE.replace(",,", ",.,").replace("YES,", "YES,NA").replace(",", "   "),
        "Heights of the sample, 2024\n\n" + TABLE,
        "Sample,,,\n,,,\n" + TABLE.replace("\n", "\n,,,\n"),
        TABLE.replace("\n", ",,\r\n"),
        TABLE.replace("ID", "Subject ID").replace("NA", "-9"),
        TABLE.replace("ID", "who").replace("NA", "#N/A"),
        "Family ID," + TABLE.replace("\n", "\nf,"),
        TABLE.replace("yes", "2").replace("YES", "2").replace("no,", "1,").replace("NA,", "NA,0"),
        TABLE.replace("yes", "1").replace("YES", "1").replace("no,", "0,"),
        "\n".join([TABLE.splitlines()[0], *TABLE.splitlines()[1:3], TABLE.splitlines()[0], *TABLE.splitlines()[:2:-1]]),
    ],
)
def test_tables_as_people_save_them(study_of, table):
    study = study_of(table)
    assert_clean(study)
    assert [f.kind for f in study.findings] == ["table-columns"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(study_of, encoding):
    assert_clean(study_of(TABLE, encoding))


def test_a_workbook(study_of, tmp_path):
    book = openpyxl.Workbook()
    rows = [["Our study"], [], TABLE.split("\n")[0].split(","), [1, 1.75, True, "North"], ["Zoë", 1.6, False, "south"]]
    for row in (*rows, ["003", None, None, "north "], [4.0, "1.5", "yes"]):
        book.active.append(row)
    book.active["A4"].number_format = "000"
    book.create_sheet("notes").append(["Measured in the morning"])
    book.save(tmp_path / "traits.csv")  # known by its content, not its name
    study = study_of(None)
    assert_clean(study)
    assert finding(study, "ids-respelt").details == ("4 is family f person 004",)
    book.copy_worksheet(book.active)
    book.save(tmp_path / "traits.csv")
    with pytest.raises(InputError, match="tables on sheets Sheet, Sheet Copy"):
        study_of(None)


def test_ids_that_lost_zeros_or_case_are_matched_aloud(study_of):
    study = study_of(TABLE.replace("00", "").replace("Zoë", "ZOË"))
    assert_clean(study)
    assert finding(study, "ids-respelt").count == 4


def test_rows_on_one_side_only(study_of):
    study = study_of(TABLE.replace("004", "999"))
    assert finding(study, "rows-not-in-pedigree").details == ("999",)
    assert finding(study, "people-not-in-table").details == ("family f person 004",)


def test_plinks_form_without_a_header(study_of):
    np.testing.assert_equal(study_of("f 001 2.5\nf 003 -9").traits["traits1"], [2.5, np.nan, np.nan, np.nan])


def test_a_table_of_covariates(study_of):
    study = study_of("ID,age,smokes,sex\n001,50,1,m\n003,20,0,m", option="covar")
    assert not study.traits and not study.affections
    assert {name: values[2] for name, values in study.covariates.items()} == {"age": 20, "smokes": 0}


@pytest.mark.parametrize(
    "cells", ["1,060.5;2,000;12.25", "1.060,5;2.000;12,25", "1\u202f060,5;2 000;12,25", "1'060.5;2'000;12.25"]
)
def test_marks_for_thousands(study_of, cells):
    rows = (f"{person};{cell}" for person, cell in zip(("001", "Zoë", "003"), cells.split(";"), strict=True))
    assert study_of("\n".join(["ID;weight", *rows])).traits["weight"][:3].tolist() == [1060.5, 2000, 12.25]


def test_minus_nine_where_it_could_be_a_value(study_of):
    table = "ID,change\n001,-9\nZoë,-12\n003,4\n004,-9.0"
    with pytest.raises(InputError, match=r"line 2: change is '-9'. That is ambiguous"):
        study_of(table)
    np.testing.assert_equal(study_of(table, missing="-9").traits["change"], [np.nan, -12, 4, np.nan])
    assert study_of(table, missing="NA").traits["change"].tolist() == [-9, -12, 4, -9]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("ID\tcount\n001\t1,234\n003\t12", "line 2: count is '1,234'. The comma is ambiguous"),
        ("ID;h;count\n001;1,5;1.234\n003;2;12", "line 2: count is '1.234'. The point is ambiguous"),
        ("ID;count\n001;1,5\n003;1.23", "both decimal points and commas"),
        ("ID,h\n001,1,5\n003,2,5", "line 2: The row has 3 cells, but the header has 2"),
        ("ID h w\n001 1.5 60\n003 70", "line 3: The row has 2 cells"),
        ("ID,h\n001,1.5\n003,<0.1\n004,2", "line 3: h is '<0.1'"),
        ("ID,h\n001,1.5\n001,2", "line 3: The ID 001 is a duplicate of line 2"),
        ("ID,h,h\n001,1.5,2", "already has a column named h"),
        ("ID,h\nS1,1.5\nS2,2", "This file has S1, S2; the pedigree has 001, Zoë"),
        ("001,1.5\n003,2", "No header names an ID column"),
        ('ID,h,note\n001,1.5,"open\n003,2.5,b\n004,3,c', "line 2: A cell runs on"),
        ("ID,h", "no rows"),
    ],
)
def test_ambiguities_and_faults_are_named(study_of, table, message):
    with pytest.raises(InputError, match=message):
        study_of(table)


@pytest.mark.parametrize("table", ["ID,site,site_b\n001,a,5\n003,b,7", "ID,site\n001,Alba\n003,New York\n004,New/York"])
def test_an_exported_indicator_replaces_no_other_column(study_of, tmp_path, table):
    with pytest.raises(InputError, match="would be one name"):
        write_merlin(study_of(table, option="covar"), tmp_path / "out")
