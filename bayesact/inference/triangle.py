"""Fitting a run-off triangle."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesact.errors import InputError, check_choice, check_level, check_number, warn
from bayesact.inference.cross_classified import fit_lognormal
from bayesact.inference.fit import Evidence, Fit
from bayesact.inference.mack import chain_ladder
from bayesact.inference.over_dispersed import OverDispersed
from bayesact.inference.posterior import DEFAULT_DRAWS, Sampling
from bayesact.inference.priors import as_distribution, check_priors
from bayesact.inference.provenance import traced
from bayesact.inference.triangle_data import Triangle, read_triangle
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce
from bayesact.numerics.streams import DEFAULT_SEED, stream
from bayesact.risks.run_off import RunOff, skewed

LOGNORMAL = {"paid": "changing_settlement", "incurred": "correlated_years"}
METHODS = ("auto", *LOGNORMAL.values(), "over_dispersed", "bornhuetter_ferguson")
FEWEST_SPARE = 6  # cells beyond the levels and developments, for a lognormal model to be chosen
SLOWEST_DECAY = 0.9  # a year, of a fitted tail


class TriangleFit(Fit):
    """The posterior of a triangle's development. `family` is the method, and `reason` says why that one."""

    reason: str
    _kind: str
    _triangle: Triangle
    _run_off: RunOff
    _residuals: Array
    _terms: tuple[Any, Mapping[str, Any], Sampling]

    @property
    def triangle(self) -> pd.DataFrame:
        """The cumulative amounts, as they were read."""
        return pd.DataFrame(
            self._triangle.amounts, pd.Index(self._triangle.origins, name="origin"), self._triangle.developments
        )

    @cached_property
    def chain_ladder(self) -> dict[str, Any]:
        """The classical factors, reserves and Mack's standard errors, with no tail."""
        found = chain_ladder(self._triangle)
        total = {"reserve": float(found.reserves.sum()), "standard_error": found.total_error}
        return total | {"factors": found.factors, "reserves": found.reserves, "standard_errors": found.errors}

    def _summaries(self, cumulants: Any, interval: float) -> dict[str, Array]:
        """Of each column: the mean with its credible interval, and the predictive standard deviation."""
        mean, variance, _ = cumulants
        median, lower, upper = np.quantile(
            mean, [0.5, (1 - check_level("interval", interval)) / 2, (1 + interval) / 2], axis=0
        )
        found = {"value": mean.mean(axis=0), "median": median, "lower": lower, "upper": upper}
        return found | {
            "mc_error": mean.std(axis=0) / np.sqrt(len(mean) * self._efficiency),
            "sd": np.sqrt(variance.mean(axis=0) + mean.var(axis=0)),
        }

    def by_origin(self, interval: float = 0.95) -> pd.DataFrame:
        """The latest amount, the expected unpaid one with its interval and predictive `sd`, and the chain ladder's."""
        each = [self._run_off.of_origin(w) for w in range(len(self._triangle.origins))]
        found, old = self._summaries(np.stack(each, axis=2), interval), self.chain_ladder
        columns = {"latest": self._triangle.latest, "ultimate": self._triangle.latest + found["value"]} | found
        return pd.DataFrame(
            columns | {"chain_ladder": old["reserves"], "mack_error": old["standard_errors"]}, self.triangle.index
        )

    def by_period(self, interval: float = 0.95) -> pd.DataFrame:
        """The same for each future calendar period, counted from the latest diagonal."""
        periods = np.arange(1, self._run_off.delays.max() + 1)
        each = [self._run_off.cumulants_of(1.0 * (self._run_off.delays == k)) for k in periods]
        return pd.DataFrame(self._summaries(np.stack(each, axis=2), interval), pd.Index(periods, name="period"))

    def _held_out(self) -> list[dict[str, Any]]:
        """The latest diagonal's increments, as a fit without it predicts them."""
        whole, (loss_ratio, priors, sampling) = self._triangle, self._terms
        if (earlier := whole.earlier()).amounts.shape[1] < 3 or not earlier.seen.any(axis=1).all():
            return []
        own = {name: prior for name, prior in priors.items() if not name.startswith("variance_")}
        method = (
            self.family if self.family not in LOGNORMAL.values() or (earlier.latest > 0).all() else "over_dispersed"
        )
        try:
            run_off = _solve(
                earlier, method, loss_ratio, own if method == self.family else {}, replace(sampling, draws=2_000)
            )[1]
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


def _solve(
    triangle: Triangle, method: str, loss_ratio: Any, priors: Mapping[str, Any], sampling: Sampling
) -> tuple[Evidence, RunOff, Array]:
    if method in LOGNORMAL.values():
        return fit_lognormal(triangle, method, priors, sampling)
    return OverDispersed(triangle, loss_ratio, priors).fit(sampling)


