"""Every pair's sharing in a large family, from pieces that overlap."""

import dataclasses

import numpy as np
import pytest

from scanner.inheritance.engine import Engine
from scanner.inheritance.groups import group_families
from scanner.inheritance.ibd import pairwise_ibd
from scanner.inheritance.kinship import kinship, varying_pairs
from scanner.inheritance.loci import plan_loci
from scanner.inheritance.pairwise import neighbours
from scanner.inheritance.pairwise.cover import cover_of
from scanner.inheritance.pairwise.losses import cover_findings
from scanner.inheritance.terms import Tally, each_pair
from tests import plain
from tests.inheritance.test_engine import replicate_study, replicates
from tests.large import as_large, half_sibship, kindred
from tests.mistyped import at_rate


def large_study(seed, pedigree, **settings):
    return as_large(plain.random_study(np.random.default_rng(seed), [pedigree], **settings))


def ibd_of(study, **positions):
    """{(i, j): probabilities[position, 3]}, each pair once."""
    parts = list(pairwise_ibd(study, plan_loci(study.chromosomes[0], **positions)))
    found = {
        tuple(pair): own
        for part in parts
        for pair, own in zip(part.pairs.tolist(), part.probabilities.swapaxes(0, 1), strict=True)
    }
    assert len(found) == sum(len(part.pairs) for part in parts)
    return found


def excess_engine(study):
    """With a slot for each varying pair's π̂ − 2Φ."""
    (group,), tally = group_families(study, study.chromosomes[0].x_linked), Tally()
    pairs = varying_pairs(group.plan.pedigree, group.plan.x_linked)
    tally.terms.append(each_pair(group, pairs, np.ones((1, len(pairs))), tally.new_slots(len(pairs))))
    return Engine(study, [group], [tally]), group


@pytest.mark.parametrize("seed", range(9))
def test_a_family_that_fits_in_one_piece_is_exact(seed):
    rng = np.random.default_rng(seed)
    pedigree = plain.random_pedigree(rng, most_founders=2) if seed else plain.COUSINS
    study = plain.random_study(rng, [pedigree], x_linked=seed % 3 == 2, untyped=0.2 * bool(seed))
    if seed % 3 == 1:  # then fathers and mothers may change places
        cm = study.chromosomes[0].position_cm
        study = dataclasses.replace(
            study, chromosomes=(dataclasses.replace(study.chromosomes[0], male_cm=cm, female_cm=cm),)
        )
    exact, found = ibd_of(study, steps=1), ibd_of(as_large(study), steps=1)
    assert found.keys() == exact.keys()
    np.testing.assert_allclose([found[pair] for pair in exact], list(exact.values()), atol=1e-9)


@pytest.mark.parametrize(("x_linked", "inbreeding"), [(False, 0), (True, 0), (False, 0.7), (True, 0.7)])
def test_every_varying_pair_is_served_once_and_cut_only_by_loops(x_linked, inbreeding):
    pedigree = kindred(np.random.default_rng(4), 5, children=(2, 3), inbreeding=inbreeding)
    study = large_study(0, pedigree, x_linked=x_linked)
    (group,), kin = group_families(study, x_linked), kinship(pedigree, x_linked)
    cover = cover_of(study, group)
    served = set(map(tuple, cover.pairs.tolist()))
    assert len(served) == len(cover.pairs)
    assert served >= set(map(tuple, varying_pairs(pedigree, x_linked).tolist()))
    held = np.concatenate([kinship(plan.pedigree, x_linked)[*pairs[:, 1:].T] for plan, _, pairs in cover.shapes])
    np.testing.assert_array_equal(held < kin[*cover.pairs.T], cover.is_cut)
    assert (held <= kin[*cover.pairs.T]).all()
    assert inbreeding or not cover.is_cut.any()
    assert [finding.count for finding in cover_findings(study, {group: cover})] == [cover.is_cut.sum()] * int(
        cover.is_cut.any()
    )


def test_pairs_too_distant_for_any_piece_are_counted(monkeypatch):
    monkeypatch.setattr(neighbours, "_ALL_LINES_BITS", 0)
    monkeypatch.setattr(neighbours, "ONE_LINE_BITS", 2)
    study = large_study(0, plain.COUSINS)
    (group,) = group_families(study, False)
    covers = {group: cover_of(study, group, filling=())}
    counts = {finding.kind: finding.count for finding in cover_findings(study, covers)}
    assert counts["pairs-too-distant"] == 8  # all but the sibs, and the grandparents with their grandchildren


@pytest.mark.parametrize("kind", ["plain", "x", "errors", "half sibs"])
def test_a_replicate_is_the_observed_pass_over_its_calls(kind):
    pedigree = (
        half_sibship(14)
        if kind == "half sibs"
        else kindred(np.random.default_rng(1), 4, children=(2, 3), inbreeding=0.5)
    )
    study = large_study(2, pedigree, x_linked=kind == "x", alleles=2 if kind == "errors" else 4)
    study = at_rate(study, 0.02) if kind == "errors" else study
    loci = plan_loci(study.chromosomes[0], steps=1)
    found, own = replicates(excess_engine(study)[0], loci, 0, 18)[17], replicate_study(study, 5, 17)
    np.testing.assert_allclose(
        found, excess_engine(own)[0].observe(plan_loci(own.chromosomes[0], steps=1)).totals, atol=2e-5
    )


def test_sharing_along_lines_that_a_piece_lacks_leaves_no_null_excess(monkeypatch):
    monkeypatch.setattr(neighbours, "_ALL_LINES_BITS", 4)
    monkeypatch.setattr(cover_of, "__defaults__", (None, ()))  # no relatives, who would bring lines with them
    pedigree = kindred(np.random.default_rng(0), 5, children=(2, 3), inbreeding=1)
    study = large_study(3, pedigree, markers=40, alleles=8, spacing=8, missing=0, untyped=0)
    (engine, group), loci = excess_engine(study), plan_loci(study.chromosomes[0])
    cover = cover_of(study, group)
    held = np.concatenate([kinship(plan.pedigree)[*pairs[:, 1:].T] for plan, _, pairs in cover.shapes])
    lacking = 2 * (kinship(pedigree)[*cover.pairs.T] - held).sum()
    assert lacking > 5
    assert abs(replicates(engine, loci, 0, 64).sum(axis=1).mean()) < 0.2 * lacking


def test_a_marker_that_one_piece_cannot_explain_is_left_out_of_it():
    study = large_study(0, plain.sibship(3), markers=3, alleles=6, missing=0, untyped=0)
    study.chromosomes[0].genotypes[1] = 0
    expected = ibd_of(study)
    study.chromosomes[0].genotypes[1, 2:] = [[1, 2], [3, 4], [5, 6]]
    np.testing.assert_allclose(ibd_of(study)[2, 3], expected[2, 3])
    (group,) = group_families(study, False)
    (finding,) = cover_findings(study, {group: cover_of(study, group)})
    assert finding.count == 1
    assert "m1 in f0" in finding.message
