"""How much likelier the tilt makes a replicate than the null does. The inverse is its weight.

With r(v) for a family's ratio of the chances of state v, the ratio of a replicate that is tilted at position τ is

    Π over families of E(r(v at τ) | what is seen of the family)

for anything seen that includes the calls. Seeing the calls alone gives the least variable weights, and is one more term
for the pass. Where the pass's likelihood is not exact, the true inheritance is seen too, and the factor is r(v) itself.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from scanner.inheritance.groups import family_blocks
from scanner.inheritance.loci import Loci
from scanner.inheritance.simd.vector import LANES
from scanner.inheritance.summing.tables import in_runs
from scanner.inheritance.terms import StateTerms, Tally
from scanner.inheritance.tilting.drop import Mixture, Tilt, TiltedDrop, tilted_families
from scanner.inheritance.tilting.exactness import has_exact_likelihood
from scanner.inheritance.tilting.states import StateTilt
from scanner.study.study import Study

_FACTORS = 24  # to a logarithm, which is dear. Each lies between 1e-11 and the number of states


class Ratios:
    """Works out the weights of tilted replicates.

    Call `begin`, then `add_block` for each block of families, then `log_weights`. The log ratios are gathered in
    logs[batch, strength, position, lane].
    """

    def __init__(self, study: Study, loci: Loci, tilts: Sequence[Tilt], mixture: Mixture, fixed_founders: bool) -> None:
        self._loci, self._mixture, self._strengths = loci, mixture, len(mixture.strengths)
        self._by_inheritance: list[tuple[Tilt, NDArray[np.int64]]] = []
        # Each piece has slots of its own within its block of families, and the next block uses them again.
        starts = np.array([block.start for block in family_blocks(study, len(loci.chromosome.markers))])
        self.tally, taken = Tally(), np.zeros(len(starts), np.int64)
        for tilt, families in zip(tilts, tilted_families(tilts, int(study.first_row[-1]))[0], strict=True):
            exact = has_exact_likelihood(study, tilt.group, loci.chromosome, fixed_founders)[families]
            exact &= isinstance(tilt, StateTilt)
            self._by_inheritance.append((tilt, families[~exact]))
            if exact.any():
                assert isinstance(tilt, StateTilt)
                block = starts.searchsorted(tilt.group.families[families[exact]], side="right") - 1
                place = taken[block] + np.arange(len(block)) - block.searchsorted(block)
                taken += np.bincount(block, minlength=len(taken))
                slots = np.full((len(tilt.group), self._strengths), -1)
                slots[families[exact]] = place[:, None] * self._strengths + np.arange(self._strengths)
                self.tally.terms.append(StateTerms(group=tilt.group, values=tilt.ratios, slot=slots))
        self.tally.slots, self._pieces = int(taken.max()) * self._strengths, int(taken.sum())

    def begin(self, drop: TiltedDrop, replicates: range) -> None:
        """Reset `logs` for the drop's prepared replicates, and add the families whose inheritance is seen."""
        shape = -(-len(replicates) // LANES), self._strengths, len(self._loci.position_cm), LANES
        self._replicates, self.logs, self._added = replicates, np.zeros(shape), np.zeros((shape[0], shape[2]), np.int64)
        for tilt, families in self._by_inheritance:
            each = 4 * shape[0] * shape[2] * len(tilt.group.whole)
            each += tilt.ratios[0].nbytes if isinstance(tilt, StateTilt) else 0
            for run in in_runs(families, each):
                tilt.add_log_ratios(run, drop.sides(tilt.group, run, self._loci.position), self.logs)

    def add_block(
        self, window: slice, replicates: range, slots: NDArray[np.int64], totals: NDArray[np.float32]
    ) -> None:
        """Add the log ratios of one block's families that have an exact likelihood, at a window of positions.

        The other arguments are what `Engine.analyse` passes to `look`. `tally` must be that engine's first.
        """
        first, rows = (replicates.start - self._replicates.start) // LANES, int(slots.searchsorted(self.tally.slots))
        for batch, own in enumerate(totals, first):
            means = own[:rows].reshape(rows // self._strengths, self._strengths, *own.shape[1:])
            for start in range(0, len(means), _FACTORS):
                self.logs[batch, :, window] += np.log(means[start : start + _FACTORS].prod(axis=0, dtype=float))
            self._added[batch, window] += len(means)

    def log_weights(self) -> NDArray[np.float64]:
        """Return the natural log of each replicate's weight, once every block has been added.

        Weights are taken against the whole mixture, so that none exceeds the inverse of the untilted share.
        """
        assert (self._added == self._pieces).all()  # or two pieces have shared a slot
        strengths, positions = self._mixture
        tilted = special.logsumexp(self.logs, axis=(1, 2), b=np.outer(strengths, positions)[:, :, None])
        untilted = np.log1p(-strengths.sum()) if strengths.sum() < 1 else -np.inf
        return -np.logaddexp(untilted, tilted).ravel()[: len(self._replicates)]
