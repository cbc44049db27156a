"""The draws of a loss's parts, as those of the marginals alone give way to those of joint fits.

Where families are averaged, each draw has a family for every part and one for the copula. The commonest combinations
are fitted jointly, and their draws replaced. Rare ones keep the draws that fitting the marginals first gave them,
and so do those whose joint fit fails.
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayesact.copulas.base import Copula
from bayesact.copulas.blended import BlendedCopula
from bayesact.distributions.base import Distribution
from bayesact.distributions.blended import BlendedDistribution
from bayesact.inference.copula.fitted import CopulaFit
from bayesact.inference.copula.given_marginals import CopulaGivenMarginals
from bayesact.inference.copula.request import open_families
from bayesact.inference.engine.comparison import FIT_FAILURES
from bayesact.inference.joint.model import JointModel
from bayesact.inference.results.diagnostics import why_unfitted, why_unsound
from bayesact.inference.results.fit import compared
from bayesact.inference.severity.fitted import SeverityFit
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce

MOST_COMBINATIONS = 6
LEAST_SHARE = 0.04


class _Part:
    """One fitted part: for each draw its family, and every family's parameters."""

    def __init__(self, fit: SeverityFit, order: Array) -> None:
        self.fit, self.families, self.owner = fit, list(fit.candidates.values()), fit.part_of_draw[order]
        place = np.zeros(fit.draws, dtype=int)
        for index in range(len(self.families)):
            place[fit.part_of_draw == index] = np.arange(np.sum(fit.part_of_draw == index))
        self.values = [
            {name: np.array(draws[place[order] % len(draws)]) for name, draws in one.parameters.items()}
            for one in self.families
        ]
        self.in_order, self.joint = fit.take_draws(order), dict[int, CopulaFit]()

    def receive(self, name: str, family: int, rows: Array, joint: CopulaFit) -> None:
        found = joint.fitter.model.values(joint.unconstrained[: len(rows)]) if joint.fitter else {}
        for key, draws in self.values[family].items():
            draws[rows] = found.get(f"{name}.{key}", draws[rows])
        self.joint.setdefault(family, joint)

    def fit_at(self, family: int, values: Mapping[str, Array]) -> SeverityFit:
        one = self.families[family]
        result = one.fit_result.with_draws(values)
        return one.setting.finish(one.family_model.distribution(values), result)

    def finished(self, reshaped: bool) -> SeverityFit:
        fit = copy.copy(self.fit)
        fit.fitted_alone = False
        if not self.joint:
            BlendedDistribution.__init__(fit, [self.in_order], np.zeros(len(self.owner), dtype=int))
            own = {name: draws[self.owner == 0] for name, draws in self.values[0].items()}
            result = replace(fit.fit_result, parameters=own)
        else:
            pieces = [
                self.fit_at(family, {name: draws[self.owner == family] for name, draws in values.items()})
                for family, values in enumerate(self.values[: self.owner.max() + 1])
            ]
            BlendedDistribution.__init__(fit, pieces, self.owner)
            fit.ground_up_amounts, result = pieces[0].ground_up_amounts, pieces[0].fit_result
            if joint := self.joint.get(0):
                checks = joint.diagnostics | ({} if reshaped else {"identified": self.fit.diagnostics["identified"]})
                result = replace(result, diagnostics=checks, build_model=joint.fit_result.build_model)
        said = self.fit.warnings
        if reshaped:  # by a threshold on the total, so that nothing said of the part alone holds
            result, said = replace(result, classical=dict, goodness=dict), ()
        fit.set_result(result, fit.row_count, said, compared(self.fit), self.fit.all_compared)
        return fit


