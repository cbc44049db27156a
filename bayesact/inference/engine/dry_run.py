"""A dry run does all that checks the input, and stops wherever a fit would begin."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from bayesact.inference.inputs.columns import Ledger, dry_run_ledgers


class FitWouldBegin(BaseException):
    """No error, so that no handler of errors takes it."""


@contextmanager
def dry_run() -> Iterator[list[Ledger]]:
    """Gives the accounts of rows that the fits keep."""
    ledgers: list[Ledger] = []
    token = dry_run_ledgers.set(ledgers)
    try:
        yield ledgers
    finally:
        dry_run_ledgers.reset(token)


def begin_fit() -> None:
    if dry_run_ledgers.get() is not None:
        raise FitWouldBegin


def each_fit[T](fits: Iterable[Callable[[], T]]) -> list[T]:
    """A dry run checks them all before it stops."""
    listed, found = list(fits), []
    for fit in listed:
        with suppress(FitWouldBegin):
            found.append(fit())
    if len(found) < len(listed):
        raise FitWouldBegin
    return found
