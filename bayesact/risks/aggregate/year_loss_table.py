"""Years simulated claim by claim, through any treaties; and the risks that their totals make."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesact.distributions.base import Replicates
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.grids.curves import weighted_steps
from bayesact.numerics.grids.survival_table import Curve
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.threads import map_threads
from bayesact.risks.aggregate.yearly import OtherMoments, Timing, Yearly
from bayesact.risks.core.aggregate_loss import REPLICATES, AggregateLoss
from bayesact.risks.core.business import Business, Claims
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.simulation import Simulation
from bayesact.risks.reinsurance.cession import Cession

SIMULATED_DRAWS = 400
BUDGET = 1.2e9  # in claims drawn from a table: about five seconds' work
MOST_YEARS = 2_000_000  # unless `paths` asks for more
CLAIMS_AT_ONCE = 2e5


@dataclass(frozen=True)
class YearLossTable:
    """Each array is by row, half and year. A row is a draw, or for known parameters a replicate."""

    gross: Array
    recovered: list[Array]  # under each treaty
    weights: Array  # adding up to 1 in each half
    controls: Array  # for whole claims and for capped ones: the gross, and what another programme's treaties recover

    @cached_property
    def ceded(self) -> Array:
        return _rounded(sum(self.recovered, np.zeros(self.gross.shape)))

    @cached_property
    def net(self) -> Array:
        left = self.gross - sum(self.recovered)
        return _rounded(np.where(left > 1e-11 * self.gross, left, 0))

    def average(self, totals: Array) -> Array:
        """By row and half."""
        return (totals * self.weights).sum(axis=2)

    def variance(self, totals: Array) -> Array:
        return self.average((totals - self.average(totals).mean(axis=1)[:, None, None]) ** 2)


def by_draw(figures: Array, draws: int) -> Array:
    """From figures by row and half. For known parameters, the rows are replicates of the one draw."""
    return np.maximum(figures.mean(axis=1) if draws > 1 else figures.mean(keepdims=True)[0], 0)


def _rounded(totals: Array) -> Array:
    """To eleven digits, so that a total which a treaty caps is the very amount of the cap."""
    with np.errstate(all="ignore"):
        unit = 10.0 ** (np.floor(np.log10(totals)) - 10)
        return np.where(totals > 1e-250, np.round(totals / unit) * unit, 0)


def run_years(
    business: Business,
    treaties: Sequence[Cession],
    rows: int,
    each: int,
    seed: int,
    weighted: bool,
    controls: Sequence[Cession] = (),
    cap: float = 0.0,
) -> YearLossTable:
    """So many years in each half of each row."""
    from bayesact.risks.aggregate.monte_carlo import check_work
    from bayesact.risks.reinsurance.kernel import cede  # numba takes time to load

    work = business.yearly_work()
    check_work(work * rows * each * 2, "Ask for fewer paths.")
    count, each_control = len(treaties) + 1, len(controls) + 1 if controls else 0  # each set starts with the gross
    totals, weights = np.empty((count + 2 * each_control, rows, 2, each)), np.full((rows, 2, each), 1 / each)

    def one(row: int) -> None:
        draw = row % business.draws
        with np.errstate(all="ignore"):
            source = business.claims(draw, 2 * each)
            for half in (0, 1):
                rng = stream(seed, "claim years", row, half)
                scenarios, order = business.scenarios(draw, rng, each, weighted), stream(seed, "order", row, half)
                weights[row, half] = 1 / each if scenarios.weights is None else scenarios.weights
                for some in blocks(each, int(CLAIMS_AT_ONCE / work**0.8) + 1):
                    claims = source(rng, scenarios.factors[:, some])
                    capped = (kind._replace(amounts=np.minimum(kind.amounts, cap)) for kind in claims)
                    others = [cede(order, own, controls) for own in (claims, list(capped))] if controls else []
                    totals[:, row, half, some] = np.vstack([cede(order, claims, treaties), *others])

    map_threads(one, range(rows), business.simulation.threads)
    np.minimum(totals, 1e150, out=totals)
    controlled = totals[count:].reshape(2, each_control, rows, 2, each)
    return YearLossTable(totals[0], list(totals[1:count]), weights, controlled)


def some_claims(business: Business, years: int) -> list[Claims]:
    """Those of the first draw, over so many years or as many as are quickly had."""
    years, rng = int(np.clip(1e6 / business.yearly_work(), 2, years)), stream(0, "some claims")
    with np.errstate(all="ignore"):
        return business.claims(0, years)(rng, business.scenarios(0, rng, years, False).factors)


def simulate(
    business: Business, treaties: Sequence[Cession], controls: Sequence[Cession] = (), cap: float = 0.0
) -> YearLossTable:
    announce("Simulating years claim by claim")
    work = business.yearly_work() * (1 + 1.5 * len(treaties))
    paths = business.simulation.paths or int(np.clip(BUDGET / work, 2_000, MOST_YEARS))
    rows = REPLICATES if business.draws == 1 else business.draws
    each = max(-(-paths // (2 * rows)), 5)
    return run_years(business, treaties, rows, each, business.simulation.seed, True, controls, cap)


@dataclass(frozen=True, eq=False)
class Simulated(Yearly):
    """One kind of total from simulated years.

    `moments` holds the mean and variance by row and half. `like` is a risk with the same tail, or None if that is
    bounded or no heavier than the number of claims makes it.
    """

    years: YearLossTable
    totals: Array
    moments: tuple[Array, Array]
    like: Risk | None
    draws: int
    simulation: Simulation
    _timing: Timing | None = None

    def mean(self) -> Array:
        return np.where(self.tail_index() > 1, by_draw(self.moments[0], self.draws), np.inf)

    def variance(self) -> Array:
        return np.where(self.tail_index() > 2, by_draw(self.moments[1], self.draws), np.inf)

    def tail_index(self) -> Array:
        return self.like.tail_index() if self.like else np.full(self.draws, np.inf)

    def decay_rate(self) -> Array:
        return self.like.decay_rate() if self.like else np.full(self.draws, np.inf)

    def replicates(self, of_total: bool) -> Replicates[Risk] | None:
        if of_total:
            return None
        first, second = (OtherMoments(self, *(np.maximum(m[:, half], 0) for m in self.moments)) for half in (0, 1))
        return Replicates(first, second, 0.5 / first.draws, 0.5)

    def work_out(self) -> AggregateLoss:
        return totals_of(self.years, self.totals, self.mean(), self.simulation.threads)


def totals_of(years: YearLossTable, totals: Array, mean: Array, threads: int | None) -> AggregateLoss:
    def work(row: int) -> list[Curve]:
        halves = map(weighted_steps, totals[row], years.weights[row])
        with np.errstate(all="ignore"):
            return [weighted_steps(totals[row].ravel(), years.weights[row].ravel()), *halves]

    rows, seen = len(totals), years.average(totals)
    found = AggregateLoss.simulated(map_threads(work, range(rows), threads), len(mean), totals.size)
    # A claim too rare to be simulated shows as a mean that falls short of the exact one.
    missed, error = mean.mean() - seen.mean(), np.sqrt(np.mean(np.diff(seen) ** 2) / (4 * rows))
    unseen = (
        "Some large claims are too rare for the simulated years to show. The mean allows for them, but tail averages "
        "and far quantiles come out too low. Raise paths."
    )
    short = np.isfinite(missed) and missed > 5 * error and 100 * missed > 0.02 * found.table.quantile(0.99).mean()
    warnings = (unseen,) if short else ()
    return replace(found, warnings=warnings, remedy="Raise paths.", tail_remedy="Set a limit on each claim.")
