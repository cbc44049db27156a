"""Processes of claim arrivals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesact.arrivals.base import CountFamily, Process
from bayesact.arrivals.binomial import Binomial
from bayesact.arrivals.cox import Cox
from bayesact.arrivals.custom import Custom, Shape
from bayesact.arrivals.intensity import SIZE
from bayesact.arrivals.log_linear import LogLinear
from bayesact.arrivals.poisson import MixedPoisson, NegativeBinomial, Poisson
from bayesact.arrivals.polynomial import HIGHEST_DEGREE, Linear, polynomial_family
from bayesact.arrivals.renewal import Renewal
from bayesact.arrivals.seasonal import Seasonal
from bayesact.distributions import distribution
from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, check_choice
from bayesact.numerics.parameters import check_names, check_parameters

FAMILIES: dict[str, type[CountFamily]] = {
    family.family: family
    for family in (Poisson, NegativeBinomial, Binomial, MixedPoisson, Cox, Linear, LogLinear, Seasonal, Custom)
}
PROCESS_NAMES = (*FAMILIES, "polynomial", "renewal")
MAY_HAVE_SIZE = ("linear", "log_linear", "polynomial", "seasonal", "custom")


def parameter_names(name: str) -> list[str]:
    own = {"polynomial": ["coefficients"], "renewal": ["waits"], "custom": ["intensity", "rate"]}
    return (own.get(name) or [p.name for p in FAMILIES[name].parameter_specs]) + ["size"] * (name in MAY_HAVE_SIZE)


def process(name: str, **parameters: Any) -> Process:
    """A process with known parameters. Each is a number, or an array of draws from your own model."""
    owner = f"The {check_choice('process', name, PROCESS_NAMES)} process"
    check_names(owner, parameters, parameter_names(name))
    if name in ("polynomial", "renewal", "custom") and (key := parameter_names(name)[0]) not in parameters:
        raise InputError(f"{owner} needs '{key}'.")
    if name == "renewal":
        return Renewal(_waits(parameters["waits"]))
    shape = Shape(parameters.pop("intensity")) if name == "custom" else None
    family = FAMILIES.get(name) or _polynomial(parameters)
    listed = (*family.parameter_specs, *[SIZE] * (name in MAY_HAVE_SIZE and "size" in parameters))
    for start in ("intercept", "c0") if name != "log_linear" else ():
        if np.asarray(given := parameters.get(start, 0)).dtype.kind in "if" and np.any(np.less(given, 0)):
            raise InputError(f"{owner} has a negative intensity at time 0. It must be 0 or more.")
    values = check_parameters(owner, listed, parameters)
    if "trials" in values and (values["trials"] % 1).any():
        raise InputError(f"{owner}: 'trials' must be a whole number.")
    if "amplitude" in values and (values["amplitude"] > 1).any():
        raise InputError(f"{owner}: an amplitude above 1 makes the intensity negative. It is a share of the rate.")
    return Custom(values, shape) if shape else family(values)


def _polynomial(parameters: dict[str, Any]) -> type[CountFamily]:
    coefficients = parameters.pop("coefficients")
    if not isinstance(coefficients, list | tuple | np.ndarray) or not 1 <= len(coefficients) <= HIGHEST_DEGREE + 1:
        raise InputError(f"'coefficients' must be a list of 1 to {HIGHEST_DEGREE + 1} numbers, the constant first.")
    parameters |= {f"c{k}": value for k, value in enumerate(coefficients)}
    return polynomial_family(len(coefficients) - 1)


def _waits(given: Any) -> Distribution:
    waits = distribution(**given) if isinstance(given, Mapping) and "family" in given else given
    if not isinstance(waits, Distribution):
        raise InputError('waits must be a distribution in years, such as { family = "gamma", shape = 2, scale = 0.1 }.')
    if (waits.cdf(0) > 0).any() or np.isinf(waits.mean()).any():
        raise InputError("The waits must be positive, with a finite mean. Choose another family.")
    return waits
