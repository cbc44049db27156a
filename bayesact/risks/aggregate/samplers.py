"""Tables from which the compiled kernels draw a distribution's values."""

from collections.abc import Callable

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.distributions.families.empirical import Empirical
from bayesact.distributions.layers import Power
from bayesact.distributions.tabulated import Tabulated
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.sampling.sampler import Cells, Sampler, table_sampler, tail_probabilities
from bayesact.numerics.threads import map_threads
from bayesact.risks.aggregate.payments import Payments
from bayesact.risks.core.cover import Cover

WORTH_A_TABLE = 5_000  # claims from one draw; fewer are drawn sooner one by one
FINE, COARSE = 8, 5  # bits of an octave: 256 cells for known parameters, 32 where there are many draws


def samplers(
    amounts: Distribution, cover: Cover, paying_only: bool, threads: int | None, one_of_many: bool = False
) -> list[Sampler]:
    """For each draw, the payment on a claim, or on a claim that pays."""

    def work(rows: Array) -> list[Sampler]:
        part = amounts.take_draws(rows)
        with np.errstate(all="ignore"):
            if isinstance(part, Empirical):
                return _atoms(part, cover, paying_only)
            if isinstance(part, Tabulated) and part.is_lumpy():
                return _knotted(part, cover, paying_only)
            return _tables(part, cover, paying_only, COARSE if amounts.draws > 1 or one_of_many else FINE)

    return [sampler for part in map_threads(work, blocks(amounts.draws, 32), threads) for sampler in part]


def _atoms(amounts: Empirical, cover: Cover, paying_only: bool) -> list[Sampler]:
    paid = cover.pay(amounts.values)
    counted = (paid > 0) | (not paying_only) | (not paid.any())
    return [Cells(row * counted + 1e-300, paid, paid).sampler() for row in amounts.probabilities]


def _knotted(amounts: Tabulated, cover: Cover, paying_only: bool) -> list[Sampler]:
    """A cell between each two knots, so that jumps keep their very amounts."""
    found = []
    for x, log_s in zip(amounts.x, amounts.log_s, strict=True):
        paid, mass = cover.pay(np.append(0, x)), -np.diff(np.exp(log_s), prepend=1.0)
        counted = (paid[1:] > 0) | (not paying_only) | (not paid.any())
        found.append(Cells(mass * counted + 1e-300, paid[:-1], paid[1:]).sampler())
    return found


def source_of(one: Payments, claims: float) -> Callable[[np.random.Generator, int], Array]:
    """For a single draw, a source of claims' payments, zeros included. About so many will be asked for."""
    if claims < WORTH_A_TABLE:
        return lambda rng, size: one.cover.pay(one.severity.raw_sample(rng, size)[0])
    from bayesact.numerics.sampling import kernels  # numba takes time to load

    sampler = samplers(one.severity, one.cover, False, 1, claims < 100 * WORTH_A_TABLE)[0]

    def draw(rng: np.random.Generator, size: int) -> Array:
        values = np.empty(size)
        kernels.fill_all(sampler, kernels.new_stream(rng), values)
        return values

    return draw


def _tables(amounts: Distribution, cover: Cover, paying_only: bool, cell_bits: int) -> list[Sampler]:
    tail, start, cap = tail_probabilities(cell_bits), cover.deductible, cover.width
    reach = np.nan_to_num(amounts.log_survival([start]), neginf=0) * paying_only
    levels = reach + np.append(np.log1p(-tail), np.log(tail))
    halves = np.clip(amounts.inverse_survival(levels) - start, 0, 1e200).reshape(amounts.draws, 2, -1)

    def mean(values: Array) -> Array:
        return np.trapezoid(values, tail).sum(axis=1) + tail[0] * values[:, :, 0].sum(axis=1)

    # Interpolation is slightly biased, which many claims would add up: stretch the table to the exact mean.
    exact = np.exp(amounts.log_layer(Power(1), start, np.minimum(halves[:, 1, 0], cap)) - reach[:, 0])
    bias = np.nan_to_num((exact - mean(np.minimum(halves, cap))) / mean(np.where(halves < cap, halves, 0)))
    stretch = 1 + np.where(np.abs(bias) > 1e-9, np.clip(bias, -1e-3, 1e-3), 0)
    return [table_sampler(row * factor, cell_bits, cap) for row, factor in zip(halves, stretch, strict=True)]
