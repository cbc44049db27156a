"""The joint risk: a loss that is the sum of dependent parts."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesact.arrivals.base import Process
from bayesact.arrivals.tie import Tie
from bayesact.copulas.base import Copula
from bayesact.copulas.extremes import Independence
from bayesact.distributions.base import Distribution
from bayesact.distributions.occasional import Occasional
from bayesact.distributions.tabulated import Tabulated
from bayesact.errors import InputError, check_whole, suggest
from bayesact.numerics.arrays import Array
from bayesact.numerics.blend import family_labels
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import DEFAULT_SEED, mixed_sample, stream
from bayesact.risks.aggregate.dependent_sums import Sums, Terms, default_points, sum_tables
from bayesact.risks.collective.risk import Collective, amount_warnings
from bayesact.risks.collective.single_loss import SingleLoss, cover_to_top
from bayesact.risks.core.burning_cost import PastPayment, Stream, burning_cost
from bayesact.risks.core.cover import Cover, check_cover
from bayesact.risks.core.past_limits import limit_warnings
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.risk import Derived, Risk, check_simulation
from bayesact.risks.joint.composition import Composition, check_dependence, pairing

MOST_DRAWS = 1_000
MOST_PARTS = 100
MOST_VALUES = 2e9  # points times parts, over all draws


@dataclass(frozen=True, eq=False)
class Joint(Derived):
    """A loss that is the sum of `parts`: distributions by name, joined by the copula `dependence`; or a joint fit,
    whose own copula `dependence` then replaces.

    Each part pays under its entry in `part_covers`, and the sum of those payments under `cover`. Without `arrivals`
    there is one such loss, at the end of each year. With them, it is the claim of a collective risk.
    """

    parts: Any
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
        check_simulation(self)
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
        own = min(max(member.draws for member in self.member_fits()), MOST_DRAWS)
        vars(self).update(draws=max(own, self.arrivals.draws if self.arrivals else 1), settles_yearly=not self.arrivals)

    def _checked_names(self) -> list[str]:
        if hasattr(self.parts, "loss_composition"):
            names = list(self.parts.parts)
            if self.dependence is None:
                return names
        elif isinstance(self.parts, Mapping) and all(isinstance(p, Distribution) for p in self.parts.values()):
            names = list(self.parts)
        else:
            raise InputError("Joint takes a fit from fit_joint, or a dict of distributions by name and a copula.")
        if not 2 <= len(names) <= MOST_PARTS:
            raise InputError(f"A joint risk needs from 2 to {MOST_PARTS} parts, not {len(names)}.")
        check_dependence(self.dependence, len(names))
        return names

    def independent(self) -> "Joint":
        """The same risk with independent parts. Each keeps its own distribution, zeros included."""
        whole = self.loss_composition
        amounts: list[Distribution] = list(whole.parts.values())
        if whole.threshold:
            amounts = list(self._sums.tables[1:])
        elif not whole.patterns.all():
            amounts = [Occasional(*pair) for pair in zip(amounts, whole.occurrence.T, strict=True)]
        other = replace(self, parts=dict(zip(whole.parts, amounts, strict=True)), dependence=Independence(len(amounts)))
        vars(other).update(_part_ties={}, tie=None, _counts=self._counts, _stated=self._stated)
        return other

    def sample(self, size: int, *, per_draw: bool = False, seed: int | None = None) -> Array:
        """`size` posterior predictive yearly totals, or with `per_draw` a row of that many for each draw."""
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
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        parts = self.parts if isinstance(self.parts, Mapping) else self.loss_composition.parts
        found = [doubt for name, part in parts.items() for doubt in amount_warnings(part, name)]
        return (*self._limit_warnings, *found, *(self.tie[0].warnings if self.tie else ()))

    @cached_property
    def _limit_warnings(self) -> tuple[str, ...]:
        whole, found = self.cover or Cover(), list[str]()
        for name, part in getattr(self.parts, "parts", self.parts).items():
            own = (self.part_covers or {}).get(name) or Cover()
            cover = replace(own, limit=min(own.width, whole.deductible + whole.width))
            found += limit_warnings(part, cover, f"Past amounts of '{name}'")
        return tuple(found)

    @cached_property
    def _part_ties(self) -> dict[str, Tie[Distribution]]:
        arrivals = self.arrivals if isinstance(self.parts, Mapping) else None
        return {name: arrivals.tied_to(part) for name, part in self.parts.items()} if arrivals else {}

    @cached_property
    def tie(self) -> tuple[Tie[Any], str | None] | None:
        """That of the arrivals to the joint fit; or to the one part that decides which losses were recorded."""
        if not self._part_ties:
            return (self.arrivals.tied_to(self.parts), None) if self.arrivals else None
        ties = self._part_ties
        counts = {name: tie.past.restated if tie.past else 0.0 for name, tie in ties.items()}
        deciding = [name for name, tie in ties.items() if tie.scale is not None or tie.arrivals is not self.arrivals]
        if any(tie.drops_rows for tie in ties.values()):
            deciding += [name for name, part in self.parts.items() if part.fitted_claims]
        name, *others = deciding or list(ties)[:1]
        for other in (other for other in others if abs(counts[other] - counts[name]) > 0.05 * counts[name]):
            raise InputError(
                f"The fits of '{name}' and '{other}' describe different shares of the losses that were counted, so the "
                "number of losses that have both is unknown. Restate the amounts, and fit the parts with fit_joint."
            )
        return ties[name], name

    def plain_figures(self) -> tuple[PlainFigure, ...]:
        terms, paid = self.terms, None
        if (past := getattr(self.parts, "fitted_losses", None)) and not past.grouped:
            paid = PastPayment.of(past, self._pay_rows, terms.whole.deductible)
        elif past and all(cover and cover.is_whole for cover in terms.covers):
            paid = PastPayment.of(past, terms.whole.pay, terms.whole.deductible)
        if self.arrivals:
            return self.as_book.burning_cost(self.tie and self.tie[0].past, paid, self._limit_warnings)
        ours = float(self.mean().mean()) if paid else 0.0
        return tuple(replace(one, footing="for one loss") for one in burning_cost([Stream(1, ours, None, paid)], ours))

    def _pay_rows(self, losses: Array) -> Array:
        """Each row has a loss's parts, or is one amount that they share equally."""
        count = len(self.terms.covers)
        return self.terms.pay(losses.T if losses.ndim == 2 else [losses / count] * count)

    def member_fits(self) -> list[Any]:
        own = self.parts.values() if isinstance(self.parts, Mapping) else [self.parts]
        return [*own, *[self.dependence] * bool(self.dependence)]

    def error_inflation(self) -> float:
        # The leading draws of a longer run are nearer to independent than all of them are.
        own = min(member.efficiency * max(member.draws / MOST_DRAWS, 1) for member in self.member_fits())
        repeats = self.draws / self.loss_composition.draws if self.loss_composition.draws > 1 else 1
        return float(min(min(own, 1) / repeats, self.arrivals.efficiency if self.arrivals else 1) ** -0.5)

    @cached_property
    def priced_parts(self) -> dict[str, Distribution]:
        """A fit that is used twice stays one, so that it keeps one order of draws."""
        priced = {id(self.parts[name]): tie.amounts for name, tie in self._part_ties.items()}
        return {name: priced.get(id(part), part) for name, part in self.parts.items()}

    @cached_property
    def loss_composition(self) -> Composition:
        if isinstance(self.parts, Mapping) and self.dependence:
            whole = Composition.of(self.priced_parts, self.dependence, self.seed)
        else:
            whole = self.parts.loss_composition
            if self.dependence:
                whole = replace(
                    whole, copula=self.dependence.take_draws(np.arange(whole.draws) % self.dependence.draws)
                )
        return whole.take(np.arange(min(whole.draws, MOST_DRAWS)))

    def on_few_draws(self, composition: Composition, paths: int) -> "Joint":
        """The same covers and arrivals, on another loss and for its draws alone."""
        rows = np.arange(composition.draws)
        arrivals = self._counts and self._counts.take_draws(rows % self._counts.draws)
        terms: dict[str, Any] = {"arrivals": arrivals, "method": "auto", "paths": paths}
        other = replace(self, parts=composition.parts, dependence=composition.copula, **terms)
        vars(other).update(loss_composition=composition, _stated=self._stated)
        return other

    @cached_property
    def _stated(self) -> Process | None:
        """The arrivals as a whole, which judge whether a horizon makes sense."""
        return self.tie and self.tie[0].arrivals

    @cached_property
    def terms(self) -> Terms:
        covers = [(self.part_covers or {}).get(name) or Cover() for name in self.loss_composition.parts]
        return Terms(covers, self.cover or Cover())

    @cached_property
    def _sums(self) -> Sums:
        """The payment; and with a threshold on the total, which reshapes the parts, each part as recorded."""
        announce("Adding up the parts for each draw")
        whole, count = self.loss_composition, len(self.loss_composition.parts)
        alone = [Terms([Cover() if k == one else None for k in range(count)], Cover()) for one in range(count)]
        terms = [self.terms, *alone * (bool(whole.threshold) and not isinstance(self.parts, Mapping))]
        return sum_tables(whole, terms, self.paths or default_points(whole), self.seed, self.threads)

    @cached_property
    def _counts(self) -> Process | None:
        """The arrivals, with each draw moved to go with that draw of the parts."""
        if not self.tie or self.tie[0].scale is None:
            return self._stated
        (tie, name), rows = self.tie, np.arange(self.draws)
        own = rows % self.loss_composition.draws
        if name is not None:
            order = pairing([*self.priced_parts.values(), self.dependence], self.loss_composition.draws, self.seed)
            own = order(self.priced_parts[name])[own]
        return tie.counts(rows, own)

    @cached_property
    def as_book(self) -> Collective:
        options: dict[str, Any] = {"paths": self.paths, "threads": self.threads, "seed": self.seed}
        loss: Tabulated = self._sums.tables[0]
        cover = cover_to_top(loss)
        if not self._counts:
            return SingleLoss.of(loss, cover, **options)
        book = Collective(self._counts, loss, cover=cover, method=self.method, **options)
        vars(book)["_stated"] = self._stated
        return book

    def family_of_draws(self) -> list[Array]:
        whole = self.loss_composition
        return [
            np.resize(labels, self.draws)
            for labels in family_labels(*whole.parts.values(), whole.copula, self.arrivals)
        ]

    def method_used(self) -> dict[str, Any]:
        own = {"method": "quasi_monte_carlo", "paths": self._sums.points, "draws": self.loss_composition.draws}
        return self.as_book.method_used() | {"sum_of_parts": own} if self.arrivals else own

    def delegate(self) -> Risk:
        return self.as_book
