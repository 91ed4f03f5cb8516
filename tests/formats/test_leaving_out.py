"""--column NAME=ignore and --exclude-family, in every format."""

import numpy as np
import pytest

from scanner.errors import InputError
from tests.formats import samples
from tests.formats.samples import assert_same, files, finding, kinds, read, sibships, simulate, write


@pytest.mark.parametrize("writer", ["as_merlin", "as_linkage", "as_plink", "as_solar"])
def test_a_marker_can_be_ignored(tmp_path, writer):
    settings = getattr(samples, writer)(simulate(sibships(2), markers=3), tmp_path)
    [whole], [rest] = read(settings).chromosomes, (study := read(settings, column="m1_1=ignore")).chromosomes
    assert rest.markers == ("m1_0", "m1_2") and "markers-not-on-map" not in kinds(study)
    np.testing.assert_equal(rest.genotypes, whole.genotypes[::2])
    assert any("m1_1" in each.message for each in study.findings)


def test_zygosity_can_be_ignored(tmp_path):
    settings = files(tmp_path, ped="f a d m 1 MZ 1/2\nf b d m 1 MZ 1/2", dat="Z zyg\nM m", map="1 m 0")
    study = read(settings, column="zyg=ignore")
    assert set(study.families[0].pedigree.twin) == {-1} and finding(study, "columns-ignored").details == ("zyg",)
    assert finding(read(settings, column="m=covariate"), "column-not-applied").level == "warning"


def test_the_loci_of_a_linkage_file_can_be_ignored(tmp_path):
    settings = samples.as_linkage(simulate(sibships(2), markers=3), tmp_path) | {"map": None}
    study = read(settings, column=["phenotype=ignore", "m1_1=ignore"])
    assert not study.affections and not study.disease_models
    np.testing.assert_allclose(study.chromosomes[0].position_cm, read(settings).chromosomes[0].position_cm[::2])


WRITERS = {
    "as_merlin": "m.ped",
    "as_linkage": "l.ped",
    "as_plink": "p.ped",
    "as_bed": "b.fam",
    "as_pgen": "g.psam",
    "as_vcf": "v.fam",
}
FAULTS = {
    "cycle": lambda row: [*row[:2], "3", *row[3:]],
    "duplicate": lambda row: [row[0], "4", *row[2:]],
    "parents swapped": lambda row: [*row[:2], "2", "1", *row[4:]],
    "sex": lambda row: [*row[:4], "boy", *row[5:]],
    "status": lambda row: [*row[:5], "maybe", *row[6:]],
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("writer", WRITERS)
def test_a_faulty_family_can_be_left_out(tmp_path, writer, fault):
    settings = getattr(samples, writer)(simulate(sibships(3)), tmp_path)
    expected, path = read(settings, exclude_family="2"), tmp_path / WRITERS[writer]
    rows = [line.split() for line in path.read_text().splitlines()]
    write(path, (FAULTS[fault](row) if row[:2] == ["2", "3"] else row for row in rows))
    for choice in ({}, {"exclude_family": "3"}):
        with pytest.raises(InputError, match=WRITERS[writer]):
            read(settings, **choice)
    for choice in ({"exclude_family": "2"}, {"family": ("1", "3")}):
        assert_same(study := read(settings, **choice), expected)
        assert finding(study, "families-left-out").details == ("2",)


def test_its_faults_in_other_tables_do_not_matter(tmp_path):
    settings = samples.as_solar(simulate(sibships(3)), tmp_path)
    expected = read(settings, exclude_family="2")
    write(settings["pheno"], [settings["pheno"].read_text().replace("\n2,3,", "\n2,4,1.5\n2,3,about ")])
    write(settings["solar_markers"][0], [settings["solar_markers"][0].read_text().replace("\n2,3,", "\n2,3,1/")])
    assert_same(read(settings, exclude_family="2"), expected)


def test_a_family_that_is_named_after_its_first_person(tmp_path):
    ped = "id,fa,mo,sex\na,b,c,1\nb,a,c,1\nc,,,2\nd,,,1\ne,,,2\nf,d,e,1"
    settings = files(tmp_path, ped=ped, solar_markers="id,m\na,1/2\nd,1/2\nf,1/1", map="1 m 0")
    assert [family.people for family in read(settings, exclude_family="a").families] == [("d", "e", "f")]


def test_a_row_that_cannot_be_divided_is_still_refused(tmp_path):
    settings = files(tmp_path, ped="f a 0 0 1 1/2\ng a 0 0", dat="M m", map="1 m 0")
    with pytest.raises(InputError, match=r"line 2.*4 columns"):
        read(settings, exclude_family="g")


def test_its_sound_cells_still_show_a_columns_coding(tmp_path):
    ped, pheno = "f a 0 0 1 1/2\nf b 0 0 1 1/2\ng c 0 0 1 1/2\ng d 0 0 1 1/2", "ID,ill\na,0\nb,1\nc,2\nd,ask"
    settings = files(tmp_path, ped=ped, dat="M m", map="1 m 0", pheno=pheno)
    np.testing.assert_equal(read(settings, exclude_family="g").affections["ill"], [np.nan, 0])


def test_a_fault_that_a_kept_family_shares_is_refused_there(tmp_path):
    settings = files(tmp_path, ped="g a 0 0 1 maybe 1/2\nf a 0 0 1 maybe 1/2", dat="A ill\nM m", map="1 m 0")
    with pytest.raises(InputError, match=r"line 2.*maybe"):
        read(settings, exclude_family="g")


def test_any_marker_of_a_plink_map_can_be_ignored_but_not_all(tmp_path):
    settings = samples.as_plink(simulate(sibships(1), markers=90), tmp_path)
    assert read(settings, column="m1_89=ignore").chromosomes[0].markers[-1] == "m1_88"
    with pytest.raises(InputError, match="Every marker"):
        read(settings, column=[f"m1_{i}=ignore" for i in range(90)])
