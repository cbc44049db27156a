"""A model file's [sweep]: the same analysis over listed values of its keys, with its table and smooth curves."""

import copy
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesact.analysis.built import Built
from bayesact.analysis.kinds.base import ModelFile
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.base import one_or_more
from bayesact.analysis.sections.estimates import Answers
from bayesact.errors import InputError, check_choice, located
from bayesact.measures.core.beside import own_warnings
from bayesact.measures.core.estimate import Estimate
from bayesact.measures.core.plain_gap import gap_warnings, plain_columns, plain_entries
from bayesact.numerics.arrays import Array
from bayesact.numerics.cluster import map_tasks, on_cluster
from bayesact.numerics.progress import announce, unannounced
from bayesact.numerics.smoothing import FORMS, fit_curve
from bayesact.numerics.types import JsonTable, Options

CASES_AT_ONCE = 200  # on a cluster
MOST_CASES = 5_000
_FIXED = ("model", "seed", "title", "money", "interval", "sweep", "batch")


def _described(values: Options) -> str:
    return ", ".join(f"{key} = {value}" for key, value in values.items())


@dataclass(frozen=True)
class Case:
    values: Options
    model: ModelFile


@dataclass(frozen=True)
class Sweep:
    cases: list[Case]
    as_written: Options
    smooth: list[str]

    @property
    def axis(self) -> str | None:
        """The last key whose values are numbers that differ."""
        columns = {key: [case.values[key] for case in self.cases] for key in self.as_written}
        numeric = [key for key, values in columns.items() if all(map(_is_number, values)) and len(set(values)) > 1]
        return numeric[-1] if numeric else None


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _flattened(table: Options, prefix: str = "") -> Iterator[tuple[str, object]]:
    """A dotted key may be written with or without its quotation marks."""
    for key, value in table.items():
        yield from _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def _holder(content: dict[str, object], key: str) -> tuple[dict[str, object], str]:
    """The table that holds a dotted key, and the key's last part. In a list of tables, a step is a number or a name."""
    steps, table = key.split("."), content
    while len(steps) > 1:
        name = steps.pop(0)
        found = table.setdefault(name, {})
        if isinstance(found, list) and found and isinstance(found[0], dict):
            labels = {str(entry["name"]): entry for entry in found if "name" in entry}
            labels |= {str(index): entry for index, entry in enumerate(found)}
            if len(steps) > 1 and steps[0] in labels:
                found = labels[steps.pop(0)]
            elif len(found) == 1 and not steps[0].isdigit():
                found = found[0]
            else:
                choices = ", ".join(f"{name}.{label}" for label in labels)
                raise InputError(f"'{key}' must say which of the {name} is meant: {choices}.")
        if not isinstance(found, dict):
            raise InputError(f"'{key}' is no key of this model: '{name}' is not a table.")
        table = found
    return table, steps[0]


def read_sweep(table: object, content: Options, validated: Callable[[Options], ModelFile]) -> Sweep:
    """Every case is checked here, before any is run. `content` is the rest of the model file."""
    if not isinstance(table, dict):
        raise InputError('It must be a table of lists, such as "dependence.kendall" = [0.1, 0.5].')
    stated, lists = dict(_flattened(table)), {}
    smooth = [check_choice("smooth curve", form, FORMS) for form in one_or_more(stated.pop("smooth", []))]
    for key, values in stated.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"'{key}' must be a list of at least one value, not {values!r}.")
        if key.split(".")[0] in _FIXED:
            raise InputError(f"'{key}' cannot be swept. Remove it.")
        lists[key] = values
    if not lists or math.prod(map(len, lists.values())) > MOST_CASES:
        raise InputError(f"List values for at least one key, and for at most {MOST_CASES:,} combinations.")
    cases, as_written = [], {}
    for combination in itertools.product(*lists.values()):
        changed, chosen = copy.deepcopy(dict(content)), dict(zip(lists, combination, strict=True))
        for key, value in chosen.items():
            holder, last = _holder(changed, key)
            as_written[key], holder[last] = holder.get(last), copy.deepcopy(value)
        with located(f"With {_described(chosen)}:"):
            cases.append(Case(chosen, validated(changed)))
    sweep = Sweep(cases, as_written, smooth)
    for form in smooth:
        if sweep.axis is None or len(set(lists[sweep.axis])) <= FORMS[form]:
            raise InputError(f"A {form} curve needs a key with more than {FORMS[form]} numbers. List more, or drop it.")
    return sweep


@dataclass(frozen=True)
class Curve:
    """A smooth curve through one estimate's values along the axis, `where` the other keys have these values."""

    estimate: str
    where: Options
    form: str
    coefficients: Array
    x: Array
    residuals: Array
    rms: float


def _for_cases(cases: list[Case], warning: str) -> str:
    others = {1: "", 2: " and 1 other case"}.get(len(cases), f" and {len(cases) - 1} other cases")
    return f"sweep, with {_described(cases[0].values)}{others}: {warning}"


