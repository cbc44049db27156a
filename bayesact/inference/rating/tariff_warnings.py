"""What the user should know of a tariff's rows and factors, and of how well it fits."""

from collections.abc import Sequence

import numpy as np

from bayesact.inference.inputs.columns import Ledger
from bayesact.inference.inputs.rows import Rows
from bayesact.inference.rating.design import MISSING, band_names, is_categorical
from bayesact.inference.rating.expressions import Expression
from bayesact.inference.rating.regression import Observed
from bayesact.inference.rating.regression_fit import RegressionFit

MOST_NAMED = 8


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)


def factor_warnings(formula: Sequence[tuple[Expression, ...]], rows: Rows, ledger: Ledger) -> None:
    """A missing level is a level of its own. A row with a missing number is left out."""
    for one in {one.text: one for term in formula for one in term}.values():
        if not is_categorical(one, rows):
            values = one.numbers(rows.numbers, len(rows))
            remedy = "To keep such rows, fill it in, or use bands()."
            ledger.drop(~np.isfinite(values), f"{one.text} is missing or undefined", remedy)
            if (
                one.kind == "plain"
                and one.column
                and 2 < len(found := np.unique(values[ledger.used])) <= 12
                and not (found % 1).any()
            ):
                ledger.warnings.append(
                    f"{one.text} is taken as a number. If its values are codes, write factor({one.text})."
                )
            continue
        for name in one.names.values():
            gaps = rows.labels(name).isna().to_numpy()
            if (gaps & ledger.used).any():
                ledger.warnings.append(
                    f"'{name}' is missing in {ledger.name(gaps)}. Those rows form the level {MISSING}."
                )


def design_warnings(seen: Observed, of_policies: bool) -> list[str]:
    """Of empty bands, of collinear columns, and of levels with no claims."""
    design, found = seen.design, []
    banded = [factor for factor in design.factors.values() if factor.expression.kind == "bands" and of_policies]
    if vacant := [
        f"{factor.name}[{band}]"
        for factor in banded
        for band in band_names(factor.expression.options)
        if band not in (factor.levels or ())
    ]:
        found.append(f"No policy is in {_listed(vacant)}, so the rate there is only taken to be like the other bands'.")
    fixed = np.array([0, *(k for term in design.terms if not term.pooled for k in np.r_[design.span(term)])])
    matrix, names = seen.matrix[:, fixed], np.array(design.names)[fixed]
    gram = (matrix.T @ matrix).toarray()
    if (empty := np.diag(gram) == 0).any():
        found.append(f"No row has {_listed(names[empty].tolist())}, so only the prior speaks for that.")
    gram, names = gram[np.ix_(~empty, ~empty)], names[~empty]
    values, vectors = np.linalg.eigh(gram / np.sqrt(np.outer(np.diag(gram), np.diag(gram))))
    if (tied := (vectors[:, values < 1e-11] ** 2).sum(axis=1) > 1e-6).any():
        found.append(
            f"These are collinear: {_listed(names[tied].tolist())}. Premiums for rows like the fitted ones are sound, "
            "but only the priors share the effect among these relativities. Drop one of the factors."
        )
    claims, bare = np.bincount(seen.kind, seen.y, seen.matrix.shape[0]), []
    for term in (term for term in design.terms if not term.pooled and len(term.factors) == len(term.categorical) == 1):
        own = claims @ seen.matrix[:, design.span(term)]
        base = f"{term.name}[{(term.factors[0].levels or [''])[0]}]"
        bare += [
            name
            for name, total in zip([base, *term.names], [claims.sum() - own.sum(), *own], strict=True)
            if total < 1e-9 * claims.sum()
        ]
    if bare:
        found.append(
            f"There are no claims in {_listed(bare)}, so the premium there is low and rests on the prior. Use pooled() "
            "for the factor, or merge the level with another."
        )
    return found


def fit_warnings(fit: RegressionFit) -> list[str]:
    """Of a family whose mean or scatter is not that of the data."""
    problem, z = fit.fitter.problem, fit.fitter.mode.z[None]
    seen, p = problem.seen, {name: value[0] for name, value in problem.at(z)[0][""].items()}
    rate = np.exp(seen.matrix @ problem.betas(z)[0])[seen.kind] / seen.unit
    mean, found = seen.w * rate, []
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
        found.append(
            f"The data scatter more than the {fit.family} family allows. The intervals may be {1 - scatter**-0.5:.0%} "
            f"too narrow, and the book's tail too light. {remedy.get(fit.family, '')}".strip()
        )
    if abs((ratio := mean.sum() / seen.y.sum()) - 1) > 0.03 and abs(mean.sum() - seen.y.sum()) > np.sqrt(
        variance.sum()
    ):
        found.append(
            f"Over the fitted rows, the {fit.family} model expects {ratio:.0%} of what was seen, so the premiums may "
            f"be too {'low' if ratio < 1 else 'high'}. Look at actual against expected."
        )
    return found
