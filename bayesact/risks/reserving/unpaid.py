"""The reserve risk of a triangle: what is still to be paid."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import NoReturn, Protocol, runtime_checkable

import numpy as np
from scipy import special

from bayesact.errors import InputError, check_choice, check_number, check_whole
from bayesact.numerics.arrays import Array
from bayesact.numerics.grids.survival_table import SurvivalTable
from bayesact.numerics.sampling.streams import DEFAULT_SEED, mixed_sample, stream
from bayesact.risks.aggregate.regimes import Regimes
from bayesact.risks.aggregate.yearly import Yearly
from bayesact.risks.core.aggregate_loss import AggregateLoss
from bayesact.risks.core.business import Business
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.simulation import Simulation
from bayesact.risks.reserving.run_off import Cumulants, RunOff, skewed, skewness
from bayesact.risks.reserving.triangle import Triangle

SCORES = np.linspace(-5.5, 6.5, 301)
PILOT_DRAWS = 400
RARELY = 0.002  # up to this probability of a negative total, treaties take it as 0
_TAIL_IS_NO_NEWS = (
    "The change over one year leaves out the parameter risk of the tail factor, since one year's payments say little "
    "about it. A revision of the tail would come on top."
)


@runtime_checkable
class FittedTriangle(Protocol):
    """What `Unpaid` needs of a fit from fit_triangle."""

    draws: int
    efficiency: float
    parameters: Mapping[str, Array]
    fitted_triangle: Triangle
    run_off: RunOff

    def plain_figures(self, weights: Array, footing: str) -> tuple[PlainFigure, ...]: ...


@dataclass(frozen=True, eq=False)
class Unpaid(Yearly):
    """The unpaid claims of a triangle: the ultimate less the latest diagonal. The amount may be negative.

    From a paid triangle that is the case reserves and the IBNR together; from an incurred one, the IBNR alone. Its
    mean is the best estimate, and `reserve` gives its risk margin.

    Parameters
    ----------
    fit : TriangleFit
        From `fit_triangle`.
    origin : str or int, optional
        Keeps one origin, by its label.
    period : int, optional
        Keeps one future calendar period, counted from 1.
    discount : float
        A yearly rate, on payments in the middle of their periods.
    one_year : bool
        Takes the change in the estimate over the next year, the claims development result, in place of the amount.

    Attributes
    ----------
    draws : int
        The number of posterior draws.
    warnings : tuple of str
        What the answers leave out.

    Examples
    --------
    >>> import bayesact as ba
    >>> paid = ba.read_table("data/triangle_taylor_ashe.csv")
    >>> fit = ba.fit_triangle(paid, "origin", "dev", "cumulative", method="mack", tail=1.02, draws=400)
    >>> round(ba.mean(ba.Unpaid(fit)).value / 1e6)
    20
    >>> round(ba.mean(ba.Unpaid(fit, origin=2010, discount=0.03)).value / 1e6, 1)
    4.3
    """

    fit: FittedTriangle
    _: KW_ONLY
    origin: str | int | None = None
    period: int | None = None
    discount: float = 0.0
    one_year: bool = False

    is_one_total = True
    simulation = Simulation()
    _weights = np.empty(0)  # on the payments, by origin and period, with a last column for the tail

    def __post_init__(self) -> None:
        if not isinstance(self.fit, FittedTriangle):
            raise InputError(f"Unpaid takes a fit from fit_triangle, not {self.fit!r}.")
        if check_number("discount", self.discount, above=-0.5) >= 1:
            raise InputError(f"discount is a yearly rate: for {self.discount:g}%, write {self.discount / 100:g}.")
        if not isinstance(self.one_year, bool):
            raise InputError(f"one_year must be true or false, not {self.one_year!r}.")
        self._settle(draws=self.fit.draws, _weights=self._checked_weights())
        if self.one_year and (tail := self.fit.parameters.get("tail")) is not None and np.ptp(tail):
            self._settle(warnings=(_TAIL_IS_NO_NEWS,))

    def plain_figures(self) -> tuple[PlainFigure, ...]:
        """The expected change over a year is 0 by any method, so there the amounts themselves are compared."""
        footing = {
            "the amount itself, not its change over a year": self.one_year,
            f"for origin {self.origin}": self.origin is not None,
            f"for future period {self.period}": self.period is not None,
            "with the model's tail": self._weights[:, -1].any(),
            f"discounted at {100 * self.discount:.10g}%": self.discount,
        }
        return self.fit.plain_figures(self._weights, ", ".join(text for text, on in footing.items() if on))

    def _checked_weights(self) -> Array:
        triangle, delays = self.fit.fitted_triangle, self.fit.run_off.delays
        weights = (1 + self.discount) ** (-(delays - 0.5) / triangle.per_year) * (delays > 0)
        if self.origin is not None:
            weights *= np.equal(triangle.origins, check_choice("origin", str(self.origin), triangle.origins))[:, None]
        if self.period is not None:
            if check_whole("period", self.period, least=1) > delays.max():
                raise InputError(
                    f"The last future period is {delays.max()}, not {self.period}. Count from the latest diagonal."
                )
            weights *= delays == self.period
        return weights

    @cached_property
    def cumulants(self) -> Cumulants:
        if self.one_year:
            return self.fit.run_off.change(self._weights, self.fit.fitted_triangle.per_year)
        return self.fit.run_off.cumulants_of(self._weights)

    @cached_property
    def _least(self) -> float:
        """No ultimate is negative."""
        whole = self.period is None and not self.one_year and not self.discount
        return -float(np.maximum(self.fit.fitted_triangle.latest, 0) @ self._weights.any(axis=1)) if whole else -np.inf

    def at_scores(self, scores: Array) -> Array:
        """By draw, the amount's quantiles at these normal scores."""
        mean, variance, third = (values[:, None] for values in self.cumulants)
        return np.maximum(skewed(mean, variance, third, scores), self._least)

    def sample(self, size: int, *, per_draw: bool = False, seed: int = DEFAULT_SEED) -> Array:
        """`size` posterior predictive amounts, or with `per_draw` a row of that many for each draw."""
        rng = stream(seed, "unpaid")
        return mixed_sample(
            rng, lambda each: self.at_scores(rng.standard_normal((self.draws, each))), self.draws, size, per_draw
        )

    def may_be_negative(self) -> bool:
        return self._least < 0

    def mean(self) -> Array:
        return self.cumulants[0]

    def variance(self) -> Array:
        return self.cumulants[1]

    def tail_index(self) -> Array:
        return np.full(self.draws, np.inf)

    def decay_rate(self) -> Array:
        lognormal = self.fit.run_off.cumulative
        return np.where(self.variance() > 0, 0.0 if lognormal else 1 / self.fit.parameters["dispersion"], np.inf)

    def _gamma(self, rate: float) -> tuple[Array, Array, Array]:
        """The shifted gamma with the same cumulants: its shape and scale, and whether it has a moment at this rate."""
        skew = skewness(*self.cumulants[1:])
        scale = np.sqrt(self.variance()) * skew / 2
        return 4 / skew**2, scale, (rate < self.decay_rate()) & (rate * scale < 1)

    def log_mgf(self, rate: float) -> Array:
        shape, scale, exists = self._gamma(rate)
        return np.where(exists, rate * self.mean() - shape * (rate * scale + np.log1p(-rate * scale * exists)), np.inf)

    def tilted_mean(self, rate: float) -> Array:
        _, scale, exists = self._gamma(rate)
        return np.where(exists, self.mean() + rate * self.variance() / (1 - rate * scale * exists), np.inf)

    def tilt_warnings(self, rate: float) -> tuple[str, ...]:
        return ()

    def error_inflation(self) -> float:
        return float(self.fit.efficiency**-0.5)

    def check_timing(self, years: float, check: str) -> None:
        if years != 1:
            raise InputError(
                "The unpaid amount comes once, so ruin takes no horizon. Leave 'years' out; 'one_year' gives the "
                "next year's view."
            )

    def surplus(self) -> NoReturn:
        raise InputError(
            "The unpaid amount comes once, so it has no time of ruin. Use 'ruin', 'var' or 'required_capital'."
        )

    def as_gamma(self) -> Array:
        """For the leading draws, the amounts at the `SCORES` of the shifted gamma with the same three cumulants."""
        shape, scale, _ = (values[:PILOT_DRAWS, None] for values in self._gamma(0.0))
        levels = special.ndtr(np.where(scale < 0, SCORES, -SCORES))
        amounts = self.mean()[:PILOT_DRAWS, None] + scale * (special.gammainccinv(shape, levels) - shape)
        return np.maximum(amounts, self._least)

    def work_out(self) -> AggregateLoss:
        return totals_from_scores(self.at_scores(SCORES), self.as_gamma())

    @cached_property
    def is_often_negative(self) -> bool:
        return bool((self.sample(20_000) < 0).mean() > RARELY)

    @cached_property
    def regimes(self) -> Regimes[Business]:
        """The total as one claim, which cannot be negative."""
        return Regimes.of(self.copy_with(_least=0.0, cumulants=self.cumulants).as_book)


def totals_from_scores(amounts: Array, other: Array) -> AggregateLoss:
    """From the amounts at the `SCORES`, by draw. The `other` way of finding them gauges their error."""
    start = min(0.0, amounts.min(), other.min())

    def table(x: Array) -> SurvivalTable:
        x = np.pad(np.maximum.accumulate(x, axis=1) - start, ((0, 0), (1, 0)))
        s = np.append([1, 1], special.ndtr(-SCORES[1:])) * (x[:, -1:] > 0)
        s[:, -1] = 0
        return SurvivalTable.from_curves(list(zip(x, s, strict=True)), np.zeros(len(x)))

    rows = np.arange(len(amounts))
    return AggregateLoss(table(amounts), rows, table(other), method={"method": "three_cumulants"}, start=start)
