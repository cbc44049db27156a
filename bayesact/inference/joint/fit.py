"""Fitting the parts of a loss together with their dependence."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from bayesact.copulas.base import Copula
from bayesact.distributions.base import Distribution
from bayesact.distributions.past_claims import PastClaims
from bayesact.errors import BayesactWarning, InputError, check_choice, located, warn
from bayesact.inference.borrowing.severity import is_informed
from bayesact.inference.copula.fitted import CopulaFit
from bayesact.inference.copula.given_marginals import CopulaGivenMarginals
from bayesact.inference.copula.pseudo_observations import Modelled, Ranked, Source
from bayesact.inference.copula.request import WITHOUT_LIKELIHOOD, Request
from bayesact.inference.engine.dry_run import each_fit
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.joint.draws import JointDraws
from bayesact.inference.joint.model import JointModel
from bayesact.inference.joint.occurrence import fit_patterns, prior_rows, without_occurrence
from bayesact.inference.joint.pairing import pair_draws
from bayesact.inference.joint.part_rows import PartRows, read_parts, refuse_identical
from bayesact.inference.joint.predictive_checks import PredictiveCheck
from bayesact.inference.results.fit import named_warnings, summary_of
from bayesact.inference.results.provenance import Traced, traced
from bayesact.inference.severity.fit import SeverityFit, fit_severity
from bayesact.inference.severity.listed_claims import Listed
from bayesact.inference.severity.nonparametric import EXACT_FAMILIES
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import DEFAULT_SEED, stream
from bayesact.risks.joint.composition import Composition

METHODS = ("joint", "marginals_first", "ranks")
FEW_VALUES = 20  # a column with no more, each repeated, is discrete


@dataclass(frozen=True, eq=False, repr=False)
class JointFit(Traced):
    """The posterior of a loss's `parts`, by name, and of their `dependence`. Draw i of each goes with draw i of all.

    `method` is the one that was used.
    """

    parts: Mapping[str, Distribution]
    dependence: Copula
    method: str
    loss_composition: Composition
    pattern_rows: Array  # how many rows show each pattern of occurrence
    left_out: dict[str, int]  # the number of rows for each reason
    alternatives: Mapping[str, Composition] = field(default_factory=dict)  # under each compared copula alone
    warnings: tuple[str, ...] = ()
    own_rows: Any = None  # the PartRows, which a loaded fit lacks

    def member_fits(self) -> dict[str, Any]:
        return {**self.parts, "dependence": self.dependence}

    @property
    def draws(self) -> int:
        return self.loss_composition.draws

    @property
    def occurrence(self) -> pd.DataFrame:
        """For each set of parts that occur together, its rows in the data and its probability."""
        return pd.DataFrame(self.pattern_posterior(0.95)).set_index("parts").rename(index=" + ".join)

    def pattern_posterior(self, interval: float) -> list[dict[str, Any]]:
        whole, names = self.loss_composition, np.array(list(self.parts))
        return [
            {"parts": tuple(names[pattern].tolist()), "rows": int(rows)} | summary_of(chances, interval)
            for pattern, rows, chances in zip(whole.patterns, self.pattern_rows, whole.chances.T, strict=True)
        ]

    @property
    def efficiency(self) -> float:
        return min(self.dependence.efficiency, *(part.efficiency for part in self.parts.values()))

    @cached_property
    def claim_listing(self) -> Listed:
        if self.own_rows is None:
            return Listed.from_tally(int(self.pattern_rows.sum()), self.left_out)
        return Listed.of(self.own_rows.countable, self.own_rows.ledger.index)

    @cached_property
    def fitted_losses(self) -> PastClaims | None:
        """A row of parts for each loss that has them all. A saved fit keeps a histogram of their totals."""
        if self.own_rows is None or not len(
            losses := self.check.observed.T[~np.isnan(self.check.observed).any(axis=0)]
        ):
            return None
        censored = sum(part.fitted_claims.censored for part in self.parts.values() if part.fitted_claims)
        return PastClaims(losses, np.ones(len(losses)), censored, np.empty(0))

    @cached_property
    def check(self) -> PredictiveCheck:
        return PredictiveCheck.of(self.loss_composition, self.own_rows, list(self.parts.values()))

    def __repr__(self) -> str:
        parts = ", ".join(f"{name} ({part.family})" for name, part in self.parts.items())
        return f"<JointFit: {parts}; {self.dependence.family} copula; {self.pattern_rows.sum():,} rows>"


@traced
def fit_joint(
    parts: Any,
    dependence: str | Sequence[str] = "auto",
    *,
    method: str = "joint",
    total_threshold: float | None = None,
    priors: Mapping[str, Any] | None = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
    **fixed: Any,
) -> JointFit:
    """Fit the parts of a loss, and the copula that joins them, to rows that each hold one loss.

    parts: a table, or a dict by name. An entry is a column; or a dict with the `column` and any of `family`,
        `threshold`, `limit`, `censored`, `bin_upper`, `priors` and fixed parameters; or a known distribution.
        A zero means that the part did not occur.
    dependence: a copula family, "auto", or a list of families to compare and average.
    method: "joint", "marginals_first" or "ranks".
    total_threshold: only losses whose parts add up to this or more were recorded.
    priors, and any other keyword: a prior for, or a fixed value of, the copula's parameter of that name.
        priors["occurrence"] gives a number of prior rows for combinations of parts, as in {"a + b": 5}.
    """
    fit = fit_parts(parts, dependence, method, total_threshold, priors, Sampling(sampler, draws, seed), fixed)
    warn(fit.warnings)
    return fit


def fit_parts(
    parts: Any,
    dependence: Any,
    method: str,
    total_threshold: float | None,
    priors: Any,
    sampling: Sampling,
    fixed: Mapping[str, Any],
    cap_ratio: Array | None = None,
) -> JointFit:
    """With `cap_ratio`, the parts are not added: in each row, the first is cut at that multiple of the second."""
    rows = replace(read_parts(parts, total_threshold), cap_ratio=cap_ratio)
    own_priors = without_occurrence(priors) if cap_ratio is None else priors
    request = Request.of(dependence, fixed, own_priors, len(rows.names), rows.names)
    occurrence = fit_patterns(rows.occurs, prior_rows(priors, rows.names), sampling)
    _check_request(request, check_choice("method", method, METHODS), rows)
    alone = each_fit(partial(_fit_alone, *pair, sampling) for pair in zip(rows.names, rows.given, strict=True))
    fits = {index: fit for index, fit in enumerate(alone) if isinstance(fit, SeverityFit) and index in rows.fitted}
    if not request.known:
        refuse_identical({rows.names[k]: _spread_out(fit, rows.seen[k]) for k, fit in fits.items()})
    ranked = {k: _ranked(fit, rows.seen[k]) for k, fit in fits.items()}
    orders = dict(zip(fits, _paired(fits, ranked, rows, sampling), strict=True))
    state = JointDraws(alone, orders, sampling.draws)
    by_rank = [k for k, fit in fits.items() if _has_ranks(fit) and (method == "ranks" or _needs_ranks(fit))]
    by_rank = [] if rows.threshold else by_rank
    sources: list[Source | None] = [None] * len(alone)
    for k, fit in fits.items():
        modelled = Modelled(state.marginal(k), fit.recorded.claims, ranked[k].rows)
        sources[k] = ranked[k] if k in by_rank or (request.names == ["checkerboard"] and _has_ranks(fit)) else modelled
    marginals = CopulaGivenMarginals(rows.names, sources, rows.ledger.tally(), request, sampling)

    notes: list[str] = []
    gaps = any(len(ranked[k].rows) < rows.occurs[k].sum() for k in fits)
    found: Copula
    if rows.threshold:
        found = state.all_from(JointModel(marginals, list(fits.values()), rows.threshold).compared())
    elif request.known:
        found, method = request.known, "marginals_first"
    elif (
        method == "joint"
        and not any(map(_needs_ranks, fits.values()))
        and not set(request.names) & set(WITHOUT_LIKELIHOOD)
    ):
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


def _check_request(request: Request, method: str, rows: PartRows) -> None:
    if len(rows.fitted) < len(rows.names) and not request.known:
        name = next(name for k, name in enumerate(rows.names) if k not in rows.fitted)
        raise InputError(
            f"The part '{name}' has no column, so its dependence on the others cannot be fitted. Give it a column, "
            "or state the copula's parameters."
        )
    if rows.threshold and (method != "joint" or set(request.names) & set(WITHOUT_LIKELIHOOD)):
        raise InputError(
            "total_threshold reshapes the parts and their dependence, so it needs method 'joint' and a copula with a "
            "parametric density. Change those, or leave it out and fit the parts as they were recorded."
        )


def _fit_alone(name: str, given: Any, sampling: Sampling) -> Distribution:
    if isinstance(given, Distribution):
        return given
    arguments = dict(given)
    if is_informed(arguments.get("borrow"), arguments.get("priors")):
        raise InputError(f"The part '{name}' takes priors only for its parameters, and cannot borrow. State those.")
    with warnings.catch_warnings(), located(f"The part '{name}':"):
        warnings.simplefilter("ignore", BayesactWarning)
        return fit_severity(arguments.pop("column"), **arguments, **vars(sampling))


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


def _paired(
    fits: Mapping[int, SeverityFit], ranked: Mapping[int, Ranked], rows: PartRows, sampling: Sampling
) -> list[Array]:
    sources, rng = list(ranked.values()), stream(sampling.seed, "pairing")
    amounts = [source.values for source in sources]
    return pair_draws(list(fits.values()), amounts, sources, rows.seen.shape[1], sampling.draws, rng)


def _finished(
    state: JointDraws, found: Copula, method: str, rows: PartRows, notes: list[str], occurrence: tuple[Array, Array]
) -> JointFit:
    parts = dict(zip(rows.names, state.finished(bool(rows.threshold)), strict=True))
    every = np.arange(len(occurrence[1]))
    aligned = {name: part.take_draws(every % part.draws) for name, part in parts.items()}
    whole = Composition(aligned, found.take_draws(every % found.draws), *occurrence, rows.threshold)
    for (name, part), occurs in zip(parts.items(), rows.occurs, strict=True):
        if rows.threshold or not occurs.all():
            lost = "the threshold on the total" if rows.threshold else "its chance of being zero"
            part.warnings_alone = (
                f"Taken out of its joint fit, '{name}' lacks {lost}. To keep it, use Joint(fit).",
            ) * isinstance(part, SeverityFit)
    alternatives = {}
    if isinstance(found, CopulaFit):
        for family, candidate in found.candidates.items() if found.ranking else ():
            some = whole.take(np.arange(candidate.draws))
            own = dict(zip(rows.names, state.marginals_of(candidate), strict=True)) if rows.threshold else some.parts
            alternatives[family] = replace(some, parts=own, copula=candidate.take_draws(np.arange(candidate.draws)))
        found.fitted_alone = False
    counts = np.array([np.equal(rows.occurs.T, pattern).all(axis=1).sum() for pattern in whole.patterns])
    fit = JointFit(
        MappingProxyType(parts), found, method, whole, counts, dict(rows.ledger.left_out), alternatives, (), rows
    )
    said = named_warnings(parts)
    said += [f"dependence: {doubt}" for doubt in (*notes, *found.warnings)]
    said += fit.check.part_warnings() if rows.threshold else []
    vars(fit)["warnings"] = (*rows.ledger.warnings, *said, *fit.check.doubts(isinstance(found, CopulaFit)))
    return fit
