"""Users' files and values in, checked columns out."""

from bayesact.tables.files.loading import load_table, read_table
from bayesact.tables.files.text import read_text
from bayesact.tables.messages import name_rows
from bayesact.tables.period_labels import period_months
from bayesact.tables.table import Table
from bayesact.tables.values import as_flags, as_numbers, as_times

__all__ = [
    "Table",
    "as_flags",
    "as_numbers",
    "as_times",
    "load_table",
    "name_rows",
    "period_months",
    "read_table",
    "read_text",
]
