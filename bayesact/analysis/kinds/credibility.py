"""The model file of credibility for groups."""

from functools import partial
from typing import Any, Self

from pydantic import Field, model_validator

from bayesact.analysis.kinds.base import Reloadable
from bayesact.analysis.run_context import Account, Built, RunContext, column
from bayesact.analysis.sections.common import SampledSection
from bayesact.errors import located
from bayesact.inference.rating.credibility import CredibilityFit, fit_credibility


class CredibilitySection(SampledSection):
    ratio: str
    group: str | list[str]
    weight: str | None = None
    period: str | None = None
    trend: bool = False
    next_period: float | None = None


class CredibilityFile(Reloadable):
    credibility: CredibilitySection | None = None
    estimates: dict[str, dict[str, Any]] = Field(default_factory=lambda: {"total": {"measure": "mean"}}, min_length=1)

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        self._refuse_beside_fit("data", "credibility")
        self._require_unless_fit("data", "credibility")
        return self

    def build(self, context: RunContext) -> Built:
        with located("[data]"):
            source = context.load(self.data)

        def fitted(section: CredibilitySection) -> CredibilityFit:
            names = [section.group] if isinstance(section.group, str) else section.group
            given = {key: column(source, "numbers", getattr(section, key)) for key in ("ratio", "weight", "period")}
            options = section.model_dump(exclude={*given, "group"})
            return fit_credibility(
                group={name: column(source, "text", name) for name in names}, seed=context.seed, **given, **options
            )

        if self.credibility is None:
            fit = context.saved(str(self.fit), CredibilityFit, "credibility")
        else:
            with located("[credibility]"):
                fit = context.once((self.data, self.credibility), partial(fitted, self.credibility))
        table = fit.premiums(self.interval)
        rows = table.reset_index(drop=True).assign(group=fit.groups.agg(" / ".join, axis="columns")).to_dict("records")
        classical = {key: fit.classical_estimates[key] for key in ("collective", "between", "within")}
        return Built(
            fit.risk,
            {"credibility": fit},
            {"credibility": Account(source.table, fit.left_out)} if source else {},
            list(fit.warnings),
            details={
                "credibility": {"groups": rows, "classical": classical, "next_period": fit.next_period_index}
            }.copy,
            yearly=False,
            tables=lambda estimates: {"premiums": table.reset_index(allow_duplicates=True)},
        )
