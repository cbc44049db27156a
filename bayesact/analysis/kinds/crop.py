"""The model file of a crop cover."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any, Self

from pydantic import Field, model_validator

from bayesact.analysis.kinds.base import Reloadable
from bayesact.analysis.kinds.crop_sections import CropCoverSection, CropSection, FundSection, PriceSection, YieldSection
from bayesact.analysis.run_context import EFFECT_DRAWS, Account, Built, RunContext, Source, column, unused_file
from bayesact.analysis.sections.common import check_names_for_files
from bayesact.analysis.sections.dependence import DependenceSection, describe_dependence
from bayesact.errors import InputError, located
from bayesact.inference.crop.fit import fit_crop
from bayesact.inference.crop.fitted import CropFit
from bayesact.inference.engine.comparison import FIT_FAILURES
from bayesact.inference.results.fit import summary_of
from bayesact.measures.crop_rates import checked_coverages, rate_rows, rate_warnings
from bayesact.measures.estimate import Estimate
from bayesact.risks.core.risk import Risk
from bayesact.risks.crop.risk import Crop


def _default_estimates() -> dict[str, dict[str, Any]]:
    return {"pure_premium": {"measure": "mean"}, "var": {"measure": "var", "level": 0.99}}


class CropFile(Reloadable):
    year: str = "year"
    unit: str | None = None
    next_year: int | None = None
    yield_: YieldSection | None = Field(None, alias="yield")
    price: PriceSection | None = None
    crops: dict[str, CropSection] = {}  # noqa: RUF012
    dependence: DependenceSection | None = None
    cover: CropCoverSection = CropCoverSection()
    fund: FundSection | None = None
    estimates: dict[str, dict[str, Any]] = Field(default_factory=_default_estimates, min_length=1)

    @property
    def _crops(self) -> dict[str, Any]:
        return self.crops or {"": CropSection.model_validate({"yield": self.yield_, "price": self.price})}

    @property
    def _fitted(self) -> bool:
        return self.fit is None and all(crop.yield_.column for crop in self._crops.values())

    @property
    def _fits_dependence(self) -> bool:
        prices = [crop.price for crop in self._crops.values() if crop.price]
        return self._fitted and self._dimension > 1 and all(one.column or not one.varies for one in prices)

    @property
    def _dimension(self) -> int:
        return sum(1 + bool(crop.price and crop.price.varies) for crop in self._crops.values())

    @model_validator(mode="after")
    def _check_crops(self) -> Self:
        if self.fit is not None:
            return self._checked_for_saved_fit()
        for name in (name for name, crop in self.crops.items() if crop.yield_ is None):
            raise InputError(f"[crops.{name}] 'yield' is missing. Add it.")
        if bool(self.crops) == bool(self.yield_) or (self.crops and self.price):
            raise InputError(
                "Give [yield] and any [price] for one crop, or else a [crops.NAME] table for each of several."
            )
        with located("[crops]"):
            check_names_for_files(list(self.crops), ())
        self._check_cover_keys()
        columns = any(crop.yield_.column or (crop.price and crop.price.column) for crop in self._crops.values())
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
            with located("[dependence]"):
                self.dependence.check(self._dimension, self._fits_dependence)
        elif self._dimension > 1 and not self._fits_dependence:
            raise InputError("The table [dependence] is missing. For none, write family = 'independence'.")
        return self

    def _checked_for_saved_fit(self) -> Self:
        self._refuse_beside_fit("data", "year", "unit", "next_year", "yield_", *["price"] * bool(self.crops))
        for name, crop in self.crops.items():
            with located(f"[crops.{name}]"):
                crop.check_beside_fit(["area", "expected_yield", "price"])
        if isinstance(self.cover.area, str) or any(one.price and one.price.column for one in self._crops.values()):
            raise InputError("With a saved 'fit', no column is read. State the price or the area, or leave it out.")
        self._check_cover_keys()
        return self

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

    def source_fit(self, context: RunContext) -> CropFit:
        sources, crops = self._sources(context), {}

        def years(source: Source | None) -> Any:
            return column(
                source, "times" if source and source.table.kind(self.year) == "date" else "numbers", self.year
            )

        for name, crop in self._crops.items():
            with located(f"[crops.{name}]" if name else "[yield]"):
                source = sources[f"{name} yield".strip()]
                crops[name] = crop.yield_.model_dump(exclude={"sampler", "draws"}) | {"year": years(source)}
                crops[name]["column"] = column(source, "numbers", crop.yield_.column)
            if crop.price and crop.price.column:
                with located(f"[crops.{name}.price]" if name else "[price]"):
                    own = sources[f"{name} price".strip()]
                    crops[name]["price"] = crop.price.model_dump(exclude={"data", "family", "expected"}) | {
                        key: column(own, "numbers", getattr(crop.price, key)) for key in ("column", "projected")
                    }
                    crops[name]["price"] |= {
                        "expected": crop.price.expected,
                        "year": None if own is source else years(own),
                    }
        joined = self.dependence if self._fits_dependence else None
        options = joined.model_dump(exclude={"family", "method", "sampler", "draws"}) if joined else {}
        for section in (*(crop.yield_ for crop in self._crops.values()), *[joined] * bool(joined)):
            options |= section.model_dump(include={"sampler", "draws"} & section.model_fields_set) if section else {}
        area = column(source, "numbers", self.cover.area) if isinstance(self.cover.area, str) else None
        options |= {
            "unit": column(source, "text", self.unit),
            "area": area,
            "next_year": self.next_year,
            "seed": context.seed,
        }
        stated = len(sources) > 1 and not self._fits_dependence
        family = joined.family if joined else "independence" if stated else "auto"
        return fit_crop(crops.get("") or crops, dependence=family, **options)

    def _risk(self, yields: Any, context: RunContext) -> Crop:
        def by_crop(values: dict[str, Any]) -> Any:
            return {name: one for name, one in values.items() if one is not None} or None if self.crops else values[""]

        cover, crops = self.cover, self._crops
        prices = {
            name: crop.price.known() if crop.price and not crop.price.column else None for name, crop in crops.items()
        }
        fields = yields.crop_outlook.fields if yields else ()
        random = {one.name: one.has_random_price for one in fields}
        random |= {
            name: bool(crop.price and crop.price.varies) for name, crop in crops.items() if crop.price or not fields
        }
        dimension = len(random) + sum(random.values())
        if self.fit and self.dependence:
            with located("[dependence]"):
                self.dependence.check(dimension, False)
        stated = self.dependence.known(dimension) if self.dependence and not self._fits_dependence else None
        owners: dict[str, Any] = self.crops or {"": cover}
        return Crop(
            yields or by_crop({name: crop.yield_.known() for name, crop in crops.items()}),
            by_crop(prices),
            stated,
            cover=cover.type or ("whole_farm" if len(random) > 1 else "revenue" if dimension > 1 else "yield"),
            coverage=cover.coverage,
            area=by_crop({name: None if isinstance(one.area, str) else one.area for name, one in owners.items()}),
            expected_yield=by_crop({name: one.expected_yield for name, one in owners.items()}),
            protection=cover.protection,
            unit=None if cover.unit is None else str(cover.unit),
            farms=int(self.fund.farms if self.fund else 1),
            farm_correlation=self.fund.farm_correlation if self.fund else None,
            seed=context.seed,
            **self.simulation.model_dump(),
        )

    def build(self, context: RunContext) -> Built:
        with located("[data]"):
            shared, sources = context.load(self.data), self._sources(context) if self._fitted else {}
        stated = [(name, crop.yield_, crop.price, crop.data) for name, crop in self._crops.items()]
        area = self.cover.area if isinstance(self.cover.area, str) else None
        key = stated, self.data, self.year, self.unit, self.next_year, self.dependence, area
        fit = context.once(key, partial(self.source_fit, context)) if self._fitted else None
        fit = fit if self.fit is None else context.saved(self.fit, CropFit, "crops")
        risk = self._risk(fit, context)
        fits: dict[str, Any] = dict(fit.parts) if fit else {}
        for name, crop in self._crops.items():
            fits |= {} if fit else {f"{name} yield".strip(): crop.yield_.known()}
            fits |= {f"{name} price".strip(): crop.price.known()} if crop.price and not crop.price.column else {}
        fits |= {"dependence": risk.dependence} if risk.dependence else {}
        accounts = {name: Account(source.table, fits[name].left_out) for name, source in sources.items() if source}
        linked = risk.cover not in ("yield", "area_index") and any(f.has_random_price for f in risk.whole.fields)
        levels = checked_coverages([*self.cover.coverages, self.cover.coverage])
        rows = [] if context.sweeping else context.once(self, lambda: rate_rows(risk, levels, self.interval))
        return Built(
            risk,
            fits,
            accounts,
            [*(fit.warnings if fit else ()), *unused_file(shared, accounts), *risk.warnings, *rate_warnings(rows)],
            partial(_alternatives, risk, fit),
            risk.independent() if linked else None,
            partial(self._details, risk, fit, rows),
            extras={"crop": risk},
            whole_fits={"crop": fit} if fit else {},
            estimates=self.fund.estimates(risk.liability) if self.fund else {},
        )

    def _details(self, risk: Crop, fit: CropFit | None, rows: list[dict[str, Any]]) -> dict[str, Any]:
        cover, outlook = risk.crop_cover, risk.losses.yield_scenarios.outlook
        insured = []
        for index, field in enumerate(outlook.fields):
            own = fit.by_unit[index] if fit else {}
            for place, (unit, source) in enumerate(zip(outlook.units, risk.units, strict=True)):
                entry = {"crop": field.name or None, "unit": unit or None, "area": cover.areas[index, place]}
                entry |= {
                    "expected_yield": cover.yields[index, place],
                    "expected_price": cover.prices[index] if field.price else None,
                }
                insured.append(entry | {name: summary_of(own[name][:, source], self.interval) for name in own})
        found: dict[str, Any] = {
            "cover": {
                "type": risk.cover,
                "coverage": risk.coverage,
                "liability": risk.liability,
                "farms": risk.policy_count,
            }
            | {"farm_correlation": risk.farm_correlation, "year": fit and fit.next_year},
            "insured": insured,
            "rates": [{k: v.to_dict_row() if isinstance(v, Estimate) else v for k, v in row.items()} for row in rows],
        }
        if outlook.copula:
            found["dependence"] = describe_dependence(outlook.copula, outlook.names, self.interval)
        return found


def _alternatives(risk: Crop, fit: CropFit | None) -> Iterator[tuple[str, str, Risk]]:
    for (name, family), solution in fit.variants.items() if fit else ():
        assert fit is not None
        try:
            outlook = fit.with_data.alone(solution(), EFFECT_DRAWS).outlook
            other = replace(risk, yields=SimpleNamespace(crop_outlook=outlook), paths=512 * EFFECT_DRAWS)
        except FIT_FAILURES:  # it is shown only for comparison
            continue
        yield name, family, other
