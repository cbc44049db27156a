"""A company's capital by line, and what it saves by holding the lines together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesact.distributions.base import Replicates
from bayesact.errors import InputError, check_choice, check_level, silenced
from bayesact.measures.core.estimate import DEFAULT_INTERVAL, Estimate, Estimates, by_key
from bayesact.measures.core.evaluate import SOLVENCY_LEVEL, evaluate, tail_warnings
from bayesact.measures.core.measure import Measure
from bayesact.measures.core.principle import Distorted
from bayesact.measures.core.two_answers import two_answers
from bayesact.measures.core.views import ByDraw, Formula, Mixed, View
from bayesact.measures.principles import PRINCIPLES
from bayesact.measures.quantiles import tail_mean
from bayesact.numerics.arrays import Array
from bayesact.numerics.grids.survival_table import Distortion
from bayesact.numerics.types import Options
from bayesact.risks.company.line_sum import LineSum
from bayesact.risks.company.line_years import PIECES
from bayesact.risks.company.risk import CEDED, Company
from bayesact.risks.core.derived import Derived
from bayesact.risks.core.risk import Risk
from bayesact.risks.reinsurance.reinsured import bare

DISTORTIONS = {name: one for name, one in PRINCIPLES.items() if isinstance(one, Distorted)}
CELLS = 500


@dataclass(frozen=True)
class CapitalMeasure:
    """The measure by which capital is set."""

    formula: Formula
    distortion: Distortion
    level: float | None
    warnings: Callable[[Risk], tuple[str, ...]]

    @classmethod
    def of(cls, by: str, level: float | None, aversion: float | None, additive: bool) -> "CapitalMeasure":
        check_choice("measure for 'by'", by, ("tvar", *["var"] * (not additive), *DISTORTIONS))
        if rule := DISTORTIONS.get(by):
            terms = rule.checked({"aversion": aversion, "level": level})
            formula: Formula = partial(rule.risk_premium, terms=terms)
            return cls(formula, rule.distortion(terms), None, partial(rule.warnings, terms=terms))
        if aversion is not None:
            named = " or ".join(map(repr, DISTORTIONS))
            raise InputError(f"'aversion' goes with by = {named}. For {by}, give 'level'.")
        at = check_level("level", SOLVENCY_LEVEL if level is None else level)
        formula = partial(tail_mean, level=at) if by == "tvar" else lambda view: view.total.quantile(at)
        return cls(formula, lambda s: np.minimum(s / (1 - at), 1), at, lambda risk: tail_warnings(risk, at))


def _named(given: Options) -> str:
    """The capital measure, in a label."""
    if rule := DISTORTIONS.get(given["by"]):
        strength = "" if given["aversion"] is None else " at an aversion of {aversion:g}"
        return f"{rule.title or rule.name.replace('_', ' ')} premium{strength}"
    return "{level} tail value at risk" if given["by"] == "tvar" else "{level} value at risk"


def _company(risk: Risk) -> Company:
    if not isinstance(company := bare(risk), Company):
        raise InputError("Only a company has lines. Use the model 'company', or Company in Python.")
    return company


class _TotalOfLines(Derived):
    """A company's total, for figures that set it against its lines.

    The rows of a predictive sum are not sums of the lines' rows, so their scatter says nothing of such a figure's
    error. Its replicates, each from one batch of the draws, do.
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
    total = each.risk.delegate() if isinstance(each.risk, Company | _TotalOfLines) else each.risk
    assert isinstance(total, LineSum)
    return each, total


def _alone(view: View, index: int) -> View:
    """One line, seen as the total is."""
    each, total = _parts(view)
    line = total.alone[index]
    own = ByDraw(line, each.draws, line.aggregate_loss().table.take(each.draws), line.start)
    return Mixed(own) if isinstance(view, Mixed) else own


