"""Fitting a copula to values whose places in their own distributions are given."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesact.copulas import CopulaForm, auto_candidates
from bayesact.copulas.archimedean import negative_remedy
from bayesact.copulas.families.checkerboard import Checkerboard
from bayesact.errors import InputError
from bayesact.inference.copula.concordance import bootstrap, independent_error, kendall
from bayesact.inference.copula.fitted import CopulaFit, CopulaFitter, compare, copula_of, fit_from
from bayesact.inference.copula.model import CopulaModel, CopulaParameters, RowBlock
from bayesact.inference.copula.options import CopulaOptions
from bayesact.inference.copula.pseudo_observations import PseudoObservations, Ranked, Source
from bayesact.inference.copula.row_groups import INTERVAL, GroupedRows, RowGroup, group_rows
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
class _Pair:
    """Two parts' pseudo-observations, in the rows that have both."""

    names: str  # as a message gives them
    x: Array
    y: Array
    kendall: float


def _check_pairs(pairs: Sequence[_Pair]) -> list[str]:
    """Refuse data that no density fits, and return the warnings about the rest."""
    for pair in pairs:
        if abs(pair.kendall) > 1 - 1e-12 and len(pair.x) >= 10 and len(np.unique(pair.x)) >= 5:
            how = "the same" if pair.kendall > 0 else "exactly opposite"
            remedy = "'comonotonic'" if pair.kendall > 0 else "'yager', theta 1"
            raise InputError(
                f"{pair.names} rank the rows in {how} order, so no copula with a density fits them. Leave one out, or "
                f"set the dependence to {remedy}."
            )
    thin = [pair.names for pair in pairs if len(pair.x) < FEWEST_ROWS]
    if len(thin) == len(pairs):
        raise InputError(
            f"No two parts have amounts in {FEWEST_ROWS} of the same rows, so their dependence cannot be fitted. "
            "State it, for example as 'independence'."
        )
    if max(len(pair.x) for pair in pairs) < 30:
        return ["Fewer than 30 rows show the dependence, so its tails owe more to the family than to the data."]
    return [f"{'; '.join(thin)} hardly ever occur together, so their dependence rests on the model."] if thin else []


