"""SOLAR's marker files: tables with a row for each person and a column for each marker."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.formats.genotypes.fam import read_pedigree_table
from scanner.formats.genotypes.ped_rows import PedRows, ped_blocks
from scanner.formats.genotypes.symbol_table import SymbolTable
from scanner.formats.maps.placement import place_by_map
from scanner.formats.maps.solar_map import is_solar_map
from scanner.formats.markers import Source, whereabouts_of
from scanner.formats.options import InputOptions
from scanner.formats.people.headings import named_roles
from scanner.formats.people.left_out import past_faults
from scanner.formats.people.numbers import Column
from scanner.formats.people.phenotype_table import join_table, other_sexes
from scanner.formats.people.roster import Roster
from scanner.formats.stated_columns import heading_key
from scanner.formats.text.table import MAX_TITLE_ROWS, read_table
from scanner.formats.text.values import MISSING_WORDS, Place, is_whole
from scanner.study.findings import Finding
from scanner.wording import listing

_NO_MARKERS = ("age", "gen")  # besides the pedigree's columns
_NO_ALLELE = MISSING_WORDS - {"x"} | {"0", "-9"}
_DAT_LINE = re.compile(r"([MTCAZE]|S\d*|\d+)\s", re.IGNORECASE)
_MOST_SYMBOLS = 60_000


def _is_marker_table(path: Path, inputs: InputOptions) -> bool:
    """Whether a --dat is a table that starts with the people's IDs, and no list of codes and names."""
    table = read_table(path)
    start = [cells for _, cells in itertools.islice(table.rows, MAX_TITLE_ROWS) if cells[0] != "#"]
    for cells, below in itertools.pairwise([*start, [""]]):
        if _DAT_LINE.match(" ".join(cells[:2])):
            return False
        if len(cells) > 1 and "person" in named_roles(cells, inputs.statements()):
            return table.separator != " " or len(below) == len(cells) > 2  # or else it is a title
    return False


def marker_tables(inputs: InputOptions) -> list[Path]:
    """The study's marker files if it is SOLAR's, and otherwise none."""
    are_elsewhere = bool(inputs.vcf or inputs.plink_files())
    tables = list(inputs.solar_markers)
    if inputs.dat and not are_elsewhere and _is_marker_table(inputs.dat, inputs):
        tables.insert(0, inputs.dat)
    elif tables and (inputs.dat or are_elsewhere):
        raise InputError("--solar-markers and the other genotypes exclude each other.", mend="Give one kind.")
    if not tables and inputs.solar_map:
        raise InputError("--solar-map goes with SOLAR's marker files.", mend="Give --solar-markers, or else --map.")
    if not (tables or inputs.dat or are_elsewhere) and inputs.map and is_solar_map(inputs.map):
        raise Place(inputs.map).error(
            "This is a SOLAR map, but no marker file is named.", "Give it by --solar-markers."
        )
    return tables


def _split_call(cell: str) -> tuple[str, ...] | None:
    """The alleles of AB, E1E3, E1 E3, 123/456 or /251, with "" for a missing one. None if it is no call."""
    call = cell.strip("() ")
    if call.lower() in _NO_ALLELE or call in ("00", "--"):
        return "", ""
    if "/" in call or " " in call:
        alleles = [allele.strip() for allele in call.split("/")] if "/" in call else call.split()
    elif pair := re.fullmatch(r"([A-Za-z]\d*)([A-Za-z]\d*)", call):
        alleles = list(pair.groups())
    else:
        alleles = [call]
    alleles = ["" if allele.lower() in _NO_ALLELE else allele for allele in alleles]
    spelling = r"[A-Za-z0-9]*" if "/" in call else r"[A-Za-z]?[0-9]*"  # "not typed" is no pair of alleles
    if len(alleles) > 2 or not all(re.fullmatch(spelling, allele) for allele in alleles):
        return None
    return tuple(str(int(allele) or "") if is_whole(allele) else allele for allele in alleles)


