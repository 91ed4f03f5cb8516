"""A VCF's records as variants, with the filters on sites and on calls applied."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.genotypes.vcf.file import VcfFile
from scanner.formats.maps.chromosome_names import plain_name
from scanner.formats.markers import MAX_ALLELES
from scanner.formats.options import InputOptions
from scanner.formats.site_filters import KEEP_FILTER, failed_filter, info_frequencies, site_fault
from scanner.formats.text.values import Place, is_whole
from scanner.study.findings import Finding
from scanner.wording import counted, shortened, some

# In place of an allele's number. The first two are htslib's.
ABSENT = -1  # the file has no call: `.`, or no record
HAPLOID = -2  # the second allele of a call that has one
BLANKED = -3  # a filter took the call, so it is unknown however absent calls are read
NO_ALT = "without a usable ALT"
_ANY_OTHER = ("<NON_REF>", "<*>")  # a gVCF's last ALT, which stands for the alleles that were not seen


class Variant(NamedTuple):
    chromosome: str
    bp: int
    name: str  # "" if it has none
    alleles: tuple[str, ...]  # REF first; REF alone where nobody differs from it
    frequencies: dict[str, float] | None  # None if none are asked for, and empty if the record has none
    calls: NDArray[np.int16]  # [sample, 2], with alleles counted from 0
    fault: str = ""  # why the record is left out; its calls are then blanked
    end: int = 0  # the last base pair of a gVCF's block of reference calls


class VariantReader:
    """Reads one file after another, and counts the calls that it blanks."""

    def __init__(self, inputs: InputOptions) -> None:
        self._inputs, self._least = inputs, {"GQ": inputs.min_gq, "DP": inputs.min_depth}
        self._field = None if inputs.freq else inputs.freq_info  # with --freq, it is a field of that file
        self.contigs: dict[str, None] = {}  # as written, in the order met
        self._calls = 0
        self._poor: Counter[str] = Counter()  # by field
        self._failed: Counter[str] = Counter()  # by value of FT

    def require_fields(self, file: VcfFile) -> None:
        if self._field and self._field not in (fields := file.fields("INFO", self._field)):
            cause = f"There is no INFO field {self._field}."
            raise Place(file.path).error(cause, f"The fields are {some(fields, 60)}.")
        if self._inputs.min_depth and "DP" not in file.fields("FORMAT", "DP"):
            raise Place(file.path).error("The calls have no field DP.", "Leave out --min-depth.")

    def variants(self, file: VcfFile, samples: NDArray[np.intp]) -> Iterator[Variant]:
        """Every record, with the calls of these samples."""
        last = "the header"
        for place, contig, record in file.records():
            try:
                variant = self._variant(file, contig, record, samples)
            except InputError:
                raise
            except Exception:  # cyvcf2 raises nothing narrower
                mend = "Check its position, and that its calls fit its FORMAT and its alleles."
                raise place.error(f"The record after {shortened(last)} cannot be read.", mend) from None
            last, self.contigs[contig] = f"{contig}:{variant.bp}", None
            yield variant

    def _variant(self, file: VcfFile, contig: str, record: Any, samples: NDArray[np.intp]) -> Variant:
        alleles, fields = tuple(allele.upper() for allele in (record.REF, *record.ALT)), record.FORMAT
        fault = site_fault(record.FILTER or "", record.QUAL, self._inputs)
        if not fault and "GT" not in fields:
            fault = "without genotypes"
        if not fault and not len(set(alleles)) == len(alleles) <= MAX_ALLELES:
            fault = NO_ALT
        if not fault and (calls := _calls(record, samples, len(alleles))).shape[1] > 2:
            fault = "with more than two alleles in a call"
        given = None
        if self._field:
            given = info_frequencies(record.INFO.get(self._field), alleles, self._field, f"{contig}:{record.POS}")
        if fault:
            calls = np.full((len(samples), 2), BLANKED, np.int16)
        else:
            self._filter(calls, file, record, fields, samples)
        if alleles[-1] in _ANY_OTHER and len(alleles) > 1:
            calls[(calls == len(alleles) - 1).any(axis=1)] = BLANKED
            alleles, given = alleles[:-1], given and {a: p for a, p in given.items() if a != alleles[-1]}
        end = int(word) if len(alleles) == 1 and is_whole(word := str(record.INFO.get("END"))) else 0
        return Variant(plain_name(contig), record.POS, record.ID or "", alleles, given, calls, fault, end)

    def _filter(
        self, calls: NDArray[np.int16], file: VcfFile, record: Any, fields: list[str], samples: NDArray[np.intp]
    ) -> None:
        called = (calls[:, 0] >= 0) | (calls[:, 1] >= 0)
        self._calls += int(np.count_nonzero(called))

        def blank(poor: NDArray[np.bool_]) -> int:
            count = int(np.count_nonzero(poor & called))
            calls[poor], called[poor] = BLANKED, False
            return count

        if "FT" in fields:
            values = file.values(record, "FT")[samples]
            for value in sorted(set(values.tolist())):
                if failed := failed_filter(value, self._inputs.keep_filter):
                    self._failed[failed] += blank(values == value)
        for field, least in self._least.items():
            if least and field in fields:
                values = file.values(record, field)[samples]
                self._poor[field] += blank((values >= 0) & (values < least))

    def findings(self) -> list[Finding]:
        """What was blanked. An error if that is every call."""
        found, total, mends = [], counted(self._calls, "call"), []
        for field, count in (+self._poor).items():
            message = f"Blanked {count:,} of {total} with {field} below {self._least[field]}."
            found.append(Finding("low-quality-calls", message, "note", count))
            mends = ["Lower --min-gq or --min-depth."]
        if count := self._failed.total():
            values = [f"{value} ({n:,})" for value, n in (+self._failed).most_common()]
            message = f"Blanked {count:,} of {total} that failed FT as {some(values)}."
            found.append(Finding("filtered-calls", f"{message} {KEEP_FILTER}", "note", count))
        if found and sum(finding.count for finding in found) == self._calls:
            cause = " ".join(finding.message for finding in found)
            raise Place(self._inputs.vcf[0]).error(f"{cause} None is left.", " ".join(mends))
        return found


def _calls(record: Any, samples: NDArray[np.intp], alleles: int) -> NDArray[np.int16]:
    """[sample, allele], at least two wide, and wider only if one of these samples has more."""
    calls = record.genotype.array()[samples, :-1]  # the last column is phase
    if calls.shape[1] == 1:
        calls = np.column_stack([calls, np.full_like(calls, HAPLOID)])
    if calls.max() >= alleles or calls.min() < HAPLOID:
        raise ValueError("a call names an allele that the record lacks")
    return calls[:, :2] if calls.shape[1] > 2 and (calls[:, 2] == HAPLOID).all() else calls
