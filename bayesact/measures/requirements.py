"""The inverse questions: the capital, or the loading, that holds ruin to a target.

One set of paths is checked against a ladder of levels at once. The ladder starts wide and closes in on the answer.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bayesact.errors import InputError, silenced
from bayesact.measures.core.estimate import DEFAULT_INTERVAL, Estimate
from bayesact.measures.core.evaluate import evaluate, tail_warnings
from bayesact.measures.core.income import Income
from bayesact.measures.core.measure import Measure
from bayesact.measures.core.ruin_estimates import estimate_from, with_replicates
from bayesact.numerics.arrays import Array, pick
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.surplus import RuinMeans, RuinQuery, TiltTarget

DRAWS = 400
PLAIN_REACH = 0.02  # the least probability that a plain pilot can place
STRIDE = 25  # how much rarer each tilted pilot may aim than the one before


def _crossing(levels: Array, target: float, means: RuinMeans) -> Array:
    """The level at which each row's probability of ruin falls to the target, interpolating its logarithm."""
    # Tilted paths are noisy far below their aim, so the crossing is the last one.
    probability = np.maximum.accumulate(means.probability[:, ::-1, 0], axis=1)[:, ::-1]
    passed = (probability > target).sum(axis=1)
    upper = np.clip(passed, 1, len(levels) - 1)
    above, below = (pick(probability, (upper - k)[:, None])[:, 0] for k in (1, 0))
    with np.errstate(all="ignore"):
        share = np.where(below > 0, np.log(above / target) / np.log(above / below), 1 - target / above)
    inside = levels[upper - 1] + share * (levels[upper] - levels[upper - 1])
    return np.select([passed == 0, passed == len(levels)], [levels[0], np.inf], inside)


def _narrowed(levels: Array, answers: Array, count: int) -> Array:
    """Fine levels around the answers so far, with a few coarse ones left outside."""
    low, high = np.searchsorted(levels, np.quantile(np.minimum(answers, levels[-1]), [0.005, 0.995]))
    window = np.arange(max(low - 2, 0), min(high + 2, len(levels)))
    fine = np.interp(np.linspace(window[0], window[-1], count), np.arange(len(levels)), levels)
    outside = [i for k in (1, 2, 4, 8, 16, 200) for i in (window[0] - k, window[-1] + k)]
    return np.unique(np.append(fine, levels[np.clip(outside, 0, len(levels) - 1)]))


