"""The Gaussian and Student t copulas: those of correlated normal scores, which under t share one random scale.

A box's probability is taken one coordinate at a time, each given those before it (Genz 1992). The last needs no
integration, so one censored coordinate is exact.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy import special

from bayesact.copulas import correlation, student
from bayesact.copulas.base import Cells, Factor, Parametric
from bayesact.errors import InputError
from bayesact.numerics import logits as logit_maths
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.logits import END, log_add, log_subtract
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter, with_equal_draws
from bayesact.numerics.quadrature import sobol, unit_rule
from bayesact.numerics.sampling.variates import normals

DF = Parameter("df", lower=0.1, closed=True)
FITTED_DF = Parameter("df", centre=np.log(7 / 992), spread=1.1, lower=student.LEAST_DF, upper=student.MOST_DF)
WORTH_A_TABLE = 20_000  # values of the t distribution function


@dataclass(frozen=True)
class _Scores:
    """A coordinate's distribution, in the units of its innovation, once `seen` others are known."""

    m: Maths
    df: Tensor | None
    exact: bool
    nodes: int = 12  # for one integral

    @classmethod
    def quickest(cls, df: Tensor | None, nodes: int = 12) -> "_Scores":
        """In NumPy, and from the table wherever that holds."""
        return cls(NUMPY, df, df is not None and not student.is_tabled(df), nodes)

    def from_normal(self, z: Tensor, seen: int = 0) -> Tensor:
        if self.df is None:
            return z
        df = self.df + seen
        return student.exact_from_normal(z, df) if self.exact else student.from_normal(self.m, z, df)

    def to_normal(self, x: Tensor, seen: int = 0) -> Tensor:
        if self.df is None:
            return x
        df = self.df + seen
        return student.exact_to_normal(x, df) if self.exact else student.to_normal(self.m, x, df)

    def of(self, logit: Tensor) -> Tensor:
        return self.from_normal(logit_maths.to_normal_score(self.m, logit))

    def scale(self, squares: Tensor, seen: int) -> Tensor:
        return 1.0 if self.df is None else self.m.sqrt((self.df + squares) / (self.df + seen))

    def log_kernel(self, squares: Tensor, count: int) -> Tensor:
        """The log density of so many innovations, less what a copula's ratio cancels."""
        if self.df is None:
            return -squares / 2
        m, df = self.m, self.df
        return m.gammaln((df + count) / 2) - m.gammaln(df / 2) - (df + count) / 2 * m.log1p(squares / df)


def _nodes(integrals: int, scores: _Scores) -> tuple[Array, Array]:
    if integrals == 1:
        nodes, weights = unit_rule(scores.nodes)
        return nodes[None], weights
    points = 2**14 if scores.exact else 64
    return sobol(integrals, points), np.full(points, 1 / points)


def _log_box(scores: _Scores, dimension: int, cells: Cells, p: Values) -> Tensor:
    m, order = scores.m, sorted(cells, key=lambda index: cells[index][1] is not None)
    root = correlation.cholesky(m, len(order), lambda i, j: p[correlation.pair_name(dimension, order[i], order[j])])
    innovations: list[Tensor] = []
    squares = density = 0.0
    log_mass: Tensor = 0.0

    def innovation(x: Tensor) -> Tensor:
        row = root[len(innovations)]
        return (x - sum(weight * earlier for weight, earlier in zip(row, innovations, strict=False))) / row[-1]

    for k, index in enumerate(index for index in order if cells[index][1] is None):
        x = scores.of(cells[index][0])
        innovations.append(innovation(x))
        squares = squares + innovations[-1] ** 2
        density = density - scores.log_kernel(x * x, 1) - m.log(root[k][k])
    points = len(innovations)
    density = density + scores.log_kernel(squares, points) if points else 0.0
    if (integrals := len(order) - points - 1) > 0:
        nodes, weights = _nodes(integrals, scores)
    for k in range(points, len(order)):
        scale = scores.scale(squares, k)
        low, high = (scores.to_normal(innovation(scores.of(end)) / scale, k) for end in cells[order[k]])
        side = m.where(low + high > 0, -1.0, 1.0)  # the lower tail keeps its digits
        start = m.log_ndtr(m.minimum(side * low, side * high))
        width = log_subtract(m, m.log_ndtr(m.maximum(side * low, side * high)), start)
        log_mass = log_mass + width
        if k < len(order) - 1:
            share = 0.5 + side * (nodes[k - points][:, None, None] - 0.5)
            log_u = m.minimum(log_add(m, start, width + m.log(share)), -1e-16)
            innovations.append(scale * scores.from_normal(side * m.ndtri_exp(log_u), k))
            squares = squares + innovations[-1] ** 2
    if integrals > 0:
        peak = log_mass.max(axis=0)
        log_mass = peak + m.log((weights[:, None, None] * m.exp(log_mass - peak)).sum(axis=0))
    return density + log_mass


