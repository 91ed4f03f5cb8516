import numpy as np
import pytest

from scanner.errors import InputError
from scanner.formats.genotypes.merlin_export import write_merlin
from scanner.study.disease_model import DiseaseModel, LiabilityClass
from tests.formats.samples import assert_same, files, finding, kinds, read
from tests.support import SHARED, needs_shared

DAT = """\
4 0 0 5 << NO. OF LOCI, RISK LOCUS, SEXLINKED (IF 1) PROGRAM
0 0.0 0.0 0
1 2 4 3
1 2 # ill
0.99 0.01 << GENE FREQUENCIES
2 << NO. OF LIABILITY CLASSES
0.0 0.5 0.5
0.1 0.9 0.9
3 3 # one
0.2 0.3
0.5
3 2 << numbered alleles, # alleles
0.5 0.5
3 2 #three
0.4 0.6
0 0
0.5 0.1 0.2
1 0.1 0.45"""
PED = "1 1 0 0 1 1 2 1 1 1 1 2 2\n1 2 0 0 2 0 0 1 2 1 2 1 2\n1 3 1 2 1 2 1 1 1 2 1 1 2"


def haldane(theta):
    return -50 * np.log(1 - 2 * np.array(theta))


@pytest.fixture
def study_of(tmp_path):
    return lambda ped=PED, dat=DAT, **options: read(files(tmp_path, ped=ped, dat=dat), **options)


def test_loci_order_classes_and_fractions(study_of):
    study = study_of()
    [chromosome] = study.chromosomes
    assert chromosome.markers == ("one", "three", "marker3")
    np.testing.assert_allclose(chromosome.position_cm, np.cumsum(haldane([0, 0.1, 0.2])))
    np.testing.assert_allclose(chromosome.frequencies, [[0.2, 0.3, 0.5], [0.4, 0.6, 0], [0.5, 0.5, 0]])
    assert chromosome.genotypes[1].tolist() == [[2, 2], [1, 2], [1, 2]]
    np.testing.assert_equal(study.covariates["ill_liability"], [2, np.nan, 1])
    first = LiabilityClass("ill_liability", "=", 1, (0, 0.5, 0.5))
    assert study.disease_models == (DiseaseModel("ill", "ill", 0.01, (0.1, 0.9, 0.9), (first,)),)
    assert "recombination fractions" in finding(study, "linkage-distances").message


def test_distances_in_cm(study_of):
    assert study_of(dat=DAT.replace("0.5 0.1 0.2", "0.1 0.4 12")).chromosomes[0].position_cm.tolist() == [0, 0.4, 12.4]
    np.testing.assert_allclose(study_of(map_unit="cm").chromosomes[0].position_cm, [0, 0.1, 0.3])


def test_a_trait_between_markers_and_distances_over_two_lines(study_of):
    study = study_of(dat=DAT.replace("1 2 4 3", "2 1\n3 4").replace("0.5 0.1 0.2", "3 4\n5"))
    assert study.chromosomes[0].position_cm.tolist() == [0, 7, 12]


@pytest.mark.parametrize("lines", ["1 0\n50 2 4\n3.0", "2 0\n50 2 4\n50 6 12"])
def test_sex_differences(study_of, lines):
    [c] = study_of(dat=DAT.replace("0 0\n0.5 0.1 0.2", lines)).chromosomes
    assert [c.male_cm.tolist(), c.female_cm.tolist(), c.position_cm.tolist()] == [[0, 2, 6], [0, 6, 18], [0, 4, 12]]


def test_the_disease_allele_may_come_first(study_of):
    dat = DAT.replace("0.99 0.01", "0.01 0.99").replace("0.0 0.5 0.5", "0.5 0.5 0").replace("0.1 0.9 0.9", ".9 .9 .1")
    assert study_of(dat=dat).disease_models == study_of().disease_models


def test_x_with_male_penetrances(study_of, tmp_path):
    dat = DAT.replace("4 0 0 5", "4 0 1 5").replace("0.0 0.5 0.5", "0 .5 .5\n0 1").replace("0.9 0.9", ".9 .9\n.2 .8")
    study = study_of("1 1 0 0 1 1 2 1 0 1 1 2 0\n1 2 0 0 2 0 0 1 2 1 2 1 2\n1 3 1 2 1 2 1 1 0 2 2 1 1", dat)
    assert (study.chromosomes[0].name, study.chromosomes[0].x_linked) == ("X", True)
    assert study.chromosomes[0].genotypes[0].tolist() == [[1, 1], [1, 2], [1, 1]]
    assert study.disease_models[0].male_penetrances == ((0, 1, 1), (0.2, 0.8, 0.8))
    again = read({path.suffix[1:]: path for path in write_merlin(study, tmp_path / "out")})
    assert again.covariates["ill_class_by_sex"].tolist() == [4, 1, 3]
    [model] = again.disease_models
    assert (model.classes[2].value, model.classes[2].penetrances, model.penetrances) == (3, (0, 1, 1), (0.2, 0.8, 0.8))


def test_genehunter_traits_and_covariates(study_of):
    dat = DAT.replace("4 0 0 5", "6 0 0 5").replace("0 0\n0.5", "0 2 # height\n\n\n\n\n\n4 0 # age\n0 0\n0.5")
    ped = "\n".join(f"{row} {more}" for row, more in zip(PED.splitlines(), ["0 50", "- 48", "1.5 -"], strict=True))
    study = study_of(ped, dat)
    np.testing.assert_equal([study.traits["height"], study.covariates["age"]], [[0, np.nan, 1.5], [50, 48, np.nan]])
    assert study.chromosomes[0].markers == ("one", "three", "marker3")


