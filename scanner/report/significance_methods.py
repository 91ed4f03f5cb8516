"""The paragraph of the methods that says how significance was assessed."""

from collections.abc import Iterator

from scanner.batch.results import ScanResults
from scanner.report.large_family_methods import cheaper_null_sentences
from scanner.report.strongest import q_title
from scanner.report.tail import tail_sentences
from scanner.report.wording import scope
from scanner.wording import counted


def _false_discovery(results: ScanResults, source: str) -> Iterator[str]:
    if q_title(results):
        yield (
            "The false discovery rate q across the traits of a test (Benjamini and Hochberg 1995) was computed from "
            f"each trait's {source}."
        )


def _simulation(results: ScanResults) -> Iterator[str]:
    founders = "drawn from the allele frequencies"
    if results.spec.analysis.null == "fixed-founders":
        founders = "kept as observed, or drawn from the allele frequencies where missing,"
    yield (
        f"In each{'' if results.replicates else ' replicate'}, founders' marker alleles were {founders} and dropped "
        "through the pedigrees along the map, keeping the phenotypes and the pattern of missing genotypes, and the "
        "scan was repeated with the same allele frequencies."
    )
    yield from cheaper_null_sentences(results)
    if results.study.error_rate:
        yield "Simulated calls had genotyping errors at the same rate and under the same model as in the likelihood."


def significance_sentences(results: ScanResults) -> Iterator[str]:
    if not results.replicates:
        if results.tail.replicates:
            yield "Significance was assessed by simulation."
            yield from (*_simulation(results), *tail_sentences(results))
        else:
            yield (
                "No null replicates were used, so P values are asymptotic and not corrected for testing many positions."
            )
        yield from _false_discovery(results, "smallest asymptotic P times the number of positions (Bonferroni's bound)")
        return
    wide = scope(results.region_wide, len(results.chromosomes))
    yield (
        f"Significance was assessed in {counted(results.replicates, 'replicate')} simulated without linkage "
        f"(seed {results.store.seed})."
    )
    yield from _simulation(results)
    formula = "(r + 1)/(n + 1) (North et al. 2002)" if results.estimator == "plus-one" else "r/n"
    yield (
        f"Empirical P values are {formula}, where r of the n replicates reached the observed statistic: at the same "
        f"position for pointwise P, or anywhere in the scan for {wide} P."
    )
    intervals = "The 95% intervals of P values are exact binomial intervals (Clopper and Pearson 1934)"
    if results.store.sequential:
        intervals = (
            "Because a stopping rule could end the simulation early, the 95% intervals of P values are confidence "
            "sequences, which hold at any stopping time (Robbins 1970)"
        )
    yield f"{intervals}."
    yield from tail_sentences(results)
    if results.overview.several_traits:
        yield (
            f"Study-wide P values count the replicates in which any trait scanned with the same test had as small a "
            f"{wide} P (single-step minimum P; Westfall and Young 1993), with ties decided by the statistic. Their "
            f"intervals were widened for the Monte Carlo error of the {wide} P."
        )
    yield from _false_discovery(results, f"{wide} P, as (r + 1)/(n + 1)")
    if len({analysis.test for analysis in results.analyses}) > 1:
        yield "No correction was made for the use of several tests."
    if all(results.is_sampled):
        return
    text = f"The {wide} thresholds are quantiles of the replicates' highest LOD scores"
    if len(results.chromosomes) > 1:
        text += (
            ", and the suggestive threshold is the LOD that one chromosome per replicate exceeded on average "
            "(after Lander and Kruglyak 1995)"
        )
    yield f"{text}."
