"""Comparing families by PSIS-LOO, and averaging over those that the data cannot tell apart."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np
from scipy import special

from bayesact.errors import InputError
from bayesact.inference.engine.dry_run import FitWouldBegin, dry_run, each_fit
from bayesact.inference.engine.fitter import Sampling
from bayesact.inference.engine.importance import smooth_weights
from bayesact.inference.results.diagnostics import ComparisonRow, why_unfitted, why_unsound
from bayesact.inference.results.fit import Fit
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import stream

LOO_DRAWS = 1_000
LEAST_WEIGHT = 0.01
NOTABLE_WEIGHT = 0.25
HOPELESS = 25.0  # a log likelihood this far below the best needs only a brief sample to be ranked
WORST_K_HAT = 0.7
CLEAR_GAP = 4.0  # between two scores, if it is also twice its standard error
FIT_FAILURES = (ValueError, ArithmeticError, RuntimeError)  # InputError and LinAlgError are among the first


@dataclass(frozen=True)
class Contender[F: Fit]:
    max_log_likelihood: Callable[[], float]
    fit: Callable[[bool], F]  # takes whether a brief sample will do
    pointwise: Callable[[F], Array]  # the log likelihood of one observation of each row, for each draw
    objection: Callable[[F], str | None] | None = None  # why a full fit cannot be used, as a clause: "it cannot ..."


@dataclass(frozen=True)
class Choice[F: Fit]:
    fits: dict[str, F]  # by weight, heaviest first
    rows: list[ComparisonRow]  # one for each fit, and then one for each candidate that has none
    owner: Array  # for each draw, its position among the fits
    warnings: list[str]

    @property
    def leader(self) -> F:
        return next(iter(self.fits.values()))

    def shares(self) -> list[tuple[F, Array]]:
        """Each family that has weight, with the rows of its draws that go into the average."""
        return list(zip(self.fits.values(), map(np.arange, np.bincount(self.owner)), strict=False))

    def record_on(self, average: F) -> F:
        """Gives the average of the families the leader's result, and the comparison."""
        average.set_result(self.leader.fit_result, self.leader.row_count, self.warnings, self.fits, self.rows)
        return average


def scored_draws(fit: Fit) -> dict[str, Array]:
    """The leading draws of its parameters, which are enough for a score."""
    return {name: draws[:LOO_DRAWS] for name, draws in fit.parameters.items()}


def interleave(pieces: Sequence[Array], owner: Array) -> Array:
    """Draw i is the next one of `pieces[owner[i]]`."""
    found = np.empty((len(owner), *pieces[0].shape[1:]))
    found[np.argsort(owner, kind="stable")] = np.concatenate(pieces)
    return found


def leave_one_out(log_likelihood: Array) -> tuple[Array, Array]:
    """Each observation's log predictive density without itself, and the k-hat of that estimate."""
    log_likelihood = np.maximum(log_likelihood, -1e100)
    least = log_likelihood.min(axis=0)
    elpd = least - np.log(np.exp(least - log_likelihood).mean(axis=0))
    k_hat = np.zeros(len(elpd))
    # Smoothing changes nothing where all the weights are within a factor of e of each other.
    for row in np.flatnonzero(np.ptp(log_likelihood, axis=0) > 1):
        log_weights, k_hat[row] = smooth_weights(-log_likelihood[:, row])
        elpd[row] = special.logsumexp(log_weights + log_likelihood[:, row])
    return elpd, k_hat


def averaging_weights(elpd: Array, counts: Array, log_odds: Array, rng: np.random.Generator) -> Array:
    """Pseudo-BMA+ weights (Yao, Vehtari, Simpson and Gelman 2018), from a row of `elpd` for each family."""
    shares = rng.standard_gamma(counts, (1_000, len(counts)))
    totals = counts.sum() * (shares @ elpd.T) / shares.sum(axis=1, keepdims=True)
    weights = special.softmax(totals + log_odds, axis=1).mean(axis=0)
    weights[weights < LEAST_WEIGHT] = 0
    return weights / weights.sum()


