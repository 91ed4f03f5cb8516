"""Calls that the neighbouring markers contradict (Abecasis et al. 2002)."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import group_families
from scanner.inheritance.loci import plan_loci
from scanner.inheritance.simd.jit import kernel
from scanner.inheritance.sparse.chain import Chain, advance, new_chain, no_message, search_marker, weigh
from scanner.inheritance.sparse.crossing import carry
from scanner.inheritance.sparse.mendel import inconsistent
from scanner.study.study import Chromosome, Study


@kernel
def _odds(chain: Chain, calls: NDArray[np.int16], odds: NDArray[np.float64]) -> None:
    """From one family's calls[marker, person, 2], fill odds[marker, person]."""
    kept, last = [no_message()], len(calls) - 1
    later_states, later = kept[0].states, kept[0].forward
    for marker in range(last, -1, -1):
        advance(chain, calls, kept, marker - 1)
        before, own = kept.pop(), calls[marker]
        next_states, next_message, with_all = later_states, later, 1.0
        for person in range(-1, len(own)):  # first with every call, then without each in turn
            allele = own[person, 0]
            if person >= 0:
                if not allele:
                    continue
                own[person, 0] = 0
            found = search_marker(chain, own, marker)
            states, emission = chain.states[:found], chain.likelihoods[:found]
            own[person, 0] = allele
            forward, backward = np.empty(len(states)), np.empty(len(states))
            carry(chain.crossing, marker, before.states, before.forward, states, forward)
            carry(chain.crossing, marker + 1 if marker < last else 0, later_states, later, states, backward)
            linked = alone = 0.0
            for i in range(len(states)):
                linked, alone = linked + forward[i] * emission[i] * backward[i], alone + emission[i]
            if person < 0:
                weigh(backward, emission, backward)
                next_states, next_message, with_all = states.copy(), backward, linked / alone
            else:
                odds[marker, person] = with_all / (linked / alone)
        later_states, later = next_states, next_message


def genotype_odds(study: Study, chromosome: Chromosome) -> NDArray[np.float64]:
    """Return odds[marker, person]: a call's probability given all other calls, over that given its own marker's.

    NaN where there is no call, and in large families. A person in several pieces gets the smallest of their values.
    The odds take all calls to be right, whatever the error rate.
    """
    loci, odds = plan_loci(replace(chromosome, error_rate=0.0)), np.full(chromosome.genotypes.shape[:2], np.nan)
    for group in (group for group in group_families(study, chromosome.x_linked) if not group.is_large):
        chain = new_chain(group.plan, loci.for_ancestries(group.ancestries))
        for rows in group.rows:
            own = np.full((len(odds), len(rows)), np.nan)
            calls = np.array(chromosome.genotypes[:, rows], np.int16, order="C")
            if chromosome.error_rate:  # then cleaning has left these in
                calls[inconsistent(group.plan.pedigree, calls, chromosome.x_linked)] = 0
            _odds(chain, calls, own)
            odds[:, rows] = np.fmin(odds[:, rows], own)
    return odds
