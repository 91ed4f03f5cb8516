"""A scan's results as a labelled xarray Dataset, whose variables are in memory or read as they are used."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from scanner.batch.results import ScanResults
from scanner.report.tables.columns import PLACE, TAIL_COLUMNS, nearest_markers, tail_values, value_columns
from scanner.report.wording import scope, threshold_lods

Floats = NDArray[np.float64]

# Variables, and not a dimension of levels, so that `to_dataframe` gives one row for each result.
THRESHOLDS = {"5%": "threshold_5pct", "1%": "threshold_1pct", "suggestive": "threshold_suggestive"}
DIMENSIONS = ("trait", "test", "position")
VALUES_AT_ONCE = 1 << 19  # of each variable
_LARGE = 1 << 22  # values in each of about twenty variables


def _names(results: ScanResults) -> list[dict[str, int]]:
    """The traits and the tests, each with its place along its dimension."""
    distinct = (dict.fromkeys(analysis[field] for analysis in results.analyses) for field in (0, 1))
    return [{name: index for index, name in enumerate(names)} for names in distinct]


def is_large(results: ScanResults) -> bool:
    """Whether the Dataset is too much to hold in memory unasked."""
    return math.prod(map(len, _names(results))) * len(results.position_cm) > _LARGE


def _threshold(level: str, which: int, results: ScanResults) -> Floats:
    """[analysis]: one level's LOD, its lower or its upper limit."""
    lods = np.full(len(results.analyses), np.nan)
    for index, (analysis, thresholds) in enumerate(zip(results.analyses, results.thresholds, strict=True)):
        for threshold in (each for each in thresholds if each.level == level):
            lods[index] = threshold_lods(threshold, analysis.test)[which]
    return lods


class _Source:
    """Keeps the analyses last asked for, since the next variable is likely to be wanted for the same."""

    def __init__(self, results: ScanResults, analysis: NDArray[np.int64]) -> None:
        self.results, self.analysis = results, analysis  # [trait, test]: its number, or −1 where there is none
        self._last: tuple[list[int], ScanResults] = [], results

    def _only(self, analyses: list[int]) -> ScanResults:
        if (last := self._last)[0] != analyses:
            last = self._last = analyses, self.results.only(analyses)
        return last[1]

    def fill(self, values: Callable[[ScanResults], Floats], analysis: NDArray[np.int64], out: Floats, *at: Any) -> None:
        """Set each out[i] to the values of analysis[i], at the positions given."""
        wanted, which = np.unique(analysis, return_inverse=True)
        start = int(np.searchsorted(wanted, 0))
        for run in self.results.only(wanted[start:].tolist()).runs(VALUES_AT_ONCE) if start < len(wanted) else ():
            first, end = start + run.start, start + run.stop
            own = (which >= first) & (which < end)
            out[own] = values(self._only(wanted[first:end].tolist()))[(slice(None), *at)][which[own] - first]


class _LazyVariable(BackendArray):
    """[trait, test] or [trait, test, position], as xarray's own readers of files give their variables."""

    def __init__(self, source: _Source, values: Callable[[ScanResults], Floats], shape: tuple[int, ...]) -> None:
        self._source, self._values, self.shape, self.dtype = source, values, shape, np.dtype(float)

    def _read(self, key: tuple[Any, ...]) -> Floats:
        trait, test, *position = chosen = [np.arange(size)[each] for size, each in zip(self.shape, key, strict=True)]
        analysis = self._source.analysis[np.ix_(trait.reshape(-1), test.reshape(-1))].reshape(-1)
        out = np.full((len(analysis), *(each.size for each in position)), np.nan)
        self._source.fill(self._values, analysis, out, *(each.reshape(-1) for each in position))
        return out.reshape([size for each in chosen for size in each.shape])

    def __getitem__(self, key: Any) -> Floats:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)


class _Selection(indexing.LazilyIndexedArray):
    """Some of a lazy variable. A copy stays lazy, while a pickle holds the values and needs no store."""

    __slots__ = ()

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # it cannot be changed

    def __reduce__(self) -> tuple[Any, ...]:
        return indexing.NumpyIndexingAdapter, (np.asarray(self.get_duck_array()),)


def to_dataset(results: ScanResults, *, lazy: bool) -> xr.Dataset:
    """If `lazy`, a variable's values are read from the store each time that they are used, and are not kept."""
    traits, tests = _names(results)
    cells = np.array([(traits[trait], tests[test]) for trait, test, _ in results.analyses])
    analysis = np.full((len(traits), len(tests)), -1)
    analysis[*cells.T] = np.arange(len(cells))
    sources: dict[str, tuple[Callable[[ScanResults], Floats], tuple[int, ...]]] = {
        name: (own, (*analysis.shape, len(results.position_cm))) for name, own in value_columns(results).items()
    }
    for level, name in THRESHOLDS.items():
        for which, ending in enumerate(("", "_low", "_high")):
            sources[name + ending] = partial(_threshold, level, which), analysis.shape
    for name in TAIL_COLUMNS if results.status.tail_replicates_total else ():
        sources[name] = partial(tail_values, name), sources["z"][1]
    arrays: dict[str, Any] = {}
    if lazy:
        source = _Source(results, analysis)
        for name, (values, shape) in sources.items():
            stored: Any = _Selection(_LazyVariable(source, values, shape))
            arrays[name] = indexing.CopyOnWriteArray(stored)
    else:
        arrays = {name: np.full(shape, np.nan) for name, (_, shape) in sources.items()}
        for piece in results.pieces():
            for name, (values, _) in sources.items():
                arrays[name][*cells[piece.rows].T] = values(piece)
    variables = {name: xr.Variable(DIMENSIONS[: values.ndim], values) for name, values in arrays.items()}
    place = {name: getattr(results, name) for name in PLACE} | nearest_markers(results)
    place["position_bp"] = results.position_bp
    return xr.Dataset(
        variables | {"information": ("position", results.information), "scanned": (DIMENSIONS[:2], analysis >= 0)},
        # Through lists, because files that xarray writes do not take numpy's variable-length strings.
        coords={"trait": list(traits), "test": list(tests)}
        | {name: ("position", own.tolist()) for name, own in place.items()},
        attrs={
            "replicates": results.replicates,
            "tail_replicates": results.tail.replicates,
            "state": results.status.state,
            "seed": results.store.seed,
            "estimator": results.estimator,
            "scope": scope(results.region_wide, len(results.chromosomes)),
            "method": "single-point" if results.spec.positions.single_point else "multipoint",
            "version": results.store.versions["scanner"],
            "findings": "\n".join(map(str, (*results.data_findings, *results.caveats))),
        },
    )