class _Contest[F: Fit]:
    """The candidates' fits and scores so far, and what speaks against each."""

    def __init__(self, contenders: Mapping[str, Contender[F]], subject: str) -> None:
        self.contenders, self.subject = contenders, subject
        self.fits: dict[str, F] = {}
        self.scores: dict[str, tuple[Array, Array]] = {}
        self.errors: dict[str, Exception] = {}
        self.objections: dict[str, str] = {}
        self.unsound: dict[str, str] = {}

    def maxima(self) -> dict[str, float]:
        # An error from before a fit begins, such as a misspelt prior, is the user's to mend and stops the run.
        for contender in self.contenders.values():
            with dry_run(), suppress(FitWouldBegin):
                contender.max_log_likelihood()
        found = {}

        def measure(name: str) -> None:
            announce(f"Preparing the {name} model of the {self.subject}")
            try:
                found[name] = self.contenders[name].max_log_likelihood()
            except FIT_FAILURES as error:
                self.errors[name] = error

        each_fit(partial(measure, name) for name in self.contenders)
        return found

    def enter(self, name: str, brief: bool) -> None:
        """A brief sample is not judged: it gives way to a full one before it carries weight."""
        announce(f"Fitting the {name} model of the {self.subject}")
        contender = self.contenders[name]
        try:
            fit = contender.fit(brief)
            with np.errstate(all="ignore"):
                self.scores[name] = leave_one_out(contender.pointwise(fit))
            if not np.isfinite(self.scores[name][0]).all():
                raise FloatingPointError("its likelihood is not a number")
        except FIT_FAILURES as error:
            self.errors[name] = error
            self.fits.pop(name, None)
            return
        self.fits[name] = fit
        if not brief and (reason := why_unsound(fit.diagnostics)):
            self.unsound[name] = reason
        if not brief and contender.objection and (objection := contender.objection(fit)):
            self.objections[name] = objection.rstrip(".")

    def excluded(self, odds: Mapping[str, float]) -> dict[str, str]:
        """Why each candidate gets no weight. Those that failed their checks keep theirs where no sound one is left."""
        barred = {name: why_unfitted(error) for name, error in self.errors.items()} | self.objections
        left = [name for name in self.fits if name not in barred and odds.get(name, 1.0)]
        if not left and not self.fits:
            raise next(iter(self.errors.values()))
        if not left:
            reasons = "; ".join(f"{name}, because {reason}" for name, reason in barred.items())
            raise InputError(f"No model of the {self.subject} can be used: {reasons}. Name another.")
        return barred if set(left) <= set(self.unsound) else self.unsound | barred


def choose[F: Fit](
    contenders: Mapping[str, Contender[F]],
    counts: Array,
    sampling: Sampling,
    subject: str,
    odds: Mapping[str, float] | None = None,
    reserved: Mapping[str, float] | None = None,
) -> Choice[F]:
    """`odds` are the prior weights that differ from 1. A family gets its `reserved` weight whatever its score.

    One that cannot be fitted, meets an objection or fails its checks gets none, and its row says why under "excluded".
    """
    odds, reserved, contest = odds or {}, reserved or {}, _Contest(contenders, subject)
    maxima = contest.maxima()
    brief = {name for name, own in maxima.items() if own < max(maxima.values()) - HOPELESS} - set(reserved)

    def weigh(names: list[str]) -> dict[str, float]:
        kept, elpd = np.array([reserved.get(name, 0.0) for name in names]), [contest.scores[name][0] for name in names]
        with np.errstate(divide="ignore"):
            log_odds = np.log([odds.get(name, 1.0) for name in names])
        shares = averaging_weights(np.array(elpd), counts, log_odds, stream(sampling.seed, "weights", subject))
        return dict(zip(names, (kept + (1 - kept.sum()) * shares).tolist(), strict=True))

    pending = list(maxima)
    while True:
        for name in pending:
            contest.enter(name, name in brief)
        excluded = contest.excluded(odds)
        weights = weigh([name for name in contest.fits if name not in excluded])
        if not (pending := [name for name, weight in weights.items() if weight and name in brief]):
            break
        brief -= set(pending)

    rows = _rows(contest, weights, excluded, counts)
    fits = {row["family"]: contest.fits[row["family"]] for row in rows if row["family"] in contest.fits}
    edges = np.cumsum([row["weight"] for row in rows])
    owner = np.searchsorted(edges, (np.arange(sampling.draws) + 0.5) / sampling.draws)
    owner = stream(sampling.seed, "owner", subject).permutation(owner)
    forgone = weigh(list(contest.fits)) if excluded else {}
    return Choice(fits, rows, owner, _exclusions(rows, forgone, subject) + _warnings(fits, rows[: len(fits)], subject))


