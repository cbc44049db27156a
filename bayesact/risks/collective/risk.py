"""The collective risk: a random number of claims in a year, each of a random amount."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesact.arrivals.base import Process
from bayesact.arrivals.tie import PastCount, Tie
from bayesact.distributions.base import Distribution, Replicates
from bayesact.distributions.layers import Exponential
from bayesact.errors import InputError, check_whole
from bayesact.numerics.arrays import Array
from bayesact.numerics.blend import family_labels
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import DEFAULT_SEED, mixed_sample, stream
from bayesact.risks.aggregate.fft import grid_totals
from bayesact.risks.aggregate.samplers import source_of
from bayesact.risks.collective.payments import Payments
from bayesact.risks.core.burning_cost import PastPayment, Stream, burning_cost
from bayesact.risks.core.business import Business, Claims, Reshaping
from bayesact.risks.core.cover import Cover, check_cover
from bayesact.risks.core.past_limits import limit_warnings
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.risk import AggregateLoss, Risk, Simulation, check_simulation
from bayesact.risks.ruin.surplus import Surplus


def amount_warnings(amounts: Distribution, part: str | None = None) -> tuple[str, ...]:
    negative = float(amounts.cdf(-1e-300).mean())
    message = (
        f"The {amounts.family} distribution makes {negative:.2%} of {f'the part {part!r}' if part else 'the claims'} "
        "negative. Such amounts pay nothing here, which raises the mean. A family of positive amounts may suit better."
    )
    return (message,) * (negative >= 1e-4) + tuple(amounts.warnings_alone)


@dataclass(frozen=True, eq=False)
class Collective(Business):
    """A year's total of claims that arrive by `arrivals`, cost `severity` and pay under `cover`.

    `method` is how the total's distribution is found: "fft" (which "auto" picks) or "monte_carlo". `paths` is
    the number of simulated years or ruin paths over all draws; by default it is chosen for the accuracy needed.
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
        check_simulation(self)
        vars(self).update(draws=max(self.arrivals.draws, self.severity.draws), simulation=Simulation.of(self))

    def sample(self, size: int, *, per_draw: bool = False, seed: int | None = None) -> Array:
        """`size` posterior predictive yearly totals, or with `per_draw` a row of that many for each draw."""
        from bayesact.risks.aggregate.monte_carlo import simulate_years

        chosen = self.seed if seed is None else seed
        rows = self.draws if per_draw else min(self.draws, check_whole("size", size, least=1))

        def years(each: int) -> Array:
            return simulate_years(self.payments.take(np.arange(rows)), each, chosen, self.threads)

        return mixed_sample(stream(chosen, "order"), years, rows, size, per_draw)

    @cached_property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        return (
            *limit_warnings(self.severity, self.cover or Cover()),
            *amount_warnings(self.severity),
            *self.tie.warnings,
        )

    @cached_property
    def tie(self) -> Tie[Distribution]:
        return self.arrivals.tied_to(self.severity)

    @cached_property
    def payments(self) -> Payments:
        self._stated.check_horizon(1)
        rows = np.arange(self.draws)
        amounts = self.tie.amounts.take_draws(rows % self.severity.draws)
        return Payments(self.tie.counts(rows, rows), amounts, self.cover or Cover())

    def plain_figures(self) -> tuple[PlainFigure, ...]:
        cover, tie = self.cover or Cover(), self.tie
        paid = PastPayment.of(tie.amounts.fitted_claims, cover.pay, cover.deductible)
        return self.burning_cost(tie.past, paid, limit_warnings(self.severity, cover))

    def burning_cost(
        self, count: PastCount | None, paid: PastPayment | None, limits: tuple[str, ...]
    ) -> tuple[PlainFigure, ...]:
        if count is None and paid is None:
            return ()
        ours = float(self.mean().mean())
        return burning_cost([Stream(float(self.payments.arrivals.mean().mean()), ours, count, paid)], ours, limits)

    def reshaped(self, reshaping: Reshaping) -> "Collective":
        schedule = self.payments.cover.schedule().then(reshaping(np.nan))
        amounts = (
            self.severity if self.severity.replicates and self.severity.draws == self.draws else self.payments.severity
        )
        paid = Payments.through(self.payments.arrivals, amounts, schedule)
        other = Collective(paid.arrivals, paid.severity, cover=paid.cover, **self.simulation.options())
        vars(other).update(payments=paid, _stated=self._stated, settles_yearly=self.settles_yearly, warnings=())
        return other

    def first_draws(self, count: int) -> "Collective":
        return self.leading(count, self.paths) if count < self.draws else self

    def yearly_work(self) -> float:
        return float(self.payments.arrivals.mean().mean()) + 15

    def claims(self, draw: int, years: int) -> Callable[[np.random.Generator, Array], list[Claims]]:
        one = self.payments.take(np.array([draw]))
        source = source_of(one, years * one.arrivals.mean()[0])

        def claims(rng: np.random.Generator, factors: Array) -> list[Claims]:
            counts = one.arrivals.raw_sample(rng, factors.shape[1])[0]
            return [Claims(counts, source(rng, int(counts.sum())), np.nan)]

        return claims

    def changing_process(self) -> str | None:
        families = {part.family for part in getattr(self.payments.arrivals, "components", [self.payments.arrivals])}
        changing = families - {"poisson", "negative_binomial", "binomial", "seasonal"}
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

    def leading(self, count: int, paths: int | None = None) -> "Collective":
        """The same risk with only its first draws."""
        payments = self.payments.take(np.arange(min(count, self.draws)))
        part = replace(self, arrivals=payments.arrivals, severity=payments.severity, paths=paths)
        vars(part).update(payments=payments, _stated=self._stated, settles_yearly=self.settles_yearly)
        return part

    @cached_property
    def _stated(self) -> Process:
        """The arrivals as a whole, which judge whether a horizon makes sense."""
        return self.tie.arrivals

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        return self.payments.total_moments()

    @cached_property
    def _computed_totals(self) -> AggregateLoss:
        announce("Working out the year's total for each draw")
        if self.method == "monte_carlo":
            from bayesact.risks.aggregate.monte_carlo import simulated_totals

            return simulated_totals(self.payments, self.paths, self.seed, self.threads)
        return grid_totals([self.payments], self.mean(), self.threads)

    def method_used(self) -> dict[str, Any]:
        if "_computed_totals" in vars(self):
            return self._computed_totals.method
        return {"method": "ruin_only"} if "_over_time" in vars(self) else {}

    def error_inflation(self) -> float:
        return float(min(self.arrivals.efficiency, self.severity.efficiency) ** -0.5)

    @cached_property
    def _severity_replicates(self) -> Replicates[Risk] | None:
        if (replicates := self.severity.replicates) is None:
            return None
        arrivals = self.arrivals.take_draws(np.arange(replicates.first.draws) % self.arrivals.draws)
        first, second = (replace(self, arrivals=arrivals, severity=one, method="auto") for one in replicates[:2])
        vars(first)["_stated"] = vars(second)["_stated"] = self._stated
        return Replicates(first, second, replicates.share, replicates.within)

    def replicates(self, of_total: bool) -> Replicates[Risk] | None:
        return self._severity_replicates

    def log_reach(self) -> float:
        reach = np.median(getattr(self.severity, "log_reach", -np.inf))
        return float(reach + np.log(max(self.arrivals.expected_count(np.ones(1)).mean(), 1e-300)))

    def tilt_warnings(self, rate: float) -> tuple[str, ...]:
        share = float(self.severity.extrapolated_share(Exponential(rate, True)).mean())
        if share > 0.1:
            raise InputError(
                "This aversion weighs sums of the parts too rare to be worked out. Lower it, or set limits."
            )
        doubt = f"About {share:.1%} of this premium comes from a tail that is only extrapolated. Lower the aversion."
        return (doubt,) * (share > 0.005)

    def mean(self) -> Array:
        return self.moments[0]

    def variance(self) -> Array:
        return self.moments[1]

    def log_mgf(self, rate: float) -> Array:
        return self.payments.log_mgf(rate)

    def tilted_mean(self, rate: float) -> Array:
        return self.payments.tilted_mean(rate)

    def decay_rate(self) -> Array:
        return self.payments.decay_rate()

    def tail_index(self) -> Array:
        return self.payments.tail_index()

    def aggregate_loss(self) -> AggregateLoss:
        return self._computed_totals

    @cached_property
    def _over_time(self) -> Surplus:
        from bayesact.risks.ruin.collective_surplus import CollectiveSurplus  # numba takes time to load

        return CollectiveSurplus(self.payments, self._stated, self.paths, self.seed, self.threads)

    def surplus(self) -> Surplus:
        return self._over_time
