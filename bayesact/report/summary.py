"""The plain sentences at the head of a report: what the answers mean, and what to doubt."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from bayesact.analysis.analysis import Analysis
from bayesact.analysis.entries import FitEntry, Results
from bayesact.measures.catalogue import MEASURES
from bayesact.numerics.digits import figure
from bayesact.report.beside import capped_cell
from bayesact.report.numbers import estimate_cells, label

MOST_SENTENCES, MOST_PRIOR_ROWS = 5, 3
LEAST_WEIGHT, NOTABLE_SHARE, NOTABLE_SHIFT = 0.1, 0.25, 0.5


def money_of(analysis: Analysis, name: str) -> str:
    """What an estimate is counted in. A company's line keeps its own money."""
    terms = analysis.terms[name]
    return "" if MEASURES[terms["measure"]].unit != "money" or "line" in terms else analysis.model.money or ""


def meaning(analysis: Analysis) -> list[str]:
    """A sentence for the first estimate of each measure and basis."""
    firsts = {(terms["measure"], terms.get("basis")): name for name, terms in reversed(analysis.terms.items())}
    names = [] if analysis.model.batch else [name for name in analysis.terms if name in firsts.values()]
    sentences = [_sentence(analysis, name) for name in names[:MOST_SENTENCES]]
    if names and not analysis.verdict:
        estimate = analysis.results["estimates"][names[0]]
        if (ends := estimate_cells(estimate, estimate["measure"], 3)["interval"]) != "–":
            sentences[0] += f" With more data, that figure would probably settle in the range {ends}."
    return sentences


def _sentence(analysis: Analysis, name: str) -> str:
    estimate, terms = analysis.results["estimates"][name], analysis.terms[name]
    cells, money = estimate_cells(estimate, terms["measure"], 3), money_of(analysis, name)
    if "status" in estimate:
        return f"The answer for {name} rests on a fit that failed its checks, so it is not to be used."
    if cells["value"] in ("infinite", "undefined", "unsteady"):
        if "capped_value" in estimate:
            capped = f"{capped_cell(estimate)} {money}".strip()
            largest = figure(estimate["largest_claim"])
            return f"The answer for {name} is {cells['value']}. If no claim can exceed {largest}, it is {capped}."
        return f"The answer for {name} is {cells['value']}, so there is no number to use."
    total = analysis.model.total_words + ", net of reinsurance," * bool(analysis.model.reinsurance)
    value = f"{cells['value']} {money}".strip()
    return MEASURES[terms["measure"]].sentence(terms, estimate["description"], total, value)


class PriorRow(NamedTuple):
    """What one parameter owes to the priors."""

    fit: str
    family: str
    weight: float
    parameter: str
    share: float
    shift: float

    @property
    def influence(self) -> float:
        """From 1 up, it is notable."""
        return max(self.share / NOTABLE_SHARE, abs(self.shift) / NOTABLE_SHIFT)


def prior_rows(fits: Mapping[str, FitEntry]) -> Iterator[PriorRow]:
    """For each family in use, the parameters that owe most to the priors; the most influenced first."""
    seen = []
    for name, fit in fits.items():
        for family in _weighty(fit) or [fit]:
            checks = (fit if family["family"] == fit["family"] else family).get("diagnostics", {})
            if (found := _own_part(checks.get("prior_influence") or {}, name, fits)) not in seen:
                seen.append(found)
                origin = name, family["family"], family.get("weight", 1.0)
                rows = [PriorRow(*origin, key, one["share"], one["shift"]) for key, one in found.items()]
                yield from sorted(rows, key=lambda row: -row.influence)[:MOST_PRIOR_ROWS]


def _weighty(fit: FitEntry) -> list[FitEntry]:
    return [row for row in fit.get("comparison", ()) if row["weight"] >= LEAST_WEIGHT]


def _own_part[T](found: Mapping[str, T], name: str, names: Iterable[str]) -> dict[str, T]:
    """The parts of a joint fit share one posterior, in which the copula's parameters have no prefix."""
    own = {key.removeprefix(f"{name}."): one for key, one in found.items() if key.startswith(f"{name}.")}
    return own or {key: one for key, one in found.items() if not key.startswith(tuple(f"{k}." for k in names))}


def caveats(results: Results) -> Iterator[str]:
    """Beside the warnings, which say what is amiss, these say what the answers rest on."""
    stated = "batch" not in results and not any(fit["fitted"] for fit in results["fits"].values())
    if stated and all(one["lower"] == one["upper"] for one in results["estimates"].values()):
        yield "The parameters are stated, not fitted. The answers allow for no parameter risk."
        return
    if widest := max(_family_ranges(results), default=None):
        yield widest[1]
    notable = [row for row in prior_rows(results["fits"]) if row.influence >= 1 and row.weight >= 0.25]
    if names := list(dict.fromkeys(f"{row.parameter} ({row.fit})" for row in notable)):
        yield f"The priors weigh on {', '.join(names[:6])}{' and more' * (len(names) > 6)}. See that you believe them."
    yield "The intervals allow for limited data, not for a future that differs from the past."


def _family_ranges(results: Results) -> Iterator[tuple[float, str]]:
    for part, fit in results["fits"].items():
        used = _weighty(fit)
        for name in used[0]["estimates"] if len(used) > 1 else ():
            found = {row["family"]: row["estimates"].get(name) for row in used}
            values = {family: (one and one["value"]) or 0.0 for family, one in found.items()}
            if MEASURES[results["estimates"][name]["measure"]].unit != "money" or min(values.values()) <= 0:
                continue
            low, high = min(values, key=values.__getitem__), max(values, key=values.__getitem__)
            ends = f"{figure(values[low], 3)} ({label(low)}) to {figure(values[high], 3)} ({label(high)})"
            text = f"The data do not settle the family of the {part}. Depending on it, {name} runs from {ends}."
            if values[high] > 1.05 * values[low]:
                yield values[high] / values[low], text
