"""The collective risk: a random number of claims in a year, each of a random amount."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesact.arrivals.base import Process
from bayesact.arrivals.tie import PastCount, Tie
from bayesact.distributions.base import Distribution, Twins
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
from bayesact.risks.core.past_limits import limit_doubts
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.risk import Risk, Simulation, Totals, check_simulation
from bayesact.risks.ruin.surplus import Surplus


def amount_doubts(amounts: Distribution, part: str | None = None) -> tuple[str, ...]:
    negative = float(amounts.cdf(-1e-300).mean())
    message = (
        f"The {amounts.family} distribution makes {negative:.2%} of {f'the part {part!r}' if part else 'the claims'} "
        "negative. Such amounts pay nothing here, which raises the mean. A family of positive amounts may suit better."
    )
    return (message,) * (negative >= 1e-4) + tuple(amounts._doubts_alone)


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
        vars(self).update(draws=max(self.arrivals.draws, self.severity.draws), _simulation=Simulation.of(self))

    def sample(self, size: int, *, per_draw: bool = False, seed: int | None = None) -> Array:
        """`size` posterior predictive yearly totals, or with `per_draw` a row of that many for each draw."""
        from bayesact.risks.aggregate.monte_carlo import simulate_years

        chosen = self.seed if seed is None else seed
        rows = self.draws if per_draw else min(self.draws, check_whole("size", size, least=1))

        def years(each: int) -> Array:
            return simulate_years(self._payments.take(np.arange(rows)), each, chosen, self.threads)

        return mixed_sample(stream(chosen, "order"), years, rows, size, per_draw)

    @cached_property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*limit_doubts(self.severity, self.cover or Cover()), *amount_doubts(self.severity), *self._tie.warnings)

    @cached_property
    def _tie(self) -> Tie[Distribution]:
        return self.arrivals._tied_to(self.severity)

    @cached_property
    def _payments(self) -> Payments:
        self._stated._check_horizon(1)
        rows = np.arange(self.draws)
        amounts = self._tie.amounts._take(rows % self.severity.draws)
        return Payments(self._tie.counts(rows, rows), amounts, self.cover or Cover())

    def _plain_figures(self) -> tuple[PlainFigure, ...]:
        cover, tie = self.cover or Cover(), self._tie
        paid = PastPayment.of(tie.amounts._past_claims, cover._pay, cover.deductible)
        return self._burning_cost(tie.past, paid, limit_doubts(self.severity, cover))

    def _burning_cost(
        self, count: PastCount | None, paid: PastPayment | None, limits: tuple[str, ...]
    ) -> tuple[PlainFigure, ...]:
        if count is None and paid is None:
            return ()
        ours = float(self._mean().mean())
        return burning_cost([Stream(float(self._payments.arrivals.mean().mean()), ours, count, paid)], ours, limits)

    def _reshaped(self, reshaping: Reshaping) -> "Collective":
        schedule = self._payments.cover._schedule().then(reshaping(np.nan))
        amounts = (
            self.severity if self.severity._twins and self.severity.draws == self.draws else self._payments.severity
        )
        paid = Payments.through(self._payments.arrivals, amounts, schedule)
        other = Collective(paid.arrivals, paid.severity, cover=paid.cover, **self._simulation.options())
        vars(other).update(_payments=paid, _stated=self._stated, _settles_yearly=self._settles_yearly, warnings=())
        return other

    def _first_draws(self, count: int) -> "Collective":
        return self._leading(count, self.paths) if count < self.draws else self

    def _yearly_work(self) -> float:
        return float(self._payments.arrivals.mean().mean()) + 15

    def _claims(self, draw: int, years: int) -> Callable[[np.random.Generator, Array], list[Claims]]:
        one = self._payments.take(np.array([draw]))
        source = source_of(one, years * one.arrivals.mean()[0])

        def claims(rng: np.random.Generator, factors: Array) -> list[Claims]:
            counts = one.arrivals._sample(rng, factors.shape[1])[0]
            return [Claims(counts, source(rng, int(counts.sum())), np.nan)]

        return claims

    def _changing_process(self) -> str | None:
        families = {part.family for part in getattr(self._payments.arrivals, "_parts", [self._payments.arrivals])}
        changing = families - {"poisson", "negative_binomial", "binomial", "seasonal"}
        return min(changing) if changing and not self._settles_yearly else None

    def _families(self) -> list[Array]:
        return family_labels(self._payments.arrivals, self._payments.severity)

    def _check_years_alike(self, years: float, check: str) -> None:
        if self._settles_yearly:
            return
        if check != "year":
            raise InputError(
                "Treaties with annual terms, and simulated ones, are settled at the year's end. Set check = 'year' "
                "here, and in any gross figure that you compare it with."
            )
        if years > 1 and (changing := self._changing_process()):
            raise InputError(
                f"Under such treaties, ruin beyond one year needs years that are alike and independent, which the "
                f"{changing} process does not give. Set years = 1, or use the negative_binomial process."
            )

    def _leading(self, count: int, paths: int | None = None) -> "Collective":
        """The same risk with only its first draws."""
        payments = self._payments.take(np.arange(min(count, self.draws)))
        part = replace(self, arrivals=payments.arrivals, severity=payments.severity, paths=paths)
        vars(part).update(_payments=payments, _stated=self._stated, _settles_yearly=self._settles_yearly)
        return part

    @cached_property
    def _stated(self) -> Process:
        """The arrivals as a whole, which judge whether a horizon makes sense."""
        return self._tie.arrivals

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        return self._payments.total_moments()

    @cached_property
    def _computed_totals(self) -> Totals:
        announce("Working out the year's total for each draw")
        if self.method == "monte_carlo":
            from bayesact.risks.aggregate.monte_carlo import simulated_totals

            return simulated_totals(self._payments, self.paths, self.seed, self.threads)
        return grid_totals([self._payments], self._mean(), self.threads)

    def _method(self) -> dict[str, Any]:
        if "_computed_totals" in vars(self):
            return self._computed_totals.method
        return {"method": "ruin_only"} if "_over_time" in vars(self) else {}

    def _error_inflation(self) -> float:
        return float(min(self.arrivals._efficiency, self.severity._efficiency) ** -0.5)

    @cached_property
    def _severity_twins(self) -> Twins[Risk] | None:
        if (twins := self.severity._twins) is None:
            return None
        arrivals = self.arrivals._take(np.arange(twins.first.draws) % self.arrivals.draws)
        first, second = (replace(self, arrivals=arrivals, severity=one, method="auto") for one in twins[:2])
        vars(first)["_stated"] = vars(second)["_stated"] = self._stated
        return Twins(first, second, twins.share, twins.within)

    def _twins(self, of_total: bool) -> Twins[Risk] | None:
        return self._severity_twins

    def _log_reach(self) -> float:
        reach = np.median(getattr(self.severity, "log_reach", -np.inf))
        return float(reach + np.log(max(self.arrivals._expected(np.ones(1)).mean(), 1e-300)))

    def _tilt_doubts(self, rate: float) -> tuple[str, ...]:
        share = float(self.severity._extrapolated_share(Exponential(rate, True)).mean())
        if share > 0.1:
            raise InputError(
                "This aversion weighs sums of the parts too rare to be worked out. Lower it, or set limits."
            )
        doubt = f"About {share:.1%} of this premium comes from a tail that is only extrapolated. Lower the aversion."
        return (doubt,) * (share > 0.005)

    def _mean(self) -> Array:
        return self._moments[0]

    def _variance(self) -> Array:
        return self._moments[1]

    def _log_mgf(self, rate: float) -> Array:
        return self._payments.log_mgf(rate)

    def _tilted_mean(self, rate: float) -> Array:
        return self._payments.tilted_mean(rate)

    def _decay_rate(self) -> Array:
        return self._payments.decay_rate()

    def _tail_index(self) -> Array:
        return self._payments.tail_index()

    def _totals(self) -> Totals:
        return self._computed_totals

    @cached_property
    def _over_time(self) -> Surplus:
        from bayesact.risks.ruin.collective_surplus import CollectiveSurplus  # numba takes time to load

        return CollectiveSurplus(self._payments, self._stated, self.paths, self.seed, self.threads)

    def _surplus(self) -> Surplus:
        return self._over_time