def _chosen(triangle: Triangle, method: str, kind: str, loss_ratio: Any) -> tuple[str, str]:
    if method == "bornhuetter_ferguson" or loss_ratio is not None:
        if method not in ("auto", "bornhuetter_ferguson") or loss_ratio is None:
            raise InputError("The method 'bornhuetter_ferguson' needs a 'loss_ratio', and no other takes one.")
        if triangle.premium is None or not (triangle.premium > 0).all():
            raise InputError("A 'loss_ratio' needs a 'premium' above 0 for every origin. Add it.")
        return "bornhuetter_ferguson", "a loss ratio is stated"
    good, bad = triangle.amounts > 0, triangle.amounts <= 0
    blocked = bad & ((triangle.ahead == 0) | ~good.any(axis=0))
    if method in LOGNORMAL.values() and blocked.any():
        raise InputError(
            f"The {method} model needs positive latest amounts, unlike {triangle.name(blocked)}. Use 'over_dispersed'."
        )
    if method != "auto":
        return method, "it was named"
    if blocked.any() or bad.sum() > 0.1 * triangle.seen.sum():
        return "over_dispersed", f"the lognormal models cannot take the amounts of 0 or less ({triangle.name(bad)})"
    if good.sum() - sum(good.shape) + 1 < FEWEST_SPARE:
        return "over_dispersed", "the triangle is too small for the lognormal models"
    return LOGNORMAL[kind], f"the amounts are {kind} claims"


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


def _doubts(fit: TriangleFit, has_tail: bool) -> list[str]:
    triangle, old, found = fit._triangle, fit.chain_ladder, []
    if fit.family in LOGNORMAL.values() and (bad := triangle.amounts <= 0).any():
        found.append(
            f"The lognormal model leaves out the amounts of 0 or less: {triangle.name(bad)}. The chain ladder uses "
            "them."
        )
    if fit.family not in LOGNORMAL.values():
        found.append(
            f"The {fit.family} model is used, since {fit.reason}. It takes the pattern as the same for all origins, "
            "and on real triangles its ranges are too narrow."
        )
    if fit.family == "over_dispersed" and (empty := (triangle.amounts <= 0) & (triangle.ahead == 0)).any():
        found.append(
            f"Next to nothing is projected from {triangle.name(empty)}. If more is to come, give a 'premium' and a "
            "'loss_ratio'."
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
    if fit._kind == "incurred":
        found.append(
            "The amounts are incurred claims, so the answers are what is still to be reported, not all that is unpaid. "
            "Add the case reserves to them."
        )
    if triangle.premium is not None and fit.family in LOGNORMAL.values() and (none := ~(triangle.premium > 0)).any():
        found.append(
            f"No premium is used, since origin {', '.join(np.array(triangle.origins)[none][:5])} has none above 0. "
            "Fill it in."
        )
    below = [
        name for w, name in enumerate(triangle.origins) if fit._run_off.of_origin(w)[0].mean() < 0 < old["reserves"][w]
    ]
    if below and fit.family in LOGNORMAL.values():
        found.append(
            f"The expected unpaid amount is negative for origin {', '.join(below[:5])}, unlike the chain ladder's. The "
            "model takes part of what came so far as noise that will be undone. Do not book such an origin alone."
        )
    mean, variance, _ = fit._run_off.cumulants_of(
        1.0 * (np.arange(triangle.amounts.shape[1] + 1) < triangle.amounts.shape[1])
    )
    if abs(np.median(mean) - old["reserve"]) > max(
        1.5 * np.sqrt(np.median(variance) + mean.var()), 0.02 * abs(old["reserve"])
    ):
        cause = " The model finds that the speed of settlement has changed." * (fit.family == "changing_settlement")
        found.append(
            f"The chain ladder's reserve of {old['reserve']:,.6g} lies far from this model's.{cause} Check which fits "
            "what you know."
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
    method, fit.reason = _chosen(triangle, check_choice("method", method, METHODS), kind, loss_ratio)
    fit._kind = kind
    announce(f"Fitting the {method} model of the triangle")
    evidence, run_off, fit._residuals = _solve(triangle, method, loss_ratio, priors or {}, sampling)
    if factors is not None:
        evidence, run_off = evidence.with_arrays({"tail": factors}), run_off.with_tail(factors)
    fit._triangle = triangle
    fit._run_off = run_off
    fit._terms = (loss_ratio, priors or {}, sampling)
    fit.draws = sampling.draws
    fit._record(evidence, ledger.tally(), ())
    fit.warnings = (*ledger.warnings, *evidence.warnings, *_doubts(fit, tail is not None))
    warn(fit.warnings)
    return fit
