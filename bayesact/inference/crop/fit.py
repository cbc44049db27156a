"""Fitting a crop: read its yields and prices, build their models, fit them with their dependence, and warn."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayesact.errors import InputError, check_choice, check_whole, located, warn
from bayesact.inference.copula.options import CopulaOptions
from bayesact.inference.crop.candidates import CropFitter
from bayesact.inference.crop.fitted import CropFit
from bayesact.inference.crop.history import FEW_YEARS, History, read_history
from bayesact.inference.crop.model import PRICE, Series
from bayesact.inference.crop.trend_checks import trend_warnings
from bayesact.inference.crop.yield_families import COMPARED, YIELD_FAMILIES
from bayesact.inference.crop.yield_model import Trend, YieldModel
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.engine.parameter_set import ParameterSet
from bayesact.inference.results.provenance import traced
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.numerics.types import ColumnLike, Options

MOST_CROPS = 8
MANY_YIELDS = 1_500  # with more, a quarter fewer draws are taken: each costs more, and the chains mix better
_YIELD_KEYS = ("column", "year", "family", "trend", "breaks", "priors", "price")
_PRICE_KEYS = ("column", "year", "projected", "expected", "priors")


@traced
def fit_crop(
    yields: ColumnLike | Options,
    year: ColumnLike | None = None,
    *,
    price: ColumnLike | Options | None = None,
    unit: ColumnLike | None = None,
    area: ColumnLike | None = None,
    dependence: str | Sequence[str] = "auto",
    next_year: int | None = None,
    priors: Options | None = None,
    sampler: str = "auto",
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    **fixed: ArrayLike,
) -> CropFit:
    """Fit next year's yield with its trend, and any price, to rows that each hold one year. `Crop` rates a cover on it.

    Parameters
    ----------
    yields : column or dict
        A column, in which 0 is a total failure; or a dict with the `column` and any of `family`, `trend`, `breaks`,
        `maximum`, `priors` and fixed parameters. For several crops, a dict of such dicts by name, each with any `year`
        and `price` of its own.
    year : column
        Each row's year, or its numbered season.
    price : column or dict, optional
        A column; or a dict with the `column` and any of `projected`, `expected`, `year`, `priors` and `sigma`.
    unit : column, optional
        Each row's farm or region, to pool them.
    area : column, optional
        The units' areas, of which each one's latest counts.
    dependence : str or list of str
        The copula family of yields and prices, a list to compare, or "auto".
    next_year : int, optional
        The year that is priced; by default the one after the last.
    priors : dict, optional
        For the copula's parameters.
    sampler : {"auto", "nuts"}
        "auto" tries importance sampling first, unless units are pooled.
    draws : int, optional
        The number of posterior draws; by default a quarter fewer where there are over 1,500 yields.
    seed : int
        Of the draws' random numbers.
    **fixed
        The copula's parameters that are known.

    Returns
    -------
    CropFit
        With `next_yield()`, `trend()`, `units`, and in `parts` the fit of each yield and price and of their dependence.

    Examples
    --------
    >>> import bayesact as ba
    >>> rows = ba.read_table("data/simulated_farm.csv")
    >>> fit = ba.fit_crop({"column": rows["wheat_yield"], "family": "normal"}, rows["year"], draws=400)
    >>> fit.next_year, round(float(fit.next_yield().mean().mean()))
    (2026, 5)
    """
    crops, histories = _crops(yields, price, unit), {}
    for name, given in crops.items():
        with located(f"The crop '{name.strip()}':" if name else "The crop:"):
            histories[name] = read_history(given, year, unit, area)
    large = sum(history.yields.size for history in histories.values()) > MANY_YIELDS
    sampling = Sampling(sampler, DEFAULT_DRAWS * (4 - large) // 4 if draws is None else draws, seed)
    last = max(int(history.yields.columns[-1]) for history in histories.values())
    priced = last + 1 if next_year is None else check_whole("next_year", next_year, least=last + 1)
    years = np.unique([each for history in histories.values() for each in history.years])

    series = [_series(name, given, histories[name], years, priced) for name, given in crops.items()]
    names = [key[:-1] for one in series for key in one.keys]
    if len(names) == 1 and (dependence != "auto" or priors or fixed):
        raise InputError("There is only the yield, so there is no dependence to fit. Add prices, or leave it out.")
    request = CopulaOptions.of(dependence, fixed, priors, len(names), names) if len(names) > 1 else None
    fit = CropFitter(series, request, sampling).fit()

    fit.next_year = priced
    carried = [f"The trend is carried {priced - last} years past the data."] * (priced - last > 5)
    of_histories = [one.labelled(text) for one in series for text in _history_warnings(one)]
    fit.warnings = (*of_histories, *carried, *trend_warnings(fit), *fit.warnings)
    warn(fit.warnings)
    return fit


def _crops(yields: object, price: object, unit: object) -> dict[str, Options]:
    """What is said of each crop, by the prefix of its parameters' names."""

    def entry(given: object, what: str) -> Options:
        found = {k: v for k, v in given.items() if v is not None} if isinstance(given, Mapping) else {"column": given}
        if found.get("column") is None:
            raise InputError(f"The {what} needs a 'column' to fit.")
        return found

    if isinstance(yields, Mapping) and yields and "column" not in yields:
        if price is not None or unit is not None or len(yields) > MOST_CROPS:
            raise InputError(
                f"Up to {MOST_CROPS} crops are fitted for one farm, each with its own 'price' and no 'unit'."
            )
        crops = {f"{name} ": entry(given, f"crop '{name}'") for name, given in yields.items()}
    else:
        crops = {"": {**entry(yields, "yield"), **({} if price is None else {"price": price})}}
    priced = {name: {**own, "price": entry(own["price"], "price")} for name, own in crops.items() if "price" in own}
    return crops | priced


