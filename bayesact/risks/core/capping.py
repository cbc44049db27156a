"""The rule for an assumed largest possible claim, for figures that are infinite without one."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.risks.core.cover import Cover
from bayesact.risks.core.frozen import remembered
from bayesact.risks.core.risk import Capped, Risk

MULTIPLE = 10
CLAIMS_IMAGINED = 1_000  # where no claims were fitted


class _RowCount(Protocol):
    used: int


@runtime_checkable
class _FittedToRows(Protocol):
    row_count: _RowCount


@remembered
def capped(risk: Risk) -> Capped | None:
    """None where the claims have a limit already, or the risk has no single claims."""
    return risk.under_cap()


def largest_possible(seen: float, attachment: float = 0.0) -> float:
    """The rule. A cover that attaches above every claim seen must still have something to pay."""
    return float(f"{MULTIPLE * max(seen, attachment):.12g}")


def _largest_seen(amounts: Distribution) -> float:
    """In the money of the fit. With no record of it, the amount that one in so many claims would exceed."""
    if claims := amounts.fitted_claims:
        return float(claims.amounts.max())
    count = (isinstance(amounts, _FittedToRows) and amounts.row_count.used) or CLAIMS_IMAGINED
    return float(np.median(amounts.quantile(1 - 1 / max(count, 2))))


def capped_cover(cover: Cover | None, parts: Iterable[Distribution], attachment: float) -> tuple[Cover, float] | None:
    """For a claim that is the sum of these parts, the cover with a limit at the largest claim; and that claim."""
    cover = cover or Cover()
    largest = largest_possible(sum(map(_largest_seen, parts)), cover.deductible + attachment)
    if np.isfinite(cover.width) or not 0 < largest < 1e300:
        return None
    return replace(cover, limit=largest - cover.deductible), largest
