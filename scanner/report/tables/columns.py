"""A scan's results as tables: one row a result, at full precision, in pieces of bounded size."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.batch.results import ScanResults
from scanner.batch.scan_reader import runs
from scanner.batch.tail_results import PeakTail
from scanner.batch.work.observed import OF_CHAINS
from scanner.report.options import SelectionOptions
from scanner.report.selection import select_analyses, select_positions
from scanner.report.tables.intervals import interval_columns
from scanner.significance.peaks import Peak, find_peaks

Indices = NDArray[np.int64]

_SHARES_AT_ONCE = 4_000_000  # families × positions: a large store passes over a chromosome for each such batch
_FAMILY_ROWS = 200_000  # in a piece
PLACE: tuple[str, ...] = ("chromosome", "position_cm", "marker")
Q_NAMES = ("q_genomewide", "q_genomewide_asymptotic")  # with replicates, and without

# The last columns of the table of peaks, each with where a `PeakTail` has it.
TAIL_COLUMNS = {
    **{f"p_tail_{kind}{end}": f"{kind}.{end[1:] or 'p'}" for kind in PeakTail._fields for end in ("", "_low", "_high")},
    **{f"tail_{kind}_effective": f"{kind}.effective" for kind in PeakTail._fields},
}


class Labels(NamedTuple):
    """A column of text, in which row i holds names[codes[i]]. Pieces share `names`, which is then formatted once."""

    names: Sequence[str]
    codes: Indices


Columns = dict[str, NDArray[Any] | Labels]


def p_kinds(results: ScanResults) -> tuple[str, ...]:
    """The kinds of empirical P that this scan has, as ScanResults names them."""
    return ("pointwise", "genomewide", "studywide")[: 2 + results.overview.several_traits]


def value_columns(results: ScanResults) -> dict[str, Callable[[ScanResults], NDArray[np.float64]]]:
    """The columns that are [analysis, position], each with the way to take it from a piece of these results."""
    paths = {name: name for name in ("statistic", "z", "lod", "effect", "p_asymptotic")}
    for kind in p_kinds(results):
        paths |= {f"{kind}_count": f"{kind}.count", f"p_{kind}": f"{kind}.p"}
        paths |= {f"p_{kind}_low": f"{kind}.low", f"p_{kind}_high": f"{kind}.high"}
    if results.overview.several_traits:
        paths[Q_NAMES[not results.replicates]] = "q"
    if results.reader.sampled_analyses:
        paths |= {name: name for name in OF_CHAINS}
    return {name: attrgetter(path) for name, path in paths.items()}


def tail_values(name: str, results: ScanResults) -> NDArray[np.float64]:
    """One of `TAIL_COLUMNS` as [analysis, position]. It is NaN but at the peaks that tilted replicates serve."""
    values = np.full((len(results.analyses), len(results.position_cm)), np.nan)
    number = {row: index for index, row in enumerate(results.rows.tolist())}
    for (row, position), found in results.tail.peaks.items():
        if row in number:
            values[number[row], position] = attrgetter(TAIL_COLUMNS[name])(found)
    return values


def nearest_markers(results: ScanResults) -> dict[str, NDArray[Any]]:
    """Of each position, since a grid rarely falls on a marker."""
    names, cms = [], []
    for chromosome in (each for each in results.study.chromosomes if each.name in results.chromosomes):
        span, cm = results.chromosomes[chromosome.name], chromosome.position_cm
        nearest = np.searchsorted((cm[1:] + cm[:-1]) / 2, results.position_cm[span])
        own = zip(results.marker[span].tolist(), nearest.tolist(), strict=True)
        names += [name or chromosome.markers[index] for name, index in own]  # markers may share a position
        cms.append(cm[nearest])
    return {"nearest_marker": np.array(names), "nearest_marker_cm": np.concatenate(cms)}


def peak_indices(peaks: Sequence[Peak]) -> Indices:
    """[field of Peak, peak]."""
    return np.array(peaks, np.int64).reshape(-1, len(Peak._fields)).T


def _same(text: str, rows: int) -> Labels:
    return Labels([text], np.zeros(rows, np.int64))


class _Rows:
    """Makes the columns of chosen rows. Analyses are counted within the piece that is given with them."""

    def __init__(self, results: ScanResults, peaks: bool) -> None:
        arrays = {name: getattr(results, name) for name in (*PLACE, "information", "position_bp")}
        arrays |= nearest_markers(results) if peaks else {}
        self._places = {name: own if own.dtype.kind == "f" else own.tolist() for name, own in arrays.items()}

    def _at(self, names: Sequence[str], position: Indices) -> Columns:
        places = ((name, self._places[name]) for name in names)
        return {name: Labels(own, position) if isinstance(own, list) else own[position] for name, own in places}

    def results(self, piece: ScanResults, analysis: Indices, position: Indices, peaks: list[Peak] | None) -> Columns:
        """A row for each pair of `analysis` and `position`, which may be those of `peaks`."""
        columns = self._at(PLACE, position)
        columns["trait"] = Labels([each.trait for each in piece.analyses], analysis)
        columns["test"] = Labels([each.test for each in piece.analyses], analysis)
        values, cells = value_columns(piece), analysis * len(piece.position_cm) + position
        for name in (name for name in values if name not in (*Q_NAMES, *OF_CHAINS)):
            columns[name] = values[name](piece).take(cells)
            if name == "effect":
                columns |= self._at(["information"], position)
            if name == "p_asymptotic":
                columns["replicates"] = np.full(len(cells), piece.replicates)
        if piece.region_wide and (piece.replicates or piece.tail.replicates):
            columns["scope"] = _same("region-wide", len(cells))
        of_chains = {name: values[name](piece).take(cells) for name in OF_CHAINS if name in values}
        if peaks is None:
            return columns | self._at(["position_bp"], position) | of_chains
        columns |= self._at(["nearest_marker", "nearest_marker_cm"], position)
        columns["support_start_cm"], columns["support_stop_cm"] = piece.position_cm[peak_indices(peaks)[2:]]
        columns |= {name: values[name](piece).take(cells) for name in Q_NAMES if name in values}
        joined = not piece.spec.positions.single_point
        columns |= interval_columns(peaks, piece.lod, piece.position_cm, piece.position_bp, joined=joined)
        tails = [piece.tail_at((peak.analysis, peak.position)) or PeakTail() for peak in peaks]
        of_tail = {name: np.array([*map(attrgetter(path), tails)], float) for name, path in TAIL_COLUMNS.items()}
        return columns | of_chains | of_tail

    def families(self, one: ScanResults, positions: Indices) -> Iterator[Columns]:
        """Of one analysis, a row for each position and family. Their contributions sum to the `scale` named."""
        (trait, test, scale), families = one.analyses[0], len(one.families)
        for run in runs(len(positions), _SHARES_AT_ONCE // families) if len(positions) else [range(0)]:
            some = positions[run.start : run.stop]
            shares = one.contributions(some)[0].T if len(some) else np.empty((0, families))
            step = max(_FAMILY_ROWS // families, 1)
            for start in range(0, max(len(some), 1), step):
                own = shares[start : start + step]
                yield {
                    **self._at(PLACE, np.repeat(some[start : start + step], families)),
                    "trait": _same(trait, own.size),
                    "test": _same(test, own.size),
                    "family": Labels(one.families, np.tile(np.arange(families), len(own))),
                    "scale": _same(scale, own.size),
                    "contribution": own.flatten(),
                    **self._at(["position_bp"], np.repeat(some[start : start + step], families)),
                }
            del shares, own  # before the next are computed


def result_columns(
    results: ScanResults,
    selection: SelectionOptions,
    *,
    peaks: bool,
    per_family: bool,
    separate: bool = False,
    least_lod: float = -np.inf,
) -> Iterator[Columns]:
    """The chosen rows, in one piece or more. A bad selection is refused before the first piece is asked for."""
    chosen = results.only(select_analyses([analysis[:2] for analysis in results.analyses], selection))
    region = select_positions(results.chromosome, results.position_cm, results.position_bp, selection)
    rows, spans = _Rows(results, peaks), list(results.chromosomes.values())

    def pieces() -> Iterator[Columns]:
        for piece in chosen.pieces():
            if peaks:
                tops = piece.peaks if separate else find_peaks(piece.z, piece.lod, spans)
                analysis, position, *_ = peak_indices(tops)
                kept = np.isin(position, region) & ~(piece.lod[analysis, position] < least_lod)
                analysis, position, found = analysis[kept], position[kept], list(compress(tops, kept))
            else:
                every, found = np.arange(len(piece.analyses)), None
                analysis, position = np.repeat(every, len(region)), np.tile(region, len(every))
            if not per_family:
                yield rows.results(piece, analysis, position, found)
                continue
            for index in range(len(piece.analyses)):
                yield from rows.families(piece.only([index]), position[analysis == index])

    return pieces()


def names_are_ascii(results: ScanResults, *, peaks: bool, per_family: bool) -> bool:
    """Of all the names that `result_columns` may give."""
    markers = nearest_markers(results)["nearest_marker"] if peaks else results.marker
    names = [*results.chromosomes, *markers.tolist(), *(analysis.trait for analysis in results.analyses)]
    return all(map(str.isascii, [*names, *(results.families if per_family else ())]))
