"""What results are called and the scales that they are on. Readers of results import this without numba."""

import math
from typing import Literal, NamedTuple

CHI_SQUARE_PER_LOD = 2 * math.log(10)
Scale = Literal["z", "lod"]


class Analysis(NamedTuple):
    trait: str
    test: str
    contribution_scale: Scale  # what the families' contributions sum to
