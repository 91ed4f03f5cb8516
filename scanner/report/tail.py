"""The P values of tilted replicates in words: their table, what qualifies them, and their methods."""

from collections.abc import Iterator

from scanner.batch.results import ScanResults
from scanner.linkage.tail import UNTILTED_SHARE
from scanner.report.large_family_methods import large_families
from scanner.report.strongest import highest_peaks, lod_text
from scanner.report.wording import number, p_tail, scope
from scanner.significance.peaks import Peak
from scanner.significance.tail import FEWEST_EFFECTIVE
from scanner.wording import counted

USUAL_REPLICATES = 2000


def tail_table(shown: ScanResults, peaks: list[Peak]) -> list[list[str]]:
    """The header and then those of the peaks that have tilted replicates."""
    wide = f"{'region' if shown.region_wide else 'genome'}-wide"
    rows = [["trait", "test", "chr", "cM", "LOD", "Tail P pointwise", "effective", f"Tail P {wide}", "effective"]]
    for analysis, position, *_ in peaks:
        if found := shown.tail_at((analysis, position)):
            place = str(shown.chromosome[position]), f"{shown.position_cm[position]:.1f}"
            values = (text for each in found for text in (p_tail(each), number(each.effective // 1, ",.0f")))
            rows.append([*shown.analyses[analysis][:2], *place, lod_text(shown, (analysis, position)), *values])
    return rows


def tail_notes(shown: ScanResults) -> list[str]:
    source = counted(shown.tail.replicates, "tilted replicate")
    notes = [
        f"Tail P values are from {source} for each level, with 95% intervals.",
        "The effective number is what the replicates that reached the peak are worth at equal weights.",
    ]
    if large_families(shown):
        notes.append("Whole large families are weighed by their simulated inheritance: as exact, but less precise.")
    return notes


def wants_tail(shown: ScanResults) -> bool:
    """Whether some analysis's top peak is beyond all plain replicates, and no tilted ones are asked for."""
    if not shown.replicates or shown.status.tail_replicates_total:
        return False
    return any(shown.genomewide.count[peak.analysis, peak.position] == 0 for peak in highest_peaks(shown))


def tail_sentences(results: ScanResults) -> Iterator[str]:
    if not results.tail.replicates:
        return
    wide = scope(results.region_wide, len(results.chromosomes))
    yield (
        f"Tail P values of the peaks were estimated by importance sampling (seed {results.store.seed}), with "
        f"{counted(results.tail.replicates, 'replicate')} on every chromosome for the {wide} P of peaks of similar "
        "height, and at least as many at each peak for its pointwise P."
    )
    yield (
        "In these, inheritance at one position, the peak's or a random one, was tilted toward linkage by an amount "
        f"set in a separate pilot run, and {UNTILTED_SHARE:.0%} were left untilted. Each was weighted by the exact "
        "ratio of the probabilities of its simulated data without linkage and under that mixture."
    )
    if large_families(results):
        yield "For the large families, that ratio was of the simulated inheritance."
    if any(finding.kind in ("families-split", "errors-bounded") for finding in results.study.findings):
        yield "That ratio was of the simulated inheritance where a family's likelihood was approximate."
    yield (
        "Their 95% intervals are from the standard error of the weighted mean, on a logarithmic scale, with the upper "
        "limit raised by the largest weight. An estimate was withheld if the r replicates that reached the peak had an "
        f"effective sample size below {FEWEST_EFFECTIVE} or √(r/2)."
    )
