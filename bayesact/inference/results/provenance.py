"""Where a fit came from: the call that made it, and a hash of its data."""

import copy
import datetime
import functools
import hashlib
import html
import inspect
import math
from collections.abc import Buffer, Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import TypedDict, cast

import numpy as np
import pandas as pd

from bayesact.errors import warnings_as_html
from bayesact.numerics.types import Json, JsonTable
from bayesact.tables import Table

_LISTED = ("family", "process", "dependence", "breaks", "edges", "names", "join", "correlation", "kendall", "within")


class Provenance(TypedDict, total=False):
    """Empty for a member of another fit."""

    function: str
    seed: Json
    settings: JsonTable
    data_sha256: str
    versions: dict[str, str]  # of the libraries; only a fit that was saved and loaded has them


class Traced:
    """What other layers need of any fit, be it of one model or made of several. It can be saved."""

    warnings: tuple[str, ...]
    call_record: Provenance = Provenance()
    file_name = ""  # of a loaded fit

    def set_provenance(self, record: Provenance, file_name: str = "") -> None:
        vars(self).update(call_record=record, file_name=file_name)  # some fits are frozen dataclasses

    @property
    def provenance(self) -> dict[str, object]:
        """The function and `settings` that made the fit, its `seed`, and `data_sha256`, the hash of its data."""
        return copy.deepcopy(dict(self.call_record))

    @property
    def is_loaded(self) -> bool:
        return "versions" in self.call_record

    def member_fits(self) -> Mapping[str, object]:
        """What this one is made of, by name: fits, and any distributions or copulas that were stated."""
        return {}

    def failed_families(self) -> list[str]:
        """Those of its own families that carry weight and failed their checks. Its members tell of theirs."""
        return []

    def table_html(self) -> str:
        members = ((name, fit) for name, fit in self.member_fits().items() if isinstance(fit, Traced))
        return "".join(f"<p><b>{html.escape(name)}</b></p>{fit.table_html()}" for name, fit in members)

    def _repr_html_(self) -> str:
        heading = repr(self).strip("<>") if type(self).__repr__ is not object.__repr__ else type(self).__name__
        return f"<p>{html.escape(heading)}</p>{self.table_html()}{warnings_as_html(self.warnings)}"


def _described_table(settings: Mapping[str, object], add_to_hash: Callable[[Buffer], None]) -> JsonTable:
    return {str(key): _described(item, str(key), add_to_hash) for key, item in settings.items() if item is not None}


def _described(value: object, key: str, add_to_hash: Callable[[Buffer], None]) -> Json:
    """A setting as JSON. Data go into the hash, and leave only their size."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, Traced):
        return {"fit": repr(value), "data_sha256": value.call_record.get("data_sha256")}
    if isinstance(value, Table):
        add_to_hash(value.digest)
        return f"{len(value):,} rows of {value.name}"
    if hasattr(value, "columns") and not isinstance(value, pd.DataFrame) and hasattr(value, "lazy"):  # of Polars
        value = value.lazy().collect().to_pandas()
    if isinstance(value, pd.DataFrame):
        return {str(name): _described(column, "", add_to_hash) for name, column in value.items()}
    if isinstance(value, Mapping):
        return _described_table(value, add_to_hash)
    if isinstance(value, list | tuple) and (key in _LISTED or any(isinstance(item, Traced) for item in value[:1])):
        return [_described(item, key, add_to_hash) for item in value]
    if is_dataclass(value):
        return _described_table({field.name: getattr(value, field.name) for field in fields(value)}, add_to_hash)
    if not hasattr(value, "__len__"):
        return str(value) if isinstance(value, datetime.date) else getattr(value, "__name__", None) or repr(value)
    values = np.asarray(value).ravel()
    if values.dtype.kind == "M":
        values = values.astype("datetime64[s]").view(np.int64)
    plain = (
        values.astype("<f8", copy=False) if values.dtype.kind in "biuf" else pd.util.hash_array(values.astype(object))
    )
    add_to_hash(np.ascontiguousarray(plain).data)
    return f"{len(values):,} values" + (f" of {name}" if (name := getattr(value, "name", None)) else "")


def traced[F: Callable[..., Traced | Mapping[str, Traced]]](function: F) -> F:
    """Gives the fit that the function returns, or each of a dict of them, its provenance."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def fitting(*args: object, **kwargs: object) -> Traced | Mapping[str, Traced]:
        found, call, digest = function(*args, **kwargs), signature.bind(*args, **kwargs), hashlib.sha256()
        call.apply_defaults()
        settings = _described_table(call.arguments, digest.update)
        for group in ("fixed", "sampling"):
            if isinstance(grouped := settings.pop(group, None), Mapping):
                settings |= grouped
        seed = settings.pop("seed")
        record = Provenance(function=function.__name__, seed=seed, settings=settings, data_sha256=digest.hexdigest())
        for fit in [found] if isinstance(found, Traced) else found.values():
            fit.set_provenance(record)
        return found

    return cast(F, fitting)  # unlike a ParamSpec, this keeps overloads
