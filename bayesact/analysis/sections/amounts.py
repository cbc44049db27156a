"""From a model file's table of amounts to a distribution."""

import datetime
from dataclasses import replace

import pandas as pd

from bayesact.analysis.run_context import RunContext, Source, column
from bayesact.analysis.sections.borrowing import borrowed
from bayesact.analysis.sections.common import SeveritySection
from bayesact.distributions import distribution
from bayesact.distributions.base import Distribution
from bayesact.inference.engine.dry_run import FitWouldBegin
from bayesact.inference.severity.fit import fit_severity
from bayesact.inference.severity.listed_claims import years_spanned


def amounts_of(
    section: SeveritySection,
    source: Source | None,
    context: RunContext,
    date: str | None = None,
    priced_from: float | None = None,
) -> Distribution:
    """`date` is the column of the claims' dates, where the section names none. The year priced begins `priced_from`."""
    if section.fit is not None:
        return context.saved(section.fit, Distribution, "amounts")
    if not section.fitted:
        return section.known()

    def fit() -> Distribution:
        keys = ("threshold", "limit", "bin_upper", "weights")
        changing = (
            section.inflation is not None or isinstance(section.threshold, str) or section.next_threshold is not None
        )
        dates = column(source, "times", section.date or (date if changing else None))
        as_of = section.as_of or _middle_of_year(priced_from, dates)
        found = fit_severity(
            column(source, "numbers", section.column),
            **{key: column(source, "numbers", getattr(section, key)) for key in keys},
            censored=column(source, "flags", section.censored),
            date=dates,
            as_of=as_of,
            **section.model_dump(include={"family", "inflation", "next_threshold", "priors", "sampler", "draws"}),
            borrow=borrowed(section.borrow, context),
            seed=context.seed,
            **section.parameters,
        )
        for one in (found, *found.candidates.values()) if as_of and not section.as_of else ():
            one.recording_chance = one.recording_chance and replace(one.recording_chance, follows_arrivals=True)
        return found

    try:
        return context.once((section, id(source), date, priced_from), fit)
    except FitWouldBegin:  # a stand-in lets the rehearsal go on
        return distribution("uniform", lower=0, upper=1)


def _middle_of_year(start: float | None, dates: pd.Series | None) -> datetime.date | None:
    """None where that is the year after the last claim, which a fit takes by itself."""
    if start is None or dates is None or years_spanned(dates)[1] == start - 1:
        return None
    year, part = divmod(start + 0.5, 1)
    return datetime.date(int(year), 1, 1) + datetime.timedelta(int(365 * part))
