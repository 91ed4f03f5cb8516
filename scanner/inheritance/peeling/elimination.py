"""Sum a product of small tables over all their variables, one variable at a time. No genetics."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MOST_ENTRIES = 1 << 23  # of a table in hand; past that the sum is taken in parts


class Factor(NamedTuple):
    """One table of the product, with an axis for the cases and one for each of its variables."""

    variables: tuple[int, ...]
    values: NDArray[np.float64]  # [case or 1, each variable's values]; cases are independent sums


class Order(NamedTuple):
    """The order in which to sum the variables out, each with the variables that it then shares a table with."""

    steps: list[tuple[int, frozenset[int]]]

    def entries(self, sizes: Mapping[int, int]) -> list[int]:
        """Return the number of entries in the table that each step makes, given each variable's number of values."""
        return [math.prod(sizes[other] for other in near) for _, near in self.steps]

    def work(self, sizes: Mapping[int, int]) -> int:
        """Estimate the multiplications for one case, given each variable's number of values."""
        return sum(sizes[own] * made for (own, _), made in zip(self.steps, self.entries(sizes), strict=True))


def plan_order(scopes: Iterable[Sequence[int]], sizes: Mapping[int, int]) -> Order:
    """Choose an order greedily, always taking next the variable whose neighbours make the smallest table.

    `scopes` lists each factor's variables, and `sizes` gives each variable's number of values.
    """
    near: dict[int, set[int]] = defaultdict(set)
    for scope in scopes:
        for variable in scope:
            near[variable] |= set(scope) - {variable}

    def cost(variable: int) -> tuple[int, int]:
        return math.prod(sizes[other] for other in near[variable]), -variable

    waiting, steps = sorted(map(cost, near)), []
    while waiting:
        entry = heapq.heappop(waiting)
        if (variable := -entry[1]) in near and entry == cost(variable):  # or else it is out of date
            own = near.pop(variable)
            steps.append((variable, frozenset(own)))
            for other in own:
                near[other] = (near[other] | own) - {variable, other}
                heapq.heappush(waiting, cost(other))
    return Order(steps)


def _product(factors: Sequence[Factor], kept: Sequence[int]) -> Factor:
    """Multiply the factors, and sum over the variables that are not `kept`."""
    number = {variable: i for i, variable in enumerate({v for factor in factors for v in factor.variables})}
    operands: list[Any] = [x for own, values in factors for x in (values, [..., *(number[v] for v in own)])]
    is_large = max(factor.values.size for factor in factors) > 4096
    return Factor(tuple(kept), np.einsum(*operands, [..., *(number[v] for v in kept)], optimize=is_large))


def _rescaled(factor: Factor) -> tuple[Factor, NDArray[np.float64]]:
    """Divide each case by its largest entry, to stay in a float's range.

    Returns the factor and the log scales[case].
    """
    top = factor.values.max(axis=tuple(range(1, factor.values.ndim)), keepdims=True)
    with np.errstate(divide="ignore"):
        return factor._replace(values=factor.values / np.where(top > 0, top, 1)), np.log(top.ravel())


def _eliminate(factors: Iterable[Factor], order: Order, cases: int) -> NDArray[np.float64]:
    turn, total = {variable: number for number, (variable, _) in enumerate(order.steps)}, np.zeros(cases)
    buckets: dict[int, dict[frozenset[int], Factor]] = defaultdict(dict)

    def file(factor: Factor) -> None:
        """Put a factor in the bucket of its variable that goes first, merged with any that has the same variables."""
        bucket = buckets[min(factor.variables, key=turn.__getitem__, default=-1)]
        if (alike := bucket.get(key := frozenset(factor.variables))) is not None:
            factor = _product([alike, factor], factor.variables)
        bucket[key], scale = _rescaled(factor)
        total[:] += scale

    for factor in factors:
        file(factor)
    for variable, near in order.steps:
        held = sorted(buckets.pop(variable).values(), key=lambda factor: factor.values.size)
        file(_product(held, sorted(near)))
    return total


def log_sum(factors: Sequence[Factor], order: Order, cases: int) -> NDArray[np.float64]:
    """Return, for each case, the natural log of the factors' product summed over all variables; −∞ if that is 0."""
    sizes = {v: size for own, values in factors for v, size in zip(own, values.shape[1:], strict=True)}
    entries = order.entries(sizes)
    if cases * max(entries) <= MOST_ENTRIES or cases == max(entries) == 1:
        return _eliminate(factors, order, cases)
    if cases > 1:
        halves = slice(0, cases // 2), slice(cases // 2, cases)
        parts = ([f._replace(values=f.values[half]) if len(f.values) > 1 else f for f in factors] for half in halves)
        return np.concatenate([log_sum(part, order, h.stop - h.start) for part, h in zip(parts, halves, strict=True)])
    # This is what breaks a loop: fix one variable of the largest table at each of its values in turn.
    fixed = max(order.steps[entries.index(max(entries))][1], key=sizes.__getitem__)

    def at(factor: Factor, value: int) -> Factor:
        own = factor.variables
        return Factor(own, factor.values.take([value], 1 + own.index(fixed))) if fixed in own else factor

    return np.logaddexp.reduce([log_sum([at(f, value) for f in factors], order, 1) for value in range(sizes[fixed])])
