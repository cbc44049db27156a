"""A model file's [economy]."""

from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.base import Section, Whole
from bayesact.errors import InputError, check_whole
from bayesact.inference.portfolio.fitted import ProbabilityFit
from bayesact.inference.portfolio.probability import Experience, fit_alone
from bayesact.numerics.types import Options
from bayesact.risks.portfolio.group import Economy


class EconomySection(Section):
    type: str
    unfavourable: float | None = None
    bad_years: Whole | None = None
    years: Whole | None = None
    priors: Options | None = None
    added_balls: float | None = None
    claim_factor: float | None = None
    unpaid: float | None = None

    def _check(self) -> None:
        if not self._states_one_of({"unfavourable"}, {"bad_years", "years"}, {"bad_years", "years", "priors"}):
            raise InputError(
                "Give the probability 'unfavourable', or else the 'bad_years' among so many 'years' to fit it to."
            )
        if self.unfavourable is None:
            bad, years = check_whole("bad_years", self.bad_years, least=0), check_whole("years", self.years, least=1)
            if bad > years:
                raise InputError("bad_years is more than years. Swap them?")
        self._economy(self.unfavourable or 0.0)

    def _economy(self, probability: float | ProbabilityFit) -> Economy:
        return Economy(self.type, probability, **self.model_dump(include={"added_balls", "claim_factor", "unpaid"}))

    def economy(self, context: RunContext) -> tuple[Economy, dict[str, ProbabilityFit]]:
        """With its fit, if it has one."""
        if self.unfavourable is not None:
            return self._economy(self.unfavourable), {}
        fit = fit_alone(Experience.of(self.bad_years, self.years), self.priors, context.sampling, "economy")
        return self._economy(fit), {"economy": fit}
