"""The retention at which ruin is least likely."""

from dataclasses import dataclass, replace

import numpy as np

from bayesact.errors import InputError, check_whole, silenced
from bayesact.measures.core.estimate import DEFAULT_INTERVAL, Estimate
from bayesact.measures.core.income import Income
from bayesact.measures.core.measure import Measure
from bayesact.measures.ruin import ruin_at_year_end, ruin_table
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce, unannounced
from bayesact.risks.aggregate.year_loss_table import some_claims
from bayesact.risks.core.risk import Risk
from bayesact.risks.reinsurance.programme import neighbours
from bayesact.risks.reinsurance.reinsured import Reinsured
from bayesact.risks.reinsurance.treaty import Treaty

DRAWS = 200
FIRST_TRIED, LATER_TRIED = 12, 4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Searched(Estimate):
    retentions_tried: tuple[Array, Array] | None = None


def _span(risk: Reinsured, treaty: Treaty) -> tuple[float, float]:
    """The least and the largest retention worth trying."""
    if treaty.rule.retention_span:
        return treaty.rule.retention_span
    cession, business = treaty.cession, risk.regimes.kinds[-1].first_draws(1)
    if not (cession.each_claim or cession.by_sum_insured):
        low, high = (float(business.aggregate_loss().table.quantile(level).mean()) for level in (0.05, 0.99999))
        return max(low, high / 1e4) / 2, high
    sizes = [
        np.broadcast_to(cession.sum_insured or k.insured, len(k.amounts)) if cession.by_sum_insured else k.amounts
        for k in some_claims(business, 20_000)
    ]
    if not len(found := np.concatenate(sizes)) or not found.max() > 0:
        raise InputError("Hardly any claim pays anything, so no retention is better than another.")
    return min(float(np.quantile(found[found > 0], 0.02)), found.max() / 50), float(found.max())


def _ruin(risk: Risk, capital: float, years: float, check: str, income: Income) -> Estimate:
    if years == 1 and check == "year":
        paid, income = income.against(risk, "net")
        return ruin_at_year_end(paid, capital, income, DEFAULT_INTERVAL)
    return ruin_table(risk, capital, years, income, check)[capital, years]


def _last_least(probabilities: Array) -> Array:
    """Along the first axis. Among equals, the largest retention gives up least of the profit."""
    least = probabilities <= probabilities.min(axis=0) * (1 + 1e-9) + 1e-13
    return len(least) - 1 - np.argmax(least[::-1], axis=0)


@Measure(
    label="retention that makes {ruined} least likely, with {funds} and {earning}",
    unit="number",
    no_value="undefined",
    is_quick=False,
    is_search=True,
    is_capped=False,
    needs_treaty=True,
)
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

    Parameters
    ----------
    risk : Reinsured
        A risk whose treaty states the reinsurer's `loading`.
    capital : float
        The surplus at the start.
    treaty : int, optional
        The treaty to vary, counted from 0. It may be left out where there is one.
    years : float
        The horizon, which may be infinite.
    premium : float, optional
        The yearly income.
    loading : float, optional
        Instead, the income is the gross expected claims times 1 + `loading`. One of the two is needed.
    fixed_expense : float
        Expenses of this much a year.
    expense_ratio : float
        Expenses of this share of the premium.
    check : str
        Ruin is checked at each "claim", or only at the end of each "year", "quarter" or "month".
    interval : float
        The probability of the credible interval.

    Returns
    -------
    Estimate
        For a quota share, the share kept. The probability of ruin at the value is `details["ruin"]`.

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Collective(ba.process("poisson", rate=5), ba.distribution("exponential", mean=1))
    >>> net = ba.Reinsured(book, [ba.Treaty("quota_share", share=0.1, loading=0.3)])
    >>> round(ba.optimal_retention(net, 10, loading=0.2, years=float("inf")).value, 1)
    0.6
    """
    if not isinstance(risk, Reinsured):
        raise InputError("optimal_retention needs a risk with reinsurance. Add a treaty, with the reinsurer's loading.")
    index = 0 if treaty is None else check_whole("treaty", treaty, least=0)
    if index >= len(risk.treaties) or (treaty is None and len(risk.treaties) > 1):
        raise InputError(f"Say which 'treaty' to vary. They count from 0, so the last is {len(risk.treaties) - 1}.")
    own, start = risk.treaties[index], float(capital)
    if own.loading is None or (premium is None and loading is None):
        raise InputError("optimal_retention needs the treaty's 'loading', and your own 'loading' or 'premium'.")
    income, top = Income(premium, loading, fixed_expense, expense_ratio), own.cession.top
    # A tower stays one: a layer keeps its top where another rests on it, and never sinks into the one below.
    (floor, under_a_layer), (low, high) = neighbours(risk.treaties, index), _span(risk, own)
    low = floor if floor is not None else min(low, top / 20) if under_a_layer else low
    high = top * 0.999 if under_a_layer else max(high, 2 * low)
    tried: dict[float, Estimate] = {}

    def attempt(retentions: Array) -> Array:
        for kept in set(retentions.tolist()) - set(tried):
            changed = own.retaining(kept, top if under_a_layer else None)
            tried[kept] = _ruin(risk.with_changes(index, changed, DRAWS), start, float(years), check, income)
        return np.array(sorted(tried))

    def figures(name: str) -> Array:
        size = max(len(estimate.draws) for estimate in tried.values()) if name == "draws" else 1
        return np.array([np.resize(getattr(tried[kept], name), size) for kept in sorted(tried)])

    announce("Trying retentions")
    with silenced(), unannounced():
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
    probabilities, best = figures("value")[:, 0], int(_last_least(figures("value"))[0])
    found = tried[levels[best]]
    # The error spans the neighbours, and any retention that the noise cannot tell from the best.
    near = np.flatnonzero(probabilities < probabilities[best] + (found.mc_error if risk.draws == 1 else 0))
    ends = np.clip([near.min(initial=best) - 1, near.max(initial=best) + 1], 0, len(levels) - 1)
    draws = levels[_last_least(figures("draws"))] if risk.draws > 1 else levels[[best]]
    error = np.hypot(np.ptp(levels[ends]) / 2, draws.std() / np.sqrt(len(draws)))
    warnings = [*found.warnings, *_edge_warnings(probabilities, best), *own.rule.retention_notes]
    estimate = _Searched.from_draws(levels[best], draws, error, interval, warnings, 0, {"ruin": found.value})
    return replace(estimate, retentions_tried=(levels, probabilities))


def _edge_warnings(probabilities: Array, best: int) -> list[str]:
    if best == len(probabilities) - 1:
        return ["Ruin is least at the largest retention tried: at this price, the treaty does not make it less likely."]
    if best == 0:
        return ["Ruin is least at the smallest retention tried. Ceding nearly all also cedes the profit."]
    if probabilities[best] < 1e-12:
        return ["Ruin is too rare to see at this retention. Others may do as well; this is the largest."]
    return []
