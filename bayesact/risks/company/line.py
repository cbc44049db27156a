"""One line of a company: the distribution of its aggregate loss, draw by draw."""

from dataclasses import dataclass, replace

import numpy as np

from bayesact.distributions.tabulated import Tabulated
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.survival_table import SurvivalTable
from bayesact.risks.company.pool import QuickTable
from bayesact.risks.core.aggregate_loss import HALVING_SHARE
from bayesact.risks.core.business import Business
from bayesact.risks.core.frozen import remembered
from bayesact.risks.core.risk import Risk, all_replicates
from bayesact.risks.core.yearly import tabulated

REPLICATE_DRAWS = 4


@dataclass(frozen=True)
class Line:
    """The total is `start` plus `loss`, which is never negative."""

    loss: QuickTable
    start: float
    mean: Array
    families: list[Array]
    replicates: tuple[QuickTable, QuickTable]  # the leading draws, as far apart as the line's own numerical error
    warnings: tuple[str, ...]

    def take(self, rows: Array) -> "Line":
        families = [labels[rows] for labels in self.families]
        return replace(self, loss=QuickTable.of(self.loss.take_draws(rows)), mean=self.mean[rows], families=families)

    def scaled(self, factor: float) -> "Line":
        def scale(loss: QuickTable) -> QuickTable:
            return replace(loss, x=loss.x * factor, decay=loss.decay / factor, exact_mean=loss.exact_mean * factor)

        replicates = scale(self.replicates[0]), scale(self.replicates[1])
        return replace(
            self, loss=scale(self.loss), start=self.start * factor, mean=self.mean * factor, replicates=replicates
        )

    @property
    def bad_year(self) -> Array:
        """For each draw, the loss of one year in twenty. Unlike the mean, it is always finite."""
        return self.loss.inverse_survival(np.array([[-3.0]]))[:, 0]


@remembered
def tabled(risk: Risk, most_draws: int) -> Risk:
    """The risk with its aggregate loss worked out; for no more than so many draws, where it can leave out the rest."""
    found = risk.first_draws(most_draws) if isinstance(risk, Business) else risk
    found.aggregate_loss()
    return found


def spread_over(figures: Array, count: int) -> Array:
    """So many draws, in their own order: one from each equal run of the draws ranked by these figures."""
    if count >= len(figures):
        return np.arange(len(figures))
    places = (np.arange(count) + stream(0, "spread").random(count)) * len(figures) / count
    return np.sort(np.argsort(figures, kind="stable")[places.astype(int)])


@remembered
def line_of(risk: Risk, draws: tuple[int, ...]) -> Line:
    """From these draws of a risk that `tabled` has given."""
    totals, rows = risk.aggregate_loss(), np.array(draws)
    table, mean = totals.table if risk.draws == 1 else totals.table.take(rows), risk.mean()[rows]
    loss = tabulated(risk, table, mean - totals.start)
    loss = replace(loss, index=risk.tail_index()[rows], decay=risk.decay_rate()[rows])
    families = [labels[rows % len(labels)] for labels in risk.family_of_draws()]
    warnings = tuple(dict.fromkeys([*risk.warnings, *totals.warnings]))
    return Line(QuickTable.of(loss), totals.start, mean, families, _leading_replicates(risk, loss), warnings)


def _gap(first: Tabulated, second: Tabulated, log_s: Array) -> Array:
    """Between their quantiles. At the edge of a jump, rounding alone could make it the distance to the next one."""
    below, above = (
        second.inverse_survival(log_s * side) - first.inverse_survival(log_s * side) for side in (1 - 1e-6, 1 + 1e-6)
    )
    return np.where(np.abs(below) < np.abs(above), below, above)


def _leading_replicates(risk: Risk, loss: Tabulated) -> tuple[QuickTable, QuickTable]:
    totals, rows = risk.aggregate_loss(), np.arange(REPLICATE_DRAWS)

    def leading(owner: Risk, table: SurvivalTable) -> Tabulated:
        return tabulated(owner, table.take(rows % len(table)), pool=False)

    pairs = []
    if totals.finer:
        pilot = totals.table.take(np.arange(len(totals.finer)))
        pairs.append((leading(risk, pilot), leading(risk, totals.finer), HALVING_SHARE))
    if totals.halves:
        pairs.append((leading(risk, totals.halves[0]), leading(risk, totals.halves[1]), 0.5 / len(totals.table)))
    for replicates in all_replicates(risk, True):
        pairs.append(replicates.map(lambda one: leading(one, one.aggregate_loss().table))[:3])
    own = QuickTable.of(loss.take_draws(0 * rows) if risk.draws == 1 else leading(risk, totals.table))
    with np.errstate(all="ignore"):
        gaps = [np.sqrt(share / HALVING_SHARE) * _gap(a, b, own.log_s) for a, b, share in pairs]
        moved = np.maximum.accumulate(np.clip(own.x + np.nan_to_num(sum(gaps)), own.x / 2, 2 * own.x), axis=1)
    return own, replace(own, x=moved)
