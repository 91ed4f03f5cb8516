"""Compile, for a pedigree and a set of typed people, a marker's likelihood in every state, up to a constant.

In a state, each typed person is an edge between two founder genes. A connected component of that
graph allows at most two assignments of alleles, found by walking its edges, and the likelihood is
the product over components of the summed probabilities of their assignments. The walks do not
depend on the alleles, and states share most of their steps, so each distinct step is listed once.

A step fills two rows of a table, one for each assignment; the first two rows hold ones.

    factor  one person's contribution; it also fills two rows of alleles, which later factors name
    join    the product of two steps; or, for a finished component, that product's sum in both rows
    state   the summed product of two steps, which is not stored since it is seldom shared

Factors are joined along a balanced tree of relatives. Each half of the tree takes few distinct
values, so there are far fewer joins than states.

A program is an int32 array: the numbers of factors and joins; (kind, person, gene, gene) for each
factor; (row, row, whether summed) for each join; and the offsets of two rows for each state. A known
gene is named by its row, and a new one by its table of allele frequencies.
"""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance import LANES
from scanner.inheritance.plan import Plan, Routing, route_genes
from scanner.inheritance.simd.jit import inline, lean_kernel
from scanner.study.pedigree import Pedigree

# The person's genes are: both new; one new gene twice; one known and one new; both known.
OPEN, OPEN_IDENTICAL, EXTEND, CLOSE = range(4)


@inline
def _row(steps: NDArray[np.int32], index: NDArray[np.int32], a: int, b: int, c: int, d: int) -> int:
    """Return the row of the step (a, b, c, d), adding it to `steps` if it is new.

    `index` is a hash table of the steps, and steps[0, 0] is their number.
    """
    at = ((((a * 8191 + b) * 524287 + c) * 131071 + d) * 0x2545F4914F6CDD1D >> 32) & (len(index) - 1)
    while index[at]:
        known = index[at]
        if steps[known, 0] == a and steps[known, 1] == b and steps[known, 2] == c and steps[known, 3] == d:
            return 2 * known
        at = (at + 1) & (len(index) - 1)
    new = steps[0, 0] + 1
    steps[0, 0] = index[at] = new
    steps[new, 0], steps[new, 1], steps[new, 2], steps[new, 3] = a, b, c, d
    return 2 * new


@lean_kernel
def _list_factors(
    routing: Routing,
    table: NDArray[np.int64],
    typed: NDArray[np.int64],
    steps: NDArray[np.int32],
    index: NDArray[np.int32],
    factor: NDArray[np.int32],
    component: NDArray[np.int32],
    scratch: NDArray[np.int64],
) -> None:
    """Walk each state's graph, to fill factor[state, person] and component[state, person], which counts from 1."""
    genes, row = scratch[0], scratch[1]
    for state in range(len(factor)):
        route_genes(routing, state, 0, genes)
        for slot in range(len(genes)):
            row[slot] = 0
        components = 0
        for _ in typed:
            # The first person who touches the component in hand; failing that, the first who is left.
            person, touches = -1, False
            for other in typed:
                if not factor[state, other]:
                    touches = row[genes[2 * other]] + row[genes[2 * other + 1]] > 0
                    person = other if touches or person < 0 else person
                    if touches:
                        break
            components += not touches
            one, two = genes[2 * person], genes[2 * person + 1]
            low, high = min(row[one], row[two]), max(row[one], row[two])
            kind = CLOSE if low else EXTEND if high else OPEN if one != two else OPEN_IDENTICAL
            if kind == OPEN:
                # Name the two genes by which is met next, so that mirror-image graphs share a walk.
                for other in typed[::-1]:
                    has_one = genes[2 * other] == one or genes[2 * other + 1] == one
                    has_two = genes[2 * other] == two or genes[2 * other + 1] == two
                    if has_two and not has_one:
                        one, two = two, one
            if kind != CLOSE:
                high, low = (high, table[two if row[one] else one]) if kind == EXTEND else (table[one], table[two])
            own = _row(steps, index, kind, person, high, low)
            factor[state, person], component[state, person] = own, components
            if kind == OPEN:
                row[one], row[two] = own, own + 1
            elif kind != CLOSE:
                row[two if row[one] else one] = own


