"""Running the analysis that a model file describes."""

import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

from bayesact.analysis.estimates import ONE_YEAR, compute
from bayesact.analysis.fitting import Fitted, fit_sections
from bayesact.analysis.result import Effects, Result
from bayesact.analysis.schema import ModelFile
from bayesact.errors import BayesactWarning, check_whole, located
from bayesact.inference.fit import Fit
from bayesact.measures.estimate import Estimate
from bayesact.numerics.progress import announce, listening
from bayesact.risks.collective import Collective

EFFECT_DRAWS = 100
_NOT_DATA_LOSS = "does not meet the condition"


def analyse(model: ModelFile, text: str, name: str, folder: Path, seed: int | None = None) -> Result:
    """`folder` is what the model file's paths are relative to. Warnings are collected in the result."""
    seed = model.seed if seed is None else check_whole("seed", seed, least=0)
    with warnings.catch_warnings(), located(f"{name}:"):
        warnings.simplefilter("ignore", BayesactWarning)
        fitted = fit_sections(model, folder, seed)
        options = model.simulation.model_dump()
        risk = Collective(fitted.arrivals, fitted.severity, cover=model.cover.cover(), seed=seed, **options)
        found: dict[str, tuple[Estimate, dict[str, Any]]] = {}
        for key, terms in model.estimates.items():
            with located(f"[estimates] {key}:"):
                found |= compute(risk, key, terms, model.interval)
        effects = _family_effects(model, risk)
    estimates, asked = {key: pair[0] for key, pair in found.items()}, {key: pair[1] for key, pair in found.items()}
    fits = MappingProxyType({"severity": fitted.severity, "arrivals": fitted.arrivals})
    title, notes = model.title or Path(name).stem, model._doubts + _all_warnings(fitted, estimates)
    return Result(
        title,
        MappingProxyType(estimates),
        fits,
        risk,
        notes,
        model,
        text,
        fitted.tables,
        effects,
        asked,
        fitted.history,
    )


def _family_effects(model: ModelFile, risk: Collective) -> Effects:
    """The estimates under each family alone. Ruin is left out: it would take most of the time."""
    asked = {name: terms for name, terms in model.estimates.items() if terms["measure"] in ONE_YEAR}
    effects: dict[str, dict[str, dict[str, Estimate]]] = defaultdict(dict)
    for section in ("severity", "arrivals"):
        fit = getattr(risk, section)
        if isinstance(fit, Fit) and len(fit.candidates) > 1:
            announce(f"Working out each family's answer for the {section}")
            for family, candidate in fit.candidates.items():
                change: dict[str, Any] = {section: candidate}
                alone = replace(risk, method="fft", **change)._leading(EFFECT_DRAWS)
                with listening(lambda step: None):
                    effects[section][family] = {
                        k: compute(alone, k, terms, model.interval)[k][0] for k, terms in asked.items()
                    }
    return effects


def _all_warnings(fitted: Fitted, estimates: dict[str, Estimate]) -> tuple[str, ...]:
    notes = list(fitted.warnings)
    for table in dict.fromkeys(fitted.tables.values()):
        notes += [
            f"{table.name}: {count:,} {'row is' if count == 1 else 'rows are'} left out ({reason})."
            for reason, count in table.left_out.items()
            if not reason.startswith(_NOT_DATA_LOSS)
        ]
    for section in ("severity", "arrivals"):
        notes += [f"{section}: {warning}" for warning in getattr(fitted, section).warnings]
    names_by_warning = defaultdict(list)
    said = {*fitted.severity.warnings, *fitted.arrivals.warnings}
    for name, estimate in estimates.items():
        for warning in (warning for warning in estimate.warnings if warning not in said):
            names_by_warning[warning].append(name)
    return (*notes, *(f"{', '.join(names)}: {warning}" for warning, names in names_by_warning.items()))
