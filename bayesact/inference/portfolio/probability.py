"""The probability of a claim, from claims and exposure: for one class of policies, or for several that are pooled."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, overload

import numpy as np
from scipy import special

from bayesact.errors import InputError, located, warn
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.engine.priors import as_distribution, check_priors
from bayesact.inference.inputs.columns import dimensions
from bayesact.inference.portfolio.class_spread import CLASS_SPREAD, spread_grid
from bayesact.inference.portfolio.fitted import ProbabilityFit
from bayesact.inference.results.fit import BuildModel, FitResult, RowCount, named_warnings
from bayesact.inference.results.provenance import traced
from bayesact.numerics.arrays import Array
from bayesact.numerics.parameters import check_names
from bayesact.numerics.sampling.streams import DEFAULT_SEED, stream
from bayesact.numerics.types import ColumnLike
from bayesact.tables import as_numbers

if TYPE_CHECKING:
    import pymc as pm

JEFFREYS = (0.5, 0.5)
FEW_CLAIMS = 5

type Priors = Mapping[str, object] | None
type ByClass = Mapping[str, ColumnLike]


@dataclass(frozen=True)
class Experience:
    """Each has an entry for each year."""

    claims: Array
    exposure: Array

    @classmethod
    def of(cls, claims: object, exposure: object) -> "Experience":
        counts = as_numbers(claims if dimensions(claims) else [claims], "claims").to_numpy()
        sizes = as_numbers(exposure if dimensions(exposure) else [exposure], "exposure").to_numpy()
        if not len(counts) or len(sizes) not in (len(counts), not dimensions(exposure)):
            raise InputError("Give claims and exposure as totals, or by year with one exposure for each or for all.")
        sizes = np.broadcast_to(sizes, len(counts))
        if not ((counts >= 0) & (sizes > 0)).all():
            raise InputError("Claims must be 0 or more, and exposure above 0, with none missing.")
        if (counts > sizes).any():
            raise InputError(
                f"There are {counts[counts > sizes][0]:g} claims in an exposure of {sizes[counts > sizes][0]:g}, but a "
                "policy has at most one a year. Count the policies with a claim, or use the collective model."
            )
        return cls(counts, sizes)

    def recorded_with(self, recorded: Array) -> "Experience":
        """Each year's exposure, times its probability of recording a claim. The last of each go together."""
        own = np.pad(recorded, (max(len(self.claims) - len(recorded), 0), 0), "edge")[-len(self.claims) :]
        return Experience(self.claims, np.maximum(self.exposure * own, self.claims))

    @property
    def rate(self) -> float:
        return float(self.claims.sum() / self.exposure.sum())

    @property
    def scatter(self) -> float:
        """The variance of the yearly probability over its squared mean, beyond what chance explains."""
        years, total = len(self.claims), self.exposure.sum()
        if years < 3 or not 0 < self.rate < 1:
            return 0.0
        squares = self.exposure @ (self.claims / self.exposure - self.rate) ** 2
        excess = squares - (years - 1) * self.rate * (1 - self.rate)
        return float(max(excess, 0) / (total - self.exposure @ self.exposure / total) / self.rate**2)

    @property
    def worth(self) -> tuple[float, float]:
        """The claims, and the exposure without one, discounted for the scatter between years."""
        total = self.exposure.sum()
        inflation = 1 + self.scatter * self.rate / max(1 - self.rate, 1e-12) * (self.exposure @ self.exposure) / total
        return self.claims.sum() / inflation, (total - self.claims.sum()) / inflation


