"""The saved forms of single fits: what every fit holds, and the draws of amounts, arrivals, copulas and chances."""

from collections.abc import Callable
from typing import Any

from bayesact.distributions.past_claims import PastClaims
from bayesact.errors import InputError
from bayesact.inference.borrowing.claim_rate import PriorArrivals
from bayesact.inference.borrowing.severity import PriorSeverity
from bayesact.inference.copula.fitted import CopulaFit
from bayesact.inference.frequency.fit import Projection
from bayesact.inference.portfolio.probability import ProbabilityFit
from bayesact.inference.results.fit import Fit, FitResult, RowCount
from bayesact.inference.severity.fitted import FittedAmounts
from bayesact.inference.severity.listed_claims import Listed
from bayesact.inference.severity.recording import Recording, ThresholdTable
from bayesact.storage.records import Kind


def _no_model() -> Any:
    raise InputError("A saved fit holds no data, so it has no PyMC model. Fit the data again to get one.")


def _evidence_fields(fit: Fit) -> dict[str, Any]:
    evidence = fit.fit_result
    return {
        "family": fit.family,
        "draws": fit.draws,
        "parameters": fit.parameters,
        "chains": evidence.chains,
        "priors": evidence.priors,
        "diagnostics": evidence.diagnostics,
        "efficiency": fit.efficiency,
        "fitted_alone": fit.fitted_alone,
        "rows_used": fit.row_count.used,
        "left_out": fit.left_out,
        "warnings": fit.warnings,
        "facts": fit.facts(),
        "update": fit.prior_update,
        "classical": fit.classical,
        "goodness_of_fit": evidence.goodness(),
        "comparison": fit.all_compared,
        "candidates": fit.candidates if fit.ranking else None,
    }


def _restored[F: Fit](fit: F, saved: dict[str, Any]) -> F:
    evidence = FitResult(
        saved["family"],
        saved["parameters"],
        saved["chains"],
        saved["diagnostics"],
        saved["priors"],
        _no_model,
        saved["classical"].copy,
        goodness=saved["goodness_of_fit"].copy,
    )
    rows = RowCount(saved["rows_used"], saved["left_out"])
    fit.set_result(evidence, rows, saved["warnings"], saved["candidates"], saved["comparison"])
    fit.draws, fit.efficiency, fit.fitted_alone = saved["draws"], saved["efficiency"], saved["fitted_alone"]
    fit.prior_update, fit.fixed_facts = saved["update"], saved["facts"]
    return fit


def fit_kind(name: str, owner: type, make: Callable[..., Fit], *arguments: str, **attributes: str) -> Kind:
    """`make` takes the fields named in `arguments`; each other field is set as its attribute, if the file has it."""

    def fields(fit: Fit) -> dict[str, Any]:
        return {"evidence": _evidence_fields(fit)} | {field: getattr(fit, own) for field, own in attributes.items()}

    def build(evidence: dict[str, Any], **saved: Any) -> Fit:
        fit = make(*(saved[field] for field in arguments))
        vars(fit).update({own: saved[key] for key, own in attributes.items() if key in saved and key not in arguments})
        return _restored(fit, evidence)

    return Kind(name, owner, fields, build)


def _blend(name: str, owner: type, loaded: type, **attributes: str) -> Kind:
    return fit_kind(name, owner, loaded, "parts", "by_draw", parts="components", by_draw="part_of_draw", **attributes)


KINDS = (
    _blend(
        "severity_fit",
        FittedAmounts,
        FittedAmounts,
        count_factor="count_growth",
        doubts_alone="warnings_alone",
        recording="recording_chance",
        listing="claim_listing",
        past_claims="fitted_claims",
    ),
    Kind.plain(
        "recording",
        Recording,
        table="table",
        ground_up="ground_up",
        inflation="inflation",
        as_of="as_of",
        follows_arrivals="follows_arrivals",
        next_threshold="next_threshold",
        seed="seed",
    ),
    Kind.plain(
        "threshold_table", ThresholdTable, thresholds="thresholds", times="times", counts="counts", retired="retired"
    ),
    Kind.plain("listing", Listed, listed="listed", described="described"),
    Kind("past_claims", PastClaims, lambda claims: vars(claims.as_histogram()), PastClaims),
    _blend("severity_prior", PriorSeverity, PriorSeverity),
    _blend(
        "arrivals_fit",
        Projection,
        Projection,
        past_average="past_average",
        recording_key="recording_key",
        until="until",
        counted_for="counted_for",
        sensitivity="sensitivity",
    ),
    _blend("arrivals_prior", PriorArrivals, PriorArrivals),
    _blend("copula_fit", CopulaFit, CopulaFit),
    fit_kind("probability_fit", ProbabilityFit, ProbabilityFit, "probability", probability="point_values"),
)
