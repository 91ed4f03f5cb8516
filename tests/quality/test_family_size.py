import random
import re

import numpy as np
import pytest

from scanner.errors import InputError
from scanner.formats.options import InputOptions
from scanner.inheritance.kinship import kinship
from scanner.quality.options import CleaningOptions
from scanner.quality.prepare import prepare_study
from scanner.quality.sizes.splitting import _kinship, split
from scanner.quality.sizes.trimming import connected_parts, parents_in
from scanner.study.pedigree import NOBODY, Pedigree
from tests.formats.samples import as_merlin, cousins, finding, kinds, prepare, sibships, simulate


def without_data(sample, *people):
    for person in people:
        row = sample.row("1", person)
        sample.calls[row], sample.status[row], sample.trait[row] = 0, 0, np.nan
    return sample


def pieces(study):
    family = study.families[0]
    return [" ".join(family.people[person] for person in piece) for piece in family.analysed()]


def test_only_those_without_data_or_such_descendants_are_trimmed(tmp_path):
    sample = without_data(simulate(cousins(1)), "1", "3", "6", "a1", "b0", "b1")
    sample.trait[sample.row("1", "b1")] = 2
    settings = as_merlin(sample, tmp_path)
    assert pieces(prepare(settings)) == ["1 2 3 4 5 6 a0 b1"]
    study = prepare(settings, ["phenotype", "no such trait"])
    assert pieces(study) == ["1 2 3 4 5 a0"]
    assert finding(study, "people-trimmed").count == 4
    assert len(study.traits["height"]) == 10

    inputs = InputOptions(**settings)
    assert prepare_study(inputs, CleaningOptions(), keep_everyone=True).families[0].pieces is None
    assert pieces(prepare_study(inputs, CleaningOptions(max_bits=6), keep_everyone=True)) == ["1 2 3 4 5 6 a0 b1"]


def test_unconnected_parts_are_separate_and_sized_separately(tmp_path):
    people = [("1", f + p, *(f + q if q != "0" else q for q in parents), s) for f, p, *parents, s in sibships(2)]
    study = prepare(as_merlin(simulate(people), tmp_path), max_bits=2)
    assert pieces(study) == ["11 12 13 14", "21 22 23 24"]
    assert "families-unconnected" in kinds(study)


def test_idle_ancestors_go_before_a_family_is_refused(tmp_path):
    people = [("1", "g", "0", "0", 1), ("1", "h", "0", "0", 2), ("1", "1", "g", "h", 1), *sibships(1)[1:]]
    assert pieces(prepare(as_merlin(without_data(simulate(people), "g", "h"), tmp_path), max_bits=2)) == ["1 2 3 4"]


def test_a_large_family_is_refused_by_name(tmp_path):
    settings = as_merlin(simulate(sibships(1, children=14) + sibships(2)[4:]), tmp_path)
    with pytest.raises(InputError, match=r"Family 1 has 26 bits and needs about [\d.,]+ [GM]iB\. .*--large-families"):
        prepare(settings)


def test_a_sibship_is_split_with_the_affected_together(tmp_path):
    sample = simulate(sibships(1, children=8))
    sample.status[2:] = [1, 2] * 4
    study = prepare(as_merlin(sample, tmp_path), ["phenotype"], max_bits=6, large_families="split")
    assert pieces(study) == ["1 2 3 5 7 9", "1 2 4 6 8 10"]
    assert (
        "14 bits into 2 pieces of 6, 6 bits, keeping 12 of 28 related pairs" in finding(study, "families-split").message
    )


def test_split_bits_limits_the_pieces_of_a_split_family_only(tmp_path):
    settings = as_merlin(simulate(sibships(1, children=6)), tmp_path) | {"large_families": "split", "split_bits": 4}
    assert len(pieces(prepare(settings))) == 1
    assert len(pieces(prepare(settings, max_bits=9))) == 2


def random_pedigree(chance, matings):
    father, mother, sex = [NOBODY] * 2, [NOBODY] * 2, [1, 2]
    couple = (0, 1)
    for _ in range(matings):
        for _ in range(chance.randint(1, 4)):
            father.append(couple[0]), mother.append(couple[1]), sex.append(chance.randint(1, 2))
        person = chance.randrange(2, len(sex))
        mates = [other for other in range(len(sex)) if sex[other] != sex[person]]
        if chance.random() < 0.8:
            father.append(NOBODY), mother.append(NOBODY), sex.append(3 - sex[person])
            mates = [len(sex) - 1]
        couple = sorted((person, chance.choice(mates)), key=sex.__getitem__)
    return Pedigree(tuple(father), tuple(mother), tuple(sex), (NOBODY,) * len(sex))


