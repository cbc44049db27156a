"""A model file's [dependence], and what the result says of it."""

import itertools
from collections.abc import Sequence

import numpy as np

from bayesact.analysis.sections.base import SampledSection
from bayesact.copulas import copula, copula_keys, copula_name
from bayesact.copulas.base import Copula
from bayesact.errors import InputError, check_choice, located
from bayesact.inference.copula.options import CopulaOptions
from bayesact.inference.joint.fit import METHODS
from bayesact.inference.joint.occurrence import without_occurrence
from bayesact.inference.results.fit import compared, summary_of
from bayesact.numerics.types import Options

MOST_PAIRS = 10
SLOW_DRAWS = 200  # for the measures that have no closed form


class DependenceSection(SampledSection):
    family: str | list[str] = "auto"
    method: str = "joint"

    @classmethod
    def _parameter_keys(cls, given: Options) -> list[str]:
        family = given.get("family", "auto")
        if not isinstance(family, str) or family == "auto":
            return ["kendall", "theta", "correlation", "df", "bins"]
        return list(copula_keys(copula_name(family)))

    @located("[dependence]")
    def check(self, dimension: int, has_data: bool) -> None:
        check_choice("method", self.method, METHODS)
        for name, value in self.parameters.items():
            square = isinstance(value, list) and all(isinstance(row, list) for row in value) and name != "theta"
            if isinstance(value, list) and (not square or any(isinstance(v, list) for row in value for v in row)):
                raise InputError(f"'{name}' must be one number, or for 'gaussian' and 'student_t' a square matrix.")
        if has_data:
            CopulaOptions.of(self.family, self.parameters, without_occurrence(self.priors), dimension)
            return
        if not isinstance(self.family, str) or self.family == "auto":
            raise InputError("There are no columns to fit it to. Name one 'family', with its 'kendall' or parameters.")
        self._check_unfitted({"family"}, "Remove it.")
        self.known(dimension)

    def known(self, dimension: int) -> Copula:
        return copula(str(self.family), dimension=dimension, **self.parameters)


def describe_dependence(dependence: Copula, names: Sequence[str], interval: float) -> dict[str, object]:
    """The parts, and the copula's own measures for the most dependent pairs."""
    few = dependence.take_draws(np.arange(min(dependence.draws, SLOW_DRAWS)))
    every, first = few if dependence.family == "checkerboard" else dependence, few.take_draws(np.zeros(1, dtype=int))
    pairs = sorted(itertools.combinations(range(len(names)), 2), key=lambda pair: -abs(first.kendall(*pair)[0]))
    found = []
    for pair in sorted(pairs[:MOST_PAIRS]):
        draws = every.kendall(*pair), few.spearman(*pair), *every.tail_dependence(*pair)
        measures = zip(("kendall", "spearman", "lower_tail", "upper_tail"), draws, strict=True)
        found.append({"parts": [names[k] for k in pair]} | {name: summary_of(d, interval) for name, d in measures})
    return {"parts": list(names), "model": found}


def is_independence(dependence: Copula) -> bool:
    return set(compared(dependence) or [dependence.family]) == {"independence"}
