"""A company: lines of any kind, joined by a copula."""

import itertools
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import ClassVar, Self, TypedDict

import numpy as np
import pandas as pd

from bayesact.copulas.base import Copula
from bayesact.copulas.families.extremes import Independence
from bayesact.distributions.base import Replicates
from bayesact.errors import InputError, check_choice, check_number, check_whole
from bayesact.numerics.arrays import Array
from bayesact.numerics.drawn import family_labels
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import DEFAULT_SEED, stream
from bayesact.numerics.types import JsonTable
from bayesact.risks.aggregate.regimes import Regimes
from bayesact.risks.aggregate.shifted_loss import ShiftedLoss
from bayesact.risks.collective.risk import Collective
from bayesact.risks.company.line_sum import LineSum
from bayesact.risks.company.line_years import LineYears
from bayesact.risks.company.paired_lines import PairedLines
from bayesact.risks.company.plain_figures import company_figures
from bayesact.risks.company.pool import QuickTable
from bayesact.risks.company.predictive_sum import predictive_sum
from bayesact.risks.company.shared_fits import groups_of
from bayesact.risks.company.year_ends import YearEnds
from bayesact.risks.core.business import Business
from bayesact.risks.core.capping import capped
from bayesact.risks.core.derived import Derived, answering
from bayesact.risks.core.frozen import remembered
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.risk import NOTHING_CEDED, Accounts, Capped, Risk, SettledByLines
from bayesact.risks.core.simulation import TakesOptions
from bayesact.risks.core.surplus import Surplus
from bayesact.risks.joint.composition import check_dependence
from bayesact.risks.reinsurance.reinsured import Reinsured, bare
from bayesact.risks.reserving.unpaid import Unpaid

MOST_LINES = 200
MANY_LINES, MOST_DRAWS, FEWER_DRAWS = 10, 1_000, 400
CEDED = "reinsurance"  # in an allocation, beside the lines
MOST_PAIRS = 45  # in a result
SHORTFALL = 0.05  # of a realised τ, that is warned of
VALUE_PATHS = 1_000_000


class PairOfLines(TypedDict):
    lines: list[str]
    stated: float  # Kendall's τ
    realised: float
    shared_fit: bool
    same_draw: bool


