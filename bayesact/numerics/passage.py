"""A compiled kernel: how often a sum of random jumps overtakes a rising line.

Jumps come from a table of quantiles that is indexed by the bits of a uniform float. The exponent picks an
octave of probability and the leading digits a cell within it, so both tails are resolved with no logarithm.
"""

import numba
import numpy as np

from bayesact.numerics.arrays import Array

OCTAVES = 40


def tail_probabilities(cell_bits: int) -> Array:
    """The probabilities, rising to 1/2, at which each half of a quantile table is given."""
    within = 1 + np.arange(1 << cell_bits) / (1 << cell_bits)
    return np.append(np.outer(2.0 ** np.arange(-OCTAVES - 1, -1), within), 0.5)


@numba.njit(nogil=True, cache=True, error_model="numpy")
def count_passages(
    rng: np.random.Generator,
    counts: Array,
    lengths: Array,
    quantiles: Array,
    cell_bits: int,
    cap: float,
    shift: float,
    headroom: float,
    slope: float,
) -> int:
    """The number of paths on which the jumps' sum ever exceeds headroom + slope × time.

    Path i has counts[i, p] jumps at uniform times in period p. `quantiles` holds the lower and the upper
    half of the table. A jump is min(quantile, cap) + shift.
    """
    state = rng.integers(1, 2**63, 4).astype(np.uint64)
    s0, s1, s2, s3 = state[0], state[1], state[2], state[3]
    fraction_bits = 52 - cell_bits
    lowest = (1023 - OCTAVES - 1) << 52
    passages = 0
    for path in range(counts.shape[0]):
        room = headroom
        for period in range(counts.shape[1]):
            waiting, time_left = counts[path, period], lengths[period]
            while waiting > 0 and room >= 0:
                # The line only rises, so no time is needed until the jumps use up the room there is now.
                taken, spent = 0, 0.0
                while taken < waiting and spent <= room:
                    word = s0 + s3  # Blackman and Vigna's xoshiro256++
                    word = ((word << np.uint64(23)) | (word >> np.uint64(41))) + s0
                    carry = s1 << np.uint64(17)
                    s2 ^= s0
                    s3 ^= s1
                    s1 ^= s2
                    s0 ^= s3
                    s2 ^= carry
                    s3 = (s3 << np.uint64(45)) | (s3 >> np.uint64(19))

                    half = np.int64(word & np.uint64(1))
                    uniform = np.float64(np.int64(word >> np.uint64(11)) * 2.0**-54)
                    position = np.maximum(uniform.view(np.int64) - lowest, 0)
                    cell = np.uint64(position >> fraction_bits)
                    share = (position & ((1 << fraction_bits) - 1)) * (1.0 / (1 << fraction_bits))
                    left, right = quantiles[half, cell], quantiles[half, cell + np.uint64(1)]
                    spent += min(left + (right - left) * share, cap) + shift
                    taken += 1
                elapsed = time_left
                if spent > room:
                    elapsed *= rng.beta(taken, waiting - taken + 1)
                room += slope * elapsed - spent
                waiting, time_left = waiting - taken, time_left - elapsed
            if room < 0:
                passages += 1
                break
            room += slope * time_left
    return passages
