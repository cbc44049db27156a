"""The model's figure against the plain one: when the two part, and how to say so."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict

from bayesact.numerics.digits import figure
from bayesact.numerics.types import JsonTable
from bayesact.risks.core.frozen import remembered
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.risk import Risk

STANDARD_ERRORS = 2.0
LEAST_GAP = 0.05  # of the plain figure
UNKNOWN_ERROR = 0.35  # of the plain figure; with it, the two part where one is about twice the other


@remembered
def plain_figures(risk: Risk) -> tuple[PlainFigure, ...]:
    return tuple(risk.plain_figures())


def differs(plain: PlainFigure) -> bool:
    """Whether the gap is more than the plain figure's own error explains.

    Losses are skewed, so a past that happened to be light also understates its error. As in a score test of a Poisson
    count, the variance is therefore taken to grow in proportion to the mean that is tested.
    """
    gap, error = abs(plain.ours - plain.value), plain.error
    if not math.isfinite(gap) or gap <= LEAST_GAP * abs(plain.value):
        return False
    if not math.isfinite(error):
        error = UNKNOWN_ERROR * abs(plain.value)
    if not (plain.value or error):  # a past with no loss offers no yardstick
        return False
    if plain.value > 0 and plain.ours > 0:
        error *= math.sqrt(plain.ours / plain.value)
    return bool(gap > STANDARD_ERRORS * error)


def gap_warnings(figures: Iterable[PlainFigure]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(_gap_warning(plain) for plain in figures if differs(plain)))


def _gap_warning(plain: PlainFigure) -> str:
    ratio = plain.ours / plain.value if plain.value > 0 and plain.ours >= 0 else math.nan
    side = "above" if plain.ours > plain.value else "below"
    size = f"{figure(ratio, 2)} times" if ratio >= 2 else f"{abs(ratio - 1):.0%} {side}" if ratio >= 0 else side
    footing = f" ({plain.footing})" if plain.footing else ""
    verdict = (
        f"more than that figure's standard error of {figure(plain.error, 2)} explains"
        if math.isfinite(plain.error)
        else "a wide gap, though the data are too few to give that figure a standard error"
    )
    if abs(plain.ours - plain.value) < STANDARD_ERRORS * plain.error < math.inf:
        verdict = "an unsure figure, but one that would seldom come about if the model were right"
    why = " ".join(plain.reasons) or "The model makes no adjustment that would account for it."
    return (
        f"The model's {figure(plain.ours)} is {size} the {plain.method} of {figure(plain.value)}{footing}, which is "
        f"{verdict}. {why} Settle which to believe before you use the answers."
    )


def plain_entries(figures: Iterable[PlainFigure]) -> list[JsonTable]:
    """For results.json."""
    return [asdict(plain) | {"differs": differs(plain)} for plain in figures]


def plain_columns(entries: Sequence[JsonTable]) -> JsonTable:
    """The headline entry, to end a row of a table."""
    keys = ("method", "value", "error", "ours", "differs")
    return {f"plain_{key}": entry[key] for entry in entries[:1] for key in keys}
