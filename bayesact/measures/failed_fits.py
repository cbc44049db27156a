"""The fits behind a risk that failed their checks and still carry weight."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

from bayesact.inference.results.fit import Fit
from bayesact.inference.results.provenance import Traced
from bayesact.measures.estimate import NOT_TO_BE_USED
from bayesact.risks.core.risk import Risk

_LAYERS = tuple(f"bayesact.{layer}." for layer in ("risks", "distributions", "arrivals", "copulas"))
_MERE_HOLDERS = ("risk", "fit", "lines", "parts", "groups")


def failed_fits(risk: Risk) -> tuple[str, ...]:
    """Each by its place and family, such as "fire severity (lomax)".

    They are found among whatever the risk was built from, so a new kind of risk needs nothing of its own.
    """
    if "_kept_failed_fits" not in vars(risk):
        vars(risk)["_kept_failed_fits"] = tuple(dict.fromkeys(_failures(risk, (), set())))
    return vars(risk)["_kept_failed_fits"]


def failure_warnings(failed: Sequence[str]) -> tuple[str, ...]:
    listed = ", ".join(failed[:5]) + f" and {len(failed) - 5} more" * (len(failed) > 5)
    text = (
        f"{NOT_TO_BE_USED}: the answers rest on a fit that failed its checks: {listed}. Fit it again with more draws, "
        "firmer priors or another family."
    )
    return (text,) * bool(failed)


def _failures(held: object, place: tuple[str, ...], seen: set[int]) -> Iterator[str]:
    if id(held) in seen:
        return
    seen.add(id(held))
    if isinstance(held, Fit):
        weighed = [held.candidates[row["family"]] for row in held.ranking if row["weight"]]
        for one in (one for one in (held, *weighed) if not one.diagnostics["converged"]):
            yield f"{' '.join(place)} ({one.family})" if place else one.family
    for name, part in _parts(held).items():
        yield from _failures(part, place if name in _MERE_HOLDERS or name.startswith("_") else (*place, name), seen)


def _parts(held: Any) -> Mapping[str, Any]:
    if isinstance(held, Traced):  # not its candidates, since those without weight do no harm
        return held.member_fits()
    if isinstance(held, Mapping):
        return {str(name): part for name, part in held.items()}
    if isinstance(held, list | tuple):
        return {f"_{k}": part for k, part in enumerate(held)} if held and _is_model(held[0]) else {}
    if isinstance(held, Risk) and is_dataclass(held):  # not what it has worked out since, which may be large
        stated = {field.name: getattr(held, field.name) for field in fields(held)}
        return stated | {name: one for name, one in vars(held).items() if isinstance(one, Traced)}
    return vars(held) if _is_model(held) else {}


def _is_model(held: object) -> bool:
    return hasattr(held, "__dict__") and any(kind.__module__.startswith(_LAYERS) for kind in type(held).__mro__)
