"""A measure's answer."""

import html
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from bayesact.errors import warn, warnings_as_html
from bayesact.numerics.arrays import Array, draw_quantiles, frozen
from bayesact.numerics.digits import digits_beside, figure
from bayesact.risks.core.plain_figure import PlainFigure

NOT_TO_BE_USED = "NOT TO BE USED"
DEFAULT_INTERVAL = 0.95
FIGURES = ("value", "median", "lower", "upper", "mc_error", "infinite_share")


def plain_text(plain: PlainFigure) -> str:
    value, error, ours = (
        figure(number, digits) if np.isfinite(number) else str(number)
        for number, digits in ((plain.value, 4), (plain.error, 2), (plain.ours, 4))
    )
    footing = f" ({plain.footing})" if plain.footing else ""
    return f"{plain.method}{footing} {value} ± {error}; the model expects {ours}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """A measure's answer, in two parts that are kept apart. Measures make these; `float` gives the value.

    Parameters
    ----------
    value : float
        The measure of the posterior predictive distribution, with all draws mixed: the number to charge or hold.
    median, lower, upper : float
        The median and the credible interval of the measure computed draw by draw. They say how sure the data are.
    mc_error : float
        The numerical error of `value`.
    infinite_share : float
        The share of the draws in which the measure does not exist. With any, `value` is infinite or NaN.
    interval : float
        The probability of the credible interval.
    draws : numpy.ndarray
        The measure in each posterior draw.
    warnings : tuple of str
        What a reader of the answer should know.
    details : dict
        Figures that only some measures have, such as the `capped_value` beside an infinite one.
    plain : tuple of PlainFigure
        The classical figures for the risk's expected loss, such as the burning cost, each with the model's own.
    usable : bool
        False where the answer rests on a fit that failed its checks.

    Attributes
    ----------
    value, median, lower, upper, mc_error, infinite_share, interval, draws, warnings, details, plain, usable
        As above.

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Collective(ba.process("poisson", rate=[8, 9, 13]), ba.distribution("exponential", mean=1))
    >>> found = ba.mean(book)
    >>> isinstance(found, ba.Estimate), found.value, found.median
    (True, 10.0, 9.0)
    """

    value: float
    median: float
    lower: float
    upper: float
    mc_error: float
    infinite_share: float
    interval: float
    draws: Array
    warnings: tuple[str, ...] = ()
    details: Mapping[str, float] = field(default_factory=dict)
    plain: tuple[PlainFigure, ...] = ()
    usable: bool = True
    retentions_tried: tuple[Array, Array] | None = field(default=None, init=False)  # with ruin at each

    def __repr__(self) -> str:
        shown = {name: getattr(self, name) for name in (*FIGURES, "interval")}
        shown |= {name: self.details[name] for name in ("capped_value", "largest_claim") if name in self.details}
        shown |= {"plain": plain_text(self.plain[0])} if self.plain else {}
        listed = ", ".join(f"{name}={one!r}" for name, one in shown.items())
        return f"{NOT_TO_BE_USED}: " * (not self.usable) + f"Estimate({listed})"

    def __float__(self) -> float:
        return self.value

    def to_frame(self) -> pd.DataFrame:
        """The figures and any details, in one row."""
        return Estimates({"estimate": self}).to_frame()

    def _repr_html_(self) -> str:
        return Estimates({"estimate": self})._repr_html_()

    def texts(self) -> dict[str, str]:
        def text(name: str, number: float | str) -> str:
            if isinstance(number, str) or not np.isfinite(number):
                return str(number)
            if name.endswith("mc_error"):
                return figure(number, 1)
            if name == "infinite_share" or not np.isfinite(self.value + self.mc_error):
                return figure(number, 3)
            return figure(number, digits_beside(number, self.value, self.mc_error))

        return {name: text(name, one) for name, one in self.to_row().items() if one or name != "infinite_share"}

    def to_row(self) -> dict[str, float | str]:
        """The figures, any details and any status, by name."""
        status = {} if self.usable else {"status": NOT_TO_BE_USED}
        return {name: getattr(self, name) for name in FIGURES} | dict(self.details) | status

    @classmethod
    def from_draws(
        cls,
        value: float,
        draws: Array,
        mc_error: float,
        interval: float,
        warnings: Iterable[str],
        infinite_share: float = 0.0,
        details: Mapping[str, float] | None = None,
    ) -> Self:
        """The estimate with the median and interval of its draws. It issues its warnings."""
        ordered = np.where(np.isnan(draws), np.inf, draws)
        quantiles = draw_quantiles(ordered, [0.5, (1 - interval) / 2, (1 + interval) / 2])
        median, lower, upper = np.full(3, np.nan) if np.isnan(draws).all() else quantiles
        warn(warnings := tuple(warnings))
        return cls(
            value=float(value),
            median=float(median),
            lower=float(lower),
            upper=float(upper),
            mc_error=float(mc_error),
            infinite_share=float(infinite_share),
            interval=interval,
            draws=frozen(draws),
            warnings=warnings,
            details=dict(details or {}),
        )


class Estimates[K](dict[K, Estimate]):
    """Several estimates, by name or by (capital, years)."""

    def changed(self, change: Callable[[K, Estimate], Estimate]) -> "Estimates[K]":
        return Estimates({key: change(key, one) for key, one in self.items()})

    def to_frame(self) -> pd.DataFrame:
        """A row for each."""
        return pd.DataFrame([one.to_row() for one in self.values()], pd.Index(list(self)))

    def _repr_html_(self) -> str:
        table = pd.DataFrame([one.texts() for one in self.values()], pd.Index(list(self))).to_html(na_rep="")
        plain = dict.fromkeys(plain_text(figures) for one in self.values() for figures in one.plain)
        table += "".join(f"<p>{html.escape(text)}</p>" for text in plain)
        return table + warnings_as_html(dict.fromkeys(text for one in self.values() for text in one.warnings))


type Answer = Estimate | Estimates[str] | Estimates[tuple[float, float]]


def by_key(found: Answer) -> dict[object, Estimate]:
    return {None: found} if isinstance(found, Estimate) else dict(found.items())


def each_changed(found: Answer, change: Callable[[object, Estimate], Estimate]) -> Answer:
    return change(None, found) if isinstance(found, Estimate) else found.changed(change)
