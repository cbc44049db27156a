"""Fitting a run-off triangle."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesact.errors import InputError, check_choice, check_level, check_number, warn
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.engine.priors import as_distribution, check_priors
from bayesact.inference.reserving.blend import LOGNORMAL, METHODS, choose, solve
from bayesact.inference.reserving.chain_ladder import chain_ladder
from bayesact.inference.reserving.cross_classified import is_priced, shortness
from bayesact.inference.reserving.over_dispersed import central_loss_ratio
from bayesact.inference.reserving.plain_figures import plain_figures
from bayesact.inference.reserving.triangle import Triangle, read_triangle
from bayesact.inference.results.fit import Fit
from bayesact.inference.results.provenance import traced
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import DEFAULT_SEED, stream
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.reserving.run_off import RunOff, skewed

NEXT_TO_NOTHING = 0.15  # of what the other origins had at that age
SLOWEST_DECAY = 0.9  # a year, of a fitted tail


class TriangleFit(Fit):
    """The posterior of a triangle's development. `family` is the method with most draws, and `reason` says why."""

    reason: str
    amount_basis: str
    fitted_triangle: Triangle
    future_cells: RunOff
    residuals: Array
    terms: tuple[dict[str, float], Any, Mapping[str, Any], Sampling]

    @property
    def triangle(self) -> pd.DataFrame:
        """The cumulative amounts, as they were read."""
        return pd.DataFrame(
            self.fitted_triangle.amounts,
            pd.Index(self.fitted_triangle.origins, name="origin"),
            self.fitted_triangle.developments,
        )

    @cached_property
    def chain_ladder(self) -> dict[str, Any]:
        """The classical factors, reserves and Mack's standard errors, with no tail."""
        found = chain_ladder(self.fitted_triangle)
        total = {"reserve": float(found.reserves.sum()), "standard_error": found.total_error}
        return total | {"factors": found.factors, "reserves": found.reserves, "standard_errors": found.errors}

    @property
    def outliers(self) -> Array:
        """The latest cells that a stated loss ratio more likely than not overrules."""
        return (np.mean(self.parameters.get("outlier", [[0]]), axis=0) > 0.5)[:, None] & (
            self.fitted_triangle.ahead == 0
        )

    def plain_figures(self, weights: Array, footing: str) -> tuple[PlainFigure, ...]:
        return plain_figures(self, weights, footing)

    def _summaries(self, cumulants: Any, interval: float) -> dict[str, Array]:
        """Of each column: the mean with its credible interval, and the predictive standard deviation."""
        mean, variance, _ = cumulants
        median, lower, upper = np.quantile(
            mean, [0.5, (1 - check_level("interval", interval)) / 2, (1 + interval) / 2], axis=0
        )
        found = {"value": mean.mean(axis=0), "median": median, "lower": lower, "upper": upper}
        return found | {
            "mc_error": mean.std(axis=0) / np.sqrt(len(mean) * self.efficiency),
            "sd": np.sqrt(variance.mean(axis=0) + mean.var(axis=0)),
        }

    def by_origin(self, interval: float = 0.95) -> pd.DataFrame:
        """The latest amount, the expected unpaid one with its interval and predictive `sd`, and the chain ladder's."""
        each = [self.future_cells.of_origin(w) for w in range(len(self.fitted_triangle.origins))]
        found, old = self._summaries(np.stack(each, axis=2), interval), self.chain_ladder
        columns = {
            "latest": self.fitted_triangle.latest,
            "ultimate": self.fitted_triangle.latest + found["value"],
        } | found
        return pd.DataFrame(
            columns | {"chain_ladder": old["reserves"], "mack_error": old["standard_errors"]}, self.triangle.index
        )

    def by_period(self, interval: float = 0.95) -> pd.DataFrame:
        """The same for each future calendar period, counted from the latest diagonal."""
        periods = np.arange(1, self.future_cells.delays.max() + 1)
        each = [self.future_cells.cumulants_of(1.0 * (self.future_cells.delays == k)) for k in periods]
        return pd.DataFrame(self._summaries(np.stack(each, axis=2), interval), pd.Index(periods, name="period"))

    def held_out(self) -> list[dict[str, Any]]:
        """The latest diagonal's increments, as a fit without it predicts them."""
        whole, (shares, loss_ratio, priors, sampling) = self.fitted_triangle, self.terms
        if (earlier := whole.earlier()).amounts.shape[1] < 3 or not earlier.seen.any(axis=1).all():
            return []
        own = {name: prior for name, prior in priors.items() if not name.startswith("variance_")}
        tail = np.resize(self.parameters["tail"], 2_000) if "tail" in self.parameters else None
        try:
            for method in shares:
                choose(earlier, method, self.amount_basis, loss_ratio, own)
        except InputError:  # the earlier diagonal has an amount of 0 or less
            shares, own = {"over_dispersed": 1.0}, {}
        try:
            run_off = solve(earlier, shares, self.amount_basis, loss_ratio, own, replace(sampling, draws=2_000), tail)[
                0
            ][1]
        except InputError:
            return []
        found, rng = [], stream(sampling.seed, "held out")
        for w in np.flatnonzero(earlier.last < earlier.amounts.shape[1] - 1).tolist():
            step = earlier.last[w] + 1
            mean, variance, third = (values[:, step] for values in run_off.path(w))
            made = skewed(mean, variance, third, rng.standard_normal(run_off.draws)) - earlier.latest[w]
            actual, ends = whole.amounts[w, step] - earlier.latest[w], np.quantile(made, [0.5, 0.05, 0.95])
            found.append(
                {"origin": whole.origins[w], "actual": actual, "percentile": np.mean(made < actual)}
                | dict(zip(("median", "lower", "upper"), ends, strict=True))
            )
        return found


