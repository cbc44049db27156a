"""Indemnities and sums insured by class of property, fitted to a listing of claims.

The classes share their families, shapes and copula, and differ by a factor on each amount. The factors are pooled: a
class's mean log amount is normal about a common one, with a spread that is fitted too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special, stats

from bayesact.distributions.past_claims import PastClaims
from bayesact.errors import InputError, warn
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.inputs.columns import Ledger, label_codes
from bayesact.inference.inputs.named_columns import FEWEST_ROWS, same_rows
from bayesact.inference.joint.fit import fit_part, fit_parts
from bayesact.inference.joint.part_rows import part_arguments, read_parts
from bayesact.inference.portfolio.class_spread import CLASS_SPREAD, spread_grid
from bayesact.inference.portfolio.fitted import PropertyFit
from bayesact.inference.results.fit import named_warnings
from bayesact.inference.results.provenance import traced
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import DEFAULT_SEED, stream
from bayesact.numerics.types import ColumnLike, Options

FEW_CLAIMS = 10
_BY_ROW = ("threshold", "limit", "censored", "bin_upper", "weights", "inflation", "date")


def _uncapped_logs(indemnity: Array, insured: Array, kind: Array) -> tuple[Array, Array]:
    """Log indemnities, total losses at their expected cost without the cap; and how much of a claim each is worth.

    By expectation-maximisation, in a normal regression on the class and the log sum insured.
    """
    seen, cap, total = np.log(indemnity), np.log(insured), indemnity >= insured * (1 - 1e-9)
    counts, logs, unseen, hidden = np.maximum(np.bincount(kind), 1), seen, 0.0, np.zeros(len(seen))
    centred = cap - (np.bincount(kind, cap) / counts)[kind]
    for _ in range(40 * bool(total.any())):
        fitted = (np.bincount(kind, logs) / counts)[kind] + centred * (centred @ logs) / (centred @ centred + 1e-9)
        spread = np.maximum(np.sqrt(np.mean((logs - fitted) ** 2) + unseen), 1e-6)
        z = (cap - fitted) / spread
        excess = np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))
        logs = np.where(total, fitted + spread * excess, seen)
        hidden = total * np.clip(1 + z * excess - excess**2, 0, 1)
        unseen = spread**2 * hidden.mean()  # the variance that the cap hides
    return logs, 1 - hidden


def _shape_warnings(logs: Array, kind: Array, names: Sequence[str]) -> list[str]:
    large = [index for index, count in enumerate(np.bincount(kind)) if count >= 30 and np.ptp(logs[kind == index])]
    spreads = [logs[kind == index].std() for index in large]
    alike = len(large) < 2 or max(spreads) < 1.25 * min(spreads)
    if alike or stats.levene(*(logs[kind == k] for k in large))[1] > 0.01:
        return []
    return [
        f"The indemnities of '{names[large[np.argmax(spreads)]]}' are more spread out than those of "
        f"'{names[large[np.argmin(spreads)]]}', but the classes share one shape. So the first is priced too low and "
        "the second too high. Fit them apart, with 'where'."
    ]


def pooled_factors(
    logs: Array, worth: Array, kind: Array, classes: int, spreads: Array, draws: int, rng: np.random.Generator
) -> Array:
    """By class and draw, against the average class of the claims. Exact, on a grid of the spread between classes.

    Only differences between classes are kept. Their common level belongs to the shared fit, and takes its prior.
    """
    counts = np.bincount(kind, minlength=classes)
    means = np.bincount(kind, logs, classes) / np.maximum(counts, 1)
    freedom, squares = len(logs) - np.count_nonzero(counts), np.sum((logs - means[kind]) ** 2)
    variance = max(squares / freedom if freedom > 1 else logs.var(), 1e-12) / worth.mean()
    precision = np.bincount(kind, worth, classes) / variance
    weights = precision / (1 + precision * spreads[:, None] ** 2)
    centres = weights @ means / weights.sum(axis=1)
    logp = np.log(weights[:, counts > 0]).sum(axis=1) - np.log(weights.sum(axis=1))
    logp -= (weights * (means - centres[:, None]) ** 2).sum(axis=1)
    cell = rng.choice(len(spreads), draws, p=special.softmax(logp / 2))
    centre, prior = rng.normal(centres[cell], weights.sum(axis=1)[cell] ** -0.5), spreads[cell] ** -2
    total = precision[:, None] + prior
    levels = rng.normal(((precision * means)[:, None] + prior * centre) / total, total**-0.5)
    return np.exp(levels - counts @ levels / counts.sum()) if classes > 1 else np.ones((1, draws))


def _classes(column: object, names: Sequence[str] | None, ledger: Ledger) -> tuple[Array, list[str]]:
    """Each row's place among the classes, and their names."""
    if column is None:
        if names is not None and len(names) > 1:
            raise InputError("With several classes, give 'class_column', the column of each claim's class.")
        return np.zeros(len(ledger.index), dtype=int), list(names or ["all"])
    # A class that has claims and no policies any more still tells of the others.
    kind, listed = label_codes(column, "class_column", len(ledger.index), names or ())
    if list(names or ()) != listed[: len(names or ())]:
        raise InputError("The classes' names must differ by more than case or spacing.")
    ledger.drop(kind < 0, "the class is missing")
    if names and (others := listed[len(names) :]):
        ledger.warnings.append(
            f"The claims have classes that are not priced: {', '.join(others[:8])}. Check the names."
        )
    return kind, listed


