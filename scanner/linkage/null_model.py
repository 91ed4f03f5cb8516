"""A quantitative trait without linkage: its mean, covariates and variance components, by maximum likelihood."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.inheritance.groups import Group, distinct_rows
from scanner.inheritance.kinship import fraternity, is_inbred, kinship
from scanner.linkage.errors import NoInformationError
from scanner.linkage.options import AnalysisOptions
from scanner.linkage.phenotypes import Phenotypes
from scanner.study.findings import Finding
from scanner.study.pedigree import Pedigree

SMALLEST_RESIDUAL = 1e-6  # of the variance; keeps identical twins' covariance matrices invertible
_FLAGS = {"dominance": "--polygenic-dominance", "shared": "--shared-environment"}


def component_matrices(pedigree: Pedigree, components: Sequence[str]) -> NDArray[np.float64]:
    """[component, i, j]: the covariance that one unit of each component gives."""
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
    """The components, in arrays [component, ...], that do not follow from those before them."""
    gram = sum(m.reshape(len(m), -1) @ m.reshape(len(m), -1).T for m in matrices)
    kept: list[int] = []
    for number in range(len(matrices[0])):
        if np.linalg.matrix_rank(np.asarray(gram)[np.ix_([*kept, number], [*kept, number])], rtol=1e-12) > len(kept):
            kept.append(number)
    return kept


@dataclass(frozen=True, eq=False)
class NullModel:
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
        """[person]: residuals in standard deviations, NaN if unmeasured."""
        return (self.phenotypes.values - self.phenotypes.design @ self.coefficients) / np.sqrt(self.variance)

    @cached_property
    def shape(self) -> tuple[float, float]:
        """Skewness and excess kurtosis of the residuals, about their own mean."""
        centred = self.standardised[np.isfinite(self.standardised)]
        centred = (centred - centred.mean()) / centred.std()
        return float((centred * centred * centred).mean()), float((np.square(centred) ** 2).mean() - 3)

    def correlation(self, group: Group) -> NDArray[np.float64]:
        """Ω₀/σ² among the people of a group's piece."""
        shares = np.array(list(self.components.values())) / self.variance
        whole = np.tensordot(shares, component_matrices(group.whole, list(self.components)), 1)
        return whole[np.ix_(group.members, group.members)]


class _Stack(NamedTuple):
    """Families with the same number of measured people."""

    matrices: NDArray[np.float64]  # [component, pattern, i, j]
    counts: NDArray[np.float64]  # [pattern]: its families
    # [pattern, column, i, column, j]: products of the design's columns and the trait, summed over those families
    products: NDArray[np.float64]


def _stacks(whole: dict[Pedigree, NDArray[np.int64]], data: NDArray[np.float64], components: list[str]) -> list[_Stack]:
    by_size = defaultdict(list)
    for pedigree, rows in whole.items():
        matrices = component_matrices(pedigree, components)
        patterns, which = distinct_rows(np.isfinite(data[rows, -1]))
        for number, measured in enumerate(patterns):
            own = data[rows[which == number][:, measured]].transpose(0, 2, 1)
            if measured.any():
                by_size[measured.sum()].append(
                    (matrices[:, measured][:, :, measured], len(own), np.tensordot(own, own, (0, 0)))
                )
    columns = [zip(*entries, strict=True) for entries in by_size.values()]
    return [
        _Stack(np.stack(matrices, axis=1), np.array(counts, float), np.array(products))
        for matrices, counts, products in columns
    ]


class _Fit(NamedTuple):
    log_likelihood: float
    coefficients: NDArray[np.float64]
    coefficient_covariance: NDArray[np.float64]
    score: NDArray[np.float64]  # [component]
    information: NDArray[np.float64]  # expected
    curvature: NDArray[np.float64]  # observed


def _evaluate(stacks: list[_Stack], variances: NDArray[np.float64]) -> _Fit:
    """The likelihood with the coefficients at their best for these variances."""
    covariances = [np.einsum("k,kpij->pij", variances, stack.matrices) for stack in stacks]
    inverses = [np.linalg.inv(covariance) for covariance in covariances]
    normal = np.sum([np.einsum("pij,paibj->ab", v, s.products) for v, s in zip(inverses, stacks, strict=True)], axis=0)
    uncertainty = np.linalg.inv(normal[:-1, :-1])
    coefficients = uncertainty @ normal[:-1, -1]
    residual = np.append(-coefficients, 1)
    deviance, score = residual @ normal @ residual, np.zeros(len(variances))
    information, average = np.zeros((2, len(variances), len(variances)))
    for stack, covariance, inverse in zip(stacks, covariances, inverses, strict=True):
        deviance += stack.counts @ (np.linalg.slogdet(covariance)[1] + covariance.shape[1] * np.log(2 * np.pi))
        scatter = np.einsum("a,paibj,b->pij", residual, stack.products, residual)
        excess = inverse @ scatter @ inverse - stack.counts[:, None, None] * inverse
        score += np.einsum("kpij,pij->k", stack.matrices, excess) / 2
        turned = inverse @ stack.matrices
        information += np.einsum("p,kpij,lpji->kl", stack.counts, turned, turned) / 2
        average += np.einsum("kpij,lpji->kl", turned, turned @ (inverse @ scatter)) / 2
    return _Fit(-deviance / 2, coefficients, uncertainty, score, information, 2 * average - information)


