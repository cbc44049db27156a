"""A book of policies that a tariff has rated."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import batched
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd
from scipy import sparse

from bayesact.arrivals.families.poisson import NegativeBinomial, Poisson
from bayesact.distributions.base import Replicates
from bayesact.errors import InputError, check_choice, check_level, check_number, warn
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.numerics.threads import map_threads
from bayesact.numerics.types import ColumnLike
from bayesact.risks.aggregate.year_loss_table import SIMULATED_DRAWS
from bayesact.risks.core.aggregate_loss import HALVING_SHARE
from bayesact.risks.core.cover import Cover, check_cover
from bayesact.risks.core.derived import Derived
from bayesact.risks.core.frozen import remembered
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.simulation import Simulation, TakesOptions
from bayesact.risks.portfolio.block import Block
from bayesact.risks.portfolio.books import Book
from bayesact.risks.rating.rated_policies import PaidMoments, Rated
from bayesact.tables import Table

MOST_BINS = 6  # of mean claims; each is split again by the policies' expected counts
REPLICATE_DRAWS = 4
FEW_POLICIES = 100
SPREADS = ("covariance", "mean")


@runtime_checkable
class FittedTariff(Protocol):
    """What `Tariff` needs of a fit from fit_tariff."""

    def rated_policies(self, data: object, exposure: str | float | None) -> Rated: ...

    def plain_figures(
        self, rated: Rated, cover: Cover | None, ours: float, ground_up: float
    ) -> tuple[PlainFigure, ...]: ...


@runtime_checkable
class Valued(Protocol):
    """Such as a measure's `Estimate`."""

    @property
    def value(self) -> float: ...


