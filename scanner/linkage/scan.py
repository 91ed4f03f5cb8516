"""A study's scan: the observed statistics, and the same statistics in null replicates."""

import copy
import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.engine import Engine
from scanner.inheritance.groups import group_families
from scanner.inheritance.loci import Loci
from scanner.inheritance.pairwise.cover import cover_of
from scanner.inheritance.pairwise.losses import cover_findings
from scanner.inheritance.sampling.progress import Progress
from scanner.inheritance.simd.vector import LANES
from scanner.inheritance.summing.posterior import Posterior
from scanner.inheritance.terms import Tally, in_lanes
from scanner.linkage.analyses import Analyses, tests_by_trait, whole_families
from scanner.linkage.chains import Chains
from scanner.linkage.errors import nothing_to_scan
from scanner.linkage.options import AnalysisOptions, PositionOptions
from scanner.linkage.protocol import LinkageTest
from scanner.linkage.regions import position_bp, select_loci
from scanner.study.findings import Finding
from scanner.study.study import Study

_MOST_TOTALS = 64 << 20  # numbers, for one batch of replicates


@dataclass(frozen=True, eq=False)
class Region:
    """The positions analysed on one chromosome."""

    name: str
    position_cm: NDArray[np.float64]
    marker: tuple[str, ...]  # "" between markers
    position_bp: NDArray[np.float64]  # NaN where unknown


@dataclass(frozen=True, eq=False)
class Observed:
    """The observed scan of one chromosome.

    Arrays are [analysis, position] unless stated, and NaN where there is no statistic.
    """

    statistic: NDArray[np.float64]
    lod: NDArray[np.float64]
    effect: NDArray[np.float64]
    p_asymptotic: NDArray[np.float64]
    z: NDArray[np.float64]
    information: NDArray[np.float64]  # [position]
    contribution: NDArray[np.float64]  # [analysis, family, position]
    sharing: NDArray[np.float64]  # the chromosome's row for `check_sharing`
    # For tests that sample large families' inheritance; for others 0, 1 and z.
    lod_error: NDArray[np.float64]  # its Monte Carlo standard error
    chains_agree: NDArray[np.float64]  # 1 or 0
    z_compared: NDArray[np.float64]  # with the replicates': the median z of single draws of the inheritance


def _by_family(posterior: Posterior, window: slice, first: int, slot: int) -> NDArray[np.float64]:
    """Return what each family added to a slot of the tally that starts at `first`, as [family, 1, row, lane]."""
    return in_lanes(posterior.by_family(first + slot)[:, window])[:, None]