class _Calls:
    """The calls of all the files. A and a are two alleles."""

    def __init__(self, roster: Roster) -> None:
        self.roster, self.numbers = roster, {"": 0}
        self.markers: dict[str, NDArray[np.uint16]] = {}  # [person, 2], as `numbers`
        self.files: dict[str, Path] = {}
        self.lone: dict[str, InputError] = {}  # the fault of a marker that has a single word for a call, unless on X

    def add_file(self, path: Path, inputs: InputOptions, findings: list[Finding]) -> None:
        joined = join_table(path, self.roster, inputs.statements(), findings)
        findings += other_sexes(joined, self.roster, inputs)
        spare, (roles, unused) = [], joined.columns
        rows = [row for row, person in enumerate(joined.matches) if person is not None]
        people, places = (
            [person for person in joined.matches if person is not None],
            [joined.places[row] for row in rows],
        )
        left_out = self.roster.is_left_out[people].tolist()
        for index, (name, cells) in enumerate(zip(joined.header, joined.cells.drain(), strict=True)):
            if index in (roles["person"], roles.get("family")) or not (name or any(cells)):
                continue
            if not name or index in {*roles.values(), *unused} or heading_key(name) in _NO_MARKERS:
                spare.append(name or f"column {index + 1}")
                continue
            if name in self.markers:
                raise Place(path).error(f"Marker {name} also has a column in {self.files[name].name}.", "Keep one.")
            self.files[name], self.markers[name] = path, np.zeros((len(self.roster), 2), np.uint16)
            column = Column(name, [cells[row] for row in rows], places)
            self.markers[name][people] = past_faults(self._numbered, column, left_out)
        findings += listing("columns-ignored", spare, "column", f"Read no marker from {{}} of {path.name}")

    def _numbered(self, column: Column) -> list[list[int]]:
        marker, cells, places = column.name, column.cells, column.places
        pairs: dict[str, list[int]] = {}
        for cell, place in zip(cells, places, strict=True):
            if cell in pairs:
                continue
            alleles, mend = _split_call(cell), "Write a call as AB, E1 E3 or 123/456, and a missing one as 0/0."
            if alleles is None or len(self.numbers) > _MOST_SYMBOLS:
                raise place.refuse(f"The call of {marker}", cell, mend)
            if len(alleles) == 1:
                self.lone.setdefault(marker, place.refuse(f"The call of {marker}", cell, mend))
            pairs[cell] = [self.numbers.setdefault(allele, len(self.numbers)) for allele in (*alleles, "")[:2]]
        return [pairs[cell] for cell in cells]

    def rows(self, path: Path) -> PedRows:
        """As if they were the rows of the pedigree file."""
        symbols, table = SymbolTable(2 * len(self.markers)), np.concatenate(list(self.markers.values()), axis=1)
        return PedRows(
            path, [], [], [symbols.add(table[person]) for person in self.roster.index], symbols, [*self.numbers]
        )


def read_solar(tables: Sequence[Path], inputs: InputOptions, findings: list[Finding]) -> Source:
    if inputs.ped is None:
        raise Place(tables[0]).error("SOLAR's marker files need a pedigree.", "Give --ped.")
    maps = [*filter(None, [inputs.map]), *inputs.solar_map]
    if not maps:
        raise Place(tables[0]).error(
            "SOLAR's marker files need a map.", "Give --map, or a --solar-map for each chromosome."
        )
    roster, phenotypes = read_pedigree_table(inputs.ped, inputs, findings)
    calls = _Calls(roster)
    for path in tables:
        calls.add_file(path, inputs, findings)
    if not (markers := list(calls.markers)):
        raise Place(tables[0]).error("The table has no markers.", "Give a column for each, after the ID.")
    loci, kosambi = place_by_map(markers, maps, inputs, findings)
    for marker, locus in zip(markers, loci, strict=True):
        if locus and not locus.x_linked and marker in calls.lone:
            raise calls.lone[marker]
    rows = calls.rows(tables[0])
    blocks = ped_blocks(rows, markers, loci, roster, findings)
    return Source(roster, phenotypes, blocks, rows.typed(roster), loci, whereabouts_of(markers, loci), kosambi)
