"""Plain, slow implementations, written from the definitions in the paper and the manual."""

import math
from datetime import timedelta
from fractions import Fraction
from itertools import pairwise
from statistics import median

import numpy as np


def is_data(values):
    values = np.asarray(values, float)
    fill = np.isclose(values, 1e20, rtol=1e-7) | np.isclose(values, 9.96921e36, rtol=1e-7)
    return np.isfinite(values) & ~fill


def stretches(times, max_gap):
    """Ranges of valid steps that no long gap interrupts."""
    cuts = [] if max_gap is None else (np.flatnonzero(np.diff(times) - 1 > max_gap) + 1).tolist()
    return list(pairwise([0, *cuts, len(times)])) if len(times) else []


def costs_of_tails(values, floor):
    """The cost of values[s:] for every s, from deviations that are exactly zero when flat."""
    deviations = (values - values[-1])[::-1].astype(np.longdouble)
    n = np.arange(1, len(values) + 1)
    variance = np.cumsum(deviations**2) / n - (np.cumsum(deviations) / n) ** 2
    held = np.maximum(variance, floor)
    return (n * (np.log(2 * np.pi * held) + variance / held))[::-1]


def unpruned_search(values, penalty, min_size, floor):
    """The starts of the segments, by trying every last changepoint for every end."""
    size = len(values)
    if size < 2 * min_size or floor == 0:
        return [0]
    entry, previous = np.full(size + 1, np.inf, np.longdouble), np.zeros(size + 1, int)
    entry[0] = 0
    for end in range(min_size, size + 1):
        totals = (entry[:end] + costs_of_tails(values[:end], floor))[: end - min_size + 1]
        previous[end] = np.flatnonzero(totals <= totals.min() + 1e-9)[0]  # the earliest of a tie
        entry[end] = totals[previous[end]] + penalty
    starts = [previous[size]]
    while starts[0]:
        starts.insert(0, previous[starts[0]])
    return starts


def price(penalty, size):
    return {"bic": 3 * math.log(max(size, 1)), "aic": 6}.get(penalty, penalty)


def segment(series, penalty="bic", min_size=11, max_gap=10):
    times = np.flatnonzero(is_data(series))
    values = np.asarray(series, float)[times]
    labels, label = np.full(len(series), -1), 0
    for first, last in stretches(times, max_gap):
        floor = 1e-8 * (values - values[0]).var()
        starts = unpruned_search(values[first:last], price(penalty, len(values)), min_size, floor)
        for start, stop in pairwise([*starts, last - first]):
            labels[times[first + start : first + stop]] = label
            label += 1
    return labels


def target(series, labels, penalty="bic"):
    """What the search minimises."""
    values, labels = np.asarray(series, float)[labels >= 0], labels[labels >= 0]
    floor = 1e-8 * (values - values[0]).var()
    costs = [costs_of_tails(values[labels == label], floor)[0] for label in np.unique(labels)]
    return float(sum(costs) + price(penalty, len(values)) * (len(costs) - 1))


def _varying_reach(t, edges):
    """The paper's OV rule, with its one-based t and exact fractions."""
    centres = [Fraction(int(a + 1 + b), 2) for a, b in pairwise(edges)]
    lengths = [int(b - a) for a, b in pairwise(edges)]
    if t <= centres[0]:
        return t - 1
    if t >= centres[-1]:
        return edges[-1] - t
    j = max(j for j, centre in enumerate(centres) if centre <= t)
    length = (centres[j + 1] - t) * lengths[j] + (t - centres[j]) * lengths[j + 1]
    return math.floor((length / (centres[j + 1] - centres[j]) - 1) / 2)


def windows(labels, kind, max_gap=10):
    """For each valid step, the positions on the time axis that are in its window."""
    times = np.flatnonzero(labels >= 0)
    labels, found = labels[times], {}
    lengths = np.unique(labels, return_counts=True)[1].tolist()
    for first, last in stretches(times, max_gap):
        size, inside = last - first, labels[first:last]
        edges = [0, *(np.flatnonzero(np.diff(inside)) + 1).tolist(), size]
        for t in range(1, size + 1):
            here = first + t - 1
            if kind in ("st", "dv"):
                found[times[here]] = times if kind == "st" else times[labels == labels[here]]
                continue
            if kind == "ov":
                reach = _varying_reach(t, edges)
            else:
                width = {"of": median(lengths), "pw": 1}.get(kind, kind)
                reach = min(math.floor((width - 1) / 2), t - 1, size - t)
            found[times[here]] = times[here - reach : here + reach + 1]
    return found


def sample_score(sample, observed, score, fair):
    n = len(sample)
    if score == "crps":
        spread = np.abs(sample[:, None] - sample).sum()
        pairs = n * (n - 1) if fair else n * n
        return np.abs(sample - observed).mean() - (spread / (2 * pairs) if n > 1 else 0)
    errors = sample - observed
    return errors.mean() ** 2 - (errors.var(ddof=1) / n if fair and n > 1 else 0)


def scores(obs, model, found, score="crps", fair=False, detrend=False, above=None, below=None):
    """Score a (time,) or (member, time) model on the windows that `windows` found."""
    model, result = np.atleast_2d(model).astype(np.longdouble), np.full(len(obs), np.nan)
    lowest = np.broadcast_to(-np.inf if above is None else above, len(obs))
    highest = np.broadcast_to(np.inf if below is None else below, len(obs))
    for step, window in found.items():
        sample, observed = model[:, window], np.longdouble(obs[step])
        times = np.broadcast_to(window, sample.shape)[is_data(sample)]
        sample = sample[is_data(sample)]
        if not len(sample):
            continue
        if detrend and len(sample) >= 4 and np.ptp(times):
            centred = times - times.mean(dtype=np.longdouble)
            slope = centred @ (sample - sample[0]) / (centred @ centred)
            sample = sample + slope * (step - times)
        both = np.append(sample, observed)
        if score == "brier":
            both = ((both > lowest[step]) & (both < highest[step])).astype(float)
        else:
            both = both.clip(lowest[step], highest[step])
        result[step] = sample_score(both[:-1], both[-1], score, fair)
    return result


