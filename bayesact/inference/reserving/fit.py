"""Fitting a run-off triangle: read it, choose the methods, fit them, and warn of what the reserve may miss."""

import datetime
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, check_choice, check_number, warn
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.engine.priors import as_distribution, check_priors
from bayesact.inference.reserving.blend import LOGNORMAL, METHODS, TriangleFitter
from bayesact.inference.reserving.chain_ladder import ChainLadder
from bayesact.inference.reserving.cross_classified import shortness
from bayesact.inference.reserving.fitted import TriangleFit
from bayesact.inference.reserving.over_dispersed import LossRatio, central_loss_ratio
from bayesact.inference.reserving.triangle import Columns, Premium, read_triangle
from bayesact.inference.results.provenance import traced
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import DEFAULT_SEED, stream
from bayesact.numerics.types import ColumnLike, Options
from bayesact.risks.reserving.triangle import Triangle
from bayesact.tables import Table

NEXT_TO_NOTHING = 0.15  # of what the other origins had at that age
SLOWEST_DECAY = 0.9  # a year, of a fitted tail


@traced
def fit_triangle(
    data: Table | pd.DataFrame | Mapping[str, ColumnLike],
    origin: str | None = None,
    development: str | None = None,
    amount: str | None = None,
    *,
    payment_date: str | None = None,
    valuation: str | int | datetime.date | None = None,
    cumulative: bool | None = None,
    period: str | None = None,
    kind: str = "paid",
    premium: Premium = None,
    method: str = "auto",
    loss_ratio: LossRatio | None = None,
    tail: float | str | Options | Distribution | None = None,
    priors: Options | None = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
) -> TriangleFit:
    """Fit the development of claims in a run-off triangle. `Unpaid` turns the fit into a risk.

    A long table has an `origin`, a `development` and an `amount` in each row. A wide one has only the `origin`, and a
    column for each development period. A listing has the accident's date as `origin`, a `payment_date` and an `amount`.

    Parameters
    ----------
    data : DataFrame or dict of columns
        The triangle, or the listing of payments.
    origin, development, amount, payment_date : str, optional
        The names of those columns. The `origin` is by default the first one.
    valuation : date, str or int, optional
        For a listing, the last day of the latest period; by default that of the last payment's period.
    cumulative : bool, optional
        False for a triangle of increments.
    period : {"year", "half_year", "quarter", "month"}, optional
        The length of a development period. A triangle's labels usually show it; a listing has years by default.
    kind : {"paid", "incurred"}
        For incurred claims the answers are the IBNR, and leave out the case reserves.
    premium : str or dict, optional
        A column, or the premium of each origin.
    method : str
        "changing_settlement", "correlated_years", "mack", "over_dispersed" or "bornhuetter_ferguson". "auto" chooses
        by the triangle's length, its `kind`, any amounts of 0 or less, and any `loss_ratio`.
    loss_ratio : float or prior, optional
        The expected ultimate loss ratio, for Bornhuetter and Ferguson's method. It needs `premium`.
    tail : float, prior or "fit", optional
        The factor from the last development period to the ultimate.
    priors : dict, optional
        By parameter, in place of the method's defaults.
    sampler : {"auto", "nuts"}
        For the two lognormal methods. The others are drawn from directly.
    draws, seed : int
        The number of posterior draws, and the seed of their random numbers.

    Returns
    -------
    TriangleFit
        With `by_origin()`, `by_period()`, the classical `chain_ladder`, the method as `family`, and its `reason`.

    Examples
    --------
    >>> import bayesact as ba
    >>> paid = ba.read_table("data/triangle_taylor_ashe.csv")
    >>> fit = ba.fit_triangle(paid, "origin", "dev", "cumulative", method="mack", tail=1.02, draws=400)
    >>> round(fit.chain_ladder["reserve"]), round(fit.chain_ladder["standard_error"])
    (18680856, 2447095)
    >>> (fit.by_origin()["value"] / 1e6).round(1).tail(2).tolist()
    [4.4, 4.7]
    """
    sampling, kind = Sampling(sampler, draws, seed), check_choice("kind", kind, LOGNORMAL)
    check_priors(priors)
    names = Columns(origin=origin, development=development, amount=amount, payment_date=payment_date, premium=premium)
    triangle, ledger = read_triangle(data, names, cumulative, period, valuation, kind == "paid")
    if not triangle.running.any() and tail is None:
        raise InputError(
            "Every origin has reached the last period, so nothing is unpaid. Keep only the known cells with 'where', "
            "or set 'tail'."
        )
    if not triangle.latest.sum() > 0:
        raise InputError(
            f"The latest amounts add up to 0 or less ({triangle.name(triangle.ahead == 0)}). Check their sign."
        )
    factors = None if tail is None else _tail(tail, triangle, sampling)
    fitter = TriangleFitter(triangle, kind, loss_ratio, priors or {}, sampling, factors)

    asked, reason = fitter.choose(check_choice("method", method, METHODS))
    announce(f"Fitting the {' and the '.join(asked)} model of the triangle")
    blend, fit = fitter.fit(asked), TriangleFit()

    fit.reason = reason if blend.shares.keys() == asked.keys() else "the other model of the blend failed its checks"
    fit.fitter, fit.amount_basis, fit.fitted_triangle, fit.draws = fitter, kind, triangle, sampling.draws
    fit.run_off, fit.residuals = blend.run_off, blend.residuals
    fit.fixed_facts = {"methods": blend.shares}
    if loss_ratio is not None:
        fit.fixed_facts["stated_loss_ratio"] = central_loss_ratio(loss_ratio)
    fit.set_result(blend.result if factors is None else blend.result.with_arrays({"tail": factors}), ledger.row_count())
    absent = _absent_origins(triangle, premium, fit.left_out)
    fit.warnings = (*absent, *ledger.warnings, *fit.warnings, *_warnings(fit, tail is not None))
    warn(fit.warnings)
    return fit


