"""The families in which variants are sought, each with its haplotypes and the rules of its disease."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from scanner.report.follow_up.fit import COMPOUND, DOMINANT, RECESSIVE, FamilyFit, Rules
from scanner.report.follow_up.intervals import Interval
from scanner.report.follow_up.options import VariantOptions
from scanner.report.follow_up.source import Source, is_recessive
from scanner.study.disease_model import DiseaseModel, Penetrances
from scanner.study.findings import Finding
from scanner.study.study import Chromosome
from scanner.wording import counted, listing

_AFFECTED_PER_PHENOCOPY = 5
_COMMON_PHENOCOPIES = 0.01  # of the highest penetrance: a phenocopy then costs too little LOD to end an interval
_MARGIN_MARKERS, _MARGIN_CM = 20, 10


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


def _around(source: Source, chromosome: Chromosome, intervals: list[Interval]) -> Chromosome:
    bp = chromosome.marker_bp
    ends = [np.nanargmin(np.abs(bp - end)) for each in intervals for end in (each.first, each.last)]
    within = [*ends, *(i for each in intervals for i in np.flatnonzero((bp >= each.first) & (bp <= each.last)))]
    return source.around(chromosome, int(min(within)), int(max(within)), _MARGIN_MARKERS, _MARGIN_CM)


def _gaps(fit: FamilyFit, interval: Interval) -> range:
    return range(fit.gap(interval.first), fit.gap(interval.last) + 1)


def _least_eased(fits: list[FamilyFit], intervals: list[Interval]) -> FamilyFit:
    """Of fits that allow for ever more phenocopies, the first that serves every interval that any of them serves.

    Only the best path counts, since an unlikely draw can give a phenocopy the haplotype.
    """
    least = [
        next((more for more, fit in enumerate(fits) if any(map(fit.is_linked_on_best_path, _gaps(fit, each)))), -1)
        for each in intervals
        if len(fits) > 1
    ]
    return fits[max(least, default=-1)]


def limit_findings(source: Source, fits: Iterable[FamilyFit]) -> list[Finding]:
    """Warnings of where these fits have been too many to try so far."""
    texts = {
        RECESSIVE: "Recessive variants may be missed, as the phenocopies can be chosen in too many ways. "
        "Lower --phenocopies, or make doubtful diagnoses unknown, in {}",
        COMPOUND: "Compound heterozygotes may be missed, as the affected have too many founder genes: an allele was "
        "sought only on one of them or on all but one, in {}",
    }
    cases: dict[str, list[str]] = {model: [] for model in texts}
    for fit in fits:
        name, chromosome = source.study.families[fit.found.family].name, fit.found.chromosome.name
        for model in (model for model in texts if fit.cut_short[model]):
            gaps = counted(len(fit.cut_short[model]), "gap")
            cases[model].append(f"{name} ({gaps} between markers on chromosome {chromosome})")
    return [each for m in texts for each in listing(f"{m}-search-cut", cases[m], "case", texts[m], warn=True)]


def linked_families(
    source: Source, intervals: list[Interval], rules: Rules, under_peaks: bool, findings: list[Finding]
) -> dict[str, list[tuple[FamilyFit, list[Interval]]]]:
    """By chromosome, the families in which a haplotype fits the disease, each with its intervals there.

    Under a peak one in five affected may lack it, if the model has many phenocopies, or some and nothing else fits.
    """
    linked, unlinked, eased, unfit = defaultdict(list), list[str](), list[str](), list[FamilyFit]()
    rate = max((own[0] / max(own) for model in source.models for own in _penetrances(model) if own[0]), default=0)
    may_ease = under_peaks and rate > 0 and source.options.phenocopies is None
    ill = [family for family in source.families if (source.status(family) == 1).any()]
    for name in dict.fromkeys(each.chromosome for each in intervals):
        here = defaultdict(list)
        for interval in (each for each in intervals if each.chromosome == name):
            for number in interval.families:
                here[number].append(interval)
        near = _around(source, source.chromosomes[name], [each for each in intervals if each.chromosome == name])
        for found in source.haplotypes(near, [family for family in ill if family in here]):
            family, status = source.study.families[found.family], source.status(found.family)
            most, own = may_ease * int((status == 1).sum()) // _AFFECTED_PER_PHENOCOPY, here[found.family]
            allowances = range(most if rate >= _COMMON_PHENOCOPIES else 0, most + 1)
            eases = (rules._replace(phenocopies=rules.phenocopies + more) for more in allowances)
            fit = _least_eased([FamilyFit(found, family.pedigree, status, each) for each in eases], own)
            if any(fit.linked(gap) for each in own for gap in _gaps(fit, each)):
                linked[name].append((fit, own))
                more = fit.rules.phenocopies - rules.phenocopies
                eased += [f"{family.name} ({more} on chromosome {name})"] * bool(more)
            else:
                unfit.append(fit)
        fitting = {fit.found.family for fit, _ in linked[name]}
        unlinked += [f"{source.study.families[i].name} on chromosome {name}" for i in ill if i not in fitting]
    text = (
        "Took {} as unlinked, for a score below 0 or no haplotype that fits the disease (see --phenocopies, --region)"
    )
    findings += listing("families-unlinked", unlinked, "family", text)
    findings += listing("phenocopies", eased, "family", "Allowed for phenocopies in {}")
    findings += limit_findings(source, unfit)
    return linked
