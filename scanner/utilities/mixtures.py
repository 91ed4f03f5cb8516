"""Mixtures of normal distributions, fitted by maximum likelihood after an optional power transform."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from scanner.errors import InputError
from scanner.utilities import checks
from scanner.utilities.histogram import power_transform
from scanner.utilities.result import Result, warn_if

Array = NDArray[np.float64]

_POWER_LIMIT = 5.0
_SEARCH_SIZE = 2000  # starts are compared on this many order statistics, then finished on all the data
_LEAST_LOG_SD = math.log(1e-6)  # of the standardised data; a fit that gets here has collapsed on a point


@dataclass(frozen=True)
class Component:
    proportion: float
    mean: float  # after the transform, as is sd
    sd: float
    median: float  # in the units of the observations


@dataclass(frozen=True)
class Mixture(Result):
    observations: int
    power: float
    components: tuple[Component, ...]
    log_likelihood: float  # of the untransformed observations, so that fits with different powers compare
    single_power: float  # these two are of the best single normal
    single_log_likelihood: float
    statistic: float  # twice the gain over that; it does not follow chi-square


@dataclass(frozen=True)
class _Model:
    """Parameters are one vector: means, log SDs, logits of the proportions, and last the power."""

    x: Array  # divided by their geometric mean if they are to be transformed, which removes the Jacobian
    power: float | None
    k: int = 1
    separate_sd: bool = False
    hardy_weinberg: bool = False

    def standardised(self, power: float) -> tuple[Array, float, float]:
        y = self.x if self.power == 1 else special.boxcox(self.x, power)
        mean, sd = float(y.mean()), float(y.std())
        return (y - mean) / sd, mean, sd

    def unpack(self, vector: Array) -> tuple[Array, Array, Array]:
        means, log_sds, logits = np.split(vector[:-1], [self.k, 2 * self.k if self.separate_sd else self.k + 1])
        if self.hardy_weinberg:
            logits = np.array([0, math.log(2) + logits[0], 2 * logits[0]])
        return means, np.broadcast_to(np.exp(log_sds), self.k), special.log_softmax(logits)

    def cost(self, vector: Array) -> tuple[float, Array]:
        """Minus the mean log likelihood, and its gradient."""
        (means, sds, log_weights), power = self.unpack(vector), vector[-1]
        z, _, scale = self.standardised(power)
        gaps = (z - means[:, None]) / sds[:, None]
        joint = (log_weights - np.log(sds))[:, None] - gaps**2 / 2
        peak = joint.max(axis=0)
        member = np.exp(joint - peak)
        density = member.sum(axis=0)
        member /= density
        pull = member * gaps / sds[:, None]
        by_sd = (member * (gaps**2 - 1)).mean(axis=1)
        by_logit = member.mean(axis=1) - np.exp(log_weights)
        by_power = 0.0
        if self.power is None:
            (above, _, wide), (below, _, narrow) = self.standardised(power + 1e-5), self.standardised(power - 1e-5)
            by_power = -((pull.sum(axis=0) * (above - below)).mean() + math.log(wide / narrow)) / 2e-5
        gradient = np.r_[
            pull.mean(axis=1),
            by_sd if self.separate_sd else by_sd.sum(),
            by_logit @ [0, 1, 2] if self.hardy_weinberg else by_logit,
            by_power,
        ]
        return math.log(scale * math.sqrt(2 * math.pi)) - float((peak + np.log(density)).mean()), -gradient

    def start(self, groups: Sequence[Array], power: float) -> Array:
        sizes = np.array([len(group) for group in groups])
        within = math.sqrt(sum(len(group) * group.var() for group in groups) / sizes.sum())
        log_sds = [math.log(max(within, 1e-4))] * (self.k if self.separate_sd else 1)
        logits = (
            special.logit(sizes @ [0, 0.5, 1] / sizes.sum()) if self.hardy_weinberg else np.log(sizes / sizes.max())
        )
        return np.r_[[group.mean() for group in groups], log_sds, logits, power]

    def starts(self, power: float) -> Iterator[Array]:
        """Cut the sorted data at quantiles and at their widest gaps."""
        z = self.standardised(power)[0]
        shares = np.r_[0.05, np.linspace(0, 1, max(self.k, 4) + 1)[1:-1], 0.95]
        gaps = np.argsort(np.diff(z))[::-1][: self.k - 1] + 1
        places = sorted({*np.clip((shares * len(z)).astype(int), 1, len(z) - 1).tolist(), *gaps.tolist()})
        cuts = list(itertools.combinations(places, self.k - 1))
        for cut in [tuple(sorted(gaps)), *cuts[:: 1 + len(cuts) // 30]]:
            groups = np.split(z, list(cut))
            # Under Hardy-Weinberg proportions it matters which component is the heterozygote.
            for turn in range(3 if self.hardy_weinberg else 1):
                yield self.start(groups[turn:] + groups[:turn], power)
        # Components on one centre: a single normal, so that no fit is worse, or one with heavier tails.
        for spread in (0, 0.5) if self.separate_sd else (0,):
            vector = self.start([z] * self.k, power)
            vector[self.k : 2 * self.k] += spread * np.linspace(-1, 1, self.k)
            yield vector

    def climb(self, start: Array) -> optimize.OptimizeResult:
        sds, reach = self.k if self.separate_sd else 1, math.sqrt(len(self.x))
        bounds = [(-reach, reach)] * self.k + [(_LEAST_LOG_SD, math.log(2 * reach))] * sds
        bounds += [(-30, 30)] * (len(start) - len(bounds) - 1)
        bounds += [(-_POWER_LIMIT, _POWER_LIMIT) if self.power is None else (self.power, self.power)]
        options = {"ftol": 1e-15, "gtol": 1e-9, "maxiter": 2000, "maxcor": 25}
        return optimize.minimize(self.cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)

    def is_sound(self, vector: Array) -> bool:
        """A component can raise the likelihood without limit by narrowing on a point or two."""
        _, sds, log_weights = self.unpack(vector)
        spurious = self.separate_sd and (sds.min() < 1e-3 * sds.max() or math.exp(log_weights.min()) * len(self.x) < 3)
        return not spurious and math.log(sds.min()) > _LEAST_LOG_SD + 1e-3

    def fit(self, powers: Sequence[float]) -> optimize.OptimizeResult:
        picks = np.linspace(0, len(self.x) - 1, min(len(self.x), _SEARCH_SIZE)).round().astype(int)
        sample = replace(self, x=self.x[picks])
        found = [sample.climb(start) for power in powers for start in sample.starts(power)]
        distinct = {round(fit.fun, 7): fit.x for fit in found if self.is_sound(fit.x)}
        finished = [self.climb(distinct[cost]) for cost in sorted(distinct)[:3]]
        sound = [fit for fit in finished if self.is_sound(fit.x)]
        if not sound:
            raise InputError("A component collapses on a few observations.", mend="Fit fewer, or with one common SD.")
        return min(sound, key=lambda fit: fit.fun)


def nocom(
    values: Sequence[float],
    components: int = 2,
    *,
    power: float | None = 1.0,
    separate_sd: bool = False,
    hardy_weinberg: bool = False,
) -> Mixture:
    """Fit from many fixed starts and keep the best. A power of None is estimated, between -5 and 5.

    With `hardy_weinberg`, three components are the genotypes of one locus, in proportions p², 2pq and q².
    """
    k = checks.count(components, "The number of components", 1, 9)
    if hardy_weinberg and k != 3:
        raise InputError("Hardy-Weinberg proportions need three components.", mend="Add --components 3.")
    power_transform(values, 0 if power is None else power)
    x = np.sort(np.asarray(values, float))
    if len(np.unique(x)) <= 2 * k or x.std() < 1e-100:
        raise InputError(f"Fitting {k} component(s) needs more than {2 * k} different observations.")
    if power != 1 and (x[0] <= 0 or x[-1] > 1e25 * x[0]):
        raise InputError("Fitting after a power transform needs observations above 0, within 25 powers of ten.")
    unit = 1.0 if power == 1 else math.exp(np.log(x).mean())
    plain = _Model(x / unit, power)
    single = plain.climb(np.array([0, 0, 0, 1 if power is None else power], float))
    model = replace(plain, k=k, separate_sd=separate_sd, hardy_weinberg=hardy_weinberg)
    best = single if k == 1 else model.fit([single.x[-1], 1.0] if power is None else [power])
    r, n = float(best.x[-1]), len(x)
    means, sds, log_weights = model.unpack(best.x)
    _, centre, scale = model.standardised(r)
    means, sds, medians = centre + scale * means, scale * sds, centre + scale * means
    if power != 1:
        medians = unit * special.inv_boxcox(means, r)
        means, sds = unit**r * means + special.boxcox(unit, r) + r, unit**r * sds
    parts = map(Component, np.exp(log_weights).tolist(), means.tolist(), sds.tolist(), medians.tolist())
    statistic = 2 * n * float(single.fun - best.fun)
    return Mixture(
        observations=n,
        power=r,
        components=tuple(sorted(parts, key=lambda part: part.mean)),
        log_likelihood=-n * (float(best.fun) + math.log(unit)),
        single_power=float(single.x[-1]),
        single_log_likelihood=-n * (float(single.fun) + math.log(unit)),
        statistic=max(statistic, 0.0),
        findings=warn_if(best.status == 1, "not-converged", "The fit did not converge. Try fewer components.")
        + warn_if(power is None and abs(r) == _POWER_LIMIT, "power-limit", "The power stopped at its limit.")
        + warn_if(k > 1 and statistic < 1e-4, "one-component", "The mixture fits no better than a single normal."),
    )
