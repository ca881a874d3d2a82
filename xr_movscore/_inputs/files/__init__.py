"""Opening files, stores and URLs. It is apart, since its libraries are slow to load."""

from .dataset import IS_NAMED_GROUP, cut_period, open_dataset, open_source
from .readers import open_result
from .sources import DATA_SUFFIX, glob_matches

__all__ = [
    "DATA_SUFFIX",
    "IS_NAMED_GROUP",
    "cut_period",
    "glob_matches",
    "open_dataset",
    "open_result",
    "open_source",
]
