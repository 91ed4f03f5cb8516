"""Shapes and text in mm, with y running down, which become a matplotlib figure once their extent is known."""

import textwrap
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from scanner.report.pedigrees.layout import Line, Point
from scanner.report.style import MM_PER_INCH, StyledFigure
from scanner.study.pedigree import FEMALE, MALE

TYPE, SMALL = 7.0, 6.0  # points
LEADING = 2.8  # mm from one line of type to the next
LINE = 0.7  # points
_LEAST_SCALE = 5 / TYPE
_MARGIN = 2.0
BEHIND, LINES, FRONT = 0, 1, 2


def text_width(text: str, size: float = TYPE) -> float:
    """Of its longest line. A wide letter that the font lacks is wider in a browser than the box that stands for it."""
    font = FontProperties(size=size)
    return max(
        text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
        + 0.45 * size * sum(unicodedata.east_asian_width(letter) in "WF" for letter in line)
        for line in text.split("\n")
    ) * (MM_PER_INCH / 72)


class Canvas:
    def __init__(self) -> None:
        self._shapes: dict[tuple[int, str, float], list[Path]] = defaultdict(list)
        self._lines: dict[float, list[Line]] = defaultdict(list)
        self._texts: list[tuple[Point, str, float, dict[str, Any]]] = []

    def polygon(self, corners: Sequence[Point], fill: str, edge: float = 0, layer: int = FRONT) -> None:
        """`edge` is the width of its outline in points."""
        self._shapes[layer, fill, edge].append(Path([*corners, corners[0]], closed=True))

    def box(self, corner: Point, opposite: Point, fill: str, edge: float = 0, layer: int = FRONT) -> None:
        self.polygon([corner, (opposite[0], corner[1]), opposite, (corner[0], opposite[1])], fill, edge, layer)

    def symbol(self, x: float, y: float, size: float, sex: int, fill: str) -> None:
        """A square, a circle or a diamond."""
        if sex == MALE:
            self.box((x - size / 2, y - size / 2), (x + size / 2, y + size / 2), fill, LINE)
        elif sex == FEMALE:
            self._shapes[FRONT, fill, LINE].append(Path.circle((x, y), 0.52 * size))
        else:
            self.polygon(
                [(x + i * size, y + j * size) for i, j in ((-0.6, 0), (0, -0.6), (0.6, 0), (0, 0.6))], fill, LINE
            )

    def lines(self, lines: Iterable[Line], width: float = LINE) -> None:
        self._lines[width] += lines

    def text(self, x: float, y: float, text: str, size: float = TYPE, ha: str = "center", **style: Any) -> None:
        """`y` is the middle of the first line."""
        for number, line in enumerate(text.splitlines()):
            self._texts.append(((x, y + number * LEADING + 0.127 * size), line, size, {"ha": ha, **style}))

    def paragraph(self, x: float, y: float, width: float, text: str, size: float = TYPE, **style: Any) -> float:
        """Returns the y of the next line."""
        lines = textwrap.wrap(text, max(int(0.95 * len(text) * width / text_width(text, size)), 20))
        self.text(x, y, "\n".join(lines), size, "left", **style)
        return y + LEADING * len(lines)

    def figure(self, corner: Point, opposite: Point, most_width: float, dpi: int) -> StyledFigure:
        """Shrunk to `most_width` if need be, but not until the type is too small to read."""
        (left, top), (right, bottom) = np.subtract(corner, _MARGIN), np.add(opposite, _MARGIN)
        scale = float(np.clip(most_width / (right - left), _LEAST_SCALE, 1))
        size = (right - left) * scale / MM_PER_INCH, (bottom - top) * scale / MM_PER_INCH
        figure = StyledFigure(figsize=size, dpi=dpi)
        axes = figure.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
        axes.set_axis_off()
        for (layer, fill, edge), paths in self._shapes.items():
            # Outlines without a fill come last, over what they frame.
            style: dict[str, Any] = {"zorder": layer + 0.5 * (fill == "none"), "joinstyle": "miter", "clip_on": False}
            shapes = Path.make_compound_path(*paths)
            axes.add_artist(PathPatch(shapes, fc=fill, ec="black", lw=edge * scale, snap=False, **style))
        for width, lines in self._lines.items():
            style = {"zorder": LINES, "capstyle": "projecting", "clip_on": False, "snap": False}
            axes.add_collection(LineCollection(lines, color="black", linewidth=width * scale, **style))
        for (x, y), text, points, style in self._texts:
            axes.text(x, y, text, size=points * scale, va="baseline", **style)
        return figure
