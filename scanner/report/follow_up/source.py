"""A stored scan as the source of haplotypes: its chosen families, trait, disease model and peaks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from scanner.batch.results import ScanResults
from scanner.errors import InputError
from scanner.inheritance.haplotyping.haplotypes import MOST_VITERBI_BITS, Haplotypes, haplotype_families
from scanner.linkage.errors import unknown_name
from scanner.linkage.naming import choose_chromosomes
from scanner.progress import Progress
from scanner.report.follow_up.options import FamilyOptions
from scanner.report.options import SelectionOptions
from scanner.report.selection import select_analyses
from scanner.report.strongest import notable_peaks, shown_analyses
from scanner.significance.peaks import Peak
from scanner.study.disease_model import DiseaseModel
from scanner.study.findings import Finding
from scanner.study.study import Chromosome
from scanner.wording import listing, some

# Where the scan took calls as right without being told to: the rate if it saw signs of errors, and if it saw none.
_RATE_IF_SEEN, _RATE_IF_UNSEEN = 0.002, 0.0001
_SIGNS_OF_ERRORS = ("errors-ignored", "mendelian-errors")
_ROUNDING = 1e-6


def is_recessive(model: DiseaseModel) -> bool:
    """Whether one copy leaves the risk nearer to that of none than of two."""
    none, one, two = np.sum([model.penetrances, *(rule.penetrances for rule in model.classes)], axis=0)
    return bool(one - none < (two - one) * (1 - _ROUNDING))


class Source:
    def __init__(self, results: ScanResults, options: FamilyOptions) -> None:
        self.results, self.options, self.study = results, options, results.study
        number = {family.name: i for i, family in enumerate(self.study.families)}
        if unknown := [name for name in options.family if name not in number]:
            raise unknown_name("family", unknown[0], number)
        if options.trait is not None and options.trait not in self.study.affections:
            raise unknown_name("binary trait", options.trait, self.study.affections)
        self.families = sorted({number[name] for name in options.family} or number.values())
        names = choose_chromosomes([c.name for c in self.study.chromosomes], options.chromosome, False, "chromosome")
        self.chromosomes = {each.name: each for each in self.study.chromosomes if each.name in names}
        self._left_out: dict[str, None] = {}
        self._sampled: dict[str, None] = {}
        self._unexplained: list[str] = []

    @cached_property
    def error_rate(self) -> float:
        if self.options.error_rate is not None:
            return self.options.error_rate
        if self.study.error_rate or self.results.spec.cleaning.error_rate == 0:
            return self.study.error_rate
        return _RATE_IF_SEEN if any(each.kind in _SIGNS_OF_ERRORS for each in self.study.findings) else _RATE_IF_UNSEEN

    def haplotypes(self, chromosome: Chromosome, families: Sequence[int] | None = None) -> Iterator[Haplotypes]:
        """By default, of all the chosen families."""
        families, seen = self.families if families is None else families, {}
        progress = Progress(f"Haplotyping chromosome {chromosome.name}", len(families))
        for found in haplotype_families(self.study, replace(chromosome, error_rate=self.error_rate), families):
            name, seen[found.family] = self.study.families[found.family].name, set(found.members.tolist())
            self._sampled |= {} if found.is_exact else {name: None}
            if found.unexplained:
                self._unexplained.append(f"{name} ({found.unexplained} on chromosome {chromosome.name})")
            yield found
            progress.advance()
        for number in families:
            family, members = self.study.families[number], seen.get(number, ())
            self._left_out |= {
                f"{family.name} {name}": None for i, name in enumerate(family.people) if i not in members
            }

    def findings(self) -> list[Finding]:
        """Of the haplotypes that have been given so far."""
        found = []
        if self.options.error_rate is None and self.error_rate != self.study.error_rate:
            message = f"The scan took every call as right. The haplotypes allow for errors at {self.error_rate:g}"
            found.append(Finding("haplotype-error-rate", f"{message}; --error-rate changes that."))
        text = "There are no haplotypes for {} with neither calls nor a typed descendant"
        found += listing("not-haplotyped", list(self._left_out), "person", text)
        text = f"The haplotypes of {{}} of over {MOST_VITERBI_BITS} bits are sampled, so likelier ones may exist"
        found += listing("haplotypes-sampled", list(self._sampled), "family", text)
        text = "In {}, some markers fit no inheritance that was found. Try a higher --error-rate"
        return found + listing("markers-unexplained", self._unexplained, "case", text, warn=True)

    @cached_property
    def trait(self) -> str:
        """The binary trait: as named, or the only one that was scanned, or the study's only one."""
        scanned = {name for each in self.results.analyses for name in (each.trait, each.trait.partition(":")[0])}
        names = [name for name in self.study.affections if name in scanned] or list(self.study.affections)
        if not names:
            raise InputError("The study has no binary trait, so nobody is affected.", mend="Scan one that has.")
        if self.options.trait is None and len(names) > 1:
            raise InputError(f"There are several binary traits: {some(names)}.", mend="Name one by --trait.")
        return self.options.trait or names[0]

    @cached_property
    def models(self) -> list[DiseaseModel]:
        return [model for model in self.study.disease_models if model.trait == self.trait]

    @cached_property
    def _status(self) -> NDArray[np.float64]:
        return self.study.affections[self.trait]

    def status(self, family: int) -> NDArray[np.float64]:
        """[person]: 1 affected, 0 not, NaN unknown."""
        return self._status[self.study.rows(family)]

    @cached_property
    def shown(self) -> ScanResults:
        """The trait's analyses, which `peaks` index."""
        pairs = [analysis[:2] for analysis in self.results.analyses]
        chosen = select_analyses(pairs, SelectionOptions(trait=(self.trait,), test=self.options.test))
        return shown_analyses(self.results.only(chosen))

    @cached_property
    def peaks(self) -> list[Peak]:
        """Those that the summary lists, on the chosen chromosomes."""
        return [peak for peak in notable_peaks(self.shown) if self.shown.chromosome[peak.position] in self.chromosomes]

    def linked_families(self, peak: Peak) -> list[int]:
        """The chosen families, less those whose evidence is against linkage all through the support interval."""
        shares = self.shown.only([peak.analysis]).contributions(slice(peak.first, peak.last + 1))[0]
        against = (shares < -_ROUNDING).all(axis=1)
        return [family for family in self.families if not against[family]]
