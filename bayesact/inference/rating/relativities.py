"""The rows of a tariff's table of relativities: every level, band and cell, with the exposure that falls in it."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import pandas as pd

from bayesact.inference.rating.design import MISSING, Design, Factor, Reading, band_names
from bayesact.inference.rating.expressions import Columns
from bayesact.numerics.arrays import Array

type Level = str | float

PREMIUM = "premium"  # the part that is the frequency times the severity
POINTS_ON_A_CURVE = 21
MOST_CELLS = 2_000  # of an interaction, beyond which those with no policy are not listed


@dataclass(frozen=True)
class Levels:
    """One variable's rows. Row k is worked out with the variable at `values[k]`, and policy i is in `places[i]`."""

    labels: Sequence[Level]
    values: Sequence[Level]
    places: Array


class LevelTable(TypedDict):
    """The rows of one variable, or of the cells of an interaction, as a fit saves them."""

    part: str
    factor: str
    levels: Sequence[Level]
    at: dict[str, list[Level]]  # each variable's value in each row
    exposure: Array


class Tabulation(TypedDict):
    bases: dict[str, Level]  # the base policy
    tables: list[LevelTable]


class ExposureByPoint(TypedDict):
    """How older files hold a column's exposure."""

    base: Level
    values: Sequence[Level]
    exposure: Array


@dataclass(frozen=True)
class _BasePolicies:
    """So many copies of the base policy, with some of its variables changed."""

    bases: Mapping[str, Level]
    varied: Mapping[str, Sequence[Level]]
    size: int

    def __len__(self) -> int:
        return self.size

    def labels(self, name: str) -> pd.Series:
        return pd.Series(self.varied[name] if name in self.varied else [self.bases[name]] * self.size, dtype=object)

    def numbers(self, name: str) -> pd.Series:
        return pd.to_numeric(self.labels(name), errors="coerce").astype(float)


def _is_derived(factor: Factor) -> bool:
    """Whether it has levels that come from arithmetic, as bands(value / 1000, 5) does."""
    return bool(factor.levels) and factor.expression.column is None


def _is_named(factor: Factor) -> bool:
    """Whether its levels are what a column holds."""
    return bool(factor.levels and factor.expression.column) and factor.expression.kind != "bands"


def _edges(factors: Sequence[Factor]) -> list[float]:
    return sorted({edge for one in factors for edge in one.expression.edges})


def _listed(factors: Sequence[Factor], rows: Columns) -> Levels:
    """The levels of the policies, then any that only a file of claims has; or every band, even an empty one."""
    first = factors[0]
    codes, names = first.read(rows)
    if first.expression.kind == "bands":
        labels = [*band_names(first.expression.edges), *[MISSING] * (MISSING in names)]
        return Levels(labels, labels, pd.Index(labels).get_indexer(names)[codes])
    others = [level for one in factors[1:] for level in one.levels or ()]
    labels = first.coded(np.array([*names, *others], dtype=object))[1]
    return Levels(labels, labels, codes)


def _bands(factors: Sequence[Factor], values: Array) -> Levels:
    """Between all the factors' edges."""
    edges, gaps = _edges(factors), np.isnan(values)
    missing = bool(gaps.any()) or any(MISSING in (one.levels or ()) for one in factors)
    places = np.where(gaps, len(edges) + 1, np.digitize(values, edges))
    return Levels([*band_names(edges), *[MISSING] * missing], [-math.inf, *edges, *[math.nan] * missing], places)


def _curve(values: Array, edges: Sequence[float]) -> Levels:
    """Points along a number, with one in each band of its range. A policy goes to the nearest point in its own band."""
    values = np.nan_to_num(values, nan=np.nanmedian(values))
    if len(points := pd.unique(values)) > POINTS_ON_A_CURVE:
        points = np.quantile(values, np.linspace(0.01, 0.99, POINTS_ON_A_CURVE), method="nearest")
    starts = np.clip([-np.inf, *edges], values.min(), values.max())
    points = np.union1d(points, starts[~np.isin(np.digitize(starts, edges), np.digitize(points, edges))])
    bands = np.digitize(points, edges)
    halfway = np.nextafter((points[1:] + points[:-1]) / 2, np.inf)
    cuts = np.where(np.diff(bands), np.array([-np.inf, *edges])[bands[1:]], halfway)
    return Levels(points.tolist(), points.tolist(), np.digitize(values, cuts))


def _table(part: str, sides: Mapping[str, Levels], exposures: Array) -> LevelTable:
    shape = [len(one.labels) for one in sides.values()]
    places = np.ravel_multi_index([one.places for one in sides.values()], shape)
    if len(sides) == 1 or math.prod(shape) <= MOST_CELLS:
        cells = np.arange(math.prod(shape))
    else:
        cells, places = np.unique(places, return_inverse=True)
    rows = dict(zip(sides, np.unravel_index(cells, shape), strict=True))
    labels = [[one.labels[row] for row in rows[name]] for name, one in sides.items()]
    joined = (", ".join(f"{x:.15g}" if isinstance(x, float) else x for x in cell) for cell in zip(*labels, strict=True))
    levels, exposure = labels[0] if len(sides) == 1 else list(joined), np.bincount(places, exposures, len(cells))
    at = {name: [one.values[row] for row in rows[name]] for name, one in sides.items()}
    return LevelTable(part=part, factor=":".join(sides), levels=levels, at=at, exposure=exposure)


