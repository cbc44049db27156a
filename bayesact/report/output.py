"""Running an analysis, and the files that it writes."""

import os
import re
import zlib
from collections.abc import Mapping
from pathlib import Path

from bayesact.analysis.model_file import read_model
from bayesact.analysis.result import Result
from bayesact.analysis.runner import analyse
from bayesact.errors import warn
from bayesact.numerics.progress import announce
from bayesact.report.folder import check_folder, publish
from bayesact.report.sheets import as_csv, as_workbook
from bayesact.storage.files import fit_bytes


def run(
    model_file: str | os.PathLike[str], *, out: str | os.PathLike[str] | None = None, seed: int | None = None
) -> Result:
    """Run the analysis in a model file. With `out`, also write the results, the report and the fits there."""
    path = Path(model_file)
    model, text = read_model(path)
    if out is not None:
        check_folder(Path(out))
    result = analyse(model, text, path.name, path.parent, seed)
    if out is not None:
        write_output(result, Path(out))
    warn(result.warnings)
    return result


def write_output(result: Result, folder: Path, extra: Mapping[str, str] | None = None) -> list[str]:
    """Returns what the user should be told."""
    from bayesact.report.html import render_report  # Matplotlib takes time to load

    announce("Writing the report")
    results, origin = result.to_dict(), {"model_file": result.model_text}
    texts = {"report.html": render_report(result, results), **(extra or {})}
    texts |= {f"{name}.csv": as_csv(table) for name, table in result.tables.items()}
    fits = {f"fits/{_file_name(name)}": fit_bytes(fit, origin) for name, fit in result.new_fits.items()}
    files = {name: text.encode(errors="replace") for name, text in texts.items()}
    files |= {"results.xlsx": as_workbook(results, result.tables), "results.json": result.to_json().encode()}
    notes = publish(folder, fits | files, result.context.inputs)
    return [*notes, f"Written to {folder}: {', '.join([*files, *['fits/'] * bool(fits)])}"]


def _file_name(section: str) -> str:
    """A name that came from the data may hold any character, and be of any length."""
    name = re.sub(r"[^\w -]", lambda found: f"%{ord(found[0]):02X}", section)
    return f"{name}.nc" if len(name) <= 60 else f"{name[:50]} {zlib.crc32(name.encode()):08x}.nc"
