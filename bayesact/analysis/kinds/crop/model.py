"""The model file of a crop cover."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd
from pydantic import Field

from bayesact.analysis.built import EFFECT_DRAWS, Alternatives, Built, Component
from bayesact.analysis.guessing import Starter, chosen, named, ranked
from bayesact.analysis.kinds.base import Reloadable
from bayesact.analysis.kinds.crop.sections import CropCoverSection, CropSection, FundSection, PriceSection, YieldSection
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.base import check_names_for_files
from bayesact.analysis.sections.data import Account, Column, Source, unused_file, with_columns
from bayesact.analysis.sections.dependence import DependenceSection, describe_dependence
from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, located
from bayesact.inference.crop.fit import fit_crop
from bayesact.inference.crop.fitted import CropFit, CropPart
from bayesact.inference.engine.comparison import FIT_FAILURES
from bayesact.inference.results.fit import Fit, summary_of
from bayesact.measures.core.estimate import Estimate
from bayesact.measures.crop_rates import checked_coverages, rate_rows, rate_warnings
from bayesact.numerics.types import Options
from bayesact.risks.crop.risk import Crop
from bayesact.risks.crop.yield_scenarios import CropForecast, Outlook
from bayesact.storage.fits import fit_form
from bayesact.storage.records import Form
from bayesact.tables import Table

_ESTIMATES: dict[str, Options] = {"pure_premium": {"measure": "mean"}, "var": {"measure": "var", "level": 0.99}}


_FORMS = (
    Form.plain("crop", CropForecast, "name yields failure price nodes past_prices plain_past past_yields"),
    Form.plain("outlook", Outlook, "copula units loadings areas efficiency crops"),
    fit_form("crop_part", CropPart),
    fit_form("crop_fit", CropFit, "parts next_year", outlook="crop_outlook", units="by_unit"),
)
_FEWEST_FOR_A_TREND = 10  # years, for `init`


class CropFile(Reloadable):
    stored_forms = _FORMS
    sheets = ("rates",)

    year: str = "year"
    unit: str | None = None
    next_year: int | None = None
    yield_: YieldSection | None = Field(None, alias="yield")
    price: PriceSection | None = None
    crops: dict[str, CropSection] = {}  # noqa: RUF012
    dependence: DependenceSection | None = None
    cover: CropCoverSection = CropCoverSection()
    fund: FundSection | None = None
    estimates: dict[str, Options] = Field(_ESTIMATES, min_length=1)

    @property
    def _crops(self) -> dict[str, CropSection]:
        """One crop alone has no name."""
        return self.crops or {"": CropSection.model_validate({"yield": self.yield_, "price": self.price})}

    @property
    def _yields(self) -> dict[str, YieldSection]:
        return {name: crop.yield_ for name, crop in self._crops.items() if crop.yield_}

    @property
    def _prices(self) -> dict[str, PriceSection]:
        return {name: crop.price for name, crop in self._crops.items() if crop.price}

    @property
    def _fitted(self) -> bool:
        return self.fit is None and all(one.column for one in self._yields.values())

    @property
    def _fits_dependence(self) -> bool:
        return self._fitted and self._dimension > 1 and all(p.column or not p.varies for p in self._prices.values())

    @property
    def _dimension(self) -> int:
        return len(self._crops) + sum(price.varies for price in self._prices.values())

    def _check_tables(self) -> None:
        if self.fit is not None:
            self._check_beside_saved_fit()
            return
        for name in (name for name, crop in self.crops.items() if crop.yield_ is None):
            raise InputError(f"[crops.{name}] 'yield' is missing. Add it.")
        if bool(self.crops) == bool(self.yield_) or (self.crops and self.price):
            raise InputError(
                "Give [yield] and any [price] for one crop, or else a [crops.NAME] table for each of several."
            )
        check_names_for_files("[crops]", self.crops)
        self._check_cover_keys()
        columns = any(y.column for y in self._yields.values()) or any(p.column for p in self._prices.values())
        if not self._fitted and (columns or self.model_fields_set & {"year", "unit", "next_year"}):
            raise InputError(
                "To fit anything, every yield needs a 'column'. Otherwise state all parameters, and no 'year' or "
                "'unit'."
            )
        if self.dependence and self._dimension == 1:
            raise InputError(
                "[dependence] joins the yield to a price that varies, and there is none. Add one, or remove it."
            )
        if self.dependence:
            if "method" in self.dependence.model_fields_set:
                raise InputError("[dependence] A crop's copula is fitted with its yields and prices. Remove 'method'.")
            self.dependence.check(self._dimension, self._fits_dependence)
        elif self._dimension > 1 and not self._fits_dependence:
            raise InputError("The table [dependence] is missing. For none, write family = 'independence'.")

    def _check_beside_saved_fit(self) -> None:
        self._refuse_beside_fit("data", "year", "unit", "next_year", "yield_", *["price"] * bool(self.crops))
        for name, crop in self.crops.items():
            with located(f"[crops.{name}]"):
                crop.check_beside_fit(["area", "expected_yield", "price"])
        if isinstance(self.cover.area, str) or any(price.column for price in self._prices.values()):
            raise InputError("With a saved 'fit', no column is read. State the price or the area, or leave it out.")
        self._check_cover_keys()

    def _check_cover_keys(self) -> None:
        if self.crops and (self.cover.model_fields_set & {"area", "expected_yield"}):
            raise InputError("[cover] With several crops, 'area' and 'expected_yield' go under each [crops.NAME].")

    def _sources(self, context: RunContext) -> dict[str, Source | None]:
        """By the name of the fit that reads each."""
        found = {}
        for name, crop in self._crops.items():
            own = context.load(crop.data or self.data)
            found[f"{name} yield".strip()] = own
            if crop.price and crop.price.column:
                found[f"{name} price".strip()] = context.load(crop.price.data) or own
        return found

    def _new_fit(self, sources: dict[str, Source | None], seed: int) -> CropFit:
        def years(source: Source | None) -> pd.Series:
            is_dated = source and source.table.kind(self.year) == "date"
            return (Column.TIMES if is_dated else Column.NUMBERS).read(source, self.year)

        is_stated = len(sources) > 1 and not self._fits_dependence  # the copula, which the risk then brings
        crops, options = {}, self.model_dump(include={"next_year"})
        options["dependence"] = "independence" if is_stated else "auto"
        for name, yields in self._yields.items():
            source = sources[f"{name} yield".strip()]
            with located(f"[crops.{name}]" if name else "[yield]"):
                crops[name] = {**with_columns(yields, source, without={"sampler", "draws"}), "year": years(source)}
            if (price := self._prices.get(name)) and price.column:
                with located(f"[crops.{name}.price]" if name else "[price]"):
                    own = sources[f"{name} price".strip()]
                    stated = with_columns(price, own, without={"data", "family"})
                    crops[name]["price"] = {**stated, "year": None if own is source else years(own)}
            options |= yields.stated_sampling
        if self._fits_dependence and (joined := self.dependence):
            options |= {"dependence": joined.family, "priors": joined.priors}
            options |= {**joined.parameters, **joined.stated_sampling}
        area, unit = Column.NUMBERS.read(source, self._area_column), Column.TEXT.read(source, self.unit)
        return fit_crop(crops.get("") or crops, unit=unit, area=area, seed=seed, **options)

    @property
    def _area_column(self) -> str | None:
        return self.cover.area if isinstance(self.cover.area, str) else None

    def _risk(
        self, yields: CropFit | Mapping[str, Distribution], prices: Mapping[str, Distribution], context: RunContext
    ) -> Crop:
        def by_crop[T](values: Mapping[str, T | None]) -> T | dict[str, T] | None:
            stated = {name: one for name, one in values.items() if one is not None}
            return (stated or None) if self.crops else stated.get("")

        cover, fit = self.cover, yields if isinstance(yields, CropFit) else None
        crops = fit.crop_outlook.crops if fit else ()
        random = {one.name: one.has_random_price for one in crops} or dict.fromkeys(self._crops, False)
        random |= {name: price.varies for name, price in self._prices.items()}
        dimension = len(random) + sum(random.values())
        if self.fit and self.dependence:
            self.dependence.check(dimension, False)
        owners: Mapping[str, CropSection | CropCoverSection] = self.crops or {"": cover}
        return Crop(
            yields if isinstance(yields, CropFit) or self.crops else yields[""],
            by_crop(prices),
            self.dependence.known(dimension) if self.dependence and not self._fits_dependence else None,
            cover=cover.type or ("whole_farm" if len(random) > 1 else "revenue" if dimension > 1 else "yield"),
            coverage=cover.coverage,
            area=by_crop({name: None if isinstance(one.area, str) else one.area for name, one in owners.items()}),
            expected_yield=by_crop({name: one.expected_yield for name, one in owners.items()}),
            protection=cover.protection,
            unit=None if cover.unit is None else str(cover.unit),
            farms=int(self.fund.farms if self.fund else 1),
            farm_correlation=self.fund.farm_correlation if self.fund else None,
            **self.risk_options(context),
        )

    def build(self, context: RunContext) -> Built:
        shared, sources, fit = self.source(context), {}, None
        if self._fitted:
            with located("[data]"):
                sources = self._sources(context)
            stated = [(name, crop.yield_, crop.price, crop.data) for name, crop in self._crops.items()]
            key = stated, self.data, self.year, self.unit, self.next_year, self.dependence, self._area_column
            fit = context.once(key, lambda: self._new_fit(sources, context.seed))
        elif self.fit is not None:
            fit = context.saved(self.fit, CropFit, "crops")
        yields = {} if fit else {name: one.known() for name, one in self._yields.items()}
        prices = {name: one.known() for name, one in self._prices.items() if not one.column}
        risk = self._risk(fit or yields, prices, context)
        parts = fit.parts if fit else {}
        fits: dict[str, Component] = dict(parts)
        for name in self._crops:
            fits |= {f"{name} yield".strip(): yields[name]} if name in yields else {}
            fits |= {f"{name} price".strip(): prices[name]} if name in prices else {}
        fits |= {"dependence": risk.dependence} if risk.dependence else {}
        left_out = {name: part.left_out for name, part in parts.items() if isinstance(part, Fit)}
        accounts = {name: Account(source.table, left_out[name]) for name, source in sources.items() if source}
        warnings = [*(fit.warnings if fit else ()), *unused_file(shared, accounts)]
        levels = checked_coverages([*self.cover.coverages, self.cover.coverage])
        rows = [] if context.sweeping else context.once(self, lambda: rate_rows(risk, levels, self.interval))
        return Built(
            risk,
            partial(_alternatives, risk, fit),
            independent=risk.independent() if risk.has_price_risk else None,
            estimates=self.fund.estimates(risk.liability) if self.fund else {},
            fits=fits,
            whole_fits={"crop": fit} if fit else {},
            accounts=accounts,
            warnings=[*warnings, *risk.warnings, *rate_warnings(rows)],
            details=partial(self._details, risk, fit, rows),
        )

    def _details(self, risk: Crop, fit: CropFit | None, rows: Sequence[Mapping[str, object]]) -> dict[str, object]:
        cover, outlook = risk.crop_cover, risk.losses.outlook
        insured = []
        for index, crop in enumerate(outlook.crops):
            own, price = fit.by_unit[index] if fit else {}, cover.prices[index] if crop.price else None
            for place, (unit, source) in enumerate(zip(outlook.units, risk.units, strict=True)):
                entry = {"crop": crop.name or None, "unit": unit or None, "area": cover.areas[index, place]}
                entry |= {"expected_yield": cover.yields[index, place], "expected_price": price}
                insured.append(entry | {name: summary_of(own[name][:, source], self.interval) for name in own})
        terms = {"type": risk.cover, "coverage": risk.coverage, "liability": risk.liability, "farms": risk.policy_count}
        terms |= {"farm_correlation": risk.farm_correlation, "year": fit and fit.next_year}
        rates = [{k: v.to_row() if isinstance(v, Estimate) else v for k, v in row.items()} for row in rows]
        found: dict[str, object] = {"cover": terms, "insured": insured, "rates": rates}
        if outlook.copula:
            found["dependence"] = describe_dependence(outlook.copula, outlook.names, self.interval)
        return found

    @classmethod
    def starter(cls, table: Table, numbers: list[str], dated: list[str]) -> Starter | None:
        years = ranked("year|season|period", dated) or named("year|season|period", numbers)
        if not (yields := named(r"yield|bu.*acre|t.?ha\b", numbers)) or not years:
            return None
        units, prices = named("farm|state|region|county|district|country", table.columns), named("price", numbers)
        trend = "linear" if table.text(years[0]).nunique() >= _FEWEST_FOR_A_TREND else "none"
        top = [chosen("year", years)]
        top += [chosen("unit", units)] if units and table.text(years[0]).duplicated().any() else []
        return top, [
            "[yield]",
            chosen("column", yields),
            f'trend = "{trend}"  # One of "none", "linear", "log_linear" and "piecewise".',
            "",
            *(["[price]", chosen("column", prices), "# expected = 4.5  # Next year's price.", ""] if prices else []),
            "[cover]",
            f'type = "{"revenue" if prices else "yield"}"',
            "coverage = 0.75  # The share of the expected amount that is guaranteed.",
        ]


def _alternatives(risk: Crop, fit: CropFit | None) -> Alternatives:
    if fit is None:
        return
    for (name, family), solution in fit.variants.items():
        try:
            outlook = fit.with_data.alone(solution(), EFFECT_DRAWS).outlook
            other = replace(risk, yields=outlook, paths=512 * EFFECT_DRAWS)
        except FIT_FAILURES:  # it is shown only for comparison
            continue
        yield name, family, other
