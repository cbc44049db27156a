"""Long steps announce themselves here; whoever wants to show progress listens."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar

from bayesact.numerics.threads import holding

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("progress", default=None)


def announce(step: str) -> None:
    if listener := _listener.get():
        listener(step)


def listening(listener: Callable[[str], None]) -> AbstractContextManager[None]:
    return holding(_listener, listener)


def unannounced() -> AbstractContextManager[None]:
    """For the many small steps within one that has been announced."""
    return holding(_listener, None)
