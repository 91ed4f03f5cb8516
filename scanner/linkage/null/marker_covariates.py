"""Markers as covariates: counts of their alleles, even where thinning leaves them out of the scan."""

import difflib
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.markers import Block, Source, allele_order
from scanner.linkage.errors import unknown_name
from scanner.linkage.null.covariates import allele_column, columns_named, study_columns
from scanner.linkage.null.formulas import parse_formula
from scanner.study.findings import Finding
from scanner.study.study import Study
from scanner.wording import counted, shortened, some

_Calls = tuple[Sequence[str], NDArray[np.int16]]  # a marker's alleles, and its calls [person, 2]
_VARIANT_NAME = re.compile(r"^rs\d|\d{3}|:\d", re.IGNORECASE)


def _wanted(study: Study, texts: Sequence[str], find: Callable[[Collection[str]], Collection[str]]) -> list[str]:
    """The markers that the formulas name. `find` gives those of some names that are markers."""
    parts: dict[str, list[str] | InputError] = {}
    for text in (text for text in texts if not columns_named(study, text)):
        try:
            names = (factor.name for term in parse_formula(text) for factor in term)
            if unknown := [name for name in names if not columns_named(study, name)]:
                parts[text] = unknown
        except InputError as fault:  # a marker may have any name, such as 1:12345
            parts[text] = [text] if re.fullmatch(r"\w+:\d[\w:]*", text) else fault
    sought = {*parts, *(name for names in parts.values() if isinstance(names, list) for name in names)}
    found, wanted = find(sought) if sought else (), []
    for text, own in parts.items():
        own = [text] if text in found else own
        if isinstance(own, InputError):
            raise own
        for name in own:
            if name not in found:
                error = unknown_name("covariate", name, [*study_columns(study), "sex"])
                hint = "A marker must be on the map, and with read_study it must outlast thinning."
                raise InputError(str(error), mend=hint if _VARIANT_NAME.search(name) else "")
        wanted += own
    return list(dict.fromkeys(wanted))


class MarkerCovariates:
    """Turns the markers that the formulas `texts` name into covariates that count their alleles."""

    def __init__(self, texts: Sequence[str]) -> None:
        self._texts = texts
        self._caught: dict[str, _Calls] = {}

    def watch(self, people: Study, source: Source) -> list[str]:
        """Return the markers that the formulas name, and have the source keep their calls as it is read.

        A wrong name raises InputError. `people` is the study as yet without markers.
        """
        columns = [name.lower() for name in (*study_columns(people), "sex")]

        def is_slip(name: str) -> bool:
            near = difflib.get_close_matches(name.lower(), columns, cutoff=0.75)
            return not _VARIANT_NAME.search(name) and bool(near or re.search(r"[*+^(]", name))

        def find(names: Collection[str]) -> set[str]:
            # A VCF would have to be skimmed, which a misspelt column is not worth.
            sought, found = {name for name in names if source.loci or not is_slip(name)}, set[str]()
            for name, _, _ in source.whereabouts() if sought else ():
                if name in sought and (found := found | {name}) == sought:
                    break
            return found

        if wanted := _wanted(people, self._texts, find):
            source.blocks = self._catching(source.blocks, set(wanted))
        return wanted

    def _catching(self, blocks: Iterable[Block], wanted: set[str]) -> Iterator[Block]:
        for block in blocks:
            for index, marker in enumerate(block.markers):
                if marker.name in wanted:
                    self._caught.setdefault(marker.name, (marker.alleles, block.calls[index : index + 1][0]))
            yield block

    def add_to(self, study: Study) -> Study:
        """Return the study with the markers' allele counts among its covariates.

        Cleaned calls are used where the study has the marker, and otherwise those that `watch` kept.
        """
        calls = dict(self._caught)

        def find(names: Collection[str]) -> Collection[str]:
            for each in study.chromosomes:
                for index in (index for index, name in enumerate(each.markers) if name in names):
                    calls[each.markers[index]] = each.alleles[index], each.genotypes[index : index + 1][0]
            return calls

        if not (wanted := _wanted(study, self._texts, find)):
            return study
        covariates, findings = dict(study.covariates), list(study.findings)
        for marker in wanted:
            counts, baseline = _allele_counts(marker, *calls[marker])
            covariates |= {allele_column(marker, allele): column for allele, column in counts.items()}
            typed = int(np.count_nonzero(calls[marker][1][:, 0]))
            message = (
                f"Covariate {shortened(marker)} counts the copies of {some(counts)} in "
                f"{counted(typed, 'person')}; the commonest allele is {baseline}."
            )
            findings.append(Finding("marker-covariate", message))
        return replace(study, covariates=covariates, findings=tuple(findings))


def _allele_counts(
    marker: str, alleles: Sequence[str], calls: NDArray[np.int16]
) -> tuple[dict[str, NDArray[np.float64]], str]:
    """Each person's copies of each allele but the commonest, and that allele."""
    counts = {allele: (calls == number).sum(axis=1) for number, allele in enumerate(alleles, start=1)}
    seen = sorted((allele for allele in counts if counts[allele].any()), key=allele_order)
    if len(seen) < 2:
        raise InputError(f"Covariate {shortened(marker)} is a marker that does not vary.", mend="Leave it out.")
    baseline = max(seen, key=lambda allele: counts[allele].sum())
    return {a: np.where(calls[:, 0] > 0, counts[a], np.nan) for a in seen if a != baseline}, baseline
