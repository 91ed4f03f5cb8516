"""How much each pair's sharing counts for linkage in a test that has no disease model."""

import numpy as np
from numpy.typing import NDArray

from scanner.batch.results import ScanResults
from scanner.inheritance.haplotyping.haplotypes import Haplotypes
from scanner.inheritance.kinship import kinship
from scanner.linkage.null.phenotypes import prepare_phenotypes

_MOST_HERITABILITY = 0.95  # identical twins would make the covariance singular


class PairWeights:
    """Those of `npl-pairs` or of the `score` test. They say which way a crossover moves any test of their kind."""

    def __init__(self, results: ScanResults, trait: str) -> None:
        self._study, self._heritability = results.study, None
        if trait in self._study.affections:
            self._values = np.where(self._study.affections[trait] == 1, 1, np.nan)
            return
        model, phenotypes = results.null_models[trait], prepare_phenotypes(self._study, trait, results.spec.analysis)
        effects = [model["mean"], *(model["covariates"][name] for name in phenotypes.columns[1:])]
        expected = phenotypes.design @ np.array([each["estimate"] for each in effects])
        self._values = (phenotypes.values - expected) / np.sqrt(model["variance"]["estimate"])
        self._heritability = min(model["heritability"]["estimate"], _MOST_HERITABILITY)

    def of(self, found: Haplotypes) -> NDArray[np.float64]:
        """[member, member]: 0 for those without calls, whose genes on the likeliest path may be a guess."""
        values = self._values[self._study.rows(found.family)][found.members]
        counted, weights = np.flatnonzero(np.isfinite(values) & found.is_typed), np.zeros((len(values),) * 2)
        weights[np.ix_(counted, counted)] = 1
        if (share := self._heritability) is not None:
            people = found.members[counted]
            related = 2 * kinship(self._study.families[found.family].pedigree)[np.ix_(people, people)]
            inverse = np.linalg.inv(share * related + (1 - share) * np.eye(len(counted)))
            weights[np.ix_(counted, counted)] = np.outer(*[inverse @ values[counted]] * 2) - inverse
        return weights / np.outer(*[1 + found.is_haploid] * 2)
