"""The model file of a tariff."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bayesact.analysis.built import EFFECT_DRAWS, Alternatives, Built, candidates
from bayesact.analysis.guessing import Starter, as_toml, chosen, named
from bayesact.analysis.kinds.base import Listings, Reloadable
from bayesact.analysis.kinds.tariff.stored import FORMS
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.base import SampledSection, Section
from bayesact.analysis.sections.cover import CoverSection
from bayesact.analysis.sections.data import Account, DataSection
from bayesact.errors import InputError, check_choice, located
from bayesact.inference.rating.fit import FAMILIES, TariffPart, fit_tariff
from bayesact.inference.rating.fitted import TariffFit
from bayesact.inference.rating.tariff_checks import check_tariff
from bayesact.measures.core.estimate import Estimate
from bayesact.numerics.types import Options
from bayesact.risks.rating.tariff import SPREADS, Tariff
from bayesact.tables import Table

_MOST_LEVELS = 15  # of a factor that `init` does not pool
_MOST_FACTORS = 8


class PartSection(SampledSection):
    column: str
    formula: str | None = None
    family: str | list[str] | None = None
    data: DataSection | None = None
    join: str | list[str] | None = None

    @classmethod
    def _parameter_keys(cls, given: Options) -> list[str]:
        return [p.name for families in FAMILIES.values() for one in families.values() for p in one.listed]

    def stated(self, data: object) -> Options:
        return self.model_dump(exclude={"sampler", "draws"}) | {"data": data}


class PremiumsSection(Section):
    data: DataSection | None = None
    exposure: str | float | None = None
    total: str | None = None
    spread: str = "covariance"


class TariffFile(Reloadable):
    stored_forms = FORMS
    assumptions = "Amounts are independent of each other and of the number of claims."

    formula: str = ""
    exposure: str | None = None
    frequency: PartSection | None = None
    severity: PartSection | None = None
    cost: PartSection | None = None
    premiums: PremiumsSection = PremiumsSection()
    cover: CoverSection = CoverSection()

    @property
    def _parts(self) -> dict[str, PartSection]:
        return {name: getattr(self, name) for name in FAMILIES if getattr(self, name)}

    @property
    def _book_premiums(self) -> list[str]:
        asked = self.estimates.items()
        return [name for name, one in asked if one["measure"] == "premium" and one.get("per", "book") == "book"]

    def _check_tables(self) -> None:
        self._refuse_beside_fit("formula", "exposure", *FAMILIES)
        self._require_unless_fit("data")
        if not (self.data or self.premiums.data):
            raise InputError("A saved tariff holds no policies. Name the file of those to price under [data].")
        if self.fit is None and list(self._parts) not in (["frequency"], ["frequency", "severity"], ["cost"]):
            raise InputError("Give [frequency], with any [severity]; or else only [cost].")
        for name, section in self._parts.items():
            with located(f"[{name}]"):
                TariffPart.of(name, section.stated(section.data), self.formula)
        with located("[premiums]"):
            check_choice("spread", self.premiums.spread, SPREADS)
            if self.premiums.total not in (None, *self._book_premiums):
                choices = ", ".join(self._book_premiums) or "add one"
                raise InputError(f"'total' must name an estimate that is a premium for the book: {choices}.")
            if self.reinsurance and (total := self.premiums.total) and self.estimates[total].get("basis") != "gross":
                raise InputError(f"The policies' premiums are before reinsurance. Give '{total}' basis = 'gross'.")

    def _listings(self) -> Listings:
        claims = [(part.data, part.column) for part in self._parts.values() if part.data]
        return [*claims, (self.data, None), (self.premiums.data, None)]

    def _fitted(self, context: RunContext) -> TariffFit:
        def table(section: DataSection | None) -> Table | None:
            return source.table if section and (source := self.source(context, section)) else None

        options = self.model_dump(include={"formula", "exposure"})
        for name, part in self._parts.items():
            options |= {name: part.stated(table(part.data)), **part.stated_sampling}
        return fit_tariff(table(self.data), seed=context.seed, **options)

    def build(self, context: RunContext) -> Built:
        priced, past = self.source(context, self.premiums.data), self.source(context)
        assert priced is not None
        if self.fit is None:
            fit = context.once((self.data, self.formula, self.exposure, self._parts), lambda: self._fitted(context))
        else:
            fit = context.saved(self.fit, TariffFit, "a tariff")
            fit = fit.with_policies(past.table) if past else fit
        new = priced.table if self.premiums.data else None
        with located("[premiums]"):
            options = {"exposure": self.premiums.exposure, "cover": self.cover.cover(), **self.risk_options(context)}
            risk = Tariff(fit, new, **options)
        sources = {name: self.source(context, part.data) for name, part in self._parts.items()}
        accounts = {name: Account(one.table, fit.parts[name].left_out) for name, one in sources.items() if one}
        if new or self.fit:
            unused = 0 if new else len(priced.table) - len(fit.book)
            accounts["premiums"] = Account(priced.table, {"left out of the saved fit": unused} if unused else {})
        relativities = partial(fit.relativities, self.interval)

        def details() -> dict[str, object]:
            return {
                "book": {"policies": risk.policy_count, "exposure": risk.rated_policies.exposure.sum()},
                "relativities": relativities().to_dict("records"),
                "check": None if self.fit else check_tariff(fit, context.seed),
            }

        warnings = [*fit.warnings, *risk.warnings]
        if self.fit and any(np.isnan(one["exposure"]).any() for one in fit.profile["tables"]):
            warnings.append(
                f"{self.fit} does not hold the exposure of each band, so the relativities leave it blank. Fit the "
                "tariff again to get it."
            )
        return Built(
            risk,
            partial(_alternatives, risk, fit),
            fits=fit.parts,
            whole_fits={} if self.fit else {"tariff": fit},
            accounts=accounts,
            warnings=warnings,
            details=details,
            tables=lambda estimates: {
                "premiums": self._premiums(risk, priced.table, estimates),
                "relativities": relativities(),
            },
        )

    def _premiums(self, risk: Tariff, table: Table, estimates: Mapping[str, Estimate]) -> pd.DataFrame:
        name = self.premiums.total or ("premium" if "premium" in self._book_premiums and not self.reinsurance else None)
        total = estimates[name] if name and estimates[name].value < np.inf else None
        found = risk.premiums(total, spread=self.premiums.spread, interval=self.interval)
        given = table.to_frame().loc[found.index]
        if table.has("exposure") and (given[table.find("exposure")] == found["exposure"]).all():
            found = found.drop(columns="exposure")
        return given.join(found, suffixes=(" (given)", "")).rename_axis("row").reset_index(allow_duplicates=True)

    @classmethod
    def starter(cls, table: Table, numbers: list[str], dated: list[str]) -> Starter | None:
        exposures = named("exposure|earned|duration|policy.?years", numbers)
        counts = named("^n.?claims|num.*cl|cl.*(count|num|nb)|^claims$|freq|^count$", table.columns)
        if not exposures or not counts:
            return None
        claims = named("cl(ai)?m|cost|loss|paid|amount", table.columns)
        costs = [name for name in claims if name in numbers and name not in counts]
        terms = []
        for name in (name for name in table.columns if name not in (*exposures, *counts, *claims) and "`" not in name):
            levels, word = table.text(name).nunique(), name if name.isidentifier() else f"`{name}`"
            if 1 < levels <= _MOST_LEVELS:
                terms.append(f"factor({word})")
            elif levels > 1 and name in numbers:
                terms.append(f"smooth({word})")
            elif table.kind(name) == "text" and 1 < levels < min(len(table) / 5, 1_000):
                terms.append(f"pooled({word})")
        formula = as_toml(" + ".join(terms[:_MOST_FACTORS])) + "  # Keep only what is known when a policy is sold."
        amounts = ["", "[severity]", chosen("column", costs)] if costs else []
        top = [chosen("exposure", exposures), f"formula = {formula}"]
        return top, ["[frequency]", chosen("column", counts), *amounts]


def _alternatives(risk: Tariff, fit: TariffFit) -> Alternatives:
    for name, part in fit.parts.items():
        for family, candidate in candidates(part).items():
            other = replace(fit, parts={**fit.parts, name: candidate}, most_draws=EFFECT_DRAWS)
            yield name, family, replace(risk, fit=other)
