"""A fitted tariff, with its base rate and relativities; and a credibility fit, with its premiums by group."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NotRequired, Self, TypedDict

import numpy as np
import pandas as pd

from bayesact.errors import InputError, check_level
from bayesact.inference.inputs.columns import refuse_rows
from bayesact.inference.inputs.rows import Rows
from bayesact.inference.rating.design import distinct_rows
from bayesact.inference.rating.experience import BuhlmannStraub
from bayesact.inference.rating.plain_glm import Glm, fit_glm, glm_total
from bayesact.inference.rating.regression_fit import RegressionFit
from bayesact.inference.rating.relativities import PREMIUM, ExposureByPoint, Level, LevelTable, Tabulation, Variables
from bayesact.inference.results.fit import estimate_columns, named_warnings
from bayesact.inference.results.provenance import Traced
from bayesact.numerics.arrays import Array, blocks
from bayesact.risks.aggregate.normal_approximation import NormalTotal
from bayesact.risks.core.cover import Cover
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.rating.rated_policies import Rated
from bayesact.tables import Table

MOST_DRAWS = 1_000  # that a risk is given
LEVELS_AT_ONCE = 2_000


class PlainFit(TypedDict):
    glms: dict[str, Glm]  # by part
    fitted: float  # the fitted book's cost by the GLM
    observed: float
    imbalances: Sequence[str]


class Profile(Tabulation):
    """What is kept of the fitted policies: which rows they were, their exposure by level, and the plain GLM."""

    policies: int
    exposure: float
    plain: NotRequired[PlainFit]
    table_sha256: str
    unused_rows: Array
    levels: NotRequired[dict[str, ExposureByPoint]]  # in older files, in place of the tabulation


@dataclass(frozen=True, eq=False, repr=False)
class TariffFit(Traced):
    """`parts` holds the fits of the "frequency" and any "severity", or of the "cost"."""

    parts: Mapping[str, RegressionFit]
    exposure: str | None
    policy_rows: Rows | None  # which a loaded fit lacks
    actual: Array  # their costs, or with no severity their counts
    warnings: tuple[str, ...]
    most_draws: int = MOST_DRAWS
    saved_profile: Profile | None = None
    imbalances: Sequence[str] = ()  # between the policies' counts and the file of claims

    def member_fits(self) -> dict[str, RegressionFit]:
        return dict(self.parts)

    @cached_property
    def variables(self) -> Variables:
        return Variables({name: fit.design for name, fit in self.parts.items()})

    @property
    def book(self) -> Rows:
        """The policies that were fitted, or that a loaded fit was given."""
        if self.policy_rows is None:
            raise InputError("A saved tariff holds no policies. Give the table of those to price.")
        return self.policy_rows

    @cached_property
    def profile(self) -> Profile:
        if saved := self.saved_profile:
            return saved if "tables" in saved else {**saved, **self.variables.restated(saved["levels"])}
        rows, exposures, observed = self.book, self.exposures(self.book), self.actual.sum()
        glms = {name: fit_glm(name, fit.observed) for name, fit in self.parts.items()}
        fitted = glm_total(glms, self._rated_book)[0] if np.isfinite(observed) else np.nan
        return Profile(
            policies=len(rows),
            exposure=exposures.sum(),
            **self.variables.tabulated(rows, exposures),
            plain=PlainFit(glms=glms, fitted=fitted, observed=observed, imbalances=self.imbalances),
            table_sha256=rows.table.digest.hex(),
            unused_rows=np.delete(np.arange(len(rows.table)), rows.kept),
        )

    def plain_figures(
        self, rated: Rated, cover: Cover | None, ours: float, ground_up: float
    ) -> tuple[PlainFigure, ...]:
        """`ours` is the book's expected cost under the cover, and `ground_up` that before it."""
        if not (plain := self.profile.get("plain")):
            return ()
        glms, footing = plain["glms"], ""
        if cover and "sizes" not in glms.get("severity", {}):
            cover, ours, footing = None, ground_up, "before the cover"
        (value, error), method = glm_total(glms, rated, cover), "plain GLM"
        # The fitted book is known by its sums, which hold in any order of the rows.
        sums = (value, rated.exposure.sum()), (plain["fitted"], self.profile["exposure"])
        if not cover and np.allclose(*sums, rtol=1e-9, atol=0):
            value = float(plain["observed"])
            method = "observed number of claims" if list(self.parts) == ["frequency"] else "observed cost"
        by_glm = method == "plain GLM"
        reasons = [*(() if by_glm else plain["imbalances"]), *self._departures(glms, rated, bool(cover), by_glm)]
        reasons = reasons or ["The tariff's priors, and its parameter risk, count most where claims are few."]
        return (PlainFigure(method, value, error, ours, tuple(reasons), footing),)

    def _departures(self, glms: Mapping[str, Glm], rated: Rated, covered: bool, by_glm: bool) -> Iterator[str]:
        """What the tariff does that the plain method does not."""
        if covered:
            yield (
                f"The cover is priced on the {self.parts['severity'].family} family's tail, and in the GLM on the "
                "claims' own sizes. Try another family."
            )
        for name, fit in self.parts.items():
            if fit.family in ("lognormal", "negative_binomial", "zero_inflated"):
                yield f"The {name} is {fit.family.replace('_', ' ')}, which gives large values less weight."
            if by_glm and rated.lines[name][0].shape[1] > glms[name]["width"]:
                yield f"Some levels have no data in the {name}, and the GLM gives their policies the average."
            if by_glm and glms[name]["left_out"]:
                yield f"The GLM of the {name} leaves out {', '.join(glms[name]['left_out'])}, which it cannot pool."
        if by_glm and any(term.pooled for fit in self.parts.values() for term in fit.design.terms):
            yield "The tariff draws pooled levels and smooth curves together, and the GLM takes each as it was seen."

    def with_policies(self, table: Table) -> "TariffFit":
        """A loaded fit with a book. From the very table that was fitted, the same rows are left out again."""
        profile = self.saved_profile or self.profile
        same = table.digest.hex() == profile["table_sha256"]
        rows = Rows(table, np.delete(np.arange(len(table)), profile["unused_rows"] if same else []))
        if same and "tables" not in profile:
            profile = {**profile, **self.variables.tabulated(rows, self.exposures(rows))}
        return replace(self, policy_rows=rows, saved_profile=profile)

    def __repr__(self) -> str:
        parts = ", ".join(f"{name} {fit.family}" for name, fit in self.parts.items())
        return f"<TariffFit: {parts}; {next(iter(self.parts.values())).row_count.used:,} rows>"

    @property
    def draws(self) -> int:
        return min(self.most_draws, *(fit.draws for fit in self.parts.values()))

    @property
    def efficiency(self) -> float:
        return min(1.0, *(fit.efficiency * fit.draws / self.draws for fit in self.parts.values()))

    def exposures(self, rows: Rows, stated: str | float | None = None) -> Array:
        name = self.exposure if stated is None else stated
        if not isinstance(name, str):
            return np.full(len(rows), 1.0 if name is None else name)
        found = rows.numbers(name).to_numpy()
        refuse_rows(rows.index, ~(found >= 0), "The exposure is missing or negative", "Mend it.")
        return found

    @cached_property
    def _rated_book(self) -> Rated:
        return self.rated_policies(self.book, None)

    def rated_policies(self, data: object, exposure: str | float | None) -> Rated:
        """The policies of a table, or with no `data` the fitted ones."""
        if data is None and exposure is None:
            return self._rated_book
        rows = self.book if data is None else Rows.of(data, "policies")
        found = {name: fit.predictor(rows, self.draws) for name, fit in self.parts.items()}
        kind, firsts = distinct_rows([one.kind for one in found.values()], len(rows))
        lines = {name: (one.matrix[one.kind[firsts]], one.coefficients) for name, one in found.items()}
        others = {key: one[: self.draws] for fit in self.parts.values() for key, one in fit.other_parameters.items()}
        unit = self.parts["cost"].unit if "cost" in self.parts else 1.0
        said = tuple(dict.fromkeys(named_warnings(found)))
        if exposure is None and self.exposure and not rows.table.has(self.exposure):
            exposure = 1.0
            said += (
                f"The policies have no column '{self.exposure}', so each has an exposure of 1. If not, set 'exposure'.",
            )
        return Rated(lines, others, unit, kind, self.exposures(rows, exposure), rows.index, self.efficiency, said)

    def _log_rates(self, part: str, varied: Mapping[str, list[Level]], size: int) -> Array:
        """By row and draw, for the base policy with some of its variables changed."""
        found = []
        for fit in self.parts.values() if part == PREMIUM else [self.parts[part]]:
            read = self.variables.read(fit.design, self.profile["bases"], varied, size)
            matrix, new_cells = fit.design.matrix(read, size)
            unseen = (fit.unseen(one, self.draws) for one in new_cells)
            found.append(matrix @ np.vstack([fit.coefficients[: self.draws].T, *unseen]))
        return np.sum(found, axis=0)

    def _relativity(self, table: LevelTable, rows: Array) -> Array:
        """What the table's variables do together, beyond all that fewer of them do."""
        names, logs = list(table["at"]), np.zeros((len(rows), self.draws))
        for count in range(len(names) + 1):
            for some in itertools.combinations(names, count):
                varied = {name: [table["at"][name][row] for row in rows] for name in some}
                logs += (-1) ** (len(names) - count) * self._log_rates(table["part"], varied, len(rows) if some else 1)
        return np.exp(np.where(np.abs(logs) < 1e-12, 0, logs))

    def relativities(self, interval: float = 0.95) -> pd.DataFrame:
        """By part, factor and level: what the base policy's rate is multiplied by, with the level's exposure.

        The base has each factor's first level, each number's median or the band that holds it, and a pooled factor's
        average. Its own rate, for a unit of exposure, is under the factor "base". An interaction's row, such as
        "c, M" of "area:sex", applies on top of those of its factors.
        """
        check_level("interval", interval)
        exposure, parts, frames = np.array([self.profile["exposure"]]), self.variables.parts, []
        bases = [LevelTable(part=part, factor="base", levels=[""], at={}, exposure=exposure) for part in parts]
        for table in (*bases, *self.profile["tables"]):
            for rows in blocks(len(table["levels"]), LEVELS_AT_ONCE):
                levels, exposure = [table["levels"][row] for row in rows], table["exposure"][rows]
                own = {"part": table["part"], "factor": table["factor"], "level": levels, "exposure": exposure}
                figures = estimate_columns(self._relativity(table, rows), interval, self.efficiency)
                frames.append(pd.DataFrame(own | figures))
        return pd.concat(frames, ignore_index=True)


