"""Search a VCF for the variants that fit the linked haplotypes, and count what each filter removes."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.genotypes.vcf.regions import VcfRegions
from scanner.formats.genotypes.vcf.variants import ABSENT, HAPLOID, NO_ALT, Variant, VariantReader
from scanner.formats.maps.chromosome_names import plain_name
from scanner.formats.maps.genes import Genes
from scanner.formats.people.identifiers import Identifier, join
from scanner.formats.people.roster import Roster
from scanner.formats.site_filters import info_frequencies
from scanner.formats.text.values import Place, is_whole
from scanner.report.follow_up.concordance import Concordance
from scanner.report.follow_up.fit import COMPOUND, FAULTS, Copies, FamilyFit, Fit
from scanner.report.follow_up.intervals import chosen_intervals, doubts_of_peaks, doubts_of_regions, merged_spans
from scanner.report.follow_up.linked import disease_rules, limit_findings, linked_families
from scanner.report.follow_up.options import VariantOptions
from scanner.report.follow_up.source import Source
from scanner.study.findings import Finding
from scanner.wording import counted, listing, person_label, some

_USUAL_MAX_FREQUENCY = 0.01
_REMEMBERED = 1 << 14  # frequencies and patterns of calls, which recur
_NO_PARTNER = "without a second variant in the same gene"


@dataclass(eq=False)
class Candidate:
    """An allele that fits in a family."""

    family: FamilyFit
    cells: list[str]  # its record's first nine columns, and then the rest
    alt: int  # 1 for the first
    frequency: float | None
    copies: Copies
    genes: list[str]
    fits: list[Fit]
    partners: list["Candidate"] = field(default_factory=list)  # with which it makes a compound heterozygote


def info_value(info: str, name: str) -> str | None:
    """A field of a record's INFO column; "1" for a flag that is set."""
    for word in info.split(";") if name in info else ():
        key, equals, value = word.partition("=")
        if key == name:
            return value if equals else "1"
    return None


def _copies(calls: NDArray[np.int16], alt: int, is_haploid: NDArray[np.bool_], absent_is_reference: bool) -> Copies:
    """Return the copies[sample] of an allele in calls[sample, 2]. In a male on X, one called allele is a whole call."""
    is_single = (calls[:, 1] == HAPLOID) | is_haploid & (calls.min(axis=1) < 0)
    first, second = np.where(is_single, calls.max(axis=1), calls.T)
    is_called = (first >= 0) & (second >= 0) | absent_is_reference & (first == ABSENT) & (second == ABSENT)
    copies = (first == alt).astype(np.int8) + (second == alt)
    return np.where(is_called & ~(is_haploid & (copies == 1)), copies, -1).astype(np.int8)


def _last_bp(cells: list[str]) -> int:
    """Where a record ends: with its REF, or at the END of a structural variant."""
    end = info_value(cells[7], "END") or ""
    return max(int(cells[1]) + len(cells[3]) - 1, int(end) if is_whole(end) else 0)


