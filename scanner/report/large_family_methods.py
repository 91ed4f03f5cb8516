"""What the methods say of families that were too large to analyse exactly."""

from collections.abc import Iterator

from scanner.batch.results import ScanResults
from scanner.inheritance.sampling import CHAINS
from scanner.report.wording import listed
from scanner.wording import counted


def _tests(results: ScanResults, *, sampled: bool) -> list[str]:
    tests = zip(results.analyses, results.is_sampled, strict=True)
    return list(dict.fromkeys(analysis.test for analysis, own in tests if own == sampled))


def large_families(results: ScanResults) -> int:
    return sum(bool(family.large) for family in results.study.families)


def large_family_sentences(results: ScanResults) -> Iterator[str]:
    if not (count := large_families(results)):
        return
    yield f"The exception was {counted(count, 'family')} of more than {results.spec.cleaning.max_bits} bits."
    if tests := _tests(results, sampled=False):
        yield (
            f"There, for {listed(tests)}, each pair's sharing was computed exactly within a small part of the pedigree "
            "that held the pair's lines of common descent and their nearest genotyped relatives."
        )
    if tests := _tests(results, sampled=True):
        yield (
            f"For {listed(tests)}, their inheritance was sampled by {CHAINS} independent Markov chains (seed "
            f"{results.store.seed}) that drew blocks of meioses along the whole chromosome; "
            "the Monte Carlo error of each LOD is a jackknife over the chains."
        )


def cheaper_null_sentences(results: ScanResults) -> Iterator[str]:
    if any(results.is_sampled):
        tests = _tests(results, sampled=True)
        yield (
            f"For {listed(tests)}, replicates of the large families drew their inheritance itself, without markers, "
            "and were compared with the median statistic of single draws from the chains, which is "
            "conservative where markers are not fully informative."
        )
