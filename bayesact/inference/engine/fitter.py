"""From a model to checked draws: its mode, then importance sampling, and NUTS where that fails its checks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesact.errors import InputError, check_choice, check_whole
from bayesact.inference.engine.dry_run import begin_fit
from bayesact.inference.engine.importance import Weighted, importance_sample
from bayesact.inference.engine.maximum_likelihood import MaximumLikelihood, maximise_likelihood
from bayesact.inference.engine.model import Model
from bayesact.inference.engine.nuts import CHAINS, FEW_PARAMETERS, run_nuts
from bayesact.inference.engine.optimise import Peak, find_mode
from bayesact.inference.engine.proposals import brief_proposal, proposal_around
from bayesact.inference.results.diagnostics import Diagnostics, sampler_warnings
from bayesact.inference.results.fit import FitResult
from bayesact.inference.results.prior_influence import prior_influence
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.types import Json, JsonTable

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
class Posterior[M: Model]:
    """Draws of a model's unconstrained parameters."""

    model: M
    chains: Array  # chain, draw, parameter
    order: Array  # a random order of the draws, in which any leading part is a fair sample
    diagnostics: Diagnostics

    @cached_property
    def shuffled(self) -> Array:
        return np.concatenate(self.chains)[self.order]

    def result(
        self,
        family: str,
        fixed: Mapping[str, float] | None = None,
        classical: Callable[[], JsonTable] = dict,
        derive: Callable[[Mapping[str, Array]], dict[str, Array]] | None = None,
    ) -> FitResult:
        """In the user's units, with the `fixed` parameters and any that `derive` makes of the free ones."""
        z, fixed = np.concatenate(self.chains), fixed or {}
        held = {name: np.full(len(z), value) for name, value in fixed.items()}
        in_order, priors = self.model.values(z), self.model.describe_priors(self.shuffled)
        stated = {name: values for name, values in in_order.items() if priors.get(name) != "pooled"}
        with np.errstate(all="ignore"):
            influence = prior_influence(stated, self.model.log_prior(z))
        in_order |= derive(in_order) if derive else {}
        return FitResult(
            family,
            {name: values[self.order] for name, values in in_order.items()} | held,
            {name: values.reshape(self.chains.shape[:2]) for name, values in in_order.items()},
            self.diagnostics | {"prior_influence": influence},
            priors | dict.fromkeys(fixed, "fixed"),
            self.model.build_model,
            classical,
            sampler_warnings(family, self.diagnostics),
        )


@dataclass(frozen=True)
class Fitter[M: Model]:
    """Fits any model, and keeps what optimisation has found of it."""

    model: M

    @cached_property
    def mode(self) -> Peak:
        begin_fit()
        model = self.model
        mode = find_mode(model.logp, model.objective(), model.starts(), model.several_modes)
        model.focus_on(mode)
        return mode

    @cached_property
    def likelihood(self) -> MaximumLikelihood:
        if self.model.priors:
            return Fitter(self.model.with_default_priors()).likelihood
        return maximise_likelihood(self.model, self.mode.z)

    def best_point(self) -> tuple[dict[str, Array], str]:
        """The maximum of the likelihood, or where it has none the posterior's mode; and which of them it is."""
        if self.likelihood.interior:
            return self.likelihood.model.values(self.likelihood.peak.z[None]), "maximum likelihood"
        return self.model.values(self.mode.z[None]), "posterior mode"

    def classical(self, moments: JsonTable, goodness: Json, log_unit_shift: float = 0.0) -> JsonTable:
        """A fit's classical figures. The statistics of its `goodness` are those at the `best_point`."""
        return {
            "maximum_likelihood": self.likelihood.estimates(log_unit_shift),
            "moments": moments,
            "goodness_of_fit": goodness,
            "statistics_at": self.best_point()[1],
        }

    def sample(self, sampling: Sampling, name: str, brief: bool = False) -> Posterior[M]:
        """`name` names the random stream. A `brief` sample is enough to show that a family fits far worse."""
        begin_fit()
        model, mode, rng = self.model, self.mode, stream(sampling.seed, "posterior", name)
        draws = min(BRIEF_DRAWS, sampling.draws) if brief else sampling.draws
        identified = self.likelihood.identified if (verdict := model.is_identified(mode)) is None else verdict

        def resampled(weighted: Weighted) -> Posterior[M]:
            checks = Diagnostics(
                sampler="importance",
                converged=weighted.k_hat < 0.7,
                ess=min(weighted.effective_size, draws),
                identified=identified,
                draws=draws,
                k_hat=weighted.k_hat,
            )
            return Posterior(model, weighted.resample(draws, rng)[None], np.arange(draws), checks)

        if automatic := sampling.sampler == "auto" and not model.nuts_only:
            proposals = [brief_proposal(mode)] if brief else model.proposals(mode, identified, rng)
            first = importance_sample(model.logp, proposals, rng)
            if brief or first.sound:
                return resampled(first)
        chains = run_nuts(model.logp_for_nuts(), mode, draws, rng, brief)
        # A failed fit loses its weight, so one that missed narrowly gets a last and cheap attempt.
        if automatic and not chains.sound and chains.nearly_sound and model.size <= FEW_PARAMETERS:
            last = importance_sample(model.logp, [proposal_around(np.concatenate(chains.z))], rng)
            if last.sound:
                return resampled(last)
        checks = Diagnostics(
            sampler="nuts",
            converged=chains.sound,
            ess=chains.kept_size,
            r_hat=chains.r_hat,
            divergences=chains.divergences,
            identified=identified,
            draws=draws,
        )
        if automatic:
            checks["k_hat"] = first.k_hat
        return Posterior(model, chains.z, rng.permutation(draws), checks)
