"""From a model file's tables and its data to a severity and a process of arrivals."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesact.analysis.data_doubts import amount_trend, repeated_rows
from bayesact.analysis.schema import ArrivalsSection, DataSection, ModelFile
from bayesact.arrivals.base import Process
from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, located
from bayesact.inference.columns import year_fractions
from bayesact.inference.counts import fit_arrivals
from bayesact.inference.severity import SeverityFit, fit_severity
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce
from bayesact.tables import Table, load_table


@dataclass(frozen=True)
class Source:
    whole: Table
    table: Table  # the rows that meet `where`


@dataclass(frozen=True)
class Fitted:
    severity: Distribution
    arrivals: Process
    tables: dict[str, Table]  # by the name of the section that read each
    warnings: list[str]
    history: tuple[Array, Array] | None


def _load(section: DataSection | None, folder: Path) -> Source | None:
    if section is None:
        return None
    announce(f"Reading {Path(section.file).name}")
    path = folder / Path(section.file.replace("\\", "/")).expanduser()
    # Resolved first, since `price` names its file from a folder that does not exist yet.
    whole = load_table(
        path if folder.is_dir() else path.resolve(),
        sheet=section.sheet,
        decimal=section.decimal,
        day_first=section.day_first,
    )
    return Source(whole, whole if section.where is None else whole.where(section.where))


def _column(source: Source | None, kind: str, name: Any) -> Any:
    """The column where `name` is text, and otherwise the value as it stands."""
    if not isinstance(name, str):
        return name
    if source is None:
        raise InputError(f"The column '{name}' needs a file. Add a [data] table with 'file'.")
    return getattr(source.table, kind)(name)


def fit_sections(model: ModelFile, folder: Path, seed: int) -> Fitted:
    amounts, counts = model.severity, model.arrivals
    with located("[data]"):
        shared = _load(model.data, folder)
    # All columns are read before the first fit, so that a mistake shows at once.
    with located("[arrivals]"):
        count_source = _load(counts.data, folder) or shared
        observed = {
            "date": _column(count_source, "times", counts.date),
            "count": _column(count_source, "numbers", counts.count),
            "exposure": _column(count_source, "numbers", counts.exposure),
        }
    with located("[severity]"):
        amount_source = _load(amounts.data, folder) or shared
        one_listing = amounts.column is not None and amount_source is count_source
        date = amounts.date or (counts.date if one_listing and amounts.inflation is not None else None)
        columns = {
            key: _column(amount_source, "numbers", getattr(amounts, key))
            for key in ("column", "threshold", "limit", "bin_upper", "weights")
        }
        severity: Distribution
        if amounts.column is None:
            severity = amounts.known()
        else:
            severity = fit_severity(
                columns.pop("column"),
                **columns,
                censored=_column(amount_source, "flags", amounts.censored),
                date=_column(amount_source, "times", date),
                **amounts.model_dump(include={"family", "inflation", "as_of", "priors", "sampler", "draws"}),
                seed=seed,
                **amounts.parameters,
            )
    warnings: list[str] = []
    history = None
    if isinstance(severity, SeverityFit) and amount_source and amounts.column and not amounts.weights:
        warnings += repeated_rows(amount_source.table, amount_source.table.numbers(amounts.column))
        if one_listing and observed["date"] is not None and amounts.inflation is None:
            warnings += amount_trend(severity, observed["date"])
    with located("[arrivals]"):
        if counts.fitted:
            options = counts.model_dump(
                include={"start", "end", "years", "next_exposure", "priors", "sampler", "draws"}
            )
            if one_listing and counts.count is None and isinstance(severity, SeverityFit):
                if observed["date"] is not None:
                    claims, times = severity._restated, year_fractions(observed["date"])
                    history = (
                        times[severity._recorded.ledger.used],
                        claims.weight * model.cover.cover()._pay(claims.typical),
                    )
                _count_the_fitted_claims(observed, options, severity, columns["weights"])
            elif counts.date is None and counts.count is None:
                if count_source is None:
                    raise InputError("'years' needs claims to count. Give 'count', or a [data] file.")
                observed["count"] = len(count_source.table)
            arrivals = fit_arrivals(process=counts.process, **observed, **options, seed=seed, **counts.parameters)
            warnings += _span_doubt(counts, count_source)
        else:
            arrivals = counts.known()
    sources = {
        "severity": amount_source if amounts.column else None,
        "arrivals": count_source if counts.fitted else None,
    }
    if counts.date is None and not isinstance(counts.count, str | None):  # typed in, not read
        sources["arrivals"] = None
    if shared and shared not in sources.values():
        warnings.append(f"Nothing is fitted to {shared.table.name}: no table of the model file names its columns.")
    return Fitted(
        severity, arrivals, {name: source.table for name, source in sources.items() if source}, warnings, history
    )


def _count_the_fitted_claims(
    observed: dict[str, Any], options: dict[str, Any], severity: SeverityFit, weights: pd.Series | None
) -> None:
    """Count just the claims that the severity describes, over the years that all the rows span."""
    countable, dates = severity._recorded.countable, observed["date"]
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
