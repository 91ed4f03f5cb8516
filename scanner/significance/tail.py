"""P values from weighted replicates, with their intervals, and whether the weights support them."""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from scanner.linkage.tail import effective_number

FEWEST_EFFECTIVE = 20  # replicates
_LEAST_LOG_P = -690.0  # about 1e-300
_DOUBT = 1e-3  # the chance of the plain replicates' count, below which they contradict an estimate

Withheld = Literal["", "unreached", "uneven", "tiny", "contradicted"]


class TailP(NamedTuple):
    """A P value from tilted replicates, with its interval. These are NaN if `withheld` gives a reason."""

    p: float = np.nan
    low: float = np.nan  # limits of the 95% interval
    high: float = np.nan
    effective: float = np.nan  # (Σw)²/Σw² over the replicates that reached the peak
    withheld: Withheld = ""

    def unless_contradicted(self, count: float, replicates: int) -> "TailP":
        """Return this P, or a withheld one if the plain replicates contradict it.

        They do if `count` of `replicates` reached the peak, and no P in the interval explains that.
        """
        if self.withheld or not replicates:
            return self
        too_many = count > 0 and special.bdtrc(count - 1, replicates, self.high) < _DOUBT
        too_few = special.bdtr(count, replicates, self.low) < _DOUBT
        return TailP(effective=self.effective, withheld="contradicted") if too_many or too_few else self

    def at_least(self, other: "TailP") -> "TailP":
        """Return this P, raised to the `other` if that is higher and neither is withheld.

        A genome-wide P cannot be below the pointwise one, though its estimate can by chance.
        """
        if self.withheld or other.withheld or self.p >= other.p:
            return self
        return self._replace(p=other.p, low=max(self.low, other.low), high=max(self.high, other.high))


def tail_p(log_weights: NDArray[np.float64], reached: NDArray[Any]) -> TailP:
    """Estimate the chance that any of some independent chromosomes reaches a level of z.

    Both arrays are [chromosome, replicate]: the natural logs of the weights, and whether the replicate reached the
    level. The P is withheld if none did, if the weights are too few or uneven, or if it is below about 1e-300.
    """
    scale = float(log_weights.max(where=reached, initial=-np.inf))
    if not np.isfinite(scale):
        return TailP(effective=0.0, withheld="unreached")
    values = np.exp(np.where(reached, log_weights - scale, -np.inf))
    effective, replicates, means = effective_number(values), values.shape[1], values.mean(axis=1)
    # Weights with a heavy tail are worth ever less each as they come in, and their variance then misleads.
    if scale < _LEAST_LOG_P or min(effective, replicates) < FEWEST_EFFECTIVE or effective**2 < reached.sum() / 2:
        return TailP(effective=effective, withheld="tiny" if scale < _LEAST_LOG_P else "uneven")
    chances = np.minimum(means * np.exp(scale), most := 1 - 0.5 / replicates)
    # As if one more replicate had fallen short, or an interval could have no width.
    variances = (values.var(axis=1, ddof=1) + means**2 / replicates) / replicates
    spread = special.stdtrit(effective - 1, 0.975)
    # The interval is found for the logarithm of the expected number of passes, −Σ ln(1 − chance).
    passes = -np.log1p(-chances).sum()
    error = np.sqrt((variances / (1 - chances) ** 2).sum()) * (np.exp(scale) / passes)
    # Large weights are more often missed than overdrawn, so the upper limit allows for one more of the largest.
    steps = np.clip([0, -spread * error, spread * error + np.log1p(1 / values.sum())], -50, 50)
    p, low, high = (-np.expm1(-passes * np.exp(steps))).tolist()
    if chances.max() > 0.9:  # where that scale fails, one chromosome's own interval is the better bound
        low = max(low, float((chances - spread * np.sqrt(variances) * np.exp(scale)).max()))
    return TailP(p, low, 1.0 if chances.max() == most else high, effective)
