"""The model file of a book of policies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated

import numpy as np
import pandas as pd

from bayesact.analysis.built import EFFECT_DRAWS, Alternatives, Built, Component, candidates
from bayesact.analysis.kinds.base import Listings, ModelFile
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.base import Section, Whole, check_names_for_files
from bayesact.analysis.sections.cover import CoverSection
from bayesact.analysis.sections.data import Account, Column, DataSection, Source, unused_file, with_columns
from bayesact.analysis.sections.dependence import DependenceSection, describe_dependence
from bayesact.analysis.sections.economy import EconomySection
from bayesact.analysis.sections.saved_listing import listed_again
from bayesact.analysis.sections.severity import SeveritySection
from bayesact.copulas.base import Copula
from bayesact.distributions import distribution
from bayesact.errors import InputError, located
from bayesact.inference.portfolio.fitted import ProbabilityFit
from bayesact.inference.portfolio.policies import group_policies
from bayesact.inference.portfolio.probability import Experience, fit_alone
from bayesact.inference.results.fit import Fit, named_warnings, summary_of
from bayesact.numerics.types import Options
from bayesact.risks.portfolio.block import Block
from bayesact.risks.portfolio.group import Group
from bayesact.risks.portfolio.individual import Individual
from bayesact.tables import name_rows

type ByYear = float | list[float]


class ClaimsSection(Section):
    """What a claim costs."""

    severity: SeveritySection | None = None
    damage: SeveritySection | None = None
    cover: CoverSection | None = None


class GroupSection(ClaimsSection):
    name: str | None = None
    policies: Whole
    probability: float | None = None
    claims: ByYear | None = None
    exposure: ByYear | None = None
    priors: Options | None = None
    sum_insured: float | None = None

    def _check(self) -> None:
        if not self._states_one_of({"probability"}, {"claims", "exposure"}, {"claims", "exposure", "priors"}):
            raise InputError("Give the claim 'probability', or else the 'claims' and 'exposure' to fit it to.")
        if self.probability is None:
            Experience.of(self.claims, self.exposure)
        some = distribution("constant", value=1)  # stands for amounts that may yet have to be fitted
        amounts: Options = {key: some for key in ("severity", "damage") if getattr(self, key)}
        Group(probability=self.probability or 0.0, **self.model_dump(include={"policies", "sum_insured"}), **amounts)


class PoliciesSection(ClaimsSection):
    data: DataSection | None = None
    probability: Annotated[float | str | None, Column.NUMBERS] = None
    sum_insured: Annotated[float | str | None, Column.NUMBERS] = None
    claims: str | None = None
    exposure: Annotated[float | str | None, Column.NUMBERS] = None
    group: Annotated[str | None, Column.TEXT] = None
    priors: Options | None = None


def _with_claims(policies: Source, amount: str) -> Source:
    """In a file of policies, an empty or zero amount means no claim."""
    name = f"`{policies.table.find(amount)}`"
    return Source(policies.whole, policies.table.where(f"{name} > 0 or {name} < 0"))


@dataclass
class _GroupBuilder:
    """Makes the groups, and keeps the fits that they need, with the accounts of their data."""

    context: RunContext
    shared: Source | None
    fits: dict[str, Component] = field(default_factory=dict)
    accounts: dict[str, Account] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def claims(self, section: ClaimsSection, label: str, listing: Source | None = None) -> Options:
        found: dict[str, object] = {"cover": section.cover and section.cover.cover()}
        for key in ("severity", "damage"):
            if stated := getattr(section, key):
                source = self.context.load(stated.data) or self.shared
                if source and source is listing and stated.column:
                    narrowed = partial(_with_claims, source, stated.column)
                    source = self.context.once((id(source), stated.column), narrowed)
                found[key] = amounts = stated.amounts(source, self.context)
                if all(amounts is not other for other in self.fits.values()):
                    self.fits[f"{label}{key}"] = amounts
                    if isinstance(amounts, Fit) and source:
                        self.accounts[f"{label}{key}"] = Account(source.table, amounts.left_out)
        return found

    def group(self, section: GroupSection, index: int, label: str) -> Group:
        probability: float | ProbabilityFit | None = section.probability
        if probability is None:
            seen, sampling = Experience.of(section.claims, section.exposure), self.context.sampling
            probability = fit_alone(seen, section.priors, sampling, f"group {index}")
            self.fits[f"{label}probability"] = probability
        terms = self.claims(section, label)
        return Group(int(section.policies), probability, sum_insured=section.sum_insured, name=section.name, **terms)

    def _described(self, claims: pd.Series, amounts: object, policies: Source) -> pd.Series:
        """Without the claims whose amounts, in the same file, are nil or below their threshold."""
        found = listed_again(amounts, policies) if isinstance(amounts, Fit) else None
        if not found or found[0].countable is None:
            return claims
        if (other := (claims > 0) & ~found[0].countable).any():
            self.warnings.append(
                f"{other.sum():,} policies have a claim whose amount is nil, negative or below the threshold "
                f"({name_rows(claims.index[other])}). Those are not counted. Leave an unknown amount blank."
            )
        return claims.mask(other, 0.0)

    def listed(self, section: PoliciesSection) -> list[Group]:
        if (source := self.context.load(section.data) or self.shared) is None:
            raise InputError("The policies need a file. Add a [data] table with 'file'.")
        self.accounts["policies"] = Account(source.table)
        given = dict(with_columns(section, source, without={"data", "severity", "damage", "cover"}))
        yes_or_no = section.claims is not None and source.table.kind(section.claims) != "number"
        claims = (Column.FLAGS if yes_or_no else Column.NUMBERS).read(source, section.claims)
        claims = claims * 1.0 if yes_or_no else claims
        by_row = claims, given["probability"], given["sum_insured"], given["exposure"]
        if section.probability is not None and not any(map(np.ndim, by_row)):
            given["probability"] = np.full(len(source.table), section.probability)
        given |= self.claims(section, "", source)
        if claims is not None:
            given["claims"] = self._described(claims, given.get("severity") or given.get("damage"), source)
        groups = self.context.once((section, id(source)), lambda: group_policies(**given, seed=self.context.seed))
        for group in groups:
            if isinstance(group.source_fit, Fit):
                self.fits[f"{group.name} probability" if group.name else "probability"] = group.source_fit
        return groups


class PortfolioFile(ModelFile):
    """What the kinds that are books of policies share."""

    has_several_severities = True
    sheets = ("groups",)

    dependence: DependenceSection | None = None
    economy: EconomySection | None = None
    cover: CoverSection = CoverSection()

    def _book(
        self, groups: Sequence[Group], copula: Copula | None, context: RunContext
    ) -> tuple[Individual, Mapping[str, Fit]]:
        """With the economy's fit, if it has one."""
        economy, fitted = self.economy.economy(context) if self.economy else (None, {})
        options = {"cover": self.cover.cover(), **self.risk_options(context)}
        return Individual(groups, dependence=copula, economy=economy, **options), fitted

    def _book_details(self, rows: list[dict[str, object]]) -> dict[str, object]:
        return {"groups": rows, "economy": self.economy and self.economy.model_dump(exclude_none=True)}


