"""A year of a book of policies: independent ones, and ones that share a copula."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from bayesact.copulas.base import Copula
from bayesact.distributions.base import Replicates
from bayesact.numerics.arrays import Array
from bayesact.numerics.logits import END, from_log_survival
from bayesact.numerics.maths import NUMPY
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.strata import stratify
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.aggregate.fft import grid_totals
from bayesact.risks.aggregate.payments import CompoundSum, Payments
from bayesact.risks.aggregate.year_loss_table import simulate, totals_of
from bayesact.risks.aggregate.yearly import OtherMoments, Yearly
from bayesact.risks.core.aggregate_loss import AggregateLoss
from bayesact.risks.core.business import Claims, ClaimSource, Reshaping, Scenarios
from bayesact.risks.core.frozen import remembered
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.simulation import Simulation
from bayesact.risks.joint.risk import Joint
from bayesact.risks.portfolio.block import Block
from bayesact.risks.portfolio.covariance import covariances

FEW_POLICIES = 12  # up to here, dependent ones are added as the parts of a joint risk are
BLOCK_WORK, DEPENDENT_WORK = 15, 25  # a count, and a claim given the factors, take as long as so many plain claims
POOL = 1_000_000  # factors, from which the years of a row are chosen


@dataclass(frozen=True, eq=False)
class Book(CompoundSum, Yearly):
    """Independent policies."""

    blocks: Sequence[Block]
    simulation: Simulation

    def __post_init__(self) -> None:
        self._settle(draws=len(self.blocks[0].probability))

    def reshaped(self, reshaping: Reshaping) -> Self:
        return replace(self, blocks=[replace(b, schedule=b.schedule.then(reshaping(b.insured))) for b in self.blocks])

    def first_draws(self, count: int) -> Self:
        return replace(self, blocks=[block.take(np.arange(min(count, self.draws))) for block in self.blocks])

    def sums_insured(self) -> str:
        if any(np.isnan(block.insured) and not block.pair for block in self.blocks):
            return "unknown"
        return "random" if any(block.pair for block in self.blocks) else "known"

    def streams(self) -> list[Payments]:
        return [block.payments for block in self.blocks]

    @remembered
    def mean(self) -> Array:
        """It costs less than both moments."""
        return np.sum([one.mean() for one in self.streams()], axis=0)

    def tilt_warnings(self, rate: float) -> tuple[str, ...]:
        return ()

    def work_out(self) -> AggregateLoss:
        if self.simulation.method == "monte_carlo":
            return self._simulated_totals()
        announce("Working out the aggregate loss for each draw")
        streams = sorted(self.streams(), key=lambda one: -one.arrivals.mean()[0])
        return grid_totals(streams, self.mean(), self.simulation.threads)

    def _simulated_totals(self) -> AggregateLoss:
        years = simulate(self, ())
        return totals_of(years, years.gross, self.mean(), self.simulation.threads)

    def _claim_count(self) -> float:
        return float(sum(one.arrivals.mean().mean() for one in self.streams()))

    def yearly_work(self) -> float:
        slow = DEPENDENT_WORK if any(block.pair for block in self.blocks) else 1
        return slow * self._claim_count() + BLOCK_WORK * len(self.blocks)

    def claims(self, draw: int, years: int) -> ClaimSource:
        blocks = [block.take(np.array([draw])) for block in self.blocks]
        sources = [block.source(years * block.policies * block.probability[0]) for block in blocks]

        def claims(rng: np.random.Generator, factors: Array) -> list[Claims]:
            counts = [block.payments.arrivals.raw_sample(rng, factors.shape[1])[0] for block in blocks]
            return [Claims(own, *source(rng, int(own.sum()))) for own, source in zip(counts, sources, strict=True)]

        return claims


@dataclass(frozen=True, eq=False)
class DependentBook(Book):
    """The copula acts on each policy's whole loss. It joins them all, or is that of any two and has a factor."""

    copula: Copula

    @cached_property
    def size(self) -> int:
        return sum(block.policies for block in self.blocks)

    @cached_property
    def has_factor(self) -> bool:
        return self.copula.has_factor()

    def first_draws(self, count: int) -> Self:
        return replace(super().first_draws(count), copula=self.copula.take_draws(np.arange(min(count, self.draws))))

    @cached_property
    def joint(self) -> Joint | None:
        if self.has_factor and not 2 <= self.size <= FEW_POLICIES:
            return None
        losses = [loss for block in self.blocks for loss in [block.loss] * block.policies]
        copula = self.copula if self.copula.dimension == self.size else self.copula.resized(self.size)
        options = replace(self.simulation, method="auto").options()
        return Joint({str(index): loss for index, loss in enumerate(losses)}, copula, **options)

    @cached_property
    def _covariances(self) -> tuple[Array, Array]:
        counts = np.array([block.policies for block in self.blocks], dtype=float)
        return covariances([block.loss for block in self.blocks], counts, self.copula.pair(0, 1))

    def variance(self) -> Array:
        if self.joint and not self.has_factor:
            return self.joint.variance()
        return np.where(np.isinf(self.moments[1]), np.inf, self.moments[1] + self._covariances[0])

    def delegate(self) -> Risk:
        return self.joint or self.as_book

    # Dependent policies have no closed form for these.
    log_mgf, tilted_mean, tilt_warnings = Yearly.log_mgf, Yearly.tilted_mean, Yearly.tilt_warnings

    def replicates(self, of_total: bool) -> Replicates[Risk] | None:
        if self.joint and (of_total or not self.has_factor):
            return self.joint.replicates(of_total)
        if of_total or "_covariances" not in vars(self):
            return None
        first, second = (OtherMoments(self, self.mean(), self.variance() + k * self._covariances[1]) for k in (0, 1))
        return Replicates(first, second, 2.0, 0.0)

    def work_out(self) -> AggregateLoss:
        if self.joint is None:
            return self._simulated_totals()
        return replace(self.joint.aggregate_loss(), method=self.joint.method_used())

    def _typical_level(self, draw: int) -> Array:
        probability = sum(block.policies * block.probability[draw] for block in self.blocks) / self.size
        return from_log_survival(NUMPY, np.log(np.array([np.clip(probability, 1e-12, 0.5)])))

    def yearly_work(self) -> float:
        if not self.has_factor:
            return DEPENDENT_WORK * self.size
        # The years that are chosen have more claims than most.
        with np.errstate(all="ignore"):
            factors, level = self.scenarios(0, stream(0, "pilot"), 500, True).factors, self._typical_level(0)
            chosen = special.expit(-self.copula.take_draws(np.zeros(1, dtype=int)).factor().conditional(factors, level))
        claims = min(self._claim_count() * max(chosen.mean() / special.expit(-level[0]), 1), self.size)
        return DEPENDENT_WORK * (claims + len(self.blocks))

    def scenarios(self, draw: int, rng: np.random.Generator, years: int, weighted: bool) -> Scenarios:
        """Where few years can be afforded, they are chosen from many, most densely among the worst."""
        one = self.copula.take_draws(np.array([draw]))
        if not self.has_factor:
            return Scenarios(special.logit(np.clip(one.raw_sample(rng, years)[0], 1e-200, 1 - 2.0**-53)))
        pool = min(100 * years, POOL // 2 if self.draws == 1 else POOL // 40) if weighted else years
        factors = one.factor().sample(rng, max(pool, years))
        if pool < 2 * years:
            return Scenarios(factors[:, :years])
        chosen, stand_in = stratify(-one.factor().conditional(factors, self._typical_level(draw)), years, 0.02)
        order = rng.permutation(years)  # so that no run of years holds all the worst
        return Scenarios(factors[:, chosen[order]], np.bincount(stand_in)[order] / pool)

    def claims(self, draw: int, years: int) -> ClaimSource:
        blocks = [block.take(np.array([draw])) for block in self.blocks]
        factor = self.copula.take_draws(np.array([draw])).factor() if self.has_factor else None
        firsts = np.cumsum([0, *(block.policies for block in blocks)])

        def of_block(block: Block, first: int, rng: np.random.Generator, factors: Array) -> Claims:
            log_probability = np.maximum(np.log(block.probability), -END)
            level = from_log_survival(NUMPY, log_probability)
            if factor is None:
                own = factors[first : first + block.policies].T
                counts, logits = (own > level).sum(axis=1), own[own > level]
            else:
                certain = block.probability[0] >= 1
                log_claim = 0 * factors[0] if certain else -NUMPY.softplus(factor.conditional(factors, level))
                counts = rng.binomial(block.policies, np.exp(log_claim) * (block.probability[0] > 0))
                if block.amount.family == "constant":
                    return Claims(counts, block.at(np.zeros(counts.sum())), block.insured)
                within = from_log_survival(NUMPY, log_claim.repeat(counts) - rng.standard_exponential(counts.sum()))
                logits = np.clip(factor.level(factors.repeat(counts, axis=1), within), -END, END)
            among_claims = from_log_survival(NUMPY, -NUMPY.softplus(logits) - log_probability)
            return Claims(counts, block.at(among_claims), block.insured)

        return lambda rng, factors: [of_block(*pair, rng, factors) for pair in zip(blocks, firsts, strict=False)]
