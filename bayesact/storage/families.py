"""The saved forms of distributions, processes and copulas."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesact.arrivals import FAMILIES
from bayesact.arrivals.base import CountFamily
from bayesact.arrivals.blended import BlendedProcess
from bayesact.arrivals.custom import Custom
from bayesact.arrivals.polynomial import Linear, Polynomial, polynomial_family
from bayesact.arrivals.renewal import Renewal
from bayesact.copulas import Form
from bayesact.copulas.base import Copula, Parametric
from bayesact.copulas.blended import BlendedCopula
from bayesact.copulas.checkerboard import Checkerboard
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
from bayesact.storage.records import Kind


def _distribution_fields(one: Family) -> dict[str, Any]:
    body = one.body.family if isinstance(one, Spliced) else None
    return {"family": one.family, "body": body, "parameters": one.parameters}


def _distribution(family: str, body: str | None, parameters: Mapping[str, Array]) -> Family:
    return parametric_family(family, body)(parameters)


def _process_fields(one: CountFamily) -> dict[str, Any]:
    if isinstance(one, Custom):
        raise InputError(
            "A custom process holds a Python function, and no code is ever saved. Keep your script instead."
        )
    degree = len(one.parameter_specs) - 1 if isinstance(one, Polynomial) and not isinstance(one, Linear) else None
    return {"family": one.family, "degree": degree, "parameters": one.parameters}


def _process(family: str, degree: int | None, parameters: Mapping[str, Array]) -> CountFamily:
    return (FAMILIES[family] if degree is None else polynomial_family(degree))(parameters)


def _copula_fields(one: Copula) -> dict[str, Any]:
    return {"family": one.family, "dimension": one.dimension, "draws": one.draws, "parameters": one.parameters}


def _copula(family: str, dimension: int, draws: int, parameters: Mapping[str, Array]) -> Copula:
    found = Form(family, dimension).build(parameters)
    return found if parameters else found.take_draws(np.zeros(draws, dtype=int))


KINDS = (
    Kind("distribution", Family, _distribution_fields, _distribution),
    Kind.plain("histogram", Histogram, edges="edges", cumulative="cumulative"),
    Kind.plain("empirical", Empirical, values="point_values", probabilities="probabilities"),
    Kind.plain("above_thresholds", Truncated, ground_up="underlying", thresholds="thresholds", shares="shares"),
    Kind.plain(
        "survival_curve",
        Tabulated,
        amounts="x",
        log_survival="log_s",
        tail_index="index",
        decay_rate="decay",
        mean="exact_mean",
        log_reach="log_reach",
    ),
    Kind.plain("averaged_distribution", BlendedDistribution, parts="components", by_draw="part_of_draw"),
    Kind("process", CountFamily, _process_fields, _process),
    Kind.plain("renewal", Renewal, waits="waits", speed="speed", age="age"),
    Kind.plain("averaged_process", BlendedProcess, parts="components", by_draw="part_of_draw"),
    Kind("copula", Parametric, _copula_fields, _copula),
    Kind("copula", Flipped, _copula_fields, _copula),
    Kind.plain("checkerboard", Checkerboard, low="low", high="high", bins="bins", seed="seed", numbers="numbers"),
    Kind.plain("averaged_copula", BlendedCopula, parts="components", by_draw="part_of_draw"),
)
