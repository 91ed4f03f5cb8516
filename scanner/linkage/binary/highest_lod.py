"""The highest parametric LOD that each family could reach, whatever its markers show.

A family's likelihood ratio is a mean, over the inheritances that its calls allow, of P(phenotypes | inheritance) over
P(phenotypes). So it cannot pass the largest of those. A meiosis that leads to nobody typed is never seen, and stays at
even odds.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import group_families
from scanner.inheritance.peeling.one_locus import OneLocus
from scanner.inheritance.peeling.two_loci import TooManyLoopsError
from scanner.inheritance.plan import NO_MEIOSIS, Plan
from scanner.linkage.binary.disease_likelihood import phenotype_probabilities
from scanner.linkage.binary.large_scores import people_below
from scanner.linkage.options import AnalysisOptions
from scanner.linkage.protocol import Trait
from scanner.study.disease_model import DiseaseModel
from scanner.study.study import Study

MOST_LISTED_BITS = 16
_TRIES, _PATIENCE, _MOST_ROUNDS = 24, 4, 40  # side by side in a round; rounds without a gain
_ROUNDING = 1e-7


class HighestLods(NamedTuple):
    """The highest parametric LOD that each family of a study could reach."""

    lod: NDArray[np.float64]  # [family]: −∞ if the model cannot give its phenotypes, NaN if it has too many loops
    is_searched: NDArray[np.bool_]  # [family]: too large to try every inheritance, so a higher LOD may exist


def _seen_meioses(plan: Plan, typed: NDArray[np.bool_]) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """chances[slot] with each founder's first seen meiosis held at 0, and the other slots whose meioses can be seen."""
    (origin, meiosis), typed_below = plan.descent, people_below(plan.descent, np.flatnonzero(typed))
    seen = np.flatnonzero((typed_below > 0) & (meiosis != NO_MEIOSIS))
    parents, first = np.unique(origin[seen], return_index=True)
    chances, held = np.full(len(origin), 0.5), seen[first[origin[parents] < 0]]
    chances[held] = 0
    return chances, np.setdiff1d(seen, held)


def _by_listing(locus: OneLocus, chances: NDArray[np.float64], free: NDArray[np.int64]) -> float:
    """Return the highest log likelihood of the phenotypes, by trying every outcome of the `free` meioses."""
    every = np.tile(chances, (1 << len(free), 1))
    every[:, free] = np.arange(len(every))[:, None] >> np.arange(len(free)) & 1
    return float(locus.log_likelihoods(every).max())


def _by_search(locus: OneLocus, chances: NDArray[np.float64], free: NDArray[np.int64]) -> float:
    """Return the highest log likelihood of the phenotypes that a random search over the `free` meioses finds.

    Each try puts some meioses of the best inheritance so far back at even odds, and then settles them in turn.

    The likelihood is linear in each meiosis's chance, so taking its better side never lowers it.
    """
    rng, best, highest, idle = np.random.default_rng(0), chances, -math.inf, 0
    for _ in range(_MOST_ROUNDS):
        tries, boldness = np.tile(best, (_TRIES, 1)), rng.choice([0, 0, 0.3, 1], _TRIES)
        is_opened = rng.random((_TRIES, len(free))) < np.linspace(0.1, 1.2, _TRIES)[:, None]
        tries[:, free] = np.where(is_opened, 0.5, tries[:, free])
        for is_first, slots in ((True, rng.permutation(free)), (False, free)):
            for slot in slots:
                sides = np.stack([tries, tries])
                sides[0, :, slot], sides[1, :, slot] = 0, 1
                logs = locus.log_likelihoods(sides.reshape(2 * _TRIES, -1)).reshape(2, -1)
                # Some tries choose with noise at first, to leave the way that is best only for now.
                noise = (is_first * boldness * (tries[:, slot] == 0.5) + _ROUNDING) * rng.logistic(size=_TRIES)
                tries[:, slot] = logs[1] + noise > logs[0]
        logs = locus.log_likelihoods(tries)
        idle = 0 if logs.max() > highest + 1e3 * _ROUNDING else idle + 1
        if logs.max() >= highest:
            best, highest = tries[logs.argmax()], float(logs.max())
        if idle == _PATIENCE:
            break
    return highest


def _highest(
    plan: Plan, frequency: float, probabilities: NDArray[np.float64], typed: NDArray[np.bool_]
) -> tuple[float, bool]:
    """The LOD of one piece, from probabilities[person, copies]; and whether it is from a search."""
    chances, free = _seen_meioses(plan, typed)
    try:
        locus = OneLocus(plan.descent, frequency, probabilities)
    except TooManyLoopsError:
        return math.nan, False
    if (unlinked := float(locus.log_likelihoods(chances[None])[0])) == -math.inf:
        return -math.inf, False
    is_searched = len(free) > MOST_LISTED_BITS
    linked = (_by_search if is_searched else _by_listing)(locus, chances, free)
    return max(linked - unlinked, 0) / math.log(10), is_searched


def highest_lods(
    study: Study, model: DiseaseModel, x_linked: bool, typed: NDArray[np.bool_] | None = None
) -> HighestLods:
    """Return the highest LOD that each family could reach under a disease model, on the autosomes or on X.

    It is summed over the pieces that a scan analyses. By default, typed[person] marks those who have calls.
    """
    groups, typed = group_families(study, x_linked), study.typed(x_linked) if typed is None else typed
    trait = Trait(model.trait, study, groups, x_linked, AnalysisOptions(), disease_model=model)
    people = np.column_stack([phenotype_probabilities(trait)[0], typed])
    found = HighestLods(np.zeros(len(study.families)), np.zeros(len(study.families), bool))
    for group in groups:
        kinds, which = np.unique(people[group.rows], axis=0, return_inverse=True)
        own = np.array([_highest(group.plan, model.frequency, kind[:, :3], kind[:, 3] > 0) for kind in kinds])
        np.add.at(found.lod, group.families, own[which.ravel(), 0])
        np.logical_or.at(found.is_searched, group.families, own[which.ravel(), 1] > 0)
    return found
