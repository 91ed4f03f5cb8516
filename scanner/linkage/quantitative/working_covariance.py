"""The working covariance W of Chen, Broman and Liang (2004), equation 9, inverted in closed form.

W is the covariance of a family's trait values y, their squares and their pair products. For a normal trait it is G,
whose inverse is made of P = Ω⁻¹. Skewness γ₃ and kurtosis γ₄ make it M. Given y, M differs from G only among the
squares, by K = γ₄I − γ₃²P. So Woodbury's identity inverts M with matrices of people, and none of pairs.
"""

import numpy as np
from numpy.typing import NDArray

# Of G's variance, M must leave this share in every direction. Below it, M⁻¹ magnifies one contrast until that drowns
# the rest, and below 0 it reverses the contrast's sign.
LEAST_SHARE = 1 / 3


class WorkingCovariance:
    """The inverse of W for people with this correlation[person, person].

    W is M for the given skewness and excess kurtosis where that is `sound`, and otherwise G.
    """

    def __init__(self, correlation: NDArray[np.float64], skewness: float, kurtosis: float) -> None:
        self._inverse = inverse = np.linalg.inv(correlation)
        self._of_squares = inverse * inverse / 2  # A: the squares' block of G⁻¹
        self._skewness, self._correction, self.sound = 0.0, np.zeros_like(inverse), True
        if skewness or kurtosis:
            # With A = LL′, the eigenvalues of L′KL are what M adds to G's variance, as shares, in each direction.
            root = np.linalg.cholesky(self._of_squares)
            excess = kurtosis * np.eye(len(inverse)) - skewness**2 * inverse
            added, directions = np.linalg.eigh(root.T @ excess @ root)
            self.sound = bool(1 + added[0] >= LEAST_SHARE)
            if self.sound:
                back = np.linalg.solve(root.T, directions)
                self._skewness, self._correction = skewness, back * (added / (1 + added)) @ back.T  # (I + KA)⁻¹K

    def weights(self, values: NDArray[np.float64], pairs: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return weights[pair, family], the part of W⁻¹S for pairs[pair, (i, j)].

        It takes the standardised trait values[person, family].
        """
        inverse, (i, j) = self._inverse, pairs.T
        r = inverse @ values
        weights = r[i] * r[j] - inverse[i, j, None]  # those of G
        if self._correction.any() or self._skewness:
            shift = self._skewness * r  # of the squares, by what y foretells of them
            shift += self._correction @ ((r * r - inverse.diagonal()[:, None]) / 2 - self._of_squares @ shift)
            if values.shape[1] == 1:  # a large family's pairs times its people would fill memory
                weights -= (inverse * shift.T @ inverse)[i, j, None]
            else:
                weights -= (inverse[i] * inverse[j]) @ shift
        weights[i == j] /= 2
        return weights

    def precision(self, pairs: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return the block[pair, pair] of W⁻¹ for pairs[pair, (i, j)]."""
        i, j = pairs.T
        first, second, twice = self._inverse[i], self._inverse[j], 1 + (i == j)
        normal, with_squares = first[:, i] * second[:, j] + first[:, j] * second[:, i], first * second
        return (normal - with_squares @ self._correction @ with_squares.T) / np.outer(twice, twice)

    def quadratic(self, d: NDArray[np.floating], pairs: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return d′ `precision` d for each case of d[case, pair], using only matrices of people.

        For G it is ½ tr(PDPD).
        """
        found, matrix, (i, j) = np.empty(len(d)), np.zeros_like(self._inverse), pairs.T
        for case, own in enumerate(d):
            matrix[i, j] = matrix[j, i] = own
            turned = self._inverse @ matrix
            with_squares = np.einsum("ij,ij->i", turned, self._inverse) / 2
            found[case] = np.einsum("ij,ji->", turned, turned) / 2 - with_squares @ self._correction @ with_squares
        return found
