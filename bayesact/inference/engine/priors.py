"""Priors, as maps from unconstrained parameters z to the model's own.

Under a default prior each z is standard normal. That keeps the sampler's geometry simple, and lets the
likelihood's curvature in z say directly how much the data add to the prior.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from bayesact.distributions import distribution
from bayesact.distributions.base import Distribution
from bayesact.distributions.family import Family
from bayesact.errors import InputError, check_level, check_number, located
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter, PriorTerm, check_names
from bayesact.numerics.types import Options


def _bounded(m: Maths, u: Tensor, lower: float, upper: float) -> tuple[Tensor, Tensor]:
    """An unbounded number carried into (lower, upper), and the log slope of that map."""
    if np.isfinite(lower) and np.isfinite(upper):
        return lower + (upper - lower) * m.exp(-m.softplus(-u)), -m.softplus(u) - m.softplus(-u)
    if np.isfinite(lower):
        return lower + m.exp(u), u
    return (upper - m.exp(-u), -u) if np.isfinite(upper) else (u, 0 * u)


def _unbounded(value: Tensor, lower: float, upper: float) -> Tensor:
    if np.isinf(lower) and np.isinf(upper):
        return value
    rise = np.log(value - lower) if np.isfinite(lower) else 0
    return rise - (np.log(upper - value) if np.isfinite(upper) else 0)


def _lowest(parameter: Parameter) -> float:
    return parameter.lower if parameter.floor is None else parameter.floor


def _term(term: PriorTerm, m: Maths, earlier: Values) -> Tensor:
    return term(m, earlier) if callable(term) else term


def default_value(m: Maths, parameter: Parameter, z: Tensor, earlier: Values) -> Tensor:
    if parameter.transform:
        return parameter.transform(m, z, earlier)
    if parameter.edge:
        # A lower end is uniform below the smallest claim; an upper end's reciprocal is, likewise.
        share = m.exp(m.log_ndtr(-z))
        return earlier["least"] * share if parameter.edge == "below" else earlier["most"] / share
    u = _term(parameter.centre, m, earlier) + _term(parameter.spread, m, earlier) * z
    return _bounded(m, u, _lowest(parameter), parameter.upper)[0]


@dataclass(frozen=True)
class UserPrior:
    """A prior in the user's own units, cut to the values that the parameter can take."""

    prior: Family
    lower: float
    upper: float
    centre: float
    spread: float

    def value(self, m: Maths, z: Tensor) -> tuple[Tensor, Tensor]:
        """The parameter, and the log prior density of z up to a constant."""
        value, log_slope = _bounded(m, self.centre + self.spread * z, self.lower, self.upper)
        known = {name: np.float64(values[0]) for name, values in self.prior.parameters.items()}
        return value, self.prior.log_density_formula(m, value, known) + log_slope

    def __str__(self) -> str:
        known = ", ".join(f"{name} {values[0]:g}" for name, values in self.prior.parameters.items())
        return f"{self.prior.family}({known})"


def user_priors(
    given: Mapping[str, object] | None, free: Sequence[Parameter], least: float = np.inf, most: float = 0.0
) -> dict[str, UserPrior]:
    """Checked priors. An end of the support must lie outside `least` and `most`."""
    by_name = {parameter.name: parameter for parameter in free}
    check_names("The fit, whose priors you give,", given or {}, list(by_name))
    priors = {}
    for name, stated in (given or {}).items():
        parameter, prior = by_name[name], as_distribution(name, stated)
        start, end = prior.quantile([0, 1])[0]
        lower = max(start, _lowest(parameter), most if parameter.edge == "above" else -np.inf)
        upper = min(end, parameter.upper, least if parameter.edge == "below" else np.inf)
        below, within = prior.cdf([lower, upper])[0]
        if within - below < 1e-9:
            raise InputError(
                f"The prior for '{name}' gives no weight to the values that it can take with these data. "
                "Widen the prior."
            )
        spaced = prior.quantile(below + (within - below) * np.array([0.16, 0.5, 0.84]))[0]
        low, centre, high = _unbounded(spaced, lower, upper)
        priors[name] = UserPrior(prior, lower, upper, centre, (high - low) / 2)
    return priors


def _from_words(name: str, stated: Options) -> Distribution:
    """The lognormal with the median `about` that gives the range `within` the probability `sure`."""
    check_names(f"The prior for '{name}'", stated, ["about", "within", "sure"])
    if np.array(stated["within"], dtype=object).shape != (2,):
        raise InputError(f"The prior for '{name}': 'within' is a range, such as [3000, 9000].")
    low, high = (np.log(check_number(f"The range of '{name}'", end, above=0)) for end in stated["within"])
    about = stated.get("about")
    mu = (low + high) / 2 if about is None else np.log(check_number(f"'about' for '{name}'", about, above=0))
    if not low < mu < high:
        raise InputError(f"The prior for '{name}': 'within' must run from below 'about' to above it.")
    sure = check_level("sure", stated.get("sure", 0.9))
    sharpness = optimize.brentq(lambda k: special.ndtr((high - mu) * k) - special.ndtr((low - mu) * k) - sure, 0, 1e15)
    return distribution("lognormal", mu=mu, sigma=1 / sharpness)


def as_distribution(name: str, stated: object) -> Family:
    if isinstance(stated, Mapping) and "within" in stated:
        stated = _from_words(name, stated)
    if isinstance(stated, Mapping) and "family" in stated:
        with located(f"The prior for '{name}':"):
            stated = distribution(**stated)
    if not isinstance(stated, Family) or stated.draws > 1 or "prior" not in stated.serves_as:
        raise InputError(
            f"The prior for '{name}' must be a continuous family with known parameters, such as "
            f'{{ family = "lognormal", mu = 0, sigma = 1 }}. To fix its value, give {name} beside the data.'
        )
    return stated


def describe_default(parameter: Parameter, typical: Mapping[str, float], unit: float) -> str:
    """The default prior's central 95% in the user's units, with the other parameters at typical values."""
    ends = parameter.rescale(NUMPY, default_value(NUMPY, parameter, np.array([-1.96, 1.96]), typical), unit)
    return f"default: 95% within {ends.min():.3g} to {ends.max():.3g}"


def check_priors(priors: object) -> Options:
    """The table of priors, which is empty for None."""
    if not isinstance(priors, Mapping | None):
        raise InputError("priors must map parameter names to distributions.")
    return priors or {}
