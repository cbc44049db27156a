"""Which rows of a listing a saved fit describes, found again from the columns and thresholds that it was made with."""

import re
from collections.abc import Mapping
from typing import Any

from bayesact.analysis.run_context import Source, column
from bayesact.errors import InputError
from bayesact.inference.joint.part_rows import read_parts
from bayesact.inference.results.provenance import Traced
from bayesact.inference.severity.claims import record_claims
from bayesact.inference.severity.listed_claims import Listed


def _with_columns(settings: Mapping[str, Any], keys: tuple[str, ...], source: Source) -> dict[str, Any]:
    """A fit's provenance has a column's length and name in place of its values."""
    found = {key: settings.get(key) for key in keys}
    for key, value in found.items():
        if isinstance(value, str) and (described := re.fullmatch(r"[\d,]+ values(?: of (.*))?", value, re.DOTALL)):
            if described[1] is None:
                raise InputError("The column had no name.")
            found[key] = column(source, "flags" if key == "censored" else "numbers", described[1])
    return found


def listed_again(fit: Traced, source: Source) -> tuple[Listed, dict[str, int]] | None:
    """With the rows left out for each reason. None where the file lacks those columns."""
    origin = fit.provenance
    settings = origin.get("settings", {})
    try:
        if origin.get("function") == "fit_severity":
            given = _with_columns(settings, ("amounts", "threshold", "bin_upper", "weights"), source)
            families = settings["family"] if isinstance(settings["family"], list) else [settings["family"]]
            unused: Any = dict.fromkeys(("limit", "censored", "date", "as_of"))
            recorded = record_claims(**given, **unused, signed=set(families) <= {"normal", "student_t"})
            return recorded.listed, recorded.ledger.left_out
        if origin.get("function") == "fit_joint":
            keys = ("column", "family", "threshold", "limit", "bin_upper", "censored")
            stated = {k: one if isinstance(one, Mapping) else {"column": one} for k, one in settings["parts"].items()}
            parts = {name: _with_columns(one, keys, source) for name, one in stated.items()}
            rows = read_parts(parts, settings.get("total_threshold"))
            return Listed.of(rows.countable, rows.ledger.index), rows.ledger.left_out
    except (InputError, AttributeError):
        pass
    return None
