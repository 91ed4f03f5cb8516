import numpy as np
import pytest

from scanner.errors import InputError
from tests.formats.samples import (
    as_merlin,
    as_solar,
    assert_same,
    files,
    finding,
    kinds,
    prepare,
    read,
    sibships,
    simulate,
    slip,
    write,
)

FILES = slip("solar-files", ped="s.ped", dat="mrk4", map="map4", pheno="s.phen")
TRIO = "ID,FA,MO,SEX\np,,,M\nq,,,F\nr,p,q,M"


def calls(study, marker=0):
    chromosome = study.chromosomes[0]
    names = ["", *chromosome.alleles[marker]]
    return ["/".join(sorted(names[allele] for allele in call)) for call in chromosome.genotypes[marker].tolist()]


def theta(study, function):
    """Whether the two markers recombine as 12.5 cM of that kind do."""
    found = (1 - np.exp(-np.ptp(study.chromosomes[0].position_cm) / 50)) / 2
    return found == pytest.approx({"kosambi": np.tanh(0.25) / 2, "haldane": (1 - np.exp(-0.25)) / 2}[function])


def test_solars_files():
    study = read(FILES)
    assert [family.people for family in study.families] == [tuple("pqrst")]
    assert (study.chromosomes[0].name, study.chromosomes[0].markers) == ("4", ("k1", "k2")) and theta(study, "kosambi")
    assert calls(study) == ["A/B", "C/D", "A/C", "A/D", "B/C"]
    assert calls(study, 1) == ["101/103", "105/107", "101/105", "101/107", "/"]
    np.testing.assert_equal(study.traits["H"], [np.nan, np.nan, 4.1, 5.3, 4.7])


def test_a_maps_scale(tmp_path):
    assert theta(read(FILES, map_function="haldane"), "haldane")
    assert theta(read(FILES, map=write(tmp_path / "m", ["4 Haldane", "k1 0", "k2 12.5"])), "haldane")
    assert theta(read(FILES, map=write(tmp_path / "m", ["4,Kosambi", "k1,0", "k2,12.5"])), "kosambi")
    in_bp = write(tmp_path / "m", ["4 basepair", "k1 1000000", "k2 13500000"])
    assert theta(read(FILES, map=in_bp, cm_per_mb=1), "haldane")
    with pytest.raises(InputError, match="The positions are base pairs"):
        read(FILES, map=in_bp)


def test_files_for_each_chromosome_give_merlins_study(tmp_path):
    sample = simulate(sibships(3), ("1", "2", "X"), alleles=4).untype_founders()
    settings, merlin = as_solar(sample, tmp_path), prepare(as_merlin(sample, tmp_path))
    assert_same(prepare(settings), merlin)
    joined = write(tmp_path / "all.map", [path.read_text() for path in settings["solar_map"]])
    assert_same(prepare(settings, solar_map=(), map=joined), merlin)


@pytest.mark.parametrize(
    ("chromosome", "cells", "expected"),
    [
        (1, "E1 E3,E2E3,(E1 E2)", "E1/E3 E2/E3 E1/E2"),
        (1, "Aa,aa,0/0", "A/a a/a /"),
        (1, "098/100, 98 102 ,-/-", "100/98 102/98 /"),
        ("X", "/251,251/253,253/0", "251/251 251/253 253/253"),
        ("X", "251,251/253,253/253", "251/251 251/253 253/253"),
    ],
)
def test_calls(tmp_path, chromosome, cells, expected):
    rows = (f"{person},{sex},4,{cell}" for person, sex, cell in zip("pqr", "MFM", cells.split(","), strict=True))
    study = read(files(tmp_path, ped=TRIO, dat="\n".join(["id,sex,AGE,k", *rows]), map=f"{chromosome}\nk 5"))
    assert calls(study) == expected.split()
    assert finding(study, "columns-ignored").details == ("sex", "AGE") and "markers-not-on-map" not in kinds(study)


def test_frequencies(tmp_path):
    freq = write(tmp_path / "f", ["k1 A .1 B .2 C .3 D .4", "k2 101 0.7 103 0.1 105 0.1 107 0.1"])
    np.testing.assert_allclose(
        read(FILES, freq=freq).chromosomes[0].frequencies, [[0.1, 0.2, 0.3, 0.4], [0.7, *[0.1] * 3]]
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dat": None}, "This is a SOLAR map, but no marker file is named"),
        ({"map": None}, "need a map"),
        ({"dat": "id,k1\np,12"}, "line 2: The call of k1 is '12'"),
        ({"dat": "id,k1\np,1/2/3"}, "line 2: The call of k1 is '1/2/3'"),
        ({"dat": "id,k1\np,no call"}, "line 2: The call of k1 is 'no call'"),
        ({"dat": "id,k1,k1\np,1/2,1/2"}, "Marker k1 also has a column"),
        ({"map": "4\nk1 0\nk2"}, "line 3: The line is 'k2'"),
        ({"map": "4 haldane\nk1 0\n5\nk2 3"}, "both haldane and kosambi"),
        ({"freq": "k1 A .5 B .5\nk2 101"}, "line 2: The line is 'k2 101'"),
    ],
)
def test_faults(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read(FILES | {name: text and write(tmp_path / name, [text]) for name, text in changes.items()})
