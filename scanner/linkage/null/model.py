"""A quantitative trait without linkage: its mean, covariates and variance components, by maximum likelihood."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.inheritance.groups import Group
from scanner.linkage.errors import NoInformationError
from scanner.linkage.null.components import SMALLEST_RESIDUAL, component_matrices, identified
from scanner.linkage.null.likelihood import Stack, free_directions, maximise, stack_families
from scanner.linkage.null.phenotypes import Phenotypes, prepare_phenotypes
from scanner.linkage.options import AnalysisOptions
from scanner.study.findings import Finding
from scanner.study.pedigree import Pedigree
from scanner.study.study import Study

_BATCH_BYTES = 16 << 20
_FLAGS = {"dominance": "--polygenic-dominance", "shared": "--shared-environment"}


@dataclass(frozen=True, eq=False)
class NullModel:
    """A quantitative trait's fitted mean, covariate effects and variance components without linkage."""

    phenotypes: Phenotypes
    coefficients: NDArray[np.float64]  # [column of the design]
    components: dict[str, float]  # variances
    covariance: NDArray[np.float64]  # of the estimates: coefficients, then components; 0 where fixed
    log_likelihood: float
    findings: tuple[Finding, ...]

    @property
    def variance(self) -> float:
        return sum(self.components.values())

    @cached_property
    def standardised(self) -> NDArray[np.float64]:
        """Each person's residual in standard deviations, or NaN if they are unmeasured."""
        return (self.phenotypes.values - self.phenotypes.design @ self.coefficients) / np.sqrt(self.variance)

    @cached_property
    def shape(self) -> tuple[float, float]:
        """Skewness and excess kurtosis of the residuals, about their own mean."""
        centred = self.standardised[np.isfinite(self.standardised)]
        centred = (centred - centred.mean()) / centred.std()
        return float((centred * centred * centred).mean()), float((np.square(centred) ** 2).mean() - 3)

    def correlation(self, group: Group) -> NDArray[np.float64]:
        """Return the trait's correlation[i, j] without linkage, Ω₀/σ², among the people of a group's piece."""
        shares = np.array(list(self.components.values())) / self.variance
        whole = np.tensordot(shares, component_matrices(group.whole, list(self.components)), 1)
        return whole[np.ix_(group.members, group.members)]


class _Problem(NamedTuple):
    """One trait, standardised and summed into what its likelihood needs."""

    trait: str
    phenotypes: Phenotypes
    centre: float
    scale: float
    spread: NDArray[np.float64]  # [column of the design]
    names: tuple[str, ...]  # of the components that these pedigrees identify
    stacks: list[Stack]
    findings: list[Finding]


def _problem(study: Study, trait: str, whole: dict[Pedigree, NDArray[np.int64]], options: AnalysisOptions) -> _Problem:
    """Prepare one trait for fitting. Components that the pedigrees cannot identify are dropped, with a warning."""
    phenotypes = prepare_phenotypes(study, trait, options)
    values, fixed_mean = phenotypes.values, int(options.mean is not None)
    measured = values[np.isfinite(values)]
    centre = measured.mean() if options.mean is None else options.mean
    scale = np.sqrt(options.variance or np.square(measured - centre).mean())
    spread = np.sqrt((phenotypes.design**2).sum(axis=0) / len(measured))
    data = np.column_stack([(phenotypes.design / spread)[:, fixed_mean:], (values - centre) / scale])
    names = [
        "residual",
        "additive",
        *["dominance"] * options.polygenic_dominance,
        *["shared"] * options.shared_environment,
    ]
    stacks, findings = stack_families(whole, data, names), list(phenotypes.findings)
    kept = identified([stack.matrices for stack in stacks])
    if 1 not in kept:
        raise NoInformationError(
            f"No two relatives are both measured for {trait}.", mend="Check the trait and the parents' IDs."
        )
    for name in (name for number, name in enumerate(names) if number not in kept):
        message = (
            f"{trait}: these pedigrees cannot tell {name} variance from the other components; "
            f"{_FLAGS[name]} is ignored."
        )
        findings.append(Finding("unidentified-component", message, "warning"))
    stacks = [stack._replace(matrices=stack.matrices[kept]) for stack in stacks]
    return _Problem(trait, phenotypes, centre, scale, spread, tuple(names[k] for k in kept), stacks, findings)


def _solve(problems: list[_Problem], options: AnalysisOptions) -> Iterator[tuple[str, NullModel | InputError]]:
    """Fit traits that have the same components and columns, holding what the options fix."""
    names, columns, fixed_mean = problems[0].names, len(problems[0].spread), int(options.mean is not None)
    heritability = 0.3 if options.heritability is None else min(options.heritability, 1 - SMALLEST_RESIDUAL)
    start = np.zeros(len(names))
    start[:2] = 1 - heritability, heritability
    constraints = np.array([np.ones(len(names)), np.eye(len(names))[1] - heritability])
    held = constraints[[options.variance is not None, options.heritability is not None]]
    variances, fit, converged = maximise([problem.stacks for problem in problems], start, held)
    coefficients, covariance = (
        np.zeros((len(problems), columns)),
        np.zeros((len(problems), *2 * [columns + len(names)])),
    )
    coefficients[:, fixed_mean:], free = fit.coefficients, free_directions(held)
    covariance[:, fixed_mean:columns, fixed_mean:columns] = fit.coefficient_covariance
    covariance[:, columns:, columns:] = free.T @ np.linalg.pinv(free @ fit.information @ free.T, hermitian=True) @ free
    for number, (trait, phenotypes, centre, scale, spread, _, _, findings) in enumerate(problems):
        if not converged[number]:
            mend = "Look for outliers with `scanner check`, or fix it with --mean, --variance and --heritability."
            yield trait, InputError(f"The null model of {trait} did not converge.", mend=mend)
            continue
        if options.heritability is None and variances[number, 0] < 1e-4 * variances[number].sum():
            message = (
                f"{trait}: the null model leaves no individual variance. Look for duplicated values, as in twins, "
                "or try --shared-environment or --heritability."
            )
            findings.append(Finding("no-residual-variance", message, "warning"))
        units = np.append(scale / spread, [scale**2] * len(names))
        model = NullModel(
            phenotypes,
            coefficients[number] * units[:columns] + centre * (np.arange(columns) == 0),
            dict(zip(names, (variances[number] * scale**2).tolist(), strict=True)),
            covariance[number] * np.outer(units, units),
            fit.log_likelihood[number] - np.isfinite(phenotypes.values).sum() * np.log(scale),
            tuple(findings),
        )
        yield trait, model


def fit_null_models(
    study: Study, traits: Iterable[str], whole: dict[Pedigree, NDArray[np.int64]], options: AnalysisOptions
) -> dict[str, NullModel | InputError]:
    """Each trait's null model, or why it has none. `whole` gives rows[family, person] of the families of each shape."""
    fitted: dict[str, NullModel | InputError] = {}
    waiting: dict[tuple[tuple[str, ...], int], list[_Problem]] = defaultdict(list)
    held = 0
    for trait in traits:
        try:
            problem = _problem(study, trait, whole, options)
        except NoInformationError as error:
            fitted[trait] = error
            continue
        waiting[problem.names, len(problem.spread)].append(problem)
        held += sum(stack.products.nbytes + 4 * stack.matrices.nbytes for stack in problem.stacks)
        while waiting and held > _BATCH_BYTES:
            fitted.update(_solve(waiting.popitem()[1], options))
            held *= bool(waiting)
    for problems in waiting.values():
        fitted.update(_solve(problems, options))
    return fitted