def _pooled_prior(
    worths: Array, mean: tuple[float, float], spreads: Array, draws: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draws of the beta distribution from which the classes' probabilities come, from a grid of its posterior."""
    hits, misses = worths.T

    def grid(centre: float, scale: float) -> tuple[Array, Array, Array, Array]:
        steps = np.linspace(-5, 5, 401)[:, None]
        logits = np.clip(centre + scale * np.sinh(steps), -60, 60)
        a, b = 1 / (spreads**2 * special.expit(-logits)), 1 / (spreads**2 * special.expit(logits))
        logp = sum(special.betaln(a + k, b + m) - special.betaln(a, b) for k, m in worths) + np.log(np.cosh(steps))
        logp += mean[0] * special.log_expit(logits) + mean[1] * special.log_expit(-logits)
        return logits[:, 0], a, b, special.softmax(logp)

    # A first grid finds where the prior has taken the mean, and a second is centred there.
    logits, _, _, weights = grid(np.log((hits.sum() + 0.5) / (misses.sum() + 0.5)), 0.12)
    _, a, b, weights = grid(weights.sum(axis=1) @ logits, 0.12)
    cells = rng.choice(weights.size, draws, p=weights.ravel())
    return a.ravel()[cells], b.ravel()[cells]


def _model(worths: Array, prior: tuple[float, float], spreads: Array | None = None) -> "pm.Model":
    import pymc as pm
    import pytensor.tensor as pt

    with pm.Model() as model:
        a, b = prior
        if spreads is not None:
            mean, rank = pm.Beta("mean", *prior), pm.Uniform("spread_rank", 0, len(spreads) - 1)
            spread = pm.Deterministic("class_spread", pt.interp(rank, np.arange(len(spreads)), spreads))
            a, b = 1 / (spread**2 * (1 - mean)), 1 / (spread**2 * mean)
        share = pm.Beta("probability", a, b, shape=len(worths))
        pm.Potential("likelihood", worths[:, 0] @ pm.math.log(share) + worths[:, 1] @ pm.math.log(1 - share))
    return model


def _finished(
    seen: Experience, values: Array, prior: str, model: BuildModel, pooled: bool, rng: np.random.Generator
) -> ProbabilityFit:
    warnings, years = [], len(seen.claims)
    if seen.scatter:
        variance = seen.scatter * (years + 1) / rng.chisquare(years + 1, len(values))
        values = np.minimum(values * rng.gamma(1 / variance, variance), 1)
        if seen.scatter > 0.05**2:
            warnings.append(
                f"The claim probability varies by about {np.sqrt(seen.scatter):.0%} from year to year, beyond chance. "
                "The draws are of next year's, with that scatter; any trend is not projected."
            )
    if seen.claims.sum() < FEW_CLAIMS:
        source = "the other classes" if pooled else "the prior"
        warnings.append(f"With a count of only {seen.claims.sum():g}, the probability owes much to {source}.")
    fit = ProbabilityFit(values)
    result = FitResult.exact("probability", {"probability": values}, {"probability": prior}, model)
    fit.set_result(result, RowCount(years), warnings)
    fit.fixed_facts, fit.fitted_alone = {"claims": seen.claims.sum(), "exposure": seen.exposure.sum()}, not pooled
    fit.years = years
    return fit


@traced
def fit_alone(seen: Experience, prior: Priors, sampling: Sampling, name: str = "") -> ProbabilityFit:
    a, b = _beta(prior, ["probability"])
    rng, (hits, misses) = stream(sampling.seed, "probability", name), seen.worth
    values, model = rng.beta(a + hits, b + misses, sampling.draws), partial(_model, np.array([seen.worth]), (a, b))
    fit = _finished(seen, values, f"beta(a {a:g}, b {b:g})", model, False, rng)
    fit.refit = lambda recorded: fit_alone(seen.recorded_with(recorded), prior, sampling, name)
    return fit


@traced
def fit_pooled(classes: Mapping[str, Experience], priors: Priors, sampling: Sampling) -> dict[str, ProbabilityFit]:
    if len(classes) == 1:
        return {name: fit_alone(seen, priors, sampling) for name, seen in classes.items()}
    mean, (spreads, described) = _beta(priors, ["probability", CLASS_SPREAD.name]), spread_grid(priors)
    rng, worths = stream(sampling.seed, "pooled probabilities"), np.array([seen.worth for seen in classes.values()])
    a, b = _pooled_prior(worths, mean, spreads, sampling.draws, rng)
    prior = f"pooled over {len(classes)} classes; mean beta(a {mean[0]:g}, b {mean[1]:g}); spread {described}"
    model = partial(_model, worths, mean, spreads)
    fits = {
        name: _finished(seen, rng.beta(a + hits, b + misses), prior, model, True, rng)
        for (name, seen), (hits, misses) in zip(classes.items(), worths, strict=True)
    }

    def refit(name: str, recorded: Array) -> ProbabilityFit:
        return fit_pooled({key: seen.recorded_with(recorded) for key, seen in classes.items()}, priors, sampling)[name]

    for name, fit in fits.items():
        fit.refit = partial(refit, name)
    return fits


def _beta(priors: Priors, keys: list[str]) -> tuple[float, float]:
    check_names("The fit of the probability, whose priors you give,", check_priors(priors), keys)
    if not priors or "probability" not in priors:
        return JEFFREYS
    prior = as_distribution("probability", priors["probability"])
    if prior.family != "beta" or prior.parameters["maximum"][0] != 1:
        raise InputError('The prior for the probability must be a beta, such as { family = "beta", a = 2, b = 98 }.')
    return float(prior.parameters["a"][0]), float(prior.parameters["b"][0])


@overload
def fit_probability(
    claims: ByClass, exposure: ByClass, *, priors: Priors = ..., draws: int = ..., seed: int = ...
) -> dict[str, ProbabilityFit]: ...
@overload
def fit_probability(
    claims: ColumnLike, exposure: ColumnLike, *, priors: Priors = ..., draws: int = ..., seed: int = ...
) -> ProbabilityFit: ...
def fit_probability(
    claims: ColumnLike | ByClass,
    exposure: ColumnLike | ByClass,
    *,
    priors: Priors = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
) -> ProbabilityFit | dict[str, ProbabilityFit]:
    """Fit the probability that a policy has a claim in a year.

    Parameters
    ----------
    claims, exposure : float, list or dict
        The number of policies that had a claim, and the policy-years seen. Each is a total or a list by year; or a
        dict of those by class, for classes that borrow strength from each other.
    priors : dict, optional
        A beta distribution for the "probability", which for pooled classes is their common mean; and any distribution
        for the "class_spread" between them.
    draws, seed : int
        The number of posterior draws, and the seed of their random numbers.

    Returns
    -------
    ProbabilityFit or dict of ProbabilityFit
        Next year's probability by draw, which a Group or an Economy takes; for classes, one for each.

    Examples
    --------
    >>> import bayesact as ba
    >>> fit = ba.fit_probability(31, 2_900)
    >>> print(f"{fit.parameters['probability'].mean():.3f}")
    0.011
    """
    sampling = Sampling("auto", draws, seed)
    if not isinstance(claims, Mapping):
        fit = fit_alone(Experience.of(claims, exposure), priors, sampling)
        warn(fit.warnings)
        return fit
    if not claims or not isinstance(exposure, Mapping) or set(claims) != set(exposure):
        raise InputError("To pool classes, give claims and exposure as dicts with the same keys.")
    classes = {}
    for name in claims:
        with located(f"The class '{name}':"):
            classes[name] = Experience.of(claims[name], exposure[name])
    fits = fit_pooled(classes, priors, sampling)
    warn(named_warnings(fits))
    return fits
