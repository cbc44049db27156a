"""From a problem to checked draws: the fast sampler where it passes its checks, and NUTS where not."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesact.errors import InputError, check_choice, check_whole
from bayesact.inference.engine.dry_run import begin_fit
from bayesact.inference.engine.importance import Weighted, brief_sample, importance_sample, sample_around
from bayesact.inference.engine.model import LogDensity, Model
from bayesact.inference.engine.nuts import CHAINS, FEW_COORDINATES, run_nuts
from bayesact.inference.engine.optimise import Differenced, LikelihoodPeak, Peak, climb, find_mode, maximise_likelihood
from bayesact.inference.results.diagnostics import Diagnostics
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream

DEFAULT_DRAWS = 4_000
MOST_DRAWS = 200_000
BRIEF_DRAWS = 600
SAMPLERS = ("auto", "nuts")


@dataclass(frozen=True)
class Sampling:
    sampler: str
    draws: int
    seed: int

    def __post_init__(self) -> None:
        check_choice("sampler", self.sampler, SAMPLERS)
        object.__setattr__(self, "seed", check_whole("seed", self.seed, least=0))
        object.__setattr__(self, "draws", check_whole("draws", self.draws, least=400, most=MOST_DRAWS))
        if self.draws % CHAINS:
            raise InputError(f"draws must be a multiple of {CHAINS}, the number of chains, not {self.draws}.")


@dataclass(frozen=True)
class Posterior:
    chains: Array  # chain, draw, coordinate
    order: Array  # a random order of the draws, in which any leading part is a fair sample
    diagnostics: Diagnostics

    @cached_property
    def shuffled(self) -> Array:
        return np.concatenate(self.chains)[self.order]


@dataclass(frozen=True)
class Fitter:
    """What optimisation alone can say of a problem. Sampling starts from here."""

    problem: Model

    def __getstate__(self) -> dict[str, Any]:
        """A worker of a cluster gets no machine code."""
        return {name: value for name, value in vars(self).items() if name != "log_density"}

    @cached_property
    def log_density(self) -> LogDensity:
        return Differenced(self.problem.heights, precise=True)

    @cached_property
    def mode(self) -> Peak:
        begin_fit()
        centre = np.zeros((1, len(self.problem.free)))
        return find_mode(self.problem.heights, partial(climb, self.log_density), centre)

    @cached_property
    def likelihood(self) -> LikelihoodPeak:
        if self.problem.priors:
            return Fitter(self.problem.with_default_priors()).likelihood
        return maximise_likelihood(self.problem, self.log_density, self.mode.z)

    def sample(self, sampling: Sampling, name: str, brief: bool = False) -> Posterior:
        """A `brief` sample is enough to show that a family fits far worse than another."""
        begin_fit()
        rng = stream(sampling.seed, "posterior", name)
        draws = min(BRIEF_DRAWS, sampling.draws) if brief else sampling.draws
        diagnostics: dict[str, Any] = {"identified": self._is_identified(), "draws": draws}

        def resampled(weighted: Weighted) -> Posterior:
            size = min(weighted.effective_size, draws)
            checks = {"sampler": "importance", "converged": weighted.k_hat < 0.7, "ess": size}
            checks |= diagnostics | {"k_hat": weighted.k_hat}
            return Posterior(weighted.resample(draws, rng)[None], np.arange(draws), checks)

        if automatic := sampling.sampler == "auto":
            weighted = brief_sample(self.problem.heights, self.mode, rng) if brief else self._weighted(rng)
            diagnostics["k_hat"] = weighted.k_hat
            if brief or weighted.sound:
                return resampled(weighted)
        chains = run_nuts(self.problem.compiled_density(), self.mode, draws, rng, brief)
        # A failed fit loses its weight, so one that missed narrowly gets a last and cheap attempt.
        if automatic and not chains.sound and chains.nearly_sound and len(self.mode.z) <= FEW_COORDINATES:
            weighted = sample_around(self.problem.heights, np.concatenate(chains.z), rng)
            if weighted.sound:
                return resampled(weighted)
        checks = {
            "sampler": "nuts",
            "converged": chains.sound,
            "ess": chains.kept_size,
            "r_hat": chains.r_hat,
            "divergences": chains.divergences,
        }
        return Posterior(chains.z, rng.permutation(draws), checks | diagnostics)

    def _is_identified(self) -> bool:
        return self.likelihood.identified

    def _weighted(self, rng: np.random.Generator) -> Weighted:
        return importance_sample(self.problem.heights, self.mode, rng, ridged=not self._is_identified())

    def best_point(self) -> dict[str, Array]:
        """The maximum of the likelihood, or where it has none the posterior's mode."""
        if self.likelihood.interior:
            return self.problem.with_default_priors().values(self.likelihood.peak.z[None])
        return self.problem.values(self.mode.z[None])

    def maximum_likelihood(self, log_unit_shift: float) -> dict[str, Any]:
        """Estimates with standard errors from the observed information, where there is an interior maximum."""
        problem, peak = self.problem.with_default_priors(), self.likelihood.peak
        result: dict[str, Any] = {"log_likelihood": float(peak.height + log_unit_shift), "parameters": None}
        if not self.likelihood.interior:
            return result | {
                "note": "The likelihood has no interior maximum: it rises a little further towards a boundary."
            }
        steps = 1e-6 * np.eye(len(peak.z))
        at, up, down = (problem.values(z) for z in (peak.z[None], peak.z + steps, peak.z - steps))
        smooth = np.array([not parameter.edge for parameter in problem.free])
        covariance = np.linalg.inv(peak.curvature[np.ix_(smooth, smooth)])
        result["parameters"] = {}
        for parameter in problem.free:
            slope = ((up[parameter.name] - down[parameter.name]) / 2e-6)[smooth]
            error = None if parameter.edge else float(np.sqrt(slope @ covariance @ slope))
            result["parameters"][parameter.name] = {"estimate": float(at[parameter.name][0]), "se": error}
        return result
