"""The chance of ruin, and what happens when it comes."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesact.errors import InputError, check_choice, check_number
from bayesact.measures.estimate import DEFAULT_INTERVAL, Estimate, Estimates
from bayesact.measures.evaluate import LIMIT_REMEDY
from bayesact.measures.income import Income
from bayesact.measures.summaries import chance_above
from bayesact.measures.tallies import FEW_HITS, estimate_from, table_error, with_replicates
from bayesact.numerics.arrays import Array
from bayesact.risks.core.risk import Risk
from bayesact.risks.ruin.surplus import CHECKS, Aim, Odds, Question, Tally

RARE = 2e-3  # below this, paths are tilted towards ruin
MOST_CELLS = 1_000
LONGEST_HORIZON = 1_000

type Cell = tuple[int, int]


def _checked_horizon(years: float, check: str, *, may_be_infinite: bool = True) -> float:
    check_choice("check", check, CHECKS)
    if isinstance(years, float) and years == np.inf:
        if not may_be_infinite or check != "claim":
            what = "a check at period ends" if may_be_infinite else "this measure"
            raise InputError(f"years must be finite for {what}.")
        return years
    if check_number("The horizon 'years'", years, above=0) > LONGEST_HORIZON:
        raise InputError(f"The horizon 'years' is past the limit of {LONGEST_HORIZON:,}. Shorten it, or write inf.")
    return float(years)


def ruin_grid(capital: object, years: object, check: str) -> tuple[list[float], list[float]]:
    """The checked capitals and horizons, each distinct and rising."""
    listed = [list(np.ravel(np.array(given, dtype=object))) for given in (capital, years)]
    capitals = sorted({check_number("capital", value, least=0) for value in listed[0]})
    horizons = sorted({_checked_horizon(value, check) for value in listed[1]})
    if not 0 < len(capitals) * len(horizons) <= MOST_CELLS:
        raise InputError(f"Give at least one capital and one horizon, and at most {MOST_CELLS:,} pairs of them.")
    if check != "claim" and any(abs(h * CHECKS[check] - round(h * CHECKS[check])) > 1e-8 for h in horizons):
        raise InputError(f"With check = '{check}', years must come to a whole number of {check}s.")
    return capitals, horizons


def _quality(tally: Tally, cell: Cell) -> tuple[float, ...]:
    """First enough ruined paths for the value, then some in every draw, then as many as can be."""
    return min(tally.hits[cell], FEW_HITS), np.mean(tally.odds.chance[:, *cell] > 0).round(2), tally.hits[cell]


def _tallies(risk: Risk, question: Question) -> dict[Cell, Tally]:
    """For each cell, the plain paths that all share; or, where ruin is rare, tilted paths that the rare ones share."""

    def readout(wanted: Array) -> Callable[[Odds], Array]:
        return lambda odds: odds.chance[:, wanted]

    surplus = risk.surplus()
    every = np.ones((len(question.capitals), len(question.horizons)), dtype=bool)
    cells = list(itertools.product(range(len(question.capitals)), range(len(question.horizons))))
    if question.forever:
        return dict.fromkeys(cells, with_replicates(risk, surplus.tally(question, readout(every)), question))
    plain = surplus.tally(question)
    rare = (plain.odds.chance.mean(axis=0) < RARE) | ((plain.odds.chance == 0).mean(axis=0) > 0.15)
    if not rare.all():
        plain = surplus.tally(question, readout(~rare), start=plain)
        rare |= (plain.odds.chance == 0).mean(axis=0) > 0.02  # the interval would start at a bare 0
    best = dict.fromkeys(cells, with_replicates(risk, plain, question))
    for _ in range(4):
        if not rare.any():
            break
        # Paths that are aimed at a middling case serve its neighbours on both sides.
        horizon = int(np.flatnonzero(rare.any(axis=0))[-1])
        levels = np.flatnonzero(rare[:, horizon])
        level = int(levels[len(levels) // 2])
        aimed = np.zeros_like(rare)
        aimed[level, horizon] = True
        aim = Aim(np.array([level]), horizon)
        tilted = with_replicates(risk, surplus.tally(question, readout(aimed), aim), question, aim)
        for cell in (cell for cell in cells if rare[cell]):
            if aimed[cell] or _quality(tilted, cell) > _quality(best[cell], cell):
                best[cell] = tilted
        rare &= ~aimed & (tilted.hits < 0.25 * tilted.hits[level, horizon])
    return best


def _below(bound: float, interval: float, warnings: list[str]) -> Estimate:
    estimate = Estimate.from_draws(0, np.zeros(1), bound, interval, warnings, 0, {"upper_bound": bound})
    return replace(estimate, upper=bound)


def _chance(risk: Risk, tally: Tally, cell: Cell, interval: float, doubts: list[str]) -> Estimate:
    if tally.paths and not tally.hits[cell]:
        paths = tally.all_paths
        bound = float(-np.expm1(np.log(0.05) / paths))
        warning = f"None of {paths:,} simulated paths was ruined. With 95% confidence the chance is below {bound:.2g}."
        return _below(bound, interval, [*risk.warnings, *doubts, warning])
    if tally.odds.chance[:, *cell].mean() < tally.floor:
        warning = f"The chance is below {tally.floor:g}, which is as far as the method can see."
        return _below(tally.floor, interval, [*risk.warnings, *doubts, warning])
    details = None
    if not tally.paths:
        details = {"certain_share": (share := float(tally.certain_share[cell[0]]))}
        where = f"In {100 * share:.3g}% of the posterior draws the" if risk.draws > 1 else "The"
        doubts = doubts + [f"{where} expected claims are at least the net income, so ruin is certain."] * (share > 0)

    def figure(odds: Odds) -> Array:
        return odds.chance[:, cell[0], cell[1]]

    estimate = estimate_from(risk, tally, figure, cell, interval, doubts, details)
    if risk.draws > 1 or not tally.paths:
        return estimate
    # The paths' own scatter gives a steadier error than that of the batches.
    relative_variance = 1 / tally.hits[cell] - 1 / tally.all_paths
    error = np.hypot(estimate.value * np.sqrt(max(relative_variance, 0)), table_error(figure, tally))
    return replace(estimate, mc_error=float(error))


def ruin_at_year_end(
    outgo: Risk, capital: float, income: Income, interval: float, doubts: tuple[str, ...] = ()
) -> Estimate:
    """One year's end is read from the total's distribution, which is quicker and smoother than paths."""
    return income.missing(outgo, interval) or chance_above(outgo, capital + income.first_year, interval, doubts)


def ruin(
    risk: Risk,
    capital: float | Sequence[float],
    *,
    years: float | Sequence[float] = 1,
    premium: float | None = None,
    loading: float | None = None,
    fixed_expense: float = 0.0,
    expense_ratio: float = 0.0,
    check: str = "claim",
    approximation: str | None = None,
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Any:
    """The probability that capital plus income, less expenses and claims, falls below zero within `years`.

    Income is `premium` a year, or else follows the expected claims, times 1 + `loading` (by default 0). `check` is
    "claim", or "year", "quarter" or "month" to look only at those ends. `years` may be infinite.

    With a list of capitals or of horizons, the result is a dict of estimates by (capital, years).
    """
    capitals, horizons = ruin_grid(capital, years, check)
    risk, income = Income(premium, loading, fixed_expense, expense_ratio).settled(risk, basis, interval, approximation)
    for horizon in horizons:
        risk.check_timing(horizon, check)
    exact = [horizon for horizon in horizons if horizon == 1 and risk.settles_yearly]
    doubts = {h: [*risk.surplus().check_horizon(h), *income.doubts(risk)] for h in horizons if h not in exact}
    undefined = income.missing(risk, interval)
    table: dict[Any, Any] = {(start, horizon): undefined for start in capitals for horizon in horizons}
    for start in capitals if exact and not undefined else ():
        table[start, 1.0] = ruin_at_year_end(risk, start, income, interval, income.doubts(risk))
    for group in ([h for h in doubts if h < np.inf], [h for h in doubts if h == np.inf]):
        if group and not undefined:
            question = income.question(np.array(capitals), np.array(group), check)
            for (k, h), tally in _tallies(risk, question).items():
                table[capitals[k], group[h]] = _chance(risk, tally, (k, h), interval, doubts[group[h]])
    return Estimates(table) if np.ndim(capital) or np.ndim(years) else table[capitals[0], horizons[0]]


def _given_ruin(
    what: str, risk: Risk, capital: float, years: float, income: Income, check: str, basis: str, interval: float
) -> Estimate:
    risk, income = income.settled(risk, basis, interval)
    risk.check_timing(_checked_horizon(years, check, may_be_infinite=False), check)
    capitals, horizons = ruin_grid(check_number("capital", capital), years, check)
    surplus = risk.surplus()
    doubts = [*surplus.check_horizon(years), *income.doubts(risk)]
    if undefined := income.missing(risk, interval):
        return undefined
    if income.first_year < 0 and (check == "claim" and not risk.settles_yearly):
        raise InputError(
            "The net income is negative, so ruin may come between claims. Set check = 'month' for this measure."
        )
    endless = (risk.tail_index() <= 1) & (what == "deficit")
    if endless.any():
        where = f" in {100 * endless.mean():.3g}% of the posterior draws" if risk.draws > 1 else ""
        doubts.append(f"The claims have no mean{where}, so neither has the deficit. {LIMIT_REMEDY}")
    if endless.all():
        return Estimate.from_draws(np.inf, np.full(risk.draws, np.inf), np.nan, interval, doubts, 1)
    if what == "deficit" and (risk.tail_index() <= 2).any():
        doubts.append("The claims have no variance, so a simulated mean deficit tends to come out too low.")

    def figure(odds: Odds) -> Array:
        return getattr(odds, what)[:, 0, 0] / odds.chance[:, 0, 0]

    question = replace(income.question(np.array(capitals), np.array(horizons), check), most_draws=400)
    aim = Aim(np.zeros(1, dtype=int))
    tally = with_replicates(risk, surplus.tally(question, lambda odds: figure(odds)[:, None], aim), question, aim)
    if not tally.hits[0, 0]:
        doubts.append("No simulated path was ruined, so the measure has no value. Lower the capital.")
    if endless.any():
        with np.errstate(all="ignore"):
            draws = np.where(endless, np.inf, figure(tally.odds))
        return Estimate.from_draws(np.inf, draws[~np.isnan(draws)], np.nan, interval, doubts, endless.mean())
    return estimate_from(risk, tally, figure, (0, 0), interval, doubts)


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
    """The mean time of ruin, in years, among the paths that are ruined within `years`."""
    return _given_ruin(
        "time", risk, capital, years, Income(premium, loading, fixed_expense, expense_ratio), check, basis, interval
    )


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
    """The mean shortfall at the moment of ruin, among the paths that are ruined within `years`."""
    return _given_ruin(
        "deficit", risk, capital, years, Income(premium, loading, fixed_expense, expense_ratio), check, basis, interval
    )
