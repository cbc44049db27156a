"""Writing an analysis to its folder. Nothing there changes until every new file is complete."""

import itertools
import os
import re
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesact.analysis.model_file import read_model
from bayesact.analysis.result import Result
from bayesact.analysis.runner import analyse
from bayesact.analysis.saving import save_fit
from bayesact.errors import InputError, warn
from bayesact.inference.fit import Fit
from bayesact.numerics.progress import announce


def run(
    model_file: str | os.PathLike[str], *, out: str | os.PathLike[str] | None = None, seed: int | None = None
) -> Result:
    """Run the analysis in a model file. With `out`, also write results.json, report.html and the fits there."""
    path = Path(model_file)
    model, text = read_model(path)
    if out is not None:
        check_folder(Path(out))
    result = analyse(model, text, path.name, path.parent, seed)
    if out is not None:
        write_output(result, Path(out))
    warn(result.warnings)
    return result


def check_folder(folder: Path) -> None:
    """Refuse, before the work starts, a folder that could not be written."""
    for wanted in (folder, folder / "fits"):
        nearest = next(path for path in (wanted, *wanted.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"The results cannot go in {folder}: {nearest} is a file. Choose another folder.")
        if not os.access(nearest, os.W_OK):
            raise InputError(f"The results cannot go in {folder}: {nearest} is read-only. Choose another folder.")


def write_output(result: Result, folder: Path, extra: Mapping[str, str] | None = None) -> list[str]:
    """Returns what the user should be told. An `extra` file that would lose someone's edits is first set aside."""
    from bayesact.report.html import render_report  # Matplotlib takes time to load

    announce("Writing the report")
    results = result.to_dict()
    tables = {f"{name}.csv": _as_csv(table) for name, table in result.tables.items()}
    texts = {"report.html": render_report(result, results), **tables, **(extra or {}), "results.json": result.to_json()}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as name:
            staging = Path(name)
            fits = _save_fits(result, results, staging)
            for file, text in texts.items():
                (staging / file).write_text(text, encoding="utf-8", newline="\n")
            notes = [
                note
                for file in (*(extra or {}), *_foreign(folder, tables))
                if (note := _set_aside(folder / file, staging / file))
            ]
            for section in result.fits:
                target = folder / "fits" / _file_name(section)
                if section in fits:
                    target.parent.mkdir(exist_ok=True)
                    fits[section].replace(target)
                else:
                    target.unlink(missing_ok=True)  # an earlier run's fit would pass for this one's
            for file in texts:
                (staging / file).replace(folder / file)
    except OSError as error:
        raise InputError(
            f"The results cannot be written to {folder}: {error.strerror or error}. Choose another folder."
        ) from None
    return [*notes, f"Written to {folder}: {', '.join([*texts, *['fits/'] * bool(fits)])}"]


def _as_csv(table: pd.DataFrame) -> str:
    """A spreadsheet would run text that starts like a formula, so an apostrophe goes before it."""

    def inert(values: pd.Series) -> pd.Series:
        if values.dtype.kind in "iufbM":
            return values
        codes, cells = pd.factorize(values)
        safe = [
            f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell for cell in cells
        ]
        return pd.Series(np.array([*safe, None], dtype=object)[codes], values.index)

    found = pd.concat([inert(column) for _, column in table.items()], axis="columns")
    return found.to_csv(
        header=list(inert(pd.Series(table.columns))), index=False, float_format="%.12g", lineterminator="\n"
    )


def _foreign(folder: Path, files: Iterable[str]) -> list[str]:
    """Those that may be the user's own, since no run has written to the folder."""
    return [] if (folder / "results.json").exists() else list(files)


def _file_name(section: str) -> str:
    """A name that came from the data may hold any character."""
    return re.sub(r"[^\w -]", lambda found: f"%{ord(found[0]):02X}", section)[:120] + ".nc"


def _save_fits(result: Result, results: dict[str, Any], staging: Path) -> dict[str, Path]:
    paths = {section: staging / _file_name(section) for section, fit in result.fits.items() if isinstance(fit, Fit)}
    for section, path in paths.items():
        save_fit(result.fits[section], results["fits"][section], path)
    return paths


def _set_aside(old: Path, new: Path) -> str | None:
    if not old.is_file() or old.read_bytes() == new.read_bytes():
        return None
    names = (old.with_name(f"{old.stem}.{number}{old.suffix}") for number in itertools.count(1))
    kept = next(name for name in names if not name.exists() or name.read_bytes() == old.read_bytes())
    kept.write_bytes(old.read_bytes())
    return f"The earlier {old.name} is kept as {kept.name}."
