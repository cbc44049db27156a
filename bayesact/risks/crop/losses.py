"""A crop cover's payments, draw by draw: their distribution, and their means at several coverages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from bayesact.distributions.base import Replicates
from bayesact.distributions.tabulated import Tabulated
from bayesact.numerics.arrays import Array
from bayesact.numerics.cluster import map_tasks
from bayesact.numerics.grids.survival_table import Curve
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.aggregate.point_curves import continued, point_curve
from bayesact.risks.core.simulation import Simulation
from bayesact.risks.crop.cover import CropCover
from bayesact.risks.crop.yield_scenarios import Outlook, Points, YieldScenarios
from bayesact.risks.joint.dependent_sums import REPLICATED_DRAWS


@dataclass(frozen=True)
class Losses:
    """A row is a draw, or for known parameters a replicate."""

    yield_scenarios: YieldScenarios
    cover: CropCover
    simulation: Simulation
    unlinked: bool = False

    @property
    def outlook(self) -> Outlook:
        return self.yield_scenarios.outlook

    @property
    def rows(self) -> int:
        return REPLICATED_DRAWS if self.outlook.draws == 1 else self.outlook.draws

    @property
    def size(self) -> int:
        """Points in a row."""
        usual = 2**16 if self.outlook.draws == 1 else 2**11 if len(self.outlook.units) > 1 else 2**12
        wanted = self.simulation.paths / self.rows if self.simulation.paths else usual
        return 2 ** int(np.clip(np.ceil(np.log2(wanted)), 8, 22 - np.log2(len(self.outlook.units)) // 1))

    def _each[T](self, work: Callable[[int, Points, np.random.Generator], T], rows: int, copy: int = 0) -> list[T]:
        def one(row: int) -> T:
            draw, rng = row % self.outlook.draws, stream(self.simulation.seed, "harvest", copy, row)
            with np.errstate(all="ignore"):
                return work(draw, self.yield_scenarios.points(draw, rng, self.size, self.unlinked), rng)

        _ = self.yield_scenarios.tables  # before the threads need them
        return map_tasks(one, range(rows), self.simulation.threads)

    def _outcomes(self, draw: int, points: Points, rng: np.random.Generator, together: bool) -> tuple[Array, Array]:
        """Units share their own noise, which is right for each alone, unless they are needed `together`."""
        units = len(self.outlook.units)
        apart = units > 1 and (together or self.cover.type == "area_index")
        own = rng.standard_normal((units, self.size)) if apart else None
        return self.cover.outcomes(*self.yield_scenarios.at(draw, points, own))

    def means(self, coverages: Sequence[float]) -> Array:
        """The rate and the probability of a claim, by row, half of the points, coverage and contract."""

        def work(draw: int, points: Points, rng: np.random.Generator) -> Array:
            outcomes, halves = self._outcomes(draw, points, rng, False), points.weights.reshape(2, -1)
            halves, found = halves / halves.sum(axis=1, keepdims=True), []
            for coverage in coverages:
                rates = self.cover.rates(outcomes, coverage).reshape(-1, *halves.shape)
                found.append([np.einsum("chn,hn->hc", values, halves) for values in (rates, np.sign(rates))])
            return np.transpose(found, (1, 2, 0, 3))

        return np.swapaxes(self._each(work, self.rows), 0, 1)

    def table(self, coverage: float) -> Tabulated:
        """The total over all contracts."""
        known, liabilities = self.outlook.draws == 1, self.cover.liabilities(coverage)
        most = np.inf if self.cover.type == "harvest_price" else float(liabilities.sum())
        indices = decays = np.full(self.outlook.draws, np.inf)
        for price in (crop.price for crop in self.outlook.crops if crop.price and np.isinf(most)):
            indices = np.minimum(indices, price.tail_index())
            decays = np.minimum(decays, price.decay_rate() / liabilities.sum() * price.mean())

        def paid(draw: int, points: Points, rng: np.random.Generator) -> tuple[Array, Array]:
            rates = self.cover.rates(self._outcomes(draw, points, rng, True), coverage)
            return np.einsum("c,cn->n", liabilities, rates), points.weights

        def summed(amounts: Array, weights: Array) -> tuple[Curve, float, float]:
            with np.errstate(all="ignore"):
                curve, reach = point_curve(amounts, weights, 3_000 if known else 300)
                return continued(curve, amounts, weights, most), reach, float(np.sum(amounts * weights) / weights.sum())

        def tabulated(rows: Sequence[tuple[Curve, float, float]]) -> Tabulated:
            curves, reaches, means = zip(*rows, strict=True)
            index, decay = (np.resize(values, len(rows)) for values in (indices, decays))
            return Tabulated.from_curves(curves, index, decay, np.where(index > 1, means, np.inf), np.array(reaches))

        def rows(count: int, copy: int) -> list[tuple[Curve, float, float]]:
            return self._each(lambda *given: summed(*paid(*given)), count, copy)

        replicates = min(REPLICATED_DRAWS, self.rows)
        if known:
            samples = self._each(paid, replicates)
            first, whole = [summed(*sample) for sample in samples], [summed(*np.hstack(samples))]
        else:
            first = whole = rows(self.rows, 0)
        pair = Replicates(first[:replicates], rows(replicates, 1), 1 / self.rows)
        return tabulated(whole).with_replicates(pair.map(tabulated))

    def correlations(self) -> Array:
        """By draw, between the normal scores of two farms that are like the one unit."""

        def work(draw: int, points: Points, rng: np.random.Generator) -> float:
            chosen = rng.choice(self.size, self.size, p=points.weights)
            plain, scores = replace(points, scores=points.scores[:, chosen]), []
            for own in rng.standard_normal((2, 1, self.size)):
                ratio = self.cover.outcomes(*self.yield_scenarios.at(draw, plain, own))[0][0]
                scores.append(special.ndtri(stats.rankdata(ratio) / (self.size + 1)))
            return float(np.clip(np.nan_to_num(np.corrcoef(scores)[0, 1]), 0, 0.999))

        return np.array(self._each(work, self.rows))
