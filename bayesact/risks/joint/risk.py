"""The joint risk: a loss that is the sum of dependent parts."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd

from bayesact.arrivals.base import Process, Tie
from bayesact.copulas.base import Copula
from bayesact.copulas.families.extremes import Independence
from bayesact.distributions.base import Distribution
from bayesact.distributions.occasional import Occasional
from bayesact.distributions.past_claims import PastClaims
from bayesact.errors import InputError, check_whole, suggest
from bayesact.numerics.arrays import Array
from bayesact.numerics.drawn import family_labels
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import DEFAULT_SEED, mixed_sample, stream
from bayesact.numerics.types import JsonTable
from bayesact.risks.collective.risk import Collective, TiedCounts
from bayesact.risks.collective.single_loss import SingleLoss, cover_to_top
from bayesact.risks.core.amount_warnings import amount_warnings, limit_warnings
from bayesact.risks.core.burning_cost import Experience, PastPayment, burning_cost
from bayesact.risks.core.capping import capped_cover
from bayesact.risks.core.cover import Cover, check_cover
from bayesact.risks.core.derived import Derived
from bayesact.risks.core.fits import DrawOrder, FitLike, pairing
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.risk import Capped, Risk
from bayesact.risks.core.simulation import TakesOptions
from bayesact.risks.joint.composition import Composition, check_dependence
from bayesact.risks.joint.dependent_sums import JointCover, Sums, default_points, sum_tables

MOST_DRAWS = 1_000
MOST_PARTS = 100
MOST_VALUES = 2e9  # points times parts, over all draws


@runtime_checkable
class FittedLoss(FitLike, Protocol):
    """What a joint risk needs of a fit from fit_joint."""

    @property
    def parts(self) -> Mapping[str, Distribution]: ...
    @property
    def loss_composition(self) -> Composition: ...
    @property
    def fitted_losses(self) -> PastClaims | None: ...
    @property
    def efficiency(self) -> float: ...


@dataclass(frozen=True, eq=False)
class Joint(Derived, TakesOptions):
    """A loss that is the sum of dependent parts, such as damage to a building and to its contents.

    Parameters
    ----------
    parts : JointFit or dict of str to Distribution
        A fit from `fit_joint`, or from 2 to 100 distributions by name.
    dependence : Copula, optional
        Joins the parts, in their order. Distributions need it, and it replaces a fit's own.
    arrivals : Process, optional
        With them, the loss is the claim of a collective risk. Without, there is one loss at the end of each year.
    cover : Cover, optional
        Applies to the sum of what is paid on the parts.
    part_covers : dict of str to Cover, optional
        Each applies to the part of that name.
    method : {"auto", "fft", "monte_carlo"}
        How a year's claims are added up, where there are arrivals.
    paths : int, optional
        Points of the copula over all draws, and simulated years or ruin paths. By default the accuracy decides.
    threads : int, optional
        How many threads may be used. It changes no answer.
    seed : int
        Of all simulation.

    Attributes
    ----------
    draws : int
        The number of posterior draws; 1 for known parameters.
    warnings : tuple of str
        Every estimate repeats them.

    Examples
    --------
    >>> import bayesact as ba
    >>> parts = {name: ba.distribution("exponential", mean=10) for name in ("building", "contents")}
    >>> risk = ba.Joint(parts, ba.copula("gumbel", kendall=0.5), paths=100_000)
    >>> [round(ba.var(one, 0.9).value) for one in (risk, risk.independent())]
    [44, 39]
    """

    parts: Mapping[str, Distribution] | FittedLoss
    dependence: Copula | None = None
    _: KW_ONLY
    arrivals: Process | None = None
    cover: Cover | None = None
    part_covers: Mapping[str, Cover] | None = None
    method: str = "auto"
    paths: int | None = None
    threads: int | None = None
    seed: int = DEFAULT_SEED

    def __post_init__(self) -> None:
        self._check_options()
        names = self._checked_names()
        if not isinstance(self.arrivals, Process | None):
            raise InputError(f"arrivals must come from fit_arrivals or process, not {self.arrivals!r}.")
        if self.arrivals is None and self.method == "fft":
            raise InputError("The method 'fft' adds up a year's claims, so it needs arrivals. Use 'auto'.")
        check_cover("cover", self.cover)
        if not isinstance(self.part_covers, Mapping | None):
            raise InputError("part_covers must map the names of parts to their covers.")
        for name, cover in (self.part_covers or {}).items():
            if name not in names:
                raise InputError(f"part_covers names '{name}', which is no part. {suggest(name, names)}")
            check_cover(f"The cover of '{name}'", cover)
        if (self.paths or 0) * len(names) > MOST_VALUES:
            raise InputError(f"paths times parts is past the limit of {MOST_VALUES:.0e}. Ask for fewer paths.")
        own = min(max(member.draws for member in self._members), MOST_DRAWS)
        self._settle(draws=max(own, self.arrivals.draws if self.arrivals else 1), settles_yearly=not self.arrivals)

    def _checked_names(self) -> list[str]:
        stated = isinstance(self.parts, Mapping) and all(isinstance(p, Distribution) for p in self.parts.values())
        if not stated and not self._fit:
            raise InputError("Joint takes a fit from fit_joint, or a dict of distributions by name and a copula.")
        names = list(self._parts)
        if stated or self.dependence is not None:
            if not 2 <= len(names) <= MOST_PARTS:
                raise InputError(f"A joint risk needs from 2 to {MOST_PARTS} parts, not {len(names)}.")
            check_dependence(self.dependence, len(names))
        return names

    @cached_property
    def _fit(self) -> FittedLoss | None:
        return self.parts if isinstance(self.parts, FittedLoss) else None

    @property
    def _parts(self) -> Mapping[str, Distribution]:
        return self.parts if isinstance(self.parts, Mapping) else self.parts.parts

    @property
    def _members(self) -> list[FittedLoss | Distribution | Copula]:
        return [*([self._fit] if self._fit else self._parts.values()), *filter(None, [self.dependence])]

    def independent(self) -> "Joint":
        """The same risk with independent parts. Each keeps its own distribution, zeros included."""
        whole = self.loss_composition
        amounts: list[Distribution] = list(whole.parts.values())
        if whole.threshold:
            amounts = list(self._sums.tables[1:])
        elif not whole.patterns.all():
            amounts = [Occasional(*pair) for pair in zip(amounts, whole.occurrence.T, strict=True)]
        parts, counts = dict(zip(whole.parts, amounts, strict=True)), self._counts
        counts = counts and TiedCounts(counts.paired, counts.whole)
        return self.copy_with(parts=parts, dependence=Independence(len(parts)), _ties={}, _counts=counts)

    def sample(self, size: int, *, per_draw: bool = False, seed: int | None = None) -> Array:
        """`size` posterior predictive aggregate losses, or with `per_draw` a row of that many for each draw."""
        if isinstance(self.arrivals, Process):
            return self.as_book.sample(size, per_draw=per_draw, seed=seed)
        rng, whole = stream(self.seed if seed is None else seed, "losses"), self.loss_composition

        def totals(each: int) -> Array:
            return self.terms.pay(np.swapaxes(whole.sample(rng, each), 0, 1))

        return mixed_sample(rng, totals, whole.draws, size, per_draw)

    def sample_parts(self, size: int, *, seed: int | None = None) -> pd.DataFrame:
        """`size` posterior predictive losses before any cover, with a column for each part."""
        rng, size = stream(self.seed if seed is None else seed, "parts"), check_whole("size", size, least=1)
        whole = self.loss_composition.take(np.arange(min(size, self.loss_composition.draws)))
        return pd.DataFrame(whole.sample_mixed(rng, size), columns=list(whole.parts))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        parts = self.loss_composition.parts if self._fit else self._parts
        found = [text for name, part in parts.items() for text in amount_warnings(part, name)]
        return (*self._limit_warnings, *found, *(self._counts.warnings if self._counts else ()))

    @cached_property
    def _limit_warnings(self) -> tuple[str, ...]:
        whole, found = self.cover or Cover(), list[str]()
        for name, part in self._parts.items():
            own = (self.part_covers or {}).get(name) or Cover()
            cover = replace(own, limit=min(own.width, whole.deductible + whole.width))
            found += limit_warnings(part, cover, f"Past amounts of '{name}'")
        return tuple(found)

    @cached_property
    def _ties(self) -> dict[str, Tie[Distribution]]:
        """Those of the arrivals to each part that was fitted by itself."""
        arrivals = None if self._fit else self.arrivals
        return {name: arrivals.tied_to(part) for name, part in self._parts.items()} if arrivals else {}

    def _deciding_part(self) -> str:
        """The one whose fit decides which losses were recorded."""
        ties = self._ties
        counts = {name: tie.past.restated if tie.past else 0.0 for name, tie in ties.items()}
        deciding = [name for name, tie in ties.items() if tie.scale is not None or tie.arrivals is not self.arrivals]
        if any(tie.drops_rows for tie in ties.values()):
            deciding += [name for name, part in self._parts.items() if part.fitted_claims]
        name, *others = deciding or list(ties)[:1]
        if unlike := [other for other in others if abs(counts[other] - counts[name]) > 0.05 * counts[name]]:
            raise InputError(
                f"The fits of '{name}' and '{unlike[0]}' describe different shares of the losses that were counted, so "
                "the number of losses that have both is unknown. Restate the amounts, and fit the parts with fit_joint."
            )
        return name

    def _counts_in(self, order: DrawOrder | None) -> TiedCounts | None:
        """With each draw moved to go with that draw of the parts. Without an `order`, the arrivals keep their own."""
        if self.arrivals is None:
            return None
        name = self._deciding_part() if self._ties else None
        tie = self.arrivals.tied_to(self.parts) if name is None else self._ties[name]
        paired = tie.arrivals
        if order or tie.scale is not None:
            draws = self.loss_composition.draws
            own = np.arange(draws) if name is None else (order or self._order)(self._parts[name], draws)
            rows = order(self.arrivals, self.draws) if order else np.arange(self.draws)
            paired = tie.counts(rows, np.resize(own, self.draws))
        return TiedCounts(paired, tie.arrivals, tie.past, tie.warnings)

    @cached_property
    def _counts(self) -> TiedCounts | None:
        return self._counts_in(None)

    def derived_fits(self) -> tuple[object, ...]:
        return (self._counts.whole,) if self._counts else ()

    def plain_figures(self) -> tuple[PlainFigure, ...]:
        terms, paid = self.terms, None
        if (past := self._fit.fitted_losses if self._fit else None) and not past.grouped:
            paid = PastPayment.of(past, self._pay_rows, terms.whole.deductible)
        elif past and all(cover and cover.is_whole for cover in terms.covers):
            paid = PastPayment.of(past, terms.whole.pay, terms.whole.deductible)
        if self.arrivals:
            return self.as_book.burning_cost(paid, self._limit_warnings)
        ours = float(self.mean().mean()) if paid else 0.0
        figures = burning_cost([Experience(1, ours, None, paid)], ours)
        return tuple(replace(one, footing="for one loss") for one in figures)

    def _pay_rows(self, losses: Array) -> Array:
        """Each row has a loss's parts, or is one amount that they share equally."""
        count = len(self.terms.covers)
        return self.terms.pay(losses.T if losses.ndim == 2 else [losses / count] * count)

    def error_inflation(self) -> float:
        # The leading draws of a longer run are nearer to independent than all of them are.
        own = min(member.efficiency * max(member.draws / MOST_DRAWS, 1) for member in self._members)
        repeats = self.draws / self.loss_composition.draws if self.loss_composition.draws > 1 else 1
        return float(min(min(own, 1) / repeats, self.arrivals.efficiency if self.arrivals else 1) ** -0.5)

    @cached_property
    def _order(self) -> DrawOrder:
        return pairing(self._members, self.seed)

    def _joined(self, dependence: Copula, order: DrawOrder, draws: int) -> Composition:
        """Parts that were stated or fitted one by one, each in the money of the year priced."""
        priced = dict(self._parts) | {name: tie.amounts for name, tie in self._ties.items()}
        parts = {name: priced[name].take_draws(order(part, draws)) for name, part in self._parts.items()}
        return Composition.always(parts, dependence.take_draws(order(dependence, draws)))

    @cached_property
    def loss_composition(self) -> Composition:
        if self._fit is None:
            assert self.dependence is not None
            whole = self._joined(self.dependence, self._order, max(member.draws for member in self._members))
        else:
            whole = self._fit.loss_composition
            if copula := self.dependence:
                whole = replace(whole, copula=copula.take_draws(np.arange(whole.draws) % copula.draws))
        return whole.take(np.arange(min(whole.draws, MOST_DRAWS)))

    def in_draw_order(self, order: DrawOrder) -> Self:
        whole = self.loss_composition
        if self.dependence and not self._fit:
            whole = self._joined(self.dependence, order, whole.draws)
        return self.copy_with(loss_composition=whole, _counts=self._counts_in(order))

    def under_cap(self, attachment: float = 0.0) -> Capped | None:
        found = capped_cover(self.cover, self._parts.values(), attachment)
        return found and Capped(replace(self, cover=found[0]), found[1])

    def on_few_draws(self, composition: Composition, paths: int) -> "Joint":
        """The same covers and arrivals, on another loss and for its draws alone."""
        counts = self._counts and self._counts.take(np.arange(composition.draws))
        loss = {"parts": composition.parts, "dependence": composition.copula, "loss_composition": composition}
        return self.copy_with(**loss, arrivals=counts and counts.paired, _counts=counts, method="auto", paths=paths)

    def with_process(self, arrivals: Process, draws: int) -> Collective:
        """The same loss under other arrivals, on so many draws."""
        rows = np.arange(draws)
        counts = TiedCounts(arrivals.tied_to(self.parts).counts(rows, rows), arrivals)
        return self.as_book.with_counts(counts, method="fft").leading(draws)

    @cached_property
    def terms(self) -> JointCover:
        covers = [(self.part_covers or {}).get(name) or Cover() for name in self.loss_composition.parts]
        return JointCover(covers, self.cover or Cover())

    @cached_property
    def _sums(self) -> Sums:
        """The payment; and with a threshold on the total, which reshapes the parts, each part as recorded."""
        announce("Adding up the parts for each draw")
        whole, count = self.loss_composition, len(self.loss_composition.parts)
        alone = [JointCover([Cover() if k == one else None for k in range(count)], Cover()) for one in range(count)]
        terms = [self.terms, *alone * (bool(whole.threshold) and self._fit is not None)]
        return sum_tables(whole, terms, self.paths or default_points(whole), self.seed, self.threads)

    @cached_property
    def as_book(self) -> Collective:
        """The collective risk whose claim is the sum of the parts."""
        loss = self._sums.tables[0]
        if not self._counts:
            return SingleLoss.of(loss, cover_to_top(loss), paths=self.paths, threads=self.threads, seed=self.seed)
        book = Collective(self._counts.paired, loss, cover=cover_to_top(loss), **self.simulation.options())
        return book.with_counts(self._counts)

    def family_of_draws(self) -> list[Array]:
        whole = self.loss_composition
        each = family_labels(*whole.parts.values(), whole.copula, self.arrivals)
        return [np.resize(labels, self.draws) for labels in each]

    def method_used(self) -> JsonTable:
        draws = self.loss_composition.draws
        own: JsonTable = {"method": "quasi_monte_carlo", "paths": self._sums.points, "draws": draws}
        return self.as_book.method_used() | {"sum_of_parts": own} if self.arrivals else own

    def delegate(self) -> Risk:
        return self.as_book
