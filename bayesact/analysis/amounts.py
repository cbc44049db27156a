"""From a model file's table of amounts to a distribution."""

from bayesact.analysis.borrowing import borrowed
from bayesact.analysis.sections import SeveritySection
from bayesact.analysis.workshop import Source, Workshop, column
from bayesact.distributions import distribution
from bayesact.distributions.base import Distribution
from bayesact.inference.rehearsal import FitWouldBegin
from bayesact.inference.severity import fit_severity


def amounts_of(
    section: SeveritySection, source: Source | None, shop: Workshop, date: str | None = None
) -> Distribution:
    """`date` is the column to restate by, where the section names none."""
    if section.fit is not None:
        return shop.saved(section.fit, Distribution, "amounts")
    if not section.fitted:
        return section.known()

    def fit() -> Distribution:
        keys = ("threshold", "limit", "bin_upper", "weights")
        return fit_severity(
            column(source, "numbers", section.column),
            **{key: column(source, "numbers", getattr(section, key)) for key in keys},
            censored=column(source, "flags", section.censored),
            date=column(source, "times", section.date or (None if section.inflation is None else date)),
            **section.model_dump(include={"family", "inflation", "as_of", "priors", "sampler", "draws"}),
            borrow=borrowed(section.borrow, shop),
            seed=shop.seed,
            **section.parameters,
        )

    try:
        return shop.once((section, id(source), date), fit)
    except FitWouldBegin:  # a stand-in lets the rehearsal go on
        return distribution("uniform", lower=0, upper=1)
