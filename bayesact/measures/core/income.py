"""Premium income. The insurer does not know the true parameters, so it is the same for all draws."""

from dataclasses import dataclass, replace

import numpy as np

from bayesact.errors import InputError, check_level, check_number
from bayesact.measures.core.estimate import Estimate
from bayesact.measures.core.evaluate import DOMINATED
from bayesact.numerics.arrays import Array
from bayesact.numerics.types import Options
from bayesact.risks.aggregate.normal_approximation import Normal
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.surplus import RuinQuery


def loading_warnings(loading: float | None) -> tuple[str, ...]:
    if loading is None or loading < 5:
        return ()
    return (f"A loading of {loading:g} is {100 * loading:,.0f}%. For {loading:g}%, write {loading / 100:g}.",)


def check_expenses(fixed_expense: float, expense_ratio: float) -> None:
    check_number("fixed_expense", fixed_expense, least=0)
    if check_number("expense_ratio", expense_ratio, least=0):
        check_level("expense_ratio", expense_ratio)


@dataclass(frozen=True)
class Income:
    """A yearly `premium`, or else the expected claims times 1 + `loading`; less expenses.

    Once it is set `against` a risk, it also allows for what goes to a reinsurer.
    """

    premium: float | None
    loading: float | None
    fixed_expense: float = 0.0
    expense_ratio: float = 0.0
    charged_on: Array | None = None  # the expected claims, by draw, that the loading refers to
    own_claims: float = 1.0  # the expected net cash flow of the risk that the income is set against
    ceded_premium: float = 0.0  # the part that is priced on the claims

    def __post_init__(self) -> None:
        if self.premium is not None and self.loading is not None:
            raise InputError("Give the yearly 'premium' or a 'loading' on the expected claims, not both.")
        if self.premium is not None:
            check_number("premium", self.premium, least=0)
        if self.loading is not None:
            check_number("loading", self.loading, least=-1)
        check_expenses(self.fixed_expense, self.expense_ratio)

    def against(self, risk: Risk, basis: str, approximation: str | None = None) -> "tuple[Risk, Income]":
        """What is paid out, and this income as it stands against that.

        A premium or loading is for the gross business, and pays for the reinsurance. With neither, the income is the
        expected claims of the basis itself.
        """
        accounts = risk.accounts(basis)
        stated, paid = self.premium is not None or self.loading is not None, accounts.net_cash_flow
        charged_on, ceded = (accounts.charged_on, accounts.ceded_premium) if stated else (paid.mean(), 0.0)
        steady = accounts.stated_premium * stated
        income = replace(
            self, charged_on=charged_on, ceded_premium=ceded - steady, fixed_expense=self.fixed_expense + steady
        )
        if accounts.with_unpaid and np.isfinite(income.written):
            paid = accounts.with_unpaid(income.written)
        return Normal(paid) if approximation else paid, replace(income, own_claims=float(paid.mean().mean()))

    @property
    def expected(self) -> float:
        return self.own_claims if self.charged_on is None else float(self.charged_on.mean())

    @property
    def written(self) -> float:
        """The first year's premium."""
        return (1 + (self.loading or 0)) * self.expected if self.premium is None else self.premium

    @property
    def first_year(self) -> float:
        return self.written * (1 - self.expense_ratio) - self.ceded_premium - self.fixed_expense

    @property
    def follows_claims(self) -> bool:
        return self.premium is None and self.own_claims > 0

    @property
    def multiple(self) -> float:
        """Of the risk's own expected claims where the income follows them, and otherwise of the time."""
        kept = self.written * (1 - self.expense_ratio)
        return (kept - self.ceded_premium) / self.own_claims if self.follows_claims else kept

    @property
    def drain(self) -> float:
        return float(self.fixed_expense + (0 if self.follows_claims else self.ceded_premium))

    def query(self, capitals: Array, horizons: Array, check: str) -> RuinQuery:
        incomes = np.full(len(capitals), self.multiple)
        return RuinQuery(capitals, incomes, self.follows_claims, self.drain, horizons, check)

    def means(self, risk: Risk) -> Array:
        return risk.mean() if self.charged_on is None else self.charged_on

    def missing(self, risk: Risk, interval: float) -> Estimate | None:
        """The estimate to give where the income would be infinite."""
        share = float(np.isinf(self.means(risk)).mean())
        if not np.isfinite(self.ceded_premium):
            message = (
                "The reinsurer's expected payments are infinite, so the measure has no value. State the treaty's "
                "'premium', or give it a limit."
            )
        elif self.premium is None and share:
            where = f" in {100 * share:.3g}% of the posterior draws" if risk.draws > 1 else ""
            message = (
                f"The expected claims are infinite{where}, so no premium can be based on them and the measure has no "
                "value. State the yearly 'premium', or set a limit on each claim in the cover."
            )
        else:
            return None
        return Estimate.from_draws(np.nan, np.full(risk.draws, np.nan), np.nan, interval, [message], share)

    def is_unsteady(self, risk: Risk) -> bool:
        means = np.sort(self.means(risk))
        if self.premium is not None or len(means) < 400:
            return False
        return bool(means[: -len(means) // 400].mean() < means.mean() - 0.1 * np.abs(means).mean())

    def warnings(self, risk: Risk) -> tuple[str, ...]:
        found = loading_warnings(self.loading)
        if self.premium is None and not self.own_claims and self.ceded_premium and not risk.settles_yearly:
            found += (
                "Nothing is kept, so the first year's income and price stand for every year, whatever the trend.",
            )
        if self.charged_on is not None and self.ceded_premium > 0 > self.first_year + 1e-9 * self.written:
            excess = f"{-self.first_year:,.4g}"
            found += (f"Reinsurance and expenses cost {excess} more than the premium brings in. Check the loadings.",)
        if self.is_unsteady(risk):
            found += (
                f"The premium behind this measure rests on an expected total that a {DOMINATED}. State the yearly "
                "'premium', or set a limit on each claim in the cover.",
            )
        return found

    def path_warnings(self, risk: Risk, years: float) -> list[str]:
        """With those about following the surplus for so long. It refuses a horizon that cannot be worked out."""
        return [*risk.surplus().check_horizon(years), *self.warnings(risk)]


def income_of(given: Options) -> Income:
    """From a measure's arguments."""
    expenses = given.get("fixed_expense", 0), given.get("expense_ratio", 0)
    return Income(given.get("premium"), given.get("loading"), *expenses)
