"""The declaration of a measure: all that model files, reports and Python need to know of it."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal, cast

from bayesact.errors import InputError, suggest, warn
from bayesact.measures.core.arguments import check_arguments, check_risk
from bayesact.measures.core.beside import capped_warnings, first_warnings, with_figures_beside
from bayesact.measures.core.estimate import Answer
from bayesact.measures.core.phrases import phrases
from bayesact.measures.core.two_answers import two_answers
from bayesact.numerics.types import Options
from bayesact.registry import Registry
from bayesact.risks.core.risk import Risk

MEASURES: Registry["Measure"] = Registry()


@dataclass(kw_only=True)
class Measure:
    """Decorates a function of a risk, an `interval` and any other arguments, which becomes the measure of that name.

    Its callers then get checked arguments, and the plain figure, the verdict on the fits and any capped figure beside
    the answer. `label` and the sentences are templates, which the arguments and their `phrases` fill.
    """

    label: str | Callable[[Options], str]  # what the answer is, in a few words; or a function that picks the template
    unit: Literal["money", "percent", "number"] = "money"
    no_value: Literal["infinite", "undefined"] = "infinite"  # what a report calls an answer that has none
    usual_sentence: str = "The {label}{comma} is {value}."  # in the summary of a report
    plain_sentence: str | None = None  # in its place, where no argument but the level is stated
    own_checks: Callable[[Options], object] | None = None  # of the arguments; they run before any fit
    other_keys: Collection[str] = ()  # that a model file may give to its `**terms`
    keyed_by: Mapping[str, str] = field(default_factory=lambda: {"share_of": ""})  # its Estimates; each with a format
    is_quick: bool = True  # enough to be worked out again under each family, and under other limits
    is_search: bool = False  # so slow that it is never worked out for comparison
    is_capped: bool = True  # whether an infinite value gets the figure under a largest claim beside it
    is_mean_of_draws: bool = False  # whether the value is a posterior mean, not a figure of the predictive distribution
    is_for_ever: bool = False
    needs_lines: bool = False
    needs_treaty: bool = False
    solves_for: str | None = None  # the argument of ruin that its value is
    bare: Callable[..., Answer] = field(init=False)  # the function as it is written
    defaults: Options = field(init=False)  # of the arguments after the risk; `Parameter.empty` where there is none

    def __call__[**P, R: Answer](self, function: Callable[P, R]) -> Callable[P, R]:
        signature = inspect.signature(function)
        named = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
        self.bare, self.defaults = function, {one.name: one.default for one in named[1:]}
        MEASURES.add(function.__name__, self)

        @functools.wraps(function)
        def offered(*arguments: P.args, **keywords: P.kwargs) -> R:
            signature.bind(*arguments, **keywords)  # which refuses a call that the function would refuse
            terms = dict(zip(signature.parameters, arguments, strict=False)) | keywords
            warn(first_warnings(risk := check_risk(terms.pop(named[0].name))))
            found = self.answer(risk, **terms)
            warn(capped_warnings(found))
            return cast(R, found)

        return offered

    @property
    def asks_about_ruin(self) -> bool:
        """Whether its arguments and its value state a question of ruin, which a report can draw."""
        return {"capital", "years", "check"} <= {*self.defaults, self.solves_for}

    def check(self, terms: Options) -> None:
        """Refuse the arguments that no risk could be asked."""
        given, known = {**self.defaults, **terms}, dict.fromkeys([*self.defaults, *self.other_keys])
        if unknown := [name for name in terms if name not in known]:
            raise InputError(f"The measure has no '{unknown[0]}'. {suggest(unknown[0], known)}")
        if self.own_checks:
            self.own_checks(given)
        check_arguments(given, self.defaults, lists="capital" in self.keyed_by)

    def two_answers(self, risk: Risk, **terms: object) -> Answer:
        """The value and the interval, with nothing beside them."""
        self.check(terms)
        if self.is_mean_of_draws:
            return self.bare(risk.given_parameters, **terms)
        return two_answers(functools.partial(self.bare, **terms), risk)

    def answer(self, risk: Risk, **terms: object) -> Answer:
        return with_figures_beside(lambda one: self.two_answers(one, **terms), risk, self.is_capped)

    def describe(self, terms: Options, yearly: bool, unpaid: bool) -> str:
        given = {**self.defaults, **terms, "yearly": yearly, "unpaid": unpaid}
        return (self.label if isinstance(self.label, str) else self.label(given)).format_map(phrases(given))

    def sentence(self, terms: Options, description: str, total: str, value: str) -> str:
        """`total` names the loss, as in "next year's claims"."""
        template = (terms.keys() <= {"measure", "level"} and self.plain_sentence) or self.usual_sentence
        words = {"label": description.removeprefix("the "), "comma": "," * (", " in description)}
        return template.format_map(phrases({**self.defaults, **terms}) | words | {"total": total, "value": value})
