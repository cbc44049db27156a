"""From a rating formula and rows to a sparse design matrix, and the same for new rows."""

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import interpolate, sparse

from bayesact.errors import InputError, check_choice
from bayesact.inference.inputs.columns import label_codes
from bayesact.inference.inputs.rows import Rows, as_labels
from bayesact.inference.rating.expressions import Columns, Expression, Formula, expressions_in
from bayesact.numerics.arrays import Array
from bayesact.tables.flags import flag_of

MISSING = "(missing)"
MOST_COEFFICIENTS = 4_000
KNOTS = 8

type Reading = tuple[Array, list[str]]  # a factor's numbers; or its codes, with the levels that they index


def is_categorical(expression: Expression, rows: Rows) -> bool:
    if expression.kind == "plain":
        return expression.column is not None and not rows.is_numeric(expression.column)
    return expression.kind != "smooth"


def _labels(expression: Expression, rows: Columns) -> Array:
    if edges := expression.edges:
        values = expression.numbers(rows)
        return np.where(np.isnan(values), MISSING, np.array(band_names(edges), object)[np.digitize(values, edges)])
    found = rows.labels(expression.column) if expression.column else as_labels(pd.Series(expression.numbers(rows)))
    return found.astype(object).fillna(MISSING).to_numpy()


def band_names(edges: Sequence[float]) -> list[str]:
    """A band holds its lower edge. The names tell bands apart, so close edges get more digits."""
    spellings = ([f"{edge:.{digits}g}" for edge in edges] for digits in range(10, 18))
    ends = next((ends for ends in spellings if len(set(ends)) == len(edges)), list(map(str, edges)))
    return [f"below {ends[0]}", *(f"{low} to {high}" for low, high in itertools.pairwise(ends)), f"from {ends[-1]}"]


def _natural(label: str) -> tuple[int, float, str]:
    try:
        return 0, np.nan_to_num(float(label)), ""
    except ValueError:
        return 1 + (label == MISSING), 0.0, label.casefold()


def _respelled(labels: Sequence[str], levels: Sequence[str]) -> list[str]:
    """Another file may write the level 1 as 01, or yes as TRUE."""
    flags = all(flag_of(level) is not None for level in levels if level != MISSING)

    def meaning(label: str) -> Hashable:
        if flags and flag_of(label) is not None:
            return flag_of(label)
        return _natural(label) if len(label) < 16 else label

    meanings = Counter(map(meaning, levels))
    known = {meaning(level): level for level in levels if meanings[meaning(level)] == 1}
    return [known.get(meaning(label), label) for label in labels]


