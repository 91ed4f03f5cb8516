"""Two things that show only in how a VCF writes its calls: who is haploid, and whether 0/0 was left out."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scanner.formats.genotypes.vcf.variants import ABSENT, HAPLOID
from scanner.formats.markers import Locus
from scanner.formats.options import InputOptions
from scanner.formats.people.roster import Roster
from scanner.formats.text.values import Place
from scanner.study.findings import Finding
from scanner.study.pedigree import FEMALE, MALE, UNKNOWN_SEX
from scanner.wording import capped, counted, listing, some

_NEARLY_ALL = 0.8
_FEWEST_CALLS = 3


class Census:
    """Counts the calls of the `sampled` people, and judges those who are `chosen`. Both are [person of the roster]."""

    def __init__(self, roster: Roster, sampled: NDArray[np.bool_], chosen: NDArray[np.bool_]) -> None:
        self._roster, self._rows, sex = roster, np.flatnonzero(sampled), roster.sex[sampled]
        self._sex, self._chosen = sex, chosen[sampled]
        self._kinds = np.zeros((3, len(sex)), np.int64)  # [0/0 | with an ALT | absent, person]
        self._variants: Counter[str] = Counter()  # by chromosome, as are the next two
        self._with_haploids: Counter[str] = Counter()
        # [haploid | diploid | heterozygous, person], at the variants at which anybody is haploid.
        self._ploidy: dict[str, NDArray[np.int64]] = defaultdict(lambda: np.zeros((3, len(sex)), np.int64))
        self._x_linked: set[str] = set()

    def add(self, calls: NDArray[np.int16], loci: Sequence[Locus]) -> None:
        """From calls[variant, person, 2], as a Variant has them."""
        first, second = calls[..., 0], calls[..., 1]
        highest = np.maximum(first, second)
        self._kinds += [kind.sum(axis=0) for kind in (highest == 0, highest > 0, highest == ABSENT)]
        self._variants.update(locus.chromosome for locus in loci)
        haploid, rows = (first >= 0) & (second == HAPLOID), defaultdict(list)
        for row in np.flatnonzero(haploid.any(axis=1)).tolist():
            rows[loci[row].chromosome].append(row)
            self._x_linked |= {loci[row].chromosome} if loci[row].x_linked else set()
        for name, own in rows.items():
            diploid = (first[own] >= 0) & (second[own] >= 0)
            kinds = haploid[own], diploid, diploid & (first[own] != second[own])
            self._ploidy[name] += [kind.sum(axis=0) for kind in kinds]
            self._with_haploids[name] += len(own)

    def absent_findings(self, inputs: InputOptions, path: Path) -> list[Finding]:
        """A merge of files that list only each person's variants has no call where the person is 0/0.

        The well-called sites are then those at which everybody carries ALT, which looks like sharing by descent.
        """
        reference, carrier, absent = self._kinds * self._chosen
        if inputs.absent_calls == "reference":
            message = f"Read {counted(int(absent.sum()), 'absent call')} as homozygous for REF, as asked."
            return [Finding("absent-as-reference", message, "note", int(absent.sum()))] if absent.any() else []
        # Splitting sites with several ALTs makes a few 0/0 even in such a merge.
        everyone = bool(_lacks_reference(reference.sum(), carrier.sum(), absent.sum(), fewest=20, share=0.05))
        suspect = carrier > 0 if everyone else _lacks_reference(reference, carrier, absent, fewest=100, share=0.02)
        if not (people := [self._label(person) for person in np.flatnonzero(suspect).tolist()]):
            return []
        cause = (
            f"The calls of {some(people, 3)} look merged from single-sample VCFs: {int(absent[suspect].sum()):,} are "
            f"missing (./.) and {int(reference[suspect].sum()) or 'none'} are 0/0. Sites at which everyone carries "
            "ALT then look like linkage."
        )
        mend = "Call the samples jointly, or give --absent-calls reference if they were sequenced over the same regions"
        if inputs.absent_calls is None and (everyone or len(people) > 1):
            raise Place(path).error(cause, f"{mend}; --absent-calls missing goes on regardless.")
        return [Finding("no-reference-calls", f"{cause} {mend}.", "warning", len(people), capped(people))]

    def _label(self, person: int) -> str:
        return self._roster.label(int(self._rows[person]))

    def _mostly(self, name: str) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """[person]: who is haploid on a chromosome, and who is diploid where others are haploid."""
        haploid, diploid, _ = self._ploidy[name] * self._chosen
        least = np.maximum(_NEARLY_ALL * (haploid + diploid), min(_FEWEST_CALLS, self._variants[name]))
        return haploid >= least, diploid >= least

    def unnamed_x(self) -> list[str]:
        """The supposed autosomes that are haploid, over most of their length, in most males and few females."""
        found = []
        for name in self._ploidy:
            if name in self._x_linked or self._with_haploids[name] < self._variants[name] / 2:
                continue
            haploid, diploid = self._mostly(name)
            males, females = ((haploid[own].sum(), diploid[own].sum()) for own in self._by_sex())
            if males[0] > males[1] and females[0] <= females[1] / 2:
                found.append(name)
        return found

    def _by_sex(self) -> list[NDArray[np.bool_]]:
        return [self._sex == MALE, self._sex == FEMALE]

    def sex_findings(self) -> list[Finding]:
        """The people whose ploidy on X is not that of their stated sex."""
        wrong, unstated, (males, females) = [], [], self._by_sex()
        for name in sorted(self._x_linked):
            haploid, diploid = self._mostly(name)
            single, double, heterozygous = self._ploidy[name]
            # Some callers write a male as homozygous, so his two copies count only if they sometimes differ.
            for i in np.flatnonzero((females & haploid) | (males & diploid & (heterozygous > 0.05 * double))).tolist():
                stated, calls = ("male, diploid", double) if males[i] else ("female, haploid", single)
                wrong.append(f"{self._label(i)} (stated {stated} in {calls[i]} of {single[i] + double[i]} calls)")
            unstated += [self._label(i) for i in np.flatnonzero(haploid & (self._sex == UNKNOWN_SEX)).tolist()]
        text = "The stated sex disagrees with the ploidy of X for {}"
        found = listing("sex-mismatch", wrong, "person", text, warn=True)
        return found + listing("haploid-without-sex", unstated, "person", "X is haploid, as in males, in {} of no sex")


def _lacks_reference(
    reference: NDArray[np.int64], carrier: NDArray[np.int64], absent: NDArray[np.int64], fewest: int, share: float
) -> NDArray[np.bool_]:
    """Whether many calls are absent, while under this `share` of at least the `fewest` others are 0/0."""
    many_absent = (absent >= fewest / 4) & (absent >= 0.05 * carrier) & (absent > 5 * reference)
    return (carrier >= fewest) & many_absent & (reference < share * carrier)
