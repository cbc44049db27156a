"""From a model file's `borrow` table to the arguments of a fit."""

from typing import Any

from bayesact.analysis.run_context import RunContext, column
from bayesact.analysis.sections.common import BorrowSection
from bayesact.inference.results.fit import Fit


def borrowed(section: BorrowSection | None, context: RunContext) -> dict[str, Any] | None:
    if section is None:
        return None
    source, found = context.load(section.data), section.model_dump(include={"weight", "spread"})
    found |= {
        key: column(source, "numbers", getattr(section, key)) for key in ("column", "threshold", "count", "exposure")
    }
    paths = [section.fits] if isinstance(section.fits, str) else section.fits
    return found | {
        "insurer": column(source, "text", section.insurer),
        "fits": [context.saved(path, Fit, "amounts or arrivals") for path in paths],
    }
