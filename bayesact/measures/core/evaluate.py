"""Applies a measure's formula to a risk, and works out how far the answer can be trusted."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bayesact.errors import InputError
from bayesact.measures.core.estimate import Estimate
from bayesact.measures.core.views import ByDraw, Formula, Mixed
from bayesact.numerics.arrays import Array
from bayesact.risks.aggregate.normal_approximation import Normal
from bayesact.risks.core.aggregate_loss import AggregateLoss
from bayesact.risks.core.risk import Risk, all_replicates

SOLVENCY_LEVEL = 0.995
BATCHES = 20
ALLOWED_WIDENING = 0.05
DOMINANT_SHARE = 0.0025
DOMINATED = "few extreme draws dominate"
LIMIT_REMEDY = "Set a limit on each claim in the cover."


def viewed(risk: Risk, basis: str, approximation: str | None = None) -> Risk:
    """The claims that a measure is asked about."""
    return Normal(risk.on_basis(basis)) if approximation else risk.on_basis(basis)


def policies_in(risk: Risk, per: str) -> int:
    if per == "policy" and risk.policy_count is None:
        raise InputError("Only a book of policies has a figure per policy. Leave 'per' out.")
    return (per == "policy" and risk.policy_count) or 1


def evaluate(
    risk: Risk,
    formula: Formula,
    interval: float,
    *,
    needs_total: bool = False,
    is_probability: bool = False,
    remedy: str = LIMIT_REMEDY,
    warnings: Iterable[str] = (),
) -> Estimate:
    """The formula of each draw, and of all draws mixed. One that reads `view.total` says so with `needs_total`.

    `remedy` ends the warning about an infinite answer. No few draws can dominate one that `is_probability`.
    """
    totals = risk.aggregate_loss() if needs_total else None
    each = _by_draw(risk, totals)
    warnings = [*risk.warnings, *(totals.warnings if totals else ()), *warnings]
    with np.errstate(all="ignore"):
        draws, value = formula(each), float(formula(Mixed(each))[0])
        infinite_share = float(np.mean(~np.isfinite(draws)))
        if infinite_share or not np.isfinite(value):
            value, error = (np.nan if np.isnan(value) else np.inf), np.nan
            where = f" in {_percent(infinite_share)} of the posterior draws" if risk.draws > 1 else ""
            state = "undefined" if np.isnan(value) else "infinite"
            warnings.append(f"The measure is {state}{where}, so it has no value. {remedy}")
        else:
            error = float(np.hypot(_sampling_error(formula, each), _grid_error(formula, each, totals)))
            for replicates in all_replicates(risk, needs_total):
                first, second = (formula(_by_draw(one, totals and one.aggregate_loss())) for one in replicates[:2])
                noise = np.nan_to_num(np.mean((first - second) ** 2) / 2, posinf=0)
                error = float(np.sqrt(error**2 + noise * replicates.share))
                warnings += _widening(draws, noise * replicates.within, "Raise paths.") if risk.draws > 1 else []
            if not is_probability:
                warnings += _dominance(formula, each, draws, value)
        if totals and totals.halves and risk.draws > 1:
            first, second = (formula(replace(each, rows=half)) for half in totals.halves)
            warnings += noise_warnings(draws, first, second, totals.remedy)
    draws = np.array([value]) if risk.draws == 1 else draws
    return Estimate.from_draws(value, draws, error, interval, warnings, infinite_share)


def _by_draw(risk: Risk, totals: AggregateLoss | None) -> ByDraw:
    if totals is None:
        return ByDraw(risk, np.arange(risk.draws), None)
    return ByDraw(risk, totals.draw_of_row, totals.table, totals.start)


def noise_warnings(draws: Array, first: Array, second: Array, remedy: str) -> list[str]:
    """A warning where simulation noise, seen between two halves of the paths, has widened the draws' interval."""
    usable = np.isfinite(first + second)
    if not usable.any():
        return []
    return _widening(draws[usable], np.mean((first - second)[usable] ** 2) / 4, remedy)


def _widening(draws: Array, noise_variance: float, remedy: str) -> list[str]:
    real_variance = draws.var() - noise_variance
    allowed = ((1 + ALLOWED_WIDENING) ** 2 - 1) * real_variance
    if noise_variance <= allowed or noise_variance <= 1e-20 * np.mean(draws**2):
        return []
    widening = np.sqrt(draws.var() / real_variance) - 1 if real_variance > 0 else np.inf
    amount = f"by about {widening:.0%}" if widening < 1 else "to more than twice its true width"
    return [f"Simulation noise widens the interval {amount}. {remedy}"]


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.995 else "all" if share == 1 else "over 99%"


def _sampling_error(formula: Formula, each: ByDraw) -> float:
    """The standard error that comes from having only so many draws or years, by batch means."""
    if len(each.draws) == 1:
        return 0.0
    count = 5 if 1 < each.risk.draws < 200 else BATCHES
    batches = np.array_split(np.arange(len(each.draws)), min(count, len(each.draws)))
    values = np.array([formula(Mixed(each.select(batch)))[0] for batch in batches])
    return float(values.std(ddof=1) / np.sqrt(len(values)) * each.risk.error_inflation())


def _grid_error(formula: Formula, each: ByDraw, totals: AggregateLoss | None) -> float:
    """Twice the change on halving the step: the whole error if it falls only in proportion to the step."""
    if totals is None or totals.finer is None:
        return 0.0
    pilot = each.select(np.arange(len(totals.finer)))
    return float(2 * abs(formula(Mixed(replace(pilot, rows=totals.finer))) - formula(Mixed(pilot)))[0])


def _dominance(formula: Formula, each: ByDraw, draws: Array, value: float) -> list[str]:
    few = int(DOMINANT_SHARE * len(draws))
    if not few:
        return []
    without = float(formula(Mixed(each.select(np.sort(np.argsort(draws)[:-few]))))[0])
    if abs(value - without) <= 0.1 * max(abs(value), np.abs(np.median(draws))):
        return []
    return [
        f"A {DOMINATED} the value: without the largest {few} of {len(draws):,} it would be "
        f"{without:.4g}, not {value:.4g}. The median and the interval are steadier. A limit on each claim, "
        "or a firmer prior, would steady the value too."
    ]


def quantile_warnings(risk: Risk, level: float) -> tuple[str, ...]:
    if (quiet := 1 - risk.aggregate_loss().table.s[:, 0].mean()) < level or risk.aggregate_loss().start:
        return tail_warnings(risk, level)
    return (
        f"{100 * quiet:.4g}% of years cost nothing, so the {100 * level:g}% value at risk is 0 and says nothing of "
        "the risk. Use tvar, or a higher level.",
    )


def tail_warnings(risk: Risk, level: float) -> tuple[str, ...]:
    """A warning where the level lies further in the tail than the aggregate loss is known."""
    totals = risk.aggregate_loss()
    if totals.halves:
        if (1 - level) * totals.paths < 20:
            return (
                f"Fewer than 20 of the {totals.paths:,} simulated years lie this far in the tail, so "
                f"the result is unreliable. {totals.remedy}",
            )
    elif 0 < 1 - level < 1e-8 * totals.table.s[:, 0].mean() or (level == 1 and totals.table.s[:, -1].any()):
        return ("This lies beyond one year in 100 million, where the total's tail is only extrapolated.",)
    if 0 < 1 - level < (reached := np.exp(totals.log_reach)):
        return (f"This lies beyond a chance of {reached:.1g}, where the sum's tail is only extrapolated. Raise paths.",)
    return ()
