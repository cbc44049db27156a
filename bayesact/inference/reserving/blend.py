"""Which models a triangle gets, and how their draws are mixed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesact.errors import InputError
from bayesact.inference.engine.fitter import Sampling
from bayesact.inference.reserving import bayesian_mack
from bayesact.inference.reserving.chain_ladder import chain_ladder, steps_of
from bayesact.inference.reserving.cross_classified import STEP, CrossClassified, is_priced, shortness
from bayesact.inference.reserving.over_dispersed import OverDispersed
from bayesact.inference.reserving.triangle import Triangle
from bayesact.inference.results.fit import FitResult, failed_checks
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.reserving.run_off import RunOff

LOGNORMAL = {"paid": "changing_settlement", "incurred": "correlated_years"}
METHODS = ("auto", *LOGNORMAL.values(), "mack", "over_dispersed", "bornhuetter_ferguson")

type Solved = tuple[FitResult, RunOff, Array]  # with each cell's standardised residual


def _obstacles(triangle: Triangle, method: str) -> Array:
    """The cells of 0 or less that keep the method from being fitted."""
    blocked = (triangle.amounts <= 0) & ((triangle.ahead == 0) | ~(triangle.amounts > 0).any(axis=0))
    if method == "mack":
        stuck = (steps_of(triangle)[0].sum(axis=0) <= 0) | (chain_ladder(triangle).factors <= 0)
        blocked |= (triangle.amounts <= 0) & (np.pad(stuck, (0, 1)) | np.pad(stuck, (1, 0)))
    return blocked


def choose(
    triangle: Triangle, method: str, kind: str, loss_ratio: Any, priors: Mapping[str, Any]
) -> tuple[dict[str, float], str]:
    """Each method's share of the draws, and why."""
    if method == "bornhuetter_ferguson" or loss_ratio is not None:
        if method not in ("auto", "bornhuetter_ferguson") or loss_ratio is None:
            raise InputError("The method 'bornhuetter_ferguson' needs a 'loss_ratio', and no other takes one.")
        if not is_priced(triangle):
            raise InputError("A 'loss_ratio' needs a 'premium' above 0 for every origin. Add it.")
        return {"bornhuetter_ferguson": 1.0}, "a loss ratio is stated"
    if method != "auto":
        if method != "over_dispersed" and (blocked := _obstacles(triangle, method)).any():
            raise InputError(
                f"The {method} model needs positive latest amounts, unlike {triangle.name(blocked)}. Use "
                "'over_dispersed'."
            )
        return {method: 1.0}, "it was named"
    bad, short, lognormal = triangle.amounts <= 0, shortness(triangle), LOGNORMAL[kind]
    if _obstacles(triangle, "mack" if short else lognormal).any() or bad.sum() > 0.1 * triangle.seen.sum():
        return {"over_dispersed": 1.0}, f"the other models cannot take the amounts of 0 or less ({triangle.name(bad)})"
    if not short:
        return {lognormal: 1.0}, f"the amounts are {kind} claims"
    if priors:  # on a share of the draws, they would be half applied
        owners = {"mack": set(bayesian_mack.PRIORS), "over_dispersed": {"dispersion", "count"}}
        owner = next((name for name, own in owners.items() if own & set(priors)), lognormal)
        return {owner: 1.0}, "its priors are stated"
    if short == 1:
        return {"mack": 1.0}, "the triangle is short"
    shares = {"mack": short, lognormal: 1 - short}
    lesser = min(shares, key=shares.__getitem__)
    return shares, f"the triangle is of middling length; the {lesser} model has {shares[lesser]:.0%} of the draws"


@dataclass(frozen=True)
class _Member:
    name: str
    solved: Solved
    shares: dict[str, float]  # of the draws, by method

    @property
    def sound(self) -> bool:
        return bool(self.solved[0].diagnostics["converged"])


def _mixed(first: _Member, second: _Member, rows: Array) -> _Member:
    """The second has the draws marked in `rows`. One that failed its checks has none, if the other passed."""
    if first.sound != second.sound:
        kept, failed = (first, second) if first.sound else (second, first)
        evidence, run_off, residuals = kept.solved
        text = (
            f"The sampler failed its checks for {failed.name} ({failed_checks(failed.solved[0].diagnostics)}), so that "
            f"has no weight. Its draws go to {kept.name}."
        )
        return replace(kept, solved=(replace(evidence, warnings=(*evidence.warnings, text)), run_off, residuals))
    (one, run_off, _), (other, their_run_off, _) = first.solved, second.solved
    found = {**other.parameters, **one.parameters}
    for name in one.parameters.keys() & other.parameters.keys():
        found[name] = found[name].copy()
        found[name][rows] = other.parameters[name][rows]
    share = float(rows.mean())
    shares = {
        name: (1 - share) * first.shares.get(name, 0) + share * second.shares.get(name, 0)
        for name in first.shares | second.shares
    }
    leader = second.solved if share > 0.5 else first.solved
    evidence = replace(
        min(one, other, key=lambda each: (each.diagnostics["ess"], each.diagnostics["sampler"] == "exact")),
        family=leader[0].family,
        parameters=found,
        chains={name: draws[None] for name, draws in found.items()},
        priors=one.priors | other.priors,
        build_model=(other if share >= 0.5 else one).build_model,
        warnings=tuple(dict.fromkeys(one.warnings + other.warnings)),
    )
    return _Member(f"the {evidence.family} model", (evidence, run_off.mixed(their_run_off, rows), leader[2]), shares)


def _member(triangle: Triangle, method: str, kind: str, priors: Mapping[str, Any], sampling: Sampling) -> _Member:
    """With premiums, every other draw of a lognormal model has loss ratios that follow a random walk."""
    name, whole = f"the {method} model", {method: 1.0}
    if method == "mack":
        return _Member(name, bayesian_mack.BayesianMack(triangle, kind, priors).fit(sampling), whole)
    if not is_priced(triangle):
        return _Member(name, CrossClassified(triangle, method, priors).fit(sampling), whole)
    free = CrossClassified(triangle, method, {key: one for key, one in priors.items() if key != STEP.name})
    tied = CrossClassified(triangle, method, priors, walk=True)
    return _mixed(
        _Member(f"{name} with unrelated loss ratios", free.fit(sampling), whole),
        _Member(f"{name} with a random walk of loss ratios", tied.fit(sampling), whole),
        np.arange(sampling.draws) % 2 == 1,
    )


def solve(
    triangle: Triangle,
    shares: Mapping[str, float],
    kind: str,
    loss_ratio: Any,
    priors: Mapping[str, Any],
    sampling: Sampling,
    tail: Array | None = None,
) -> tuple[Solved, dict[str, float]]:
    """With the shares that the methods came to have. `tail` has a factor for each draw."""
    if shares.keys() & {"over_dispersed", "bornhuetter_ferguson"}:
        return OverDispersed(triangle, loss_ratio, priors, tail).fit(sampling), dict(shares)
    found, *others = (_member(triangle, method, kind, priors, sampling) for method in shares)
    for other in others:
        (share,) = (shares[method] for method in other.shares)
        found = _mixed(
            found, other, stream(sampling.seed, "blend").permutation(sampling.draws) < share * sampling.draws
        )
    evidence, run_off, residuals = found.solved
    return (evidence, run_off if tail is None else run_off.with_tail(tail), residuals), found.shares
