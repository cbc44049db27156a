"""A company: lines of any kind, joined by a copula."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesact.copulas.base import Copula
from bayesact.copulas.extremes import Independence
from bayesact.distributions.base import Twins
from bayesact.errors import InputError, check_choice, check_number, check_whole, located
from bayesact.numerics.arrays import Array
from bayesact.numerics.blend import family_labels
from bayesact.numerics.progress import announce, listening
from bayesact.numerics.streams import DEFAULT_SEED, stream
from bayesact.risks.base import NOTHING_CEDED, Accounts, Derived, Outside, Risk, Simulation, check_simulation
from bayesact.risks.composition import Composition, check_dependence
from bayesact.risks.line import Line
from bayesact.risks.line_sum import LineSum, add_lines, line_twins
from bayesact.risks.outgo import Outgo
from bayesact.risks.reinsured import Reinsured, bare
from bayesact.risks.seasons import Seasons
from bayesact.risks.unpaid import Unpaid

MOST_LINES = 200
MANY_LINES, MOST_DRAWS, FEWER_DRAWS = 10, 1_000, 400
CEDED = "reinsurance"  # in an allocation, beside the lines


@dataclass(frozen=True, eq=False)
class Company(Derived):
    """The sum of `lines`: risks by name, each net of its own reinsurance, whose years are joined by `dependence`.

    `scales` multiplies a line, to bring it to the company's money or to its share.
    """

    lines: Mapping[str, Any]
    dependence: Copula
    _: KW_ONLY
    scales: Mapping[str, float] | None = None
    paths: int | None = None
    threads: int | None = None
    seed: int = DEFAULT_SEED

    _settles_yearly = _is_one_total = True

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
        losses = {name: line.loss for name, line in self._paired.items()}
        rows = Composition.always(losses, self._copula).sample_mixed(rng, size)
        return pd.DataFrame(rows + [one.start for one in self._paired.values()], columns=list(losses))

    def _scale(self, name: str) -> float:
        return (self.scales or {}).get(name, 1.0)

    @cached_property
    def _own_accounts(self) -> dict[str, Accounts]:
        return {name: line._accounts("net") for name, line in self.lines.items()}

    @cached_property
    def _copula(self) -> Copula:
        return self.dependence._take(np.arange(self.draws) % self.dependence.draws)

    @cached_property
    def _paired(self) -> dict[str, Line]:
        """A bad draw of one line goes with a bad draw of another as often as their bad years do.

        Otherwise a line whose risk is mostly doubt about its parameters, such as a triangle, would escape the copula.
        """
        places = np.argsort(
            np.argsort(self._copula._sample(stream(self.seed, "line draws"), 1)[:, :, 0], axis=0), axis=0
        )
        found = {}
        for (name, accounts), place in zip(self._own_accounts.items(), places.T, strict=True):
            announce(f"Working out the line {name}")
            with located(f"The line '{name}':"), listening(lambda step: None):
                line = Line.of(accounts.outgo, self.draws)
            rows = line.severity_order[((place + 0.5) * line.loss.draws / self.draws).astype(int)]
            found[name] = line.take(rows).scaled(self._scale(name))
        return found

    @property
    def _once(self) -> list[str]:
        """The lines that are not written again each year."""
        return [name for name, line in self.lines.items() if isinstance(bare(line), Unpaid)]

    @cached_property
    def _sum(self) -> LineSum:
        lines = self._paired
        announce("Adding up the lines for each draw")
        return add_lines(lines, self._copula, Simulation.of(self))

    @cached_property
    def _later_sum(self) -> LineSum | None:
        if not self._once or len(self._once) == len(self.lines):
            return None if self._once else self._sum
        return add_lines(self._paired, self._copula, Simulation.of(self), self._once)

    def _source(self) -> Risk:
        return self._sum

    @cached_property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        found = [f"{name}: {doubt}" for name, line in self._paired.items() for doubt in line.warnings]
        unpaid = "The premium that a bad year leaves unpaid is not counted in the company's figures."
        return (*found, *(f"{name}: {unpaid}" for name, one in self._own_accounts.items() if one.with_unpaid))

    def _method(self) -> dict[str, Any]:
        return {"method": "quasi_monte_carlo", "paths": self._sum.points, "draws": self.draws}

    def _error_inflation(self) -> float:
        def inflation(name: str) -> float:
            line, seen = self.lines[name], Line.of(self._own_accounts[name].outgo, self.draws).loss.draws
            return max(line._error_inflation() * np.sqrt(seen / line.draws), 1) * np.sqrt(self.draws / seen)

        drawn = [name for name, line in self.lines.items() if line.draws > 1]
        spreads = [np.nan_to_num(self._paired[name].mean.var()) + 1e-300 for name in drawn]
        return float(np.sqrt(np.average([inflation(name) ** 2 for name in drawn], weights=spreads))) if drawn else 1.0

    @cached_property
    def _line_twins(self) -> Twins[Risk]:
        return line_twins(self._paired, self._copula, Simulation.of(self))

    def _side_twins(self) -> Twins[Risk] | None:
        return self._line_twins

    def _families(self) -> list[Array]:
        return [*(labels for line in self._paired.values() for labels in line.families), *family_labels(self._copula)]

    @cached_property
    def _by_basis(self) -> dict[str, "Company"]:
        return {}

    def _on(self, basis: str) -> Risk:
        """Each line's gross or ceded claims, under the same copula."""
        reinsured = {name: line for name, line in self.lines.items() if isinstance(line, Reinsured)}
        if basis == "net" or (basis == "gross" and not reinsured):
            return self
        if basis == "ceded":
            raise InputError(
                f"Ask for the ceded claims of one line, such as '{min(reinsured)}'." if reinsured else NOTHING_CEDED
            )
        if basis not in self._by_basis:
            self._by_basis[basis] = replace(self, lines={name: bare(line) for name, line in self.lines.items()})
        return self._by_basis[basis]

    def _outside(self) -> Outside:
        held = sum(self._paired[name].mean.mean() for name in self._once)
        yearly = {name: one for name, one in self._own_accounts.items() if name not in self._once}
        with np.errstate(invalid="ignore"):
            ceded = [
                self._scale(k) * np.mean(one.charged_on.mean() - one.outgo._mean().mean())
                for k, one in yearly.items()
                if isinstance(self.lines[k], Reinsured)
            ]
        premiums = [
            self._scale(name) * np.array([one.ceded_premium, one.stated_premium]) for name, one in yearly.items()
        ]
        bought = sum(self._scale(name) * self._own_accounts[name].ceded_premium for name in self._once)
        premium, stated = np.sum(premiums, axis=0) if premiums else (0.0, 0.0)
        return Outside(np.nan_to_num(sum(ceded), nan=np.inf, posinf=np.inf), premium, stated, held, bought)

    @cached_property
    def _outgo(self) -> Risk:
        outside = self._outside()
        return Outgo(self, self._sum, outside.single_premium - outside.held)

    def _accounts(self, basis: str) -> Accounts:
        if (own := self._on(basis)) is not self:
            return own._accounts("net")
        outside = self._outside()
        return Accounts(
            self._outgo, self._outgo._mean() + outside.ceded_claims, outside.ceded_premium, outside.stated_premium
        )

    def _check_timing(self, years: float, check: str) -> None:
        for name, line in self.lines.items() if years > 1 else ():
            if changing := bare(line)._changing_process():
                raise InputError(
                    f"Ruin beyond one year needs years that are alike, which the {changing} process of the line "
                    f"'{name}' does not give. Set years = 1, or give it the negative_binomial process."
                )

    def _check_reinsured_timing(self, years: float, check: str) -> None:
        self._check_timing(years, check)
        if years > 1 and self._once:
            raise InputError(
                f"The company's treaties cover the line '{self._once[0]}', which comes only once, so later years would "
                "differ. Set years = 1, or reinsure the lines instead."
            )

    @cached_property
    def _seasons(self) -> Seasons:
        return Seasons.of(self._sum._positive)
