"""Types for what crosses the package's edge: users' columns, a model file's options, and JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

# What the json module reads or writes. Build results with it; read fields back through a typed record instead.
type Json = bool | int | float | str | Sequence[Json] | Mapping[str, Json] | None
type JsonTable = dict[str, Json]

# A column as users pass it: a list, an array, or a pandas or Polars series, of numbers, dates or text.
type ColumnLike = ArrayLike | Sequence[object]

# Keys and values straight from TOML or from a user's dict, on their way to the function that checks them by `**`.
# Only for that journey: whatever bayesact itself computes has a real type.
type Options = Mapping[str, Any]
