"""Paths of a collective risk's surplus, each under one draw."""

from collections.abc import Callable

import numpy as np

from bayesact.arrivals.base import Process
from bayesact.arrivals.families.renewal import Renewal
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.sampling import kernels
from bayesact.risks.aggregate.payments import Payments
from bayesact.risks.aggregate.samplers import samplers
from bayesact.risks.core.cover import Cover
from bayesact.risks.core.surplus import CHECKS, RuinQuery, TiltTarget
from bayesact.risks.ruin.tilting import Tilt, choose_tilt

CLOCK_NODES = 4_096  # over all periods; each has 33 at least
CELLS_AT_ONCE = 2**17  # paths times periods


class DrawTables:
    """What the kernel needs of each draw: the arrivals of the claims that pay, and tables of amounts and waits."""

    def __init__(self, payments: Payments, threads: int | None) -> None:
        rows, paying = np.arange(payments.draws), np.exp(payments.log_paying())
        self.arrivals: list[Process] = [payments.arrivals.take_draws(row) for row in rows[:, None]]
        self.spaced = np.array([isinstance(one, Renewal) for one in self.arrivals])
        self.plain: dict[int, Tilt] = {}
        # Dropping the claims that pay nothing would change a renewal process, so there they are kept.
        for group, thinned in ((rows[~self.spaced], True), (rows[self.spaced], False)):
            if len(group):
                tables = samplers(payments.severity.take_draws(group), payments.cover, thinned, threads)
                self.plain |= {row: Tilt(table, table) for row, table in zip(group, tables, strict=True)}
        for row, one in enumerate(self.arrivals):
            if isinstance(one, Renewal):
                waits = samplers(one.waits, Cover(), False, 1, payments.draws > 1)[0]
                scaled = {name: getattr(waits, name) / one.speed[0] for name in ("table", "left", "right")}
                self.plain[row] = Tilt(self.plain[row].claims, waits._replace(**scaled))
            elif paying[row] < 1:
                self.arrivals[row] = one.scaled(paying[row : row + 1])


def period_edges(query: RuinQuery, steady: bool) -> Array:
    """The times at which a year, a checked period or a horizon ends, from 0. Steady arrivals know no years."""
    if steady and query.check == "claim":
        return np.append(0, query.horizons)
    per_year, last = CHECKS[query.check] or 1, query.horizons[-1]
    regular = np.arange(np.ceil(last * per_year - 1e-9)) / per_year
    clear = np.abs(regular[:, None] - query.horizons).min(axis=1) > 1e-9
    return np.union1d(regular[clear | (regular == 0)], query.horizons)


class Paths:
    """Simulates one query. `rise` gives what the incomes multiply, at any times."""

    def __init__(
        self, tables: DrawTables, query: RuinQuery, edges: Array, rise: Callable[[Array], Array], aim: TiltTarget | None
    ) -> None:
        self.tables, self.query, self.edges, self.aim = tables, query, edges, aim
        self.shares = np.linspace(0, 1, int(np.clip(CLOCK_NODES // len(edges), 32, 512)) + 1)
        self.times = self.edges[:-1, None] + np.diff(self.edges)[:, None] * self.shares
        self.rise = rise(self.times.ravel()).reshape(self.times.shape)
        net = query.incomes[0] * self.rise - query.drain * self.times
        self.slack = float((np.maximum.accumulate(net, axis=1) - net).max()) * 1.01
        self.horizon_periods = np.searchsorted(self.edges, query.horizons) - 1
        self.tilts: dict[int, Tilt] = {}
        self.claims_drawn: list[int] = []

    def _barriers(self, draw: int) -> kernels.Barriers:
        clock, rise, query = self.times, self.rise, self.query
        if not self.tables.spaced[draw]:
            expected = self.tables.arrivals[draw].expected_count(self.times.ravel())[0].reshape(self.times.shape)
            even = expected[:, :1] + (expected[:, -1:] - expected[:, :1]) * self.shares.clip(1e-11, 1 - 1e-11)
            if np.abs(even - expected).max() > 1e-9 * expected.max():  # inversion of the expected count
                rising = np.maximum.accumulate(expected.ravel())
                clock = np.clip(np.interp(even, rising, self.times.ravel()), self.times[:, :1], self.times[:, -1:])
                rise = np.interp(clock, self.times.ravel(), self.rise.ravel())
        starts = query.capitals * (1 + 1e-12)  # a surplus of exactly 0 is not ruin, whatever the rounding
        at_claims, ends = query.check == "claim", np.column_stack([self.times[:, -1], self.rise[:, -1]])
        incomes = query.incomes * (1 + 1e-12)
        return kernels.Barriers(starts, incomes, query.drain, self.slack, clock, rise, ends, at_claims)

    def _tilt(self, draw: int) -> Tilt:
        if self.aim is None:
            return self.tables.plain[draw]
        if draw not in self.tilts:
            level, periods = self.aim.levels[draw], self.horizon_periods[self.aim.horizon] + 1
            nodes = slice(1, None) if self.query.check == "claim" else slice(-1, None)
            times, rise = self.times[:periods, nodes].ravel(), self.rise[:periods, nodes].ravel()
            some = np.unique(np.append(np.geomspace(1, len(times), 10), np.linspace(1, len(times), 14)).astype(int)) - 1
            query, tables = self.query, self.tables
            barrier = query.capitals[level] + query.incomes[level] * rise[some] - query.drain * times[some]
            with np.errstate(all="ignore"):
                self.tilts[draw] = choose_tilt(tables.plain[draw], tables.arrivals[draw], times[some], barrier)
        return self.tilts[draw]

    def run(self, draw: int, paths: int, rng: np.random.Generator, levels: Array | None = None) -> Array:
        """The kernel's sums for two halves of so many paths each, by half, level, horizon and kind."""
        barriers, tilt, stream = self._barriers(draw), self._tilt(draw), kernels.new_stream(rng)
        periods = len(self.edges) - 1
        sums = np.zeros((2, len(self.query.capitals), periods, 4))
        for half, own in enumerate(sums):
            for chunk in blocks(paths, CELLS_AT_ONCE // periods):
                counts = self.tables.arrivals[draw].path_counts(rng, len(chunk), self.edges, tilt.excess, tilt.time)
                kept = np.empty((0, 0)) if levels is None else levels[half * paths + chunk[0] :][: len(chunk)]
                first = self.tables.arrivals[draw].first_times(rng, len(chunk))
                kernels.first_passages(rng, stream, tilt.claims, tilt.waits, first, *counts, barriers, own, kept)
        self.claims_drawn.append(int(stream[2]))
        return np.cumsum(sums, axis=2)[:, :, self.horizon_periods]
