"""The stages of a divergence, for one row at a time."""

from typing import NamedTuple

import numpy as np

from ...._definitions.buffers import borrowing, empty, plain
from ...._definitions.numbers import member_means
from ...._definitions.scores import Kernel, Score, ThresholdUse
from ...._definitions.settings import Months
from ...._definitions.types import Array, Floats, Integers
from ...._definitions.windows import MOST_LAGS, Window, paired_lags
from ...machine.compiling import kernel
from ...machine.simd import LANES
from ...series.seasonal_windows import sum_blocks
from ...series.yearly import quadratic_through, yearly_anomalies
from . import means, pair_sums


class Weighted(NamedTuple):
    """Divergences as they enter a mean over time."""

    divergence: Floats  # (row, time), times the weights
    weights: Floats  # the same; 0 for a step that does not count
    by_year: Floats  # (row, 2, year, 2), as `add_pairs_of_years` leaves it


@kernel
def _lay_out(
    model: Floats,
    observed: Floats,
    curve: Floats,
    steps: Integers,
    own_steps: Integers,
    width: int,
    tables: tuple[Floats, Floats, Floats],
    scored: Integers,
    has_steps: Array,
) -> None:
    """Fill in the tables of both sides less the curve, of the blocks' sizes, and of `scored`.

    Where either side is missing, both are 0. `own_steps` are those whose blocks begin in a column.
    """
    x, y, sizes = tables
    for year in range(len(steps)):
        shift = curve[year]
        for column in range(steps.shape[1]):
            step = steps[year, column]
            at = np.uintp(max(step, 0))
            ours, theirs = observed[at], model[at]
            known = (step >= 0) & (ours == ours) & (theirs == theirs)
            x[year, column] = theirs - shift if known else 0.0
            y[year, column] = ours - shift if known else 0.0
            sizes[year, column] = known
        last = -1
        for column in range(scored.shape[1]):
            step = own_steps[year, column] if sizes[year, np.uintp(column + width // 2)] else -1
            scored[year, column], last = step, max(last, step)
        has_steps[year] = last >= 0
    sum_blocks(sizes, scored.shape[1], width)


class Divergences:
    """Those of some rows, in one seasonal window."""

    def __init__(self, window: Window, months: Months, score: Score, has_thresholds: bool) -> None:
        assert window.table is not None
        assert window.seasonal is not None
        self._seasonal, self._months, self._width = window.seasonal, months, window.table.width
        self._is_crps = score.kernel is Kernel.CRPS and score.thresholds is not ThresholdUse.EVENT
        # The curve cancels in the squared error, and would move values across a threshold.
        self._takes_curve = self._is_crps and not has_thresholds

        table, middle = window.table, self._width // 2
        starts = table.steps.shape[1] - self._width + 1
        own_steps = np.where(table.is_scored[:, :starts], table.steps[:, middle:][:, :starts], -1)
        # In whole vectors, and with room for the loads past the last block.
        more = -starts % LANES
        self._own_steps = np.pad(own_steps, [(0, 0), (0, more)], constant_values=-1)
        self._steps = np.pad(table.steps, [(0, 0), (0, more + 2 * LANES)], constant_values=-1)
        self._partners: dict[bytes, Integers] = {}

    def _partners_of(self, has_steps: Array) -> Integers:
        """The (year, partner) years, or -1. Years without any step are passed over."""
        if (key := has_steps.tobytes()) not in self._partners:
            held = np.flatnonzero(has_steps)
            lags = np.outer(paired_lags(self._seasonal, held.size), [-1, 1]).ravel()
            ranks = np.arange(held.size)[:, np.newaxis] + lags
            partners = np.full((has_steps.size, lags.size), -1)
            exists = (ranks >= 0) & (ranks < held.size)
            partners[held] = np.where(exists, held[np.where(exists, ranks, 0)], -1)
            self._partners[key] = partners
        return self._partners[key]

    def _as_samples(self, observed: Floats, model: Floats, curve: Floats) -> tuple[Floats, Floats]:
        """Both sides' (member, time) values in one table, and their weights."""
        values = np.concatenate([model, observed]).take(self._steps, axis=1, mode="clip")
        values -= curve[:, np.newaxis]
        known, weights = (self._steps >= 0) & ~np.isnan(values), np.empty(values.shape)
        theirs, ours = known[: len(model)].sum(axis=0), known[len(model) :].sum(axis=0)
        is_shared = (theirs > 0) & (ours > 0)
        weights[: len(model)] = is_shared / np.maximum(theirs, 1)
        weights[len(model) :] = is_shared / -np.maximum(ours, 1)
        return np.where(known, values, 0.0), weights * known

    def of_steps(self, observed: Floats, model: Floats, out: Floats) -> None:
        """Fill in the (row, time) divergences of two (row, member, time) sides. NaN is missing."""
        self._run(observed, model, Weighted(out, np.empty(0), np.empty(0)), None)

    def weighted(self, observed: Floats, model: Floats, counted: Array) -> Weighted:
        """The same, with what a mean over the (row, time) steps that are `counted` needs."""
        by_year = np.zeros((len(model), 2, len(self._steps), 2))
        found = Weighted(empty(counted.shape), empty(counted.shape), by_year)
        self._run(observed, model, found, plain(counted, bool))
        return found

    @borrowing()
    def _run(self, observed: Floats, model: Floats, found: Weighted, counted: Array | None) -> None:
        ours, theirs = (plain(member_means(each), float) for each in (observed, model))
        (years, starts), width = self._own_steps.shape, self._width
        curves = np.zeros((len(model), years))
        if self._takes_curve:  # it lines up distant years, and changes no true divergence
            both = np.add(ours, theirs, out=empty(ours.shape))
            curves = quadratic_through(yearly_anomalies(both, self._months)) / 2
        x, y, sizes = empty((3, *self._steps.shape))
        scored = empty((years, starts), np.int32)
        room, pairs = empty(years * 2 * MOST_LAGS * starts), empty((years, starts))
        has_steps, one_year, months = empty(years, bool), empty(starts), empty((2, 12))
        month_edges = np.append(self._months.first_step, ours.shape[1])
        found.divergence[...] = np.nan

        for row, (curve, out) in enumerate(zip(curves, found.divergence, strict=True)):
            layout = self._steps, self._own_steps, width
            _lay_out(theirs[row], ours[row], curve, *layout, (x, y, sizes), scored, has_steps)
            partners = self._partners_of(has_steps)
            sums = room[: partners.size * starts].reshape(years, -1, starts)
            if not self._is_crps:
                pair_sums.of_errors(x, y, partners, width, pairs, sums)
            elif observed.shape[1] == model.shape[1] == 1:
                pair_sums.of_single_values(x, y, partners, width, sums)
            else:
                samples = self._as_samples(observed[row], model[row], curve)
                pair_sums.of_samples(*samples, partners, width, sums)
            blocks = sums, sizes, partners, scored, pairs
            means.step_means(*blocks, one_year, out)
            if counted is not None:
                weights = found.weights[row]
                means.weigh_months(out, counted[row], month_edges, months, weights)
                means.add_pairs_of_years(*blocks, weights, one_year, found.by_year[row])
