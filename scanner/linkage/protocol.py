"""What a linkage test is: terms for the engine to average, and a signed z from their totals."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import special

from scanner.inheritance.groups import Group
from scanner.inheritance.terms import Tally, Terms, Totals
from scanner.linkage.naming import CHI_SQUARE_PER_LOD, Scale
from scanner.linkage.null.model import NullModel
from scanner.linkage.options import AnalysisOptions
from scanner.study.disease_model import DiseaseModel
from scanner.study.findings import Finding
from scanner.study.study import Study

Values = NDArray[np.float64]  # [batch, row, lane], as in `Totals`
T = TypeVar("T")
TiltKind = Literal["exponential", "self-normalised", "linear", "admixture", "power"]  # see `tail/shapes.py`


@dataclass(eq=False)
class Trait:
    """What a test is built from: one trait with its study, groups and model, on the autosomes or on X."""

    name: str
    study: Study
    groups: list[Group]
    x_linked: bool
    options: AnalysisOptions
    null: NullModel | None = None  # of a quantitative trait
    disease_model: DiseaseModel | None = None
    _made: dict[Hashable, Any] = field(default_factory=dict)

    def shared(self, make: Callable[..., T], *arguments: Hashable) -> T:
        """Return `make(self, *arguments)`, which is computed once for all the tests that ask."""
        if (make, arguments) not in self._made:
            self._made[make, arguments] = make(self, *arguments)
        return self._made[make, arguments]

    @property
    def null_model(self) -> NullModel:
        assert self.null is not None
        return self.null


class Description(NamedTuple):
    """What a test reports of the observed data, each as [batch, row, lane]."""

    statistic: Values
    lod: Values
    effect: Values
    p_asymptotic: Values


def one_sided(z: Values, effect: Values) -> Description:
    """Describe a z that is standard normal without linkage, by χ² = max(z, 0)², its LOD and the upper tail's P."""
    chi_square = np.maximum(z, 0) ** 2
    return Description(chi_square, chi_square / CHI_SQUARE_PER_LOD, effect, special.ndtr(-z))


def signed_root(chi_square: Values) -> Values:
    return np.sign(chi_square) * np.sqrt(np.abs(chi_square))


# by_family(slot)[family, batch, row, lane]: what each family of the study added to one of the tally's slots.
ByFamily = Callable[[int], NDArray[np.float64]]


class LinkageTest:
    """The base of all tests.

    A subclass lists its terms in `tally`, and turns their totals into statistics. It is built once for a trait, and its
    `z` then serves the observed data and the replicates alike.
    """

    binary: ClassVar[bool] = False
    needs_disease_model: ClassVar[bool] = False
    assumes_normality: ClassVar[bool] = False
    has_likelihood: ClassVar[bool] = False  # its LOD is a likelihood ratio, and not just z² rescaled
    contribution_scale: ClassVar[Scale] = "z"
    tilt: ClassVar[TiltKind] = "exponential"
    tally: Tally

    def __init__(self, trait: Trait) -> None:
        self.families = len(trait.study.families)
        self.findings: list[Finding] = []
        self.seconds_per_position = 2e-8  # roughly what `z` takes for one replicate, for planning

    def z(self, totals: Totals) -> Values:
        """Return z[batch, row, lane], which is positive toward linkage, and NaN where there is no statistic."""
        raise NotImplementedError

    def describe(self, totals: Totals) -> Description:
        """Return the statistic, LOD, effect and asymptotic P that are reported for these totals."""
        raise NotImplementedError

    def contributions(self, totals: Totals, by_family: ByFamily) -> NDArray[np.float64]:
        """Return each family's share[family, batch, row, lane] of z or of the LOD, as `contribution_scale` says."""
        raise NotImplementedError

    def tilt_scores(self) -> list[Terms]:
        """Return the terms that tilted replicates favour: one for each family, high in the states that raise z.

        By default they are those of slot 0.
        """
        return [terms for terms in self.tally.terms if terms.count == 1 and np.max(terms.slot) == 0]

    def sum_by_family(self, family: NDArray[np.int64], values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Sum values[piece, ...] into [family of the study, ...], given each piece's family[piece]."""
        sums = np.zeros((self.families, *values.shape[1:]))
        np.add.at(sums, family, values)
        return sums
