"""The model file of credibility for groups."""

from typing import Annotated

import pandas as pd
from pydantic import Field

from bayesact.analysis.built import Built
from bayesact.analysis.kinds.base import Reloadable
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.base import SampledSection
from bayesact.analysis.sections.data import Account, Column, Source, with_columns
from bayesact.errors import located
from bayesact.inference.rating.fit import fit_credibility
from bayesact.inference.rating.fitted import CredibilityFit
from bayesact.numerics.types import Options
from bayesact.risks.aggregate.normal_approximation import NormalTotal
from bayesact.storage.fits import fit_form
from bayesact.storage.records import Form


def _frame_fields(frame: pd.DataFrame) -> dict[str, object]:
    return {"columns": {name: column.to_numpy() for name, column in frame.items()}}


_RENAMED = {"risk": "total", "others": "other_parameters", "classical": "classical_estimates"}
_FORMS = (
    Form.plain("normal_total", NormalTotal, "means variances efficiency"),
    Form("frame", pd.DataFrame, _frame_fields, lambda columns: pd.DataFrame(columns)),
    fit_form("credibility_fit", CredibilityFit, "groups means mean_weight next_period", **_RENAMED),
)


class CredibilitySection(SampledSection):
    ratio: Annotated[str, Column.NUMBERS]
    group: str | list[str]
    weight: Annotated[str | None, Column.NUMBERS] = None
    period: Annotated[str | None, Column.NUMBERS] = None
    trend: bool = False
    next_period: float | None = None

    def fitted(self, source: Source | None, seed: int) -> CredibilityFit:
        given = with_columns(self, source, without={"group"})
        names = [self.group] if isinstance(self.group, str) else self.group
        return fit_credibility(group={name: Column.TEXT.read(source, name) for name in names}, seed=seed, **given)


class CredibilityFile(Reloadable):
    stored_forms = _FORMS

    credibility: CredibilitySection | None = None
    estimates: dict[str, Options] = Field({"total": {"measure": "mean"}}, min_length=1)

    @property
    def yearly(self) -> bool:
        return False

    def _check_tables(self) -> None:
        self._refuse_beside_fit("data", "credibility")
        self._require_unless_fit("data", "credibility")

    def build(self, context: RunContext) -> Built:
        source, section = self.source(context), self.credibility
        if section is None:
            fit = context.saved(str(self.fit), CredibilityFit, "credibility")
        else:
            with located("[credibility]"):
                fit = context.once((self.data, section), lambda: section.fitted(source, context.seed))
        table = fit.premiums(self.interval)
        rows = table.reset_index(drop=True).assign(group=fit.groups.agg(" / ".join, axis="columns")).to_dict("records")
        classical = {key: fit.classical_estimates.get(key) for key in ("collective", "between", "within")}
        found = {"groups": rows, "classical": classical, "next_period": fit.next_period}
        return Built(
            fit.risk,
            fits={"credibility": fit},
            accounts={"credibility": Account(source.table, fit.left_out)} if source else {},
            warnings=list(fit.warnings),
            details=lambda: {"credibility": found},
            tables=lambda estimates: {"premiums": table.reset_index(allow_duplicates=True)},
        )
