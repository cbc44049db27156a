"""Copulas. Each family has a file in families/, and a line in the table here."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesact.copulas.base import KENDALL, Cells, Copula, Parametric, mirrored
from bayesact.copulas.flipped import Flipped
from bayesact.errors import InputError, check_choice, check_whole
from bayesact.numerics.arrays import Array
from bayesact.numerics.drawn import family_table
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import check_names

# `auto` compares its candidates in this order, so changing the order changes its draws.
FAMILIES: dict[str, type[Parametric]] = family_table(
    "bayesact.copulas.families",
    "extremes:Independence",
    "extremes:Comonotonic",
    "elliptical:Gaussian",
    "elliptical:StudentT",
    "clayton:Clayton",
    "gumbel:Gumbel",
    "frank:Frank",
    "joe:Joe",
    "yager:Yager",
)
_OTHER_NAMES = {"t": "student_t", "normal": "gaussian", "independent": "independence"}


def copula_names() -> list[str]:
    survival = [f"survival_{name}" for name, one in FAMILIES.items() if not one.is_own_survival_form]
    rotated = [f"{name}_{angle}" for name, one in FAMILIES.items() if not one.negative_up_to for angle in (90, 270)]
    return [*FAMILIES, "checkerboard", *survival, *rotated]


def copula_name(family: object) -> str:
    others = _OTHER_NAMES | {f"survival_{name}": name for name, one in FAMILIES.items() if one.is_own_survival_form}
    name = others.get(family, family) if isinstance(family, str) else family
    return check_choice("copula family", name, copula_names())


def auto_candidates(dimension: int, *, positive: bool = True, negative: bool = True) -> list[str]:
    """What `auto` compares, where the data leave open that the dependence is positive, or that it is negative."""
    compared = sorted((one for one in FAMILIES.values() if one.in_auto), key=lambda one: -one.negative_up_to)
    either_sign = [one.family for one in compared if one.negative_up_to >= dimension]
    only_positive = [one.family for one in compared if one.negative_up_to < dimension]
    turned = [one.family for one in compared if one.in_auto == "all forms"]
    rising = [*only_positive, *(f"survival_{name}" for name in turned)]
    falling = [f"{name}_{angle}" for name in turned for angle in (90, 270)]
    return [*either_sign, *(rising if positive else ()), *(falling if negative and dimension == 2 else ())]


def has_likelihood(name: str) -> bool:
    return name != "checkerboard" and CopulaForm(name, 2).base.has_likelihood


def copula_keys(name: str) -> tuple[str, ...]:
    return ("bins",) if name == "checkerboard" else CopulaForm(name, 2).base.user_keys


@dataclass(frozen=True)
class CopulaForm:
    """A parametric family in some dimension, with its mirroring, before its parameters have values."""

    name: str
    dimension: int

    def __post_init__(self) -> None:
        if self.rotated and self.dimension != 2:
            raise InputError(
                f"A rotated copula joins two parts, not {self.dimension}. Use 'gaussian' or 'student_t' for negative "
                "dependence among more."
            )

    @property
    def rotated(self) -> bool:
        return self.name.endswith(("_90", "_270"))

    @property
    def base(self) -> type[Parametric]:
        return FAMILIES[self.name.removeprefix("survival_").removesuffix("_90").removesuffix("_270")]

    @property
    def flips(self) -> Array:
        if self.rotated:
            return np.array([self.name.endswith("_90"), self.name.endswith("_270")])
        return np.full(self.dimension, self.name.startswith("survival_"))

    def log_probability(self, m: Maths, cells: Cells, p: Values) -> Tensor:
        flips = self.flips
        turned = {index: mirrored(cell) if flips[index] else cell for index, cell in cells.items()}
        return self.base.log_probability(m, self.dimension, turned, p)

    def build(self, parameters: Mapping[str, Array]) -> Copula:
        return self.turn(self.base(self.dimension, parameters))

    def turn(self, plain: Parametric) -> Copula:
        return Flipped(self.name, plain, self.flips) if self.flips.any() else plain


def copula(family: str, *, dimension: int | None = None, **parameters: ArrayLike) -> Copula:
    """A copula with known parameters: the dependence among quantities, apart from their own distributions.

    Parameters
    ----------
    family : str
        "independence", "comonotonic", "gaussian", "student_t" (or "t"), "clayton", "gumbel", "frank", "joe" or
        "yager". "survival_clayton" and the like swap the two tails. Clayton, Gumbel and Joe can be rotated for
        negative dependence, as in "gumbel_90" and "gumbel_270".
    dimension : int, optional
        The number of quantities joined. By default it is that of a correlation matrix, or else 2.
    **parameters : float or array
        `kendall`, or else `theta` or `correlation`; and for Student's t also `df`. Each is a number, or an array of
        draws from your own model. One value holds for all pairs, but the Gaussian and t take a matrix too.

    Returns
    -------
    Copula
        It has `cdf`, `log_density`, `sample`, `kendall`, `spearman` and `tail_dependence`, which answer for each draw.

    Examples
    --------
    >>> import bayesact as ba
    >>> joined = ba.copula("gumbel", kendall=0.5)
    >>> joined
    <gumbel copula of 2, theta=2>
    >>> lower, upper = joined.tail_dependence()
    >>> upper.round(3)
    array([0.586])
    """
    name = copula_name(family)
    if name == "checkerboard":
        raise InputError("The checkerboard copula is made from data. Fit it, or choose a family with parameters.")
    size = None if dimension is None else check_whole("dimension", dimension, least=2)
    form = CopulaForm(name, size or 2)
    if parameters and not form.base.user_keys:
        raise InputError(f"The {name} copula has no parameters. Remove '{next(iter(parameters))}'.")
    check_names(f"The {name} copula", parameters, form.base.user_keys)
    if form.rotated and "kendall" in parameters:
        kendall = KENDALL.check(f"The {name} copula", parameters["kendall"])
        if kendall.max() > 0:
            raise InputError(
                f"The {name} copula has only negative dependence, but kendall is {kendall.max():g}. Use "
                f"'{form.base.family}' or 'survival_{form.base.family}'."
            )
        parameters["kendall"] = 0.0 - kendall
    return form.turn(form.base.from_stated(size, parameters))