@dataclass(frozen=True)
class Factor:
    """An expression, with what the fitted rows settled about it."""

    expression: Expression
    levels: list[str] | None  # the base comes first
    knots: Array  # of a number: its least value, any inner knots, and its greatest

    @classmethod
    def of(cls, expression: Expression, rows: Rows) -> "Factor":
        if not is_categorical(expression, rows):
            values = np.unique(expression.numbers(rows))
            if expression.kind == "smooth" and len(values) < 5:
                raise InputError(f"{expression.text} has only {len(values)} values. Use factor() instead.")
            return cls(expression, None, np.quantile(values, np.linspace(0, 1, min(KNOTS, len(values) // 2 + 1) + 1)))
        levels = label_codes(_labels(expression, rows), expression.text, len(rows))[1]
        levels.sort(key=[*band_names(expression.edges), MISSING].index if expression.edges else _natural)
        if expression.kind == "factor" and expression.options:
            base = check_choice(f"base level of {expression.text}", str(expression.options[0]), levels)
            levels = [base, *(level for level in levels if level != base)]
        return cls(expression, levels, np.empty(0))

    @property
    def name(self) -> str:
        return self.expression.column or self.expression.text if self.levels else self.expression.text

    def read(self, rows: Columns) -> Reading:
        """Any levels that were never seen come last."""
        if self.levels is None:
            return self.expression.numbers(rows), []
        return self.coded(_labels(self.expression, rows))

    def coded(self, labels: Array) -> Reading:
        levels = self.levels or []
        codes, names = label_codes(labels, self.expression.text, len(labels), levels)
        if len(names) > len(levels):
            respelled = np.array([*_respelled(names, levels), None], dtype=object)[codes]
            codes, names = label_codes(respelled, self.expression.text, len(labels), levels)
        return np.where(codes < 0, len(names), codes), [*names, *[MISSING] * bool((codes < 0).any())]

    @cached_property
    def _spline(self) -> interpolate.BSpline:
        """Cubic splines whose coefficients are standard normal under a penalty on second differences, with no line."""
        knots = np.pad(self.knots, 3, "edge")
        size, grid = len(knots) - 4, np.interp(np.linspace(0, 1, 200), np.linspace(0, 1, len(self.knots)), self.knots)
        weights = np.linalg.pinv(np.diff(np.eye(size), 2, axis=0))
        line = np.column_stack([np.ones(size), np.convolve(knots[1:-1], np.ones(3) / 3, "valid")])
        on_grid = interpolate.BSpline(knots, np.eye(size), 3)(grid)
        weights = weights - line @ np.linalg.lstsq(on_grid @ line, on_grid @ weights)[0]
        return interpolate.BSpline(knots, weights / np.sqrt(np.mean(((on_grid @ weights) ** 2).sum(axis=1))), 3)

    def bends(self, values: Array) -> Array:
        return self._spline(np.clip(values, self.knots[0], self.knots[-1]))


@dataclass(frozen=True)
class Term:
    """A column for each cell of its categorical factors, times its numbers, or a spline of the one that `bends`."""

    name: str
    factors: tuple[Factor, ...]
    cells: list[tuple[int, ...]]
    pooled: bool
    bends: Factor | None = None
    centres: dict[str, float] = field(default_factory=dict)  # that are taken off its numbers, by their text

    @property
    def categorical(self) -> list[Factor]:
        return [factor for factor in self.factors if factor.levels]

    @property
    def width(self) -> int:
        return len(self.bends.knots) if self.bends else 1

    @property
    def names(self) -> list[str]:
        labels = [_cell_name(cell, [factor.levels or [] for factor in self.categorical]) for cell in self.cells]
        parts = itertools.product(labels, [f" bend {k + 1}" for k in range(self.width)] if self.bends else [""])
        return [self.name + f"[{label}]" * bool(label) + bend for label, bend in parts]

    def needs_column(self, cell: tuple[int, ...]) -> bool:
        """Of a cell with no fitted column: whether it is new, and not a base level or a pooled factor's average."""
        new_level = any(k >= len(f.levels or ()) for k, f in zip(cell, self.categorical, strict=True))
        return min(cell) >= 0 and not self.bends and (self.pooled or new_level)


def _cell_name(cell: Sequence[int], levels: Sequence[Sequence[str]]) -> str:
    return ", ".join(names[k] for k, names in zip(cell, levels, strict=True))


@dataclass(frozen=True)
class UnseenCell:
    """A cell that the fit never saw. It has a column of its own, after the fitted ones."""

    term: Term
    label: str


@dataclass(frozen=True)
class Design:
    factors: dict[str, Factor]  # by their text
    terms: list[Term] = field(default_factory=list)

    @classmethod
    def of(cls, formula: Formula, rows: Rows, centred: bool = True) -> "Design":
        design = cls({one.text: Factor.of(one, rows) for one in expressions_in(formula)})
        present = {frozenset(one.text for one in term) for term in formula} | {frozenset[str]()}
        for term in formula:
            factors = tuple(design.factors[one.text] for one in term)
            levelled, name = [f for f in factors if f.levels], ":".join(factor.name for factor in factors)
            if pooled := any(one.kind == "pooled" for one in term):
                cells = sorted(set(zip(*(factor.read(rows)[0].tolist() for factor in levelled), strict=True)))
            else:
                # As in R: a factor loses its base level where the term without it is there too.
                own = frozenset(one.text for one in term)
                ranges = [range(own - {f.expression.text} in present, len(f.levels or ())) for f in levelled]
                _check_size(name, math.prod(map(len, ranges)))
                cells = list(itertools.product(*ranges))
            if len(smooth := [factor for factor in factors if factor.expression.kind == "smooth"]) > 1:
                raise InputError(f"{name} has two smooth factors. Keep one, or use bands().")
            centres = _centres(factors, present, rows) if centred else {}
            for bends in (None, *smooth) if cells else ():
                design.terms.append(Term(name, factors, cells, pooled or bool(bends), bends, centres))
        _check_size("The formula", len(design.names))
        if len(set(design.names)) < len(design.names):
            raise InputError("The formula has the same factor twice, in two forms. Keep one.")
        return design

    @cached_property
    def names(self) -> list[str]:
        return ["intercept", *(name for term in self.terms for name in term.names)]

    def span(self, term: Term) -> slice:
        """The term's columns."""
        earlier = itertools.takewhile(lambda one: one is not term, self.terms)
        start = 1 + sum(len(one.cells) * one.width for one in earlier)
        return slice(start, start + len(term.cells) * term.width)

    def read(self, rows: Rows) -> dict[str, Reading]:
        return {text: factor.read(rows) for text, factor in self.factors.items()}

    def matrix(self, read: dict[str, Reading], size: int) -> tuple[sparse.csr_array, list[UnseenCell]]:
        """A code of −1 stands for the average level of a pooled factor."""
        blocks, extra, new_cells = [sparse.csr_array(np.ones((size, 1)))], [], []
        for term in self.terms:
            values = np.ones((size, 1))
            for factor in (factor for factor in term.factors if not factor.levels):
                own = read[factor.expression.text][0]
                centre = term.centres.get(factor.expression.text, 0.0)
                values = values * (factor.bends(own) if factor is term.bends else own[:, None] - centre)
            coded = [read[factor.expression.text] for factor in term.categorical]
            kind, firsts = distinct_rows([codes for codes, _ in coded], size)
            cells = list(zip(*(codes[firsts].tolist() for codes, _ in coded), strict=True)) or [()]
            places = {c: k for k, c in enumerate(term.cells)}
            blocks.append(_scattered(np.array([places.get(cell, -1) for cell in cells])[kind], values, len(places)))
            if unseen := [k for k, cell in enumerate(cells) if cell not in places and term.needs_column(cell)]:
                extra.append(_scattered(pd.Index(unseen).get_indexer(kind), values, len(unseen)))
                new_cells += [UnseenCell(term, _cell_name(cells[k], [names for _, names in coded])) for k in unseen]
        return sparse.hstack([*blocks, *extra], format="csr"), new_cells


def _centres(factors: Sequence[Factor], present: set[frozenset[str]], rows: Rows) -> dict[str, float]:
    """An interaction counts a number from its mean, where the formula's other terms make up for that.

    Otherwise the priors of those terms would be about a value of 0, which may lie far from the data.
    """
    own = frozenset(factor.expression.text for factor in factors)
    numbers = {f.expression.text: f for f in factors if not f.levels and own - {f.expression.text} in present}
    gone = (set(some) for count in range(len(numbers)) for some in itertools.combinations(numbers, count + 1))
    if len(factors) == 1 or not all(own - some in present for some in gone):
        return {}
    return {text: float(np.mean(factor.read(rows)[0])) for text, factor in numbers.items()}


def _scattered(cell: Array, values: Array, cells: int) -> sparse.csr_array:
    """Each row's values in the columns of its cell, or nowhere if that is −1."""
    inside, width = cell >= 0, values.shape[1]
    columns = (cell[inside, None] * width + np.arange(width)).ravel()
    starts = np.append(0, np.cumsum(inside * width))
    return sparse.csr_array((values[inside].ravel(), columns, starts), shape=(len(cell), cells * width))


def distinct_rows(columns: Sequence[Array], size: int) -> tuple[Array, Array]:
    """Each row's kind, by its values in all the columns; and the first row of each kind."""
    kind = np.zeros(size, dtype=np.int64)
    for column in columns:
        codes, values = pd.factorize(column)
        kind = pd.factorize(kind * len(values) + codes)[0]
    return kind, np.unique(kind, return_index=True)[1]


def _check_size(what: str, count: int) -> None:
    if count > MOST_COEFFICIENTS:
        raise InputError(
            f"{what} needs {count:,} coefficients, past the limit of {MOST_COEFFICIENTS:,}. Group the levels, or check "
            "that no column of numbers holds text."
        )
