"""Which chromosomes and positions a scan covers."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.inheritance.loci import Loci, grid_ends, plan_loci
from scanner.linkage.naming import choose_chromosomes
from scanner.linkage.options import PositionOptions, TwoPointOptions
from scanner.study.findings import Finding
from scanner.study.study import Chromosome, Study

_MOST_POSITIONS = 5_000_000


def _chosen(study: Study, options: PositionOptions | TwoPointOptions) -> list[Chromosome]:
    named, has_range = {c.name: c for c in study.chromosomes}, (options.start, options.stop) != (None, None)
    return [named[name] for name in choose_chromosomes(named, options.chromosome, has_range, "chromosome")]


def position_bp(loci: Loci) -> NDArray[np.float64]:
    """Return each analysed position's base pair: a marker's own, or else one interpolated, or NaN if unknown."""
    chromosome, analysed = loci.chromosome, np.flatnonzero(loci.position >= 0)
    bp, known = chromosome.base_pairs_at(loci.position_cm), ~np.isnan(chromosome.marker_bp)
    if known.any():
        # Where the map is flat, many loci have one cM, and only their order tells them apart.
        markers = np.flatnonzero(loci.marker >= 0)[known]
        tied = np.isin(analysed, markers) | np.isin(loci.position_cm, chromosome.position_cm[known])
        bp[tied] = np.round(np.interp(analysed[tied], markers, chromosome.marker_bp[known]))
    return bp


def _planned(chromosome: Chromosome, options: PositionOptions) -> Loci:
    """Return a chromosome's loci, with the positions that the options ask for within a range in cM or base pairs."""
    ends, plan = options.range(), partial(plan_loci, chromosome, options.grid, options.steps, options.single_point)

    def inside(loci: Loci) -> NDArray[np.int64]:
        return np.flatnonzero(ends.within_bp(position_bp(loci), chromosome.name))

    loci = plan(ends.start_cm, ends.stop_cm)
    if not (ends.has_bp and len(loci.position_cm)):
        return loci
    # Planned again, so that the passes skip the grid outside; markers at an end's cM may still be outside in bp.
    loci = plan(*loci.position_cm[inside(loci)[[0, -1]]])
    return loci.at(inside(loci))


def select_markers(study: Study, options: TwoPointOptions) -> list[tuple[Chromosome, list[int]]]:
    """The chromosomes that are asked for, each with the numbers of its markers in the range."""
    found, ends = [], options.range()
    start, stop = -np.inf if ends.start_cm is None else ends.start_cm, np.inf if ends.stop_cm is None else ends.stop_cm
    for c in _chosen(study, options):
        inside = (c.position_cm >= start) & (c.position_cm <= stop)
        if ends.has_bp:
            inside &= ends.within_bp(c.marker_bp, c.name)
        found.append((c, np.flatnonzero(inside)))
    if not any(len(markers) for _, markers in found):
        raise InputError("No marker lies in that range.", mend="Change --start or --stop.")
    return [(chromosome, markers.tolist()) for chromosome, markers in found]


def select_loci(study: Study, options: PositionOptions) -> tuple[list[Loci], list[Finding]]:
    """Return the loci of each chosen chromosome that has a position to analyse, and findings about the choice.

    Raises InputError if there are no positions, or too many.
    """
    chosen = _chosen(study, options)
    spans = [
        np.diff(grid_ends(c, *options.range()[:2]))[0] / options.grid
        if options.grid
        else len(c.markers) * (options.steps + 1)
        for c in chosen
    ]
    if sum(spans) > _MOST_POSITIONS:
        cause = f"That makes {sum(spans):,.0f} positions, and the limit is {_MOST_POSITIONS:,}."
        raise InputError(cause, mend="Widen --grid or lower --steps, and check that the map is in cM.")
    planned = [_planned(c, options) for c in chosen]
    empty = [loci.chromosome for loci in planned if not len(loci.position_cm)]
    ranges = ", ".join(f"{c.name} (markers from {c.position_cm[0]:g} to {c.position_cm[-1]:g} cM)" for c in empty)
    cause = f"No position to analyse lies on chromosome {ranges}."
    if len(empty) == len(planned):
        raise InputError(cause, mend="Change --grid, --start or --stop.")
    findings = [Finding("empty-chromosomes", cause, "warning", len(empty))] if empty else []
    findings += [Finding("stop-in-cm", doubt, "warning")] if (doubt := options.doubt()) else []
    for loci in planned:
        (first, last), cm = loci.chromosome.position_cm[[0, -1]], loci.position_cm
        if beyond := int(((cm < first - 1e-6) | (cm > last + 1e-6)).sum()):
            message = f"The markers run from {first:g} to {last:g} cM; positions beyond them, as asked: {beyond:,}."
            findings.append(Finding("beyond-markers", message, count=beyond))
    return [loci for loci in planned if len(loci.position_cm)], findings
