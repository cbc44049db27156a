"""The container of a saved fit: a netCDF-4 file, followed by a line with its checksum."""

import hashlib
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayesact.errors import InputError
from bayesact.numerics.arrays import Array

if TYPE_CHECKING:
    import h5py

FORMAT = 1
_HDF5 = b"\x89HDF\r\n\x1a\n"
_SEAL = re.compile(rb"\nbayesact fit, format (\d{1,6}), sha256 ([0-9a-f]{64})\n\Z")
_RESTORE = "Restore it from a backup, or fit the data again."


@dataclass(frozen=True)
class Group:
    variables: Mapping[str, tuple[tuple[str, ...], Array]]  # each with the names of its dimensions
    attributes: Mapping[str, object]
    numbered: tuple[str, ...] = ()  # the dimensions that get a coordinate


def _write_group(target: "h5py.Group", group: Group) -> None:
    """With h5py itself: the netCDF libraries take longer over many small variables than a fit does."""
    target.attrs.update(group.attributes)
    scales = {}
    for name, (dimensions, values) in group.variables.items():
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in scales and dimension in group.numbered:
                scales[dimension] = target.create_dataset(dimension, data=np.arange(size))
                scales[dimension].make_scale(dimension)
            elif dimension not in scales:
                scales[dimension] = target.create_dataset(dimension, (size,), ">f4")
                scales[dimension].make_scale(f"This is a netCDF dimension but not a netCDF variable.{size:10}")
        variable = target.create_dataset(name, data=values)
        for axis, dimension in enumerate(dimensions):
            variable.dims[axis].attach_scale(scales[dimension])


def sealed(attributes: Mapping[str, object], groups: Mapping[str, Group]) -> bytes:
    import h5py

    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        file.attrs.update({"format": FORMAT, **attributes})
        for path, group in groups.items():
            target = file
            for step in path.split("/"):
                target = target[step] if step in target else target.create_group(step, track_order=True)
            _write_group(target, group)
    content = buffer.getvalue()
    return content + f"\nbayesact fit, format {FORMAT}, sha256 {hashlib.sha256(content).hexdigest()}\n".encode()


def _check_format(number: int) -> None:
    if number > FORMAT:
        raise InputError(f"has format {number}, and this version reads up to format {FORMAT}. Upgrade bayesact.")


def _unsealed_cause(content: bytes) -> str:
    import h5py

    if content.startswith(b"\x80"):
        return "is a pickle, which bayesact never opens. Name a file that a run or save_fit wrote."
    if not _HDF5.startswith(content[:8]):
        return "is no saved fit. Name a .nc file in the fits folder of a run."
    try:
        with h5py.File(io.BytesIO(content)) as file:
            ours, number = "bayesact" in file.attrs, int(file.attrs.get("format", 0))
    except (OSError, KeyError, RuntimeError, ValueError, TypeError):
        return f"is truncated: it ends early, as after an interrupted copy. {_RESTORE}"
    if not ours:
        return "is a netCDF file, but no fit that bayesact saved. Pass your own draws to distribution() or process()."
    _check_format(number)
    return f"has lost its checksum: it was truncated, or altered by another program. {_RESTORE}"


def opened(content: bytes, group: str) -> tuple[dict[str, str], dict[str, Array]]:
    """The root's attributes and one group's arrays. Each message goes after the file's name."""
    import h5py

    if (seal := _SEAL.search(content[-200:])) is None:
        raise InputError(_unsealed_cause(content))
    _check_format(int(seal[1]))
    if hashlib.sha256(memoryview(content)[: -len(seal[0])]).hexdigest() != seal[2].decode():
        raise InputError(f"was altered or damaged after it was saved: its checksum does not match. {_RESTORE}")
    with h5py.File(io.BytesIO(content)) as file:
        return dict(file.attrs), {name: values[()] for name, values in file[group].items() if not values.is_scale}
