"""A risk with its reinsurance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesact.errors import InputError, check_whole
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.types import JsonTable
from bayesact.risks.aggregate.regimes import Regimes
from bayesact.risks.aggregate.year_loss_table import SIMULATED_DRAWS, run_years
from bayesact.risks.collective.risk import Collective
from bayesact.risks.core.business import Business
from bayesact.risks.core.derived import Derived, Proxy
from bayesact.risks.core.fits import DrawOrder
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.risk import Accounts, Capped, Risk
from bayesact.risks.portfolio.individual import Individual
from bayesact.risks.reinsurance.cession import Cession
from bayesact.risks.reinsurance.outcomes import Outcomes, exact_part, reinstatement_premiums
from bayesact.risks.reinsurance.programme import cessions_of, order_warnings
from bayesact.risks.reinsurance.treaty import Treaty
from bayesact.risks.reinsurance.unpaid_treaties import UnpaidOutcomes
from bayesact.risks.reserving.unpaid import Unpaid

QUICK_CLAIMS = 4e7


@dataclass(frozen=True, eq=False)
class Reinsured(Derived):
    """A risk under treaties. A measure's `basis` picks the gross, ceded or net claims.

    Parameters
    ----------
    risk : Risk
        Any risk. If it has treaties already, these follow them.
    treaties : list of Treaty
        Each takes from what those before it leave, except that layers which are listed together and do not overlap
        form a tower, in any order, and see the same amount.

    Attributes
    ----------
    risk : Risk
        The gross risk.
    treaties : tuple of Treaty
        All its treaties, in order.
    treaty_premiums : tuple of float
        What each treaty costs at the start of the year.

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Individual([ba.Group(100, 0.1, sum_insured=1000)])
    >>> net = ba.Reinsured(book, [ba.Treaty("quota_share", share=0.3, loading=0.1)])
    >>> round(ba.mean(net).value), round(ba.mean(net, basis="ceded").value), round(net.treaty_premiums[0])
    (7000, 3000, 3300)
    """

    risk: Risk
    treaties: Sequence[Treaty]

    def __post_init__(self) -> None:
        treaties = (self.treaties,) if isinstance(self.treaties, Treaty) else self.treaties
        if not isinstance(treaties, list | tuple) or not treaties or not all(isinstance(t, Treaty) for t in treaties):
            raise InputError(f"treaties must be a list of at least one Treaty, not {self.treaties!r}.")
        if not isinstance(risk := bare(self.risk), Risk):
            raise InputError(f"Reinsured takes a risk first, such as Collective(arrivals, severity), not {risk!r}.")
        treaties = (*(self.risk.treaties if isinstance(self.risk, Reinsured) else ()), *treaties)
        if isinstance(risk, Unpaid) and (risk.discount or risk.one_year):
            check_whole_amount(treaties, "discount" if risk.discount else "one_year")
        self._settle(risk=risk, treaties=treaties, policy_count=risk.policy_count)
        for treaty in (treaty for treaty in treaties if treaty.cession.by_sum_insured):
            self._check_sums_insured(treaty.type, treaty.cession.sum_insured is not None)
        self._settle(draws=self.regimes.draws)
        if isinstance(risk, Unpaid) and risk.is_often_negative:
            signed = UnpaidOutcomes(self._whole.kinds[0], self.cessions, risk)
            self._settle(_outcomes=[signed], regimes=self._whole, draws=risk.draws)

    def _check_sums_insured(self, name: str, stated: bool) -> None:
        known = self._whole.kinds[0].sums_insured()
        if known == "unknown" and not stated:
            raise InputError(
                f"A {name} treaty needs each claim's sum insured. Give 'sum_insured' for every group; or, where all "
                "risks have the same, for the treaty."
            )
        if known == "random" and isinstance(self.risk, Individual) and self.risk.shared_copula:
            raise InputError(f"A {name} treaty on random sums insured needs independent policies. Use a quota share.")
        if known != "unknown" and stated:
            raise InputError(f"The policies have their own sums insured. Remove the {name} treaty's 'sum_insured'.")

    @cached_property
    def cessions(self) -> list[Cession]:
        return cessions_of(self.treaties)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        summed = dict.fromkeys(one.type for one in self.treaties if self.risk.is_one_total and one.cession.each_claim)
        whole = [f"The {name} treaty applies to the total, since this risk has no single claims." for name in summed]
        inner = ["Gross here means before the company's own treaties: each line is already net of its own."]
        inner *= bool(self.risk.settled_by_lines().ceded_claims)
        return (*self.risk.warnings, *order_warnings(self.treaties), *whole, *inner)

    @cached_property
    def _whole(self) -> Regimes[Business]:
        return Regimes.of(self.risk)

    @cached_property
    def regimes(self) -> Regimes[Business]:
        """Where any basis is simulated, all use the same few draws, so that they add up."""
        exact = exact_part(self._whole.kinds[0], self.cessions) in (0, len(self.cessions))
        return self._whole if exact else self._whole.first_draws(SIMULATED_DRAWS)

    @cached_property
    def _outcomes(self) -> list[Outcomes]:
        return [Outcomes(kind, self.cessions) for kind in self.regimes.kinds]

    @cached_property
    def _proxies(self) -> dict[str, Risk]:
        return {}

    def _proxy(self, risks: Sequence[Risk], unpaid: float = 0.0) -> Risk:
        return Proxy(self.regimes.mixed(risks, unpaid), self.risk, self.warnings)

    def on_basis(self, basis: str) -> Risk:
        if basis not in self._proxies:
            self._proxies[basis] = self._proxy([getattr(outcomes, basis) for outcomes in self._outcomes])
        return self._proxies[basis]

    def delegate(self) -> Risk:
        return self.on_basis("net")

    def family_of_draws(self) -> list[Array]:
        return self.risk.family_of_draws()

    def plain_figures(self) -> tuple[PlainFigure, ...]:
        return tuple(
            replace(one, footing=", ".join(filter(None, (one.footing, "before reinsurance"))))
            for one in self.risk.plain_figures()
        )

    def under_cap(self, attachment: float = 0.0) -> Capped | None:
        highest = max((layer.attachment for one in self.cessions for layer in one.each_claim), default=0.0)
        found = self.risk.under_cap(highest)
        return found and Capped(replace(self, risk=found.risk), found.largest_claim)

    def in_draw_order(self, order: DrawOrder) -> Self:
        return self if (inner := self.risk.in_draw_order(order)) is self.risk else replace(self, risk=inner)

    @cached_property
    def given_parameters(self) -> Risk:
        if (given := self.risk.given_parameters) is self.risk:
            return self
        return self.copy_with(risk=given, treaty_premiums=self.treaty_premiums)  # one price for all draws

    def method_used(self) -> JsonTable:
        found = {basis: proxy.method_used() for basis, proxy in self._proxies.items()}
        return next(filter(None, (found.get("net"), *found.values())), self._outcomes[0].method_used())

    @cached_property
    def recoveries(self) -> Array:
        """The mean under each treaty, by draw."""
        return self.regimes.average([outcomes.recoveries for outcomes in self._outcomes])

    @cached_property
    def reinstated(self) -> Array:
        """The mean of each treaty's reinstatement premiums, as a multiple of its premium."""
        return self.regimes.average([outcomes.reinstated for outcomes in self._outcomes]).mean(axis=1)

    @cached_property
    def treaty_premiums(self) -> tuple[float, ...]:
        """What each treaty costs at the start of the year. Its reinstatement premiums make up the rest of its price."""
        loadings = np.array([treaty.loading or 0.0 for treaty in self.treaties])
        loaded = (1 + loadings) * (self.recoveries.mean(axis=1) / (1 + self.reinstated))
        stated = [treaty.premium for treaty in self.treaties]
        return tuple(float(own if given is None else given) for own, given in zip(loaded, stated, strict=True))

    @cached_property
    def _net_cash_flows(self) -> list[Risk]:
        return [outcomes.net_cash_flow(self.treaty_premiums) for outcomes in self._outcomes]

    def accounts(self, basis: str) -> Accounts:
        if basis == "ceded":
            return self.on_basis(basis).accounts("net")
        gross, net = self.on_basis("gross"), basis == "net"
        risks = self._net_cash_flows if net else [outcomes.gross for outcomes in self._outcomes]
        if net and self.reinstated.any():
            paid = self._proxies.setdefault("net cash flow", self._proxy(risks))
        else:
            paid = self.on_basis(basis)
        unpaid = (lambda premium: self._proxy(risks, premium)) if self.regimes.unpaid else None
        stated = sum(treaty.premium or 0.0 for treaty in self.treaties)
        settled = self.risk.settled_by_lines()
        own = sum(self.treaty_premiums) if net else 0.0
        premium = own + settled.ceded_premium + settled.single_premium - settled.held
        charged_on = gross.mean() + settled.ceded_claims - settled.held
        return Accounts(paid, charged_on, premium, stated * net + settled.stated_premium, unpaid)

    def with_changes(self, index: int, treaty: Treaty, draws: int) -> "Reinsured":
        """With one treaty replaced, on the leading draws and with fewer paths."""
        other = replace(self, treaties=[*self.treaties[:index], treaty, *self.treaties[index + 1 :]])
        if isinstance(self._outcomes[0], UnpaidOutcomes):  # which costs little
            return other
        regimes = other.regimes.first_draws(draws)
        if isinstance(one := regimes.kinds[0], Collective):
            paths = one.paths or int(np.clip(QUICK_CLAIMS / one.yearly_work(), 4_000, 400_000))
            regimes = replace(regimes, kinds=[one.leading(draws, paths)])
        return other.copy_with(regimes=regimes, draws=regimes.draws)

    def sample_years(self, size: int, *, seed: int | None = None) -> pd.DataFrame:
        """`size` posterior predictive years: gross, ceded and net claims, and the reinstatement premiums."""
        size = check_whole("size", size, least=1)
        regimes = self.regimes.first_draws(size)
        seed = regimes.kinds[0].simulation.seed if seed is None else seed
        columns = ["gross", "ceded", "net", "reinstatement_premium"]
        if isinstance(signed := self._outcomes[0], UnpaidOutcomes):
            return pd.DataFrame(dict(zip(columns, signed.sample(size, seed), strict=True)))
        found = []
        for kind in regimes.kinds:
            years = run_years(kind, self.cessions, regimes.draws, -(-size // (2 * regimes.draws)), seed, False)
            extra = reinstatement_premiums(years, self.cessions, lambda k: self.treaty_premiums[k])
            found.append(np.stack([years.gross, years.ceded, years.net, extra], axis=-1).reshape(regimes.draws, -1, 4))
        rows = regimes.choose(stream(seed, "seasons"), found)
        return pd.DataFrame(rows[:size], columns=columns)


def check_whole_amount(treaties: Sequence[Treaty], key: str) -> None:
    """For a triangle's amount that `key` makes other than the one which the treaties' retentions refer to."""
    if not all(treaty.cession.is_fixed_share for treaty in treaties):
        raise InputError(
            f"A retention applies to the whole undiscounted amount, so '{key}' cannot go with it. Remove that key, or "
            "ask for the gross amount: with basis = 'gross' in a model file, or in Python without the treaties."
        )


def bare(risk: Risk) -> Risk:
    """The risk without its treaties."""
    return risk.risk if isinstance(risk, Reinsured) else risk
