"""Power and sample size of the likelihood ratio test at a fully informative marker, for a normal trait.

The statistic's root is normal, and its squared mean is the expected gain in twice the log likelihood. For an
additive QTL at the marker, a family adds ln|Ω₀| − E ln|Ω|, where Ω is the covariance given its inheritance.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from scanner.errors import InputError
from scanner.inheritance.kinship import fraternity, is_inbred, kinship
from scanner.inheritance.plan import NO_MEIOSIS, plan_for
from scanner.linkage.errors import unknown_name
from scanner.options import flag
from scanner.simulation.designs import Design, design_labels
from scanner.simulation.gene_flow import Alike, gather
from scanner.simulation.options import PowerOptions
from scanner.simulation.pedigrees import Template, make_families, read_pedigree_files
from scanner.simulation.simulator import stream
from scanner.simulation.traits import TraitModel
from scanner.study.findings import Finding

_EXACT_BITS = 14  # a larger family's inheritance is sampled
_BATCH_BYTES = 32 << 20
_FEWEST_SAMPLES = 1 << 10
_SAMPLED_ENTRIES = 1 << 26  # samples times slots squared
# What the formula cannot allow for.
_SIMULATED_ONLY = (
    "select",
    "residual",
    "prevalence",
    "alleles",
    "missing_calls",
    "untyped_founders",
    "genotyping_errors",
)


class Planned(NamedTuple):
    noncentrality: float  # of the whole study
    power: float
    families_needed: float  # for the target power; NaN if no number is enough


def _inheritance(alike: Alike) -> NDArray[np.bool_]:
    """sides[slot, state]: every state, or a fixed sample of them."""
    slots = len(alike.descent.origin)
    if alike.pedigree.bits() <= _EXACT_BITS:
        plan = plan_for(alike.pedigree, False)
        return (plan.routing.bit[:, None] & np.arange(plan.states)) != 0
    samples = np.clip(_SAMPLED_ENTRIES // slots**2, _FEWEST_SAMPLES, 1 << _EXACT_BITS)
    return np.random.default_rng(0).integers(0, 2, (slots, samples), bool)


def _sharing(alike: Alike, sides: NDArray[np.bool_], theta: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """π and κ[state, i, j] of the measured, as expected at `theta` from a locus with this inheritance."""
    slots, states = sides.shape
    same = np.repeat(np.eye(slots)[:, :, None], states, axis=2)
    for slot, (origin, meiosis) in enumerate(zip(*alike.descent, strict=True)):
        if origin >= 0:
            row = same[origin, :slot]
            if meiosis != NO_MEIOSIS:
                row = row + np.where(sides[slot], 1 - theta, theta) * (same[origin + 1, :slot] - row)
            same[slot, :slot] = same[:slot, slot] = row
    same = same.reshape(slots // 2, 2, slots // 2, 2, states)[alike.measured][:, :, alike.measured]
    both = same[:, 0, :, 0] * same[:, 1, :, 1] + same[:, 0, :, 1] * same[:, 1, :, 0]
    return same.sum(axis=(1, 3)).transpose(2, 0, 1) / 2, both.transpose(2, 0, 1)


def _spectrum(alike: Alike, model: TraitModel, theta: float, unadjusted: float) -> NDArray[np.float64]:
    """[2, state, direction]: on the scale of Ω₀, the eigenvalues of the marker's π − 2Φ,
    and the trait's true variance along their directions."""
    options, pedigree, among = model.options, alike.pedigree, np.ix_(alike.measured, alike.measured)
    if model.dominance_variance > 1e-12 and is_inbred(pedigree):
        cause = f"Family {alike.name} is inbred, so a {options.qtl} QTL has no single dominance variance in it."
        raise InputError(cause, mend="Leave out --analytic, to simulate it.")
    expected_pi, expected_both = 2 * kinship(pedigree)[among], fraternity(pedigree)[among]
    null = (model.additive_variance + options.polygenic) * expected_pi + model.dominance_variance * expected_both
    null += options.shared + (options.residual_variance + unadjusted) * np.eye(len(null))
    whiten, sides = np.linalg.inv(np.linalg.cholesky(null)), _inheritance(alike)
    step, found = max(_BATCH_BYTES // (8 * len(sides) ** 2), 1), []
    for batch in (sides[:, first : first + step] for first in range(0, sides.shape[1], step)):
        pi, both = _sharing(alike, batch, theta)
        true = null + model.additive_variance * (pi - expected_pi) + model.dominance_variance * (both - expected_both)
        at_marker = _sharing(alike, batch, 0)[0] if theta else pi
        values, vectors = np.linalg.eigh(whiten @ (at_marker - expected_pi) @ whiten.T)
        directions = whiten.T @ vectors
        found.append([values, (directions * (true @ directions)).sum(axis=1)])
    return np.concatenate(found, axis=1)


def noncentrality(templates: Sequence[Template], model: TraitModel, theta: float, unadjusted: float = 0) -> float:
    """Of the whole study, at the locus variance that fits best. `unadjusted` is the variance of ignored covariates."""
    groups = [alike for alike in gather(templates, False) if alike.measured.sum() > 1]
    spectra = [(alike.rows.shape[1], _spectrum(alike, model, theta, unadjusted)) for alike in groups]
    if not (lowest := min((values.min() for _, (values, _) in spectra), default=0)) < -1e-12:
        return 0.0

    def loss(locus_variance: float) -> float:
        total = 0.0
        for families, (values, true) in spectra:
            change = locus_variance * values
            total += families * (np.log1p(change) - true * change / (1 + change)).sum(axis=1).mean()
        return total

    bounds = (0, min(1, -0.999999 / lowest))
    gain = -optimize.minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-10}).fun
    return float(gain) if gain > 1e-13 * len(templates) else 0.0


