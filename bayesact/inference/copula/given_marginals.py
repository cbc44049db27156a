"""Fitting a copula to values whose places in their own distributions are given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesact.copulas import Form
from bayesact.copulas.families.checkerboard import Checkerboard
from bayesact.errors import InputError
from bayesact.inference.copula.concordance import bootstrap
from bayesact.inference.copula.fitted import CopulaFit, compare, copula_of, fit_from
from bayesact.inference.copula.model import CopulaModel, CopulaParameters, RowBlock
from bayesact.inference.copula.pseudo_observations import PseudoObservations, Ranked, Source
from bayesact.inference.copula.request import Pair, Request, check_pairs, open_families, pairs_of
from bayesact.inference.copula.row_groups import INTERVAL, RowGroup, group_rows
from bayesact.inference.engine.fitter import Fitter, Posterior, Sampling
from bayesact.inference.engine.model import SimpleModel
from bayesact.inference.inputs.named_columns import FEWEST_ROWS
from bayesact.inference.results.diagnostics import exact_checks
from bayesact.inference.results.fit import FitResult, RowCount
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.threads import map_threads

if TYPE_CHECKING:
    import pymc as pm

RANK_REPLICATES = 500
MOST_MOVE = 1.5  # of the spread at fixed marginals; near perfect dependence, the first order gives far more than is so


@dataclass(frozen=True)
class CopulaGivenMarginals:
    """Fits copulas at the central pseudo-observations, and then moves each draw as its own marginals would."""

    names: Sequence[str]
    sources: Sequence[Source | None]
    rows: RowCount
    request: Request
    sampling: Sampling

    @cached_property
    def pairs(self) -> list[Pair]:
        return pairs_of(self.sources)

    @cached_property
    def grouped(self) -> tuple[list[RowGroup], int]:
        return group_rows(self.sources, self.rows.used, max(abs(pair.kendall) for pair in self.pairs))

    def warnings(self) -> list[str]:
        rough = (
            f"{self.grouped[1]:,} rows have too many tied or censored parts; some stand at the middle of their range."
        )
        return [*check_pairs(self.pairs, self.names), *[rough] * bool(self.grouped[1])]

    def fit(self) -> CopulaFit:
        warnings, names = self.warnings(), open_families(self.request, self.pairs, False)
        if names == ["checkerboard"]:
            fit = self._checkerboard()
        elif names[0].endswith("yager"):
            fit = self._through_kendall(names[0])
        else:
            fitters = {name: self.fitter(name) for name in names}
            fit = compare(fitters, lambda name, brief: self._sample(fitters[name], brief), self.sampling)
        fit.warnings = (*warnings, *fit.warnings)
        return fit

    def _rows(self, observations: Sequence[PseudoObservations | None]) -> list[RowBlock]:
        def cell(group: RowGroup, index: int) -> tuple[Array, Array | None]:
            low, high, point = (values[:, group.members[index]] for values in observations[index] or ())
            low, high, point = (values[0] if len(values) == 1 else values for values in (low, high, point))
            return (low, high) if group.kinds[index] == INTERVAL else (point, None)

        groups = [group for group in self.grouped[0] if len(group.members) > 1]
        return [RowBlock({index: cell(group, index) for index in group.members}, group.weights) for group in groups]

    def fitter(self, name: str) -> Fitter[CopulaModel]:
        rows = self._rows([source.central if source else None for source in self.sources])
        form = Form(name, len(self.names))
        return Fitter(CopulaModel({"": CopulaParameters.of(form, self.request.parameters(name))}, form, rows))

    def _sample(self, fitter: Fitter[CopulaModel], brief: bool) -> CopulaFit:
        model, draws = fitter.model, self.sampling.draws
        if not model.free:
            z = np.zeros((draws, 0))
            result = FitResult(model.form.name, {}, {}, exact_checks(draws), {}, model.build_model)
            fit = CopulaFit.single(copula_of(model, z), result, self.rows)
            fit.unconstrained = z
            return fit
        posterior = fitter.sample(self.sampling, f"{model.form.name} copula", brief)
        # The likelihood is stated against that of independence, as it is where no value is an interval.
        plain = Form("independence", len(self.names))
        widths = sum(plain.log_probability(NUMPY, rows.cells, {}) @ rows.weights for rows in model.rows)
        fit = fit_from(fitter, posterior if brief else self._moved(fitter, posterior), self.rows, -widths)
        fit.unconstrained = posterior.shuffled  # leaving a row out is judged at the central marginals
        return fit

    def _moved(self, fitter: Fitter[CopulaModel], posterior: Posterior[CopulaModel]) -> Posterior[CopulaModel]:
        """To first order, other marginals move the posterior by its covariance times their change in the gradient."""
        z = posterior.shuffled
        ranks_only = all(isinstance(source, Ranked) for source in self.sources)

        def work(draws: Array) -> Array:
            weights = stream(self.sampling.seed, "ranks", draws[0]).standard_exponential((len(draws), self.rows.used))
            observations = [source.of_draws(draws, weights) if source else None for source in self.sources]
            return fitter.model.slopes(fitter.mode.z, self._rows(observations))

        count = min(len(z), RANK_REPLICATES) if ranks_only else len(z)
        with np.errstate(all="ignore"):
            slopes = np.vstack(map_threads(work, blocks(count, 40_000 // self.rows.used), None))
        slopes = np.nan_to_num(slopes - np.nanmedian(slopes, axis=0), posinf=0, neginf=0)
        moves = slopes @ np.atleast_2d(np.cov(z.T))
        # The first order fails for a wild draw of the marginals, so none moves further than the rest suggest.
        bound = 2.5 * np.quantile(np.abs(moves), 0.9, axis=0)
        moves = np.clip(moves, -bound, bound)
        moves *= np.minimum(MOST_MOVE * z.std(axis=0) / np.maximum(moves.std(axis=0), 1e-300), 1)
        moved = np.empty_like(z)
        moved[posterior.order] = z + moves[np.arange(len(z)) % count]
        return replace(posterior, chains=moved.reshape(posterior.chains.shape))

    def _share_hidden(self) -> float:
        """The largest share, in any column, of the pairs of rows whose order is not known."""
        return max(float(np.mean(special.expit(s.central[1]) - special.expit(s.central[0]))) for s in self.sources if s)

    def _through_kendall(self, name: str) -> CopulaFit:
        pair, rng = self.pairs[0], stream(self.sampling.seed, "kendall")
        if self._share_hidden() > 0.05:
            raise InputError(
                "The yager copula is fitted through Kendall's τ, which so many tied, binned or censored values "
                "distort. Use 'gumbel' or 'joe', which allow for them."
            )
        found, resampled = bootstrap(pair.x, pair.y, rng)
        inside = 1 - 1 / len(pair.x)
        estimate, scatter = (np.arctanh(np.clip(tau, -inside, inside)) for tau in (found[2], resampled[:, 2]))
        data = {"estimate": np.array([estimate]), "error": np.array([max(scatter.std(), 0.5 / np.sqrt(len(pair.x)))])}
        model = SimpleModel(name, self.request.parameters(name), data, _kendall_likelihood)
        result = Fitter(model).sample(self.sampling, "yager copula").result(name)
        return CopulaFit.single(Form(name, 2).build(result.parameters), result, self.rows)

    def _checkerboard(self) -> CopulaFit:
        sources = [source for source in self.sources if source]
        complete = np.flatnonzero(np.bincount(np.concatenate([source.rows for source in sources])) == len(sources))
        if len(complete) < FEWEST_ROWS:
            raise InputError(
                f"The checkerboard copula needs {FEWEST_ROWS} rows with every part. Name a parametric one."
            )
        low, high = (
            np.array([special.expit(s.central[end][0, np.isin(s.rows, complete)]) for s in sources]) for end in (0, 1)
        )
        bins = int(self.request.fixed.get("bins", np.clip(np.sqrt(len(complete)) / 2, 3, 50)))
        if bins > len(complete):
            raise InputError(f"bins is {bins:,}, more than the {len(complete):,} rows. Lower it.")
        warnings = [
            f"The checkerboard copula has {bins} bins, and makes parts independent within the top {1 / bins:.1%} of "
            "each. So it understates how often the very largest come together. For far tails, prefer family 'auto'."
        ]
        if (hidden := self._share_hidden()) > 0.05:
            warnings.append(
                f"Ties or censoring hide the order of {hidden:.0%} of the pairs of rows, and the checkerboard copula "
                "takes those as independent. For a censored or binned part, that understates the dependence."
            )
        if len(complete) < self.rows.used:
            warnings.append(f"The checkerboard copula rests on the {len(complete):,} rows that have every part.")
        draws, prior = self.sampling.draws, {"weights": "none (Bayesian bootstrap)"}
        board = Checkerboard(low, high, bins, self.sampling.seed, np.arange(draws))
        held, model = {"bins": np.full(draws, float(bins))}, partial(_bootstrap_model, len(complete))
        return CopulaFit.single(board, FitResult.exact("checkerboard", held, prior, model, warnings), self.rows)


def _kendall_likelihood(m: Maths, p: Values, data: Values) -> Tensor:
    """The sample's artanh τ is close to normal, and for Yager's copula artanh τ = log(theta − 1) / 2."""
    return (-0.5 * ((m.log(p["theta"] - 1) / 2 - data["estimate"]) / data["error"]) ** 2).sum(axis=-1)


def _bootstrap_model(rows: int) -> "pm.Model":
    import pymc as pm

    with pm.Model() as model:
        pm.Dirichlet("weights", np.ones(rows))
    return model
