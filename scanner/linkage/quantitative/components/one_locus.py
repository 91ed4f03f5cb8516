"""Fit one locus at a time, with alike families side by side in the lanes that many loci would otherwise fill.

Simulated power fits thousands of studies of many alike families at a marker or two.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.simd.jit import lean_kernel
from scanner.inheritance.simd.vector import LANES, aligned, store
from scanner.inheritance.terms import Totals
from scanner.linkage.quantitative.components.axes import Rotated, rotate_sharing, rotated
from scanner.linkage.quantitative.components.likelihood import Units, Work, evaluate
from scanner.linkage.quantitative.components.rotated import evaluate_rotated
from scanner.linkage.quantitative.components.search import (
    MOST_EVALUATIONS,
    Fit,
    Search,
    advance,
    begin,
    new_search,
    new_work,
)


class _Part(NamedTuple):
    """Some units, each of which stands for one of the model's in each lane."""

    units: Any  # `Units`, or `Rotated`
    slots: NDArray[np.int32]  # [own slot, lane]: the model's
    traits: NDArray[np.float64]  # [person or axis, lane]


@lean_kernel
def _maximise(
    units: tuple[Units, Units] | None,
    turned: tuple[Rotated, Rotated] | None,
    floor: NDArray[np.float64],
    starts: NDArray[np.float64],
    held: int,
    works: tuple[Work, Work],
    search: Search,
    out: NDArray[np.float64],
) -> None:
    """Fill out[result]. The search is in lane 0 of the second part, to which all lanes of the first are added."""
    alike, work = works
    for start in starts:
        begin(start, work, search, 0)
        for _ in range(MOST_EVALUATIONS):
            likelihood = 0.0
            for part in range(2):
                for i in range(len(start)):
                    store(works[part].trial, i, work.trial[i, 0])
                if units is not None:
                    store(search.tried, 0, evaluate(units[part], works[part]))
                if turned is not None:
                    store(search.tried, 0, evaluate_rotated(turned[part], works[part]))
                for lane in range(1 if part else LANES):
                    likelihood += search.tried[lane]
            search.tried[0] = likelihood
            for lane in range(LANES):
                for i in range(len(start)):
                    work.score[i, 0] += alike.score[i, lane]
                    for kind in range(3):
                        for j in range(i + 1):
                            work.curvature[kind, i, j, 0] += alike.curvature[kind, i, j, lane]
            if not advance(floor, held, work, search, 0, out):
                break


def _ranges(lengths: NDArray[np.int64], chosen: NDArray[np.int64]) -> NDArray[np.int64]:
    """[entry, lane]: the places of the entries of the chosen[unit, lane], among those of all units end to end."""
    own = lengths[chosen[:, 0]]
    within = np.arange(own.sum()) - np.repeat(np.cumsum(own) - own, own)
    return np.repeat((np.cumsum(lengths) - lengths)[chosen], own, axis=0) + within[:, None]


def _part(units: Units, chosen: NDArray[np.int64], turns: bool) -> _Part:
    """Return the part of the model that has the units chosen[unit, lane], in the quicker form if it `turns`."""
    people, entries = _ranges(units.sizes, chosen), _ranges(len(units.floor) * units.sizes**2, chosen)
    varies, columns = units.slots[entries[:, 0]] >= 0, units.data.shape[1]
    own = units._replace(
        sizes=units.sizes[chosen[:, 0]],
        slots=np.where(varies, np.cumsum(varies) - 1, -1).astype(np.int32),
        constants=units.constants[entries[:, 0]],
        data=np.hstack([units.data[people[:, 0], :-1], units.data[people, -1]]),
        signs=np.ones(len(chosen)),
    )
    form = rotated(own)._replace(needs_sandwich=True) if turns else own
    traits = aligned((len(people),), np.float64)
    traits[:] = form.data[:, -LANES:]
    return _Part(form._replace(data=form.data[:, :columns].copy()), units.slots[entries[varies]], traits)


class OneLocus:
    """Fits a model without probands one locus at a time, with alike families side by side in the lanes.

    Families are alike if they differ only in their traits and their sharing. `pays` says whether enough of them are.
    """

    def __init__(self, units: Units, turns: bool) -> None:
        """With `turns`, the likelihood takes the quicker form of `rotated.py`."""
        self._units, self._turns, lanes = units, turns, [np.empty((0, LANES), int)]
        for size in np.unique(units.sizes):
            own = np.flatnonzero(units.sizes == size)[:, None]
            people, entries = _ranges(units.sizes, own), _ranges(len(units.floor) * units.sizes**2, own)
            described = units.data[people, :-1], units.constants[entries], units.slots[entries] < 0
            rows = np.hstack([each.reshape(len(own), -1) for each in described])
            alike = own[(rows == rows[0]).all(axis=1)]
            lanes.append(alike[: len(alike) // LANES * LANES].reshape(-1, LANES))
        side_by_side = np.concatenate(lanes)
        others = np.setdiff1d(np.arange(len(units.sizes)), side_by_side)[:, None].repeat(LANES, axis=1)
        self._parts = _part(units, side_by_side, turns), _part(units, others, turns)
        self.pays = 4 * (len(side_by_side) + len(others)) < len(units.sizes)

    def _work(self, part: _Part, sharing: NDArray[np.float64], parameters: int) -> Work:
        own = np.ascontiguousarray(sharing[part.slots])
        work = new_work(self._units, parameters, part.units.entries if self._turns else len(own), 0)
        if self._turns:
            turned = np.empty((1, LANES, len(work.sharing)))
            rotate_sharing(part.units, own[None], work, turned)
            own = turned[0].T
        work.sharing[:] = own
        return work._replace(traits=part.traits)

    def fit(self, totals: Totals, starts: Sequence[NDArray[np.float64]], held: int = 0) -> Fit:
        """Fit the model at each locus of the totals, as `fit_components` does.

        A locus that repeats the one before, as spare lanes do, is not fitted again.
        """
        (batches, _, rows, _), parameters = totals.values.shape, len(starts[0])
        slots = totals.values[:, totals.first : totals.first + int(self._units.slots.max()) + 1]
        loci, out = np.moveaxis(slots, 1, 3).reshape(batches * rows * LANES, -1), list[NDArray[np.float64]]()
        forms = tuple(part.units for part in self._parts)
        model = (None, forms) if self._turns else (forms, None)
        for number, sharing in enumerate(loci):
            if number and np.array_equal(sharing, loci[number - 1]):
                out.append(out[-1])
                continue
            works = tuple(self._work(part, sharing, parameters) for part in self._parts)
            out.append(np.full(3 + parameters, np.nan))
            settings = self._units.floor, np.array(starts), (1 << held) - 1
            _maximise(*model, *settings, works, new_search(parameters), out[-1])
        results = np.array(out).T.reshape(-1, batches, rows, LANES)
        return Fit(results[0], results[1], results[2], results[3:], results[:0])
