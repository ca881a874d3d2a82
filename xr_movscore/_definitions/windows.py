"""One record for each kind of window, read by the parser, metadata, kernels and command."""

from dataclasses import dataclass
from enum import IntEnum


class Extent(IntEnum):
    """How far a window reaches."""

    SEGMENT = 0
    MEDIAN_SEGMENT = 1  # centred, as long as the series' median segment
    INTERPOLATED = 2  # centred, with a length between those of the two nearest segments
    FIXED = 3  # centred, of a given width
    SERIES = 4


@dataclass(frozen=True)
class Window:
    """A kind of window."""

    label: str  # in arguments, coordinates and file names
    title: str  # in tables and figures
    extent: Extent
    width: int = 1  # for a fixed extent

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


WINDOWS = {
    window.label: window
    for window in (
        Window("of", "OF windows", Extent.MEDIAN_SEGMENT),
        Window("ov", "OV windows", Extent.INTERPOLATED),
        Window("dv", "DV windows", Extent.SEGMENT),
        Window("pw", "PW windows", Extent.FIXED),
        Window("st", "ST windows", Extent.SERIES),
    )
}


def centred_window(width: int) -> Window:
    """The centred windows of an odd number of time steps."""
    return Window(str(width), f"windows of {width} steps", Extent.FIXED, width)


def window_from_label(label: str) -> Window | None:
    """The window that a label stands for, if any."""
    if label.isdecimal() and int(label) % 2:
        return centred_window(int(label))
    return WINDOWS.get(label.lower())
