"""The model file of a run-off triangle."""

import re
from functools import partial

import pandas as pd
from pydantic import Field

from bayesact.analysis.built import Built
from bayesact.analysis.guessing import AMOUNT, ORIGIN, Starter, as_toml, chosen, named, ranked
from bayesact.analysis.kinds.base import Reloadable
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.base import Moment, SampledSection
from bayesact.analysis.sections.data import Account
from bayesact.analysis.sections.estimates import PART_KEYS
from bayesact.errors import check_choice, located
from bayesact.inference.reserving.blend import LOGNORMAL, METHODS
from bayesact.inference.reserving.fit import fit_triangle
from bayesact.inference.reserving.fitted import TriangleFit
from bayesact.numerics.progress import announce
from bayesact.numerics.types import Options
from bayesact.risks.reserving.run_off import RunOff
from bayesact.risks.reserving.triangle import Triangle
from bayesact.risks.reserving.unpaid import Unpaid
from bayesact.storage.fits import fit_form
from bayesact.storage.records import Form
from bayesact.tables import Table

_ESTIMATES: dict[str, Options] = {
    "unpaid": {"measure": "mean"},
    "sd": {"measure": "sd"},
    "risk_margin": {"measure": "reserve", "level": 0.75},
    "one_year_change": {"measure": "var", "level": 0.995, "one_year": True, "basis": "gross"},
}

_FORMS = (
    Form.plain("triangle", Triangle, "amounts origins developments premium", periods_a_year="per_year"),
    Form.plain("run_off", RunOff, "neighbours cumulative latest ahead tail", cumulants="cells"),
    fit_form("triangle_fit", TriangleFit, "reason residuals run_off", basis="amount_basis", triangle="fitted_triangle"),
)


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
    loss_ratio: float | Options | None = None
    tail: float | str | Options | None = None

    def _check(self) -> None:
        super()._check()
        check_choice("method", self.method, METHODS)
        check_choice("kind", self.kind, LOGNORMAL)


class TriangleFile(Reloadable):
    stored_forms = _FORMS
    subject_keys = PART_KEYS
    is_unpaid_claims = True
    total_name = "Unpaid amount"
    assumptions = "Later development follows the triangle's own past, and ends with it unless a tail is stated."

    triangle: TriangleSection = TriangleSection()
    estimates: dict[str, Options] = Field(_ESTIMATES, min_length=1)

    @property
    def yearly(self) -> bool:
        return False

    def _check_tables(self) -> None:
        self._refuse_beside_fit("data", "triangle")
        self._require_unless_fit("data")

    def build(self, context: RunContext) -> Built:
        source = self.source(context)
        if source is None:
            fit = context.saved(str(self.fit), TriangleFit, "a triangle")
        else:
            with located("[triangle]"):
                fitting = partial(fit_triangle, source.table, seed=context.seed, **self.triangle.model_dump())
                fit = context.once((self.data, self.triangle), fitting)
        return Built(
            Unpaid(fit),
            fits={"triangle": fit},
            accounts={"triangle": Account(source.table, fit.left_out)} if source else {},
            warnings=list(fit.warnings),
            details=lambda: {"triangle": self._details(fit)},
            tables=lambda estimates: self._tables(fit),
        )

    def _tables(self, fit: TriangleFit) -> dict[str, pd.DataFrame]:
        found = {"by_origin": fit.by_origin(self.interval), "by_period": fit.by_period(self.interval)}
        return {name: table.reset_index() for name, table in found.items()}

    def _details(self, fit: TriangleFit) -> dict[str, object]:
        announce("Predicting the latest diagonal without it")
        return {
            "kind": fit.amount_basis,
            "reason": fit.reason,
            "periods_a_year": fit.fitted_triangle.per_year,
            "chain_ladder": {key: fit.chain_ladder.get(key) for key in ("reserve", "standard_error", "factors")},
            **{name: table.to_dict("records") for name, table in self._tables(fit).items()},
            "held_out": [] if fit.is_loaded else fit.held_out(),
        }

    @classmethod
    def starter(cls, table: Table, numbers: list[str], dated: list[str]) -> Starter | None:
        steps, premiums = named("dev|lag|delay|maturity", table.columns), named("prem", numbers)
        origins = [name for name in named(ORIGIN, table.columns) if name not in steps]
        amounts = ranked(AMOUNT, [name for name in numbers if name not in (*steps, *origins, *premiums)])
        payments = [name for name in named("pay|paid|transaction|settle", dated) if name not in origins]
        if sum(bool(re.fullmatch(r"\D{0,12}\d{1,3}\D{0,8}", name)) for name in table.columns[1:]) >= 3:
            keys = [f"origin = {as_toml(table.columns[0])}  # The numbered columns are the development periods."]
        elif origins and amounts and (steps or payments):
            when = chosen("development", steps) if steps else chosen("payment_date", payments)
            keys = [chosen("origin", origins), when, chosen("amount", amounts)]
        else:
            return None
        no_premium = '# premium = "COLUMN"  # Each origin\'s premium steadies the fit.'
        return [], [
            "[triangle]",
            *keys,
            chosen("premium", premiums) if premiums else no_premium,
            'kind = "paid"  # Or "incurred".',
            "# cumulative = false  # If the amounts are each period's own.",
            "# tail = 1.05  # If claims run on beyond the last period.",
            "",
            "[estimates]",
            'unpaid = { measure = "mean" }',
            'risk_margin = { measure = "reserve", level = 0.75 }',
        ]
