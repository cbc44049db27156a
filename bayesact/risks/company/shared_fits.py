"""Which of a company's lines use one fit, and those lines restated so that each row holds the same draw of it."""

import copy
import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import partial, singledispatch
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.collective.risk import Collective
from bayesact.risks.core.risk import Risk
from bayesact.risks.crop.risk import Crop
from bayesact.risks.joint.composition import Composition
from bayesact.risks.joint.risk import Joint
from bayesact.risks.portfolio.group import Chance, Economy, Group
from bayesact.risks.portfolio.individual import Individual
from bayesact.risks.reinsurance.reinsured import Reinsured, bare

_OF_A_GROUP = ("chance", "severity", "damage", "sum_insured", "dependence", "source_fit")
_OF_THE_SAMPLER = ("draws", "sampler")
_LEADING = 16  # draws that tell one fit from another

type Order = Callable[..., Array]  # of a fit and a number of `draws`: which of its own goes in each place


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
            vars(holder)["probability" if isinstance(holder, Group) else "unfavourable"] = holder.chance
        return holder
    if isinstance(holder, Risk):
        found = new({one.name: getattr(holder, one.name) for one in fields(holder)}) if is_dataclass(holder) else {}
        return replace(holder, **found) if found else holder  # type: ignore[type-var]
    draws = getattr(holder, "draws", 1)
    return change(holder) if isinstance(draws, int | np.integer) and draws > 1 else holder


def _with_members(fit: Any) -> list[Any]:
    return [fit, *(fit.member_fits().values() if hasattr(fit, "member_fits") else ())]


def _drawn(fit: Any) -> list[Array]:
    """Its parameters that differ from draw to draw."""
    each = (values for one in _with_members(fit) for _, values in sorted(getattr(one, "parameters", {}).items()))
    return [values for values in each if (values[:_LEADING] != values[0]).any()]


def _call(fit: Any) -> str | None:
    """The data and the model that it was fitted with."""
    if not (origin := getattr(fit, "call_record", None)):
        return None
    settings = sorted((key, str(value)) for key, value in origin["settings"].items() if key not in _OF_THE_SAMPLER)
    return repr((origin["function"], origin["data_sha256"], settings))


def marks(fit: Any) -> set[Hashable]:
    """Two fits with a mark in common have the same draws. Equal draws from other data are a coincidence."""
    origin, drawn = getattr(fit, "call_record", {}), _drawn(fit)
    found: set[Hashable] = {id(fit)}
    if drawn:
        found.add((origin.get("data_sha256"), *(values[:_LEADING].tobytes() for values in drawn)))
    if origin and not (drawn and getattr(fit, "fitted_alone", True)):  # such as the classes of one pooled fit
        found.add((_call(fit), origin["seed"], fit.draws))
    return found


def _sampled_again(fit: Any, other: Any) -> bool:
    """Of two fits from the same call: whether they are one posterior, under another seed or number of draws."""
    first, second = _drawn(fit), _drawn(other)
    if (fit.call_record["seed"], fit.draws) == (other.call_record["seed"], other.draws):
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


def _fits_in(line: Risk | None) -> list[Any]:
    found: list[Any] = []
    _changed(line, lambda fit: found.append(fit) or fit)  # type: ignore[func-returns-value]
    return found


@singledispatch
def _in_order(risk: Risk, order: Order) -> Risk:
    """The risk with each fit's draws in this order. One that rests on a single fit has them in the fit's own."""
    return risk


@_in_order.register
def _reinsured(risk: Reinsured, order: Order) -> Risk:
    return risk if (inner := _in_order(risk.risk, order)) is risk.risk else replace(risk, risk=inner)


@_in_order.register
def _collective(risk: Collective, order: Order) -> Risk:
    counts, amounts = order(risk.arrivals, risk.draws), order(risk.severity, risk.draws)
    if all(np.array_equal(rows, np.arange(risk.draws) % (rows.max() + 1)) for rows in (counts, amounts)):
        return risk
    other, tie = replace(risk), risk.tie
    paid = replace(risk.payments, arrivals=tie.counts(counts, amounts), severity=tie.amounts.take_draws(amounts))
    vars(other).update(tie=tie, payments=paid)
    return other


@_in_order.register
def _individual(risk: Individual, order: Order) -> Risk:
    other = replace(risk)
    vars(other).update(count_growth=risk.count_growth, _order=partial(order, draws=other.draws))
    return other


@_in_order.register
def _joint(risk: Joint, order: Order) -> Risk:
    other, draws = replace(risk), risk.loss_composition.draws
    if isinstance(risk.parts, Mapping) and risk.dependence:
        parts = {name: part.take_draws(order(risk.parts[name], draws)) for name, part in risk.priced_parts.items()}
        vars(other)["loss_composition"] = Composition.always(
            parts, risk.dependence.take_draws(order(risk.dependence, draws))
        )
    if risk.tie:
        tie, name = risk.tie
        amounts = np.arange(draws) if name is None else order(risk.parts[name], draws)
        vars(other)["_counts"] = tie.counts(order(risk.arrivals, risk.draws), np.resize(amounts, risk.draws))
    return other


@_in_order.register
def _crop(risk: Crop, order: Order) -> Risk:
    """What is taken from a fit no longer counts as fitted alone, so the crop does not shuffle it again."""
    return _changed(risk, lambda fit: fit.take_draws(order(fit, fit.draws)) if _is_movable(fit) else fit)


def _is_movable(fit: Any) -> bool:
    return getattr(fit, "fitted_alone", False) and (hasattr(fit, "take_draws") or isinstance(fit, Chance))


def _aligned(lines: Sequence[Risk], register: _Register, seed: int) -> list[Risk]:
    """Each fit gets one order of draws for all these lines.

    Separate fits with one seed have correlated draws, so each is shuffled. Those of one collective risk can stay.
    """
    first = next((line for line in lines if isinstance(bare(line), Collective)), None)
    unshuffled = {register.number(fit) for fit in _fits_in(first)}

    def order(fit: Any, draws: int) -> Array:
        rows = np.arange(draws) % fit.draws
        if fit.draws == 1 or not _is_movable(fit) or (number := register.number(fit)) in unshuffled:
            return rows
        return stream(seed, "fit", number).permutation(fit.draws)[rows]

    return [_in_order(_changed(line, register.first), order) for line in lines]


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
