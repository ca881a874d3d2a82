"""From the sums over the partners' blocks to each step's divergence, and to sums by year."""

import numpy as np

from ...._definitions.types import Array, Floats, Integers
from ...machine.compiling import kernel, summing_kernel
from ...machine.simd import LANES, add_up, fill, load, store, where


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
