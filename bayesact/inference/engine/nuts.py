"""The No-U-Turn sampler, from nutpie, on a model's log density and gradient."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bayesact.inference.engine.optimise import LogpAndGradient, Peak
from bayesact.inference.engine.proposals import laplace_covariance
from bayesact.numerics.arrays import Array
from bayesact.numerics.threads import available_threads

CHAINS = 4
WORST_R_HAT = 1.01
HOPELESS_R_HAT = 1.3  # a longer run would only take longer to fail
NEAR_R_HAT, FEW_DIVERGENCES = 1.05, 0.02  # of chains that missed their checks narrowly; the second, per draw
LEAST_EFFECTIVE_SIZE = 400
LEAST_REPEATED = 4_000  # steps in a repeated run; fewer can miss the checks by chance alone
FEW_PARAMETERS = 24  # with more, nutpie's low-rank adaptation costs more than the density does
VALUES_IN_A_ROOT = 40_000


@dataclass(frozen=True)
class Chains:
    """The checks are of the whole run. `kept_size` is the effective size of the draws that thinning left."""

    z: Array  # chain, draw, parameter
    r_hat: float
    effective_size: float
    divergences: int
    kept_size: float

    @property
    def sound(self) -> bool:
        return self.r_hat <= WORST_R_HAT and self.effective_size >= LEAST_EFFECTIVE_SIZE and not self.divergences

    @property
    def nearly_sound(self) -> bool:
        return self.r_hat <= NEAR_R_HAT and self.divergences <= FEW_DIVERGENCES * self.z[..., 0].size


def run_nuts(logp: LogpAndGradient, mode: Peak, draws: int, rng: np.random.Generator, brief: bool) -> Chains:
    """A run that fails its checks is repeated with smaller steps and longer chains, unless it is `brief`."""
    run, many = partial(_run, logp, mode, draws // CHAINS, rng), len(mode.z) > FEW_PARAMETERS
    chains = run(thinning=1, tune=200 if brief or many else 500, target_accept=0.85)
    if chains.sound or brief or not chains.r_hat < HOPELESS_R_HAT:
        return chains
    if many:
        return run(thinning=2, tune=400, target_accept=0.95 if chains.divergences else 0.85)
    return run(thinning=max(3, LEAST_REPEATED // draws), tune=1000, target_accept=0.99)


@dataclass(frozen=True)
class _Root:
    """diag(left) (I + V diag(changes) V') diag(right), which is quick to apply where V has few columns."""

    left: Array
    vectors: Array
    changes: Array
    right: Array

    @cached_property
    def T(self) -> "_Root":
        return _Root(self.right, self.vectors, self.changes, self.left)

    def __matmul__(self, x: Array) -> Array:
        inner = x.T * self.right
        return ((inner + (inner @ self.vectors * self.changes) @ self.vectors.T) * self.left).T


def _sparse_root(mode: Peak) -> _Root:
    """A square root of the Laplace covariance: each parameter's scale, and the directions that stand out most."""
    dense, size = mode.curvature.ndim == 2, len(mode.z)
    scales = np.maximum(np.diag(mode.curvature) if dense else mode.curvature, 0.25) ** -0.5
    values, vectors = (
        np.linalg.eigh(mode.curvature * np.outer(scales, scales)) if dense else (np.empty(0), np.empty((size, 0)))
    )
    values = np.maximum(values, 0.25 * scales**2 @ vectors**2)
    kept = np.argsort(-np.abs(np.log(values)))[: max(VALUES_IN_A_ROOT // size, 8)]
    return _Root(scales, np.ascontiguousarray(vectors[:, kept]), values[kept] ** -0.5 - 1, np.ones(size))


def _run(
    logp: LogpAndGradient,
    mode: Peak,
    draws: int,
    rng: np.random.Generator,
    thinning: int,
    tune: int,
    target_accept: float,
) -> Chains:
    import nutpie
    from arviz_stats.base import array_stats
    from nutpie.compiled_pyfunc import from_pyfunc

    dimensions, many = len(mode.z), len(mode.z) > FEW_PARAMETERS
    root: _Root | Array = _sparse_root(mode) if many else np.linalg.cholesky(laplace_covariance(mode))

    def whitened(point: Array) -> tuple[float, Array]:
        value, gradient = logp(mode.z + root @ point)
        return value, root.T @ gradient

    def expand(point: Array) -> dict[str, Array]:
        return {"point": np.array(point)}

    def start(seed: int) -> Array:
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
        cores=min(available_threads(), CHAINS) if many else 1,  # a small density is all Python's overhead
        seed=int(rng.integers(2**31)),
        progress_bar=False,
        save_warmup=False,
        adaptation="diag" if many else "low_rank",
        target_accept=target_accept,
        maxdepth=6 if thinning == 1 else 7,  # bounds the time; a few parameters need far fewer steps
    )
    points = trace["posterior"]["point"].to_numpy()
    z = mode.z + np.array([(root @ chain.T).T for chain in points])
    by_parameter = np.moveaxis(z, 2, 0)

    def effective_size(some: Array) -> float:
        bulk, tail = array_stats.ess(some, method="bulk"), array_stats.ess(some, method="tail", prob=(0.05, 0.95))
        return float(np.min([bulk, tail]))

    r_hat, size = float(np.max(array_stats.rhat(by_parameter))), effective_size(by_parameter)
    kept_size = size if thinning == 1 else effective_size(by_parameter[..., ::thinning])
    divergences = int(trace["sample_stats"]["diverging"].sum())
    return Chains(np.ascontiguousarray(z[:, ::thinning]), r_hat, size, divergences, kept_size)
