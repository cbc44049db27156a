"""A table for the terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from bayesact.errors import printable


def text_table(headings: Sequence[str], rows: Iterable[Sequence[str]], caption: str = "") -> Table:
    """The first column names the rows. No text is read as markup."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, caption=caption)
    for index, heading in enumerate(headings):
        table.add_column(Text(printable(heading)), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table
