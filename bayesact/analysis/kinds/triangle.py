"""The model file of a run-off triangle."""

from functools import partial
from typing import Any, Self

from pydantic import Field, model_validator

from bayesact.analysis.kinds.base import Reloadable
from bayesact.analysis.run_context import Account, Built, RunContext
from bayesact.analysis.sections.common import Moment, SampledSection
from bayesact.errors import check_choice, located
from bayesact.inference.reserving.blend import LOGNORMAL, METHODS
from bayesact.inference.reserving.fit import TriangleFit, fit_triangle
from bayesact.numerics.progress import announce
from bayesact.risks.reserving.unpaid import Unpaid


def _default_estimates() -> dict[str, dict[str, Any]]:
    return {
        "unpaid": {"measure": "mean"},
        "sd": {"measure": "sd"},
        "risk_margin": {"measure": "reserve", "level": 0.75},
        "one_year_change": {"measure": "var", "level": 0.995, "one_year": True, "basis": "gross"},
    }


class TriangleSection(SampledSection):
    origin: str | None = None
    development: str | None = None
    amount: str | None = None
    payment_date: str | None = None
    valuation: Moment | None = None
    cumulative: bool | None = None
    period: str | None = None
    kind: str = "paid"
    premium: str | dict[str, float] | None = None
    method: str = "auto"
    loss_ratio: float | dict[str, Any] | None = None
    tail: float | str | dict[str, Any] | None = None

    @model_validator(mode="after")
    def check(self) -> Self:
        check_choice("method", self.method, METHODS)
        check_choice("kind", self.kind, LOGNORMAL)
        return self


class TriangleFile(Reloadable):
    triangle: TriangleSection = TriangleSection()
    estimates: dict[str, dict[str, Any]] = Field(default_factory=_default_estimates, min_length=1)

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        self._refuse_beside_fit("data", "triangle")
        self._require_unless_fit("data")
        return self

    def build(self, context: RunContext) -> Built:
        with located("[data]"):
            source = context.load(self.data)
        if source is None:
            fit = context.saved(str(self.fit), TriangleFit, "a triangle")
        else:
            with located("[triangle]"):
                options: dict[str, Any] = self.triangle.model_dump() | {"seed": context.seed}
                fit = context.once((self.data, self.triangle), lambda: fit_triangle(source.table, **options))

        def tables(estimates: Any) -> dict[str, Any]:
            return {
                "by_origin": fit.by_origin(self.interval).reset_index(),
                "by_period": fit.by_period(self.interval).reset_index(),
            }

        accounts = {"triangle": Account(source.table, fit.left_out)} if source else {}
        details = partial(self._details, fit, tables)
        return Built(
            Unpaid(fit), {"triangle": fit}, accounts, list(fit.warnings), details=details, yearly=False, tables=tables
        )

    def _details(self, fit: TriangleFit, tables: Any) -> dict[str, Any]:
        announce("Predicting the latest diagonal without it")
        found = {"kind": fit.amount_basis, "reason": fit.reason, "periods_a_year": fit.fitted_triangle.per_year}
        found |= {"chain_ladder": {key: fit.chain_ladder[key] for key in ("reserve", "standard_error", "factors")}}
        return {
            "triangle": found
            | {name: table.to_dict("records") for name, table in tables({}).items()}
            | {"held_out": [] if fit.is_loaded else fit.held_out()}
        }
