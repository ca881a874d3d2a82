"""Where a figure is drawn, and how its text is made to fit a size that the user has chosen."""

import math
import textwrap
import warnings
from functools import cached_property
from typing import Any, TypeAlias

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

Size: TypeAlias = tuple[float, float | None] | None
_NARROW = 5.0  # inches: under this, legends go below the axes
_SMALLEST_NUMBER = 4.2  # points, for those in the cells of a table


class Sheet:
    """The user's axes or figure, or a new figure: of the given size, or else of its natural one.

    `rows` is the height that it needs, in lines of text, if the size leaves that open.
    """

    def __init__(
        self,
        given: Axes | Figure | None,
        size: Size,
        natural: tuple[float, float],
        *,
        rows: float,
    ) -> None:
        if given is not None and size is not None:
            raise ValueError("figsize= is for a new figure. With ax= or fig=, set that one's size.")
        self._given, self.is_fitted = given, given is not None or size is not None
        if given is None:
            width, height = size or natural
            height = height or max(1.3 + 0.13 * rows, 2.2)
            given = plt.figure(figsize=(width, height), layout="compressed")
        self.figure: Any = given.figure if isinstance(given, Axes) else given
        self._root, self._earlier = self.figure.figure, set(self.figure.axes) - {given}
        if self._root.get_layout_engine() is None and not set(self._root.axes) - {given}:
            self._root.set_layout_engine("constrained")
        share = 1.0
        if isinstance(given, Axes):
            place = given.get_subplotspec()
            share = (
                len(place.colspan) / place.get_geometry()[1]
                if place
                else given.get_position().width
            )
        self.width, self.height = np.array([share, 1]) * self.figure.bbox.size / self._root.dpi
        self.is_narrow = self.is_fitted and self.width < _NARROW

    @cached_property
    def ax(self) -> Axes:
        """For a figure of one panel."""
        return self._given if isinstance(self._given, Axes) else self.figure.add_subplot()

    def finish(self) -> None:
        """Shrink, wrap and turn the text until it fits. A natural size has room for all of it."""
        if not self.is_fitted:
            return
        axes = [ax for ax in self.figure.axes if ax not in self._earlier]
        size = 7 if self.is_narrow else 8 if self.width < 7.5 else 10
        for ax in [*axes, *(child for parent in axes for child in parent.child_axes)]:
            ax.tick_params(labelsize=size)
            for each in ax.findobj(Text):
                each.set_fontsize(min(each.get_fontsize(), size))
            _fit_names(ax.yaxis, 0.4 * self.width * self._root.dpi)
        if (title := self.figure.get_suptitle()) and not isinstance(self._given, Axes):
            _wrap(self.figure.suptitle(title, fontsize=size + 1), 0.95 * self.figure.bbox.width)
        for _ in range(3):  # each change moves the axes a little
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "constrained_layout not applied")
                self._root.draw_without_rendering()
            for ax in axes:
                _fit_axes(ax)
        for ax in axes:
            _fit_numbers(ax)


def _length(text: Text) -> float:
    return float(text.get_window_extent().size[int(text.get_rotation() % 180 == 90)])


def _wrap(text: Text, room: float) -> None:
    """Break lines, and if that is not enough, use smaller type."""
    room *= 0.88  # type is a little wider or narrower at another resolution
    if text.get_text() and (length := _length(text)) > room:
        lines = text.get_text().split("\n")
        width = max(int(0.95 * max(map(len, lines)) * room / length), 12)
        how = {"break_long_words": False, "break_on_hyphens": False}
        text.set_text("\n".join(textwrap.fill(line, width, **how) for line in lines))  # type: ignore[arg-type]
        text.set_fontsize(float(text.get_fontsize()) * min(1, 0.97 * room / _length(text)))


def _labels(axis: Axis) -> list[Text]:
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    return [label for at, label in ticks if low <= at <= high and label.get_text()]


def _fit_names(axis: Axis, room: float) -> None:
    if (labels := _labels(axis)) and (longest := max(map(_length, labels))) > room:
        axis.set_tick_params(labelsize=float(labels[0].get_fontsize()) * room / longest)


def _fit_ticks(axis: Axis, along: int) -> None:
    if len(labels := _labels(axis)) < 2:
        return
    boxes = np.array([label.get_window_extent().get_points()[:, along] for label in labels])
    lengths, apart = np.ptp(boxes, axis=1), np.abs(np.diff(boxes.mean(axis=1)))
    room = (2 * apart / (lengths[1:] + lengths[:-1])).min() / (1.05 if along else 1.25)
    is_named = isinstance(axis.get_major_locator(), FixedLocator)
    if room < 0.8 and not along and is_named and not labels[0].get_rotation():
        axis.set_tick_params(labelrotation=90)
    elif room < 1:
        axis.set_tick_params(labelsize=float(labels[0].get_fontsize()) * room)


def _fit_axes(ax: Axes) -> None:
    width, height = ax.bbox.size
    for text, room in ((ax.title, width), (ax.xaxis.label, width), (ax.yaxis.label, height)):
        _wrap(text, room)
    for each in (ax, *ax.child_axes):
        _wrap(each.yaxis.label, height)
        _fit_ticks(each.xaxis, 0)
        _fit_ticks(each.yaxis, 1)


def _fit_numbers(ax: Axes) -> None:
    """Numbers in the cells of a table are left out if they would be too small to read."""
    if numbers := [each for each in ax.texts if each.get_gid() == "cell"]:
        cell = np.abs(np.diff(ax.transData.transform([(0, 0), (1, 1)]), axis=0)[0])
        largest = np.max([each.get_window_extent().size for each in numbers], axis=0)
        size = float(numbers[0].get_fontsize()) * min(1, *(0.82 * cell / largest))
        for each in numbers:
            each.set_fontsize(size) if size >= _SMALLEST_NUMBER else each.remove()


def width_for(fig: Figure | None, size: Size) -> float:
    """The inches that the user allows; infinite if there is no limit."""
    return float(fig.bbox.width / fig.dpi) if fig else size[0] if size else math.inf
