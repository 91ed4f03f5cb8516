"""Where a peak is, in words: in cM, in Mb where base pairs are known, and as a stretch if its top is flat."""

import math
import shlex

import numpy as np

from scanner.batch.results import ScanResults
from scanner.report.selection import trait_of
from scanner.report.tables.intervals import bp_between
from scanner.significance.peaks import Peak, Plateau, find_plateau


def flat_top(results: ScanResults, peak: Peak) -> Plateau | None:
    """The peak's plateau, if that is a better account of it than its highest point."""
    if results.spec.positions.single_point:
        return None
    plateau = find_plateau(results.lod[peak.analysis], results.position_cm, peak)
    return plateau if plateau and plateau.is_flat else None


def in_cm(results: ScanResults, first: int, last: int) -> str:
    cm = results.position_cm
    return f"{cm[first]:.1f}" if first == last else f"{cm[first]:.1f} to {cm[last]:.1f}"


def megabases(low: float, high: float) -> str:
    """A stretch of base pairs, rounded outward so that it loses no gene."""
    return f"{math.floor(low / 1e4) / 100:.2f} to {math.ceil(high / 1e4) / 100:.2f}"


def in_mb(results: ScanResults, first: int, last: int) -> str:
    """Empty without base pairs."""
    (low,), (high,) = bp_between(results.position_bp, np.array([first]), np.array([last]))
    return "" if math.isnan(low) else f"{low / 1e6:.2f}" if first == last else megabases(low, high)


def top_of(results: ScanResults, peak: Peak) -> tuple[int, int]:
    """The first and last position by which a peak is reported."""
    plateau = flat_top(results, peak)
    return (plateau.first, plateau.last) if plateau else (peak.position, peak.position)


def place_text(results: ScanResults, peak: Peak) -> str:
    """Such as "chromosome 3 at 40.0 cM", or "chromosome 3 from 38.0 to 48.1 cM (37.90 to 48.10 Mb)"."""
    first, last = top_of(results, peak)
    word, mb = "at" if first == last else "from", in_mb(results, first, last)
    place = f"chromosome {results.chromosome[peak.position]} {word} {in_cm(results, first, last)} cM"
    return f"{place} ({mb} Mb)" if mb else place


def crossover_command(results: ScanResults, peak: Peak, store: str) -> str:
    """The command that lists the crossovers at the ends of a peak's plateau."""
    analysis, chromosome = results.analyses[peak.analysis], str(results.chromosome[peak.position])
    chosen = "--trait", trait_of(analysis, results.study), "--test", analysis.test, "--chromosome", chromosome
    return shlex.join(["scanner", "haplotypes", store, "--crossovers", *chosen])