@pytest.mark.parametrize("seed", range(12))
def test_pieces_fit_and_share_no_meiosis(seed):
    chance = random.Random(seed)
    pedigree, max_bits, x_linked = random_pedigree(chance, 12), chance.randint(4, 12), seed % 4 == 0
    weights = np.array([chance.choice([0, 0.1, 1, 1]) for _ in range(len(pedigree))])
    found = split(pedigree, tuple(range(len(pedigree))), weights, max_bits, x_linked)
    assert found
    np.testing.assert_allclose(_kinship(pedigree), kinship(pedigree))
    for piece in found:
        assert 0 < pedigree.subset(piece).bits(x_linked) <= max_bits
        assert connected_parts(pedigree, piece) == [piece]
    children = [person for piece in found for person in piece if parents_in(pedigree, person, piece)]
    assert len(children) == len(set(children))


def distant_cousins(lines, generations):
    """Lines of descent from one couple, each marrying out. Only the last of each is typed, and is affected."""
    people, last = [("1", "f", "0", "0", 1), ("1", "m", "0", "0", 2)], []
    for line in range(lines):
        parents = ("f", "m")
        for generation in range(generations):
            heir = f"{line}.{generation}"
            people += [("1", heir, *parents, 1), ("1", f"w{heir}", "0", "0", 2)]
            parents = (heir, f"w{heir}")
        last.append(people.pop()[1][1:])
    sample = without_data(simulate(people), *(row[1] for row in people if row[1] not in last))
    for name in last:
        sample.status[sample.row("1", name)] = 2
    return sample


@pytest.mark.parametrize(("generations", "bits"), [(7, [14, 14]), (11, [22, 22])])
def test_distant_cousins_are_split_into_pairs_and_not_lost(tmp_path, generations, bits):
    study = prepare(as_merlin(distant_cousins(4, generations), tmp_path), large_families="split")
    family = study.families[0]
    assert [family.pedigree.subset(piece).bits() for piece in family.pieces] == bits
    assert "keeping 2 of 6 related pairs" in finding(study, "families-split").message


def test_a_family_that_no_piece_fits_is_named_and_the_data_are_not_blamed(tmp_path):
    with pytest.raises(InputError, match=r"Splitting leaves nothing of 1 family.* too far apart.* raise --max-bits"):
        prepare(as_merlin(distant_cousins(2, 7), tmp_path), large_families="split", max_bits=10)


def two_sibships(tmp_path, children):
    second = [("2", *row[1:]) for row in sibships(1, children=children[1])]
    return as_merlin(simulate(sibships(1, children=children[0]) + second), tmp_path)


def test_the_warning_of_a_split_gives_the_totals_and_the_worst_family(tmp_path):
    study = prepare(two_sibships(tmp_path, (6, 12)), ["height"], max_bits=6, large_families="split")
    message, lines = finding(study, "families-split").message, finding(study, "families-split").details
    kept, pairs = np.sum(
        [list(map(int, re.search(r"keeping (\d+) of (\d+)", line).groups())) for line in lines], axis=0
    )
    assert f"Split 2 families to fit 6 bits, keeping {kept} of {pairs} related pairs" in message
    assert "The worst is family 2: 22 bits" in message


@pytest.mark.parametrize(
    ("children", "advice"), [((14, 15), r"or --max-bits 28\. For"), ((14, 24), r"whole, split or skip\. For")]
)
def test_more_bits_are_offered_only_if_every_family_would_then_fit(tmp_path, children, advice):
    with pytest.raises(InputError, match=advice):
        prepare(two_sibships(tmp_path, children))


def test_a_skipped_family_is_named_once_and_not_analysed(tmp_path):
    settings = two_sibships(tmp_path, (3, 14)) | {"large_families": "skip"}
    study = prepare(settings)
    assert [len(family.analysed()) for family in study.families] == [1, 0]
    assert finding(study, "families-skipped").details == ("2 (26 bits)",)
    assert "families-uninformative" not in kinds(study)
    with pytest.raises(
        InputError, match=r"Skipped 2 families.* no family to analyse\. Give --large-families whole, or"
    ):
        prepare(settings, max_bits=2)


@pytest.mark.parametrize("choice", [{"family": ("1", "3")}, {"exclude_family": "2"}])
def test_chosen_families_make_the_study_of_files_without_the_others(tmp_path, choice):
    settings = as_merlin(simulate(sibships(3)), tmp_path)
    chosen, rows = prepare(settings | choice), settings["ped"].read_text().splitlines(keepends=True)
    assert finding(chosen, "families-left-out").details == ("2",)
    with pytest.raises(InputError, match=r"no family '4'\. The families are 1, 2, 3"):
        prepare(settings, family="4")
    settings["ped"].write_text("".join(row for row in rows if row.split()[0] != "2"))
    expected = prepare(settings)
    assert chosen.families == expected.families
    np.testing.assert_array_equal(chosen.traits["height"], expected.traits["height"])
    for found, wanted in zip(chosen.chromosomes, expected.chromosomes, strict=True):
        np.testing.assert_array_equal(found.genotypes, wanted.genotypes)
        np.testing.assert_array_equal(found.frequencies, wanted.frequencies)
