"""Arrays over people, which run through the families in turn, each in its own order."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scanner.study.pedigree import NOBODY, Family


def first_rows(families: Sequence[Family]) -> NDArray[np.int64]:
    """Where each family starts, and last the number of people."""
    return np.cumsum([0, *(len(family.people) for family in families)])


def sexes(families: Sequence[Family]) -> NDArray[np.int8]:
    return np.array([sex for family in families for sex in family.pedigree.sex], np.int8)


def are_founders(families: Sequence[Family]) -> NDArray[np.bool_]:
    return np.array([father == NOBODY for family in families for father in family.pedigree.father])
