"""Each marker's allele frequencies as --freq asks: from a file, or counted."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.frequencies.merlin_file import read_frequency_file
from scanner.formats.frequencies.reference import Reference
from scanner.formats.frequencies.reference_files import is_reference_file, not_a_vcf
from scanner.formats.markers import MAX_ALLELES, Block, Marker, Source
from scanner.formats.options import FREQUENCY_WORDS, InputOptions
from scanner.study.counts import marker_counts
from scanner.study.findings import Finding
from scanner.study.pedigree import MALE
from scanner.wording import listing, some

_BASES = {"1": "A", "2": "C", "3": "G", "4": "T"}  # MERLIN's numbers for them


def allele_counts(calls: NDArray[np.int16], alleles: int, haploid: NDArray[np.bool_] | None) -> NDArray[np.int64]:
    """Copies of each allele in calls[person, 2]."""
    counts = np.bincount(calls.ravel(), minlength=alleles + 1)
    if haploid is not None:
        counts -= np.bincount(calls[haploid, 0], minlength=alleles + 1)
    return counts[1:]


def frequency_table(markers: Sequence[Mapping[str, float]]) -> tuple[tuple[tuple[str, ...], ...], NDArray[np.float64]]:
    """A Chromosome's alleles and frequencies, from each marker's weights by allele."""
    table = np.zeros((len(markers), max(map(len, markers))))
    for row, weights in zip(table, markers, strict=True):
        row[: len(weights)] = list(weights.values())
    return tuple(map(tuple, markers)), table / table.sum(axis=1, keepdims=True)


def _is_given(marker: Marker) -> bool:
    return sum((marker.frequencies or {}).values()) > 0


class FrequencyRule:
    """Gives every marker its frequencies as --freq asks, and remembers where it could not."""

    def __init__(self, inputs: InputOptions, source: Source) -> None:
        self.freq, self.roster, self._listed = inputs.freq, source.roster, 0
        self._unlisted: list[str] = []
        self._unlisted_alleles: list[str] = []
        self._rescaled: list[str] = []
        self._not_in_founders: list[str] = []
        self._table: dict[str, dict[str, float]] | None = None
        self._reference: Reference | None = None
        if self.freq is None or str(self.freq) in FREQUENCY_WORDS:
            return
        if self.freq.exists() and is_reference_file(self.freq):
            self._reference = Reference(self.freq, source.whereabouts(), inputs)
        elif inputs.freq_info:
            raise not_a_vcf(self.freq)
        else:
            self._table = read_frequency_file(self.freq)

    def attach(self, block: Block) -> Block:
        """Put what --freq says in place of the frequencies that came with the genotypes."""
        if self.freq is None:
            return block
        given: Sequence[dict[str, float] | None]
        if self._reference:
            given = self._reference.frequencies(block.markers)
        else:
            given = [None if self._table is None else self._table.get(marker.name, {}) for marker in block.markers]
        return Block([m._replace(frequencies=g) for m, g in zip(block.markers, given, strict=True)], block.calls)

    def counted(self, block: Block) -> NDArray[np.bool_]:
        """[marker]: whether its frequencies are the sample's own."""
        return np.array([not _is_given(marker) and str(self.freq) != "equal" for marker in block.markers])

    def apply(self, block: Block) -> tuple[tuple[tuple[str, ...], ...], NDArray[np.float64]]:
        """Each marker's alleles, any that no one carries last, and their frequencies [marker, allele]."""
        everyone = self._counts(block, np.ones(len(self.roster), bool))
        founders = self._counts(block, self.roster.is_founder) if str(self.freq) == "founders" else everyone
        results = [
            self._of_marker(marker, counts[: len(marker.alleles)], in_founders[: len(marker.alleles)])
            for marker, counts, in_founders in zip(block.markers, everyone, founders, strict=True)
        ]
        return frequency_table(results)

    def _counts(self, block: Block, people: NDArray[np.bool_]) -> NDArray[np.int64]:
        """Copies [marker, allele] among `people`, with one for a male on X."""
        copies = marker_counts(block.calls, block.alleles, people).copies
        if block.markers[0].locus.x_linked:
            copies -= marker_counts(block.calls, block.alleles, people & (self.roster.sex == MALE)).homozygotes
        return copies

    def _of_marker(self, marker: Marker, counts: NDArray[np.int64], in_founders: NDArray[np.int64]) -> dict[str, float]:
        given = marker.frequencies
        if given and _is_given(marker):
            return self._as_given(marker, given, counts)
        if given is not None:
            self._unlisted.append(marker.name)
        if not counts.any():
            return dict.fromkeys(marker.alleles or ("1",), 1.0)
        if str(self.freq) == "equal":
            counts = np.minimum(counts, 1)
        elif str(self.freq) == "founders":
            if ((in_founders == 0) & (counts > 0)).any():
                self._not_in_founders.append(marker.name)
            if in_founders.any():
                counts = np.maximum(in_founders, counts > 0)
        return dict(zip(marker.alleles, counts.tolist(), strict=True))

    def _as_given(self, marker: Marker, given: Mapping[str, float], counts: NDArray[np.int64]) -> dict[str, float]:
        self._listed += 1
        # A shorter list that stops before one of the marker's bases was meant for its first and second allele.
        may_be_bases = given.keys() <= _BASES.keys() and (len(given) == 4 or bool(self._table and marker.alleles))
        if may_be_bases and {*marker.alleles} <= {_BASES[number] for number in given}:
            given = {_BASES[allele]: frequency for allele, frequency in given.items()}
        total = sum(given.values())
        if abs(total - 1) > 0.02:
            self._rescaled.append(f"{marker.name} ({total:g})")
        result = dict.fromkeys(marker.alleles, 0.0) | {allele: p / total for allele, p in given.items() if p > 0}
        if len(result) > MAX_ALLELES:
            raise self._error(f"Marker {marker.name} has over {MAX_ALLELES} alleles.", "Pool the rarest.")
        if all(result.values()):
            return result
        if not given.keys() & set(marker.alleles):
            cause = f"Marker {marker.name} has alleles {some(marker.alleles)}, but frequencies for {some(given)}."
            mend = "Name the alleles alike, or count them with --freq all."
            if self._table and {*marker.alleles} <= {*_BASES.values()}:
                mend += " In a line F, the first four are those of A, C, G and T."
            raise self._error(cause, mend)
        # Too low a frequency makes sharing look like linkage, so an unlisted allele gets the sample's own.
        for allele, count in zip(marker.alleles, counts, strict=True):
            if count and not result[allele]:
                result[allele] = count / counts.sum()
                self._unlisted_alleles.append(f"{marker.name} allele {allele}")
        return result

    def _error(self, cause: str, mend: str) -> InputError:
        return InputError(cause, mend=mend, file=self.freq)

    def findings(self) -> list[Finding]:
        if self._table is not None and not self._listed:
            cause = f"No marker has frequencies. The data have {some(self._unlisted)}; this has {some(self._table)}."
            raise self._error(cause, "Use the same names in both.")
        if self._reference and not self._listed:
            others = " ".join(finding.message for finding in self._reference.findings()[1:])
            cause = f"No marker has frequencies. The data have {some(self._unlisted, 3)}; "
            cause += f"this has {some(self._reference.examples)}. {others}"
            raise self._error(
                cause.rstrip(), "Use the same names, or positions on one genome build, and alleles in both."
            )
        cases = (
            ("markers-without-frequencies", self._unlisted, "marker", "Counted frequencies for {} given none"),
            ("alleles-without-frequencies", self._unlisted_alleles, "allele", "Counted the frequency of {} given none"),
            ("frequencies-rescaled", self._rescaled, "marker", "Rescaled frequencies that do not sum to 1 at {}"),
            (
                "alleles-not-in-founders",
                self._not_in_founders,
                "marker",
                "Typed founders lack an allele at {}. It counts once, or if no founder is typed everyone counts",
            ),
        )
        matching = self._reference.findings() if self._reference else []
        return matching + [finding for case in cases for finding in listing(*case, warn=True)]
