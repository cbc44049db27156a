"""Distributions of claim amounts. Each family has a file in families/, and a line in the table here."""

from collections import ChainMap
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from bayesact.distributions.base import Distribution
from bayesact.distributions.families.empirical import Empirical
from bayesact.distributions.families.histogram import Histogram
from bayesact.distributions.families.spliced import spliced_family
from bayesact.distributions.family import Family, Role
from bayesact.distributions.truncated import truncate
from bayesact.errors import InputError, check_choice, check_number
from bayesact.numerics.drawn import family_table

# `auto` compares its candidates in this order, so changing the order changes its draws.
FAMILIES: dict[str, type[Family]] = family_table(
    "bayesact.distributions.families",
    "exponential:Exponential",
    "gamma:Gamma",
    "lognormal:Lognormal",
    "weibull:Weibull",
    "inverse_gaussian:InverseGaussian",
    "lomax:Lomax",
    "pareto:Pareto",
    "burr:Burr",
    "gpd:GeneralisedPareto",
    "normal:Normal",
    "student_t:StudentT",
    "beta:Beta",
    "uniform:Uniform",
    "constant:Constant",
    "spliced:Spliced",
)
_NONPARAMETRIC: dict[str, type[Histogram | Empirical]] = {"histogram": Histogram, "empirical": Empirical}
FAMILY_NAMES = ChainMap(_NONPARAMETRIC, FAMILIES).keys()  # type: ignore[misc]  # the classes differ, but not the keys
DEFAULT_BODY = "lognormal"


def families_for(role: Role) -> list[str]:
    """The names of the families that can serve as this."""
    return [name for name, family in FAMILIES.items() if role in family.serves_as]


def are_signed(names: Iterable[object]) -> bool:
    """Whether all of these name families that take negative amounts."""
    return all(isinstance(name, str) and name in FAMILIES and FAMILIES[name].is_signed for name in names)


def parametric_family(name: str, body: object = None) -> type[Family]:
    if name == "spliced":
        return spliced_family(FAMILIES[check_choice("body", body or DEFAULT_BODY, families_for("body"))])
    return FAMILIES[name]


def parameter_names(name: str, body: object = None) -> list[str]:
    if name in _NONPARAMETRIC:
        return list(_NONPARAMETRIC[name].user_keys)
    own = [parameter.name for parameter in parametric_family(name, body).parameter_specs]
    return [*own, "body"] if name == "spliced" else own


def distribution(family: str, *, threshold: float | None = None, **parameters: ArrayLike) -> Distribution:
    """A distribution of claim amounts with known parameters.

    Parameters
    ----------
    family : str
        "exponential", "gamma", "lognormal", "weibull", "inverse_gaussian", "lomax", "pareto", "burr", "gpd", "normal",
        "student_t", "beta", "uniform", "constant", "spliced", "histogram" or "empirical".
    threshold : float, optional
        Gives the distribution of the claims at or above this amount.
    **parameters : float or array
        The family's parameters, such as `mu` and `sigma`. Each is a number, or an array of draws from your own model
        in random order. A spliced distribution also takes `body`, the name of its family below the splice.

    Returns
    -------
    Distribution
        It has `cdf`, `quantile`, `mean`, `limited_mean`, `sample` and the like, which answer for each draw.

    Examples
    --------
    >>> import bayesact as ba
    >>> claims = ba.distribution("lomax", alpha=3, scale=2000)
    >>> claims.mean(), claims.limited_mean(2000).round()
    (array([1000.]), array([750.]))
    >>> ba.distribution("exponential", mean=[100, 200], threshold=50).mean().round()
    array([150., 250.])
    """
    check_choice("family", family, FAMILY_NAMES)
    body = parameters.pop("body", None) if family == "spliced" else None
    known = (_NONPARAMETRIC.get(family) or parametric_family(family, body)).from_stated(parameters)
    if threshold is None:
        return known
    least = check_number("threshold", threshold, least=0)
    if np.isinf(known.log_survival(np.nextafter(least, -1))).any():
        raise InputError(f"The {family} distribution never reaches the threshold {least:g}. Lower it.")
    return known if family == "constant" else truncate(known, np.array([least]), np.ones(1))
