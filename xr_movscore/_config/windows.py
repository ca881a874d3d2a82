"""One record for each kind of window, read by the parser, metadata, kernels and command."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .compiled import Extent
from .messages import advise
from .types import Array, Integers, is_integer

MOST_LAGS = 5  # of the pairs of years in a divergence


@dataclass(frozen=True)
class Seasonal:
    r"""Seasonal windows: the sample of a time step is the same days in other years.

    Each other year gives a *block* of model values around the step's month and day. Weather
    persists within a block, but years are independent. So the spread is estimated only from the
    set :math:`P` of pairs of values from different blocks:

    .. math:: \mathrm{CRPS} = \frac{1}{n} \sum_i |x_i - y|
              - \frac{1}{2 |P|} \sum_{(i,j) \in P} |x_i - x_j|, \qquad
              \mathrm{SE} = \frac{1}{|P|} \sum_{(i,j) \in P} (x_i - y)(x_j - y)

    The years are the nearest that hold observations, and the earlier of two comes first. 28
    February stands in for a 29th that a year lacks.

    ``window="seasonal"`` is ``Seasonal()``. Where the years persist too, as in the ocean, `gap`
    keeps years that are close from counting as independent. A ``divergence`` pairs the step with
    the years just beyond the gap, which it takes to be at least a tenth of the record.

    Parameters
    ----------
    days : odd int from 1 to 91, default 11
        The length of a block. For monthly and annual data, a block is always one step.
    years : int of at least 2, or None, default 10
        How many of the nearest years to pool. None pools all.
    gap : int, default 0
        Pool only years that are more than this many from the step's own, and pair only years that
        are more than this many apart. ``evaluate`` gives ``advised_gap``.

    Examples
    --------
    >>> import xarray as xr
    >>> years = xr.date_range("2001", periods=3, freq="YS")
    >>> obs = xr.DataArray([1.0, 2.0, 5.0], coords={"time": years})
    >>> obs.movscore.crps(obs, Seasonal(years=None)).values
    array([1., 0., 3.])
    >>> str(Seasonal(31, 4))
    'seasonal-31-4'
    >>> str(Seasonal(gap=2))
    'seasonal-11-10-2'
    """

    days: int = 11
    years: int | None = 10
    gap: int = 0

    def __post_init__(self) -> None:
        if not is_integer(self.days) or self.days not in range(1, 92, 2):
            raise ValueError(f"days must be an odd integer from 1 to 91, not {self.days!r}.")
        if self.years is not None and not (is_integer(self.years) and self.years >= 2):
            raise ValueError(
                "years must be an integer of at least 2 (the spread needs two years), or None for "
                f"all, not {self.years!r}."
            )

        if not (is_integer(self.gap) and self.gap >= 0):
            raise ValueError(f"gap must be a number of years, 0 or more, not {self.gap!r}.")

    def __str__(self) -> str:
        label = f"seasonal-{self.days}-{self.years or 'all'}"
        if self.gap:
            label += f"-{self.gap}"
        return "seasonal" if self == Seasonal() else label


def least_gap(years: Any) -> Any:
    """The gap that a divergence leaves in a record of this length, whatever its window."""
    return years // 10


def paired_lags(seasonal: Seasonal, years: int) -> range:
    """How many years apart the pairs of a divergence are, in a record of this length.

    The gap costs nothing for a steady error, and spares most records a second call. The lags stay
    short, since over long ones an error of the trend would change its sign.
    """
    gap = max(seasonal.gap, least_gap(years))
    count = min(MOST_LAGS, ((seasonal.years or years) + 1) // 2, (years + 2) // 6, years // 3 - gap)
    return range(gap + 1, gap + 1 + max(count, 1))


def seasonal_option(seasonal: Seasonal) -> str:
    """How a user asks for these windows."""
    changed = (f"{n}={v}" for n, v in vars(seasonal).items() if v != getattr(Seasonal, n))
    return advise(f"window=Seasonal({', '.join(changed)})", f"--window {seasonal}")


@dataclass(frozen=True, eq=False)
class YearTable:
    """A time axis with one row for each calendar year, in which equal dates share a column.

    A block is `width` neighbouring columns. Where the years fall out of step, as on 29 February,
    the table repeats some columns and begins anew.
    """

    steps: Integers  # the index on the time axis, or -1
    is_scored: Array  # whether the middle of the block that begins here is a step to be scored
    width: int


@dataclass(frozen=True)
class Window:
    """A kind of window."""

    label: str  # in arguments, coordinates and file names
    title: str  # in tables and figures
    extent: Extent
    width: int = 1  # for a fixed extent
    seasonal: Seasonal | None = None
    table: YearTable | None = field(default=None, compare=False)  # once the time axis is known

    @property
    def needs_changepoints(self) -> bool:
        """Whether the observations must be searched for changepoints first."""
        return self.extent in (Extent.SEGMENT, Extent.MEDIAN_SEGMENT, Extent.INTERPOLATED)

    @property
    def is_disjoint(self) -> bool:
        """Whether all time steps in a window have that same window."""
        return self.extent in (Extent.SEGMENT, Extent.SERIES)

    @property
    def attribute(self) -> str | int:
        """The label as results store it, where a width is a number."""
        return int(self.label) if self.label.isdigit() else self.label


def seasonal_window(seasonal: Seasonal) -> Window:
    """The record of seasonal windows with these settings."""
    title = "seasonal windows"
    if replace(seasonal, gap=0) != Seasonal():
        title += f" of {seasonal.days} days in {seasonal.years or 'all'} years"
    if seasonal.gap:
        title += f" with a {seasonal.gap}-year gap"
    return Window(str(seasonal), title, Extent.OTHER_YEARS, seasonal=seasonal)


WINDOWS = {
    window.label: window
    for window in (
        Window("of", "OF windows", Extent.MEDIAN_SEGMENT),
        Window("ov", "OV windows", Extent.INTERPOLATED),
        Window("dv", "DV windows", Extent.SEGMENT),
        Window("pw", "PW windows", Extent.FIXED),
        Window("st", "ST windows", Extent.SERIES),
        seasonal_window(Seasonal()),
    )
}


def centred_window(width: int) -> Window:
    """The centred windows of an odd number of time steps."""
    return Window(str(width), f"windows of {width} steps", Extent.FIXED, width)


def window_from_label(label: str) -> Window | None:
    """The window that a label stands for, if any."""
    if label.isdecimal() and int(label) % 2:
        return centred_window(int(label))
    if found := re.fullmatch(r"seasonal-(\d+)-(\d+|all)(?:-(\d+))?", label.lower()):
        years = None if found[2] == "all" else int(found[2])
        return seasonal_window(Seasonal(int(found[1]), years, int(found[3] or 0)))
    return WINDOWS.get(label.lower())


def least_gap_of_table(years: Any) -> Any:
    """The gap that the table of years leaves in a record of this length."""
    return np.maximum(1, years // 15)
