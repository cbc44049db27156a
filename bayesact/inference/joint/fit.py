"""Fitting the parts of a loss: check the input, fit each part alone, fit their dependence, and make the fit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from types import MappingProxyType

import numpy as np

from bayesact.copulas.base import Copula
from bayesact.distributions.base import Distribution
from bayesact.distributions.past_claims import PastClaims
from bayesact.errors import InputError, check_choice, located, silenced, warn
from bayesact.inference.borrowing.severity import is_informed
from bayesact.inference.copula.fitted import CopulaFit
from bayesact.inference.copula.given_marginals import CopulaGivenMarginals
from bayesact.inference.copula.options import CopulaOptions
from bayesact.inference.copula.pseudo_observations import Modelled, Ranked, Source
from bayesact.inference.engine.dry_run import each_fit
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.inputs.named_columns import Columns, refuse_identical
from bayesact.inference.joint.draws import JointDraws, PartDraws
from bayesact.inference.joint.fitted import JointFit
from bayesact.inference.joint.model import JointModel
from bayesact.inference.joint.occurrence import fit_patterns, prior_rows, without_occurrence
from bayesact.inference.joint.pairing import pair_draws
from bayesact.inference.joint.part_rows import PartRows, read_parts
from bayesact.inference.joint.predictive_checks import PredictiveCheck
from bayesact.inference.results.fit import named_warnings
from bayesact.inference.results.provenance import traced
from bayesact.inference.severity.fit import fit_severity
from bayesact.inference.severity.fitted import SeverityFit
from bayesact.inference.severity.nonparametric import EXACT_FAMILIES
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.numerics.types import ColumnLike, Options
from bayesact.risks.joint.composition import Composition

METHODS = ("joint", "marginals_first", "ranks")
FEW_VALUES = 20  # a column with no more, each repeated, is discrete


@traced
def fit_joint(
    parts: Columns[ColumnLike | Options | Distribution],
    dependence: str | Sequence[str] = "auto",
    *,
    method: str = "joint",
    total_threshold: float | None = None,
    priors: Options | None = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
    **fixed: ColumnLike,
) -> JointFit:
    """Fit the parts of a loss, and the copula that joins them, to rows that each hold one loss.

    Parameters
    ----------
    parts : table or dict
        By name, each part's column; or a dict with its "column" and any of "family", "threshold", "limit", "censored",
        "bin_upper", "priors" and fixed parameters, as `fit_severity` takes them; or a known distribution. A zero means
        that the part did not occur.
    dependence : str or list of str
        A copula family, "auto", or a list of families to compare and average.
    method : {"joint", "marginals_first", "ranks"}
        Whether all is fitted in one likelihood, the copula given the fitted marginals, or the copula from ranks.
    total_threshold : float, optional
        Only losses whose parts add up to this or more were recorded.
    priors : dict, optional
        A distribution for any parameter of the copula, by name. Under "occurrence", a number of prior rows for
        combinations of parts, as in {"a + b": 5}.
    sampler : {"auto", "nuts"}
        "auto" uses importance sampling, and NUTS where that fails its checks.
    draws, seed : int
        The number of posterior draws, and the seed of their random numbers.
    **fixed : float or matrix
        Holds the copula's parameter of that name fixed.

    Returns
    -------
    JointFit
        With `parts`, `dependence`, `occurrence`, `method`, `left_out` and `warnings`. `Joint(fit)` makes it a risk.

    Examples
    --------
    >>> import bayesact as ba
    >>> claims = ba.read_table("data/loss_alae.csv")[::5]
    >>> parts = {name: {"column": claims[name], "family": "lognormal"} for name in ("loss", "alae")}
    >>> ba.fit_joint(parts, "gumbel", draws=400)
    <JointFit: loss (lognormal), alae (lognormal); gumbel copula; 300 rows>
    """
    sampling = Sampling(sampler, draws, seed)
    fit = fit_parts(read_parts(parts, total_threshold), dependence, method, priors, fixed, sampling)
    warn(fit.warnings)
    return fit


def fit_parts(
    rows: PartRows, dependence: object, method: str, priors: Options | None, fixed: Options, sampling: Sampling
) -> JointFit:
    """`fit_joint` for rows that have been read. Its warnings are kept in the fit, and not issued."""
    own_priors = without_occurrence(priors) if rows.cap_ratio is None else priors
    request = CopulaOptions.of(dependence, fixed, own_priors, len(rows.names), rows.names)
    occurrence = fit_patterns(rows.occurs, prior_rows(priors, rows.names), sampling)
    _check_request(request, check_choice("method", method, METHODS), rows)

    # Each part alone, with its draws in an order that goes with the others'.
    alone = each_fit(partial(_fit_alone, *pair, sampling) for pair in zip(rows.names, rows.given, strict=True))
    fits = {index: fit for index, fit in enumerate(alone) if isinstance(fit, SeverityFit) and index in rows.fitted}
    if not request.known:
        refuse_identical({rows.names[k]: _spread_out(fit, rows.seen[k]) for k, fit in fits.items()})
    ranked = {k: _ranked(fit, rows.seen[k]) for k, fit in fits.items()}
    orders = pair_draws(list(fits.values()), list(ranked.values()), sampling)
    paired = {k: PartDraws(rows.names[k], fits[k], order) for k, order in zip(fits, orders, strict=True)}
    state = JointDraws(alone, paired, sampling.draws)

    # The copula takes a part by its ranks or by its fitted marginal.
    by_rank = [k for k, fit in fits.items() if _has_ranks(fit) and (method == "ranks" or _needs_ranks(fit))]
    by_rank = [] if rows.threshold else by_rank
    sources: list[Source | None] = [None] * len(alone)
    for k, fit in fits.items():
        modelled = Modelled(paired[k].in_order, fit.recorded.claims, ranked[k].rows)
        sources[k] = ranked[k] if k in by_rank or (request.names == ["checkerboard"] and _has_ranks(fit)) else modelled
    marginals = CopulaGivenMarginals(rows.names, sources, rows.ledger.row_count(), request, sampling)

    # The dependence, by the method asked for where the input allows it.
    notes: list[str] = []
    gaps = any(len(ranked[k].rows) < rows.occurs[k].sum() for k in fits)
    found: Copula
    if rows.threshold:
        found = state.all_from(JointModel(marginals, list(fits.values()), rows.threshold).compared())
    elif request.known:
        found, method = request.known, "marginals_first"
    elif method == "joint" and request.has_likelihood and not any(map(_needs_ranks, fits.values())):
        found = state.refit_together(marginals)
        method = "marginals_first" if state.gave_way else method
    else:
        if method == "joint" and by_rank:
            notes.append(
                f"'{rows.names[by_rank[0]]}' is discrete or has no parametric family, so the marginals were fitted "
                "first and the copula takes that part by its ranks."
            )
        found = marginals.fit()
        by_data = request.names == ["checkerboard"] or len(by_rank) == len(fits)
        method = "kendall" if found.family.endswith("yager") else "ranks" if by_data else "marginals_first"
    if gaps and method != "joint":
        notes.append(
            "The marginals were fitted alone, so empty cells are taken to be unrelated to the other parts' amounts. If "
            "they are commoner for small losses, the fit is biased. Method 'joint' with a fitted copula allows for "
            "that."
        )
    return _finished(state, found, method, rows, notes, occurrence)


def _check_request(request: CopulaOptions, method: str, rows: PartRows) -> None:
    if len(rows.fitted) < len(rows.names) and not request.known:
        name = next(name for k, name in enumerate(rows.names) if k not in rows.fitted)
        raise InputError(
            f"The part '{name}' has no column, so its dependence on the others cannot be fitted. Give it a column, "
            "or state the copula's parameters."
        )
    if rows.threshold and (method != "joint" or not request.has_likelihood):
        raise InputError(
            "total_threshold reshapes the parts and their dependence, so it needs method 'joint' and a copula with a "
            "parametric density. Change those, or leave it out and fit the parts as they were recorded."
        )


def fit_part(given: Options, sampling: Sampling) -> Distribution:
    """From its "column" and the other arguments of `fit_severity`. Its warnings are kept in the fit, and not issued."""
    arguments = {key: value for key, value in given.items() if value is not None}
    with silenced():
        return fit_severity(arguments.pop("column"), **arguments, **vars(sampling))


def _fit_alone(name: str, given: Distribution | Options, sampling: Sampling) -> Distribution:
    if isinstance(given, Distribution):
        return given
    if is_informed(given.get("borrow"), given.get("priors")):
        raise InputError(f"The part '{name}' takes priors only for its parameters, and cannot borrow. State those.")
    with located(f"The part '{name}':"):
        return fit_part(given, sampling)


def _spread_out(fit: SeverityFit, seen: Array) -> Array:
    values = np.full(len(seen), np.nan)
    values[seen] = fit.recorded.claims.typical
    return values


def _ranked(fit: SeverityFit, seen: Array) -> Ranked:
    claims = fit.recorded.claims
    return Ranked(claims.typical, np.isinf(claims.high), np.flatnonzero(seen), len(seen))


def _has_ranks(fit: SeverityFit) -> bool:
    """Whether the values can be put in order, which bins among exact amounts prevent."""
    claims = fit.recorded.claims
    lows, highs = np.unique([claims.low, claims.high], axis=1)
    return not claims.binned.any() or bool((lows[1:] >= highs[:-1]).all())


def _needs_ranks(fit: SeverityFit) -> bool:
    claims = fit.recorded.claims
    discrete = not claims.binned.any() and len(np.unique(claims.low)) <= min(FEW_VALUES, len(claims) / 5)
    return discrete or fit.family in EXACT_FAMILIES


def _finished(
    state: JointDraws, found: Copula, method: str, rows: PartRows, notes: list[str], occurrence: tuple[Array, Array]
) -> JointFit:
    parts = dict(zip(rows.names, state.finished(bool(rows.threshold)), strict=True))
    every = np.arange(len(occurrence[1]))
    aligned = {name: part.take_draws(every % part.draws) for name, part in parts.items()}
    whole = Composition(aligned, found.take_draws(every % found.draws), *occurrence, rows.threshold)
    for (name, part), occurs in zip(parts.items(), rows.occurs, strict=True):
        if isinstance(part, SeverityFit) and (rows.threshold or not occurs.all()):
            lost = "the threshold on the total" if rows.threshold else "its probability of being zero"
            part.warnings_alone = (f"Taken out of its joint fit, '{name}' lacks {lost}. To keep it, use Joint(fit).",)
    alternatives = {}
    if isinstance(found, CopulaFit):
        for family, candidate in found.candidates.items() if found.ranking else ():
            some = whole.take(np.arange(candidate.draws))
            own = {part.name: part.under(candidate) for part in state.parts.values()} if rows.threshold else some.parts
            alternatives[family] = replace(some, parts=own, copula=candidate.take_draws(np.arange(candidate.draws)))
        found.fitted_alone = False
    counts = np.array([np.equal(rows.occurs.T, pattern).all(axis=1).sum() for pattern in whole.patterns])
    check = PredictiveCheck.of(whole, rows, list(parts.values()))
    warnings = [*rows.ledger.warnings, *named_warnings(parts)]
    warnings += [f"dependence: {text}" for text in (*notes, *found.warnings)]
    warnings += check.part_warnings() if rows.threshold else []
    warnings += check.warnings(isinstance(found, CopulaFit))
    losses = check.observed.T[~np.isnan(check.observed).any(axis=0)]
    censored = sum(part.fitted_claims.censored for part in parts.values() if part.fitted_claims)
    past = PastClaims(losses, np.ones(len(losses)), censored, np.empty(0)) if len(losses) else None
    shown, left_out = MappingProxyType(parts), dict(rows.ledger.left_out)
    return JointFit(shown, found, method, whole, counts, left_out, alternatives, tuple(warnings), past, rows, check)
