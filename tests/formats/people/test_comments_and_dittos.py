"""Rows that start with #, and cells that hold only a quotation mark."""

import numpy as np
import pytest

from scanner.errors import InputError
from scanner.formats.text.table import read_table
from tests.formats.samples import files, finding, kinds, read, write

PED = "f dad 0 0 1 1/2\nf mum 0 0 2 1/2\nf ann dad mum 2 1/1\nf #12 dad mum 1 2/2"
NAN = np.nan


@pytest.fixture
def with_table(tmp_path):
    return lambda text: read(files(tmp_path, ped=PED, dat="M m", map="1 m 0"), pheno=write(tmp_path / "t.txt", [text]))


@pytest.mark.parametrize(
    "text",
    [
        "ID,ill\nann,1\n#old,2\ndad,0",
        "ID ill\n# measured in the second year\nann 1\n# comment\ndad 0",
        "# sample list\nID ill\n#old\nann 1\ndad 0",
        "#sample list\nID ill\nann 1\ndad 0",
        "#FID,IID,ill\nf,ann,1\n#f,mum,2\nf,dad,0",
        "who ill\n# a remark\nann 1\ndad 0",
        "# FID IID ill\nf ann 1\nf dad 0",
    ],
)
def test_comments_in_a_table_are_no_data(with_table, text):
    study = with_table(text)
    np.testing.assert_equal(study.affections["ill"], [0, NAN, 1, NAN])
    assert "rows-not-in-pedigree" not in kinds(study)


def test_a_comment_above_plinks_form(with_table):
    np.testing.assert_equal(with_table("# heights\nf ann 1.5\nf dad 1.75").traits["t1"], [1.75, NAN, 1.5, NAN])


def test_a_row_in_a_comment_is_named(with_table):
    study = with_table("visit,ID,v\n#B,ann,99\nA,dad,5")
    np.testing.assert_equal(study.traits["v"], [5, NAN, NAN, NAN])
    told = finding(study, "rows-in-comments")
    assert (told.level, told.details) == ("warning", ("line 2",))


@pytest.mark.parametrize(
    "text", ["ID,v\n#12,7\nann,5", "ID v\n#12 7\nann 5", "tube,ID,v\n#1,#12,7\n#2,ann,5", "w,ID,v\n#N/A,#12,7\n3,ann,5"]
)
def test_what_only_looks_like_a_comment(with_table, text):
    np.testing.assert_equal(with_table(text).traits["v"], [NAN, NAN, 5, 7])


@pytest.mark.parametrize("separator", "\t,;")
@pytest.mark.parametrize(
    "rows",
    [
        'a|b|c/1|x|5/2|"|6/3|"|7',
        'a|b|c/1|5|x/2|6|"/3|7|"',
        'a|b|c/1|x|y/"|"|6/"|z|7',
        'a|b|c/1|x|y/2|"|6/3|z|5ft 9"',
        'a|b|c/1|x/2|"/3|"',
    ],
)
def test_ditto_marks_are_cells(tmp_path, rows, separator):
    path = write(tmp_path / "t", rows.replace("|", separator).split("/"))
    assert [cells for _, cells in read_table(path).rows] == [row.split("|") for row in rows.split("/")]


@pytest.mark.parametrize("note", ["\nseen twice", "\nseen\ntwice", ",", ", and more", "so,", "a\nb"])
@pytest.mark.parametrize("last", [True, False])
def test_quoted_cells_may_start_and_end_with_anything(tmp_path, note, last):
    path = write(tmp_path / "t", ["a,b,c", "1,2,3", f'4,5,"{note}"' if last else f'4,"{note}",5', "6,7,8", "9,9,9"])
    rows = [cells for _, cells in read_table(path).rows]
    assert len(rows) == 5 and rows[2] == (["4", "5", note.strip()] if last else ["4", note.strip(), "5"])


def test_a_ditto_mark_is_never_taken_for_a_value(with_table, tmp_path):
    study = with_table('ID\tsite\tv\ndad\tAlba\t5\nmum\t"\t6\nann\t"\t7')
    np.testing.assert_equal(study.traits["v"], [5, 6, 7, NAN])
    assert "line 3" in finding(study, "ditto-marks").message
    for separator in "\t ":
        with pytest.raises(InputError, match="line 3: v is '\"'"):
            with_table('ID v\ndad 5\nmum "\nann 7'.replace(" ", separator))
    with pytest.raises(InputError, match=r"line 2: .*ditto"):
        read(files(tmp_path, ped=PED, dat="M m", map='1\tk\t0\n"\tm\t5\n"\tn\t9'))
    with pytest.raises(InputError, match=r"line 4: .*ditto"):
        read(files(tmp_path, ped=PED.replace("#12 dad", 'bob "'), dat="M m", map="1 m 0"))
