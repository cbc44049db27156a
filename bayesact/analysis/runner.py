"""Running the analysis that a model file describes."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesact.analysis.base_model import ModelFile
from bayesact.analysis.batch import Batch
from bayesact.analysis.estimates import ONE_YEAR, Answers, compute
from bayesact.analysis.result import Effects, Result
from bayesact.analysis.swept import Swept
from bayesact.analysis.workshop import Built, Workshop
from bayesact.errors import BayesactWarning, InputError, check_whole, located
from bayesact.measures.estimate import Estimate
from bayesact.numerics.cluster import scheduler
from bayesact.numerics.progress import announce, listening
from bayesact.risks.base import Risk

_NOT_DATA_LOSS = "does not meet the condition"


def analyse(model: ModelFile, text: str, name: str, folder: Path, seed: int | None = None) -> Result:
    """`folder` is what the model file's paths are relative to. Warnings are collected in the result."""
    shop = Workshop(folder, model.seed if seed is None else check_whole("seed", seed, least=0))
    title = model.title or Path(name).stem
    with warnings.catch_warnings(), located(f"{name}:"), scheduler(model.simulation.scheduler):
        warnings.simplefilter("ignore", BayesactWarning)
        if model.batch:
            return _batch_result(model, text, title, shop)
        built = model.assemble(shop)
        found = _answers(model, built)
        estimates = _estimates(found)
        independence = estimates if built.independent is built.risk else {}
        if built.independent and built.independent is not built.risk:
            announce("Working out what independence would give")
            independence = _side_answers(built.independent, built.estimates | model.estimates, model.interval)
        effects = _family_effects(model, built)
        swept = Swept.run(model._sweep, shop, _answers) if model._sweep else None
    notes = model._doubts + _all_warnings(built, estimates)
    if swept:
        notes += tuple(swept.warnings({*built.warnings, *(text for e in estimates.values() for text in e.warnings)}))
    return Result(title, estimates, independence, notes, model, text, built, shop, effects, _terms(found), swept)


def _estimates(found: Answers) -> dict[str, Estimate]:
    return {name: estimate for name, (estimate, _) in found.items()}


def _terms(found: Answers) -> dict[str, dict[str, Any]]:
    return {name: terms for name, (_, terms) in found.items()}


def _segment_answers(model: ModelFile, built: Built) -> tuple[Answers, tuple[str, ...]]:
    found = _answers(model, built)
    return found, _all_warnings(replace(built, accounts={}), _estimates(found))


def _batch_result(model: ModelFile, text: str, title: str, shop: Workshop) -> Result:
    batch = Batch.of(model, shop)
    segments = batch.run(_segment_answers)
    found = {f"{key}[{batch.name(k)}]": pair for k, one in enumerate(segments) for key, pair in one.answers.items()}
    estimates, asked = _estimates(found), _terms(found)
    built = batch.built(segments)
    return Result(
        title, estimates, {}, model._doubts + _all_warnings(built, {}), model, text, built, shop, {}, asked, None
    )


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
                found |= compute(risk, key, terms, interval)
            except InputError:
                continue
    return _estimates(found)


def _family_effects(model: ModelFile, built: Built) -> Effects:
    """The estimates under each family alone. Ruin is left out: it would take most of the time."""
    asked = {
        name: terms
        for name, terms in (built.estimates | model.estimates).items()
        if terms["measure"] in ONE_YEAR and ("group" not in terms or name in model.estimates)
    }
    effects: dict[str, dict[str, dict[str, Estimate]]] = defaultdict(dict)
    for section, family, risk in built.alternatives():
        if section not in effects:
            announce(f"Working out each family's answer for the {section}")
        effects[section][family] = _side_answers(risk, asked, model.interval)
    return effects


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
        for warning in (warning for warning in estimate.warnings if warning not in said):
            names_by_warning[warning].append(name)
    return (*notes, *built.warnings, *(f"{', '.join(names)}: {text}" for text, names in names_by_warning.items()))
