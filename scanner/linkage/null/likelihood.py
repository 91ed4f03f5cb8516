"""Maximise the normal likelihood of variance components that are the same at every locus, under linear constraints.

Many traits are fitted at once, each by the steps that it would take alone.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.groups import distinct_rows
from scanner.linkage.null.components import SMALLEST_RESIDUAL, component_matrices
from scanner.study.pedigree import Pedigree


class Stack(NamedTuple):
    """Families with the same number of measured people."""

    matrices: NDArray[np.float64]  # [component, pattern, i, j]
    counts: NDArray[np.float64]  # [pattern]: its families
    # [pattern, column, i, column, j]: products of the design's columns and the trait, summed over those families
    products: NDArray[np.float64]


def stack_families(
    whole: dict[Pedigree, NDArray[np.int64]], data: NDArray[np.float64], components: list[str]
) -> list[Stack]:
    """Sum data[person, (design's columns, trait)] over families, into a `Stack` for each number of measured people.

    `whole` gives rows[family, person] of the families of each shape. A trait of NaN means unmeasured.
    """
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
        Stack(np.stack(matrices, axis=1), np.array(counts, float), np.array(products))
        for matrices, counts, products in columns
    ]


class Fit(NamedTuple):
    """The log likelihood at some variances, with the best coefficients there and its derivatives in the variances.

    Each array runs over the traits first.
    """

    log_likelihood: NDArray[np.float64]
    coefficients: NDArray[np.float64]
    coefficient_covariance: NDArray[np.float64]
    score: NDArray[np.float64]  # [trait, component]
    information: NDArray[np.float64]  # expected
    curvature: NDArray[np.float64]  # observed


class _Joined(NamedTuple):
    """The stacks of one size of several traits, end to end."""

    stack: Stack
    trait: NDArray[np.int64]  # [pattern], ascending


def _join(traits: Sequence[list[Stack]]) -> list[_Joined]:
    by_size = defaultdict(list)
    for trait, stacks in enumerate(traits):
        for stack in stacks:
            by_size[stack.matrices.shape[-1]].append((*stack, np.full(len(stack.counts), trait)))
    columns = [zip(*entries, strict=True) for entries in by_size.values()]
    return [
        _Joined(
            Stack(np.concatenate(matrices, axis=1), *map(np.concatenate, (counts, products))), np.concatenate(trait)
        )
        for matrices, counts, products, trait in columns
    ]


def _evaluate(joined: list[_Joined], variances: NDArray[np.float64]) -> Fit:
    """The likelihood with the coefficients at their best for these variances[trait, component]."""
    traits, components = variances.shape
    covariances = [np.einsum("pk,kpij->pij", variances[trait], stack.matrices) for stack, trait in joined]
    inverses = [np.linalg.inv(covariance) for covariance in covariances]
    normal = np.zeros((traits, *2 * [joined[0].stack.products.shape[1]]))
    for (stack, trait), inverse in zip(joined, inverses, strict=True):
        np.add.at(normal, trait, np.einsum("pij,paibj->pab", inverse, stack.products))
    uncertainty = np.linalg.inv(normal[:, :-1, :-1])
    coefficients = (uncertainty @ normal[:, :-1, -1:])[:, :, 0]
    residual = np.column_stack([-coefficients, np.ones(traits)])
    deviance, score = np.einsum("ta,tab,tb->t", residual, normal, residual), np.zeros(variances.shape)
    information, average = np.zeros((2, traits, components, components))
    for (stack, trait), covariance, inverse in zip(joined, covariances, inverses, strict=True):
        each = np.linalg.slogdet(covariance)[1] + covariance.shape[1] * np.log(2 * np.pi)
        np.add.at(deviance, trait, stack.counts * each)
        scatter = np.einsum("pa,paibj,pb->pij", residual[trait], stack.products, residual[trait])
        excess = inverse @ scatter @ inverse - stack.counts[:, None, None] * inverse
        np.add.at(score, trait, np.einsum("kpij,pij->pk", stack.matrices, excess) / 2)
        turned = inverse @ stack.matrices
        np.add.at(information, trait, np.einsum("p,kpij,lpji->pkl", stack.counts, turned, turned) / 2)
        np.add.at(average, trait, np.einsum("kpij,lpji->pkl", turned, turned @ (inverse @ scatter)) / 2)
    return Fit(-deviance / 2, coefficients, uncertainty, score, information, 2 * average - information)


def free_directions(held: NDArray[np.float64]) -> NDArray[np.float64]:
    """A basis of the changes that leave `held @ variances` as it is."""
    _, singular, directions = np.linalg.svd(np.vstack([held, np.zeros(held.shape[1])]))
    return directions[(singular > 1e-10).sum() :]


def _step(fit: Fit, held: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the step[trait, component] within `held`: Newton's where the likelihood is concave, else Fisher's."""
    free = free_directions(held)
    curvature = free @ fit.curvature @ free.T
    if not (is_concave := (np.linalg.eigvalsh(curvature) > 0).all(axis=1)).all():
        curvature[~is_concave] = free @ fit.information[~is_concave] @ free.T
    step = (free.T @ np.linalg.pinv(curvature, hermitian=True) @ free @ fit.score[:, :, None])[:, :, 0]
    return np.where(np.abs(step) < 1e-13, 0, step)


def _feasible_step(fit: Fit, held: NDArray[np.float64], at_floor: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Try every set of variances at their floor held there, and take the best step that stays feasible."""
    best, promise, unit = np.zeros(at_floor.shape), np.full(len(at_floor), -np.inf), np.eye(at_floor.shape[1])
    candidates = np.flatnonzero(at_floor.any(axis=0))
    for choice in range(1 << len(candidates)):
        pinned = candidates[(choice >> np.arange(len(candidates))) & 1 == 1]
        step = _step(fit, np.vstack([held, unit[pinned]]))
        gain = (step * fit.score).sum(axis=1)
        better = at_floor[:, pinned].all(axis=1) & ((step >= 0) | ~at_floor).all(axis=1) & (gain > promise)
        best[better], promise[better] = step[better], gain[better]
    return best


def maximise(
    traits: Sequence[list[Stack]], start: NDArray[np.float64], held: NDArray[np.float64]
) -> tuple[NDArray[np.float64], Fit, NDArray[np.bool_]]:
    """The variances[trait, component] at each trait's maximum, the fit there, and whether it was reached.

    All have the same components and columns. The `start` is feasible, and no variance goes below its floor.
    """
    joined, floor, variances = _join(traits), np.zeros(len(start)), np.tile(start, (len(traits), 1))
    floor[0] = min(SMALLEST_RESIDUAL, start[0])
    fit, going, converged = _evaluate(joined, variances), np.ones(len(traits), bool), np.zeros(len(traits), bool)
    for _ in range(500):
        step = _feasible_step(fit, held, variances <= floor)
        promise = (step * fit.score).sum(axis=1)
        converged |= going & (promise < 1e-10)
        if not (going := going & ~converged).any():
            break
        length = np.divide(floor - variances, step, out=np.ones(step.shape), where=step < 0).min(axis=1, initial=1)
        trying = going.copy()
        for _ in range(40):
            tried = variances + (length * trying)[:, None] * step
            tried = np.where(tried < floor + 1e-12, floor, tried)
            new = _evaluate(joined, tried)
            # Asking for part of the predicted gain stops a see-saw.
            taken = trying & (new.log_likelihood >= fit.log_likelihood + length * promise / 8 - 1e-11)
            for old, values in zip((variances, *fit), (tried, *new), strict=True):
                old[taken] = values[taken]
            if not (trying := trying & ~taken).any():
                break
            length /= 2
        converged |= trying & (promise < 1e-5)
        going &= ~trying
    return variances, fit, converged
