"""Objects as JSON records with their arrays set apart.

Only what has a form can be written or read, each through named fields. A file never names a class or a function.
"""

import hashlib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal

import numpy as np

from bayesact.errors import InputError
from bayesact.inference.results.provenance import Traced
from bayesact.numerics.arrays import Array
from bayesact.numerics.types import Json

_POOLS = {"f": "floats", "i": "integers", "u": "integers", "b": "flags"}
POOL_TYPES = {"floats": np.float64, "integers": np.int64, "flags": np.int8}


@dataclass(frozen=True)
class Form:
    """How the objects of one class are stored. `name` and the names of the fields are part of the format."""

    name: str  # the record's "kind"
    owner: type
    fields: Callable[..., Mapping[str, object]]  # of one object
    build: Callable[..., object]  # takes them as keywords

    @classmethod
    def plain(cls, name: str, owner: type, same: str = "", /, **renamed: str) -> "Form":
        """For a dataclass, whose fields are named as for `attributes`. An older file may lack those with defaults."""
        names = field_names(same, **renamed)

        def build(**saved: object) -> object:
            # JSON has no tuples or read-only tables, which is how a fit holds these two.
            if isinstance(warnings := saved.get("warnings"), list):
                saved["warnings"] = tuple(warnings)
            if isinstance(parts := saved.get("parts"), dict) and issubclass(owner, Traced):
                saved["parts"] = MappingProxyType(parts)
            return owner(**{own: saved[field] for field, own in names.items() if field in saved})

        return cls(name, owner, attributes(**names), build)

    @classmethod
    def in_order(cls, name: str, owner: type, /, **names: str) -> "Form":
        """For another class, whose constructor takes these attributes in this order."""
        return cls(name, owner, attributes(**names), lambda **saved: owner(*(saved[k] for k in names if k in saved)))


def field_names(same: str = "", /, **renamed: str) -> dict[str, str]:
    """Each stored field's attribute. `same` lists, with spaces between them, those that have the field's own name."""
    return {name: name for name in same.split()} | renamed


def attributes(same: str = "", /, **renamed: str) -> Callable[[object], dict[str, object]]:
    """The `fields` of a form that stores these attributes as they are."""
    return lambda held: {field: getattr(held, own) for field, own in field_names(same, **renamed).items()}


class Writer:
    def __init__(self, forms: Iterable[Form]) -> None:
        self._forms = {form.owner: form for form in forms}
        self._pieces: dict[str, list[Array]] = {pool: [] for pool in POOL_TYPES}
        self._sizes = dict.fromkeys(POOL_TYPES, 0)
        self._starts: dict[tuple[str, bytes], int] = {}

    def pools(self) -> dict[str, Array]:
        return {pool: np.concatenate(pieces) for pool, pieces in self._pieces.items() if self._sizes[pool]}

    def record(self, value: object) -> Json:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"kind": "number", "text": repr(value)}
        if value is None or isinstance(value, str | int | float):
            return value
        if form := next((self._forms[owner] for owner in type(value).__mro__ if owner in self._forms), None):
            return {"kind": form.name} | {name: self.record(field) for name, field in form.fields(value).items()}
        if isinstance(value, np.ndarray) and value.dtype.kind in _POOLS:
            return self._array(value)
        if isinstance(value, list | tuple | np.ndarray):
            return [self.record(item) for item in value]
        if isinstance(value, Mapping):
            return {"kind": "table", "entries": {str(key): self.record(item) for key, item in value.items()}}
        raise TypeError(f"A saved fit has no form for a {type(value).__name__}.")

    def _array(self, values: Array) -> Json:
        # Sums round differently along another layout, so the layout is kept.
        order: Literal["C", "F"] = "F" if values.flags.f_contiguous and not values.flags.c_contiguous else "C"
        pool = _POOLS[values.dtype.kind]
        flat = np.ascontiguousarray(values.ravel(order), dtype=POOL_TYPES[pool])
        if (key := (pool, hashlib.sha256(flat.data).digest())) not in self._starts:
            self._starts[key] = self._sizes[pool]
            self._sizes[pool] += flat.size
            self._pieces[pool].append(flat)
        return {"kind": "array", "in": pool, "start": self._starts[key], "shape": values.shape, "order": order}


@dataclass(frozen=True)
class Reader:
    forms: Callable[[], Iterable[Form]]  # searched only as far as need be, since later ones may have to be imported
    pools: Mapping[str, Array]

    def value(self, record: object) -> object:
        if isinstance(record, list):
            return [self.value(item) for item in record]
        if not isinstance(record, dict):
            return record
        match record["kind"]:
            case "number":
                return float(record["text"])
            case "table":
                return {key: self.value(item) for key, item in record["entries"].items()}
            case "array":
                pool = self.pools.get(record["in"], np.empty(0, POOL_TYPES[record["in"]]))
                flat = pool[record["start"] : record["start"] + math.prod(record["shape"])]
                flat = flat.astype(bool if record["in"] == "flags" else flat.dtype)
                return flat.reshape(record["shape"], order=record["order"])
        for form in (form for form in self.forms() if form.name == record["kind"]):
            return form.build(**{key: self.value(item) for key, item in record.items() if key != "kind"})
        raise InputError(f"holds a '{record['kind']}', which this version does not know. Upgrade bayesact.")