def yield_families(stated: object, maximum: object) -> list[str]:
    if stated == "auto":
        return list(COMPARED) if maximum is None else ["beta"]
    listed = stated if isinstance(stated, list | tuple) and stated else [stated]
    names = list(dict.fromkeys(check_choice("family of yields", name, YIELD_FAMILIES) for name in listed))
    if "kernel" in names and len(names) > 1:
        raise InputError("The kernel estimate has no likelihood to compare with others. Fit it alone.")
    if maximum is not None and names != ["beta"]:
        raise InputError("Only the beta family has a 'maximum'. Name that one, or leave it out.")
    return names


def _series(name: str, given: Options, history: History, years: Array, priced: int) -> Series:
    with located(f"The crop '{name.strip()}':" if name else "The crop:"):
        seen = history.yields.columns[(history.yields > 0).any()].to_numpy()
        trend = Trend.of(given.get("trend", "linear"), given.get("breaks"), seen, priced)
        fixed = {key: value for key, value in given.items() if key not in _YIELD_KEYS}
        model = YieldModel(history.yields.reindex(columns=years).to_numpy(), years, trend, fixed, given.get("priors"))
        families = yield_families(given.get("family", "auto"), given.get("maximum"))
        if history.prices is None:
            return Series(name, model, families, history)
        held = {key: value for key, value in given["price"].items() if key not in _PRICE_KEYS}
        price = ParameterSet.checked("The price", PRICE, held, given["price"].get("priors"), 1.0)
        return Series(name, model, families, history, price)


def _history_warnings(crop: Series) -> Iterator[str]:
    yields = crop.history.yields
    for ledger in crop.history.ledgers:
        yield from ledger.warnings
    if (count := yields.shape[1]) < FEW_YEARS:
        yield (
            f"There are only {count} years of yields. They may hold no disaster, so the answers owe much to the "
            "family and the priors."
        )
    if "kernel" in crop.families:
        yield "A kernel estimate reaches little beyond the worst year seen, so it underprices low coverage."
    if stale := list(yields.index[yields.iloc[:, -5:].isna().all(axis="columns")]):
        yield f"{', '.join(stale[:8])}: no yield in the last five years, so the trend is carried a long way."
