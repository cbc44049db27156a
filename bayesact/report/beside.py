"""What stands beside the answers, in the words that the terminal and the report share."""

from collections.abc import Sequence
from typing import cast

from bayesact.analysis.analysis import Analysis
from bayesact.analysis.entries import EstimateEntry, Figures, LimitEntry, PlainEntry, Results
from bayesact.measures.core.estimate import FIGURES
from bayesact.numerics.digits import figure
from bayesact.report.numbers import estimate_cells

MOST_SEGMENTS = 30


def limit_sentence(analysis: Analysis) -> str:
    if not (assumed := analysis.assumed):
        return ""
    rule = ", ten times the largest claim" * assumed.by_rule
    return f"No limit was stated, so it is assumed that no claim pays more than {assumed.limit:,.10g}{rule}."


def plain_sentences(results: Results) -> list[tuple[str, bool]]:
    """Each with whether the two figures differ."""
    segments = [
        (f"{', '.join(map(str, row['values'].values()))}: ", row["plain"][:1]) for row in results.get("batch", ())
    ]
    found = [
        (segment + _plain_sentence(one), one["differs"])
        for segment, entries in segments[:MOST_SEGMENTS] or [("", results["plain"])]
        for one in entries
    ]
    return found + [("The other segments' are in batch.csv.", False)] * bool(found and segments[MOST_SEGMENTS:])


def _plain_sentence(plain: PlainEntry) -> str:
    footing = f" ({plain['footing']})" if plain["footing"] else ""
    error = "" if plain["error"] is None else f", with a standard error of {figure(plain['error'], 2)}"
    ours = "an infinite figure" if plain["ours"] is None else figure(plain["ours"])
    ending = ", and the two differ beyond chance. See the warnings." if plain["differs"] else "."
    return f"{plain['method']}{footing}: {figure(plain['value'])}{error}. The model gives {ours}{ending}"


def _value_cell(figures: Figures | None, measure: str) -> str:
    return estimate_cells(figures, measure)["value"] if figures else "–"


def capped_cell(estimate: EstimateEntry) -> str:
    figures = {key: estimate.get(f"capped_{key}") for key in FIGURES}
    return _value_cell(cast(Figures, figures) if "capped_value" in estimate else None, estimate["measure"])


def plain_cell(entries: Sequence[PlainEntry]) -> str:
    return figure(entries[0]["value"]) + " (differs)" * entries[0]["differs"] if entries else "–"


def sweep_cell(estimate: EstimateEntry) -> str:
    capped = f" ({capped_cell(estimate)} if capped)" if "capped_value" in estimate else ""
    return f"{_value_cell(estimate, estimate['measure'])}{capped} {estimate.get('status', '')}".strip()


def description(estimate: EstimateEntry) -> str:
    ruin = f"; the probability is then {figure(100 * estimate['ruin'], 3)}%" if "ruin" in estimate else ""
    return estimate["description"] + ruin


def capped_sentence(analysis: Analysis) -> str:
    amounts = {one["largest_claim"] for one in analysis.results["estimates"].values() if "largest_claim" in one}
    if not amounts:
        return ""
    single = len(amounts) == 1 and not analysis.model.has_several_severities
    return (
        f'"If capped" assumes that no claim can exceed {figure(max(amounts))}.'
        if single
        else f'"If capped" assumes a largest possible claim for each kind of claim, of up to {figure(max(amounts))}.'
    ) + " For fitted claims, that is ten times the largest, or ten times any deductible or retention above it."


def side_columns(results: Results) -> dict[str, dict[str, str]]:
    """The further columns of the table of answers: by heading, a cell for each estimate."""
    estimates, columns = results["estimates"], {}
    if any("independence" in one for one in estimates.values()):
        columns["if independent"] = {k: _value_cell(e.get("independence"), e["measure"]) for k, e in estimates.items()}
    if any("capped_value" in one for one in estimates.values()):
        columns["if capped"] = {name: capped_cell(one) for name, one in estimates.items()}
    return columns


def limit_rows(analysis: Analysis) -> list[list[str]]:
    """A heading, and the answers under a smaller limit, the assumed one and a larger one."""
    estimates, sides = analysis.results["estimates"], analysis.results.get("assumed_limit")
    if not (analysis.assumed and sides and analysis.assumed.smaller):
        return []
    own = LimitEntry(limit=analysis.assumed.limit, estimates=dict(estimates))
    cases = {"a tenth": sides["smaller"], "assumed": own, "ten times": sides["larger"]}
    heading = ["if the limit is", *(f"{figure(case['limit'])} ({word})" for word, case in cases.items())]
    return [heading] + [
        [name, *(_value_cell(case["estimates"].get(name), estimates[name]["measure"]) for case in cases.values())]
        for name in analysis.assumed.smaller
    ]
