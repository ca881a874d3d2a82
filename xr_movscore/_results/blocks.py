"""Tables and errors along single years, pooled to meet those of a long record in blocks."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from .._config.types import Integers
from .._evaluate.plan import BLOCK, OTHER_BLOCK, OTHER_YEAR, YEAR
from .view import View


def summed_by_block(values: xr.Variable, block: Integers) -> xr.Variable:
    """Add up along both dimensions of years. `block` rises, and has each year's block."""
    starts = np.flatnonzero(np.diff(block, prepend=block[0] - 1))
    sums = values.fillna(0).values
    for dim in {YEAR, OTHER_YEAR} & set(values.dims):
        sums = np.add.reduceat(sums, starts, values.get_axis_num(dim))
    return xr.Variable(values.dims, sums)


def in_blocks_like(result: View, other: View) -> View:
    """Pool the tables that version 0.5 stored for each year of a long record.

    The table is linear in each year's distribution, so that of two blocks is the mean over their
    pairs of years. All that belongs to no model comes from the `other` result of the same steps.
    """
    if BLOCK in result or "pair_divergence" not in result:
        return result
    block = np.arange(result[YEAR].size) // years_per_block(other)
    shared = [name for name, own in other.variables.items() if "model" not in own.dims]
    pooled: dict[Hashable, xr.Variable] = {
        name: other[name].variable for name in shared if name in other and BLOCK in other[name].dims
    }
    for name in ("floor", "years_per_block"):
        pooled[name] = other[name].variable
    for name in map(str, result.data.data_vars):
        if name.startswith("pair_divergence"):
            own_weights = result.get(name.replace("divergence", "weight"), result["pair_weight"])
            table, weights = result[name].variable, own_weights.variable
            sums, weights = (summed_by_block(each, block) for each in (table * weights, weights))
            means = (sums / weights.where(weights > 0)).where(
                table.notnull().any([YEAR, OTHER_YEAR])
            )
            dims = [{YEAR: BLOCK, OTHER_YEAR: OTHER_BLOCK}.get(str(d), d) for d in means.dims]
            pooled[name] = xr.Variable(dims, means.values, table.attrs)
    data = result.data.drop_dims(OTHER_YEAR).assign(pooled)
    coords = {dim: other[dim].variable for dim in (BLOCK, OTHER_BLOCK)}
    return other.with_data(data.assign_coords(coords))


def years_per_block(result: View) -> int:
    """Tell how many years a result pools, from the first years of its blocks."""
    return int(np.diff(result[BLOCK].values)[0]) if BLOCK in result else 1


def errors_along_blocks(result: xr.Dataset) -> xr.Dataset:
    """Give a long result the layout of a short one, with each block's first year in its place."""
    if BLOCK not in result.dims:
        return result
    errors = {}
    if "error_by_year" in result:  # of the paper's windows, whose floor alone is in blocks
        block = np.searchsorted(result[BLOCK].values, result[YEAR].values, "right")
        errors["error_by_year"] = summed_by_block(result["error_by_year"].variable, block)
    names = {BLOCK: YEAR, OTHER_BLOCK: OTHER_YEAR}
    result = result.drop_dims(YEAR, errors="ignore")
    return result.rename({old: names[old] for old in names if old in result.dims}).assign(errors)
