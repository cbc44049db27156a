"""Saving and loading fits, in the stored forms that all kinds of model share and those of each kind."""

import os
import pkgutil
from collections.abc import Iterator
from pathlib import Path

from bayesact.analysis.kinds import KINDS
from bayesact.errors import InputError, warn
from bayesact.inference.results.provenance import Traced
from bayesact.storage import families, fits
from bayesact.storage.files import fit_bytes, read_fit
from bayesact.storage.records import Form
from bayesact.storage.whole import write_whole


def stored_forms() -> Iterator[Form]:
    """The shared ones first, so that loading a plain fit imports no kind of model."""
    yield from (*families.FORMS, *fits.FORMS)
    for place in KINDS.values():
        yield from pkgutil.resolve_name(place).stored_forms


def save_fit(fit: Traced, path: str | os.PathLike[str]) -> None:
    """Write a fit to a netCDF file, which `load_fit` and ArviZ open.

    The file appears whole or not at all. It holds no listing of claims or policies.

    Parameters
    ----------
    fit : fit
        What a `fit_` function or `load_fit` gave.
    path : str or path
        The file to write, by custom with the ending ".nc". It is replaced if it exists.

    Examples
    --------
    >>> import bayesact as ba
    >>> import os, tempfile
    >>> fit = ba.fit_probability(claims=12, exposure=400)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ba.save_fit(fit, f"{folder}/probability.nc")
    ...     os.listdir(folder)
    ['probability.nc']
    """
    if not isinstance(fit, Traced):
        raise InputError(f"save_fit takes one fit, such as that of fit_severity, not {fit!r:.80}.")
    write_whole(Path(path), fit_bytes(fit, stored_forms()))


def load_fit(path: str | os.PathLike[str]) -> Traced:
    """Read a fit that a run or `save_fit` wrote, with no data and no PyMC.

    Parameters
    ----------
    path : str or path
        The ".nc" file. One that is truncated, altered or of a newer format is refused.

    Returns
    -------
    fit
        It gives the same estimates as the fit that was saved, and repeats its warnings. Its `provenance` holds the
        settings, the seed, the libraries' versions and the hash of the data.

    Examples
    --------
    >>> import bayesact as ba
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ba.save_fit(ba.fit_probability(claims=12, exposure=400, seed=7), f"{folder}/probability.nc")
    ...     fit = ba.load_fit(f"{folder}/probability.nc")
    >>> fit.provenance["seed"], round(float(fit.summary().loc["probability", "median"]), 2)
    (7, 0.03)
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load_fit takes the path of a .nc file, not {path!r:.80}.")
    fit = read_fit(Path(path), stored_forms)
    warn(fit.warnings)
    return fit
