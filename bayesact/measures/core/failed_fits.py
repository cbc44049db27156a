"""The fits behind a risk that failed their checks and still carry weight."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from bayesact.inference.results.provenance import Traced
from bayesact.measures.core.estimate import NOT_TO_BE_USED
from bayesact.risks.core.frozen import Frozen, remembered
from bayesact.risks.core.risk import Risk

_LAYERS = tuple(f"bayesact.{layer}." for layer in ("risks", "distributions", "arrivals", "copulas"))
_MERE_HOLDERS = ("risk", "fit", "lines", "parts", "groups", "source_fit")


@remembered
def failed_fits(risk: Risk) -> tuple[str, ...]:
    """Each by its place and family, such as "fire severity (lomax)".

    They are found among whatever the risk was built from, so a new kind of risk needs nothing of its own.
    """
    return tuple(dict.fromkeys(_failures(risk, (), set())))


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
    for family in held.failed_families() if isinstance(held, Traced) else ():
        yield f"{' '.join(place)} ({family})" if place else family
    for name, part in _named_parts(held).items():
        yield from _failures(part, place if name in _MERE_HOLDERS else (*place, str(name)), seen)
    for part in _inner_parts(held):
        yield from _failures(part, place, seen)


def _named_parts(held: object) -> Mapping[str, object]:
    """Those that the user knows by name."""
    if isinstance(held, Traced):  # not its candidates, since those without weight do no harm
        return held.member_fits()
    return held.built_from() if isinstance(held, Frozen) else held if isinstance(held, Mapping) else {}


def _inner_parts(held: object) -> Iterable[object]:
    if isinstance(held, Traced | Frozen):  # not what it has worked out since, which may be large
        return held.derived_fits() if isinstance(held, Risk) else ()
    if isinstance(held, list | tuple):
        return held if held and _is_model(held[0]) else ()
    return vars(held).values() if _is_model(held) else ()


def _is_model(held: object) -> bool:
    """A distribution, a process or a copula may wrap a fit."""
    return hasattr(held, "__dict__") and any(kind.__module__.startswith(_LAYERS) for kind in type(held).__mro__)
