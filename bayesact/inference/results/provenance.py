"""Where a fit came from: the call that made it, and a hash of its data."""

import copy
import datetime
import functools
import hashlib
import html
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesact.errors import as_list
from bayesact.tables import Table

_LISTED = ("family", "process", "dependence", "breaks", "edges", "names", "join", "correlation", "kendall", "within")


class Traced:
    """What can be saved."""

    call_record: Mapping[str, Any] = {}

    @property
    def provenance(self) -> dict[str, Any]:
        """The function and `settings` that made the fit, its `seed`, and `data_sha256`, the hash of its data."""
        return copy.deepcopy(dict(self.call_record))

    @property
    def is_loaded(self) -> bool:
        return "versions" in self.call_record

    def member_fits(self) -> dict[str, Any]:
        """The fits that this one is made of."""
        return {}

    def _table_html(self) -> str:
        members = ((name, fit) for name, fit in self.member_fits().items() if isinstance(fit, Traced))
        return "".join(f"<p><b>{html.escape(name)}</b></p>{fit._table_html()}" for name, fit in members)

    def _repr_html_(self) -> str:
        heading = repr(self).strip("<>") if type(self).__repr__ is not object.__repr__ else type(self).__name__
        return f"<p>{html.escape(heading)}</p>{self._table_html()}{as_list(getattr(self, 'warnings', ()))}"


def _described(value: Any, key: str, digest: Any) -> Any:
    """A setting as JSON. Data go into the hash, and leave only their size."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, Traced):
        return {"fit": repr(value), "data_sha256": value.call_record.get("data_sha256")}
    if isinstance(value, Table):
        digest.update(value.digest)
        return f"{len(value):,} rows of {value.name}"
    if hasattr(value, "columns"):
        frame = value if isinstance(value, pd.DataFrame) else value.lazy().collect().to_pandas()
        return {str(name): _described(column, "", digest) for name, column in frame.items()}
    if isinstance(value, Mapping):
        return {str(name): _described(item, str(name), digest) for name, item in value.items() if item is not None}
    if isinstance(value, list | tuple) and (key in _LISTED or any(isinstance(item, Traced) for item in value[:1])):
        return [_described(item, key, digest) for item in value]
    if is_dataclass(value):
        return _described({field.name: getattr(value, field.name) for field in fields(value)}, key, digest)
    if not hasattr(value, "__len__"):
        return str(value) if isinstance(value, datetime.date) else getattr(value, "__name__", None) or repr(value)
    values = np.asarray(value).ravel()
    if values.dtype.kind == "M":
        values = values.astype("datetime64[s]").view(np.int64)
    plain = (
        values.astype("<f8", copy=False) if values.dtype.kind in "biuf" else pd.util.hash_array(values.astype(object))
    )
    digest.update(np.ascontiguousarray(plain).data)
    return f"{len(values):,} values" + (f" of {value.name}" if getattr(value, "name", None) else "")


def traced[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """Gives the fit that the function returns, or each of a dict of them, its provenance."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def fitting(*args: P.args, **kwargs: P.kwargs) -> R:
        found, call, digest = function(*args, **kwargs), signature.bind(*args, **kwargs), hashlib.sha256()
        call.apply_defaults()
        settings = _described(call.arguments, "", digest)
        settings |= settings.pop("fixed", {}) | settings.pop("sampling", {})
        origin = {"function": function.__name__, "seed": settings.pop("seed"), "settings": settings}
        for fit in found.values() if isinstance(found, dict) else [found]:
            vars(fit)["call_record"] = origin | {"data_sha256": digest.hexdigest()}
        return found

    return fitting