class Search:
    """Makes the whole search. `candidates` are in the order of the files, and `findings` give the counts."""

    def __init__(self, source: Source, options: VariantOptions) -> None:
        self.source, self.options, scanned = source, options, source.results.spec.inputs
        if not (paths := tuple(path.expanduser() for path in options.vcf) or scanned.vcf):
            raise InputError("The scan had no VCF.", mend="Give --vcf the file to search.")
        self._field = options.freq_info or (None if scanned.freq else scanned.freq_info)
        self._field = self._field or (None if options.max_frequency is None else "AF")
        self._most = _USUAL_MAX_FREQUENCY if options.max_frequency is None else options.max_frequency
        least = scanned.min_gq if options.min_gq is None else options.min_gq
        kept = (*scanned.keep_filter, *options.keep_filter)
        self._inputs = replace(
            scanned, vcf=paths, bfile=None, pfile=None, freq_info=None, min_gq=least, keep_filter=kept
        )
        # What `./.` means was said of the scan's files, and need not hold for others.
        are_scanned = {path.resolve() for path in paths} <= {path.resolve() for path in scanned.vcf}
        self._absent_is_reference = scanned.absent_calls == "reference" and are_scanned
        self._intervals = chosen_intervals(source, options.region)
        self._unmet = list(self._intervals)  # those in which no record has been read
        self._names = {
            plain_name(source.chromosomes[i.chromosome].contig or i.chromosome): i.chromosome for i in self._intervals
        }
        self._names |= {plain_name(each.chromosome): each.chromosome for each in self._intervals}
        self.files = [VcfRegions(path, self._spans, self._is_wanted) for path in dict.fromkeys(paths)]
        self._check_files()
        self._genes = Genes(options.genes.expanduser(), self._names.__contains__) if options.genes else None
        rules, said = disease_rules(source, options)
        self.findings = [said, *(doubts_of_regions if options.region else doubts_of_peaks)(source, self._intervals)]
        self._sample = self._match_samples()
        self._concordance = Concordance(source, self._intervals, self.files, self._sample)
        self._linked = linked_families(source, self._intervals, rules, not options.region, self.findings)
        self._records, self._sites, self._alleles = 0, Counter[str](), Counter[str]()
        self._is_common = False  # of the latest record
        samples_of = (
            (fit, self._sample[source.study.rows(fit.found.family)]) for own in self._linked.values() for fit, _ in own
        )
        self._own = {fit: own[own >= 0] for fit, own in samples_of}
        self._numbers: dict[str, float | None] = {}
        self._judged = lru_cache(_REMEMBERED)(self._judge)
        self.candidates: list[Candidate] = []
        reader, samples = VariantReader(self._inputs), np.flatnonzero(self._is_read)
        for file in self.files:
            for variant in reader.variants(file, samples):
                self._concordance.compare(self._names[variant.chromosome], variant)
                if not self._is_common:
                    self._weigh(variant, file.cells)
        self._pair_up()
        self.findings += [*source.findings(), *reader.findings(), *self._concordance.findings()]
        self.findings += limit_findings(source, self._own) + self._warnings() + self._counts()

    def _spans(self, contig: str) -> list[tuple[int, int]]:
        return merged_spans(self._intervals, self._names.get(contig, ""))

    def _check_files(self) -> None:
        for file in self.files:
            if file.samples != self.files[0].samples:
                cause = f"Its samples are not those of {self.files[0].path.name}."
                raise Place(file.path).error(cause, "Join them with bcftools merge, or search each with its --family.")
            for name in filter(None, (self._field, *self.options.info)):
                if name not in (fields := file.fields("INFO", name)):
                    raise Place(file.path).error(
                        f"There is no INFO field {name}.", f"The fields are {some(fields, 60)}."
                    )

    def _match_samples(self) -> NDArray[np.int64]:
        """[person]: their place among the samples that are read, or −1."""
        file, study = self.files[0], self.source.study
        names = [Identifier(None, name, Place(file.path)) for name in file.samples]
        people = join(names, Roster(study.families, np.arange(len(study.sex))), "sample", self.findings)
        self._is_read, sample = np.array([person is not None for person in people]), np.full(len(study.sex), -1)
        sample[[person for person in people if person is not None]] = np.arange(self._is_read.sum())
        return sample

    def _frequencies(self, cells: list[str]) -> list[float | None]:
        """Of each ALT."""
        alts = cells[4].split(",")
        if not self._field or (value := info_value(cells[7], self._field)) is None:
            return [None] * len(alts)
        words, where = value.split(","), f"{cells[0]}:{cells[1]}"
        words = words[1:] if len(words) == len(alts) + 1 else words if len(words) == len(alts) else ["."] * len(alts)
        for word in (word for word in words if word not in self._numbers):
            if len(self._numbers) > _REMEMBERED:
                self._numbers = {known: self._numbers[known] for known in words if known in self._numbers}
            self._numbers[word] = info_frequencies(word, ("ref", "alt"), self._field, where).get("alt")
        return [self._numbers[word] for word in words]

    def _is_wanted(self, cells: list[str]) -> bool:
        """Whether a record's calls are worth parsing: it is rare, or one of the scan's markers."""
        self._records, name = self._records + 1, self._names[plain_name(cells[0])]
        self._unmet = [i for i in self._unmet if not (i.chromosome == name and i.first <= int(cells[1]) <= i.last)]
        self._is_common = all((each or 0) > self._most for each in self._frequencies(cells))
        if self._is_common:
            self._sites[f"with {self._field} above {self._most:g}"] += 1
        return self._concordance.wants(name, cells) or not self._is_common

    def _judge(self, family: FamilyFit, gap: int, calls: bytes, alt: int) -> tuple[Copies, list[Fit] | str]:
        """From the calls of those of a family who have a sample."""
        sampled = self._sample[self.source.study.rows(family.found.family)] >= 0
        copies, pairs = np.full(len(sampled), -1, np.int8), np.frombuffer(calls, np.int16).reshape(-1, 2)
        copies[sampled] = _copies(pairs, alt, family.is_haploid[sampled], self._absent_is_reference)
        return copies, family.fits(gap, copies)

    def _weigh(self, variant: Variant, cells: list[str]) -> None:
        if variant.fault or len(variant.alleles) < 2:
            self._sites[variant.fault or NO_ALT] += 1
            return
        name, bp = self._names[variant.chromosome], variant.bp
        families = [fit for fit, own in self._linked[name] if any(each.first <= bp <= each.last for each in own)]
        if not families:
            self._sites["where no family is linked"] += 1
            return
        for alt, frequency in enumerate(self._frequencies(cells)[: len(variant.alleles) - 1], 1):
            if (frequency or 0) > self._most or variant.alleles[alt] == "*":
                self._alleles["as common or overlapping alleles of a site with several"] += len(families)
                continue
            for family in families:
                copies, fits = self._judged(family, family.gap(bp), variant.calls[self._own[family]].tobytes(), alt)
                if isinstance(fits, str):
                    self._alleles[fits] += 1
                    continue
                aliases = (alias for alias, own in self._names.items() if own == name)  # such as 23 and X
                genes = [
                    gene for alias in aliases if self._genes for gene in self._genes.at(alias, bp, _last_bp(cells))
                ]
                self.candidates.append(Candidate(family, cells, alt, frequency, copies, genes, fits))

    def _pair_up(self) -> None:
        """Keep half of a compound heterozygote only if the gene has other alleles on the disease's other haplotypes."""
        halves = defaultdict(list)
        for each in self.candidates:
            for fit, gene in ((fit, gene) for fit in each.fits if fit.model == COMPOUND for gene in each.genes):
                halves[each.family, gene, frozenset(fit.genes + fit.others)].append((each, set(fit.genes)))
        for each in self.candidates:
            kept = [fit for fit in each.fits if fit.model != COMPOUND]
            for fit, gene in ((fit, gene) for fit in each.fits if fit.model == COMPOUND for gene in each.genes):
                found = [
                    (one, bearers)
                    for one, bearers in halves[each.family, gene, frozenset(fit.genes + fit.others)]
                    if one is not each
                    and bearers.issubset(fit.others)
                    and each.family.may_pair(each.copies, one.copies)
                    and (not fit.is_in_all_affected or each.family.are_compound(each.copies, [one.copies]))
                ]
                is_whole_set = set().union(*(bearers for _, bearers in found)) == set(fit.others)
                if is_whole_set and each.family.are_compound(each.copies, [one.copies for one, _ in found]):
                    each.partners = list(dict.fromkeys(each.partners + [one for one, _ in found]))
                    kept.append(fit)
            each.fits = kept
            self._alleles[_NO_PARTNER] += not kept
        self.candidates = [each for each in self.candidates if each.fits]

    def _warnings(self) -> list[Finding]:
        old = [file.path.name for file in self.files if file.has_old_index]
        found = listing("old-index", old, "file", "Read all through {} whose index is older than the data")
        empty = list(dict.fromkeys(map(str, self._unmet)))
        text = "The VCF has no variant at all in {}. It may lack that chromosome, or have an index of another file"
        found += listing("intervals-empty", empty, "interval", text, warn=True)
        families = self.source.study.families
        lacking = list(dict.fromkeys(families[fit.found.family].name for fit, own in self._own.items() if not len(own)))
        found += listing("families-unsequenced", lacking, "linked family", "The VCF has nobody of {}", warn=True)
        study, numbers = self.source.study, sorted({fit.found.family for fit, own in self._own.items() if len(own)})
        is_absent = (study.typed(False) | study.typed(True)) & (self._sample < 0)
        people = ((families[i], person) for i in numbers for person in np.flatnonzero(is_absent[study.rows(i)]))
        absent = [person_label(family.name, family.people[person]) for family, person in people]
        text = "The VCF has no sample for {} of the linked families, whom the haplotypes alone then judge"
        found += listing("people-unsequenced", absent, "typed person", text, warn=True)
        if self._genes is not None and not len(self._genes):
            found.append(Finding("no-genes", "--genes has no gene on the chromosomes that were searched.", "warning"))
        if not self._field:
            message = "Common variants are listed too. To leave them out, name a field of frequencies by --freq-info."
            found.append(Finding("no-frequencies", message))
        return found

    def _counts(self) -> list[Finding]:
        places = some(dict.fromkeys(map(str, self._intervals)), 10)
        found = [
            Finding("variants-read", f"Read {counted(self._records, 'variant')} on {places}.", count=self._records)
        ]
        for reason, count in self._sites.items():
            found.append(Finding("variants-removed", f"Removed {counted(count, 'variant')} {reason}.", count=count))
        for reason in dict.fromkeys(
            [*(each for each in self._alleles if each.startswith("as ")), *FAULTS, _NO_PARTNER]
        ):
            if count := self._alleles[reason]:
                message = f"Removed {counted(count, 'allele')} {reason}"
                several = sum(map(len, self._linked.values())) > len(self._linked)
                found.append(Finding("alleles-removed", f"{message}{', family by family' * several}.", count=count))
        left = len(self.candidates)
        return [*found, Finding("candidates", f"That leaves {counted(left, 'candidate')}.", count=left)]
