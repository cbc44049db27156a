"""Which processes of arrivals the data allow, and the model of each."""

from collections.abc import Mapping
from typing import Any

from bayesact.arrivals import FAMILIES, MAY_HAVE_SIZE
from bayesact.arrivals.custom import Shape
from bayesact.arrivals.polynomial import HIGHEST_DEGREE, polynomial_family
from bayesact.distributions import parametric_family
from bayesact.errors import InputError, check_choice, check_number, check_whole
from bayesact.inference.frequency.models import ArrivalModel, CoxModel, IntensityModel, Observation
from bayesact.inference.frequency.renewal_models import GammaCountModel, WaitsModel

WAITS = (
    "gamma",
    "exponential",
    "weibull",
    "lognormal",
    "inverse_gaussian",
    "lomax",
    "burr",
    "gpd",
    "pareto",
    "beta",
    "uniform",
)
FEWEST_TO_COMPARE, FEWEST_FOR_TREND, FEWEST_CLAIMS = 3, 5, 20
MOST_RENEWAL_CLAIMS = 700  # a year: with more, days are too coarse to show the waits


def checked_options(
    names: list[str], size: Any = None, degree: Any = None, waits: Any = None, intensity: Any = None
) -> dict[str, Any]:
    sized = (*MAY_HAVE_SIZE, "negative_binomial", "mixed_poisson")
    owners = {"size": sized, "degree": ("polynomial",), "waits": ("renewal",), "intensity": ("custom",)}
    for key, value in zip(owners, (size, degree, waits, intensity), strict=True):
        if value is not None and not set(names) & set(owners[key]):
            raise InputError(f"{key} applies only where the process is {' or '.join(owners[key])}.")
    if "custom" in names and len(names) > 1:
        raise InputError("The custom process cannot be compared with others. Fit it alone.")
    if (degree := 2 if degree is None else check_whole("degree", degree, least=1)) > HIGHEST_DEGREE:
        raise InputError(f"degree must be at most {HIGHEST_DEGREE}, not {degree}.")
    return {
        "size": size if size is None or size == "fit" else check_number("size, unless it is 'fit',", size, above=0),
        "degree": degree,
        "waits": check_choice("family of waits", waits or WAITS[0], WAITS),
        "shape": Shape(intensity) if "custom" in names else None,
    }


def candidates_for(seen: Observation) -> dict[str, dict[str, Any]]:
    """The processes that these data can tell apart."""
    periods, plain = seen.periods, checked_options([])
    years, claims, overdispersed = len(periods.count), periods.count.sum(), plain | {"size": "fit"}
    resolution = periods.resolution
    chosen = {"poisson": plain} | ({"negative_binomial": plain} if years >= FEWEST_TO_COMPARE else {})
    if years >= FEWEST_FOR_TREND and claims >= FEWEST_CLAIMS:
        chosen |= {"linear": plain, "log_linear": plain, "log_linear_overdispersed": overdispersed, "cox": plain}
    if years >= FEWEST_TO_COMPARE and claims >= FEWEST_CLAIMS and resolution != "year":
        expected = seen.unit * periods.at_risk
        chosen["seasonal"] = (
            overdispersed if ((periods.count - expected) ** 2 / expected).sum() > 1.5 * years else plain
        )
        if resolution == "day" and max(periods.count.max(), seen.unit * seen.next_exposure) <= MOST_RENEWAL_CLAIMS:
            chosen["renewal"] = plain
    return chosen


def arrival_model(name: str, seen: Observation, priors: Any, options: Mapping[str, Any]) -> ArrivalModel:
    periods, family = seen.periods, name.removesuffix("_overdispersed")
    resolution = periods.resolution
    yearly = family in ("negative_binomial", "mixed_poisson", "cox") or options["size"] is not None
    if yearly and periods.duration.max() > 1:
        raise InputError(f"The {name} process describes how years differ, so it needs counts by year. Give date.")
    if family == "seasonal" and resolution == "year":
        raise InputError("A season cannot be seen in yearly counts. Give each claim's date or month.")
    needed = {"linear": 2, "log_linear": 2, "cox": 2, "polynomial": options["degree"] + 1}.get(family, 1)
    if len(periods.count) < needed and (resolution == "year" or family == "cox"):
        raise InputError(f"The {name} process needs counts from at least {needed} years. Use 'poisson'.")
    if family == "cox":
        return CoxModel(name, seen, priors)
    if family == "renewal":
        if resolution != "day" and options["waits"] != "gamma":
            raise InputError("Without each claim's day, only gamma waits can be fitted. Set waits to 'gamma'.")
        if periods.count.sum() < 3:
            raise InputError("A renewal process needs at least 3 claims. Use 'poisson'.")
        kind = WaitsModel if resolution == "day" else GammaCountModel
        return kind(name, seen, priors, parametric_family(options["waits"]))
    intensity: Any = polynomial_family(options["degree"]) if family == "polynomial" else FAMILIES[family]
    return IntensityModel(
        name, seen, priors, intensity, None if family == "poisson" else options["size"], options["shape"]
    )
