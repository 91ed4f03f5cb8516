"""What every picture of a scan shares: colours, type, and the chromosomes laid end to end."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

MM_PER_INCH = 25.4
# Okabe and Ito's colours for colour-blind readers, less the yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = {"5%": (5, 2.5), "1%": (6, 2, 1.2, 2), "suggestive": (1.2, 2)}

_SETTINGS: dict[Any, Any] = {
    "font.family": ["sans-serif", "DejaVu Sans"],
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "font.size": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "text.parse_math": False,  # a name with dollars in it is still a name
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "scanner",
    "agg.path.chunksize": 10_000,
}


@contextmanager
def styled() -> Iterator[None]:
    """Our style over matplotlib's defaults, whatever the user's own settings are."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if not key.startswith("backend")}
    with matplotlib.rc_context(defaults | _SETTINGS):
        yield


class StyledFigure(Figure):
    """Keeps the style when it is saved, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with styled():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=130)
        return image.getvalue()


def line_weights(traits: Sequence[str]) -> list[float]:
    """A trait's tests often agree closely, and a thinner line on top leaves the one below in sight."""
    kinds, weights = [trait.partition(":")[0] for trait in traits], []
    for index, kind in enumerate(kinds):
        alike = kinds.count(kind)
        weights.append(1.0 if alike == 1 else 1.6 - 0.9 * kinds[:index].count(kind) / (alike - 1))
    return weights


class Band(NamedTuple):
    """A chromosome on the common axis, with half a gap on each side."""

    name: str
    span: slice
    left: float
    right: float
    shift: float  # added to its cM


def lay_out(spans: Mapping[str, slice], position_cm: NDArray[np.float64]) -> list[Band]:
    lengths = [float(np.ptp(position_cm[span])) for span in spans.values()]
    gap = sum(lengths) * min(0.004 * max(8 / len(spans), 1), 0.15 / len(spans)) or 1.0
    bands, left = [], 0.0
    for (name, span), length in zip(spans.items(), lengths, strict=True):
        width = max(length, 2 * gap) + gap
        bands.append(Band(name, span, left, left + width, left + (width - length) / 2 - float(position_cm[span].min())))
        left += width
    return bands