class CredibilityFit(RegressionFit):
    """Each group's expected ratio in the next period, by a hierarchical normal model."""

    groups: pd.DataFrame  # the labels of each innermost group
    means: Array  # by group and draw
    total: NormalTotal  # `risk` as a file holds it
    classical_estimates: BuhlmannStraub
    mean_weight: float
    next_period: float | None  # None with no trend

    @cached_property
    def risk(self) -> NormalTotal:
        """The next period's aggregate loss, with each group at its latest period's weight, or else its average."""
        return _GroupsTotal.of(self)

    def premiums(self, interval: float = 0.95) -> pd.DataFrame:
        """By group: the expected ratio in the next period, and the credibility factor; then the classical ones."""
        classical = self.classical_estimates
        found = estimate_columns(self.means, check_level("interval", interval), self.efficiency)
        noise = self.other_parameters["sigma"] ** 2 * self.mean_weight
        spread = self.other_parameters[f"{self.groups.columns[-1]} spread"] ** 2 * classical["weight"][:, None]
        columns = {"weight": classical["weight"], "observed": classical["mean"]} | found
        columns |= {"credibility": (spread / (spread + noise)).mean(axis=1)}
        columns |= {"classical_premium": classical["premium"], "classical_credibility": classical["factor"]}
        return pd.DataFrame(columns, self.groups.set_index(list(self.groups)).index)


class _GroupsTotal(NormalTotal):
    """A credibility fit's total, which knows that fit's checks and its classical figure."""

    _fit: CredibilityFit

    @classmethod
    def of(cls, fit: CredibilityFit) -> Self:
        found = cls(fit.total.means, fit.total.variances, fit.total.efficiency)
        found._settle(_fit=fit)
        return found

    def derived_fits(self) -> tuple[CredibilityFit]:
        return (self._fit,)

    def plain_figures(self) -> tuple[PlainFigure, ...]:
        if not (classical := self._fit.classical_estimates.get("total")):
            return ()
        ahead, ours = self._fit.next_period, float(self.means.mean())
        reasons = (
            *["Each group has a trend of its own, and not the common one."] * (ahead is not None),
            *["A group leans on its parent, and not on all groups."] * (self._fit.groups.shape[1] > 1),
            "The variances are uncertain and have priors, where the classical formulas take estimates as known.",
        )
        footing = "" if ahead is None else f"with the ratios trended to period {ahead:g}"
        return (PlainFigure("Bühlmann-Straub", classical["value"], classical["error"], ours, reasons, footing),)
