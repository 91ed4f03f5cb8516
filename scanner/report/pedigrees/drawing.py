"""A family drawn with the standard symbols (Bennett et al. 2008), and its haplotypes under them."""

import math
import string
import textwrap
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_hex
from numpy.typing import NDArray

from scanner.report.pedigrees.canvas import BEHIND, LEADING, SMALL, TYPE, Canvas, text_width
from scanner.report.pedigrees.layout import FORK, SYMBOL, Layout, lay_out
from scanner.report.pedigrees.painting import Painting
from scanner.report.style import StyledFigure, styled
from scanner.study.pedigree import FEMALE, MALE, UNKNOWN_SEX, Family
from scanner.wording import shortened

_BAR, _THIN, _APART = 1.8, 0.7, 0.25  # mm: a sure bar, an uncertain one, and half the space between two
_HAIR = 0.3  # points
_BAND, _FAINT = "#FBF3D5", "#707070"
_LOW, _HIGH = np.array([1, 1, 1]), np.array([0.13, 0.35, 0.6])  # the shades of a quantitative trait
_LETTERS = 12  # in a line of an ID
_LEAST_WIDTH = 76.0
_NUMERALS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")


class Subject(NamedTuple):
    """A family and what is shown of each person."""

    family: Family
    title: str
    trait: str
    values: NDArray[np.float64]
    ends: tuple[float, float] | None  # of a quantitative trait's shades; None for a binary trait
    typed: NDArray[np.bool_]
    probands: NDArray[np.bool_]
    painting: Painting | None


def _fill(subject: Subject, value: float) -> str:
    if subject.ends is None or math.isnan(value):
        return "black" if value == 1 else "white"
    low, high = subject.ends
    shade = 0.2 + 0.8 * round(20 * float(np.clip((value - low) / (high - low or 1), 0, 1))) / 20
    return to_hex(_LOW + shade * (_HIGH - _LOW))


def _label(subject: Subject, person: int) -> str:
    lines = textwrap.wrap(shortened(subject.family.people[person], 5 * _LETTERS), _LETTERS)
    if subject.ends and not math.isnan(value := subject.values[person]):
        lines.append((f"{value:.0f}" if 1000 <= abs(value) < 1e6 else f"{value:.3g}").replace("-", "−"))
    return "\n".join(lines)


def _half_of_bars(painting: Painting | None, person: int) -> float:
    """Half the width of a person's bars with their alleles."""
    names = {allele.name for allele in painting.alleles.get(person, ())} if painting else ()
    return _APART + _BAR + max((0.4 + text_width(name, SMALL) for name in names), default=0)


def _bars(canvas: Canvas, painting: Painting, person: int, x: float, y: float, is_inferred: bool) -> None:
    is_single, height = len({bar.side for bar in painting.bars[person]}) == 1, painting.height
    middles = [x + (2 * side - 1) * (_APART + _BAR / 2) * (not is_single) for side in (0, 1)]
    for side, start, stop, colour, is_sure in painting.bars[person]:
        half = (_BAR if is_sure else _THIN) / 2
        canvas.box((middles[side] - half, y + start * height), (middles[side] + half, y + stop * height), colour)
    for middle in set(middles):
        canvas.box((middle - _BAR / 2, y), (middle + _BAR / 2, y + height), "white", layer=BEHIND + 1)
        canvas.box((middle - _BAR / 2, y), (middle + _BAR / 2, y + height), "none", _HAIR)
    for side, at, name, is_sure in painting.alleles.get(person, ()):
        beside = middles[side] + (2 * side - 1) * (_BAR / 2 + 0.4)
        style = {} if is_sure else {"color": _FAINT, "style": "italic"}
        canvas.text(beside, y + at * height, name, SMALL, ("right", "left")[side], **style)
    if is_inferred:
        _brackets(canvas, x, _half_of_bars(painting, person) + 0.5, y - 0.4, y + height + 0.4)


def _brackets(canvas: Canvas, x: float, half: float, top: float, bottom: float) -> None:
    for edge, tip in ((x - half, x - half + 0.6), (x + half, x + half - 0.6)):
        canvas.lines([((edge, top), (edge, bottom)), *(((edge, y), (tip, y)) for y in (top, bottom))], _HAIR)


