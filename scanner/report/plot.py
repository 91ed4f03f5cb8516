"""LOD curves along the genome or one region, sized for a journal."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.report.options import FigureOptions, SelectionOptions
from scanner.report.selection import chromosome_spans, select_analyses, select_positions
from scanner.report.style import COLOURS, DASHES, MM_PER_INCH, Band, StyledFigure, lay_out, line_weights, styled
from scanner.report.tables.curves import Curve, DatasetReader
from scanner.wording import shortened

Floats = NDArray[np.float64]

FORMATS = ("png", "svg", "pdf")

_LETTER_MM = 1.4  # the width of a digit or an average letter at 7 points
_MARGIN_MM = 16  # beside the axes
_LEGEND_MM = 5  # a line of it
_SCALE_MM = 10  # an axis with its numbers and title
_MOST_PANELS = 10
_INK = "0.25"
_SHAPES = "os^Dx+p"


def lod_range(lods: Floats, thresholds: Sequence[float]) -> tuple[float, float]:
    """Up to LOD 3 at least, so that noise does not look like a peak; and not far into a parametric LOD's abyss."""
    finite = lods[np.isfinite(lods)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    top = 1.08 * max(3.0, high, *thresholds)
    floor = min(-4.0, -top, 1.5 * high)
    return floor if np.isneginf(lods).any() else max(min(1.05 * low, 0), floor), top


def _panels(traits: list[str]) -> list[list[int]]:
    """From the curves' traits: one panel while the colours last; then one for each trait or set of colours."""
    groups = [list(range(len(traits)))]
    if len(traits) > len(COLOURS) and len(set(traits)) <= _MOST_PANELS:
        groups = [[index for index, own in enumerate(traits) if own == trait] for trait in dict.fromkeys(traits)]
    panels = [group[at : at + len(COLOURS)] for group in groups for at in range(0, len(group), len(COLOURS))]
    if len(panels) > _MOST_PANELS:
        raise InputError(f"{len(traits):,} curves are too many for a plot.", mend="Choose some with --trait or --test.")
    return panels


def _trace(axes: Axes, bands: list[Band], x: Floats, y: Floats, joined: bool, number: int, weight: float) -> Line2D:
    """A line broken between chromosomes, or points for a single-point scan. `number` picks the colour; −1 is grey."""
    breaks, colour = [band.span.start for band in bands[1:]], _INK if number < 0 else COLOURS[number]
    x, y = np.insert(x, breaks, np.nan), np.insert(y, breaks, np.nan)
    if not joined:
        size, fill = 3.5 if len(x) < 2000 else 1.5, colour if number <= 0 else "none"
        return axes.plot(x, y, _SHAPES[max(number, 0)], color=colour, ms=size, mew=0.7, mfc=fill)[0]
    known = np.pad(~np.isnan(y), 1)
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
        axes.plot(x[alone], y[alone], "o", color=colour, markersize=2.5 * weight, markeredgewidth=0)
    return axes.plot(x, y, color=colour, linewidth=weight * (0.9 if len(bands) > 8 else 1.2))[0]


def _legend(axes: Axes, entries: list[tuple[str, Line2D]], width: float) -> None:
    """Above the axes, where it hides nothing, in as many columns as fit."""
    letters = int((width - _MARGIN_MM - 8) / _LETTER_MM)
    labels = [textwrap.fill(label, letters) for label, _ in entries]
    for columns in range(len(labels), 0, -1):
        longest = [max(map(len, part.tolist())) for part in np.array_split(np.array(labels), columns)]
        if sum(9 + 0.85 * _LETTER_MM * length for length in longest) <= width - _MARGIN_MM:
            break
    handles = [handle for _, handle in entries]
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderpad": 0, "borderaxespad": 0.4}
    legend = axes.legend(handles, ["-"] * len(labels), ncols=columns, columnspacing=1.4, **place)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # afterwards, because matplotlib leaves out labels that begin with an underscore


def _lod_panel(
    axes: Axes, panel: list[Curve], bands: list[Band], x: Floats, facts: dict[Any, Any]
) -> list[tuple[str, Line2D]]:
    """Draw the curves and their thresholds, and return the legend's entries."""
    joined, entries, any_below = facts["method"] == "multipoint", [], False
    levels = [level for level in DASHES if level == "5%" or (level == "suggestive" and len(panel) == 1)]
    levels = [level for level in levels if any(level in curve.thresholds for curve in panel)]
    marks = [curve.thresholds[level] for curve in panel for level in levels if level in curve.thresholds]
    bottom, top = lod_range(np.concatenate([curve.lod for curve in panel]), marks)
    for number, (curve, weight) in enumerate(zip(panel, line_weights([each.trait for each in panel]), strict=True)):
        lod, colour = curve.lod, COLOURS[number]
        line = _trace(axes, bands, x, np.where(np.isneginf(lod), bottom - 0.1 * top, lod), joined, number, weight)
        entries.append((f"{shortened(curve.trait, 50)} ({curve.test})", line))
        for level in (level for level in levels if level in curve.thresholds):
            ink = colour if len(panel) > 1 else _INK
            dashes = 3.5 * number, DASHES[level]  # out of step, in case two thresholds coincide
            axes.axhline(curve.thresholds[level], color=ink, linewidth=0.7, linestyle=dashes, zorder=1.5)
        # A line shows by itself where it leaves the axes; a point would simply vanish.
        if (below := np.isneginf(lod) if joined else lod < bottom).any():
            axes.plot(x[below], np.full(below.sum(), bottom), "v", color=colour, markersize=4, clip_on=False)
            any_below = True
    if any_below:
        label = "LOD = −∞" if joined else "Below the axis"
        entries.append((label, Line2D([], [], color=_INK, linestyle="", marker="v", markersize=3)))
    for level in levels:
        label = f"5% {facts['scope']} threshold" if level == "5%" else "Suggestive threshold"
        if level == levels[0] and facts["state"] != "complete":
            label += f" (unfinished: {facts['replicates']:,} replicates)"
        entries.append((label, Line2D([], [], color=_INK, linewidth=0.7, dashes=DASHES[level])))
    if bottom < 0:
        axes.axhline(0, color="0.6", linewidth=0.5, zorder=1)
    axes.set_ylim(bottom or -0.015 * top, top)
    axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axes.set_ylabel("HLOD" if all(curve.test == "hlod" for curve in panel) else "LOD")
    return entries


def _name_chromosomes(axes: Axes, bands: list[Band], width: float) -> None:
    """A name that would touch the one before it drops to a second line; one that fits on neither is left out."""
    scale, ends, ticks, labels = (width - _MARGIN_MM) / bands[-1].right, [-math.inf, -math.inf], [], []
    for band in bands:
        name, middle = shortened(band.name, 20), (band.left + band.right) / 2
        half = (0.92 * _LETTER_MM * len(name) + 0.6) / 2
        for line, end in enumerate(ends):
            if middle * scale - half >= end:
                ends[line] = middle * scale + half
                ticks.append(middle)
                labels.append("\n" * line + name)
                break
    axes.set_xticks(ticks, labels)
    axes.tick_params(axis="x", length=0, labelsize=6.5)
    axes.set_xlabel("Chromosome")


def _mark_markers(axes: Axes, cm: Floats, marker: NDArray[Any], width: float) -> bool:
    """Ticks along the top, named where they are few. Says whether there are any."""
    left, right = axes.get_xlim()
    inside = (cm >= left) & (cm <= right)
    cm, first = np.unique(cm[inside], return_index=True)
    names = marker[inside][first].tolist()
    if not 0 < len(cm) <= 3 * width:
        return False
    axes.plot(cm, np.ones(len(cm)), ls="", marker=3, color=_INK, ms=3, mew=0.5, transform=axes.get_xaxis_transform())
    room = 2.6 * (right - left) / (width - _MARGIN_MM)
    if len(cm) * room < right - left:
        last = -math.inf
        place: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        for position, name in zip(cm.tolist(), names, strict=True):
            if position - last >= room:
                last, text = position, shortened(name, 16)
                axes.annotate(text, (position, 1), (0, 2), size=6, rotation=90, ha="center", va="bottom", **place)
    return True


def _add_megabases(axes: Axes, cm: Floats, bp: Floats, width: float) -> bool:
    """A second scale below that of cM, with round Mb where they fall. Says whether there is one."""
    cm, mb = cm[~np.isnan(bp)], bp[~np.isnan(bp)] / 1e6
    rising = mb >= np.maximum.accumulate(mb)  # the two maps may disagree on the order of a few markers
    if rising.sum() < max(2, 0.8 * len(mb)) or not np.ptp(mb[rising]):
        return False
    cm, mb, ticks = cm[rising], mb[rising], dict[float, str]()
    room = np.ptp(axes.get_xlim()) * _LETTER_MM / (width - _MARGIN_MM)  # of a digit, in cM
    for value in MaxNLocator(int(width / 18), steps=[1, 2, 5, 10]).tick_values(mb[0], mb[-1]):
        at, label = float(np.interp(value, mb, cm)), f"{round(value, 6):.10g}"
        if mb[0] <= value <= mb[-1] and at - max(ticks, default=-math.inf) > room * (len(label) + 1):
            ticks[at] = label
    scale = axes.secondary_xaxis("bottom")
    scale.spines["bottom"].set_position(("outward", 72 * _SCALE_MM / MM_PER_INCH))
    scale.set_xticks(list(ticks), list(ticks.values()))
    scale.set_xlabel("Mb")
    return True


def _lift_legend(axes: Axes) -> None:
    """Above the markers' names."""
    figure = axes.figure
    inches = max((text.get_window_extent().height for text in axes.texts), default=0) / figure.dpi
    if legend := axes.get_legend():
        legend.set_bbox_to_anchor((0, 1), axes.transAxes + ScaledTranslation(0, inches + 0.03, figure.dpi_scale_trans))


def plot_scan(dataset: xr.Dataset, selection: SelectionOptions, options: FigureOptions) -> StyledFigure:
    reader = DatasetReader(dataset)
    rows = select_positions(reader.place["chromosome"], reader.place["position_cm"], reader.position_bp, selection)
    analyses = select_analyses(reader.analyses, selection)
    layout = _panels([reader.analyses[index][0] for index in analyses])  # refuses too many before any is read
    chosen = [reader.curve(index, rows) for index in analyses]
    panels = [[chosen[index] for index in panel] for panel in layout]
    place = {name: values[rows] for name, values in reader.place.items()}
    cm = place["position_cm"]
    bands = lay_out(chromosome_spans(place["chromosome"]), cm)
    x = cm if len(bands) == 1 else np.concatenate([cm[band.span] + band.shift for band in bands])
    margin = 0.01 * np.ptp(cm) or 1.0
    limits = (cm.min() - margin, cm.max() + margin) if len(bands) == 1 else (0, bands[-1].right)
    heights = [1.0] * len(panels) + [0.3] * options.information
    size = options.width / MM_PER_INCH, (options.height or 20 + 50 * sum(heights)) / MM_PER_INCH

    with styled():
        figure = StyledFigure(figsize=size, dpi=options.dpi, layout="constrained")
        stack = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        for axes in stack:
            axes.set_xlim(limits)
            for band in bands[1::2]:
                axes.axvspan(band.left, band.right, color="0.94", linewidth=0, zorder=0)
            axes.tick_params(axis="x", length=2.5 * (len(bands) == 1))
        for axes, panel in zip(stack, panels, strict=False):
            _legend(axes, _lod_panel(axes, panel, bands, x, dataset.attrs), options.width)
        if options.information:
            _trace(stack[-1], bands, x, chosen[0].information, dataset.attrs["method"] == "multipoint", -1, 0.8)
            stack[-1].set(ylim=(0, 1.03), yticks=[0, 0.5, 1], ylabel="Information")
        if len(bands) > 1:
            _name_chromosomes(stack[-1], bands, options.width)
        else:
            stack[-1].set_xlabel(f"Position on chromosome {shortened(bands[0].name, 30)} (Haldane cM)")
            if _add_megabases(stack[-1], cm, reader.position_bp[rows], options.width) and options.height is None:
                size = size[0], size[1] + _SCALE_MM / MM_PER_INCH
            if _mark_markers(stack[0], place["nearest_marker_cm"], place["nearest_marker"], options.width):
                _lift_legend(stack[0])
        if options.height is None:
            # Tall legends and markers' names add to the figure, and do not take from the curves.
            tops = (axes.get_legend().get_window_extent().y1 - axes.bbox.y1 for axes in stack[: len(panels)])
            above = sum(tops) / figure.dpi
            figure.set_figheight(size[1] + max(above - _LEGEND_MM * len(panels) / MM_PER_INCH, 0))
        figure.align_ylabels(stack)
    return figure
