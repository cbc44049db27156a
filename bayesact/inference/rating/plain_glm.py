"""A tariff's plain figure: the GLM that an actuary would fit by maximum likelihood, with no priors and no pooling."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NotRequired, TypedDict

import numpy as np
from scipy import linalg, sparse

from bayesact.inference.rating.regression import Observed
from bayesact.numerics.arrays import Array
from bayesact.risks.core.cover import Cover
from bayesact.risks.rating.rated_policies import Rated

POWERS = {"frequency": 1.0, "severity": 2.0, "cost": 1.5}  # of the mean, in the variance: Poisson, gamma and Tweedie
MOST_COEFFICIENTS, LEAST_CLAIMS = 600, 5  # the second is for each coefficient, where terms are pooled or smooth
FEW_SINGLE_CLAIMS = 20
STEP = 0.01  # of the log, between the bins of claims' sizes


class Glm(TypedDict):
    """One part's GLM, as a fit saves it."""

    columns: Array  # those of the design's `width` that were fitted
    width: int
    left_out: list[str]  # terms
    coefficients: Array
    root: Array  # their covariance is root @ root.T
    average: float
    sizes: NotRequired[dict[str, Array]]  # single claims over their means, as a histogram


def _columns(seen: Observed, claims: float) -> tuple[Array, list[str]]:
    """The columns to fit, and the terms that are too wide for a fit with no pooling."""
    design, kept, left_out = seen.design, np.ones(len(seen.design.names), dtype=bool), []
    for term in sorted(design.terms, key=lambda term: (not term.pooled, -len(term.cells) * term.width)):
        if kept.sum() > min(MOST_COEFFICIENTS, claims / LEAST_CLAIMS if term.pooled else np.inf):
            kept[design.span(term)] = False
            left_out.append(f"the bend of {term.name}" if term.bends else term.name)
    return np.flatnonzero(kept), left_out


def _gram(matrix: sparse.csr_array, weights: Array) -> Array:
    return (matrix.T @ (sparse.diags_array(weights) @ matrix)).toarray()


def _solve(gram: Array, right: Array) -> Array:
    """Collinear and empty columns are held in place by a trace on the diagonal."""
    return linalg.cho_solve(linalg.cho_factor(gram + np.diag(1e-11 * np.diag(gram) + (np.diag(gram) == 0))), right)


def _root(gram: Array) -> Array:
    """It gives the matrix as root @ root.T, even where that is singular."""
    sizes = np.sqrt(np.diag(gram)) + (np.diag(gram) == 0)
    values, vectors = np.linalg.eigh(gram / np.outer(sizes, sizes))
    return sizes[:, None] * vectors * np.sqrt(values * (values > 1e-13))


def _maximise(matrix: sparse.csr_array, y: Array, w: Array, power: float) -> Array:
    """Newton's method. A level with no claims is left with about a ten-thousandth of one.

    Such a level has no finite maximum, so the point at which the climb stops is a part of the answer. The engine's
    optimiser stops elsewhere, which moves that level's cost by half or more and the errors in their fifth digit.
    """

    def log_likelihood(beta: Array) -> float:
        eta = matrix @ beta
        with np.errstate(all="ignore"):
            first, second = (np.exp(k * eta) / k if k else eta for k in (1 - power, 2 - power))
            return float(y @ first - w @ second)

    beta = np.append(np.log(y.sum() / w.sum()), np.zeros(matrix.shape[1] - 1))
    for _ in range(50):
        mean = np.exp(matrix @ beta)
        seen, expected = y * mean ** (1 - power), w * mean ** (2 - power)
        information = (power - 1) * seen + (2 - power) * expected
        step = _solve(_gram(matrix, information), matrix.T @ (seen - expected))
        if np.where(y > 0, information, w * mean) @ (matrix @ step) ** 2 < 1e-4:
            return beta + step
        logp = log_likelihood(beta)
        beta = next((beta + step / 2**k for k in range(30) if log_likelihood(beta + step / 2**k) > logp), beta)
    return beta


def _variances(seen: Observed, mean: Array, power: float, coefficients: int) -> Array:
    """Of each kind of row's total, from the rows' scatter about the GLM."""
    y, w, own = seen.y, seen.w, mean[seen.kind]
    squares = (y - w * own) ** 2 * len(y) / max(len(y) - coefficients, 1)
    if power == 1:
        variances = w * own + max((squares - y).sum(), 0) / ((w * own) ** 2).sum() * (w * own) ** 2
    else:
        variances = w * own**power * ((squares / own**power).sum() / w.sum() if len(y) > coefficients else 1)
    return seen.by_kind(variances)


