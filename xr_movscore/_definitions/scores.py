"""One record for each score. The parser, the metadata, the kernels and the command read these."""

from dataclasses import dataclass
from enum import Enum, IntEnum


class Kernel(IntEnum):
    """What can be computed from a window's sample and an observation."""

    CRPS = 0
    SQUARED_ERROR = 1  # of the sample's mean


class ThresholdUse(Enum):
    """What a score does with `above=` and `below=`."""

    REFUSED = "refused"
    CLIP = "clip"  # optional; values beyond a threshold are set to it
    EVENT = "event"  # required; values become 1 between the thresholds, and 0 elsewhere


@dataclass(frozen=True)
class Score:
    """A scoring rule. Lower is better."""

    name: str  # in arguments and attributes
    long_name: str
    kernel: Kernel
    thresholds: ThresholdUse
    units_power: int  # the score's units are the observations' to this power


SCORES = {
    score.name: score
    for score in (
        Score("crps", "CRPS", Kernel.CRPS, ThresholdUse.CLIP, units_power=1),
        Score("se", "squared error", Kernel.SQUARED_ERROR, ThresholdUse.REFUSED, units_power=2),
        Score("brier", "Brier score", Kernel.SQUARED_ERROR, ThresholdUse.EVENT, units_power=0),
    )
}
