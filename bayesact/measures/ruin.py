"""The probability of ruin."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypedDict, Unpack, overload

import numpy as np

from bayesact.measures.core.arguments import ruin_grid
from bayesact.measures.core.estimate import DEFAULT_INTERVAL, Estimate, Estimates
from bayesact.measures.core.income import Income
from bayesact.measures.core.measure import Measure
from bayesact.measures.core.ruin_estimates import FEW_HITS, estimate_from, table_error, with_replicates
from bayesact.measures.quantiles import probability_above
from bayesact.numerics.arrays import Array
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.surplus import RuinMeans, RuinQuery, RuinResult, TiltTarget

RARE = 2e-3  # below this, paths are tilted towards ruin

type Cell = tuple[int, int]
type Several = Sequence[float] | Array
type RuinTable = Estimates[tuple[float, float]]  # by capital and years


class RuinTerms(TypedDict, total=False):
    premium: float | None
    loading: float | None
    fixed_expense: float
    expense_ratio: float
    check: str
    approximation: str | None
    basis: str
    interval: float


def _quality(result: RuinResult, cell: Cell) -> tuple[float, ...]:
    """First enough ruined paths for the value, then some in every draw, then as many as can be."""
    return min(result.hits[cell], FEW_HITS), np.mean(result.means.probability[:, *cell] > 0).round(2), result.hits[cell]


def _results(risk: Risk, query: RuinQuery) -> dict[Cell, RuinResult]:
    """For each cell, the plain paths that all share; or, where ruin is rare, tilted paths that the rare ones share."""

    def readout(wanted: Array) -> Callable[[RuinMeans], Array]:
        return lambda means: means.probability[:, wanted]

    surplus = risk.surplus()
    every = np.ones((len(query.capitals), len(query.horizons)), dtype=bool)
    cells = list(itertools.product(range(len(query.capitals)), range(len(query.horizons))))
    if query.forever:
        return dict.fromkeys(cells, with_replicates(risk, surplus.solve(query, readout(every)), query))
    plain = surplus.solve(query)
    rare = (plain.means.probability.mean(axis=0) < RARE) | ((plain.means.probability == 0).mean(axis=0) > 0.15)
    if not rare.all():
        plain = surplus.solve(query, readout(~rare), start=plain)
        rare |= (plain.means.probability == 0).mean(axis=0) > 0.02  # the interval would start at a bare 0
    best = dict.fromkeys(cells, with_replicates(risk, plain, query))
    for _ in range(4):
        if not rare.any():
            break
        # Paths that are aimed at a middling case serve its neighbours on both sides.
        horizon = int(np.flatnonzero(rare.any(axis=0))[-1])
        levels = np.flatnonzero(rare[:, horizon])
        level = int(levels[len(levels) // 2])
        aimed = np.zeros_like(rare)
        aimed[level, horizon] = True
        aim = TiltTarget(np.array([level]), horizon)
        tilted = with_replicates(risk, surplus.solve(query, readout(aimed), aim), query, aim)
        for cell in (cell for cell in cells if rare[cell]):
            if aimed[cell] or _quality(tilted, cell) > _quality(best[cell], cell):
                best[cell] = tilted
        rare &= ~aimed & (tilted.hits < 0.25 * tilted.hits[level, horizon])
    return best


def _below(bound: float, interval: float, warnings: list[str]) -> Estimate:
    estimate = Estimate.from_draws(0, np.zeros(1), bound, interval, warnings, 0, {"upper_bound": bound})
    return replace(estimate, upper=bound)


def _probability(risk: Risk, result: RuinResult, cell: Cell, interval: float, warnings: list[str]) -> Estimate:
    if result.paths and not result.hits[cell]:
        paths = result.all_paths
        bound = float(-np.expm1(np.log(0.05) / paths))
        warning = f"None of {paths:,} simulated paths was ruined. With 95% confidence the chance is below {bound:.2g}."
        return _below(bound, interval, [*risk.warnings, *warnings, warning])
    if result.means.probability[:, *cell].mean() < result.floor:
        warning = f"The chance is below {result.floor:g}, which is as far as the method can see."
        return _below(result.floor, interval, [*risk.warnings, *warnings, warning])
    details = None
    if not result.paths:
        details = {"certain_share": (share := float(result.certain_share[cell[0]]))}
        where = f"In {100 * share:.3g}% of the posterior draws the" if risk.draws > 1 else "The"
        if share > 0:
            warnings = [*warnings, f"{where} expected claims are at least the net income, so ruin is certain."]

    def figure(means: RuinMeans) -> Array:
        return means.probability[:, cell[0], cell[1]]

    estimate = estimate_from(risk, result, figure, cell, interval, warnings, details)
    if risk.draws > 1 or not result.paths:
        return estimate
    # The paths' own scatter gives a steadier error than that of the batches.
    relative_variance = 1 / result.hits[cell] - 1 / result.all_paths
    error = np.hypot(estimate.value * np.sqrt(max(relative_variance, 0)), table_error(figure, result))
    return replace(estimate, mc_error=float(error))


def ruin_at_year_end(paid: Risk, capital: float, income: Income, interval: float) -> Estimate:
    """One year's end is read from the aggregate loss, which is quicker and smoother than paths."""
    amount = capital + income.first_year
    return income.missing(paid, interval) or probability_above(paid, amount, interval, income.warnings(paid))


