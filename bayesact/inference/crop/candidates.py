"""Choosing among families of yields and copulas, and fitting those that share the draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from types import MappingProxyType

import numpy as np
import pandas as pd

from bayesact.copulas import CopulaForm
from bayesact.copulas.base import Copula
from bayesact.errors import InputError, silenced
from bayesact.inference.copula.fit import fit_copula
from bayesact.inference.copula.model import CopulaParameters
from bayesact.inference.copula.options import CopulaOptions
from bayesact.inference.crop.fitted import CropFit, CropPart, ModelAverage, Solution
from bayesact.inference.crop.history import FEWEST_YEARS
from bayesact.inference.crop.model import COPULA, CropModel, Series
from bayesact.inference.engine.comparison import FIT_FAILURES, LOO_DRAWS, Choice, Contender, choose
from bayesact.inference.engine.fitter import Fitter, Sampling
from bayesact.inference.results.diagnostics import why_unfitted, why_unsound
from bayesact.inference.results.fit import Fit, RowCount
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce

# The last two tie a poor harvest to a high price; Clayton's ties it to a low one.
COPULAS = ("gaussian", "independence", "frank", "clayton", "clayton_270", "gumbel_90")
MOST_MIXES = 6  # of several crops' families

type Case = tuple[tuple[str, ...], str]  # each crop's family, or "" to leave it out; and the copula
type Variants = dict[tuple[str, str], Callable[[], Solution]]  # by part and compared family


def _case(chosen: Mapping[str, str]) -> Case:
    *families, copula = chosen.values()
    return tuple(families), copula


@dataclass(frozen=True)
class CropFitter:
    """Families are compared under the first copula, or for several crops one by one; and copulas under the best
    families. Each draw then takes one of each, and every mix that is taken is fitted."""

    series: Sequence[Series]
    request: CopulaOptions | None
    sampling: Sampling
    fitters: dict[Case, Fitter[CropModel]] = field(default_factory=dict)
    solutions: dict[tuple[Case, bool], Solution] = field(default_factory=dict)

    @cached_property
    def _rows(self) -> dict[str, RowCount]:
        """By the key of each part."""
        ledgers = {key: own for one in self.series for key, own in zip(one.keys, one.history.ledgers, strict=True)}
        return {key: own.row_count() for key, own in ledgers.items()} | {
            COPULA: self.series[0].history.ledger.row_count()
        }

    def _copulas(self) -> list[str]:
        request = self.request
        if request is None or not request.has_likelihood:
            return [""]
        present = np.array([seen for one in self.series for seen in one.present], dtype=int)
        if (shared := (present @ present.T).min()) < FEWEST_YEARS and not request.known:
            raise InputError(
                f"Two of the yields and prices share only {shared} years, and their dependence needs {FEWEST_YEARS}. "
                "Check the years, or state the copula's parameters."
            )
        quick = request.dimension == 2 and not self.series[0].model.effects
        return request.names or list(COPULAS if quick else COPULAS[:1])

    def _fitter(self, case: Case) -> Fitter[CropModel]:
        if case not in self.fitters:
            (families, copula), request = case, self.request if case[1] else None
            own = (
                CopulaParameters.of(CopulaForm(copula, request.dimension), request.parameters(copula))
                if request
                else None
            )
            series = [one for one, family in zip(self.series, families, strict=True) if family]
            self.fitters[case] = Fitter(CropModel(series, list(filter(None, families)), own))
        return self.fitters[case]

    def _solve(self, case: Case, brief: bool = False) -> Solution:
        if (case, brief) not in self.solutions:
            posterior = self._fitter(case).sample(self.sampling, f"crop {case}", brief)
            self.solutions[case, brief] = Solution(posterior, self.sampling.seed)
        return self.solutions[case, brief]

    def _compare(self, cases: Mapping[str, Case], prefix: str) -> Choice[CropPart]:
        def fit(name: str, brief: bool) -> CropPart:
            return self._solve(cases[name], brief).part(prefix, name, self._rows[prefix])

        def at_mode(name: str) -> float:
            fitter = self._fitter(cases[name])
            return float(fitter.model.pointwise(fitter.mode.z[None]).sum())

        def pointwise(part: CropPart) -> Array:
            return part.solution.model.pointwise(part.solution.posterior.shuffled[:LOO_DRAWS])

        contenders = {name: Contender(partial(at_mode, name), partial(fit, name), pointwise) for name in cases}
        first = self._fitter(next(iter(cases.values()))).model
        scored = first.pointwise(np.zeros((1, first.size)))
        return choose(contenders, np.ones(scored.shape[1]), self.sampling, prefix[:-1])

    def _choose(self) -> tuple[dict[str, list[str]], dict[str, Choice[CropPart]]]:
        """By the key of each yield and of the copula: its families from the best down, and any comparison of them."""
        ranked = {one.keys[0]: list(one.families) for one in self.series} | {COPULA: self._copulas()}
        choices: dict[str, Choice[CropPart]] = {}
        for key in [key for key, names in ranked.items() if len(names) > 1]:
            # Each of several crops is compared alone.
            alone = len(self.series) > 1 and key != COPULA
            others = {other: "" if alone else names[0] for other, names in ranked.items()}
            choices[key] = self._compare({name: _case(others | {key: name}) for name in ranked[key]}, key)
            ranked[key] = list(choices[key].fits)
        return ranked, choices

    def _stated_copula(self, average: ModelAverage) -> Copula | None:
        """One with no density is fitted to the ranks of the past years, with the trend taken out."""
        if self.request is None or self.request.has_likelihood:
            return None
        columns = []
        for one in average.outlook.crops:
            past = np.asarray(one.past_yields)
            columns.append(pd.DataFrame(past / np.nanmean(past, axis=1, keepdims=True)).mean())
            columns += [] if one.past_prices is None else [pd.Series(one.past_prices)]
        with silenced():
            options = {"priors": self.request.priors, **vars(self.sampling), **self.request.fixed}
            table = dict(zip(self.request.parts, columns, strict=True))
            return self.request.known or fit_copula(table, self.request.names[0], **options)

    def _mixes(self, options: Sequence[Sequence[str]], owners: Array) -> tuple[dict[Case, Solution], Array, list[str]]:
        """`owners` has a row for each crop and one for the copula.

        A mix that is rare, or that fails while another is sound, gives way to the nearest one that is kept.
        """
        mixes, owner, counts = np.unique(owners.T, axis=0, return_inverse=True, return_counts=True)
        named = [[names[k] for names, k in zip(options, mix, strict=True)] for mix in mixes]
        cases = [(tuple(mix[:-1]), mix[-1]) for mix in named]
        announce("Fitting the crop's model")
        solved, errors, reasons = dict[int, Solution](), list[Exception](), dict[int, str | None]()
        for k in np.argsort(-counts, kind="stable")[: MOST_MIXES if len(self.series) > 1 else None]:
            self._fitter(cases[k])  # bad input is refused here, whatever the mix
            try:
                solved[k] = self._solve(cases[k])
                reasons[k] = why_unsound(solved[k].posterior.diagnostics)
            except FIT_FAILURES as error:
                errors.append(error)
                reasons[k] = why_unfitted(error)
        if not (kept := [k for k in solved if not reasons[k]] or list(solved)):
            raise errors[0]
        said = [
            f"The mix of {' and '.join(filter(None, named[k]))} gives its {counts[k] / len(owner):.0%} of the weight "
            f"to the nearest other mix, because {reason}."
            for k, reason in reasons.items()
            if k not in kept
        ]
        nearest = (mixes[:, None] != mixes[kept]).sum(axis=2).argmin(axis=1)
        return {cases[k]: solved[k] for k in kept}, nearest[owner], said

    def fit(self) -> CropFit:
        (ranked, choices), rows = self._choose(), self._rows
        leaders = {key: names[0] for key, names in ranked.items()}
        owners = [choices[key].owner if key in choices else np.zeros(self.sampling.draws, int) for key in ranked]
        mixes, owner, gave_way = self._mixes(list(ranked.values()), np.array(owners))
        best, copula = _case(leaders) if _case(leaders) in mixes else next(iter(mixes))
        average = ModelAverage(list(mixes.values()), owner)
        by_ranks, leader, fit = self._stated_copula(average), mixes[best, copula], CropFit()

        parts: dict[str, Fit | Copula] = {}
        for one, family in zip(self.series, best, strict=True):
            for key, name in zip(one.keys, (family, "lognormal"), strict=False):
                parts[key[:-1]] = leader.part(key, name, rows[key])
        if self.request:
            parts["dependence"] = by_ranks or self.request.known or leader.part(COPULA, copula, rows[COPULA])
        fitted, fit.variants = {name: part for name, part in parts.items() if isinstance(part, Fit)}, {}
        for key, choice in choices.items():
            fitted[key[:-1]].set_result(fitted[key[:-1]].fit_result, rows[key], (), choice.fits, choice.rows)
            fit.variants |= self._variants(key, choice, leaders)
        said = [text for choice in choices.values() for text in choice.warnings] + gave_way
        said += [*(by_ranks.warnings if by_ranks else ()), *(t for one in mixes.values() for t in one.result.warnings)]
        own = fitted[self.series[0].keys[0][:-1]]
        shown = (own.candidates, own.all_compared) if own.ranking and len(self.series) == 1 else (None, ())
        sound = all(part.diagnostics["converged"] for part in fitted.values())
        result = leader.result if sound else leader.result.unconverged()
        fit.set_result(result, rows[COPULA], list(dict.fromkeys(said)), *shown)
        fit.parts, fit.draws, fit.average = MappingProxyType(parts), len(owner), replace(average, copula=by_ranks)
        return fit

    def _variants(self, key: str, choice: Choice[CropPart], leaders: Mapping[str, str]) -> Variants:
        """For each compared family, the whole model with it in place. An unused one gets no fit of its own."""

        def solution(name: str) -> Solution:
            if len((found := choice.fits[name].solution).model.series) == len(self.series):
                return found
            return self._solve(_case({**leaders, key: name}))

        weights = {row["family"]: row["weight"] for row in choice.rows}
        wanted = [name for name in choice.fits if weights[name] or len(self.series) == 1 or key == COPULA]
        return {(key[:-1], name): partial(solution, name) for name in wanted}
