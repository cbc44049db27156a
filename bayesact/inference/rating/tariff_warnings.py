"""What the user should know of a tariff's rows and factors, and of how well it fits."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayesact.inference.inputs.columns import Ledger
from bayesact.inference.inputs.rows import Rows
from bayesact.inference.rating.design import MISSING, band_names, is_categorical
from bayesact.inference.rating.expressions import Formula, expressions_in
from bayesact.inference.rating.regression import Observed
from bayesact.inference.rating.regression_fit import RegressionFit

MOST_NAMED = 8


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)


def check_factors(formula: Formula, rows: Rows, ledger: Ledger) -> None:
    """A missing level is a level of its own. A row with a missing number is left out."""
    said = ledger.warnings
    for one in expressions_in(formula):
        if is_categorical(one, rows):
            for name in one.names.values():
                if ((gaps := rows.labels(name).isna().to_numpy()) & ledger.used).any():
                    said.append(f"'{name}' is missing in {ledger.name(gaps)}. Those rows form the level {MISSING}.")
            continue
        values, remedy = one.numbers(rows), "To keep such rows, fill it in, or use bands()."
        ledger.drop(~np.isfinite(values), f"{one.text} is missing or undefined", remedy)
        distinct = np.unique(values[ledger.used]) if one.kind == "plain" and one.column else np.empty(0)
        if 2 < len(distinct) <= 12 and not (distinct % 1).any():
            said.append(f"{one.text} is taken as a number. If its values are codes, write factor({one.text}).")


def design_warnings(seen: Observed, of_policies: bool) -> Iterator[str]:
    """Of empty bands, of collinear columns, and of levels with no claims."""
    design = seen.design
    banded = (factor for factor in design.factors.values() if factor.expression.edges)
    bands = [(factor, band) for factor in banded for band in band_names(factor.expression.edges)]
    if of_policies and (vacant := [f"{f.name}[{band}]" for f, band in bands if band not in (f.levels or ())]):
        yield f"No policy is in {_listed(vacant)}, so the rate there is only taken to be like the other bands'."
    fixed = np.array([0, *(k for term in design.terms if not term.pooled for k in np.r_[design.span(term)])])
    matrix, names = seen.matrix[:, fixed], np.array(design.names)[fixed]
    gram = (matrix.T @ matrix).toarray()
    if (empty := np.diag(gram) == 0).any():
        yield f"No row has {_listed(names[empty].tolist())}, so only the prior speaks for that."
    gram, names = gram[np.ix_(~empty, ~empty)], names[~empty]
    values, vectors = np.linalg.eigh(gram / np.sqrt(np.outer(np.diag(gram), np.diag(gram))))
    if (tied := (vectors[:, values < 1e-11] ** 2).sum(axis=1) > 1e-6).any():
        yield (
            f"These are collinear: {_listed(names[tied].tolist())}. Premiums for rows like the fitted ones are sound, "
            "but only the priors share the effect among these relativities. Drop one of the factors."
        )
    claims, bare = seen.by_kind(seen.y), []
    for term in (term for term in design.terms if not term.pooled and len(term.factors) == len(term.categorical) == 1):
        own = claims @ seen.matrix[:, design.span(term)]
        base = f"{term.name}[{(term.factors[0].levels or [''])[0]}]"
        totals = zip([base, *term.names], [claims.sum() - own.sum(), *own], strict=True)
        bare += [name for name, total in totals if total < 1e-9 * claims.sum()]
    if bare:
        yield (
            f"There are no claims in {_listed(bare)}, so the premium there is low and rests on the prior. Use pooled() "
            "for the factor, or merge the level with another."
        )


def fit_warnings(fit: RegressionFit) -> Iterator[str]:
    """Of a family whose mean or scatter is not that of the data."""
    seen, (rate, p) = fit.observed, fit.at_mode()
    mean = seen.w * rate
    variance = {
        "poisson": lambda: mean,
        "negative_binomial": lambda: mean + mean**2 / p["size"],
        "zero_inflated": lambda: mean + mean**2 * p["idle"] / (1 - p["idle"]),
        "gamma": lambda: mean * rate / p["shape"],
        "lognormal": lambda: mean * rate * np.expm1(p["sigma"] ** 2),
        "tweedie": lambda: seen.w * p["dispersion"] * rate ** p["power"],
    }[fit.family]()
    squares = (seen.y - mean) ** 2 / variance
    # The scores of the coefficients scatter as this weighted average of the squares says.
    scatter = np.average(squares, weights=mean**2 / variance)
    if scatter > 1.3 and len(mean) > 30:
        remedy = {"poisson": "Try 'negative_binomial'.", "gamma": "Try 'lognormal', or cap the largest claims."}
        yield (
            f"The data scatter more than the {fit.family} family allows. The intervals may be {1 - scatter**-0.5:.0%} "
            f"too narrow, and the book's tail too light. {remedy.get(fit.family, '')}".strip()
        )
    ratio, gap = mean.sum() / seen.y.sum(), mean.sum() - seen.y.sum()
    if abs(ratio - 1) > 0.03 and abs(gap) > np.sqrt(variance.sum()):
        yield (
            f"Over the fitted rows, the {fit.family} model expects {ratio:.0%} of what was seen, so the premiums may "
            f"be too {'low' if ratio < 1 else 'high'}. Look at actual against expected."
        )
