import numpy as np
import pytest

from scanner.errors import InputError
from tests.formats.samples import files, finding, kinds, read, slip, write

VCF = slip("map-rate-heading", vcf="g.vcf", ped="p.ped")  # at 3, 8, 13 and 18 Mb
CM = 0.5 + 29.5 * np.array([2, 7, 12, 17]) / 19
STUDY = {"ped": "f 1 0 0 1 1/2 1/2\nf 2 0 0 2 1/2 1/2\nf 3 1 2 1 1/1 1/2", "dat": "M a\nM b"}


def positions(study):
    [own] = study.chromosomes
    return [own.position_cm, own.female_cm, own.male_cm]


@pytest.mark.parametrize("name", ["clean.txt", "cM_Mb.txt", "cMperMb.txt", "rising.txt"])
def test_a_rate_is_no_position(name):
    np.testing.assert_allclose(positions(read(VCF | slip("map-rate-heading", genetic_map=name)))[0], CM)


@pytest.mark.parametrize(
    "rate", ["cM.Mb", "Rate.cM.Mb.", "cM_per_Mb", "cMMb", "recomb_rate", "RecRate", "COMBINED_rate(cM/Mb)", "cM/kb"]
)
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (2, 3, 1, 0)])
def test_spellings_of_a_rate(tmp_path, rate, order):
    rows = [("chr", "pos", rate, "cM"), (1, 10**6, 1, 0.5), (1, 2 * 10**7, 2, 30)]
    study = read(VCF, genetic_map=write(tmp_path / "m", ([row[i] for i in order] for row in rows)))
    np.testing.assert_allclose(positions(study)[0], CM)
    assert finding(study, "map-columns-unused").details == (f"{rate} (a rate)",)


@pytest.mark.parametrize(
    "sexes", ["female male", "female_cM male_cM", "cM_F cM_M", "Maternal Paternal", "cM.female cM.male", "F M"]
)
@pytest.mark.parametrize("physical", ["pos", "bp"])
@pytest.mark.parametrize("option", ["genetic_map", "map"])
def test_a_reference_map_with_only_the_sexes(tmp_path, sexes, physical, option):
    path = write(tmp_path / "m", [f"chr {physical} {sexes}", "1 1000000 0.75 0.25", "1 20000000 45 15"])
    np.testing.assert_allclose(positions(read(VCF, **{option: path})), [CM, 1.5 * CM, 0.5 * CM])


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("chr marker male female\n1 a 0 0\n1 b 6 14", {}, (10, 14, 6)),
        ("chr marker position female male\n1 a 1000000 0 0\n1 b 9000000 14 6", {}, (10, 14, 6)),
        ("chr marker position female male\n1 a 0 0 0\n1 b 11 14 6", {}, (11, 14, 6)),
        ("chr marker female male\nX a 0 NA\nX b 14 NA", {}, (14, 14, 14)),
        ("chr marker cM physical\n1 a 0 1.5\n1 b 9 9.5", {}, (9, 9, 9)),
        ("chr name marker cM\n1 AFM1 a 0\n1 AFM2 b 9", {}, (9, 9, 9)),
        ("chr marker deCODE_cM Rutgers_cM\n1 a 0 0\n1 b 8 9", {"column": "rutgers_cm=cm"}, (9, 9, 9)),
        ("K Sonde Ort\n1 a 0\n1 b 9", {"column": ["K=chromosome", "Sonde=marker", "Ort=cm"]}, (9, 9, 9)),
    ],
)
def test_marker_maps(tmp_path, text, options, expected):
    ped = {"ped": STUDY["ped"].replace("1 1/2 1/2", "1 1/1 1/1").replace("1/1 1/2", "1/1 1/1")}
    np.testing.assert_allclose(
        np.array(positions(read(files(tmp_path, **STUDY | ped, map=text), **options)))[:, 1], expected
    )


def test_two_sexes_without_a_header_are_in_doubt(tmp_path):
    assert "map-columns-doubtful" in kinds(read(files(tmp_path, **STUDY, map="1 a 0 0\n1 b 14.2 6.1")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("chr pos cM_Mb\n1 1000000 1\n1 9000000 2", "The column cM_Mb is a recombination rate"),
        ("chr build37 build38 cM\n1 1000 2000 0\n1 9000000 9100000 9", "build37, build38 could each be the physical"),
        ("chr bp Haldane Kosambi\n1 1000 0 0\n1 9000000 9 8", "Haldane, Kosambi could each be the position in cM"),
        ("chr bp cM\n1 1.5 0\n1 20.25 30", "The column bp is taken for base pairs, but holds fractions"),
        ("chr marker distance position\n1 v0 0 5\n1 v1 9 14", "distance, position could each be the position in cM"),
        ("chr marker rate\n1 v0 1\n1 v1 2", "The column rate is a recombination rate"),
        ("chr bp female\n1 1000 0\n1 9000000 9", "only one sex"),
    ],
)
def test_doubt_is_a_question(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(VCF, genetic_map=write(tmp_path / "m", [text]))
