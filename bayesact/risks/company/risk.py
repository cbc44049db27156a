"""A company: lines of any kind, joined by a copula."""

import itertools
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesact.copulas.base import Copula
from bayesact.copulas.extremes import Independence
from bayesact.distributions.base import Replicates
from bayesact.errors import InputError, check_choice, check_number, check_whole
from bayesact.numerics.arrays import Array
from bayesact.numerics.blend import family_labels
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import DEFAULT_SEED, stream
from bayesact.risks.company.line import Line
from bayesact.risks.company.line_sum import LineSum
from bayesact.risks.company.line_years import LineYears
from bayesact.risks.company.net_cash_flow import NetCashFlow
from bayesact.risks.company.paired_lines import PairedLines
from bayesact.risks.company.plain_figures import company_figures
from bayesact.risks.company.predictive_sum import predictive_sum
from bayesact.risks.company.shared_fits import groups_of
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.regimes import Regimes
from bayesact.risks.core.risk import NOTHING_CEDED, Accounts, Derived, Outside, Risk, Simulation, check_simulation
from bayesact.risks.joint.composition import check_dependence
from bayesact.risks.reinsurance.reinsured import Reinsured, bare
from bayesact.risks.reserving.unpaid import Unpaid

MOST_LINES = 200
MANY_LINES, MOST_DRAWS, FEWER_DRAWS = 10, 1_000, 400
CEDED = "reinsurance"  # in an allocation, beside the lines
MOST_PAIRS = 45  # in a result
SHORTFALL = 0.05  # of a realised τ, that is warned of


