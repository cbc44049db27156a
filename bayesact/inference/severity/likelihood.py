"""The likelihood of claim amounts that may be exact, censored, binned, truncated and inflated."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayesact.distributions.family import Family
from bayesact.inference.engine.model import standardise
from bayesact.inference.severity.claims import Claims
from bayesact.inference.severity.compression import compress, merge_equal
from bayesact.numerics.arrays import Array, weighted_quantile
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values

_KINDS = ("exact", "censored", "first_bin", "binned", "threshold")


def _terms(claims: Claims, signed: bool) -> Iterator[tuple[str, Array, Array]]:
    """Each kind of term in the likelihood, with the rows that have it and their amounts."""
    closed = claims.binned
    from_zero = (claims.low <= 0) & (not signed)
    kinds = (
        (claims.exact, [claims.low]),
        (np.isinf(claims.high) & ~from_zero, [claims.low]),
        (closed & from_zero, [claims.high]),
        (closed & ~from_zero, [claims.low, claims.high]),
        (np.isfinite(claims.threshold), [claims.threshold]),
    )
    for kind, (rows, amounts) in zip(_KINDS, kinds, strict=True):
        if rows.any():
            yield kind, rows, np.array(amounts)[:, rows]


def _term(family: type[Family], kind: str, m: Maths, p: Values, amounts: list[Tensor], age: Tensor) -> Tensor:
    growth = 0.0
    if "inflation" in p:
        growth = age * m.log1p(p["inflation"])
        amounts = [x * m.exp(growth) for x in amounts]
    if kind == "exact":
        return family.log_density_formula(m, amounts[0], p) + growth
    log_survival = family.log_survival_formula(m, amounts[0], p)
    if kind == "binned":
        return log_survival + m.log1mexp(family.log_survival_formula(m, amounts[1], p) - log_survival)
    if kind == "first_bin":
        return m.log1mexp(log_survival)
    return log_survival if kind == "censored" else -log_survival


def total_log_likelihood(family: type[Family], m: Maths, p: Values, data: Values) -> Tensor:
    total = 0.0
    for kind in _KINDS:
        if f"{kind}_weight" in data:
            amounts = [data[name] for name in (f"{kind}_amount", f"{kind}_upper") if name in data]
            term = _term(family, kind, m, p, amounts, data.get(f"{kind}_age"))
            total = total + (data[f"{kind}_weight"] * term).sum(axis=-1)
    return total


def pointwise(family: type[Family], parameters: Mapping[str, Array], claims: Claims) -> Array:
    """The log likelihood of one claim of each row, for each draw."""
    p = {name: values[:, None] for name, values in parameters.items()}
    result = np.zeros((len(next(iter(p.values()))), len(claims)))
    for kind, rows, amounts in _terms(claims, family.is_signed):
        age = claims.age[rows]
        if "inflation" not in p and (amounts == amounts[:, :1]).all():
            amounts = amounts[:, :1]
        result[:, slice(None) if rows.all() else rows] += _term(family, kind, NUMPY, p, list(amounts), age)
    return np.nan_to_num(result, nan=-np.inf, neginf=-np.inf)


def money_unit(claims: Claims) -> float:
    """The median size of the amounts."""
    sizes = np.abs(claims.typical)
    return float(weighted_quantile(sizes[sizes > 0], claims.weight[sizes > 0], 0.5))


def likelihood_data(claims: Claims, signed: bool, fit_inflation: bool, splice: float | None) -> dict[str, Array]:
    unit, data = money_unit(claims), dict[str, Array]()
    breaks = () if splice is None else (float(standardise(splice, unit)),)
    for kind, rows, amounts in _terms(claims, signed):
        table = standardise(amounts, unit)
        table, weight = merge_equal(
            np.vstack([table, claims.age[rows]]) if fit_inflation else table, claims.weight[rows]
        )
        if len(table) == 1:
            points, weight = compress(table[0], weight, breaks)
            table = points[None]
        names = ["amount", "upper"][: len(amounts)] + ["age"] * fit_inflation + ["weight"]
        data |= {f"{kind}_{name}": values for name, values in zip(names, [*table, weight], strict=True)}
    return data
