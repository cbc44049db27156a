"""Objects as JSON records with their arrays set apart.

Only the listed kinds can be written or read, each through named fields. A file never names a class or a function.
"""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesact.errors import InputError
from bayesact.numerics.arrays import Array

_POOLS = {"f": "floats", "i": "integers", "u": "integers", "b": "flags"}
POOL_TYPES = {"floats": np.float64, "integers": np.int64, "flags": np.int8}


@dataclass(frozen=True)
class Kind:
    """`name` and the names of the `fields` are part of the format: they never change."""

    name: str
    owner: type
    fields: Callable[[Any], dict[str, Any]]
    build: Callable[..., Any]

    @classmethod
    def plain(cls, name: str, owner: type, /, **attributes: str) -> "Kind":
        """For a class whose constructor takes these attributes, in this order. An older file may lack the last ones."""
        return cls(
            name,
            owner,
            lambda found: {field: getattr(found, attribute) for field, attribute in attributes.items()},
            lambda **fields: owner(*(fields[field] for field in attributes if field in fields)),
        )


class Writer:
    def __init__(self, kinds: Sequence[Kind]) -> None:
        self._kinds = {kind.owner: kind for kind in kinds}
        self._pieces: dict[str, list[Array]] = {pool: [] for pool in POOL_TYPES}
        self.sizes = dict.fromkeys(POOL_TYPES, 0)
        self._starts: dict[tuple[str, bytes], int] = {}

    def pools(self) -> dict[str, Array]:
        return {pool: np.concatenate(pieces) for pool, pieces in self._pieces.items() if self.sizes[pool]}

    def record(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"kind": "number", "text": repr(value)}
        if value is None or isinstance(value, str | int | float):
            return value
        if kind := next((self._kinds[owner] for owner in type(value).__mro__ if owner in self._kinds), None):
            return {"kind": kind.name} | {name: self.record(field) for name, field in kind.fields(value).items()}
        if isinstance(value, np.ndarray) and value.dtype.kind in _POOLS:
            return self._array(value)
        if isinstance(value, list | tuple | np.ndarray):
            return [self.record(item) for item in value]
        if isinstance(value, Mapping):
            return {"kind": "table", "entries": {str(key): self.record(item) for key, item in value.items()}}
        raise TypeError(f"A saved fit has no form for a {type(value).__name__}.")

    def _array(self, values: Array) -> dict[str, Any]:
        # Sums round differently along another layout, so the layout is kept.
        order: Any = "F" if values.ndim > 1 and values.flags.f_contiguous and not values.flags.c_contiguous else "C"
        pool = _POOLS[values.dtype.kind]
        flat = np.ascontiguousarray(values.ravel(order), dtype=POOL_TYPES[pool])
        if (key := (pool, hashlib.sha256(flat.data).digest())) not in self._starts:
            self._starts[key] = self.sizes[pool]
            self.sizes[pool] += flat.size
            self._pieces[pool].append(flat)
        return {"kind": "array", "in": pool, "start": self._starts[key], "shape": values.shape, "order": order}


class Reader:
    def __init__(self, kinds: Sequence[Kind], pools: Mapping[str, Array]) -> None:
        self._kinds, self._pools = {kind.name: kind for kind in kinds}, pools

    def value(self, record: Any) -> Any:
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
                pool = self._pools.get(record["in"], np.empty(0, POOL_TYPES[record["in"]]))
                flat = pool[record["start"] : record["start"] + math.prod(record["shape"])]
                flat = flat.astype(bool if record["in"] == "flags" else flat.dtype)
                return flat.reshape(record["shape"], order=record["order"])
        if record["kind"] not in self._kinds:
            raise InputError(f"holds a '{record['kind']}', which this version does not know. Upgrade bayesact.")
        return self._kinds[record["kind"]].build(**{k: self.value(v) for k, v in record.items() if k != "kind"})