@dataclass(frozen=True, eq=False)
class Company(Derived):
    """The sum of `lines`: risks by name, each net of its own reinsurance, whose years are joined by `dependence`.

    The copula holds for the lines' posterior predictive totals. Lines that use one fit take the same draw of it, and
    between them it joins the process risk. `scales` multiplies a line, to bring it to the company's money or share.
    """

    lines: Mapping[str, Any]
    dependence: Copula
    _: KW_ONLY
    scales: Mapping[str, float] | None = None
    paths: int | None = None
    threads: int | None = None
    seed: int = DEFAULT_SEED

    settles_yearly = is_one_total = True
    whole: ClassVar["Company | None"] = None  # if this one takes each draw as the truth, the company that it is of

    def __post_init__(self) -> None:
        check_simulation(self)
        if not isinstance(self.lines, Mapping) or not all(isinstance(line, Risk) for line in self.lines.values()):
            raise InputError("Company takes a dict of risks by name, and a copula.")
        if not 2 <= len(self.lines) <= MOST_LINES or CEDED in self.lines:
            raise InputError(f"A company needs from 2 to {MOST_LINES} lines, none of them named '{CEDED}'.")
        for name in (name for name, line in self.lines.items() if isinstance(bare(line), Company)):
            raise InputError(f"The line '{name}' is itself a company. List its lines here instead.")
        check_dependence(self.dependence, len(self.lines), "lines")
        if not isinstance(self.scales, Mapping | None):
            raise InputError("scales must map the names of lines to numbers.")
        for name, scale in (self.scales or {}).items():
            check_number(f"The scale of '{check_choice('line', name, self.lines)}'", scale, above=0)
        most = MOST_DRAWS if len(self.lines) <= MANY_LINES else FEWER_DRAWS
        draws = min(max(member.draws for member in (*self.lines.values(), self.dependence)), most)
        vars(self).update(lines=dict(self.lines), draws=draws)

    def independent(self) -> "Company":
        return replace(self, dependence=Independence(len(self.lines)))

    def sample_lines(self, size: int, *, seed: int | None = None) -> pd.DataFrame:
        """`size` posterior predictive years, with a column for each line."""
        rng, size = stream(self.seed if seed is None else seed, "lines"), check_whole("size", size, least=1)
        return pd.DataFrame(self.years.sample(size, rng), columns=list(self.lines))

    def kendall(self) -> pd.DataFrame:
        """Kendall's τ between the lines' posterior predictive totals, as realised."""
        pairs, found = list(itertools.combinations(range(len(self.lines)), 2)), np.eye(len(self.lines))
        found[*np.transpose(pairs)] = found[*np.transpose(pairs)[::-1]] = self.years.kendall(pairs)
        return pd.DataFrame(found, list(self.lines), list(self.lines))

    @cached_property
    def realised(self) -> list[dict[str, Any]]:
        """The stated and the realised τ. Of many pairs, first those that a shared fit touches, then the strongest."""
        years, names, links = self.years, list(self.lines), self._paired_lines.links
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
    def _paired_lines(self) -> PairedLines:
        copula = self.dependence.take_draws(np.arange(self.draws) % self.dependence.draws)
        scales = {name: self.scale(name) for name in self.lines}
        return PairedLines(self.lines, scales, copula, self.once, Simulation.of(self))

    @cached_property
    def years(self) -> LineYears:
        return LineYears(self._paired_lines)

    @property
    def _own_accounts(self) -> dict[str, Accounts]:
        return self._paired_lines.accounts

    @property
    def _paired(self) -> dict[str, Line]:
        return self._paired_lines.lines

    @property
    def is_by_draw(self) -> bool:
        return self.whole is not None or self.years.is_by_draw

    @cached_property
    def given_parameters(self) -> "Company":
        """The company of which each draw is the truth in turn, with the copula on what is then left to chance."""
        if self.is_by_draw:
            return self
        given = replace(self)
        vars(given).update(whole=self, draws=self.draws, _paired_lines=self._paired_lines)
        vars(given).update(years=self.years, warnings=self.warnings)
        return given

    @property
    def once(self) -> list[str]:
        """The lines that are not written again each year."""
        return [name for name, line in self.lines.items() if isinstance(bare(line), Unpaid)]

    @cached_property
    def sum(self) -> LineSum:
        by_draw = self._paired_lines.sum
        if self.is_by_draw:
            return by_draw
        announce("Adding up the lines' predictive totals")
        return predictive_sum(self.years, by_draw)

    @cached_property
    def later_sum(self) -> LineSum | None:
        if not self.once or len(self.once) == len(self.lines):
            return None if self.once else self.sum
        by_draw = self._paired_lines.later_sum
        alone = len(self.once) == len(self.lines) - 1  # no copula changes one line
        return by_draw if self.is_by_draw or alone else predictive_sum(self.years, by_draw, self.once)

    def delegate(self) -> Risk:
        return self.sum

    @cached_property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        found = [f"{name}: {doubt}" for name, line in self._paired.items() for doubt in line.warnings]
        unpaid = "The premium that a bad year leaves unpaid is not counted in the company's figures."
        found += [
            f"The lines '{pair['lines'][0]}' and '{pair['lines'][1]}' have a τ of {pair['realised']:.2f}, not the "
            f"stated {pair['stated']:.2f}. Lines that take the same draw of a fit cannot have every strength with "
            "each other and with the rest. State like strengths for them, or make them one line."
            for pair in (self.realised if self._paired_lines.links.any() else ())
            if pair["realised"] < pair["stated"] - SHORTFALL and pair["stated"] > 0
        ]
        return (*found, *(f"{name}: {unpaid}" for name, one in self._own_accounts.items() if one.with_unpaid))

    def method_used(self) -> dict[str, Any]:
        return {"method": "quasi_monte_carlo", "paths": self.sum.points, "draws": self.draws}

    def error_inflation(self) -> float:
        def inflation(name: str) -> float:
            line, seen = self.lines[name], self._paired_lines.seen[name]
            return max(line.error_inflation() * np.sqrt(seen / line.draws), 1) * np.sqrt(self.draws / seen)

        drawn = [name for name, line in self.lines.items() if line.draws > 1]
        spreads = [np.nan_to_num(self._paired[name].mean.var()) + 1e-300 for name in drawn]
        return float(np.sqrt(np.average([inflation(name) ** 2 for name in drawn], weights=spreads))) if drawn else 1.0

    @property
    def line_replicates(self) -> Replicates[Risk]:
        return self._paired_lines.replicates

    def input_replicates(self) -> Replicates[Risk] | None:
        return self.line_replicates

    def family_of_draws(self) -> list[Array]:
        of_lines = (labels for line in self._paired.values() for labels in line.families)
        return [*of_lines, *family_labels(self._paired_lines.copula)]

    def plain_figures(self) -> tuple[PlainFigure, ...]:
        names, paired = list(self.lines), self._paired_lines
        groups = [[names[k] for k in group] for group in groups_of(paired.links)]
        return company_figures({name: one.plain_figures() for name, one in self.lines.items()}, paired.scales, groups)

    @cached_property
    def _by_basis(self) -> dict[str, "Company"]:
        return {}

    def on_basis(self, basis: str) -> "Company":
        """Each line's gross or ceded claims, under the same copula."""
        reinsured = {name: line for name, line in self.lines.items() if isinstance(line, Reinsured)}
        if basis == "net" or (basis == "gross" and not reinsured):
            return self
        if basis == "ceded":
            raise InputError(
                f"Ask for the ceded claims of one line, such as '{min(reinsured)}'." if reinsured else NOTHING_CEDED
            )
        if self.whole is not None:
            return self.whole.on_basis(basis).given_parameters
        if basis not in self._by_basis:
            self._by_basis[basis] = replace(self, lines={name: bare(line) for name, line in self.lines.items()})
        return self._by_basis[basis]

    def outside(self) -> Outside:
        held = sum(self._paired[name].mean.mean() for name in self.once)
        yearly = {name: one for name, one in self._own_accounts.items() if name not in self.once}
        with np.errstate(invalid="ignore"):
            ceded = [
                self.scale(k) * np.mean(one.charged_on.mean() - one.outgo.mean().mean())
                for k, one in yearly.items()
                if isinstance(self.lines[k], Reinsured)
            ]
        premiums = [
            self.scale(name) * np.array([one.ceded_premium, one.stated_premium]) for name, one in yearly.items()
        ]
        bought = sum(self.scale(name) * self._own_accounts[name].ceded_premium for name in self.once)
        premium, stated = np.sum(premiums, axis=0) if premiums else (0.0, 0.0)
        return Outside(np.nan_to_num(sum(ceded), nan=np.inf, posinf=np.inf), premium, stated, held, bought)

    @cached_property
    def _outgo(self) -> Risk:
        outside = self.outside()
        return NetCashFlow(self, self.sum, outside.single_premium - outside.held)

    def accounts(self, basis: str) -> Accounts:
        if (own := self.on_basis(basis)) is not self:
            return own.accounts("net")
        outside = self.outside()
        return Accounts(
            self._outgo, self._outgo.mean() + outside.ceded_claims, outside.ceded_premium, outside.stated_premium
        )

    def check_timing(self, years: float, check: str) -> None:
        for name, line in self.lines.items() if years > 1 else ():
            if changing := bare(line).changing_process():
                raise InputError(
                    f"Ruin beyond one year needs years that are alike, which the {changing} process of the line "
                    f"'{name}' does not give. Set years = 1, or give it the negative_binomial process."
                )

    def check_reinsured_timing(self, years: float, check: str) -> None:
        self.check_timing(years, check)
        if years > 1 and self.once:
            raise InputError(
                f"The company's treaties cover the line '{self.once[0]}', which comes only once, so later years would "
                "differ. Set years = 1, or reinsure the lines instead."
            )

    @cached_property
    def regimes(self) -> Regimes:
        return Regimes.of(self.sum.positive)