class Scan:
    """Computes a study's linkage statistics, a chromosome at a time, for the observed calls and for replicates.

    It checks the settings and fits the null models once, and after that is read-only. Its methods name a chromosome by
    `region`, an index into `regions`.
    """

    def __init__(
        self, study: Study, positions: PositionOptions, analysis: AnalysisOptions, traits: Sequence[str] | None = None
    ) -> None:
        """`traits` limits the scan to some of `all_traits`, so that a large one can take them in blocks."""
        self.options, self.single_point = analysis, positions.single_point
        self._loci, findings = select_loci(study, positions)
        self.all_traits, unsuited = tests_by_trait(study, analysis)  # each with its tests
        self.general_findings = (*findings, *unsuited)
        modes = sorted({loci.chromosome.x_linked for loci in self._loci})
        self.groups = {x_linked: group_families(study, x_linked) for x_linked in modes}
        self._whole = whole_families(study)
        self.regions = tuple(
            Region(loci.chromosome.name, loci.position_cm, loci.marker_names, position_bp(loci)) for loci in self._loci
        )
        self.region_wide = bool(positions.chromosome) or positions.start is not None or positions.stop is not None
        self._measured: NDArray[np.bool_] | None = None
        self._build(study, traits)

    def _build(self, study: Study, traits: Sequence[str] | None) -> None:
        chosen = self.all_traits if traits is None else {trait: self.all_traits[trait] for trait in traits}
        self.study, self._built = study, Analyses(study, self.groups, self._whole, self.options, chosen)
        self.analyses, self.faults = tuple(self._built.tests), self._built.faults
        if traits is None and not self.analyses:
            raise nothing_to_scan(self.faults)
        self._engines = {x: self._new_engine(x, [test.tally for _, test in self._tests(x)]) for x in self.groups}

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The notes and warnings about the positions, null models, tests and large families.

        With large families this checks every marker, so ask once.
        """
        findings = [*self.general_findings, *self._built.findings]
        for x_linked, groups in self.groups.items():
            if any(test.tally.is_approximate and not test.tally.is_sampled for _, test in self._tests(x_linked)):
                covers = {
                    group: cover_of(self.study, group, self._counted(x_linked)) for group in groups if group.is_large
                }
                findings += cover_findings(self.study, covers)
        return tuple(dict.fromkeys(findings))

    def _new_engine(self, x_linked: bool, tallies: Sequence[Tally]) -> Engine:
        counted = self._counted(x_linked) if any(group.is_large for group in self.groups[x_linked]) else None
        return Engine(self.study, self.groups[x_linked], tallies, counted)

    def is_tested(self, region: int, analysis: int) -> bool:
        """Whether the analysis has a test on that chromosome. Some have none on X, or none elsewhere."""
        return analysis in dict(self._parts(region)[2])

    def alone(self, region: int, analysis: int) -> tuple[Loci, LinkageTest, Callable[[Sequence[Tally]], Engine]]:
        """Return a chromosome's loci, one analysis's test there, and a function from tallies to a new engine."""
        loci, _, tests = self._parts(region)
        return loci, dict(tests)[analysis], functools.partial(self._new_engine, loci.chromosome.x_linked)

    def of_traits(self, traits: Sequence[str] | None) -> "Scan":
        """Return a copy of this scan for other traits, or for all if None, without grouping the families again."""
        scan = copy.copy(self)
        scan._build(self.study, traits)
        return scan

    def redrawn(self, study: Study) -> "Scan":
        """Return a copy of this scan for another study with the same families and map, without grouping them again."""
        scan, chromosomes = copy.copy(self), {chromosome.name: chromosome for chromosome in study.chromosomes}
        scan._loci = [dataclasses.replace(loci, chromosome=chromosomes[loci.chromosome.name]) for loci in self._loci]
        scan._measured = None
        scan._build(study, None)
        return scan

    @property
    def null_models(self) -> dict[str, dict[str, Any]]:
        """Each quantitative trait's null model, as plain values from `summarise_null_model`."""
        return self._built.summaries()

    def _tests(self, x_linked: bool) -> list[tuple[int, LinkageTest]]:
        return [
            (number, modes[x_linked]) for number, modes in enumerate(self._built.tests.values()) if x_linked in modes
        ]

    def _parts(self, region: int) -> tuple[Loci, Engine, list[tuple[int, LinkageTest]]]:
        loci = self._loci[region]
        return loci, self._engines[loci.chromosome.x_linked], self._tests(loci.chromosome.x_linked)

    def _counted(self, x_linked: bool) -> NDArray[np.bool_]:
        """Return a mask[person] of those who are typed or measured.

        The others may be trimmed, so information content leaves them out.
        """
        if self._measured is None:
            study, measured = self.study, np.zeros(self.study.first_row[-1], bool)
            for trait in self.options.trait or [*study.traits, *study.affections]:
                measured |= np.isfinite((study.affections if trait in study.affections else study.traits)[trait])
            self._measured = measured
        return self.study.typed(x_linked) | self._measured

    def observe(self, region: int, details: bool = True, seed: int = 0) -> Observed:
        """Analyse one chromosome's observed calls, and return the statistics of every analysis.

        Without `details`, information and contributions are left out (NaN and empty). The seed is for the chains of
        sampled families.
        """
        return self.describe(region, self.posterior(region, details), details, details, self.run_chains(region, seed))

    @property
    def sampled_analyses(self) -> list[int]:
        """The numbers of the analyses that sample a large family's inheritance."""
        tests = enumerate(self._built.tests.values())
        return [number for number, modes in tests if any(test.tally.is_sampled for test in modes.values())]

    def seconds_of_chains(self, region: int) -> list[list[float]]:
        """Estimate the seconds[sampled family, round] that one chain takes on a chromosome."""
        loci, engine, _ = self._parts(region)
        return [[each.seconds_per_round(loci, turn) for turn in range(each.rounds)] for each in engine.sampled]

    def run_chain(
        self, region: int, seed: int, family: int, number: int, turn: int, before: Sequence[Progress]
    ) -> Progress:
        """Run round `turn` of chain `number` of a sampled family, and return its progress, as `Sampled.run` does."""
        loci, engine, _ = self._parts(region)
        return engine.sampled[family].run(loci, seed, number, turn, before)

    def run_chains(self, region: int, seed: int) -> list[list[Progress]]:
        """Run all rounds of all chains on a chromosome, and return their final progress[sampled family, chain]."""
        loci, engine, _ = self._parts(region)
        return [each.run_all(loci, seed) for each in engine.sampled]

    def sum_families(self, region: int, families: range, contributions: bool) -> dict[str, NDArray[Any]]:
        """What some consecutive families add to the observed scan, as plain arrays for `join_families`."""
        loci, engine, _ = self._parts(region)
        return engine.observe(loci, families, contributions).arrays(engine.slots_of(families))

    def bytes_of_sums(self, region: int, cuts: Sequence[range], contributions: bool) -> int:
        """Estimate the total bytes of `sum_families`' results for these ranges, which cover all families."""
        loci, engine, _ = self._parts(region)
        rows = sum(1 + len(engine.slots_of(families)) for families in cuts) + contributions * engine.terms
        return 8 * rows * len(loci.position_cm)

    def join_families(self, region: int, sums: Iterable[Mapping[str, NDArray[Any]]]) -> Posterior:
        """Add up results of `sum_families` into one posterior, for `describe`."""
        loci, engine, _ = self._parts(region)
        posterior = engine.new_posterior(loci)
        for arrays in sums:
            posterior.add_arrays(arrays)
        return posterior

    def posterior(self, region: int, contributions: bool, positions: NDArray[np.int64] | None = None) -> Posterior:
        """Analyse all families' observed calls on a chromosome, and return their totals for `describe`.

        `positions` limits that to some, in ascending order. With `contributions`, each family's means are kept too.
        """
        loci, engine, _ = self._parts(region)
        return engine.observe(loci if positions is None else loci.at(positions), by_family=contributions)

    def describe(
        self,
        region: int,
        posterior: Posterior,
        information: bool,
        contributions: bool,
        progress: Sequence[Sequence[Progress]] = (),
        at: NDArray[np.int64] | None = None,
    ) -> Observed:
        """Turn all families' posterior on a chromosome into the statistics of every analysis.

        Information and contributions are left out (NaN and empty) unless asked for. `progress` is as from `run_chains`,
        and `at` gives the posterior's positions, unless it has all.
        """
        (loci, engine, tests), positions = self._parts(region), len(posterior.entropy)
        chains = Chains(loci, list(zip(engine.sampled, progress, strict=True)), at)
        chains.keep_shares(posterior)
        columns = np.full((8, len(self.analyses), positions), np.nan)
        contribution = np.full((len(self.analyses), len(self.study.families) * contributions, positions), np.nan)
        for window, values in posterior.windows():
            totals, width = engine.totals(in_lanes(chains.with_means(values, window))[None]), values.shape[1]
            for number, test in tests:
                own = totals[test.tally]
                columns[:5, number, window] = np.reshape([*test.describe(own), test.z(own)], (5, -1))[:, :width]
                if test.tally.is_approximate:
                    columns[3, number, window] = np.nan
                columns[5:, number, window] = chains.judge(test, own.first, values, window, columns[4, number, window])
                if contributions:
                    shares = test.contributions(own, functools.partial(_by_family, posterior, window, own.first))
                    contribution[number, :, window] = shares.reshape(len(shares), -1)[:, :width]
        content = np.full(positions, np.nan)
        if information:
            content = engine.information(posterior.entropy, self._counted(loci.chromosome.x_linked))
        statistic, lod, effect, p_asymptotic, z, *of_chains = columns
        kind = np.ptp(loci.position_cm), loci.chromosome.x_linked
        sharing = np.array([*kind, *engine.null_sharing, *posterior.excess_sharing] if information else [])
        return Observed(statistic, lod, effect, p_asymptotic, z, content, contribution, sharing, *of_chains)

    def replicates(self, region: int, seed: int, start: int, stop: int) -> Iterator[NDArray[np.float32]]:
        """Yield z[replicate, analysis, position] of null replicates `start` to `stop`, in order, a run at a time."""
        for z in self.null_z(region, seed, start, stop):
            yield np.moveaxis(z, 3, 1).reshape(-1, *z.shape[1:3])[: stop - start]
            start += len(z) * LANES

    def null_z(self, region: int, seed: int, start: int, stop: int) -> Iterator[NDArray[np.float32]]:
        """Yield the z of `replicates` in the engine's layout, z[batch, analysis, position, lane].

        The last batch may have spare lanes.
        """
        loci, engine, _ = self._parts(region)
        windows = loci.windows(max(1, _MOST_TOTALS // (LANES * max(engine.widest_block(loci), 1))))
        if len(windows) == 1:
            yield from self._null_z(region, loci, seed, start, stop)
            return
        # Tests that keep every family apart would fill memory on a dense map, so they take it in several passes.
        for first in range(start, stop, LANES):
            parts = [next(self._null_z(region, window, seed, first, min(first + LANES, stop))) for window in windows]
            yield np.concatenate(parts, axis=2)

    def _null_z(self, region: int, loci: Loci, seed: int, start: int, stop: int) -> Iterator[NDArray[np.float32]]:
        _, engine, tests = self._parts(region)
        for sums in engine.replicate(loci, seed, start, stop, self.options.null == "fixed-founders"):
            for window, values in sums.windows():
                if window.start == 0:
                    z = np.full((len(values), len(self.analyses), len(loci.position_cm), LANES), np.nan, np.float32)
                totals = engine.totals(values)
                for number, test in tests:
                    z[:, number, window] = test.z(totals[test.tally])
            yield z

    def seconds_per_replicate(self, region: int) -> float:
        """Estimate the seconds for one replicate of a chromosome, from the study and the settings alone."""
        loci, engine, tests = self._parts(region)
        fits = {test.tally: test.seconds_per_position for _, test in tests}
        return engine.seconds_per_replicate(loci) + len(loci.position_cm) * sum(fits.values())

    def seconds_to_observe(self, region: int) -> tuple[NDArray[np.float64], float]:
        """Estimate the observed scan of a chromosome: seconds[family] for the passes, and seconds for the tests."""
        loci, engine, tests = self._parts(region)
        fits = {test.tally: test.seconds_per_position for _, test in tests}
        return engine.seconds_to_observe(loci), 1e-4 * len(tests) + 4 * len(loci.position_cm) * sum(fits.values())

    def slots(self, region: int) -> tuple[int, int]:
        """How many totals there are at a position: in all, and at most for one block of families."""
        loci, engine, _ = self._parts(region)
        return engine.slots, engine.widest_block(loci)


def compile_kernels(scan: Scan, *, observed: bool = False, replicates: bool = True) -> None:
    """Fill numba's cache with what the scan needs, so that workers do not each compile it. Slow work is left out."""
    shortest = min(range(len(scan.regions)), key=lambda region: len(scan.regions[region].marker))
    if observed:
        quick = int(scan.seconds_to_observe(shortest)[0].cumsum().searchsorted(0.02))
        scan.sum_families(shortest, range(quick), False)
    if replicates and scan.seconds_per_replicate(shortest) < 0.2:
        list(scan.null_z(shortest, 0, 0, 1))
