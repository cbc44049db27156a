"""Marginals and copula in one likelihood, which allows for any threshold on the total."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayesact.copulas import CopulaForm
from bayesact.inference.copula.fitted import CopulaFit, CopulaFitter, compare, fit_from
from bayesact.inference.copula.given_marginals import CopulaGivenMarginals
from bayesact.inference.copula.model import CopulaModel, CopulaParameters, Marginal, RowBlock
from bayesact.inference.copula.row_groups import INTERVAL, RowGroup
from bayesact.inference.engine.fitter import Fitter
from bayesact.inference.engine.model import standardise
from bayesact.inference.severity.fitted import SeverityFit
from bayesact.numerics.arrays import Array

NODES = (48, 24, 14)  # along each axis, for one, two and three integrals
WORST_QUADRATURE = 0.2  # the scatter over the draws of its error in the log likelihood


@dataclass(frozen=True)
class JointModel:
    """One family for each part. `parts` are their fits alone, from which the joint one starts."""

    given: CopulaGivenMarginals
    parts: Sequence[SeverityFit]
    threshold: float = 0.0  # on the total

    @cached_property
    def marginals(self) -> list[Marginal]:
        found = []
        for name, part in zip(self.given.names, self.parts, strict=True):
            unit, least = part.family_model.fitter.model.parameters.unit, max(part.recorded.claims.threshold.min(), 0)
            found.append(Marginal(name, part.family_model.family, unit, float(standardise(least, unit))))
        return found

    @cached_property
    def _patterns(self) -> list[tuple[int, ...]]:
        return list(dict.fromkeys(tuple(group.members) for group in self.given.grouped.groups))

    def _rows(self, group: RowGroup) -> RowBlock:
        cells: dict[int, tuple[Array, Array | None]] = {}
        for index, members in group.members.items():
            claims, unit = self.parts[index].recorded.claims.select(members), self.marginals[index].unit
            if group.kinds[index] == INTERVAL:
                cells[index] = standardise(claims.low, unit), standardise(claims.high, unit)
            else:
                cells[index] = standardise(claims.typical, unit), None
        return RowBlock(cells, group.weights, self._patterns.index(tuple(group.members)))

    def _reaching(self, fineness: int) -> list[list[RowBlock]]:
        units = [marginal.unit for marginal in self.marginals]
        return [_reaching_rows(parts, self.threshold, units, fineness) for parts in self._patterns if self.threshold]

    def fitter(self, family: str, alone: CopulaFitter | None) -> CopulaFitter:
        """`alone` is the fitter of the copula given the marginals, where there is one."""
        form, own = CopulaForm(family, len(self.parts)), self.given.request.parameters(family)
        fitters = [part.family_model.fitter for part in self.parts]
        sets = {f"{name}.": one.model.parameters for name, one in zip(self.given.names, fitters, strict=True)}
        sets[""] = CopulaParameters.of(form, own)
        rows = [self._rows(group) for group in self.given.grouped.groups]
        copula_start = alone.mode.z if alone else np.full(len(own.free), 0.01)
        start = np.concatenate([*(one.mode.z for one in fitters), copula_start])
        identified = None if self.threshold else all(part.diagnostics["identified"] for part in self.parts)
        return Fitter(CopulaModel(sets, form, rows, self.marginals, self._reaching(1), start, identified))

    def sample(self, fitter: CopulaFitter, brief: bool = False) -> CopulaFit:
        model, families = fitter.model, " ".join(part.family for part in self.parts)
        posterior = fitter.sample(self.given.sampling, f"{model.form.name} copula of {families}", brief)
        shift = -sum(
            rows.weights.sum() * np.log(self.marginals[index].unit)
            for rows in model.rows
            for index, (_, high) in rows.cells.items()
            if high is None
        )
        fit = fit_from(fitter, posterior, self.given.rows, float(shift))
        if self.threshold and not brief:
            fit.warnings += tuple(self._threshold_warnings(model, fit))
            fit.fit_result = replace(fit.fit_result, warnings=fit.warnings)
        return fit

    def _threshold_warnings(self, model: CopulaModel, fit: CopulaFit) -> list[str]:
        z = fit.unconstrained[:50]
        counts = np.bincount([rows.pattern for rows in model.rows], [rows.weights.sum() for rows in model.rows])
        error = (replace(model, reaching=self._reaching(2)).log_reaching(z) - model.log_reaching(z)) @ counts
        rough = (
            "The probability of reaching total_threshold is worked out only roughly here, because a part is very "
            "narrow or the dependence very strong. The fit may be off: compare it with one that leaves "
            "total_threshold out."
        )
        unknown = (
            "The data do not identify the parts below total_threshold, so some parameters rest on their priors. The "
            "recorded losses may still be described well: look at the check of the totals."
        )
        return [rough] * (not error.std() < WORST_QUADRATURE) + [unknown] * (not fit.diagnostics["identified"])

    def compared(self) -> CopulaFit:
        """Under a threshold on the total no marginal can be fitted alone, so the families are compared jointly."""
        request = self.given.request
        warnings = [] if request.known else self.given.warnings()
        names = request.names if request.known else self.given.families(biased=True)
        fit = compare({name: self.fitter(name, None) for name in names}, self.sample, self.given.sampling)
        fit.warnings = (*warnings, *fit.warnings)
        return fit


def _rule(points: int) -> tuple[Array, Array]:
    """A double-exponential rule on (0, 1), since a part's mass may lie at any small scale."""
    steps = np.linspace(-3.0, 2.6, points)
    logits = 1.6 * np.sinh(steps)
    weights = special.expit(logits) * special.expit(-logits) * np.cosh(steps)
    return special.expit(logits), weights / weights.sum()


def _reaching_rows(parts: Sequence[int], threshold: float, units: Sequence[float], fineness: int) -> list[RowBlock]:
    """The probability that the sum of one pattern's parts reaches the threshold, as weighted rows of the likelihood.

    The sum reaches it with the first part, or else with the second, and so on. Each of those is an integral over the
    earlier parts, of their density times the probability that the next covers what is left. No terms cancel. Each part
    has its own unit of money.
    """
    terms = []
    for count, last in enumerate(parts):
        nodes, weights = _rule(fineness * NODES[count - 1]) if count else (np.ones(1), np.ones(1))
        left, weight, cells = np.ones(1), np.ones(1), dict[int, tuple[Array, Array | None]]()
        for index in parts[:count]:
            span = standardise(threshold, units[index])
            cells = {k: (low.repeat(len(nodes)), None) for k, (low, _) in cells.items()}
            cells[index] = (np.outer(left, nodes).ravel() * span, None)
            left, weight = np.outer(left, 1 - nodes).ravel(), np.outer(weight * left * span, weights).ravel()
        cells[last] = (left * standardise(threshold, units[last]), np.full(len(left), np.inf))
        terms.append(RowBlock(cells, weight))
    return terms
