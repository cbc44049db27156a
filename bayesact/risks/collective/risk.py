"""The collective risk: a random number of claims in a year, each of a random amount."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesact.arrivals.base import PastCount, Process, Tie
from bayesact.distributions.base import Distribution, Replicates
from bayesact.distributions.layers import Exponential
from bayesact.distributions.tabulated import Tabulated
from bayesact.errors import InputError, check_whole
from bayesact.numerics.arrays import Array
from bayesact.numerics.drawn import family_labels
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import DEFAULT_SEED, mixed_sample, stream
from bayesact.numerics.types import JsonTable
from bayesact.risks.aggregate.fft import grid_totals
from bayesact.risks.aggregate.payments import CompoundSum, Payments
from bayesact.risks.aggregate.samplers import source_of
from bayesact.risks.core.aggregate_loss import AggregateLoss
from bayesact.risks.core.amount_warnings import amount_warnings, extrapolation_warnings, limit_warnings
from bayesact.risks.core.burning_cost import Experience, PastPayment, burning_cost
from bayesact.risks.core.business import Claims, ClaimSource, Reshaping
from bayesact.risks.core.capping import capped_cover
from bayesact.risks.core.cover import Cover, check_cover
from bayesact.risks.core.fits import DrawOrder
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.risk import Capped, Risk
from bayesact.risks.core.simulation import TakesOptions
from bayesact.risks.core.surplus import Surplus


@dataclass(frozen=True)
class TiedCounts:
    """The counts of claims that go with a fit of amounts.

    A risk that is worked out for another is given that one's counts, so that nothing is tied twice.
    """

    paired: Process  # each draw goes with the same draw of the amounts
    whole: Process  # with all its draws, which judge whether a horizon makes sense
    past: PastCount | None = None
    warnings: tuple[str, ...] = ()

    def take(self, rows: Array) -> "TiedCounts":
        """For a risk of these draws alone. A shorter set is repeated."""
        return TiedCounts(self.paired.take_draws(rows % self.paired.draws), self.whole)


@dataclass(frozen=True, eq=False)
class Collective(CompoundSum, TakesOptions):
    """The collective risk model: the aggregate loss of a random number of claims, each of a random amount.

    Parameters
    ----------
    arrivals : Process
        When claims come, from `fit_arrivals` or `process`.
    severity : Distribution
        The amount of a claim, from `fit_severity` or `distribution`.
    cover : Cover, optional
        The deductible and limit on each claim.
    method : {"auto", "fft", "monte_carlo"}
        How the distribution of the aggregate loss is found. "auto" picks "fft".
    paths : int, optional
        Simulated years or ruin paths, over all draws. By default, as many as the accuracy needs.
    threads : int, optional
        How many threads may be used. It changes no answer.
    seed : int
        Of all simulation.

    Attributes
    ----------
    draws : int
        The number of posterior draws; 1 for known parameters.
    warnings : tuple of str
        Where the counts, the amounts and the cover may not fit together. Every estimate repeats them.

    Examples
    --------
    >>> import bayesact as ba
    >>> risk = ba.Collective(ba.process("poisson", rate=40), ba.distribution("gamma", shape=2, scale=5))
    >>> round(ba.mean(risk).value), round(ba.var(risk, 0.99).value, -1)
    (400, 590.0)
    """

    arrivals: Process
    severity: Distribution
    _: KW_ONLY
    cover: Cover | None = None
    method: str = "auto"
    paths: int | None = None
    threads: int | None = None
    seed: int = DEFAULT_SEED

    def __post_init__(self) -> None:
        if not isinstance(self.arrivals, Process) or not isinstance(self.severity, Distribution):
            raise InputError(
                "Collective takes the arrivals first (from fit_arrivals or process), then the severity (from "
                f"fit_severity or distribution). It got {self.arrivals!r} and {self.severity!r}."
            )
        check_cover("cover", self.cover)
        self._check_options()
        self._settle(draws=max(self.arrivals.draws, self.severity.draws))

    def sample(self, size: int, *, per_draw: bool = False, seed: int | None = None) -> Array:
        """`size` posterior predictive aggregate losses, or with `per_draw` a row of that many for each draw."""
        from bayesact.risks.aggregate.monte_carlo import simulate_years

        chosen = self.seed if seed is None else seed
        rows = self.draws if per_draw else min(self.draws, check_whole("size", size, least=1))

        def years(each: int) -> Array:
            return simulate_years(self.payments.take(np.arange(rows)), each, chosen, self.threads)

        return mixed_sample(stream(chosen, "order"), years, rows, size, per_draw)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return (*self._limit_warnings, *amount_warnings(self.severity), *self.counts.warnings)

    @cached_property
    def _limit_warnings(self) -> tuple[str, ...]:
        return limit_warnings(self.severity, self.cover or Cover())

    @cached_property
    def _tie(self) -> Tie[Distribution]:
        return self.arrivals.tied_to(self.severity)

    @cached_property
    def counts(self) -> TiedCounts:
        tie, rows = self._tie, np.arange(self.draws)
        return TiedCounts(tie.counts(rows, rows), tie.arrivals, tie.past, tie.warnings)

    @cached_property
    def payments(self) -> Payments:
        self.counts.whole.check_horizon(1)
        rows = np.arange(self.draws)
        amounts = self._tie.amounts.take_draws(rows % self.severity.draws)
        return Payments(self.counts.take(rows).paired, amounts, self.cover or Cover())

    def streams(self) -> list[Payments]:
        return [self.payments]

    def derived_fits(self) -> tuple[object, ...]:
        return (self.counts.whole,)

    def plain_figures(self) -> tuple[PlainFigure, ...]:
        cover = self.cover or Cover()
        paid = PastPayment.of(self._tie.amounts.fitted_claims, cover.pay, cover.deductible)
        return self.burning_cost(paid, self._limit_warnings)

    def burning_cost(self, paid: PastPayment | None, limits: tuple[str, ...]) -> tuple[PlainFigure, ...]:
        if self.counts.past is None and paid is None:
            return ()
        ours, count = float(self.mean().mean()), float(self.payments.arrivals.mean().mean())
        return burning_cost([Experience(count, ours, self.counts.past, paid)], ours, limits)

    def with_counts(self, counts: TiedCounts, **changes: object) -> Self:
        return self.copy_with(arrivals=counts.paired, counts=counts, **changes)

    def _paying(self, paid: Payments) -> dict[str, object]:
        """What a copy keeps of this risk, where its payments were worked out from this one's."""
        counts = TiedCounts(paid.arrivals, self.counts.whole)
        return {"payments": paid, "counts": counts, "settles_yearly": self.settles_yearly}

    def reshaped(self, reshaping: Reshaping) -> "Collective":
        schedule = self.payments.cover.schedule().then(reshaping(np.nan))
        keeps_replicates = self.severity.replicates and self.severity.draws == self.draws
        amounts = self.severity if keeps_replicates else self.payments.severity
        paid = Payments.through(self.payments.arrivals, amounts, schedule)
        other = Collective(paid.arrivals, paid.severity, cover=paid.cover, **self.simulation.options())
        return other.copy_with(**self._paying(paid), warnings=())

    def leading(self, count: int, paths: int | None = None) -> Self:
        """The same risk with only its first draws."""
        paid = self.payments.take(np.arange(min(count, self.draws)))
        kept = self._paying(paid) | {"warnings": self.warnings}  # draws that are taken from a fit no longer give them
        return self.copy_with(arrivals=paid.arrivals, severity=paid.severity, paths=paths, **kept)

    def first_draws(self, count: int) -> Self:
        return self.leading(count, self.paths) if count < self.draws else self

    def in_draw_order(self, order: DrawOrder) -> Self:
        counts, amounts, tie = order(self.arrivals, self.draws), order(self.severity, self.draws), self._tie
        if all(np.array_equal(rows, np.arange(self.draws) % (rows.max() + 1)) for rows in (counts, amounts)):
            return self
        paid = replace(self.payments, arrivals=tie.counts(counts, amounts), severity=tie.amounts.take_draws(amounts))
        return self.copy_with(_tie=tie, payments=paid)

    def under_cap(self, attachment: float = 0.0) -> Capped | None:
        found = capped_cover(self.cover, [self.severity], attachment)
        return found and Capped(replace(self, cover=found[0]), found[1])

    def yearly_work(self) -> float:
        return float(self.payments.arrivals.mean().mean()) + 15

    def claims(self, draw: int, years: int) -> ClaimSource:
        one = self.payments.take(np.array([draw]))
        source = source_of(one, years * one.arrivals.mean()[0])

        def claims(rng: np.random.Generator, factors: Array) -> list[Claims]:
            counts = one.arrivals.raw_sample(rng, factors.shape[1])[0]
            return [Claims(counts, source(rng, int(counts.sum())), np.nan)]

        return claims

    def changing_process(self) -> str | None:
        """The name of any process under which later years differ from the first, or depend on it."""
        changing = {one.family for one in self.payments.arrivals.unblended() if "years alike" not in one.traits}
        return min(changing) if changing and not self.settles_yearly else None

    def family_of_draws(self) -> list[Array]:
        return family_labels(self.payments.arrivals, self.payments.severity)

    def check_years_alike(self, years: float, check: str) -> None:
        if self.settles_yearly:
            return
        if check != "year":
            raise InputError(
                "Treaties with annual terms, and simulated ones, are settled at the year's end. Set check = 'year' "
                "here, and in any gross figure that you compare it with."
            )
        if years > 1 and (changing := self.changing_process()):
            raise InputError(
                f"Under such treaties, ruin beyond one year needs years that are alike and independent, which the "
                f"{changing} process does not give. Set years = 1, or use the negative_binomial process."
            )

    def work_out(self) -> AggregateLoss:
        announce("Working out the aggregate loss for each draw")
        if self.method == "monte_carlo":
            from bayesact.risks.aggregate.monte_carlo import simulated_totals  # numba takes time to load

            return simulated_totals(self.payments, self.simulation)
        return grid_totals([self.payments], self.mean(), self.threads)

    @cached_property
    def _aggregate(self) -> AggregateLoss:
        found = self.work_out()
        if not isinstance(self.severity, Tabulated):
            return found
        count = max(self.arrivals.expected_count(np.ones(1)).mean(), 1e-300)
        return replace(found, log_reach=float(np.median(self.severity.log_reach) + np.log(count)))

    def aggregate_loss(self) -> AggregateLoss:
        return self._aggregate

    @cached_property
    def _over_time(self) -> Surplus:
        from bayesact.risks.ruin.collective_surplus import CollectiveSurplus  # numba takes time to load

        replicates = self._replicates.map(lambda one: one.surplus()) if self._replicates else None
        return CollectiveSurplus(self.payments, self.counts.whole, self.simulation, replicates)

    def surplus(self) -> Surplus:
        return self._over_time

    def method_used(self) -> JsonTable:
        if "_aggregate" in vars(self):
            return self._aggregate.method
        return {"method": "ruin_only"} if "_over_time" in vars(self) else {}

    def error_inflation(self) -> float:
        return float(min(self.arrivals.efficiency, self.severity.efficiency) ** -0.5)

    @cached_property
    def _replicates(self) -> Replicates[Risk] | None:
        if (amounts := self.severity.replicates) is None:
            return None
        counts = TiedCounts(self.arrivals, self.counts.whole).take(np.arange(amounts.first.draws))
        return amounts.map(lambda one: self.with_counts(counts, severity=one, method="auto"))

    def replicates(self, of_total: bool) -> Replicates[Risk] | None:
        return self._replicates

    def tilt_warnings(self, rate: float) -> tuple[str, ...]:
        share = float(self.severity.extrapolated_share(Exponential(rate, True)).mean())
        if share > 0.1:
            raise InputError(
                "This aversion weighs sums of the parts too rare to be worked out. Lower it, or set limits."
            )
        return extrapolation_warnings(share)
