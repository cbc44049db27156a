"""A rehearsal runs all that checks the input, and stops wherever a fit would begin."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

_ledgers: ContextVar[list[Any] | None] = ContextVar("rehearsal", default=None)


class FitWouldBegin(BaseException):
    """No error, so that no handler of errors takes it."""


@contextmanager
def dry_run() -> Iterator[list[Any]]:
    """Gives the accounts of rows that the fits keep."""
    ledgers: list[Any] = []
    token = _ledgers.set(ledgers)
    try:
        yield ledgers
    finally:
        _ledgers.reset(token)


def begin_fit() -> None:
    if _ledgers.get() is not None:
        raise FitWouldBegin


def note_ledger(ledger: Any) -> None:
    if (ledgers := _ledgers.get()) is not None:
        ledgers.append(ledger)


def each_fit[T](fits: Iterable[Callable[[], T]]) -> list[T]:
    """A rehearsal checks them all before it stops."""
    listed, found = list(fits), []
    for fit in listed:
        with suppress(FitWouldBegin):
            found.append(fit())
    if len(found) < len(listed):
        raise FitWouldBegin
    return found
