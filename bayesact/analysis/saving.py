"""A fit's draws as a netCDF file that ArviZ and xarray open."""

import json
from pathlib import Path
from typing import Any

from bayesact.inference.fit import Fit

FORMAT = 1


def save_fit(fit: Fit, description: dict[str, Any], path: Path) -> None:
    """The leading family's draws go in `posterior`, and each compared family's under `candidates`."""
    import xarray as xr

    groups = {"/": xr.Dataset(attrs={"format": FORMAT, "fit": json.dumps(description)})}
    groups["posterior"] = fit.idata["posterior"].to_dataset()
    for row in fit._comparison:
        posterior = fit.candidates[row["family"]].idata["posterior"].to_dataset()
        groups[f"candidates/{row['family']}"] = posterior.assign_attrs(weight=row["weight"])
    xr.DataTree.from_dict(groups).to_netcdf(path, engine="h5netcdf")