def _rows[F: Fit](
    contest: _Contest[F], weights: Mapping[str, float], excluded: Mapping[str, str], counts: Array
) -> list[ComparisonRow]:
    """Scores are set against the best of those that are not excluded."""
    totals = {name: float(contest.scores[name][0] @ counts) for name in contest.fits}
    best, rows = contest.scores[max(weights, key=totals.__getitem__)][0], list[ComparisonRow]()
    for name in sorted(totals, key=lambda name: (-weights.get(name, 0.0), name in excluded, -totals[name])):
        elpd, k_hat = contest.scores[name]
        gaps = elpd - best
        row = ComparisonRow(
            family=name,
            weight=weights.get(name, 0.0),
            elpd=totals[name],
            elpd_difference=float(gaps @ counts),
            difference_se=float(np.sqrt(counts @ (gaps - np.average(gaps, weights=counts)) ** 2)),
            unreliable_points=int(np.ceil(counts @ ~(k_hat <= WORST_K_HAT))),
            identified=contest.fits[name].diagnostics["identified"],
            excluded=excluded.get(name),
        )
        rows.append(row)
    blank = cast(ComparisonRow, dict.fromkeys(rows[0]) | {"weight": 0.0})
    return rows + [blank | {"family": name, "excluded": excluded[name]} for name in contest.errors]


def _exclusions(rows: list[ComparisonRow], forgone: Mapping[str, float], subject: str) -> list[str]:
    """`forgone` are the weights by the scores alone. A family that had none to lose needs no warning."""
    warnings = []
    for row in rows:
        if not row["excluded"] or forgone.get(row["family"]) == 0:
            continue
        text = f"The {row['family']} model of the {subject} gets no weight, because {row['excluded']}."
        if row["family"] in forgone:
            text += f" Its score would have given it {forgone[row['family']]:.0%}."
        if (gap := row["elpd_difference"] or 0) > max(CLEAR_GAP, 2 * (error := row["difference_se"] or 0)):
            text += (
                f" The models that are left fit the data clearly worse, by {gap:.1f} ± {error:.1f} in the score, so "
                "the answer may be off by more than its interval shows. Look at each family's answer."
            )
        warnings.append(text)
    return warnings


def _warnings(fits: Mapping[str, Fit], rows: list[ComparisonRow], subject: str) -> list[str]:
    warnings: list[str] = []
    for row in rows:
        result = fits[row["family"]].fit_result
        # A minor family that tends to a simpler one is unidentified as a matter of course.
        notable = row is rows[0] or (row["weight"] >= NOTABLE_WEIGHT and not rows[0]["identified"])
        if notable or (row["weight"] and not result.diagnostics["converged"]):
            warnings += result.warnings
    if shaky := [row["family"] for row in rows if row["weight"] >= NOTABLE_WEIGHT and row["unreliable_points"]]:
        warnings.append(
            f"The comparison of families for the {subject} leans on single observations (k-hat above "
            f"{WORST_K_HAT} for {', '.join(shaky)}), so its weights are rough. Look at each family's answer."
        )
    return warnings