class JointDraws:
    def __init__(self, alone: Sequence[Distribution], orders: Mapping[int, Array], draws: int) -> None:
        self.alone, self.draws = alone, draws
        self.gave_way = False  # whether every joint fit that was tried has failed
        self.parts = {
            k: _Part(fit, orders[k]) for k, fit in enumerate(alone) if isinstance(fit, SeverityFit) and k in orders
        }

    def marginal(self, index: int) -> Distribution:
        return self.parts[index].in_order

    def finished(self, reshaped: bool) -> list[Distribution]:
        return [self.parts[k].finished(reshaped) if k in self.parts else one for k, one in enumerate(self.alone)]

    def marginals_of(self, joint: CopulaFit) -> list[Distribution]:
        """Those of one joint fit, where each part has a single family."""
        assert joint.fitter is not None
        found, model = joint.fitter.model.values(joint.unconstrained), joint.fitter.model
        return [
            part.fit_at(0, {k: found.get(f"{one.name}.{k}", v[: joint.draws]) for k, v in part.values[0].items()})
            for part, one in zip(self.parts.values(), model.marginals, strict=True)
        ]

    def _receive(self, families: Sequence[int], rows: Array, joint: CopulaFit) -> None:
        assert joint.fitter is not None
        for part, one, family in zip(self.parts.values(), joint.fitter.model.marginals, families, strict=True):
            part.receive(one.name, family, rows, joint)

    def all_from(self, fit: CopulaFit) -> CopulaFit:
        """Take every draw from joint fits that differ only in their copulas."""
        for index, candidate in enumerate(list(fit.candidates.values())[: fit.part_of_draw.max() + 1]):
            self._receive([0] * len(self.parts), np.flatnonzero(fit.part_of_draw == index), candidate)
        return fit

    def refit_together(self, marginals: CopulaGivenMarginals) -> CopulaFit:
        families = open_families(marginals.request, marginals.pairs, False)
        if len(families) == 1 and not any(part.owner.any() for part in self.parts.values()):
            warnings = marginals.warnings()
            together = JointModel(marginals, [part.families[0] for part in self.parts.values()], 0.0)
            announce("Fitting the parts and their dependence together")
            fit = together.sample(together.fitter(families[0], marginals.fitter(families[0])))
            fit.warnings = (*warnings, *fit.warnings)
            return self.all_from(fit)
        return self._refit_commonest(marginals, marginals.fit())

    def _refit_commonest(self, marginals: CopulaGivenMarginals, first: CopulaFit) -> CopulaFit:
        candidates = list(first.candidates.values())
        table = np.array([*(part.owner for part in self.parts.values()), first.part_of_draw])
        combinations, which, counts = np.unique(table, axis=1, return_inverse=True, return_counts=True)
        # A draw keeps its own number among the copula's, since it was moved for that draw of the marginals.
        owner, pieces, joints = np.zeros(self.draws, dtype=int), list[Copula](), list[tuple[int, CopulaFit]]()
        failures = []
        for rank, number in enumerate(np.argsort(-counts, kind="stable")):
            rows, (*families, family) = np.flatnonzero(which == number), combinations[:, number]
            parts = [part.families[k] for part, k in zip(self.parts.values(), families, strict=True)]
            common = rank < MOST_COMBINATIONS and len(rows) >= LEAST_SHARE * self.draws
            piece, owner[rows] = candidates[family].take_draws(rows), rank
            if candidates[family].fitter and (not rank or (common and all(p.diagnostics["identified"] for p in parts))):
                named = f"{', '.join(part.family for part in parts)} and the {piece.family} copula"
                announce(f"Fitting {named} together")
                together = JointModel(marginals, parts, 0.0)
                try:
                    joint = together.sample(together.fitter(piece.family, candidates[family].fitter))
                    reason = why_unsound(joint.diagnostics)
                except FIT_FAILURES as error:
                    reason = why_unfitted(error)
                if reason:
                    failures.append(
                        f"The joint model of {named} is not used, because {reason}. Its {len(rows) / self.draws:.0%} "
                        "of the draws come from fitting the marginals first."
                    )
                else:
                    self._receive(families, rows, joint)
                    piece = joint.take_draws(np.arange(len(rows)))
                    joints.append((family, joint))
            pieces.append(piece)
        self.gave_way = bool(failures and not joints)
        fit = CopulaFit(pieces, owner)
        result = next((joint.fit_result for family, joint in joints if family == 0), first.fit_result)
        leading = fit.take_draws(np.flatnonzero(first.part_of_draw == 0))
        values = {
            name: leading.gather(lambda part, key=name: part.parameters[key])
            if isinstance(leading, BlendedCopula)
            else leading.parameters[name]
            for name in first.parameters
        }
        said = dict.fromkeys([*first.warnings, *failures, *(text for _, joint in joints for text in joint.warnings)])
        fit.set_result(
            replace(result, parameters=values), first.row_count, [*said], compared(first), first.all_compared
        )
        return fit
