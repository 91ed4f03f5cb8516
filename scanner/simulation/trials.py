"""Simulate studies of one design with a marker near the QTL, and count how often each test rejects."""

import contextlib
import dataclasses
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.maps.map_functions import haldane_cm
from scanner.formats.markers import MAX_ALLELES
from scanner.inheritance.simd.vector import LANES
from scanner.inheritance.sparse.mendel import inconsistent
from scanner.linkage.errors import unknown_name
from scanner.linkage.options import AnalysisOptions, PositionOptions
from scanner.linkage.registry import TESTS
from scanner.linkage.scan import Scan
from scanner.quality.options import CleaningOptions
from scanner.significance.empirical import reaching_level
from scanner.simulation.designs import Design
from scanner.simulation.genome import untyped_chromosome
from scanner.simulation.genotypes import MarkerDrop
from scanner.simulation.pedigrees import PedigreeFiles, Template, make_families
from scanner.simulation.simulator import Simulator, stream
from scanner.study.findings import Finding
from scanner.study.study import Chromosome, Study

_NAME = re.compile(r"(.*?)(-norm)?(-mc)?\Z", re.DOTALL)
_UNLINKED_CM = 1e4
_FIRST_TRIES = 20  # studies that must all fail before the fault is taken to be the design's
# The rest describe one study's data and not the design.
_DESIGN_FINDINGS = ("null-model-refitted", "unidentified-component", "null-model-misfit")


class _Variant(NamedTuple):
    test: str
    normal_scores: bool
    monte_carlo: bool


def _variant(name: str, design: Design) -> _Variant:
    test, norm, mc = _NAME.findall(name)[0]
    if test not in TESTS:
        raise unknown_name("test", test, TESTS)
    if TESTS[test].binary and design.trait.prevalence is None:
        raise InputError(f"{name} is for binary traits.", mend="Give --prevalence.")
    if TESTS[test].binary and norm:
        raise InputError(f"{test} is for binary traits, which have no normal scores.", mend="Leave out -norm.")
    if mc and (design.trial.mc_replicates + 1) * min(design.trial.alphas) < 1 - 1e-9:
        cause = f"{name} cannot reach a P of {min(design.trial.alphas):g} with {design.trial.mc_replicates} replicates."
        raise InputError(cause, mend="Raise --mc-replicates.")
    return _Variant(test, bool(norm), bool(mc))


def statistics_of(design: Design) -> set[str]:
    """The registered tests that a design's tests are variants of."""
    return {_variant(name, design).test for name in design.tests}


def _alleles(design: Design, templates: list[Template], monte_carlo: bool) -> tuple[int, bool]:
    """How many equally frequent alleles the marker has, and whether each founder gene is given its own.

    That is no draw from any frequencies, so where the analysis uses them, a fully informative marker is
    approached by as many alleles as can be.
    """
    calls = design.calls
    faulty = calls.missing_calls or calls.untyped_founders or calls.genotyping_errors
    redrawn = monte_carlo and design.trial.null == "gene-drop"
    if calls.alleles or faulty or redrawn or not all(all(template.typed) for template in templates):
        return calls.alleles or MAX_ALLELES, False
    return 2 * max(len(template.typed) for template in templates), True


def _chromosome(name: str, markers: int, alleles: int) -> Chromosome:
    frequencies = dict.fromkeys(map(str, range(1, alleles + 1)), 1.0)
    return untyped_chromosome(name, ["marker"] * markers, np.arange(markers) * np.ones((3, 1)), [frequencies] * markers)


