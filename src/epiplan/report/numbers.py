"""Numbers as they are shown."""

import math


def figure(value: float, digits: int = 4) -> str:
    """A number to a few significant digits, and never fewer than its whole part has."""
    if not math.isfinite(value):
        return "undefined"
    if value and not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    places = max(digits - 1 - math.floor(math.log10(abs(value) or 1)), 0)
    text = f"{value + 0.0:,.{places}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def rounded(value: float, up: bool, digits: int = 4) -> float:
    """To a few significant digits, in one direction, so that what is said of the number stays true."""
    unit = 10.0 ** (math.floor(math.log10(abs(value) or 1)) - digits + 1)
    return (math.ceil(value / unit) if up else math.floor(value / unit)) * unit
