"""A fitted regression, under one family or the average of several, and what it predicts for any rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from bayesact.errors import InputError
from bayesact.inference.engine.comparison import Contender, choose
from bayesact.inference.engine.fitter import Sampling
from bayesact.inference.engine.model import standardise
from bayesact.inference.inputs.rows import Rows
from bayesact.inference.rating.design import Design, Novelty, distinct_rows
from bayesact.inference.rating.regression import Observed, Regression, spread_name
from bayesact.inference.rating.regression_fitter import RegressionFitter
from bayesact.inference.rating.responses import Response
from bayesact.inference.results.fit import Fit, FitResult, RowCount
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import stream
from bayesact.tables import name_rows

MOST_SETS, LOO_VALUES = 2_000, 1e8  # of rows that are left out together; and rows times draws


@dataclass(frozen=True)
class Predictor:
    """Row i has the linear predictor matrix[kind[i]] @ coefficients, with a column for each draw."""

    matrix: Any
    kind: Array
    coefficients: Array
    warnings: tuple[str, ...]


class RegressionFit(Fit):
    """Its parameters are the coefficients, on the log scale, and the family's own."""

    design: Design
    fitter: RegressionFitter
    unconstrained: Array
    coefficients: Array  # by draw and coefficient, over all the families
    other_parameters: Mapping[
        str, Array
    ]  # likewise the other parameters, with NaN where a draw's family has no such one
    sizes: Array  # of each coefficient's column
    unit: float
    seed: int
    own_rows: Rows  # that were fitted

    @property
    def observed(self) -> Observed:
        return self.fitter.problem.seen

    def at_mode(self) -> tuple[Array, dict[str, float]]:
        """At the posterior's mode: each fitted row's mean for a unit of weight, and the family's own parameters."""
        model, seen, z = self.fitter.problem, self.observed, self.fitter.mode.z[None]
        own = {name: value[0] for name, value in model.at(z)[0][""].items()}
        return np.exp(seen.matrix @ model.betas(z)[0])[seen.kind] / seen.unit, own

    def unseen(self, novelty: Novelty, draws: int) -> Array:
        """A new level is like those that were seen."""
        term = novelty.term
        rng = stream(self.seed, "new level", self.family, term.name, novelty.label.casefold())
        if term.pooled:
            return self.other_parameters[spread_name(term)][:draws] * rng.standard_normal(draws)
        levels = self.coefficients[:draws, self.design.span(term)]
        every = np.prod([len(factor.levels or ()) for factor in term.categorical])
        levels = np.pad(levels, ((0, 0), (0, every - levels.shape[1])))
        # The default prior of a pooled factor's spread counts as three more levels.
        size = self.sizes[self.design.span(term)].mean()
        spread = np.sqrt((every * levels.var(axis=1) + 3 * (0.4 / size) ** 2) / (every + 2) * (1 + 1 / every))
        return levels.mean(axis=1) + spread * rng.standard_normal(draws)

    def predictor(self, rows: Rows, draws: int) -> Predictor:
        read, doubts = self.design.read(rows), []
        for text, (values, _) in read.items():
            if (factor := self.design.factors[text]).levels is None:
                if not (finite := np.isfinite(values)).all():
                    raise InputError(
                        f"{text} has no value in {name_rows(rows.index[~finite])}. Fill it in, or leave the rows out."
                    )
                margin = 0.1 * np.ptp(factor.knots)
                if (outside := (values < factor.knots[0] - margin) | (values > factor.knots[-1] + margin)).any():
                    doubts.append(
                        f"{text} lies well outside the fitted range in {name_rows(rows.index[outside])}, so its "
                        "effect there is extrapolated."
                    )
        kind, firsts = distinct_rows([values for values, _ in read.values()], len(rows))
        matrix, novelties = self.design.matrix(
            {text: (v[firsts], names) for text, (v, names) in read.items()}, len(firsts)
        )
        for name in dict.fromkeys(novelty.term.name for novelty in novelties):
            labels = [novelty.label for novelty in novelties if novelty.term.name == name]
            doubts.append(
                f"{name} has {len(labels):,} level{'s' * (len(labels) > 1)} with no data in the fit "
                f"({'; '.join(labels[:5])}{' and more' * (len(labels) > 5)}). Each is taken to be like the others, "
                "with a wider interval."
            )
        columns = np.vstack([self.coefficients[:draws].T, *(self.unseen(novelty, draws) for novelty in novelties)])
        return Predictor(matrix, kind, np.ascontiguousarray(columns), tuple(doubts))


