"""The aggregate loss of a stream of claims by Monte Carlo."""

import itertools

import numpy as np

from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.cluster import map_tasks
from bayesact.numerics.grids.curves import weighted_steps
from bayesact.numerics.grids.survival_table import Curve
from bayesact.numerics.sampling.kernels import new_stream, sum_runs
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.threads import map_threads
from bayesact.risks.aggregate.payments import Payments
from bayesact.risks.aggregate.samplers import WORTH_A_TABLE, samplers
from bayesact.risks.core.aggregate_loss import REPLICATES, AggregateLoss
from bayesact.risks.core.simulation import Simulation

DEFAULT_CLAIMS = 2e9
MOST_CLAIMS = 1e11  # a few minutes' work
CLAIMS_IN_A_TASK = 2e6
YEARS_IN_A_ROW = 200_000


def check_work(claims: float, remedy: str) -> None:
    if not claims <= MOST_CLAIMS:
        raise InputError(f"That would simulate {claims:.2g} claims, past the limit of {MOST_CLAIMS:.0e}. {remedy}")


class _YearSimulator:
    """Simulates aggregate losses. A year keeps one draw throughout."""

    def __init__(self, payments: Payments, years_a_draw: float, seed: int, threads: int | None) -> None:
        self.payments, self.seed = payments, seed
        self.claims = float(payments.arrivals.mean().mean())
        check_work(max(self.claims, 20) * years_a_draw * payments.draws, "Ask for fewer years, or use method = 'fft'.")
        self.paying = np.exp(payments.log_paying())
        tabled = self.claims * years_a_draw >= WORTH_A_TABLE
        self.samplers = samplers(payments.severity, payments.cover, True, threads) if tabled else None

    def fill(self, totals: Array, draw: int, *name: int) -> None:
        rng, row = stream(self.seed, "years", draw, *name), np.array([draw])
        counts = self.payments.arrivals.take_draws(row).raw_sample(rng, len(totals))[0]
        if self.samplers is None:
            with np.errstate(all="ignore"):
                paid = self.payments.cover.pay(self.payments.severity.take_draws(row).raw_sample(rng, counts.sum())[0])
            totals[:] = np.bincount(np.repeat(np.arange(len(totals)), counts), paid, len(totals))
            return
        paying = counts if self.paying[draw] == 1 else rng.binomial(counts, self.paying[draw])
        sum_runs(self.samplers[draw], new_stream(rng), paying, totals)


def simulate_years(payments: Payments, years: int, seed: int, threads: int | None) -> Array:
    """So many aggregate losses for each draw."""
    simulation, totals = _YearSimulator(payments, years, seed, threads), np.empty((payments.draws, years))
    size = int(np.clip(CLAIMS_IN_A_TASK / max(simulation.claims, 1), 1, 50_000))

    def work(task: tuple[int, int]) -> None:
        draw, start = task
        simulation.fill(totals[draw, start : start + size], draw, start)

    map_threads(work, itertools.product(range(payments.draws), range(0, years, size)), threads)
    return totals


def simulated_totals(payments: Payments, options: Simulation) -> AggregateLoss:
    paths = options.paths or int(np.clip(DEFAULT_CLAIMS / max(payments.arrivals.mean().mean(), 1), 2_000, 10_000_000))
    draws = min(payments.draws, max(200, paths // 40_000))
    rows = max(REPLICATES, paths // YEARS_IN_A_ROW) if draws == 1 else draws
    years = 2 * max(-(-paths // (2 * rows)), 1)
    simulation = _YearSimulator(payments.take(np.arange(draws)), years * rows / draws, options.seed, options.threads)

    def work(row: int) -> list[Curve]:
        totals = np.empty(years)
        simulation.fill(totals, row % draws, row)
        totals = np.minimum(totals, 1e200)
        return [weighted_steps(part) for part in (totals, *np.split(totals, 2))]

    return AggregateLoss.simulated(map_tasks(work, range(rows), options.threads), draws, rows * years)
