"""A company's plain figures, from those of its lines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayesact.risks.core.plain_figure import PlainFigure


def _of_line(name: str, plain: PlainFigure, scale: float) -> PlainFigure:
    footing = ", ".join(filter(None, (f"the line '{name}'", "in the company's money" * (scale != 1), plain.footing)))
    value, error, ours = scale * plain.value, scale * plain.error, scale * plain.ours
    return replace(plain, value=value, error=error, ours=ours, footing=footing)


def company_figures(
    by_line: Mapping[str, Sequence[PlainFigure]], scales: Mapping[str, float], groups: Sequence[Sequence[str]]
) -> tuple[PlainFigure, ...]:
    """The sum of the lines' headline figures; and then each line's own, since a sum may hide one that parts.

    The lines of one of the `groups` rest on the same data, so their errors add up in full.
    """
    scaled = {name: [_of_line(name, one, scales[name]) for one in own] for name, own in by_line.items() if own}
    each, heads = tuple(one for own in scaled.values() for one in own), {name: own[0] for name, own in scaled.items()}
    if len(heads) < 2:
        return each
    errors = [sum(heads[name].error for name in group if name in heads) for group in groups]
    widest = sorted(heads, key=lambda name: -abs(heads[name].ours - heads[name].value))
    missing = [f"'{name}'" for name in by_line if name not in heads]
    without = f", without {', '.join(missing) if len(missing) <= 3 else f'{len(missing)} that have none'}"
    total = PlainFigure(
        " plus ".join(dict.fromkeys(one.method for one in heads.values())),
        sum(one.value for one in heads.values()),
        float(np.linalg.norm(errors)),
        sum(one.ours for one in heads.values()),
        (f"The gap is widest in the line '{widest[0]}'.", *heads[widest[0]].reasons),
        "the sum of the lines, each on its own footing" + without * bool(missing),
    )
    return (total, *each)
