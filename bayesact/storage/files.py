"""A fit as the bytes of a file, and back."""

import json
import platform
from collections.abc import Callable, Iterable, Iterator
from importlib.metadata import version
from pathlib import Path

import numpy as np

from bayesact.errors import InputError, located
from bayesact.inference.results.fit import Fit, compared, netcdf_name
from bayesact.inference.results.provenance import Traced
from bayesact.storage.netcdf import Group, opened, sealed
from bayesact.storage.records import Form, Reader, Writer
from bayesact.tables.files.text import read_bytes
from bayesact.version import __version__

_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas")
_STORE = "bayesact_store"


def _posterior(fit: Fit, **attributes: object) -> Group:
    return Group(fit.variables(), fit.attributes() | attributes, ("chain", "draw"))


def _groups(fit: Traced, place: str = "") -> Iterator[tuple[str, Group]]:
    """What other programs read. A fit of several parts has them side by side, and each in a group of its own."""
    parts = {name: part for name, part in fit.member_fits().items() if isinstance(part, Fit)}
    if isinstance(fit, Fit):
        yield f"{place}posterior", _posterior(fit)
        for row in fit.ranking if not parts else ():
            yield f"{place}candidates/{row['family']}", _posterior(compared(fit)[row["family"]], weight=row["weight"])
    else:
        numbers = {
            f"{name}.{key}": values.ravel()
            for name, part in parts.items()
            for key, (_, values) in part.variables().items()
            if values.ndim == 2 and key.partition(".")[0] not in parts
        }
        size = min(map(len, numbers.values()), default=0)
        variables = {name: (("chain", "draw"), values[None, :size]) for name, values in numbers.items()}
        yield "posterior", Group({netcdf_name(k): v for k, v in variables.items()}, {}, ("chain", "draw"))
    for name, part in parts.items():
        yield from _groups(part, f"parts/{netcdf_name(name)}/")


def library_versions() -> dict[str, str]:
    return {"bayesact": __version__, "python": platform.python_version()} | {k: version(k) for k in _LIBRARIES}


def fit_bytes(fit: Traced, forms: Iterable[Form], **more: str) -> bytes:
    """`more` is added to what the fit knows of its origin."""
    writer = Writer(forms)
    with np.errstate(all="ignore"):
        record = json.dumps(writer.record(fit), allow_nan=False)
    origin = {"versions": library_versions(), **fit.provenance, **more}
    arrays = writer.pools() | {"record": np.frombuffer(record.encode(), dtype=np.uint8)}
    store = Group({name: ((f"{name}_index",), values) for name, values in arrays.items()}, {})
    priors = {name: part.priors for name, part in {"": fit, **fit.member_fits()}.items() if isinstance(part, Fit)}
    attributes = {"provenance": json.dumps(origin), "priors": json.dumps(priors.get("") or priors)}
    return sealed({"bayesact": __version__} | attributes, dict(_groups(fit)) | {_STORE: store})


def read_fit(path: Path, forms: Callable[[], Iterable[Form]]) -> Traced:
    content = read_bytes(path)
    with located(path.name):
        attributes, arrays = opened(content, _STORE)
        try:
            fit = Reader(forms, arrays).value(json.loads(arrays["record"].tobytes()))
            if not isinstance(fit, Traced):
                raise TypeError("It holds no fit.")
            fit.set_provenance(json.loads(attributes["provenance"]), path.name)
        except InputError:
            raise
        except (ArithmeticError, AttributeError, LookupError, SyntaxError, TypeError, ValueError) as error:
            raise InputError(f"was not written by bayesact ({error!r:.80}). Fit the data again.") from None
    return fit
