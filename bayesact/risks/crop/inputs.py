"""From a fit, or from stated yields and prices, to one outlook whose members share their draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesact.distributions import distribution
from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, check_choice, check_number
from bayesact.numerics.arrays import Array
from bayesact.risks.crop.yield_scenarios import Field, Outlook
from bayesact.risks.joint.composition import check_dependence, pairing


def _by_name(what: str, given: Any, names: Sequence[str]) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return {check_choice(f"crop in {what}", name, names): value for name, value in given.items()}
    if given is not None and len(names) > 1:
        raise InputError(f"With several crops, {what} is a dict by crop.")
    return {} if given is None else {names[0]: given}


def by_crop(what: str, given: Any, names: Sequence[str], missing: float | None = None) -> Array:
    """A positive number for each crop."""
    found = _by_name(what, given, names)
    if missing is None and (absent := [name for name in names if name not in found]):
        raise InputError(f"The crop '{absent[0]}' has no {what}. Add it.")
    return np.array([check_number(what, found[name], above=0) if name in found else missing for name in names])


def _price(given: Any) -> Distribution:
    return (
        given
        if isinstance(given, Distribution)
        else distribution("constant", value=check_number("price", given, above=0))
    )


def outlook_of(yields: Any, price: Any, dependence: Any, seed: int) -> Outlook:
    if dependence is not None:
        check_dependence(dependence)
    fitted: Outlook | None = getattr(yields, "crop_outlook", None)
    stated = {} if fitted else dict(yields) if isinstance(yields, Mapping) else {"": yields}
    if not fitted and not (stated and all(isinstance(one, Distribution) for one in stated.values())):
        raise InputError("Crop takes a fit from fit_crop, a distribution of the yield, or a dict of those by crop.")
    names = [field.name for field in fitted.fields] if fitted else list(stated)
    prices = {name: _price(one) for name, one in _by_name("price", price, names).items()}
    members: list[Any] = [*stated.values(), *prices.values(), *[dependence] * bool(dependence)]
    draws = max([fitted.draws if fitted else 1, *(member.draws for member in members)])
    order = pairing(members, draws, seed)

    def placed(member: Any) -> Any:
        return member.take_draws(order(member))

    if fitted:
        whole = (
            fitted
            if fitted.draws == draws
            else fitted.take(np.arange(draws) % fitted.draws, np.arange(len(fitted.units)))
        )
    else:
        whole = Outlook([Field(name, [placed(one)], np.zeros(draws), None) for name, one in stated.items()], None, [""])
    fields = [replace(one, price=placed(prices[one.name])) if one.name in prices else one for one in whole.fields]
    efficiency = min([whole.efficiency, *(member.efficiency for member in members)])
    found = replace(
        whole, fields=fields, copula=placed(dependence) if dependence else whole.copula, efficiency=efficiency
    )
    if len(found.names) == 1 and not dependence:
        return replace(found, copula=None)
    if (
        found.copula is None
        or found.copula.dimension != len(found.names)
        or not (dependence or found.names == whole.names)
    ):
        need = f"needs a copula of {len(found.names)}: {', '.join(found.names)}" if found.names[1:] else "has one yield"
        remedy = (
            "For none, state 'independence'." if found.names[1:] else "Add a price that varies, or drop the dependence."
        )
        raise InputError(f"The crop {need}. {remedy}")
    return found
