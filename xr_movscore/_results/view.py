"""`View`: a result of any kind and format, in one vocabulary.

All that shows, selects or combines results reads a view, and asks it what it holds rather than
which kind it is.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .._config.messages import option
from .._config.windows import Window, window_from_label
from .._evaluate.cautions import gap_caution
from .._evaluate.metric import Found
from .._evaluate.metrics.ranking import measure_in
from .._evaluate.plan import BLOCK, PLACES
from .._evaluate.variables import Column, Measure, Variable
from .formats import upgraded
from .kinds import Kind, kind_of


def _renamed(data: xr.Dataset, names: Mapping[str, str]) -> xr.Dataset:
    return data.rename_vars({old: new for old, new in names.items() if old in data.data_vars})


def _known_window(label: object) -> Window:
    if (window := window_from_label(str(label))) is None:
        raise ValueError(f"The result has the unknown window {label!r}. Upgrade xr_movscore.")
    return window


@dataclass(frozen=True)
class View:
    """A result, or a selection from one. It is indexed as its Dataset is."""

    data: xr.Dataset
    kind: Kind
    variables: Mapping[str, Variable]  # the records of all that a result of its kind may have

    @classmethod
    def of(cls, result: object, reader: str = "This") -> "View":
        """Read a Dataset as it is stored, for the `reader` that an error names."""
        if (kind := kind_of(result)) is None:
            raise not_whole(reader)
        assert isinstance(result, xr.Dataset)
        names = {stored: name for name, stored in kind.stored_names.items()}
        variables = kind.variables()
        if BLOCK not in result.coords:
            variables = {name: each.in_single_years() for name, each in variables.items()}
        return cls(_renamed(upgraded(result), names), kind, variables)

    def stored(self) -> xr.Dataset:
        """Give the Dataset under the names that users and files know."""
        return _renamed(self.data, self.kind.stored_names)

    def stored_name(self, name: str) -> str:
        """Give the name by which users and files know a variable."""
        return self.kind.stored_names.get(name, name)

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.data[name]

    def __contains__(self, name: Hashable) -> bool:
        return name in self.data.variables

    def get(self, name: str, default: Any = None) -> Any:
        """Give a variable, or the default if it is absent."""
        return self.data.get(name, default)

    @property
    def attrs(self) -> dict[Any, Any]:
        """The attributes of the result."""
        return self.data.attrs

    def with_data(self, data: xr.Dataset) -> "View":
        """Give a view of the same kind, for data that were made from these."""
        return replace(self, data=data)

    def isel(self, **indexers: Any) -> "View":
        """Select by position, as `Dataset.isel` does."""
        return self.with_data(self.data.isel(indexers))

    def as_found(self, names: Iterable[str]) -> Found:
        """Give some variables as the metrics do: as arrays along their `Variable.dims`."""
        held = {name: self.variables[name] for name in names if name in self.variables}
        return {
            name: self.data.variables[name].transpose(*own.dims, missing_dims="ignore").values
            for name, own in held.items()
            if name in self
        }

    @property
    def maps(self) -> list[str]:
        """The names of its variables along the places."""
        return [name for name, own in self.variables.items() if name in self and PLACES in own.dims]

    def columns(self, table: str) -> dict[str, Column]:
        """Give the columns that it has for one of the `Column.tables`."""
        return {
            name: own.column
            for name, own in self.variables.items()
            if own.column and table in own.column.tables and name in self
        }

    @property
    def windows(self) -> list[str]:
        """The labels of its kinds of window, if it has any."""
        return list(map(str, np.ravel(self["window"]))) if "window" in self.kind.dims else []

    @property
    def window(self) -> Window | None:
        """Its only kind of window, or that which is chosen."""
        label = self.windows[0] if self.windows else self.attrs.get("movscore_window")
        return None if label is None else _known_window(label)

    @property
    def measure(self) -> Measure:
        """What the models are ranked by, once any window is chosen."""
        return self.kind.measure or measure_in(_known_window(self.windows[0]))

    @property
    def ranked_by(self) -> xr.DataArray:
        """The values of that."""
        return self[self.measure.variable]

    @property
    def gap_caution(self) -> str | None:
        """What to say if its divergence pairs years that are too close."""
        return gap_caution(self.data, self.windows, self.attrs)

    def each_window(self) -> list["View"]:
        """Split it by its kinds of window, each without the variables that it cannot have."""
        if not self.windows:
            return [self]
        seasonal = [name for name, own in self.variables.items() if "floor" in own.needs]
        data = self.data if "window" in self.data.dims else self.data.expand_dims("window")
        return [
            self.with_data(
                data.isel(window=index).drop_vars(
                    [] if _known_window(label).seasonal else seasonal, errors="ignore"
                )
            )
            for index, label in enumerate(self.windows)
        ]

    def in_window(self, label: object = None) -> "View":
        """Choose a kind of window: by default the first seasonal one, best with gap enough."""
        each = self.each_window()
        if label is None:
            return min(
                each, key=lambda own: ("floor" not in own, len(each) > 1 and bool(own.gap_caution))
            )
        if not (held := [own.window.label for own in each if own.window]):
            raise ValueError(
                f"This result of {self.kind.call} has no windows. Leave out {option('window')}."
            )
        if str(label).lower() not in held:
            raise ValueError(f"The result has no window {label!r}. Choose from {held}.")
        return each[held.index(str(label).lower())]


def not_whole(reader: str) -> ValueError:
    """Make the error for an object that is no result, or only a part of one."""
    return ValueError(
        f"{reader} needs the whole Dataset that rank() or evaluate() returns, or a file of it. "
        "For several of those, see scorecard()."
    )
