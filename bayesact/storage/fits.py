"""The stored forms of single fits: what every fit holds, and the draws of amounts, arrivals, copulas, probabilities."""

from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn, TypedDict

from bayesact.distributions.past_claims import PastClaims
from bayesact.errors import InputError
from bayesact.inference.copula.fitted import CopulaFit
from bayesact.inference.frequency.fit import loaded_projection
from bayesact.inference.frequency.fitted import PriorArrivals, Projection
from bayesact.inference.portfolio.fitted import ProbabilityFit
from bayesact.inference.results.diagnostics import ComparisonRow, Diagnostics
from bayesact.inference.results.fit import Facts, Fit, FitResult, Goodness, RowCount
from bayesact.inference.severity.fitted import FittedAmounts, PriorSeverity
from bayesact.inference.severity.listed_claims import Listed
from bayesact.inference.severity.recording import Recording, ThresholdTable
from bayesact.numerics.arrays import Array
from bayesact.numerics.types import JsonTable
from bayesact.storage.families import BLEND
from bayesact.storage.records import Form, attributes, field_names


class _SavedResult(TypedDict):
    """The field "evidence", which every fit has."""

    family: str
    draws: int
    parameters: Mapping[str, Array]
    chains: Mapping[str, Array]
    priors: dict[str, str]
    diagnostics: Diagnostics
    efficiency: float
    fitted_alone: bool
    rows_used: int
    left_out: dict[str, int]
    warnings: Sequence[str]
    facts: Facts
    update: Mapping[str, tuple[Array, Array]] | None
    classical: JsonTable
    goodness_of_fit: Goodness
    comparison: Sequence[ComparisonRow]
    candidates: Mapping[str, Fit] | None


def _no_model() -> NoReturn:
    raise InputError("A saved fit holds no data, so it has no PyMC model. Fit the data again to get one.")


def _result_fields(fit: Fit) -> dict[str, object]:
    own = "family draws parameters efficiency fitted_alone left_out warnings classical"
    return {
        **attributes(own, update="prior_update", comparison="all_compared")(fit),
        **attributes("chains priors diagnostics")(fit.fit_result),
        "rows_used": fit.row_count.used,
        "facts": fit.facts(),
        "goodness_of_fit": fit.fit_result.goodness(),
        "candidates": fit.candidates if fit.ranking else None,
    }


def _restore(fit: Fit, saved: _SavedResult) -> None:
    posterior = saved["family"], saved["parameters"], saved["chains"], saved["diagnostics"], saved["priors"]
    result = FitResult(*posterior, _no_model, saved["classical"].copy, goodness=saved["goodness_of_fit"].copy)
    rows = RowCount(saved["rows_used"], saved["left_out"])
    fit.set_result(result, rows, saved["warnings"], saved["candidates"], saved["comparison"])
    fit.draws, fit.efficiency, fit.fitted_alone = saved["draws"], saved["efficiency"], saved["fitted_alone"]
    fit.prior_update, fit.fixed_facts = saved["update"], saved["facts"]


def fit_form(name: str, owner: type[Fit], same: str = "", /, **renamed: str) -> Form:
    """For a Fit whose constructor takes nothing. Each field that a file has is set as its attribute."""
    return _made_form(name, owner, owner, {}, field_names(same, **renamed))


def _made_form(name: str, owner: type, make: Callable[..., Fit], given: dict[str, str], others: dict[str, str]) -> Form:
    """`make` takes the fields that are `given`."""

    def build(evidence: _SavedResult, **saved: object) -> Fit:
        fit = make(*(saved[field] for field in given))
        for field in others.keys() & saved.keys():
            setattr(fit, others[field], saved[field])
        _restore(fit, evidence)
        return fit

    return Form(name, owner, lambda fit: {"evidence": _result_fields(fit)} | attributes(**given, **others)(fit), build)


_AMOUNTS = field_names(
    count_factor="count_growth",
    doubts_alone="warnings_alone",
    recording="recording",
    listing="claim_listing",
    past_claims="fitted_claims",
)
_ARRIVALS = field_names("past_average recording_key until counted_for sensitivity")
FORMS = (
    Form.plain("recording", Recording, "table ground_up inflation as_of follows_arrivals next_threshold seed"),
    Form.plain("threshold_table", ThresholdTable, "thresholds times counts retired"),
    Form.plain("listing", Listed, "listed described"),
    Form("past_claims", PastClaims, lambda claims: vars(claims.as_histogram()), PastClaims),
    _made_form("severity_fit", FittedAmounts, FittedAmounts, BLEND, _AMOUNTS),
    _made_form("severity_prior", PriorSeverity, PriorSeverity, BLEND, {}),
    _made_form("arrivals_fit", Projection, loaded_projection, BLEND, _ARRIVALS),
    _made_form("arrivals_prior", PriorArrivals, PriorArrivals, BLEND, {}),
    _made_form("copula_fit", CopulaFit, CopulaFit, BLEND, {}),
    _made_form("probability_fit", ProbabilityFit, ProbabilityFit, {"probability": "point_values"}, {}),
)
