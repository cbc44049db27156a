"""A fitted copula: one family's posterior, or the average of several."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayesact.copulas.base import Copula
from bayesact.copulas.blended import BlendedCopula
from bayesact.inference.copula.model import CopulaModel
from bayesact.inference.engine.batched import BatchedFitter
from bayesact.inference.engine.comparison import LOO_DRAWS, Contender, choose
from bayesact.inference.engine.fitter import Posterior, Sampling
from bayesact.inference.results.fit import Fit, FitResult, RowCount
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce

LOO_VALUES = 2e7


class CopulaFit(Fit, BlendedCopula):
    """The posterior of a copula."""

    fitter: BatchedFitter | None = None
    unconstrained: Array  # the draws in the survey's coordinates

    @classmethod
    def single(cls, copula: Copula, evidence: FitResult, rows: RowCount) -> "CopulaFit":
        fit = cls([copula], np.zeros(copula.draws, dtype=int))
        fit.set_result(evidence, rows, evidence.warnings)
        return fit


def copula_of(problem: CopulaModel, z: Array) -> Copula:
    if not problem.own.free and not problem.own.known:
        return problem.form.build({}).take_draws(np.zeros(len(z), dtype=int))
    values = problem.values(z)
    held = {name: np.full(len(z), value) for name, value in problem.own.known.items()}
    return problem.form.build({p.name: values[p.name] for p in problem.own.free} | held)


def fit_from(fitter: BatchedFitter, posterior: Posterior, rows: RowCount, log_unit_shift: float = 0.0) -> CopulaFit:
    """The copula of a posterior. Its chains, and so its `idata`, hold any marginals' parameters too."""
    problem, name = fitter.problem, fitter.problem.form.name

    def classical() -> dict[str, Any]:
        return {"maximum_likelihood": fitter.maximum_likelihood(log_unit_shift)}

    evidence = FitResult.from_posterior(name, fitter, posterior, {}, classical)
    found = copula_of(problem, posterior.shuffled)
    priors = {p.name: evidence.priors[p.name] for p in problem.own.free} | dict.fromkeys(problem.own.known, "fixed")
    # A marginal that is not identified is warned of under its own name.
    doubts = evidence.warnings[not posterior.diagnostics["identified"] :]
    fit = CopulaFit.single(found, replace(evidence, parameters=found.parameters, priors=priors, warnings=doubts), rows)
    fit.fitter, fit.unconstrained = fitter, posterior.shuffled
    return fit


def compare(
    surveys: Mapping[str, BatchedFitter], sample: Callable[[str, bool], CopulaFit], sampling: Sampling
) -> CopulaFit:
    """One family's fit, or the average of several over the same rows."""
    if len(surveys) == 1:
        announce(f"Fitting the {next(iter(surveys))} model of the dependence")
        return sample(next(iter(surveys)), False)
    counts = np.concatenate([rows.weights for rows in next(iter(surveys.values())).problem.rows])

    def height(fitter: BatchedFitter) -> float:
        return float(
            fitter.problem.pointwise(fitter.mode.z[None] if fitter.problem.free else np.zeros((1, 0)))[0] @ counts
        )

    def score(fitter: BatchedFitter, fit: CopulaFit) -> Array:
        return fitter.problem.pointwise(fit.unconstrained[: int(np.clip(LOO_VALUES / len(counts), 100, LOO_DRAWS))])

    contenders = {
        name: Contender(partial(height, one), partial(sample, name), partial(score, one))
        for name, one in surveys.items()
    }
    choice = choose(contenders, counts, sampling, "dependence")
    owned = [np.flatnonzero(choice.owner == index) for index in range(choice.owner.max() + 1)]  # as each was moved
    fit = CopulaFit(
        [one.take_draws(rows) for one, rows in zip(choice.fits.values(), owned, strict=False)], choice.owner
    )
    fit.set_result(choice.leader.fit_result, choice.leader.row_count, choice.warnings, choice.fits, choice.rows)
    return fit
