"""Numbers as text, with no more digits than their error supports."""

import math


def figure(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "–"
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits - 1}e}")
    size = math.floor(math.log10(abs(rounded)))
    return f"{rounded:,.{max(digits - 1 - size, 0)}f}" if -5 < size < 15 else f"{rounded:.{digits - 1}e}"


def digits_beside(number: float, value: float, error: float | None) -> int:
    """For a median or an interval's end: no more digits than the value gets, and none finer than its error."""
    return min(supported_digits(value, error), supported_digits(number, error))


def supported_digits(value: float, error: float | None) -> int:
    """Down to the place of the error's first digit."""
    most = 6 if abs(value) > 1e-4 else 3
    if not value or not error:
        return most
    return max(2, min(most, math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1))
