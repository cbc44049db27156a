"""The records that say how far a fit can be trusted: its sampler's checks, and its row in a comparison."""

from typing import Literal, NotRequired, TypedDict

from bayesact.errors import InputError
from bayesact.inference.results.prior_influence import Influence


class Diagnostics(TypedDict):
    """The keys are those of results.json and of saved fits."""

    sampler: Literal["importance", "nuts", "exact"]
    converged: bool
    identified: bool
    ess: float
    draws: int
    k_hat: NotRequired[float]  # wherever importance sampling was tried
    r_hat: NotRequired[float]  # this and the next are of NUTS
    divergences: NotRequired[int]
    prior_influence: NotRequired[dict[str, Influence]]


class ComparisonRow(TypedDict):
    """One candidate's PSIS-LOO score. A candidate that could not be fitted has None for every figure."""

    family: str
    weight: float
    elpd: float | None
    elpd_difference: float | None
    difference_se: float | None
    unreliable_points: int | None
    identified: bool | None
    excluded: str | None  # why it gets no weight


def exact_checks(draws: int) -> Diagnostics:
    """The diagnostics of a posterior that needs no sampler."""
    return {"sampler": "exact", "converged": True, "identified": True, "ess": draws, "draws": draws}


def failed_checks(checks: Diagnostics) -> str:
    """The figures behind a sampler's verdict."""
    found = (
        f"R-hat {checks['r_hat']:.3f}, {checks['divergences']} divergences"
        if checks["sampler"] == "nuts"
        else f"k-hat {checks['k_hat']:.2f}"
    )
    return f"{found}, effective sample size {checks['ess']:.0f}"


def why_unsound(checks: Diagnostics) -> str | None:
    return None if checks["converged"] else f"its sampler failed its checks ({failed_checks(checks)})"


def why_unfitted(error: Exception) -> str:
    said = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return f"it could not be fitted ({said.strip().partition('. ')[0].rstrip('.')})"


def sampler_warnings(family: str, checks: Diagnostics) -> tuple[str, ...]:
    warnings = []
    if not checks["identified"]:
        warnings.append(
            f"The data do not identify the {family} family: its likelihood has no clear maximum, so some of "
            "its parameters rest on their priors. Prefer a family that the data identify, or state priors "
            "that you believe."
        )
    if not checks["converged"]:
        warnings.append(
            f"The sampler failed its checks for the {family} family ({failed_checks(checks)}), so its intervals may "
            "be wrong. Raise draws, state firmer priors, or choose another family."
        )
    return tuple(warnings)