class IndividualFile(PortfolioFile):
    groups: list[GroupSection] = []  # noqa: RUF012
    policies: PoliciesSection | None = None

    def _check_tables(self) -> None:
        if not self.groups and self.policies is None:
            raise InputError("The policies are missing. Add [[groups]], or [policies] for a file with one in each row.")
        check_names_for_files("[[groups]]", self._labels())
        if self.dependence:
            if self.policies and self._matrix_size():
                raise InputError(
                    "[dependence] A matrix needs [[groups]], in its order. Give one strength for all pairs."
                )
            self.dependence.check(self._matrix_size() or 2, False)

    def _labels(self) -> list[str]:
        return [group.name or f"group {index}" for index, group in enumerate(self.groups)]

    def _matrix_size(self) -> int:
        stated = self.dependence.parameters.values() if self.dependence else ()
        return max((len(value) for value in stated if isinstance(value, list)), default=0)

    def _listings(self) -> Listings:
        owners = [*self.groups, *filter(None, [self.policies])]
        fitted = [one for owner in owners for one in (owner.severity, owner.damage) if one and one.column]
        found = [(one.data, one.column) for one in fitted if one.weights is None]
        return [(self.policies.data, None), *found] if self.policies else found

    def build(self, context: RunContext) -> Built:
        builder, groups = _GroupBuilder(context, self.source(context)), list[Group]()
        are_several = len(self.groups) > 1 or self.policies is not None
        if self.policies:
            with located("[policies]"):
                groups += builder.listed(self.policies)
        for index, (section, label) in enumerate(zip(self.groups, self._labels(), strict=True)):
            with located(f"[groups.{index}]"):
                groups.append(builder.group(section, index, f"{label} " * are_several))
        copula = self.dependence.known(self._matrix_size() or 2) if self.dependence else None
        risk, fitted = self._book(groups, copula, context)
        fits, accounts = {**builder.fits, **fitted, **({"dependence": copula} if copula else {})}, builder.accounts
        warnings = [*risk.limit_warnings, *builder.warnings, *named_warnings(fits)]
        warnings += unused_file(builder.shared, accounts) + double_count_warnings(risk)

        def details() -> dict[str, object]:
            found = self._book_details(group_rows(risk, self.interval))
            if copula:
                names = [f"policy {k}" for k in range(self._matrix_size())] or ["any policy", "any other"]
                found["dependence"] = describe_dependence(copula, names, self.interval)
            return found

        plain = (risk.independent() if risk.shared_copula else risk) if copula else None
        alternatives = partial(_alternatives, risk, fits)
        return Built(risk, alternatives, plain, fits=fits, accounts=accounts, warnings=warnings, details=details)


