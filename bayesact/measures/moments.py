"""The moments of the aggregate loss."""

import numpy as np

from bayesact.measures.core.estimate import DEFAULT_INTERVAL, Estimate
from bayesact.measures.core.evaluate import LIMIT_REMEDY, evaluate, policies_in, viewed
from bayesact.measures.core.measure import Measure
from bayesact.risks.core.risk import Risk


def expected(risk: Risk, interval: float = DEFAULT_INTERVAL, policies: int = 1) -> Estimate:
    """The mean, with nothing beside it."""
    return evaluate(risk, lambda view: view.mean() / policies, interval)


@Measure(
    label=lambda given: "expected claims in a year" if given["yearly"] else "expected total",
    plain_sentence="On average, {total} will come to {value}.",
)
def mean(risk: Risk, *, per: str = "book", basis: str = "net", interval: float = DEFAULT_INTERVAL) -> Estimate:
    """The expected aggregate loss: the pure premium.

    Parameters
    ----------
    risk : Risk
        Any risk, such as a Collective, with or without reinsurance.
    per : str
        "book", or "policy" for a book of policies.
    basis : str
        The "net", "gross" or "ceded" claims.
    interval : float
        The probability of the credible interval.

    Returns
    -------
    Estimate
        An amount of money.

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Individual([ba.Group(100, 0.1, sum_insured=1000)])
    >>> round(ba.mean(book).value), round(ba.mean(book, per="policy").value)
    (10000, 100)
    """
    risk = viewed(risk, basis)
    return expected(risk, interval, policies_in(risk, per))


@Measure(label="standard deviation of {total}")
def sd(risk: Risk, *, basis: str = "net", interval: float = DEFAULT_INTERVAL) -> Estimate:
    """The standard deviation of the aggregate loss.

    Parameters
    ----------
    risk : Risk
        Any risk, such as a Collective, with or without reinsurance.
    basis : str
        The "net", "gross" or "ceded" claims.
    interval : float
        The probability of the credible interval.

    Returns
    -------
    Estimate
        Its value holds both process risk and parameter risk.

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Individual([ba.Group(100, 0.1, sum_insured=1000)])
    >>> round(ba.sd(book).value)
    3000
    """
    return evaluate(viewed(risk, basis), lambda view: np.sqrt(view.variance()), interval)


@Measure(label="standard deviation over the mean", unit="number", no_value="undefined")
def cv(risk: Risk, *, basis: str = "net", interval: float = DEFAULT_INTERVAL) -> Estimate:
    """The coefficient of variation of the aggregate loss: its standard deviation over its mean.

    Parameters
    ----------
    risk : Risk
        Any risk, such as a Collective, with or without reinsurance.
    basis : str
        The "net", "gross" or "ceded" claims.
    interval : float
        The probability of the credible interval.

    Returns
    -------
    Estimate
        A ratio.

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Individual([ba.Group(100, 0.1, sum_insured=1000)])
    >>> round(ba.cv(book).value, 3)
    0.3
    """
    risk = viewed(risk, basis)
    remedy = LIMIT_REMEDY if risk.mean().all() else "No claim pays anything there: the mean is 0."
    return evaluate(risk, lambda view: np.sqrt(view.variance()) / view.mean(), interval, remedy=remedy)
