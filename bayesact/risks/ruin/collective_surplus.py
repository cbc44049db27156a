"""The surplus of a collective risk: which method answers a query, and how much work it gets."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import stats

from bayesact.arrivals.base import Process
from bayesact.arrivals.families.poisson import Poisson
from bayesact.arrivals.families.renewal import Renewal
from bayesact.distributions.base import Replicates
from bayesact.distributions.layers import Power
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.cluster import map_tasks
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling import kernels
from bayesact.numerics.sampling.strata import stratify
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.threads import map_threads
from bayesact.risks.aggregate.monte_carlo import check_work
from bayesact.risks.aggregate.payments import Payments
from bayesact.risks.core.aggregate_loss import REPLICATES
from bayesact.risks.core.simulation import Simulation
from bayesact.risks.core.surplus import Readout, RuinMeans, RuinQuery, RuinResult, Surplus, TiltTarget
from bayesact.risks.ruin.simulated import DrawTables, Paths, period_edges
from bayesact.risks.ruin.ultimate import adjustment_coefficient, ruin_for_ever, yearly_cost

BUDGET = 3e9  # claims that one answer may take unless `paths` says otherwise: about ten seconds' work
PERIOD_COST, SEARCH_COST = 25, 6  # a period's count, and a tilted claim, take as long as so many plain claims
FEWEST_PATHS = 2_000
TARGET_NOISE = 0.06  # the share of variance between draws that simulation may add
TARGET_ERROR = 0.005  # relative, with known parameters
GRID_DRAWS = 400


class CollectiveSurplus(Surplus):
    """`whole` has all the draws of the arrivals, which judge whether a horizon makes sense."""

    def __init__(
        self, payments: Payments, whole: Process, simulation: Simulation, replicates: Replicates[Surplus] | None
    ) -> None:
        self.payments, self.whole, self.replicates = payments, whole, replicates
        self.paths, self.seed, self.threads = simulation.paths, simulation.seed, simulation.threads
        self.claim = payments.expect(Power(1))
        self.tables: dict[bytes, DrawTables] = {}
        self.unsteady = [part.family for part in payments.arrivals.unblended() if type(part) not in (Poisson, Renewal)]

    def check_horizon(self, years: float) -> list[str]:
        if np.isfinite(years):
            warnings = self.whole.check_horizon(years)
            check_work(FEWEST_PATHS * self._claims_in(years), "Shorten the horizon, or ask for a one-year reserve.")
            return warnings
        if self.unsteady:
            raise InputError(
                f"Ruin for ever needs the poisson or the renewal process, not {self.unsteady[0]}. Name "
                "one of those as the process, or give a finite number of years."
            )
        waiting = any(isinstance(part, Renewal) and part.age is not None for part in self.payments.arrivals.unblended())
        return ["Ruin for ever is worked out from the moment of a claim, not from part-way through a wait."] * waiting

    def expected_claims(self, times: Array) -> Array:
        total = np.zeros(len(times))
        for rows in blocks(self.payments.draws, 2**20 // len(times)):
            total += self.claim[rows] @ self.payments.arrivals.take_draws(rows).expected_count(times)
        return total / self.payments.draws

    def typical_claim(self) -> float:
        with np.errstate(all="ignore"):
            median = np.median(self.payments.paying_quantile(np.array([[-0.7]])))
        return float(min(median, self.payments.cover.width)) or 1.0

    def solve(
        self,
        query: RuinQuery,
        readout: Readout | None = None,
        aim: TiltTarget | None = None,
        start: RuinResult | None = None,
    ) -> RuinResult:
        if query.forever:
            return self._solve_for_ever(query, readout)
        announce("Simulating ruin paths")
        known, periods = self.payments.draws == 1, len(period_edges(query, not self.unsteady))
        claims = self._claims_in(query.horizons[-1])
        check_work((self.paths or 0) * claims, "Ask for fewer paths, or a shorter horizon.")
        affordable = self.paths or max(int(BUDGET / (claims + PERIOD_COST * periods)), FEWEST_PATHS)
        draws, source = self._stand_ins(int(np.clip(affordable // 1_000, 200, query.most_draws)))
        source = np.arange(REPLICATES) if known else source
        rows, cost = int(source.max()) + 1, 1 if aim is None else SEARCH_COST
        most = max(affordable // (2 * rows * cost), 5)
        if aim:
            aim = replace(aim, levels=aim.levels[draws % len(aim.levels)])
        paths = self._paths(query, aim, draws)

        pilot = min(most, (25_000 if known else 250) // (1 if aim is None else 2 * SEARCH_COST if known else 2))
        result = start or self._simulate(paths, source, most if self.paths and readout else pilot, None)
        if readout is None:
            return result
        for _ in range(5):
            done = result.paths // 2
            if aim and not self.paths:  # tilted paths have more claims than expected
                most = min(most, int(done * BUDGET / (cost * sum(paths.claims_drawn) + 1)))
            wanted = most if self.paths else int(min(most, done * min(_shortfall(result, readout, known), 10)))
            if wanted <= (1.0 if self.paths else 1.2) * done:
                break
            result = self._simulate(paths, source, wanted - done, result)
        return result

    def cumulative_claims(self, times: Array, paths: int) -> Array:
        rows = min(self.payments.draws, 200)
        each = max(min(paths, int(BUDGET / 10 / (self._claims_in(times[-1]) + 1))) // (2 * rows), 1)
        never = RuinQuery(np.array([np.inf]), np.zeros(1), False, 0.0, times[1:])
        simulation, levels = self._paths(never, None, np.arange(rows)), np.zeros((rows, 2 * each, len(times) - 1))

        def work(row: int) -> None:
            simulation.run(row, each, stream(self.seed, "surplus", row), levels[row])

        map_threads(work, range(rows), self.threads)
        return np.pad(levels.reshape(-1, len(times) - 1), ((0, 0), (1, 0)))

    def adjustment_coefficients(self, query: RuinQuery) -> Array:
        income = self._net_incomes(query)[0]
        with np.errstate(all="ignore"):
            draws, source = self._stand_ins(GRID_DRAWS)
            return np.array([adjustment_coefficient(self.payments.take(row), income) for row in draws[:, None]])[source]

    def _claims_in(self, years: float) -> float:
        with np.errstate(over="ignore"):
            return float(self.payments.arrivals.expected_count(np.array([years])).mean())

    def _stand_ins(self, count: int) -> tuple[Array, Array]:
        return stratify(self._danger, count)

    @cached_property
    def _yearly_costs(self) -> Array:
        return yearly_cost(self.payments)

    @cached_property
    def _danger(self) -> Array:
        """Each draw's highest rank by expected cost, by that with a margin, and by the size of a very rare claim."""
        with np.errstate(all="ignore"):
            sizes = self.payments.paying_quantile(np.array([[-7.0, -14]]))
            large, rare = np.minimum(sizes, self.payments.cover.width).T
            mean, variance = self.payments.total_moments(np.where(large > 0, large, 1))
            signs = [self._yearly_costs, mean + 3 * np.sqrt(variance), rare]
        # Rounded, so that ties stay ties whatever the unit of money.
        ranks = [stats.rankdata(np.round(np.log(sign / self.typical_claim() + 1e-300), 7), "min") for sign in signs]
        return np.max(ranks, axis=0) + np.mean(ranks, axis=0) / len(mean)

    def _paths(self, query: RuinQuery, aim: TiltTarget | None, draws: Array) -> Paths:
        if (key := draws.tobytes()) not in self.tables:
            self.tables[key] = DrawTables(self.payments.take(draws), self.threads)
        rise = self.expected_claims if query.follows_claims else np.positive
        return Paths(self.tables[key], query, period_edges(query, not self.unsteady), rise, aim)

    def _simulate(self, paths: Paths, source: Array, each_half: int, earlier: RuinResult | None) -> RuinResult:
        done, tilted = earlier.paths // 2 if earlier else 0, int(paths.aim is not None)

        def work(row: int) -> Array:
            return paths.run(row % self.payments.draws, each_half, stream(self.seed, "ruin", tilted, done, row))

        sums = np.stack(map_tasks(work, range(source.max() + 1), self.threads), axis=1)
        shares = np.bincount(source)[:, None, None]
        weights = (shares * sums[..., kernels.WEIGHT]).sum(axis=(0, 1))
        squares = (shares**2 * sums[..., kernels.WEIGHT_SQUARED]).sum(axis=(0, 1))
        hits = weights**2 / np.maximum(squares, 1e-300) + (earlier.hits if earlier else 0)
        kept = np.moveaxis(sums[..., [kernels.WEIGHT, kernels.TIME, kernels.DEFICIT]], -1, 1)[:, :, source]
        if earlier:
            kept = kept + done * np.array(earlier.halves)
        first, second = (RuinMeans(*half) for half in kept / (done + each_half))
        return RuinResult((first, second), source, 2 * (done + each_half), hits=hits)

    def _net_incomes(self, query: RuinQuery) -> Array:
        unit = float(self.expected_claims(np.ones(1))[0]) if query.follows_claims else 1.0
        return query.incomes * unit - query.drain

    def _solve_for_ever(self, query: RuinQuery, readout: Readout | None) -> RuinResult:
        announce("Working out ruin for ever")
        incomes, known = self._net_incomes(query), self.payments.draws == 1
        chosen, source = self._stand_ins(min(query.most_draws, GRID_DRAWS))
        draws, spacing = [self.payments.take(row) for row in chosen[:, None]], max(len(chosen) // 8, 1)
        pilot = draws[spacing // 2 :: spacing]

        def on_grid(some: list[Payments], cells: int) -> Array:
            def work(one: Payments) -> Array:
                with np.errstate(all="ignore"):
                    return ruin_for_ever(one, query.capitals, incomes, cells)

            return np.array(map_tasks(work, some, self.threads))[:, :, None]

        cells, most, tolerance = (2**12, 2**17, 1e-5) if known else (2**9, 2**14, 2e-3)
        coarse = fine = on_grid(pilot, cells)
        while readout and cells < most:
            cells, coarse, fine = 2 * cells, fine, on_grid(pilot, 2 * cells)
            before, after = (readout(RuinMeans(found, found, found)) for found in (coarse, fine))
            with np.errstate(all="ignore"):
                if not (np.abs(before - after) > tolerance * np.abs(after) + 1e-30).any():
                    break
        final = (on_grid(draws, cells) if spacing > 1 else fine)[source]
        # The pilot draws' change stands for that of all.
        rough = final * (coarse.mean(axis=0) + 1e-300) / (fine.mean(axis=0) + 1e-300)
        costs = self._yearly_costs[:, None]
        certain = ((costs * (1 + 1e-12) >= incomes) & ((costs > 0) | (incomes < 0))).mean(axis=0)
        means = RuinMeans(final, np.full_like(final, np.nan), np.full_like(final, np.nan))
        floor = 1e-12 * isinstance(draws[0].arrivals, Renewal)
        return RuinResult((means._replace(probability=rough), means), source, floor=floor, certain_share=certain)


def _shortfall(result: RuinResult, readout: Readout, known: bool) -> float:
    """How many times the present number of paths the readout's figures need."""
    with np.errstate(all="ignore"):
        values, (first, second) = readout(result.means), map(readout, result.halves)
        usable = np.isfinite(first + second)
        if usable.mean() < 0.9:
            return np.inf if usable.any() else 1.0
        noise = np.mean((first - second) ** 2, axis=0, where=usable) / 4
        if known:
            room = len(values) * (TARGET_ERROR * np.mean(values, axis=0, where=usable)) ** 2
        else:
            room = TARGET_NOISE * (np.var(values, axis=0, where=usable) - noise)
        return float(np.where(noise > 0, noise / np.maximum(room, 0), 0).max())
