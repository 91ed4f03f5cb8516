"""Headings get their roles from their words and their contents, and doubt is a question."""

import random

import numpy as np
import pytest

from scanner.errors import InputError
from scanner.formats.genotypes.fam import read_pedigree_table
from scanner.formats.options import InputOptions
from tests.formats.samples import cousins, files, finding, kinds, read, slip, write

PEOPLE = [(f, f"{f}p{p}", *(x if x == "0" else f"{f}p{x}" for x in (fa, mo)), sex) for f, p, fa, mo, sex in cousins(2)]
STATUS = [1 + i % 3 // 2 for i in range(len(PEOPLE))]
STUDY = {"ped": "f 1 0 0 1 1/2\nf 2 0 0 2 1/2\nf 3 1 2 1 1/1\nf 4 1 2 2 2/2", "dat": "M m", "map": "1 m 0"}


def pedigree(folder, rows, **options):
    findings = []
    roster, phenotypes = read_pedigree_table(write(folder / "p.txt", rows), InputOptions(**options), findings)
    return roster, phenotypes, {each.kind: each for each in findings}


def relations(families):
    """Of each family, everyone's parents and sex."""
    return sorted(
        sorted(
            (name, *("0" if parent < 0 else f.people[parent] for parent in parents), sex)
            for name, *parents, sex in zip(f.people, f.pedigree.father, f.pedigree.mother, f.pedigree.sex, strict=True)
        )
        for f in families
    )


@pytest.fixture
def with_table(tmp_path):
    return lambda text, **options: read(files(tmp_path, **STUDY), pheno=write(tmp_path / "t.csv", [text]), **options)


@pytest.mark.parametrize("name", ["quickped.ped", "solar.csv", "iid.psam"])
def test_one_pedigree_under_three_programs_headers(name):
    study, clean = (
        read(slip("pedigree-headers-refused", vcf="g.vcf", ped=p, cm_per_mb=1)) for p in (name, "clean.ped")
    )
    assert relations(study.families) == relations(clean.families)
    np.testing.assert_equal(study.affections, {} if name == "solar.csv" else clean.affections)


@pytest.mark.parametrize(
    "header",
    [
        "FID IID PAT MAT SEX PHENO1",
        "famid id fid mid sex aff",
        "FAMID EGO SIRE DAM SEX Affected",
        "Family_ID Individual_ID Paternal_ID Maternal_ID Gender Phenotype",
        "FID IID PID MID SEX STATUS",
        "fid pid fa mo sex trait",
        "famid pid fid mid sex aff",
    ],
)
@pytest.mark.parametrize("with_family", [True, False])
def test_any_order_with_or_without_the_family(tmp_path, header, with_family):
    chance, rows = random.Random(1), [(*person, status) for person, status in zip(PEOPLE, STATUS, strict=True)]
    expected = sorted(sorted(person[1:] for person in PEOPLE if person[0] == family) for family in "12")
    for _ in range(5):
        order, separator = chance.sample(range(not with_family, 6), 5 + with_family), chance.choice(" \t,;")
        lines = [separator.join(str(row[i]) for i in order) for row in (header.split(), *chance.sample(rows, 20))]
        roster, phenotypes, found = pedigree(tmp_path, lines)
        assert relations(roster.families) == expected, lines[0]
        status = dict(zip((person for _, person in roster.ids), phenotypes.affections["phenotype"], strict=True))
        assert [status[person[1]] + 1 for person in PEOPLE] == STATUS
        assert ("families-by-descent" in found) != with_family


def test_without_families_a_parent_without_a_row_still_joins_sibs(tmp_path):
    rows = ["id,fa,mo,sex,mztwin,hhid", "a,x1,y1,1,,7", "b,x1,y2,2,,7", "c,,,1,3,8", "d,,,1,3,8", "e,,,2,0,9"]
    roster, phenotypes, found = pedigree(tmp_path, rows)
    assert {f.name: len(f.people) for f in roster.families} == {"a": 5, "c": 4, "e": 1}
    assert roster.families[1].pedigree.twin[-1] == 2
    assert not phenotypes.affections and not phenotypes.traits and found["columns-ignored"].details == ("hhid",)


@pytest.mark.parametrize("comment", ["#Sample list: our family data", "#fam id father mother Geschlecht", "#"])
def test_a_comment_is_no_header(tmp_path, comment):
    assert pedigree(tmp_path, [comment, *PEOPLE])[0].families == pedigree(tmp_path, PEOPLE)[0].families


def test_plinks_doubled_ids_are_no_families(tmp_path):
    doubled = pedigree(tmp_path, [(person[1], *person[1:]) for person in PEOPLE])[0]
    assert relations(doubled.families) == relations(pedigree(tmp_path, PEOPLE)[0].families)


def test_people_called_dad_and_mum_are_no_header(tmp_path):
    roster, *_ = pedigree(tmp_path, ["family person dad mum 1", "family dad 0 0 1", "family mum 0 0 2"])
    assert len(roster) == 3


def test_the_phenotype_is_found_by_its_heading_and_the_rest_are_named(tmp_path):
    rows = ["id fa mo sex age aff site", "a 0 0 1 60 1 N", "b 0 0 2 55 1 S", "c a b 1 30 2 N"]
    _, phenotypes, found = pedigree(tmp_path, rows)
    assert phenotypes.affections["phenotype"].tolist() == [0, 0, 1] and not phenotypes.traits
    assert (found["columns-ignored"].level, found["columns-ignored"].details) == ("warning", ("age", "site"))
    _, phenotypes, found = pedigree(tmp_path, rows, column=["AGE=covariate", "site=categorical", "aff=binary:1/2"])
    assert {name: own.tolist() for name, own in phenotypes.covariates.items()} == {
        "age": [60, 55, 30],
        "site": [*"NSN"],
    }
    assert phenotypes.affections["phenotype"].tolist() == [1, 1, 0] and "columns-ignored" not in found


def test_sex_in_another_code_or_not_at_all(tmp_path):
    rows = ["id fa mo sex", "a 0 0 1", "b 0 0 0", "c a b 0"]
    assert "sex-coding" in pedigree(tmp_path, rows)[2]
    assert pedigree(tmp_path, rows, column="sex=sex:1/0")[0].sex.tolist() == [1, 2, 2]
    roster, _, found = pedigree(tmp_path, [row.rsplit(" ", 1)[0] for row in rows])
    assert roster.sex.tolist() == [1, 2, 0] and "no-sex-column" in found


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("fam id vater mutter sex|1 a 0 0 1", "line 1: No heading names the father or the mother"),
        ("Familie Nummer Vater Mutter Geschlecht|1 a 0 0 1", "line 1: No heading names the person"),
        ("a 0 0 1 2|b 0 0 2 1", "without a column of families needs a header"),
        ("who fa mo sex|a 0 0 1", "No heading names the person"),
        ("id fa mo sex|a 0 0 1|a 0 0 2", "line 3: Person a is a duplicate of line 2, and no column names the family"),
        ("id fa mo sex|a1 0 0 1|b 0 0 2|c A1 b 1", "The father A1 has no row"),
        ("id fa mo sex gender|a 0 0 1 F", "The columns sex, gender could each be the sex"),
        ("id fa mo sex aff status|a 0 0 1 1 2", "The columns aff, status could each be the phenotype"),
        ("id sample fa mo sex|1 2 0 0 1|2 1 0 0 2|3 4 1 2 1", "--id-column"),
    ],
)
def test_what_a_pedigrees_header_lacks_or_doubles_is_named(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        pedigree(tmp_path, rows.split("|"))


def test_a_record_number_is_not_taken_for_the_person():
    settings = slip("row-number-taken-as-id", vcf="g.vcf", ped="p.ped", pheno="t.csv", cm_per_mb=1)
    with pytest.raises(InputError, match=r"t.csv, line 1: The columns id, IID could each be the person's ID"):
        read(settings)
    study = read(settings, id_column="IID")
    np.testing.assert_equal(study.traits, {"ldl": np.arange(1, 11) + 0.5})
    assert "id is not used" in finding(study, "table-columns").message


@pytest.mark.parametrize(
    ("table", "unused"),
    [
        ("sample,ID,h\nS9,3,1.5\nS8,4,2.5", "sample"),
        ("ID,IID,h\n3,3,1.5\n4,4,2.5", "IID"),
        ("#FID,IID,SID,h\n0,3,1,1.5\n0,4,1,2.5", "SID"),
        ("FID,IID,h\n3,3,1.5\n4,4,2.5", "FID"),
        ("id,fid,mid,h\n3,1,2,1.5\n4,1,2,2.5", "fid"),
        ("Unnamed: 0,ID,h,remark\n0,3,1.5,\n1,4,2.5,", "remark"),
        ("ID,h,PROBND,HHID\n3,1.5,1,5\n4,2.5,0,5", "PROBND"),
        ("h,PID\n1.5,3\n2.5,4", None),
    ],
)
def test_contents_settle_a_heading_and_what_is_left_is_named(with_table, table, unused):
    study = with_table(table)
    np.testing.assert_equal({**study.traits, **study.affections}, {"h": np.array([np.nan, np.nan, 1.5, 2.5])})
    assert not study.covariates and (not unused or f"{unused} is not used" in finding(study, "table-columns").message)
    assert ("probands-ignored" in kinds(study)) == (unused == "PROBND")


def test_a_trait_that_is_headed_like_a_parent_is_a_trait(with_table):
    assert with_table("ID,FA\n3,0.41\n4,0.45").traits["FA"][2:].tolist() == [0.41, 0.45]
    assert with_table("ID,patient\n1,1\n2,1\n3,2\n4,2").affections["patient"].tolist() == [0, 0, 1, 1]


def test_stated_kinds_and_codings(with_table):
    table = "a,who,b,c,d,e,f\n1,1,1,sure,-9,0,x y\n2,2,2,no,50,1,4\n3,3,1,maybe,60,2,5\n1,4,2,lost,70,1,6"
    kinds = ["a=categorical", "b=quantitative", "c=binary:sure,maybe/no/lost", "d=covariate:exact", "e=binary:0/1/2"]
    study = with_table(table, id_column="who", column=[*kinds, "f=ignore"])
    np.testing.assert_equal(study.traits, {"b": np.array([1, 2, 1, 2])})
    np.testing.assert_equal(study.affections, {"c": np.array([1, 0, 1, np.nan]), "e": np.array([1, 0, np.nan, 0])})
    assert {name: own.tolist() for name, own in study.covariates.items()} == {"a": [*"1231"], "d": [-9, 50, 60, 70]}


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("heigth=covariate", "No file has a column 'heigth'. Did you mean 'height'?"),
        ("height", "Write HEADING=KIND"),
        ("height=binery", "Did you mean binary"),
        ("height=binary:1", "AFFECTED/UNAFFECTED"),
        ("height=binary", "line 2: height is '1.5'. Give the codes"),
        ("ill=binary:y/n", "line 3: ill is 'perhaps'. --column gives no such code"),
        ("ill=quantitative", "line 2: ill is 'y'"),
        (["ill=ignore", "ILL=binary"], "said to be two things"),
    ],
)
def test_a_wrong_statement(with_table, column, message):
    with pytest.raises(InputError, match=message):
        with_table("ID,height,ill\n1,1.5,y\n2,1.7,perhaps", column=column)


def test_a_merlin_affection_in_another_code(tmp_path):
    ped = "\n".join(f"{row} {code}" for row, code in zip(STUDY["ped"].splitlines(), "011x", strict=True))
    study = read(files(tmp_path, **STUDY | {"ped": ped, "dat": "M m\nA ill"}), column="ill=binary:1/0")
    np.testing.assert_equal(study.affections["ill"], [0, 1, 1, np.nan])
