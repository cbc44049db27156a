"""A model file's [economy]."""

from typing import Any, Self

from pydantic import model_validator

from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.common import Section, Whole
from bayesact.errors import InputError, check_whole
from bayesact.inference.portfolio.probability import Experience, fit_alone
from bayesact.risks.portfolio.group import Economy


class EconomySection(Section):
    type: str
    unfavourable: float | None = None
    bad_years: Whole | None = None
    years: Whole | None = None
    priors: dict[str, Any] | None = None
    added_balls: float | None = None
    claim_factor: float | None = None
    unpaid: float | None = None

    @model_validator(mode="after")
    def check(self) -> Self:
        counted = [value is not None for value in (self.bad_years, self.years)]
        if not (all(counted) if self.unfavourable is None else not any(counted) and self.priors is None):
            raise InputError(
                "Give the chance 'unfavourable', or else the 'bad_years' among so many 'years' to fit it to."
            )
        if all(counted) and check_whole("bad_years", self.bad_years, least=0) > check_whole(
            "years", self.years, least=1
        ):
            raise InputError("bad_years is more than years. Swap them?")
        self._economy(self.unfavourable or 0.0)
        return self

    def _economy(self, chance: Any) -> Economy:
        return Economy(self.type, chance, **self.model_dump(include={"added_balls", "claim_factor", "unpaid"}))

    def economy(self, context: RunContext) -> tuple[Economy, dict[str, Any]]:
        """With its fit, if it has one."""
        if self.unfavourable is not None:
            return self._economy(self.unfavourable), {}
        fit = fit_alone(Experience.of(self.bad_years, self.years), self.priors, context.sampling, "economy")
        return self._economy(fit), {"economy": fit}
