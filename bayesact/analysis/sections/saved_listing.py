"""Which rows of a listing a saved fit describes, found again from the columns and thresholds that it was made with."""

import re
from collections.abc import Mapping

from bayesact.analysis.sections.data import Column, Source
from bayesact.errors import InputError
from bayesact.inference.joint.part_rows import read_parts
from bayesact.inference.results.provenance import Traced
from bayesact.inference.severity.claims import is_signed, record_claims
from bayesact.inference.severity.listed_claims import Listed
from bayesact.numerics.types import Options

type Picked = tuple[Listed, dict[str, int]]  # with the rows left out, by reason


def _with_columns(settings: Options, keys: tuple[str, ...], source: Source) -> Options:
    """A fit's provenance has a column's length and name in place of its values."""
    found = {key: settings.get(key) for key in keys}
    for key, value in found.items():
        if isinstance(value, str) and (described := re.fullmatch(r"[\d,]+ values(?: of (.*))?", value, re.DOTALL)):
            if described[1] is None:
                raise InputError("The column had no name.")
            found[key] = (Column.FLAGS if key == "censored" else Column.NUMBERS).read(source, described[1])
    return found


def listed_again(fit: Traced, source: Source) -> Picked | None:
    """None where the file lacks those columns."""
    origin = fit.call_record
    settings: Options = origin.get("settings", {})
    try:
        if origin.get("function") == "fit_severity":
            given = _with_columns(settings, ("amounts", "threshold", "bin_upper", "weights"), source)
            recorded = record_claims(**given, signed=is_signed(settings["family"]))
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
