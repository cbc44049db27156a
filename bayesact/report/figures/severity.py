"""Figures of the claim amounts against their fit, and of a prior against its posterior."""

from collections.abc import Mapping

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.distributions.truncated import truncate
from bayesact.inference.severity.empirical_survival import product_limit
from bayesact.inference.severity.fitted import SeverityFit
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Plot, is_wide, new_axes
from bayesact.report.numbers import label

DRAWS = 400
POINTS = 300


def _from_least_threshold(fit: SeverityFit, draws: int) -> Distribution:
    base, least = fit.ground_up_amounts.take_draws(np.arange(min(draws, fit.draws))), fit.restated.threshold.min()
    return truncate(base, np.array([least]), np.ones(1)) if least > 0 else base


def _averaged(fit: SeverityFit) -> list[Distribution]:
    weights = {row["family"]: row["weight"] for row in fit.ranking} or {fit.family: 1.0}
    return [_from_least_threshold(fit.candidates[k], round(DRAWS * weight)) for k, weight in weights.items() if weight]


def _observed(fit: SeverityFit) -> tuple[Array, Array]:
    """Amounts and their plotting positions: all of the largest, and an even selection of the rest."""
    amounts, before, after = product_limit(fit.restated)
    survival = (before + after) / 2 if fit.restated.exact.any() else after
    from_top = np.append(np.geomspace(1, len(amounts), POINTS), np.linspace(1, len(amounts), POINTS // 2))
    shown = np.unique(len(amounts) - from_top.round().astype(int))
    shown = shown[survival[shown] > 0] if (survival > 0).any() else shown
    return amounts[shown], np.maximum(survival[shown], 1e-12)


def tail_plot(fit: SeverityFit, interval: float) -> Plot:
    axes = new_axes("Claim amount", "Probability that a claim is larger")
    amounts, survival = _observed(fit)
    wide = is_wide(amounts)
    end = 3 * amounts[-1] if wide else amounts[-1] + 0.3 * np.ptp(amounts)
    x = (np.geomspace if wide else np.linspace)(amounts[0], end, 150)
    axes.band(x, np.exp(np.vstack([part.log_survival(x) for part in _averaged(fit)])), interval)
    for (name, candidate), colour in zip(fit.candidates.items(), (MAIN, *OTHERS[:3]), strict=False):
        curve = np.median(np.exp(_from_least_threshold(candidate, DRAWS).log_survival(x)), axis=0)
        style = "-" if name == fit.family else "--"
        axes.plot(x, curve, style, color=colour, linewidth=1.8 if name == fit.family else 1, label=label(name))
    axes.plot(amounts, survival, ".", color=INK, markersize=4, label="data")
    axes.amount_axis("x", amounts)
    axes.probability_axis(survival.min() / 8)
    return axes.finished("tail", "The tail of the claims against the fit.", "lower left")


def quantile_plot(fit: SeverityFit, interval: float) -> Plot:
    axes = new_axes("Fitted quantile", "Observed amount")
    amounts, survival = _observed(fit)
    parts, count, rng = _averaged(fit), fit.restated.weight.sum(), stream(0, "quantile plot")
    fitted = np.median(np.vstack([part.quantile(1 - survival) for part in parts]), axis=0)
    # Where a claim of that rank would fall in new data of the same size.
    ranks = (rng.beta(count * (1 - survival) + 0.5, count * survival + 0.5, (p.draws, len(survival))) for p in parts)
    new_data = np.vstack([part.quantile(rank) for part, rank in zip(parts, ranks, strict=True)])
    axes.band(fitted, new_data, interval, "range for new data")
    axes.plot(fitted[[0, -1]], fitted[[0, -1]], color=MAIN, linewidth=1.2, label="perfect fit")
    axes.plot(fitted, amounts, ".", color=INK, markersize=4, label="data")
    axes.amount_axis("x", both := np.append(amounts, fitted))
    axes.amount_axis("y", both)
    return axes.finished("quantiles", "Q-Q plot: points outside the band fit badly.", "upper left")


def prior_plot(draws: Mapping[str, tuple[Array, Array]]) -> Plot:
    name, (before, after) = next(iter(draws.items()))
    axes = new_axes(name.capitalize(), "Share of the draws")
    low, high = np.quantile([before, after], [0.002, 0.998])
    edges = np.geomspace(low, high, 41)
    axes.stairs(np.histogram(before, edges)[0] / len(before), edges, color=OTHERS[0], linewidth=1.5, label="prior")
    axes.stairs(np.histogram(after, edges)[0] / len(after), edges, fill=True, color=MAIN, alpha=0.5, label="posterior")
    axes.amount_axis("x", edges)
    return axes.finished("prior", f"The {name} under the prior, and once the own claims are counted.")