def _solve(
    risk: Risk, ask: Callable[[Array], RuinQuery], levels: Array, target: float, warnings: list[str], interval: float
) -> Estimate:
    surplus, forever = risk.surplus(), ask(levels).forever
    few = forever and np.ptp(ask(levels).incomes) > 0  # each income then needs a grid of its own
    levels = levels[:: 5 if few else 1]

    def query() -> RuinQuery:
        return replace(ask(levels), most_draws=DRAWS // (2 if few else 1))

    def aim(answers: Array) -> TiltTarget | None:
        if forever or target >= PLAIN_REACH:
            return None
        above = np.searchsorted(levels, np.median(answers, keepdims=True) if known else answers)
        return TiltTarget(np.minimum(above, len(levels) - 1))

    known, reached = risk.draws == 1, target if forever else max(target, PLAIN_REACH)
    pilot = surplus.solve(query()).means
    answers = _crossing(levels, reached, pilot)
    for _ in range(0 if forever else 3):
        # A total that hardly varies falls between two rungs, where paths could not be aimed at it.
        probabilities = pilot.probability[:, :, 0]
        if np.median(((probabilities > 0) & (probabilities < 0.9)).sum(axis=1)) >= 2 or (answers == levels[0]).all():
            break
        levels = _narrowed(levels, answers, 100)
        pilot = surplus.solve(query()).means
        answers = _crossing(levels, reached, pilot)
    while reached > target:
        means, reached = surplus.solve(query(), aim=aim(answers)).means, max(target, reached / STRIDE)
        answers = _crossing(levels, reached, means)
    if forever and known:
        levels = _narrowed(levels, answers, 16)
        answers = _crossing(levels, target, surplus.solve(query()).means)
    levels = _narrowed(levels, answers, 16 if few else 100)
    figure = partial(_crossing, levels, target)
    result = surplus.solve(query(), lambda means: figure(means)[:, None] - levels[0], aim(answers))
    result = with_replicates(risk, result, query(), aim(answers))
    value = figure(result.means.pooled())[0]
    if np.isinf(value):
        certain = "" if result.paths else f" Ruin is certain in {result.certain_share[-1]:.1%} of the draws."
        warnings.append(f"No amount that was tried holds ruin to the target.{certain} Raise the target or the income.")
    cell = (min(int(np.searchsorted(levels, value)), len(levels) - 1), 0)
    if result.paths and not result.hits.any():
        warnings.append(f"None of {result.all_paths:,} simulated paths was ruined, so this may be too low.")
    estimate = estimate_from(risk, result, figure, cell, interval, warnings)
    # Interpolating between every other level has four times the error.
    pooled = result.means.pooled()
    sparse = RuinMeans(pooled.probability[:, ::2], pooled.time[:, ::2], pooled.deficit[:, ::2])
    with np.errstate(all="ignore"):
        rounding = np.nan_to_num(_crossing(levels[::2], target, sparse)[0] - value, posinf=0) / 3
    return replace(estimate, mc_error=float(np.hypot(estimate.mc_error, rounding)))


@Measure(label="capital that holds {ruined} to {target}, with {earning}", solves_for="capital", is_quick=False)
def required_capital(
    risk: Risk,
    target: float,
    *,
    years: float = 1,
    premium: float | None = None,
    loading: float | None = None,
    fixed_expense: float = 0.0,
    expense_ratio: float = 0.0,
    check: str = "claim",
    approximation: str | None = None,
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """The least capital at which the probability of ruin within `years` is at most `target`.

    Parameters
    ----------
    risk : Risk
        Any risk, such as a Collective, with or without reinsurance.
    target : float
        The greatest probability of ruin that is acceptable.
    years : float
        The horizon, which may be infinite.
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
    approximation : str, optional
        "normal" replaces the aggregate loss by a normal one with its mean and variance.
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
    >>> round(ba.required_capital(book, 0.01, loading=0.2).value)
    6000
    """
    risk, income = Income(premium, loading, fixed_expense, expense_ratio).against(risk, basis, approximation)
    risk.check_timing(years, check)
    if undefined := income.missing(risk, interval):
        return undefined
    if risk.settles_yearly and years == 1:
        return _from_quantile(risk, target, lambda worst: np.maximum(worst - income.first_year, 0), income, interval)
    warnings = income.path_warnings(risk, years)
    ask = partial(income.query, horizons=np.array([years], float), check=check)
    capitals = np.append(0, risk.surplus().typical_claim() * np.geomspace(1e-2, 1e10, 150))
    return _solve(risk, ask, capitals, target, warnings, interval)


@Measure(
    label="loading that holds {ruined} to {target}, with {funds}{and_expenses}",
    unit="percent",
    solves_for="loading",
    is_quick=False,
)
def required_loading(
    risk: Risk,
    target: float,
    *,
    capital: float,
    years: float = 1,
    fixed_expense: float = 0.0,
    expense_ratio: float = 0.0,
    check: str = "claim",
    approximation: str | None = None,
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """The least loading on the expected claims at which the probability of ruin within `years` is at most `target`.

    Parameters
    ----------
    risk : Risk
        Any risk, such as a Collective, with or without reinsurance.
    target : float
        The greatest probability of ruin that is acceptable.
    capital : float
        The surplus at the start.
    years : float
        The horizon, which may be infinite.
    fixed_expense : float
        Expenses of this much a year.
    expense_ratio : float
        Expenses of this share of the premium.
    check : str
        Ruin is checked at each "claim", or only at the end of each "year", "quarter" or "month".
    approximation : str, optional
        "normal" replaces the aggregate loss by a normal one with its mean and variance.
    basis : str
        The "net", "gross" or "ceded" claims.
    interval : float
        The probability of the credible interval.

    Returns
    -------
    Estimate
        It is negative where the capital can bear a loss, and −1 where no income is needed at all.

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Individual([ba.Group(100, 0.1, sum_insured=1000)])
    >>> round(ba.required_loading(book, 0.01, capital=6000).value, 3)
    0.2
    """

    def solve(guess: float) -> Estimate:
        """With what a bad year leaves unpaid at the loading `guess`."""
        paid, income = Income(None, guess, fixed_expense, expense_ratio).against(risk, basis, approximation)
        income = replace(income, loading=0.0)
        paid.check_timing(years, check)
        if undefined := income.missing(paid, interval):
            return undefined
        if not (earned := income.written * (1 - expense_ratio)):
            raise InputError("No claim pays anything, so there are no expected claims to put a loading on.")

        def needed(worst: Array) -> Array:
            return np.maximum((worst - float(capital) - income.first_year) / earned, -1)

        def ask(loadings: Array) -> RuinQuery:
            query = income.query(np.full(len(loadings), float(capital)), np.array([years], float), check)
            incomes = [replace(income, loading=float(one)).multiple for one in loadings]
            return replace(query, incomes=np.array(incomes))

        if paid.settles_yearly and years == 1:
            return _from_quantile(paid, target, needed, income, interval)
        loadings = np.append(-1, 0.02 * np.sinh(np.linspace(-4.5, 16, 125)))
        return _solve(paid, ask, loadings, target, income.path_warnings(paid, years), interval)

    return _with_own_unpaid(solve) if risk.accounts(basis).with_unpaid else solve(0.0)


def _with_own_unpaid(solve: Callable[[float], Estimate]) -> Estimate:
    """What a bad year loses depends on the loading. So find, by secants, the loading that answers for its own loss."""
    guess, slope = 0.0, 0.0
    with silenced():
        found = solve(guess)
        for _ in range(8):
            if not abs(found.value - guess) > max(found.mc_error / 2, 1e-7) or not np.isfinite(found.value):
                break
            step = max(guess + (found.value - guess) / (1 - slope), -1) - guess
            guess, before, found = guess + step, found, solve(guess + step)
            if abs(step) > 10 * found.mc_error:
                slope = float(np.clip((found.value - before.value) / step, 0, 0.99))
    if not np.isfinite(found.value):
        return found
    # A draw that needs more loading loses more of it too.
    draws, value = guess + (found.draws - guess) / (1 - slope), guess + (found.value - guess) / (1 - slope)
    return Estimate.from_draws(value, draws, found.mc_error / (1 - slope), found.interval, found.warnings)


def _from_quantile(
    risk: Risk, target: float, needed: Callable[[Array], Array], income: Income, interval: float
) -> Estimate:
    """For one year that is settled at its end, the answer follows from a quantile of the aggregate loss."""
    warnings = tail_warnings(risk, 1 - target) + income.warnings(risk)
    return evaluate(
        risk, lambda view: needed(view.total.quantile(1 - target)), interval, needs_total=True, warnings=warnings
    )
