import gzip
import shutil
import subprocess

import numpy as np
import pytest

from scanner.errors import InputError
from scanner.formats.genotypes.merlin_export import write_merlin
from scanner.study.disease_model import DiseaseModel, LiabilityClass
from scanner.study.pedigree import FEMALE, MALE, NOBODY, UNKNOWN_SEX
from tests.formats.samples import assert_same, files, finding, kinds, read
from tests.support import SHARED, SIMULATED, needs_shared

DAT = "A ill\nT height\nM one\nM two"
MAP = "1 one 5\n1 two 15"
PED = """\
f dad 0 0 1 1 1.5 1/2 3/3
f mum 0 0 2 1 x 2/2 3/4
f ann dad mum 2 2 -9 1/2 3/4
f bob dad mum 1 0 0 2/2 0/0"""


@pytest.fixture
def study_of(tmp_path):
    def build(ped=PED, dat=DAT, map=MAP, options=None, **more):
        return read(files(tmp_path, ped=ped, dat=dat, map=map, **more), **(options or {}))

    return build


def test_a_plain_study(study_of):
    study = study_of()
    [family], [chromosome] = study.families, study.chromosomes
    assert family.people == ("dad", "mum", "ann", "bob")
    assert family.pedigree.father == (NOBODY, NOBODY, 0, 0)
    assert chromosome.alleles == (("1", "2"), ("3", "4"))
    assert chromosome.genotypes.tolist() == [[[1, 2], [2, 2], [1, 2], [2, 2]], [[1, 1], [1, 2], [1, 2], [0, 0]]]
    np.testing.assert_allclose(chromosome.frequencies, [[2 / 8, 6 / 8], [4 / 6, 2 / 6]])
    np.testing.assert_equal(study.traits["height"], [1.5, np.nan, -9, 0])
    np.testing.assert_equal(study.affections["ill"], [0, 0, 1, np.nan])
    assert study.findings == ()


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("/", "/ "),
        lambda text: text.replace("/", "\t").replace(" ", "  "),
        lambda text: text.replace(" ", "\u00a0"),
        lambda text: text.replace("0/0", "x/x").replace(" x ", " -99.999 "),
        lambda text: text.replace("0/0", "./.").replace("d 0 0 1", "d . . m").replace("m 0 0 2", "m NA NA F"),
        lambda text: text.replace("3/3", "03/003"),
        lambda text: "# a comment\n\n" + text + "\nend\nnot read",
    ],
)
def test_spellings_of_one_pedigree(study_of, change):
    assert_same(study_of(change(PED)), study_of())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings_line_ends_and_gzip(tmp_path, encoding, newline, pack):
    settings = files(tmp_path, ped=PED.replace("mum", "Zoë"), dat=DAT, map=MAP)
    clean = read(settings)
    for path in settings.values():
        path.write_bytes(pack(path.read_text("utf-8").replace("\n", newline).encode(encoding)))
    assert_same(read(settings), clean)
    assert clean.families[0].people[1] == "Zoë"


def test_an_accent_is_one_letter_however_it_is_composed(study_of):
    study = study_of(PED.replace("f mum", "f Zoe\u0308").replace("mum", "Zo\u00eb"))
    assert len(study.families[0].people) == 4


def test_rows_in_any_order_and_traits_between_markers(study_of):
    ped = "f kid dad mum 1 1/2 7 skip me 130/132\nf mum 0 0 2 2/2 8 a b 130/130\nf dad 0 0 1 1/1 9 c d 98/132"
    study = study_of(ped, "m one\nc age\nS2\nM two")
    assert study.families[0].people == ("dad", "mum", "kid")
    assert study.covariates["age"].tolist() == [9, 8, 7]
    assert study.chromosomes[0].alleles[1] == ("98", "130", "132")
    assert study.chromosomes[0].genotypes[1].tolist() == [[1, 3], [2, 2], [2, 3]]


def test_only_an_end_code_allows_more_columns(study_of):
    with pytest.raises(InputError, match=r"line 1: The row has 11 columns, but study.dat calls for 9"):
        study_of(dat="A ill\nT height\nM one")
    assert study_of(dat="A ill\nT height\nM one\nE\nM two").chromosomes[0].markers == ("one",)