@dataclass(frozen=True)
class Swept:
    """A sweep that has been run."""

    sweep: Sweep
    answers: list[Answers]  # for each case
    fit_warnings: list[list[str]]  # likewise

    @classmethod
    def run(cls, sweep: Sweep, context: RunContext, answer: Callable[[ModelFile, Built], Answers]) -> "Swept":
        """The fits are kept in the context, and each case has the same seed."""
        answers, warnings, count, last = [], [], len(sweep.cases), dict[str, Built]()

        def work(task: tuple[int, Case, Built]) -> Answers:
            number, case, built = task
            announce(f"Sweeping, case {number} of {count}")
            with located(f"[sweep] With {_described(case.values)}:"), unannounced():
                return answer(case.model, built)

        for some in itertools.batched(enumerate(sweep.cases, start=1), CASES_AT_ONCE if on_cluster() else 1):
            tasks = []
            for number, case in some:
                with located(f"[sweep] With {_described(case.values)}:"), unannounced():
                    if (key := repr(case.model.model_dump(exclude={"estimates"}))) not in last:
                        last = {key: case.model.assemble(replace(context, sweeping=True))}
                warnings.append(last[key].warnings)
                tasks.append((number, case, Built(last[key].risk, estimates=last[key].estimates)))
            answers += map_tasks(work, tasks, 1)
        return cls(sweep, answers, warnings)

    def first_warnings(self, said: Collection[str]) -> tuple[str, ...]:
        """One for all the cases that differ from their plain figures, and one for all that are not to be used."""
        gaps, failures = dict[int, str](), dict[int, str]()
        for index, answers in enumerate(self.answers):
            for estimate, _ in answers.values():
                own = gap_warnings(estimate.plain)
                for text in (text for text in own if text not in said):
                    gaps.setdefault(index, text)
                if not estimate.usable and (text := estimate.warnings[len(own)]) not in said:
                    failures.setdefault(index, text)
        return tuple(
            _for_cases([self.sweep.cases[index] for index in found], found[min(found)])
            for found in (gaps, failures)
            if found
        )

    def warnings(self, said: Collection[str]) -> list[str]:
        """Those that the case as written does not raise."""
        cases, prices = defaultdict(list), defaultdict(set)
        for case, answers, of_fits in zip(self.sweep.cases, self.answers, self.fit_warnings, strict=True):
            of_estimates = (text for estimate, _ in answers.values() for text in own_warnings(estimate))
            for text in dict.fromkeys([*of_fits, *of_estimates]):
                cases[text].append(case)
            for index, treaty in enumerate(case.model.reinsurance):
                prices[index, treaty.parameters.get("premium")].add(repr(treaty))
        held = "sweep: A treaty keeps its stated 'premium' while its terms change. Give its 'loading' instead."
        is_held = any(price is not None and len(terms) > 1 for (_, price), terms in prices.items())
        return [held] * is_held + [_for_cases(own, text) for text, own in cases.items() if text not in said]

    def _rows(self) -> Iterator[tuple[Options, Mapping[str, Options], list[JsonTable]]]:
        """Each case's values, estimates and plain figures, as results.json has them."""
        for case, answers in zip(self.sweep.cases, self.answers, strict=True):
            figures = {name: {**e.to_row(), "measure": terms["measure"]} for name, (e, terms) in answers.items()}
            yield case.values, figures, plain_entries(next((e.plain for e, _ in answers.values() if e.plain), ()))

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(
            {**values, "estimate": name, **figures, **plain_columns(plain)}
            for values, estimates, plain in self._rows()
            for name, figures in estimates.items()
        )

    def to_dict(self) -> dict[str, object]:
        rows = [{"values": values, "estimates": found, "plain": plain} for values, found, plain in self._rows()]
        curves = list(map(asdict, self.curves))
        return {"as_written": self.sweep.as_written, "axis": self.sweep.axis, "rows": rows, "curves": curves}

    @property
    def along(self) -> str:
        """The key that the plots run along."""
        return self.sweep.axis or list(self.sweep.as_written)[-1]

    @property
    def measures(self) -> dict[str, str]:
        """By the name of each estimate that any case has."""
        return {name: terms["measure"] for answers in self.answers for name, (_, terms) in answers.items()}

    def lines(self, name: str) -> list[tuple[Options, list[tuple[float | str, Estimate]]]]:
        """One estimate along the axis, for each combination of the other keys."""
        found: dict[str, tuple[Options, list[tuple[float | str, Estimate]]]] = {}
        along = self.along
        for case, answers in zip(self.sweep.cases, self.answers, strict=True):
            if name in answers:
                others = {key: value for key, value in case.values.items() if key != along}
                found.setdefault(repr(others), (others, []))[1].append((case.values[along], answers[name][0]))
        return list(found.values())

    @cached_property
    def curves(self) -> list[Curve]:
        found = []
        for name in self.measures if self.sweep.smooth else ():
            for others, points in self.lines(name):
                x, y = np.array([[x for x, _ in points], [estimate.value for _, estimate in points]], dtype=float)
                for form in self.sweep.smooth if np.isfinite(y).all() else ():
                    coefficients, residuals = fit_curve(form, x, y)
                    found.append(Curve(name, others, form, coefficients, x, residuals, np.sqrt(np.mean(residuals**2))))
        return found
