"""The model file of fire cover for property, by class of construction."""

from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from bayesact.analysis.built import Alternatives, Built, Component, candidates
from bayesact.analysis.kinds.base import Listings, Reloadable
from bayesact.analysis.kinds.individual import ByYear, PortfolioFile, double_count_warnings, group_rows, on_few_draws
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.base import Section, Whole, check_names_for_files
from bayesact.analysis.sections.cover import CoverSection
from bayesact.analysis.sections.data import Account, Column, Source, unused_file
from bayesact.analysis.sections.dependence import DependenceSection, describe_dependence
from bayesact.analysis.sections.severity import AmountsSection
from bayesact.copulas.base import Copula
from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, check_choice, check_level, check_number, check_whole, located
from bayesact.inference.portfolio.fitted import PropertyFit
from bayesact.inference.portfolio.probability import Experience, fit_pooled
from bayesact.inference.portfolio.property_classes import fit_property
from bayesact.inference.results.fit import named_warnings, summary_of
from bayesact.measures.core.evaluate import SOLVENCY_LEVEL
from bayesact.measures.core.income import check_expenses
from bayesact.numerics.types import Options
from bayesact.risks.portfolio.group import Group, Probability
from bayesact.risks.portfolio.individual import Individual
from bayesact.storage.records import Form

_AMOUNTS = ("indemnity", "sum_insured")
_GROUP_KEYS = {"indemnity": "severity", "sum_insured": "sum_insured", "dependence": "dependence"}
_FORMS = (Form.plain("property_fit", PropertyFit, "shared factors left_out warnings claims spread_priors indemnities"),)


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

    def _check(self) -> None:
        if not self._states_one_of({"probability"}, {"fires", "exposure"}, {"burnt_area", "total_area", "unit_area"}):
            raise InputError(
                "Give the probability of a fire in one way: 'probability'; 'fires' and 'exposure'; or 'burnt_area', "
                "'total_area' and the 'unit_area' of one house."
            )
        if self.probability is not None:
            Probability.of("probability", self.probability)
        check_whole("policies", self.size(), least=1)
        if any(section and section.column for section in (self.indemnity, self.sum_insured)):
            raise InputError(
                "A class's own amounts have known parameters. Columns go under [indemnity] and [sum_insured]."
            )
        if self.dependence:
            self.dependence.check(2, False)

    def experience(self) -> Experience | None:
        """An area counts as so many houses."""
        if self.unit_area is None:
            return None if self.fires is None else Experience.of(self.fires, self.exposure)
        unit = check_number("unit_area", self.unit_area, above=0)
        burnt, total = np.array(self.burnt_area) / unit, np.array(self.total_area) / unit
        if burnt.size and total.size and burnt.max() > total.max():
            raise InputError("burnt_area is larger than total_area. Give both in the same unit.")
        return Experience.of(burnt.tolist(), total.tolist())

    def size(self) -> Whole:
        if self.policies is not None:
            return self.policies
        if self.unit_area is None or self.total_area is None:
            raise InputError("'policies' is missing. Add the number of houses insured.")
        return round(np.ravel(self.total_area)[-1] / self.unit_area)

    def group(self, probability: float | Probability, terms: Options) -> Group:
        """A sum insured that does not vary is a number, and joined to nothing."""
        terms, insured = dict(terms), terms.get("sum_insured")
        if insured is None or insured.family == "constant":
            terms |= {"dependence": None, "sum_insured": insured and float(insured.mean()[0])}
        return Group(int(self.size()), probability, cover=self.cover.cover() if self.cover else None, **terms)


class PricingSection(Section):
    level: float = SOLVENCY_LEVEL
    fund: float = 0.0
    policy_expense: float = 0.0
    expense_ratio: float = 0.0

    def _check(self) -> None:
        check_level("level", self.level)
        check_number("fund", self.fund, least=0)
        check_expenses(check_number("policy_expense", self.policy_expense, least=0), self.expense_ratio)

    def estimates(self, risk: Individual) -> dict[str, Options]:
        """P0 and P1 for the book, and for each class alone with a share of the fund in proportion to its claims."""
        classes = {str(group.name): risk.group(str(group.name)) for group in risk.groups if len(risk.groups) > 1}
        claims = {name: np.median(book.mean()) for name, book in classes.items()}
        premium, found = {"measure": "premium", "principle": "percentile", "level": self.level}, dict[str, Options]()
        for name, book in ({"": risk} | classes).items():
            fund = float(f"{self.fund * np.nan_to_num(claims[name] / sum(claims.values())):.6g}") if name else self.fund
            terms, label = {"per": "policy", "basis": "gross"} | ({"group": name} if name else {}), name and f"[{name}]"
            costs = {"fixed_expense": self.policy_expense * book.size, "expense_ratio": self.expense_ratio}
            found[f"P0{label}"] = {"measure": "mean", **terms}
            found[f"P1{label}"] = {**premium, **costs, "fund": fund, **terms}
        return found


