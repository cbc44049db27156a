"""A dry run does all that checks the input, and stops wherever a fit would begin."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Protocol

from bayesact.numerics.arrays import Array


class RowAccount(Protocol):
    """What a dry run reports of each table that a fit has read."""

    subject: str
    left_out: dict[str, int]
    warnings: list[str]
    used: Array


_ledgers: ContextVar[list[RowAccount] | None] = ContextVar("dry run", default=None)


class FitWouldBegin(BaseException):
    """No error, so that no handler of errors takes it."""


@contextmanager
def dry_run() -> Iterator[list[RowAccount]]:
    """Gives the accounts of rows that the fits keep."""
    ledgers: list[RowAccount] = []
    token = _ledgers.set(ledgers)
    try:
        yield ledgers
    finally:
        _ledgers.reset(token)


def begin_fit() -> None:
    if _ledgers.get() is not None:
        raise FitWouldBegin


def note_ledger(ledger: RowAccount) -> None:
    if (ledgers := _ledgers.get()) is not None:
        ledgers.append(ledger)


def each_fit[T](fits: Iterable[Callable[[], T]]) -> list[T]:
    """A dry run checks them all before it stops."""
    listed, found = list(fits), []
    for fit in listed:
        with suppress(FitWouldBegin):
            found.append(fit())
    if len(found) < len(listed):
        raise FitWouldBegin
    return found
