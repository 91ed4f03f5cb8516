"""A scan's results as a labelled xarray Dataset, and back to one table for each trait and test."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from scanner.batch.results import ScanResults
from scanner.errors import InputError
from scanner.report.tables import PLACE, Columns, analysis_columns, nearest_markers
from scanner.report.wording import scope, threshold_lods

# Variables, and not a dimension of levels, so that `to_dataframe` gives one row for each result.
_THRESHOLDS = {"5%": "threshold_5pct", "1%": "threshold_1pct", "suggestive": "threshold_suggestive"}
_ANALYSIS = ("trait", "test")
_PLACE = (*PLACE, "nearest_marker", "nearest_marker_cm")
_SHARED = (*_PLACE, *_ANALYSIS, "information", "replicates", "scope")


class Curve(NamedTuple):
    """One trait and test."""

    trait: str
    test: str
    columns: Columns
    thresholds: dict[str, float]  # LODs by level, where the replicates suffice


def _analysis_values(results: ScanResults, index: int) -> dict[str, Any]:
    values: dict[str, Any] = {
        name: own for name, own in analysis_columns(results, index).items() if name not in _SHARED
    }
    lods = {each.level: threshold_lods(each, results.analyses[index].test) for each in results.thresholds[index]}
    for level, name in _THRESHOLDS.items():
        values |= dict(zip((name, f"{name}_low", f"{name}_high"), lods.get(level, [math.nan] * 3), strict=True))
    return values


def to_dataset(results: ScanResults) -> xr.Dataset:
    traits, tests = (list(dict.fromkeys(analysis[k] for analysis in results.analyses)) for k in (0, 1))
    scanned, arrays = np.zeros((len(traits), len(tests)), bool), {}
    for index, (trait, test, _) in enumerate(results.analyses):
        at = traits.index(trait), tests.index(test)
        scanned[at] = True
        for name, values in _analysis_values(results, index).items():
            if name not in arrays:
                arrays[name] = np.full((*scanned.shape, *np.shape(values)), np.nan)
            arrays[name][at] = values
    variables = {name: ((*_ANALYSIS, "position")[: values.ndim], values) for name, values in arrays.items()}
    place = {name: getattr(results, name) for name in PLACE} | nearest_markers(results)
    return xr.Dataset(
        variables | {"information": ("position", results.information), "scanned": (_ANALYSIS, scanned)},
        # Through lists, because files that xarray writes do not take numpy's variable-length strings.
        coords={"trait": traits, "test": tests} | {name: ("position", own.tolist()) for name, own in place.items()},
        attrs={
            "replicates": results.replicates,
            "state": results.status.state,
            "seed": results.store.seed,
            "estimator": results.estimator,
            "scope": scope(results.region_wide, len(results.chromosomes)),
            "method": "single-point" if results.spec.positions.single_point else "multipoint",
            "version": results.store.versions["scanner"],
            "findings": "\n".join(map(str, results.findings)),
        },
    )


def _map_order(chromosome: NDArray[Any], position_cm: NDArray[Any]) -> NDArray[np.int64]:
    """The user may have sorted the positions otherwise. Chromosomes stay in the order in which they first appear."""
    _, first, which = np.unique(chromosome, return_index=True, return_inverse=True)
    return np.lexsort((position_cm, first[which]))


def curves(dataset: xr.Dataset) -> Iterator[Curve]:
    """Of a Dataset from `to_dataset`, or any selection from one."""
    needed = {*_PLACE, *_ANALYSIS, *_THRESHOLDS.values(), "z", "lod", "information", "scanned"}
    if not isinstance(dataset, xr.Dataset) or not needed <= set(dataset.variables) or "scope" not in dataset.attrs:
        mend = "Give what scan or open_results returned, or a selection that keeps its variables."
        raise InputError("These are not a scan's results.", mend=mend)
    traits, tests = (np.atleast_1d(dataset[name]).tolist() for name in _ANALYSIS)
    shape = len(traits), len(tests), dataset["position_cm"].size

    def cube(name: str) -> NDArray[Any]:
        """[trait, test, position], whichever of these the variable has or a selection has dropped."""
        dimensions = (*_ANALYSIS, "position")
        full = dataset.variables[name].set_dims(dict(zip(dimensions, shape, strict=True)))
        return full.transpose(*dimensions).to_numpy()

    names = [*_PLACE, *(name for name in map(str, dataset.data_vars) if not name.startswith(("threshold_", "scanned")))]
    cubes = {name: cube(name) for name in (*names, *_THRESHOLDS.values())}
    pairs = np.argwhere((cube("scanned") == 1).any(axis=2))
    if not len(pairs):
        raise InputError("This selection holds no results.", mend="Select a trait with a test that was run on it.")
    order = _map_order(cubes["chromosome"][0, 0], cubes["position_cm"][0, 0])
    for i, j in pairs:
        columns = {"trait": np.full(shape[2], traits[i]), "test": np.full(shape[2], tests[j])}
        columns |= {name: cubes[name][i, j, order] for name in names}
        columns["replicates"] = np.full(shape[2], int(dataset.attrs["replicates"]))
        lods = {level: float(np.fmax.reduce(cubes[name][i, j])) for level, name in _THRESHOLDS.items()}
        yield Curve(traits[i], tests[j], columns, {level: lod for level, lod in lods.items() if math.isfinite(lod)})
