"""Curves and peaks from a Dataset of results, or from whatever a user has selected of one."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from scanner.batch.scan_reader import runs
from scanner.errors import InputError
from scanner.report.selection import chromosome_spans
from scanner.report.tables.columns import PLACE, Q_NAMES, TAIL_COLUMNS, peak_indices
from scanner.report.tables.dataset import DIMENSIONS, THRESHOLDS, VALUES_AT_ONCE
from scanner.report.tables.intervals import interval_columns
from scanner.significance.peaks import find_peaks

_PLACE = (*PLACE, "nearest_marker", "nearest_marker_cm")


class Curve(NamedTuple):
    """One trait and test."""

    trait: str
    test: str
    lod: NDArray[np.float64]
    information: NDArray[np.float64]
    thresholds: dict[str, float]  # LODs by level, where the replicates suffice


def _map_order(chromosome: NDArray[Any], position_cm: NDArray[Any]) -> NDArray[np.int64]:
    """The user may have sorted the positions otherwise. Chromosomes stay in the order in which they first appear."""
    _, first, which = np.unique(chromosome, return_index=True, return_inverse=True)
    return np.lexsort((position_cm, first[which]))


class DatasetReader:
    """Reads a few traits at a time, with the positions in map order."""

    def __init__(self, dataset: xr.Dataset) -> None:
        needed = {*_PLACE, *DIMENSIONS[:2], *THRESHOLDS.values(), "z", "lod", "information", "scanned"}
        if not (isinstance(dataset, xr.Dataset) and needed <= set(dataset.variables) and "scope" in dataset.attrs):
            mend = "Give what scan or open_results returned, or a selection that keeps its variables."
            raise InputError("These are not a scan's results.", mend=mend)
        self._dataset = dataset
        self._traits, self._tests = (np.array(np.atleast_1d(dataset[name]).tolist()) for name in DIMENSIONS[:2])
        self._scanned = np.fmax.reduce(self._cube("scanned", range(len(self._traits))), axis=2, initial=False) == 1
        if not self._scanned.any():
            raise InputError("This selection holds no results.", mend="Select a trait with a test that was run on it.")
        self._cells = np.argwhere(self._scanned)
        self.analyses = [(str(self._traits[trait]), str(self._tests[test])) for trait, test in self._cells.tolist()]
        place = {name: self._cube(name, range(1))[0, 0] for name in _PLACE}
        self._order = _map_order(place["chromosome"], place["position_cm"])
        self.place = {name: values[self._order] for name, values in place.items()}
        # A Dataset that version 0.1.0 saved has none.
        bp = self._cube("position_bp", range(1))[0, 0] if "position_bp" in dataset.variables else np.nan
        self.position_bp = np.full(len(self._order), bp, float)[self._order]

    def _cube(self, name: str, traits: range) -> NDArray[Any]:
        """[trait, test, position], whichever of these the variable has or a selection has dropped."""
        own = self._dataset.variables[name].isel(trait=slice(traits.start, traits.stop), missing_dims="ignore")
        shape = len(traits), len(self._tests), self._dataset["position_cm"].size
        return own.compute().set_dims(dict(zip(DIMENSIONS, shape, strict=True))).transpose(*DIMENSIONS).to_numpy()

    def curve(self, analysis: int, positions: NDArray[np.int64]) -> Curve:
        trait, test = self._cells[analysis]

        def values(name: str) -> NDArray[np.float64]:
            return self._cube(name, range(trait, trait + 1))[0, test]

        lods = {level: float(np.fmax.reduce(values(name))) for level, name in THRESHOLDS.items()}
        lod, information = (values(name)[self._order[positions]] for name in ("lod", "information"))
        known = {level: each for level, each in lods.items() if math.isfinite(each)}
        return Curve(*self.analyses[analysis], lod, information, known)

    def _peaks(self, traits: range, separate: bool) -> dict[str, NDArray[Any]]:
        cells, cm = np.nonzero(self._scanned[traits.start : traits.stop]), self.place["position_cm"]
        z, lod = (self._cube(name, traits)[cells][:, self._order] for name in ("z", "lod"))
        spans = list(chromosome_spans(self.place["chromosome"]).values())
        joined = self._dataset.attrs.get("method") != "single-point"  # single markers make no curve
        peaks = find_peaks(z, lod, spans, separate=separate and joined)
        analysis, position, first, last = peak_indices(peaks)
        trait, test = (each[analysis] for each in cells)
        names = [name for name in map(str, self._dataset.data_vars) if not name.startswith(("threshold_", "scanned"))]
        values = {name: self._cube(name, traits)[trait, test, self._order[position]] for name in names}
        return {
            "trait": self._traits[traits.start + trait],
            "test": self._tests[test],
            **{name: own[position] for name, own in self.place.items()},
            **{name: own for name, own in values.items() if name not in (*Q_NAMES, *TAIL_COLUMNS)},
            "replicates": np.full(len(position), int(self._dataset.attrs["replicates"])),
            "support_start_cm": cm[first],
            "support_stop_cm": cm[last],
            **{name: own for name, own in values.items() if name in Q_NAMES},
            **interval_columns(peaks, lod, cm, self.position_bp, joined=joined),
            **{name: values.get(name, np.full(len(position), np.nan)) for name in TAIL_COLUMNS},
        }

    def peaks(self, separate: bool) -> Iterator[dict[str, NDArray[Any]]]:
        """The columns of the table of peaks, in pieces."""
        at_once = VALUES_AT_ONCE // (len(self._tests) * len(self._order))
        return (self._peaks(traits, separate) for traits in runs(len(self._traits), at_once))
