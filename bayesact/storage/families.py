"""The stored forms of distributions, processes and copulas."""

from collections.abc import Mapping

import numpy as np

from bayesact import copulas
from bayesact.arrivals import count_family
from bayesact.arrivals.base import CountFamily
from bayesact.arrivals.blended import BlendedProcess
from bayesact.arrivals.families.custom import Custom
from bayesact.arrivals.families.polynomial import Linear, Polynomial
from bayesact.arrivals.families.renewal import Renewal
from bayesact.copulas.base import Copula, Parametric
from bayesact.copulas.blended import BlendedCopula
from bayesact.copulas.families.checkerboard import Checkerboard
from bayesact.copulas.flipped import Flipped
from bayesact.distributions import parametric_family
from bayesact.distributions.blended import BlendedDistribution
from bayesact.distributions.families.empirical import Empirical
from bayesact.distributions.families.histogram import Histogram
from bayesact.distributions.families.spliced import Spliced
from bayesact.distributions.family import Family
from bayesact.distributions.tabulated import Tabulated
from bayesact.distributions.truncated import Truncated
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.storage.records import Form, attributes


def _distribution_fields(one: Family) -> dict[str, object]:
    body = one.body.family if isinstance(one, Spliced) else None
    return {"family": one.family, "body": body, "parameters": one.parameters}


def _distribution(family: str, body: str | None, parameters: Mapping[str, Array]) -> Family:
    return parametric_family(family, body)(parameters)


def _process_fields(one: CountFamily) -> dict[str, object]:
    if isinstance(one, Custom):
        raise InputError(
            "A custom process holds a Python function, and no code is ever saved. Keep your script instead."
        )
    degree = len(one.parameter_specs) - 1 if isinstance(one, Polynomial) and not isinstance(one, Linear) else None
    return {"family": one.family, "degree": degree, "parameters": one.parameters}


def _process(family: str, degree: int | None, parameters: Mapping[str, Array]) -> CountFamily:
    return count_family(family, degree)(parameters)


def _copula(family: str, dimension: int, draws: int, parameters: Mapping[str, Array]) -> Copula:
    found = copulas.CopulaForm(family, dimension).build(parameters)
    return found if parameters else found.take_draws(np.zeros(draws, dtype=int))


BLEND = {"parts": "components", "by_draw": "part_of_draw"}
_CURVE = {"amounts": "x", "log_survival": "log_s", "tail_index": "index", "decay_rate": "decay", "mean": "exact_mean"}
FORMS = (
    Form("distribution", Family, _distribution_fields, _distribution),
    Form.in_order("histogram", Histogram, edges="edges", cumulative="cumulative"),
    Form.in_order("empirical", Empirical, values="values", probabilities="probabilities"),
    Form.in_order("above_thresholds", Truncated, ground_up="underlying", thresholds="thresholds", shares="shares"),
    Form.plain("survival_curve", Tabulated, "log_reach", **_CURVE),
    Form.in_order("averaged_distribution", BlendedDistribution, **BLEND),
    Form("process", CountFamily, _process_fields, _process),
    Form.in_order("renewal", Renewal, waits="waits", speed="speed", age="age"),
    Form.in_order("averaged_process", BlendedProcess, **BLEND),
    Form("copula", Parametric, attributes("family dimension draws parameters"), _copula),
    Form("copula", Flipped, attributes("family dimension draws parameters"), _copula),
    Form.in_order("checkerboard", Checkerboard, low="low", high="high", bins="bins", seed="seed", numbers="numbers"),
    Form.in_order("averaged_copula", BlendedCopula, **BLEND),
)
