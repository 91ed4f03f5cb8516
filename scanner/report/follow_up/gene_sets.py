"""The sets of founder genes that might bear a recessive disease, when some of the affected may be phenocopies.

Separate sibships may each have an allele from a parent who married in. Sibs have the same pair, except that either gene
will do of a parent who may be affected.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Costs = dict[frozenset[int], int]  # the fewest phenocopies with which the other affected have just these genes


class Sibship(NamedTuple):
    ill: list[int]  # members
    may_be_either: tuple[bool, bool]  # of the father's genes, and of the mother's

    def _agree(self, one: tuple[int, ...], other: tuple[int, ...]) -> bool:
        return one == other[::-1] or all(
            a == b or free for a, b, free in zip(one, other, self.may_be_either, strict=True)
        )

    def costs(self, state: list[list[int]]) -> Costs:
        """From state[member][side]. Sibs have at most four pairs between them, however many they are."""
        pairs, costs = Counter(tuple(state[member]) for member in self.ill), {frozenset[int](): len(self.ill)}
        for kept in (kept for size in range(len(pairs)) for kept in combinations(pairs, size + 1)):
            if any(all(self._agree(one, other) for other in kept) for one in kept):
                genes, cost = frozenset[int]().union(*kept), len(self.ill) - sum(pairs[pair] for pair in kept)
                costs[genes] = min(cost, costs.get(genes, cost))
        return costs


def _unions(by_sibship: list[Costs], phenocopies: int) -> Iterator[frozenset[int]]:
    """Of one choice for each sibship, with exactly so many phenocopies. They may recur."""
    least = np.cumsum([0, *(min(costs.values()) for costs in by_sibship[::-1])])[::-1].tolist()  # from each sibship on
    waiting, seen = [(0, frozenset[int](), phenocopies)], set()
    while waiting:
        done, genes, left = each = waiting.pop()
        if each in seen or left < least[done]:
            continue
        seen.add(each)
        if done < len(by_sibship):
            waiting += [(done + 1, genes | own, left - cost) for own, cost in by_sibship[done].items()]
        elif genes and not left:
            yield genes


def gene_sets(states: NDArray[np.int16], sibships: Sequence[Sibship], phenocopies: int) -> Iterator[frozenset[int]]:
    """Those of states[draw, member, side], with the fewest phenocopies first. They may recur."""
    ill = [member for sibship in sibships for member in sibship.ill]
    distinct = states[list({state[ill].tobytes(): draw for draw, state in enumerate(states)}.values())].tolist()
    choices = [[sibship.costs(state) for sibship in sibships] for state in distinct]
    for spared in range(min(phenocopies + 1, len(ill))):
        for by_sibship in choices:
            yield from _unions(by_sibship, spared)
