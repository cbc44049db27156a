"""A fitted copula: one family's posterior, or the average of several."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from bayesact.copulas.base import Copula
from bayesact.copulas.blended import BlendedCopula
from bayesact.inference.copula.model import CopulaModel
from bayesact.inference.engine.comparison import LOO_DRAWS, Contender, choose
from bayesact.inference.engine.fitter import Fitter, Posterior, Sampling
from bayesact.inference.results.fit import Fit, FitResult, RowCount
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce
from bayesact.numerics.types import JsonTable

LOO_VALUES = 2e7

type CopulaFitter = Fitter[CopulaModel]


class CopulaFit(Fit, BlendedCopula):
    """The posterior of a copula."""

    candidates: Mapping[str, "CopulaFit"]
    fitter: CopulaFitter | None = None
    unconstrained: Array  # the draws of the model's unconstrained parameters

    @classmethod
    def single(cls, copula: Copula, result: FitResult, rows: RowCount) -> "CopulaFit":
        fit = cls([copula], np.zeros(copula.draws, dtype=int))
        fit.set_result(result, rows)
        return fit


def copula_of(model: CopulaModel, z: Array) -> Copula:
    if not model.own.free and not model.own.known:
        return model.form.build({}).take_draws(np.zeros(len(z), dtype=int))
    values = model.values(z)
    held = {name: np.full(len(z), value) for name, value in model.own.known.items()}
    return model.form.build({p.name: values[p.name] for p in model.own.free} | held)


def fit_from(fitter: CopulaFitter, posterior: Posterior[CopulaModel], rows: RowCount, unit_shift: float) -> CopulaFit:
    """The copula of a posterior. Its chains, and so its `idata`, hold any marginals' parameters too."""
    model = fitter.model

    def classical() -> JsonTable:
        return {"maximum_likelihood": fitter.likelihood.estimates(unit_shift)}

    result = posterior.result(model.form.name, classical=classical)
    found = copula_of(model, posterior.shuffled)
    priors = {p.name: result.priors[p.name] for p in model.own.free} | dict.fromkeys(model.own.known, "fixed")
    # A marginal that is not identified is warned of under its own name.
    warnings = result.warnings[not posterior.diagnostics["identified"] :]
    fit = CopulaFit.single(found, replace(result, parameters=found.parameters, priors=priors, warnings=warnings), rows)
    fit.fitter, fit.unconstrained = fitter, posterior.shuffled
    return fit


def compare(
    fitters: Mapping[str, CopulaFitter], sample: Callable[[CopulaFitter, bool], CopulaFit], sampling: Sampling
) -> CopulaFit:
    """One family's fit, or the average of several over the same rows."""
    family, first = next(iter(fitters.items()))
    if len(fitters) == 1:
        announce(f"Fitting the {family} model of the dependence")
        return sample(first, False)
    counts = np.concatenate([rows.weights for rows in first.model.rows])

    def at_mode(fitter: CopulaFitter) -> float:
        z = fitter.mode.z[None] if fitter.model.free else np.zeros((1, 0))
        return float(fitter.model.pointwise(z)[0] @ counts)

    def score(fitter: CopulaFitter, fit: CopulaFit) -> Array:
        return fitter.model.pointwise(fit.unconstrained[: int(np.clip(LOO_VALUES / len(counts), 100, LOO_DRAWS))])

    contenders = {
        name: Contender(partial(at_mode, one), partial(sample, one), partial(score, one))
        for name, one in fitters.items()
    }
    choice = choose(contenders, counts, sampling, "dependence")
    # Each draw keeps its own number, since it was moved for that draw of the marginals.
    parts = [one.take_draws(np.flatnonzero(choice.owner == index)) for index, (one, _) in enumerate(choice.shares())]
    return choice.record_on(CopulaFit(parts, choice.owner))
