"""What was done, in sentences for a manuscript. Everything comes from the store."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from scanner.batch.results import ScanResults
from scanner.formats.frequencies.rule import allele_counts
from scanner.report.descriptions import describe
from scanner.report.error_methods import error_methods
from scanner.report.large_family_methods import large_families, large_family_sentences
from scanner.report.selection import trait_of
from scanner.report.significance_methods import significance_sentences
from scanner.report.wording import MODEL_TESTS, file_name, listed
from scanner.study.disease_model import DiseaseModel, Penetrances
from scanner.study.genotypes import marker_runs, typed_people
from scanner.study.pedigree import MALE
from scanner.study.study import Chromosome, Study
from scanner.wording import counted

_MOST_NAMED = 12  # traits; more are counted
_COMPONENTS = {"additive": "additive polygenic", "dominance": "polygenic dominance", "shared": "shared family"}


def _scanned(results: ScanResults) -> list[Chromosome]:
    return [chromosome for chromosome in results.study.chromosomes if chromosome.name in results.chromosomes]


def extent(results: ScanResults) -> str:
    """Such as "22 chromosomes (3,521 cM)"."""
    names, cm = list(results.chromosomes), results.position_cm
    if len(names) == 1:
        return f"chromosome {names[0]} from {cm[0]:.1f} to {cm[-1]:.1f} cM"
    length = sum(np.ptp(cm[span]) for span in results.chromosomes.values())
    return f"{f'chromosomes {listed(names)}' if len(names) <= 5 else f'{len(names)} chromosomes'} ({length:,.0f} cM)"


def _cleaning(results: ScanResults) -> Iterator[str]:
    settings, counts = results.store.settings, {finding.kind: finding.count for finding in results.study.findings}
    blanked = " ".join(each.message for each in results.study.findings if each.kind == "low-quality-calls")
    if " GQ " in blanked:
        yield f"Calls with a genotype quality below {settings['min_gq']} were set to missing."
    if " DP " in blanked:
        yield f"Calls with a read depth below {settings['min_depth']} were set to missing."
    if "filtered-calls" in counts:
        yield "Calls that had failed the variant caller's filters (FT) were set to missing."
    if "absent-as-reference" in counts:
        yield "Calls that the VCFs lacked were taken as homozygous for the reference allele."
    if "markers-thinned" in counts:
        maf = f"a minor allele frequency of at least {settings['thin_maf']:g}"
        maf += " where a reference gave one" if "few-people" in counts else ""
        yield (
            f"Thinning removed {counted(counts['markers-thinned'], 'marker')}, requiring a call rate of at least "
            f"{settings['thin_call_rate']:g}, {maf}, a spacing "
            f"of {settings['thin_cm']:g} cM, and r² no greater than {settings['thin_r2']:g} where it could be measured."
        )
    yield from error_methods(results)
    if "mendelian-errors" in counts and not results.study.error_rate:
        cases = counted(counts["mendelian-errors"], "case")
        yield f"A marker with a Mendelian inconsistency in a family ({cases}) was set to missing in that family."
    if "twins-differ" in counts and not results.study.error_rate:
        yield "Genotypes that differed between identical twins were set to missing."
    if settings.get("unlikely_genotypes") == "blank":
        unlikely = counts.get("unlikely-genotypes", 0)
        but = ", but were not sought in the large families" * ("families-whole" in counts)
        yield f"Genotypes that implied close double recombinants ({unlikely:,}) were set to missing{but}."
    if "families-left-out" in counts:
        yield f"Of the families in the files, {counts['families-left-out']:,} were left out by name."
    if "families-skipped" in counts:
        yield f"Families of more than {settings['max_bits']} bits ({counts['families-skipped']:,}) were not analysed."
    if "families-split" in counts:
        yield (
            f"Families of more than {settings['max_bits']} bits ({counts['families-split']:,}) were analysed in "
            "pieces, while any simulation used the whole pedigrees."
        )


def _were_counted(study: Study) -> bool:
    """Whether the frequencies are the sample's own. Blanking after the count spoils the match at some markers."""
    chromosome = study.chromosomes[0]
    haploid, matches = (study.sex == MALE) if chromosome.x_linked else None, []
    for run in marker_runs(min(len(chromosome.markers), 200), len(study.sex)):
        for calls, frequencies in zip(chromosome.genotypes[run], chromosome.frequencies[run], strict=True):
            counts = allele_counts(calls, len(frequencies), haploid)
            matches.append(np.allclose(counts, frequencies * counts.sum(), rtol=0, atol=1e-6))
    return bool(np.mean(matches) > 0.5)


