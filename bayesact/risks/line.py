"""One line of a company: the distribution of its year's total, draw by draw."""

from dataclasses import dataclass, replace

import numpy as np

from bayesact.distributions.tabulated import Tabulated
from bayesact.numerics.arrays import Array
from bayesact.numerics.survival_table import SurvivalTable
from bayesact.risks.base import HALVING_SHARE, Risk
from bayesact.risks.business import Business
from bayesact.risks.yearly import tabulated

TWIN_DRAWS = 4


@dataclass(frozen=True)
class Line:
    """The total is `start` plus `loss`, which is never negative."""

    loss: Tabulated
    start: float
    mean: Array
    families: list[Array]
    twins: tuple[Tabulated, Tabulated]  # the leading draws, as far apart as the line's own numerical error
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, risk: Risk, most_draws: int) -> "Line":
        kept = vars(risk).setdefault("_as_line", {})
        if most_draws not in kept:
            kept[most_draws] = _line(risk._first_draws(most_draws) if isinstance(risk, Business) else risk, most_draws)
        return kept[most_draws]

    def take(self, rows: Array) -> "Line":
        families = [labels[rows] for labels in self.families]
        return replace(self, loss=self.loss._take(rows), mean=self.mean[rows], families=families)

    def scaled(self, factor: float) -> "Line":
        def scale(loss: Tabulated) -> Tabulated:
            return replace(loss, x=loss.x * factor, decay=loss.decay / factor, exact_mean=loss.exact_mean * factor)

        twins = scale(self.twins[0]), scale(self.twins[1])
        return replace(self, loss=scale(self.loss), start=self.start * factor, mean=self.mean * factor, twins=twins)

    @property
    def severity_order(self) -> Array:
        """The draws, from the mildest to the worst."""
        return np.lexsort((self.loss._inverse(np.array([[-3.0]]))[:, 0], self.mean))


def _line(risk: Risk, most_draws: int) -> Line:
    totals = risk._totals()
    count = 1 if risk.draws == 1 else min(len(totals.table), most_draws)
    table, mean = totals.table if risk.draws == 1 else totals.table.take(np.arange(count)), risk._mean()[:count]
    loss = tabulated(risk, table, mean - totals.start)
    families = [labels[:count] for labels in risk._families()]
    warnings = tuple(dict.fromkeys([*risk.warnings, *totals.warnings]))
    return Line(loss, totals.start, mean, families, _leading_twins(risk, loss), warnings)


def _leading_twins(risk: Risk, loss: Tabulated) -> tuple[Tabulated, Tabulated]:
    totals, rows = risk._totals(), np.arange(TWIN_DRAWS)

    def leading(owner: Risk, table: SurvivalTable) -> Tabulated:
        return tabulated(owner, table.take(rows % len(table)), pool=False)

    pairs = (
        [(leading(risk, totals.table.take(np.arange(len(totals.finer)))), leading(risk, totals.finer), HALVING_SHARE)]
        if totals.finer
        else []
    )
    if totals.halves:
        pairs.append((leading(risk, totals.halves[0]), leading(risk, totals.halves[1]), 0.5 / len(totals.table)))
    for first, second, share, _ in risk._all_twins(True):
        pairs.append((leading(first, first._totals().table), leading(second, second._totals().table), share))
    own = loss._take(rows % loss.draws)
    with np.errstate(all="ignore"):
        gaps = [
            np.sqrt(share / HALVING_SHARE) * (b._inverse(own.log_s) - a._inverse(own.log_s)) for a, b, share in pairs
        ]
        moved = np.maximum.accumulate(np.clip(own.x + np.nan_to_num(sum(gaps)), own.x / 2, 2 * own.x), axis=1)
    return own, replace(own, x=moved)
