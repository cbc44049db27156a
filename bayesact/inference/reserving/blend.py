"""Which reserving methods a triangle gets, and how their draws are blended."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayesact.errors import InputError
from bayesact.inference.engine.fitter import Sampling
from bayesact.inference.reserving import bayesian_mack, over_dispersed
from bayesact.inference.reserving.chain_ladder import ChainLadder
from bayesact.inference.reserving.cross_classified import STEP, CrossClassified, shortness
from bayesact.inference.results.diagnostics import failed_checks
from bayesact.inference.results.fit import FitResult
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.types import Options
from bayesact.risks.reserving.run_off import RunOff
from bayesact.risks.reserving.triangle import Triangle

LOGNORMAL = {"paid": "changing_settlement", "incurred": "correlated_years"}
METHODS = ("auto", *LOGNORMAL.values(), "mack", "over_dispersed", "bornhuetter_ferguson")


@dataclass(frozen=True)
class Blend:
    """The posterior under one method, or under several that share the draws."""

    name: str  # for messages
    shares: Mapping[str, float]  # of the draws, by method
    result: FitResult
    run_off: RunOff
    residuals: Array  # standardised, by cell

    def mixed(self, other: "Blend", rows: Array) -> "Blend":
        """The other has the draws marked in `rows`. One that failed its checks has none, if the other passed."""
        ours, theirs = self.result, other.result
        if ours.diagnostics["converged"] != theirs.diagnostics["converged"]:
            kept, failed = (self, other) if ours.diagnostics["converged"] else (other, self)
            text = (
                f"The sampler failed its checks for {failed.name} ({failed_checks(failed.result.diagnostics)}), so "
                f"that has no weight. Its draws go to {kept.name}."
            )
            return replace(kept, result=replace(kept.result, warnings=(*kept.result.warnings, text)))
        found = {**theirs.parameters, **ours.parameters}
        for name in ours.parameters.keys() & theirs.parameters.keys():
            found[name] = found[name].copy()
            found[name][rows] = theirs.parameters[name][rows]
        share = float(rows.mean())
        shares = {
            name: (1 - share) * self.shares.get(name, 0) + share * other.shares.get(name, 0)
            for name in {**self.shares, **other.shares}
        }
        leader = other if share > 0.5 else self
        weaker = min(ours, theirs, key=lambda each: (each.diagnostics["ess"], each.diagnostics["sampler"] == "exact"))
        result = replace(
            weaker.with_draws(found),
            family=leader.result.family,
            priors=ours.priors | theirs.priors,
            build_model=(theirs if share >= 0.5 else ours).build_model,
            warnings=tuple(dict.fromkeys(ours.warnings + theirs.warnings)),
        )
        run_off = self.run_off.mixed(other.run_off, rows)
        return Blend(f"the {result.family} model", shares, result, run_off, leader.residuals)


def _obstacles(triangle: Triangle, method: str) -> Array:
    """The cells of 0 or less that keep the method from being fitted."""
    blocked = (triangle.amounts <= 0) & ((triangle.ahead == 0) | ~(triangle.amounts > 0).any(axis=0))
    if method == "mack":
        ladder = ChainLadder(triangle)
        stuck = (ladder.volume <= 0) | (ladder.factors <= 0)
        blocked |= (triangle.amounts <= 0) & (np.pad(stuck, (0, 1)) | np.pad(stuck, (1, 0)))
    return blocked


@dataclass(frozen=True)
class TriangleFitter:
    """A triangle, with all that the user said of how to fit it."""

    triangle: Triangle
    kind: str
    loss_ratio: over_dispersed.LossRatio | None
    priors: Options
    sampling: Sampling
    tail: Array | None  # a factor for each draw

    def choose(self, method: str) -> tuple[dict[str, float], str]:
        """Each method's share of the draws, and why."""
        triangle = self.triangle
        if method == "bornhuetter_ferguson" or self.loss_ratio is not None:
            if method not in ("auto", "bornhuetter_ferguson") or self.loss_ratio is None:
                raise InputError("The method 'bornhuetter_ferguson' needs a 'loss_ratio', and no other takes one.")
            if not triangle.is_priced:
                raise InputError("A 'loss_ratio' needs a 'premium' above 0 for every origin. Add it.")
            return {"bornhuetter_ferguson": 1.0}, "a loss ratio is stated"
        if method != "auto":
            if method != "over_dispersed" and (blocked := _obstacles(triangle, method)).any():
                raise InputError(
                    f"The {method} model needs positive latest amounts, unlike {triangle.name(blocked)}. Use "
                    "'over_dispersed'."
                )
            return {method: 1.0}, "it was named"
        bad, short, lognormal = triangle.amounts <= 0, shortness(triangle), LOGNORMAL[self.kind]
        if _obstacles(triangle, "mack" if short else lognormal).any() or bad.sum() > 0.1 * triangle.seen.sum():
            reason = f"the other models cannot take the amounts of 0 or less ({triangle.name(bad)})"
            return {"over_dispersed": 1.0}, reason
        if not short:
            return {lognormal: 1.0}, f"the amounts are {self.kind} claims"
        if self.priors:  # on a share of the draws, they would be half applied
            owners = {"mack": set(bayesian_mack.PRIORS), "over_dispersed": set(over_dispersed.PRIORS)}
            owner = next((name for name, own in owners.items() if own & set(self.priors)), lognormal)
            return {owner: 1.0}, "its priors are stated"
        if short == 1:
            return {"mack": 1.0}, "the triangle is short"
        shares = {"mack": short, lognormal: 1 - short}
        lesser = min(shares, key=shares.__getitem__)
        return shares, f"the triangle is of middling length; the {lesser} model has {shares[lesser]:.0%} of the draws"

    def fit(self, shares: Mapping[str, float]) -> Blend:
        """The blend's own `shares` are those that the methods came to have."""
        first, *others = shares
        if first in ("over_dispersed", "bornhuetter_ferguson"):  # never blended, and the tail is a part of the model
            model = over_dispersed.OverDispersed(self.triangle, self.loss_ratio, self.priors, self.tail)
            return Blend(f"the {first} model", shares, *model.fit(self.sampling))
        found, draws = self._fit_method(first), self.sampling.draws
        for method in others:
            rows = stream(self.sampling.seed, "blend").permutation(draws) < shares[method] * draws
            found = found.mixed(self._fit_method(method), rows)
        return found if self.tail is None else replace(found, run_off=found.run_off.with_tail(self.tail))

    def _fit_method(self, method: str) -> Blend:
        """With premiums, every other draw of a lognormal model has loss ratios that follow a random walk."""

        def fitted(model: bayesian_mack.BayesianMack | CrossClassified, variant: str = "") -> Blend:
            return Blend(f"the {method} model{variant}", {method: 1.0}, *model.fit(self.sampling))

        if method == "mack":
            return fitted(bayesian_mack.BayesianMack(self.triangle, self.kind, self.priors))
        if not self.triangle.is_priced:
            return fitted(CrossClassified(self.triangle, method, self.priors))
        free = CrossClassified(self.triangle, method, {k: v for k, v in self.priors.items() if k != STEP.name})
        tied = CrossClassified(self.triangle, method, self.priors, walk=True)
        unrelated = fitted(free, " with unrelated loss ratios")
        walking = fitted(tied, " with a random walk of loss ratios")
        return unrelated.mixed(walking, np.arange(self.sampling.draws) % 2 == 1)