def _free_directions(held: NDArray[np.float64]) -> NDArray[np.float64]:
    """A basis of the changes that leave `held @ variances` as it is."""
    _, singular, directions = np.linalg.svd(np.vstack([held, np.zeros(held.shape[1])]))
    return directions[(singular > 1e-10).sum() :]


def _step(fit: _Fit, held: NDArray[np.float64]) -> NDArray[np.float64]:
    """Newton's where the likelihood is concave, and otherwise Fisher's."""
    free = _free_directions(held)
    curvature = free @ fit.curvature @ free.T
    if not (np.linalg.eigvalsh(curvature) > 0).all():
        curvature = free @ fit.information @ free.T
    step = free.T @ np.linalg.lstsq(curvature, free @ fit.score)[0]
    return np.where(np.abs(step) < 1e-13, 0, step)


def _maximise(
    stacks: list[_Stack], variances: NDArray[np.float64], held: NDArray[np.float64]
) -> tuple[NDArray[np.float64], _Fit] | None:
    """From a feasible start, with no variance below its floor."""
    floor = np.zeros(len(variances))
    floor[0] = min(SMALLEST_RESIDUAL, variances[0])
    fit, unit = _evaluate(stacks, variances), np.eye(len(variances))
    for _ in range(500):
        # Try every set of variances at their floor held there, and take the best step that stays feasible.
        at_floor = np.flatnonzero(variances <= floor)
        steps = []
        for choice in range(1 << len(at_floor)):
            pinned = at_floor[(choice >> np.arange(len(at_floor))) & 1 == 1]
            step = _step(fit, np.vstack([held, unit[pinned]]))
            if (step[at_floor] >= 0).all():
                steps.append(step)
        step = max(steps, key=lambda step: step @ fit.score)
        if step @ fit.score < 1e-10:
            return variances, fit
        length = np.min((floor - variances)[step < 0] / step[step < 0], initial=1)
        for _ in range(40):
            tried = variances + length * step
            tried = np.where(tried < floor + 1e-12, floor, tried)
            # Asking for part of the predicted gain stops a see-saw.
            if (new := _evaluate(stacks, tried)).log_likelihood >= fit.log_likelihood + length * (
                step @ fit.score
            ) / 8 - 1e-11:
                break
            length /= 2
        else:
            return (variances, fit) if step @ fit.score < 1e-5 else None
        variances, fit = tried, new
    return None


def fit_null_model(
    trait: str, phenotypes: Phenotypes, whole: dict[Pedigree, NDArray[np.int64]], options: AnalysisOptions
) -> NullModel:
    """`whole` gives the rows[family, person] of the families of each shape. What `options` fix is held."""
    values, fixed_mean = phenotypes.values, int(options.mean is not None)
    centre = np.nanmean(values) if options.mean is None else options.mean
    scale = np.sqrt(options.variance or np.nanmean((values - centre) ** 2))
    spread = np.sqrt((phenotypes.design**2).sum(axis=0) / np.isfinite(values).sum())
    data = np.column_stack([(phenotypes.design / spread)[:, fixed_mean:], (values - centre) / scale])
    names = [
        "residual",
        "additive",
        *["dominance"] * options.polygenic_dominance,
        *["shared"] * options.shared_environment,
    ]
    stacks, findings = _stacks(whole, data, names), list(phenotypes.findings)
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
    names, stacks = [names[k] for k in kept], [stack._replace(matrices=stack.matrices[kept]) for stack in stacks]

    heritability = 0.3 if options.heritability is None else min(options.heritability, 1 - SMALLEST_RESIDUAL)
    start = np.zeros(len(names))
    start[:2] = 1 - heritability, heritability
    constraints = np.array([np.ones(len(names)), np.eye(len(names))[1] - heritability])
    held = constraints[[options.variance is not None, options.heritability is not None]]
    if (best := _maximise(stacks, start, held)) is None:
        mend = "Look for outliers with `scanner check`, or fix it with --mean, --variance and --heritability."
        raise InputError(f"The null model of {trait} did not converge.", mend=mend)
    variances, fit = best
    if options.heritability is None and variances[0] < 1e-4 * variances.sum():
        message = (
            f"{trait}: the null model leaves no individual variance. Look for duplicated values, as in twins, "
            "or try --shared-environment or --heritability."
        )
        findings.append(Finding("no-residual-variance", message, "warning"))

    columns = len(spread)
    coefficients, covariance = np.zeros(columns), np.zeros(2 * [columns + len(names)])
    coefficients[fixed_mean:] = fit.coefficients
    covariance[fixed_mean:columns, fixed_mean:columns] = fit.coefficient_covariance
    free = _free_directions(held)
    covariance[columns:, columns:] = free.T @ np.linalg.pinv(free @ fit.information @ free.T, hermitian=True) @ free
    units = np.append(scale / spread, [scale**2] * len(names))
    return NullModel(
        phenotypes,
        coefficients * units[:columns] + centre * (np.arange(columns) == 0),
        dict(zip(names, (variances * scale**2).tolist(), strict=True)),
        covariance * np.outer(units, units),
        fit.log_likelihood - np.isfinite(values).sum() * np.log(scale),
        tuple(findings),
    )
