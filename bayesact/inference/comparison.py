"""Comparing families by PSIS-LOO, and averaging over those that the data cannot tell apart."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bayesact.inference.fit import Fit
from bayesact.inference.importance import smooth_weights
from bayesact.inference.posterior import Sampling
from bayesact.inference.rehearsal import each_fit
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce
from bayesact.numerics.streams import stream

LOO_DRAWS = 1_000
LEAST_WEIGHT = 0.01
NOTABLE_WEIGHT = 0.25
HOPELESS = 25.0  # a log likelihood this far below the best needs only a brief sample to be ranked
WORST_K_HAT = 0.7


@dataclass(frozen=True)
class Contender[F: Fit]:
    height: Callable[[], float]  # the highest log likelihood
    fit: Callable[[bool], F]  # takes whether a brief sample will do
    pointwise: Callable[[F], Array]  # the log likelihood of one observation of each row, for each draw


@dataclass(frozen=True)
class Choice[F: Fit]:
    fits: dict[str, F]  # by weight, heaviest first
    rows: list[dict[str, Any]]
    owner: Array  # for each draw, its position among the fits
    warnings: list[str]

    @property
    def leader(self) -> F:
        return next(iter(self.fits.values()))

    def parts(self) -> list[Any]:
        """Each family's share of the draws."""
        fits: list[Any] = list(self.fits.values())
        return [fits[index]._take(np.arange(count)) for index, count in enumerate(np.bincount(self.owner))]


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


def choose[F: Fit](
    contenders: Mapping[str, Contender[F]],
    counts: Array,
    sampling: Sampling,
    subject: str,
    odds: Mapping[str, float] | None = None,
    reserved: Mapping[str, float] | None = None,
) -> Choice[F]:
    """`odds` are the prior weights that differ from 1. A family gets its `reserved` weight whatever its score."""
    kept = np.array([(reserved or {}).get(name, 0.0) for name in contenders])
    with np.errstate(divide="ignore"):
        log_odds = np.log([(odds or {}).get(name, 1.0) for name in contenders])

    def height(name: str) -> float:
        announce(f"Preparing the {name} model of the {subject}")
        return contenders[name].height()

    heights = dict(zip(contenders, each_fit(partial(height, name) for name in contenders), strict=True))
    brief = {name for name, own in heights.items() if own < max(heights.values()) - HOPELESS} - set(reserved or ())
    fits, scores, pending = {}, {}, list(contenders)
    while pending:
        for name in pending:
            announce(f"Fitting the {name} model of the {subject}")
            fits[name] = contenders[name].fit(name in brief)
            with np.errstate(all="ignore"):
                scores[name] = leave_one_out(contenders[name].pointwise(fits[name]))
        elpd = np.array([scores[name][0] for name in contenders])
        weights = averaging_weights(elpd, counts, log_odds, stream(sampling.seed, "weights", subject))
        weights = kept + (1 - kept.sum()) * weights
        pending = [name for name, weight in zip(contenders, weights, strict=True) if weight and name in brief]
        brief -= set(pending)

    names, totals = list(contenders), elpd @ counts
    rows = []
    for index in np.lexsort((-totals, -weights)):
        gaps = elpd[index] - elpd[totals.argmax()]
        spread = np.sqrt(counts @ (gaps - np.average(gaps, weights=counts)) ** 2)
        rows.append(
            {
                "family": names[index],
                "weight": float(weights[index]),
                "elpd": float(totals[index]),
                "elpd_difference": float(gaps @ counts),
                "difference_se": float(spread),
                "unreliable_points": int(np.ceil(counts @ ~(scores[names[index]][1] <= WORST_K_HAT))),
                "identified": fits[names[index]].diagnostics["identified"],
            }
        )
    edges = np.cumsum([row["weight"] for row in rows])
    owner = np.searchsorted(edges, (np.arange(sampling.draws) + 0.5) / sampling.draws)
    ordered = {str(row["family"]): fits[str(row["family"])] for row in rows}
    owner = stream(sampling.seed, "owner", subject).permutation(owner)
    return Choice(ordered, rows, owner, _warnings(ordered, rows, subject))


def _warnings(fits: Mapping[str, Fit], rows: list[dict[str, Any]], subject: str) -> list[str]:
    warnings: list[str] = []
    for row in rows:
        evidence = fits[row["family"]]._evidence
        # A minor family that tends to a simpler one is unidentified as a matter of course.
        notable = row is rows[0] or (row["weight"] >= NOTABLE_WEIGHT and not rows[0]["identified"])
        if notable or (row["weight"] and not evidence.diagnostics["converged"]):
            warnings += evidence.warnings
    if shaky := [row["family"] for row in rows if row["weight"] >= NOTABLE_WEIGHT and row["unreliable_points"]]:
        warnings.append(
            f"The comparison of families for the {subject} leans on single observations (k-hat above "
            f"{WORST_K_HAT} for {', '.join(shaky)}), so its weights are rough. Look at each family's answer."
        )
    return warnings