def _block(stamps, valid, step, year, days, frequency):
    """The steps around the same date as `step`'s in a year, from cftime dates."""
    own = stamps[step]
    if frequency in ("MS", "YS"):
        return [t for t in valid.values() if (stamps[t].year, stamps[t].month) == (year, own.month)]
    try:
        middle = own.replace(year=year)
    except ValueError:
        middle = own.replace(year=year, day=28)
    dates = (middle + timedelta(days=shift) for shift in range(-(days // 2), days // 2 + 1))
    return [valid[date] for date in dates if date in valid]


def run_of(model, steps_a_month):
    """The steps of a (member, time) model, without a month or more of padding at either end."""
    held, size = np.flatnonzero(is_data(model).any(axis=0)), model.shape[1]
    first, last = (held[0], held[-1]) if held.size else (0, size - 1)
    return range(
        first if first >= steps_a_month else 0,
        last + 1 if size - 1 - last >= steps_a_month else size,
    )


def seasonal_blocks(stamps, obs, days, years, frequency, steps, gap=0):
    """For each of `steps` that is valid, the blocks of its window by year."""
    valid = {stamps[t]: t for t in np.flatnonzero(is_data(obs))}
    found = {}
    for step in (step for step in steps if stamps[step] in valid):
        own = stamps[step].year
        # Years of padding before and after the observations are no years of the record.
        others = set(range(min(valid).year, max(valid).year + 1))
        others -= set(range(own - gap, own + gap + 1))
        nearest = sorted(others, key=lambda year: (abs(year - own), year))
        blocks = [(year, _block(stamps, valid, step, year, days, frequency)) for year in nearest]
        found[step] = dict([(year, block) for year, block in blocks if block][:years])
    return found


def seasonal_score(observed, model, blocks, score="crps", above=-np.inf, below=np.inf, gap=0):
    """One step's score from a (member, time) model, as a double sum."""
    samples = [model[:, block][is_data(model[:, block])] for block in blocks.values()]
    year = np.repeat(list(blocks), [len(sample) for sample in samples])
    both = np.concatenate([*samples, [observed]]).astype(np.longdouble)
    both = 1.0 * ((both > above) & (both < below)) if score == "brier" else both.clip(above, below)
    x, y, pairs = both[:-1], both[-1], abs(year[:, None] - year) > gap
    if not pairs.any():
        return np.nan
    if score == "crps":
        return float(np.abs(x - y).mean() - np.abs(x[:, None] - x)[pairs].mean() / 2)
    return float(np.outer(x - y, x - y)[pairs].mean())


def _yearly_curve(stamps, values):
    """The quadratic through the yearly means of the monthly anomalies, by year."""
    year, month = (np.array([getattr(s, part) for s in stamps]) for part in ("year", "month"))
    known, anomalies = ~np.isnan(values), values.copy()
    for each in set(month[known]):
        anomalies[month == each] -= np.nanmean(values[month == each])
    years, counts = np.unique(year[known], return_counts=True)
    years = years[2 * counts >= counts.max()]
    means = [np.nanmean(anomalies[year == each]) for each in years]
    curve = np.polyfit(years - year[0], means, min(2, years.size - 1))
    return {each: np.polyval(curve, each - year[0]) for each in year}


def divergence_terms(stamps, obs, model, days, frequency, gap=0, score="crps", above=None):
    """For each step t, h(s, t) for each step s of its window, from a (member, time) model."""
    y, x, curve = obs, model, {}
    steps = np.flatnonzero(~np.isnan(y) & ~np.isnan(x).all(axis=0))
    if not steps.size:
        return {}
    if above is not None:
        y, x = (
            np.where(np.isnan(e), e, e > above) if score == "brier" else np.maximum(e, above)
            for e in (y, x)
        )
    elif score == "crps":
        middle = np.full(y.size, np.nan)
        middle[steps] = (y[steps] + np.nanmean(x[:, steps], axis=0)) / 2
        curve = _yearly_curve(stamps, middle)

    def h(s, year, t):
        """A block that reaches over New Year keeps its own year's curve."""
        rise = curve.get(year, 0) - curve.get(stamps[t].year, 0)
        x_s, x_t = (each[~np.isnan(each)] for each in (x[:, s] - rise, x[:, t]))
        y_s, y_t = y[s] - rise, y[t]
        if score != "crps":
            return (x_s.mean() - y_s) * (x_t.mean() - y_t)
        across = np.abs(x_s - y_t).mean() + np.abs(y_s - x_t).mean()
        return (across - np.abs(x_s[:, None] - x_t).mean() - abs(y_s - y_t)) / 2

    valid, years = {stamps[t]: t for t in steps}, sorted({stamps[t].year for t in steps})
    gap = max(gap, len(years) // 10)
    most = gap + max(1, min(5, (len(years) + 2) // 6, len(years) // 3 - gap))
    found = {}
    for t in steps:
        own = years.index(stamps[t].year)
        others = [year for index, year in enumerate(years) if gap < abs(index - own) <= most]
        window = [
            (s, year) for year in others for s in _block(stamps, valid, t, year, days, frequency)
        ]
        if window:
            found[t] = {s: h(s, year, t) for s, year in window}
    return found
