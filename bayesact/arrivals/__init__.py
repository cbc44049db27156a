"""Processes of claim arrivals. Each family has a file in families/, and a line in the table here."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from bayesact.arrivals.base import CountFamily, NamedProcess, Process, Trait
from bayesact.arrivals.families.polynomial import polynomial_family
from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, check_choice
from bayesact.numerics.drawn import family_table
from bayesact.numerics.parameters import check_names
from bayesact.numerics.types import Options

FAMILIES: dict[str, type[NamedProcess]] = family_table(
    "bayesact.arrivals.families",
    "poisson:Poisson",
    "poisson:NegativeBinomial",
    "binomial:Binomial",
    "poisson:MixedPoisson",
    "cox:Cox",
    "polynomial:Linear",
    "log_linear:LogLinear",
    "polynomial:Polynomial",
    "seasonal:Seasonal",
    "custom:Custom",
    "renewal:Renewal",
)


def processes_with(trait: Trait) -> list[str]:
    return [name for name, family in FAMILIES.items() if trait in family.traits]


def count_family(name: str, degree: int | None = None) -> type[CountFamily]:
    """The class that takes draws of the parameters. Only a polynomial needs the `degree`."""
    family = polynomial_family(degree) if name == "polynomial" and degree is not None else FAMILIES[name]
    assert issubclass(family, CountFamily)
    return family


def parameter_names(name: str) -> list[str]:
    family = FAMILIES[name]
    own = [*family.needs, *(parameter.name for parameter in family.parameter_specs)]
    return [*own, "size"] if "optional size" in family.traits else own


def process(name: str, **parameters: ArrayLike | Distribution | Options | Callable[..., ArrayLike]) -> Process:
    """A process of claim arrivals with known parameters. Time is in years from the start of the year priced.

    Parameters
    ----------
    name : str
        "poisson", "negative_binomial", "binomial", "mixed_poisson", "cox", "linear", "log_linear", "polynomial",
        "seasonal", "custom" or "renewal".
    **parameters : float or array
        The process's parameters, such as `rate`. Each is a number, or an array of draws from your own model in random
        order. A polynomial takes a list of `coefficients`, the constant first; a renewal process takes `waits`, a
        distribution in years; and a custom one takes `intensity`, a function of the time.

    Returns
    -------
    Process
        It has the `mean` and `variance` of the first year's count for each draw, `sample` and `sample_times`.

    Examples
    --------
    >>> import bayesact as ba
    >>> counts = ba.process("negative_binomial", rate=10, size=5)
    >>> counts.mean(), counts.variance()
    (array([10.]), array([30.]))
    >>> ba.process("renewal", waits={"family": "exponential", "mean": 0.25}).mean().round(6)
    array([4.])
    """
    family = FAMILIES[check_choice("process", name, FAMILIES)]
    check_names(f"The {name} process", parameters, parameter_names(name))
    if missing := set(family.needs) - set(parameters):
        raise InputError(f"The {name} process needs '{min(missing)}'.")
    return family.from_stated(parameters)
