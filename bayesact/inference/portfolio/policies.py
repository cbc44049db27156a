"""From a table with one policy in each row to groups of like policies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, located, warn
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.inputs.columns import label_codes, per_row
from bayesact.inference.portfolio.probability import Experience, ProbabilityFit, fit_alone
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.risks.core.cover import Cover
from bayesact.risks.portfolio.group import Chance, Group
from bayesact.tables import as_numbers, name_rows

MOST_KNOWN, MOST_FITTED = 300, 48  # groups, beyond which neighbours are merged
RATIOS = (1.01, 1.02, 1.05, 1.1, 1.2, 1.3, 1.5, 2.0)
# Smaller probabilities share wider bins: p × (1 − p) is then close to p, and only a copula tells them apart.
RARE = 0.01
MOST_CLASSES = 200


def _filled(values: Any, what: str, rows: pd.Series, absent: float) -> Array:
    found = per_row(values, what, rows, absent=absent)
    if np.isnan(found).any():
        raise InputError(
            f"{what} is missing in {name_rows(rows.index[np.isnan(found)])}. Fill it in, or leave the rows out."
        )
    return found


def _merged(table: pd.DataFrame, most: int, proportional: bool) -> tuple[pd.DataFrame, pd.DataFrame | None, float]:
    """Groups of one class, probability and sum insured; the same with each split in two, under its index; and the
    ratio within which neighbours were merged, or 1."""
    distinct = table.groupby(["class", "chance", "insured"], sort=True).size().rename("policies").reset_index()
    if len(distinct) <= most:
        return distinct, None, 1.0
    kind, chance, insured = (distinct[name].to_numpy() for name in ("class", "chance", "insured"))
    alone = np.zeros(len(distinct), dtype=np.int64)
    largest = np.argsort(-insured, kind="stable")[: most // 6 * bool(np.ptp(insured))]
    alone[largest] = 1 + np.arange(len(largest))
    for ratio in RATIOS:
        step, odds = np.log(ratio), special.logit(np.clip(chance, 1e-9, 1 - 1e-9)) - special.logit(RARE)
        places = np.log(insured / insured.min()) / step, odds / np.where(odds < 0, min(6 * step, np.log(3)), 2 * step)
        bins = (np.floor(values - values.min() // 1 + 1e-9).astype(np.int64) for values in places)
        label = pd.factorize(((kind * 2**17 + next(bins)) * 2**12 + next(bins)) * 2**8 + alone, sort=True)[0]
        if label.max() < most:
            break
    size, odds = (values - (np.bincount(label, values) / np.bincount(label))[label] for values in places)
    half, halves = pd.factorize(2 * label + (np.where(np.abs(size) > 1e-6, size, odds) > 0), sort=True)
    return (
        _averaged(distinct, label, proportional),
        _averaged(distinct, half, proportional).set_axis(halves // 2),
        ratio,
    )


def _averaged(distinct: pd.DataFrame, label: Array, proportional: bool) -> pd.DataFrame:
    kind, chance, insured, count = (distinct[name].to_numpy() for name in distinct)
    policies, weight = np.bincount(label, count), count * np.maximum(chance, 1e-100)
    claims, first, second = (np.bincount(label, weight * insured**k) for k in range(3))
    # Where claims are in proportion to the sum insured, this keeps their first two moments.
    typical = second / first if proportional else first / claims
    expected = first / typical if proportional else claims
    columns = {
        "class": (np.bincount(label, kind) / np.bincount(label)).astype(int),
        "chance": np.minimum(expected / policies, 1),
    }
    return pd.DataFrame(columns | {"insured": typical, "policies": policies})


def _classes(group: Any, rows: pd.Series) -> tuple[Array, list[str | None]]:
    if group is None:
        return np.zeros(len(rows), dtype=int), [None]
    codes, names = label_codes(group, "group", len(rows))
    if (codes < 0).any():
        raise InputError(f"group is missing in {name_rows(rows.index[codes < 0])}. Fill it in, or leave the rows out.")
    if len(names) > MOST_CLASSES:
        raise InputError(f"There are {len(names):,} groups, past the limit of {MOST_CLASSES}. Name a coarser column.")
    return codes, list(names)


def group_policies(
    probability: Any = None,
    *,
    sum_insured: Any = None,
    severity: Distribution | None = None,
    damage: Distribution | None = None,
    claims: Any = None,
    exposure: Any = None,
    group: Any = None,
    cover: Cover | None = None,
    priors: Mapping[str, Any] | None = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
) -> list[Group]:
    """Groups for an Individual risk, from columns with one policy in each row.

    Each policy has its `probability`; or that is fitted, for each `group`, from whether the policies had `claims` and
    from their `exposure` in years; `priors` may hold a beta for that "probability". The other arguments are
    those of a Group.
    """
    given = {"probability": probability, "sum_insured": sum_insured, "claims": claims, "exposure": exposure}
    columns = [as_numbers(values, name) for name, values in given.items() if np.ndim(values)]
    if (probability is None) == (claims is None) or (exposure is not None and claims is None):
        raise InputError(
            "Give each policy's 'probability', or else its 'claims' and 'exposure' to fit that to; not both."
        )
    if not columns and np.ndim(group) != 1:
        raise InputError("Nothing is a column, so the number of policies is unknown. Name one, or state a group.")
    rows = columns[0] if columns else pd.Series(np.zeros(len(group)))
    if not len(rows):
        raise InputError("There are no policies. Give at least one row.")
    chance, insured = _filled(probability, "probability", rows, 1.0), _filled(sum_insured, "sum_insured", rows, 1.0)
    for wrong, rule in (
        (chance > 1, "probability must lie between 0 and 1"),
        (insured == 0, "sum_insured must be above 0"),
    ):
        if wrong.any():
            raise InputError(f"{rule}, and does not in {name_rows(rows.index[wrong])}. Mend it, or leave the rows out.")
    kind, names = _classes(group, rows)
    if priors and claims is None:
        raise InputError("priors apply only to a probability that is fitted to 'claims'. Leave them out.")
    sampling = Sampling("auto", draws, seed)
    fits = [] if claims is None else _fit_classes(claims, exposure, rows, kind, names, priors, sampling)
    drawn = bool(fits) or any(getattr(amounts, "draws", 1) > 1 for amounts in (severity, damage))
    table = pd.DataFrame({"class": kind, "chance": chance, "insured": insured})
    merged, split, ratio = _merged(
        table, (MOST_FITTED if drawn else MOST_KNOWN) + 4 * (len(names) - 1), severity is None
    )
    groups = []
    for index, code, own, size, count in merged.itertuples():
        stated = Chance(fits[code].point_values * own) if fits else own
        found = Group(
            int(count),
            stated,
            severity,
            sum_insured=None if sum_insured is None else size,
            damage=damage,
            cover=cover,
            name=names[code],
        )
        vars(found).update(merged_within=ratio, source_fit=fits[code] if fits else None)
        if split is not None:
            vars(found)["halves"] = [
                (int(half.policies), half.chance / own, found.sum_insured and half.insured)
                for half in split.loc[[index]].itertuples()
            ]
        groups.append(found)
    warn(f"{name or 'probability'}: {doubt}" for name, fit in zip(names, fits, strict=False) for doubt in fit.warnings)
    return groups


def _fit_classes(
    claims: Any, exposure: Any, rows: pd.Series, kind: Array, names: list[str | None], priors: Any, sampling: Sampling
) -> list[ProbabilityFit]:
    counts, years = _filled(claims, "claims", rows, 0.0), _filled(exposure, "exposure", rows, 1.0)
    if (several := counts > np.ceil(years)).any():
        raise InputError(
            f"'claims' counts claims, at most one a year, and has more in {name_rows(rows.index[several])}. Write 1 "
            "for a year with any, and take its total as the claim; or use the collective model."
        )
    fits: list[ProbabilityFit] = []
    for name, hits, seen in zip(names, np.bincount(kind, counts), np.bincount(kind, years), strict=True):
        with located(f"The group '{name}':" if name else "The policies:"):
            fits.append(fit_alone(Experience.of(hits, seen), priors, sampling, f"policies {len(fits)}"))
    return fits
