"""The maximum-likelihood genotyping error rate, from a bounded sample of close relatives and markers.

Errors show as calls that break Mendel's laws, and, also where no parent is typed, as double recombinants. Nothing is
random: the sample depends on the study alone.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.kinship import kinship
from scanner.inheritance.mistyping.model import snps
from scanner.inheritance.plan import Plan, plan_for
from scanner.inheritance.sparse.rate_likelihood import RATES, log_likelihoods
from scanner.study.pedigree import NOBODY, Pedigree
from scanner.study.study import Chromosome, Study

_CLUMPS, _CLUMP = 8, 128  # of neighbouring families, whose calls lie side by side
_WINDOW = 250  # markers analysed together
_MOST_BITS = 6
_COMMONEST_ALLELE = 0.97  # beyond which a slightly wrong frequency would pass for errors
_SEARCH_COST = 150  # of a search among wrong calls, in steps of the forward pass
_Z = 1.96
_OUTLYING_RATE, _OUTLYING_FOLD, _OUTLYING_LOG_LIKELIHOOD = 0.02, 4, 5


class Estimate(NamedTuple):
    """An estimate of the chance that a call is wrong, with the evidence for it."""

    rate: float
    low: float  # the 95% interval
    high: float
    support: float  # twice the log likelihood ratio against no errors
    errors: float  # about how many errors showed
    calls: int  # that were looked at
    outliers: tuple[int, ...]  # families left out, since far more of their calls are wrong than of the others'


class _Unit(NamedTuple):
    """A few typed relatives, and the untyped people who join them."""

    pedigree: Pedigree
    members: tuple[int, ...]  # their numbers in the family
    used: tuple[bool, ...]  # whose calls are looked at


def _unit(pedigree: Pedigree, members: list[int], used: list[int]) -> _Unit:
    members = sorted(members)
    return _Unit(pedigree.subset(members), tuple(members), tuple(person in used for person in members))


@lru_cache(maxsize=1024)
def _units(pedigree: Pedigree, typed: tuple[int, ...]) -> list[_Unit]:
    """Each sibship's typed children, up to four at a time, with their parents; failing those, two near relatives."""
    sibships, units = defaultdict(list), []
    for person in typed:
        if pedigree.father[person] != NOBODY:
            sibships[pedigree.father[person], pedigree.mother[person]].append(person)
    for parents, children in sibships.items():
        known = [parent for parent in parents if parent in typed]
        for some in np.array_split(children, -(-len(children) // (3 if known else 4))):
            if len(used := known + some.tolist()) > 1:
                units.append(_unit(pedigree, list({*parents, *used}), used))
    if units or len(typed) < 2:
        return units
    related = kinship(pedigree, False)
    pair = list(max(combinations(typed, 2), key=lambda pair: related[pair]))
    unit = _unit(pedigree, list(pedigree.with_ancestors(pair)), pair)
    return [unit] if related[tuple(pair)] and unit.pedigree.bits() <= _MOST_BITS else []


def _spread(count: int, wanted: int) -> list[int]:
    return np.unique((np.arange(wanted) + 0.5) * count // wanted).astype(int).tolist()


def _sampled_units(study: Study, typed: NDArray[np.bool_], most: int) -> list[list[tuple[int, _Unit]]]:
    """Pick about `most` units from all over the study, and return them as clumps of (family, unit)."""
    clumps = []
    for part in np.array_split(np.arange(len(study.families)), _CLUMPS):
        clump: list[tuple[int, _Unit]] = []
        for number in part[: 20 * _CLUMP].tolist():
            if len(clump) * _CLUMPS >= most:
                break
            own = tuple(np.flatnonzero(typed[study.rows(number)]).tolist())
            clump += [(number, unit) for unit in _units(study.families[number].pedigree, own)]
        clumps += [clump] * bool(clump)
    return clumps


def _windows(study: Study, markers: float) -> Iterator[tuple[Chromosome, slice]]:
    """Yield runs of neighbouring markers, about `markers` in all, spread over the autosomes, or X if there are none."""
    chromosomes = [each for each in study.chromosomes if not each.x_linked] or study.chromosomes
    runs = [
        (each, slice(int(run[0]), int(run[-1]) + 1))
        for each in chromosomes
        for run in np.array_split(np.arange(len(each.markers)), -(-len(each.markers) // _WINDOW))
    ]
    share = min(markers / sum(len(each.markers) for each in chromosomes), 1)
    return (runs[number] for number in _spread(len(runs), max(round(share * len(runs)), 1)))


def _part(chromosome: Chromosome, run: slice) -> Chromosome:
    """Return the chromosome with its map and frequencies cut to a run of markers. Its genotypes are left whole."""
    names = ("markers", "position_cm", "female_cm", "male_cm", "alleles", "frequencies", "ancestry_frequencies")
    return replace(chromosome, **{name: own[run] for name in names if (own := getattr(chromosome, name)) is not None})


def _steps_per_marker(study: Study, units: list[_Unit]) -> float:
    """Estimate one marker's work for these units, in steps of the forward pass.

    At a SNP, units with the same calls share one search.
    """
    other = 1 - np.mean(np.concatenate([snps(chromosome.frequencies) for chromosome in study.chromosomes]))
    steps, alike = 0.0, defaultdict(list)
    for unit in units:
        alike[unit.pedigree.father, unit.pedigree.twin, unit.used].append(unit)
    for same in alike.values():
        searches = other * len(same) + (1 - other) * min(len(same), 2.5 ** sum(same[0].used))
        steps += (4 + 2 ** same[0].pedigree.bits()) * (
            len(same) + _SEARCH_COST * searches * 2 ** sum(same[0].used) / 16
        )
    return steps


def _by_family(study: Study, typed: NDArray[np.bool_], steps: float) -> tuple[NDArray[np.float64], int]:
    """Analyse a sample of units and markers that takes about `steps` of work.

    Returns the log likelihoods[family, rate] at `RATES`, relative to no errors, and the number of calls in the sample.
    """
    sums, count = np.zeros((len(study.families), len(RATES))), 0
    clumps = _sampled_units(study, typed, _CLUMPS * _CLUMP)
    if not (units := [unit for clump in clumps for _, unit in clump]):
        return sums, 0
    markers = steps / _steps_per_marker(study, units)
    if markers < (window := min(_WINDOW, max(len(chromosome.markers) for chromosome in study.chromosomes))):
        clumps = _sampled_units(study, typed, max(int(len(units) * markers / window), 1))
    sample = [pair for clump in clumps for pair in clump]
    rows = [np.concatenate([study.first_row[family] + unit.members for family, unit in clump]) for clump in clumps]
    used = np.concatenate([unit.used for _, unit in sample])
    first = np.cumsum([0, *(len(unit.members) for _, unit in sample)])
    shapes: dict[tuple[Plan, tuple[int, ...]], list[int]] = defaultdict(list)
    for chromosome, run in _windows(study, markers):
        for number, (family, unit) in enumerate(() if shapes else sample):
            shapes[plan_for(unit.pedigree, chromosome.x_linked), study.ancestries_of(family)].append(number)
        part, calls = _part(chromosome, run), np.concatenate([chromosome.genotypes[run, own] for own in rows], axis=1)
        calls[:, ~used] = calls[part.frequencies.max(axis=1) > _COMMONEST_ALLELE] = 0
        count += int(np.count_nonzero(calls)) // 2
        for (plan, ancestries), numbers in shapes.items():
            own = calls.view(np.int32).take(first[numbers, None] + np.arange(len(plan.pedigree)), axis=1).view(np.int16)
            found = log_likelihoods(plan, part.for_ancestries(ancestries), own)
            np.add.at(sums, [sample[number][0] for number in numbers], found)
    return sums - sums[:, :1], count


def _outliers(sums: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Mark the families with so many errors that a sample or the pedigree must be wrong, from sums[family, rate]."""
    usual = np.median(RATES[sums[sums.any(axis=1)].argmax(axis=1)])
    plausible = max(_OUTLYING_RATE, _OUTLYING_FOLD * usual) >= RATES
    return sums.max(axis=1) - sums[:, plausible].max(axis=1) > _OUTLYING_LOG_LIKELIHOOD


def _fit(sums: NDArray[np.float64]) -> tuple[float, float, float, float, float]:
    """Return an `Estimate`'s fields from `rate` to `errors`, given the log likelihoods sums[family, rate].

    Near its top the log likelihood of the rate e is taken to be a + b ln e − c e, as for b Poisson events.
    """
    total, fine = sums.sum(axis=0), np.geomspace(RATES[1], RATES[-1], 2000)
    top = int(total.argmax())
    near = np.arange(-1, 2) + np.clip(top, 2, len(RATES) - 2)
    _, b, c = np.linalg.solve(np.column_stack([np.ones(3), np.log(RATES[near]), -RATES[near]]), sums[:, near].T)
    if total[top] < _Z**2 / 2 or b.sum() <= 0:  # the interval reaches 0
        high = fine[np.interp(fine, RATES, total) > total[top] - _Z**2 / 2].max(initial=RATES[1])
        return float(RATES[top]) * (top > 0), 0.0, float(high), 2 * float(total[top]), 0.0
    rate = float(b.sum() / max(c.sum(), b.sum() / RATES[-1]))
    # Families whose rates differ widen the interval.
    fold = float(np.exp(_Z * min(np.sqrt(max(b.sum(), ((b - c * rate) ** 2).sum())) / b.sum(), 5)))
    return rate, rate / fold, min(rate * fold, 1), 2 * float(total[top]), float(b.sum())


def estimate_error_rate(study: Study, typed: NDArray[np.bool_], seconds: float) -> Estimate | None:
    """Estimate the error rate from a study whose calls are not yet cleaned, given who is typed[person].

    Returns None if no typed people are close relatives. `seconds` sets the size of the sample, by a fixed rule and not
    by the clock.
    """
    sums, calls = _by_family(study, typed, seconds * 2e8)
    if not sums.any():
        return None
    is_outlier = _outliers(sums)
    return Estimate(*_fit(sums[~is_outlier]), calls, tuple(np.flatnonzero(is_outlier).tolist()))
