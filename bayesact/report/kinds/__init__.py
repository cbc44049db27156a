"""What one kind of model adds to the report, found by the kind's name. All of it is optional.

NAME.html extends report.html, and may fill its blocks `section`, `assumptions`, `terms` and `fit_note`.
NAME.py may have `figures(analysis, results)`, which yields plots, and `terminal(results)`, which yields lines and
tables. `results` holds the contents of results.json. The template knows that module as `own`. It may also have
`fit_figures(fit)`, which yields the plots of a fit alone if it is of this kind, and otherwise nothing.
"""

from collections.abc import Callable, Iterable
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType


def own_module(kind: str) -> ModuleType | None:
    return import_module(f"{__name__}.{kind}") if find_spec(f"{__name__}.{kind}") else None


def own_part[T](kind: str, function: str) -> Callable[..., Iterable[T]]:
    """The function of this name in the kind's module, or else one that yields nothing."""
    return getattr(own_module(kind), function, lambda *_: ())