def test_what_merlin_misreads(study_of):
    study = study_of(PED.replace("mum 1 0 0 2/2", "mum -9 NA 0 2/2").replace("3/3", "I/I").replace("3/4", "I/AT"))
    assert np.isnan(study.affections["ill"][3])
    assert study.sex[3] == UNKNOWN_SEX
    assert study.chromosomes[0].alleles[1] == ("AT", "I")
    assert study.chromosomes[0].genotypes[1].tolist() == [[2, 2], [1, 2], [1, 2], [0, 0]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bob dad mum 1", "ann dad mum 1", "line 4: Person ann of family f is a duplicate of line 3"),
        ("f dad 0 0", "f dad bob mum", "their own ancestor"),
        ("ann dad mum", "ann mum dad", "line 3: In family f, mum is the father of ann but is female"),
        ("ann dad mum", "ann dad dad", "dad is the mother of ann but is male"),
        ("ann dad mum", "ann Dad mum", "line 3: The father Dad has no row in family f, but dad has"),
        ("mum 2 2 -9", "mum 3 2 -9", "line 3: Sex is '3'"),
        ("mum 2 2 -9", "mum 2 3 -9", "line 3: ill is '3'"),
        ("1.5", "1,5", "line 1: height is '1,5'. Write it with a decimal point"),
        ("1.5", "inf", "line 1: height is 'inf'"),
        ("3/3", "3/1.5", "line 1: An allele is '1.5'"),
        ("3/3", "3/A", "both numbers and letters"),
        (" 3/3", "", "line 1: The row has 9 columns"),
    ],
)
def test_faults_are_named(study_of, old, new, message):
    with pytest.raises(InputError, match=message):
        study_of(PED.replace(old, new))


def test_ids_are_text(study_of):
    assert study_of(PED.replace("ann", "7").replace("bob", "007")).families[0].people[2:] == ("7", "007")


def test_a_parent_given_as_0_is_added(study_of):
    study = study_of(PED.replace("ann dad", "ann 0"))
    assert study.families[0].people == ("dad", "mum", "father_of_ann", "ann", "bob")
    assert study.sex[2] == MALE and not study.chromosomes[0].genotypes[:, 2].any()
    assert study.traits["height"][3] == -9
    assert kinds(study) == {"parents-added"}


def test_sibs_with_one_parent_are_ambiguous(study_of):
    study = study_of(PED.replace("dad mum", "0 mum"))
    assert study.families[0].pedigree.father[3:] == (2, 2)
    assert finding(study, "ambiguous-sibs").level == "warning"


def test_a_mistyped_pair_of_parents_does_not_make_a_founder(study_of):
    study = study_of(PED.replace("bob dad mum", "bob dda mmu"))
    assert finding(study, "parents-without-row").details == ("family f person dda", "family f person mmu")
    assert study.sex[3:].tolist() == [MALE, FEMALE, MALE]


def test_twins(study_of):
    codes = ["0", "0", "MZ", "mz", "DZ", "DZ", "3", "3", "2", "2"]
    rows = ["f 1 0 0 1", "f 2 0 0 2", *(f"f {i} 1 2 1" for i in range(3, 11))]
    study = study_of("\n".join(f"{row} {code} 1/2" for row, code in zip(rows, codes, strict=True)), "Z twin\nM one")
    assert study.families[0].pedigree.twin == (-1, -1, -1, 2, -1, -1, -1, 6, -1, -1)
    assert study_of("f a 0 0 1 MZ 1/2\nf b 0 0 0 MZ 1/2", "Z\nM one").families[0].pedigree.twin == (-1, -1, -1, 2)
    with pytest.raises(InputError, match="twins a, b of family f differ in sex"):
        study_of("f a 0 0 1 MZ 1/2\nf b 0 0 2 MZ 1/2", "Z\nM one")


def test_half_missing_calls_are_blanked_but_for_males_on_x(study_of):
    ped = PED.replace("1/2 3/3", "1/0 3/3").replace("2/2 3/4", "0/2 3/4")
    study = study_of(ped)
    assert study.chromosomes[0].genotypes[0, :2].tolist() == [[0, 0], [0, 0]]
    assert finding(study, "half-missing-calls").count == 2
    assert study_of(ped, options={"x_linked": True}).chromosomes[0].genotypes[0, :2].tolist() == [[1, 1], [0, 0]]


@pytest.mark.parametrize(
    ("freq", "expected"), [("all", [2 / 8, 6 / 8]), ("founders", [1 / 4, 3 / 4]), ("equal", [0.5, 0.5])]
)
def test_counted_frequencies(study_of, freq, expected):
    np.testing.assert_allclose(study_of(options={"freq": freq}).chromosomes[0].frequencies[0], expected)


def test_an_allele_that_no_founder_shows_counts_once(study_of):
    study = study_of(PED.replace("1.5 1/2", "1.5 0/0"), options={"freq": "founders"})
    np.testing.assert_allclose(study.chromosomes[0].frequencies[0], [1 / 3, 2 / 3])
    assert finding(study, "alleles-not-in-founders").details == ("one",)


def test_a_frequency_file(study_of):
    study = study_of(freq="M one\nF 2\nF 1 1\nM spare\nF 1\nm two\nA 4 0.1\na 3 0.9")
    assert study.chromosomes[0].alleles == (("1", "2", "3"), ("3", "4"))
    np.testing.assert_allclose(study.chromosomes[0].frequencies, [[0.5, 0.25, 0.25], [0.9, 0.1, 0]])
    assert finding(study, "frequencies-rescaled").details == ("one (4)",)


def test_bases_take_merlins_numbers(study_of):
    study = study_of(PED.replace("3/3", "G/G").replace("3/4", "g/T"), freq="M two\nF 0 0 0.8 0.2")
    np.testing.assert_allclose(study.chromosomes[0].frequencies[1], [0.8, 0.2])
    assert finding(study, "markers-without-frequencies").details == ("one",)


