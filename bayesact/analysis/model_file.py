"""Reading a model file, with every complaint put in the user's words."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bayesact.analysis.schema import ModelFile
from bayesact.errors import InputError
from bayesact.tables import read_text

_SECTIONS = ("data", "severity", "arrivals", "cover", "simulation", "estimates")
_KINDS = {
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


def read_model(path: Path) -> tuple[ModelFile, str]:
    text = read_text(path)
    raw = path.read_bytes()
    # A few words are too little to tell one code page from another.
    guessed = b"\0" not in raw and raw.decode(errors="ignore").encode() != raw
    doubt = f"{path.name} is not UTF-8, so its accented or non-Latin letters may be misread. Save it as UTF-8."
    try:
        model = parse_model(text, path.name)
    except InputError as error:
        raise InputError(f"{error} {doubt}" if guessed else str(error)) from None
    model._doubts = (doubt,) * guessed
    return model, text


def parse_model(text: str, name: str) -> ModelFile:
    try:
        return ModelFile.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name} is not valid TOML: {error}. {_toml_hint(text, name, str(error))}") from None
    except ValidationError as error:
        raise InputError(f"{name}: {_explain(error.errors())}") from None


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


def _explain(errors: list[Any]) -> str:
    first = errors[0]
    location = [str(part) for part in first["loc"]]
    depth = next((i for i, part in enumerate(location) if part not in _SECTIONS), len(location))
    if first["type"] == "value_error":
        return f"[{'.'.join(location)}] {first['ctx']['error']}" if location else str(first["ctx"]["error"])
    if depth == len(location):
        table = f"[{'.'.join(location)}]"
        if first["type"] == "missing":
            return f"The table {table} is missing. Add it."
        return f"{table} must be a table with at least one key, not {first['input']!r}."
    place = f"[{'.'.join(location[:depth])}] " * (depth > 0) + f"'{location[depth]}'"
    if first["type"] == "missing":
        return f"{place} is missing. Add it."
    same_key = [error for error in errors if error["loc"][: depth + 1] == first["loc"][: depth + 1]]
    if kinds := dict.fromkeys(_KINDS[error["type"]] for error in same_key if error["type"] in _KINDS):
        return f"{place} must be {' or '.join(kinds)}, not {first['input']!r}."
    return f"{place}: {first['msg'].replace('Input', 'it')}, not {first['input']!r}."