def _pointer(canvas: Canvas, x: float, y: float, length: float = 0) -> None:
    """To a peak's highest point, or along its plateau."""
    if length:
        canvas.box((x - 0.45, y), (x + 0.45, y + max(length, 0.5)), "black")
    else:
        canvas.polygon([(x - 0.7, y - 0.75), (x + 0.7, y), (x - 0.7, y + 0.75)], "black")


def _arrow(canvas: Canvas, x: float, y: float) -> None:
    """From the lower left, with its tip at x and y."""
    canvas.lines([((x - 1.8, y + 1.2), (x - 0.6, y + 0.4))])
    canvas.polygon([(x, y), (x - 1.3, y + 0.25), (x - 0.75, y + 1.1)], "black")


def _scale(canvas: Canvas, painting: Painting, y: float, width: float) -> None:
    """To the left of a row's bars, with the peak's interval as a band behind them."""
    height = painting.height
    if painting.interval:
        canvas.box(
            (-3.5, y + painting.interval[0] * height), (width, y + painting.interval[1] * height), _BAND, 0, BEHIND
        )
    _pointer(canvas, -2.5, y + painting.top[0] * height, (painting.top[1] - painting.top[0]) * height)
    for at, label in painting.ticks:
        canvas.text(-4.8, y + at * height, label, SMALL, "right")
        canvas.lines([((-4.3, y + at * height), (-3.5, y + at * height))], _HAIR)
    canvas.lines([((-3.5, y), (-3.5, y + height))], _HAIR)
    canvas.text(-3.5, y - 2.6, painting.unit, SMALL, "right")


