"""The error and the warning that bayesact raises, and the checks that every layer shares."""

import difflib
import html
import math
import numbers
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """The data, the model or an argument cannot be used. The message names the cause and the remedy.

    It is a `ValueError`. On the command line it ends the run with status 2.

    Examples
    --------
    >>> import bayesact as ba
    >>> try:
    ...     ba.distribution("gamma", shape=-1, scale=100)
    ... except ba.InputError as error:
    ...     print(error)
    The gamma distribution: 'shape' must be finite and greater than 0, not -1.
    """


class BayesactWarning(UserWarning):
    """A result stands, but its reader should know something about it.

    Fits and estimates also keep the texts, as their `warnings`. Python's `warnings` module silences these, or turns
    them into errors.

    Examples
    --------
    >>> import bayesact as ba
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always", category=ba.BayesactWarning) as caught:
    ...     in_order = ba.distribution("exponential", mean=list(range(1, 201)))
    >>> print(caught[0].message)
    The exponential distribution: 'mean' has draws that are not in random order, which biases the answers. ...
    """


def warn(messages: Iterable[str]) -> None:
    """Issue each message as a warning that points at the caller's own code."""
    for message in messages:
        warnings.warn(message, BayesactWarning, skip_file_prefixes=(_PACKAGE,))


def silenced() -> warnings.catch_warnings:
    """Within this, no warning is issued. Fits and estimates still keep the texts."""
    return warnings.catch_warnings(action="ignore", category=BayesactWarning)


def warnings_as_html(messages: Iterable[str]) -> str:
    """Warnings in HTML, to go under a table in Jupyter."""
    return "".join(f"<p><b>Warning:</b> {html.escape(message)}</p>" for message in messages)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place in front of the message of any input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place} {error}") from None


def printable(text: str) -> str:
    """Text from a user's file must not steer the terminal, nor turn the line round."""
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", "\ufffd", text)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence with the nearest known name, or nothing if none is near."""
    by_lower_case = {str(option).lower(): str(option) for option in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    return f"Did you mean '{by_lower_case[nearest[0]]}'? " if nearest else ""


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, and all of them."""
    options = {str(option).lower(): str(option) for option in known}.values()
    return f"{did_you_mean(name, options)}Choose from: {', '.join(options)}."


def check_choice[T: str](what: str, value: object, known: Iterable[T]) -> T:
    """The known name that the value equals. Known names that are literals give that literal type."""
    options = list(known)
    if not isinstance(value, str) or value not in options:
        raise InputError(f"Unknown {what} {value!r}. {suggest(str(value), options)}")
    return next(option for option in options if option == value)


def check_number(what: str, value: object, *, above: float | None = None, least: float | None = None) -> float:
    """A finite number that is greater than `above` and no less than `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not -1e308 < value < 1e308:  # type: ignore[operator]
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    number = float(value)
    if above is not None and number <= above:
        raise InputError(f"{what} must be greater than {above:g}, not {number:g}.")
    if least is not None and number < least:
        raise InputError(f"{what} must be {least:g} or more, not {number:g}.")
    return number


def check_whole(what: str, value: object, *, least: int, most: float = math.inf) -> int:
    number = check_number(what, value, least=least)
    if number > most:
        raise InputError(f"{what} is {number:.3g}, past the limit of {most:,.0f}. Ask for fewer.")
    if number != int(number):
        raise InputError(f"{what} must be a whole number, not {number:g}.")
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def check_level(what: str, value: object) -> float:
    """A probability strictly between 0 and 1."""
    level = check_number(what, value)
    if not 0 < level < 1:
        hint = f" For {level:g}%, write {level / 100:g}." if 1 < level < 100 else ""
        raise InputError(f"{what} must lie strictly between 0 and 1, not {level:g}.{hint}")
    return level