def test_zero_is_linkages_missing_value(study_of):
    dat = DAT.replace("4 0 0 5", "5 0 0 5").replace("0 0\n0.5", "0 2 # q\n.9 .1\n1\n1 2 3\n1\n1\n0 0\n0.5")
    ped = "\n".join(f"{row} {value}" for row, value in zip(PED.splitlines(), ["0.0", "2", "3"], strict=True))
    np.testing.assert_equal(study_of(ped, dat).traits["q"], [np.nan, 2, 3])
    assert "zero-is-missing" in kinds(study_of(ped, dat))
    assert study_of(ped, dat, missing="NA").traits["q"].tolist() == [0, 2, 3]


LOOP_DAT = "1 0 0 5\n0 0 0 0\n1\n3 2 # m\n.5 .5\n0 0"
BEFORE = "f a 0 0 1 1 2\nf b 0 0 2 1 2\nf c a b 1 1 1\nf d a b 2 1 2\nf e c d 1 1 1"
AFTER = """\
1 1 0 0 3 0 0 1 {} 1 2 Ped: f Per: a
1 2 0 0 3 0 0 2 0 1 2 Ped: f Per: b
1 3 1 2 0 4 4 1 {} 1 1 Ped: f Per: c
1 4 1 2 5 0 0 2 0 2 1 Ped: f Per: d
1 5 6 4 0 0 0 1 0 1 1 Ped: f Per: e
1 6 0 0 5 0 0 1 2 1 1 Ped: f Per: c"""


@pytest.mark.parametrize("codes", [(1, 2), (0, 1)])
def test_a_broken_loop_is_closed(tmp_path, codes):
    def study(ped):
        return read(files(tmp_path, ped=ped, dat=LOOP_DAT, map="1 m 0"))

    assert_same(study(AFTER.format(*codes)), study(BEFORE))
    with pytest.raises(InputError, match="not copies of one person"):
        study(AFTER.format(*codes).replace("5 0 0 1 2 1 1", "5 0 0 1 2 2 2"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.5 0.1 0.2", "0.1 0.5 0.2", "line 17: Two markers have a recombination fraction of 0.5"),
        ("0.5 0.1 0.2", "0.1 0.1 0.1 0.1", "4 distances for an order of 4 loci"),
        ("3 2 #three", "2 2 #three", "line 14: Locus 4 has type 2"),
        ("0.4 0.6", "0.4 0.3 0.3", "line 15: There are 3 numbers"),
        ("1 2 4 3", "1 2 2 3", "line 3: This is no order"),
        ("0 0.0 0.0 0", "0 0.0 0.0 1", "line 2: Haplotype frequencies"),
    ],
)
def test_faults(study_of, old, new, message):
    with pytest.raises(InputError, match=message):
        study_of(dat=DAT.replace(old, new))


@needs_shared
def test_both_makeped_forms_agree():
    folder = SHARED / "formats/linkage-makeped"
    after, before = (
        read({"ped": folder / ped, "dat": folder / "datain.05", "map": folder / "map.05"})
        for ped in ("pedin.05", "pedin.pre.05")
    )
    assert_same(after, before)
    [chromosome] = after.chromosomes
    assert chromosome.markers == ("M1", "M3", "M2")
    np.testing.assert_allclose(np.diff(chromosome.female_cm), haldane(np.tanh([0.14, 0.10]) / 2))
    np.testing.assert_allclose(np.diff(chromosome.male_cm), haldane(np.tanh([0.04, 0.04]) / 2))


@needs_shared
@pytest.mark.parametrize(("name", "bits"), [("loop", 6), ("east", 26), ("xlinked", 5)])
def test_public_files_give_one_map_with_or_without_the_map_file(name, bits):
    settings = {
        ending: SHARED / "formats/linkage-inbred-and-x" / f"{name}.{ending}" for ending in ("ped", "dat", "map")
    }
    study, unmapped = read(settings), read(settings, map=None)
    assert study.chromosomes[0].x_linked == (name == "xlinked")
    assert study.families[0].pedigree.bits(name == "xlinked") == bits
    np.testing.assert_allclose(study.chromosomes[0].position_cm - 10, unmapped.chromosomes[0].position_cm, atol=1e-3)


def test_the_distance_to_the_disease_also_tells_the_unit(study_of):
    study = study_of(dat=DAT.replace("0.5 0.1 0.2", "10 0.1 0.2"))
    np.testing.assert_allclose(study.chromosomes[0].position_cm, [0, 0.1, 0.3])
    assert finding(study, "linkage-distances").level == "warning"


@pytest.mark.parametrize("ending", ["", "\n1 0.1 0.45"])
@pytest.mark.parametrize(
    ("lines", "ratio"),
    [
        ("0 0\n9 2\n4", 1),
        ("0 0\n9\n2\n4", 1),
        ("0 0\n2 4", 1),
        ("1 0\n9 2\n4\n3", 3),
        ("1 0\n2 4\n3", 3),
        ("2 0\n9 2\n4\n3 6 12", 3),
        ("2 0\n9 2\n4\n9 6\n12", 3),
        ("2 0\n2 4\n6 12", 3),
    ],
)
def test_distances_over_several_lines_with_or_without_the_last_line(study_of, lines, ratio, ending):
    [c] = study_of(dat=DAT.replace("0 0\n0.5 0.1 0.2\n1 0.1 0.45", lines + ending)).chromosomes
    assert [c.male_cm.tolist(), (c.female_cm / ratio).tolist()] == [[0, 2, 6]] * 2


def test_the_last_line_does_not_fill_a_short_list(study_of):
    with pytest.raises(InputError, match="fewer for one sex"):
        study_of(dat=DAT.replace("0 0\n0.5 0.1 0.2", "2 0\n9 2 4\n9 6"))
