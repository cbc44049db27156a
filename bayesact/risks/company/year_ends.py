"""The surplus at each year's end. The first year's loss may differ from the later ones, and may be negative."""

from dataclasses import dataclass

import numpy as np

from bayesact.distributions.base import Replicates
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.cluster import map_tasks
from bayesact.numerics.progress import announce
from bayesact.numerics.quadrature import sobol
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.aggregate.shifted_loss import ShiftedLoss
from bayesact.risks.core.aggregate_loss import REPLICATES
from bayesact.risks.core.surplus import Readout, RuinMeans, RuinQuery, RuinResult, Surplus, TiltTarget

LONGEST = 100
STRETCH = 6.0  # of one year's −log survival, in the paths that seek a single very bad year


def _depths(years: int, paths: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each year's −log survival, and each path's weight.

    Half the paths are plain, a quarter have one very bad year, and a quarter have only poor ones.
    """
    points, poor = sobol(years + 1, paths, rng), 1 + 2 / np.sqrt(years)
    one = ((points[0] - 0.5) * 4 * years // 1 == np.arange(years)[:, None]) & (points[0] < 0.75)
    depths = -np.log(points[1:]) * np.where(one, STRETCH, np.where(points[0] >= 0.75, poor, 1))
    by_one = np.exp(depths * (1 - 1 / STRETCH)).mean(axis=0) / STRETCH
    by_all = np.exp(np.minimum(depths.sum(axis=0) * (1 - 1 / poor) - years * np.log(poor), 600))
    return depths, 1 / (0.5 + by_one / 4 + by_all / 4)


@dataclass(frozen=True)
class YearEnds(Surplus):
    """Given a draw, the years are independent."""

    first: ShiftedLoss
    later: ShiftedLoss | None
    yearly_cost: float
    steady: Surplus | None  # for long horizons, where the years are alike and never negative
    replicates: Replicates[Surplus] | None = None

    def check_horizon(self, years: float) -> list[str]:
        if years > 1 and self.later is None:
            raise InputError("Every line comes only once, so ruin takes no horizon. Leave 'years' out.")
        if years > LONGEST and self.steady:
            return self.steady.check_horizon(years)
        if years > LONGEST:
            raise InputError(f"With a line that comes once or may be negative, years can be at most {LONGEST}.")
        return []

    def expected_claims(self, times: Array) -> Array:
        return self.yearly_cost * times

    def typical_claim(self) -> float:
        return float(np.median(np.diff(self.first.loss.inverse_survival(np.array([[-0.1, -5.0]]))))) or 1.0

    def adjustment_coefficients(self, query: RuinQuery) -> Array:
        if self.steady:
            return self.steady.adjustment_coefficients(query)
        raise InputError("This needs years that are alike and never negative. Use 'ruin' with a finite horizon.")

    def _cumulative(self, row: int, depths: Array) -> Array:
        def totals(year: ShiftedLoss, own: Array) -> Array:
            loss = year.loss.take_draws(np.array([row % year.draws]))
            with np.errstate(all="ignore"):
                return loss.inverse_survival(-own.reshape(1, -1)).reshape(own.shape) + year.start

        rest = [totals(self.later, depths[1:])] if self.later and len(depths) > 1 else []
        return np.cumsum(np.vstack([totals(self.first, depths[:1]), *rest]), axis=0)

    def cumulative_claims(self, times: Array, paths: int) -> Array:
        rng, rows = stream(self.first.simulation.seed, "surplus"), min(self.first.draws, 200)
        size = max(int(times[-1]), 1), paths // rows + 1
        found = np.hstack([self._cumulative(row, rng.standard_exponential(size)) for row in range(rows)])
        return np.pad(found, ((1, 0), (0, 0)))[times.astype(int)].T

    def _sums(self, query: RuinQuery, row: int, half: int, paths: int) -> Array:
        """By level and horizon: the mean of the weight, of that times the time and the deficit, and of its square."""
        years, count = max(int(query.horizons[-1] + 1e-9), 1), len(query.capitals)
        depths, weights = _depths(years, paths, stream(self.first.simulation.seed, "year ends", row, half))
        found, before = np.zeros((years + 1, 4, count)), np.zeros(paths, dtype=np.intp)
        for year, claims in enumerate(self._cumulative(row, depths), start=1):
            earned = self.yearly_cost * year if query.follows_claims else year
            funds = query.capitals + query.incomes * earned - query.drain * year
            ruined = np.maximum(np.searchsorted(funds, claims), before)  # the levels up to this one
            new = np.flatnonzero(ruined > before)
            probability, owed, squares = (
                np.cumsum(np.bincount(before[new], w, count + 1) - np.bincount(ruined[new], w, count + 1))[:count]
                * (np.arange(count) < ruined.max())
                for w in (weights[new], weights[new] * claims[new], weights[new] ** 2)
            )
            found[year], before = [probability, year * probability, owed - funds * probability, squares], ruined
        by_horizon = np.cumsum(found, axis=0)[(query.horizons + 1e-9).astype(int)]
        return np.maximum(by_horizon, 0).transpose(1, 2, 0) / paths

    def solve(
        self,
        query: RuinQuery,
        readout: Readout | None = None,
        aim: TiltTarget | None = None,
        start: RuinResult | None = None,
    ) -> RuinResult:
        if self.steady and query.horizons[-1] > LONGEST:
            return self.steady.solve(query, readout, aim, start)
        announce("Simulating ruin paths")
        known, asked = self.first.draws == 1, self.first.simulation.paths
        rows = REPLICATES if known else self.first.draws if readout else min(self.first.draws, 200)
        wanted = (asked or 4e6) / (2 * rows) if readout else 2**12 if known else 2**9
        paths = 2 ** int(np.clip(np.round(np.log2(wanted)), 6, np.log2(2e7 / query.horizons[-1].clip(1))))

        def work(row: int) -> list[Array]:
            return [self._sums(query, row, half, paths) for half in (0, 1)]

        sums = np.array(map_tasks(work, range(rows), self.first.simulation.threads))
        first, second = (RuinMeans(*np.moveaxis(sums[:, half, :3], 1, 0)) for half in (0, 1))
        probability, _, _, squares = sums.mean(axis=(0, 1))
        hits = 2 * rows * paths * probability**2 / np.maximum(squares, 1e-300)
        return RuinResult((first, second), np.arange(rows), 2 * paths, hits=hits)
