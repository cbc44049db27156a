"""The chain ladder and Bornhuetter and Ferguson's formula, on the same payments as the model's answer."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from bayesact.inference.reserving.chain_ladder import Ladder
from bayesact.numerics.arrays import Array
from bayesact.risks.core.plain_figure import PlainFigure

if TYPE_CHECKING:
    from bayesact.inference.reserving.fit import TriangleFit

CLEAR = 0.9  # the posterior probability from which a parameter's sign is given as a reason


def plain_figures(fit: "TriangleFit", weights: Array, footing: str) -> tuple[PlainFigure, ...]:
    """`weights` are on the payments, by origin and period, with a last column for the tail."""
    triangle, ladder = fit.fitted_triangle, Ladder.of(fit.fitted_triangle).with_every_variance()
    tail = float(np.mean(fit.parameters.get("tail", 1.0)))
    ours = float(fit.future_cells.cumulants_of(weights)[0].mean())

    def figure(method: str, latest: Array, reasons: list[str]) -> PlainFigure:
        values, _, error = ladder.project(latest, weights, tail)
        return PlainFigure(method, float(values.sum()), error, ours, tuple(reasons), footing)

    classical = figure("chain ladder", triangle.latest, _departures(fit, ladder, weights, tail, ours))
    if (stated := fit.fixed_facts.get("stated_loss_ratio")) is None or triangle.premium is None:
        return (classical,)
    reached = np.append(1, np.cumprod(ladder.factors))
    # Where a step starts from nothing, nothing is reached before it, and the ladder cannot climb from there.
    empty = np.append(np.logical_or.accumulate((ladder.volume <= 0)[::-1] & (ladder.ends > 0)[::-1])[::-1], False)
    reached = np.where(empty, 0, reached / reached[-1]) / tail
    expected = stated * triangle.premium
    shares = np.append(np.diff(reached, prepend=0), 1 - 1 / tail)
    values = expected * (weights @ shares)
    known = (triangle.latest > 0) & (reached[triangle.last] > 0)
    ratios = triangle.latest[known] / (triangle.premium * reached[triangle.last])[known]
    reasons, scatter = [], 0.0
    if known.any():
        scatter = stats.median_abs_deviation(np.log(ratios), scale="normal")
        reasons.append(
            f"The model also weighs each origin's own amounts, which point to loss ratios of {ratios.min():.0%} to "
            f"{ratios.max():.0%} (median {np.median(ratios):.0%}), against the stated {stated:.0%}."
        )
    # Mack's error on the amounts that the loss ratio expects, and the scatter of the origins' own loss ratios.
    error = np.hypot(figure("", expected * reached[triangle.last], []).error, scatter * np.linalg.norm(values))
    first = replace(classical, method="Bornhuetter-Ferguson figure", value=float(values.sum()), error=float(error))
    return replace(first, reasons=tuple(reasons)), classical


def _departures(fit: "TriangleFit", ladder: Ladder, weights: Array, tail: float, ours: float) -> list[str]:
    """What the model does that the chain ladder does not."""
    triangle, p, found = fit.fitted_triangle, fit.parameters, []
    above = ours > ladder.project(triangle.latest, weights, tail)[0].sum()
    if fit.family == "bornhuetter_ferguson":
        found.append("The model draws each origin towards the stated loss ratio, which the chain ladder does not use.")
        if (odd := fit.outliers & weights.any(axis=1)[:, None]).any():
            found.append(f"The chain ladder projects the amount of {triangle.name(odd)}, which the model sets aside.")
    if fit.family == "over_dispersed":
        found.append(
            "The model's priors temper a factor or an origin that rests on very small amounts. The chain ladder takes "
            "each as it stands."
        )
    if "sigma" not in p:  # no lognormal model has a share
        return found
    if "settlement" in p and np.mean((p["settlement"] < 0) == above) > CLEAR:
        found.append(
            f"The model finds that claims are settled {'more slowly' if above else 'faster'} in each new origin, by "
            f"{abs(p['settlement'].mean()):.1%} a year. The chain ladder takes one pattern for all."
        )
    means = fit.future_cells.cumulants_of(weights)[0]
    if above and np.mean(means < ours) > 2 / 3:
        found.append(
            f"A few draws with a very wide spread raise the model's mean; their median is {np.median(means):,.6g}."
        )
    if "loss_ratio_step" in p:
        found.append(
            "The model draws each origin's loss ratio towards its neighbours'. The chain ladder has no premium."
        )
    if (bad := triangle.amounts <= 0).any():
        found.append(f"The model leaves out the amounts of 0 or less ({triangle.name(bad)}).")
    found.append(
        "The model projects an origin from all its amounts and gives small origins as much say as large ones. The "
        "chain ladder projects the latest amount alone, by factors weighted by volume."
    )
    return found