def _drop_unusable(columns: Mapping[str, pd.Series], ledger: Ledger) -> None:
    for key, column in columns.items():
        reason = f"the {key.replace('_', ' ')} is missing, zero or negative"
        ledger.drop(~(column.to_numpy() > 0), reason, "Count only the fires that cost something.")
    if (count := ledger.used.sum()) < FEWEST_ROWS:
        raise InputError(f"Only {count} claims can be used, and a fit needs {FEWEST_ROWS}. Check the columns.")


def _capped(indemnity: pd.Series, insured: pd.Series, ledger: Ledger) -> tuple[pd.Series, pd.Series | None]:
    """The indemnities up to their sums insured; and which of the used rows are total losses, if any is."""
    if (over := (indemnity > insured * (1 + 1e-9)).to_numpy() & ledger.used).any():
        ledger.warnings.append(
            f"The indemnity exceeds the sum insured in {ledger.name(over)}; it counts as a total loss."
        )
    total = (indemnity >= insured * (1 - 1e-9))[ledger.used]
    return np.minimum(indemnity, insured), total if total.any() else None


@traced
def fit_property(
    indemnity: ColumnLike | Options,
    sum_insured: ColumnLike | Options | None = None,
    dependence: str | Sequence[str] = "auto",
    *,
    class_column: ColumnLike | None = None,
    names: Sequence[str] | None = None,
    method: str = "joint",
    priors: Options | None = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
    **fixed: float,
) -> PropertyFit:
    """Fit indemnities, with any sums insured and their copula, to a listing with one claim in each row.

    Parameters
    ----------
    indemnity, sum_insured : column or dict
        A column, or a dict with the "column" and any of "family", "priors" and fixed parameters. Each one's priors may
        include the "class_spread" of its log factors. The sum insured may be left out.
    dependence : str or list of str
        The copula family of the two, "auto", or a list of families to compare and average.
    class_column : column, optional
        Each claim's class.
    names : list of str, optional
        The classes to price, which may include some with no claim. By default they are all that have claims.
    method, priors, sampler, draws, seed, **fixed
        As for `fit_joint`.

    Returns
    -------
    PropertyFit
        By class, the arguments of a Group: `Group(policies, probability, **fit["wood"])`. `shared` holds the fits that
        all classes have in common, and `factors` the draws of each class's factors on them.

    Examples
    --------
    >>> import bayesact as ba
    >>> paid = ba.distribution("lognormal", mu=8, sigma=1).sample(200)
    >>> fit = ba.fit_property({"column": paid, "family": "lognormal"}, class_column=["wood", "stone"] * 100)
    >>> fit.claims
    {'wood': 100, 'stone': 100}
    >>> ba.Group(5_000, 0.002, **fit["wood"]).name
    'wood'
    """
    sampling = Sampling(sampler, draws, seed)
    given = {"indemnity": indemnity} | ({} if sum_insured is None else {"sum_insured": sum_insured})
    parts = {key: dict(part_arguments(part)) for key, part in given.items()}
    for key, part in parts.items():
        if part.get("column") is None or any(part.get(name) is not None for name in _BY_ROW):
            raise InputError(f"{key} takes a 'column', with only its 'family', 'priors' and fixed parameters.")
    columns = same_rows({key: part["column"] for key, part in parts.items()})
    ledger = Ledger(columns["indemnity"].index, "fit of the amounts")
    kind, listed = _classes(class_column, names, ledger)
    _drop_unusable(columns, ledger)
    if sum_insured is not None:
        capped, total_losses = _capped(columns["indemnity"], columns["sum_insured"], ledger)
        columns["indemnity"], parts["indemnity"]["censored"] = capped, total_losses

    # Each class's factors are pooled first. The shared fit is then made of the amounts without them.
    kind, factors, typical, spread_priors = kind[ledger.used], {}, {}, {}
    amounts = {key: column.to_numpy()[ledger.used] for key, column in columns.items()}
    logs = {key: np.log(values) for key, values in amounts.items()}
    worth = dict.fromkeys(logs, np.ones(len(kind)))
    if sum_insured is not None:
        logs["indemnity"], worth["indemnity"] = _uncapped_logs(amounts["indemnity"], amounts["sum_insured"], kind)
    ledger.warnings += _shape_warnings(logs["indemnity"], kind, listed)
    for key, column in columns.items():
        stated, rng = parts[key].get("priors"), stream(sampling.seed, "classes", key)
        spreads, spread_priors[key] = spread_grid(stated if isinstance(stated, Mapping) else None)
        if isinstance(stated, Mapping):
            parts[key]["priors"] = {name: prior for name, prior in stated.items() if name != CLASS_SPREAD.name}
        factors[key] = pooled_factors(logs[key], worth[key], kind, len(listed), spreads, sampling.draws, rng)
        typical[key] = np.exp(np.log(factors[key]).mean(axis=1))[kind]
        parts[key]["column"] = column[ledger.used] / typical[key]

    joint = None
    if sum_insured is not None:
        rows = replace(read_parts(parts, None), cap_ratio=typical["sum_insured"] / typical["indemnity"])
        joint = fit_parts(rows, dependence, method, priors, fixed, sampling)
    shared = joint.member_fits() if joint else {"indemnity": fit_part(parts["indemnity"], sampling)}
    said = list(joint.warnings) if joint else named_warnings(shared)
    counts = dict(zip(listed, np.bincount(kind, minlength=len(listed)).tolist(), strict=True))
    priced = list(names or listed)
    said += [
        f"The class '{name}' has {counts[name]} claims in the listing, so its amounts rest mostly on the other classes."
        for name in priced
        if counts[name] < FEW_CLAIMS and len(listed) > 1
    ]
    by_class = {name: {key: factor[listed.index(name)] for key, factor in factors.items()} for name in priced}
    paid = {name: amounts["indemnity"][kind == listed.index(name)] for name in priced if counts[name]}
    past = {name: PastClaims(own, np.ones(len(own)), 0.0, np.empty(0)) for name, own in paid.items()}
    warnings = (*ledger.warnings, *said)
    fit = PropertyFit(dict(shared), by_class, dict(ledger.left_out), warnings, counts, spread_priors, past, joint)
    warn(fit.warnings)
    return fit
