"""Which processes of arrivals the data allow, and the model of each."""

from dataclasses import dataclass
from typing import Self

from bayesact.arrivals import FAMILIES, count_family, processes_with
from bayesact.arrivals.families.custom import Shape
from bayesact.arrivals.families.polynomial import HIGHEST_DEGREE
from bayesact.arrivals.intensity import Intensity
from bayesact.distributions import families_for, parametric_family
from bayesact.errors import InputError, check_choice, check_number, check_whole
from bayesact.inference.frequency.models import ArrivalModel, CountInputs, CoxModel, IntensityModel
from bayesact.inference.frequency.renewal_models import GammaCountModel, WaitsModel
from bayesact.numerics.types import Options

FEWEST_TO_COMPARE, FEWEST_FOR_TREND, FEWEST_CLAIMS = 3, 5, 20
MOST_RENEWAL_CLAIMS = 700  # a year: with more, days are too coarse to show the waits


@dataclass(frozen=True)
class ProcessOptions:
    """The arguments of `fit_arrivals` that only some processes take."""

    size: float | str | None = None
    degree: int = 2
    waits: str = "gamma"
    shape: Shape | None = None

    @classmethod
    def checked(
        cls, names: list[str], size: float | str | None, degree: object, waits: object = None, intensity: object = None
    ) -> Self:
        sized = (*processes_with("optional size"), "negative_binomial", "mixed_poisson")
        owners = {"size": sized, "degree": ("polynomial",), "waits": ("renewal",), "intensity": ("custom",)}
        for key, value in zip(owners, (size, degree, waits, intensity), strict=True):
            if value is not None and not set(names) & set(owners[key]):
                raise InputError(f"{key} applies only where the process is {' or '.join(owners[key])}.")
        if "custom" in names and len(names) > 1:
            raise InputError("The custom process cannot be compared with others. Fit it alone.")
        if (degree := 2 if degree is None else check_whole("degree", degree, least=1)) > HIGHEST_DEGREE:
            raise InputError(f"degree must be at most {HIGHEST_DEGREE}, not {degree}.")
        if size is not None and size != "fit":
            size = check_number("size, unless it is 'fit',", size, above=0)
        waits = check_choice("family of waits", waits or "gamma", families_for("wait"))
        return cls(size, degree, waits, Shape(intensity) if "custom" in names else None)


def candidates_for(seen: CountInputs) -> dict[str, ProcessOptions]:
    """The processes that these data can tell apart."""
    periods, plain, overdispersed = seen.periods, ProcessOptions(), ProcessOptions(size="fit")
    years, claims, resolution = len(periods.count), periods.count.sum(), periods.resolution
    chosen = {"poisson": plain} | ({"negative_binomial": plain} if years >= FEWEST_TO_COMPARE else {})
    if years >= FEWEST_FOR_TREND and claims >= FEWEST_CLAIMS:
        chosen |= {"linear": plain, "log_linear": plain, "log_linear_overdispersed": overdispersed, "cox": plain}
    if years >= FEWEST_TO_COMPARE and claims >= FEWEST_CLAIMS and resolution != "year":
        chosen["seasonal"] = overdispersed if periods.chi_square(seen.unit * periods.at_risk) > 1.5 * years else plain
        if resolution == "day" and max(periods.count.max(), seen.unit * seen.next_exposure) <= MOST_RENEWAL_CLAIMS:
            chosen["renewal"] = plain
    return chosen


def arrival_model(name: str, seen: CountInputs, priors: Options | None, options: ProcessOptions) -> ArrivalModel:
    periods, family = seen.periods, name.removesuffix("_overdispersed")
    resolution = periods.resolution
    yearly = family in ("negative_binomial", "mixed_poisson", "cox") or options.size is not None
    if yearly and periods.duration.max() > 1:
        raise InputError(f"The {name} process describes how years differ, so it needs counts by year. Give date.")
    if family == "seasonal" and resolution == "year":
        raise InputError("A season cannot be seen in yearly counts. Give each claim's date or month.")
    process = FAMILIES[family] if family == "renewal" else count_family(family, options.degree)
    if len(periods.count) < (needed := process.fewest_years) and (resolution == "year" or family == "cox"):
        raise InputError(f"The {name} process needs counts from at least {needed} years. Use 'poisson'.")
    if family == "cox":
        return CoxModel(name, seen, priors)
    if family == "renewal":
        if resolution != "day" and options.waits != "gamma":
            raise InputError("Without each claim's day, only gamma waits can be fitted. Set waits to 'gamma'.")
        if periods.count.sum() < 3:
            raise InputError("A renewal process needs at least 3 claims. Use 'poisson'.")
        kind = WaitsModel if resolution == "day" else GammaCountModel
        return kind(name, seen, priors, parametric_family(options.waits))
    assert issubclass(process, Intensity)
    return IntensityModel(name, seen, priors, process, None if family == "poisson" else options.size, options.shape)