@dataclass(frozen=True, eq=False)
class Company(Derived, TakesOptions):
    """The sum of lines of business of any kind, whose years are joined by a copula.

    The copula holds for the lines' posterior predictive aggregate losses. Lines that use one fit take the same draw of
    it, and between them it joins the process risk.

    Parameters
    ----------
    lines : dict of str to risk
        From 2 to 200 risks by name, each net of its own reinsurance.
    dependence : Copula
        Joins the lines, in their order.
    scales : dict of str to float, optional
        Each multiplies a line, to bring it to the company's money or share.
    paths : int, optional
        Points of the copula over all draws, and ruin paths. By default, as many as the accuracy needs.
    threads : int, optional
        How many threads may be used. It changes no answer.
    seed : int
        Of all simulation.

    Attributes
    ----------
    draws : int
        The number of posterior draws that are used; 1 for known parameters.
    warnings : tuple of str
        Those of the lines, and where a realised Kendall's τ falls short of the stated one.

    Examples
    --------
    >>> import bayesact as ba
    >>> home = ba.Collective(ba.process("poisson", rate=40), ba.distribution("gamma", shape=2, scale=5))
    >>> life = ba.Individual([ba.Group(1_000, 0.02, sum_insured=10)])
    >>> company = ba.Company({"home": home, "life": life}, ba.copula("gumbel", kendall=0.3), paths=100_000)
    >>> round(ba.mean(company).value), round(ba.var(company, 0.99).value, -1)
    (600, 880.0)
    """

    lines: Mapping[str, Risk]
    dependence: Copula
    _: KW_ONLY
    scales: Mapping[str, float] | None = None
    paths: int | None = None
    threads: int | None = None
    seed: int = DEFAULT_SEED

    settles_yearly = is_one_total = True
    method = "auto"
    _whole: ClassVar["Company | None"] = None  # if this one takes each draw as the truth, the company that it is of

    def __post_init__(self) -> None:
        self._check_options()
        if not isinstance(self.lines, Mapping) or not all(isinstance(line, Risk) for line in self.lines.values()):
            raise InputError("Company takes a dict of risks by name, and a copula.")
        if not 2 <= len(self.lines) <= MOST_LINES or CEDED in self.lines:
            raise InputError(f"A company needs from 2 to {MOST_LINES} lines, none of them named '{CEDED}'.")
        if nested := [name for name, line in self.lines.items() if isinstance(bare(line), Company)]:
            raise InputError(f"The line '{nested[0]}' is itself a company. List its lines here instead.")
        check_dependence(self.dependence, len(self.lines), "lines")
        if not isinstance(self.scales, Mapping | None):
            raise InputError("scales must map the names of lines to numbers.")
        for name, scale in (self.scales or {}).items():
            check_number(f"The scale of '{check_choice('line', name, self.lines)}'", scale, above=0)
        most = MOST_DRAWS if len(self.lines) <= MANY_LINES else FEWER_DRAWS
        draws = min(max(self.dependence.draws, *(line.draws for line in self.lines.values())), most)
        self._settle(lines=dict(self.lines), draws=draws)

    def independent(self) -> "Company":
        """The same lines, with no dependence but that of any fits which they share."""
        return replace(self, dependence=Independence(len(self.lines)))

    def with_few_draws(self, most: int) -> Self:
        return self.copy_with(draws=min(self.draws, most))

    def under_cap(self, attachment: float = 0.0) -> Capped | None:
        if not (found := {name: one for name, line in self.lines.items() if (one := capped(line))}):
            return None
        largest = max(one.largest_claim * self.scale(name) for name, one in found.items())
        return Capped(replace(self, lines={**self.lines, **{name: one.risk for name, one in found.items()}}), largest)

    def sample_lines(self, size: int, *, seed: int | None = None) -> pd.DataFrame:
        """`size` posterior predictive years, with a column for each line."""
        rng, size = stream(self.seed if seed is None else seed, "lines"), check_whole("size", size, least=1)
        return pd.DataFrame(self._years.sample(size, rng), columns=list(self.lines))

    def kendall(self) -> pd.DataFrame:
        """Kendall's τ between the lines' posterior predictive totals, as realised."""
        pairs, found = list(itertools.combinations(range(len(self.lines)), 2)), np.eye(len(self.lines))
        found[*np.transpose(pairs)] = found[*np.transpose(pairs)[::-1]] = self._years.kendall(pairs)
        return pd.DataFrame(found, list(self.lines), list(self.lines))

    @cached_property
    def realised(self) -> list[PairOfLines]:
        """The stated and the realised τ. Of many pairs, first those that a shared fit touches, then the strongest."""
        years, names, links = self._years, list(self.lines), self.paired.links
        pairs, shares = list(itertools.combinations(range(len(names)), 2)), links.any(axis=1)
        if len(pairs) > MOST_PAIRS:
            pairs.sort(key=lambda pair: (-int(links[pair]), -shares[list(pair)].sum(), -abs(years.stated(*pair))))
            pairs = sorted(pairs[:MOST_PAIRS])
        return [
            {
                "lines": [names[i], names[j]],
                "stated": years.stated(i, j),
                "realised": realised,
                "shared_fit": bool(links[i, j]),
                "same_draw": any(i in group and j in group for group in years.groups),
            }
            for (i, j), realised in zip(pairs, years.kendall(pairs), strict=True)
        ]

    def scale(self, name: str) -> float:
        return (self.scales or {}).get(name, 1.0)

    @cached_property
    def paired(self) -> PairedLines:
        copula = self.dependence.take_draws(np.arange(self.draws) % self.dependence.draws)
        scales = {name: self.scale(name) for name in self.lines}
        return PairedLines(self.lines, scales, copula, self.once, self.simulation)

    @cached_property
    def _years(self) -> LineYears:
        return LineYears(self.paired)

    @property
    def is_by_draw(self) -> bool:
        return self._whole is not None or self._years.is_by_draw

    @cached_property
    def given_parameters(self) -> "Company":
        """The company of which each draw is the truth in turn, with the copula on its process risk."""
        if self.is_by_draw:
            return self
        shared = {"draws": self.draws, "paired": self.paired, "_years": self._years, "warnings": self.warnings}
        return self.copy_with(_whole=self, **shared)

    @property
    def once(self) -> list[str]:
        """The lines that are not written again each year."""
        return [name for name, line in self.lines.items() if isinstance(bare(line), Unpaid)]

    @cached_property
    def sum(self) -> LineSum:
        by_draw = self.paired.sum
        if self.is_by_draw:
            return by_draw
        announce("Adding up the lines' predictive totals")
        return predictive_sum(self._years, by_draw)

    @cached_property
    def later_sum(self) -> LineSum | None:
        if not self.once or len(self.once) == len(self.lines):
            return None if self.once else self.sum
        by_draw = self.paired.later_sum
        alone = len(self.once) == len(self.lines) - 1  # no copula changes one line
        return by_draw if self.is_by_draw or alone else predictive_sum(self._years, by_draw, self.once)

    def delegate(self) -> Risk:
        return self.sum

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        found = [f"{name}: {text}" for name, line in self.paired.lines.items() for text in line.warnings]
        unpaid = "The premium that a bad year leaves unpaid is not counted in the company's figures."
        found += [
            f"The lines '{pair['lines'][0]}' and '{pair['lines'][1]}' have a τ of {pair['realised']:.2f}, not the "
            f"stated {pair['stated']:.2f}. Lines that take the same draw of a fit cannot have every strength with "
            "each other and with the rest. State like strengths for them, or make them one line."
            for pair in (self.realised if self.paired.links.any() else ())
            if pair["realised"] < pair["stated"] - SHORTFALL and pair["stated"] > 0
        ]
        return (*found, *(f"{name}: {unpaid}" for name, one in self.paired.accounts.items() if one.with_unpaid))

    def method_used(self) -> JsonTable:
        return {"method": "quasi_monte_carlo", "paths": self.sum.points, "draws": self.draws}

    def error_inflation(self) -> float:
        def inflation(name: str) -> float:
            line, seen = self.lines[name], self.paired.lines[name].draws_used
            return max(line.error_inflation() * np.sqrt(seen / line.draws), 1) * np.sqrt(self.draws / seen)

        drawn = [name for name, line in self.lines.items() if line.draws > 1]
        spreads = [np.nan_to_num(self.paired.lines[name].mean.var()) + 1e-300 for name in drawn]
        return float(np.sqrt(np.average([inflation(name) ** 2 for name in drawn], weights=spreads))) if drawn else 1.0

    def input_replicates(self) -> Replicates[Risk] | None:
        return Replicates(*self.paired.replicates)

    def family_of_draws(self) -> list[Array]:
        of_lines = (labels for line in self.paired.lines.values() for labels in line.families)
        return [*of_lines, *family_labels(self.paired.copula)]

    def plain_figures(self) -> tuple[PlainFigure, ...]:
        names, paired = list(self.lines), self.paired
        groups = [[names[k] for k in group] for group in groups_of(paired.links)]
        return company_figures({name: one.plain_figures() for name, one in self.lines.items()}, paired.scales, groups)

    def on_basis(self, basis: str) -> "Company":
        """Each line's gross or ceded claims, under the same copula."""
        reinsured = {name: line for name, line in self.lines.items() if isinstance(line, Reinsured)}
        if basis == "net" or (basis == "gross" and not reinsured):
            return self
        if basis == "ceded":
            advice = reinsured and f"Ask for the ceded claims of one line, such as '{min(reinsured)}'."
            raise InputError(advice or NOTHING_CEDED)
        if self._whole is not None:
            return self._whole.on_basis(basis).given_parameters
        return self._gross

    @cached_property
    def _gross(self) -> "Company":
        return replace(self, lines={name: bare(line) for name, line in self.lines.items()})

    def settled_by_lines(self) -> SettledByLines:
        held = sum(self.paired.lines[name].mean.mean() for name in self.once)
        yearly = {name: one for name, one in self.paired.accounts.items() if name not in self.once}
        with np.errstate(invalid="ignore"):
            ceded = [
                self.scale(k) * np.mean(one.charged_on.mean() - one.net_cash_flow.mean().mean())
                for k, one in yearly.items()
                if isinstance(self.lines[k], Reinsured)
            ]
        premium = sum(self.scale(name) * one.ceded_premium for name, one in yearly.items())
        stated = sum(self.scale(name) * one.stated_premium for name, one in yearly.items())
        bought = sum(self.scale(name) * self.paired.accounts[name].ceded_premium for name in self.once)
        claims = np.nan_to_num(sum(ceded), nan=np.inf, posinf=np.inf)
        return SettledByLines(claims, premium, stated, held, bought, tuple(self.once))

    @cached_property
    def _net_cash_flow(self) -> Risk:
        settled = self.settled_by_lines()
        return NetCashFlow(self, self.sum, settled.single_premium - settled.held)

    def accounts(self, basis: str) -> Accounts:
        if (own := self.on_basis(basis)) is not self:
            return own.accounts("net")
        settled, paid = self.settled_by_lines(), self._net_cash_flow
        return Accounts(paid, paid.mean() + settled.ceded_claims, settled.ceded_premium, settled.stated_premium)

    def check_timing(self, years: float, check: str) -> None:
        for name, line in self.lines.items() if years > 1 else ():
            if isinstance(book := answering(bare(line)), Collective) and (changing := book.changing_process()):
                raise InputError(
                    f"Ruin beyond one year needs years that are alike, which the {changing} process of the line "
                    f"'{name}' does not give. Set years = 1, or give it the negative_binomial process."
                )

    @cached_property
    def regimes(self) -> Regimes[Business]:
        return Regimes.of(self.sum.positive)


