"""The adjustment coefficient, and Lundberg's bound on ruin for ever."""

from functools import partial

import numpy as np

from bayesact.measures.core.estimate import DEFAULT_INTERVAL, Estimate
from bayesact.measures.core.income import Income
from bayesact.measures.core.measure import Measure
from bayesact.numerics.arrays import Array
from bayesact.risks.core.risk import Risk

# Under any largest claim these exist, and say more of it than of the risk, so they get no capped figure.
_ForEver = partial(Measure, no_value="undefined", is_for_ever=True, is_quick=False, is_capped=False)


def _from_coefficients(risk: Risk, capital: float | None, income: Income, basis: str, interval: float) -> Estimate:
    risk, income = income.against(risk, basis)
    risk.check_timing(np.inf, "claim")
    warnings = [*risk.warnings, *income.path_warnings(risk, np.inf)]
    if undefined := income.missing(risk, interval):
        return undefined
    surplus = risk.surplus()
    query = income.query(np.zeros(1), np.array([np.inf]), "claim")
    coefficients = surplus.adjustment_coefficients(query)
    absent, certain = float(np.isnan(coefficients).mean()), float(np.mean(coefficients == 0))
    for share, text in (
        (absent, "there is no adjustment coefficient. A heavy tail has one only under a limit on each claim."),
        (certain, "the expected claims are at least the net income, so the coefficient is 0 and ruin is certain."),
    ):
        where = f"In {100 * share:.3g}% of the posterior draws" if risk.draws > 1 else "With these parameters"
        warnings += [f"{where} {text}"] * (share > 0)

    def figure(found: Array) -> Array:
        return found if capital is None else np.exp(-found * capital)

    draws = figure(coefficients)
    error = draws.std() / np.sqrt(len(draws)) * risk.error_inflation()
    if replicates := surplus.replicates:
        first, second = (figure(one.adjustment_coefficients(query)) for one in replicates[:2])
        error = np.sqrt(error**2 + replicates.share * np.nan_to_num(np.mean((first - second) ** 2) / 2))
    return Estimate.from_draws(draws.mean(), draws, error, interval, warnings, absent, {"certain_share": certain})


@_ForEver(label="adjustment coefficient, with {earning}", unit="number", is_mean_of_draws=True)
def adjustment_coefficient(
    risk: Risk,
    *,
    premium: float | None = None,
    loading: float | None = None,
    fixed_expense: float = 0.0,
    expense_ratio: float = 0.0,
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """The rate R, per unit of capital, at which the probability of ruin at any time falls off.

    Parameters
    ----------
    risk : Risk
        Any risk, such as a Collective, with or without reinsurance.
    premium : float, optional
        The yearly income.
    loading : float, optional
        Instead, the income is the expected claims times 1 + `loading`; by default 0.
    fixed_expense : float
        Expenses of this much a year.
    expense_ratio : float
        Expenses of this share of the premium.
    basis : str
        The "net", "gross" or "ceded" claims.
    interval : float
        The probability of the credible interval.

    Returns
    -------
    Estimate
        Its value is the posterior mean. A heavy tail has none, unless claims are limited.

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Collective(ba.process("poisson", rate=5), ba.distribution("exponential", mean=1))
    >>> round(ba.adjustment_coefficient(book, loading=0.25).value, 3)
    0.2
    """
    return _from_coefficients(risk, None, Income(premium, loading, fixed_expense, expense_ratio), basis, interval)


@_ForEver(label="Lundberg's bound on ruin at any time, with {funds} and {earning}", unit="percent")
def lundberg_bound(
    risk: Risk,
    capital: float,
    *,
    premium: float | None = None,
    loading: float | None = None,
    fixed_expense: float = 0.0,
    expense_ratio: float = 0.0,
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """Lundberg's bound, exp(−R × capital), which the probability of ruin at any time never exceeds.

    Parameters
    ----------
    risk : Risk
        Any risk, such as a Collective, with or without reinsurance.
    capital : float
        The surplus at the start.
    premium : float, optional
        The yearly income.
    loading : float, optional
        Instead, the income is the expected claims times 1 + `loading`; by default 0.
    fixed_expense : float
        Expenses of this much a year.
    expense_ratio : float
        Expenses of this share of the premium.
    basis : str
        The "net", "gross" or "ceded" claims.
    interval : float
        The probability of the credible interval.

    Returns
    -------
    Estimate
        A probability.

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Collective(ba.process("poisson", rate=5), ba.distribution("exponential", mean=1))
    >>> round(ba.lundberg_bound(book, 10, loading=0.25).value, 3)
    0.135
    """
    income = Income(premium, loading, fixed_expense, expense_ratio)
    return _from_coefficients(risk, capital, income, basis, interval)
