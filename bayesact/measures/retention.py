"""The retention at which ruin is least likely."""

import warnings
from dataclasses import replace

import numpy as np

from bayesact.errors import BayesactWarning, InputError, check_number, check_whole
from bayesact.measures.estimate import DEFAULT_INTERVAL, Estimate
from bayesact.measures.evaluate import check_call
from bayesact.measures.income import Income
from bayesact.measures.ruin import ruin, ruin_at_year_end
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce, listening
from bayesact.risks.aggregate.year_loss_table import some_claims
from bayesact.risks.core.risk import Risk
from bayesact.risks.reinsurance.reinsured import Reinsured
from bayesact.risks.reinsurance.treaty import neighbours

DRAWS = 200
FIRST_TRIED, LATER_TRIED = 12, 4


def _span(risk: Reinsured, index: int) -> tuple[float, float]:
    """The least and the largest retention worth trying."""
    treaty, business = risk.treaties[index], risk.regimes.kinds[-1].first_draws(1)
    if treaty.type == "quota_share":
        return 0.02, 1.0
    if treaty.type == "stop_loss":
        low, high = (float(business.aggregate_loss().table.quantile(level).mean()) for level in (0.05, 0.99999))
        return max(low, high / 1e4) / 2, high
    claims = some_claims(business, 20_000)
    sizes = [
        np.broadcast_to(treaty.sum_insured or k.insured, len(k.amounts)) if treaty.type == "surplus" else k.amounts
        for k in claims
    ]
    if not len(found := np.concatenate(sizes)) or not found.max() > 0:
        raise InputError("Hardly any claim pays anything, so no retention is better than another.")
    return min(float(np.quantile(found[found > 0], 0.02)), found.max() / 50), float(found.max())


def _ruin(risk: Risk, capital: float, years: float, check: str, income: Income) -> Estimate:
    if years == 1 and check == "year":
        outgo, settled = income.settled(risk, "net", DEFAULT_INTERVAL)
        return ruin_at_year_end(outgo, capital, settled, DEFAULT_INTERVAL, settled.doubts(outgo))
    terms = {name: getattr(income, name) for name in ("premium", "loading", "fixed_expense", "expense_ratio")}
    return ruin(risk, capital, years=years, check=check, **terms)


def _last_least(chances: Array) -> Array:
    """Along the first axis. Among equals, the largest retention gives up least of the profit."""
    return len(chances) - 1 - np.argmax(chances[::-1] <= chances.min(axis=0) * (1 + 1e-9) + 1e-13, axis=0)


def optimal_retention(
    risk: Risk,
    capital: float,
    *,
    treaty: int | None = None,
    years: float = 1,
    premium: float | None = None,
    loading: float | None = None,
    fixed_expense: float = 0.0,
    expense_ratio: float = 0.0,
    check: str = "claim",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """The retention that makes net ruin least likely, when the reinsurer charges its loading at each.

    `treaty` counts from 0, and may be left out where there is one. A quota share's retention is the share kept. The
    chance of ruin at the value is `details["ruin"]`.
    """
    check_call(risk, "net", interval)
    if not isinstance(risk, Reinsured):
        raise InputError("optimal_retention needs a risk with reinsurance. Add a treaty, with the reinsurer's loading.")
    index = 0 if treaty is None else check_whole("treaty", treaty, least=0)
    if index >= len(risk.treaties) or (treaty is None and len(risk.treaties) > 1):
        raise InputError(f"Say which 'treaty' to vary. They count from 0, so the last is {len(risk.treaties) - 1}.")
    own, start = risk.treaties[index], check_number("capital", capital, least=0)
    if own.loading is None or (premium is None and loading is None) or np.ndim(years):
        raise InputError(
            "optimal_retention needs the treaty's 'loading', your own 'loading' or 'premium', and one horizon."
        )
    income = Income(premium, loading, fixed_expense, expense_ratio)
    # A tower stays one: a layer keeps its top where another rests on it, and never sinks into the one below.
    (floor, under_a_layer), (low, high) = neighbours(risk.treaties, index), _span(risk, index)
    low = floor if floor is not None else min(low, own.top / 20) if under_a_layer else low
    high = own.top * 0.999 if under_a_layer else max(high, 2 * low)
    tried: dict[float, Estimate] = {}

    def attempt(retentions: Array) -> Array:
        for kept in set(retentions.tolist()) - set(tried):
            changed = replace(own, share=1 - kept) if own.type == "quota_share" else replace(own, retention=kept)
            if under_a_layer:
                changed = replace(changed, limit=own.top - kept)
            tried[kept] = _ruin(risk.with_changes(index, changed, DRAWS), start, years, check, income)
        return np.array(sorted(tried))

    def figures(name: str) -> Array:
        size = max(len(estimate.draws) for estimate in tried.values()) if name == "draws" else 1
        return np.array([np.resize(getattr(tried[kept], name), size) for kept in sorted(tried)])

    announce("Trying retentions")
    with warnings.catch_warnings(), listening(lambda step: None):
        warnings.simplefilter("ignore", BayesactWarning)
        levels = attempt(np.geomspace(low, high, FIRST_TRIED))
        if np.isnan(figures("value")).any():
            lost = next(estimate for estimate in tried.values() if np.isnan(estimate.value))
            return Estimate.from_draws(np.nan, lost.draws, np.nan, interval, lost.warnings, lost.infinite_share)
        if risk.draws > 1:
            first, last = np.quantile(_last_least(figures("draws")), [0.02, 0.98]).astype(int)
            levels = attempt(np.geomspace(levels[max(first - 1, 0)], levels[min(last + 1, len(levels) - 1)], 12)[1:-1])
        for _ in range(1 if risk.draws > 1 else 4):
            best = int(_last_least(figures("value"))[0])
            around = levels[max(best - 1, 0)], levels[min(best + 1, len(levels) - 1)]
            levels = attempt(np.geomspace(*around, LATER_TRIED + 2)[1:-1])
    chances, best = figures("value")[:, 0], int(_last_least(figures("value"))[0])
    found = tried[levels[best]]
    # The error spans the neighbours, and any retention that the noise cannot tell from the best.
    near = np.flatnonzero(chances < chances[best] + (found.mc_error if risk.draws == 1 else 0))
    ends = np.clip([near.min(initial=best) - 1, near.max(initial=best) + 1], 0, len(levels) - 1)
    draws = levels[_last_least(figures("draws"))] if risk.draws > 1 else levels[[best]]
    error = np.hypot(np.ptp(levels[ends]) / 2, draws.std() / np.sqrt(len(draws)))
    doubts = [*found.warnings, *_edge_warnings(chances, best)]
    doubts += ["For a quota share, the retention is the share kept: 1 less its 'share'."] * (own.type == "quota_share")
    estimate = Estimate.from_draws(levels[best], draws, error, interval, doubts, 0, {"ruin": found.value})
    vars(estimate)["retentions_tried"] = levels, chances
    return estimate


def _edge_warnings(chances: Array, best: int) -> list[str]:
    if best == len(chances) - 1:
        return ["Ruin is least at the largest retention tried: at this price, the treaty does not make it less likely."]
    if best == 0:
        return ["Ruin is least at the smallest retention tried. Ceding nearly all also cedes the profit."]
    return ["Ruin is too rare to see at this retention. Others may do as well; this is the largest."] * bool(
        chances[best] < 1e-12
    )
