"""The arrays that make up a chunk."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Arrays = Mapping[str, NDArray[Any]]


class Field(NamedTuple):
    """The dimensions, shape and type of one array of a chunk. A smaller array is padded to it with NaN or 0."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str


def layout_bytes(layout: Mapping[str, Field], parts: Sequence[str]) -> int:
    """Return the bytes that a block with this layout takes in memory, over all these parts."""
    return len(parts) * sum(math.prod(field.shape) * np.dtype(field.dtype).itemsize for field in layout.values())
