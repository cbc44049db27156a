"""A model file's [sweep]: the same analysis over listed values of its keys."""

import copy
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from bayesact.errors import InputError, check_choice, located
from bayesact.numerics.smoothing import FORMS

MOST_CASES = 5_000
_FIXED = ("model", "seed", "title", "money", "interval", "sweep", "batch")


@dataclass(frozen=True)
class Case:
    values: dict[str, Any]
    model: Any

    def __str__(self) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.values.items())


@dataclass(frozen=True)
class Sweep:
    cases: list[Case]
    as_written: dict[str, Any]
    smooth: list[str]

    @property
    def axis(self) -> str | None:
        """The last key whose values are numbers that differ."""
        columns = {key: [case.values[key] for case in self.cases] for key in self.as_written}
        numeric = [key for key, values in columns.items() if all(map(_is_number, values)) and len(set(values)) > 1]
        return numeric[-1] if numeric else None


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A dotted key may be written with or without its quotation marks."""
    for key, value in table.items():
        yield from _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def _holder(content: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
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
                raise InputError(
                    f"'{key}' must say which of the {name} is meant: "
                    f"{', '.join(f'{name}.{label}' for label in labels)}."
                )
        if not isinstance(found, dict):
            raise InputError(f"'{key}' is no key of this model: '{name}' is not a table.")
        table = found
    return table, steps[0]


def read_sweep(table: Any, content: dict[str, Any], validated: Callable[[dict[str, Any]], Any]) -> Sweep:
    """Every case is checked here, before any is run. `content` is the rest of the model file."""
    if not isinstance(table, dict):
        raise InputError('It must be a table of lists, such as "dependence.kendall" = [0.1, 0.5].')
    lists = dict(_flattened(table))
    smooth = lists.pop("smooth", [])
    smooth = [check_choice("smooth curve", form, FORMS) for form in (smooth if isinstance(smooth, list) else [smooth])]
    for key, values in lists.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"'{key}' must be a list of at least one value, not {values!r}.")
        if key.split(".")[0] in _FIXED:
            raise InputError(f"'{key}' cannot be swept. Remove it.")
    if not lists or math.prod(map(len, lists.values())) > MOST_CASES:
        raise InputError(f"List values for at least one key, and for at most {MOST_CASES:,} combinations.")
    cases, as_written = [], {}
    for combination in itertools.product(*lists.values()):
        changed, values = copy.deepcopy(content), dict(zip(lists, combination, strict=True))
        for key, value in values.items():
            holder, last = _holder(changed, key)
            as_written[key], holder[last] = holder.get(last), copy.deepcopy(value)
        with located(f"With {Case(values, None)}:"):
            cases.append(Case(values, validated(changed)))
    sweep = Sweep(cases, as_written, smooth)
    for form in smooth:
        if sweep.axis is None or len(set(lists[sweep.axis])) <= FORMS[form]:
            raise InputError(f"A {form} curve needs a key with more than {FORMS[form]} numbers. List more, or drop it.")
    return sweep
