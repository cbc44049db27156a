"""A risk with its reinsurance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesact.errors import InputError, check_whole
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.aggregate.year_loss_table import SIMULATED_DRAWS, run_years
from bayesact.risks.collective.risk import Collective
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.regimes import Regimes
from bayesact.risks.core.risk import Accounts, Derived, Proxy, Risk
from bayesact.risks.reinsurance.outcomes import Outcomes, exact_part
from bayesact.risks.reinsurance.treaty import Treaty, order_warnings
from bayesact.risks.reinsurance.unpaid_treaties import UnpaidOutcomes
from bayesact.risks.reserving.unpaid import Unpaid

QUICK_CLAIMS = 4e7


@dataclass(frozen=True, eq=False)
class Reinsured(Derived):
    """`risk` under `treaties`, which apply in order. A measure's `basis` picks the gross, ceded or net claims.

    Each treaty takes from what those before it leave, except that layers which are listed together and do not overlap
    form a tower, in any order, and see the same amount.
    """

    risk: Any
    treaties: Sequence[Treaty]

    def __post_init__(self) -> None:
        treaties = (self.treaties,) if isinstance(self.treaties, Treaty) else self.treaties
        if not isinstance(treaties, list | tuple) or not treaties or not all(isinstance(t, Treaty) for t in treaties):
            raise InputError(f"treaties must be a list of at least one Treaty, not {self.treaties!r}.")
        risk = bare(self.risk)
        treaties = (*(self.risk.treaties if risk is not self.risk else ()), *treaties)
        if not isinstance(risk, Risk):
            raise InputError(f"Reinsured takes a risk first, such as Collective(arrivals, severity), not {risk!r}.")
        restated = isinstance(risk, Unpaid) and ("discount" if risk.discount else "one_year" if risk.one_year else "")
        if restated:
            check_whole_amount(treaties, restated)
        vars(self).update(risk=risk, treaties=treaties)
        known = self.whole.kinds[0].sums_insured()
        for treaty in (treaty for treaty in treaties if treaty.type == "surplus"):
            if known == "unknown" and treaty.sum_insured is None:
                raise InputError(
                    "A surplus treaty needs each claim's sum insured. Give 'sum_insured' for every group; or, where "
                    "all risks have the same, for the treaty."
                )
            if known == "random" and getattr(risk, "shared_copula", None):
                raise InputError(
                    "A surplus treaty on random sums insured needs independent policies. Use a quota share."
                )
            if known != "unknown" and treaty.sum_insured is not None:
                raise InputError("The policies have their own sums insured. Remove the surplus treaty's 'sum_insured'.")
        vars(self).update(draws=self.regimes.draws, policy_count=risk.policy_count)
        if isinstance(risk, Unpaid) and risk.is_often_negative:
            signed = UnpaidOutcomes(self.whole.kinds[0], treaties, risk)
            vars(self).update(_outcomes=[signed], regimes=self.whole, draws=risk.draws)

    @cached_property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        overlaps = order_warnings(self.treaties)
        whole = "The excess_of_loss treaty applies to the total, since this risk has no single claims."
        summed = self.risk.is_one_total and any(treaty.type == "excess_of_loss" for treaty in self.treaties)
        inner = "Gross here means before the company's own treaties: each line is already net of its own."
        return (*self.risk.warnings, *overlaps, *[whole] * summed, *[inner] * bool(self.risk.outside().ceded_claims))

    @cached_property
    def whole(self) -> Regimes:
        return Regimes.of(self.risk)

    @cached_property
    def regimes(self) -> Regimes:
        """Where any basis is simulated, all use the same few draws, so that they add up."""
        exact = exact_part(self.whole.kinds[0], self.treaties) in (0, len(self.treaties))
        return (
            self.whole
            if exact and self.whole.kinds[0].simulation.method != "monte_carlo"
            else self.whole.first_draws(SIMULATED_DRAWS)
        )

    @cached_property
    def _outcomes(self) -> list[Outcomes]:
        return [Outcomes(kind, self.treaties) for kind in self.regimes.kinds]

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

    def method_used(self) -> dict[str, Any]:
        found = {basis: proxy.method_used() for basis, proxy in self._proxies.items()}
        simulated = "years" in vars(self._outcomes[0])
        first = next((method for method in (found.get("net"), *found.values()) if method), {})
        return first or ({"method": "monte_carlo", "paths": self._outcomes[0].years.gross.size} if simulated else {})

    @cached_property
    def recoveries(self) -> Array:
        return self.regimes.average([outcomes.recoveries for outcomes in self._outcomes])

    @cached_property
    def reinstated(self) -> Array:
        return self.regimes.average([outcomes.reinstated for outcomes in self._outcomes]).mean(axis=1)

    @cached_property
    def treaty_premiums(self) -> tuple[float, ...]:
        """What each treaty costs at the start of the year. Its reinstatement premiums make up the rest of its price."""
        loadings = np.array([treaty.loading or 0.0 for treaty in self.treaties])
        fair = self.recoveries.mean(axis=1) / (1 + self.reinstated)
        stated = [treaty.premium for treaty in self.treaties]
        return tuple(
            float(own if given is None else given) for own, given in zip((1 + loadings) * fair, stated, strict=True)
        )

    @cached_property
    def _outgoes(self) -> list[Risk]:
        return [outcomes.outgo(self.treaty_premiums) for outcomes in self._outcomes]

    def accounts(self, basis: str) -> Accounts:
        if basis == "ceded":
            return self.on_basis(basis).accounts("net")
        gross, net = self.on_basis("gross"), basis == "net"
        risks = self._outgoes if net else [outcomes.gross for outcomes in self._outcomes]
        plain = (
            self.on_basis(basis)
            if not net or not self.reinstated.any()
            else self._proxies.setdefault("outgo", self._proxy(risks))
        )
        unpaid = (lambda premium: self._proxy(risks, premium)) if self.regimes.unpaid else None
        stated = sum(treaty.premium or 0.0 for treaty in self.treaties)
        outside = self.risk.outside()
        premium = (
            sum(self.treaty_premiums if net else ()) + outside.ceded_premium + outside.single_premium - outside.held
        )
        charged_on = gross.mean() + outside.ceded_claims - outside.held
        return Accounts(plain, charged_on, premium, stated * net + outside.stated_premium, unpaid)

    def with_changes(self, index: int, treaty: Treaty, draws: int) -> "Reinsured":
        """With one treaty replaced, on the leading draws and with fewer paths."""
        other = replace(self, treaties=[*self.treaties[:index], treaty, *self.treaties[index + 1 :]])
        if isinstance(self._outcomes[0], UnpaidOutcomes):  # which costs little
            return other
        regimes = other.regimes.first_draws(draws)
        if isinstance(one := regimes.kinds[0], Collective):
            paths = one.paths or int(np.clip(QUICK_CLAIMS / one.yearly_work(), 4_000, 400_000))
            regimes = replace(regimes, kinds=[one.leading(draws, paths)])
        vars(other).update(regimes=regimes, draws=regimes.draws)
        return other

    def sample_years(self, size: int, *, seed: int | None = None) -> pd.DataFrame:
        """`size` posterior predictive years: gross, ceded and net claims, and the reinstatement premiums."""
        size = check_whole("size", size, least=1)
        regimes = self.regimes.first_draws(size)
        seed = regimes.kinds[0].simulation.seed if seed is None else seed
        columns = ["gross", "ceded", "net", "reinstatement_premium"]
        if isinstance(signed := self._outcomes[0], UnpaidOutcomes):
            return pd.DataFrame(dict(zip(columns, signed.sample(size, seed), strict=True)))
        found, reinstated = [], any(treaty.reinstatements for treaty in self.treaties)
        for kind in regimes.kinds:
            years = run_years(kind, self.treaties, regimes.draws, -(-size // (2 * regimes.draws)), seed, False)
            extra = years.reinstatement_premiums(self.treaties, self.treaty_premiums) if reinstated else 0 * years.gross
            found.append(np.stack([years.gross, years.ceded, years.net, extra], axis=-1).reshape(regimes.draws, -1, 4))
        rows = regimes.choose(stream(seed, "seasons"), found)
        return pd.DataFrame(rows[:size], columns=columns)


def check_whole_amount(treaties: Sequence[Treaty], key: str) -> None:
    """For a triangle's amount that `key` makes other than the one which the treaties' retentions refer to."""
    if any(treaty.type != "quota_share" for treaty in treaties):
        raise InputError(
            f"A retention applies to the whole undiscounted amount, so '{key}' cannot go with it. Remove that key, or "
            "ask for the gross amount: with basis = 'gross' in a model file, or in Python without the treaties."
        )


def bare(risk: Any) -> Any:
    """The risk without its treaties."""
    return risk.risk if isinstance(risk, Reinsured) else risk
