"""The model file of fire cover for houses, by class of construction."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from bayesact.analysis.kinds.base import Reloadable
from bayesact.analysis.kinds.individual import ByYear, describe_book, double_count_warnings, on_few_draws
from bayesact.analysis.run_context import Account, Built, RunContext, Source, column, unused_file
from bayesact.analysis.sections.common import (
    AmountsSection,
    CoverSection,
    DataSection,
    Section,
    Whole,
    check_names_for_files,
)
from bayesact.analysis.sections.dependence import DependenceSection, describe_dependence
from bayesact.analysis.sections.economy import EconomySection
from bayesact.errors import InputError, check_choice, check_level, check_number, check_whole, located
from bayesact.inference.portfolio.probability import Experience, fit_pooled
from bayesact.inference.portfolio.property_classes import PropertyFit, fit_property
from bayesact.inference.results.fit import compared, named_warnings, summary_of
from bayesact.measures.premiums import check_expenses
from bayesact.measures.summaries import SOLVENCY_LEVEL
from bayesact.risks.core.risk import Risk
from bayesact.risks.portfolio.group import Chance, Group
from bayesact.risks.portfolio.individual import Individual

_AMOUNTS = ("indemnity", "sum_insured")
_WAYS = ({"probability"}, {"fires", "exposure"}, {"burnt_area", "total_area", "unit_area"})


class ClassSection(Section):
    policies: Whole | None = None
    probability: float | None = None
    fires: ByYear | None = None
    exposure: ByYear | None = None
    burnt_area: ByYear | None = None
    total_area: ByYear | None = None
    unit_area: float | None = None
    indemnity: AmountsSection | None = None
    sum_insured: AmountsSection | None = None
    dependence: DependenceSection | None = None
    cover: CoverSection | None = None

    @model_validator(mode="after")
    def check(self) -> Self:
        if self.model_fields_set & set().union(*_WAYS) not in _WAYS:
            raise InputError(
                "Give the chance of a fire in one way: 'probability'; 'fires' and 'exposure'; or 'burnt_area', "
                "'total_area' and the 'unit_area' of one house."
            )
        if self.experience() is None:
            Chance.of("probability", self.probability)
        check_whole("policies", self.size(), least=1)
        if any(section and section.column for section in (self.indemnity, self.sum_insured)):
            raise InputError(
                "A class's own amounts have known parameters. Columns go under [indemnity] and [sum_insured]."
            )
        if self.dependence:
            self.dependence.check(2, False)
        return self

    def experience(self) -> Experience | None:
        """An area counts as so many houses."""
        if self.unit_area is None:
            return None if self.fires is None else Experience.of(self.fires, self.exposure)
        unit = check_number("unit_area", self.unit_area, above=0)
        burnt, total = np.array(self.burnt_area) / unit, np.array(self.total_area) / unit
        if burnt.size and total.size and burnt.max() > total.max():
            raise InputError("burnt_area is larger than total_area. Give both in the same unit.")
        return Experience.of(burnt.tolist(), total.tolist())

    def size(self) -> Any:
        if self.policies is None and self.unit_area is None:
            raise InputError("'policies' is missing. Add the number of houses insured.")
        return round(np.ravel(self.total_area)[-1] / self.unit_area) if self.policies is None else self.policies  # type: ignore[arg-type]


class PricingSection(Section):
    level: float = SOLVENCY_LEVEL
    fund: float = 0.0
    policy_expense: float = 0.0
    expense_ratio: float = 0.0

    @model_validator(mode="after")
    def check(self) -> Self:
        check_level("level", self.level)
        check_number("fund", self.fund, least=0)
        check_expenses(check_number("policy_expense", self.policy_expense, least=0), self.expense_ratio)
        return self

    def estimates(self, risk: Individual) -> dict[str, dict[str, Any]]:
        """P0 and P1 for the book, and for each class alone with a share of the fund in proportion to its claims."""
        books: dict[str | None, Individual] = {None: risk}
        books |= {group.name: risk.group(str(group.name)) for group in risk.groups if len(risk.groups) > 1}
        found: dict[str, dict[str, Any]] = {}
        for name, book in books.items():
            share = (
                np.median(book.mean()) / sum(np.median(one.mean()) for key, one in books.items() if key) if name else 1
            )
            terms = {"per": "policy", "basis": "gross"} | ({"group": name} if name else {})
            costs = {"fixed_expense": self.policy_expense * book.size, "expense_ratio": self.expense_ratio}
            costs["fund"] = float(f"{self.fund * np.nan_to_num(share):.6g}") if name else self.fund
            label = f"[{name}]" if name else ""
            found[f"P0{label}"] = {"measure": "mean", **terms}
            found[f"P1{label}"] = {
                "measure": "premium",
                "principle": "percentile",
                "level": self.level,
                **costs,
                **terms,
            }
        return found


class PropertyFile(Reloadable):
    classes: dict[str, ClassSection] = Field(min_length=1)
    class_column: str | None = None
    indemnity: AmountsSection | None = None
    sum_insured: AmountsSection | None = None
    dependence: DependenceSection | None = None
    priors: dict[str, Any] | None = None  # of the fitted fire probabilities
    pricing: PricingSection = PricingSection()
    economy: EconomySection | None = None
    cover: CoverSection = CoverSection()
    estimates: dict[str, dict[str, Any]] = {}  # noqa: RUF012

    @property
    def columns(self) -> list[str]:
        return [key for key in _AMOUNTS if getattr(self, key) and getattr(self, key).column]

    @model_validator(mode="after")
    def _check_classes(self) -> Self:
        with located("[classes]"):
            check_names_for_files(list(self.classes), ())
        self._refuse_beside_fit("data", "class_column", "indemnity", *self.columns)
        if self.columns == ["sum_insured"] or (self.class_column and not self.columns):
            raise InputError("[indemnity] needs a 'column' too, since the claims listing is fitted through it.")
        if self.priors and not any(section.experience() for section in self.classes.values()):
            raise InputError("[priors] is for fitted fire probabilities, and every class states its own. Remove it.")
        joint = len(self.columns) == 2
        if self.dependence:
            with located("[dependence]"):
                self.dependence.check(2, joint)
        if self.dependence and not self.fit and not any(owner.sum_insured for owner in (self, *self.classes.values())):  # type: ignore[attr-defined]
            raise InputError(
                "[dependence] joins each indemnity to its sum insured, and there is none. Add [sum_insured]; for "
                "houses that burn together, use [economy]."
            )
        for name, section in self.classes.items() if self.fit is None else ():
            insured, copula = section.sum_insured or self.sum_insured, section.dependence or self.dependence
            if not (section.indemnity or self.indemnity):
                raise InputError(
                    f"[classes.{name}] has no 'indemnity'. Give it one, or add [indemnity] for all classes."
                )
            if section.dependence and not insured:
                raise InputError(f"[classes.{name}] Its dependence joins the indemnity to a 'sum_insured'. Add one.")
            if insured and insured.family != "constant" and not (copula or joint):
                raise InputError(
                    f"[classes.{name}] has a sum insured, so it needs a [dependence] on the indemnity. For none, write "
                    "family = 'independence'."
                )
        return self

    def source_fit(self, source: Source | None, context: RunContext) -> PropertyFit:
        def fit() -> PropertyFit:
            parts: dict[str, Any] = {}
            for key in self.columns:
                with located(f"[{key}]"):
                    section = getattr(self, key)
                    parts[key] = section.model_dump(exclude_none=True) | {
                        "column": column(source, "numbers", section.column)
                    }
            joined = (self.dependence if len(parts) == 2 else None) or DependenceSection()
            options = joined.model_dump(exclude={"family"}) | {
                "class_column": column(source, "text", self.class_column)
            }
            return fit_property(
                **parts, dependence=joined.family, names=list(self.classes), seed=context.seed, **options
            )

        stated = self.indemnity, self.sum_insured, self.dependence if len(self.columns) == 2 else None
        return context.once((stated, self.class_column, list(self.classes), self.data), fit)

    def _typed(self, owner: Any, label: str) -> dict[str, Any]:
        found = {
            f"{label}{key}": section.known()
            for key in _AMOUNTS
            if (section := getattr(owner, key)) and not section.column
        }
        if owner.dependence and (label or len(self.columns) < 2):
            found[f"{label}dependence"] = owner.dependence.known(2)
        return found

    def _listings(self) -> list[tuple[DataSection | None, str | None]]:
        return [(self.data, self.indemnity.column)] if self.indemnity and self.columns else []

    def build(self, context: RunContext) -> Built:
        with located("[data]"):
            source = context.load(self.data)
        fit = self.source_fit(source, context) if self.columns else None
        if self.fit is not None:
            fit = context.saved(self.fit, PropertyFit, "houses")
            for name in self.classes:
                check_choice("class of the saved fit", name, fit)
        seen = {name: found for name, section in self.classes.items() if (found := section.experience())}
        with located("[priors]"):
            chances = fit_pooled(seen, self.priors, context.sampling) if seen else {}
        shared = self._typed(self, "")
        fits, groups = (fit.shared if fit else {}) | shared, []
        for name, section in self.classes.items():
            own = self._typed(section, f"{name} ")
            fits |= own | ({f"{name} probability": chances[name]} if name in chances else {})
            typed = shared | {key.removeprefix(f"{name} "): value for key, value in own.items()}
            terms: dict[str, Any] = (fit[name] if fit else {"name": name}) | {
                "severity" if k == "indemnity" else k: v for k, v in typed.items()
            }
            if getattr(terms.get("sum_insured"), "family", "constant") == "constant":
                terms.pop("dependence", None)
                terms["sum_insured"] = float(terms["sum_insured"].mean()[0]) if "sum_insured" in terms else None
            cover = section.cover.cover() if section.cover else None
            groups.append(Group(int(section.size()), chances.get(name, section.probability), cover=cover, **terms))
        economy, fitted = self.economy.economy(context) if self.economy else (None, {})
        risk = Individual(
            groups, economy=economy, cover=self.cover.cover(), seed=context.seed, **self.simulation.model_dump()
        )
        accounts = {"indemnity": Account(source.table, fit.left_out)} if fit and source else {}
        warnings = [*(fit.warnings if fit else ()), *unused_file(source, accounts), *double_count_warnings(risk)]
        warnings += named_warnings(chances | fitted)
        joined = any(group.dependence for group in groups)
        return Built(
            risk,
            fits | fitted,
            accounts,
            warnings,
            partial(_alternatives, risk, fit),
            replace(risk, groups=[replace(group, dependence=None) for group in groups]) if joined else None,
            partial(self._details, risk, fit, fits.get("dependence")),
            extras={"joint": fit and fit.joint},
            estimates=self.pricing.estimates(risk),
            whole_fits={"property": fit} if fit else {},
        )

    def _details(self, risk: Individual, fit: PropertyFit | None, copula: Any) -> dict[str, Any]:
        found = describe_book(risk, self.economy, self.interval)
        for row in found["groups"] if fit else ():
            assert fit is not None
            factors = {
                f"{key}_factor": summary_of(draws, self.interval) for key, draws in fit.factors[row["name"]].items()
            }
            row |= {"listed_claims": fit.claims[row["name"]], **factors}
        found |= {"class_spread_priors": fit.spread_priors} if fit and len(fit) > 1 else {}
        if copula:
            found["dependence"] = describe_dependence(copula, _AMOUNTS, self.interval)
        if fit and fit.joint:
            found["dependence"] |= {
                "method": fit.joint.method,
                "sample": fit.joint.check.sample_measures(self.interval),
            }
        return found | {"cover": self.cover.model_dump(), "pricing": self.pricing.model_dump()}


def _alternatives(risk: Individual, fit: PropertyFit | None) -> Iterator[tuple[str, str, Risk]]:
    for name, shared in fit.shared.items() if fit else ():
        for family, candidate in compared(shared).items():
            assert fit is not None
            other, key = replace(fit, shared=fit.shared | {name: candidate}), {"indemnity": "severity"}.get(name, name)
            fitted = [getattr(getattr(group, key), "draws", 1) > 1 for group in risk.groups]
            groups = [
                replace(g, **{key: other[str(g.name)][key]}) if own else g
                for g, own in zip(risk.groups, fitted, strict=True)
            ]
            yield name, family, on_few_draws(risk, groups, 50)
