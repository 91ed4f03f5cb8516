"""A stored scan or a bare study as the source of haplotypes: its chosen families, trait, disease model and peaks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scanner.batch.results import ScanResults, read_results
from scanner.batch.spec import JOB_GROUPS
from scanner.errors import InputError
from scanner.formats.options import InputOptions
from scanner.inheritance.haplotyping.haplotypes import (
    MOST_VITERBI_BITS,
    Haplotypes,
    haplotype_families,
    seconds_to_haplotype,
)
from scanner.linkage.errors import unknown_name
from scanner.linkage.naming import choose_chromosomes
from scanner.options import flag, read_job_file
from scanner.progress import Progress
from scanner.quality.options import CleaningOptions
from scanner.quality.prepare import prepare_study
from scanner.report.follow_up.options import FamilyOptions
from scanner.report.options import SelectionOptions
from scanner.report.selection import select_analyses, trait_of
from scanner.report.strongest import notable_peaks, shown_analyses
from scanner.significance.peaks import Peak
from scanner.study.disease_model import DiseaseModel
from scanner.study.findings import Finding
from scanner.study.study import Chromosome, Study
from scanner.wording import listing, some

# Where the scan took calls as right without being told to: the rate if it saw signs of errors, and if it saw none.
_RATE_IF_SEEN, _RATE_IF_UNSEEN = 0.002, 0.0001
_SIGNS_OF_ERRORS = ("errors-ignored", "mendelian-errors")
_OF_SCANS = ("families-uninformative",)  # findings that do not bear on haplotypes
_ROUNDING = 1e-6
_QUICK_SECONDS, _QUICK_FAMILIES = 3, 200  # for all families on a whole chromosome
_MOST_CALLS = 1 << 24  # that are unpacked at once
_BY_MARKER = (
    *("markers", "position_cm", "female_cm", "male_cm", "position_bp"),
    *("alleles", "frequencies", "ancestry_frequencies", "genotypes"),
)


def is_recessive(model: DiseaseModel) -> bool:
    """Whether one copy leaves the risk nearer to that of none than of two."""
    none, one, two = np.sum([model.penetrances, *(rule.penetrances for rule in model.classes)], axis=0)
    return bool(one - none < (two - one) * (1 - _ROUNDING))


def not_against(shown: ScanResults, peak: Peak, families: Sequence[int]) -> list[int]:
    """These families, less those whose evidence is against linkage all through the support interval."""
    shares = shown.only([peak.analysis]).contributions(slice(peak.first, peak.last + 1))[0]
    against = (shares < -_ROUNDING).all(axis=1)
    return [family for family in families if not against[family]]


class Source:
    def __init__(self, scan: ScanResults | Study, options: FamilyOptions, files: Sequence[Path] = ()) -> None:
        """`files` are those that a study was read from."""
        self._results = None if isinstance(scan, Study) else scan
        self.study = scan if isinstance(scan, Study) else scan.study
        self.options, self.files = options, self._results.spec.inputs.files() if self._results else files
        number = {family.name: i for i, family in enumerate(self.study.families)}
        if unknown := [name for name in options.family if name not in number]:
            raise unknown_name("family", unknown[0], number)
        if options.trait is not None and options.trait not in (traits := [*self.study.affections, *self.study.traits]):
            raise unknown_name("trait", options.trait, traits)
        self.families = sorted({number[name] for name in options.family} or number.values())
        names = choose_chromosomes([c.name for c in self.study.chromosomes], options.chromosome, False, "chromosome")
        self.chromosomes = {each.name: each for each in self.study.chromosomes if each.name in names}
        self._left_out: dict[str, None] = {}
        self._sampled: dict[str, None] = {}
        self._unexplained: list[str] = []

    @property
    def results(self) -> ScanResults:
        if self._results is None:
            raise InputError("Without a scan there are no peaks.", mend="Give the store of `scanner run`.")
        return self._results

    @cached_property
    def error_rate(self) -> float:
        if self.options.error_rate is not None:
            return self.options.error_rate
        if self.study.error_rate or (self._results and self._results.spec.cleaning.error_rate == 0):
            return self.study.error_rate
        return _RATE_IF_SEEN if any(each.kind in _SIGNS_OF_ERRORS for each in self.study.findings) else _RATE_IF_UNSEEN

    def _is_quick(self, chromosome: Chromosome) -> bool:
        families = range(len(self.study.families))
        seconds = accumulate(seconds_to_haplotype(self.study, chromosome, family) for family in families)
        return len(families) <= _QUICK_FAMILIES and all(total < _QUICK_SECONDS for total in seconds)

    def around(self, chromosome: Chromosome, first: int, last: int, markers: int, margin_cm: float) -> Chromosome:
        """The markers from `first` to `last` with a margin, if the others, which say next to nothing, would be slow."""
        cm = chromosome.position_cm
        start = min(first - markers, cm.searchsorted(cm[first] - margin_cm))
        kept = slice(max(start, 0), max(last + 1 + markers, cm.searchsorted(cm[last] + margin_cm)))
        if len(cm[kept]) * len(self.study.sex) > _MOST_CALLS or self._is_quick(chromosome):
            return chromosome
        own = {name: getattr(chromosome, name) for name in _BY_MARKER}
        return replace(chromosome, **{name: values[kept] for name, values in own.items() if values is not None})

    def haplotypes(self, chromosome: Chromosome, families: Sequence[int] | None = None) -> Iterator[Haplotypes]:
        """By default, of all the chosen families.

        On a part of a chromosome a founder's genes are _1 and _2, as they need not be the whole one's _A and _B.
        """
        families, seen = self.families if families is None else families, {}
        progress = Progress(f"Haplotyping chromosome {chromosome.name}", len(families))
        for found in haplotype_families(self.study, replace(chromosome, error_rate=self.error_rate), families):
            name, seen[found.family] = self.study.families[found.family].name, set(found.members.tolist())
            self._sampled |= {} if found.is_exact else {name: None}
            if found.unexplained:
                self._unexplained.append(f"{name} ({found.unexplained} on chromosome {chromosome.name})")
            if len(chromosome.markers) < len(self.chromosomes[chromosome.name].markers):
                names = tuple(gene[:-1] + "12"[gene[-1] == "B"] for gene in found.gene_names)
                found = replace(found, gene_names=names)
            yield found
            progress.advance()
        for number in families:
            family, members = self.study.families[number], seen.get(number, ())
            self._left_out |= {
                f"{family.name} {name}": None for i, name in enumerate(family.people) if i not in members
            }

    def findings(self) -> list[Finding]:
        """Of the haplotypes that have been given so far."""
        found = [] if self._results else [each for each in self.study.findings if each.kind not in _OF_SCANS]
        if self.options.error_rate is None and self.error_rate != self.study.error_rate:
            message = "The scan took every call as right. " if self._results else ""
            message += f"The haplotypes allow for errors at {self.error_rate:g}"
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
        scanned = {trait_of(each, self.study) for each in (self._results.analyses if self._results else ())}
        names = [name for name in self.study.affections if name in scanned] or list(self.study.affections)
        if not names:
            raise InputError("The study has no binary trait, so nobody is affected.", mend="Give one by --pheno.")
        if self.options.trait and self.options.trait not in self.study.affections:
            raise unknown_name("binary trait", self.options.trait, self.study.affections)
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

    def typed_status(self, found: Haplotypes) -> NDArray[np.float64]:
        """[member]: unknown for those without calls, whose genes on the likeliest path may be a guess."""
        return np.where(found.is_typed, self.status(found.family)[found.members], np.nan)

    def _shown(self, traits: tuple[str, ...]) -> ScanResults:
        pairs = [analysis[:2] for analysis in self.results.analyses]
        chosen = select_analyses(pairs, SelectionOptions(trait=traits, test=self.options.test))
        return shown_analyses(self.results.only(chosen))

    @cached_property
    def shown(self) -> ScanResults:
        """The binary trait's analyses, which `peaks` index."""
        return self._shown((self.trait,))

    @cached_property
    def shown_of_any_trait(self) -> ScanResults:
        """The analyses of the trait that is named, or else of all."""
        return self._shown(() if self.options.trait is None else (self.options.trait,))

    def peaks_of(self, shown: ScanResults) -> list[Peak]:
        """Those that the summary lists, on the chosen chromosomes."""
        return [peak for peak in notable_peaks(shown) if shown.chromosome[peak.position] in self.chromosomes]

    @cached_property
    def peaks(self) -> list[Peak]:
        return self.peaks_of(self.shown)


def open_source(where: str | None, inputs: InputOptions, cleaning: CleaningOptions, options: FamilyOptions) -> Source:
    """From a store, or else from a job file and the settings that override it. `options` choose the families."""
    groups = replace(inputs, family=()), cleaning
    given = {name: value for each in groups for name, value in vars(each).items() if value != getattr(type(each), name)}
    if where is not None and not (where.lower().endswith(".toml") and Path(where).expanduser().is_file()):
        if late := [name for name in given if name != "error_rate"]:
            raise InputError(f"{flag(late[0])} is for reading files, but a store is named.", mend="Give one of them.")
        return Source(read_results(where), options)
    if where is None and not inputs.files():
        raise InputError(
            "No study is named.", mend="Give a store, a job file, or files such as --ped, --dat and --map."
        )
    settings = (read_job_file(Path(where).expanduser(), JOB_GROUPS) if where else {}) | given
    inputs, cleaning = InputOptions.pick(settings).anchored(), CleaningOptions.pick(settings)
    study = prepare_study(inputs, cleaning, keep_everyone=True, allow_large=True)
    return Source(study, replace(options, error_rate=0.0) if cleaning.error_rate == 0 else options, inputs.files())
