"""A fitted copula, and fitting one to values whose places in their own distributions are given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from bayesact.copulas import Form
from bayesact.copulas.base import Copula
from bayesact.copulas.blended import BlendedCopula
from bayesact.copulas.checkerboard import Checkerboard
from bayesact.errors import InputError, warn
from bayesact.inference.batched import BatchedSurvey
from bayesact.inference.columns import Ledger, aligned
from bayesact.inference.comparison import LOO_DRAWS, Contender, choose
from bayesact.inference.concordance import bootstrap
from bayesact.inference.copula_problem import CopulaProblem, Rows
from bayesact.inference.dependence import Pair, Request, check_pairs, open_families, pairs_of
from bayesact.inference.fit import Evidence, Fit, RowCount, exact_checks
from bayesact.inference.levels import Levels, Ranked, Source
from bayesact.inference.part_rows import FEWEST_ROWS, named_columns, refuse_identical, same_rows
from bayesact.inference.posterior import DEFAULT_DRAWS, Posterior, Sampling, Survey
from bayesact.inference.row_groups import INTERVAL, Group, group_rows
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.maths import NUMPY, Maths, Tensor
from bayesact.numerics.parameters import check_names
from bayesact.numerics.progress import announce
from bayesact.numerics.streams import DEFAULT_SEED, stream
from bayesact.numerics.threads import map_threads
from bayesact.tables import as_flags

RANK_REPLICATES = 500
LOO_VALUES = 2e7
MOST_MOVE = 1.5  # of the spread at fixed margins; near perfect dependence, the first order gives far more than is so


class CopulaFit(Fit, BlendedCopula):
    """The posterior of a copula."""

    _survey: BatchedSurvey | None = None
    _z: Array  # the draws in the survey's coordinates

    @classmethod
    def single(cls, copula: Copula, evidence: Evidence, rows: RowCount) -> "CopulaFit":
        fit = cls([copula], np.zeros(copula.draws, dtype=int))
        fit._record(evidence, rows, evidence.warnings, None, ())
        return fit


def copula_of(problem: CopulaProblem, z: Array) -> Copula:
    if not problem.own.free and not problem.own.known:
        return problem.form.build({})._take(np.zeros(len(z), dtype=int))
    values = problem.values(z)
    held = {name: np.full(len(z), value) for name, value in problem.own.known.items()}
    return problem.form.build({p.name: values[p.name] for p in problem.own.free} | held)


def fit_from(survey: BatchedSurvey, posterior: Posterior, rows: RowCount, log_unit_shift: float = 0.0) -> CopulaFit:
    """The copula of a posterior. Its chains, and so its `idata`, hold any marginals' parameters too."""
    problem, name = survey.problem, survey.problem.form.name

    def classical() -> dict[str, Any]:
        return {"maximum_likelihood": survey.maximum_likelihood(log_unit_shift)}

    evidence = Evidence.from_posterior(name, survey, posterior, {}, classical)
    found = copula_of(problem, posterior.shuffled)
    priors = {p.name: evidence.priors[p.name] for p in problem.own.free} | dict.fromkeys(problem.own.known, "fixed")
    # A marginal that is not identified is warned of under its own name.
    doubts = evidence.warnings[not posterior.diagnostics["identified"] :]
    fit = CopulaFit.single(found, replace(evidence, parameters=found.parameters, priors=priors, warnings=doubts), rows)
    fit._survey, fit._z = survey, posterior.shuffled
    return fit


def compare(
    surveys: Mapping[str, BatchedSurvey], sample: Callable[[str, bool], CopulaFit], sampling: Sampling
) -> CopulaFit:
    """One family's fit, or the average of several over the same rows."""
    if len(surveys) == 1:
        announce(f"Fitting the {next(iter(surveys))} model of the dependence")
        return sample(next(iter(surveys)), False)
    counts = np.concatenate([rows.weights for rows in next(iter(surveys.values())).problem.rows])

    def height(survey: BatchedSurvey) -> float:
        return float(
            survey.problem.pointwise(survey.mode.z[None] if survey.problem.free else np.zeros((1, 0)))[0] @ counts
        )

    def score(survey: BatchedSurvey, fit: CopulaFit) -> Array:
        return survey.problem.pointwise(fit._z[: int(np.clip(LOO_VALUES / len(counts), 100, LOO_DRAWS))])

    contenders = {
        name: Contender(partial(height, one), partial(sample, name), partial(score, one))
        for name, one in surveys.items()
    }
    choice = choose(contenders, counts, sampling, "dependence")
    owned = [np.flatnonzero(choice.owner == index) for index in range(choice.owner.max() + 1)]  # as each was moved
    fit = CopulaFit([one._take(rows) for one, rows in zip(choice.fits.values(), owned, strict=False)], choice.owner)
    fit._record(choice.leader._evidence, choice.leader._row_count, choice.warnings, choice.fits, choice.rows)
    return fit