@dataclass(frozen=True)
class _SharedScore(Factor):
    """A normal score, and for Student's t a scale too."""

    correlation: float
    df: Array | None  # of the one draw

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        df = self.df
        scale = np.ones(size) if df is None else np.sqrt(np.maximum(rng.chisquare(df[0], size), 1e-200) / df)
        return np.array([np.sqrt(self.correlation) * rng.standard_normal(size), scale])

    def conditional(self, factors: Array, logit: Array) -> Array:
        score = _Scores(NUMPY, self.df, exact=True).of(logit)
        return logit_maths.from_normal_score(NUMPY, (score * factors[1] - factors[0]) / np.sqrt(1 - self.correlation))

    def level(self, factors: Array, logit: Array) -> Array:
        x = (factors[0] + np.sqrt(1 - self.correlation) * logit_maths.to_normal_score(NUMPY, logit)) / factors[1]
        return logit_maths.from_normal_score(NUMPY, _Scores.quickest(self.df).to_normal(x))


class Gaussian(Parametric):
    family, title = "gaussian", "Gaussian"
    in_auto = "plain"
    is_own_survival_form = True
    user_keys: ClassVar[tuple[str, ...]] = ("correlation", "kendall")

    @classmethod
    def from_stated(cls, dimension: int | None, given: Mapping[str, object]) -> Self:
        owner, key = f"The {cls.family} copula", cls._stated_key(given, "correlation")
        matrices = correlation.checked_matrices(owner, key, given[key], dimension)
        size = matrices.shape[1]
        values = {correlation.pair_name(size, i, j): matrices[:, i, j] for i, j in correlation.pairs(size)}
        if "df" in cls.user_keys:
            if "df" not in given:
                raise InputError(f"{owner} needs 'df', its degrees of freedom, such as 4.")
            values["df"] = DF.check(owner, given["df"])
        return cls(size, with_equal_draws(owner, values))

    @classmethod
    def free_parameters(cls, dimension: int) -> tuple[Parameter, ...]:
        return (*correlation.partial_correlations(dimension), *[FITTED_DF] * ("df" in cls.user_keys))

    @classmethod
    def from_free(cls, m: Maths, dimension: int, free: Values) -> Values:
        return {**free, **correlation.from_partial(m, dimension, free)}

    @classmethod
    def log_probability(cls, m: Maths, dimension: int, cells: Cells, p: Values) -> Tensor:
        return _log_box(_Scores(m, p.get("df"), False), dimension, cells, p)

    @cached_property
    def _matrices(self) -> Array:
        matrices = np.tile(np.eye(self.dimension), (self.draws, 1, 1))
        for i, j in correlation.pairs(self.dimension):
            matrices[:, i, j] = matrices[:, j, i] = self._correlation(i, j)
        return matrices

    @cached_property
    def roots(self) -> Array:
        return np.linalg.cholesky(self._matrices)

    def _correlation(self, first: int, second: int) -> Array:
        return self.parameters[correlation.pair_name(self.dimension, first, second)]

    def _exactly(self, cells: Cells, rows: Array | slice = slice(None)) -> Array:
        p = {name: column[rows] for name, column in self._columns.items()}
        return _log_box(_Scores(NUMPY, p.get("df"), True, 400), self.dimension, cells, p)

    def raw_cdf(self, logits: Array) -> Array:
        found, at_once = np.empty((self.draws, logits.shape[1])), 1_000 if self.dimension == 2 else 16
        # The narrowest coordinate goes first, which leaves the least to the quadrature.
        orders, kind = np.unique(np.argsort(logits, axis=0), axis=1, return_inverse=True)
        for rows in blocks(self.draws, at_once):
            for index, order in enumerate(orders.T):
                alike = np.flatnonzero(kind == index)
                for some in (alike[block] for block in blocks(len(alike), at_once // len(rows))):
                    cells = {int(k): (np.array(-END), logits[k, some]) for k in order}
                    found[np.ix_(rows, some)] = np.exp(self._exactly(cells, rows))
        return found

    def raw_log_density(self, logits: Array) -> Array:
        return self._exactly({index: (row, None) for index, row in enumerate(logits)})

    def _normals(self, rng: np.random.Generator, size: int) -> Array:
        plain = normals(rng, (self.draws, self.dimension, size))
        # In short runs, BLAS starts no threads of its own to compete with ours.
        for start in range(0, size, 1_024):
            plain[:, :, start : start + 1_024] = self.roots @ plain[:, :, start : start + 1_024]
        return plain

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        return special.ndtr(self._normals(rng, size))

    def conditional_sample(self, lead: int, logit: Array, uniforms: Array) -> Array:
        scores = _Scores.quickest(self.parameters.get("df"))
        order = [lead, *(k for k in range(self.dimension) if k != lead)]
        root = np.linalg.cholesky(self._matrices[0][np.ix_(order, order)])
        innovations, found = np.empty((2, *uniforms.shape))
        innovations[0], found[lead], squares = scores.of(logit), logit, 0.0
        for k, index in enumerate(order[1:], start=1):
            squares = squares + innovations[k - 1] ** 2
            innovations[k] = scores.scale(squares, k) * scores.from_normal(special.ndtri(uniforms[index]), k)
            x = np.einsum("k,kn->n", root[k, : k + 1], innovations[: k + 1])
            found[index] = logit_maths.from_normal_score(NUMPY, scores.to_normal(x))
        return found

    def in_box(self, cells: Cells) -> Array:
        nodes = int(np.clip(10 / np.sqrt(1 - np.abs(self._correlation(0, 1)).max()), 12, 64))
        return np.exp(_log_box(_Scores.quickest(self._columns.get("df"), nodes), self.dimension, cells, self._columns))

    def has_factor(self) -> bool:
        each = np.array([values for name, values in self.parameters.items() if name != "df"])
        return bool(each.min() >= 0 and not np.ptp(each, axis=0).any())

    def factor(self) -> Factor:
        return _SharedScore(self._correlation(0, 1)[0], self.parameters["df"][:1] if "df" in self.parameters else None)

    def resized(self, dimension: int) -> Self:
        return self.from_stated(dimension, self.pair(0, 1).parameters)

    def shared(self, count: int) -> Array:
        known = not any(np.ptp(values) for values in self.parameters.values())
        return np.arange(self.draws) % (count if known else self.draws)

    def pair(self, first: int, second: int) -> Self:
        others = {name: values for name, values in self.parameters.items() if name == "df"}
        return type(self)(2, {"correlation": self._correlation(first, second)} | others)

    def _kendall(self, first: int, second: int) -> Array:
        return 2 / np.pi * np.arcsin(self._correlation(first, second))

    def _spearman(self, first: int, second: int) -> Array:
        return 6 / np.pi * np.arcsin(self._correlation(first, second) / 2)

    def _tails(self, first: int, second: int) -> Array:
        return np.zeros((self.draws, 2))


class StudentT(Gaussian):
    family, title = "student_t", "Student t"
    user_keys = ("correlation", "kendall", "df")

    @cached_property
    def _quick_cdf(self) -> student.QuickCdf:
        return student.QuickCdf(float(self.parameters["df"][0]))

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        df, scores = self._columns["df"][:, :, None], self._normals(rng, size)
        scores /= np.sqrt(np.maximum(rng.chisquare(df, (self.draws, 1, size)), 1e-300) / df)
        return self._quick_cdf(scores) if self.draws == 1 and scores.size > WORTH_A_TABLE else special.stdtr(df, scores)

    def _spearman(self, first: int, second: int) -> Array:
        return super(Gaussian, self)._spearman(first, second)  # the quadrature, not the Gaussian's formula

    def _tails(self, first: int, second: int) -> Array:
        rho, df = self._correlation(first, second), self.parameters["df"]
        return np.tile(2 * special.stdtr(df + 1, -np.sqrt((df + 1) * (1 - rho) / (1 + rho))), (2, 1)).T
