"""A fitted triangle: its unpaid claims by origin and period, its back-test, and the classical figures beside it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TypedDict

import numpy as np
import pandas as pd
from scipy import stats

from bayesact.errors import InputError, check_level
from bayesact.inference.reserving.blend import TriangleFitter
from bayesact.inference.reserving.chain_ladder import ChainLadder
from bayesact.inference.results.fit import Fit, estimate_columns
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.reserving.run_off import Cumulants, RunOff, skewed
from bayesact.risks.reserving.triangle import Triangle

CLEAR = 0.9  # the posterior probability from which a parameter's sign is given as a reason
HELD_OUT_DRAWS = 2_000


class MackFigures(TypedDict):
    reserve: float
    standard_error: float
    factors: Array
    reserves: Array  # by origin, like the next
    standard_errors: Array


class TriangleFit(Fit):
    """The posterior of a triangle's development. `family` is the method with most draws, and `reason` says why."""

    reason: str
    amount_basis: str  # "paid" or "incurred"
    fitted_triangle: Triangle
    run_off: RunOff
    residuals: Array
    fitter: TriangleFitter  # which a loaded fit lacks

    @property
    def triangle(self) -> pd.DataFrame:
        """The cumulative amounts, as they were read."""
        read = self.fitted_triangle
        return pd.DataFrame(read.amounts, pd.Index(read.origins, name="origin"), read.developments)

    @cached_property
    def chain_ladder(self) -> MackFigures:
        """The classical factors, reserves and Mack's standard errors, with no tail."""
        ladder = ChainLadder(self.fitted_triangle)
        reserves, errors, error = ladder.project(self.fitted_triangle.latest)
        total = float(reserves.sum())
        return MackFigures(
            reserve=total, standard_error=error, factors=ladder.factors, reserves=reserves, standard_errors=errors
        )

    @property
    def outliers(self) -> Array:
        """The latest cells that a stated loss ratio more likely than not overrules."""
        overruled = np.mean(self.parameters.get("outlier", [[0]]), axis=0) > 0.5
        return overruled[:, None] & (self.fitted_triangle.ahead == 0)

    def _summaries(self, parts: list[Cumulants], interval: float) -> dict[str, Array]:
        """Of each part: the mean with its credible interval, and the predictive standard deviation."""
        mean, variance, _ = np.stack(parts, axis=2)
        found = estimate_columns(mean.T, check_level("interval", interval), self.efficiency)
        return found | {"sd": np.sqrt(variance.mean(axis=0) + mean.var(axis=0))}

    def by_origin(self, interval: float = 0.95) -> pd.DataFrame:
        """The latest amount, the expected unpaid one with its interval and predictive `sd`, and the chain ladder's."""
        latest, classical = self.fitted_triangle.latest, self.chain_ladder
        found = self._summaries([self.run_off.of_origin(w) for w in range(len(latest))], interval)
        table = pd.DataFrame({"latest": latest, "ultimate": latest + found["value"]} | found, self.triangle.index)
        return table.assign(chain_ladder=classical["reserves"], mack_error=classical["standard_errors"])

    def by_period(self, interval: float = 0.95) -> pd.DataFrame:
        """The expected cash flow in each future calendar period, counted from the latest diagonal."""
        periods = np.arange(1, self.run_off.delays.max() + 1)
        each = [self.run_off.cumulants_of(1.0 * (self.run_off.delays == k)) for k in periods]
        return pd.DataFrame(self._summaries(each, interval), pd.Index(periods, name="period"))

    def held_out(self) -> list[dict[str, str | float]]:
        """Actual against expected: the latest diagonal's increments, as a fit without it predicts them."""
        whole, earlier = self.fitted_triangle, self.fitted_triangle.earlier()
        if earlier.amounts.shape[1] < 3 or not earlier.seen.any(axis=1).all() or not (run_off := self._refit(earlier)):
            return []
        found, rng = [], stream(self.fitter.sampling.seed, "held out")
        for w in np.flatnonzero(earlier.running).tolist():
            step = earlier.last[w] + 1
            mean, variance, third = (values[:, step] for values in run_off.path(w))
            made = skewed(mean, variance, third, rng.standard_normal(run_off.draws)) - earlier.latest[w]
            actual, ends = whole.amounts[w, step] - earlier.latest[w], np.quantile(made, [0.5, 0.05, 0.95])
            row = {"origin": whole.origins[w], "actual": actual, "percentile": np.mean(made < actual)}
            found.append(row | dict(zip(("median", "lower", "upper"), ends, strict=True)))
        return found

    def _refit(self, earlier: Triangle) -> RunOff | None:
        """By the same methods, where the earlier triangle allows them."""
        shares, sampling = self.fixed_facts["methods"], replace(self.fitter.sampling, draws=HELD_OUT_DRAWS)
        priors = {name: prior for name, prior in self.fitter.priors.items() if not name.startswith("variance_")}
        tail = np.resize(self.parameters["tail"], HELD_OUT_DRAWS) if "tail" in self.parameters else None
        fitter = replace(self.fitter, triangle=earlier, priors=priors, sampling=sampling, tail=tail)
        try:
            for method in shares:
                fitter.choose(method)
        except InputError:  # the earlier diagonal has an amount of 0 or less
            shares, fitter = {"over_dispersed": 1.0}, replace(fitter, priors={})
        try:
            return fitter.fit(shares).run_off
        except InputError:
            return None

    def plain_figures(self, weights: Array, footing: str) -> tuple[PlainFigure, ...]:
        """The chain ladder, after Bornhuetter and Ferguson's formula where a loss ratio is stated.

        `weights` are on the payments, by origin and period, with a last column for the tail.
        """
        triangle, ladder = self.fitted_triangle, ChainLadder(self.fitted_triangle, every_variance=True)
        tail, means = float(np.mean(self.parameters.get("tail", 1.0))), self.run_off.cumulants_of(weights)[0]
        values, _, error = ladder.project(triangle.latest, weights, tail)
        reasons = tuple(self._departures(weights, means, above=means.mean() > values.sum()))
        classical = PlainFigure("chain ladder", float(values.sum()), error, float(means.mean()), reasons, footing)
        if (stated := self.fixed_facts.get("stated_loss_ratio")) is None or triangle.premium is None:
            return (classical,)
        pattern, expected = ladder.developed / tail, stated * triangle.premium
        values = expected * (weights @ np.append(np.diff(pattern, prepend=0), 1 - 1 / tail))
        reached = pattern[triangle.last]
        reasons, scatter = (), 0.0
        if (known := (triangle.latest > 0) & (reached > 0)).any():
            ratios = triangle.latest[known] / (triangle.premium * reached)[known]
            scatter = stats.median_abs_deviation(np.log(ratios), scale="normal")
            reasons = (
                f"The model also weighs each origin's own amounts, which point to loss ratios of {ratios.min():.0%} to "
                f"{ratios.max():.0%} (median {np.median(ratios):.0%}), against the stated {stated:.0%}.",
            )
        # Mack's error on the amounts that the loss ratio expects, and the scatter of the origins' own loss ratios.
        error = float(np.hypot(ladder.project(expected * reached, weights, tail)[2], scatter * np.linalg.norm(values)))
        first = PlainFigure("Bornhuetter-Ferguson figure", float(values.sum()), error, classical.ours, reasons, footing)
        return first, classical

    def _departures(self, weights: Array, means: Array, above: bool) -> Iterator[str]:
        """What the model does that the chain ladder does not. `above` says that its mean is the higher one."""
        triangle, p = self.fitted_triangle, self.parameters
        if self.family == "bornhuetter_ferguson":
            yield "The model draws each origin towards the stated loss ratio, which the chain ladder does not use."
            if (odd := self.outliers & weights.any(axis=1)[:, None]).any():
                yield f"The chain ladder projects the amount of {triangle.name(odd)}, which the model sets aside."
        if self.family == "over_dispersed":
            yield (
                "The model's priors temper a factor or an origin that rests on very small amounts. The chain ladder "
                "takes each as it stands."
            )
        if "sigma" not in p:  # no lognormal model has a share
            return
        if "settlement" in p and np.mean((p["settlement"] < 0) == above) > CLEAR:
            yield (
                f"The model finds that claims are settled {'more slowly' if above else 'faster'} in each new origin, "
                f"by {abs(p['settlement'].mean()):.1%} a year. The chain ladder takes one pattern for all."
            )
        if above and np.mean(means < means.mean()) > 2 / 3:
            median = np.median(means)
            yield f"A few draws with a very wide spread raise the model's mean; their median is {median:,.6g}."
        if "loss_ratio_step" in p:
            yield "The model draws each origin's loss ratio towards its neighbours'. The chain ladder has no premium."
        if (bad := triangle.amounts <= 0).any():
            yield f"The model leaves out the amounts of 0 or less ({triangle.name(bad)})."
        yield (
            "The model projects an origin from all its amounts and gives small origins as much say as large ones. The "
            "chain ladder projects the latest amount alone, by factors weighted by volume."
        )
