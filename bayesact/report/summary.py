"""The plain sentences at the head of a report: what the answers mean, and what to doubt."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from bayesact.analysis.sections.estimates import PERCENTAGES, arguments_of
from bayesact.numerics.digits import figure
from bayesact.report.beside import capped_cell
from bayesact.report.numbers import estimate_cells, label

MOST_SENTENCES, MOST_PRIOR_ROWS = 5, 3
LEAST_WEIGHT, NOTABLE_SHARE, NOTABLE_SHIFT = 0.1, 0.25, 0.5
_NOT_MONEY = (*PERCENTAGES, "cv", "time_to_ruin", "adjustment_coefficient", "optimal_retention")

type Entry = Mapping[str, Any]


def money_of(terms: Entry, money: str | None) -> str:
    """What an estimate is counted in. A company's line keeps its own money."""
    return "" if terms["measure"] in _NOT_MONEY or "line" in terms else money or ""


def meaning(results: Entry, terms: Mapping[str, Entry], yearly: bool) -> list[str]:
    """A sentence for the first estimate of each measure and basis."""
    firsts = {(terms[name]["measure"], terms[name].get("basis")): name for name in reversed(results["estimates"])}
    names = [] if "batch" in results else [name for name in results["estimates"] if name in firsts.values()]
    sentences = [_sentence(name, results, terms[name], yearly) for name in names[:MOST_SENTENCES]]
    for name in names[:1] if results["usable"] else ():
        if (ends := estimate_cells(results["estimates"][name], terms[name]["measure"], 3)["interval"]) != "–":
            sentences[0] += f" With more data, that figure would probably settle in the range {ends}."
    return sentences


def _sentence(name: str, results: Entry, terms: Entry, yearly: bool) -> str:
    estimate = results["estimates"][name]
    cells, money = estimate_cells(estimate, terms["measure"], 3), money_of(terms, results["money"])
    if "status" in estimate:
        return f"The answer for {name} rests on a fit that failed its checks, so it is not to be used."
    if cells["value"] in ("infinite", "undefined", "unsteady"):
        if "capped_value" in estimate:
            capped = f"{capped_cell(estimate)} {money}".strip()
            largest = figure(estimate["largest_claim"])
            return f"The answer for {name} is {cells['value']}. If no claim can exceed {largest}, it is {capped}."
        return f"The answer for {name} is {cells['value']}, so there is no number to use."
    value, total = f"{cells['value']} {money}".strip(), "next year's claims" if yearly else "the total"
    total += ", net of reinsurance," * ("reinsurance" in results)
    words = estimate["description"].removeprefix("the ")
    text = f"The {words}{',' * (', ' in words)} is {value}."
    if terms["measure"] == "premium":
        text = f"The premium by the {words}, is {value}."
    if terms.keys() <= {"measure", "level"} and terms["measure"] in ("mean", "var", "tvar", "reserve"):
        level = arguments_of(terms).get("level", 0.5)
        text = {
            "mean": f"On average, {total} will come to {value}.",
            "var": f"There is a {100 * (1 - level):.6g}% chance that {total} will exceed {value}.",
            "tvar": f"In the worst {100 * (1 - level):.6g}% of outcomes, {total} will average {value}.",
            "reserve": f"The expected amount and a further {value} will meet {total} with a {100 * level:.6g}% chance.",
        }[terms["measure"]]
    return text


def prior_rows(fits: Mapping[str, Entry]) -> list[dict[str, Any]]:
    """For each family in use, the parameters that owe most to the priors; the greatest debt first."""
    rows, seen = [], []
    for name, fit in fits.items():
        own = fit.get("diagnostics", {}).get("prior_influence")
        used = [row for row in fit.get("comparison", ()) if row["weight"] >= LEAST_WEIGHT]
        for family in used or [fit] * bool(own):
            found = own if family["family"] == fit["family"] else family["diagnostics"].get("prior_influence")
            found = _own_part(found or {}, name, fits)
            if found and found not in seen:
                seen.append(found)
                origin = {"fit": name, "family": family["family"], "weight": family.get("weight", 1.0)}
                listed = [origin | {"parameter": key} | one for key, one in found.items()]
                rows += sorted(listed, key=_debt, reverse=True)[:MOST_PRIOR_ROWS]
    return [row | {"notable": _debt(row) >= 1} for row in rows]


def _own_part(found: Entry, name: str, names: Iterable[str]) -> Entry:
    """The parts of a joint fit share one posterior, in which the copula's parameters have no prefix."""
    own = {key.removeprefix(f"{name}."): one for key, one in found.items() if key.startswith(f"{name}.")}
    return own or {key: one for key, one in found.items() if not key.startswith(tuple(f"{k}." for k in names))}


def _debt(row: Entry) -> float:
    return max(row["share"] / NOTABLE_SHARE, abs(row["shift"]) / NOTABLE_SHIFT)


def doubts(results: Entry) -> Iterator[str]:
    """Beside the warnings, which say what is amiss, these say what the answers rest on."""
    stated = "batch" not in results and not any(fit["fitted"] for fit in results["fits"].values())
    if stated and all(one["lower"] == one["upper"] for one in results["estimates"].values()):
        yield "The parameters are stated, not fitted. The answers allow for no doubt about them."
        return
    if widest := max(_family_ranges(results), default=None):
        yield widest[1]
    notable = [row for row in prior_rows(results["fits"]) if row["notable"] and row["weight"] >= 0.25]
    if names := list(dict.fromkeys(f"{row['parameter']} ({row['fit']})" for row in notable)):
        yield f"The priors weigh on {', '.join(names[:6])}{' and more' * (len(names) > 6)}. See that you believe them."
    yield "The intervals allow for limited data, not for a future that differs from the past."


def _family_ranges(results: Entry) -> Iterator[tuple[float, str]]:
    for part, fit in results["fits"].items():
        used = [row for row in fit.get("comparison", ()) if row["weight"] >= LEAST_WEIGHT]
        for name in used[0]["estimates"] if len(used) > 1 else ():
            values = {row["family"]: row["estimates"].get(name, {}).get("value") for row in used}
            if results["estimates"][name]["measure"] in _NOT_MONEY or not all(v and v > 0 for v in values.values()):
                continue
            low, high = min(values, key=values.__getitem__), max(values, key=values.__getitem__)
            ends = f"{figure(values[low], 3)} ({label(low)}) to {figure(values[high], 3)} ({label(high)})"
            text = f"The data do not settle the family of the {part}. Depending on it, {name} runs from {ends}."
            if values[high] > 1.05 * values[low]:
                yield values[high] / values[low], text