def observe(design: Design, rows: Rows, y: Array, w: Array, unit: float) -> Observed:
    read = design.read(rows)
    kind, firsts = distinct_rows([values for values, _ in read.values()], len(rows))
    matrix = design.matrix({text: (values[firsts], names) for text, (values, names) in read.items()}, len(firsts))[0]
    return Observed(design, matrix, kind, y if unit == 1 else standardise(y, unit), w, unit)


def _fit_one[F: RegressionFit](
    fitter: RegressionFitter,
    subject: str,
    rows: RowCount,
    sampling: Sampling,
    brief: bool,
    kind: type[F] = RegressionFit,
) -> F:
    problem, fit = fitter.problem, kind()
    posterior, member = fitter.sample(sampling, f"{subject} {problem.response.family}", brief), problem.members[""]
    fixed = {name: float(value) for name, value in problem.given[0].items()}
    evidence = FitResult.from_posterior(problem.response.family, fitter, posterior, fixed, dict)
    fit.set_result(evidence, rows, evidence.warnings)
    fit.design, fit.fitter, fit.unconstrained, fit.seed = problem.seen.design, fitter, posterior.shuffled, sampling.seed
    fit.sizes, fit.unit = problem.sizes, problem.seen.unit
    fit.coefficients, fit.draws = problem.betas(fit.unconstrained), len(fit.unconstrained)
    fit.other_parameters = {name: evidence.parameters[name] for name in (*(p.name for p in member.free), *fixed)}
    return fit


def fit_regression[F: RegressionFit](
    seen: Observed,
    responses: Sequence[Response],
    fixed: Mapping[str, Any],
    priors: Any,
    rows: RowCount,
    subject: str,
    sampling: Sampling,
    kind: type[F] = RegressionFit,
) -> F:
    if len(responses) == 1:
        announce(f"Fitting the {responses[0].family} model of the {subject}")
        fitter = RegressionFitter(Regression(seen, responses[0], fixed, priors))
        return _fit_one(fitter, subject, rows, sampling, False, kind)
    count = min(len(seen.y), MOST_SETS)
    places = stream(sampling.seed, "sets").permutation(len(seen.y)) % count
    sets = sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))))
    contenders = {}
    for response in responses:
        foreign = {p.name for other in responses if other is not response for p in other.listed}
        own = [
            {k: v for k, v in given.items() if k not in foreign} if isinstance(given, Mapping) else given
            for given in (fixed, priors)
        ]
        fitter = RegressionFitter(Regression(seen, response, *own))
        contenders[response.family] = Contender(
            partial(lambda one: float(one.problem.pointwise(one.mode.z[None], sets).sum()), fitter),
            partial(_fit_one, fitter, subject, rows, sampling),
            lambda one: one.fitter.problem.pointwise(
                one.unconstrained[: int(np.clip(LOO_VALUES / len(places), 100, 500))], sets
            ),
        )
    choice = choose(contenders, np.ones(count), sampling, subject)
    fits, fit = choice.fits, kind()
    vars(fit).update(vars(choice.leader))
    fit.set_result(choice.leader.fit_result, rows, choice.warnings, fits, choice.rows)
    fit.coefficients = np.empty((len(choice.owner), len(seen.design.names)))
    fit.other_parameters = {
        name: np.full(len(choice.owner), np.nan) for one in fits.values() for name in one.other_parameters
    }
    for index, one in enumerate(fits.values()):
        taken = choice.owner == index
        fit.coefficients[taken] = one.coefficients[: taken.sum()]
        for name, values in one.other_parameters.items():
            fit.other_parameters[name][taken] = values[: taken.sum()]
    return fit