def _check(design: Design) -> None:
    given, defaults = design.plain(), Design.pick({}).plain()
    if changed := [flag(name) for name in _SIMULATED_ONLY if given[name] != defaults[name]]:
        cause = f"--analytic is for a normal trait, a random sample and a fully informative marker: not {changed[0]}."
        raise InputError(cause, mend="Leave out one of the two.")
    if unknown := [name for name in design.trial.covariate if name not in [*design.trait.covariates, "sex"]]:
        raise unknown_name("covariate", unknown[0], [*design.trait.covariates, "sex"])
    if design.trial.test and "lrt" not in design.trial.test:
        raise InputError("--analytic gives the power of lrt.", mend="Leave out --test, or simulate the others.")


def plan_study(design: Design, templates: Sequence[Template], theta: float, target: float) -> list[Planned]:
    """One for each alpha."""
    _check(design)
    trait = design.trait
    shares = zip(trait.covariates, trait.covariate_variance, strict=True)
    unadjusted = sum(share for name, share in shares if name not in design.trial.covariate)
    total = noncentrality(templates, TraitModel(trait), theta, unadjusted)
    planned = []
    for critical in -special.ndtri(design.trial.alphas):
        needed = len(templates) * (critical + special.ndtri(target)) ** 2 / total if total else math.nan
        planned.append(Planned(total, float(special.ndtr(math.sqrt(total) - critical)), float(needed)))
    return planned


def analytic_rows(designs: Sequence[Design], options: PowerOptions, findings: list[Finding]) -> list[dict[str, Any]]:
    """A row for each design, theta and alpha. The number of families is rounded to the nearest."""
    seed, target = options.seed or 0, options.target_power
    files = read_pedigree_files([design.families for design in designs], findings)
    samples = [make_families(design.families, files, stream(seed, "families")) for design in designs]
    rows = []
    for design, sample, label in zip(designs, samples, design_labels(designs, list(map(len, samples))), strict=True):
        for theta in design.trial.thetas:
            for alpha, plan in zip(design.trial.alphas, plan_study(design, sample, theta, target), strict=True):
                needed = max(round(plan.families_needed), 1) if plan.noncentrality else None
                row = label | {"theta": theta, "test": "lrt", "alpha": alpha, "noncentrality": plan.noncentrality}
                rows.append(row | {"power": plan.power, "target_power": target, "families_needed": needed})
    return rows
