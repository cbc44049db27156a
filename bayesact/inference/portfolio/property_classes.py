"""Indemnities and sums insured by class of house, fitted to a listing of claims.

The classes share their families, shapes and copula, and differ by a factor on each amount. The factors are pooled: a
class's mean log amount is normal about a common one, with a spread that is fitted too.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special, stats

from bayesact.distributions.base import Distribution
from bayesact.distributions.past_claims import PastClaims
from bayesact.distributions.scaled import Scaled
from bayesact.errors import BayesactWarning, InputError, warn
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.inputs.columns import Ledger, label_codes
from bayesact.inference.joint.fit import JointFit, fit_parts
from bayesact.inference.joint.part_rows import FEWEST_ROWS, same_rows
from bayesact.inference.portfolio.class_spread import CLASS_SPREAD, spread_grid
from bayesact.inference.results.provenance import Traced, traced
from bayesact.inference.severity.fit import fit_severity
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import DEFAULT_SEED, stream

FEW_CLAIMS = 10
_BY_ROW = ("threshold", "limit", "censored", "bin_upper", "weights", "inflation", "date")


@dataclass(frozen=True, eq=False, repr=False)
class PropertyFit(Traced, Mapping[str, dict[str, Any]]):
    """By class, the arguments of a Group: `Group(policies, probability, **fit["wood"])`.

    `shared` holds the fits that all classes have in common, and `factors` the draws of each class's factors on them.
    """

    shared: dict[str, Any]
    factors: dict[str, dict[str, Array]]
    left_out: dict[str, int]
    warnings: tuple[str, ...]
    claims: dict[str, int]
    spread_priors: dict[str, str]
    indemnities: dict[str, PastClaims] = field(default_factory=dict)  # of each class that had any
    joint: JointFit | None = None  # with its data

    def member_fits(self) -> dict[str, Any]:
        return self.shared

    def __getitem__(self, name: str) -> dict[str, Any]:
        found = {key: _scaled(self.shared[key], factor) for key, factor in self.factors[name].items()}
        found["indemnity"].fitted_claims = self.indemnities.get(name)
        vars(found["indemnity"])["source_fit"] = self  # so that a risk can tell whether its fits passed their checks
        joined = {"dependence": self.shared["dependence"]} if "dependence" in self.shared else {}
        return {"severity": found.pop("indemnity"), **found, **joined, "name": name}

    def __iter__(self) -> Iterator[str]:
        return iter(self.factors)

    def __len__(self) -> int:
        return len(self.factors)


def _scaled(shared: Distribution, factor: Array) -> Distribution:
    aligned = shared.take_draws(np.arange(len(factor)) % shared.draws)
    return aligned if (factor == 1).all() else Scaled(aligned, factor)


def _uncapped_logs(indemnity: Array, insured: Array, kind: Array) -> tuple[Array, Array]:
    """Log indemnities, total losses at their expected cost without the cap; and how much of a claim each is worth.

    By expectation-maximisation, in a normal regression on the class and the log sum insured.
    """
    seen, cap, total = np.log(indemnity), np.log(insured), indemnity >= insured * (1 - 1e-9)
    counts, logs, doubt, hidden = np.maximum(np.bincount(kind), 1), seen, 0.0, np.zeros(len(seen))
    centred = cap - (np.bincount(kind, cap) / counts)[kind]
    for _ in range(40 * bool(total.any())):
        fitted = (np.bincount(kind, logs) / counts)[kind] + centred * (centred @ logs) / (centred @ centred + 1e-9)
        spread = np.maximum(np.sqrt(np.mean((logs - fitted) ** 2) + doubt), 1e-6)
        z = (cap - fitted) / spread
        excess = np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))
        logs = np.where(total, fitted + spread * excess, seen)
        hidden = total * np.clip(1 + z * excess - excess**2, 0, 1)
        doubt = spread**2 * hidden.mean()
    return logs, 1 - hidden


def _shape_warnings(logs: Array, kind: Array, names: Sequence[str]) -> list[str]:
    large = [index for index, count in enumerate(np.bincount(kind)) if count >= 30 and np.ptp(logs[kind == index])]
    spreads = [logs[kind == index].std() for index in large]
    if (
        len(large) < 2
        or max(spreads) < 1.25 * min(spreads)
        or stats.levene(*(logs[kind == k] for k in large))[1] > 0.01
    ):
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
    height = np.log(weights[:, counts > 0]).sum(axis=1) - np.log(weights.sum(axis=1))
    height -= (weights * (means - centres[:, None]) ** 2).sum(axis=1)
    cell = rng.choice(len(spreads), draws, p=special.softmax(height / 2))
    centre, prior = rng.normal(centres[cell], weights.sum(axis=1)[cell] ** -0.5), spreads[cell] ** -2
    total = precision[:, None] + prior
    levels = rng.normal(((precision * means)[:, None] + prior * centre) / total, total**-0.5)
    return np.exp(levels - counts @ levels / counts.sum()) if classes > 1 else np.ones((1, draws))


def _classes(column: Any, names: Sequence[str] | None, size: int, ledger: Ledger) -> tuple[Array, list[str]]:
    if column is None:
        if names is not None and len(names) > 1:
            raise InputError("With several classes, give 'class_column', the column of each claim's class.")
        return np.zeros(size, dtype=int), list(names or ["all"])
    # A class that has claims and no policies any more still tells of the others.
    kind, listed = label_codes(column, "class_column", size, names or ())
    if list(names or ()) != listed[: len(names or ())]:
        raise InputError("The classes' names must differ by more than case or spacing.")
    ledger.drop(kind < 0, "the class is missing")
    if names and (others := listed[len(names) :]):
        ledger.warnings.append(
            f"The claims have classes that are not priced: {', '.join(others[:8])}. Check the names."
        )
    return kind, listed


@traced
def fit_property(
    indemnity: Any,
    sum_insured: Any = None,
    dependence: str | Sequence[str] = "auto",
    *,
    class_column: Any = None,
    names: Sequence[str] | None = None,
    method: str = "joint",
    priors: Mapping[str, Any] | None = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
    **fixed: Any,
) -> PropertyFit:
    """Fit indemnities, with any sums insured and their copula, to a listing with one claim in each row.

    Each is a column, or a dict with the `column` and any of `family`, `priors` and fixed parameters. `class_column`
    holds each claim's class. `names` are the classes to price, which may include some with no claim.
    Each one's priors may include the "class_spread" of its log factors. The other arguments are those of fit_joint.
    """
    sampling = Sampling(sampler, draws, seed)
    given = {"indemnity": indemnity} | ({} if sum_insured is None else {"sum_insured": sum_insured})
    parts = {key: dict(part) if isinstance(part, Mapping) else {"column": part} for key, part in given.items()}
    for key, part in parts.items():
        if part.get("column") is None or any(part.get(name) is not None for name in _BY_ROW):
            raise InputError(f"{key} takes a 'column', with only its 'family', 'priors' and fixed parameters.")
    columns = same_rows({key: part["column"] for key, part in parts.items()})
    ledger = Ledger(columns["indemnity"].index, "fit of the amounts")
    kind, listed = _classes(class_column, names, len(ledger.index), ledger)
    for key, column in columns.items():
        ledger.drop(
            ~(column.to_numpy() > 0),
            f"the {key.replace('_', ' ')} is missing, zero or negative",
            "Count only the fires that cost something.",
        )
    if ledger.used.sum() < FEWEST_ROWS:
        raise InputError(
            f"Only {ledger.used.sum()} claims can be used, and a fit needs {FEWEST_ROWS}. Check the columns."
        )
    if sum_insured is not None:
        if (over := (columns["indemnity"] > columns["sum_insured"] * (1 + 1e-9)).to_numpy() & ledger.used).any():
            ledger.warnings.append(
                f"The indemnity exceeds the sum insured in {ledger.name(over)}; it counts as a total loss."
            )
        columns["indemnity"] = np.minimum(columns["indemnity"], columns["sum_insured"])
        total = (columns["indemnity"] >= columns["sum_insured"] * (1 - 1e-9))[ledger.used]
        parts["indemnity"]["censored"] = total if total.any() else None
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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesactWarning)
        if sum_insured is None:
            own = {key: value for key, value in parts["indemnity"].items() if value is not None}
            shared: dict[str, Any] = {"indemnity": fit_severity(own.pop("column"), **own, **vars(sampling))}
            said = [f"indemnity: {doubt}" for doubt in shared["indemnity"].warnings]
        else:
            ratio = typical["sum_insured"] / typical["indemnity"]
            joint = fit_parts(parts, dependence, method, None, priors, sampling, fixed, cap_ratio=ratio)
            shared, said = {**joint.parts, "dependence": joint.dependence}, list(joint.warnings)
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
    doubts = (*ledger.warnings, *said)
    fit = PropertyFit(shared, by_class, dict(ledger.left_out), doubts, counts, spread_priors, past, joint)
    warn(fit.warnings)
    return fit
