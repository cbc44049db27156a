"""A company's capital by line, and what it saves by holding the lines together."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayesact.distributions.base import Replicates
from bayesact.errors import BayesactWarning, InputError, check_choice, check_level
from bayesact.measures.estimate import DEFAULT_INTERVAL, Estimate, Estimates
from bayesact.measures.evaluate import evaluate
from bayesact.measures.premiums import PRINCIPLES, distortion, distortion_warnings, premium_terms
from bayesact.measures.summaries import SOLVENCY_LEVEL, tail_mean, tail_warnings
from bayesact.measures.views import ByDraw, Mixed, View
from bayesact.numerics.arrays import Array
from bayesact.numerics.survival_table import Distortion
from bayesact.risks.company.line_sum import LineSum
from bayesact.risks.company.line_years import PIECES
from bayesact.risks.company.risk import CEDED, Company
from bayesact.risks.core.risk import Derived, Risk
from bayesact.risks.reinsurance.reinsured import bare

DISTORTIONS = ("wang", "proportional_hazard")
CELLS = 500


@dataclass(frozen=True)
class Yardstick:
    """The measure by which capital is set."""

    formula: Callable[[View], Array]
    distortion: Distortion
    level: float | None
    doubts: Callable[[Risk], tuple[str, ...]]

    @classmethod
    def of(cls, by: str, level: float | None, aversion: float | None, additive: bool) -> "Yardstick":
        if check_choice("measure for 'by'", by, ("tvar", *["var"] * (not additive), *DISTORTIONS)) in DISTORTIONS:
            strength = premium_terms(by, {"aversion": aversion, "level": level})["aversion"]
            formula = partial(PRINCIPLES[by].formula, aversion=strength)
            return cls(formula, distortion(by, strength), None, lambda risk: distortion_warnings(risk, by, strength))
        if aversion is not None:
            raise InputError(f"'aversion' goes with by = 'wang' or 'proportional_hazard'. For {by}, give 'level'.")
        at = check_level("level", SOLVENCY_LEVEL if level is None else level)
        measure = partial(tail_mean, level=at) if by == "tvar" else lambda view: view.total.quantile(at)
        return cls(measure, lambda s: np.minimum(s / (1 - at), 1), at, lambda risk: tail_warnings(risk, at))


def _company(risk: Any) -> Company:
    if not isinstance(company := bare(risk), Company):
        raise InputError("Only a company has lines. Use the model 'company', or Company in Python.")
    return company


class _Judged(Derived):
    """A company's total, for figures that set it against its lines.

    The rows of a predictive sum are not sums of the lines' rows, so their scatter says nothing of such a figure's
    error. Its twins, each from one batch of the draws, do.
    """

    def __init__(self, company: Company) -> None:
        self.company, self.draws, self.warnings = company, company.draws, company.warnings

    def delegate(self) -> Risk:
        return self.company.sum

    def error_inflation(self) -> float:
        return self.company.error_inflation() * self.company.is_by_draw

    def replicates(self, of_total: bool) -> Replicates[Risk] | None:
        replicates = self.company.replicates(of_total)
        if replicates is None or self.company.is_by_draw:
            return replicates
        return replicates._replace(share=self.company.error_inflation() ** 2 / PIECES)

    def input_replicates(self) -> Replicates[Risk] | None:
        return self.company.input_replicates()


def _parts(view: View) -> tuple[ByDraw, LineSum]:
    each = view.each if isinstance(view, Mixed) else view
    total: Any = each.risk.delegate() if isinstance(each.risk, Company | _Judged) else each.risk
    return each, total


def _alone(view: View, index: int) -> View:
    """One line, seen as the total is."""
    each, total = _parts(view)
    line = total.alone[index]
    own = ByDraw(line, each.draws, line.aggregate_loss().table.take(each.draws), line.start)
    return Mixed(own) if isinstance(view, Mixed) else own


def _contributions(view: View, stick: Yardstick) -> Array:
    """By entry of the view and line: the line's mean, with each year weighed as the distortion weighs its total."""
    each, total = _parts(view)
    assert each.rows is not None
    table, mixed = each.rows, isinstance(view, Mixed)
    edges = table.x
    if mixed and len(table) > 1:
        guides = np.argsort(table.x[:, -1])[np.linspace(0, len(table) - 1, 8).astype(int)]
        knots = np.unique(table.x[guides])
        edges = np.append(knots[:: len(knots) // CELLS + 1], knots[-1])[None]
    if stick.level is not None:
        # With a knot on either side of the quantile, any jump there is a cell of its own.
        sides = np.outer(view.total.quantile(stick.level) - each.start, [1 - 1e-9, 1 + 1e-9])
        edges = np.sort(np.hstack([edges, sides]), axis=1)
    edges = np.pad(edges, ((0, 0), (1, 0)))
    survival = table.survival(edges)
    survival[:, 0] = 1
    whole = survival.mean(axis=0, keepdims=True) if mixed else survival
    weights = np.diff(survival) * np.nan_to_num(np.diff(stick.distortion(whole)) / np.diff(whole), posinf=0, neginf=0)
    sums = np.broadcast_to((edges[:, 1:] + edges[:, :-1]) / 2, weights.shape)
    found = np.array([total.contributions.weighed(*row) for row in zip(each.draws, sums, -weights, strict=True)])
    far = total.contributions.far_shares(each.draws)
    if mixed:
        found, far = found.mean(axis=0, keepdims=True), np.average(far, axis=0, weights=survival[:, -1] + 1e-300)[None]
    # What the cells miss of the measure lies beyond them.
    return (
        found
        + far * (stick.formula(view) - each.start - found.sum(axis=1))[:, None]
        + [one.start for one in total.alone]
    )


def allocation(
    risk: Risk,
    by: str = "tvar",
    *,
    level: float | None = None,
    aversion: float | None = None,
    interval: float = DEFAULT_INTERVAL,
) -> Estimates:
    """Each line's part of a company's TVaR at `level`, or of its "wang" or "proportional_hazard" premium.

    A line gets its own mean in the years that the measure weighs, so the parts add up to the company's figure. What
    treaties on the whole company take off that figure is the negative entry "reinsurance".
    """
    company, stick, known = _company(risk), Yardstick.of(by, level, aversion, True), dict[Any, Array]()

    def formula(index: int, view: View) -> Array:
        each = _parts(view)[0]
        if (key := (id(each.risk), type(view), each.draws.tobytes())) not in known:
            known[key] = _contributions(view, stick)
        return known[key][:, index]

    remedy = "The company's own figure is infinite, so it cannot be shared. Set a limit on each claim."
    options: dict[str, Any] = {"needs_total": True, "doubts": stick.doubts(company), "remedy": remedy}
    total = _Judged(company)
    found = {name: evaluate(total, partial(formula, k), interval, **options) for k, name in enumerate(company.lines)}
    return Estimates(
        found if risk is company else found | {CEDED: _relief(risk.on_basis("net"), company, stick, interval)}
    )


def _relief(net: Risk, company: Company, stick: Yardstick, interval: float) -> Estimate:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesactWarning)
        after, before = (evaluate(one, stick.formula, interval, needs_total=True) for one in (net, company))
    with np.errstate(invalid="ignore"):
        draws, error = after.draws - before.draws[: len(after.draws)], np.hypot(after.mc_error, before.mc_error)
    share = float(np.mean(~np.isfinite(draws)))
    return Estimate.from_draws(after.value - before.value, draws, error, interval, after.warnings, share)


def diversification(
    risk: Risk,
    by: str = "tvar",
    *,
    level: float | None = None,
    aversion: float | None = None,
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """The sum of the lines' own figures less the company's, before any treaty on the whole company.

    by: "tvar" or "var" at `level`; or "wang" or "proportional_hazard" with an `aversion`.
    """
    company, stick = _company(risk), Yardstick.of(by, level, aversion, False)

    def formula(view: View) -> Array:
        return np.sum([stick.formula(_alone(view, k)) for k in range(len(company.lines))], axis=0) - stick.formula(view)

    return evaluate(_Judged(company), formula, interval, needs_total=True, doubts=stick.doubts(company))


def stand_alone(risk: Risk, stick: Yardstick | None, interval: float) -> dict[str, Estimate]:
    """Each line's own figure on the company's draws; with no yardstick, its mean."""
    company = _company(risk).given_parameters

    def formula(index: int, view: View) -> Array:
        return stick.formula(_alone(view, index)) if stick else _alone(view, index).mean()

    found = (evaluate(company, partial(formula, k), interval, needs_total=True) for k in range(len(company.lines)))
    return {name: replace(one, warnings=()) for name, one in zip(company.lines, found, strict=True)}
