"""Base pairs to cM, by interpolation in a reference map."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scanner.formats.maps.chromosome_names import NOT_ANALYSED, plain_name, plink_name
from scanner.formats.maps.map_file import MapFile
from scanner.formats.maps.map_units import cm_per_unit, look_like_morgans, require_cm, unit_finding
from scanner.formats.maps.sex_maps import SexMaps
from scanner.formats.options import InputOptions
from scanner.formats.text.values import Place
from scanner.study.findings import Finding
from scanner.wording import listing

_PAR_IN_NAME = re.compile(r"(?<![a-z])(chr)?x?par[_-]?[12]", re.IGNORECASE)
_LONGEST_PAR = 10e6  # base pairs, with room to spare


@dataclass(frozen=True)
class Curve:
    """One chromosome of a reference map."""

    bp: NDArray[np.float64]  # [point], ascending
    cm: NDArray[np.float64]  # [average | female | male, point]

    def is_beyond(self, bp: NDArray[np.float64]) -> NDArray[np.bool_]:
        return (bp < self.bp[0]) | (bp > self.bp[-1])

    def at(self, bp: NDArray[np.float64]) -> NDArray[np.float64]:
        """[3, marker]. Beyond its ends the map goes on at its mean rate, so that markers there stay apart."""
        beyond = (bp - np.clip(bp, self.bp[0], self.bp[-1])) / (self.bp[-1] - self.bp[0])
        return np.array([np.interp(bp, self.bp, cm) + beyond * (cm[-1] - cm[0]) for cm in self.cm])


def _curves_as_written(file: MapFile, inputs: InputOptions, findings: list[Finding]) -> Iterator[tuple[str, Curve]]:
    """In the file's own unit, and only for chromosomes that can be analysed."""
    place, sexes = Place(file.path), SexMaps(file.path)
    if "bp" not in file.columns or not {"cm", "female_cm"} & set(file.columns):
        raise place.error("A genetic map needs both base pairs and cM.", "Head their columns bp and cM.")
    points: dict[str, array[float]] = defaultdict(lambda: array("d"))
    for site in file.sites:
        points[site.chromosome].extend((site.bp, site.cm, site.female_cm, site.male_cm, site.line or 0))
    incomplete: list[str] = []
    for written, values in points.items():
        name, table = plink_name(written, inputs.autosomes, place), np.reshape(values, (-1, 5))
        if name in NOT_ANALYSED and written != plain_name(inputs.x_chromosome or "X"):
            continue
        is_whole = (table[:, 0] >= 0) & ~np.isnan(table[:, 1])
        incomplete += [f"line {line:.0f}" for line in table[~is_whole, 4].tolist()]
        if not len(table := table[is_whole]):
            continue
        if name == "X" and _PAR_IN_NAME.search(file.path.name) and np.ptp(table[:, 0]) < _LONGEST_PAR:
            message = f"{file.path.name} is taken for the map of a pseudoautosomal region, and is not used."
            findings.append(Finding("map-not-used", message))
            continue
        sexes.check(name, table[:, 1:4], table[:, 4])
        table = table[np.lexsort((table[:, 1], table[:, 0]))]
        cm = np.where(np.isnan(table[:, 1:4]), table[:, 1:2], table[:, 1:4]).T
        if len(backward := np.flatnonzero((np.diff(cm) < -1e-6).any(axis=0))):
            raise Place(file.path, int(table[backward[0] + 1, 4])).error(
                f"On chromosome {name} the cM fall as the base pairs rise.", "Correct or remove the row."
            )
        if table[-1, 0] > table[0, 0]:
            yield name, Curve(table[:, 0].copy(), np.maximum.accumulate(cm, axis=1))
    text = f"Passed over {{}} of {file.path.name} without both base pairs and cM"
    findings += sexes.findings() + listing("map-rows-incomplete", incomplete, "row", text, warn=True)


def read_curves(maps: Sequence[MapFile], inputs: InputOptions, findings: list[Finding]) -> dict[str, Curve]:
    """Curves by chromosome. --map-unit may be meant for another file, so a map's own heading comes first."""
    asked = None if inputs.map_unit == "bp" else inputs.map_unit  # bp can describe only the markers' own file
    curves: dict[str, Curve] = {}
    unsure: list[tuple[Path, Curve]] = []
    for file in maps:
        own, unit = list(_curves_as_written(file, inputs, findings)), file.unit or asked
        if (file.unit, asked) == ("cm", "morgans") and look_like_morgans([(c.cm[0], c.bp) for _, c in own]):
            unit = asked
        findings += unit_finding(file.path, file.unit, asked, unit) if own else []
        for name, curve in own:
            if name in curves:
                raise Place(file.path).error(f"Chromosome {name} has two genetic maps.", "Give one.")
            curves[name] = Curve(curve.bp, cm_per_unit(unit) * curve.cm)
            if unit != "morgans" and asked != "cm":
                unsure.append((file.path, curves[name]))
    if unsure:
        require_cm([(curve.cm[0], curve.bp) for _, curve in unsure], unsure[0][0], plink=True)
    return curves
