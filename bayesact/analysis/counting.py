"""From a model file's [arrivals] to a process, counting just the claims that the amounts describe."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesact.analysis.borrowing import borrowed
from bayesact.analysis.sections import ArrivalsSection
from bayesact.analysis.workshop import Account, Source, Workshop, column
from bayesact.arrivals.base import Process
from bayesact.errors import InputError, located
from bayesact.inference.columns import year_fractions
from bayesact.inference.counts import fit_arrivals
from bayesact.numerics.arrays import Array


@dataclass(frozen=True)
class Listed:
    """What the fit of the amounts made of the same listing."""

    countable: Array
    left_out: dict[str, int]
    weights: pd.Series | None = None


@dataclass(frozen=True)
class Counting:
    section: ArrivalsSection
    source: Source | None
    observed: dict[str, Any]

    @classmethod
    def read(cls, section: ArrivalsSection, shared: Source | None, shop: Workshop) -> "Counting":
        """The columns are read before any fit, so that a mistake shows at once."""
        with located("[arrivals]"):
            source = shop.load(section.data) or shared
            kinds = {"date": "times", "count": "numbers", "exposure": "numbers"}
            return cls(
                section, source, {key: column(source, kind, getattr(section, key)) for key, kind in kinds.items()}
            )

    def process(self, listed: Listed | None, shop: Workshop) -> tuple[Process, dict[str, Account], list[str]]:
        section, observed = self.section, dict(self.observed)
        with located("[arrivals]"):
            if section.fit is not None:
                return shop.saved(section.fit, Process, "arrivals"), {}, []
            if not section.fitted:
                return section.known(), {}, []
            options = section.model_dump(
                include={"start", "end", "years", "next_exposure", "priors", "sampler", "draws"}
            )
            options["borrow"] = borrowed(section.borrow, shop)
            listed = listed if section.count is None and section.observed else None
            if listed:
                _count_the_fitted_claims(observed, options, listed)
            elif section.years is not None and section.date is None and section.count is None:
                if self.source is None:
                    raise InputError("'years' needs claims to count. Give 'count', or a [data] file.")
                observed["count"] = len(self.source.table)
            counted = listed and (listed.countable.tobytes(), listed.weights is None or listed.weights.name)
            fit = shop.once(
                (section, id(self.source), counted),
                lambda: fit_arrivals(
                    process=section.process, **observed, **options, seed=shop.seed, **section.parameters
                ),
            )
        if (
            self.source is None
            or not section.observed
            or (section.date is None and not isinstance(section.count, str | None))
        ):  # typed in
            return fit, {}, []
        uncounted = {
            reason: n for reason, n in (listed.left_out if listed else {}).items() if "is missing" not in reason
        }
        return (
            fit,
            {"arrivals": Account(self.source.table, fit.left_out | uncounted)},
            _span_doubt(section, self.source),
        )


def recount_doubts(section: ArrivalsSection, threshold: Any) -> list[str]:
    """For amounts that were loaded, whose fit cannot say which rows of a listing it describes."""
    doubt = (
        "The saved fit describes only the claims that reach its threshold, but every row is counted. Keep only such "
        "claims with 'where', or name the saved fit of the arrivals too."
    )
    return [doubt] * bool(threshold and section.observed and section.count is None)


def _count_the_fitted_claims(observed: dict[str, Any], options: dict[str, Any], listed: Listed) -> None:
    """Count just the claims that the severity describes, over the years that all the rows span."""
    countable, weights, dates = listed.countable, listed.weights, observed["date"]
    if weights is not None and (weights % 1).any():
        raise InputError("The weights are not whole numbers of claims, so they cannot be counted. Give 'count'.")
    if dates is None:
        observed["count"] = countable.sum() if weights is None else weights[countable].sum()
        return
    for key, whole, kept in zip(("start", "end"), _years(dates), _years(dates[countable]), strict=True):
        stated = options[key] is not None or (key == "start" and isinstance(observed["exposure"], dict))
        if not stated and whole != kept:
            options[key] = whole
    observed["count"] = weights
    for key, values in observed.items():
        if isinstance(values, pd.Series):
            observed[key] = values[countable]


def _years(dates: pd.Series) -> tuple[int | None, int | None]:
    years = np.floor(year_fractions(dates.dropna()))
    return (int(years.min()), int(years.max())) if len(years) else (None, None)


def _span_doubt(counts: ArrivalsSection, source: Source | None) -> list[str]:
    """A warning where a filter may have hidden years in which the chosen rows simply had no claim."""
    if source is None or counts.date is None or source.table is source.whole:
        return []
    try:
        whole, kept = (_years(table.times(counts.date)) for table in (source.whole, source.table))
    except InputError:  # the rows that were filtered out need not be readable
        return []
    if all(given is not None or a == b for given, a, b in zip((counts.start, counts.end), whole, kept, strict=True)):
        return []
    return [
        f"The file spans {whole[0]} to {whole[1]}, but the rows that meet 'where' only {kept[0]} to {kept[1]}, "
        "which is taken as the time observed. If the other years simply had no such claim, the rate is too "
        "high. Set start and end under [arrivals] to settle it."
    ]
