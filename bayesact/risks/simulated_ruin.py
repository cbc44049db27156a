"""Ruin of a collective risk within a horizon, checked at every claim."""

import numpy as np

from bayesact.distributions.layers import Power
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.passage import count_passages, tail_probabilities
from bayesact.numerics.streams import stream
from bayesact.numerics.threads import map_threads
from bayesact.risks.base import RuinCounts
from bayesact.risks.payments import Payments

MOST_DRAWS = 1_000
REPLICATES = 20
MOST_CLAIMS = 4e9  # about ten seconds' work
PATH_COST = 10  # drawing a year's count takes about as long as this many claims
TARGET_NOISE = 0.06  # the share of variance between draws that simulation may add


def simulate_ruin(
    payments: Payments,
    capital: float,
    income: float,
    years: float,
    paths: int | None,
    seed: int,
    threads: int | None,
) -> RuinCounts:
    """With no number of `paths`, as many as keep the noise small beside the doubt about the parameters."""
    claims = np.mean(payments.arrivals.mean() * np.exp(payments.log_paying())) * years
    affordable = paths or max(int(MOST_CLAIMS / (claims + PATH_COST * np.ceil(years))), 2_000)
    known = payments.draws == 1
    rows = REPLICATES if known else min(payments.draws, int(np.clip(affordable // 1_000, 200, MOST_DRAWS)))
    most = -(-affordable // rows)
    book = _Book(payments.take(np.arange(rows) % payments.draws), capital, income, years, 8 if known else 5)

    def simulate(batch: int, each: int) -> Array:
        def work(row: int) -> int:
            return book.ruined(row, each, stream(seed, "ruin", batch, row))

        return np.array(map_threads(work, range(rows), threads))

    if paths:
        return RuinCounts(simulate(0, most), most)
    counts = RuinCounts(np.zeros(rows), 0)
    wanted = min(most, 50_000 if known else 500)
    for batch in range(6):
        counts = RuinCounts(counts.ruined + simulate(batch, wanted - counts.paths), wanted)
        wanted = int(min(most, _paths_wanted(counts, known), 8 * wanted))
        if wanted <= 1.2 * counts.paths:
            break
    return counts


def _paths_wanted(counts: RuinCounts, known: bool) -> float:
    share = counts.ruined / counts.paths
    if known or not share.any():
        return counts.paths * 10_000 / max(counts.ruined.sum(), 1)  # a relative error of 1%
    per_path = np.mean(share * (1 - share))
    between = share.var() - per_path / counts.paths
    return float(per_path / (TARGET_NOISE * between)) if between > 0 else np.inf if per_path else 0


class _Book:
    """What the kernel needs of each row: the claims that pay, and a table of their amounts."""

    def __init__(self, payments: Payments, capital: float, income: float, years: float, cell_bits: int) -> None:
        paying = np.exp(payments.log_paying())
        self.arrivals = payments.arrivals._scaled(paying)
        self.lengths = np.diff(np.append(np.arange(np.ceil(years)), years))
        self.cap, self.cell_bits, self.income = payments.cover._width, cell_bits, income
        self.capital = capital * (1 + 1e-12)  # a surplus of exactly 0 is not ruin, whatever the rounding
        tail = tail_probabilities(cell_bits)
        levels = np.append(np.log1p(-tail), np.log(tail))[None]
        with np.errstate(all="ignore"):
            parts = [payments.take(rows).paying_quantile(levels) for rows in blocks(payments.draws, 64)]
            self.quantiles = np.minimum(np.concatenate(parts), 1e200).reshape(payments.draws, 2, -1)
            # Interpolation is slightly biased, which many claims would add up: shift it to the exact mean.
            capped = np.minimum(self.quantiles, self.cap)
            tabled = np.trapezoid(capped, tail).sum(axis=1) + tail[0] * capped[:, :, 0].sum(axis=1)
            shift = payments.expect(Power(1), self.quantiles[:, 1, 0]) / paying - tabled
        # Under a tail with no mean the bias lies in amounts that ruin anyway, and must not reach the rest.
        typical = capped[:, 1, -1]
        self.shift = np.where((np.abs(shift) > 1e-9 * typical) & (np.abs(shift) < 0.01 * typical), shift, 0)

    def ruined(self, row: int, paths: int, rng: np.random.Generator) -> int:
        arrivals = self.arrivals._take(np.array([row]))
        total = 0
        for chunk in blocks(paths, 2**20 // len(self.lengths)):
            counts = np.column_stack([arrivals._sample(rng, len(chunk), length)[0] for length in self.lengths])
            total += count_passages(
                rng,
                counts,
                self.lengths,
                self.quantiles[row],
                self.cell_bits,
                self.cap,
                self.shift[row],
                self.capital,
                self.income,
            )
        return total
