"""What the user asked of the dependence, checked: the families, their fixed parameters and their priors."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from bayesact.copulas import CopulaForm, auto_candidates, copula, copula_keys, copula_name, has_likelihood
from bayesact.copulas.base import Copula
from bayesact.copulas.correlation import pair_name
from bayesact.copulas.families.elliptical import FITTED_DF
from bayesact.errors import InputError, check_whole
from bayesact.inference.engine.parameter_set import ParameterSet
from bayesact.inference.engine.priors import check_priors, user_priors
from bayesact.numerics.arrays import Array
from bayesact.numerics.parameters import check_names
from bayesact.numerics.types import Options


@dataclass(frozen=True)
class CopulaOptions:
    """The families to fit, with their fixed parameters and priors. `parts` name the columns."""

    names: list[str]  # empty for "auto"
    fixed: Options
    priors: Options
    dimension: int
    parts: Sequence[str] = ()

    @classmethod
    def of(cls, family: object, fixed: Options, priors: Options | None, size: int, parts: Sequence[str] = ()) -> Self:
        listed = family if isinstance(family, list | tuple) and family else [family]
        auto = isinstance(family, str) and family == "auto"
        names = [] if auto else list(dict.fromkeys(map(copula_name, listed)))
        return cls(names, dict(fixed), check_priors(priors), size, parts)

    def __post_init__(self) -> None:
        for name in set(self.names) - {"checkerboard"}:
            CopulaForm(name, self.dimension).base.free_parameters(self.dimension)
        if len(self.names) == 1:
            check_names(f"The {self.names[0]} copula", self.fixed, copula_keys(self.names[0]))
            check_whole("bins", self.fixed.get("bins", 2), least=2)
            if self.priors and (self.known or self.names == ["checkerboard"]):
                raise InputError("Priors apply only to a copula's fitted parameters. Leave them out.")
            return
        if self.fixed:
            raise InputError(f"'{next(iter(self.fixed))}' needs one named family. Name one, or leave it out.")
        if unfit := [name for name in self.names if not has_likelihood(name)]:
            raise InputError(f"The {min(unfit)} copula cannot be compared with others. Fit it alone.")
        if strangers := set(self.priors) - set(self.names or auto_candidates(2)):
            raise InputError(
                f"With several families, priors go under each family's name, as in priors.gumbel.theta. "
                f"'{min(strangers)}' is not one of those compared."
            )

    @property
    def has_likelihood(self) -> bool:
        return all(map(has_likelihood, self.names))

    @cached_property
    def known(self) -> Copula | None:
        """The copula, where nothing is left to fit."""
        if len(self.names) != 1 or self.names == ["checkerboard"]:
            return None
        stated = set(self.fixed) - {"df"} or not copula_keys(self.names[0])
        if not stated or (self.names == ["student_t"] and "df" not in self.fixed):
            return None
        return _one_draw(copula(self.names[0], dimension=self.dimension, **self.fixed))

    def parameters(self, name: str) -> ParameterSet:
        """A family's free and fixed parameters, and their priors."""
        form, held = CopulaForm(name, self.dimension), dict[str, Array]()
        if self.known:
            held = dict(self.known.parameters)
        elif set(self.fixed) - {"df"}:
            held = dict(_one_draw(copula("gaussian", dimension=self.dimension, **self.fixed)).parameters)
        if "df" in self.fixed:
            df = _just_inside(self.fixed["df"])
            held["df"] = FITTED_DF.check("To hold it fixed in a fit of the student_t copula", df)
        free = tuple(p for p in form.base.free_parameters(self.dimension) if p.name not in held)
        stated = self.priors if len(self.names) == 1 else self.priors.get(name)
        if not isinstance(stated, Mapping | None):
            raise InputError(f"priors.{name} must map parameter names to distributions.")
        known = {key: float(value[0]) for key, value in held.items()}
        priors = user_priors(self._by_pair(stated or {}, [p.name for p in free]), free)
        return ParameterSet(free, known, priors=priors)

    def _by_pair(self, stated: Options, free: Sequence[str]) -> Options:
        """Once one correlation has a prior, each of the others has that under 'correlation', or else a uniform one."""
        pairs = [name for name in free if name.startswith("correlation[")]
        if not pairs or not any(key.startswith("correlation") for key in stated):
            return stated
        names = {
            f"correlation[{self.parts[i]}, {self.parts[j]}]": pair_name(self.dimension, i, j)
            for i, j in itertools.permutations(range(len(self.parts)), 2)
        }
        check_names("The fit, whose priors you give,", stated, ["correlation", *names, *free])
        common = stated.get("correlation", {"family": "uniform", "lower": -1, "upper": 1})
        own = {names.get(key, key): prior for key, prior in stated.items() if key != "correlation"}
        return dict.fromkeys(pairs, common) | own


def _just_inside(df: object) -> object:
    return 1 + 1e-12 if isinstance(df, int | float) and not isinstance(df, bool) and df == 1 else df


def _one_draw(stated: Copula) -> Copula:
    if stated.draws > 1:
        raise InputError("To hold a copula's parameter fixed in a fit, give one number, not a list of draws.")
    return stated
