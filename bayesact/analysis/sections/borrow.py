"""The `borrow` table of [severity] and [arrivals]: what is known of similar insurers."""

from typing import Annotated

from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.base import Section, Whole, one_or_more
from bayesact.analysis.sections.data import Column, DataSection, with_columns
from bayesact.inference.results.fit import Fit
from bayesact.numerics.types import Options


class BorrowSection(Section):
    fits: str | list[str] = []  # noqa: RUF012
    data: DataSection | None = None
    column: Annotated[str | None, Column.NUMBERS] = None
    threshold: Annotated[float | str | None, Column.NUMBERS] = None
    count: Annotated[str | Whole | None, Column.NUMBERS] = None
    exposure: Annotated[str | float | None, Column.NUMBERS] = None
    insurer: Annotated[str | None, Column.TEXT] = None
    weight: float | None = None
    spread: float | Options | None = None

    def arguments(self, context: RunContext) -> Options:
        given = with_columns(self, context.load(self.data), without={"data", "fits"})
        return {**given, "fits": [context.saved(path, Fit, "amounts or arrivals") for path in one_or_more(self.fits)]}
