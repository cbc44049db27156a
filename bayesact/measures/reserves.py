"""The reserve for one year."""

from dataclasses import replace

import numpy as np

from bayesact.errors import check_level
from bayesact.measures.estimate import DEFAULT_INTERVAL, Estimate
from bayesact.measures.evaluate import evaluate
from bayesact.measures.income import Income
from bayesact.measures.summaries import SOLVENCY_LEVEL, quantile_warnings
from bayesact.risks.core.risk import Risk


def reserve(
    risk: Risk,
    level: float = SOLVENCY_LEVEL,
    *,
    premium: float | None = None,
    loading: float | None = None,
    approximation: str | None = None,
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """The money needed beside the premium to meet a year's claims with probability `level`: VaR less premium.

    The premium is the amount given, or the posterior predictive mean times 1 + `loading` (by default 0).
    """
    check_level("level", level)
    risk, income = Income(premium, loading).settled(risk, basis, interval, approximation)
    if undefined := income.missing(risk, interval):
        return undefined
    earned, doubts = income.first_year, quantile_warnings(risk, level) + income.doubts(risk)
    estimate = evaluate(
        risk, lambda view: view.total.quantile(level) - earned, interval, needs_total=True, doubts=doubts
    )
    if premium is not None:
        return estimate
    error = (1 + (loading or 0)) * income.means(risk).std() / np.sqrt(risk.draws) * risk.error_inflation()
    return replace(estimate, mc_error=float(np.hypot(estimate.mc_error, error)))
