"""A model file's [severity], and other tables of amounts: from their keys to a distribution."""

from typing import Annotated, Literal

from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.base import Moment, SampledSection, Section
from bayesact.analysis.sections.borrow import BorrowSection
from bayesact.analysis.sections.data import Column, DataSection, Source, with_columns
from bayesact.distributions import FAMILY_NAMES, distribution, parameter_names
from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, check_choice
from bayesact.inference.borrowing.severity import is_informed
from bayesact.inference.engine.dry_run import FitWouldBegin
from bayesact.inference.severity.fit import fit_for_year_priced
from bayesact.numerics.types import Options

NO_AMOUNTS = "Name the 'column' of amounts to fit, or a 'family' with its parameters."


class AmountsSection(Section):
    family: str | list[str] = "auto"
    column: Annotated[str | None, Column.NUMBERS] = None
    threshold: Annotated[float | str | None, Column.NUMBERS] = None
    limit: Annotated[float | str | None, Column.NUMBERS] = None
    censored: Annotated[str | None, Column.FLAGS] = None
    bin_upper: Annotated[str | None, Column.NUMBERS] = None
    priors: Options | None = None

    @classmethod
    def _parameter_keys(cls, given: Options) -> list[str]:
        family = given.get("family", "auto")
        if not isinstance(family, str) or check_choice("family", family, ("auto", *FAMILY_NAMES)) == "auto":
            return []
        return parameter_names(family, given.get("body"))

    @property
    def fitted(self) -> bool:
        return self.column is not None

    def _check(self) -> None:
        super()._check()
        if not self.fitted and self.model_fields_set != {"cover"}:
            if not isinstance(self.family, str) or self.family == "auto":
                raise InputError(NO_AMOUNTS)
            reason = "Name the 'column' to fit, or remove it. A limit on payments belongs under [cover]."
            self._check_unfitted({"family", "threshold", "cover"}, reason)
            self.known()

    def known(self) -> Distribution:
        return distribution(**self.model_dump(include={"family", "threshold"}), **self.parameters)


class SeveritySection(AmountsSection, SampledSection):
    fit: str | None = None
    data: DataSection | None = None
    weights: Annotated[str | None, Column.NUMBERS] = None
    next_threshold: float | Literal["past"] | None = None
    inflation: float | str | None = None
    date: str | None = None
    as_of: Moment | None = None
    borrow: BorrowSection | None = None

    @property
    def fitted(self) -> bool:
        return self.column is not None or is_informed(self.borrow, self.priors)

    def _check(self) -> None:
        if self.fit is None:
            super()._check()
        else:
            self.check_beside_fit(())

    def amounts(
        self, source: Source | None, context: RunContext, date: str | None = None, priced_from: float | None = None
    ) -> Distribution:
        """`date` is the column of dates, where this table names none. The year priced begins `priced_from`."""
        if self.fit is not None:
            return context.saved(self.fit, Distribution, "amounts")
        if not self.fitted:
            return self.known()

        def fit() -> Distribution:
            changing = self.inflation is not None or isinstance(self.threshold, str) or self.next_threshold is not None
            arguments = {
                "date": Column.TIMES.read(source, self.date or (date if changing else None)),
                "amounts": Column.NUMBERS.read(source, self.column),
                **with_columns(self, source, without={"fit", "data", "date", "column", "borrow"}),
                "borrow": self.borrow and self.borrow.arguments(context),
            }
            return fit_for_year_priced(priced_from, arguments | {"seed": context.seed})

        try:
            return context.once((self, id(source), date, priced_from), fit)
        except FitWouldBegin:  # a stand-in lets the dry run go on
            return distribution("uniform", lower=0, upper=1)
