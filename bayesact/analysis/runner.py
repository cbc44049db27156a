"""Running the analysis that a model file describes."""

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bayesact.analysis.assumed_limit import AssumedLimit
from bayesact.analysis.batch import Batch, Segment
from bayesact.analysis.kinds.base import ASSUMED, ModelFile
from bayesact.analysis.result import Effects, Result
from bayesact.analysis.run_context import Built, RunContext
from bayesact.analysis.sections.estimates import ONE_YEAR, Answers, compute
from bayesact.analysis.swept import Swept
from bayesact.errors import BayesactWarning, InputError, check_whole, located
from bayesact.measures.estimate import Estimate
from bayesact.measures.plain_gap import differs, gap_warnings, plain_figures
from bayesact.measures.public import first_warnings, own_warnings
from bayesact.numerics.cluster import scheduler
from bayesact.numerics.progress import announce, listening
from bayesact.risks.core.risk import Risk

_NOT_DATA_LOSS = "does not meet the condition"


def analyse(model: ModelFile, text: str, name: str, folder: Path, seed: int | None = None) -> Result:
    """`folder` is what the model file's paths are relative to. Warnings are collected in the result."""
    seed = model.seed if seed is None else check_whole("seed", seed, least=0)
    return analyse_in(RunContext(folder, seed), model, text, name)


def analyse_in(context: RunContext, model: ModelFile, text: str, name: str) -> Result:
    """With any fits that `shop` holds already."""
    title = model.title or Path(name).stem
    with warnings.catch_warnings(), located(f"{name}:"), scheduler(model.simulation.scheduler):
        warnings.simplefilter("ignore", BayesactWarning)
        if model.batch:
            return _batch_result(model, text, title, context)
        built = model.assemble(context)
        found = _answers(model, built)
        estimates = _estimates(found)
        independence = estimates if built.independent is built.risk else {}
        if built.independent and built.independent is not built.risk:
            announce("Working out what independence would give")
            independence = _side_answers(built.independent, built.estimates | model.estimates, model.interval)
        effects = _family_effects(model, built)
        swept = Swept.run(model._sweep, context, _answers) if model._sweep else None
        assumed = None
        if model._limit_is_assumed:
            announce("Trying a smaller and a larger limit")
            assumed = AssumedLimit.of(model, context, partial(_one_year_answers, model))
    first = _first_warnings(built.risk, estimates) + (swept.first_warnings(first_warnings(built.risk)) if swept else ())
    notes = model._doubts + _all_warnings(built, estimates)
    if assumed:
        notes = (assumed.warning, *(text for text in notes if text != ASSUMED))
    if swept:
        notes += tuple(swept.warnings({*built.warnings, *(text for e in estimates.values() for text in e.warnings)}))
    asked = _terms(found)
    return Result(
        title, estimates, independence, first + notes, model, text, built, context, effects, asked, swept, assumed
    )


def _estimates(found: Answers) -> dict[str, Estimate]:
    return {name: estimate for name, (estimate, _) in found.items()}


def _terms(found: Answers) -> dict[str, dict[str, Any]]:
    return {name: terms for name, (_, terms) in found.items()}


def _segment_answers(model: ModelFile, built: Built) -> Segment:
    found = _answers(model, built)
    return Segment(
        found,
        _first_warnings(built.risk, _estimates(found)),
        tuple(text for text in _all_warnings(replace(built, accounts={}), _estimates(found)) if text != ASSUMED),
        plain_figures(built.risk),
    )


def _batch_result(model: ModelFile, text: str, title: str, context: RunContext) -> Result:
    batch = Batch.of(model, context)
    segments = batch.run(_segment_answers)
    found = {f"{key}[{batch.name(k)}]": pair for k, one in enumerate(segments) for key, pair in one.answers.items()}
    estimates, asked = _estimates(found), _terms(found)
    built = batch.built(segments)
    first = tuple(f"{batch.name(k)}: {doubt}" for k, one in enumerate(segments) for doubt in one.first_warnings)
    notes = first + (ASSUMED,) * model._limit_is_assumed + model._doubts + _all_warnings(built, {})
    return Result(title, estimates, {}, notes, model, text, built, context, {}, asked, None)


def _answers(model: ModelFile, built: Built) -> Answers:
    found: Answers = {}
    for key, terms in (built.estimates | model.estimates).items():
        with located(f"[estimates] {key}:"):
            found |= compute(built.risk, key, terms, model.interval)
    return found


def _side_answers(risk: Risk, asked: Mapping[str, Any], interval: float) -> dict[str, Estimate]:
    """The estimates of a risk that is shown only for comparison. One that it cannot answer is left out."""
    found: Answers = {}
    with listening(lambda step: None):
        for key, terms in (pair for pair in asked.items() if pair[1]["measure"] != "optimal_retention"):
            try:
                found |= compute(risk, key, terms, interval, bare=True)
            except InputError:
                continue
    return _estimates(found)


def _one_year_terms(model: ModelFile, built: Built) -> dict[str, dict[str, Any]]:
    """Ruin is left out of comparisons: it would take most of the time."""
    return {
        name: terms
        for name, terms in (built.estimates | model.estimates).items()
        if terms["measure"] in ONE_YEAR and ("group" not in terms or name in model.estimates)
    }


def _one_year_answers(model: ModelFile, built: Built) -> dict[str, Estimate]:
    return _side_answers(built.risk, _one_year_terms(model, built), model.interval)


def _family_effects(model: ModelFile, built: Built) -> Effects:
    """The estimates under each family alone."""
    asked = _one_year_terms(model, built)
    effects: dict[str, dict[str, dict[str, Estimate]]] = defaultdict(dict)
    for section, family, risk in built.alternatives():
        if section not in effects:
            announce(f"Working out each family's answer for the {section}")
        effects[section][family] = _side_answers(risk, asked, model.interval)
    return effects


def _first_warnings(risk: Risk, estimates: dict[str, Estimate]) -> tuple[str, ...]:
    """Those of the whole risk; then of any line or part that alone differs from its plain figure."""
    notes, said = list(first_warnings(risk)), list(filter(differs, plain_figures(risk)))
    for name, estimate in estimates.items():
        for plain in filter(differs, estimate.plain):
            # A company states a line's figures in its own money.
            if not any(math.isclose(plain.ours * one.value, one.ours * plain.value, rel_tol=1e-3) for one in said):
                notes += [f"{name}: {text}" for text in gap_warnings([plain])]
                said.append(plain)
    return tuple(notes)


def _all_warnings(built: Built, estimates: dict[str, Estimate]) -> tuple[str, ...]:
    notes = [
        f"{table.name}: {count:,} {'row is' if count == 1 else 'rows are'} left out ({reason})."
        for table in dict.fromkeys(account.table for account in built.accounts.values())
        for reason, count in table.left_out.items()
        if not reason.startswith(_NOT_DATA_LOSS)
    ]
    names_by_warning = defaultdict(list)
    said = {warning for fit in built.fits.values() for warning in fit.warnings}
    said |= set(built.warnings)
    everywhere = built.risk.warnings if built.extras.get("company") else ()
    notes += [text for text in everywhere if text not in said]
    said |= set(everywhere)
    for name, estimate in estimates.items():
        for warning in (warning for warning in own_warnings(estimate) if warning not in said):
            names_by_warning[warning].append(name)
    return (*notes, *built.warnings, *(f"{', '.join(names)}: {text}" for text, names in names_by_warning.items()))
