"""Dependence as the data show it, with no model."""

import itertools

import numpy as np
import pandas as pd
from scipy import special, stats

from bayesact.errors import InputError, check_level, check_whole
from bayesact.inference.inputs.named_columns import FEWEST_ROWS, Columns, named_columns, same_rows
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import DEFAULT_SEED, stream
from bayesact.numerics.types import ColumnLike

RESAMPLES = 400
MOST_ROWS = 2_000  # in a resample; the scatter is scaled to the real number


def kendall(x: Array, y: Array) -> float:
    """τ-b, or 0 where a column does not vary."""
    return float(stats.kendalltau(x, y, method="asymptotic")[0]) if len(x) > 2 and np.ptp(x) and np.ptp(y) else 0.0


def independent_error(count: int) -> float:
    """The standard error of Kendall's τ under independence."""
    return float(np.sqrt((4 * count + 10) / (9 * count * (count - 1)))) if count > 2 else np.inf


def _pearson(x: Array, y: Array) -> Array:
    x, y = (v / np.abs(v).max(axis=-1, keepdims=True) for v in (x, y))
    x, y = (v - v.mean(axis=-1, keepdims=True) for v in (x, y))
    return (x * y).sum(axis=-1) / np.sqrt((x * x).sum(axis=-1) * (y * y).sum(axis=-1))


def _correlations(x: Array, y: Array) -> Array:
    """Pearson's, Spearman's and Kendall's, for each row."""
    with np.errstate(all="ignore"):
        ranks = _pearson(stats.rankdata(x, axis=1), stats.rankdata(y, axis=1))
        return np.column_stack([_pearson(x, y), ranks, [kendall(*pair) for pair in zip(x, y, strict=True)]])


def bootstrap(x: Array, y: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The three correlations, and a row of them for each resample."""
    rows = rng.integers(len(x), size=(RESAMPLES, min(len(x), MOST_ROWS)))
    found, resampled = _correlations(x[None], y[None])[0], _correlations(x[rows], y[rows])
    if len(x) > MOST_ROWS:
        resampled = found + (resampled - np.nanmean(resampled, axis=0)) * np.sqrt(MOST_ROWS / len(x))
    return found, np.clip(resampled, -1, 1)


def joint_tail_counts(x: Array, y: Array, levels: Array) -> tuple[Array, Array]:
    """How many rows have both values, and on average one, beyond each level: below it up to 1/2, and then above."""
    u, v = (stats.rankdata(values) / (len(values) + 1) for values in (x, y))
    lower = levels <= 0.5

    def beyond(for_lower: Array, for_upper: Array) -> Array:
        below = np.searchsorted(np.sort(for_lower), levels, side="right")
        return np.where(lower, below, len(u) - np.searchsorted(np.sort(for_upper), levels))

    return beyond(np.maximum(u, v), np.minimum(u, v)), (beyond(u, u) + beyond(v, v)) / 2


def describe_pair(x: Array, y: Array, tail: float, interval: float, rng: np.random.Generator) -> dict[str, list[float]]:
    """Each measure's value and the ends of its interval."""
    ends = np.array([1 - interval, 1 + interval]) / 2
    found, resampled = bootstrap(x, y, rng)
    table = np.column_stack([found, np.nanquantile(resampled, ends, axis=0).T]).tolist()
    for both, one in zip(*joint_tail_counts(x, y, np.array([tail, 1 - tail])), strict=True):
        low, high = special.betaincinv(both + 0.5, one - both + 0.5, ends)
        table.append([both / one, low * (both > 0), high if both < one else 1.0] if one else [np.nan] * 3)
    return dict(zip(("pearson", "spearman", "kendall", "lower_tail", "upper_tail"), table, strict=True))


def measure_dependence(
    data: Columns[ColumnLike], *, tail: float = 0.05, interval: float = 0.95, seed: int = DEFAULT_SEED
) -> pd.DataFrame:
    """Measure the correlations and tail concentrations of each pair of columns, with no model.

    Parameters
    ----------
    data : table or dict of columns
        From 2 to 20 columns. Each pair uses the rows where both are known.
    tail : float
        The share of rows that count as extreme. A tail concentration is the share of one column's extreme rows in
        which the other is extreme too.
    interval : float
        The probability of the intervals. Those of the correlations come from a bootstrap.
    seed : int
        That of the bootstrap.

    Returns
    -------
    pandas.DataFrame
        The `value`, `lower`, `upper` and `rows` of "pearson", "spearman", "kendall", "lower_tail" and "upper_tail",
        indexed by the two columns' names and the measure.

    Examples
    --------
    >>> import bayesact as ba
    >>> claims = ba.read_table("data/loss_alae.csv")
    >>> found = ba.measure_dependence(claims[["loss", "alae"]])
    >>> print(f"{found.loc[('loss', 'alae', 'kendall'), 'value']:.2f}")
    0.32
    """
    if check_level("tail", tail) >= 0.5:
        raise InputError(f"tail is the share of rows that count as extreme, such as 0.05, not {tail:g}.")
    check_level("interval", interval)
    rng, found = stream(check_whole("seed", seed, least=0), "concordance"), {}
    for (one, x), (other, y) in itertools.combinations(same_rows(named_columns(data, "data")).items(), 2):
        known = (x.notna() & y.notna()).to_numpy()
        pair = x.to_numpy()[known], y.to_numpy()[known]
        if known.sum() < FEWEST_ROWS or not all(map(np.ptp, pair)):
            raise InputError(f"'{one}' and '{other}' need {FEWEST_ROWS} rows in which both are known, and must vary.")
        for measure, figures in describe_pair(*pair, tail, interval, rng).items():
            found[one, other, measure] = [*figures, int(known.sum())]
    index = pd.MultiIndex.from_tuples(found, names=["first", "second", "measure"])
    return pd.DataFrame(list(found.values()), index, ["value", "lower", "upper", "rows"])
