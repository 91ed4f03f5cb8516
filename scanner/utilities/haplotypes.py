"""Haplotype frequencies and linkage disequilibrium at two SNPs, A/a and B/b."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from scanner.utilities import checks
from scanner.utilities.result import ChiSquare, Result, chi_square_test, warn_if


@dataclass(frozen=True)
class Haplotypes(Result):
    frequencies: dict[str, float]  # of AB, Ab, aB and ab
    d: float
    d_prime: float | None
    r_squared: float | None
    likelihood_ratio: ChiSquare  # against D = 0


def disequilibrium(a: float, b: float, c: float, d: float) -> tuple[float, float | None, float | None]:
    """D, D′ with the sign of D, and r², from the counts of haplotypes AB, Ab, aB and ab."""
    cross = a * d - b * c
    margins = (a + b) * (c + d) * (a + c) * (b + d)
    if margins == 0:
        return 0.0, None, None
    most = min((a + b) * (b + d), (c + d) * (a + c)) if cross > 0 else min((a + b) * (a + c), (c + d) * (b + d))
    return cross / (a + b + c + d) ** 2, cross / most, cross**2 / margins


def three_by_three(table: Sequence[Sequence[int]]) -> Haplotypes:
    """Maximum likelihood under random mating, from genotype rows AA, Aa, aa and columns BB, Bb, bb."""
    n = np.array(checks.table(table, (3, 3)), float)
    # Only double heterozygotes hide their haplotypes. A share of them is AB/ab, and the rest Ab/aB.
    hidden, genes = n[1, 1], 2 * n.sum()
    seen = np.array([2 * n[i, j] + n[i, 1] + n[1, j] for i in (0, 2) for j in (0, 2)])

    def filled(share: float) -> np.ndarray:
        return seen + hidden * np.array([share, 1 - share, 1 - share, share])

    def log_likelihood(f: np.ndarray) -> float:
        return float(special.xlogy(seen, f).sum() + special.xlogy(hidden, f[0] * f[3] + f[1] * f[2]))

    # EM can stop at the wrong one of its fixed points, which are the roots of a cubic. So compare them all.
    u, (a, b, c, d), h = Polynomial([0, 1]), seen / genes, hidden / genes
    cubic = u * (b + h * (1 - u)) * (c + h * (1 - u)) - (1 - u) * (a + h * u) * (d + h * u)
    shares = [float(np.clip(root.real, 0, 1)) for root in cubic.roots()] if hidden else [0.0]
    for _ in range(3):  # Newton's steps restore the digits that a root loses beside much larger ones
        shares += [float(np.clip(s - cubic(s) / cubic.deriv()(s), 0, 1)) for s in shares[-3:] if cubic.deriv()(s)]
    shares += [0.0, 1.0]
    fits = {share: log_likelihood(filled(share) / genes) for share in shares}
    # Rounding hides small differences of likelihood. Among the best, take the most exact root.
    top = max(fits.values())
    best = [share for share in fits if fits[share] >= top - 1e-13 * abs(top)]
    share = min(best, key=lambda share: (abs(cubic(share)), -share))
    counts = filled(share)
    square = counts.reshape(2, 2) / genes
    unlinked = log_likelihood(np.outer(square.sum(axis=1), square.sum(axis=0)).ravel())
    coefficient, d_prime, r_squared = disequilibrium(*counts.tolist())
    return Haplotypes(
        frequencies=dict(zip(("AB", "Ab", "aB", "ab"), (counts / genes).tolist(), strict=True)),
        d=coefficient,
        d_prime=d_prime,
        r_squared=r_squared,
        likelihood_ratio=chi_square_test(2 * (top - unlinked), 0 if d_prime is None else 1),
        findings=warn_if(d_prime is None, "monomorphic", "A SNP has only one allele, so D' is undefined.")
        + warn_if(
            (max(best) - min(best)) * h > 1e-3,
            "two-solutions",
            "Another set of frequencies fits equally well: these genotypes do not settle the phase.",
        ),
    )
