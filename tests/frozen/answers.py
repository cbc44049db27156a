"""The frozen answers: how they are flattened, stored and compared. `record.py` writes them.

An answer is a flat dict. In the files, each key holds one of:

    value                          it must be the same
    [value]                        it has no known error, so only BAYESACT_FROZEN_EXACT=1 compares it
    [value, centre, tolerance]     it must be within the tolerance of the centre; or in that mode, the value
"""

import contextlib
import dataclasses
import functools
import inspect
import json
import math
import os
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from frozen import program

import bayesact as ba

FOLDER = Path(__file__).parent / "answers"
EXACT = os.environ.get("BAYESACT_FROZEN_EXACT") == "1"
KNOWN_TOLERANCE, EXACT_TOLERANCE = 1e-9, 1e-6
FIGURES = ("value", "median", "lower", "upper", "mc_error", "infinite_share")


def flatten(found, key=""):
    """Plain JSON, by dotted keys. A long array or table keeps its size, its ends and its sum."""
    if isinstance(found, ba.Estimate):
        plain = [{"value": one.value, "error": one.error, "ours": one.ours} for one in found.plain]
        for one, kept in zip(found.plain, plain, strict=True):
            kept["worded"] = all(isinstance(text, str) for text in (one.method, one.footing, *one.reasons))
        found = {name: getattr(found, name) for name in FIGURES} | {
            "details": dict(found.details),
            "plain": dict(enumerate(plain)),
            "usable": found.usable,
            "doubts": len(found.warnings),
        }
    elif isinstance(found, pd.DataFrame):
        rows = sorted({0, len(found) // 2, len(found) - 1}) if len(found) > 4 else range(len(found))
        kept = {row: {"index": str(found.index[row])} | found.iloc[row].to_dict() for row in rows}
        found = {"columns": " ".join(map(str, found)), "rows": len(found)} | kept
    elif dataclasses.is_dataclass(found):
        found = {field.name: getattr(found, field.name) for field in dataclasses.fields(found) if field.name[0] != "_"}
    elif isinstance(found, np.ndarray | pd.Series):
        values = np.asarray(found).ravel()
        kept = {"first": values[0], "last": values[-1], "sum": values.sum()} if values.size > 4 else enumerate(values)
        found = {"shape": str(found.shape)} | dict(kept)
    elif isinstance(found, list | tuple):
        found = dict(enumerate(found))
    if isinstance(found, Mapping):
        named = ((f"{key}.{name}" if key else str(name), one) for name, one in found.items() if name != "note")
        return {inner: value for name, one in named for inner, value in flatten(one, name).items()}
    found = found.item() if isinstance(found, np.generic) else found
    if isinstance(found, pd.Timestamp) or (isinstance(found, float) and not math.isfinite(found)):
        return {key: str(found)}
    assert found is None or isinstance(found, str | int | float), f"{key} is a {type(found)}"
    return {key: found}


class Watched:
    """Stands for `bayesact` in the program, and notes each name that is used and each argument that is passed."""

    def __init__(self):
        self.used = {}

    def __getattr__(self, name):
        assert name in ba.__all__, f"{name} is not public"
        public, passed = getattr(ba, name), self.used.setdefault(name, set())
        if isinstance(public, type) and issubclass(public, Exception):
            return public

        def call(*arguments, **keywords):
            passed.update(inspect.signature(public).bind(*arguments, **keywords).arguments)
            return public(*arguments, **keywords)

        return call


def is_fitted(name):
    return name.split("-")[1] == "fitted"


def run(name, seed=0):
    """A case's flat answer, and the public names and arguments that it used."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        mock.patch.object(program, "ba", Watched()) as watched,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", ba.BayesactWarning)
        answer = flatten(program.CASES[name](*[seed] * is_fitted(name)))
    return answer, {public: " ".join(sorted(passed)) for public, passed in sorted(watched.used.items())}


@functools.cache
def stored(subject):
    return json.loads((FOLDER / f"{subject}.json").read_text(encoding="utf-8"))


def is_number(value):
    return isinstance(value, int | float) and not isinstance(value, bool)


def rounding(key, frozen, relative):
    """How far rounding may move a number. An error is a gap between near values, and has their rounding."""

    def size(name):
        value = frozen.get(name)
        value = value[0] if isinstance(value, list) else value
        return abs(value) if is_number(value) else 0

    whole = size(key.removesuffix("mc_error") + "value") if key.endswith("mc_error") else 0
    return relative * max(size(key), whole) + 1e-13


def differences(answer, frozen, fitted, exact=EXACT):
    """A line for each key that differs."""
    lines = []
    for key, entry in frozen.items():
        value, *within = entry if isinstance(entry, list) else [entry]
        tolerance = rounding(key, frozen, EXACT_TOLERANCE if fitted else KNOWN_TOLERANCE)
        if isinstance(entry, list) and not exact:
            if not within:
                continue
            value, tolerance = within[0], max(within[1], tolerance)
        found = answer.get(key, "(missing)")
        if is_number(found) and is_number(value):
            if abs(found - value) > tolerance:
                lines.append(f"{key}: {found!r}, but frozen as {value!r} ± {tolerance:.2g}")
        elif found != value or type(found) is not type(value):
            lines.append(f"{key}: {found!r}, but frozen as {value!r}")
    if exact or not fitted:
        lines += [f"{key}: {answer[key]!r} is new" for key in answer if key not in frozen]
    return lines


def check(name, answer, frozen, fitted):
    if lines := differences(answer, frozen, fitted):
        raise AssertionError("\n  ".join([f"{name} differs from its frozen answer in {len(lines)} keys:", *lines[:40]]))
