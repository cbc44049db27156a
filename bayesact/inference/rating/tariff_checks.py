"""A tariff against its data: actual over expected by factor, and the lift on rows that a refit did not see."""

import numpy as np

from bayesact.inference.rating.fitted import TariffFit
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.types import JsonTable

FOLDS, GROUPS = 4, 10


def _totals(places: Array, size: int, exposure: Array, actual: Array, expected: Array) -> list[dict[str, float]]:
    sums = {"exposure": exposure, "actual": actual, "expected": expected, "error": (actual - expected) ** 2}
    found = {name: np.bincount(places, values, size) for name, values in sums.items()}
    found["error"] = np.sqrt(found["error"])
    return [{name: float(values[k]) for name, values in found.items()} for k in range(size)]


def check_tariff(tariff: TariffFit, seed: int) -> JsonTable:
    """Of costs; or of counts, where the policies' costs are not known."""
    rows, exposure, actual = tariff.book, tariff.exposures(tariff.book), tariff.actual
    main, parts = next(iter(tariff.parts.values())), dict(tariff.parts)
    if "severity" in parts and np.isnan(actual).all():
        seen = main.observed
        actual, parts = seen.y * exposure / seen.w, {"frequency": main}
    predictors = {name: fit.predictor(rows, 50) for name, fit in parts.items()}
    fold = stream(seed, "folds").permutation(len(rows)) % FOLDS
    fitted, unseen = np.zeros((2, len(rows)))
    by_policy = np.full(len(rows.table), -1)
    by_policy[rows.kept] = fold
    for name, fit in parts.items():
        one, size = predictors[name], fit.coefficients.shape[1]
        mean = np.append(fit.coefficients.mean(axis=0), one.coefficients[size:].mean(axis=1))
        fitted += (one.matrix @ mean)[one.kind]
        own = by_policy[fit.fitted_rows.kept]  # a claim goes with its policy
        for k in range(FOLDS):
            if (own != k).any() and fit.observed.y[own != k].any():
                mean[:size] = fit.fitter.model.refitted(own != k, fit.fitter.mode.z)
            unseen[fold == k] += (one.matrix @ mean)[one.kind[fold == k]]
    known = ~np.isnan(actual)
    exposure, actual, fitted, unseen = (values[known] for values in (exposure, actual, fitted, unseen))
    order = np.argsort(unseen, kind="stable")
    tenth = np.empty(len(order), dtype=int)
    tenth[order] = np.minimum((np.cumsum(exposure[order]) - exposure[order] / 2) / exposure.sum() * GROUPS, GROUPS - 1)
    by_factor = {}
    for name, levels in tariff.variables.finest(rows).items():
        totals = _totals(levels.places[known], len(levels.labels), exposure, actual, exposure * np.exp(fitted))
        by_factor[name] = [{"level": label, **row} for label, row in zip(levels.labels, totals, strict=True)]
    return {
        "of": "claims" if list(parts) == ["frequency"] else "cost",
        "by_factor": by_factor,
        "lift": _totals(tenth, GROUPS, exposure, actual, exposure * np.exp(unseen)),
    }
