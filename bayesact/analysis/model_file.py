"""Reading a model file, with every complaint put in the user's words."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bayesact.analysis.kinds.base import ModelFile
from bayesact.analysis.kinds.collective import CollectiveFile
from bayesact.analysis.kinds.company import CompanyFile
from bayesact.analysis.kinds.credibility import CredibilityFile
from bayesact.analysis.kinds.crop import CropFile
from bayesact.analysis.kinds.individual import IndividualFile
from bayesact.analysis.kinds.joint import JointFile
from bayesact.analysis.kinds.property import PropertyFile
from bayesact.analysis.kinds.tariff import TariffFile
from bayesact.analysis.kinds.triangle import TriangleFile
from bayesact.analysis.sections.sweep import read_sweep
from bayesact.errors import InputError, check_choice, located
from bayesact.risks.company.risk import MOST_LINES
from bayesact.tables import read_text

MODELS: dict[str, type[ModelFile]] = {
    "collective": CollectiveFile,
    "joint": JointFile,
    "individual": IndividualFile,
    "property": PropertyFile,
    "crop": CropFile,
    "triangle": TriangleFile,
    "tariff": TariffFile,
    "credibility": CredibilityFile,
    "company": CompanyFile,
}
_PLAIN_KEYS = (
    "title",
    "money",
    "model",
    "seed",
    "interval",
    "assumed_limit",
    "total_threshold",
    "class_column",
    "year",
    "unit",
    "next_year",
    "formula",
    "exposure",
    "fit",
)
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


def read_content(path: Path) -> dict[str, Any]:
    return _content(read_text(path), path.name)


def _content(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name} has brackets nested too deeply. Check them.") from None
    except ValueError as error:
        raise InputError(f"{name} is not valid TOML: {error}. {_toml_hint(text, name, str(error))}") from None


def parse_model(text: str, name: str) -> ModelFile:
    content = _content(text, name)
    with located(f"{name}:"):
        sweep = content.pop("sweep", None)
        model = validated(content)
        if sweep is not None and model.batch:
            raise InputError("[sweep] and [batch] cannot be combined. Remove one.")
        if sweep is not None:
            with located("[sweep]"):
                model._sweep = read_sweep(sweep, content, validated)
    return model


def validated(content: dict[str, Any]) -> ModelFile:
    kind = MODELS[check_choice("model", content.get("model", "collective"), MODELS)]
    for key in content.keys() - set(kind.own_keys()):
        if others := [f'model = "{name}"' for name, other in MODELS.items() if key in other.own_keys()]:
            raise InputError(
                f"'{key}' is no key of the {content.get('model', 'collective')} model. It needs {' or '.join(others)}."
            )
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


def _depth(location: Sequence[Any], content: Any) -> int:
    """How many steps of an error's location are the file's own keys, before pydantic's names of types."""
    for depth, part in enumerate(location):
        try:
            content = content[part]
        except (KeyError, IndexError, TypeError):
            return depth
    return len(location)


def _explain(errors: list[Any], content: dict[str, Any], kind: type[ModelFile]) -> str:
    first = errors[0]
    if first["type"] == "value_error":
        return f"{_table_name(first['loc'])} " * bool(first["loc"]) + str(first["ctx"]["error"])
    *tables, key = location = first["loc"][: _depth(first["loc"], content) + (first["type"] == "missing")]
    is_table = not tables and key in kind.own_keys() and key not in _PLAIN_KEYS
    place = (
        _table_name(location)
        if is_table or isinstance(key, int)
        else f"{_table_name(tables)} " * bool(tables) + f"'{key}'"
    )
    if first["type"] == "missing":
        return f"{'The table ' * is_table}{place} is missing. Add it."
    if is_table and first["type"] == "list_type":
        return f"{place} is a list of tables. Head each with [[{key}]]."
    if key == "lines" and first["type"] in ("too_short", "too_long"):
        return f"A company needs from 2 to {MOST_LINES} tables such as [lines.fire], not {len(first['input'])}."
    if is_table:
        return f"{place} must be a table with at least one key, not {first['input']!r}."
    same_key = [error for error in errors if error["loc"][: len(location)] == location]
    if kinds := dict.fromkeys(_KINDS[error["type"]] for error in same_key if error["type"] in _KINDS):
        one = f' For one amount, write {{ family = "constant", value = {first["input"]!r} }}.'
        hint = one * (key in ("severity", "damage", "indemnity", "sum_insured") and "a table" in kinds)
        return f"{place} must be {' or '.join(kinds)}, not {first['input']!r}.{hint}"
    return f"{place}: {first['msg'].replace('Input', 'it')}, not {first['input']!r}."
