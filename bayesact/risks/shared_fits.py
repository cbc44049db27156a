"""Which of a company's lines use one fit, and those lines restated so that each row holds the same draw of it."""

import copy
import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from bayesact.numerics.arrays import Array
from bayesact.numerics.streams import stream
from bayesact.risks.base import Risk
from bayesact.risks.collective import Collective
from bayesact.risks.group import Chance, Economy, Group
from bayesact.risks.reinsured import bare

_OF_A_GROUP = ("_chance", "severity", "damage", "sum_insured", "dependence", "_fit")
_OF_THE_SAMPLER = ("draws", "sampler")
_LEADING = 16  # draws that tell one fit from another


def groups_of(links: Array) -> list[list[int]]:
    """The lines that a square table of links joins, directly or through others."""
    count, labels = connected_components(links, directed=False)
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]


def _changed(holder: Any, change: Callable[[Any], Any]) -> Any:
    """The holder with `change` applied to all in it that has draws; the very same object where nothing changes."""

    def new(items: Mapping[Any, Any]) -> dict[Any, Any]:
        return {key: found for key, item in items.items() if (found := _changed(item, change)) is not item}

    if isinstance(holder, Mapping):
        return {**holder, **found} if (found := new(holder)) else holder
    if isinstance(holder, list | tuple):
        found = new(dict(enumerate(holder)))
        return [found.get(place, item) for place, item in enumerate(holder)] if found else holder
    if isinstance(holder, Group | Economy):
        if found := new({name: getattr(holder, name, None) for name in _OF_A_GROUP}):
            holder = copy.copy(holder)
            vars(holder).update(found)
            vars(holder)["probability" if isinstance(holder, Group) else "unfavourable"] = holder._chance
        return holder
    if isinstance(holder, Risk):
        found = new({one.name: getattr(holder, one.name) for one in fields(holder)}) if is_dataclass(holder) else {}
        return replace(holder, **found) if found else holder  # type: ignore[type-var]
    draws = getattr(holder, "draws", 1)
    return change(holder) if isinstance(draws, int | np.integer) and draws > 1 else holder


def _with_members(fit: Any) -> list[Any]:
    return [fit, *(fit._members().values() if hasattr(fit, "_members") else ())]


def _drawn(fit: Any) -> list[Array]:
    """Its parameters that differ from draw to draw."""
    each = (values for one in _with_members(fit) for _, values in sorted(getattr(one, "parameters", {}).items()))
    return [values for values in each if (values[:_LEADING] != values[0]).any()]


def _call(fit: Any) -> str | None:
    """The data and the model that it was fitted with."""
    if not (origin := getattr(fit, "_provenance", None)):
        return None
    settings = sorted((key, str(value)) for key, value in origin["settings"].items() if key not in _OF_THE_SAMPLER)
    return repr((origin["function"], origin["data_sha256"], settings))


def marks(fit: Any) -> set[Hashable]:
    """Two fits with a mark in common have the same draws. Equal draws from other data are a coincidence."""
    origin, drawn = getattr(fit, "_provenance", {}), _drawn(fit)
    found: set[Hashable] = {id(fit)}
    if drawn:
        found.add((origin.get("data_sha256"), *(values[:_LEADING].tobytes() for values in drawn)))
    if origin and not (drawn and getattr(fit, "_fitted_alone", True)):  # such as the classes of one pooled fit
        found.add((_call(fit), origin["seed"], fit.draws))
    return found


def _sampled_again(fit: Any, other: Any) -> bool:
    """Of two fits from the same call: whether they are one posterior, under another seed or number of draws."""
    first, second = _drawn(fit), _drawn(other)
    if (fit._provenance["seed"], fit.draws) == (other._provenance["seed"], other.draws):
        return False
    if [one.shape[1:] for one in first] != [one.shape[1:] for one in second]:
        return False
    # One call may fit several classes, which the call alone does not tell apart.
    gaps = (np.abs(np.median(a, 0) - np.median(b, 0)) <= a.std(0) / 2 for a, b in zip(first, second, strict=True))
    return all(gap.all() for gap in gaps)


@dataclass
class _Register:
    """Numbers the fits, and keeps the first of each."""

    firsts: list[Any] = field(default_factory=list)
    numbers: dict[Hashable, int] = field(default_factory=dict)
    calls: dict[str | None, list[int]] = field(default_factory=dict)

    def number(self, fit: Any) -> int:
        own, call = marks(fit), _call(fit)
        alike = (k for k in self.calls.get(call, ()) if call and _sampled_again(self.firsts[k], fit))
        found = min((self.numbers[mark] for mark in own if mark in self.numbers), default=None)
        if found is None and (found := next(alike, None)) is None:
            found = len(self.firsts)
            self.firsts.append(fit)
            self.calls.setdefault(call, []).append(found)
            self.numbers |= dict.fromkeys(own, found)
        return found

    def first(self, fit: Any) -> Any:
        """The fit itself, unless it only samples an earlier one again."""
        first = self.firsts[self.number(fit)]
        return fit if marks(first) & marks(fit) else first


def _fits_in(line: Risk) -> list[Any]:
    found: list[Any] = []
    _changed(line, lambda fit: found.append(fit) or fit)  # type: ignore[func-returns-value]
    return found


def _aligned(lines: Sequence[Risk], register: _Register, seed: int) -> list[Risk]:
    """Each fit gets one order of draws for all these lines.

    Separate fits with one seed have correlated draws, so each is shuffled; but one collective risk, and any whose
    counts and amounts go together, can stay as it is.
    """
    collective = [_fits_in(line) for line in lines if isinstance(bare(line), Collective)]
    kept = collective[:1] + [fits for fits in collective if any(_call(f) and not f._fitted_alone for f in fits)]
    upright = {register.number(fit) for fits in kept for fit in fits}

    def placed(line: Risk) -> Risk:
        def in_order(given: Any) -> Any:
            fit, number = register.first(given), register.number(given)
            movable = getattr(fit, "_fitted_alone", False) and (hasattr(fit, "_take") or isinstance(fit, Chance))
            if not movable or (number in upright and isinstance(bare(line), Collective)):
                return fit
            rows = np.arange(fit.draws) if number in upright else stream(seed, "fit", number).permutation(fit.draws)
            # What is taken no longer counts as fitted alone, so the line does not shuffle it again.
            taken = Chance(fit._values[rows]) if isinstance(fit, Chance) else fit._take(rows)
            taken._efficiency = fit._efficiency
            return taken

        return _changed(line, in_order)

    return [placed(line) for line in lines]


def share_fits(lines: Sequence[Risk], seed: int) -> tuple[list[Risk], Array]:
    """The lines with their draws in step, and for each pair whether they have a fit in common."""
    register = _Register()
    used = [{register.number(one) for fit in _fits_in(line) for one in _with_members(fit)} for line in lines]
    links, found = np.zeros((len(lines), len(lines)), dtype=bool), list(lines)
    for i, j in itertools.combinations(range(len(lines)), 2):
        links[i, j] = links[j, i] = bool(used[i] & used[j]) or (bare(lines[i]) is bare(lines[j]) and lines[i].draws > 1)
    for group in groups_of(links):
        if len({id(bare(lines[k])) for k in group}) > 1:
            for k, line in zip(group, _aligned([lines[k] for k in group], register, seed), strict=True):
                found[k] = line
    return found, links
