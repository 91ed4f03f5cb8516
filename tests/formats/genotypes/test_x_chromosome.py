import numpy as np
import pytest

from scanner.errors import InputError
from tests.formats.samples import as_bed, as_merlin, finding, kinds, read, sibships, simulate


def renamed(sample, **names):
    sample.markers = [(names.get(f"c{c}", c), name, cm) for c, name, cm in sample.markers]
    return sample


def chromosomes(study):
    return [(chromosome.name, chromosome.x_linked) for chromosome in study.chromosomes]


def test_plink_numbers_x_y_and_the_rest(tmp_path):
    settings = as_bed(simulate(sibships(10), ("2", "X", "24", "25", "26", "0")), tmp_path)
    study = read(settings)
    assert chromosomes(study) == [("2", False), ("X", True)]
    assert [f.count for f in study.findings if f.kind == "markers-left-out"] == [6] * 4


def test_another_species(tmp_path):
    settings = as_bed(simulate(sibships(10), ("23", "24", "29")), tmp_path)
    with pytest.raises(InputError, match="--autosomes"):
        read(settings)
    assert chromosomes(read(settings, autosomes=29)) == [("23", False), ("24", False), ("29", False)]


def test_in_merlin_files_numbers_are_only_names(tmp_path):
    study = read(as_merlin(simulate(sibships(10), ("24", "23", "X", "3")), tmp_path))
    assert chromosomes(study) == [("3", False), ("23", False), ("24", False), ("X", True)]
    assert "23" in finding(study, "numbered-autosome").message


def test_x_under_a_number_is_noticed(tmp_path):
    settings = as_merlin(renamed(simulate(sibships(10), ("1", "X")), cX="23"), tmp_path)
    with pytest.raises(InputError, match="Chromosome 23 looks like X"):
        read(settings)
    assert chromosomes(read(settings, x_linked=True)) == [("1", False), ("23", True)]
    assert "looks-like-x" in kinds(read(settings, autosomes=23))


def test_x_linked_must_name_something_like_x(tmp_path):
    with pytest.raises(InputError, match="which of chromosomes 1, 2"):
        read(as_merlin(simulate(sibships(2), ("1", "2")), tmp_path), x_linked=True)
    with pytest.raises(InputError, match="does not look like X"):
        read(as_merlin(simulate(sibships(10), markers=12), tmp_path), x_linked=True)


def test_males_count_once_and_their_heterozygous_calls_go(tmp_path):
    sample = simulate(sibships(1), ("X",), markers=1)
    sample.calls[:, 0] = [[1, 1], [1, 2], [1, 2], [1, 2]]
    study = read(as_merlin(sample, tmp_path))
    assert study.chromosomes[0].genotypes[0, 2].tolist() == [0, 0]
    np.testing.assert_allclose(study.chromosomes[0].frequencies, [[3 / 5, 2 / 5]])
    assert finding(study, "heterozygous-males").count == 1


def test_sex_against_x(tmp_path):
    sample = simulate(sibships(20), ("X",), markers=40, gap=3)
    assert kinds(read(as_merlin(sample, tmp_path))) == set()
    son, daughter = sample.row("7", "3"), sample.row("7", "4")
    sample.calls[[son, daughter]] = sample.calls[[daughter, son]]
    details = finding(read(as_merlin(sample, tmp_path)), "sex-mismatch").details
    assert [line.split(",")[0] for line in details] == [
        "family 7 person 3 (stated male",
        "family 7 person 4 (stated female",
    ]


def test_pseudoautosomal_markers_are_left_out(tmp_path):
    sample = simulate(sibships(20), ("X",), markers=30, gap=3)
    sample.calls[:, :2] = simulate(sibships(20), markers=2).calls
    assert finding(read(as_merlin(sample, tmp_path)), "diploid-in-males").details == ("mX_0", "mX_1")


def test_x_needs_the_sex_of_everyone_with_data(tmp_path):
    sample = simulate(sibships(3), ("1", "X"))
    sample.people[3] = (*sample.people[3][:4], 0)
    study = read(as_merlin(sample, tmp_path))
    assert chromosomes(study) == [("1", False)]
    assert finding(study, "x-left-out").details == ("family 1 person 4",)
    with pytest.raises(InputError, match="unknown for family 1 person 4"):
        read(as_merlin(renamed(sample, c1="Y"), tmp_path))
    sample.calls[3], sample.status[3], sample.trait[3] = 0, 0, np.nan
    assert read(as_merlin(sample, tmp_path)).sex.all()
