"""The components of a trait's covariance among relatives."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.inheritance.kinship import fraternity, is_inbred, kinship
from scanner.study.pedigree import Pedigree

SMALLEST_RESIDUAL = 1e-6  # of the variance; keeps identical twins' covariance matrices invertible


def component_matrices(pedigree: Pedigree, components: Sequence[str]) -> NDArray[np.float64]:
    """Return the covariance[component, i, j] that one unit of each named component gives a pedigree's people."""
    if "dominance" in components and is_inbred(pedigree):
        cause = "Dominance variance is not defined by one component in inbred families, and this study has some."
        raise InputError(cause, mend="Leave out --polygenic-dominance and lrt-d.")
    size = len(pedigree)
    makers = {
        "residual": lambda: np.eye(size),
        "additive": lambda: 2 * kinship(pedigree),
        "dominance": lambda: fraternity(pedigree),
        "shared": lambda: np.ones((size, size)),
        "additive-x": lambda: 2 * kinship(pedigree, x_linked=True),
    }
    return np.array([makers[name]() for name in components])


def identified(matrices: Sequence[NDArray[np.float64]]) -> list[int]:
    """Return the numbers of the components that are not linear combinations of those before them.

    Each of the `matrices` is [component, ...], and they are judged together.
    """
    gram = sum(m.reshape(len(m), -1) @ m.reshape(len(m), -1).T for m in matrices)
    kept: list[int] = []
    for number in range(len(matrices[0])):
        if np.linalg.matrix_rank(np.asarray(gram)[np.ix_([*kept, number], [*kept, number])], rtol=1e-12) > len(kept):
            kept.append(number)
    return kept