def _frequencies(results: ScanResults) -> str:
    inputs, everyone = results.spec.inputs, "counted in all genotyped people"
    words = {"all": everyone, "founders": "counted in founders", "equal": "taken to be equal"}
    if str(inputs.freq) in words:
        return words[str(inputs.freq)]
    shrunk = any(finding.kind == "few-people" and finding.count for finding in results.study.findings)
    shrinking = " and, as few unrelated people were typed, shrunk towards equal frequencies" if shrunk else ""
    if inputs.freq is None and not inputs.freq_info:
        if inputs.is_variant_panel():
            return everyone + shrinking
        if inputs.dat and not _were_counted(results.study):
            return f"taken from the data file where it gave them, and otherwise {everyone}"
        return everyone
    source = f"the file {file_name(str(inputs.freq))}" if inputs.freq else f"the VCF's {inputs.freq_info} field"
    source += f" (field {inputs.freq_info})" if inputs.freq and inputs.freq_info else ""
    gaps = any(finding.kind.endswith("-without-frequencies") for finding in results.study.findings)
    return f"taken from {source}" + (f", and counted in the sample where it gave none{shrinking}" if gaps else "")


def _data(results: ScanResults) -> Iterator[str]:
    study, positions, scanned = results.study, results.spec.positions, _scanned(results)
    typed = np.any([typed_people(chromosome.genotypes) for chromosome in scanned], axis=0).sum()
    yield (
        f"Linkage was analysed with scanner {results.store.versions['scanner']} in "
        f"{counted(len(study.families), 'family')} ({counted(len(study.sex), 'person')}, {typed:,} of them genotyped), "
        f"over {extent(results)}."
    )
    yield from _cleaning(results)
    yield f"Allele frequencies were {_frequencies(results)}."
    if study.ancestry_names:
        yield (
            f"Founders were assigned by {results.spec.inputs.ancestry} to "
            f"{counted(len(study.ancestry_names), 'ancestry group')}. Each group's frequencies were counted in the "
            "sample, shrunk toward those overall frequencies by empirical Bayes, and used for its founders' genes in "
            "the likelihood and in any simulation."
        )
    markers = counted(sum(len(chromosome.markers) for chromosome in scanned), "marker")
    if positions.single_point:
        tested = counted(len(results.position_cm), "marker")
        yield f"Inheritance probabilities were computed exactly for each of {tested} alone (single-point analysis)."
    else:
        where = "at each marker"
        if positions.grid is not None:
            where = f"every {positions.grid:g} cM"
        elif positions.steps:
            where += f" and at {counted(positions.steps, 'point')} between neighbouring markers"
        by_sex = any(not np.allclose(each.female_cm, each.male_cm) for each in scanned if not each.x_linked)
        yield (
            f"Multipoint inheritance probabilities were computed exactly (Lander and Green 1987) from {markers}, "
            f"{where} ({counted(len(results.position_cm), 'position')}), on a "
            f"sex-{'specific' if by_sex else 'averaged'} map, assuming linkage equilibrium and no interference."
        )
    yield from large_family_sentences(results)
    if any(chromosome.x_linked for chromosome in scanned):
        yield "On the X chromosome, males were hemizygous and only female meioses recombined."
    if any(finding.kind == "kosambi-map" for finding in study.findings):
        yield "The map was converted from Kosambi cM, and positions are given in Haldane cM."
    yield "Information content was measured by entropy (Kruglyak et al. 1996)."


def _penetrances(values: Penetrances) -> str:
    return listed([f"{value:g}" for value in values])


def disease_model_text(model: DiseaseModel) -> str:
    text = (
        f"a disease allele frequency of {model.frequency:g} and penetrances of {_penetrances(model.penetrances)} "
        "for 0, 1 and 2 copies"
    )
    if model.classes:
        rules = (f"{_penetrances(c.penetrances)} where {c.variable} {c.comparison} {c.value:g}" for c in model.classes)
        text += f" (in liability classes, the first that applied: {'; '.join(rules)})"
    if model.male_penetrances:
        males = "; ".join(f"{none:g} and {one:g}" for none, _, one in model.male_penetrances)
        text += f", and for males on X without and with the allele {males}"
    return text


