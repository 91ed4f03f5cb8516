"""A trait's variance components with a locus: who is in each unit, which slots hold their sharing, and the null fit."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.inheritance.groups import distinct_rows
from scanner.inheritance.measures import Measure
from scanner.inheritance.simd.vector import LANES
from scanner.inheritance.terms import Tally, Totals, each_pair
from scanner.linkage.null.components import SMALLEST_RESIDUAL, component_matrices, identified
from scanner.linkage.null.probands import probands
from scanner.linkage.protocol import Trait
from scanner.linkage.quantitative.components.axes import rotated
from scanner.linkage.quantitative.components.likelihood import Units
from scanner.linkage.quantitative.components.one_locus import OneLocus
from scanner.linkage.quantitative.components.search import Fit, fit_components
from scanner.linkage.quantitative.pair_weights import pair_weights
from scanner.study.pedigree import Pedigree

# Heavy tails can give the likelihood a second maximum, and a few families several. Shares: locus, residual, polygenic.
_FURTHER_STARTS = ((0.8, 0.1, 0.1), (0.98, 0.02, 0.0), (0.34, 0.33, 0.33))
_FEW_FAMILIES = 30
_FEW_MARKERS = 4  # up to which loci are fitted one at a time


class _Block(NamedTuple):
    """Families with the same measured people."""

    families: NDArray[np.int64]
    rows: NDArray[np.int64]  # [family, person]
    matrices: NDArray[np.float64]  # [component, i, j]; the locus's hold their expectations
    slots: NDArray[np.int64]  # [family, locus component, i, j]
    sign: float = 1.0  # as in `Units`


def _blocks(
    families: NDArray[np.int64],
    rows: NDArray[np.int64],
    measured: NDArray[np.bool_],
    matrices: NDArray[np.float64],
    slots: NDArray[np.int64],
) -> Iterator[_Block]:
    """Split families of one shape into blocks by measured[family, person], keeping only the measured people."""
    patterns, which = distinct_rows(measured)
    for number, people in enumerate(patterns):
        own = which == number
        if people.any():
            i, j = np.ix_(people, people)
            yield _Block(families[own], rows[own][:, people], matrices[:, i, j], slots[own][:, :, i, j])


def _conditioned(blocks: list[_Block], is_proband: NDArray[np.bool_]) -> Iterator[_Block]:
    """Yield each family as a block by itself, after a block of its probands, with sign −1, if it has any."""
    for block in blocks:
        for families, rows, slots in zip(
            block.families[:, None], block.rows[:, None], block.slots[:, None], strict=True
        ):
            if (own := is_proband[rows[0]]).any():
                i, j = np.ix_(own, own)
                yield _Block(families, rows[:, own], block.matrices[:, i, j], slots[:, :, i, j], sign=-1.0)
            yield _Block(families, rows, block.matrices, slots)


class ComponentModel:
    """A trait's variance components with a locus, over everyone who is measured, ready to fit at any position.

    The locus's components come first, and then the null model's. Building it fits the model without linkage.
    """

    def __init__(self, trait: Trait, dominance: bool) -> None:
        null, self.tally = trait.null_model, Tally()
        self.locus: tuple[Measure, ...] = ("pi", "both") if dominance else ("pi",)
        # The locus must not win by standing in for a polygenic component of its own kind.
        names = list(dict.fromkeys([*null.components, *["dominance"] * dominance, *["additive-x"] * trait.x_linked]))
        blocks = self._lay_out(trait, names)
        extra = len(self.locus)
        kept = identified([block.matrices[extra:] for block in blocks])
        if trait.options.proband:
            blocks = list(_conditioned(blocks, probands(trait.study, trait.options.proband)))
        order = [*range(extra), *(extra + k for k in kept)]
        rows = np.concatenate([block.rows.ravel() for block in blocks])
        design = null.phenotypes.design[rows]
        spread = np.sqrt((design**2).mean(axis=0))
        # The fit is free of the user's --mean and --variance, which may be far from the sample's.
        values = null.phenotypes.values[rows]
        values = values - design @ np.linalg.lstsq(design, values)[0]
        slots, constants = [], []
        for block in blocks:
            count, size = block.rows.shape
            slots.append(np.concatenate([block.slots, np.full((count, len(kept), size, size), -1)], axis=1).ravel())
            constants.append(np.tile(block.matrices[order].ravel(), count))
        self.family = np.concatenate([block.families for block in blocks])
        self.units = Units(
            np.concatenate([np.full(len(block.rows), block.rows.shape[1]) for block in blocks]),
            np.concatenate(slots).astype(np.int32),
            np.concatenate(constants),
            np.column_stack([design / spread, values / values.std()]),
            np.where(np.arange(len(order)) == extra, SMALLEST_RESIDUAL, 0.0),
            extra,
            np.concatenate([np.full(len(block.rows), block.sign) for block in blocks]),
        )
        self.rotated = rotated(self.units) if (extra, len(kept)) == (1, 2) else None
        start = np.zeros(len(order) + design.shape[1])
        start[extra : extra + 2] = 0.7, 0.3
        self._one_locus, self._null_start = None, start.copy()
        if sum(len(each.markers) for each in trait.study.chromosomes) <= _FEW_MARKERS and not trait.options.proband:
            one_locus = OneLocus(self.units, self.rotated is not None)
            self._one_locus = one_locus if one_locus.pays else None
        fit = self._one_locus.fit(self._unlinked, [start], extra) if self._one_locus else self._null_fit
        self.starts = [fit.parameters[:, 0, 0, 0].copy()]
        # Sharing from pieces need not make a covariance matrix, and near a singular one the likelihood has false peaks.
        further = 0 if self.tally.is_approximate else 1 if (self.units.signs > 0).sum() >= _FEW_FAMILIES else None
        for locus, *others in _FURTHER_STARTS[:further]:
            start[: extra + 2] = *[locus / extra] * extra, *others
            self.starts.append(start.copy())
        self.null_likelihood = fit.log_likelihood[0, 0, 0]
        if np.isnan(self.null_likelihood):
            cause = f"The variance components of {trait.name} cannot be fitted even without linkage."
            raise InputError(cause, mend="Look for outliers with `scanner check`, or use hm-r.")

    @property
    def _unlinked(self) -> Totals:
        return Totals(np.zeros((1, self.tally.slots, 1, LANES)), 0)

    @cached_property
    def _null_fit(self) -> Fit:
        return fit_components(self.units, self.rotated, self._unlinked, [self._null_start], len(self.locus), True)

    @property
    def null_by_unit(self) -> NDArray[np.float64]:
        """The log likelihoods[unit, 1, 1, 1] without a locus."""
        return self._null_fit.by_unit[:, :, :, :1]

    def _lay_out(self, trait: Trait, names: list[str]) -> list[_Block]:
        """Return the blocks of all measured people, and add a term and a slot to `tally` for each pair's sharing.

        Pieces with varying pairs come first. Then comes whoever else is measured, since they too inform the null
        components.
        """
        study, measured = trait.study, np.isfinite(trait.null_model.standardised)
        blocks: list[_Block] = []
        left = measured.copy()
        for piece in trait.shared(pair_weights, False):
            group, (i, j) = piece.group, piece.pairs.T
            slots = np.full((len(group), len(self.locus), *2 * [len(group.members)]), -1)
            for number, measure in enumerate(self.locus):
                own = np.full(piece.measured.shape, -1)
                own[piece.measured] = self.tally.new_slots(piece.measured.sum())
                slots[:, number, i, j] = slots[:, number, j, i] = own
                ones = np.ones((1, len(piece.pairs)))
                self.tally.terms.append(each_pair(group, piece.pairs, ones, own, measure=measure, centred=False))
            # A piece cut from a larger family is a pedigree of its own here, so that π̂ averages to its kinship.
            matrices = self._matrices(group.plan.pedigree, trait.x_linked, names)
            blocks += _blocks(group.families, group.rows, measured[group.rows], matrices, slots)
            left[group.rows] = False
        for number in np.unique(np.searchsorted(study.first_row, np.flatnonzero(left), side="right") - 1):
            pedigree, rows = study.families[number].pedigree, np.arange(*study.first_row[number : number + 2])[None]
            slots = np.full((1, len(self.locus), len(pedigree), len(pedigree)), -1)
            blocks += _blocks(
                np.array([number]), rows, left[rows], self._matrices(pedigree, trait.x_linked, names), slots
            )
        return blocks

    def _matrices(self, pedigree: Pedigree, x_linked: bool, names: list[str]) -> NDArray[np.float64]:
        locus = ["additive-x" if x_linked else "additive", "dominance"][: len(self.locus)]
        return component_matrices(pedigree, locus + names)

    def want_sandwich(self) -> None:
        """Have `fit` give `robust_variance`, which the quicker form otherwise spares itself."""
        self.rotated = self.rotated and self.rotated._replace(needs_sandwich=True)

    def fit(self, totals: Totals, by_unit: bool = False) -> Fit:
        """Fit the model at each position and replicate of the totals.

        `by_unit` keeps each unit's log likelihood too.
        """
        if self._one_locus and not by_unit and totals.values.dtype == np.float64:  # as for the observed calls alone
            return self._one_locus.fit(totals, self.starts)
        return fit_components(self.units, self.rotated, totals, self.starts, by_unit=by_unit)
