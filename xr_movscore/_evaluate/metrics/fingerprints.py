"""Checksums of what was compared, by which `combine` tells whether results belong together.

Stored results are compared by these numbers, so their formulas belong to the format.
"""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import _kernels as kernels
from ..._config.types import Floats
from ..batch import PairedBatch
from ..common import counted_years, scored_rows, window_scores
from ..metric import Found, Metric, Totals
from ..plan import Plan
from ..variables import Variable
from .moving_windows import monthly_sums
from .trend_error import trend_errors

FINGERPRINTS = {
    "fingerprint_of_observations": "the observed values",
    "fingerprint_of_options": "the weights, regions, thresholds, segments or pooled neighbours",
    "fingerprint_of_scored_steps": "the steps and places that are scored",
    "fingerprint_of_common_steps": "the steps at which all models have a value",
}


def _over_places(hashes: Any, places: int, plan: Plan) -> Any:
    """Each place counts by where it is, and sums wrap around."""
    sums = hashes.astype(np.int64)
    for axis, dim in enumerate(plan.place_dims):
        start = zlib.crc32(str(dim).encode()) << 31
        factors = kernels.mixed(np.arange(hashes.shape[axis]) + start).view(np.int64) | 1
        sums = sums * factors.reshape(-1, *(1,) * (places - 1 - axis))
    # Exact as a float, since classic NetCDF has no integers of 64 bits.
    return (sums.sum() & (2**52 - 1)).astype(float)


class _Fingerprints(Metric):
    def __init__(self, *names: str) -> None:
        self.variables = {
            name: Variable(
                (),
                f"checksum of {FINGERPRINTS[name]}",
                None,
                over_places=_over_places,
            )
            for name in names
        }

    def kept_for_each_place(self, plan: Plan) -> dict[str, dict[str, int]]:
        return {name: {} for name in self.variables}

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        return {name: np.nan_to_num(kept[name]) for name in self.variables}


class InputFingerprints(_Fingerprints):
    """The checksums of the inputs, before any model has had a say in which steps count."""

    scope = "read"

    def __init__(self) -> None:
        super().__init__("fingerprint_of_observations", "fingerprint_of_options")

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        rows = batch.whole.rows if batch.plan.windows else batch.rows  # windows rest on all steps
        options = [rows.weights, *(rows.thresholds or ()), rows.segments, rows.neighbourhoods]
        options += rows.products
        hashes = [kernels.hash_of_values(each) for each in options if each is not None]
        kept["fingerprint_of_options"][:] = kernels.hash_of_all(hashes)
        kept["fingerprint_of_observations"][:] = kernels.hash_of_all(
            [kernels.hash_of_values(rows.observed)]
        )
        return Totals()


class StepFingerprints(_Fingerprints):
    """The checksums of the steps that `evaluate` scores, and of those that its trends are from."""

    def __init__(self) -> None:
        super().__init__("fingerprint_of_scored_steps", "fingerprint_of_common_steps")

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        scored = scored_rows(batch, in_any_window=True)
        masks = {
            "fingerprint_of_scored_steps": [
                window_scores(batch, window).is_scored for window in batch.plan.windows
            ]
        }
        if batch.plan.months is not None:
            masks["fingerprint_of_common_steps"] = [trend_errors(batch)[1]]
        for name, own in masks.items():
            kept[name][scored] = kernels.hash_of_all(list(map(kernels.hash_of_steps, own)))[scored]
        return Totals()


class YearFingerprints(_Fingerprints):
    """The checksum of the months and years that `rank` compares, and of any steps it scores."""

    def __init__(self) -> None:
        super().__init__("fingerprint_of_scored_steps")

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        is_counted, scored = counted_years(batch).is_counted, scored_rows(batch)
        masks = [is_counted.reshape(len(is_counted), -1)]
        if batch.plan.windows:
            masks.append(monthly_sums(batch).is_scored)
            scored = scored | masks[-1].any(axis=1)
        hashes = kernels.hash_of_all(list(map(kernels.hash_of_steps, masks)))
        kept["fingerprint_of_scored_steps"][scored] = hashes[scored]
        return Totals()