def fit_glm(name: str, seen: Observed) -> Glm:
    """With the sandwich estimate of the coefficients' covariance."""
    power, claims = POWERS[name], float(seen.y.sum() if name == "frequency" else np.count_nonzero(seen.y))
    columns, left_out = _columns(seen, claims)
    matrix, y, w = seen.matrix[:, columns], seen.by_kind(seen.y), seen.by_kind(seen.w)
    beta = _maximise(matrix, y, w, power)
    mean = np.exp(matrix @ beta)
    weights, variances = w * mean ** (2 - power), _variances(seen, mean, power, len(columns))
    inverse = _solve(_gram(matrix, weights), np.eye(len(columns)))
    root = inverse @ _root(_gram(matrix, variances * mean ** (2 - 2 * power)))
    # A level with no claims is not known to be free of them: it has the variance of one claim. That claim counts as
    # in a Poisson GLM, since at a higher power a claim where none is expected would upset every coefficient.
    if len(bare := np.flatnonzero(mean < 1e-3 * y.sum() / w.sum())):
        leverage = weights[bare] * matrix[bare].multiply(matrix[bare] @ inverse).sum(axis=1)
        one_claim = _gram(matrix[bare], leverage.clip(0, 1) * (seen.y.sum() / claims) ** 2)
        root = np.hstack([root, _solve(_gram(matrix, w * mean), _root(one_claim))])
    beta[0] += np.log(seen.unit)
    width, average = seen.matrix.shape[1], seen.unit * y.sum() / w.sum()
    found = Glm(columns=columns, left_out=left_out, width=width, root=root, coefficients=beta, average=average)
    ratios = (seen.y / mean[seen.kind])[seen.w == 1]
    if name == "severity" and len(ratios) >= FEW_SINGLE_CLAIMS:
        bins, counts = np.unique(np.rint(np.log(ratios) / STEP).astype(int), return_counts=True)
        found["sizes"] = {"bins": bins, "counts": counts, "centre": w @ matrix / w.sum()}
    return found


@dataclass(frozen=True)
class _Line:
    """One part of the GLM, for each kind of policy in a book."""

    glm: Glm
    matrix: sparse.csr_array
    unseen: sparse.csr_array  # a column for each level that the fit never saw
    means: Array

    @classmethod
    def of(cls, glm: Glm, whole: sparse.csr_array) -> "_Line":
        """A policy with a level that was never seen gets the average."""
        unseen = sparse.csr_array(whole[:, glm["width"] :] != 0)
        known = np.diff(unseen.indptr) == 0
        matrix = sparse.diags_array(known * 1.0) @ whole[:, glm["columns"]]
        return cls(glm, matrix, unseen, np.where(known, np.exp(matrix @ glm["coefficients"]), glm["average"]))

    def variance(self, pulls: Array, centre: Array | float = 0.0) -> float:
        """Of a total that moves by `pulls` with each kind's log mean. An unseen level's cost is wholly uncertain."""
        slopes = (pulls @ self.matrix - pulls.sum() * centre) @ self.glm["root"]
        return float(slopes @ slopes + ((pulls @ self.unseen) ** 2).sum())


def _under_cover(counts: Array, line: _Line, cover: Cover) -> tuple[Array, float]:
    """Each kind's cost, and the total's variance. Claims scatter about their means as the single claims did."""
    sizes = line.glm["sizes"]
    number, ratios = sizes["counts"].sum(), np.exp(sizes["bins"] * STEP)
    shares = sizes["counts"] / number
    bins, place = np.unique(np.rint(np.log(line.means / line.glm["average"]) / STEP), return_inverse=True)
    middles = line.glm["average"] * np.exp(bins * STEP)
    # A bin's claims stand at its middle, and their number makes up for that.
    weights = counts * line.means / middles[place]
    amounts = np.outer(middles, ratios / (shares @ ratios))
    paid = cover.pay(amounts)
    by_size, pulls = np.bincount(place, weights) @ paid, (amounts * (paid > 0) * (paid < cover.width)) @ shares
    variance = shares @ (by_size - shares @ by_size) ** 2 / (number - 1)
    variance += line.variance(weights * pulls[place], sizes["centre"])
    # Where few claims or none reached the cover, the next one might.
    one_more = counts.sum() / number * min(cover.deductible, cover.width)
    return weights * (paid @ shares)[place], max(variance, one_more**2)


def glm_total(glms: Mapping[str, Glm], rated: Rated, cover: Cover | None = None) -> tuple[float, float]:
    """A book's expected cost, with its standard error by the delta method."""
    lines = {name: _Line.of(glm, rated.lines[name][0]) for name, glm in glms.items()}
    first, amounts = next(iter(lines.values())), lines.get("severity")
    costs, variance = np.bincount(rated.kind, rated.exposure, rated.kinds) * first.means, 0.0
    if amounts and cover:
        costs, variance = _under_cover(costs, amounts, cover)
    elif amounts:
        costs = costs * amounts.means
        variance = amounts.variance(costs)
    return float(costs.sum()), float(np.sqrt(variance + first.variance(costs)))
