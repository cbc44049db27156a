"""Where a variance comes from: chance, the parameters, or the choice of family."""

from collections.abc import Sequence

import numpy as np

from bayesact.measures.estimate import Estimate
from bayesact.measures.evaluate import viewed
from bayesact.measures.two_answers import given_parameters
from bayesact.numerics.arrays import Array
from bayesact.risks.core.risk import Risk


def _family_share(figures: Array, families: Sequence[Array]) -> float:
    """The adjusted R² of the draws' figures on their families."""
    usable = [labels[: len(figures)] for labels in families if len(labels) >= len(figures)]
    columns = [labels == label for labels in usable for label in np.unique(labels)[1:]]
    if not columns or not np.ptp(figures):
        return 0.0
    design, centred = np.column_stack([np.ones(len(figures)), *columns]), (figures - figures.mean()) / np.ptp(figures)
    coefficients, _, rank, _ = np.linalg.lstsq(design, centred)
    if rank >= len(figures):
        return np.nan
    left = np.sum((centred - design @ coefficients) ** 2) / (len(figures) - rank)
    return float(max(1 - left / centred.var(ddof=1), 0))


def variance_shares(risk: Risk, estimate: Estimate | None = None, *, basis: str = "net") -> dict[str, float]:
    """The shares of the total's predictive variance that come from "chance", the "parameters" and the "family".

    With an `estimate` of this risk, those of the variance of its draws, in which chance has no part. A share is NaN
    where there is no variance, or it is infinite.
    """
    risk = viewed(given_parameters(risk), basis, 0.5)
    with np.errstate(all="ignore"):
        figures, chance = (risk.mean(), risk.variance().mean()) if estimate is None else (estimate.draws, 0.0)
        between = np.var(figures - figures[0])
        if not 0 < chance + between < np.inf:
            return dict.fromkeys(("chance", "parameters", "family"), np.nan)
    family = between * _family_share(figures, risk.family_of_draws()) if between else 0.0
    parts = {"chance": chance, "parameters": between - family, "family": family}
    return {name: float(part / (chance + between)) for name, part in parts.items()}