class Variables:
    """What a tariff's rates depend on. That is the columns; but levels that come from arithmetic stand for themselves.

    Each part lists a variable in its own bands, and the premium in the pieces that all their edges cut.
    """

    def __init__(self, designs: Mapping[str, Design]) -> None:
        self.parts = {part: [design] for part, design in designs.items()}
        self.parts |= {PREMIUM: list(designs.values())} if len(designs) > 1 else {}
        self._all = [factor for design in designs.values() for factor in design.factors.values()]
        columns = {one.expression.text: list(dict.fromkeys(one.expression.names.values())) for one in self._all}
        readers = Counter(name for own in columns.values() for name in own)
        derived = {one.expression.text for one in self._all if _is_derived(one)}
        self._columns = list(readers)
        # By each factor's text. A derived factor goes by its column's name if nothing else reads that.
        self._variables_of = {
            text: [text] if text in derived and sum(readers[name] for name in own) > 1 else own
            for text, own in columns.items()
        }
        self._names = list(dict.fromkeys(name for own in self._variables_of.values() for name in own))

    def _factors(self, name: str, part: str | None = None) -> list[Factor]:
        among = self._all if part is None else [one for design in self.parts[part] for one in design.factors.values()]
        return [factor for factor in among if name in self._variables_of[factor.expression.text]]

    def _levels(self, name: str, own: Sequence[Factor], rows: Columns) -> Levels:
        if _is_derived(own[0]):
            return _listed(own, rows)
        if all(factor.expression.kind == "bands" for factor in own):
            return _bands(own, rows.numbers(name).to_numpy())
        if named := list(filter(_is_named, self._factors(name))):
            return _listed(named, rows)
        return _curve(rows.numbers(name).to_numpy(), _edges(own))

    def finest(self, rows: Columns) -> dict[str, Levels]:
        return {name: self._levels(name, self._factors(name), rows) for name in self._names}

    def _by_part(self, name: str, rows: Columns) -> dict[str, Levels]:
        found, made = {}, dict[frozenset[str], Levels]()
        for part in self.parts:
            if own := self._factors(name, part):
                if (key := frozenset(factor.expression.text for factor in own)) not in made:
                    made[key] = self._levels(name, own, rows)
                found[part] = made[key]
        return found

    def _base(self, column: str, rows: Columns) -> Level:
        if named := list(filter(_is_named, self._factors(column))):
            return (max(named, key=lambda factor: len(factor.expression.options)).levels or [""])[0]
        return float(np.nanquantile(rows.numbers(column), 0.5, method="nearest"))

    def _with_derived(self, bases: Mapping[str, Level]) -> dict[str, Level]:
        found = dict(bases)
        for factor in filter(_is_derived, self._all):
            codes, names = factor.read(_BasePolicies(bases, {}, 1))
            found[self._variables_of[factor.expression.text][0]] = names[codes[0]]
        return found

    def _interactions(self, part: str) -> list[tuple[str, ...]]:
        found: dict[frozenset[str], tuple[str, ...]] = {}
        for term in (term for design in self.parts[part] for term in design.terms if len(term.factors) > 1):
            each = (self._variables_of[factor.expression.text] for factor in term.factors)
            names = list(dict.fromkeys(itertools.chain(*each)))
            for some in (some for count in range(1, len(names)) for some in itertools.combinations(names, count + 1)):
                found.setdefault(frozenset(some), some)
        return list(found.values())

    def tabulated(self, rows: Columns, exposures: Array) -> Tabulation:
        """The base policy and the tables, as a fit saves them."""
        levels = {name: self._by_part(name, rows) for name in self._names}
        tables = [_table(part, {name: one}, exposures) for name, own in levels.items() for part, one in own.items()]
        crossed = {part: set(map(frozenset, self._interactions(part))) for part in self.parts}
        for names in self._interactions(list(self.parts)[-1]):
            parts = (part for part in self.parts if frozenset(names) in crossed[part])
            tables += [_table(part, {name: levels[name][part] for name in names}, exposures) for part in parts]
        bases = {column: self._base(column, rows) for column in self._columns}
        return {"bases": self._with_derived(bases), "tables": tables}

    def restated(self, saved: Mapping[str, ExposureByPoint]) -> Tabulation:
        """The same from a fit that kept its exposure by points along each column, which does not give that by band."""
        bases, tables = {name: one["base"] for name, one in saved.items()}, list[LevelTable]()
        blank = ExposureByPoint(base=0, values=[0], exposure=np.zeros(1))
        for name in self._names:
            one, factors = saved.get(name, blank), self._factors(name)
            exact = any(map(_is_named, factors)) or not any(factor.levels for factor in factors)
            points = _BasePolicies(bases, {name: one["values"]}, len(one["values"]))
            for part, levels in self._by_part(name, points).items():
                table = _table(part, {name: levels}, one["exposure"])
                tables.append(table if exact else table | {"exposure": table["exposure"] * np.nan})
        return {"bases": self._with_derived(bases), "tables": tables}

    def read(
        self, design: Design, bases: Mapping[str, Level], varied: Mapping[str, Sequence[Level]], size: int
    ) -> dict[str, Reading]:
        """What the design reads of the base policy with some variables changed. Other pooled factors are averaged."""
        rows, found = _BasePolicies(bases, varied, size), {}
        for text, factor in design.factors.items():
            name = self._variables_of[text][0]
            values, names = factor.coded(rows.labels(name).to_numpy()) if _is_derived(factor) else factor.read(rows)
            averaged = factor.expression.kind == "pooled" and name not in varied
            found[text] = np.full(size, -1) if averaged else values, names
        return found
