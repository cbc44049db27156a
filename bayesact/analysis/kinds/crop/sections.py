"""The tables of a crop's model file."""

from typing import Annotated

import numpy as np
from pydantic import Field

from bayesact.analysis.sections.base import SampledSection, Section, Whole
from bayesact.analysis.sections.data import Column, DataSection
from bayesact.distributions import FAMILY_NAMES, distribution, parameter_names
from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, check_choice, check_level, check_number, check_whole
from bayesact.inference.crop.fit import yield_families
from bayesact.inference.crop.yield_model import TRENDS
from bayesact.measures.crop_rates import COVERAGES, checked_coverages
from bayesact.numerics.types import Options
from bayesact.risks.crop.cover import COVERS

_FITTED = ("maximum", "b", "level", "growth", "cv", "spread_power", "failure", "weather")
_SPREADS = ("level_spread", "growth_spread", "cv_spread", "weather_spread")


def _known_parameters(given: Options, default: str | None = None) -> list[str]:
    family = given.get("family", default)
    if not isinstance(family, str) or family == "auto":
        raise InputError("Name the 'column' to fit, or a 'family' with its parameters.")
    return parameter_names(check_choice("family", family, FAMILY_NAMES), given.get("body"))


class YieldSection(SampledSection):
    column: Annotated[str | None, Column.NUMBERS] = None
    family: str | list[str] = "auto"
    trend: str = "linear"
    breaks: int | list[int] | None = None

    @classmethod
    def _parameter_keys(cls, given: Options) -> list[str]:
        return [*_FITTED, *_SPREADS] if "column" in given or "family" not in given else _known_parameters(given)

    def _check(self) -> None:
        super()._check()
        if self.column is None:
            _known_parameters({"family": self.family})
            self._check_unfitted({"family"}, "Name the 'column' to fit, or remove it.")
            self.known()
        else:
            check_choice("trend", self.trend, TRENDS)
            yield_families(self.family, self.parameters.get("maximum"))

    def known(self) -> Distribution:
        return distribution(str(self.family), **self.parameters)


class PriceSection(Section):
    column: Annotated[str | None, Column.NUMBERS] = None
    projected: Annotated[str | None, Column.NUMBERS] = None
    data: DataSection | None = None
    family: str = "lognormal"
    expected: float | None = None
    priors: Options | None = None

    @classmethod
    def _parameter_keys(cls, given: Options) -> list[str]:
        return ["sigma", "drift"] if "column" in given else _known_parameters(given, "lognormal")

    def _check(self) -> None:
        if self.family != "lognormal" and (self.column or self.expected is not None):
            raise InputError("A price with a 'column' or an 'expected' value is lognormal. Remove 'family'.")
        if self.column is None:
            self._check_unfitted({"family", "expected"}, "Name the 'column' of prices, or remove it.")
            self.known()

    @property
    def varies(self) -> bool:
        return self.column is not None or self.known().family != "constant"

    def known(self) -> Distribution:
        given = self.parameters
        if self.expected is None:
            return distribution(self.family, **given)
        if "mu" in given:
            raise InputError("Give the 'expected' price or 'mu', not both.")
        expected = check_number("expected", self.expected, above=0)
        if "sigma" not in given:
            return distribution("constant", value=expected)
        sigma = check_number("sigma", given["sigma"], above=0)
        return distribution("lognormal", mu=np.log(expected) - sigma**2 / 2, sigma=sigma)


class CropSection(Section):
    data: DataSection | None = None
    area: float | None = None
    expected_yield: float | None = None
    yield_: YieldSection | None = Field(None, alias="yield")
    price: PriceSection | None = None


class CropCoverSection(Section):
    type: str | None = None
    coverage: float = 0.75
    coverages: list[float] = list(COVERAGES)  # noqa: RUF012
    area: float | str | None = None
    expected_yield: float | None = None
    protection: float | None = None
    unit: str | int | None = None

    def _check(self) -> None:
        check_choice("type of cover", self.type or "yield", COVERS)
        checked_coverages([*self.coverages, self.coverage])


class FundSection(Section):
    farms: Whole = 1
    farm_correlation: float | None = None
    certainty: float = 0.99
    tariff: float | None = None

    def _check(self) -> None:
        check_whole("farms", self.farms, least=1)
        check_level("certainty", self.certainty)
        if self.tariff:
            check_level("tariff, a share of the liability,", self.tariff)

    def estimates(self, liability: float) -> dict[str, Options]:
        found: dict[str, Options] = {"least_fund": {"measure": "var", "level": self.certainty}}
        found["fund_cv"] = {"measure": "cv"}
        if self.tariff is not None:
            income, target = float(f"{self.tariff * liability:.8g}"), round(1 - self.certainty, 12)
            found["subsidy"] = {"measure": "required_capital", "target": target, "premium": income}
        return found