class Trials:
    """Study k depends only on the design's families and trait, the seed and k.

    It has a chromosome of one marker for each theta, for replicates. A last one has all those markers, since a fit
    takes as long for one position as for a vector of them. Construction checks the design; then threads may share it.
    """

    def __init__(self, design: Design, files: PedigreeFiles, seed: int) -> None:
        self._design, self._seed = design, seed
        templates = make_families(design.families, files, stream(seed, "families"))
        largest = max((template.family for template in templates), key=lambda family: family.pedigree.bits())
        if (bits := largest.pedigree.bits()) > (most := CleaningOptions().max_bits):
            cause = f"Family {largest.name} has {bits} bits, and simulated power takes up to {most}."
            raise InputError(cause, mend="Divide it, or use --analytic.")
        self._simulator = Simulator(templates, design.families, design.trait, design.calls)
        self.families = len(templates)
        self._variants = [_variant(name, design) for name in design.tests]
        alleles, distinct = _alleles(design, templates, any(variant.monte_carlo for variant in self._variants))
        distances = [float(haldane_cm(theta)) if theta < 0.5 else _UNLINKED_CM for theta in design.trial.thetas]
        self._markers = [
            MarkerDrop(_chromosome(str(number), 1, alleles), cm, distinct=distinct)
            for number, cm in enumerate(distances)
        ]
        self._together = _chromosome("all", len(distances), alleles)
        # Tests share a scan where they can. Each Monte Carlo test has its own, as it stops when it has decided.
        sharing = defaultdict(list)
        for number, variant in enumerate(self._variants):
            sharing[variant.normal_scores, variant.monte_carlo and variant.test].append(number)
        self._scans = [(numbers, self._first_scan(numbers)) for numbers in sharing.values()]

    @property
    def findings(self) -> list[Finding]:
        return [finding for _, scan in self._scans for finding in scan.findings if finding.kind in _DESIGN_FINDINGS]

    def seconds_per_study(self) -> float:
        """A rough estimate that depends only on the design."""
        seconds = 0.0
        for numbers, scan in self._scans:
            replicates = self._design.trial.mc_replicates if self._variants[numbers[0]].monte_carlo else 0
            passes = 4 * LANES + replicates * len(self._markers)
            seconds += 4e-3 + 1e-6 * float(scan.study.first_row[-1]) + passes * scan.seconds_per_replicate(0)
        return seconds

    def _new_scan(self, study: Study, numbers: list[int]) -> Scan:
        variants = [self._variants[number] for number in numbers]
        settings = self._design.trial.plain() | {"test": [variant.test for variant in variants]}
        traits = ["disease" if TESTS[variant.test].binary else "trait" for variant in variants]
        settings["trait"] = settings["trait"] or list(dict.fromkeys(traits))
        if variants[0].normal_scores:
            settings["transform"] = "inverse-normal"
        return Scan(study, PositionOptions(single_point=True), AnalysisOptions.pick(settings))

    def _first_scan(self, numbers: list[int]) -> Scan:
        for number in range(_FIRST_TRIES - 1, 0, -1):
            study = self.study(number)
            with contextlib.suppress(InputError):
                return self._new_scan(study, numbers)
        return self._new_scan(self.study(0), numbers)

    def study(self, number: int) -> Study:
        simulator, seed = self._simulator, self._seed
        drawn = simulator.phenotypes(stream(seed, "traits", number))
        typed = simulator.typed(stream(seed, "typed", number))
        markers = [
            simulator.genotype(drop, drawn.sides, typed, stream(seed, "markers", number)) for drop in self._markers
        ]
        study = simulator.study(drawn, markers)
        if self._design.calls.genotyping_errors:
            for chromosome in study.chromosomes:
                for index, family in enumerate(study.families):
                    calls = chromosome.genotypes[:, study.rows(index)]
                    calls[inconsistent(family.pedigree, calls, False)] = 0
        together = dataclasses.replace(self._together, genotypes=np.concatenate([each.genotypes for each in markers]))
        return dataclasses.replace(study, chromosomes=(*markers, together))

    def _monte_carlo_p(self, scan: Scan, marker: int, z: float, study: int) -> float:
        """Return (r + 1)/(n + 1), or less if replicates stopped because the rest could not take it past any alpha."""
        if np.isnan(z):
            return z
        total, alphas, reached = self._design.trial.mc_replicates, self._design.trial.alphas, 0
        seed, start = int(stream(self._seed, "replicates", study).integers(2**63)), 0
        while any(
            (reached + 1) / (total + 1) <= alpha < (reached + total - start + 1) / (total + 1) for alpha in alphas
        ):
            # Aim for where the count, at its rate so far, would decide. A last part of a batch is often not needed.
            due = start * max(alphas) * total / max(reached, 0.1)
            stop = min(max(int(min(due, total)) // LANES * LANES, start + LANES), total)
            reached += sum(int((run >= reaching_level(z)).sum()) for run in scan.replicates(marker, seed, start, stop))
            start = stop
        return (reached + 1) / (total + 1)

    def _p_values(self, scan: Scan, numbers: list[int], study: int) -> NDArray[np.float64]:
        """[theta, test]"""
        place = {analysis.test: index for index, analysis in enumerate(scan.analyses)}
        order = [place[self._variants[number].test] for number in numbers]
        observed = scan.observe(len(self._markers), details=False)
        if not self._variants[numbers[0]].monte_carlo:
            return observed.p_asymptotic[order].T
        return np.array([[self._monte_carlo_p(scan, marker, z, study)] for marker, z in enumerate(observed.z[0])])

    def _analyse(self, study: Study, number: int, numbers: list[int], scan: Scan) -> NDArray[np.float64]:
        """A study may by chance lack what a test needs, such as a proband. That must not cost the others theirs."""
        with contextlib.suppress(InputError):
            return self._p_values(scan.redrawn(study), numbers, number)
        p = np.full((len(self._markers), len(numbers)), np.nan)
        for column, alone in enumerate(numbers):
            with contextlib.suppress(InputError):
                p[:, [column]] = self._p_values(self._new_scan(study, [alone]), [alone], number)
        return p

    def count(self, start: int, stop: int) -> NDArray[np.uint32]:
        """[(studies, rejections, studies with no statistic), row of the design]"""
        trial = self._design.trial
        counts = np.zeros((3, len(self._markers), len(self._variants), len(trial.alphas)), np.uint32)
        for number in range(start, stop):
            study = self.study(number)
            past_mc_studies = trial.mc_studies is not None and number >= trial.mc_studies
            for numbers, scan in self._scans:
                if past_mc_studies and self._variants[numbers[0]].monte_carlo:
                    continue
                p = self._analyse(study, number, numbers, scan)[:, :, None]
                counts[0][:, numbers] += 1
                counts[1][:, numbers] += p <= np.array(trial.alphas)
                counts[2][:, numbers] += np.isnan(p)
        return counts.reshape(3, -1)
