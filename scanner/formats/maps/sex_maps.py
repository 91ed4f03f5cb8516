"""Whether a map's female and male columns are what they are taken for."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scanner.formats.maps.map_units import MAX_CM
from scanner.formats.text.values import Place
from scanner.study.findings import Finding
from scanner.wording import listing

_MOST_RATIO = 3  # on X the average may be the female map, or two thirds or half of it
_MEND = "Head the columns, as in chr marker cM female male or chr marker cM bp"


class SexMaps:
    """Checks the chromosomes of one map in turn."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._unlike: list[str] = []
        self._lacking: list[str] = []

    def check(self, chromosome: str, cm: NDArray[np.float64], lines: NDArray[np.float64]) -> None:
        """cm[row, average | female | male] is NaN where the file gives none."""
        known = ~np.isnan(cm[:, 0])
        cm, lines = cm[known], lines[known]
        if not (given := ~np.isnan(cm[:, 1:])).any():
            return
        if np.abs(cm[:, 0]).max() <= MAX_CM and len(huge := np.argwhere(np.abs(cm[:, 1:]) > MAX_CM)):
            row, sex = huge[0]
            cause = f"The {('female', 'male')[sex]} position is {cm[row, 1 + sex]:,.0f}, which looks like base pairs."
            raise Place(self._path, int(lines[row]) or None).error(cause, f"{_MEND}.")
        self._lacking += [f"line {line:.0f}" for line in lines[(given.any(axis=0) & ~given).any(axis=1)].tolist()]
        if (whole := given.all(axis=1)).any():
            average, female, male = np.ptp(cm[whole], axis=0)
            shorter, longer = sorted([average, (female + male) / 2])
            if longer > _MOST_RATIO * shorter + 0.01:
                self._unlike.append(f"{chromosome} (average {average:.4g}, female {female:.4g}, male {male:.4g})")

    def findings(self) -> list[Finding]:
        name = self._path.name
        unlike = f"The sexes' maps in {name} are far from the average's length, so check the columns and units, on {{}}"
        lacking = f"The average stands in for a sex's position on {{}} of {name}, though other rows have one"
        return [
            *listing("sex-maps-doubtful", self._unlike, "chromosome", unlike, warn=True),
            *listing("sex-positions-lacking", self._lacking, "row", lacking, warn=True),
        ]