@lean_kernel
def _list_joins(
    tree: NDArray[np.int64],
    steps: NDArray[np.int32],
    index: NDArray[np.int32],
    factor: NDArray[np.int32],
    component: NDArray[np.int32],
    final: NDArray[np.int32],
    rows: NDArray[np.int64],
) -> None:
    """List the joins of each state's factors, and fill final[state, half] with the two rows that give its likelihood.

    A later component's sum enters the first component, as one person's factor.
    """
    for state in range(len(final)):
        last = 1
        for person in range(len(rows)):
            last = max(last, component[state, person])
        for number in range(last, 0, -1):
            member = 0
            for person in range(len(rows) - 1, -1, -1):
                rows[person] = factor[state, person] if component[state, person] == number else 0
                member = person if rows[person] else member
            for branch in range(len(tree) - 1):
                a, b = rows[tree[branch, 0]], rows[tree[branch, 1]]
                rows[tree[branch, 0]] = _row(steps, index, a, b, 0, -1) if a and b else a + b
            a, b = final[state, 0], final[state, 1] = rows[tree[-1, 0]], rows[tree[-1, 1]]
            if number > 1:
                factor[state, member], component[state, member] = _row(steps, index, a, b, 1, -1), 1


def _depth_first(pedigree: Pedigree) -> list[int]:
    """Everyone, with each person's spouses and descendants next to them."""
    order: list[int] = []

    def visit(person: int) -> None:
        if person not in order:
            order.append(person)
            for child, parents in enumerate(zip(pedigree.father, pedigree.mother, strict=True)):
                for relative in (*parents, child) if person in parents else ():
                    visit(relative)

    for person in range(len(pedigree)):
        visit(person)
    return order


def _tree(people: list[int], weight: NDArray[np.float64]) -> list[tuple[int, int]]:
    """Branches (a, b), root last, that join b's subtree to a's. The two sides weigh about the same."""
    if len(people) < 2:
        return []
    running = weight[people].cumsum()
    cut = 1 + int(np.abs(running[:-1] - running[-1] / 2).argmin())
    return [*_tree(people[:cut], weight), *_tree(people[cut:], weight), (people[0], people[cut])]


def emission_program(plan: Plan, typed: NDArray[np.int64]) -> NDArray[np.int32]:
    """Compile the program, laid out as described above, for a plan and the numbers of the people who have a call."""
    # One more person, never typed, gives the tree two sides in any case.
    people, most = len(plan.pedigree), 1 + 3 * plan.lane_states * len(typed)
    steps, index = np.zeros((most, 4), np.int32), np.zeros(1 << most.bit_length(), np.int32)
    factor, component = np.zeros((2, plan.lane_states, people + 1), np.int32)
    scratch = np.empty((2, 2 * people), np.int64)
    _list_factors(plan.routing, plan.frequency_table, typed, steps, index, factor, component, scratch)
    factors, final = steps[0, 0], np.empty((plan.lane_states, 2), np.int32)
    choices = np.bincount(steps[1 : 1 + factors, 1], minlength=people + 1)
    tree = np.array(_tree([*_depth_first(plan.pedigree), people], np.log(choices.clip(1))))
    _list_joins(tree, steps, index, factor, component, final, np.empty(people + 1, np.int64))
    listed = steps[1 : 1 + steps[0, 0]]
    parts = [np.array([factors, len(listed) - factors]), listed[:factors], listed[factors:, :3], final * LANES]
    return np.concatenate([part.ravel() for part in parts], dtype=np.int32)
