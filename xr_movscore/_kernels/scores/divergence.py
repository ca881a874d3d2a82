"""The divergence in seasonal windows. Start at `Divergences`.

For a step t and a step s of another year's block, with the model x and the observations y,

    h(s, t) = (|x_s - y_t| + |y_s - x_t| - |x_s - x_t| - |y_s - y_t|) / 2

and for the squared error h = (x_s - y_s) (x_t - y_t). Let D_s(z) be the share of step s's model
values up to z, less that of its observed ones. Then h is the integral of D_s D_t, so its
expectation is that of (F_s - G_s) (F_t - G_t). Unlike a score less the floor, that has no term
which is linear in the model's error, and so no error can offset a trend.

Tables are (year, column), as in `YearTable`. The *partners* of a year are those that it is paired
with: at each lag, the earlier one and then the later one.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._config.buffers import borrowing, empty, plain
from ..._config.numbers import member_means
from ..._config.settings import Months, Score
from ..._config.types import Array, Floats, Integers
from ..._config.windows import MOST_LAGS, Window, paired_lags
from ..machine.compiling import inlined, kernel, summing_kernel
from ..machine.simd import (
    HALF_LANES,
    LANES,
    Lanes,
    add_up,
    fill,
    load,
    maximum,
    minimum,
    store,
    where,
)
from ..series.seasonal_windows import sum_blocks
from ..series.trends import quadratic_through, yearly_anomalies
from .formulas import estimator_for

# ---- For each step and each of its partners, the sum of h over that year's block.
#
# The sums are (year, partner, column), by the column in which the step's own block begins.

_DATES = 2 * LANES  # whose values are sorted together
_TOGETHER = 4  # members that share each load of another step's value
_FEW = 32  # values of a step, up to which all pairs are quicker than sorting


@kernel
def of_single_values(x: Floats, y: Floats, partners: Integers, width: int, sums: Floats) -> None:
    """For one value on each side, with x = y where a step is missing.

    D_t is then 1 or -1 between x_t and y_t, so h is how much of that interval lies between x_s and
    y_s. That is the difference of the two once they are clipped to it.
    """
    for year in range(len(partners)):
        for column in range(0, sums.shape[2], HALF_LANES):
            own_x = load(x, (year, column + width // 2), HALF_LANES)
            own_y = load(y, (year, column + width // 2), HALF_LANES)
            low, high = minimum(own_x, own_y), maximum(own_x, own_y)
            sign = where(own_x > own_y, fill(1.0, HALF_LANES), -1.0)
            for slot in range(partners.shape[1]):
                other = partners[year, slot]
                if other < 0:
                    continue
                total = fill(0.0, HALF_LANES)
                for day in range(column, column + width):
                    clipped_x = minimum(maximum(load(x, (other, day), HALF_LANES), low), high)
                    clipped_y = minimum(maximum(load(y, (other, day), HALF_LANES), low), high)
                    total += clipped_x - clipped_y
                store(sums, (year, slot, column), total * sign)


@kernel
def of_errors(
    x: Floats, y: Floats, partners: Integers, width: int, blocks: Floats, sums: Floats
) -> None:
    """For the squared error. `blocks` is scratch space."""
    for year in range(len(partners)):
        for column in range(0, sums.shape[2], LANES):
            total = fill(0.0, LANES)
            for day in range(column, column + width):
                total += load(x, (year, day), LANES) - load(y, (year, day), LANES)
            store(blocks, (year, column), total)
    for year in range(len(partners)):
        for slot in range(partners.shape[1]):
            other = partners[year, slot]
            if other < 0:
                continue
            for column in range(0, sums.shape[2], LANES):
                middle = column + width // 2
                error = load(x, (year, middle), LANES) - load(y, (year, middle), LANES)
                store(sums, (year, slot, column), error * load(blocks, (other, column), LANES))


@kernel
def _walk(
    values: Floats,
    weights: Floats,
    order: Integers,
    year_of: Integers,
    day_of: Integers,
    partners: Integers,
    in_block: Floats,
    width: int,
    below: Floats,
    sums: Floats,
) -> None:
    """Go through the values of some dates in rising order, and fill in (year, partner, date) sums.

    A block's D rises by each value's weight. Its integral up to z is z times the weights so far,
    less the weighted values so far, and `below` keeps both for each (year, date). By parts, h is
    minus the sum of those integrals at the step's own values, times their weights.
    """
    for index in order:
        weight, value = weights[np.uintp(index)], values[np.uintp(index)]
        year, day = year_of[np.uintp(index)], day_of[np.uintp(index)]
        if weight == 0.0:
            continue
        date = day - width // 2
        if 0 <= date < _DATES:
            for slot in range(partners.shape[1]):
                other = partners[year, slot]
                if other >= 0:
                    integral = value * below[other, 0, date] - below[other, 1, date]
                    sums[year, slot, date] -= weight * integral
        for dates in range(0, _DATES, LANES):
            added = load(in_block, (day, dates), LANES) * weight
            store(below, (year, 0, dates), load(below, (year, 0, dates), LANES) + added)
            store(below, (year, 1, dates), load(below, (year, 1, dates), LANES) + added * value)


@inlined
def _weighted_maxima(
    values: Floats, weights: Floats, own: tuple[int, int], other: tuple[int, int]
) -> Lanes:
    """The sum of w w' max(z, z') over the values of two steps, each given as (year, column)."""
    members, total = values.shape[1], fill(0.0, HALF_LANES)
    for member in range(0, members, _TOGETHER):
        z1 = load(values, (own[0], member, own[1]), HALF_LANES)
        z2 = load(values, (own[0], member + 1, own[1]), HALF_LANES)
        z3 = load(values, (own[0], member + 2, own[1]), HALF_LANES)
        z4 = load(values, (own[0], member + 3, own[1]), HALF_LANES)
        first = second = third = fourth = fill(0.0, HALF_LANES)
        for partner in range(members):
            z = load(values, (other[0], partner, other[1]), HALF_LANES)
            weight = load(weights, (other[0], partner, other[1]), HALF_LANES)
            first, second = first + weight * maximum(z1, z), second + weight * maximum(z2, z)
            third, fourth = third + weight * maximum(z3, z), fourth + weight * maximum(z4, z)
        total += first * load(weights, (own[0], member, own[1]), HALF_LANES)
        total += second * load(weights, (own[0], member + 1, own[1]), HALF_LANES)
        total += third * load(weights, (own[0], member + 2, own[1]), HALF_LANES)
        total += fourth * load(weights, (own[0], member + 3, own[1]), HALF_LANES)
    return total


@kernel
def of_few_samples(
    values: Floats, weights: Floats, partners: Integers, width: int, both: Floats, sums: Floats
) -> None:
    """For (year, member, column) values, pair by pair. That is fastest for a few members.

    The weights of a step add up to 0, so h is minus the sum of w w' max(z, z'). It is the same for
    both steps of a pair, and is added to the two rows of the scratch space `both`.
    """
    middle, starts = width // 2, sums.shape[2]
    for year in range(len(partners)):
        for slot in range(1, partners.shape[1], 2):  # the later partners
            other = partners[year, slot]
            if other < 0:
                continue
            for column in range(both.shape[1]):
                both[0, column] = both[1, column] = 0.0
            for shift in range(-middle, middle + 1):
                for column in range(max(-shift, 0), starts + middle + max(-shift, 0), HALF_LANES):
                    h = _weighted_maxima(values, weights, (year, column), (other, column + shift))
                    store(both, (0, column), load(both, (0, column), HALF_LANES) - h)
                    at = 1, column + shift
                    store(both, at, load(both, at, HALF_LANES) - h)
            for column in range(0, starts, HALF_LANES):
                store(sums, (year, slot, column), load(both, (0, column + middle), HALF_LANES))
                store(sums, (other, slot - 1, column), load(both, (1, column + middle), HALF_LANES))


@kernel
def _lay_out_samples(
    model: Floats, observed: Floats, curve: Floats, steps: Integers, values: Floats, weights: Floats
) -> None:
    """Fill in both sides' (member, time) values less the curve as (year, member, column).

    At a step that both have, the model's `weights` add up to 1 and the observed ones to -1.
    """
    members = len(model)
    for year in range(len(steps)):
        for member in range(values.shape[1]):
            is_model, is_padding = member < members, member >= members + len(observed)
            series = model[member] if is_model else observed[0 if is_padding else member - members]
            for column in range(steps.shape[1]):
                step = steps[year, column]
                value = series[np.uintp(max(step, 0))]
                known = (step >= 0) & (value == value) & (not is_padding)
                values[year, member, column] = value - curve[year] if known else 0.0
                weights[year, member, column] = known
        for column in range(0, steps.shape[1] - HALF_LANES + 1, HALF_LANES):
            theirs = ours = fill(0.0, HALF_LANES)
            for member in range(members):
                theirs += load(weights, (year, member, column), HALF_LANES)
            for member in range(members, values.shape[1]):
                ours += load(weights, (year, member, column), HALF_LANES)
            is_shared = (theirs > 0.0) & (ours > 0.0)
            theirs, ours = where(is_shared, 1.0 / theirs, 0.0), where(is_shared, -1.0 / ours, 0.0)
            for member in range(values.shape[1]):
                at = year, member, column
                share = theirs if member < members else ours
                store(weights, at, load(weights, at, HALF_LANES) * share)


def of_samples(
    values: Floats, weights: Floats, partners: Integers, width: int, sums: Floats
) -> None:
    """For any number of (year, member, column) values, in a time that is linear in that number."""
    if values.shape[1] <= _FEW:
        of_few_samples(values, weights, partners, width, empty((2, values.shape[2])), sums)
        return
    days = _DATES + width - 1
    year_of, _, day_of = np.indices((*values.shape[:2], days), np.int32).reshape(3, -1)
    apart = np.subtract.outer(np.arange(days), np.arange(_DATES))
    in_block = ((apart >= 0) & (apart < width)).astype(float)
    of_dates = [sliding_window_view(each, days, axis=2) for each in (values, weights)]
    for first in range(0, sums.shape[2], _DATES):
        with borrowing():
            below, found = empty((len(sums), 2, _DATES)), empty((*sums.shape[:2], _DATES))
            below[...], found[...] = 0, 0
            own, own_weights = (each[:, :, first].flatten() for each in of_dates)
            order = own.argsort()
            _walk(own, own_weights, order, year_of, day_of, partners, in_block, width, below, found)
            sums[:, :, first : first + _DATES] = found[:, :, : sums.shape[2] - first]


# ---- From the sums over the partners' blocks to each step's divergence, and to sums by year.


@kernel
def step_means(
    sums: Floats,
    sizes: Floats,
    partners: Integers,
    scored: Integers,
    pairs: Floats,
    means: Floats,
    out: Floats,
) -> None:
    """Fill in the (year, column) numbers of `pairs`, and the mean of h for the `scored` steps.

    `sizes` are the blocks' numbers of steps, and `means` is scratch space for one year.
    """
    for year in range(len(partners)):
        for column in range(0, sums.shape[2], LANES):
            total = count = fill(0.0, LANES)
            for slot in range(partners.shape[1]):
                other = partners[year, slot]
                if other >= 0:
                    total += load(sums, (year, slot, column), LANES)
                    count += load(sizes, (other, column), LANES)
            store(pairs, (year, column), count)
            store(means, column, where(count > 0.0, total / count, np.nan))
        for column in range(sums.shape[2]):
            step = scored[year, column]
            if step >= 0:
                out[np.uintp(step)] = means[column]


@summing_kernel
def weigh_months(
    divergence: Floats, counted: Array, month_edges: Integers, months: Floats, weights: Floats
) -> None:
    """Weights for the `counted` steps that have a divergence, such that no month is short of any.

    Otherwise a model would gain by gaps in its worst season. Each divergence is multiplied by its
    weight. `months` is (2, 12) scratch space.
    """
    for month in range(12):
        months[0, month] = months[1, month] = 0.0
    for month in range(month_edges.size - 1):
        first, stop = month_edges[month], month_edges[month + 1]
        values, wanted, own = divergence[first:stop], counted[first:stop], weights[first:stop]
        all_steps = held = 0.0
        for step in range(values.size):
            counts = wanted[step] & (values[step] == values[step])
            own[step], values[step] = counts, values[step] if counts else 0.0
            all_steps, held = all_steps + wanted[step], held + counts
        months[0, month % 12] += all_steps
        months[1, month % 12] += held
    for month in range(month_edges.size - 1):
        if 0 < months[1, month % 12] < months[0, month % 12]:
            factor = months[0, month % 12] / months[1, month % 12]
            for step in range(month_edges[month], month_edges[month + 1]):
                weights[step], divergence[step] = weights[step] * factor, divergence[step] * factor


@kernel
def add_pairs_of_years(
    sums: Floats,
    sizes: Floats,
    partners: Integers,
    scored: Integers,
    pairs: Floats,
    weights: Floats,
    shares: Floats,
    by_year: Floats,
) -> None:
    """Add each pair of years' part in the weighted sum of the divergences, and in its weight.

    It goes to both its years in (2, year, 2) `by_year`, by whether the other year is odd. Less such
    a year's entries, the sums are those of the jackknife. `shares` is scratch space for one year.
    """
    for year in range(len(partners)):
        for column in range(sums.shape[2]):
            step = scored[year, column]
            shares[column] = weights[np.uintp(step)] if step >= 0 else 0.0
        for column in range(0, sums.shape[2], LANES):
            count = load(pairs, (year, column), LANES)
            store(shares, column, where(count > 0.0, load(shares, column, LANES) / count, 0.0))
        for slot in range(partners.shape[1]):
            other = partners[year, slot]
            if other < 0:
                continue
            total = weight = fill(0.0, LANES)
            for column in range(0, sums.shape[2], LANES):
                share = load(shares, column, LANES)
                total += share * load(sums, (year, slot, column), LANES)
                weight += share * load(sizes, (other, column), LANES)
            for kind, found in enumerate((add_up(total), add_up(weight))):
                by_year[kind, year, other & 1] += found
                by_year[kind, other, year & 1] += found


# ---- The stages of a divergence, for one row at a time.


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
    """The divergences of some rows, in one seasonal window."""

    def __init__(self, window: Window, months: Months, score: Score, has_thresholds: bool) -> None:
        assert window.table is not None
        assert window.seasonal is not None
        self._seasonal, self._months, self._width = window.seasonal, months, window.table.width
        estimator = estimator_for(score)
        self._is_crps = estimator.is_crps and not estimator.of_events
        # The curve cancels in the squared error, and would move values across a threshold.
        self._takes_curve = self._is_crps and not has_thresholds

        table, middle = window.table, self._width // 2
        starts = table.steps.shape[1] - self._width + 1
        own_steps = np.where(table.is_scored[:, :starts], table.steps[:, middle:][:, :starts], -1)
        # In whole vectors, and with room for the loads past the last block.
        more = -starts % LANES
        self._own_steps = np.pad(own_steps, [(0, 0), (0, more)], constant_values=-1)
        spare = more + 2 * LANES + -(self._width - 1) % HALF_LANES
        self._steps = np.pad(table.steps, [(0, 0), (0, spare)], constant_values=-1)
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
        members = -(-(len(model) + len(observed)) // _TOGETHER) * _TOGETHER
        values, weights = empty((2, len(self._steps), members, self._steps.shape[1]))
        sides = plain(model, float), plain(observed, float)
        _lay_out_samples(*sides, curve, self._steps, values, weights)
        return values, weights

    def of_steps(self, observed: Floats, model: Floats, out: Floats) -> None:
        """Fill in the (row, time) divergences of two (row, member, time) sides. NaN is missing."""
        self._run(observed, model, Weighted(out, np.empty(0), np.empty(0)), None)

    def weighted(self, observed: Floats, model: Floats, counted: Array) -> Weighted:
        """The divergences, with what a mean over the `counted` (row, time) steps needs."""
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
                of_errors(x, y, partners, width, pairs, sums)
            elif observed.shape[1] == model.shape[1] == 1:
                of_single_values(x, y, partners, width, sums)
            else:
                with borrowing():
                    samples = self._as_samples(observed[row], model[row], curve)
                    of_samples(*samples, partners, width, sums)
            blocks = sums, sizes, partners, scored, pairs
            step_means(*blocks, one_year, out)
            if counted is not None:
                weights = found.weights[row]
                weigh_months(out, counted[row], month_edges, months, weights)
                add_pairs_of_years(*blocks, weights, one_year, found.by_year[row])
