"""Choosing among families of yields and copulas, and fitting those that share the draws."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from types import MappingProxyType

import numpy as np
import pandas as pd

from bayesact.copulas import Form
from bayesact.copulas.base import Copula
from bayesact.errors import BayesactWarning, InputError
from bayesact.inference.copula.fit import fit_copula
from bayesact.inference.copula.model import CopulaParameters
from bayesact.inference.copula.request import Request
from bayesact.inference.crop.fitted import Blending, CropFit, CropPart, Solution
from bayesact.inference.crop.history import FEWEST_YEARS, Prices, Record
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


@dataclass(frozen=True)
class Fitting:
    """Families are compared under the first copula, or for several crops one by one; and copulas under the best
    families. Each draw then takes one of each, and every mix that is taken is fitted."""

    series: Sequence[Series]
    records: Mapping[str, Record]
    prices: Mapping[str, Prices]
    request: Request | None
    sampling: Sampling
    fitters: dict[Case, Fitter[CropModel]] = field(default_factory=dict)
    solutions: dict[tuple[Case, bool], Solution] = field(default_factory=dict)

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
            own = CopulaParameters.of(Form(copula, request.dimension), request.parameters(copula)) if request else None
            series = [one for one, family in zip(self.series, families, strict=True) if family]
            self.fitters[case] = Fitter(CropModel(series, list(filter(None, families)), own))
        return self.fitters[case]

    def _solve(self, case: Case, brief: bool = False) -> Solution:
        if (case, brief) not in self.solutions:
            posterior = self._fitter(case).sample(self.sampling, f"crop {case}", brief)
            self.solutions[case, brief] = Solution(posterior, self.sampling.seed)
        return self.solutions[case, brief]

    def _compare(self, cases: Mapping[str, Case], prefix: str, rows: RowCount) -> Choice[CropPart]:
        def fit(name: str, brief: bool) -> CropPart:
            return self._solve(cases[name], brief).part(prefix, name, rows)

        def at_mode(name: str) -> float:
            fitter = self._fitter(cases[name])
            return float(fitter.model.pointwise(fitter.mode.z[None]).sum())

        def pointwise(part: CropPart) -> Array:
            return part.solution.model.pointwise(part.solution.posterior.shuffled[:LOO_DRAWS])

        contenders = {name: Contender(partial(at_mode, name), partial(fit, name), pointwise) for name in cases}
        first = self._fitter(next(iter(cases.values()))).model
        scored = first.pointwise(np.zeros((1, first.size)))
        return choose(contenders, np.ones(scored.shape[1]), self.sampling, prefix[:-1])

    def _stated_copula(self, blending: Blending) -> Copula | None:
        """One with no density is fitted to the ranks of the past years, with the trend taken out."""
        if self.request is None or self.request.has_likelihood:
            return None
        columns = [
            pd.DataFrame(values).mean()
            for one in blending.outlook.fields
            for values in ([one.past / np.nanmean(one.past, axis=1, keepdims=True)] if one.past is not None else [])
            + ([] if one.past_prices is None else [one.past_prices[None]])
        ]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BayesactWarning)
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

    def finished(self) -> CropFit:
        copulas, first, several = self._copulas(), self.series[0], len(self.series) > 1
        rows = {one.keys[0]: self.records[one.name].ledger.tally() for one in self.series}
        rows |= {one.keys[1]: self.prices[one.name].ledger.tally() for one in self.series if one.price}
        rows[COPULA] = rows[first.keys[0]]
        choices: dict[str, Choice[CropPart]] = {}
        for one in (one for one in self.series if len(one.families) > 1):
            cases = {
                name: (tuple(name * (other is one) for other in self.series), "" if several else copulas[0])
                for name in one.families
            }
            choices[one.keys[0]] = self._compare(cases, one.keys[0], rows[one.keys[0]])
        stated = {one.keys[0]: one.families for one in self.series} | {COPULA: copulas}
        best = tuple(next(iter(choices[key].fits if key in choices else stated[key])) for key in list(stated)[:-1])
        if len(copulas) > 1:
            choices[COPULA] = self._compare({name: (best, name) for name in copulas}, COPULA, rows[COPULA])
        options = [list(choices[key].fits if key in choices else names) for key, names in stated.items()]
        owners = [choices[key].owner if key in choices else np.zeros(self.sampling.draws, int) for key in stated]
        mixes, owner, gave_way = self._mixes(options, np.array(owners))
        best, copula = (best, options[-1][0]) if (best, options[-1][0]) in mixes else next(iter(mixes))
        solutions = list(mixes.values())
        record = self.records[first.name]
        expected = [self.prices[one.name].expected if one.price else None for one in self.series]
        blending = Blending(solutions, owner, list(record.yields.index), record.areas, expected, None)
        by_ranks, leader, fit = self._stated_copula(blending), mixes[best, copula], CropFit()

        parts: dict[str, Fit | Copula] = {}
        for one, family in zip(self.series, best, strict=True):
            for key, name in zip(one.keys, (family, "lognormal"), strict=False):
                parts[key[:-1]] = leader.part(key, name, rows[key])
        if self.request:
            parts["dependence"] = by_ranks or self.request.known or leader.part(COPULA, copula, rows[COPULA])
        fitted, fit.variants = {name: part for name, part in parts.items() if isinstance(part, Fit)}, {}
        for key, choice in choices.items():
            fitted[key[:-1]].set_result(fitted[key[:-1]].fit_result, rows[key], (), choice.fits, choice.rows)
            fit.variants |= self._variants(key, choice, dict(zip(stated, (own[0] for own in options), strict=True)))
        said = [text for choice in choices.values() for text in choice.warnings] + gave_way
        said += [*(by_ranks.warnings if by_ranks else ()), *(t for one in solutions for t in one.result.warnings)]
        own = fitted[first.keys[0][:-1]]
        shown = (own.candidates, own.all_compared) if own.ranking and not several else (None, ())
        sound = all(part.diagnostics["converged"] for part in fitted.values())
        result = leader.result if sound else leader.result.unconverged()
        fit.set_result(result, rows[COPULA], list(dict.fromkeys(said)), *shown)
        fit.parts, fit.draws, fit.blending = MappingProxyType(parts), len(owner), replace(blending, copula=by_ranks)
        return fit

    def _variants(self, key: str, choice: Choice[CropPart], leaders: Mapping[str, str]) -> Variants:
        """For each compared family, the whole model with it in place. An unused one gets no fit of its own."""

        def solution(name: str) -> Solution:
            if len((found := choice.fits[name].solution).model.series) == len(self.series):
                return found
            *families, copula = {**leaders, key: name}.values()
            return self._solve((tuple(families), copula))

        weights = {row["family"]: row["weight"] for row in choice.rows}
        wanted = [name for name in choice.fits if weights[name] or len(self.series) == 1 or key == COPULA]
        return {(key[:-1], name): partial(solution, name) for name in wanted}
