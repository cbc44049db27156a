"""The burning cost: the past's average number of claims, times what its average claim would pay under the cover."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesact.arrivals.base import PastCount
from bayesact.distributions.past_claims import PastClaims
from bayesact.numerics.arrays import Array
from bayesact.risks.core.plain_figure import PlainFigure

FEW_PAYMENTS = 5
NOTABLE = 0.02  # a change that is worth a reason


@dataclass(frozen=True)
class PastPayment:
    """What the past claims would pay on average, and the standard error of that."""

    mean: float
    error: float
    claims: PastClaims

    @classmethod
    def of(cls, claims: PastClaims | None, pay: Callable[[Array], Array], attachment: float) -> "PastPayment | None":
        if claims is None:
            return None
        paid, count = pay(claims.amounts), claims.weights.sum()
        mean = float(claims.weights @ paid / count)
        squares = claims.weights @ (paid - mean) ** 2
        if claims.weights[paid > 0].sum() < FEW_PAYMENTS:  # so few cannot show their scatter: allow for one more
            squares += max(paid.max(), pay(np.array([2 * attachment]))[0]) ** 2
        return cls(mean, float(np.sqrt(squares) / count), claims)


@dataclass(frozen=True)
class Experience:
    """Claims of one kind: the model's number and cost in a year, and the past's where those were fitted."""

    count: float
    cost: float
    past_count: PastCount | None
    past_payment: PastPayment | None
    counted_by: object = None  # streams that share this share the error of their counts

    @property
    def payment(self) -> float:
        return self.past_payment.mean if self.past_payment else self.cost / max(self.count, 1e-300)

    @property
    def recorded(self) -> float:
        return self.past_count.recorded if self.past_count else self.count


def burning_cost(streams: Sequence[Experience], ours: float, warnings: Sequence[str] = ()) -> tuple[PlainFigure, ...]:
    """The first sentence of each of the `warnings` is a reason for a gap."""
    counts, payments = (any(getattr(one, key) for one in streams) for key in ("past_count", "past_payment"))
    value = sum(one.recorded * one.payment for one in streams)
    if not (counts or payments) or not math.isfinite(value):
        return ()
    errors: dict[tuple[str, int], float] = defaultdict(float)
    for one in streams:
        if one.past_count:
            errors["count", id(one.counted_by)] += one.recorded * one.payment * one.past_count.relative_variance**0.5
        if one.past_payment:
            errors["amounts", id(one.past_payment.claims)] += one.recorded * one.past_payment.error
    footing = ["at the stated number of claims"] * (not counts) + ["at the model's average claim"] * (not payments)
    if any(one.past_payment and one.past_payment.claims.grouped for one in streams):
        footing.append("from the saved fit's histogram of the claims")
    reasons = (*(text.partition(". ")[0].rstrip(".") + "." for text in warnings), *_reasons(streams, value))
    return (PlainFigure("burning cost", value, math.hypot(*errors.values()), ours, reasons, ", ".join(footing)),)


def _reasons(streams: Sequence[Experience], value: float) -> list[str]:
    """The steps from the burning cost to the model's figure, the largest first."""
    restated = sum((one.past_count.restated if one.past_count else one.count) * one.payment for one in streams)
    projected, whole = sum(one.count * one.payment for one in streams), sum(one.cost for one in streams)
    censored = any(one.past_payment and one.past_payment.claims.censored for one in streams)
    amounts = "takes the amounts from the fitted distribution, "
    amounts += "which runs on past where claims were cut or censored" if censored else "tail and all, not as they came"
    if not value:
        return [f"No past claim would have paid anything, but the model {amounts}."]
    steps = (
        (restated / value, "counts each past year's claims as the year priced would record them, at its thresholds"),
        (projected / restated, "projects the claim rate by a trend, its latest level or a prior, not by its average"),
        (whole / max(projected, 1e-300), amounts),
    )
    return [
        f"The model {words}; that {'adds' if ratio > 1 else 'takes off'} {abs(ratio - 1):.0%}."
        for ratio, words in sorted(steps, key=lambda step: -abs(math.log(max(step[0], 1e-300))))
        if NOTABLE < abs(ratio - 1) < math.inf
    ]
