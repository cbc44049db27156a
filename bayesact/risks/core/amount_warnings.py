"""Warnings where a distribution of amounts may not suit the claims that are priced."""

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.risks.core.cover import Cover

DRAWS = 100
NOTABLE = 0.01  # of the expected payment


def amount_warnings(amounts: Distribution, part: str | None = None) -> tuple[str, ...]:
    negative = float(amounts.cdf(-1e-300).mean())
    message = (
        f"The {amounts.family} distribution makes {negative:.2%} of {f'the part {part!r}' if part else 'the claims'} "
        "negative. Such amounts pay nothing here, which raises the mean. A family of positive amounts may suit better."
    )
    return (message,) * (negative >= 1e-4) + tuple(amounts.warnings_alone)


def extrapolation_warnings(share: float) -> tuple[str, ...]:
    """For a premium that takes this share from beyond the end of a table."""
    text = f"About {share:.1%} of this premium comes from a tail that is only extrapolated. Lower the aversion."
    return (text,) if share > 0.005 else ()


def limit_warnings(amounts: Distribution, cover: Cover, subject: str = "Past claims") -> tuple[str, ...]:
    """Where past claims were cut at policy limits, and the claims that are priced are not."""
    past, top = amounts.fitted_claims, cover.deductible + cover.width
    if past is None or not (past.censored or np.isfinite(past.limits).any()):
        return ()
    remedy = "If future policies have limits too, the answers are too high: set 'limit' in the cover."
    if not len(past.limits):
        text = f"{subject} were censored, as at a policy limit, but those priced have no limit. {remedy}"
        return (text,) * bool(np.isinf(top))
    limits, counts = np.unique(np.clip(past.limits, cover.deductible, top), return_counts=True)
    if limits[0] >= top:
        return ()
    some = amounts.take_draws(np.arange(min(amounts.draws, DRAWS)))
    with np.errstate(all="ignore"):
        paid = some.limited_mean([*limits, top]) - some.limited_mean([cover.deductible])
        lost = float(np.median(np.nan_to_num(1 - paid[:, :-1] @ (counts / counts.sum()) / paid[:, -1])))
    if lost < NOTABLE and np.isfinite(top):
        return ()
    stated = past.limits[np.isfinite(past.limits)]
    span = f"{stated.min():,.10g}" + f" to {stated.max():,.10g}" * bool(np.ptp(stated))
    ahead = "have no limit" if np.isinf(top) else f"may reach {top:,.10g}"
    effect = f"lower the expected claims by {lost:.0%}, and the tail by more" if lost >= NOTABLE else "cut the tail"
    text = f"{subject} had policy limits of {span}, but those priced {ahead}. The same limits would {effect}. {remedy}"
    return (text,)
