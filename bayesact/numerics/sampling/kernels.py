"""Compiled Monte Carlo kernels. Each step is one simple loop over a small buffer, so that it is vectorised.

The generator is counter-based: word i of a stream is a keyed scrambling of i, after SplitMix64 (Steele, Lea and
Flood 2014). A second key between its rounds makes each stream its own permutation, not a stretch of a shared one.
"""

from typing import NamedTuple

import numba
import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.sampler import OCTAVES, Sampler

BUFFER = 1024
WEIGHT, WEIGHT_SQUARED, TIME, DEFICIT = range(4)

compiled = numba.njit(nogil=True, cache=True, error_model="numpy")


def new_stream(rng: np.random.Generator) -> Array:
    """Two keys and a counter."""
    return np.append(rng.integers(0, 2**64, 2, dtype=np.uint64), np.uint64(0))


@compiled
def fill_words(stream: Array, words: Array) -> None:
    first_key, second_key, counter = stream[0], stream[1], stream[2]
    for i in range(len(words)):
        z = first_key + (counter + np.uint64(i)) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9) ^ second_key
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        words[i] = z ^ (z >> np.uint64(31))
    stream[2] = counter + np.uint64(len(words))


@compiled
def words_to_values(sampler: Sampler, words: Array, values: Array) -> None:
    """A word's lowest bit picks the half of the table, and its highest 52 the probability.

    Floats are made by setting their bits, since only AVX-512 can convert several integers at once.
    """
    table, cap, cell_bits = sampler.table, sampler.cap, np.uint64(sampler.cell_bits)
    fraction_bits, head = np.uint64(52 - sampler.cell_bits), np.uint64(12)
    half, lowest = np.uint64(len(table) // 2), np.uint64((1023 - OCTAVES - 1) << 52)
    for i in range(len(words)):
        drawn = np.uint64(words[i] >> head | np.uint64(1022 << 52)).view(np.float64) - 0.5
        uniform = drawn if drawn > 2.0 ** (-OCTAVES - 1) else 2.0 ** (-OCTAVES - 1)
        position = np.float64(uniform).view(np.uint64) - lowest
        values[i] = np.uint64(position << (cell_bits + head) >> head | np.uint64(1023 << 52)).view(np.float64) - 1
        words[i] = (position >> fraction_bits) + (half if words[i] & np.uint64(1) else np.uint64(0))
    for i in range(len(words)):
        left = table[words[i]]
        value = left + (table[words[i] + np.uint64(1)] - left) * values[i]
        values[i] = value if value < cap else cap


@compiled
def fill(sampler: Sampler, stream: Array, words: Array, values: Array, tilts: Array) -> None:
    fill_words(stream, words)
    if not len(sampler.cumulative):
        words_to_values(sampler, words, values)
        return
    for i in range(len(words)):
        uniform = np.int64(words[i] >> np.uint64(11)) * 2.0**-53
        cell, span = 0, len(sampler.cumulative)
        while span > 1:
            step = span >> 1
            cell += step * (sampler.cumulative[cell + step - 1] <= uniform)
            span -= step
        share = (np.int64(words[i] & np.uint64(2047)) + 0.5) / 2048
        value = sampler.left[cell] + (sampler.right[cell] - sampler.left[cell]) * share
        values[i], tilts[i] = min(value, sampler.cap), sampler.tilt[cell]


@compiled
def fill_all(sampler: Sampler, stream: Array, values: Array) -> None:
    """Any number of values."""
    words, tilts = np.empty(BUFFER, np.uint64), np.empty(BUFFER)
    for start in range(0, len(values), BUFFER):
        part = values[start : start + BUFFER]
        fill(sampler, stream, words[: len(part)], part, tilts)


@compiled
def read_octaves(table: Array, lowest: float, cell_bits: int, values: Array, factors: Array) -> None:
    """Replace each value, times its column's factor, by a function that is tabulated by octaves from `lowest` on."""
    fraction_bits, start = np.uint64(52 - cell_bits), np.float64(lowest).view(np.uint64)
    mask, unit = (np.uint64(1) << fraction_bits) - np.uint64(1), 2.0 ** (cell_bits - 52)
    highest, cells = lowest * 2.0 ** ((len(table) - 2) >> cell_bits), np.empty(values.shape[1], np.uint64)
    for k in range(len(values)):
        row = values[k]
        for i in range(len(row)):
            position = np.float64(min(max(row[i] * factors[i], lowest), highest)).view(np.uint64) - start
            row[i], cells[i] = np.int64(position & mask) * unit, position >> fraction_bits
        for i in range(len(row)):
            row[i] = table[cells[i]] + (table[cells[i] + np.uint64(1)] - table[cells[i]]) * row[i]


@compiled
def sum_runs(sampler: Sampler, stream: Array, counts: Array, totals: Array) -> None:
    """totals[i] becomes the sum of counts[i] values."""
    words, values, tilts = np.empty(BUFFER, np.uint64), np.empty(BUFFER), np.empty(BUFFER)
    used = BUFFER
    for run in range(len(counts)):
        waiting = counts[run]
        a = b = c = d = 0.0
        while waiting > 0:
            if used == BUFFER:
                fill(sampler, stream, words, values, tilts)
                used = 0
            part = values[used : min(used + waiting, BUFFER)]
            for i in range(len(part) // 4):  # four sums at once hide the latency of each addition
                a, b, c, d = a + part[4 * i], b + part[4 * i + 1], c + part[4 * i + 2], d + part[4 * i + 3]
            for i in range(len(part) // 4 * 4, len(part)):
                a += part[i]
            used, waiting = used + len(part), waiting - len(part)
        totals[run] = (a + b) + (c + d)


class Barriers(NamedTuple):
    """Barrier k at time t is starts[k] + multiples[k] × rise(t) − drain × t. Each lies above the one before.

    `clock[p]` holds the times, and `rise[p]` the rise, at equal shares of the jumps expected in period p.
    """

    starts: Array
    multiples: Array
    drain: float
    slack: float  # the most that a barrier can fall within a period
    clock: Array
    rise: Array
    ends: Array  # the time and the rise at each period's end
    at_jumps: bool  # barriers are always checked at the periods' ends


@compiled
def _read(table: Array, period: int, share: float) -> float:
    place = share * (table.shape[1] - 1)
    node = min(int(place), table.shape[1] - 2)
    return table[period, node] + (table[period, node + 1] - table[period, node]) * (place - node)


@compiled
def first_passages(
    rng: np.random.Generator,
    stream: Array,
    jumps: Sampler,
    waits: Sampler,
    first_times: Array,
    counts: Array,
    log_weight: Array,
    log_weight_slope: Array,
    barriers: Barriers,
    sums: Array,
    levels: Array,
) -> None:
    """Follow sums of jumps, and add each barrier's first crossing to sums[barrier, period].

    Path i has counts[i, p] jumps in period p; where the count is negative, they are spaced by `waits` instead, from
    first_times[i] unless that is negative.
    Its log importance weight is linear within a period, less the jumps' tilts. `levels`, if it has rows, gets each
    path's sum at the end of each period.
    """
    starts, multiples, drain, slack, clock, rise, ends, at_jumps = barriers
    words, values, tilts = np.empty(BUFFER, np.uint64), np.empty(BUFFER), np.zeros(BUFFER)
    gaps, gap_tilts = np.empty(BUFFER), np.zeros(BUFFER)
    used = gaps_used = BUFFER
    for path in range(counts.shape[0]):
        total, tilt, arrival, k = 0.0, 0.0, first_times[path], 0
        for period in range(counts.shape[1]):
            waiting, share, start, end = counts[path, period], 0.0, clock[period, 0], clock[period, -1]
            spaced, time, risen = waiting < 0, start, rise[period, 0]
            while k < len(starts) and share < 1:
                if spaced:
                    if arrival < 0:
                        if gaps_used == BUFFER:
                            fill(waits, stream, words, gaps, gap_tilts)
                            gaps_used = 0
                        arrival, tilt, gaps_used = time + gaps[gaps_used], tilt + gap_tilts[gaps_used], gaps_used + 1
                    waiting = int(arrival <= end)
                # No time is needed until the jumps reach the barrier as it now stands.
                reach = starts[k] + multiples[k] * risen - drain * time - slack if at_jumps else np.inf
                taken = 0
                while taken < waiting and (total <= reach or taken == 0):
                    if used == BUFFER:
                        fill(jumps, stream, words, values, tilts)
                        used = 0
                    total, tilt, used, taken = total + values[used], tilt + tilts[used], used + 1, taken + 1
                jumped = taken > 0 and (spaced or total > reach)
                if not jumped:
                    share = 1.0
                elif spaced:
                    share, arrival = min((arrival - start) / (end - start), 1 - 1e-15), -1.0
                else:
                    share = min(share + (1 - share) * rng.beta(taken, waiting - taken + 1), 1 - 1e-15)
                waiting -= taken
                time = _read(clock, period, share) if jumped else ends[period, 0]
                risen = _read(rise, period, share) if jumped else ends[period, 1]
                if at_jumps or not jumped:
                    while k < len(starts):
                        deficit = total - (starts[k] + multiples[k] * risen - drain * time)
                        if not deficit > 0:
                            break
                        weight = np.exp(log_weight[path, period] + log_weight_slope[path, period] * share - tilt)
                        sums[k, period, WEIGHT] += weight
                        sums[k, period, WEIGHT_SQUARED] += weight * weight
                        sums[k, period, TIME] += weight * time
                        sums[k, period, DEFICIT] += weight * deficit
                        k += 1
            if k == len(starts):
                break
            if len(levels):
                levels[path, period] = total
