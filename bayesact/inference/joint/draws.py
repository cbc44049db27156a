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
from bayesact.inference.engine.comparison import FIT_FAILURES
from bayesact.inference.joint.model import JointModel
from bayesact.inference.results.diagnostics import why_unfitted, why_unsound
from bayesact.inference.results.fit import compared
from bayesact.inference.severity.fitted import SeverityFit
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce

MOST_COMBINATIONS = 6
LEAST_SHARE = 0.04


class PartDraws:
    """One fitted part: for each draw its family, and every family's parameters."""

    def __init__(self, name: str, fit: SeverityFit, order: Array) -> None:
        self.fit, self.families, self.owner = fit, list(fit.candidates.values()), fit.part_of_draw[order]
        place = np.zeros(fit.draws, dtype=int)
        for index in range(len(self.families)):
            place[fit.part_of_draw == index] = np.arange(np.sum(fit.part_of_draw == index))
        self.values = [
            {key: np.array(draws[place[order] % len(draws)]) for key, draws in one.parameters.items()}
            for one in self.families
        ]
        self.name, self.in_order, self.joint = name, fit.take_draws(order), dict[int, CopulaFit]()

    def _drawn_by(self, joint: CopulaFit, family: int, rows: Array) -> dict[str, Array]:
        """A family's parameters for these rows: the joint fit's leading draws, and any fixed ones as they were."""
        assert joint.fitter is not None
        found = joint.fitter.model.values(joint.unconstrained[: len(rows)])
        return {key: found.get(f"{self.name}.{key}", draws[rows]) for key, draws in self.values[family].items()}

    def receive(self, joint: CopulaFit, family: int, rows: Array) -> None:
        for key, draws in self._drawn_by(joint, family, rows).items():
            self.values[family][key][rows] = draws
        self.joint.setdefault(family, joint)

    def under(self, joint: CopulaFit) -> SeverityFit:
        """As one joint fit has it, where the part has a single family."""
        return self._fit_at(0, self._drawn_by(joint, 0, np.arange(joint.draws)))

    def _fit_at(self, family: int, values: Mapping[str, Array]) -> SeverityFit:
        one = self.families[family]
        return one.inputs.finish(one.family_model.distribution(values), one.fit_result.with_draws(values))

    def finished(self, reshaped: bool) -> SeverityFit:
        fit = copy.copy(self.fit)
        fit.fitted_alone = False
        if not self.joint:
            BlendedDistribution.__init__(fit, [self.in_order], np.zeros(len(self.owner), dtype=int))
            own = {name: draws[self.owner == 0] for name, draws in self.values[0].items()}
            result = replace(fit.fit_result, parameters=own)
        else:
            pieces = [
                self._fit_at(family, {name: draws[self.owner == family] for name, draws in values.items()})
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
    def __init__(self, alone: Sequence[Distribution], parts: Mapping[int, PartDraws], draws: int) -> None:
        """`parts` are the fitted ones, by their places among all that stand `alone`."""
        self.alone, self.parts, self.draws = alone, parts, draws
        self.gave_way = False  # whether every joint fit that was tried has failed

    def finished(self, reshaped: bool) -> list[Distribution]:
        return [self.parts[k].finished(reshaped) if k in self.parts else one for k, one in enumerate(self.alone)]

    def all_from(self, fit: CopulaFit) -> CopulaFit:
        """Take every draw from joint fits that differ only in their copulas."""
        for index, candidate in enumerate(list(fit.candidates.values())[: fit.part_of_draw.max() + 1]):
            for part in self.parts.values():
                part.receive(candidate, 0, np.flatnonzero(fit.part_of_draw == index))
        return fit

    def refit_together(self, marginals: CopulaGivenMarginals) -> CopulaFit:
        families = marginals.families()
        if len(families) == 1 and not any(part.owner.any() for part in self.parts.values()):
            warnings = marginals.warnings()
            together = JointModel(marginals, [part.families[0] for part in self.parts.values()])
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
                together = JointModel(marginals, parts)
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
                    for part, own in zip(self.parts.values(), families, strict=True):
                        part.receive(joint, own, rows)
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
        result = replace(result, parameters=values)
        fit.set_result(result, first.row_count, list(said), compared(first), first.all_compared)
        return fit