def double_count_warnings(risk: Individual) -> list[str]:
    fitted = any(group.probability_draws.draws > 1 for group in risk.groups)
    warning = (
        "With a shared economy, the claim probabilities are those of a good year. If the years that they were fitted "
        "to include bad ones, those are counted twice."
    )
    return [warning] * bool(fitted and risk.economy and (risk.economy.claim_factor or 1) > 1)


def group_rows(risk: Individual, interval: float) -> list[dict[str, object]]:
    """By name, each group's policies and, in a good year, its expected number and cost of claims."""
    by_name: dict[str, list[Block]] = {}
    for index, (group, block) in enumerate(zip(risk.groups, risk.regimes.kinds[0].blocks, strict=True)):
        by_name.setdefault(group.name or ("policies" if group.merged_within else f"group {index}"), []).append(block)
    return [
        {
            "name": name,
            "policies": sum(block.policies for block in blocks),
            "claims": summary_of(np.sum([block.payments.arrivals.mean() for block in blocks], axis=0), interval),
            "cost": summary_of(np.sum([block.payments.mean() for block in blocks], axis=0), interval),
        }
        for name, blocks in by_name.items()
    ]


def on_few_draws(risk: Individual, groups: Sequence[Group], draws: int = EFFECT_DRAWS) -> Individual:
    other = replace(risk, groups=groups, paths=200_000 if risk.shared_copula or risk.method == "monte_carlo" else None)
    return other.with_few_draws(draws)


def _alternatives(risk: Individual, fits: Mapping[str, Component]) -> Alternatives:
    for name, fit in fits.items():
        for family, candidate in candidates(fit).items():
            groups = []
            for group in risk.groups:
                changes: Options = {key: candidate for key in ("severity", "damage") if getattr(group, key) is fit}
                groups.append(replace(group, **changes))
            yield name, family, on_few_draws(risk, groups)
