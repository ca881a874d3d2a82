"""Reading what users pass and putting it on the observations' axes.

Other layers use only the names below, and those of `files`.
"""

from .align.inputs import Inputs, align_inputs
from .align.model import AlignedModel
from .align.models import models_by_name, name_models
from .align.observed import Observed, require_free_names
from .align.pairing import is_same_variable
from .align.resolution import resolution_attrs
from .align.segments import align_segments
from .align.step_by_step import AlignedVariable, align_one_variable, align_variables
from .cf.amounts import kind_of_values
from .cf.axes import axis_of
from .cf.calendars import DAY
from .cf.field import find_labels, is_numpy_text, reference, storable_attrs, without_file_format
from .cf.locating import positions_of
from .cf.outlines import start_of_circle
from .cf.positions import LatLon, cell_sizes, nearest_cells
from .cf.quantities import standard_name, unit_attrs
from .cf.stamps import period_bounds
from .cf.time_axis import timeline_of
from .cf.timeline import Timeline, show_stamp
from .cf.variables import data_fields

__all__ = [
    "DAY",
    "AlignedModel",
    "AlignedVariable",
    "Inputs",
    "LatLon",
    "Observed",
    "Timeline",
    "align_inputs",
    "align_one_variable",
    "align_segments",
    "align_variables",
    "axis_of",
    "cell_sizes",
    "data_fields",
    "find_labels",
    "is_numpy_text",
    "is_same_variable",
    "kind_of_values",
    "models_by_name",
    "name_models",
    "nearest_cells",
    "period_bounds",
    "positions_of",
    "reference",
    "require_free_names",
    "resolution_attrs",
    "show_stamp",
    "standard_name",
    "start_of_circle",
    "storable_attrs",
    "timeline_of",
    "unit_attrs",
    "without_file_format",
]
