"""What a scan found, in a sentence."""

import math
from collections.abc import Iterator
from typing import Literal

from scanner.batch.results import ScanResults
from scanner.report.descriptions import HERITABILITY, describe
from scanner.report.places import place_text
from scanner.report.strongest import ALPHA, lod_text
from scanner.report.wording import p_asymptotic, p_empirical, p_point, p_tail, scope
from scanner.significance.empirical import reaching_level
from scanner.significance.false_discovery import RATE
from scanner.significance.peaks import Peak
from scanner.significance.tail import TailP
from scanner.wording import counted

Verdict = Literal["significant", "significant alone", "undecided", "suggestive", "not significant", "unknown"]


def _tail(results: ScanResults, at: tuple[int, int]) -> TailP | None:
    """The genome-wide P of tilted replicates, where they give it more closely than the plain ones."""
    if not (found := results.tail_at(at)) or (own := found.genomewide).withheld:
        return None
    plain = results.genomewide
    return None if results.replicates and own.high - own.low > plain.high[at] - plain.low[at] else own


def _traits(results: ScanResults, at: tuple[int, int]) -> int:
    return results.overview.traits[results.analyses[at[0]].test]


def verdict(results: ScanResults, peak: Peak) -> Verdict:
    """By the whole interval of P, so that another seed would rarely say otherwise."""
    at = peak.analysis, peak.position
    if not ((tail := _tail(results, at)) or results.replicates):
        return "unknown"
    low, high = (tail.low, tail.high) if tail else (results.genomewide.low[at], results.genomewide.high[at])
    if high < ALPHA:
        holds = results.studywide is None or (tail and high * _traits(results, at) < ALPHA)
        if results.studywide and results.replicates:
            holds = holds or results.studywide.p[at] <= ALPHA or results.q[at] <= RATE
        return "significant" if holds else "significant alone"
    if low <= ALPHA:
        return "undecided"
    suggestive = [each.z for each in results.thresholds[peak.analysis] if each.level == "suggestive"]
    passes = suggestive and results.z[at] > 0 and reaching_level(results.z[at]) > suggestive[0]
    return "suggestive" if passes else "not significant"


def _p(text: str, letter: str = "P") -> str:
    return f"{letter} {text}" if text.startswith("<") else f"{letter} = {text}"


def _empirical(results: ScanResults, kind: str, at: tuple[int, int]) -> str:
    return _p(p_empirical(getattr(results, kind), at, results.replicates, "95% interval "))


def _other_peaks(results: ScanResults, peak: Peak) -> list[str]:
    others = [each for each in results.peaks if each.analysis == peak.analysis and each != peak]
    places = [results.chromosome[each.position] for each in others if verdict(results, each) == "significant"]
    own, sentences = results.chromosome[peak.position], []
    if elsewhere := len(set(places) - {own}):
        sentences.append(f"It is also significant on {counted(elsewhere, 'other chromosome')}.")
    if beside := places.count(own):
        sentences.append(f"Chromosome {own} has {counted(beside, 'other significant peak')}.")
    return sentences


def _among_traits(results: ScanResults, at: tuple[int, int]) -> list[str]:
    test, sentences = results.analyses[at[0]].test, []
    if not math.isnan(results.q[at]) and (traits := results.overview.false_discovery[test].traits) > 1:
        allowing, q = f"Allowing for the {traits:,} analyses with {test}", _p(p_asymptotic(results.q[at]), "q")
        sentences.append(
            f"{allowing}, study-wide {_empirical(results, 'studywide', at)}, and the false discovery rate is {q}."
            if results.replicates
            else f"{allowing} and for every position, the asymptotic false discovery rate is {q}."
        )
    if (tail := _tail(results, at)) and (traits := _traits(results, at)) > 1:
        number = "their number" if sentences else f"the {traits:,} analyses with {test}"
        sentences.append(f"The tail P times {number} (Bonferroni's bound) is {p_point(min(tail.p * traits, 1))}.")
    return sentences


def _support(results: ScanResults, at: tuple[int, int]) -> Iterator[str]:
    """The replicates behind a genome-wide P."""
    if tail := _tail(results, at):
        yield f"That P is from {counted(results.tail.replicates, 'tilted replicate')} on each chromosome."
    if results.replicates:
        count, of = int(results.genomewide.count[at]), counted(results.replicates, "null replicate")
        level = "peak" if results.is_sampled[at[0]] else "LOD"  # the cheaper null is not on the LOD's scale
        if count:
            yield f"That {level} was reached in {count:,} of {of}."
        else:
            yield f"None of {of} reached that {level}{'' if tail else ', so the true P may be far smaller'}."


def finding(results: ScanResults, peak: Peak) -> list[str]:
    """The finding for the trait and test whose highest peak this is, and then whatever qualifies it."""
    at, (trait, test, _) = (peak.analysis, peak.position), results.analyses[peak.analysis]
    wide, said = scope(results.region_wide, len(results.chromosomes)), verdict(results, peak)
    place = place_text(results, peak)
    lod = f"{lod_text(results, at)} ({test})"
    doubts = []
    if describe(test).effect == HERITABILITY and results.effect[at] > 1 and results.lod[at] >= 1:
        doubts.append(
            f"The estimate of locus heritability there is an impossible {results.effect[at]:.2f}: the data say little, "
            "or a few families decide the result."
        )
    if results.is_sampled[peak.analysis] and not results.chains_agree[at]:
        doubts.append("The chains through the large families' inheritance disagree there, so do not rely on that LOD.")
    if said == "unknown":
        asymptotic = p_asymptotic(results.p_asymptotic[at])
        pointwise = "" if asymptotic == "NA" else f", with asymptotic pointwise {_p(asymptotic)}"
        return [
            f"The highest LOD for “{trait}” is {lod}, on {place}{pointwise}.",
            f"Without null replicates, its {wide} significance is not known.",
            *_among_traits(results, at),
            *doubts,
        ]
    tail = _tail(results, at)
    p = _p(p_tail(tail, "95% interval ")) if tail else _empirical(results, "genomewide", at)
    if said == "significant":
        sentences = [f"“{trait}” shows {wide} significant linkage to {place}: LOD {lod}, {p}."]
    elif said == "significant alone":
        traits = f"{_traits(results, at):,} analyses"
        sentences = [
            f"Linkage of “{trait}” to {place} is {wide} significant alone, but not as one of {traits}: LOD {lod}, {p}."
        ]
    elif said == "undecided":
        sentences = [f"Linkage of “{trait}” to {place} is undecided: LOD {lod}, {wide} {p}."]
    else:
        sentences = [
            f"No significant linkage was found for “{trait}”: the highest LOD is {lod}, on {place}, {wide} {p}."
        ]
    sentences += _support(results, at)
    if said == "undecided":
        sentences.append(f"More replicates are needed to tell whether P is below {ALPHA}.")
    if said == "suggestive":
        sentences.append("The peak passes the suggestive threshold, as about one does in each scan by chance.")
    if said.startswith("significant") and results.lod[at] <= 0:
        sentences.append("The LOD is higher than without linkage but not positive, so the disease model fits poorly.")
    return [*sentences, *_other_peaks(results, peak), *_among_traits(results, at), *doubts]
