"""The No-U-Turn sampler, from nutpie, on the model's compiled log density."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesact.inference.importance import laplace_covariance
from bayesact.inference.optimise import Peak
from bayesact.inference.problem import LogDensity
from bayesact.numerics.arrays import Array

CHAINS = 4
WORST_R_HAT = 1.01
HOPELESS_R_HAT = 1.3  # a longer run would only take longer to fail
LEAST_EFFECTIVE_SIZE = 400


@dataclass(frozen=True)
class Chains:
    z: Array  # chain, draw, coordinate
    r_hat: float
    effective_size: float
    divergences: int

    @property
    def sound(self) -> bool:
        return self.r_hat <= WORST_R_HAT and self.effective_size >= LEAST_EFFECTIVE_SIZE and not self.divergences


def run_nuts(log_density: LogDensity, mode: Peak, draws: int, rng: np.random.Generator, brief: bool) -> Chains:
    """A run that fails its checks is repeated with smaller steps and longer chains, unless it is `brief`."""
    chains = _run(log_density, mode, draws // CHAINS, 1, 200 if brief else 500, 0.85, rng)
    if chains.sound or brief or not chains.r_hat < HOPELESS_R_HAT:
        return chains
    return _run(log_density, mode, draws // CHAINS, 3, 1000, 0.99, rng)


def _run(
    log_density: LogDensity,
    mode: Peak,
    draws: int,
    thinning: int,
    tune: int,
    target_accept: float,
    rng: np.random.Generator,
) -> Chains:
    import nutpie
    from arviz_stats.base import array_stats
    from nutpie.compiled_pyfunc import from_pyfunc

    root, dimensions = np.linalg.cholesky(laplace_covariance(mode)), len(mode.z)

    def whitened(point: Array) -> tuple[float, Array]:
        value, gradient = log_density(mode.z + root @ point)
        return value, gradient @ root

    def expand(point: Array) -> dict[str, Array]:
        return {"point": np.array(point)}

    def start(seed: Any) -> Array:
        return np.random.default_rng(seed).uniform(-1, 1, dimensions)

    model = from_pyfunc(
        dimensions,
        lambda: whitened,
        lambda *_: expand,
        [np.dtype(float)],
        [(dimensions,)],
        ["point"],
        make_initial_point_fn=start,
    )
    trace = nutpie.sample(
        model,
        draws=draws * thinning,
        tune=tune,
        chains=CHAINS,
        cores=1,  # the density holds Python's lock, so more would only wait
        seed=int(rng.integers(2**31)),
        progress_bar=False,
        save_warmup=False,
        adaptation="low_rank",
        target_accept=target_accept,
        maxdepth=6 if thinning == 1 else 7,  # bounds the time; a few parameters need far fewer steps
    )
    z = (mode.z + trace["posterior"]["point"].to_numpy() @ root.T)[:, ::thinning]
    by_coordinate = np.moveaxis(z, 2, 0)
    bulk = array_stats.ess(by_coordinate, method="bulk")
    tail = array_stats.ess(by_coordinate, method="tail", prob=(0.05, 0.95))
    divergences = int(trace["sample_stats"]["diverging"].sum())
    return Chains(z, float(np.max(array_stats.rhat(by_coordinate))), float(np.min([bulk, tail])), divergences)
