"""The families in which variants are sought, each with its haplotypes and the rules of its disease."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from scanner.report.follow_up.fit import COMPOUND, DOMINANT, RECESSIVE, FamilyFit, Rules
from scanner.report.follow_up.intervals import Interval
from scanner.report.follow_up.options import VariantOptions
from scanner.report.follow_up.source import Source, is_recessive
from scanner.study.disease_model import DiseaseModel, Penetrances
from scanner.study.findings import Finding
from scanner.study.study import Chromosome
from scanner.wording import listing

_AFFECTED_PER_PHENOCOPY = 5
_MARGIN_MARKERS, _MARGIN_CM = 20, 10
_MOST_CALLS = 1 << 24  # that are unpacked at once
_BY_MARKER = (
    *("markers", "position_cm", "female_cm", "male_cm", "position_bp"),
    *("alleles", "frequencies", "ancestry_frequencies", "genotypes"),
)


def _penetrances(model: DiseaseModel) -> list[Penetrances]:
    return [model.penetrances, *(rule.penetrances for rule in model.classes), *model.male_penetrances]


def _is_fully_penetrant(model: DiseaseModel) -> bool:
    needed = 1 + is_recessive(model)
    own = [model.penetrances, *(rule.penetrances for rule in model.classes)]
    return all(min(each[needed:]) == 1 for each in own) and all(each[2] == 1 for each in model.male_penetrances)


def disease_rules(source: Source, options: VariantOptions) -> tuple[Rules, Finding]:
    """As the options say, or else as the trait's disease models do; and the same in words."""
    kinds = {RECESSIVE if is_recessive(model) else DOMINANT for model in source.models} or {DOMINANT, RECESSIVE}
    models = [options.inheritance] if options.inheritance else sorted(kinds)
    carriers: float | None = options.unaffected_carriers
    if carriers is None:
        carriers = 0 if source.models and all(map(_is_fully_penetrant, source.models)) else math.inf
    message = (
        f"Sought {' or '.join(models)} variants for {source.trait}, whose genotype "
        f"{'any number' if carriers == math.inf else f'up to {carriers}' if carriers else 'none'} of a family's "
        "unaffected may have (--inheritance, --unaffected-carriers)."
    )
    if RECESSIVE in models and not options.genes:
        message += " Give --genes to find compound heterozygotes too."
    compound = [COMPOUND] * bool(options.genes)
    rules = Rules((*models, *compound), source.options.phenocopies or 0, carriers, options.wrong_calls)
    return rules, Finding("variant-rules", message)


def _around(chromosome: Chromosome, intervals: list[Interval]) -> Chromosome:
    """Only the markers in and near the intervals, since those further off cost time and say next to nothing."""
    bp, cm = chromosome.marker_bp, chromosome.position_cm
    ends = [np.nanargmin(np.abs(bp - end)) for each in intervals for end in (each.first, each.last)]
    within = [*ends, *(i for each in intervals for i in np.flatnonzero((bp >= each.first) & (bp <= each.last)))]
    first, last = min(within), max(within)
    start = min(first - _MARGIN_MARKERS, cm.searchsorted(cm[first] - _MARGIN_CM))
    kept = slice(max(start, 0), max(last + 1 + _MARGIN_MARKERS, cm.searchsorted(cm[last] + _MARGIN_CM)))
    if len(cm[kept]) * chromosome.genotypes.shape[1] > _MOST_CALLS:
        return chromosome
    own = {name: getattr(chromosome, name) for name in _BY_MARKER}
    return replace(chromosome, **{name: values[kept] for name, values in own.items() if values is not None})


def _has_haplotype(fit: FamilyFit, intervals: list[Interval]) -> bool:
    return any(fit.linked(gap) for each in intervals for gap in range(fit.gap(each.first), fit.gap(each.last) + 1))


def linked_families(
    source: Source, intervals: list[Interval], rules: Rules, under_peaks: bool, findings: list[Finding]
) -> dict[str, list[tuple[FamilyFit, list[Interval]]]]:
    """By chromosome, the families in which a haplotype fits the disease, each with its intervals there.

    If none fits, the model has phenocopies and the family supports the peak, one in five affected may lack it.
    """
    linked, unlinked, eased = defaultdict(list), list[str](), list[str]()
    has_phenocopies = any(own[0] > 0 for model in source.models for own in _penetrances(model))
    may_ease = under_peaks and has_phenocopies and source.options.phenocopies is None
    ill = [family for family in source.families if (source.status(family) == 1).any()]
    for name in dict.fromkeys(each.chromosome for each in intervals):
        here = defaultdict(list)
        for interval in (each for each in intervals if each.chromosome == name):
            for number in interval.families:
                here[number].append(interval)
        near = _around(source.chromosomes[name], [each for each in intervals if each.chromosome == name])
        for found in source.haplotypes(near, [family for family in ill if family in here]):
            family, status = source.study.families[found.family], source.status(found.family)
            for more in range(1 + may_ease * int((status == 1).sum()) // _AFFECTED_PER_PHENOCOPY):
                fit = FamilyFit(found, family.pedigree, status, rules._replace(phenocopies=rules.phenocopies + more))
                if _has_haplotype(fit, here[found.family]):
                    linked[name].append((fit, here[found.family]))
                    eased += [f"{family.name} ({more} on chromosome {name})"] * bool(more)
                    break
        fitting = {fit.found.family for fit, _ in linked[name]}
        unlinked += [f"{source.study.families[i].name} on chromosome {name}" for i in ill if i not in fitting]
    text = (
        "Took {} as unlinked, for a score below 0 or no haplotype that fits the disease (see --phenocopies, --region)"
    )
    findings += listing("families-unlinked", unlinked, "family", text)
    findings += listing("phenocopies", eased, "family", "Allowed for phenocopies in {}")
    return linked
