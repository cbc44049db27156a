"""Copulas, one family a file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesact.copulas.archimedean import KENDALL
from bayesact.copulas.base import Cells, Copula, Parametric, Values, mirrored
from bayesact.copulas.clayton import Clayton
from bayesact.copulas.elliptical import Gaussian, StudentT
from bayesact.copulas.extremes import Comonotonic, Independence
from bayesact.copulas.flipped import Flipped
from bayesact.copulas.frank import Frank
from bayesact.copulas.gumbel import Gumbel
from bayesact.copulas.joe import Joe
from bayesact.copulas.yager import Yager
from bayesact.errors import InputError, check_choice, check_whole
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor
from bayesact.numerics.parameters import check_names

_PLAIN: dict[str, type[Parametric]] = {
    family.family: family for family in (Independence, Comonotonic, Gaussian, StudentT, Clayton, Gumbel, Frank, Joe)
} | {"yager": Yager}
ROTATED = ("clayton", "gumbel", "joe")
COPULA_NAMES = (
    *_PLAIN,
    "checkerboard",
    *(f"survival_{name}" for name in (*ROTATED, "frank", "yager")),
    *(f"{name}_{angle}" for name in ROTATED for angle in (90, 270)),
)
# The first four families are their own survival forms.
_OTHER_NAMES = {"t": "student_t", "normal": "gaussian", "independent": "independence"} | {
    f"survival_{name}": name for name in list(_PLAIN)[:4]
}


def copula_name(family: object) -> str:
    name = _OTHER_NAMES.get(family, family) if isinstance(family, str) else family
    return check_choice("copula family", name, COPULA_NAMES)


def copula_keys(name: str) -> tuple[str, ...]:
    return ("bins",) if name == "checkerboard" else Form(name, 2).base.user_keys


@dataclass(frozen=True)
class Form:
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
        return _PLAIN[self.name.removeprefix("survival_").removesuffix("_90").removesuffix("_270")]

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

    def turn(self, plain: Copula) -> Copula:
        return Flipped(self.name, plain, self.flips) if self.flips.any() else plain


def copula(family: str, *, dimension: int | None = None, **parameters: Any) -> Copula:
    """A copula with known parameters: `kendall`, or else `theta` or `correlation`, and for Student's t also `df`.

    Each is a number, or an array of draws from your own model. The Gaussian and t take a matrix too, which sets the
    dimension; otherwise that is 2 by default, and all pairs are alike.
    """
    name = copula_name(family)
    if name == "checkerboard":
        raise InputError("The checkerboard copula is made from data. Fit it, or choose a family with parameters.")
    size = None if dimension is None else check_whole("dimension", dimension, least=2)
    form = Form(name, size or 2)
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