class PropertyFile(PortfolioFile, Reloadable):
    stored_forms = _FORMS

    classes: dict[str, ClassSection] = Field(min_length=1)
    class_column: str | None = None
    indemnity: AmountsSection | None = None
    sum_insured: AmountsSection | None = None
    priors: Options | None = None  # of the fitted fire probabilities
    pricing: PricingSection = PricingSection()
    estimates: dict[str, Options] = {}  # noqa: RUF012

    @property
    def _columns(self) -> list[str]:
        return [key for key in _AMOUNTS if getattr(self, key) and getattr(self, key).column]

    def _check_tables(self) -> None:
        check_names_for_files("[classes]", self.classes)
        self._refuse_beside_fit("data", "class_column", "indemnity", *self._columns)
        if self._columns == ["sum_insured"] or (self.class_column and not self._columns):
            raise InputError("[indemnity] needs a 'column' too, since the claims listing is fitted through it.")
        if self.priors and not any(section.experience() for section in self.classes.values()):
            raise InputError("[priors] is for fitted fire probabilities, and every class states its own. Remove it.")
        joint = len(self._columns) == 2
        if self.dependence:
            self.dependence.check(2, joint)
        any_insured = self.sum_insured or any(section.sum_insured for section in self.classes.values())
        if self.dependence and not self.fit and not any_insured:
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

    def _new_fit(self, source: Source | None, context: RunContext) -> PropertyFit:
        joined = self.dependence if len(self._columns) == 2 else None

        def fit() -> PropertyFit:
            options = (joined or DependenceSection()).model_dump()
            for key in self._columns:
                with located(f"[{key}]"):
                    stated = getattr(self, key).model_dump(exclude_none=True)
                    options[key] = stated | {"column": Column.NUMBERS.read(source, stated["column"])}
            options["class_column"] = Column.TEXT.read(source, self.class_column)
            return fit_property(
                dependence=options.pop("family"), names=list(self.classes), seed=context.seed, **options
            )

        key = self.indemnity, self.sum_insured, joined, self.class_column, list(self.classes), self.data
        return context.once(key, fit)

    def _known(self, owner: "ClassSection | PropertyFile") -> dict[str, Component]:
        """The amounts and any copula that are stated for one class, or for all."""
        amounts = {"indemnity": owner.indemnity, "sum_insured": owner.sum_insured}
        found: dict[str, Component] = {key: one.known() for key, one in amounts.items() if one and not one.column}
        if owner.dependence and (owner is not self or len(self._columns) < 2):
            found["dependence"] = owner.dependence.known(2)
        return found

    def _listings(self) -> Listings:
        return [(self.data, self.indemnity.column)] if self.indemnity and self._columns else []

    def build(self, context: RunContext) -> Built:
        source = self.source(context)
        fit = self._new_fit(source, context) if self._columns else None
        if self.fit is not None:
            fit = context.saved(self.fit, PropertyFit, "houses")
            for name in self.classes:
                check_choice("class of the saved fit", name, fit)
        seen = {name: found for name, section in self.classes.items() if (found := section.experience())}
        with located("[priors]"):
            probabilities = fit_pooled(seen, self.priors, context.sampling) if seen else {}
        shared = self._known(self)
        fits, groups = {**(fit.shared if fit else {}), **shared}, []
        for name, section in self.classes.items():
            own = self._known(section)
            fits |= {f"{name} {key}": one for key, one in own.items()}
            fits |= {f"{name} probability": probabilities[name]} if name in probabilities else {}
            known = {_GROUP_KEYS[key]: one for key, one in (shared | own).items()}
            terms = {"name": name, **(fit[name] if fit else {}), **known}
            groups.append(section.group(probabilities.get(name, section.probability or 0.0), terms))
        risk, fitted = self._book(groups, None, context)
        accounts = {"indemnity": Account(source.table, fit.left_out)} if fit and source else {}
        warnings = [*(fit.warnings if fit else ()), *unused_file(source, accounts), *double_count_warnings(risk)]
        joined = any(group.dependence for group in groups)
        return Built(
            risk,
            partial(_alternatives, risk, fit),
            independent=replace(risk, groups=[replace(group, dependence=None) for group in groups]) if joined else None,
            estimates=self.pricing.estimates(risk),
            joint=fit.joint if fit else None,
            fits={**fits, **fitted},
            whole_fits={"property": fit} if fit else {},
            accounts=accounts,
            warnings=warnings + named_warnings({**probabilities, **fitted}),
            details=partial(self._details, risk, fit, fits.get("dependence")),
        )

    def _details(self, risk: Individual, fit: PropertyFit | None, copula: object) -> dict[str, object]:
        rows = group_rows(risk, self.interval)
        found = self._book_details(rows)
        if fit:
            for name, row in zip(self.classes, rows, strict=True):
                row["listed_claims"] = fit.claims[name]
                row |= {f"{key}_factor": summary_of(draws, self.interval) for key, draws in fit.factors[name].items()}
            found |= {"class_spread_priors": fit.spread_priors} if len(fit) > 1 else {}
        if isinstance(copula, Copula):
            found["dependence"] = dependence = describe_dependence(copula, _AMOUNTS, self.interval)
            if fit and fit.joint and fit.joint.check:
                dependence |= {"method": fit.joint.method, "sample": fit.joint.check.sample_measures(self.interval)}
        return found | {"pricing": self.pricing.model_dump()}


def _alternatives(risk: Individual, fit: PropertyFit | None) -> Alternatives:
    if fit is None:
        return
    for name, shared in fit.shared.items():
        for family, candidate in candidates(shared).items():
            other, key, groups = replace(fit, shared=fit.shared | {name: candidate}), _GROUP_KEYS[name], []
            for group in risk.groups:
                own: Options = other[str(group.name)]
                is_fitted = isinstance(part := getattr(group, key), Distribution | Copula) and part.draws > 1
                groups.append(replace(group, **{key: own[key]}) if is_fitted else group)
            yield name, family, on_few_draws(risk, groups, 50)
