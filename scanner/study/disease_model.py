"""A single-locus model of a binary trait, for parametric linkage."""

from dataclasses import dataclass
from typing import Literal

Penetrances = tuple[float, float, float]  # with 0, 1 and 2 copies of the disease allele


@dataclass(frozen=True)
class LiabilityClass:
    """People for whom `variable comparison value` holds. `variable` is a trait, a covariate or `sex` (1 or 2)."""

    variable: str
    comparison: Literal["<", "<=", "=", "!=", ">=", ">"]
    value: float
    penetrances: Penetrances


@dataclass(frozen=True)
class DiseaseModel:
    trait: str
    label: str
    frequency: float  # of the disease allele
    penetrances: Penetrances  # of everyone who is in no class
    classes: tuple[LiabilityClass, ...] = ()  # the first that matches applies
    # On X a male has 0 or 2 copies. LINKAGE files give males their own penetrances, which go here,
    # one for each class and a last for everyone else.
    male_penetrances: tuple[Penetrances, ...] = ()
