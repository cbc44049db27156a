"""The model file of a book of policies."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from bayesact.analysis.kinds.base import ModelFile
from bayesact.analysis.run_context import EFFECT_DRAWS, Account, Built, RunContext, Source, column, unused_file
from bayesact.analysis.sections.amounts import amounts_of
from bayesact.analysis.sections.common import (
    CoverSection,
    DataSection,
    Section,
    SeveritySection,
    Whole,
    check_names_for_files,
)
from bayesact.analysis.sections.dependence import DependenceSection, describe_dependence
from bayesact.analysis.sections.economy import EconomySection
from bayesact.analysis.sections.saved_listing import listed_again
from bayesact.distributions import distribution
from bayesact.errors import InputError, located
from bayesact.inference.portfolio.policies import group_policies
from bayesact.inference.portfolio.probability import Experience, fit_alone
from bayesact.inference.results.fit import Fit, compared, named_warnings, summary_of
from bayesact.risks.core.risk import Risk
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
    priors: dict[str, Any] | None = None
    sum_insured: float | None = None

    @model_validator(mode="after")
    def check(self) -> Self:
        counted = [value is not None for value in (self.claims, self.exposure)]
        if not (all(counted) if self.probability is None else not any(counted) and self.priors is None):
            raise InputError("Give the claim 'probability', or else the 'claims' and 'exposure' to fit it to.")
        if all(counted):
            Experience.of(self.claims, self.exposure)
        some = distribution("constant", value=1)  # stands for amounts that may yet have to be fitted
        amounts = {key: some if getattr(self, key) else None for key in ("severity", "damage")}
        Group(self.policies, self.probability or 0.0, sum_insured=self.sum_insured, **amounts)  # type: ignore[arg-type]
        return self


class PoliciesSection(ClaimsSection):
    data: DataSection | None = None
    probability: float | str | None = None
    sum_insured: float | str | None = None
    claims: str | None = None
    exposure: float | str | None = None
    group: str | None = None
    priors: dict[str, Any] | None = None


def _with_claims(policies: Source, amount: str) -> Source:
    """In a file of policies, an empty or zero amount means no claim."""
    name = f"`{policies.table.find(amount)}`"
    return Source(policies.whole, policies.table.where(f"{name} > 0 or {name} < 0"))


@dataclass
class _Gathered:
    """The fits that the groups need, with their data."""

    context: RunContext
    shared: Source | None
    fits: dict[str, Any] = field(default_factory=dict)
    accounts: dict[str, Account] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def claims(self, section: ClaimsSection, label: str, listing: Source | None = None) -> dict[str, Any]:
        found: dict[str, Any] = {"cover": section.cover and section.cover.cover()}
        for key in ("severity", "damage"):
            if stated := getattr(section, key):
                source = self.context.load(stated.data) or self.shared
                if source and source is listing and stated.column:
                    source = self.context.once(
                        (id(source), stated.column), partial(_with_claims, source, stated.column)
                    )
                found[key] = amounts = amounts_of(stated, source, self.context)
                if all(amounts is not other for other in self.fits.values()):
                    self.fits[f"{label}{key}"] = amounts
                    if isinstance(amounts, Fit) and source:
                        self.accounts[f"{label}{key}"] = Account(source.table, amounts.left_out)
        return found

    def group(self, section: GroupSection, index: int, label: str) -> Group:
        chance: Any = section.probability
        if chance is None:
            seen, sampling = Experience.of(section.claims, section.exposure), self.context.sampling
            chance = self.fits[f"{label}probability"] = fit_alone(seen, section.priors, sampling, f"group {index}")
        terms = self.claims(section, label)
        return Group(int(section.policies), chance, sum_insured=section.sum_insured, name=section.name, **terms)

    def _described(self, claims: pd.Series, amounts: Any, policies: Source) -> pd.Series:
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
        self.accounts["policies"] = Account(source.table, {})
        given = {
            key: column(source, "numbers", getattr(section, key)) for key in ("probability", "sum_insured", "exposure")
        }
        yes_or_no = section.claims is not None and source.table.kind(section.claims) != "number"
        given["claims"] = (
            column(source, "flags", section.claims) * 1.0 if yes_or_no else column(source, "numbers", section.claims)
        )
        if section.probability is not None and not any(np.ndim(values) for values in given.values()):
            given["probability"] = np.full(len(source.table), section.probability)
        terms = given | self.claims(section, "", source) | {"group": column(source, "text", section.group)}
        if section.claims is not None:
            terms["claims"] = self._described(terms["claims"], terms.get("severity") or terms.get("damage"), source)
        groups = self.context.once(
            (section, id(source)), lambda: group_policies(**terms, priors=section.priors, seed=self.context.seed)
        )
        fitted = {group.name: group.source_fit for group in groups if group.source_fit}
        self.fits |= {f"{name} probability" if name else "probability": fit for name, fit in fitted.items()}
        return groups


class IndividualFile(ModelFile):
    groups: list[GroupSection] = []  # noqa: RUF012
    policies: PoliciesSection | None = None
    dependence: DependenceSection | None = None
    economy: EconomySection | None = None
    cover: CoverSection = CoverSection()

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        if not self.groups and self.policies is None:
            raise InputError("The policies are missing. Add [[groups]], or [policies] for a file with one in each row.")
        with located("[[groups]]"):
            check_names_for_files(self._labels(), ())
        if self.dependence:
            if self.policies and self._matrix_size():
                raise InputError(
                    "[dependence] A matrix needs [[groups]], in its order. Give one strength for all pairs."
                )
            with located("[dependence]"):
                self.dependence.check(self._matrix_size() or 2, False)
        return self

    def _labels(self) -> list[str]:
        return [group.name or f"group {index}" for index, group in enumerate(self.groups)]

    def _matrix_size(self) -> int:
        stated = self.dependence.parameters.values() if self.dependence else ()
        return max((len(value) for value in stated if isinstance(value, list)), default=0)

    def _listings(self) -> list[tuple[DataSection | None, str | None]]:
        owners = [*self.groups, *filter(None, [self.policies])]
        fitted = [one for owner in owners for one in (owner.severity, owner.damage) if one and one.column]
        found = [(one.data, one.column) for one in fitted if one.weights is None]
        return [(self.policies.data, None), *found] if self.policies else found

    def build(self, context: RunContext) -> Built:
        with located("[data]"):
            gathered, groups = _Gathered(context, context.load(self.data)), list[Group]()
        if self.policies:
            with located("[policies]"):
                groups += gathered.listed(self.policies)
        for index, (section, label) in enumerate(zip(self.groups, self._labels(), strict=True)):
            with located(f"[groups.{index}]"):
                groups.append(
                    gathered.group(section, index, f"{label} " * (len(self.groups) > 1 or self.policies is not None))
                )
        copula = self.dependence.known(self._matrix_size() or 2) if self.dependence else None
        economy, fitted = self.economy.economy(context) if self.economy else (None, {})
        options: dict[str, Any] = {"cover": self.cover.cover(), "seed": context.seed} | self.simulation.model_dump()
        risk = Individual(groups, dependence=copula, economy=economy, **options)
        fits = gathered.fits | fitted | ({"dependence": copula} if copula else {})
        warnings = [*risk.limit_warnings, *gathered.warnings, *named_warnings(fits)]
        warnings += unused_file(gathered.shared, gathered.accounts) + double_count_warnings(risk)

        def details() -> dict[str, Any]:
            found = describe_book(risk, self.economy, self.interval) | {"cover": self.cover.model_dump()}
            if copula:
                names = (
                    [f"policy {k}" for k in range(copula.dimension)]
                    if self._matrix_size()
                    else ["any policy", "any other"]
                )
                found["dependence"] = describe_dependence(copula, names, self.interval)
            return found

        plain = (risk.independent() if risk.shared_copula else risk) if copula else None
        return Built(risk, fits, gathered.accounts, warnings, partial(_alternatives, risk, fits), plain, details)


def double_count_warnings(risk: Individual) -> list[str]:
    fitted = any(group.chance.draws > 1 for group in risk.groups)
    doubt = (
        "With a shared economy, the claim probabilities are those of a good year. If the years that they were fitted "
        "to include bad ones, those are counted twice."
    )
    return [doubt] * bool(fitted and risk.economy and (risk.economy.claim_factor or 1) > 1)


def describe_book(risk: Individual, economy: EconomySection | None, interval: float) -> dict[str, Any]:
    """By name, each group's policies and, in a good year, its expected number and cost of claims."""
    by_name: dict[str, list[Any]] = {}
    for index, (group, block) in enumerate(zip(risk.groups, risk.regimes.kinds[0].blocks, strict=True)):  # type: ignore[attr-defined]
        by_name.setdefault(group.name or ("policies" if group.merged_within else f"group {index}"), []).append(block)
    groups = [
        {
            "name": name,
            "policies": sum(block.policies for block in blocks),
            "claims": summary_of(np.sum([block.payments.arrivals.mean() for block in blocks], axis=0), interval),
            "cost": summary_of(np.sum([block.payments.mean() for block in blocks], axis=0), interval),
        }
        for name, blocks in by_name.items()
    ]
    return {"groups": groups, "economy": economy and economy.model_dump(exclude_none=True)}


def on_few_draws(risk: Individual, groups: Sequence[Group], draws: int = EFFECT_DRAWS) -> Individual:
    other = replace(risk, groups=groups, paths=200_000 if risk.shared_copula or risk.method == "monte_carlo" else None)
    vars(other)["draws"] = min(other.draws, draws)
    return other


def _alternatives(risk: Individual, fits: Mapping[str, Any]) -> Iterator[tuple[str, str, Risk]]:
    for name, fit in fits.items():
        for family, candidate in compared(fit).items():
            changes = (
                {key: candidate for key in ("severity", "damage") if getattr(g, key) is fit} for g in risk.groups
            )
            yield (
                name,
                family,
                on_few_draws(risk, [replace(g, **own) for g, own in zip(risk.groups, changes, strict=True)]),
            )
