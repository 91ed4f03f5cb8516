import numpy as np
import pytest

from scanner.errors import InputError
from scanner.quality.relatedness import spread_panel
from tests.formats.samples import as_merlin, cousins, files, finding, kinds, prepare, read, sibships, simulate

GENOME = tuple(map(str, range(1, 21)))
ROUTINE = {"study-size", "traits"}


@pytest.mark.parametrize(("alleles", "markers", "gap"), [(2, 75, 2), (8, 15, 10)])
def test_a_clean_study_raises_no_alarm(tmp_path, alleles, markers, gap):
    sample = simulate(cousins(25), (*GENOME, "X"), markers, gap, alleles)
    assert kinds(prepare(as_merlin(sample, tmp_path))) == ROUTINE


def test_an_error_blanks_that_marker_in_that_family_alone(tmp_path):
    sample = simulate(sibships(3, children=3), ("1", "2"), alleles=4)
    sample.calls[5:10, 8] = [[1, 2], [3, 4], [1, 3], [1, 1], [2, 4]]
    settings = as_merlin(sample, tmp_path)
    study, expected = prepare(settings), read(settings)
    expected.chromosomes[1].genotypes[2, 5:10] = 0
    for chromosome, other in zip(study.chromosomes, expected.chromosomes, strict=True):
        np.testing.assert_array_equal(chromosome.genotypes, other.genotypes)
    assert finding(study, "mendelian-errors").details == ("family 2, marker m2_2: person 4",)
    assert "suspect-families" not in kinds(study)


def test_an_error_through_untyped_parents(tmp_path):
    sample = simulate(sibships(2, children=3), alleles=6).untype_founders()
    sample.calls[2:5, 0] = [[1, 2], [3, 4], [5, 6]]
    study = prepare(as_merlin(sample, tmp_path))
    assert finding(study, "mendelian-errors").details == ("family 1, marker m1_0: person 3 or 4 or 5",)


def test_an_error_only_on_x(tmp_path):
    sample = simulate(sibships(2), ("X",))
    sample.calls[:4, 0] = [[1, 1], [2, 2], [1, 1], [1, 2]]
    assert finding(prepare(as_merlin(sample, tmp_path)), "mendelian-errors").count == 1


def test_twins_who_differ_lose_only_their_own_calls(tmp_path):
    ped = "f a 0 0 1 0 1/2 1/2\nf b 0 0 2 0 1/2 1/2\nf c a b 1 MZ 1/1 1/2\nf d a b 1 MZ 1/2 0/0\nf e a b 1 0 2/2 2/2"
    study = prepare(files(tmp_path, ped=ped, dat="Z\nM one\nM two", map="1 one 0\n1 two 9"))
    assert study.chromosomes[0].genotypes.sum(axis=2).tolist() == [[3, 3, 0, 0, 4], [3, 3, 3, 0, 4]]
    assert finding(study, "twins-differ").count == 1


def swapped(sample, first, second):
    rows = [sample.row(*first), sample.row(*second)]
    sample.calls[rows] = sample.calls[rows[::-1]]
    return sample


def test_a_swap_names_the_people_and_not_each_error(tmp_path):
    sample = swapped(simulate(sibships(10, children=3), GENOME, 50, 3), ("2", "3"), ("7", "5"))
    study = prepare(as_merlin(sample, tmp_path))
    errors = finding(study, "mendelian-errors")
    assert errors.count > 300 and len(errors.details) == 2
    suspects = sorted(finding(study, "suspect-families").details)
    assert [(line.split(":")[0], line.split(", ")[-1]) for line in suspects] == [
        ("family 2", "likely person 3"),
        ("family 7", "likely person 5"),
    ]
    assert "family 2 person 3; family 7 person 5." in finding(study, "relatedness").message


def test_relatedness_finds_what_mendel_cannot(tmp_path):
    people = sibships(30)
    people.insert(2, ("1", "other", "0", "0", 1))
    people[3] = ("1", "3", "other", "2", 1)
    sample = simulate(people, GENOME, 75, 2).untype_founders()
    sample.people[3] = ("1", "3", "1", "2", 1)  # a half sib, stated to be full
    sample.calls[sample.row("5", "4")] = sample.calls[sample.row("5", "3")]
    sample.calls[sample.row("8", "3")] = sample.calls[sample.row("9", "3")]
    study = prepare(as_merlin(sample, tmp_path))
    assert "mendelian-errors" not in kinds(study)
    found = {line.split(" have")[0]: line.split(", ")[1] for line in finding(study, "relatedness").details}
    assert found == {
        "family 1: 3 and 4": "second degree; the pedigree gives 0.25",
        "family 5: 3 and 4": "one person; the pedigree gives 0.25",
        "family 8: 3 and 4": "unrelated; the pedigree gives 0.25",
        "family 8 person 3 and family 9 person 3": "one person",
        "family 8 person 3 and family 9 person 4": "first degree",
    }