@overload
def ruin(risk: Risk, capital: float, *, years: float = 1, **terms: Unpack[RuinTerms]) -> Estimate: ...
@overload
def ruin(risk: Risk, capital: float, *, years: Several, **terms: Unpack[RuinTerms]) -> RuinTable: ...
@overload
def ruin(risk: Risk, capital: Several, *, years: float | Several = 1, **terms: Unpack[RuinTerms]) -> RuinTable: ...
@Measure(
    label="chance of {ruined}, with {funds} and {earning}",
    unit="percent",
    no_value="undefined",
    is_quick=False,
    keyed_by={"capital": ".12g", "years": "g"},
)
def ruin(
    risk: Risk,
    capital: float | Several,
    *,
    years: float | Several = 1,
    premium: float | None = None,
    loading: float | None = None,
    fixed_expense: float = 0.0,
    expense_ratio: float = 0.0,
    check: str = "claim",
    approximation: str | None = None,
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate | RuinTable:
    """The probability that capital plus income, less expenses and claims, falls below zero within `years`.

    Parameters
    ----------
    risk : Risk
        Any risk, such as a Collective, with or without reinsurance.
    capital : float or list of float
        The surplus at the start.
    years : float or list of float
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
    Estimate or Estimates
        With a list of capitals or of horizons, a dict of estimates by (capital, years).

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Collective(ba.process("poisson", rate=5), ba.distribution("exponential", mean=1))
    >>> round(ba.ruin(book, 10, loading=0.2, years=float("inf")).value, 3)
    0.157
    >>> list(ba.ruin(book, [10, 20], loading=0.2, years=float("inf")))
    [(10.0, inf), (20.0, inf)]
    """
    income = Income(premium, loading, fixed_expense, expense_ratio)
    table = ruin_table(risk, capital, years, income, check, basis, approximation, interval)
    return table if np.ndim(capital) or np.ndim(years) else next(iter(table.values()))


def ruin_table(
    risk: Risk,
    capital: float | Several,
    years: float | Several,
    income: Income,
    check: str,
    basis: str = "net",
    approximation: str | None = None,
    interval: float = DEFAULT_INTERVAL,
) -> RuinTable:
    """Ruin for each capital and horizon, with nothing beside it."""
    capitals, horizons = ruin_grid(capital, years, check)
    risk, income = income.against(risk, basis, approximation)
    for horizon in horizons:
        risk.check_timing(horizon, check)
    warnings = {h: income.path_warnings(risk, h) for h in horizons if h != 1 or not risk.settles_yearly}
    cells = list(itertools.product(capitals, horizons))
    if undefined := income.missing(risk, interval):
        return Estimates(dict.fromkeys(cells, undefined))
    found = {cell: ruin_at_year_end(risk, cell[0], income, interval) for cell in cells if cell[1] not in warnings}
    for group in filter(None, ([h for h in warnings if h < np.inf], [h for h in warnings if h == np.inf])):
        for (k, h), result in _results(risk, income.query(np.array(capitals), np.array(group), check)).items():
            found[capitals[k], group[h]] = _probability(risk, result, (k, h), interval, warnings[group[h]])
    return Estimates({cell: found[cell] for cell in cells})