def _tail(stated: Any, triangle: Triangle, sampling: Sampling) -> Array:
    """Draws of the factor from the last development period to the ultimate."""
    rng = stream(sampling.seed, "tail")
    if isinstance(stated, int | float):
        return np.full(sampling.draws, check_number("tail, a factor such as 1.05,", stated, least=0.5))
    if stated != "fit":
        if isinstance(stated, str):
            raise InputError(f"tail is a factor such as 1.05, a prior for it, or 'fit'; not {stated!r}.")
        return as_distribution("tail", stated).sample(sampling.draws, seed=sampling.seed)
    excess = chain_ladder(triangle).factors - 1
    steps = np.flatnonzero((excess > 0) & (np.arange(len(excess)) >= len(excess) // 3))
    slowest = np.log(SLOWEST_DECAY) / triangle.per_year
    if len(steps) >= 4:
        design = np.column_stack([np.ones(len(steps)), steps - len(excess)])
        line, (squares,), *_ = np.linalg.lstsq(design, np.log(excess[steps]))
        scales = np.sqrt(squares / rng.chisquare(len(steps) - 2, (4 * sampling.draws, 1)))
        start, slope = (
            line
            + scales * rng.multivariate_normal([0, 0], np.linalg.inv(design.T @ design), len(scales), method="cholesky")
        ).T
        # No later factor is taken to exceed the largest of those that were fitted.
        if (kept := (slope < slowest) & (start < np.log(excess[steps].max()))).mean() > 0.5:
            return np.exp(np.exp(start[kept]) / -np.expm1(slope[kept]))[: sampling.draws]
    raise InputError(
        "The later factors do not clearly fall towards 1, so no tail can be fitted. State it, as in tail = 1.05."
    )


def _nearly_empty(triangle: Triangle) -> Array:
    """The latest cells that are 0 or less; or tiny, for any premium, beside the older origins' at that age."""
    scaled = triangle.amounts / (np.asarray(triangle.premium)[:, None] if is_priced(triangle) else 1)
    usual = pd.DataFrame(scaled).where(scaled > 0).rolling(5, min_periods=1).median().shift().to_numpy()
    tiny = (scaled < NEXT_TO_NOTHING * usual) & (triangle.ahead[:, -1:] > 0)
    return (tiny | (triangle.amounts <= 0)) & (triangle.ahead == 0)


def _absent_origins(triangle: Triangle, premium: Any, left_out: Mapping[str, int]) -> list[str]:
    """A new origin with nothing paid is easily left blank, and then it has no reserve even under a loss ratio."""
    known = {name.casefold() for name in triangle.origins}
    priced = [str(key) for key in premium if str(key).casefold() not in known] if isinstance(premium, Mapping) else []
    if triangle.last[-1] < triangle.stride or not (priced or "the origin has no amounts" in left_out):
        return []
    return [
        f"The reserve covers no origin after {triangle.origins[-1]}, since "
        + (f"origin {', '.join(priced[-5:])} has a premium but no amounts. " if priced else "a row has no amounts. ")
        + "Where nothing is paid yet, give an amount of 0, with a 'premium' and a 'loss_ratio'."
    ]


def _doubts(fit: TriangleFit, has_tail: bool) -> list[str]:
    triangle, old, found, methods = fit.fitted_triangle, fit.chain_ladder, [], fit.terms[0]
    lognormal = next((name for name in methods if name in LOGNORMAL.values()), None)
    if fit.family != "bornhuetter_ferguson" and (empty := _nearly_empty(triangle)).any():
        found.append(
            f"Next to nothing is {fit.amount_basis} so far for {triangle.name(empty)}, so little is projected from it. "
            "If more is to come, give a 'premium' and a 'loss_ratio'."
        )
    if (odd := fit.outliers & (has_tail | (triangle.ahead[:, -1:] > 0))).any():
        found.append(
            f"The amount of {triangle.name(odd)} is far from what the loss ratio expects, so what is still to come "
            "there rests on the stated loss ratio alone. Check both. Payments that are only late would come on top."
        )
    if lognormal and (bad := triangle.amounts <= 0).any():
        found.append(
            f"The lognormal model leaves out the amounts of 0 or less: {triangle.name(bad)}. The chain ladder uses "
            "them."
        )
    if fit.family in ("over_dispersed", "bornhuetter_ferguson"):
        found.append(
            f"The {fit.family} model is used, since {fit.reason}. It takes the pattern as the same for all origins, "
            "and on real triangles its ranges are too narrow."
        )
    if lognormal and "mack" not in methods and "ceiling" in fit.parameters and shortness(triangle) == 1:
        found.append(
            f"On real triangles as short as this, the {lognormal} model's ranges are too narrow. Without a 'method' "
            "or 'priors', the mack model is used."
        )
    if not has_tail and old["factors"][-1] ** triangle.per_year > 1.01:
        found.append(
            f"The last step still adds {old['factors'][-1] - 1:.1%}, but nothing is reserved beyond it. Set 'tail' if "
            "claims run on."
        )
    if has_tail and (past := triangle.last == triangle.amounts.shape[1] - 1).sum() > 1:
        found.append(
            f"The {past.sum() - 1} oldest origins passed the last period before the latest diagonal. The whole tail is "
            "reserved for them, though some of it may be paid already. If so, add their later periods, or leave them "
            "out."
        )
    if fit.amount_basis == "incurred":
        found.append(
            "The amounts are incurred claims, so the answers are what is still to be reported, not all that is unpaid. "
            "Add the case reserves to them."
        )
    if triangle.premium is not None and lognormal and (none := ~(triangle.premium > 0)).any():
        found.append(
            f"No premium is used, since origin {', '.join(np.array(triangle.origins)[none][:5])} has none above 0. "
            "Fill it in."
        )
    below = [
        name
        for w, name in enumerate(triangle.origins)
        if fit.future_cells.of_origin(w)[0].mean() < 0 < old["reserves"][w]
    ]
    if below and lognormal:
        found.append(
            f"The expected unpaid amount is negative for origin {', '.join(below[:5])}, unlike the chain ladder's. The "
            "model takes part of what came so far as noise that will be undone. Do not book such an origin alone."
        )
    return found


@traced
def fit_triangle(
    data: Any,
    origin: str | None = None,
    development: str | None = None,
    amount: str | None = None,
    *,
    payment_date: str | None = None,
    valuation: Any = None,
    cumulative: bool | None = None,
    period: str | None = None,
    kind: str = "paid",
    premium: Any = None,
    method: str = "auto",
    loss_ratio: Any = None,
    tail: Any = None,
    priors: Mapping[str, Any] | None = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
) -> TriangleFit:
    """Fit the development of claims. The first arguments name the columns of `data`.

    A long table has an `origin`, a `development` and an `amount` in each row. A wide one has only the `origin`, by
    default its first column. A listing has the accident's date as `origin`, a `payment_date` and an `amount`.
    period: "year", "half_year", "quarter" or "month".
    kind: "paid" or "incurred". premium: a column, or a dict by origin.
    loss_ratio: a number or a prior, for Bornhuetter and Ferguson's method.
    tail: the factor beyond the last development period: a number, a prior, or "fit".
    """
    sampling, kind = Sampling(sampler, draws, seed), check_choice("kind", kind, LOGNORMAL)
    check_priors(priors)
    names = {
        "origin": origin,
        "development": development,
        "amount": amount,
        "payment_date": payment_date,
        "premium": premium,
    }
    triangle, ledger = read_triangle(data, names, cumulative, period, valuation, kind == "paid")
    if not (triangle.ahead > 0).any() and tail is None:
        raise InputError(
            "Every origin has reached the last period, so nothing is unpaid. Keep only the known cells with 'where', "
            "or set 'tail'."
        )
    if not triangle.latest.sum() > 0:
        raise InputError(
            f"The latest amounts add up to 0 or less ({triangle.name(triangle.ahead == 0)}). Check their sign."
        )
    fit, factors = TriangleFit(), None if tail is None else _tail(tail, triangle, sampling)
    priors = priors or {}
    asked, fit.reason = choose(triangle, check_choice("method", method, METHODS), kind, loss_ratio, priors)
    announce(f"Fitting the {' and the '.join(asked)} model of the triangle")
    solved, shares = solve(triangle, asked, kind, loss_ratio, priors, sampling, factors)
    evidence, fit.future_cells, fit.residuals = solved
    if shares.keys() != asked.keys():
        fit.reason = "the other model of the blend failed its checks"
    if factors is not None:
        evidence = evidence.with_arrays({"tail": factors})
    fit.amount_basis, fit.fitted_triangle, fit.terms = kind, triangle, (shares, loss_ratio, priors, sampling)
    fit.fixed_facts = {"methods": shares}
    if loss_ratio is not None:
        fit.fixed_facts = {"methods": shares, "stated_loss_ratio": central_loss_ratio(loss_ratio)}
    fit.draws = sampling.draws
    fit.set_result(evidence, ledger.tally(), ())
    absent = _absent_origins(triangle, premium, fit.left_out)
    fit.warnings = (*absent, *ledger.warnings, *evidence.warnings, *_doubts(fit, tail is not None))
    warn(fit.warnings)
    return fit
