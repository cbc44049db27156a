"""The model file of a tariff."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from bayesact.analysis.kinds.base import Reloadable
from bayesact.analysis.run_context import EFFECT_DRAWS, Account, Built, RunContext
from bayesact.analysis.sections.common import CoverSection, DataSection, SampledSection, Section
from bayesact.errors import InputError, check_choice, located
from bayesact.inference.rating.tariff import FAMILIES, Part, fit_tariff
from bayesact.inference.rating.tariff_checks import check_tariff
from bayesact.inference.rating.tariff_fit import TariffFit
from bayesact.inference.results.fit import compared
from bayesact.measures.estimate import Estimate
from bayesact.risks.core.risk import Risk
from bayesact.risks.rating.tariff import SPREADS, Tariff


class PartSection(SampledSection):
    column: str
    formula: str | None = None
    family: str | list[str] | None = None
    data: DataSection | None = None
    join: str | list[str] | None = None

    @classmethod
    def _parameter_keys(cls, given: dict[str, Any]) -> list[str]:
        return [p.name for families in FAMILIES.values() for one in families.values() for p in one.listed]

    def stated(self, data: Any) -> dict[str, Any]:
        return self.model_dump(exclude={"sampler", "draws"}) | {"data": data}


class PremiumsSection(Section):
    data: DataSection | None = None
    exposure: str | float | None = None
    total: str | None = None
    spread: str = "covariance"


class TariffFile(Reloadable):
    formula: str = ""
    exposure: str | None = None
    frequency: PartSection | None = None
    severity: PartSection | None = None
    cost: PartSection | None = None
    premiums: PremiumsSection = PremiumsSection()
    cover: CoverSection = CoverSection()

    @property
    def components(self) -> dict[str, PartSection]:
        return {name: getattr(self, name) for name in FAMILIES if getattr(self, name)}

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        self._refuse_beside_fit("formula", "exposure", *FAMILIES)
        self._require_unless_fit("data")
        if not (self.data or self.premiums.data):
            raise InputError("A saved tariff holds no policies. Name the file of those to price under [data].")
        if self.fit is None and list(self.components) not in (["frequency"], ["frequency", "severity"], ["cost"]):
            raise InputError("Give [frequency], with any [severity]; or else only [cost].")
        for name, section in self.components.items():
            with located(f"[{name}]"):
                Part.of(name, section.stated(section.data), self.formula)
        with located("[premiums]"):
            check_choice("spread", self.premiums.spread, SPREADS)
            whole = [
                k
                for k, terms in self.estimates.items()
                if terms["measure"] == "premium" and terms.get("per", "book") == "book"
            ]
            if self.premiums.total not in (None, *whole):
                raise InputError(
                    f"'total' must name an estimate that is a premium for the book: {', '.join(whole) or 'add one'}."
                )
            if self.reinsurance and (total := self.premiums.total) and self.estimates[total].get("basis") != "gross":
                raise InputError(f"The policies' premiums are before reinsurance. Give '{total}' basis = 'gross'.")
        return self

    def _listings(self) -> list[tuple[DataSection | None, str | None]]:
        claims = [(part.data, part.column) for part in self.components.values() if part.data]
        return [*claims, (self.data, None), (self.premiums.data, None)]

    def build(self, context: RunContext) -> Built:
        def table(section: DataSection | None) -> Any:
            with located("[data]"):
                return source.table if (source := context.load(section)) else None

        def fitted() -> TariffFit:
            parts: dict[str, Any] = {name: one.stated(table(one.data)) for name, one in self.components.items()}
            for one in self.components.values():
                parts |= one.model_dump(include={"sampler", "draws"} & one.model_fields_set)
            return fit_tariff(table(self.data), self.formula, exposure=self.exposure, seed=context.seed, **parts)

        new = table(self.premiums.data)
        if self.fit is None:
            fit = context.once((self.data, self.formula, self.exposure, self.components), fitted)
        else:
            fit = context.saved(self.fit, TariffFit, "a tariff")
            fit = fit.with_policies(table(self.data)) if self.data else fit
        with located("[premiums]"):
            options: dict[str, Any] = {"cover": self.cover.cover(), "seed": context.seed} | self.simulation.model_dump()
            risk = Tariff(fit, new, exposure=self.premiums.exposure, **options)
        accounts = {
            name: Account(table(one.data or self.data), fit.parts[name].left_out)
            for name, one in self.components.items()
        }
        if new:
            accounts["premiums"] = Account(new, {})
        elif self.fit:
            unused = len(table(self.data)) - len(fit.own_rows)
            accounts["premiums"] = Account(table(self.data), {"left out of the saved fit": unused} if unused else {})

        def details() -> dict[str, Any]:
            return {
                "cover": self.cover.model_dump(),
                "book": {"policies": risk.policy_count, "exposure": risk.rated_policies.exposure.sum()},
                "relativities": fit.relativities(self.interval).to_dict("records"),
                "check": None if self.fit else check_tariff(fit, context.seed),
            }

        tables = partial(self.tables, risk, new or table(self.data))
        warnings = [*fit.warnings, *risk.warnings]
        if self.fit and any(np.isnan(one["exposure"]).any() for one in fit.profile["tables"]):
            warnings.append(
                f"{self.fit} does not hold the exposure of each band, so the relativities leave it blank. Fit the "
                "tariff again to get it."
            )
        return Built(
            risk,
            dict(fit.parts),
            accounts,
            warnings,
            partial(_alternatives, risk),
            details=details,
            tables=tables,
            whole_fits={} if self.fit else {"tariff": fit},
        )

    def tables(self, risk: Tariff, table: Any, estimates: Mapping[str, Estimate]) -> dict[str, pd.DataFrame]:
        default = self.estimates.get("premium", {})
        usual = default.get("measure") == "premium" and default.get("per", "book") == "book" and not self.reinsurance
        total = estimates[name] if (name := self.premiums.total or ("premium" if usual else "")) else None
        found = risk.premiums(
            total if total and total.value < float("inf") else None, spread=self.premiums.spread, interval=self.interval
        )
        given = table.to_frame().loc[found.index]
        found = (
            found.drop(columns="exposure")
            if table.has("exposure") and (given[table.find("exposure")] == found["exposure"]).all()
            else found
        )
        premiums = given.join(found, suffixes=(" (given)", "")).rename_axis("row").reset_index(allow_duplicates=True)
        return {"premiums": premiums, "relativities": risk.fit.relativities(self.interval)}


def _alternatives(risk: Tariff) -> Iterator[tuple[str, str, Risk]]:
    for name, part in risk.fit.parts.items():
        for family, candidate in compared(part).items():
            other = replace(risk.fit, parts={**risk.fit.parts, name: candidate}, _most_draws=EFFECT_DRAWS)
            yield name, family, replace(risk, fit=other)
