"""A fitted regression, under one family or the average of several, and what it predicts for any rows."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from bayesact.inference.engine.comparison import Contender, choose, interleave
from bayesact.inference.engine.fitter import Fitter, Posterior, Sampling
from bayesact.inference.engine.model import standardise
from bayesact.inference.engine.priors import check_priors
from bayesact.inference.inputs.columns import refuse_rows
from bayesact.inference.inputs.rows import Rows
from bayesact.inference.rating.design import Design, Reading, UnseenCell, distinct_rows
from bayesact.inference.rating.regression import Observed, Regression, spread_name
from bayesact.inference.rating.responses import Response
from bayesact.inference.results.fit import Fit, RowCount
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.types import Options
from bayesact.tables import name_rows

MOST_SETS, LOO_VALUES = 2_000, 1e8  # of rows that are left out together; and rows times draws


@dataclass(frozen=True)
class Predictor:
    """Row i has the linear predictor matrix[kind[i]] @ coefficients, with a column for each draw."""

    matrix: sparse.csr_array
    kind: Array
    coefficients: Array
    warnings: tuple[str, ...]


class RegressionFit(Fit):
    """Its parameters are the coefficients, on the log scale, and the family's own."""

    design: Design
    fitter: Fitter[Regression]
    unconstrained: Array
    coefficients: Array  # by draw and coefficient, over all the families
    other_parameters: Mapping[str, Array]  # likewise, with NaN where a draw's family has no such parameter
    sizes: Array  # of each coefficient's column
    unit: float
    seed: int
    fitted_rows: Rows

    def set_posterior(self, fitter: Fitter[Regression], z: Posterior[Regression], rows: RowCount, seed: int) -> None:
        model, fixed = fitter.model, {name: float(value) for name, value in fitter.model.fixed.items()}
        result = z.result(model.response.family, fixed)
        self.set_result(result, rows)
        self.fitter, self.unconstrained, self.seed = fitter, z.shuffled, seed
        self.design, self.sizes, self.unit = model.seen.design, model.sizes, model.seen.unit
        self.coefficients, self.draws = model.coefficient_draws(self.unconstrained), len(self.unconstrained)
        self.other_parameters = {name: result.parameters[name] for name in (*(p.name for p in model.free), *fixed)}

    @property
    def observed(self) -> Observed:
        return self.fitter.model.seen

    def at_mode(self) -> tuple[Array, dict[str, float]]:
        """At the posterior's mode: each fitted row's mean for a unit of weight, and the family's own parameters."""
        model, seen, z = self.fitter.model, self.observed, self.fitter.mode.z[None]
        own = {name: value[0] for name, value in model.parameters_at(z)[""].items()}
        return np.exp(seen.matrix @ model.coefficient_draws(z)[0])[seen.kind] / seen.unit, own

    def unseen(self, cell: UnseenCell, draws: int) -> Array:
        """A new level is like those that were seen."""
        term = cell.term
        rng = stream(self.seed, "new level", self.family, term.name, cell.label.casefold())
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
        read, warnings = self.design.read(rows), []
        for text, (values, _) in read.items():
            if (factor := self.design.factors[text]).levels is None:
                remedy = "Fill it in, or leave the rows out."
                refuse_rows(rows.index, ~np.isfinite(values), f"{text} has no value", remedy)
                margin = 0.1 * np.ptp(factor.knots)
                if (outside := (values < factor.knots[0] - margin) | (values > factor.knots[-1] + margin)).any():
                    warnings.append(
                        f"{text} lies well outside the fitted range in {name_rows(rows.index[outside])}, so its "
                        "effect there is extrapolated."
                    )
        kind, matrix, new_cells = _distinct(self.design, read, len(rows))
        for name in dict.fromkeys(cell.term.name for cell in new_cells):
            labels = [cell.label for cell in new_cells if cell.term.name == name]
            warnings.append(
                f"{name} has {len(labels):,} level{'s' * (len(labels) > 1)} with no data in the fit "
                f"({'; '.join(labels[:5])}{' and more' * (len(labels) > 5)}). Each is taken to be like the others, "
                "with a wider interval."
            )
        columns = np.vstack([self.coefficients[:draws].T, *(self.unseen(cell, draws) for cell in new_cells)])
        return Predictor(matrix, kind, np.ascontiguousarray(columns), tuple(warnings))


def _distinct(design: Design, read: dict[str, Reading], size: int) -> tuple[Array, sparse.csr_array, list[UnseenCell]]:
    """Each row's kind, the design matrix of the kinds, and the levels that the design has not seen."""
    kind, firsts = distinct_rows([values for values, _ in read.values()], size)
    return kind, *design.matrix({text: (values[firsts], names) for text, (values, names) in read.items()}, len(firsts))


def observe(design: Design, rows: Rows, y: Array, w: Array, unit: float) -> Observed:
    kind, matrix, _ = _distinct(design, design.read(rows), len(rows))
    return Observed(design, matrix, kind, y if unit == 1 else standardise(y, unit), w, unit)


def fit_regression[F: RegressionFit](
    seen: Observed,
    responses: Sequence[Response],
    fixed: Mapping[str, float],
    priors: Options | None,
    rows: RowCount,
    subject: str,
    sampling: Sampling,
    kind: type[F],
) -> F:
    """Under one response, or the average of several."""

    def fit_one(fitter: Fitter[Regression], brief: bool) -> F:
        fit, family = kind(), fitter.model.response.family
        fit.set_posterior(fitter, fitter.sample(sampling, f"{subject} {family}", brief), rows, sampling.seed)
        return fit

    if len(responses) == 1:
        announce(f"Fitting the {responses[0].family} model of the {subject}")
        return fit_one(Fitter(Regression(seen, responses[0], fixed, priors)), False)
    count, draws = min(len(seen.y), MOST_SETS), int(np.clip(LOO_VALUES / len(seen.y), 100, 500))
    places = stream(sampling.seed, "sets").permutation(len(seen.y)) % count
    sets = sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))))

    def contender(response: Response) -> Contender[F]:
        foreign = {p.name for other in responses if other is not response for p in other.listed}
        own = ({k: v for k, v in given.items() if k not in foreign} for given in (fixed, check_priors(priors or {})))
        fitter = Fitter(Regression(seen, response, *own))
        return Contender(
            lambda: float(fitter.model.pointwise(fitter.mode.z[None], sets).sum()),
            partial(fit_one, fitter),
            lambda fit: fitter.model.pointwise(fit.unconstrained[:draws], sets),
        )

    choice = choose({one.family: contender(one) for one in responses}, np.ones(count), sampling, subject)
    fit, shares, blank = copy.copy(choice.leader), choice.shares(), np.full(len(choice.owner), np.nan)
    fit.set_result(fit.fit_result, rows, choice.warnings, choice.fits, choice.rows)
    fit.coefficients = interleave([one.coefficients[own] for one, own in shares], choice.owner)
    fit.other_parameters = {
        name: interleave([one.other_parameters.get(name, blank)[own] for one, own in shares], choice.owner)
        for candidate in choice.fits.values()
        for name in candidate.other_parameters
    }
    return fit
