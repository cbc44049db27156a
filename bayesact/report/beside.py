"""What stands beside the answers, in the words that the terminal and the report share."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayesact.analysis.result import verdict
from bayesact.measures.estimate import FIGURES
from bayesact.numerics.digits import figure
from bayesact.report.numbers import estimate_cells, independence_cell

MOST_SEGMENTS = 30

type Entry = Mapping[str, Any]


def banner(results: Entry) -> str:
    return verdict(results["usable"], results["failed_fits"])


def limit_sentence(results: Entry) -> str:
    if not (assumed := results.get("assumed_limit")):
        return ""
    rule = ", ten times the largest claim" * assumed["by_rule"]
    return f"No limit was stated, so it is assumed that no claim pays more than {assumed['limit']:,.10g}{rule}."


def plain_sentences(results: Entry) -> list[tuple[str, bool]]:
    """Each with whether the two figures differ."""
    segments = [(f"{', '.join(row['values'].values())}: ", row["plain"][:1]) for row in results.get("batch", ())]
    found = [
        (segment + _plain_sentence(one), one["differs"])
        for segment, entries in segments[:MOST_SEGMENTS] or [("", results["plain"])]
        for one in entries
    ]
    return found + [("The other segments' are in batch.csv.", False)] * bool(found and segments[MOST_SEGMENTS:])


def _plain_sentence(plain: Entry) -> str:
    footing = f" ({plain['footing']})" if plain["footing"] else ""
    error = "" if plain["error"] is None else f", with a standard error of {figure(plain['error'], 2)}"
    ours = "an infinite figure" if plain["ours"] is None else figure(plain["ours"])
    ending = ", and the two differ beyond chance. See the warnings." if plain["differs"] else "."
    return f"{plain['method']}{footing}: {figure(plain['value'])}{error}. The model gives {ours}{ending}"


def capped_cell(estimate: Entry) -> str:
    if "capped_value" not in estimate:
        return "–"
    figures = {key: estimate.get(f"capped_{key}") for key in FIGURES}
    return estimate_cells(figures, estimate["measure"])["value"]


def plain_cell(entries: Sequence[Entry]) -> str:
    return figure(entries[0]["value"]) + " (differs)" * entries[0]["differs"] if entries else "–"


def sweep_cell(estimate: Entry) -> str:
    capped = f" ({capped_cell(estimate)} if capped)" if "capped_value" in estimate else ""
    return (
        f"{estimate_cells(dict(estimate), estimate['measure'])['value']}{capped} {estimate.get('status', '')}".strip()
    )


def capped_sentence(results: Entry) -> str:
    amounts = {one["largest_claim"] for one in results["estimates"].values() if "largest_claim" in one}
    if not amounts:
        return ""
    single = len(amounts) == 1 and not results.keys() & {"lines", "groups"}
    return (
        f'"If capped" assumes that no claim can exceed {figure(max(amounts))}.'
        if single
        else f'"If capped" assumes a largest possible claim for each kind of claim, of up to {figure(max(amounts))}.'
    ) + " For fitted claims, that is ten times the largest, or ten times any deductible or retention above it."


def side_columns(results: Entry) -> dict[str, dict[str, str]]:
    """The further columns of the table of answers: by heading, a cell for each estimate."""
    estimates, columns = results["estimates"], {}
    if any("independence" in one for one in estimates.values()):
        columns["if independent"] = {name: independence_cell(one) for name, one in estimates.items()}
    if any("capped_value" in one for one in estimates.values()):
        columns["if capped"] = {name: capped_cell(one) for name, one in estimates.items()}
    return columns


def limit_rows(results: Entry) -> list[list[str]]:
    """A heading, and the answers under a smaller limit, the assumed one and a larger one."""
    if not (assumed := results.get("assumed_limit")) or not (names := list(assumed["smaller"]["estimates"])):
        return []
    cases = {
        "a tenth": assumed["smaller"],
        "assumed": {"limit": assumed["limit"], "estimates": results["estimates"]},
        "ten times": assumed["larger"],
    }

    def cell(case: Entry, name: str) -> str:
        found = case["estimates"].get(name)
        return estimate_cells(found, results["estimates"][name]["measure"])["value"] if found else "–"

    return [
        ["if the limit is", *(f"{figure(case['limit'])} ({word})" for word, case in cases.items())],
        *([name, *(cell(case, name) for case in cases.values())] for name in names),
    ]
