"""Map files of every kind, as a stream of sites."""

import itertools
import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from scanner.formats.maps.chromosome_names import plain_name
from scanner.formats.maps.map_columns import Layout, find_layout, is_repeated_header
from scanner.formats.maps.map_headings import GROUPED, bp_per_unit, genetic_unit
from scanner.formats.maps.map_units import cm_per_unit
from scanner.formats.maps.solar_map import is_solar_map, solar_rows
from scanner.formats.options import InputOptions
from scanner.formats.text.decoding import is_comment
from scanner.formats.text.table import Table, read_table
from scanner.formats.text.values import MISSING_WORDS, Place, number, refuse_ditto
from scanner.study.findings import Finding
from scanner.wording import counted

MAX_MARKERS = 10_000_000
_FUNCTIONS = {"kosambi": r"kosambi|\.k\.[afm]\b", "haldane": r"haldane|\.h\.[afm]\b"}


class Site(NamedTuple):
    """A marker's place as a file gives it. What the file does not give is NaN."""

    name: str
    chromosome: str
    cm: float = math.nan
    female_cm: float = math.nan
    male_cm: float = math.nan
    bp: float = math.nan
    line: int | None = None


@dataclass(frozen=True)
class MapFile:
    path: Path
    sites: Iterator[Site]
    columns: Collection[str]  # which fields of Site it gives
    function: str | None  # as the header names it
    unit: str | None  # likewise
    findings: Sequence[Finding] = ()  # of how its columns were read


def _solar_map(path: Path, inputs: InputOptions) -> MapFile:
    rows = list(solar_rows(path))
    unstated = inputs.map_function or "kosambi"
    scale, *others = dict.fromkeys(row.scale or unstated for row in rows)
    if others:
        raise Place(path).error(f"The map is both {scale} and {others[0]}.", "Give all chromosomes on one scale.")
    if scale == "basepair":
        sites = (Site(row.marker, row.chromosome, bp=row.position, line=row.line) for row in rows)
        return MapFile(path, sites, ("chromosome", "name", "bp"), None, None)
    message = "SOLAR's maps are Kosambi's unless they say otherwise. If this is wrong, give --map-function haldane."
    notes = [] if inputs.map_function or all(row.scale for row in rows) else [Finding("solar-map", message)]
    sites = (Site(row.marker, row.chromosome, row.position, line=row.line) for row in rows)
    return MapFile(path, sites, ("chromosome", "name", "cm"), scale, None, notes)


def read_map_files(paths: Sequence[Path], markers: Collection[str], inputs: InputOptions) -> MapFile:
    """Several maps of one kind as one."""
    first, *others = files = [read_map_file(path, markers, inputs) for path in paths]
    for other in others:
        is_alike = (set(other.columns), other.function) == (set(first.columns), first.function)
        if not is_alike or cm_per_unit(other.unit) != cm_per_unit(first.unit):
            raise Place(other.path).error(f"This map is on another scale than {first.path.name}.", "Give all on one.")
    findings = list(dict.fromkeys(finding for file in files for finding in file.findings))
    return replace(first, sites=itertools.chain.from_iterable(file.sites for file in files), findings=findings)


def read_map_file(path: Path, markers: Collection[str] = (), inputs: InputOptions | None = None) -> MapFile:
    """The names of `markers` help to tell the columns apart. `inputs` may say what they are."""
    inputs = inputs or InputOptions()
    if is_solar_map(path):
        return _solar_map(path, inputs)
    table = read_table(path)
    layout = find_layout(table, path, markers, inputs.statements())
    columns, header = layout.columns, layout.header
    if ("female_cm" in columns) != ("male_cm" in columns):
        raise Place(path).error("The map has positions for only one sex.", "Give both, or only the average.")
    headings = {role: header[column] for role, column in columns.items() if column < len(header)}
    of_cm = " ".join(heading.lower() for role, heading in headings.items() if role.endswith("cm"))
    function = next((name for name, pattern in _FUNCTIONS.items() if re.search(pattern, of_cm)), None)
    units = {genetic_unit(heading, role == "cm") for role, heading in headings.items() if role.endswith("cm")} - {None}
    if len(units) > 1:
        raise Place(path).error("The headings name both cM and Morgans.", "Give all positions in one unit.")
    unit = next(iter(units), None)
    given = {*columns, "cm"} if "female_cm" in columns else set(columns)  # the average follows from the two
    sites = _sites(layout, bp_per_unit(headings.get("bp", "")), table, path)
    return MapFile(path, sites, given, function, unit, layout.findings)


def _chromosome_in_name(path: Path) -> str:
    if not (match := re.search(r"chr_?(\d+|X)(?![a-z\d])", path.name, re.IGNORECASE)):
        raise Place(path).error("The map names no chromosome.", "Add a column chr, or name the file as in chr7.txt.")
    return match[1]


def _sites(layout: Layout, bp_scale: float, table: Table, path: Path) -> Iterator[Site]:
    columns, header, rows, _ = layout
    chromosome = "" if "chromosome" in columns else _chromosome_in_name(path)
    needed = 1 + max(column for role, column in columns.items() if not role.endswith("male_cm"))
    numeric = [columns.get(role) for role in ("cm", "female_cm", "male_cm", "bp")]
    for count, (line, cells) in enumerate(rows):
        if is_comment(cells[0], path, line) or ("chromosome" in columns and is_repeated_header(cells, header)):
            continue
        place = Place(path, line)
        if count >= MAX_MARKERS:
            raise place.error(f"The map has over {MAX_MARKERS:,} rows.", "Keep only common variants.")
        if len(cells) < needed:
            raise place.error(
                f"The row has {counted(len(cells), 'column')}, not {needed}.", "Give chromosome, marker and cM."
            )
        if bp_scale == 1 and (column := numeric[3]) is not None:
            cells[column] = _ungrouped(cells[column])
        cm, female, male, bp = (
            math.nan
            if column is None or column >= len(cells) or cells[column].lower() in MISSING_WORDS
            else number(table.with_point(cells[column]), "The position", place)
            for column in numeric
        )
        name = cells[columns["name"]] if "name" in columns else ""
        written = chromosome or cells[columns["chromosome"]] or "0"
        if numeric[0] is None:  # men have no map of X
            cm = female if math.isnan(male) and plain_name(written) in ("X", "23") else (female + male) / 2
        refuse_ditto((name, written), place)
        yield Site(name, plain_name(written), cm, female, male, bp * bp_scale, line)


def _ungrouped(bp: str) -> str:
    """Base pairs are whole, so a mark before three digits separates thousands. But 5.000 may be a program's 5."""
    is_grouped = not bp.isdigit() and (GROUPED.fullmatch(bp) or re.fullmatch(r"[1-9]\d{0,2}[,\s'’]\d{3}", bp))
    return re.sub(r"\D", "", bp) if is_grouped else bp