@dataclass(frozen=True, eq=False)
class Tariff(Derived, TakesOptions):
    """A year's aggregate loss on a book of policies, each with the claims that a fitted tariff expects of it.

    `premiums()` gives each policy's net premium, and its share of the book's loading.

    Parameters
    ----------
    fit : TariffFit
        From `fit_tariff`.
    policies : DataFrame or dict of columns, optional
        With the rating factors; by default the fitted policies.
    exposure : str or float, optional
        A column or a number; by default the fitted column, or 1 if the table has none.
    cover : Cover, optional
        The deductible and limit of each claim.
    method : {"auto", "fft", "monte_carlo"}
        How the aggregate loss is worked out.
    paths, threads : int, optional
        The number of simulated years, and of threads.
    seed : int
        Of any simulation.

    Attributes
    ----------
    draws : int
        The number of posterior draws.
    warnings : tuple of str
        Such as of levels that the fit never saw.

    Examples
    --------
    >>> import bayesact as ba
    >>> policies = ba.read_table("data/simulated_motor.csv")
    >>> counts = {"column": "claims", "family": "poisson"}
    >>> fit = ba.fit_tariff(policies, "area", exposure="exposure", frequency=counts, severity="paid", draws=400)
    >>> book = ba.Tariff(fit, {"area": ["country", "city"]}, exposure=1)
    >>> book.premiums()["expected_claims"].round(1).tolist()
    [0.1, 0.2]
    """

    fit: FittedTariff
    policies: Table | pd.DataFrame | Mapping[str, ColumnLike] | None = None
    _: KW_ONLY
    exposure: str | float | None = None
    cover: Cover | None = None
    method: str = "auto"
    paths: int | None = None
    threads: int | None = None
    seed: int = DEFAULT_SEED

    settles_yearly = True

    def __post_init__(self) -> None:
        if not isinstance(self.fit, FittedTariff):
            raise InputError(f"Tariff takes a fit from fit_tariff, not {self.fit!r}.")
        self._check_options()
        check_cover("cover", self.cover)
        if not isinstance(self.exposure, str | None):
            check_number("exposure", self.exposure, above=0)
        rated = self.rated_policies
        if not rated.exposure.any():
            raise InputError("No policy has any exposure. Check the column.")
        if not rated.squared_cv.any() and not (self.cover or Cover()).is_whole:
            raise InputError("A cover needs the claims' amounts. Fit a severity, or leave the cover out.")
        draws = min(rated.draws, SIMULATED_DRAWS) if self.method == "monte_carlo" else rated.draws
        self._settle(draws=draws, policy_count=len(rated.kind))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        rated, found = self.rated_policies, []
        if not rated.squared_cv.any():
            found.append("The tariff has no severity, so every figure counts claims and is no amount of money.")
        if "idle" in rated.parameters and len(rated.kind) < FEW_POLICIES:
            found.append(
                "The zero-inflated counts are taken as negative binomial with the same mean and variance. For so few "
                "policies, the quantiles of the aggregate loss are rough."
            )
        return (*rated.warnings, *found)

    @cached_property
    def rated_policies(self) -> Rated:
        return self.fit.rated_policies(self.policies, self.exposure)

    def error_inflation(self) -> float:
        return float(self.rated_policies.efficiency**-0.5)

    @cached_property
    def _typical(self) -> Array:
        """By kind: the mean rate and amount, and the amount's least and greatest draw."""

        def work(kinds: Array) -> Array:
            rate, mean = self.rated_policies.at(kinds)
            return np.array([rate.mean(axis=1), mean.mean(axis=1), mean.min(axis=1), mean.max(axis=1)])

        announce("Rating the policies")
        return np.hstack(map_threads(work, self.rated_policies.chunks(), self.threads))

    def _bins(self, fineness: int) -> Array:
        rated, (rates, means) = self.rated_policies, self._typical[:2]
        logs = np.log(means)
        step = max(np.log(1.5), np.ptp(logs) / MOST_BINS * (1 + 1e-9)) / fineness
        # A policy that may well have several claims is lumpy in its own way.
        lumps = rates[rated.kind] * rated.exposure * rated.contagion.mean()
        size = np.floor(np.log(np.maximum(lumps, 1)) / np.log(6) * fineness)
        return pd.factorize(np.floor((logs - logs.min()) / step)[rated.kind] * 1_000 + size, sort=True)[0]

    def _blocks(self, fineness: int, draws: int) -> list[Block]:
        """Each bin is one compound sum that keeps its policies' mean and variance, before any cover."""
        rated, bins = self.rated_policies, self._bins(fineness)
        once, twice = (sparse.csc_array((rated.exposure**k, (bins, rated.kind))) for k in (1, 2))

        def work(kinds: Array) -> Array:
            (rate, mean), own = (values[:, :draws] for values in rated.at(kinds)), slice(kinds[0], kinds[-1] + 1)
            cost, exposure = rate * mean, once[:, own]
            return np.array([exposure @ rate, exposure @ cost, exposure @ (cost * mean), twice[:, own] @ cost**2])

        def run(chunks: tuple[Array, ...]) -> Array:
            return sum(map(work, chunks), np.zeros(1))

        sums = sum(map_threads(run, batched(rated.chunks(), 64), self.threads), np.zeros(1))
        blocks, schedule, overdispersed = [], (self.cover or Cover()).schedule(), rated.contagion.any()
        for policies, count, cost, squares, lumps in zip(np.bincount(bins), *sums, strict=True):
            if count.all():
                size = 1 / np.maximum(rated.contagion[:draws] * lumps / cost**2, 1e-9 / count)
                counts = NegativeBinomial({"rate": count, "size": size}) if overdispersed else Poisson({"rate": count})
                amounts = rated.amounts(cost / count, (1 + rated.squared_cv[:draws]) * squares * count / cost**2 - 1)
                blocks.append(Block(int(policies), count / policies, amounts, schedule, counts=counts))
        return blocks

    @cached_property
    def as_book(self) -> Book:
        return Book(self._blocks(1, self.draws), self.simulation)

    @remembered
    def input_replicates(self) -> Replicates[Risk]:
        """They show the error of binning the policies."""
        plain = Simulation(threads=self.threads, seed=self.seed)
        coarse = Book(self.as_book.first_draws(REPLICATE_DRAWS).blocks, plain)
        return Replicates(coarse, Book(self._blocks(2, REPLICATE_DRAWS), plain), share=HALVING_SHARE, within=0.0)

    def family_of_draws(self) -> list[Array]:
        return [np.isnan(values) * 1 for values in self.rated_policies.parameters.values() if np.isnan(values).any()]

    def delegate(self) -> Risk:
        return self.as_book

    def plain_figures(self) -> tuple[PlainFigure, ...]:
        ground_up = sum(block.policies * block.probability * block.amount.mean() for block in self.as_book.blocks)
        cover = None if (self.cover or Cover()).is_whole else self.cover
        return self.fit.plain_figures(self.rated_policies, cover, float(self.mean().mean()), float(np.mean(ground_up)))

    def premiums(
        self, total: float | Valued | None = None, *, spread: str = "covariance", interval: float = 0.95
    ) -> pd.DataFrame:
        """For each policy: its expected claims, and its net premium with that one's interval.

        `total` is a premium for the whole book. What it holds beyond the net premiums is spread over the policies as
        their `loading`: by each one's "covariance" with the book, parameter risk included, or by "mean".
        """
        check_choice("spread", spread, SPREADS)
        rated, levels = self.rated_policies, [0.5, (1 - check_level("interval", interval)) / 2, (1 + interval) / 2]
        paid = PaidMoments(rated, self.cover or Cover(), self._typical[2].min(), self._typical[3].max())
        swings = self.as_book.mean() - self.as_book.mean().mean()

        def work(kinds: Array) -> Array:
            rate, mean = rated.at(kinds)
            first, second = paid(mean)
            cost = rate * first
            shared = np.einsum("kd,d->k", cost[:, : len(swings)], swings) / len(swings)
            spreads = (rate * second).mean(axis=1) + shared, (cost**2 * rated.contagion).mean(axis=1)
            error = cost.std(axis=1) / np.sqrt(rated.draws) * self.error_inflation()
            return np.vstack([rate.mean(axis=1), cost.mean(axis=1), np.quantile(cost, levels, axis=1), error, *spreads])

        by_kind = np.hstack(map_threads(work, rated.chunks(), self.threads))
        *columns, linear, squared = by_kind[:, rated.kind] * rated.exposure
        names = ("expected_claims", "net_premium", "median", "lower", "upper", "mc_error")
        table = pd.DataFrame({"exposure": rated.exposure} | dict(zip(names, columns, strict=True)), rated.index)
        warn(self.warnings)
        if total is None:
            return table
        premium = check_number("The book's premium", total.value if isinstance(total, Valued) else total)
        shares = linear + squared * rated.exposure if spread == "covariance" else columns[1]
        loading = (premium - columns[1].sum()) * shares / shares.sum()
        return table.assign(loading=loading, premium=columns[1] + loading)