def _tags(layout: Layout) -> dict[int, str]:
    """A letter for each person who is drawn more than once."""
    people, letters = dict.fromkeys(each.person for each in layout.symbols if each.is_repeat), string.ascii_lowercase
    return {person: letters[number % 26] * (1 + number // 26) for number, person in enumerate(people)}


def _key(canvas: Canvas, subject: Subject, layout: Layout) -> Iterator[tuple[Callable[[float, float], None], str]]:
    """How to draw each entry about a point, and its words. It holds only what the drawing has."""

    def symbol(fill: str, sex: int = MALE, mark: str = "") -> Callable[[float, float], None]:
        def draw(x: float, y: float) -> None:
            canvas.symbol(x, y, 2.6, sex, fill)
            canvas.text(x, y, mark, SMALL)

        return draw

    def swatch(fill: str, half: float, x: float, y: float) -> None:
        canvas.box((x - half, y - 1.5), (x + half, y + 1.5), fill)
        canvas.box((x - max(half, _BAR / 2), y - 1.5), (x + max(half, _BAR / 2), y + 1.5), "none", _HAIR)

    painting, trait = subject.painting, shortened(subject.trait, 40)
    if subject.ends is None:
        yield symbol("black"), "Affected"
        yield from [(symbol("white", FEMALE), "Unaffected")] * bool((subject.values == 0).any())
        yield from [(symbol("white", mark="?"), "Status unknown")] * bool(np.isnan(subject.values).any())
    else:
        low, high = subject.ends
        yield symbol(_fill(subject, low)), f"{trait} of {low:.3g} or less".replace(" -", " −")
        yield symbol(_fill(subject, high)), f"{high:.3g} or more".replace("-", "−")
        yield from [(symbol("white"), "Not measured")] * bool(np.isnan(subject.values).any())
    yield from [(symbol("white", UNKNOWN_SEX), "Sex unknown")] * (UNKNOWN_SEX in subject.family.pedigree.sex)
    yield from [(lambda x, y: _arrow(canvas, x + 1, y - 0.6), "Proband")] * bool(subject.probands.any())
    yield from [(partial(canvas.text, text="a", weight="bold"), "The same person, drawn again")] * bool(_tags(layout))
    yield from [(partial(canvas.text, text="ID", color=_FAINT, style="italic"), "Not typed")] * (
        not subject.typed.all()
    )
    if painting:
        for colour, words in zip(
            painting.linked, ("Haplotype that best fits the disease", "Its partner"), strict=False
        ):
            yield partial(swatch, colour, _BAR / 2), words
        if not all(bar.is_sure for bars in painting.bars.values() for bar in bars):
            yield partial(swatch, _FAINT, _THIN / 2), "Uncertain"
        if not subject.typed[list(painting.bars)].all():
            yield lambda x, y: _brackets(canvas, x, 1.2, y - 1.5, y + 1.5), "Inferred"
        half = 1.5 * (painting.top[0] < painting.top[1])
        yield lambda x, y: _pointer(canvas, x, y - half, 2 * half), "Highest LOD"
        yield from [(partial(swatch, _BAND, 1.6), "1-LOD interval")] * bool(painting.interval)


def _caption(painting: Painting) -> str:
    text = (
        "Haplotypes are the likeliest given the markers alone. The paternal is on the left, but a founder's sides are "
    )
    text += "arbitrary. A colour is one founder's haplotype"
    text += ", but pale colours recur among founders." if painting.colours_recur else "."
    if not all(allele.is_sure for alleles in painting.alleles.values() for allele in alleles):
        text += " Grey alleles are inferred, or of unknown phase."
    return text


def _under(canvas: Canvas, subject: Subject, layout: Layout, left: float, right: float, y: float) -> float:
    """The key and the caption. Returns where they end."""
    x = left
    for draw, words in _key(canvas, subject, layout):
        if x + (width := 4.5 + text_width(words)) > right and x > left:
            x, y = left, y + 4.4
        draw(x + 1.6, y)
        canvas.text(x + 4.5, y, words, ha="left")
        x += width + 4
    return canvas.paragraph(left, y + 4.4, right - left, _caption(subject.painting)) if subject.painting else y + 2


def draw_family(subject: Subject, most_width: float, dpi: int = 300) -> StyledFigure:
    """It is wider than `most_width` mm only if its type would otherwise be under 5 points."""
    pedigree, painting, canvas = subject.family.pedigree, subject.painting, Canvas()
    labels, bars = [_label(subject, person) for person in range(len(pedigree))], painting.bars if painting else {}
    with styled():
        brackets = [2 * _half_of_bars(painting, person) + (not subject.typed[person]) for person in range(len(labels))]
        widths = [
            max(SYMBOL + 3 * is_proband, text_width(label), own)
            for label, own, is_proband in zip(labels, brackets, subject.probands, strict=True)
        ]
        layout = lay_out(pedigree, widths)
        above = SYMBOL / 2 + 1.4 + LEADING * max(label.count("\n") + 1 for label in labels)  # down to the bars
        below = above + (painting.height if painting else 0)
        row_height, tags = below + 3 + FORK + SYMBOL / 2, _tags(layout)
        canvas.lines(layout.lines(row_height))
        for person, row, x, _ in layout.symbols:
            y, value = row * row_height, subject.values[person]
            canvas.symbol(x, y, SYMBOL, pedigree.sex[person], _fill(subject, value))
            canvas.text(x, y, "?" * (subject.ends is None and math.isnan(value)))
            canvas.text(x + 0.8, y - SYMBOL / 2 - 1.3, tags.get(person, ""), TYPE, "left", weight="bold")
            style: dict[str, Any] = {} if subject.typed[person] else {"color": _FAINT, "style": "italic"}
            canvas.text(x, y + SYMBOL / 2 + 2.1, labels[person], **style)
            if subject.probands[person]:
                _arrow(canvas, x - SYMBOL / 2 - 0.3, y + SYMBOL / 2 - 0.8)
            if painting and person in bars:
                _bars(canvas, painting, person, x, y + above, not subject.typed[person])
        left = -8.0
        if painting:
            left = min(left, -4.8 - max((text_width(label, SMALL) for _, label in painting.ticks), default=0))
            for row in {symbol.row for symbol in layout.symbols if symbol.person in bars}:
                _scale(canvas, painting, row * row_height + above, layout.width)
        for row in range(layout.rows):
            numeral = "X" * ((row + 1) // 10) + _NUMERALS[(row + 1) % 10]
            canvas.text(left, row * row_height, numeral, TYPE + 1, "left", weight="bold")
        right = max(layout.width + 1, left + _LEAST_WIDTH, left + 1.15 * text_width(subject.title, TYPE + 1))
        canvas.text(left, -SYMBOL / 2 - 5, subject.title, TYPE + 1, "left", weight="bold")
        bottom = _under(canvas, subject, layout, left, right, (layout.rows - 1) * row_height + below + 5.5)
        return canvas.figure((left, -SYMBOL / 2 - 6.5), (right, bottom), most_width, dpi)
