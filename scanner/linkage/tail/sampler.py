"""Tilted replicates of one analysis on one chromosome, or at one position of it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.engine import Engine
from scanner.inheritance.groups import family_blocks
from scanner.inheritance.loci import Loci, marker_theta
from scanner.inheritance.recombination import crossover_odds
from scanner.inheritance.simd.vector import LANES
from scanner.inheritance.terms import SampledTerms
from scanner.inheritance.tilting.drop import Mixture, TiltedDrop
from scanner.inheritance.tilting.ratios import Ratios
from scanner.linkage.scan import Scan
from scanner.linkage.tail.shapes import Proposal, Setting, Shape

_MOST_BYTES, _MOST_BATCHES = 32 << 20, 64  # of the inheritance, the ratios and the totals in hand
_MOST_TOTALS = 32 << 20  # numbers, for one batch
_GAPS_CM = 0.05, 2.0  # a position is drawn by its distance from its neighbours, within these limits

_shape_of = lru_cache(maxsize=2)(Shape)


class Weighted(NamedTuple):
    """The results of some tilted replicates, each as [replicate]."""

    log_weight: NDArray[np.float64]
    maximum: NDArray[np.float32]  # the highest z


class Trial(NamedTuple):
    """What some replicates gave at the position where each was tilted."""

    z: NDArray[np.float32]  # [replicate], where it was tilted; −∞ for none
    log_weight: NDArray[np.float64]  # empty unless asked for
    states: list[NDArray[np.int32]]  # there: each tilt's [family, replicate]


class Sampler:
    """Draws and analyses tilted replicates of one analysis, at all positions of a chromosome or `only` at one.

    The analysis must have a test on that chromosome.
    """

    def __init__(self, scan: Scan, region: int, analysis: int, only: int | None = None) -> None:
        loci, self._test, self._new_engine = scan.alone(region, analysis)
        self._loci = self._linked = loci if only is None else loci.at(np.array([only]))
        self._study, self._fixed_founders = scan.study, scan.options.null == "fixed-founders"
        gaps = np.diff(self._loci.position_cm, prepend=-np.inf, append=np.inf).clip(*_GAPS_CM)
        if scan.single_point:  # its markers are analysed as if unlinked, but their genes are dropped along the map
            self._linked, gaps[:] = replace(self._loci, odds=crossover_odds(marker_theta(loci.chromosome))), 1
        self._positions = (gaps[1:] + gaps[:-1]) / (gaps[1:] + gaps[:-1]).sum()
        self.shape, self.x_linked = _shape_of(self._test), loci.chromosome.x_linked

    @cached_property
    def _test_engine(self) -> Engine:
        return self._new_engine([self._test.tally])

    def seconds_per_replicate(self) -> float:
        """Estimate the seconds for one untilted replicate, from the study and the settings alone."""
        fits = len(self._positions) * self._test.seconds_per_position
        return self._test_engine.seconds_per_replicate(self._loci) + fits

    def _runs(self, replicates: range, slots: int) -> Iterator[range]:
        """Cut the replicates into runs that fit in memory, when there are so many slots of totals."""
        rows, blocks = self._study.first_row, family_blocks(self._study, len(self._loci.chromosome.markers))
        widest = max(int(rows[block.stop] - rows[block.start]) for block in blocks)
        inheritance = (4 * widest + 64 * LANES) * len(self._loci.marker) + 4 * LANES * len(self._study.families)
        each = max(inheritance, 4 * LANES * slots * len(self._positions))
        step = LANES * min(max(_MOST_BYTES // each, 1), _MOST_BATCHES)
        return (replicates[first : first + step] for first in range(0, len(replicates), step))

    def _analyse(
        self, engine: Engine, loci: Loci, drop: TiltedDrop, replicates: range, ratios: Ratios | None
    ) -> NDArray[np.float32]:
        """Analyse the prepared replicates, add to any `ratios`, and return z[replicate, position].

        The z are NaN if the engine has only the tally of the ratios.
        """
        z = np.full((-(-len(replicates) // LANES), len(loci.position_cm), LANES), np.nan, np.float32)
        width = max(1, _MOST_TOTALS // (LANES * max(engine.widest_block(loci), 1)))
        for number, some in enumerate(loci.windows(width)):
            outer, done = slice(number * width, (number + 1) * width), 0
            look = partial(ratios.add_block, outer) if ratios else None
            for sums in engine.analyse(some, drop, replicates.start, replicates.stop, look):
                for inner, values in sums.windows():
                    if totals := engine.totals(values).get(self._test.tally):
                        z[done : done + len(values), outer][:, inner] = self._test.z(totals)
                done += len(values)
        return z.mT.reshape(-1, z.shape[1])[: len(replicates)]

    def _draw(
        self, settings: Sequence[Setting], shares: NDArray[np.float64], seed: str, replicates: range, weighed: bool
    ) -> Iterator[tuple[NDArray[np.float32], Trial]]:
        """Draw from the mixture of these tilts, and yield each run's z[replicate, position] and its `Trial`."""
        tilts, study, tally = self.shape.at(settings), self._study, self._test.tally
        mixture = Mixture(shares, self._positions)
        drop = TiltedDrop(self._linked, seed, self._fixed_founders, tilts, mixture, int(study.first_row[-1]))
        # Plain replicates draw a sampled family along the loci as analysed, and so must these.
        drop.use_loci(self._loci, [terms.group for terms in tally.terms if isinstance(terms, SampledTerms)])
        ratios = Ratios(study, self._linked, tilts, mixture, self._fixed_founders) if weighed else None
        apart = self._new_engine([ratios.tally]) if ratios and self._linked is not self._loci else None
        engine = self._new_engine([ratios.tally, tally]) if ratios and not apart else self._test_engine
        for run in self._runs(replicates, engine.slots + (apart.slots if apart else 0)):
            position, states = drop.prepare(run)
            if ratios:
                ratios.begin(drop, run)
            if apart:
                self._analyse(apart, self._linked, drop, run, ratios)
            z = self._analyse(engine, self._loci, drop, run, None if apart else ratios)
            there = np.fmax(z[np.arange(len(run)), position], -np.inf)
            yield z, Trial(there, ratios.log_weights() if ratios else np.empty(0), states)

    def trial(self, setting: Setting, seed: str, replicates: int, weighed: bool = False) -> Trial:
        """Draw and analyse so many replicates that all have one tilt. Weights are worked out only if `weighed`."""
        runs = self._draw([setting], np.ones(1), seed, range(replicates), weighed)
        z, log_weights, states = zip(*(trial for _, trial in runs), strict=True)
        joined = [np.hstack(own) for own in zip(*states, strict=True)]
        return Trial(np.concatenate(z), np.concatenate(log_weights), joined)

    def replicates(self, proposal: Proposal, seed: str, numbers: range) -> Weighted:
        """Draw the replicates with these numbers from a proposal, and return each one's log weight and highest z.

        A replicate does not depend on which others are drawn with it.
        """
        runs = self._draw(proposal.settings, proposal.shares, seed, numbers, weighed=True)
        found = [(trial.log_weight, np.fmax.reduce(z, axis=1)) for z, trial in runs]
        return Weighted(*map(np.concatenate, zip(*found, strict=True)))
