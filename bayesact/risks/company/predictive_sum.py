"""The predictive distribution of a company's total, shared out among its draws.

Draws that are joined one by one cannot give the lines' predictive totals the stated copula: it also ties one line's
parameter risk to another's process risk. So the predictive total is worked out by itself. Each draw then takes the part
of it that it has of the draws' own mixture, so that treaties and ruin paths can work on rows as they do for any risk.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesact.distributions.base import Replicates
from bayesact.distributions.tabulated import LEAST_LOG, Tabulated
from bayesact.numerics.arrays import Array
from bayesact.numerics.grids.survival_table import Curve
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.threads import map_threads
from bayesact.risks.aggregate.contributions import Contributions, part_means
from bayesact.risks.aggregate.point_curves import point_curve
from bayesact.risks.aggregate.weighted_points import weighted_points
from bayesact.risks.company.line_sum import LineSum
from bayesact.risks.company.line_years import BATCHES, CUTS, PIECES, RUNS, LineYears
from bayesact.risks.company.pool import PooledDraws, QuickTable
from bayesact.risks.core.cover import Cover
from bayesact.risks.joint.composition import Composition
from bayesact.risks.joint.dependent_sums import JointCover, default_points, extended

KNOTS, REPLICATE_KNOTS = 700, 300
FEWEST_POINTS, MOST_POINTS = 2**15, 2**22
# The rows' own scatter shows from a fifth to all of the variance that comes of having only so many draws. The
# replicates add this much of it, and more than the whole of the points' own.
REPLICATE_SHARE = 0.5 / PIECES


def _shared_out(curve: Curve, reach: float, by_draw: Tabulated) -> QuickTable:
    """Rows that mix to this curve, with the ranks of the rows of `by_draw`."""
    levels = np.exp(curve[1])
    survival = PooledDraws.of(by_draw).survival_at(levels)

    def table(survival: Array, means: Array) -> QuickTable:
        log_s = np.minimum.accumulate(np.clip(np.log(survival), LEAST_LOG, 0), axis=1)
        x = np.broadcast_to(curve[0], log_s.shape)
        return QuickTable(x, log_s, by_draw.index, by_draw.decay, means, np.full(len(x), reach))

    exact = by_draw.exact_mean
    found = table(survival, np.where(np.isinf(exact), np.inf, np.nan))
    if not np.isfinite(exact).all() or not (means := found.mean()).any():
        return found
    # What lasts from year to year is parameter risk in the mean, which the copula does not add to. So each row is
    # blended with the mixture until the rows' means scatter no more than the draws' own.
    lasting = min(exact.std() / means.std(), 1.0) if means.std() else 1.0
    means = (lasting * means + (1 - lasting) * means.mean()) * exact.mean() / means.mean()
    return table(lasting * survival + (1 - lasting) * levels, means)


def _batch(run: int) -> int:
    """Runs 2k and 2k + 1 are replicates, with two pieces of one cut of the draws."""
    turn, cut = divmod(run // 2, CUTS)
    return cut * PIECES + (turn + run % 2 * (1 + turn // PIECES)) % PIECES


def predictive_sum(years: LineYears, by_draw: LineSum, left_out: Sequence[str] = ()) -> LineSum:
    """`by_draw` is the sum of the same lines, joined draw by draw."""
    names, simulation = list(years.paired.lines), years.paired.simulation
    kept, mixed, copulas = [k for k, name in enumerate(names) if name not in left_out], years.mixed, years.copulas
    terms = JointCover([None if name in left_out else Cover() for name in names], Cover())

    def parts(batch: int) -> Composition:
        return Composition.always({name: own[batch] for name, own in zip(names, mixed, strict=True)}, copulas[0][0])

    def summed(losses: Array, weights: Array, batch: int, knots: int) -> tuple[Curve, float, Array]:
        curve, reach = point_curve(losses[kept].sum(axis=0), weights, knots)
        return extended(curve, parts(batch), terms), reach, np.empty(0) if left_out else part_means(losses, weights)

    whole = parts(BATCHES)
    points = int(np.clip((simulation.paths or default_points(whole)) // 4, FEWEST_POINTS, MOST_POINTS))

    def work(run: int) -> tuple[Array, Array, tuple[Curve, float, Array]]:
        """One run's points, from all the draws; and as a replicate, their sum from one batch of the draws."""
        rng, found = stream(simulation.seed, "predictive", run), []
        with np.errstate(all="ignore"):
            for copula in copulas[run]:
                sample = weighted_points(copula, whole.patterns, np.ones(1), points // (RUNS * len(copulas[run])), rng)
                both = (years.losses(copula, sample.logits, run, rng, one) for one in (BATCHES, _batch(run)))
                found.append((*both, sample.weights / sample.weights.sum()))
            losses, of_batch, weights = (np.hstack(each) for each in zip(*found, strict=True))
            return losses, weights, summed(of_batch, weights, _batch(run), REPLICATE_KNOTS)

    runs = map_threads(work, range(RUNS), simulation.threads)
    with np.errstate(all="ignore"):
        losses, weights = np.hstack([run[0] for run in runs]), np.hstack([run[1] for run in runs])
        curve, reach, means = summed(losses, weights, BATCHES, KNOTS)
        loss = _shared_out(curve, reach, by_draw.loss)

    def replicate(side: int) -> LineSum:
        curves, reaches, each = zip(*(run[2] for run in runs[side::2]), strict=True)
        figures = loss.index.min(), loss.decay.min(), by_draw.loss.exact_mean.mean()
        table = QuickTable.from_curves(curves, *np.outer(figures, np.ones(len(curves))), np.array(reaches))
        batches = [_batch(run) for run in range(side, RUNS, 2)]
        alone = {names[k]: _stacked([mixed[k][batch] for batch in batches]) for k in kept}
        lines = {name: replace(years.paired.lines[name], loss=own) for name, own in alone.items()}
        return LineSum(table, by_draw.start, simulation, lines, Contributions(np.array(each)))

    # No interval comes from these rows, so their noise widens none.
    replicates = Replicates(replicate(0), replicate(1), REPLICATE_SHARE, 0.0)
    contributions = Contributions(np.broadcast_to(means, (loss.draws, *means.shape)))
    loss, points = loss.with_replicates(replicates.map(lambda one: one.loss)), by_draw.points + len(weights)
    return replace(by_draw, loss=loss, contributions=contributions, own_replicates=replicates, points=points)


def _stacked(tables: Sequence[QuickTable]) -> QuickTable:
    """Tables of one row on the same amounts, as the rows of one."""
    first = tables[0].take_draws(np.zeros(len(tables), dtype=int))
    return replace(QuickTable.of(first), log_s=np.vstack([table.log_s for table in tables]))