def _tail(stated: object, triangle: Triangle, sampling: Sampling) -> Array:
    """Draws of the factor from the last development period to the ultimate."""
    rng = stream(sampling.seed, "tail")
    if isinstance(stated, int | float):
        return np.full(sampling.draws, check_number("tail, a factor such as 1.05,", stated, least=0.5))
    if stated != "fit":
        if isinstance(stated, str):
            raise InputError(f"tail is a factor such as 1.05, a prior for it, or 'fit'; not {stated!r}.")
        return as_distribution("tail", stated).sample(sampling.draws, seed=sampling.seed)
    excess = ChainLadder(triangle).factors - 1
    steps = np.flatnonzero((excess > 0) & (np.arange(len(excess)) >= len(excess) // 3))
    slowest = np.log(SLOWEST_DECAY) / triangle.per_year
    if len(steps) >= 4:
        design = np.column_stack([np.ones(len(steps)), steps - len(excess)])
        line, (squares,), *_ = np.linalg.lstsq(design, np.log(excess[steps]))
        scales = np.sqrt(squares / rng.chisquare(len(steps) - 2, (4 * sampling.draws, 1)))
        errors = rng.multivariate_normal([0, 0], np.linalg.inv(design.T @ design), len(scales), method="cholesky")
        start, slope = (line + scales * errors).T
        # No later factor is taken to exceed the largest of those that were fitted.
        if (kept := (slope < slowest) & (start < np.log(excess[steps].max()))).mean() > 0.5:
            return np.exp(np.exp(start[kept]) / -np.expm1(slope[kept]))[: sampling.draws]
    raise InputError(
        "The later factors do not clearly fall towards 1, so no tail can be fitted. State it, as in tail = 1.05."
    )


def _nearly_empty(triangle: Triangle) -> Array:
    """The latest cells that are 0 or less; or tiny, for any premium, beside the older origins' at that age."""
    scaled = triangle.amounts / (np.asarray(triangle.premium)[:, None] if triangle.is_priced else 1)
    usual = pd.DataFrame(scaled).where(scaled > 0).rolling(5, min_periods=1).median().shift().to_numpy()
    tiny = (scaled < NEXT_TO_NOTHING * usual) & triangle.running[:, None]
    return (tiny | (triangle.amounts <= 0)) & (triangle.ahead == 0)


def _absent_origins(triangle: Triangle, premium: Premium, left_out: Mapping[str, int]) -> Iterator[str]:
    """A new origin with nothing paid is easily left blank, and then it has no reserve even under a loss ratio."""
    known = {name.casefold() for name in triangle.origins}
    priced = [str(key) for key in premium if str(key).casefold() not in known] if isinstance(premium, Mapping) else []
    if triangle.last[-1] >= triangle.stride and (priced or "the origin has no amounts" in left_out):
        cause = f"origin {', '.join(priced[-5:])} has a premium but no amounts" if priced else "a row has no amounts"
        yield (
            f"The reserve covers no origin after {triangle.origins[-1]}, since {cause}. Where nothing is paid yet, "
            "give an amount of 0, with a 'premium' and a 'loss_ratio'."
        )


def _warnings(fit: TriangleFit, has_tail: bool) -> Iterator[str]:
    """Of where the method suits the triangle badly, and of what the reserve leaves out."""
    triangle, classical, methods = fit.fitted_triangle, fit.chain_ladder, fit.fixed_facts["methods"]
    lognormal = next((name for name in methods if name in LOGNORMAL.values()), None)
    if fit.family != "bornhuetter_ferguson" and (empty := _nearly_empty(triangle)).any():
        yield (
            f"Next to nothing is {fit.amount_basis} so far for {triangle.name(empty)}, so little is projected from it. "
            "If more is to come, give a 'premium' and a 'loss_ratio'."
        )
    if (odd := fit.outliers & (has_tail | triangle.running[:, None])).any():
        yield (
            f"The amount of {triangle.name(odd)} is far from what the loss ratio expects, so what is still to come "
            "there rests on the stated loss ratio alone. Check both. Payments that are only late would come on top."
        )
    if lognormal and (bad := triangle.amounts <= 0).any():
        cells = triangle.name(bad)
        yield f"The lognormal model leaves out the amounts of 0 or less: {cells}. The chain ladder uses them."
    if fit.family in ("over_dispersed", "bornhuetter_ferguson"):
        yield (
            f"The {fit.family} model is used, since {fit.reason}. It takes the pattern as the same for all origins, "
            "and on real triangles its ranges are too narrow."
        )
    if lognormal and "mack" not in methods and "ceiling" in fit.parameters and shortness(triangle) == 1:
        yield (
            f"On real triangles as short as this, the {lognormal} model's ranges are too narrow. Without a 'method' "
            "or 'priors', the mack model is used."
        )
    if not has_tail and classical["factors"][-1] ** triangle.per_year > 1.01:
        added = classical["factors"][-1] - 1
        yield f"The last step still adds {added:.1%}, but nothing is reserved beyond it. Set 'tail' if claims run on."
    if has_tail and (finished := (~triangle.running).sum()) > 1:
        yield (
            f"The {finished - 1} oldest origins passed the last period before the latest diagonal. The whole tail is "
            "reserved for them, though some of it may be paid already. If so, add their later periods, or leave them "
            "out."
        )
    if fit.amount_basis == "incurred":
        yield (
            "The amounts are incurred claims, so the answers are the IBNR: what is still to be reported, not all that "
            "is unpaid. Add the case reserves to them."
        )
    if not lognormal:
        return
    origins = np.array(triangle.origins)
    if triangle.premium is not None and len(unpriced := origins[~(triangle.premium > 0)]):
        yield f"No premium is used, since origin {', '.join(unpriced[:5])} has none above 0. Fill it in."
    unpaid = np.array([fit.run_off.of_origin(w)[0].mean() for w in range(len(origins))])
    if len(below := origins[(unpaid < 0) & (classical["reserves"] > 0)]):
        yield (
            f"The expected unpaid amount is negative for origin {', '.join(below[:5])}, unlike the chain ladder's. The "
            "model takes part of what came so far as noise that will be undone. Do not book such an origin alone."
        )
