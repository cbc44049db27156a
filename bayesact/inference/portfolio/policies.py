"""From a table with one policy in each row to groups of like policies."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, located, warn
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.inputs.columns import dimensions, label_codes, per_row, refuse_rows
from bayesact.inference.portfolio.fitted import ProbabilityFit
from bayesact.inference.portfolio.probability import Experience, fit_alone
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.numerics.types import ColumnLike, Options
from bayesact.risks.core.cover import Cover
from bayesact.risks.portfolio.group import Group, Probability
from bayesact.tables import as_numbers

MOST_KNOWN, MOST_FITTED = 300, 48  # groups, beyond which neighbours are merged
RATIOS = (1.01, 1.02, 1.05, 1.1, 1.2, 1.3, 1.5, 2.0)
# Smaller probabilities share wider bins: p × (1 − p) is then close to p, and only a copula tells them apart.
RARE = 0.01
MOST_CLASSES = 200
_FILL_IN, _MEND = "Fill it in, or leave the rows out.", "Mend it, or leave the rows out."


def _filled(values: object, what: str, rows: pd.Series, absent: float) -> Array:
    found = per_row(values, what, rows, absent=absent)
    refuse_rows(rows.index, np.isnan(found), f"{what} is missing", _FILL_IN)
    return found


def _merged(table: pd.DataFrame, most: int, proportional: bool) -> tuple[pd.DataFrame, pd.DataFrame | None, float]:
    """Groups of one class, probability and sum insured; the same with each split in two, under its index; and the
    ratio within which neighbours were merged, or 1."""
    distinct = table.groupby(["class", "probability", "insured"], sort=True).size().rename("policies").reset_index()
    if len(distinct) <= most:
        return distinct, None, 1.0
    kind, probability, insured = (distinct[name].to_numpy() for name in ("class", "probability", "insured"))
    alone = np.zeros(len(distinct), dtype=np.int64)
    largest = np.argsort(-insured, kind="stable")[: most // 6 * bool(np.ptp(insured))]
    alone[largest] = 1 + np.arange(len(largest))
    for ratio in RATIOS:
        step, odds = np.log(ratio), special.logit(np.clip(probability, 1e-9, 1 - 1e-9)) - special.logit(RARE)
        places = np.log(insured / insured.min()) / step, odds / np.where(odds < 0, min(6 * step, np.log(3)), 2 * step)
        bins = (np.floor(values - values.min() // 1 + 1e-9).astype(np.int64) for values in places)
        label = pd.factorize(((kind * 2**17 + next(bins)) * 2**12 + next(bins)) * 2**8 + alone, sort=True)[0]
        if label.max() < most:
            break
    size, odds = (values - (np.bincount(label, values) / np.bincount(label))[label] for values in places)
    half, halves = pd.factorize(2 * label + (np.where(np.abs(size) > 1e-6, size, odds) > 0), sort=True)
    split = _averaged(distinct, half, proportional).set_axis(halves // 2)
    return _averaged(distinct, label, proportional), split, ratio


def _averaged(distinct: pd.DataFrame, label: Array, proportional: bool) -> pd.DataFrame:
    kind, probability, insured, count = (distinct[name].to_numpy() for name in distinct)
    policies, weight = np.bincount(label, count), count * np.maximum(probability, 1e-100)
    claims, first, second = (np.bincount(label, weight * insured**k) for k in range(3))
    # Where claims are in proportion to the sum insured, this keeps their first two moments.
    typical = second / first if proportional else first / claims
    expected = first / typical if proportional else claims
    classes, average = (np.bincount(label, kind) / np.bincount(label)).astype(int), np.minimum(expected / policies, 1)
    return pd.DataFrame({"class": classes, "probability": average, "insured": typical, "policies": policies})


def _classes(group: object, rows: pd.Series) -> tuple[Array, list[str | None]]:
    if group is None:
        return np.zeros(len(rows), dtype=int), [None]
    codes, names = label_codes(group, "group", len(rows))
    refuse_rows(rows.index, codes < 0, "group is missing", _FILL_IN)
    if len(names) > MOST_CLASSES:
        raise InputError(f"There are {len(names):,} groups, past the limit of {MOST_CLASSES}. Name a coarser column.")
    return codes, list(names)


def group_policies(
    probability: ColumnLike | None = None,
    *,
    sum_insured: ColumnLike | None = None,
    severity: Distribution | None = None,
    damage: Distribution | None = None,
    claims: ColumnLike | None = None,
    exposure: ColumnLike | None = None,
    group: ColumnLike | None = None,
    cover: Cover | None = None,
    priors: Options | None = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
) -> list[Group]:
    """Make the groups of an Individual risk from columns with one policy in each row.

    Beyond 300 distinct policies, or 48 where anything is fitted, neighbours in sum insured and probability are merged.

    Parameters
    ----------
    probability : float or column, optional
        Each policy's probability of a claim in a year. Give this or `claims`.
    sum_insured : float or column, optional
        The most that a claim costs. With neither `severity` nor `damage`, a claim is the whole of it.
    severity, damage : distribution, optional
        The amount of a claim; or instead, the share of the sum insured that is lost.
    claims, exposure : column, optional
        Each policy's number of years with a claim, and its years observed (by default 1), to fit the probability to.
    group : column, optional
        Each policy's class. A probability is fitted for each.
    cover : Cover, optional
        The deductible and limit of every policy.
    priors : dict, optional
        A beta distribution for the fitted "probability", in place of Jeffreys' prior.
    draws, seed : int
        The number of posterior draws of a fitted probability, and the seed of their random numbers.

    Returns
    -------
    list of Group
        One for each class, probability and sum insured.

    Examples
    --------
    >>> import bayesact as ba
    >>> groups = ba.group_policies([0.01, 0.02, 0.01], sum_insured=[9_000, 20_000, 9_000])
    >>> [(group.policies, group.sum_insured) for group in groups]
    [(2, 9000.0), (1, 20000.0)]
    """
    given = {"probability": probability, "sum_insured": sum_insured, "claims": claims, "exposure": exposure}
    columns = [as_numbers(values, name) for name, values in given.items() if dimensions(values)]
    if (probability is None) == (claims is None) or (exposure is not None and claims is None):
        raise InputError(
            "Give each policy's 'probability', or else its 'claims' and 'exposure' to fit that to; not both."
        )
    if not columns and dimensions(group) != 1:
        raise InputError("Nothing is a column, so the number of policies is unknown. Name one, or state a group.")
    rows = columns[0] if columns else pd.Series(np.zeros(len(np.asarray(group))))
    if not len(rows):
        raise InputError("There are no policies. Give at least one row.")
    rates, insured = _filled(probability, "probability", rows, 1.0), _filled(sum_insured, "sum_insured", rows, 1.0)
    refuse_rows(rows.index, rates > 1, "probability must lie between 0 and 1, and does not", _MEND)
    refuse_rows(rows.index, insured == 0, "sum_insured must be above 0, and is not", _MEND)
    kind, names = _classes(group, rows)
    if priors and claims is None:
        raise InputError("priors apply only to a probability that is fitted to 'claims'. Leave them out.")
    sampling = Sampling("auto", draws, seed)
    fits: list[ProbabilityFit] = []
    if claims is not None:
        for name, seen in zip(names, _class_experience(claims, exposure, rows, kind), strict=True):
            with located(f"The group '{name}':" if name else "The policies:"):
                fits.append(fit_alone(Experience.of(*seen), priors, sampling, f"policies {len(fits)}"))
    drawn = bool(fits) or any(isinstance(one, Distribution) and one.draws > 1 for one in (severity, damage))
    table = pd.DataFrame({"class": kind, "probability": rates, "insured": insured})
    most = (MOST_FITTED if drawn else MOST_KNOWN) + 4 * (len(names) - 1)
    merged, split, ratio = _merged(table, most, severity is None)
    groups = []
    for index, code, own, size, count in merged.itertuples():
        stated = Probability(fits[code].point_values * own) if fits else own
        size = None if sum_insured is None else size
        found = Group(int(count), stated, severity, sum_insured=size, damage=damage, cover=cover, name=names[code])
        own_halves = () if split is None else split.loc[[index]].itertuples()
        halves = [(int(half.policies), half.probability / own, size and half.insured) for half in own_halves]
        groups.append(found.listed(ratio, halves, fits[code] if fits else None))
    warn(f"{name or 'probability'}: {text}" for name, fit in zip(names, fits, strict=False) for text in fit.warnings)
    return groups


def _class_experience(claims: object, exposure: object, rows: pd.Series, kind: Array) -> Iterator[tuple[float, float]]:
    """Each class's claims and policy-years."""
    counts, years = _filled(claims, "claims", rows, 0.0), _filled(exposure, "exposure", rows, 1.0)
    remedy = "Write 1 for a year with any, and take its total as the claim; or use the collective model."
    refuse_rows(rows.index, counts > np.ceil(years), "'claims' counts claims, at most one a year, and has more", remedy)
    return zip(np.bincount(kind, counts), np.bincount(kind, years), strict=True)
