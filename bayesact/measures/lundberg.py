"""The adjustment coefficient, and Lundberg's bound on ruin for ever."""

import numpy as np

from bayesact.errors import check_number
from bayesact.measures.estimate import DEFAULT_INTERVAL, Estimate
from bayesact.measures.income import Income
from bayesact.numerics.arrays import Array
from bayesact.risks.core.risk import Risk


def _from_coefficients(risk: Risk, capital: float | None, income: Income, basis: str, interval: float) -> Estimate:
    risk, income = income.settled(risk, basis, interval)
    risk.check_timing(np.inf, "claim")
    surplus = risk.surplus()
    warnings = [*risk.warnings, *surplus.check_horizon(np.inf), *income.doubts(risk)]
    if undefined := income.missing(risk, interval):
        return undefined
    question = income.question(np.zeros(1), np.array([np.inf]), "claim")
    coefficients = surplus.adjustment_coefficients(question)
    absent, certain = float(np.isnan(coefficients).mean()), float(np.mean(coefficients == 0))
    for share, doubt in (
        (absent, "there is no adjustment coefficient. A heavy tail has one only under a limit on each claim."),
        (certain, "the expected claims are at least the net income, so the coefficient is 0 and ruin is certain."),
    ):
        where = f"In {100 * share:.3g}% of the posterior draws" if risk.draws > 1 else "With these parameters"
        warnings += [f"{where} {doubt}"] * (share > 0)

    def figure(found: Array) -> Array:
        return found if capital is None else np.exp(-found * capital)

    draws = figure(coefficients)
    error = draws.std() / np.sqrt(len(draws)) * risk.error_inflation()
    if replicates := risk.ruin_replicates():
        first, second = (figure(one.surplus().adjustment_coefficients(question)) for one in replicates[:2])
        error = np.sqrt(error**2 + replicates.share * np.nan_to_num(np.mean((first - second) ** 2) / 2))
    return Estimate.from_draws(draws.mean(), draws, error, interval, warnings, absent, {"certain_share": certain})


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
    """The rate R, per unit of capital, at which ruin for ever falls off. The value is its posterior mean."""
    return _from_coefficients(risk, None, Income(premium, loading, fixed_expense, expense_ratio), basis, interval)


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
    """exp(−R × capital), which ruin for ever never exceeds."""
    income = Income(premium, loading, fixed_expense, expense_ratio)
    return _from_coefficients(risk, check_number("capital", capital, least=0), income, basis, interval)
