"""The sum of a company's lines under their copula, with what each contributes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesact.copulas.base import Copula
from bayesact.distributions.base import Replicates
from bayesact.distributions.tabulated import Tabulated
from bayesact.numerics.arrays import Array
from bayesact.risks.aggregate.contributions import Contributions
from bayesact.risks.aggregate.shifted_loss import ShiftedLoss
from bayesact.risks.company.line import REPLICATE_DRAWS, Line
from bayesact.risks.core.aggregate_loss import HALVING_SHARE
from bayesact.risks.core.cover import Cover
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.simulation import Simulation
from bayesact.risks.joint.composition import Composition
from bayesact.risks.joint.dependent_sums import JointCover, default_points, sum_tables


@dataclass(frozen=True, eq=False)
class LineSum(ShiftedLoss):
    lines: Mapping[str, Line]
    contributions: Contributions
    own_replicates: "Replicates[LineSum] | None" = None
    points: int = 0

    @cached_property
    def alone(self) -> list[ShiftedLoss]:
        return [ShiftedLoss(line.loss, line.start, self.simulation) for line in self.lines.values()]

    def replicates(self, of_total: bool) -> Replicates[Risk] | None:
        return Replicates(*self.own_replicates) if self.own_replicates else None


def add_lines(
    lines: Mapping[str, Line], copula: Copula, simulation: Simulation, left_out: Sequence[str] = ()
) -> LineSum:
    """The lines and the copula have the same draws."""
    draws, kept = copula.draws, {name: line for name, line in lines.items() if name not in left_out}
    whole = Composition.always({name: line.loss for name, line in lines.items()}, copula)
    terms = JointCover([Cover() if name in kept else None for name in lines], Cover())
    # Only ruin paths read a sum with lines left out, and their own noise is the larger.
    points = simulation.paths or default_points(whole) // (2 if left_out and draws > 1 else 1)
    sums = sum_tables(whole, [terms], points, simulation.seed, simulation.threads, by_part=not left_out)

    def finished(loss: Tabulated, means: Array) -> LineSum:
        own = kept if loss.draws == draws else {k: line.take(np.arange(loss.draws) % draws) for k, line in kept.items()}
        return LineSum(loss, sum(line.start for line in kept.values()), simulation, own, Contributions(means))

    pair = sums.tables[0].replicates
    assert pair is not None
    first, second = map(finished, pair[:2], sums.part_means[1:])
    both = Replicates(first, second, pair.share, pair.within)
    return replace(finished(sums.tables[0], sums.part_means[0]), own_replicates=both, points=sums.points)


def line_replicates(lines: Mapping[str, Line], copula: Copula, simulation: Simulation) -> Replicates[LineSum]:
    """Two sums on the same points, which differ by the numerical error in the lines' own tables."""
    rows, brief = np.arange(REPLICATE_DRAWS), replace(simulation, paths=REPLICATE_DRAWS * 3 * 2**12)

    def total(side: int) -> LineSum:
        own = {name: replace(one.take(rows % one.loss.draws), loss=one.replicates[side]) for name, one in lines.items()}
        return add_lines(own, copula.take_draws(rows % copula.draws), brief)

    return Replicates(total(0), total(1), HALVING_SHARE, 0.0)