@dataclass(frozen=True)
class CopulaGivenMarginals:
    """Fits copulas at the central pseudo-observations, and then moves each draw as its own marginals would."""

    names: Sequence[str]
    sources: Sequence[Source | None]
    rows: RowCount
    request: CopulaOptions
    sampling: Sampling

    @cached_property
    def _pairs(self) -> list[_Pair]:
        found = []
        for (first, one), (second, other) in itertools.combinations(zip(self.names, self.sources, strict=True), 2):
            if one is not None and other is not None:
                _, left, right = np.intersect1d(one.rows, other.rows, return_indices=True)
                x, y = one.central.point[0, left], other.central.point[0, right]
                found.append(_Pair(f"'{first}' and '{second}'", x, y, kendall(x, y)))
        return found

    @cached_property
    def grouped(self) -> GroupedRows:
        return group_rows(self.sources, self.rows.used, max(abs(pair.kendall) for pair in self._pairs))

    def warnings(self) -> list[str]:
        """About the data. Those that no density fits are refused."""
        warnings = _check_pairs(self._pairs)
        if rough := self.grouped.rough_rows:
            warnings.append(
                f"{rough:,} rows have too many tied or censored parts; some stand at the middle of their range."
            )
        return warnings

    def families(self, biased: bool = False) -> list[str]:
        """Those to fit. A threshold on the total makes the sample's τ `biased`, and then it rules nothing out."""
        names, dimension = self.request.names, self.request.dimension
        errors = np.array([independent_error(len(pair.x)) for pair in self._pairs])
        weights = errors**-2 / np.sum(errors**-2)
        average = float(weights @ [pair.kendall for pair in self._pairs])
        score = average * float(np.sqrt(np.sum(errors**-2))) * (not biased or average > 0)
        if not names:
            return auto_candidates(dimension, positive=score > -2, negative=score < 2)
        if len(names) == 1 and (name := names[0]) != "checkerboard":
            form = CopulaForm(name, dimension)
            base, rotated = form.base.family, form.rotated
            if form.base.negative_up_to < dimension and (score if rotated else -score) > 3:
                remedy = f"Use '{base}' or 'auto'." if rotated else negative_remedy(base, dimension)
                raise InputError(
                    f"The {name} copula has only {'negative' if rotated else 'positive'} dependence, but Kendall's τ "
                    f"in the data is {average:.3f}. {remedy}"
                )
        return names

    def fit(self) -> CopulaFit:
        warnings, names = self.warnings(), self.families()
        if names == ["checkerboard"]:
            fit = self._checkerboard()
        elif names[0].endswith("yager"):
            fit = self._through_kendall(names[0])
        else:
            fit = compare({name: self.fitter(name) for name in names}, self._sample, self.sampling)
        fit.warnings = (*warnings, *fit.warnings)
        return fit

    def _rows(self, observations: Sequence[PseudoObservations | None]) -> list[RowBlock]:
        def cell(group: RowGroup, index: int) -> tuple[Array, Array | None]:
            low, high, point = (values[:, group.members[index]] for values in observations[index] or ())
            low, high, point = (values[0] if len(values) == 1 else values for values in (low, high, point))
            return (low, high) if group.kinds[index] == INTERVAL else (point, None)

        groups = [group for group in self.grouped.groups if len(group.members) > 1]
        return [RowBlock({index: cell(group, index) for index in group.members}, group.weights) for group in groups]

    def fitter(self, name: str) -> CopulaFitter:
        rows = self._rows([source.central if source else None for source in self.sources])
        form = CopulaForm(name, len(self.names))
        return Fitter(CopulaModel({"": CopulaParameters.of(form, self.request.parameters(name))}, form, rows))

    def _sample(self, fitter: CopulaFitter, brief: bool) -> CopulaFit:
        model, draws = fitter.model, self.sampling.draws
        if not model.free:
            z = np.zeros((draws, 0))
            result = FitResult(model.form.name, {}, {}, exact_checks(draws), {}, model.build_model)
            fit = CopulaFit.single(copula_of(model, z), result, self.rows)
            fit.unconstrained = z
            return fit
        posterior = fitter.sample(self.sampling, f"{model.form.name} copula", brief)
        # The likelihood is stated against that of independence, as it is where no value is an interval.
        plain = CopulaForm("independence", len(self.names))
        widths = sum(plain.log_probability(NUMPY, rows.cells, {}) @ rows.weights for rows in model.rows)
        fit = fit_from(fitter, posterior if brief else self._moved(fitter, posterior), self.rows, -widths)
        fit.unconstrained = posterior.shuffled  # leaving a row out is judged at the central marginals
        return fit

    def _moved(self, fitter: CopulaFitter, posterior: Posterior[CopulaModel]) -> Posterior[CopulaModel]:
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
        central = (source.central for source in self.sources if source)
        return max(float(np.mean(special.expit(high) - special.expit(low))) for low, high, _ in central)

    def _through_kendall(self, name: str) -> CopulaFit:
        pair, rng = self._pairs[0], stream(self.sampling.seed, "kendall")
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
        return CopulaFit.single(CopulaForm(name, 2).build(result.parameters), result, self.rows)

    def _checkerboard(self) -> CopulaFit:
        sources = [source for source in self.sources if source]
        complete = np.flatnonzero(np.bincount(np.concatenate([source.rows for source in sources])) == len(sources))
        if len(complete) < FEWEST_ROWS:
            raise InputError(
                f"The checkerboard copula needs {FEWEST_ROWS} rows with every part. Name a parametric one."
            )
        low = special.expit([one.central.low[0, np.isin(one.rows, complete)] for one in sources])
        high = special.expit([one.central.high[0, np.isin(one.rows, complete)] for one in sources])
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