@pytest.mark.parametrize("lines", ["F 0 1", "A 2 1"])
def test_an_allele_without_a_frequency_gets_the_samples(study_of, lines):
    study = study_of(freq=f"M one\n{lines}")
    np.testing.assert_allclose(study.chromosomes[0].frequencies[0], [0.2, 0.8])
    assert finding(study, "alleles-without-frequencies").details == ("one allele 1",)


@pytest.mark.parametrize(
    ("freq", "message"),
    [
        ("M other\nF 1", "The data have one, two; this has other"),
        ("M two\nF 0.5 0.5", "alleles 3, 4, but frequencies for 1, 2"),
        ("M one\nF 0.5 -0.5", "line 2"),
        ("F 0.5 0.5", "line 1"),
    ],
)
def test_faulty_frequency_files(study_of, freq, message):
    with pytest.raises(InputError, match=message):
        study_of(freq=freq)


MODEL = """\
ill 0.01 0, 0.5, 1 additive
ILL 0.1 * by class
  height<1.5 0,0.1,0.2
  SEX = FEMALE 0,0.3,0.4
  otherwise 0.1,0.9,0.9"""


def test_models(study_of):
    classes = (LiabilityClass("height", "<", 1.5, (0, 0.1, 0.2)), LiabilityClass("sex", "=", 2, (0, 0.3, 0.4)))
    assert study_of(model=MODEL).disease_models == (
        DiseaseModel("ill", "additive", 0.01, (0, 0.5, 1)),
        DiseaseModel("ill", "by class", 0.1, (0.1, 0.9, 0.9), classes),
    )


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("well 0.1 0,1,1", "The study has ill"),
        ("ill 0 0,1,1", "between 0 and 1"),
        ("ill 0.1 0 1 1", "Give three"),
        ("ill 0.1 0,1,2", "from 0 to 1"),
        ("ill 0.1 * a\nheight < 1 0,1,1", "not closed"),
        ("ill 0.1 * a\nage < 1 0,1,1", "line 2: The variable is 'age'"),
    ],
)
def test_faulty_models(study_of, model, message):
    with pytest.raises(InputError, match=message):
        study_of(model=model)


def _written(study, folder):
    return {path.suffix[1:]: path for path in write_merlin(study, folder / "out.1")}


@pytest.mark.parametrize("name", ["mixed", "sexmap", "xlinked", "inbred", "snps"])
def test_export_reads_back_the_same(name, tmp_path):
    study = read({path.suffix[1:]: path for path in SIMULATED.glob(f"{name}.*")})
    again = read(_written(study, tmp_path))
    assert_same(again, study)
    assert again.disease_models == study.disease_models


def test_export_of_twins_classes_letters_and_categories(study_of, tmp_path):
    ped = "\n".join(f"{row} {code}" for row, code in zip(PED.splitlines(), "0011", strict=True))
    ped = ped.replace("3/3", "D/D").replace("3/4", "D/I").replace("mum 2", "mum 1")
    covar = "ID,home town\ndad,Ås\nmum,Bø\nann,Bø"
    study = study_of(ped, DAT + "\nZ", model=MODEL.replace("by class", "classes"), covar=covar)
    again = read(_written(study, tmp_path))
    assert (again.families, again.disease_models) == (study.families, study.disease_models)
    assert again.chromosomes[0].alleles[1] == ("1", "2")
    np.testing.assert_equal(again.covariates, {"home_town_Ås": np.array([1, 0, 0, np.nan])})


@needs_shared
@pytest.mark.skipif(not shutil.which("merlin"), reason="MERLIN is not on PATH")
@pytest.mark.parametrize(("name", "program"), [("asp", "merlin"), ("sibs", "merlin"), ("x", "minx")])
def test_default_frequencies_are_merlins(name, program, tmp_path):
    settings = {ending: SHARED / "reference/merlin-examples" / f"{name}.{ending}" for ending in ("ped", "dat", "map")}
    command = [program, "-p", settings["ped"], "-d", settings["dat"], "-m", settings["map"], "--frequencies"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    ours, theirs = (read(settings, freq=f, x_linked=name == "x") for f in (None, tmp_path / "merlin.freq"))
    np.testing.assert_allclose(ours.chromosomes[0].frequencies, theirs.chromosomes[0].frequencies, atol=1e-4)
    assert ours.chromosomes[0].name == "24"


def test_a_short_list_of_frequencies_serves_the_first_bases(study_of):
    study = study_of(PED.replace("3/3", "A/A").replace("3/4", "A/C"), freq="M two\nF 0.3 0.7")
    assert study.chromosomes[0].alleles[1] == ("A", "C")
    np.testing.assert_allclose(study.chromosomes[0].frequencies[1], [0.3, 0.7])
    with pytest.raises(InputError, match=r"alleles A, G, but frequencies for 1, 2.*A, C, G and T"):
        study_of(PED.replace("3/3", "A/A").replace("3/4", "A/G"), freq="M two\nF 0.3 0.7")
