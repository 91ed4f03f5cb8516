"""A store's tilted replicates, reduced to the P values of the peaks that they serve."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from scanner.batch.scan_reader import ScanReader
from scanner.batch.survey import Survey
from scanner.batch.work.scan import ScanWorkload
from scanner.significance.tail import TailP, Withheld, tail_p
from scanner.study.findings import Finding
from scanner.wording import some

_REASONS: dict[Withheld, str] = {
    "uneven": "Too few tilted replicates reached the peak, or their weights are too uneven.",
    "unreached": "No tilted replicate reached the peak. It may rest on wrong calls, or on calls that are rare under "
    "the allele frequencies.",
    "tiny": "It is below about 1e-300.",
    "contradicted": "The plain replicates contradict it, so use theirs.",
}


class PeakTail(NamedTuple):
    """One peak's P values from tilted replicates."""

    pointwise: TailP = TailP()
    genomewide: TailP = TailP()


@dataclass(frozen=True)
class TailResults:
    """The P values of all peaks that tilted replicates serve, with warnings about any that are withheld."""

    replicates: int = 0  # those used: complete for every level
    peaks: dict[tuple[int, int], PeakTail] = field(default_factory=dict)  # by the scan's analysis and position
    findings: tuple[Finding, ...] = ()


def _findings(survey: Survey, withheld: dict[Withheld, list[str]]) -> Iterator[Finding]:
    for reason, cases in withheld.items():
        message = f"A tail P is withheld for {some(cases, 3)}. {_REASONS[reason]}"
        if reason == "uneven" and survey.tail.replicates == survey.tail.total:
            message += f" More may give it: `scanner extend STORE --tail {4 * survey.tail.total}`."
        yield Finding("tail-withheld", message, "warning", len(cases))


def read_tail(survey: Survey, workload: ScanWorkload, reader: ScanReader) -> TailResults:
    """Return the peaks' tail P values, from the blocks of tilted replicates that the survey last found complete."""
    if not (blocks := survey.tail.counted()):
        return TailResults()
    peaks, withheld, (chromosome, cm) = {}, defaultdict(list), reader.places
    for level in workload.tilted.levels:
        logs, maxima = map(
            np.array, zip(*(workload.tilted.read(each, blocks) for each in level.chromosomes), strict=True)
        )
        (counts,), (plain,) = reader.rows(("reached", "maxima"), np.array([level.analysis]))
        for (position, z), series in level.peaks.items():
            own_logs, own_z = workload.tilted.read(series, blocks)
            pointwise = tail_p(own_logs[None], own_z[None].astype(float) >= z)
            pointwise = pointwise.unless_contradicted(counts[position], survey.replicates)
            genomewide = tail_p(logs, maxima.astype(float) >= z)
            count = (np.fmax.reduce(plain, axis=1).astype(float) >= z).sum()
            genomewide = genomewide.unless_contradicted(count, survey.replicates).at_least(pointwise)
            peaks[level.analysis, position] = PeakTail(pointwise, genomewide)
            name = "{} ({})".format(*workload.summary["analyses"][level.analysis][:2])
            for reason in {pointwise.withheld, genomewide.withheld} - {""}:
                withheld[reason].append(f"{name} on chromosome {chromosome[position]} at {cm[position]:.1f} cM")
    ordered = {reason: withheld[reason] for reason in _REASONS if reason in withheld}
    return TailResults(survey.tail.replicates, peaks, tuple(_findings(survey, ordered)))
