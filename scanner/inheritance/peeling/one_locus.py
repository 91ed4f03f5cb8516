"""P(phenotypes | inheritance) in a pedigree of any size, for many inheritance vectors side by side.

The disease allele in each gene slot is summed out in turn. The order depends on the pedigree alone, so the whole sum is
written down once as a list of products, which then runs on 16 vectors at a time.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.peeling.elimination import plan_order
from scanner.inheritance.peeling.two_loci import TooManyLoopsError
from scanner.inheritance.plan import NO_MEIOSIS, Descent
from scanner.inheritance.simd.jit import lean_kernel
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import LANES, accumulate, aligned, fast_log, load, select, splat, store

_MOST_ENTRIES = 1 << 18  # over all tables
_ZERO, _ONE, _FIRST_MEIOSIS = range(3)  # rows. Each slot then has two, for its chances of 0 and 1


class _Table(NamedTuple):
    slots: tuple[int, ...]
    rows: NDArray[np.int64]  # [each slot's allele]: where the entry is kept

    def over(self, slots: list[int]) -> NDArray[np.int64]:
        """Return the rows broadcast to an axis for each of `slots`, which ascend and include the table's own."""
        own = self.rows.transpose(np.argsort(self.slots)).reshape([1 + (slot in self.slots) for slot in slots])
        return np.broadcast_to(own, (2,) * len(slots))


@lean_kernel
def _run(
    steps: NDArray[np.int64],
    products: NDArray[np.int32],
    meioses: NDArray[np.float64],
    x: NDArray[np.float64],
    logs: NDArray[np.float64],
) -> None:
    """Run the list of products on meioses[batch, slot, lane], and fill logs[batch, lane] with the log likelihoods.

    Each step fills a range of the rows of x from a range of products[product, (target row, left row, right row)].
    """
    slots, products = meioses.shape[1], unwrapped(products)
    for batch in range(len(meioses)):
        for slot in range(slots):
            store(x, _FIRST_MEIOSIS + 2 * slot, 1 - load(meioses, batch * slots + slot))
            store(x, _FIRST_MEIOSIS + 2 * slot + 1, load(meioses, batch * slots + slot))
        total, scale = splat(0.0), splat(1.0)
        for step in range(len(steps) - 1):
            mass = splat(0.0)
            for row in range(steps[step, 0], steps[step + 1, 0]):
                store(x, row, 0.0)
            for i in range(steps[step, 1], steps[step + 1, 1]):
                product = load(x, products[i, 1]) * load(x, products[i, 2])
                accumulate(x, products[i, 0], product)
                mass += product
            factor, scale = 1 / select(mass > 0, mass, 1.0), scale * mass
            for row in range(steps[step, 0], steps[step + 1, 0]):
                store(x, row, load(x, row) * factor)
            if step & 7 == 7 or step == len(steps) - 2:  # logarithms are dear
                total, scale = total + select(scale > 1e-300, fast_log(scale), -np.inf), splat(1.0)
        store(logs, batch, total)


class OneLocus:
    """The likelihood of one family's phenotypes given its inheritance, under one disease model.

    `frequency` is that of the disease allele, and phenotypes[person, copies] is the chance of the person's phenotype
    with 0, 1 or 2 copies of it. Raises `TooManyLoopsError` if the pedigree's tables would be too large.
    """

    def __init__(self, descent: Descent, frequency: float, phenotypes: NDArray[np.float64]) -> None:
        slots, tables = len(descent.origin), []
        self._constants = np.concatenate([[0, 1], np.zeros(2 * slots), [1 - frequency, frequency], phenotypes.ravel()])
        prior = _FIRST_MEIOSIS + 2 * slots
        for slot, (origin, meiosis) in enumerate(zip(*(column.tolist() for column in descent), strict=True)):
            stays, turns = _FIRST_MEIOSIS + 2 * slot + np.arange(2)
            if origin < 0:
                tables.append(_Table((slot,), prior + np.arange(2)))
            elif meiosis == NO_MEIOSIS:
                tables.append(_Table((slot, origin), np.array([[_ONE, _ZERO], [_ZERO, _ONE]])))
            else:
                rows = [[[_ONE, stays], [turns, _ZERO]], [[_ZERO, turns], [stays, _ONE]]]
                tables.append(_Table((slot, origin, origin + 1), np.array(rows)))
            if slot % 2 and (phenotypes[slot // 2] != 1).any():
                tables.append(_Table((slot - 1, slot), prior + 2 + 3 * (slot // 2) + np.array([[0, 1], [1, 2]])))
        self._list_products(tables, dict.fromkeys(range(slots), 2))

    def _list_products(self, tables: list[_Table], sizes: dict[int, int]) -> None:
        order = plan_order((table.slots for table in tables), sizes)
        if sum(order.entries(sizes)) > _MOST_ENTRIES:
            raise TooManyLoopsError
        turn, waiting = {slot: number for number, (slot, _) in enumerate(order.steps)}, defaultdict(list)
        for table in tables:
            waiting[min(table.slots, key=turn.__getitem__)].append(table)
        steps, products = [(len(self._constants), 0)], []
        for slot, _ in order.steps:
            held, *others = sorted(waiting.pop(slot), key=lambda table: len(table.slots))
            for number, other in enumerate(others or [_Table((), np.array(_ONE))], start=1):
                every = sorted({*held.slots, *other.slots})
                kept = tuple(each for each in every if each != slot or number < len(others))
                made = _Table(kept, steps[-1][0] + np.arange(1 << len(kept)).reshape((2,) * len(kept)))
                rows = np.column_stack([table.over(every).ravel() for table in (made, held, other)])
                products.append(rows[(rows != _ZERO).all(axis=1)])
                steps.append((steps[-1][0] + made.rows.size, steps[-1][1] + len(products[-1])))
                held = made
            if held.slots:
                waiting[min(held.slots, key=turn.__getitem__)].append(held)
        self._steps, self._products = np.array(steps), np.concatenate(products).astype(np.int32)

    def log_likelihoods(self, meioses: NDArray[Any]) -> NDArray[np.float64]:
        """Return ln P(phenotypes | inheritance) for each case. meioses[case, slot] is each gene slot's chance of taking
        its parent's maternal gene.
        """
        cases, slots = meioses.shape
        in_lanes, x = aligned((-(-cases // LANES), slots), np.float64), aligned((int(self._steps[-1, 0]),), np.float64)
        in_lanes[:] = meioses[np.arange(len(in_lanes) * LANES) % cases].reshape(-1, LANES, slots).mT
        x[: len(self._constants)], logs = self._constants[:, None], aligned((len(in_lanes),), np.float64)
        _run(self._steps, self._products, in_lanes, x, logs)
        return logs.ravel()[:cases]
