"""The claims behind a fitted distribution, as far as a plain figure or a warning needs them."""

from dataclasses import dataclass, replace

import numpy as np

from bayesact.numerics.arrays import Array

BIN_RATIO = 1.1


@dataclass(frozen=True)
class PastClaims:
    amounts: Array  # in the money of the fit, and as recorded where censored; for joint losses, a row of parts each
    weights: Array
    censored: float  # how many of them
    limits: Array  # the policy limits that they had, each as likely as the others; empty where none was stated
    grouped: bool = False

    def as_histogram(self) -> "PastClaims":
        """With the same total, and no claim's own amount. This is what a saved fit holds."""
        if self.grouped:
            return self
        amounts = self.amounts.reshape(len(self.weights), -1).sum(axis=1)
        paying = amounts > 0
        steps = np.floor(np.log(amounts[paying]) / np.log(BIN_RATIO))
        bins, position = np.unique(steps, return_inverse=True)
        weights, middles = np.bincount(position, self.weights[paying], len(bins)), BIN_RATIO ** (bins + 0.5)
        middles *= (self.weights[paying] @ amounts[paying]) / max(weights @ middles, 1e-300)
        nil = self.weights[~paying].sum()
        return replace(self, amounts=np.append(0, middles), weights=np.append(nil, weights), grouped=True)


@dataclass(frozen=True)
class PastRecording:
    """What turns a past count into one of the claims that a fit of amounts describes. Both arrays are by draw."""

    # A claim's probability of being recorded, over that in the year priced: a column for each year, or one for all.
    recorded: Array
    described: Array  # the share of the counted claims
    warnings: list[str]
