"""Ascertainment: screen families from the population until enough qualify."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.simulation.gene_flow import Alike
from scanner.simulation.options import FamilyOptions
from scanner.simulation.traits import Drawn, TraitModel
from scanner.study.pedigree import NOBODY

_RAREST = 1e-5  # share of families that qualify
_SCREENED_PEOPLE = 500_000  # at a time


class Selection:
    """The rule for families of one shape. Only measured people count, and pairs are full sibs."""

    def __init__(self, options: FamilyOptions, model: TraitModel, alike: Alike) -> None:
        self._rule, self._measured = options.select, alike.measured
        if options.select_threshold is not None:
            self._sign = -1 if options.select_threshold < 0 else 1
            self._tail, self._opposite = abs(options.select_threshold), -abs(options.select_threshold)
        elif model.options.prevalence is not None:
            self._sign, self._tail, self._opposite = 1, model.affected_above, model.affected_above
        else:
            mend = "Give --select-threshold, such as 1.28 for the top tenth, or --prevalence."
            raise InputError(f"--select {options.select} needs a threshold.", mend=mend)
        pedigree, sibships = alike.pedigree, dict[tuple[int, int], list[int]]()
        for person in np.flatnonzero(alike.measured).tolist():
            if pedigree.father[person] != NOBODY and pedigree.twin[person] == NOBODY:
                sibships.setdefault((pedigree.father[person], pedigree.mother[person]), []).append(person)
        self._sibships = [sibs for sibs in sibships.values() if len(sibs) > 1]
        if not (alike.measured.any() if self._rule == "proband" else self._sibships):
            lack = "nobody measured" if self._rule == "proband" else "no measured pair of full sibs"
            raise InputError(f"Family {alike.name} has {lack}, so it cannot be selected.", mend="Leave it out.")

    def qualifies(self, values: NDArray[np.float64]) -> NDArray[np.bool_]:
        """[family], from values[person, family]."""
        in_tail, opposite = self._sign * values > self._tail, self._sign * values < self._opposite
        if self._rule == "proband":
            return in_tail[self._measured].sum(axis=0) > 0
        if self._rule == "concordant":
            return np.any([in_tail[sibs].sum(axis=0) >= 2 for sibs in self._sibships], axis=0)
        return np.any([in_tail[sibs].any(axis=0) & opposite[sibs].any(axis=0) for sibs in self._sibships], axis=0)

    def sample(self, draw: Callable[[int], Drawn], count: int) -> Drawn:
        """The first `count` families that qualify, of those that `draw` gives."""
        kept, found, screened = [], 0, 0
        while found < count:
            if screened * _RAREST > found + 10:
                cause = f"Only {found} of {screened:,} simulated families met --select {self._rule}."
                raise InputError(cause, mend="Make the threshold less extreme.")
            expected = 1.1 * (count - found) * (screened + 1) / (found + 1)
            batch = draw(min(int(expected) + 100, max(_SCREENED_PEOPLE // len(self._measured), 1)))
            chosen = np.flatnonzero(self.qualifies(batch.values[0]))
            kept.append([array[..., chosen] for array in batch])
            found, screened = found + len(chosen), screened + batch.values.shape[-1]
        return Drawn(*(np.concatenate(arrays, axis=-1)[..., :count] for arrays in zip(*kept, strict=True)))
