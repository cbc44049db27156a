"""Distributions of claim amounts, one family a file."""

from typing import Any

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.distributions.families.beta import Beta
from bayesact.distributions.families.burr import Burr
from bayesact.distributions.families.constant import Constant
from bayesact.distributions.families.empirical import Empirical
from bayesact.distributions.families.exponential import Exponential
from bayesact.distributions.families.gamma import Gamma
from bayesact.distributions.families.gpd import GeneralisedPareto
from bayesact.distributions.families.histogram import Histogram
from bayesact.distributions.families.inverse_gaussian import InverseGaussian
from bayesact.distributions.families.lognormal import Lognormal
from bayesact.distributions.families.lomax import Lomax
from bayesact.distributions.families.normal import Normal
from bayesact.distributions.families.pareto import Pareto
from bayesact.distributions.families.spliced import BODIES, spliced_family
from bayesact.distributions.families.student_t import StudentT
from bayesact.distributions.families.uniform import Uniform
from bayesact.distributions.families.weibull import Weibull
from bayesact.distributions.family import Family
from bayesact.distributions.truncated import truncate
from bayesact.errors import InputError, check_choice, check_number

_PARAMETRIC: dict[str, type[Family]] = {
    family.family: family
    for family in (
        Exponential,
        Gamma,
        Lognormal,
        Weibull,
        Lomax,
        Pareto,
        Burr,
        GeneralisedPareto,
        InverseGaussian,
        Normal,
        StudentT,
        Beta,
        Uniform,
        Constant,
    )
}
FAMILY_NAMES = (*_PARAMETRIC, "spliced", "histogram", "empirical")


def parametric_family(name: str, body: str | None = None) -> type[Family]:
    if name == "spliced":
        return spliced_family(_PARAMETRIC[check_choice("body", body or BODIES[0], BODIES)])
    return _PARAMETRIC[name]


def parameter_names(name: str, body: str | None = None) -> list[str]:
    if name == "histogram":
        return ["edges", "cumulative"]
    if name == "empirical":
        return ["values", "probabilities"]
    own = [parameter.name for parameter in parametric_family(name, body).parameter_specs]
    return [*own, "body"] if name == "spliced" else own


def distribution(family: str, *, threshold: float | None = None, **parameters: Any) -> Distribution:
    """A distribution with known parameters. Each is a number, or an array of draws from your own model.

    With a `threshold`, it is the distribution of the claims at or above that amount.
    """
    check_choice("family", family, FAMILY_NAMES)
    known: Distribution
    if family in ("histogram", "empirical"):
        known = (Histogram if family == "histogram" else Empirical).from_stated(parameters)
    else:
        body = parameters.pop("body", None) if family == "spliced" else None
        known = parametric_family(family, body).from_stated(parameters)
    if threshold is None:
        return known
    least = check_number("threshold", threshold, least=0)
    if np.isinf(known.log_survival(np.nextafter(least, -1))).any():
        raise InputError(f"The {family} distribution never reaches the threshold {least:g}. Lower it.")
    return known if family == "constant" else truncate(known, np.array([least]), np.ones(1))
