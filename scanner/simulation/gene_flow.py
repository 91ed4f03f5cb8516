"""Pass genes down many families of one shape at once.

Person p has gene slots 2p and 2p + 1, as in the engine. A slot's side is 1 where it takes its parent's maternal gene.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.plan import NO_MEIOSIS, Descent, descent, shape_of
from scanner.simulation.pedigrees import Template
from scanner.study.pedigree import Pedigree
from scanner.study.rows import first_rows


class Alike(NamedTuple):
    """Families with the same pedigree and the same people measured."""

    name: str  # of the first
    pedigree: Pedigree
    descent: Descent
    measured: NDArray[np.bool_]  # [person]
    rows: NDArray[np.int64]  # [person, family]: their row in the study


def gather(templates: Sequence[Template], x_linked: bool) -> list[Alike]:
    first_row = first_rows([template.family for template in templates])
    numbers = defaultdict(list)
    for number, template in enumerate(templates):
        numbers[shape_of(template.family.pedigree, x_linked), template.measured].append(number)
    return [
        Alike(
            templates[own[0]].family.name,
            pedigree,
            descent(pedigree, x_linked),
            np.array(measured),
            np.arange(len(pedigree))[:, None] + first_row[own],
        )
        for (pedigree, measured), own in numbers.items()
    ]


def pass_down(
    flow: Descent, founder_gene: Callable[[int], NDArray[Any]], sides: Callable[[int], NDArray[Any]]
) -> NDArray[Any]:
    """genes[person, 2, ...], given each slot's own. Sides are booleans, or bit masks for genes that are bits."""
    genes: list[NDArray[Any]] = []
    for slot, (origin, meiosis) in enumerate(zip(flow.origin.tolist(), flow.meiosis.tolist(), strict=True)):
        if origin < 0:
            genes.append(founder_gene(slot))
        elif meiosis == NO_MEIOSIS:
            genes.append(genes[origin])
        else:
            side, difference = sides(slot), genes[origin] ^ genes[origin + 1]
            genes.append(genes[origin] ^ (difference * side if side.dtype == bool else difference & side))
    return np.array(genes).reshape(-1, 2, *genes[0].shape)
