"""The joint risk: a loss that is the sum of dependent parts."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesact.arrivals.base import Process
from bayesact.copulas.base import Copula
from bayesact.copulas.extremes import Independence
from bayesact.distributions.base import Distribution
from bayesact.distributions.occasional import Occasional
from bayesact.distributions.tabulated import Tabulated
from bayesact.errors import InputError, check_whole, suggest
from bayesact.numerics.arrays import Array
from bayesact.numerics.blend import family_labels
from bayesact.numerics.progress import announce
from bayesact.numerics.streams import DEFAULT_SEED, mixed_sample, stream
from bayesact.risks.base import Derived, Risk, check_simulation
from bayesact.risks.collective import Collective, amount_doubts
from bayesact.risks.composition import Composition, check_dependence
from bayesact.risks.cover import Cover, check_cover
from bayesact.risks.single import SingleLoss, cover_to_top
from bayesact.risks.sums import Sums, Terms, default_points, sum_tables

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
        own = min(max(member.draws for member in self._members()), MOST_DRAWS)
        vars(self).update(
            draws=max(own, self.arrivals.draws if self.arrivals else 1), _settles_yearly=not self.arrivals
        )

    def _checked_names(self) -> list[str]:
        if hasattr(self.parts, "_composition"):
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
        whole = self._composition
        amounts: list[Distribution] = list(whole.parts.values())
        if whole.threshold:
            amounts = list(self._sums.tables[1:])
        elif not whole.patterns.all():
            amounts = [Occasional(*pair) for pair in zip(amounts, whole.occurrence.T, strict=True)]
        return replace(self, parts=dict(zip(whole.parts, amounts, strict=True)), dependence=Independence(len(amounts)))

    def sample(self, size: int, *, per_draw: bool = False, seed: int | None = None) -> Array:
        """`size` posterior predictive yearly totals, or with `per_draw` a row of that many for each draw."""
        if isinstance(self.arrivals, Process):
            return self._book.sample(size, per_draw=per_draw, seed=seed)
        rng, whole = stream(self.seed if seed is None else seed, "losses"), self._composition

        def totals(each: int) -> Array:
            return self._terms.pay(np.swapaxes(whole.sample(rng, each), 0, 1))

        return mixed_sample(rng, totals, whole.draws, size, per_draw)

    def sample_parts(self, size: int, *, seed: int | None = None) -> pd.DataFrame:
        """`size` posterior predictive losses before any cover, with a column for each part."""
        rng, size = stream(self.seed if seed is None else seed, "parts"), check_whole("size", size, least=1)
        whole = self._composition.take(np.arange(min(size, self._composition.draws)))
        return pd.DataFrame(whole.sample_mixed(rng, size), columns=list(whole.parts))

    @cached_property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        parts = self.parts if isinstance(self.parts, Mapping) else self._composition.parts
        return tuple(doubt for name, part in parts.items() for doubt in amount_doubts(part, name))

    def _members(self) -> list[Any]:
        own = self.parts.values() if isinstance(self.parts, Mapping) else [self.parts]
        return [*own, *[self.dependence] * bool(self.dependence)]

    def _error_inflation(self) -> float:
        # The leading draws of a longer run are nearer to independent than all of them are.
        own = min(member._efficiency * max(member.draws / MOST_DRAWS, 1) for member in self._members())
        repeats = self.draws / self._composition.draws if self._composition.draws > 1 else 1
        return float(min(min(own, 1) / repeats, self.arrivals._efficiency if self.arrivals else 1) ** -0.5)

    @cached_property
    def _composition(self) -> Composition:
        if isinstance(self.parts, Mapping) and self.dependence:
            whole = Composition.of(self.parts, self.dependence, self.seed)
        else:
            whole = self.parts._composition
            if self.dependence:
                whole = replace(whole, copula=self.dependence._take(np.arange(whole.draws) % self.dependence.draws))
        return whole.take(np.arange(min(whole.draws, MOST_DRAWS)))

    def _with(self, composition: Composition, paths: int) -> "Joint":
        """The same covers and arrivals, on another loss."""
        other = replace(self, parts=composition.parts, dependence=composition.copula, paths=paths)
        vars(other)["_composition"] = composition
        return other

    @cached_property
    def _terms(self) -> Terms:
        covers = [(self.part_covers or {}).get(name) or Cover() for name in self._composition.parts]
        return Terms(covers, self.cover or Cover())

    @cached_property
    def _sums(self) -> Sums:
        """The payment; and with a threshold on the total, which reshapes the parts, each part as recorded."""
        announce("Adding up the parts for each draw")
        whole, count = self._composition, len(self._composition.parts)
        alone = [Terms([Cover() if k == one else None for k in range(count)], Cover()) for one in range(count)]
        terms = [self._terms, *alone * (bool(whole.threshold) and not isinstance(self.parts, Mapping))]
        return sum_tables(whole, terms, self.paths or default_points(whole), self.seed, self.threads)

    @cached_property
    def _book(self) -> Collective:
        options: dict[str, Any] = {"paths": self.paths, "threads": self.threads, "seed": self.seed}
        loss: Tabulated = self._sums.tables[0]
        cover = cover_to_top(loss)
        if self.arrivals:
            return Collective(self.arrivals, loss, cover=cover, method=self.method, **options)
        return SingleLoss.of(loss, cover, **options)

    def _families(self) -> list[Array]:
        whole = self._composition
        return [
            np.resize(labels, self.draws)
            for labels in family_labels(*whole.parts.values(), whole.copula, self.arrivals)
        ]

    def _method(self) -> dict[str, Any]:
        own = {"method": "quasi_monte_carlo", "paths": self._sums.points, "draws": self._composition.draws}
        return self._book._method() | {"sum_of_parts": own} if self.arrivals else own

    def _source(self) -> Risk:
        return self._book
