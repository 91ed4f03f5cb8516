"""Compare relatives' mean sharing over the genome with what their pedigrees predict.

Without linkage, each family's excess of sharing along each chromosome has mean 0 and is independent of all others, so
the sum of their squares is the variance of their sum. A locus lifts one chromosome; a flaw lifts them all.

A chromosome has five sums over the families in which sharing can vary: their number; their pairs; and, of π summed over
a family's pairs and averaged over positions, its null mean, its excess over that, and the square of the excess.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scanner.formats.options import InputOptions
from scanner.study.findings import Finding

WARNING_Z, WARNING_Z_OF_REST = 3.0, 2.5
# Added to the squares for each pair of one average family, as if it shared a gene along half a chromosome. A few
# distant relatives often share nothing, and their small, equal deficits would look like a precise measurement.
_LEAST_VARIANCE = 1 / 16
# Counting allele frequencies in N sib pairs lowers their sharing by about 0.1/N with SNPs, and 0.3/N with 8 alleles.
_DEFICIT_BY_COUNTING = 0.5
_MEMORY_CM = 50  # sibs' mean sharing over L cM has a variance of about 1/(1 + L/50) of that at one position


@dataclass(frozen=True)
class Shift:
    """The observed and expected mean π of the pairs whose sharing can vary, and the z of the difference."""

    observed: float
    expected: float
    z: float


@dataclass(frozen=True)
class SharingCheck:
    """How relatives' mean sharing compares with their pedigrees, overall and on each chromosome."""

    overall: Shift  # on the autosomes, or on X if it is scanned alone
    by_chromosome: dict[str, Shift]
    set_aside: tuple[str, ...]  # the chromosomes that add most to the shift, as a true locus would
    z_of_rest: float  # NaN if no chromosome is left
    families: int  # in which sharing can vary

    @property
    def is_shifted(self) -> bool:
        """Whether sharing is clearly off, and stays so without the chromosomes that are set aside."""
        return bool(abs(self.overall.z) > WARNING_Z and np.sign(self.overall.z) * self.z_of_rest > WARNING_Z_OF_REST)

    def in_words(self) -> str:
        """Return a sentence that gives the observed and expected sharing, and z."""
        observed, expected, z = self.overall.observed, self.overall.expected, self.overall.z
        digits = int(np.clip(1 - np.floor(np.log10(abs(observed - expected) + 1e-12)), 3, 5))
        text = (
            f"Relatives share a mean of {observed:.{digits}f} of their genes over the scan, where their pedigrees "
            f"predict {expected:.{digits}f} (z = {z:.1f}"
        )
        if np.isnan(self.z_of_rest):
            return f"{text})."
        which = f"chromosome{'s' * (len(self.set_aside) > 1)} {' and '.join(self.set_aside)}"
        return f"{text}, or {self.z_of_rest:.1f} without {which})."


def _shift(sums: NDArray[np.float64], weights: NDArray[np.float64]) -> Shift:
    """Pool some chromosomes' sums[chromosome, 5] into one shift, with these weights[chromosome]."""
    weights = weights / weights.mean()
    families, pairs, expected, excess = weights @ sums[:, :4]
    z = excess / np.sqrt(weights**2 @ sums[:, 4] + _LEAST_VARIANCE * pairs / families)
    return Shift(float((expected + excess) / pairs), float(expected / pairs), float(z))


def check_sharing(names: Sequence[str], rows: NDArray[np.float64]) -> SharingCheck | None:
    """Compare the named chromosomes' sharing with what is expected, or return None if no pair's sharing can vary.

    It takes rows[chromosome, (cM scanned, whether it is X, its five sums)].
    """
    weights, x_linked, sums = _MEMORY_CM + rows[:, 0], rows[:, 1] > 0, rows[:, 2:]
    varies = sums[:, 0] > 0
    if not varies.any():
        return None
    autosomes = varies & ~x_linked
    used = np.flatnonzero(autosomes if autosomes.any() else varies)
    overall = _shift(sums[used], weights[used])
    order = used[np.argsort(-np.sign(overall.z) * weights[used] * sums[used, 3], kind="stable")]
    aside, rest = np.split(order, [2 if len(used) >= 16 else 1])
    each = {names[i]: _shift(sums[[i]], weights[[i]]) for i in np.flatnonzero(varies).tolist()}
    z_of_rest = _shift(sums[rest], weights[rest]).z if len(rest) else np.nan
    return SharingCheck(overall, each, tuple(names[i] for i in aside), z_of_rest, int(sums[used, 0].max()))


def shift_findings(check: SharingCheck | None, inputs: InputOptions) -> list[Finding]:
    """A warning, with the likely causes, if sharing is shifted on more chromosomes than a locus would explain.

    The deficit that sound data have when their frequencies are counted in few families gets only a note.
    """
    if not (check and check.is_shifted):
        return []
    may_be_counted = str(inputs.freq or "all") in ("all", "founders") and not inputs.freq_info
    if may_be_counted and 0 < check.overall.expected - check.overall.observed < _DEFICIT_BY_COUNTING / check.families:
        advice = (
            "Such a deficit is usual when allele frequencies are counted in so few families, and it can hide linkage. "
            "Give --freq reference frequencies."
        )
        return [Finding("sharing-deficit", f"{check.in_words()} {advice}", "note", len(check.by_chromosome))]
    if check.overall.z > 0:
        ancestry = "ancestry that the groups do not capture" if inputs.ancestry else "mixed ancestry (give --ancestry)"
        advice = (
            f"So wide an excess can inflate LOD scores and make P values too small, empirical ones too. Likely causes "
            f"are {ancestry} or wrong allele frequencies, LD between markers (give --thin or a larger --thin-cm), "
            "genotyping errors (give --error-rate auto), relatives who are closer than the pedigrees say, or true "
            "polygenic signal in a very large study."
        )
    else:
        advice = (
            "So wide a deficit can hide linkage, or feign it in discordant relatives. Likely causes are genotyping "
            "errors (give --error-rate auto), allele frequencies that are counted in few families or in small ancestry "
            "groups (give --freq), or relatives who are more distant than the pedigrees say."
        )
    return [Finding("sharing-shift", f"{check.in_words()} {advice}", "warning", len(check.by_chromosome))]
