"""A crop's history, checked: yields by unit and year, and price shocks by year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesact.errors import InputError, check_number
from bayesact.inference.inputs.columns import Ledger, aligned, label_codes, refuse_rows
from bayesact.numerics.arrays import Array
from bayesact.numerics.types import ColumnLike, Options
from bayesact.tables import as_numbers, as_times, name_rows

FEWEST_YEARS, FEWEST_POOLED_YEARS, FEW_YEARS = 5, 3, 15
MOST_CELLS = 200_000  # units times years
LONGEST_SPAN = 1_000


@dataclass(frozen=True)
class PriceHistory:
    shocks: pd.Series  # logs, by year
    expected: float
    ledger: Ledger


@dataclass(frozen=True)
class History:
    yields: pd.DataFrame  # by unit and year, with NaN for a gap
    areas: Array | None  # each unit's latest
    ledger: Ledger
    prices: PriceHistory | None = None

    @property
    def ledgers(self) -> list[Ledger]:
        """Of the yields, and then of any prices."""
        return [self.ledger, self.prices.ledger] if self.prices else [self.ledger]

    @property
    def years(self) -> set[int]:
        """Those with a yield or a price."""
        return {*self.yields.columns, *(self.prices.shocks.index if self.prices else ())}


def _years(year: object, rows: pd.Series, ledger: Ledger) -> Array:
    if year is None:
        raise InputError("The 'year' of each row is missing. Name its column.")
    dated = getattr(getattr(year, "dtype", None), "kind", "") == "M"
    found = aligned(year, "year", rows, as_times if dated else as_numbers)
    years = (found.dt.year if dated else found).to_numpy(dtype=float, na_value=np.nan)
    ledger.drop(np.isnan(years), "the year is missing")
    ledger.refuse(years != np.round(years), "The year is no whole number", "Number the seasons 1, 2, 3 and so on.")
    if ledger.used.any() and np.ptp(years[ledger.used]) > LONGEST_SPAN:
        first, last = np.nanmin(years), np.nanmax(years)
        raise InputError(f"The years run from {first:.0f} to {last:.0f}. Mend the one that is mistyped.")
    return np.nan_to_num(years).astype(int)


def _units(unit: ColumnLike | None, ledger: Ledger) -> tuple[Array, list[str]]:
    if unit is None:
        return np.zeros(len(ledger.index), dtype=int), [""]
    codes, names = label_codes(unit, "unit", len(ledger.index))
    ledger.drop(codes < 0, "the unit is missing")
    return codes, names


def _grid(values: Array, units: Array, years: Array, ledger: Ledger, what: str) -> pd.DataFrame:
    keys = pd.MultiIndex.from_arrays([units[ledger.used], years[ledger.used]])
    if (twice := keys.duplicated(keep=False)).any():
        unit, year = keys[twice][0]
        raise InputError(
            f"The year {year} has more than one {what} ({ledger.name((units == unit) & (years == year))}). Keep one; "
            "or if the rows are different farms or regions, name their column as 'unit', or choose one with 'where'."
        )
    return pd.Series(values[ledger.used], keys).unstack()


def read_history(given: Options, year: object, unit: ColumnLike | None, area: object) -> History:
    """From what the user says of one crop."""
    values, year, maximum = as_numbers(given["column"], "The yields"), given.get("year", year), given.get("maximum")
    ledger, amounts = Ledger(values.index, "fit of the yields"), values.to_numpy()
    years, (units, names) = _years(year, values, ledger), _units(unit, ledger)
    ledger.drop(np.isnan(amounts), "the yield is missing", "Write 0 for a crop that failed.")
    remedy = "Write 0 for a failed crop, and leave the cell empty where the yield is unknown."
    ledger.refuse(amounts < 0, "The yield is negative", remedy)
    top = np.inf if maximum is None else check_number("maximum", maximum, above=0)
    remedy = "Mend it, raise the maximum, or leave that out to have it fitted."
    ledger.refuse(amounts > top, f"The yield is above the maximum of {top:,.10g}", remedy)
    if not (ledger.used & (amounts > 0)).any():
        raise InputError("No row has a year and a yield above 0. Check the columns.")
    grid = _grid(amounts, units, years, ledger, "yield")
    if grid.size > MOST_CELLS:
        raise InputError(
            f"Units times years come to {grid.size:,}, past the limit of {MOST_CELLS:,}. Fit regions apart."
        )
    _check_length(grid)
    _flag_outliers(grid, amounts, units, years, ledger)
    areas = None if area is None else _latest_areas(aligned(area, "area", values, as_numbers), units, years, grid)
    prices = _read_prices(given["price"], year, unit) if "price" in given else None
    return History(grid.rename(index=names.__getitem__), areas, ledger, prices)


def _check_length(grid: pd.DataFrame) -> None:
    good, least = int((grid > 0).any().sum()), FEWEST_YEARS if len(grid) == 1 else FEWEST_POOLED_YEARS
    if good < least:
        raise InputError(
            f"There are only {good} years with a harvest, and a fit needs {least}. Add years, pool with other farms "
            "through 'unit', or state the yield's parameters."
        )
    if not (grid[grid > 0].std(axis="columns") > 1e-9 * grid.max(axis=None)).any():
        raise InputError("No yield differs from one year to the next, so there is no risk to fit. Check the column.")


def _flag_outliers(grid: pd.DataFrame, amounts: Array, units: Array, years: Array, ledger: Ledger) -> None:
    usual = grid[grid > 0].T.rolling(11, center=True, min_periods=1).median().T.stack()
    ratio = amounts / usual.reindex(pd.MultiIndex.from_arrays([units, years])).to_numpy()
    if (ledger.used & (ratio > 3)).any():
        ledger.warnings.append(
            f"The yield is over three times its usual size in {ledger.name(ratio > 3)}. Such rows are used, and widen "
            "the fitted spread. Check their units."
        )


def _latest_areas(areas: pd.Series, units: Array, years: Array, grid: pd.DataFrame) -> Array:
    refuse_rows(areas.index, areas.to_numpy() < 0, "The area is negative", "Mend it.")
    order = np.argsort(years, kind="stable")
    latest = areas.where(areas > 0).iloc[order].groupby(units[order]).last().reindex(grid.index)
    if latest.isna().any():
        rows = name_rows(areas.index[np.isin(units, latest.index[latest.isna()])])
        raise InputError(f"A unit has no area above 0 in any year ({rows}). Fill one in.")
    return latest.to_numpy()


def _read_prices(given: Options, year: object, unit: ColumnLike | None) -> PriceHistory:
    """Shocks are the logs of harvest over projected prices, or else of each price over the year before's."""
    values = as_numbers(given["column"], "The prices")
    ledger, prices = Ledger(values.index, "fit of the prices"), values.to_numpy()
    year, unit = (given["year"], None) if "year" in given else (year, unit)
    years, (units, _) = _years(year, values, ledger), _units(unit, ledger)
    stated = given.get("projected")
    projected = np.ones(len(prices)) if stated is None else aligned(stated, "projected", values, as_numbers).to_numpy()
    ledger.refuse((prices <= 0) | (projected <= 0), "A price is not above 0", "Mend it, or leave the cell empty.")
    ahead = ledger.used & np.isnan(prices) & ~np.isnan(projected) & (stated is not None)
    ledger.drop(np.isnan(prices * projected), "a price is missing")
    logs = _grid(np.log(prices / projected), units, years, ledger, "price") if ledger.used.any() else pd.DataFrame()
    if stated is None and logs.size:
        logs = logs.reindex(columns=range(logs.columns[0], logs.columns[-1] + 1)).diff(axis="columns")
    shocks = logs.mean().dropna()
    if len(shocks) < FEWEST_YEARS or shocks.std() < 1e-9:
        raise InputError(
            f"The prices give {len(shocks)} yearly shocks, and a fit needs {FEWEST_YEARS} that differ. Add years, or "
            "state the price's 'expected' and 'sigma' with no column."
        )
    if (logs.std() > 1e-6).any():
        ledger.warnings.append("Prices differ between units. All are given the year's average shock, and one price.")
    if (wild := shocks.abs() > np.log(4)).any():
        ledger.warnings.append(f"The price moves over fourfold in {shocks.index[wild][0]}. Check for a change of unit.")
    if given.get("expected") is not None:
        return PriceHistory(shocks, check_number("The expected price", given["expected"], above=0), ledger)
    last = years[ledger.used].max()
    ahead &= years > last
    rows = ahead & (years == years[ahead].max()) if ahead.any() else ledger.used & (years == last)
    expected = float(np.mean((projected if ahead.any() else prices)[rows]))
    ledger.warnings.append(
        f"The expected price is taken as {expected:,.4g}, the {'projected ' * bool(ahead.any())}price of "
        f"{years[rows][0]}. Premiums are in proportion to it; set 'expected' to use another."
    )
    return PriceHistory(shocks, expected, ledger)
