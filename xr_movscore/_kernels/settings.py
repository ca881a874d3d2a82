"""What the kernels are told, already checked."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from .types import Floats, Integers

ScoreName: TypeAlias = Literal["crps", "se", "brier"]
Window: TypeAlias = str | int  # "of", "ov", "dv", "pw", "st", or an odd width


def needs_search(windows: Iterable[Window]) -> bool:
    """Whether any of these windows depends on the changepoints."""
    return any(window in ("of", "ov", "dv") for window in windows)


@dataclass(frozen=True)
class Segmentation:
    """How changepoints are searched for."""

    penalty: str | float = "bic"
    min_size: int = 11
    max_gap: int | None = 10

    @property
    def longest_gap(self) -> int:
        """`max_gap` as a number."""
        return min(2**62, 2**62 if self.max_gap is None else self.max_gap)

    def price(self, sizes: Integers) -> Floats:
        """The penalty for series with these numbers of valid steps."""
        if self.penalty == "bic":
            return 3 * np.log(np.maximum(sizes, 1.0))
        return np.full(sizes.shape, 6.0 if self.penalty == "aic" else float(self.penalty))


@dataclass(frozen=True)
class Layout:
    """The observations' time axis, and where their segment labels come from."""

    clock: Integers  # each step's time, counted in steps, so that absent dates show as jumps
    segmentation: Segmentation
    # A user's labels are checked against the observations: their missing steps always, and their
    # changepoints if they are said to be the uncut result of a search.
    labels: Literal["own", "given", "searched"] = "own"


@dataclass(frozen=True)
class Rule:
    """Which score, with the options that change its formula."""

    score: ScoreName = "crps"
    fair: bool = False
    detrend: bool = False


@dataclass(frozen=True)
class Placement:
    """How a model's values come onto the observations' steps and units.

    This is applied to a few series at a time, so no converted copy of a chunk is ever held.
    """

    source: Integers  # for each observed step, the model's step, or -1 if it has none
    covered: slice  # the observed steps within the model's period
    scale: float | Floats = 1.0  # one number, or one for each observed step
    offset: float = 0.0
    pooled: bool = False  # whether the axis before time holds members


@dataclass(frozen=True)
class Months:
    """Every month from January of the first year to December of the last."""

    first_step: Integers  # the first step of the time axis that is in the month or after it
    full_size: Floats  # how many steps the month has if there are no gaps
