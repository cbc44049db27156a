"""The declaration of a premium principle. The principles themselves are in principles/."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bayesact.errors import InputError, check_level, check_number
from bayesact.measures.core.evaluate import LIMIT_REMEDY, quantile_warnings
from bayesact.measures.core.income import loading_warnings
from bayesact.measures.core.views import View
from bayesact.numerics.arrays import Array
from bayesact.numerics.grids.survival_table import Distortion
from bayesact.registry import Registry
from bayesact.risks.core.amount_warnings import extrapolation_warnings
from bayesact.risks.core.risk import Risk

PRINCIPLES: Registry["Principle"] = Registry()

type Terms = Mapping[str, float]


@dataclass(kw_only=True)
class Principle:
    """Decorates a function of a `View` that gives the risk premium, which becomes the principle of that name.

    Its other arguments are the principle's terms. A `level` lies between 0 and 1, and any other is 0 or more.
    """

    needs_total: bool = False  # whether it reads `view.total`
    bounds: Mapping[str, Terms] = field(default_factory=dict)  # of a term that has another: {"least": 1}, {"above": 0}
    weighs_far_tail: bool = False  # if so, it takes no normal approximation
    remedy: str = LIMIT_REMEDY  # for an infinite premium
    function: Callable[..., Array] = field(init=False)
    name: str = field(init=False)
    defaults: Mapping[str, object] = field(init=False)  # of its terms

    def __call__[**P](self, function: Callable[P, Array]) -> Callable[P, Array]:
        _, *terms = inspect.signature(function).parameters.values()
        self.function, self.name = function, function.__name__
        self.defaults = {term.name: None if term.default is term.empty else term.default for term in terms}
        PRINCIPLES.add(self.name, self)
        return function

    def checked(self, given: Mapping[str, object]) -> Terms:
        """Its terms, from those given. One that is None was left out."""
        stated = {name: value for name, value in given.items() if value is not None}
        if unknown := [name for name in stated if name not in self.defaults]:
            takes = " and ".join(f"'{term}'" for term in self.defaults)
            remedy = f"It takes {takes}." if takes else "Name a principle that does, such as 'expected_value'."
            raise InputError(f"The {self.name} principle has no '{unknown[0]}'. {remedy}")
        terms = {}
        for name, value in {**self.defaults, **stated}.items():
            if value is None:
                raise InputError(f"The {self.name} principle needs '{name}'.")
            bounds = self.bounds.get(name, {"least": 0})
            terms[name] = check_level(name, value) if name == "level" else check_number(name, value, **bounds)
        return terms

    def risk_premium(self, view: View, terms: Terms) -> Array:
        return self.function(view, **terms)

    def warnings(self, risk: Risk, terms: Terms) -> tuple[str, ...]:
        return quantile_warnings(risk, terms["level"]) if "level" in terms else loading_warnings(terms.get("loading"))


@dataclass(kw_only=True)
class Distorted(Principle):
    """Decorates a distortion of the survival function instead. Its mean is the premium, and can allocate capital."""

    needs_total: bool = True
    weighs_far_tail: bool = True
    finite_above: Callable[[Terms], float] = lambda terms: 1.0  # the tail index
    title: str | None = None  # in a label, where that is not its name

    def distortion(self, terms: Terms) -> Distortion:
        return partial(self.function, **terms)

    def risk_premium(self, view: View, terms: Terms) -> Array:
        distorted = view.total.distorted_mean(self.distortion(terms))
        return np.where(view.tail_index() > self.finite_above(terms), distorted, np.inf)

    def warnings(self, risk: Risk, terms: Terms) -> tuple[str, ...]:
        """Where the distortion puts weight on years rarer than any that were computed."""
        totals, distortion = risk.aggregate_loss(), self.distortion(terms)
        if totals.halves:
            unseen = distortion(np.array(len(totals.table) / totals.paths))
            text = f"This principle weighs years too rare to be simulated, so it comes out low. {totals.tail_remedy}"
            return (text,) if unseen > 0.005 or np.isfinite(risk.tail_index()).any() else ()
        with np.errstate(all="ignore"):
            share = totals.table.take(np.arange(min(len(totals.table), 50))).guessed_share(distortion).mean()
        return extrapolation_warnings(share)
