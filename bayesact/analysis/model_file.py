"""Reading a model file, with every complaint put in the user's words."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from bayesact.analysis.kinds import KINDS
from bayesact.analysis.kinds.base import ModelFile, kind_named
from bayesact.analysis.sweep import Sweep, read_sweep
from bayesact.errors import InputError, located
from bayesact.numerics.types import Options
from bayesact.tables import read_text

_TYPES = {
    "string_type": "text in quotes",
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
    "date_type": "a date",
    "datetime_type": "a date",
}


@dataclass(frozen=True)
class Document:
    """A model file as it was read."""

    name: str
    text: str
    model: ModelFile
    sweep: Sweep | None = None
    warnings: tuple[str, ...] = ()  # about how it was read


def read_model(path: Path) -> Document:
    text, raw = read_text(path), path.read_bytes()
    # A few words are too little to tell one code page from another.
    guessed = b"\0" not in raw and raw.decode(errors="ignore").encode() != raw
    warning = f"{path.name} is not UTF-8, so its accented or non-Latin letters may be misread. Save it as UTF-8."
    try:
        return replace(parse_model(text, path.name), warnings=(warning,) * guessed)
    except InputError as error:
        raise InputError(f"{error} {warning}" if guessed else str(error)) from None


def parse_toml(text: str, name: str) -> Options:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name} has brackets nested too deeply. Check them.") from None
    except ValueError as error:
        raise InputError(f"{name} is not valid TOML: {error}. {_toml_hint(text, name, str(error))}") from None


def parse_model(text: str, name: str) -> Document:
    content = dict(parse_toml(text, name))
    sweep = content.pop("sweep", None)
    with located(f"{name}:"):
        model = validated(content)
        if sweep is not None and model.batch:
            raise InputError("[sweep] and [batch] cannot be combined. Remove one.")
        with located("[sweep]"):
            return Document(name, text, model, None if sweep is None else read_sweep(sweep, content, validated))


def validated(content: Options) -> ModelFile:
    kind = kind_named(name := content.get("model", ModelFile.model_fields["model"].default))
    for key in (key for key in content if key not in kind.own_keys()):
        if others := [f'model = "{other}"' for other in KINDS if key in kind_named(other).own_keys()]:
            raise InputError(f"'{key}' is no key of the {name} model. It needs {' or '.join(others)}.")
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        raise InputError(_explain(error.errors(), content, kind)) from None


def _toml_hint(text: str, name: str, message: str) -> str:
    if Path(name).suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".parquet"):
        return "For a data file, use 'bayesact price'."
    if any(mark in text for mark in "\u201c\u201d\u2018\u2019"):
        return 'Replace curly quotation marks with straight ones (").'
    if "\u00a0" in text:
        return "The file holds no-break spaces, which come from pasting. Replace them with plain spaces."
    if "\\" in text and ("scape" in message or "hex" in message):
        return "In a path, write / for each backslash."
    return "Text goes in straight quotes; numbers take a decimal point, with no thousands marks or % sign."


def _table_name(location: Sequence[str | int]) -> str:
    """Such as [parts.loss], or [groups.0.severity] for the first of a list."""
    return f"[{'.'.join(map(str, location))}]"


def _depth(location: Sequence[str | int], content: object) -> int:
    """How many steps of an error's location are the file's own keys, before pydantic's names of types."""
    steps = dict(enumerate(content)) if isinstance(content, list) else content
    if not location or not isinstance(steps, dict) or location[0] not in steps:
        return 0
    return 1 + _depth(location[1:], steps[location[0]])


def _explain(errors: list[ErrorDetails], content: Options, kind: type[ModelFile]) -> str:
    first, cause, given = errors[0], errors[0]["type"], errors[0]["input"]
    if cause == "value_error":
        return f"{_table_name(first['loc'])} " * bool(first["loc"]) + str(first["ctx"]["error"])
    *tables, key = location = first["loc"][: _depth(first["loc"], content) + (cause == "missing")]
    is_table = not tables and key in kind.table_keys()
    place = f"{_table_name(tables)} " * bool(tables) + f"'{key}'"
    if is_table or isinstance(key, int):
        place = _table_name(location)
    if cause == "missing":
        return f"{'The table ' * is_table}{place} is missing. Add it."
    if is_table and cause == "list_type":
        return f"{place} is a list of tables. Head each with [[{key}]]."
    if is_table:
        return f"{place} must be a table with at least one key, not {given!r}."
    same_key = [error["type"] for error in errors if error["loc"][: len(location)] == location]
    if wanted := dict.fromkeys(_TYPES[one] for one in same_key if one in _TYPES):
        is_amounts = first.get("ctx", {}).get("class_name") in ("AmountsSection", "SeveritySection")
        hint = f' For one amount, write {{ family = "constant", value = {given!r} }}.' * is_amounts
        return f"{place} must be {' or '.join(wanted)}, not {given!r}.{hint}"
    return f"{place}: {first['msg'].replace('Input', 'it')}, not {given!r}."
