"""What results.json says of one distribution, process or copula."""

import re
from collections.abc import Mapping, Sequence

from bayesact.analysis.built import Component
from bayesact.arrivals.families.renewal import Renewal
from bayesact.distributions.base import Distribution
from bayesact.inference.frequency.fitted import Projection
from bayesact.inference.results.fit import Fit, summary_of
from bayesact.inference.severity.fitted import SeverityFit
from bayesact.measures.core.estimate import Estimate


def fit_entry(fit: Component, effects: Mapping[str, Mapping[str, Estimate]], interval: float) -> dict[str, object]:
    """`effects` holds the answers under each compared family."""
    entry = {"family": fit.family, "fitted": isinstance(fit, Fit), "parameters": _parameters(fit, interval)}
    if isinstance(leader := fit.components[0] if isinstance(fit, Projection) else fit, Renewal):
        entry["waits"] = leader.waits.family
    if not isinstance(fit, Fit):
        return entry
    entry |= {"priors": fit.priors, "diagnostics": fit.diagnostics, "classical": fit.classical}
    if fit.prior_update:
        entry["update"] = {
            name: {"prior": summary_of(before, interval), "posterior": summary_of(after, interval)}
            for name, (before, after) in fit.prior_update.items()
        }
    rows: list[Mapping[str, object]] = []
    for row in fit.ranking:
        one = fit.candidates[row["family"]]
        own = {"diagnostics": one.diagnostics, "parameters": _parameters(one, interval)}
        own["estimates"] = effects.get(row["family"], {})
        own |= {"goodness_of_fit": one.fit_result.goodness()} if isinstance(fit, Distribution) else {}
        rows.append({**row, **own})
    rows += [{**row, "diagnostics": {"converged": False}, "parameters": {}, "estimates": {}} for row in fit.unfitted]
    return entry | fit.facts() | ({"comparison": rows} if fit.ranking else {})


def _parameters(fit: Component, interval: float) -> dict[str, object]:
    if fit.family == "empirical":  # thousands of probabilities; the saved fit holds them
        return {}
    if fit.family == "histogram":
        whole = (fit.ground_up_amounts if isinstance(fit, SeverityFit) else fit).parameters
        return {"edges": whole["edges"], "cumulative": [summary_of(c, interval) for c in whole["cumulative"].T]}
    return {name: summary_of(draws, interval) for name, draws in fit.parameters.items() if draws.ndim == 1}


def with_part_names(entry: object, names: Sequence[str]) -> object:
    """With keys such as correlation[0, 2] put in the parts' own names."""

    def renamed(key: str) -> str:
        return re.sub(r"(?<=^correlation\[)(\d+), (\d+)", lambda at: f"{names[int(at[1])]}, {names[int(at[2])]}", key)

    if isinstance(entry, Mapping):
        return {renamed(key): with_part_names(value, names) for key, value in entry.items()}
    return [with_part_names(item, names) for item in entry] if isinstance(entry, list) else entry