def _disease_models(study: Study, traits: set[str]) -> Iterator[str]:
    models = [model for model in study.disease_models if model.trait in traits]
    if len(traits) > _MOST_NAMED:
        yield f"They had {counted(len(models), 'disease model')} in all."
        return
    for model in models:
        yield f"Model “{model.label}” of “{model.trait}” had {disease_model_text(model)}."


def _null_model(results: ScanResults, trait: str, tests: list[str]) -> str:
    """Without the trait's name, so that traits treated alike can share a sentence."""
    model, options = results.null_models[trait], results.spec.analysis
    parts = listed([*(words for name, words in _COMPONENTS.items() if name in model["components"]), "residual"])
    text = "Values were transformed to normal scores by rank. " if model["transform"] != "none" else ""
    text += f"The null model had {parts} variance components"
    text += f", with {listed(options.covariate)} as fixed effects" if options.covariate else ""
    values = {"mean": options.mean, "variance": options.variance, "heritability": options.heritability}
    fixed = [f"{name} at {value:g}" for name, value in values.items() if value is not None]
    free = [test for test in tests if describe(test).own_null]
    if not fixed or free == tests:
        return f"{text}, and was fitted by maximum likelihood."
    text += f"; its {listed(fixed).replace(' at ', ' was fixed at ', 1)}"
    if len(fixed) < 3 or options.covariate or len(model["components"]) > 2:
        text += ", and the rest was fitted by maximum likelihood"
    return text + (f", except that {listed(free)} estimated every parameter." if free else ".")


def _tests(results: ScanResults) -> Iterator[str]:
    by_trait: dict[str, list[str]] = defaultdict(list)
    study, alike = results.study, defaultdict(list)
    for analysis in results.analyses:
        if analysis.test not in (tests := by_trait[trait_of(analysis, study)]):
            tests.append(analysis.test)
    for trait, tests in by_trait.items():
        alike[tuple(tests), _null_model(results, trait, tests) if trait in results.null_models else ""].append(trait)
    run = list(dict.fromkeys(analysis.test for analysis in results.analyses))
    for (names, null_model), traits in alike.items():
        kind = f"{'quantitative' if null_model else 'binary'} trait{'s' * (len(traits) > 1)}"
        ways = [f"by {describe(name).name}" + (f" [{name}]" if len(run) > 1 else "") for name in names]
        joined = ways[0] if len(ways) == 1 else f"{'; '.join(ways[:-1])}; and {ways[-1]}"
        named = len(traits) <= _MOST_NAMED
        which = f"the {kind} {listed([f'“{trait}”' for trait in traits])}" if named else f"{len(traits):,} {kind}"
        yield f"Linkage to {which} was tested {joined}."
        if null_model:
            yield null_model
        if null_model and results.spec.analysis.proband and (own := [n for n in names if describe(n).own_null]):
            yield f"For {listed(own)}, each family's likelihood was conditioned on the values of its probands."
        if "df" in names and (threshold := results.spec.analysis.proband_threshold):
            side = "above" if threshold > 0 else "below"
            yield f"Probands lay more than {abs(threshold):g} SD {side} the population mean."
        if MODEL_TESTS & set(names):
            yield from _disease_models(study, set(traits))
    if derived := [name for name in run if not describe(name).own_lod]:
        which = "" if derived == run else f" for {listed(derived)}"
        yield f"LOD scores{which} are z²/(2 ln 10), where z is the test's normal deviate, and 0 where z is negative."
    sources = defaultdict(list)
    for name in (name for name in run if describe(name).asymptotic):
        sources[describe(name).asymptotic].append(name)
    if sources and large_families(results):
        yield "Asymptotic P values were withheld wherever a large family counted."
    elif sources:
        phrases = [source if names == run else f"{source} for {listed(names)}" for source, names in sources.items()]
        yield f"Asymptotic P values come from {'; from '.join(phrases)}."
    if not results.spec.positions.single_point:
        yield (
            "Peaks on one chromosome were taken as separate if the LOD between them fell to half the lower peak's and "
            "at least 1 below it. A peak's support interval spans the positions within 1 LOD of it and the next on "
            "either side, and is not a 95% confidence interval."
        )


def methods_paragraphs(results: ScanResults) -> list[str]:
    return [" ".join(part(results)) for part in (_data, _tests, significance_sentences)]
