"""What a `borrow` table says: the similar insurers, as saved fits or as data."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayesact.errors import InputError
from bayesact.inference.columns import label_codes
from bayesact.inference.fit import Fit
from bayesact.numerics.arrays import Array
from bayesact.numerics.parameters import check_names

MOST_PEERS = 500


@dataclass(frozen=True)
class PeerFit:
    candidates: Mapping[str, Mapping[str, Array]]  # each family's parameters; the best comes first
    has_exposure: bool

    def under(self, families: Sequence[str]) -> Mapping[str, Array]:
        for family, parameters in self.candidates.items():
            if family in families:
                return parameters
        raise InputError(
            f"A borrowed fit has no {families[0]} model; it has {', '.join(self.candidates)}. Name one of those, or "
            "fit it again."
        )


def _saved(path: Path) -> PeerFit:
    import xarray as xr

    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            entry = json.loads(tree.attrs["fit"])
            groups = {row["family"]: f"candidates/{row['family']}" for row in entry.get("comparison", ())}
            found = {
                family: {name: np.full(2, p["mean"]) for name, p in entry["parameters"].items() if p.get("sd") == 0}
                | {str(name): values.to_numpy().ravel() for name, values in tree[group].data_vars.items()}
                for family, group in (groups or {entry["family"]: "posterior"}).items()
            }
    except (OSError, KeyError, ValueError):
        cause = "is no fit that bayesact saved" if path.is_file() else "does not exist"
        raise InputError(f"{path} {cause}. Name a file in the fits folder of an earlier run.") from None
    periods = entry.get("periods", {})
    return PeerFit(found, periods.get("exposure") != periods.get("duration"))


def checked_borrow(borrow: Any, columns: Sequence[str]) -> tuple[dict[str, Any], list[PeerFit]]:
    """The stated keys, and any fits."""
    if not isinstance(borrow, Mapping):
        raise InputError(f"borrow is a dict with 'fits', or with the peers' {columns[0]!r}.")
    stated = {key: value for key, value in borrow.items() if value is not None}
    check_names("borrow", stated, ["fits", *columns, "insurer", "weight", "spread"])
    fits, found = stated.get("fits", []), []
    for one in fits if isinstance(fits, list | tuple) else [fits]:
        if isinstance(one, str | os.PathLike):
            found.append(_saved(Path(one)))
        elif isinstance(one, Fit):
            has_exposure = bool(getattr(getattr(one, "_periods", None), "has_exposure", False))
            found.append(PeerFit({name: own.parameters for name, own in one.candidates.items()}, has_exposure))
        else:
            raise InputError(f"borrow's 'fits' are fits, or the paths of saved ones, not {one!r:.60}.")
    if not found and columns[0] not in stated:
        raise InputError(f"There is nothing to borrow. Give 'fits', or the peers' {columns[0]!r}.")
    return stated, found


def by_insurer(insurer: Any, size: int) -> list[Array]:
    """Each one's rows."""
    codes = np.zeros(size, dtype=int) if insurer is None else label_codes(insurer, "insurer", size)[0]
    if (codes < 0).any() or codes.max(initial=0) >= MOST_PEERS:
        raise InputError(f"'insurer' must name one of up to {MOST_PEERS} peers in every row. Check the column.")
    return [np.flatnonzero(codes == code) for code in np.unique(codes)]


def spread_doubts(peers: int, stated: Mapping[str, Any]) -> list[str]:
    few = "Under three insurers cannot show how insurers differ, so that rests on its prior. You may state 'spread'."
    return [few] * (peers < 3 and not {"weight", "spread"} & set(stated))