class NetCashFlow(Derived):
    """`total` moved by `shift` in the first year, which takes off the reserves that are held for triangles.

    `replicate` says which of the two replicates of the company's own total this one is, if either.
    """

    settles_yearly = True

    def __init__(self, company: Company, total: LineSum, shift: float, replicate: int | None = None) -> None:
        self.company, self.total, self.shift, self.replicate = company, total, shift, replicate
        self.draws, self.warnings = total.draws, company.warnings
        self.first = replace(total, start=total.start + shift) if shift else total

    def delegate(self) -> Risk:
        return self.first

    def error_inflation(self) -> float:
        return self.company.error_inflation()

    def check_timing(self, years: float, check: str) -> None:
        self.company.check_timing(years, check)

    @remembered
    def surplus(self) -> Surplus:
        steady = None if self.company.once or self.first.start else self.first.surplus()
        later = self.company.later_sum if self.company.once else self.total
        if self.company.once and later and later.own_replicates and self.replicate is not None:
            later = later.own_replicates[:2][self.replicate]
        cost = float(self.company.sum.mean().mean() + self.shift)
        replicates = self._replicates.map(lambda one: one.surplus()) if self._replicates else None
        return YearEnds(self._quick(self.first), later and self._quick(later), cost, steady, replicates)

    def _quick(self, year: LineSum) -> ShiftedLoss:
        """Rows that give only the value need fewer paths than those that give an interval."""
        simulation = year.simulation
        if not self.company.is_by_draw:
            simulation = replace(simulation, paths=simulation.paths or VALUE_PATHS)
        return ShiftedLoss(QuickTable.of(year.loss), year.start, simulation)

    @cached_property
    def _replicates(self) -> Replicates[Risk] | None:
        if (pair := self.total.own_replicates) is None:
            return None
        first, second = (NetCashFlow(self.company, one, self.shift, k) for k, one in enumerate(pair[:2]))
        return Replicates(first, second, pair.share, pair.within)

    def replicates(self, of_total: bool) -> Replicates[Risk] | None:
        return self._replicates

    @remembered
    def input_replicates(self) -> Replicates[Risk] | None:
        return self.company.paired.replicates.map(lambda one: NetCashFlow(self.company, one, self.shift))
