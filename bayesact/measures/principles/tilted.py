"""Principles that weigh a loss by exp(aversion × loss)."""

from bayesact.measures.core.principle import Principle, Terms
from bayesact.measures.core.views import View
from bayesact.numerics.arrays import Array
from bayesact.risks.core.risk import Risk


class Tilted(Principle):
    def __init__(self) -> None:
        remedy = "Lower the aversion, which is per unit of money, or limit each claim."
        super().__init__(bounds={"aversion": {"above": 0}}, weighs_far_tail=True, remedy=remedy)

    def warnings(self, risk: Risk, terms: Terms) -> tuple[str, ...]:
        return risk.tilt_warnings(terms["aversion"])


@Tilted()
def exponential(view: View, aversion: float) -> Array:
    return view.log_mgf(aversion) / aversion


@Tilted()
def esscher(view: View, aversion: float) -> Array:
    return view.tilted_mean(aversion)
