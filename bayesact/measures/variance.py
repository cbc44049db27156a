"""Where a variance comes from: process risk, parameter risk, or the choice of family."""

from collections.abc import Sequence

import numpy as np

from bayesact.measures.core.arguments import CHECK_OF, check_risk
from bayesact.measures.core.estimate import Estimate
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
    """The shares of the predictive variance that come from process risk, parameter risk and the choice of family.

    Parameters
    ----------
    risk : Risk
        Any risk, such as a Collective, with or without reinsurance.
    estimate : Estimate, optional
        One of this risk. The variance is then that of its draws, in which process risk has no part.
    basis : str
        The "net", "gross" or "ceded" claims.

    Returns
    -------
    dict
        The shares, as "chance", "parameters" and "family". They are NaN where the variance is 0 or infinite.

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Collective(ba.process("poisson", rate=[8, 12]), ba.distribution("exponential", mean=1))
    >>> {name: round(share, 3) for name, share in ba.variance_shares(book).items()}
    {'chance': 0.833, 'parameters': 0.167, 'family': 0.0}
    """
    CHECK_OF["basis"]("basis", basis)
    risk = check_risk(risk).given_parameters.on_basis(basis)
    with np.errstate(all="ignore"):
        figures, process = (risk.mean(), risk.variance().mean()) if estimate is None else (estimate.draws, 0.0)
        between = np.var(figures - figures[0])
        if not 0 < process + between < np.inf:
            return dict.fromkeys(("chance", "parameters", "family"), np.nan)
    family = between * _family_share(figures, risk.family_of_draws()) if between else 0.0
    parts = {"chance": process, "parameters": between - family, "family": family}
    return {name: float(part / (process + between)) for name, part in parts.items()}