def _contributions(view: View, measure: CapitalMeasure) -> Array:
    """By entry of the view and line: the line's mean, with each year weighed as the distortion weighs its total."""
    each, total = _parts(view)
    assert each.rows is not None
    table, mixed = each.rows, isinstance(view, Mixed)
    edges = table.x
    if mixed and len(table) > 1:
        guides = np.argsort(table.x[:, -1])[np.linspace(0, len(table) - 1, 8).astype(int)]
        knots = np.unique(table.x[guides])
        edges = np.append(knots[:: len(knots) // CELLS + 1], knots[-1])[None]
    if measure.level is not None:
        # With a knot on either side of the quantile, any jump there is a cell of its own.
        sides = np.outer(view.total.quantile(measure.level) - each.start, [1 - 1e-9, 1 + 1e-9])
        edges = np.sort(np.hstack([edges, sides]), axis=1)
    edges = np.pad(edges, ((0, 0), (1, 0)))
    survival = table.survival(edges)
    survival[:, 0] = 1
    whole = survival.mean(axis=0, keepdims=True) if mixed else survival
    weights = np.diff(survival) * np.nan_to_num(np.diff(measure.distortion(whole)) / np.diff(whole), posinf=0, neginf=0)
    sums = np.broadcast_to((edges[:, 1:] + edges[:, :-1]) / 2, weights.shape)
    found = np.array([total.contributions.weighed(*row) for row in zip(each.draws, sums, -weights, strict=True)])
    far = total.contributions.far_shares(each.draws)
    if mixed:
        found, far = found.mean(axis=0, keepdims=True), np.average(far, axis=0, weights=survival[:, -1] + 1e-300)[None]
    # What the cells miss of the measure lies beyond them.
    missed = measure.formula(view) - each.start - found.sum(axis=1)
    return found + far * missed[:, None] + [one.start for one in total.alone]


@Measure(
    label=lambda given: "the part of {share_of} in the company's " + _named(given),
    own_checks=lambda given: CapitalMeasure.of(given["by"], given["level"], given["aversion"], additive=True),
    is_quick=False,
    needs_lines=True,
)
def allocation(
    risk: Risk,
    by: str = "tvar",
    *,
    level: float | None = None,
    aversion: float | None = None,
    interval: float = DEFAULT_INTERVAL,
) -> Estimates[str]:
    """Each line's part of a company's TVaR, or of its premium under a distortion.

    A line gets its own mean in the years that the measure weighs, so the parts add up to the company's figure.

    Parameters
    ----------
    risk : Company or Reinsured
        A company, with or without treaties on the whole.
    by : str
        "tvar", or the distortion "wang" or "proportional_hazard".
    level : float, optional
        That of a value at risk or its tail; by default 0.995.
    aversion : float, optional
        That of a distortion.
    interval : float
        The probability of the credible interval.

    Returns
    -------
    Estimates
        A dict of estimates by line. What treaties on the whole company take off is the negative entry "reinsurance".

    Examples
    --------
    >>> import bayesact as ba
    >>> claims = ba.distribution("exponential", mean=1)
    >>> fire, motor = (ba.Collective(ba.process("poisson", rate=rate), claims) for rate in (5, 20))
    >>> company = ba.Company({"fire": fire, "motor": motor}, ba.copula("gaussian", kendall=0.2))
    >>> {name: round(part.value) for name, part in ba.allocation(company, level=0.99).items()}
    {'fire': 12, 'motor': 38}
    """
    return _allocated(risk, CapitalMeasure.of(by, level, aversion, True), interval)


def _allocated(risk: Risk, measure: CapitalMeasure, interval: float) -> Estimates[str]:
    company, known = _company(risk), dict[object, Array]()

    def formula(index: int, view: View) -> Array:
        each = _parts(view)[0]
        if (key := (id(each.risk), type(view), each.draws.tobytes())) not in known:
            known[key] = _contributions(view, measure)
        return known[key][:, index]

    remedy = "The company's own figure is infinite, so it cannot be shared. Set a limit on each claim."
    total = _TotalOfLines(company)
    estimate = partial(evaluate, total, needs_total=True, warnings=measure.warnings(company), remedy=remedy)
    found = Estimates({name: estimate(partial(formula, k), interval) for k, name in enumerate(company.lines)})
    if risk is not company:
        found[CEDED] = _relief(risk.on_basis("net"), company, measure, interval)
    return found


def _relief(net: Risk, company: Company, measure: CapitalMeasure, interval: float) -> Estimate:
    with silenced():
        after, before = (evaluate(one, measure.formula, interval, needs_total=True) for one in (net, company))
    with np.errstate(invalid="ignore"):
        draws, error = after.draws - before.draws[: len(after.draws)], np.hypot(after.mc_error, before.mc_error)
    share = float(np.mean(~np.isfinite(draws)))
    return Estimate.from_draws(after.value - before.value, draws, error, interval, after.warnings, share)


@Measure(
    label=lambda given: f"the sum of each line's {_named(given)}, less the company's before any treaties of its own",
    own_checks=lambda given: CapitalMeasure.of(given["by"], given["level"], given["aversion"], additive=False),
    is_quick=False,
    needs_lines=True,
)
def diversification(
    risk: Risk,
    by: str = "tvar",
    *,
    level: float | None = None,
    aversion: float | None = None,
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """The sum of the lines' own figures less the company's, before any treaty on the whole company.

    Parameters
    ----------
    risk : Company or Reinsured
        A company, with or without treaties on the whole.
    by : str
        "tvar" or "var", or the distortion "wang" or "proportional_hazard".
    level : float, optional
        That of a value at risk or its tail; by default 0.995.
    aversion : float, optional
        That of a distortion.
    interval : float
        The probability of the credible interval.

    Returns
    -------
    Estimate
        An amount of money.

    Examples
    --------
    >>> import bayesact as ba
    >>> claims = ba.distribution("exponential", mean=1)
    >>> fire, motor = (ba.Collective(ba.process("poisson", rate=rate), claims) for rate in (5, 20))
    >>> company = ba.Company({"fire": fire, "motor": motor}, ba.copula("gaussian", kendall=0.2))
    >>> round(ba.diversification(company, level=0.99).value)
    6
    """
    company, measure = _company(risk), CapitalMeasure.of(by, level, aversion, False)

    def formula(view: View) -> Array:
        alone = [measure.formula(_alone(view, k)) for k in range(len(company.lines))]
        return np.sum(alone, axis=0) - measure.formula(view)

    return evaluate(_TotalOfLines(company), formula, interval, needs_total=True, warnings=measure.warnings(company))


def by_line(risk: Company, level: float, interval: float) -> dict[str, dict[str, Estimate]]:
    """Each line's mean and TVaR alone, on the company's draws, and its part of the company's TVaR."""
    measure, given = CapitalMeasure.of("tvar", level, None, True), risk.given_parameters

    def alone(formula: Formula, index: int) -> Estimate:
        found = evaluate(given, lambda view: formula(_alone(view, index)), interval, needs_total=True)
        return replace(found, warnings=())

    columns = {"mean": lambda view: view.mean(), "tvar_alone": measure.formula}
    found = {key: {name: alone(one, k) for k, name in enumerate(risk.lines)} for key, one in columns.items()}
    shares = by_key(two_answers(lambda one: _allocated(one, measure, interval), risk))
    return found | {"tvar_allocated": {name: shares[name] for name in risk.lines}}