@dataclass(frozen=True)
class GivenMargins:
    """Fits copulas at the values' central levels, and then moves each draw as its own margins would."""

    names: Sequence[str]
    sources: Sequence[Source | None]
    rows: RowCount
    request: Request
    sampling: Sampling

    @cached_property
    def pairs(self) -> list[Pair]:
        return pairs_of(self.sources)

    @cached_property
    def grouped(self) -> tuple[list[Group], int]:
        return group_rows(self.sources, self.rows.used, max(abs(pair.kendall) for pair in self.pairs))

    def doubts(self) -> list[str]:
        rough = (
            f"{self.grouped[1]:,} rows have too many tied or censored parts; some stand at the middle of their range."
        )
        return [*check_pairs(self.pairs, self.names), *[rough] * bool(self.grouped[1])]

    def fit(self) -> CopulaFit:
        doubts, names = self.doubts(), open_families(self.request, self.pairs, False)
        if names == ["checkerboard"]:
            fit = self._checkerboard()
        elif names[0].endswith("yager"):
            fit = self._through_kendall(names[0])
        else:
            surveys = {name: self.survey(name) for name in names}
            fit = compare(surveys, lambda name, brief: self._sample(surveys[name], brief), self.sampling)
        fit.warnings = (*doubts, *fit.warnings)
        return fit

    def _rows(self, levels: Sequence[Levels | None]) -> list[Rows]:
        def cell(group: Group, index: int) -> tuple[Array, Array | None]:
            low, high, point = (values[:, group.members[index]] for values in levels[index] or ())
            low, high, point = (values[0] if len(values) == 1 else values for values in (low, high, point))
            return (low, high) if group.kinds[index] == INTERVAL else (point, None)

        groups = [group for group in self.grouped[0] if len(group.members) > 1]
        return [Rows({index: cell(group, index) for index in group.members}, group.weights) for group in groups]

    def survey(self, name: str) -> BatchedSurvey:
        rows = self._rows([source.central if source else None for source in self.sources])
        return BatchedSurvey(CopulaProblem(Form(name, len(self.names)), self.request.parameters(name), rows))

    def _sample(self, survey: BatchedSurvey, brief: bool) -> CopulaFit:
        problem, draws = survey.problem, self.sampling.draws
        if not problem.free:
            z = np.zeros((draws, 0))
            evidence = Evidence(problem.form.name, {}, {}, exact_checks(draws), {}, problem.build_model)
            fit = CopulaFit.single(copula_of(problem, z), evidence, self.rows)
            fit._z = z
            return fit
        posterior = survey.sample(self.sampling, f"{problem.form.name} copula", brief)
        # The likelihood is stated against that of independence, as it is where no value is an interval.
        plain = Form("independence", len(self.names))
        widths = sum(plain.log_probability(NUMPY, rows.cells, {}) @ rows.weights for rows in problem.rows)
        fit = fit_from(survey, posterior if brief else self._moved(survey, posterior), self.rows, -widths)
        fit._z = posterior.shuffled  # leaving a row out is judged at the central margins
        return fit

    def _moved(self, survey: BatchedSurvey, posterior: Posterior) -> Posterior:
        """To first order, other margins move the posterior by its covariance times their change in the gradient."""
        z = posterior.shuffled
        ranks_only = all(isinstance(source, Ranked) for source in self.sources)

        def work(draws: Array) -> Array:
            weights = stream(self.sampling.seed, "ranks", draws[0]).standard_exponential((len(draws), self.rows.used))
            levels = [source.of_draws(draws, weights) if source else None for source in self.sources]
            return survey.problem.slopes(survey.mode.z, self._rows(levels))

        count = min(len(z), RANK_REPLICATES) if ranks_only else len(z)
        with np.errstate(all="ignore"):
            slopes = np.vstack(map_threads(work, blocks(count, 40_000 // self.rows.used), None))
        slopes = np.nan_to_num(slopes - np.nanmedian(slopes, axis=0), posinf=0, neginf=0)
        moves = slopes @ np.atleast_2d(np.cov(z.T))
        # The first order fails for a wild draw of the margins, so none moves further than the rest suggest.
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
        survey = Survey(replace(self.request.parameters(name), data=data, log_likelihood=_kendall_likelihood))
        posterior = survey.sample(self.sampling, "yager copula")
        evidence = Evidence.from_posterior(name, survey, posterior, {}, dict)
        return CopulaFit.single(Form(name, 2).build(evidence.parameters), evidence, self.rows)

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
        doubts = [
            f"The checkerboard copula has {bins} bins, and makes parts independent within the top {1 / bins:.1%} of "
            "each. So it understates how often the very largest come together. For far tails, prefer family 'auto'."
        ]
        if (hidden := self._share_hidden()) > 0.05:
            doubts.append(
                f"Ties or censoring hide the order of {hidden:.0%} of the pairs of rows, and the checkerboard copula "
                "takes those as independent. For a censored or binned part, that understates the dependence."
            )
        if len(complete) < self.rows.used:
            doubts.append(f"The checkerboard copula rests on the {len(complete):,} rows that have every part.")
        draws, prior = self.sampling.draws, {"weights": "none (Bayesian bootstrap)"}
        board = Checkerboard(low, high, bins, self.sampling.seed, np.arange(draws))
        held = {"bins": np.full(draws, float(bins))}
        model = partial(_bootstrap_model, len(complete))
        evidence = Evidence("checkerboard", held, {"bins": held["bins"][None]}, exact_checks(draws), prior, model)
        return CopulaFit.single(board, replace(evidence, warnings=tuple(doubts)), self.rows)


def _kendall_likelihood(m: Maths, p: Mapping[str, Tensor], data: Mapping[str, Tensor]) -> Tensor:
    """The sample's artanh τ is close to normal, and for Yager's copula artanh τ = log(theta − 1) / 2."""
    return (-0.5 * ((m.log(p["theta"] - 1) / 2 - data["estimate"]) / data["error"]) ** 2).sum()


def _bootstrap_model(rows: int) -> Any:
    import pymc as pm

    with pm.Model() as model:
        pm.Dirichlet("weights", np.ones(rows))
    return model


def fit_copula(
    data: Any,
    family: str | Sequence[str] = "auto",
    *,
    censored: Mapping[str, Any] | None = None,
    priors: Mapping[str, Any] | None = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
    **fixed: Any,
) -> CopulaFit:
    """Fit a copula from ranks alone, with no model of the columns.

    data: a table, or columns by name. Values may be tied, of any sign, or missing.
    family: a name, "auto", or a list of names to compare and average.
    censored: for any column by name, a yes/no column that says where the true value is at least the one given.
    priors: a distribution for any parameter, by name. Any other keyword holds the parameter of that name fixed.
    """
    sampling, columns = Sampling(sampler, draws, seed), same_rows(named_columns(data, "data"))
    request = Request.of(family, fixed, priors, len(columns))
    if request.known:
        raise InputError(
            f"The {request.names[0]} copula has nothing left to fit. Use copula(), or leave out a parameter."
        )
    if not isinstance(censored, Mapping | None):
        raise InputError("censored must map the names of columns to yes/no columns.")
    check_names("The data, for censored,", censored or {}, list(columns))
    values = {name: column.to_numpy() for name, column in columns.items()}
    refuse_identical(values)
    ledger = Ledger(next(iter(columns.values())).index, "fit of the copula")
    ledger.drop(np.isnan(list(values.values())).all(axis=0), "every column is missing")
    sources = []
    for name, column in columns.items():
        flags = (censored or {}).get(name, np.zeros(len(column), dtype=bool))
        x, cut = values[name][ledger.used], aligned(flags, "censored", column, as_flags).to_numpy()[ledger.used]
        rows = np.flatnonzero(~np.isnan(x))
        if len(np.unique(x[rows])) < 2:
            raise InputError(f"'{name}' does not vary, so it has no ranks. Leave it out.")
        if len(rows) < len(x):
            ledger.warnings.append(f"'{name}' is missing in {ledger.name(np.isnan(values[name]))}; the rest is used.")
        sources.append(Ranked(x[rows], cut[rows], rows, len(x)))
    fit = GivenMargins(list(columns), sources, ledger.tally(), request, sampling).fit()
    fit.warnings = (*ledger.warnings, *fit.warnings)
    warn(fit.warnings)
    return fit
