"""Numbers and names within sentences."""

from collections.abc import Sequence

import xarray as xr

from .._results.reading import pretty_units


def _decimals(value: float, digits: int) -> int:
    """How many decimals show so many digits of a number."""
    return digits - 1 - int(f"{value:.{digits - 1}e}".partition("e")[2] or 0)


def _written(value: float, decimals: int) -> str:
    if not -6 < decimals < 8:
        return f"{value:z.2g}"
    return f"{round(value, decimals):z.{max(decimals, 0)}f}"


def _with_units(number: str, array: xr.DataArray | None) -> str:
    return number if array is None else f"{number} {pretty_units(array)}".rstrip()


def amount(value: float, array: xr.DataArray | None = None) -> str:
    """A number to two digits, in the units of an array."""
    return _with_units(_written(value, _decimals(value, 2) if value else 0), array)


def amount_with_interval(
    value: float, lower: float, upper: float, array: xr.DataArray | None = None
) -> str:
    """A number and any interval, with the same decimals: three digits, or two of a wide one."""
    if not upper > lower:
        return amount(value, array)
    largest = max(abs(lower), abs(upper))
    decimals = min(_decimals(largest, 3), _decimals((upper - lower) / 2, 2))
    middle, first, last = (_written(each, decimals) for each in (value, lower, upper))
    return _with_units(middle, array) + ("" if first == last else f" ({first} to {last})")


def percent(share: float) -> str:
    """A share to two digits."""
    return f"{amount(100 * share).removesuffix('.0')}%"


def listed(names: Sequence[str]) -> str:
    """Names with commas, and "and" before the last."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def named_or_counted(names: Sequence[str], noun: str, most: int = 5) -> str:
    """A few names, or else their number and a noun such as "others"."""
    return listed(names) if len(names) <= most else f"{len(names)} {noun}"
