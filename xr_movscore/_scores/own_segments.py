"""A user's `segments=`: those of an earlier search, perhaps masked, or ones of their own making."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._config.compiled import is_present
from .._config.messages import SEGMENTS_ADVICE
from .._config.settings import Segmentation, SegmentRules
from .._config.types import Array, Integers
from .._inputs import Observed, align_segments
from .._kernels.changepoints.segments import smallest_gains
from .._kernels.series.batch import Batch
from .attributes import recorded_segmentation, segmentation_attrs


def _whole_numbers(given: Array) -> Integers:
    """Turn segment numbers of any type into int32, with -1 for NaN and for all below 0."""
    if given.dtype == np.int32:
        return given
    if given.dtype.kind == "f":
        given = np.nan_to_num(given, nan=-1, posinf=0.5, neginf=0.5)
        if (given % 1).any():
            raise ValueError(f"segments= holds fractions, not segment numbers. {SEGMENTS_ADVICE}")
    return np.where(given < 0, -1, given.astype(np.int64) % (2**31 - 1)).astype(np.int32)


def _refuse(cause: str) -> ValueError:
    return ValueError(f"segments= comes from other data: {cause}. {SEGMENTS_ADVICE}")


@dataclass(frozen=True)
class _Adoption:
    """Checks (row, time) segments against the observations, and gives their numbers."""

    rules: SegmentRules
    was_searched: bool
    is_whole_record: bool  # as it was searched

    def __call__(self, given: Array, observed: Array) -> Integers:
        numbers, is_observed = _whole_numbers(given), is_present(np.asarray(observed, float))
        is_masked = given != given
        differs = (numbers < 0) == is_observed
        if not self.was_searched:  # then they need not know where the observations are missing
            differs &= is_observed
        if (differs & ~is_masked).any():
            raise _refuse("their missing steps differ from the observations'")
        numbers = np.where(is_observed, numbers, np.int32(-1))
        if self.is_whole_record:
            self._require_changes(Batch(observed, numbers, self.rules), ~is_masked.any(axis=1))
        return numbers

    def _require_changes(self, batch: Batch, is_unmasked: Array) -> None:
        # In the best segmentation, every changepoint lowers the cost by at least the penalty.
        # Asking for only half lets the same data pass after a change of units or packing.
        penalties = self.rules.segmentation.penalties(np.diff(batch.row_start))
        if (smallest_gains(batch) < penalties / 2 - 1)[is_unmasked].any():
            raise _refuse("the observations do not change where they do")


class Segments(NamedTuple):
    """Where the segments of a call come from."""

    rules: SegmentRules
    inputs: dict[str, xr.Variable]  # a user's segments, if any, as an input of the kernels
    is_searched: bool  # now or earlier; and else the user has made them

    @property
    def attrs(self) -> dict[str, Any]:
        """The attributes that record the search, or that there was none."""
        attrs = segmentation_attrs(self.rules.segmentation)
        if not self.is_searched:
            attrs |= {"movscore_penalty": "none", "movscore_min_size": "none"}
            attrs["movscore_segments"] = "given"
        return attrs


def read_segments(
    observed: Observed, given: object, settings: Segmentation, uncut: Observed | None = None
) -> Segments:
    """Put any `given` segments on the observations' axes. They may be those of `uncut` ones."""
    if given is None:
        return Segments(SegmentRules(observed.time.clock, settings), {}, True)
    variable, attrs = align_segments(observed, given, uncut)
    recorded = recorded_segmentation(attrs)
    for name, value in vars(settings).items():
        if recorded and value not in (getattr(recorded, name), getattr(Segmentation, name)):
            raise ValueError(
                f"segments= was made with {name}={getattr(recorded, name)!r}, which contradicts "
                f"{name}={value!r}. Leave out {name}= or segments=."
            )
    rules, was_searched = SegmentRules(observed.time.clock, recorded or settings), bool(recorded)
    is_whole = was_searched and attrs.get("movscore_steps") == observed.time.stamps.size
    rules = replace(rules, adopt=_Adoption(rules, was_searched, is_whole))
    return Segments(rules, {"segments": variable}, was_searched)
