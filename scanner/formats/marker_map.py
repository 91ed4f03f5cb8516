"""Maps that place markers by name: MERLIN's, and those that go with LINKAGE files."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from scanner.formats.chromosome_names import NOT_ANALYSED, plain_name
from scanner.formats.markers import Locus
from scanner.formats.options import InputOptions
from scanner.formats.text import read_lines
from scanner.formats.values import Place, as_number, number
from scanner.study.findings import Finding
from scanner.study.wording import listing, some

_HEADINGS = (  # the first that matches applies
    ("female", r"female|(^|[^a-z])f$"),
    ("male", r"male|(^|[^a-z])m$"),
    ("chromosome", r"^chr"),
    ("bp", r"phys|bp|base|(^|[^a-z])[mk]b|\.p$"),
    ("name", r"marker|name|snp|locus|^rs|^id$|variant"),
    ("cm", r"cm|pos|loc|haldane|kosambi|dist|aver|avg|gen|map"),
)


@dataclass(frozen=True)
class MarkerMap:
    file: Path
    loci: dict[str, Locus]
    function: str | None = None  # as the header names it

    def is_kosambi(self, inputs: InputOptions) -> bool:
        if self.function and inputs.map_function and self.function != inputs.map_function:
            cause = f"The header says {self.function}, but --map-function says {inputs.map_function}."
            raise Place(self.file).error(cause, "Correct one of them.")
        return (self.function or inputs.map_function) == "kosambi"


def _columns_by_header(header: list[str]) -> dict[str, int] | None:
    columns: dict[str, int] = {}
    for column, heading in enumerate(header):
        role = next((role for role, pattern in _HEADINGS if re.search(pattern, heading.lower().lstrip("#"))), None)
        if role:
            columns.setdefault(role, column)
    has_positions = "cm" in columns or {"female", "male"} <= columns.keys()
    return columns if has_positions and {"chromosome", "name"} <= columns.keys() else None


def read_marker_map(path: Path, wanted: Collection[str]) -> MarkerMap:
    rows = [(line, text.split()) for line, text in read_lines(path)]
    header: list[str] = []
    if rows and all(as_number(word) is None for word in rows[0][1]):
        header = rows.pop(0)[1]
    columns = _columns_by_header(header)
    if columns is None:
        columns = {"chromosome": 0, "name": 1, "cm": 2}
        if rows and len(rows[0][1]) == 5:
            columns |= {"female": 3, "male": 4}
    loci = {}
    for line, words in rows:
        place = Place(path, line)
        if len(words) <= max(columns.values()):
            raise place.error("The row has too few columns.", "Give chromosome, marker and cM.")
        cm = number(words[columns["cm"]], "The position", place)
        female, male = (
            number(words[columns[sex]], "The position", place) if sex in columns else cm for sex in ("female", "male")
        )
        loci[words[columns["name"]]] = Locus(plain_name(words[columns["chromosome"]]), cm, female, male)
    return MarkerMap(path, loci, "kosambi" if "kosambi" in " ".join(header).lower() else None)


def place_markers(
    markers: Sequence[str], marker_map: MarkerMap, x_linked: bool, findings: list[Finding]
) -> dict[str, Locus]:
    """The loci of those `markers` that can be analysed."""
    loci = {name: marker_map.loci[name] for name in markers if name in marker_map.loci}
    if not loci:
        cause = f"No marker is on the map. The data have {some(markers)}; the map has {some(marker_map.loci)}."
        raise Place(marker_map.file).error(cause, "Use the same names in both.")
    absent = [name for name in markers if name not in loci]
    findings += listing("markers-not-on-map", absent, "marker", "Left out {} that the map lacks", warn=True)
    return {
        name: locus._replace(x_linked=x_linked or locus.chromosome == "X")
        for name, locus in loci.items()
        if locus.chromosome not in NOT_ANALYSED
    }
