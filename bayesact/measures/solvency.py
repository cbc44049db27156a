"""The reserve and the probability of ruin.

The insurer does not know the true parameters, so its premium income is one number for all draws.
"""

import numpy as np

from bayesact.errors import InputError, check_level, check_number
from bayesact.measures.estimate import DEFAULT_INTERVAL, Estimate
from bayesact.measures.evaluate import check_call, evaluate, noise_warning
from bayesact.measures.summaries import SOLVENCY_LEVEL, reach
from bayesact.risks.base import Risk

LONGEST_HORIZON = 1_000


def check_income(premium: float | None, loading: float | None) -> None:
    if premium is not None and loading is not None:
        raise InputError("Give the yearly 'premium' or a 'loading' on the expected claims, not both.")
    if premium is not None:
        check_number("premium", premium, least=0)
    if loading is not None:
        check_number("loading", loading, least=-1)


def check_horizon(years: float) -> None:
    if years == np.inf or check_number("years", years, above=0) > LONGEST_HORIZON:
        raise InputError(f"Ruin is simulated within a horizon: years must be at most {LONGEST_HORIZON:,}.")


def _income(risk: Risk, premium: float | None, loading: float | None) -> float:
    check_income(premium, loading)
    return float(premium) if premium is not None else float(risk._mean().mean()) * (1 + (loading or 0))


def _without_income(risk: Risk, interval: float) -> Estimate:
    share = float(np.isinf(risk._mean()).mean())
    where = f" in {100 * share:.3g}% of the posterior draws" if risk.draws > 1 else ""
    message = (
        f"The expected claims are infinite{where}, so no premium can be based on them and the measure has no "
        "value. State the yearly 'premium', or set a limit on each claim in the cover."
    )
    return Estimate._from_draws(np.nan, np.full(risk.draws, np.nan), np.nan, interval, [message], share)


def _income_doubt(risk: Risk, premium: float | None) -> tuple[str, ...]:
    means = risk._mean()
    if premium is not None or len(means) < 400 or np.sort(means)[: -len(means) // 400].mean() >= 0.9 * means.mean():
        return ()
    return (
        "The premium behind this measure rests on an expected total that a few extreme draws dominate. State "
        "the yearly 'premium', or set a limit on each claim in the cover.",
    )


def reserve(
    risk: Risk,
    level: float = SOLVENCY_LEVEL,
    *,
    premium: float | None = None,
    loading: float | None = None,
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """The money needed beside the premium to meet a year's claims with probability `level`: VaR less premium.

    The premium is the amount given, or the posterior predictive mean times 1 + `loading` (by default 0).
    """
    check_call(risk, basis, interval)
    check_level("level", level)
    income = _income(risk, premium, loading)
    if not np.isfinite(income):
        return _without_income(risk, interval)
    cautions = reach(risk, level) + _income_doubt(risk, premium)
    return evaluate(
        risk, lambda view: view.total.quantile(level) - income, interval, needs_total=True, cautions=cautions
    )


def ruin(
    risk: Risk,
    capital: float,
    *,
    years: float = 1,
    premium: float | None = None,
    loading: float | None = None,
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """The probability that capital plus income, less claims, falls below zero at some claim within `years`.

    Income flows evenly: `premium` a year, or the posterior predictive mean times 1 + `loading` (by default 0).
    """
    check_call(risk, basis, interval)
    check_horizon(years)
    capital = check_number("capital", capital, least=0)
    income = _income(risk, premium, loading)
    if not np.isfinite(income):
        return _without_income(risk, interval)
    counts = risk._ruin(capital, income, float(years))
    shares = counts.ruined / counts.paths
    value, paths = float(shares.mean()), counts.paths * len(shares)
    error = np.sqrt(max(value * (1 - value), 1 / paths) / paths)
    warnings = [*risk.warnings, *_income_doubt(risk, premium)]
    if not value:
        warnings.append(f"None of {paths:,} simulated paths was ruined: read 0 as below {3 / paths:.1g}.")
    elif counts.ruined.sum() < 100:
        warnings.append(f"Only {counts.ruined.sum():.0f} of {paths:,} simulated paths were ruined. Raise paths.")
    if risk.draws == 1:
        return Estimate._from_draws(value, np.array([value]), error, interval, warnings)
    noise = np.mean(shares * (1 - shares)) / max(counts.paths - 1, 1)
    warnings += noise_warning(shares, noise, f"Raise paths above {paths:,}.")
    error = max(error, shares.std(ddof=1) / np.sqrt(len(shares)) * risk._error_inflation())
    return Estimate._from_draws(value, shares, error, interval, warnings)
