"""What happens when ruin comes: its mean time, and the mean deficit."""

from dataclasses import replace

import numpy as np

from bayesact.errors import InputError
from bayesact.measures.core.estimate import DEFAULT_INTERVAL, Estimate
from bayesact.measures.core.evaluate import LIMIT_REMEDY
from bayesact.measures.core.income import Income
from bayesact.measures.core.measure import Measure
from bayesact.measures.core.ruin_estimates import estimate_from, with_replicates
from bayesact.numerics.arrays import Array
from bayesact.numerics.types import Options
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.surplus import RuinMeans, TiltTarget


def _check_finite(given: Options) -> None:
    if isinstance(given["years"], float) and given["years"] == np.inf:
        raise InputError("years must be finite for this measure.")


def _given_ruin(
    what: str, risk: Risk, capital: float, years: float, income: Income, check: str, basis: str, interval: float
) -> Estimate:
    risk, income = income.against(risk, basis)
    risk.check_timing(years, check)
    surplus, warnings = risk.surplus(), income.path_warnings(risk, years)
    if undefined := income.missing(risk, interval):
        return undefined
    if income.first_year < 0 and (check == "claim" and not risk.settles_yearly):
        raise InputError(
            "The net income is negative, so ruin may come between claims. Set check = 'month' for this measure."
        )
    endless = (risk.tail_index() <= 1) & (what == "deficit")
    if endless.any():
        where = f" in {100 * endless.mean():.3g}% of the posterior draws" if risk.draws > 1 else ""
        warnings.append(f"The claims have no mean{where}, so neither has the deficit. {LIMIT_REMEDY}")
    if endless.all():
        return Estimate.from_draws(np.inf, np.full(risk.draws, np.inf), np.nan, interval, warnings, 1)
    if what == "deficit" and (risk.tail_index() <= 2).any():
        warnings.append("The claims have no variance, so a simulated mean deficit tends to come out too low.")

    def figure(means: RuinMeans) -> Array:
        return getattr(means, what)[:, 0, 0] / means.probability[:, 0, 0]

    query = replace(income.query(np.array([capital], float), np.array([years], float), check), most_draws=400)
    aim = TiltTarget(np.zeros(1, dtype=int))
    result = with_replicates(risk, surplus.solve(query, lambda means: figure(means)[:, None], aim), query, aim)
    if not result.hits[0, 0]:
        warnings.append("No simulated path was ruined, so the measure has no value. Lower the capital.")
    if endless.any():
        with np.errstate(all="ignore"):
            draws = np.where(endless, np.inf, figure(result.means))
        return Estimate.from_draws(np.inf, draws[~np.isnan(draws)], np.nan, interval, warnings, endless.mean())
    return estimate_from(risk, result, figure, (0, 0), interval, warnings)


@Measure(
    label="mean years to ruin, given {ruined}, with {funds} and {earning}",
    unit="number",
    no_value="undefined",
    own_checks=_check_finite,
    is_quick=False,
)
def time_to_ruin(
    risk: Risk,
    capital: float,
    *,
    years: float = 1,
    premium: float | None = None,
    loading: float | None = None,
    fixed_expense: float = 0.0,
    expense_ratio: float = 0.0,
    check: str = "claim",
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """The mean time of ruin, among the paths that are ruined within `years`.

    Parameters
    ----------
    risk : Risk
        Any risk, such as a Collective, with or without reinsurance.
    capital : float
        The surplus at the start.
    years : float
        The horizon.
    premium : float, optional
        The yearly income.
    loading : float, optional
        Instead, the income is the expected claims times 1 + `loading`; by default 0.
    fixed_expense : float
        Expenses of this much a year.
    expense_ratio : float
        Expenses of this share of the premium.
    check : str
        Ruin is checked at each "claim", or only at the end of each "year", "quarter" or "month".
    basis : str
        The "net", "gross" or "ceded" claims.
    interval : float
        The probability of the credible interval.

    Returns
    -------
    Estimate
        A time in years.

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Collective(ba.process("poisson", rate=5), ba.distribution("exponential", mean=1))
    >>> round(ba.time_to_ruin(book, 2, loading=0.2).value, 1)
    0.4
    """
    income = Income(premium, loading, fixed_expense, expense_ratio)
    return _given_ruin("time", risk, capital, years, income, check, basis, interval)


@Measure(label="mean shortfall, given {ruined}, with {funds} and {earning}", own_checks=_check_finite, is_quick=False)
def deficit_at_ruin(
    risk: Risk,
    capital: float,
    *,
    years: float = 1,
    premium: float | None = None,
    loading: float | None = None,
    fixed_expense: float = 0.0,
    expense_ratio: float = 0.0,
    check: str = "claim",
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """The mean shortfall at the moment of ruin, among the paths that are ruined within `years`.

    Parameters
    ----------
    risk : Risk
        Any risk, such as a Collective, with or without reinsurance.
    capital : float
        The surplus at the start.
    years : float
        The horizon.
    premium : float, optional
        The yearly income.
    loading : float, optional
        Instead, the income is the expected claims times 1 + `loading`; by default 0.
    fixed_expense : float
        Expenses of this much a year.
    expense_ratio : float
        Expenses of this share of the premium.
    check : str
        Ruin is checked at each "claim", or only at the end of each "year", "quarter" or "month".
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
    >>> book = ba.Collective(ba.process("poisson", rate=5), ba.distribution("exponential", mean=1))
    >>> round(ba.deficit_at_ruin(book, 2, loading=0.2).value, 1)
    1.0
    """
    income = Income(premium, loading, fixed_expense, expense_ratio)
    return _given_ruin("deficit", risk, capital, years, income, check, basis, interval)