@pytest.mark.parametrize("alleles", [2, 6])
def test_kinship_estimates_and_their_errors(tmp_path, alleles):
    panel = spread_panel(read(as_merlin(simulate(sibships(60), GENOME, 10, 15, alleles), tmp_path)))
    fathers = np.arange(0, 240, 4)
    unrelated, error = panel.kinship(fathers, fathers + 1)
    assert abs(unrelated.mean()) < 0.01
    assert unrelated.std() == pytest.approx(error.mean(), rel=0.1)
    assert np.diag(panel.kinship(fathers + 2, fathers + 3)[0]).mean() == pytest.approx(0.25, abs=0.015)


def test_inbreeding_is_allowed_for(tmp_path):
    people = [
        row
        for i in "123456"
        for row in (*(r for r in sibships(6) if r[0] == i), (i, "5", "3", "4", 1), (i, "6", "3", "4", 2))
    ]
    assert "relatedness" not in kinds(prepare(as_merlin(simulate(people, GENOME, 30, 5, 8), tmp_path)))


@pytest.mark.parametrize("alleles", [2, 6])
def test_hardy_weinberg(tmp_path, alleles):
    sample = simulate(sibships(60), alleles=alleles)
    sample.calls[:, 3, 1] = sample.calls[:, 3, 0]
    [case] = finding(prepare(as_merlin(sample, tmp_path)), "hardy-weinberg").details
    assert case.startswith("m1_3 ")


def test_call_rates(tmp_path):
    sample = simulate(sibships(10), markers=20)
    sample.calls[2, :10] = sample.calls[20:, 15] = 0
    sample.calls[:, 19] = 1
    study = prepare(as_merlin(sample, tmp_path))
    assert finding(study, "low-call-rate-people").details == ("family 1 person 3 (50%)",)
    assert finding(study, "low-call-rate-markers").details == ("m1_15 (50%)",)
    assert finding(study, "monomorphic-markers").details == ("m1_19",)
    assert f"{1 - 30 / 800:.1%}" in finding(study, "study-size").message


def test_trait_summaries_outliers_and_missing_codes(tmp_path):
    sample = simulate(sibships(20))
    sample.trait[6] = 17
    study = prepare(as_merlin(sample, tmp_path))
    assert finding(study, "outliers").details == ("family 2 person 3 (17)",)
    assert f"80 measured, mean {sample.trait.mean():.4g}" in finding(study, "traits").details[0]
    sample.trait[6:12] = -9
    assert finding(prepare(as_merlin(sample, tmp_path)), "missing-code").count == 6
    assert kinds(prepare(as_merlin(sample, tmp_path), missing="-9")) == ROUTINE


@pytest.mark.parametrize(
    ("penetrances", "odd"), [("1,1,0", True), (".5,.5,.5", True), ("0,0,1", False), ("0,1,1", False)]
)
def test_penetrances_in_the_wrong_order(tmp_path, penetrances, odd):
    study = prepare(as_merlin(simulate(sibships(2)), tmp_path) | files(tmp_path, model=f"phenotype .01 {penetrances}"))
    assert ("penetrances" in kinds(study)) == odd
    if penetrances == "1,1,0":
        assert "1 with no copy of the disease allele, 1 with one copy and 0 with two" in study.findings[2].message


def test_a_short_map_is_never_silent(tmp_path):
    assert "short-map" in kinds(prepare(as_merlin(simulate(sibships(2), ("1", "2"), gap=0.4), tmp_path)))


def test_a_partial_drop_is_counted(tmp_path):
    sample = simulate(sibships(4))
    sample.calls[4:8] = sample.calls[11] = 0
    assert finding(prepare(as_merlin(sample, tmp_path)), "families-uninformative").details == ("2", "3")


@pytest.mark.parametrize(
    ("rows", "value", "message"),
    [
        (slice(None), 0, "Every genotype is missing"),
        (slice(None), 1, "No marker has two alleles"),
        (slice(3, None), 0, "No family has typed relatives"),
        (slice(None), np.array([1, 1, 2, 2])[:, None, None], "Mendelian errors.*leaves no family"),
    ],
)
def test_dropping_everything_is_an_error_that_names_the_cause(tmp_path, rows, value, message):
    sample = simulate(sibships(1))
    sample.calls[rows] = value
    with pytest.raises(InputError, match=message):
        prepare(as_merlin(sample, tmp_path))


def test_errors_in_a_family_too_large_to_search_whole(tmp_path):
    sample = simulate(cousins(1, children=25), alleles=4)
    sample.calls[-1, 2] = 5
    study = prepare(as_merlin(sample, tmp_path), large_families="split", max_bits=10)
    assert finding(study, "mendelian-errors").details == ("family 1, marker m1_2: person b24",)
