"""Running an analysis, and the files that it writes."""

import os
import re
import zlib
from pathlib import Path

from bayesact.analysis.analysis import Analysis
from bayesact.analysis.model_file import read_model
from bayesact.analysis.result import Result
from bayesact.analysis.runner import analyse
from bayesact.analysis.saved_fits import stored_forms
from bayesact.errors import warn
from bayesact.numerics.progress import announce
from bayesact.report.folder import check_folder, publish
from bayesact.report.sheets import as_csv, as_workbook
from bayesact.storage.files import fit_bytes


def run(
    model_file: str | os.PathLike[str], *, out: str | os.PathLike[str] | None = None, seed: int | None = None
) -> Result:
    """Run the analysis in a model file.

    Parameters
    ----------
    model_file : str or path
        The TOML file. The paths in it are relative to it.
    out : str or path, optional
        A folder in which to write the report, the results and the fits, as `bayesact run` does.
    seed : int, optional
        Takes the place of the model file's own.

    Returns
    -------
    Result
        With `title`, `estimates`, `plain`, `usable`, `independence`, `sweep`, `tables`, `fits`, `risk` and `warnings`,
        and the methods `to_frame`, `to_dict` and `to_json`. The warnings are also issued.

    Examples
    --------
    >>> import bayesact as ba
    >>> import pathlib, tempfile
    >>> text = '''
    ... severity = { family = "exponential", mean = 100 }
    ... arrivals = { rate = 5 }
    ... estimates.expected = { measure = "mean" }
    ... '''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "shops.toml")
    ...     _ = path.write_text(text)
    ...     result = ba.run(path)
    >>> result.title, round(result.estimates["expected"].value)
    ('shops', 500)
    """
    path = Path(model_file)
    document = read_model(path)
    if out is not None:
        check_folder(Path(out))
    analysis = analyse(document, path.parent, seed)
    if out is not None:
        write_output(analysis, Path(out))
    warn(analysis.warnings)
    return Result.of(analysis)


def write_output(analysis: Analysis, folder: Path, *, with_model: bool = False) -> list[str]:
    """Returns what the user should be told."""
    from bayesact.report.html import render_report  # Matplotlib takes time to load

    announce("Writing the report")
    model_text, results = analysis.document.text, analysis.to_json()
    texts = {"report.html": render_report(analysis)} | ({"model.toml": model_text} if with_model else {})
    texts |= {f"{name}.csv": as_csv(table) for name, table in analysis.tables.items()}
    fits = {
        f"fits/{_file_name(name)}": fit_bytes(fit, stored_forms(), model_file=model_text)
        for name, fit in analysis.new_fits.items()
    }
    files = {name: text.encode(errors="replace") for name, text in texts.items()}
    files |= {"results.xlsx": as_workbook(analysis), "results.json": results.encode()}
    notes = publish(folder, fits | files, analysis.context.inputs)
    return [*notes, f"Written to {folder}: {', '.join([*files, *['fits/'] * bool(fits)])}"]


def _file_name(section: str) -> str:
    """A name that came from the data may hold any character, and be of any length."""
    name = re.sub(r"[^\w -]", lambda found: f"%{ord(found[0]):02X}", section)
    return f"{name}.nc" if len(name) <= 60 else f"{name[:50]} {zlib.crc32(name.encode()):08x}.nc"
