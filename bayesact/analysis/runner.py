"""Running the analysis that a model file describes."""

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from bayesact.analysis.analysis import Analysis, Effects, estimates_of
from bayesact.analysis.assumed_limit import AssumedLimit
from bayesact.analysis.batch import Batch, Segment
from bayesact.analysis.built import Built, Findings
from bayesact.analysis.kinds.base import ASSUMED, ModelFile
from bayesact.analysis.model_file import Document
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.estimates import Answers, compute
from bayesact.analysis.sweep import Swept
from bayesact.errors import InputError, check_whole, located, silenced
from bayesact.measures.catalogue import MEASURES
from bayesact.measures.core.beside import first_warnings, own_warnings
from bayesact.measures.core.estimate import Estimate
from bayesact.measures.core.plain_gap import differs, gap_warnings, plain_figures
from bayesact.numerics.cluster import scheduler
from bayesact.numerics.progress import announce, unannounced
from bayesact.numerics.types import Options
from bayesact.risks.core.risk import Risk

_NOT_DATA_LOSS = "does not meet the condition"


def analyse(document: Document, folder: Path, seed: int | None = None) -> Analysis:
    """`folder` is what the model file's paths are relative to. Warnings are collected, not issued."""
    seed = document.model.seed if seed is None else check_whole("seed", seed, least=0)
    return analyse_in(RunContext(folder, seed), document)


def analyse_in(context: RunContext, document: Document) -> Analysis:
    """With any fits that the context holds already."""
    with silenced(), located(f"{document.name}:"), scheduler(document.model.simulation.scheduler):
        return _by_segment(document, context) if document.model.batch else _as_a_whole(document, context)


def _as_a_whole(document: Document, context: RunContext) -> Analysis:
    model = document.model
    built = model.assemble(context)
    answers = _answers(model, built)
    estimates = estimates_of(answers)
    independence = estimates if built.independent is built.risk else {}
    if built.independent and built.independent is not built.risk:
        announce("Working out what independence would give")
        independence = _side_answers(built.independent, _asked(model, built), model.interval)
    effects = _family_effects(model, built)
    swept = Swept.run(document.sweep, context, _answers) if document.sweep else None
    assumed = None
    if limit := model.limit_assumed:
        announce("Trying a smaller and a larger limit")
        assumed = AssumedLimit.of(model, limit, context, partial(_one_year_answers, model))
    first = _first_warnings(built.risk, estimates) + (swept.first_warnings(first_warnings(built.risk)) if swept else ())
    notes = (*document.warnings, *_rows_left_out(built), *_other_warnings(model, built, estimates))
    if assumed:
        notes = (assumed.warning, *(text for text in notes if text != ASSUMED))
    if swept:
        notes += tuple(swept.warnings({*built.warnings, *(text for e in estimates.values() for text in e.warnings)}))
    return Analysis(document, context, built, answers, first + notes, independence, effects, swept, assumed)


def _by_segment(document: Document, context: RunContext) -> Analysis:
    batch = Batch.of(document.model, context)
    segments = batch.run(_segment)
    answers = {f"{key}[{batch.name(k)}]": pair for k, one in enumerate(segments) for key, pair in one.answers.items()}
    found = batch.findings(segments)
    notes = [f"{batch.name(k)}: {text}" for k, one in enumerate(segments) for text in one.first_warnings]
    notes += [ASSUMED] if document.model.limit_assumed else []
    notes += [*document.warnings, *_rows_left_out(found), *found.warnings]
    return Analysis(document, context, found, answers, tuple(notes))


def _segment(model: ModelFile, built: Built) -> Segment:
    answers = _answers(model, built)
    first = _first_warnings(built.risk, estimates_of(answers))
    others = tuple(text for text in _other_warnings(model, built, estimates_of(answers)) if text != ASSUMED)
    return Segment(answers, first, others, plain_figures(built.risk))


def _asked(model: ModelFile, built: Built) -> dict[str, Options]:
    return {**built.estimates, **model.estimates}


def _answers(model: ModelFile, built: Built) -> Answers:
    found: Answers = {}
    for key, terms in _asked(model, built).items():
        with located(f"[estimates] {key}:"):
            found |= compute(built.risk, key, terms, model.interval)
    return found


def _side_answers(risk: Risk, asked: Mapping[str, Options], interval: float) -> dict[str, Estimate]:
    """The estimates of a risk that is shown only for comparison. One that it cannot answer is left out."""
    found: Answers = {}
    with unannounced():
        for key, terms in (pair for pair in asked.items() if not MEASURES[pair[1]["measure"]].is_search):
            with suppress(InputError):
                found |= compute(risk, key, terms, interval, bare=True)
    return estimates_of(found)


def _one_year_answers(model: ModelFile, built: Built) -> dict[str, Estimate]:
    """Ruin is left out of comparisons: it would take most of the time."""
    asked = {
        name: terms
        for name, terms in _asked(model, built).items()
        if MEASURES[terms["measure"]].is_quick and ("group" not in terms or name in model.estimates)
    }
    return _side_answers(built.risk, asked, model.interval)


def _family_effects(model: ModelFile, built: Built) -> Effects:
    """The estimates under each family alone."""
    effects: dict[str, dict[str, dict[str, Estimate]]] = defaultdict(dict)
    for section, family, risk in built.alternatives():
        if section not in effects:
            announce(f"Working out each family's answer for the {section}")
        effects[section][family] = _one_year_answers(model, Built(risk, estimates=built.estimates))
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


def _rows_left_out(found: Findings) -> list[str]:
    return [
        f"{table.name}: {count:,} {'row is' if count == 1 else 'rows are'} left out ({reason})."
        for table in dict.fromkeys(account.table for account in found.accounts.values())
        for reason, count in table.left_out.items()
        if not reason.startswith(_NOT_DATA_LOSS)
    ]


def _other_warnings(model: ModelFile, built: Built, estimates: dict[str, Estimate]) -> list[str]:
    """Those of the model; then each one of the estimates, once, after the names of all that raise it."""
    said = {*built.warnings, *(text for fit in built.fits.values() for text in fit.warnings)}
    of_risk = [text for text in built.risk.warnings if text not in said] if model.warns_as_a_whole else []
    names = defaultdict(list)
    for name, estimate in estimates.items():
        for text in (text for text in own_warnings(estimate) if text not in said and text not in of_risk):
            names[text].append(name)
    return [*of_risk, *built.warnings, *(f"{', '.join(own)}: {text}" for text, own in names.items())]
