"""What a kind of model hands back: its risk, its fits, and its own part of the results."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import cast

import pandas as pd

from bayesact.analysis.sections.data import Account
from bayesact.arrivals.base import Process
from bayesact.copulas.base import Copula
from bayesact.distributions.base import Distribution
from bayesact.inference.joint.fitted import JointFit
from bayesact.inference.results.fit import Fit, compared
from bayesact.inference.results.provenance import Traced
from bayesact.measures.core.estimate import Estimate
from bayesact.numerics.arrays import Array
from bayesact.numerics.types import Options
from bayesact.risks.core.risk import Risk

EFFECT_DRAWS = 100  # behind each compared family's own answer

type Component = Distribution | Process | Copula | Fit  # of a model, whether known or fitted
type Alternatives = Iterator[tuple[str, str, Risk]]  # a fit's name, a compared family, and the risk under it alone


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What a run reports beside its estimates. `details` and `tables` are worked out only when they are shown."""

    fits: Mapping[str, Component] = field(default_factory=dict)  # by the model file's table names
    whole_fits: Mapping[str, Traced] = field(default_factory=dict)  # that hold some `fits`, and are saved for them
    accounts: Mapping[str, Account] = field(default_factory=dict)  # by the fit that read each; the first is `data`
    warnings: list[str] = field(default_factory=list)
    details: Callable[[], Mapping[str, object]] = dict  # this kind's own entries in results.json
    tables: Callable[[Mapping[str, Estimate]], dict[str, pd.DataFrame]] = lambda estimates: {}  # for CSV and Excel


@dataclass(frozen=True)
class Built(Findings):
    risk: Risk
    alternatives: Callable[[], Alternatives] = lambda: iter(())
    independent: Risk | None = None  # the risk with its dependence taken away
    estimates: Mapping[str, Options] = field(default_factory=dict)  # that this kind always gives
    history: tuple[Array, Array] | None = None  # each past claim's time and payment, for the report to replay
    joint: JointFit | None = None  # any fit of dependent parts with its data, for the report to plot its checks
    sample_parts: Callable[[int], pd.DataFrame] | None = None  # simulates dependent parts, to plot where no data are


def candidates[T](fit: T) -> Mapping[str, T]:
    """Each family's own fit, where several were compared. Any of them can take the place of their average."""
    return cast(Mapping[str, T], compared(fit))
