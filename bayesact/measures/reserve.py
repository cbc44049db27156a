"""The reserve for one year: risk capital, or for a triangle the risk margin."""

from dataclasses import replace

import numpy as np

from bayesact.measures.core.estimate import DEFAULT_INTERVAL, Estimate
from bayesact.measures.core.evaluate import SOLVENCY_LEVEL, evaluate, quantile_warnings
from bayesact.measures.core.income import Income
from bayesact.measures.core.measure import Measure
from bayesact.numerics.types import Options
from bayesact.risks.core.risk import Risk


def _label(given: Options) -> str:
    return ("risk margin" if given["unpaid"] else "risk capital") + ", the {level} value at risk less {income}"


@Measure(
    label=_label,
    plain_sentence="The expected amount and a further {value} will meet {total} with a {level} chance.",
    no_value="undefined",
)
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
    """Risk capital: the value at risk less the premium. For a triangle it is the risk margin.

    Parameters
    ----------
    risk : Risk
        Any risk, such as a Collective, with or without reinsurance.
    level : float
        A probability, such as 0.995.
    premium : float, optional
        The yearly income.
    loading : float, optional
        Instead, the income is the expected claims times 1 + `loading`; by default 0.
    approximation : str, optional
        "normal" replaces the aggregate loss by a normal one with its mean and variance.
    basis : str
        The "net", "gross" or "ceded" claims.
    interval : float
        The probability of the credible interval.

    Returns
    -------
    Estimate
        The money needed beside the premium to meet the claims with probability `level`.

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Individual([ba.Group(100, 0.1, sum_insured=1000)])
    >>> round(ba.reserve(book, 0.99, loading=0.2).value)
    6000
    """
    risk, income = Income(premium, loading).against(risk, basis, approximation)
    if undefined := income.missing(risk, interval):
        return undefined
    earned, warnings = income.first_year, quantile_warnings(risk, level) + income.warnings(risk)
    estimate = evaluate(
        risk, lambda view: view.total.quantile(level) - earned, interval, needs_total=True, warnings=warnings
    )
    if premium is not None:
        return estimate
    error = (1 + (loading or 0)) * income.means(risk).std() / np.sqrt(risk.draws) * risk.error_inflation()
    return replace(estimate, mc_error=float(np.hypot(estimate.mc_error, error)))
