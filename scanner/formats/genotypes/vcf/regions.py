"""The records of a VCF or BCF that lie in some regions: by its index where it has one, and else by one pass."""

import itertools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from scanner.formats.genotypes.vcf.file import VcfFile, open_with_htslib
from scanner.formats.maps.chromosome_names import plain_name
from scanner.formats.text.values import Place, is_whole
from scanner.progress import Progress

Spans = Sequence[tuple[int, int]]  # first and last base pairs, in order and apart
LAST_BP = 2**31 - 2
_CLOCK_SLACK = 60  # seconds by which copying may leave an index older than its file
_LINES_PER_NOTE = 10_000


class VcfRegions(VcfFile):
    """Its `records` are those within the spans that `keep` accepts, given their first nine columns as text.

    `spans` gives those of a contig from its plain name. `cells` holds the columns of the latest record.
    """

    def __init__(self, path: Path, spans: Callable[[str], Spans], keep: Callable[[list[str]], bool]) -> None:
        super().__init__(path)
        self._spans, self._keep, self._is_binary = spans, keep, self.is_bcf
        self.cells: list[str] = []
        self._contigs: dict[str, Spans] = {}  # as written
        indexes = [index for ending in ("csi", "tbi") if (index := Path(f"{path}.{ending}")).is_file()]
        self.is_indexed = bool(indexes) and indexes[0].stat().st_mtime >= path.stat().st_mtime - _CLOCK_SLACK
        self.has_old_index = bool(indexes) and not self.is_indexed
        self._is_searching = False

    @property
    def meta(self) -> Sequence[str]:
        """The header's lines above #CHROM."""
        return self._meta

    def records(self) -> Iterator[tuple[Place, str, Any]]:
        self._is_searching, self.is_bcf = True, False  # from here on, a BCF's records are text too
        return self._text_records()

    def _spans_of(self, contig: str) -> Spans:
        if contig not in self._contigs:
            self._contigs[contig] = self._spans(plain_name(contig))
        return self._contigs[contig]

    def _is_within(self, contig: str, position: str, place: Place) -> bool:
        if not (spans := self._spans_of(contig)):
            return False
        if not is_whole(position):
            raise place.refuse("The position", position, "Give a whole number.")
        bp = int(position)
        return any(first <= bp <= last for first, last in spans)

    def _by_htslib(self) -> Iterator[tuple[Place, str]]:
        place = Place(self.path)
        with closing(open_with_htslib(self.path)) as file:
            try:
                if not self.is_indexed:
                    yield from ((place, str(each).rstrip()) for each in file if self._spans_of(each.CHROM))
                    return
                for contig in _indexed_contigs(file, self.lengths):
                    for first, last in self._spans_of(contig):
                        found = _query(file, f"{contig}:{first}-{last}")  # with those that only reach into the span
                        yield from ((place, str(each).rstrip()) for each in found if first <= each.POS)
            except Exception:  # cyvcf2 raises nothing narrower
                mend = "Index it again, or remove the index." if self.is_indexed else "Write it again with bcftools."
                raise place.error("The records cannot be read.", mend) from None

    def _lines(self) -> Iterator[tuple[Place, str]]:
        if not self._is_searching:
            yield from super()._lines()
            return
        progress = Progress(f"Searching {self.path.name}", unit="variants")
        lines = self._by_htslib() if self.is_indexed or self._is_binary else super()._lines()
        for number, (place, text) in enumerate(lines, 1):
            contig, position, _ = text.split("\t", 2)
            if self._is_within(contig, position, place):
                self.cells = text.split("\t", 9)
                if self._keep(self.cells):
                    yield place, text
            if number % _LINES_PER_NOTE == 0:
                progress.advance(_LINES_PER_NOTE)


def _query(file: Any, region: str) -> Iterator[Any]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "no intervals found")  # of a contig without records
        first = list(itertools.islice(records := file(region), 1))
    return itertools.chain(first, records)


def _indexed_contigs(file: Any, declared: Mapping[str, int]) -> list[str]:
    """The header's, and those that only the index names: htslib adds those to the header as it loads one."""
    if names := list(file.seqnames):
        _query(file, f"{names[0]}:1-1")
    lines = (line for line in file.header_iter() if line.type == "CONTIG")
    return list(dict.fromkeys([*names, *declared, *(line["ID"] for line in lines)]))
