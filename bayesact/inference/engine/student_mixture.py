"""A mixture of Student t distributions that can be bent to the shape of a weighted sample."""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.stats import qmc

from bayesact.numerics.arrays import Array

GUARD_SHARE = 0.1  # of a wide component, which keeps the importance weights bounded where the others miss


def weighted_moments(z: Array, weights: Array) -> tuple[Array, Array]:
    centre = weights @ z / weights.sum()
    return centre, (z - centre).T * weights @ (z - centre) / weights.sum()


@dataclass(frozen=True)
class StudentMixture:
    shares: Array
    centres: Array
    scatters: Array
    df: int = 7

    @classmethod
    def single(cls, centre: Array, scatter: Array, df: int = df) -> "StudentMixture":
        return cls(np.ones(1), centre[None], scatter[None], df)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Scrambled Sobol points, which cover the mixture more evenly than random ones."""
        uniform = np.clip(qmc.Sobol(self.centres.shape[1] + 2, rng=rng).random(size), 1e-12, 1 - 1e-12)
        stretch = np.sqrt(self.df / special.chdtri(self.df, uniform[:, -1:]))
        part = np.searchsorted(np.cumsum(self.shares)[:-1], uniform[:, 0])
        z = special.ndtri(uniform[:, 1:-1]) * stretch
        for k, root in enumerate(np.linalg.cholesky(self.scatters)):
            z[part == k] = self.centres[k] + z[part == k] @ root.T
        return z

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        z = self.sample(size, rng)
        return z, self.log_density(z)

    def log_density(self, z: Array) -> Array:
        """Up to a constant that depends only on `df` and the dimension."""
        distances, log_peaks = self._distances(z)
        power = (self.df + z.shape[1]) / 2
        return special.logsumexp(log_peaks - power * np.log1p(distances / self.df), axis=0)

    def _distances(self, z: Array) -> tuple[Array, Array]:
        """Each component's squared Mahalanobis distances, and the log of its share over its volume."""
        roots = np.linalg.cholesky(self.scatters)
        standard = np.linalg.inv(roots) @ (np.ascontiguousarray(z.T) - self.centres[:, :, None])
        log_volumes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        return (standard**2).sum(axis=1), (np.log(self.shares) - log_volumes)[:, None]

    @classmethod
    def fitted(cls, z: Array, weights: Array, parts: int) -> "StudentMixture":
        """By expectation-maximisation, from slices across the sample's longest axis."""
        z = np.asfortranarray(z)  # long columns make the sums several times quicker
        centre, scatter = weighted_moments(z, weights)
        scatter = scatter + 1e-10 * np.diag(np.diag(scatter))
        weights = weights / weights.sum()
        order = np.argsort(z @ np.linalg.eigh(scatter)[1][:, -1])
        slices = special.ndtr(np.linspace(-2.2, 2.2, parts - 1))
        belongs = np.zeros((parts, len(z)))
        belongs[np.searchsorted(slices, np.cumsum(weights[order])), order] = 1
        floor = 1e-5 * scatter
        for _ in range(12):
            members = [row for row in belongs * weights if row.sum() ** 2 > 3 * z.shape[1] * (row**2).sum()]
            if not members:
                return cls.single(centre, 2 * scatter)
            centres, scatters = zip(*(weighted_moments(z, row) for row in members), strict=True)
            mixture = cls(np.sum(members, axis=1), np.array(centres), np.array(scatters) + floor)
            distances, log_peaks = mixture._distances(z)
            belongs = special.softmax(log_peaks - distances / 2, axis=0)
        # The small components at the thin ends get more than their share: that is where proposals fail.
        shares = np.sqrt(mixture.shares)
        return cls(
            np.append(shares / shares.sum() * (1 - GUARD_SHARE), GUARD_SHARE),
            np.vstack([mixture.centres, centre]),
            np.vstack([mixture.scatters, 3 * scatter[None]]),
        )
