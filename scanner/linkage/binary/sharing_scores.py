"""Whittemore and Halpern's scores of sharing among a family's affected members, in every state."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import Group, distinct_rows
from scanner.inheritance.kinship import varying_pairs
from scanner.inheritance.plan import Plan
from scanner.linkage.binary.large_scores import LargeScores, Scoring
from scanner.linkage.binary.score_all import s_all
from scanner.linkage.errors import NoInformationError
from scanner.linkage.protocol import Trait


def score_pairs(plan: Plan, affected: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return S-pairs[state]: the number of matching genes over all pairs of the affected.

    Each is also paired with themself, which matters only with inbreeding.
    """
    genes = plan.genes(affected)
    matches = np.zeros((1,) * plan.bits, np.int16)
    for i, gene in enumerate(genes):
        for other in genes[: (i | 1) + 1]:
            matches = matches + (gene == other)
    return plan.by_state(matches).astype(float)


def score_all(plan: Plan, affected: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return S-all[state] for these affected people.

    States in which they hold the same gene pairs, in any order, are scored once.
    """
    genes, slots = plan.genes(affected), 2 * len(plan.pedigree)
    tags = np.random.default_rng(0).integers(0, 2**63, (slots, slots), np.uint64)
    tags, fingerprint = tags + tags.T, np.zeros((1,) * plan.bits, np.uint64)
    for paternal, maternal in zip(genes[::2], genes[1::2], strict=True):
        fingerprint = np.add(fingerprint, tags[paternal, maternal])
    _, examples, which = np.unique(fingerprint.ravel(), return_index=True, return_inverse=True)
    distinct = np.stack([np.broadcast_to(gene, fingerprint.shape).reshape(-1)[examples] for gene in genes], axis=1)
    scores = s_all(distinct.reshape(len(examples), -1, 2))
    return plan.by_state(scores[which].reshape(fingerprint.shape))


class GroupScores(NamedTuple):
    """The standardised sharing scores of one group whose states can be listed."""

    group: Group
    z: NDArray[np.float64]  # [pattern of affected people, state]: mean 0 and variance 1, or all 0
    pattern: NDArray[np.int64]  # [family]
    informative: NDArray[np.bool_]  # [family]


def standardised_scores(trait: Trait, scoring: Scoring) -> tuple[list[GroupScores], list[LargeScores]]:
    """Return a binary trait's sharing scores, scaled to null mean 0 and variance 1, for exact groups and for large.

    Only groups with a family that has calls and a score that can vary are included. Raises NoInformationError if there
    is none.
    """
    status, found, large = trait.study.affections[trait.name], [], []
    for group in trait.groups:
        # A family whose calls can say nothing would only dilute the NPL mean.
        pairs = group.rows[:, varying_pairs(group.plan.pedigree, trait.x_linked)]
        has_calls = trait.study.typed(trait.x_linked)[pairs].min(axis=2).max(axis=1, initial=False)
        if group.is_large:
            if has_calls[0] and (status[pairs] == 1).all(axis=2).any():
                name = trait.study.families[group.families[0]].name
                scores = LargeScores(group, np.flatnonzero(status[group.rows[0]] == 1), scoring, name)
                large += [scores] * scores.varies
            continue
        patterns, pattern = distinct_rows(status[group.rows] == 1)
        z = np.zeros((len(patterns), group.plan.states))
        for number, affected in enumerate(patterns):
            if affected.any() and group.plan.bits:
                score = (score_all if scoring == "all" else score_pairs)(group.plan, np.flatnonzero(affected))
                if np.ptp(score) > 1e-9 * score.max():
                    z[number] = (score - score.mean()) / score.std()
        informative = (np.ptp(z, axis=1)[pattern] > 0) & has_calls
        if informative.any():
            z[np.setdiff1d(np.arange(len(z)), pattern[informative])] = 0
            found.append(GroupScores(group, z, pattern, informative))
    if not (found or large):
        cause = f"No family has both calls and affected members whose sharing can vary for {trait.name}."
        raise NoInformationError(cause, mend="Affected is 2; linkage needs affected sibs or more distant relatives.")
    return found, large
