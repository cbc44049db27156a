"""Marginals and copula in one likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesact.copulas import Form
from bayesact.inference.copula.fitted import CopulaFit, compare, fit_from
from bayesact.inference.copula.given_marginals import CopulaGivenMarginals
from bayesact.inference.copula.model import CopulaModel, CopulaParameters, Marginal, RowBlock
from bayesact.inference.copula.request import open_families
from bayesact.inference.copula.row_groups import INTERVAL, RowGroup
from bayesact.inference.engine.fitter import Fitter
from bayesact.inference.engine.model import standardise
from bayesact.inference.joint.total_threshold import reaching_rows
from bayesact.inference.severity.fitted import SeverityFit
from bayesact.numerics.arrays import Array

WORST_QUADRATURE = 0.2  # the scatter over the draws of its error in the log likelihood


@dataclass(frozen=True)
class JointModel:
    """One family for each part. `parts` are their fits alone, from which the joint one starts."""

    given: CopulaGivenMarginals
    parts: Sequence[SeverityFit]
    threshold: float

    @cached_property
    def marginals(self) -> list[Marginal]:
        found = []
        for name, part in zip(self.given.names, self.parts, strict=True):
            unit, least = part.family_model.fitter.model.parameters.unit, max(part.recorded.claims.threshold.min(), 0)
            found.append(Marginal(name, part.family_model.family, unit, float(standardise(least, unit))))
        return found

    @cached_property
    def _patterns(self) -> list[tuple[int, ...]]:
        return list(dict.fromkeys(tuple(group.members) for group in self.given.grouped[0]))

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
        return [reaching_rows(parts, self.threshold, units, fineness) for parts in self._patterns if self.threshold]

    def fitter(self, family: str, alone: Fitter[CopulaModel] | None) -> Fitter[CopulaModel]:
        """`alone` is the fitter of the copula given the marginals, where there is one."""
        form, own = Form(family, len(self.parts)), self.given.request.parameters(family)
        fitters = [part.family_model.fitter for part in self.parts]
        sets = {f"{name}.": one.model.parameters for name, one in zip(self.given.names, fitters, strict=True)}
        sets[""] = CopulaParameters.of(form, own)
        rows = [self._rows(group) for group in self.given.grouped[0]]
        copula_start = alone.mode.z if alone else np.full(len(own.free), 0.01)
        start = np.concatenate([*(one.mode.z for one in fitters), copula_start])
        identified = None if self.threshold else all(part.diagnostics["identified"] for part in self.parts)
        return Fitter(CopulaModel(sets, form, rows, self.marginals, self._reaching(1), start, identified))

    def sample(self, fitter: Fitter[CopulaModel], brief: bool = False) -> CopulaFit:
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
        names = request.names if request.known else open_families(request, self.given.pairs, True)
        fitters = {name: self.fitter(name, None) for name in names}
        fit = compare(fitters, lambda name, brief: self.sample(fitters[name], brief), self.given.sampling)
        fit.warnings = (*warnings, *fit.warnings)
        return fit
