"""Named random streams: the same seed and name give the same numbers on any thread."""

import zlib
from collections.abc import Callable

import numpy as np

from bayesact.errors import check_whole
from bayesact.numerics.arrays import Array

DEFAULT_SEED = 0


def stream(seed: int, *name: str | int) -> np.random.Generator:
    key = [zlib.crc32(part.encode()) if isinstance(part, str) else int(part) for part in name]
    return np.random.default_rng(np.random.SeedSequence(check_whole("seed", seed, least=0), spawn_key=key))


def mixed_sample(
    rng: np.random.Generator, from_each_draw: Callable[[int], Array], draws: int, size: int, per_draw: bool
) -> Array:
    """`size` values spread evenly over the draws, in random order; or, `per_draw`, that many from each."""
    size = check_whole("size", size, least=1)
    with np.errstate(all="ignore"):
        if per_draw:
            return from_each_draw(size)
        values = np.ravel(from_each_draw(-(-size // draws)))
    if draws > 1:
        rng.shuffle(values)
    return values[:size]
