"""Ped files with joined alleles, and from after makeped with a MERLIN data file."""

import re

import numpy as np
import pytest

from scanner.errors import InputError
from tests.formats.samples import as_merlin, assert_same, files, finding, read, sibships, simulate, slip, write


def test_joined_alleles_in_plinks_ped(tmp_path):
    settings = slip("joined-alleles", ped="compound.ped", map="c.map")
    apart = write(tmp_path / "apart.ped", [re.sub(r" ([AG])([AG])\b", r" \1 \2", settings["ped"].read_text())])
    assert_same(read(settings), read(settings, ped=apart))


def test_joined_alleles_with_a_merlin_data_file(tmp_path):
    settings = as_merlin(simulate(sibships(3), alleles=4).untype_founders(), tmp_path)
    study = read(settings, ped=write(tmp_path / "joined.ped", [settings["ped"].read_text().replace("/", "")]))
    assert_same(study, read(settings))
    assert finding(study, "joined-alleles").message


@pytest.mark.parametrize(
    ("ped", "message"),
    [
        ("f 1 0 0 1 AG CT\nf 2 0 0 2 A G C T", "line 2: The first row has 2 markers with joined alleles"),
        ("f 1 0 0 1 AG CT\nf 2 0 0 2 AG CTT", "line 2: The first row"),
        ("f 1 0 0 1 98 96", "The row has 7 columns"),
        ("f 1 0 0 1 12/14", "The row has 7 columns"),
    ],
)
def test_what_is_not_joined(tmp_path, ped, message):
    with pytest.raises(InputError, match=message):
        read(files(tmp_path, ped=ped, dat="M a\nM b", map="1 a 0\n1 b 9"))


@pytest.mark.parametrize("labels", [True, False])
def test_after_makeped_with_a_merlin_data_file(tmp_path, labels):
    settings = slip("post-makeped-merlin-dat", ped="s.ped", dat="s.dat", map="s.map")
    if not labels:
        settings["ped"] = write(tmp_path / "s.ped", [re.sub("Ped:.*", "", settings["ped"].read_text())])
    study = read(settings)
    assert study.sex.tolist() == [1, 2, 1, 2] and study.affections["ill"].tolist() == [0, 0, 1, 1]
    np.testing.assert_equal(np.sort(study.chromosomes[0].genotypes[0]), [[1, 2], [3, 4], [1, 3], [1, 3]])


def test_two_markers_too_many_are_not_makepeds_columns(tmp_path):
    ped = "f 1 0 0 1 1 2 1 1 1 2\nf 2 0 0 2 1 2 2 1 1 2\nf 3 1 2 1 1 1 1 1 2 2"
    with pytest.raises(InputError, match="The row has 11 columns"):
        read(files(tmp_path, ped=ped, dat="M a", map="1 a 0"))
