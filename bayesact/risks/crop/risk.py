"""The crop risk: what a cover pays on one farm, on pooled farms, or on a fund of like farms."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesact.copulas import copula
from bayesact.copulas.base import Copula
from bayesact.distributions.base import Distribution, Replicates
from bayesact.distributions.tabulated import LEAST_LOG, Tabulated
from bayesact.errors import InputError, check_choice, check_number, check_whole
from bayesact.numerics.arrays import Array
from bayesact.numerics.drawn import family_labels
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.numerics.types import JsonTable
from bayesact.risks.collective.single_loss import SingleLoss
from bayesact.risks.core.cover import Cover
from bayesact.risks.core.derived import Derived
from bayesact.risks.core.fits import DrawOrder, FitLike, map_fits
from bayesact.risks.core.frozen import remembered
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.simulation import TakesOptions
from bayesact.risks.crop.burn_rate import BurnCost
from bayesact.risks.crop.cover import COVERS, YIELD_COVERS, CropCover
from bayesact.risks.crop.inputs import ByCrop, FittedCrop, by_crop, outlook_of
from bayesact.risks.crop.losses import Losses
from bayesact.risks.crop.yield_scenarios import MOST_DRAWS, Outlook, YieldScenarios
from bayesact.risks.portfolio.group import Group, Probability
from bayesact.risks.portfolio.individual import Individual

MANY_UNITS, DRAWS_FOR_MANY = 50, 400


def check_coverage(coverage: object) -> float:
    if (level := check_number("coverage", coverage, above=0)) > 1.5:
        raise InputError(f"coverage is a share of the expected value, not {level:g}. For 75%, write 0.75.")
    return level


@dataclass(frozen=True, eq=False)
class Crop(Derived, TakesOptions):
    """A year's payments under a crop cover, on one farm, on pooled farms, or on a fund of like farms.

    `crop_rates` gives its premium rates beside the burn rate.

    Parameters
    ----------
    yields : CropFit, Distribution or dict of Distribution
        A fit from `fit_crop`; or next year's yield, by crop where there are several.
    price : float, Distribution or dict, optional
        The harvest price, likewise by crop. It replaces a fit's own. With none, amounts are yield times area.
    dependence : Copula, optional
        Joins each crop's yield and then its price, where that is random. It replaces a fit's own.
    cover : {"yield", "revenue", "harvest_price", "area_index", "whole_farm"}
        The type of cover.
    coverage : float
        The guarantee, as a share of the expected yield or revenue.
    area : float or dict, optional
        Of one farm, by crop; by default the fitted units' areas, or 1.
    expected_yield : float or dict, optional
        The approved yield that sets the guarantee; by default the posterior predictive mean.
    protection : float, optional
        The liability of an area index, as a multiple of the crop's expected value.
    unit : str, optional
        The one pooled unit that is insured; by default all are.
    farms : int
        The number of like farms in a fund.
    farm_correlation : float, optional
        Between the normal scores of two farms' outcomes. A fund needs it, unless pooled units show it.
    method : {"auto", "fft", "monte_carlo"}
        How a fund's aggregate loss is worked out.
    paths, threads : int, optional
        The number of simulated harvests over all draws, and of threads.
    seed : int
        Of the simulation.

    Attributes
    ----------
    liability : float
        The sum insured, over all farms.
    warnings : tuple of str
        Of terms that may mislead.

    Examples
    --------
    >>> import bayesact as ba
    >>> farm = ba.Crop(ba.distribution("normal", mu=5, sigma=1), price=200, coverage=0.8, area=100)
    >>> round(farm.liability), round(ba.mean(farm).value, -2)
    (80000, 1700.0)
    """

    yields: FittedCrop | ByCrop[Distribution]
    price: ByCrop[float | Distribution] | None = None
    dependence: Copula | None = None
    _: KW_ONLY
    cover: str = "yield"
    coverage: float = 0.75
    area: ByCrop[float] | None = None
    expected_yield: ByCrop[float] | None = None
    protection: float | None = None
    unit: str | None = None
    farms: int = 1
    farm_correlation: float | None = None
    method: str = "auto"
    paths: int | None = None
    threads: int | None = None
    seed: int = DEFAULT_SEED

    liability = 0.0
    settles_yearly = True
    _unlinked = False  # whether prices are taken apart from yields

    def __post_init__(self) -> None:
        self._check_options()
        check_choice("type of cover", self.cover, COVERS)
        check_coverage(self.coverage)
        self._settle(farms=check_whole("farms", self.farms, least=1))
        if self.protection is not None and self.cover != "area_index":
            raise InputError("protection applies only to the area_index cover. Leave it out.")
        whole = self.whole
        if self.cover in ("revenue", "harvest_price") and not whole.has_random_price:
            raise InputError(f"The {self.cover} cover needs a price that varies. Add one, or use the 'yield' cover.")
        if len(whole.crops) > 1 and not all(one.price for one in whole.crops):
            raise InputError(
                "Several crops are added up in money, so each needs a price. Give at least its 'expected'."
            )
        if self.cover == "whole_farm" and len(whole.crops) == 1:
            raise InputError("The whole_farm cover needs several crops. For one, use 'revenue'.")
        self._check_fund()
        draws = min(whole.draws, DRAWS_FOR_MANY if len(self.units) > MANY_UNITS else MOST_DRAWS)
        farms = self.farms * (1 if self.unit is not None else len(whole.units))
        liability = self.farms * float(self.crop_cover.liabilities(self.coverage).sum())
        self._settle(draws=draws, policy_count=farms, liability=liability, warnings=tuple(self._warnings()))
        if self._is_fund:
            self._settle(draws=self.as_book.draws)
        else:
            self._settle(is_one_total=farms > 1)

    def _check_fund(self) -> None:
        pooled, stated = self.whole.loadings is not None, self.farm_correlation
        if stated is not None and not 0 <= check_number("farm_correlation", stated) < 1:
            raise InputError(f"farm_correlation must be 0 or more and below 1, not {stated:g}.")
        if self.farms > 1 and pooled and self.unit is None:
            raise InputError(
                f"The fund is that of the {len(self.whole.units):,} pooled units. Leave out 'farms', or name the "
                "'unit' that they are like."
            )
        if self._is_fund and stated is None and not pooled:
            raise InputError(
                "One series cannot show how far farms share the weather, and that decides the fund. State "
                "'farm_correlation': 0 for independent farms. Or fit several farms, through 'unit'."
            )
        if stated is not None and pooled and self.has_price_risk and not self._is_fund:
            raise InputError(
                "The pooled units' fit says how yields go with each other and with the price, and farm_correlation "
                "would change both. Leave it out, or name a 'unit' and the number of 'farms' like it."
            )
        if stated is not None and not self._is_fund and len(self.units) == 1:
            raise InputError(
                "farm_correlation needs several 'farms' that are paid on their own harvests. Leave it out."
            )

    @property
    def has_price_risk(self) -> bool:
        """Whether the payments depend on a price that varies."""
        return self.cover not in YIELD_COVERS and self.whole.has_random_price

    @property
    def _is_fund(self) -> bool:
        return self.farms > 1 and self.cover != "area_index"

    @cached_property
    def whole(self) -> Outlook:
        """Of all units and draws, whether or not the cover needs them."""
        return outlook_of(self.yields, self.price, self.dependence, self.seed)

    @cached_property
    def is_insured(self) -> Array:
        """Whether each unit is insured."""
        units = self.whole.units
        if self.unit is not None and len(units) == 1:
            raise InputError("'unit' names one of several pooled farms or regions, and there are none. Leave it out.")
        return np.isin(units, units if self.unit is None else [check_choice("unit", str(self.unit), units)])

    @cached_property
    def units(self) -> Array:
        """Those whose yields matter."""
        return np.flatnonzero(self.is_insured | (self.cover == "area_index"))

    @cached_property
    def _mean_yields(self) -> Array:
        """By crop and unit, over all draws."""
        rows = np.arange(self.whole.draws)
        return np.array([crop.take(rows, self.units).expected_yields() for crop in self.whole.crops])

    @cached_property
    def crop_cover(self) -> CropCover:
        whole, expected = self.whole, self._mean_yields
        names, insured = [crop.name for crop in whole.crops], self.is_insured[self.units]
        own = np.ones(expected.shape) * (1 if whole.areas is None else whole.areas[self.units])
        if len(names) > 1 and not isinstance(self.area, Mapping):
            raise InputError(f"Give each crop's area, as in area = {{'{names[0]}': 100, '{names[1]}': 40}}.")
        areas = own if self.area is None else by_crop("area", self.area, names)[:, None] * np.ones(len(insured))
        if self.expected_yield is not None:
            if len(insured) > 1:
                raise InputError("expected_yield is one farm's. Name the 'unit' and its own cover, or leave it out.")
            stated = by_crop("expected_yield", self.expected_yield, names, missing=np.nan)[:, None]
            expected = np.where(np.isnan(stated), expected, stated)
        prices = np.array([float(crop.price.mean().mean()) if crop.price else 1.0 for crop in whole.crops])
        if not (np.isfinite(expected).all() and expected.min() > 0 and np.isfinite(prices).all() and prices.min() > 0):
            raise InputError("The guarantee needs yields and prices whose means are finite and above 0. Check them.")
        if self.cover != "area_index":
            return CropCover(self.cover, areas, expected, prices)
        protection = 1.0 if self.protection is None else check_number("protection", self.protection, above=0)
        return CropCover(self.cover, own, expected, prices, protection, insured * areas / own)

    @cached_property
    def losses(self) -> Losses:
        outlook = self.whole.take(np.arange(self.draws), self.units)
        if self.farm_correlation is not None and outlook.loadings is not None and not self._is_fund:
            outlook = replace(outlook, loadings=np.full(outlook.loadings.shape, np.sqrt(self.farm_correlation)))
        return Losses(YieldScenarios(outlook, self.threads), self.crop_cover, self.simulation, self._unlinked)

    def copy_with(self, **changes: object) -> Self:
        other = super().copy_with(**changes)
        return other.independent() if self._unlinked else other

    def independent(self) -> Self:
        """The same cover, had prices been independent of yields."""
        if self._unlinked:
            return self
        # It is built as one farm, since a fund would work out its payments before it is unlinked.
        one_farm = {"farms": 1, "farm_correlation": None if self._is_fund else self.farm_correlation}
        other = self.copy_with(**one_farm, _unlinked=True, is_one_total=self.is_one_total)
        kept = ("farms", "farm_correlation", "policy_count", "liability", "draws", "warnings")
        vars(other).update({name: vars(self)[name] for name in kept})
        return other

    def sample(self, size: int, *, per_draw: bool = False, seed: int | None = None) -> Array:
        """`size` posterior predictive aggregate losses, or with `per_draw` a row of that many for each draw."""
        return self.as_book.sample(size, per_draw=per_draw, seed=seed)

    def _warnings(self) -> Iterator[str]:
        if self.farm_correlation == 0:
            yield (
                "The farms are taken to be independent. A drought or a fall in price hits many at once, so the true "
                "fund is larger."
            )
        if self.cover == "area_index" and len(self.units) == 1:
            yield "The yields are taken to be the area's own. A farm's loss may differ from what the index pays."
        if np.abs(np.log(self.crop_cover.yields / self._mean_yields)).max() > np.log(1.5):
            yield (
                "expected_yield is far from the yield's own mean. It sets the guarantee, not the harvest. Check its "
                "unit."
            )

    def error_inflation(self) -> float:
        return float(self.whole.efficiency**-0.5)

    @cached_property
    def _table(self) -> Tabulated:
        announce("Working out the cover's payments for each draw")
        losses = self.losses
        if not self._is_fund and self.farms > 1:
            losses = replace(losses, cover=replace(losses.cover, protection=losses.cover.protection * self.farms))
        return losses.table(self.coverage)

    def _farms_with(self, table: Tabulated, correlation: Array) -> Individual:
        """Like farms as a book of policies, each with this table of payments."""
        claim = np.maximum(table.log_s[:, :1], LEAST_LOG / 2)
        probability = np.exp(claim[:, 0]) * (table.exact_mean > 0)
        given = np.where(table.log_s > LEAST_LOG, table.log_s - claim, LEAST_LOG)
        mean = np.where(probability > 0, table.exact_mean / np.exp(claim[:, 0]), np.nan)
        severity = replace(table, log_s=given, exact_mean=mean)
        top = None if self.cover == "harvest_price" else self.liability / self.farms
        joined = copula("gaussian", correlation=correlation) if correlation.any() else None
        options = replace(self.simulation, paths=None).options()
        farms = Group(self.farms, Probability(probability), severity, cover=Cover(limit=top))
        return Individual([farms], dependence=joined, **options)

    def _farm_correlations(self) -> Array:
        loadings = self.losses.outlook.loadings
        if self.farm_correlation is not None or loadings is None:
            return np.array([self.farm_correlation or 0.0])
        return loadings[:, 0] ** 2 if self.cover == "yield" else self.losses.correlations()

    @cached_property
    def as_book(self) -> Individual | SingleLoss:
        if self._is_fund:
            return self._farms_with(self._table, self._farm_correlations())
        top = float(self._table.x[:, -1].max())
        cover = Cover(limit=top if top > 0 and self.cover != "harvest_price" else None)
        return SingleLoss.of(self._table, cover, threads=self.threads, seed=self.seed)

    @remembered
    def input_replicates(self) -> Replicates[Risk] | None:
        if not self._is_fund or self.draws > 1 or (replicates := self._table.replicates) is None:
            return None  # where there are draws, their own scatter holds this noise
        first, second = (self._farms_with(table, np.zeros(1)) for table in (replicates.first, replicates.second))
        return Replicates(first, second, replicates.share, within=0.0)

    def plain_figures(self) -> tuple[PlainFigure, ...]:
        crops, cover, footing = self.losses.outlook.crops, self.crop_cover, ""
        if not (burn := BurnCost.of(crops, cover, self.coverage, self.farms)):
            # A stated price has no history, but the yields can still be set beside theirs.
            cover, footing = replace(cover, type="yield"), "for a yield cover, since the prices have no past years"
            burn = BurnCost.of(crops, cover, self.coverage, self.farms)
        if not burn or self._unlinked:
            return ()
        table = replace(self.losses, cover=cover).table(self.coverage) if footing else self._table
        means = table.exact_mean * self.farms if footing else self.mean()
        probability = float(np.mean(np.exp(table.log_s[:, 0]) * (table.exact_mean > 0)))
        reasons = (*self._departures(burn, cover), *burn.reasons(means, probability))
        found = PlainFigure("burn rate", burn.value, burn.error, float(means.mean()), reasons, footing)
        return (found, *self._about_least_squares(found, cover))

    def _about_least_squares(self, fitted: PlainFigure, cover: CropCover) -> tuple[PlainFigure, ...]:
        """The burn rate about the fitted trend cannot show that trend to be wrong. This one can."""
        crops = self.losses.outlook.crops
        if all(one.plain_past is None for one in crops):
            return ()
        crops = [one if one.plain_past is None else replace(one, past_yields=one.plain_past) for one in crops]
        pasts = np.array([one.past_yields for one in crops])
        if not (np.nansum(pasts, axis=2) > 0).all():
            return ()
        own = cover if self.expected_yield is not None else replace(cover, yields=np.nanmean(pasts, axis=2))
        if not (burn := BurnCost.of(crops, own, self.coverage, self.farms)):
            return ()
        rise = np.nanmean([one.past_yields for one in self.losses.outlook.crops]) / np.nanmean(pasts) - 1
        reason = (
            f"The fitted trend puts next year's yield {abs(rise):.0%} {'above' if rise > 0 else 'below'} the "
            "least-squares one, and lets the spread grow more slowly than the level. Look at the plot of the trend."
        )
        method, reasons = "burn rate about a least-squares trend", (reason, *fitted.reasons)
        return (PlainFigure(method, burn.value, burn.error, fitted.ours, reasons, fitted.footing),)

    def _departures(self, burn: BurnCost, cover: CropCover) -> Iterator[str]:
        """Where the model rests on more than the years behind the burn rate."""
        if cover.type not in YIELD_COVERS and (self.price is not None or self.dependence is not None):
            yield "The model takes the price or dependence that you stated, and the burn rate past years' own."
        seen = [~np.isnan(one.past_yields) for one in self.losses.outlook.crops if one.past_yields is not None]
        years = int(np.any(seen, axis=(0, 1)).sum())
        if (whole := len(burn.yearly_rates)) < 0.9 * years:
            yield f"Only {whole} of the {years} years have all that the cover needs; the model fits them all."
        if len(self.units) < len(self.whole.units):
            yield "The model draws this unit's spread towards that of the other pooled units."

    def in_draw_order(self, order: DrawOrder) -> Self:
        """What is taken from a fit no longer counts as fitted alone, so the crop does not shuffle it again."""

        def ordered(fit: FitLike) -> object:
            if isinstance(fit, Distribution | Copula) and fit.fitted_alone:
                return fit.take_draws(order(fit, fit.draws))
            return fit

        return map_fits(self, ordered)

    def method_used(self) -> JsonTable:
        paths = self.losses.rows * self.losses.size
        own: JsonTable = {"method": "quasi_monte_carlo", "paths": paths, "draws": self.draws}
        return (self.as_book.method_used() or own) | {"one_farm": own} if self._is_fund else own

    def family_of_draws(self) -> list[Array]:
        return family_labels(*(crop.yields[0] for crop in self.whole.crops), self.whole.copula)

    def delegate(self) -> Risk:
        return self.as_book
