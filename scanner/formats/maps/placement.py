"""Give markers their chromosome and cM, from their own file or from the map that the options name."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

import numpy as np

from scanner.errors import InputError
from scanner.formats.maps.builds import Ends, build_findings
from scanner.formats.maps.chromosome_names import NOT_ANALYSED, plain_name, plink_name
from scanner.formats.maps.genetic_map import read_curves
from scanner.formats.maps.map_file import MapFile, Site, read_map_file, read_map_files
from scanner.formats.maps.map_units import ASK_FOR_MAP, MAX_CM, cm_per_unit, require_cm, unit_finding
from scanner.formats.maps.sex_maps import SexMaps
from scanner.formats.markers import Locus
from scanner.formats.options import InputOptions
from scanner.formats.site_filters import FAILED_FILTER, KEEP_FILTER
from scanner.formats.text.values import Place
from scanner.study.findings import Finding
from scanner.wording import MAX_DETAILS, counted, listing, some

_NOT_ON_MAP = "that the map lacks"
_MOST_REASONS = 20


class Placer:
    """Places the markers of the file at `path`, a batch at a time, and counts those that it cannot.

    With `plink`, chromosome numbers follow PLINK's convention. `named` is a map to look markers up in.
    """

    def __init__(self, inputs: InputOptions, path: Path, *, plink: bool, named: MapFile | None = None) -> None:
        self.inputs, self.path, self.plink = inputs, path, plink
        self.left_out: Counter[str] = Counter()
        self._examples: dict[str, list[str]] = defaultdict(list)
        self._placed = self._beyond = 0
        self.contig_lengths: Ends = {}  # where the genotypes' file states them
        self.contigs: dict[str, str] = {}
        self._last_bp: dict[str, float] = {}  # of each chromosome that is met, or 0
        self._own_x = plain_name(inputs.x_chromosome) if inputs.x_chromosome else None
        self._scale = 1.0
        references = [read_map_file(file, (), inputs) for file in inputs.genetic_map]
        self._notes = [finding for file in (*references, named) if file for finding in file.findings]
        if named and "bp" in named.columns and "cm" in named.columns and not (references or inputs.cm_per_mb):
            references, named = [named], None
        self._named = None if named is None else _by_name(named)
        self._files = references or ([named] if named else [])
        self._curves = read_curves(references, inputs, self._notes) if references else None
        if named and self._named:
            self.settle(list(self._named.values()), named)

    @property
    def uses_bp(self) -> bool:
        return self._curves is not None or self.inputs.cm_per_mb is not None

    @property
    def has_map(self) -> bool:
        return self.uses_bp or self._named is not None

    @property
    def kosambi(self) -> bool:
        stated = {file.function for file in self._files} | {self.inputs.map_function}
        if {"haldane", "kosambi"} <= stated:
            raise Place(self._files[0].path).error("The map is called both Haldane and Kosambi.", "Correct one.")
        return "kosambi" in stated

    def settle(self, sites: Sequence[Site], file: MapFile | None = None) -> None:
        """Decide, from all of a file's sites, what its positions are in and which chromosome --x-linked means."""
        self._notes += file.findings if file else ()
        groups = _by_chromosome([site.chromosome for site in sites])
        if self.inputs.x_linked and not self._own_x:
            analysed = groups.keys() - NOT_ANALYSED.keys()
            self._own_x = min(analysed) if len(analysed) == 1 else str(self.inputs.autosomes + 1)
        if self.uses_bp or (self._named is not None and file not in self._files):
            return
        self._files = [file] if file else []
        path, unit = file.path if file else self.path, self.inputs.map_unit or (file.unit if file else None)
        if unit == "bp" or (file and not {"cm", "female_cm"} & set(file.columns)):
            raise Place(path).error("The positions are base pairs.", f"{ASK_FOR_MAP}.")
        self._scale = cm_per_unit(unit)
        analysed_rows = {name: rows for name, rows in groups.items() if self._name(name) not in NOT_ANALYSED}
        if unit != "morgans" and not self.inputs.map_unit:  # a heading of cM may be a program's default
            positions = np.array([(site.cm, site.bp) for site in sites]).reshape(-1, 2)
            tables = [table[~np.isnan(table[:, 0])] for table in map(positions.__getitem__, analysed_rows.values())]
            require_cm([(table[:, 0], table[:, 1]) for table in tables if len(table)], path, self.plink)
        self._notes += unit_finding(path, file.unit, self.inputs.map_unit, unit) if file else ()
        if file and "female_cm" in file.columns:
            sexes = SexMaps(path)
            for name, rows in analysed_rows.items():
                table = np.array([(*sites[row][2:5], sites[row].line or 0) for row in rows])
                sexes.check(name, table[:, :3], table[:, 3])
            self._notes += sexes.findings()

    def _name(self, chromosome: str) -> str:
        if not self.plink or chromosome == self._own_x == plain_name(self.inputs.x_chromosome or ""):
            return chromosome
        return plink_name(chromosome, self.inputs.autosomes, Place(self.path))

    def note_contigs(self, written: Iterable[str]) -> None:
        """Remember how the genotypes' file spells each chromosome, for output that must match that file."""
        for contig in written:
            with suppress(InputError):  # a number beyond the species', on which nothing was placed
                self.contigs.setdefault(self._name(plain_name(contig)), contig)

    def leave_out(self, name: str, why: str) -> None:
        if why not in self.left_out and why.startswith(FAILED_FILTER) and len(self.left_out) >= _MOST_REASONS:
            why = f"{FAILED_FILTER} otherwise"
        self.left_out[why] += 1
        if len(self._examples[why]) < MAX_DETAILS:
            self._examples[why].append(name)

    def place(self, sites: Sequence[Site]) -> list[Locus | None]:
        if self._named is not None:
            sites = [_looked_up(site, self._named) for site in sites]
        loci: list[Locus | None] = [None] * len(sites)
        for written, rows in _by_chromosome([site.chromosome for site in sites]).items():
            name = self._name(written)
            own = np.array([sites[row][2:6] for row in rows]).T
            cm, bp = self._positions(name, own[:3], own[3])
            self._last_bp[name] = max(self._last_bp.get(name, 0), float(bp.max()))
            x_linked = name == "X" or written == self._own_x
            for row, (average, female, male), base_pair in zip(rows, cm.T.tolist(), bp.tolist(), strict=True):
                if name in NOT_ANALYSED or math.isnan(average):
                    self.leave_out(sites[row].name, NOT_ANALYSED.get(name, _NOT_ON_MAP))
                else:
                    loci[row] = Locus(name, average, female, male, base_pair, x_linked)
                    self._placed += 1
        return loci

    def _positions(self, chromosome: str, cm: np.ndarray, bp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """cM [average | female | male, marker], NaN where unknown, and base pairs, 0 where unknown."""
        if not self.uses_bp:
            cm = np.where(np.isnan(cm), cm[0], cm) * self._scale
            cm[:, bp < 0] = np.nan  # PLINK's mark for a marker to leave out
            if self.plink and (ahead := (cm[0] > 1) & (bp > 0)).any():
                cm[:, (cm[0] == 0) & (bp > bp[ahead].min())] = np.nan  # and for unknown cM
            return cm, np.nan_to_num(bp)
        if np.isnan(bp).all() and (self.inputs.map_unit == "bp" or (cm[0] > MAX_CM).any()):
            bp = cm[0]
        bp = np.where(bp > 0, bp, np.nan)
        if self._curves is None:
            cm = np.tile(bp * (self.inputs.cm_per_mb or 0) / 1e6, (3, 1))
        elif curve := self._curves.get(plink_name(chromosome, self.inputs.autosomes, Place(self.path))):
            cm = curve.at(bp)
            self._beyond += int(curve.is_beyond(bp).sum())
        else:
            cm = np.full_like(cm, np.nan)
        return cm, np.nan_to_num(bp)

    def findings(self) -> list[Finding]:
        """What was left out. An error if that is everything."""
        if not self._placed:
            raise self._nothing_placed()
        if self.inputs.x_chromosome and self._own_x not in self._last_bp:
            cause = f"There is no chromosome {some([self.inputs.x_chromosome])} for --x-chromosome."
            raise Place(self.path).error(cause, f"The chromosomes are {some(self._last_bp, 30)}.")
        found = [*dict.fromkeys(self._notes), *self._build_findings()]
        for why, count in self.left_out.items():
            examples = self._examples[why]
            message = f"Left out {counted(count, 'marker')} {why}, such as {some(examples[:3])}."
            if why == _NOT_ON_MAP:
                found.append(Finding("markers-not-on-map", message, "warning", count, tuple(examples)))
            elif why.startswith(FAILED_FILTER):
                level: Literal["note", "warning"] = "warning" if count > self._placed else "note"
                found.append(Finding("markers-left-out", f"{message} {KEEP_FILTER}", level, count, tuple(examples)))
            else:
                found.append(Finding("markers-left-out", message, "note", count, tuple(examples)))
        if self._beyond:
            message = f"Placed {counted(self._beyond, 'marker')} beyond the genetic map's ends, at its mean rate."
            found.append(Finding("markers-beyond-map", message, "note", self._beyond))
        if self.inputs.cm_per_mb:
            found.append(Finding("map-by-rate", f"Positions are base pairs at {self.inputs.cm_per_mb:g} cM per Mb."))
        return found

    def _build_findings(self) -> list[Finding]:
        map_ends = {name: float(curve.bp[-1]) for name, curve in (self._curves or {}).items()}
        return build_findings(map_ends, self._last_bp, self.contig_lengths, human=self.inputs.autosomes == 22)

    def _nothing_placed(self) -> InputError:
        reasons = [f"{count:,} {why} ({some(self._examples[why], 3)})" for why, count in self.left_out.items()]
        cause = f"No marker is left: there are {'; '.join(reasons)}." if reasons else "The file has no markers."
        if _NOT_ON_MAP not in self.left_out:
            if any(why.startswith(FAILED_FILTER) for why in self.left_out):
                return Place(self.path).error(cause, KEEP_FILTER)
            return Place(self.path).error(cause, "Linkage needs markers on autosomes or X that pass the filters.")
        if self.uses_bp:
            mapped = "" if self._curves is None else f" The genetic map has chromosomes {some(self._curves)}."
            option = "--cm-per-mb" if self._curves is None else "--genetic-map"
            mend = f"With {option}, each marker needs base pairs on a mapped chromosome. Omit it if the map is in cM."
            return Place(self.path).error(cause + mapped, mend)
        return Place(self.path).error(f"{cause} The map has {some(self._named or ())}.", "Use the same names in both.")


def _by_chromosome(names: Sequence[str]) -> Mapping[str, list[int]]:
    groups = defaultdict(list)
    for row, name in enumerate(names):
        groups[name].append(row)
    return groups


def _looked_up(site: Site, named: Mapping[str, Site]) -> Site:
    """The map's place for a marker. It keeps its own base pair if the map has none, and agrees on the chromosome."""
    if (found := named.get(site.name)) is None:
        return site._replace(cm=math.nan)
    chromosomes = {"X" if name == "23" else name for name in (site.chromosome, found.chromosome)}
    return found._replace(bp=site.bp) if math.isnan(found.bp) and site.bp > 0 and len(chromosomes) == 1 else found


def _by_name(file: MapFile) -> dict[str, Site]:
    if "name" not in file.columns:
        raise Place(file.path).error("The map names no markers.", "Head their column MARKER.")
    sites: dict[str, Site] = {}
    for site in file.sites:
        first = sites.setdefault(site.name, site)
        # They are compared as text, so that NaN equals NaN.
        if first is not site and site.name != "." and str(first[:-1]) != str(site[:-1]):
            cause = f"Marker {site.name} has another position on line {first.line}."
            raise Place(file.path, site.line).error(cause, "Remove one.")
    return sites


def place_by_map(
    markers: Sequence[str], paths: Path | Sequence[Path], inputs: InputOptions, findings: list[Finding]
) -> tuple[list[Locus | None], bool]:
    """The loci of markers that have only names, and whether their cM are Kosambi's."""
    file = read_map_files([paths] if isinstance(paths, Path) else paths, set(markers), inputs)
    path, sites = file.path, _by_name(file)
    alike = {name.casefold(): site for name, site in sites.items()}
    if len(alike) < len(sites) or len({name.casefold() for name in markers}) < len(markers):
        alike = {}
    found = {name: site for name in markers if (site := sites.get(name) or alike.get(name.casefold()))}
    if not found:
        cause = f"No marker is on the map. The data have {some(markers)}; the map has {some(sites)}."
        raise Place(path).error(cause, "Use the same names in both.")
    absent = [name for name in markers if name not in found]
    findings += listing("markers-not-on-map", absent, "marker", f"Left out {{}} {_NOT_ON_MAP}", warn=True)
    placer = Placer(inputs, path, plink=False)
    placer.settle(list(found.values()), file)
    loci = dict(zip(found, placer.place(list(found.values())), strict=True))
    findings += placer.findings()
    return [loci.get(name) for name in markers], placer.kosambi
