"""How latitudes and longitudes are laid on the page: as they are, or seen from above a pole."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import MultipleLocator

from .._cf.grids.edges import start_of_circle
from .._definitions.types import Floats


class FlatView:
    """Longitude across and latitude up, cut open at the longitude `west`."""

    def __init__(self, west: float) -> None:
        self.west = west

    def to_page(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """The x and y of positions."""
        return (lon - self.west) % 360 + self.west, lat

    def to_globe(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The latitude and longitude of points on the page."""
        return y, x

    def frame(self, ax: Axes, box: Floats) -> None:
        """Set the limits and labels for a (left, right, bottom, top) box."""
        ax.set(
            xlim=box[:2],
            ylim=box[2:].clip(-90, 90),
            xlabel="longitude [°E]",
            ylabel="latitude [°N]",
        )
        ax.set_aspect(self.stretch(box))
        ax.xaxis.set_major_formatter(
            lambda x, _: f"{x - 360 * (x > 180):g}".replace("-", "\N{MINUS SIGN}")
        )
        if box[1] - box[0] > 200:
            ax.xaxis.set_major_locator(MultipleLocator(90))
            ax.yaxis.set_major_locator(MultipleLocator(30))

    def stretch(self, box: Floats) -> float:
        """How much longer a unit is along y than along x."""
        return float(1 / max(np.cos(np.radians(box[2:].mean())), 0.3))


class PolarView(FlatView):
    """The distance from a pole in degrees, with the prime meridian towards the bottom or top."""

    def __init__(self, north: bool) -> None:
        self.sign = 1 if north else -1

    def to_page(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """The x and y of positions."""
        distance, angle = 90 - self.sign * lat, np.radians(lon)
        return distance * np.sin(angle), -self.sign * distance * np.cos(angle)

    def to_globe(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The latitude and longitude of points on the page."""
        return self.sign * (90 - np.hypot(x, y)), np.degrees(np.arctan2(x, -self.sign * y))

    def frame(self, ax: Axes, box: Floats) -> None:
        """Set the limits for a (left, right, bottom, top) box, and draw circles of latitude."""
        ax.set(xlim=box[:2], ylim=box[2:], xticks=[], yticks=[], aspect=1)
        for distance in range(10, int(np.abs(box).max()) + 1, 10):
            ax.add_patch(
                Circle((0, 0), distance, fill=False, color="0.5", linewidth=0.4, linestyle=":")
            )
            name = f"{90 - distance}°{'N' if self.sign > 0 else 'S'}"
            ax.text(0, -self.sign * distance, name, fontsize=6, ha="center", clip_on=True)

    def stretch(self, box: Floats) -> float:
        """How much longer a unit is along y than along x."""
        return 1.0


def choose_view(lat: Floats, lon: Floats) -> FlatView:
    """The view that shows these positions in one piece."""
    known = np.isfinite(lat + lon)
    held = np.unique(lon[known] % 360)
    gaps = np.diff(held, append=held[0] + 360)
    if gaps.max() < 90 and (np.abs(lat[known]) > 30).all() and np.ptp(np.sign(lat[known])) == 0:
        return PolarView(north=bool(lat[known][0] > 0))
    if gaps.max() < max(10, 1.5 * np.median(gaps)) and held.size > 2:  # all the way round
        first = ((held + 180) % 360 - 180).min()
        return FlatView(first - gaps.max() / 2)
    first = (start_of_circle(held) + 180) % 360 - 180
    return FlatView(first - gaps.max() / 2)
