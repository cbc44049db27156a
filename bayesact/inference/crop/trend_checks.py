"""Whether a fitted trend follows the yields. Through a long history, a straight one seldom does."""

from collections.abc import Iterator

import numpy as np

from bayesact.inference.crop.fitted import CropFit
from bayesact.inference.crop.history import FEW_YEARS
from bayesact.inference.crop.yield_model import YieldModel
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY

LATEST_YEARS, YEARS_OF_SCATTER = (10, 5), 30
STANDARD_ERRORS, LEAST_MISS, LEAST_CORRELATION = 3.0, 0.05, 0.4
_REMEDY = "Fit only the recent years, or try trend = 'log_linear', or 'piecewise' with 'breaks' where growth changed."


def trend_warnings(fit: CropFit) -> Iterator[str]:
    for index, one in enumerate(fit.with_data.series):
        is_long = (one.model.yields > 0).any(axis=0).sum() >= FEW_YEARS
        if is_long and (misfits := list(_misfits(one.model, fit.with_data.typical(index)))):
            yield one.labelled(" ".join([*misfits, _REMEDY]))


def _misfits(model: YieldModel, typical: dict[str, Array]) -> Iterator[str]:
    """Units share the weather, so each year's harvests count as one. The yardsticks come from the yields alone."""
    good, (trend, cv) = model.yields > 0, model.path(NUMPY, typical, model.data["basis"])
    seen, expected, spread = (
        np.where(good, values, 0).sum(axis=0)[good.any(axis=0)] for values in (model.yields, trend, trend * cv)
    )
    # Changes from year to year show the weather's scatter, even where the trend is wrong.
    scatter = np.sqrt(np.mean(np.diff((seen / expected)[-YEARS_OF_SCATTER:]) ** 2) / 2)
    for years in LATEST_YEARS:
        miss = seen[-years:].sum() / expected[-years:].sum() - 1
        if abs(miss) > max(STANDARD_ERRORS * scatter / np.sqrt(years), LEAST_MISS):
            yield (
                f"The trend misses the latest {years} harvests, which average {abs(miss):.0%} "
                f"{'above' if miss > 0 else 'below'} it, so the expected yield is likely too "
                f"{'low' if miss > 0 else 'high'}."
            )
            break
    scores = (seen - expected) / spread
    correlation = 1 - np.mean(np.diff(scores) ** 2) / 2 / max(scores.var(), 1e-12)  # von Neumann's
    if correlation > max(STANDARD_ERRORS / np.sqrt(len(scores)), LEAST_CORRELATION):
        yield (
            f"Yields stay on one side of the trend for years on end (correlation {correlation:.2f} from one year to "
            "the next). The model takes that for weather, so the spread and the rates may be far off."
        )
