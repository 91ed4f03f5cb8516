"""The traits and covariates that a study's files give."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass
class Phenotypes:
    """Arrays over people, as in Study."""

    traits: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    affections: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    covariates: dict[str, NDArray[Any]] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return name in self.traits or name in self.affections or name in self.covariates

    def add(self, kind: str, name: str, values: NDArray[Any], rows: NDArray[np.intp], people: int) -> None:
        """Add a column to the field `kind`. It has `values` at those `rows`, and is missing for the other people."""
        spread = np.full(people, "" if values.dtype.kind == "U" else np.nan, values.dtype)
        spread[rows] = values
        getattr(self, kind)[name] = spread
