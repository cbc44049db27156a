"""The entries of results.json that the report reads back in Python. What is infinite or undefined is None."""

from typing import NotRequired, TypedDict

from bayesact.numerics.types import Json


class Figures(TypedDict):
    value: float | None
    median: float | None
    lower: float | None
    upper: float | None
    mc_error: float | None
    upper_bound: NotRequired[float]


class EstimateEntry(Figures, total=False):
    measure: str
    description: str
    status: str
    ruin: float
    largest_claim: float
    independence: Figures


class PlainEntry(TypedDict):
    method: str
    value: float
    error: float | None
    ours: float | None
    footing: str
    reasons: list[str]
    differs: bool


class Diagnostics(TypedDict, total=False):
    converged: bool
    prior_influence: dict[str, dict[str, float]]


class FitEntry(TypedDict, total=False):
    """Of a fit, or of one of the families in its `comparison`."""

    family: str
    fitted: bool
    parameters: dict[str, dict[str, float]]
    priors: dict[str, str]
    diagnostics: Diagnostics
    comparison: list["FitEntry"]
    weight: float
    estimates: dict[str, Figures]
    claims: float  # with the exposure, only of a claim probability
    exposure: float


class CaseEntry(TypedDict):
    """Of a sweep, or a segment of a batch."""

    values: dict[str, Json]
    estimates: dict[str, EstimateEntry]
    plain: list[PlainEntry]


class LimitEntry(TypedDict):
    limit: float
    estimates: dict[str, Figures]


class Results(TypedDict):
    """A kind of model adds its own `details`."""

    fits: dict[str, FitEntry]
    estimates: dict[str, EstimateEntry]
    plain: list[PlainEntry]
    variance: dict[str, float] | None
    assumed_limit: NotRequired[dict[str, LimitEntry]]
    batch: NotRequired[list[CaseEntry]]
    sweep: NotRequired[dict[str, list[CaseEntry]]]
