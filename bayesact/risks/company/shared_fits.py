"""Which of a company's lines use one fit, and those lines restated so that each row holds the same draw of it."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypedDict, runtime_checkable

import numpy as np
from scipy.sparse.csgraph import connected_components

from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.collective.risk import Collective
from bayesact.risks.core.fits import FitLike, Posterior, is_movable, map_fits
from bayesact.risks.core.risk import Risk
from bayesact.risks.reinsurance.reinsured import bare

_OF_THE_SAMPLER = ("draws", "sampler")
_LEADING = 16  # draws that tell one fit from another


class _Provenance(TypedDict, total=False):
    function: str
    data_sha256: str
    settings: Mapping[str, object]
    seed: int


@runtime_checkable
class _Traced(Protocol):
    """A fit, as against known parameters or draws that were taken from a fit."""

    call_record: _Provenance

    def member_fits(self) -> Mapping[str, FitLike]: ...


@runtime_checkable
class _Parametrised(Protocol):
    parameters: Mapping[str, Array]


def groups_of(links: Array) -> list[list[int]]:
    """The lines that a square table of links joins, directly or through others."""
    count, labels = connected_components(links, directed=False)
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]


def _origin(fit: object) -> _Provenance:
    return fit.call_record if isinstance(fit, _Traced) else {}


def _with_members(fit: FitLike) -> list[FitLike]:
    return [fit, *(fit.member_fits().values() if isinstance(fit, _Traced) else ())]


def _varying(fit: FitLike) -> list[Array]:
    """Its parameters that differ from draw to draw."""
    tables = (one.parameters for one in _with_members(fit) if isinstance(one, _Parametrised))
    each = (values for table in tables for _, values in sorted(table.items()))
    return [values for values in each if (values[:_LEADING] != values[0]).any()]


def _call(fit: FitLike) -> str | None:
    """The data and the model that it was fitted with."""
    if not (origin := _origin(fit)):
        return None
    settings = sorted((key, str(value)) for key, value in origin["settings"].items() if key not in _OF_THE_SAMPLER)
    return repr((origin["function"], origin["data_sha256"], settings))


def marks(fit: FitLike) -> set[Hashable]:
    """Two fits with a mark in common have the same draws. Equal draws from other data are a coincidence."""
    origin, varying = _origin(fit), _varying(fit)
    found: set[Hashable] = {id(fit)}
    if varying:
        found.add((origin.get("data_sha256"), *(values[:_LEADING].tobytes() for values in varying)))
    pooled = isinstance(fit, Posterior) and not fit.fitted_alone  # such as the classes of one pooled fit
    if origin and (pooled or not varying):
        found.add((_call(fit), origin["seed"], fit.draws))
    return found


def _sampled_again(fit: FitLike, other: FitLike) -> bool:
    """Of two fits from the same call: whether they are one posterior, under another seed or number of draws."""
    first, second = _varying(fit), _varying(other)
    if (_origin(fit)["seed"], fit.draws) == (_origin(other)["seed"], other.draws):
        return False
    if [one.shape[1:] for one in first] != [one.shape[1:] for one in second]:
        return False
    # One call may fit several classes, which the call alone does not tell apart.
    gaps = (np.abs(np.median(a, 0) - np.median(b, 0)) <= a.std(0) / 2 for a, b in zip(first, second, strict=True))
    return all(gap.all() for gap in gaps)


@dataclass
class _FitRegister:
    """Numbers the fits, and keeps the first of each."""

    firsts: list[FitLike] = field(default_factory=list)
    numbers: dict[Hashable, int] = field(default_factory=dict)
    calls: dict[str | None, list[int]] = field(default_factory=dict)

    def number(self, fit: FitLike) -> int:
        own, call = marks(fit), _call(fit)
        alike = (k for k in self.calls.get(call, ()) if call and _sampled_again(self.firsts[k], fit))
        found = min((self.numbers[mark] for mark in own if mark in self.numbers), default=None)
        if found is None and (found := next(alike, None)) is None:
            found = len(self.firsts)
            self.firsts.append(fit)
            self.calls.setdefault(call, []).append(found)
            self.numbers |= dict.fromkeys(own, found)
        return found

    def first(self, fit: FitLike) -> FitLike:
        """The fit itself, unless it only samples an earlier one again."""
        first = self.firsts[self.number(fit)]
        return fit if marks(first) & marks(fit) else first


def _fits_in(line: Risk) -> list[FitLike]:
    found = []

    def note(fit: FitLike) -> FitLike:
        found.append(fit)
        return fit

    map_fits(line, note)
    return found


def _aligned(lines: Sequence[Risk], register: _FitRegister, seed: int) -> list[Risk]:
    """Each fit gets one order of draws for all these lines.

    Separate fits with one seed have correlated draws, so each is shuffled. Those of one collective risk can stay.
    """
    first = [line for line in lines if isinstance(bare(line), Collective)][:1]
    unshuffled = {register.number(fit) for line in first for fit in _fits_in(line)}

    def order(fit: FitLike, draws: int) -> Array:
        rows = np.arange(draws) % fit.draws
        if fit.draws == 1 or not is_movable(fit) or (number := register.number(fit)) in unshuffled:
            return rows
        return stream(seed, "fit", number).permutation(fit.draws)[rows]

    return [map_fits(line, register.first).in_draw_order(order) for line in lines]


def share_fits(lines: Sequence[Risk], seed: int) -> tuple[list[Risk], Array]:
    """The lines with their draws in step, and for each pair whether they have a fit in common."""
    register = _FitRegister()
    used = [{register.number(one) for fit in _fits_in(line) for one in _with_members(fit)} for line in lines]
    links, found = np.zeros((len(lines), len(lines)), dtype=bool), list(lines)
    for i, j in itertools.combinations(range(len(lines)), 2):
        links[i, j] = links[j, i] = bool(used[i] & used[j]) or (bare(lines[i]) is bare(lines[j]) and lines[i].draws > 1)
    for group in groups_of(links):
        if len({id(bare(lines[k])) for k in group}) > 1:
            for k, line in zip(group, _aligned([lines[k] for k in group], register, seed), strict=True):
                found[k] = line
    return found, links
