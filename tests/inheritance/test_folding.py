"""The lane pass over half the states for each untyped couple, against the sparse pass over all of them."""

import dataclasses

import numpy as np
import pytest

from scanner.inheritance import cost
from scanner.inheritance.lanes import folding
from scanner.inheritance.loci import plan_loci
from tests import plain
from tests.inheritance.test_engine import assert_same_in_float32, replicates, sharing_engine
from tests.large import kindred

TWO_COUPLES = [None, None, None, None, (0, 1), (0, 1), (2, 3), (2, 3), (4, 6), (4, 6), (5, 7)]
SHAPES = {
    "cousins": plain.COUSINS,
    "double cousins": plain.pedigree_of(TWO_COUPLES, sex=[1, 2, 1, 2, 1, 1, 2, 2, 1, 2, 1]),
    "sibs' children": plain.pedigree_of([None, None, (0, 1), (0, 1), (2, 3), (2, 3)], sex=[1, 2, 1, 2, 1, 2]),
    "twin fathers": plain.pedigree_of(
        [None, None, None, None, (0, 1), (0, 1), (0, 1), (4, 2), (5, 3), (5, 3)],
        sex=[1, 2, 2, 2, 1, 1, 2, 1, 2, 1],
        twins={5: 4},
    ),
    "four generations": kindred(np.random.default_rng(1), 4, children=(1, 3)),
}


def without_founders(pedigree, seed, same_maps=True):
    """Two families, of which only the first has lost the calls of all its founders."""
    study = plain.random_study(np.random.default_rng(seed), [pedigree] * 2, markers=7, alleles=4, untyped=0)
    chromosome = study.chromosomes[0]
    calls = chromosome.genotypes.copy()
    calls[:, list(pedigree.founders)] = 0
    maps = dict.fromkeys(("male_cm", "female_cm"), chromosome.position_cm) if same_maps else {}
    return dataclasses.replace(study, chromosomes=(dataclasses.replace(chromosome, genotypes=calls, **maps),))


def bits_saved_in_agreeing(study, monkeypatch):
    saved, fold = [0], folding.FoldedPlan.fold
    monkeypatch.setattr(
        folding.FoldedPlan, "fold", lambda plan, tables: saved.append(len(plan._couples)) or fold(plan, tables)
    )
    loci, (product, _) = plan_loci(study.chromosomes[0], steps=1), sharing_engine(study)
    monkeypatch.setattr(cost, "strategy", lambda *_: cost.Strategy(True, 1.0))
    in_lanes = replicates(product, loci, 0, 16)
    monkeypatch.setattr(cost, "strategy", lambda *_: cost.Strategy(False, 1.0))
    assert_same_in_float32(in_lanes, replicates(sharing_engine(study)[0], loci, 0, 16))
    return max(saved)


@pytest.mark.parametrize("shape", SHAPES)
def test_half_the_states_give_the_same_means(shape, monkeypatch):
    saved = bits_saved_in_agreeing(without_founders(SHAPES[shape], 1), monkeypatch)
    assert saved == (2 if shape == "double cousins" else 1)


def test_a_couple_with_different_maps_is_not_folded(monkeypatch):
    study = without_founders(plain.COUSINS, 2, same_maps=False)
    assert not np.array_equal(study.chromosomes[0].male_cm, study.chromosomes[0].female_cm)
    assert bits_saved_in_agreeing(study, monkeypatch) == 0
