"""From a fit, or from stated yields and prices, to one outlook whose members share their draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from bayesact.copulas.base import Copula
from bayesact.distributions import distribution
from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, check_choice, check_number
from bayesact.numerics.arrays import Array
from bayesact.risks.core.fits import pairing
from bayesact.risks.crop.yield_scenarios import CropForecast, Outlook
from bayesact.risks.joint.composition import check_dependence

type ByCrop[T] = T | Mapping[str, T]  # a dict where there are several crops


@runtime_checkable
class FittedCrop(Protocol):
    """What `Crop` needs of a fit from fit_crop."""

    @property
    def crop_outlook(self) -> Outlook: ...


def _by_name(what: str, given: object, names: Sequence[str]) -> dict[str, object]:
    if isinstance(given, Mapping):
        return {check_choice(f"crop in {what}", name, names): value for name, value in given.items()}
    if given is not None and len(names) > 1:
        raise InputError(f"With several crops, {what} is a dict by crop.")
    return {} if given is None else {names[0]: given}


def by_crop(what: str, given: object, names: Sequence[str], missing: float | None = None) -> Array:
    """A positive number for each crop."""
    found = _by_name(what, given, names)
    if missing is None and (absent := [name for name in names if name not in found]):
        raise InputError(f"The crop '{absent[0]}' has no {what}. Add it.")
    return np.array([check_number(what, found[name], above=0) if name in found else missing for name in names])


def _price(given: object) -> Distribution:
    if isinstance(given, Distribution):
        return given
    return distribution("constant", value=check_number("price", given, above=0))


def outlook_of(yields: object, price: object, dependence: Copula | None, seed: int) -> Outlook:
    """A stated `price` or `dependence` replaces a fit's own."""
    if dependence is not None:
        check_dependence(dependence)
    fitted = yields.crop_outlook if isinstance(yields, FittedCrop) else None
    given = yields if isinstance(yields, Mapping) else {"": yields}
    stated = {} if fitted else {name: one for name, one in given.items() if isinstance(one, Distribution)}
    if not fitted and not 0 < len(stated) == len(given):
        raise InputError("Crop takes a fit from fit_crop, a distribution of the yield, or a dict of those by crop.")
    names = [crop.name for crop in fitted.crops] if fitted else list(stated)
    prices = {name: _price(one) for name, one in _by_name("price", price, names).items()}
    members: list[Distribution | Copula] = [*stated.values(), *prices.values(), *filter(None, [dependence])]
    draws = max([fitted.draws if fitted else 1, *(member.draws for member in members)])
    order = pairing(members, seed)
    stated = {name: one.take_draws(order(one, draws)) for name, one in stated.items()}
    prices = {name: one.take_draws(order(one, draws)) for name, one in prices.items()}

    unfitted = [CropForecast(name, [one], np.zeros(draws), None) for name, one in stated.items()]
    whole = fitted or Outlook(unfitted, None, [""])
    if whole.draws != draws:
        whole = whole.take(np.arange(draws) % whole.draws, np.arange(len(whole.units)))
    crops = [replace(one, price=prices.get(one.name, one.price)) for one in whole.crops]
    copula = dependence.take_draws(order(dependence, draws)) if dependence else whole.copula
    efficiency = min([whole.efficiency, *(member.efficiency for member in members)])
    found = replace(whole, crops=crops, copula=copula, efficiency=efficiency)

    joined = found.names
    if len(joined) == 1 and dependence:
        raise InputError("The crop has one yield. Add a price that varies, or drop the dependence.")
    if len(joined) == 1:
        return replace(found, copula=None)
    if copula is None or copula.dimension != len(joined) or not (dependence or joined == whole.names):
        raise InputError(
            f"The crop needs a copula of {len(joined)}: {', '.join(joined)}. For none, state 'independence'."
        )
    return found
