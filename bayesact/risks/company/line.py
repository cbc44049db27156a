"""One line of a company: the distribution of its aggregate loss, draw by draw."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesact.distributions.tabulated import Tabulated
from bayesact.numerics.arrays import Array
from bayesact.numerics.grids.survival_table import SurvivalTable
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.aggregate.yearly import tabulated
from bayesact.risks.company.pool import QuickTable
from bayesact.risks.core.aggregate_loss import HALVING_SHARE
from bayesact.risks.core.business import Business
from bayesact.risks.core.frozen import remembered
from bayesact.risks.core.risk import Risk, all_replicates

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
    draws_used: int  # of the risk's own; its rows may repeat them

    def take(self, rows: Array) -> "Line":
        families = [labels[rows] for labels in self.families]
        return replace(self, loss=QuickTable.of(self.loss.take_draws(rows)), mean=self.mean[rows], families=families)

    def scaled(self, factor: float) -> "Line":
        def scale(loss: QuickTable) -> QuickTable:
            return replace(loss, x=loss.x * factor, decay=loss.decay / factor, exact_mean=loss.exact_mean * factor)

        first, second = map(scale, self.replicates)
        loss, start, mean = scale(self.loss), self.start * factor, self.mean * factor
        return replace(self, loss=loss, start=start, mean=mean, replicates=(first, second))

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
    return Line(QuickTable.of(loss), totals.start, mean, families, _leading_replicates(risk, loss), warnings, len(rows))


def _gap(first: Tabulated, second: Tabulated, log_s: Array) -> Array:
    """Between their quantiles. At the edge of a jump, rounding alone could make it the distance to the next one."""
    levels = log_s * (1 - 1e-6), log_s * (1 + 1e-6)
    below, above = (second.inverse_survival(level) - first.inverse_survival(level) for level in levels)
    return np.where(np.abs(below) < np.abs(above), below, above)


def _leading_replicates(risk: Risk, loss: Tabulated) -> tuple[QuickTable, QuickTable]:
    totals, rows = risk.aggregate_loss(), np.arange(REPLICATE_DRAWS)

    def leading(owner: Risk, table: SurvivalTable) -> Tabulated:
        return tabulated(owner, table.take(rows % len(table)), pool=False)

    pairs = [tables.map(partial(leading, risk))] if (tables := totals.replicates()) else []
    pairs += [pair.map(lambda one: leading(one, one.aggregate_loss().table)) for pair in all_replicates(risk, True)]
    own = QuickTable.of(loss.take_draws(0 * rows) if risk.draws == 1 else leading(risk, totals.table))
    with np.errstate(all="ignore"):
        gaps = [np.sqrt(share / HALVING_SHARE) * _gap(a, b, own.log_s) for a, b, share, _ in pairs]
        moved = np.maximum.accumulate(np.clip(own.x + np.nan_to_num(sum(gaps)), own.x / 2, 2 * own.x), axis=1)
    return own, replace(own, x=moved)
