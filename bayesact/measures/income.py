"""Premium income. The insurer does not know the true parameters, so it is the same for all draws."""

from dataclasses import dataclass

import numpy as np

from bayesact.errors import InputError, check_choice, check_number
from bayesact.measures.estimate import Estimate
from bayesact.measures.premiums import check_expenses, loading_doubts
from bayesact.numerics.arrays import Array
from bayesact.risks.base import Risk
from bayesact.risks.surplus import CHECKS, Question

LONGEST_HORIZON = 1_000


@dataclass(frozen=True)
class Income:
    """A yearly `premium`, or else the expected claims times 1 + `loading`; less expenses."""

    premium: float | None
    loading: float | None
    fixed_expense: float = 0.0
    expense_ratio: float = 0.0

    def __post_init__(self) -> None:
        if self.premium is not None and self.loading is not None:
            raise InputError("Give the yearly 'premium' or a 'loading' on the expected claims, not both.")
        if self.premium is not None:
            check_number("premium", self.premium, least=0)
        if self.loading is not None:
            check_number("loading", self.loading, least=-1)
        check_expenses(self.fixed_expense, self.expense_ratio)

    @property
    def multiple(self) -> float:
        """Of the expected claims, or of the time."""
        return (1 + (self.loading or 0) if self.premium is None else self.premium) * (1 - self.expense_ratio)

    def first_year(self, risk: Risk) -> float:
        return self.multiple * (float(risk._mean().mean()) if self.premium is None else 1) - self.fixed_expense

    def question(self, capitals: Array, horizons: Array, check: str) -> Question:
        incomes = np.full(len(capitals), self.multiple)
        return Question(capitals, incomes, self.premium is None, float(self.fixed_expense), horizons, check)

    def missing(self, risk: Risk, interval: float) -> Estimate | None:
        """The estimate to give where the income would be infinite."""
        share = float(np.isinf(risk._mean()).mean())
        if self.premium is not None or not share:
            return None
        where = f" in {100 * share:.3g}% of the posterior draws" if risk.draws > 1 else ""
        message = (
            f"The expected claims are infinite{where}, so no premium can be based on them and the measure has no "
            "value. State the yearly 'premium', or set a limit on each claim in the cover."
        )
        return Estimate._from_draws(np.nan, np.full(risk.draws, np.nan), np.nan, interval, [message], share)

    def is_unsteady(self, risk: Risk) -> bool:
        means = np.sort(risk._mean())
        if self.premium is not None or len(means) < 400:
            return False
        return bool(means[: -len(means) // 400].mean() < 0.9 * means.mean())

    def doubts(self, risk: Risk) -> tuple[str, ...]:
        unsteady = (
            "The premium behind this measure rests on an expected total that a few extreme draws dominate. State "
            "the yearly 'premium', or set a limit on each claim in the cover.",
        )
        return loading_doubts(self.loading) + (unsteady if self.is_unsteady(risk) else ())


def check_horizon(years: float, check: str, *, may_be_infinite: bool = True) -> float:
    check_choice("check", check, CHECKS)
    if isinstance(years, float) and years == np.inf:
        if not may_be_infinite or check != "claim":
            what = "a check at period ends" if may_be_infinite else "this measure"
            raise InputError(f"years must be finite for {what}.")
        return years
    if check_number("The horizon 'years'", years, above=0) > LONGEST_HORIZON:
        raise InputError(f"The horizon 'years' is past the limit of {LONGEST_HORIZON:,}. Shorten it, or write inf.")
    return float(years)
