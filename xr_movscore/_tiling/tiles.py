"""Running a kernel through `xarray.apply_ufunc`, with time as a core dimension.

Lazily, each task gets a tile: whole series at a few places. If a model is still on its own grid,
the tile becomes a dimension (`folding`), and the model comes as a box of cells for each (`boxes`).
"""

import copy
import math
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from .boxes import Boxes, cut_boxes, fold, spans, tile_dim, tile_numbers, unfold
from .job import Job, Layout, run_job, shared
from .on_disk import rechunked
from .tables import AxisTable, CellTable, OnOwnGrid
from .variables import MEMBER, is_lazy, renamed, target_bytes
from .versions import Guarded, require_one_version

# ---- How large tiles are, and how many threads work on one.

_MANY_BOXES = 20_000  # each costs a few tasks, and half a kilobyte of graph
_ENOUGH_TILES = 32
_TINY = 16  # a tile with less than this part of its room is mostly work for the scheduler


def present_lengths(
    variables: Sequence[xr.Variable], places: Mapping[Any, int]
) -> dict[Hashable, int]:
    """The lengths of the inputs' chunks. The input that splits the places most leads."""
    lazy = [variable.chunksizes for variable in variables if is_lazy(variable)]
    observed = [dim for dim in variables[0].dims if dim in places]
    lazy.sort(key=lambda chunks: math.prod(len(chunks[dim]) for dim in observed if dim in chunks))
    lengths = dict(places)
    for chunks in lazy:
        # Tiles are regular, since Zarr stores no others.
        lengths |= {dim: max(*chunks[dim], 1) for dim in chunks if dim in places}
    return lengths


def _split(length: int, most: int) -> int:
    """A chunk length up to `most`; if possible a divisor, so that no old chunk is straddled."""
    for size in range(min(length, most), most // 2, -1):
        if length % size == 0:
            return size
    return math.ceil(length / math.ceil(length / most))


def shrunk(
    lengths: Mapping[Any, int], room: int, square: Collection[Hashable] = ()
) -> dict[Hashable, int]:
    """Tiles of at most `room` places.

    Outer dimensions are split first, which keeps the reads from files contiguous. Those in `square`
    come last and are split alike, since a square needs the fewest cells of another grid.
    """
    lengths = dict(lengths)
    for dim in [dim for dim in lengths if dim not in square]:
        if math.prod(lengths.values()) > room:
            others = math.prod(lengths.values()) // lengths[dim]
            lengths[dim] = _split(lengths[dim], max(1, room // others))
    waiting = sorted(square, key=lengths.__getitem__)
    while waiting and math.prod(lengths.values()) > room:
        settled = math.prod(length for dim, length in lengths.items() if dim not in waiting)
        side = int((room / settled) ** (1 / len(waiting)))
        dim = waiting.pop(0)
        lengths[dim] = _split(lengths[dim], max(1, side))
    return lengths


def grown(
    lengths: Mapping[Any, int],
    sizes: Mapping[Any, int],
    room: int,
    square: Collection[Hashable],
    boxes_per_tile: int,
) -> dict[Hashable, int]:
    """Join tiles along `square` while they are tiny or need too many boxes, up to `room`."""
    lengths = dict(lengths)
    while 2 * math.prod(lengths.values()) <= room:
        tiles = math.prod(math.ceil(sizes[dim] / length) for dim, length in lengths.items())
        split = [dim for dim in square if lengths[dim] < sizes[dim]]
        are_tiny = tiles > _ENOUGH_TILES and _TINY * math.prod(lengths.values()) < room
        if not split or not (are_tiny or tiles * boxes_per_tile > _MANY_BOXES):
            break
        dim = min(reversed(split), key=lengths.__getitem__)
        lengths[dim] = min(2 * lengths[dim], sizes[dim])
    return lengths


def thread_count() -> int:
    """For inputs in memory: as many threads as dask would use."""
    import dask.system

    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return 1
    return int(dask.config.get("num_workers", None) or dask.system.CPU_COUNT)


# ---- Running a kernel through `xarray.apply_ufunc`, with time as a core dimension.

Input: TypeAlias = xr.Variable | OnOwnGrid


def _variable(source: Input) -> xr.Variable:
    return source.variable if isinstance(source, OnOwnGrid) else source


def _bytes_per_place(source: Input, places: Mapping[Any, int]) -> float:
    variable = _variable(source)
    own_grid = source.table.source if isinstance(source, OnOwnGrid) else {}
    sizes = [size for dim, size in variable.sizes.items() if dim not in {**places, **own_grid}]
    cells = source.table.cells_per_place() if isinstance(source, OnOwnGrid) else 1
    return float(variable.dtype.itemsize * math.prod(sizes) * cells)


def _horizontal(inputs: Sequence[Input], places: Mapping[Any, int]) -> list[Hashable]:
    """The dimensions along which places take the cells of other grids."""
    tables = [each.table for each in inputs if isinstance(each, OnOwnGrid)]
    return [dim for dim in places if any(dim in table.dims for table in tables)]


def _tile_lengths(
    inputs: Sequence[Input], places: Mapping[Any, int], result_bytes: int
) -> dict[Hashable, int]:
    # A task holds a tile of every input, so together they may take two chunks' worth.
    sizes = [result_bytes, *(_bytes_per_place(each, places) for each in inputs)]
    room = max(1, int(target_bytes() / max(*sizes, sum(sizes) / 2, 1)))
    horizontal = _horizontal(inputs, places)
    lengths = shrunk(present_lengths(list(map(_variable, inputs)), places), room, horizontal)
    boxes_per_tile = sum(isinstance(each, OnOwnGrid) for each in inputs)
    return grown(lengths, places, room, horizontal, boxes_per_tile)


def _with_own_names(
    source: Input, number: int, places: Mapping[Any, int]
) -> tuple[xr.Variable, Hashable, Hashable]:
    """Inputs differ in their members and steps, so each gets names of its own for these.

    The observations, which come first, keep the name of their time dimension.
    """
    variable, member = _variable(source), f"{MEMBER}_{number}"
    own_grid = source.table.source if isinstance(source, OnOwnGrid) else {}
    others = [dim for dim in variable.dims if dim not in (*places, *own_grid, MEMBER)]
    time = others[0] if number == 0 else f"_time_{number}"
    return renamed(variable, {MEMBER: member, **dict.fromkeys(others, time)}), member, time


def _in_memory(
    variable: xr.Variable, table: CellTable | AxisTable
) -> tuple[xr.Variable, list[Boxes]]:
    """One box for all places. A small one is cut out, so that a file is not read whole."""
    parts = [slice(cells[0], cells[-1] + 1) for cells in table.used()]
    if 2 * math.prod(part.stop - part.start for part in parts) > math.prod(table.source.values()):
        parts = [slice(0, size) for size in table.source.values()]
    taken = dict(zip(table.source, parts, strict=True))
    boxes = [Boxes((dim,), (), np.arange(part.start, part.stop)) for dim, part in taken.items()]
    return variable.isel(taken), boxes


class Tiles:
    """The places of some inputs, cut into tiles. The observations are the first input.

    `result_bytes` is what the result takes for each place.
    """

    def __init__(
        self, inputs: Mapping[str, Input], places: Mapping[Any, int], result_bytes: int = 0
    ) -> None:
        self.places = dict(places)
        sources = list(inputs.values())
        variables = list(map(_variable, sources))
        self.is_lazy = any(map(is_lazy, variables)) and variables[0].size > 0
        self.lengths = _tile_lengths(sources, places, result_bytes) if self.is_lazy else self.places
        if self.is_lazy:
            require_one_version()

    def without(self, dims: Collection[Hashable]) -> "Tiles":
        """The same tiles, for inputs that lack some dimensions."""
        fewer = copy.copy(self)
        fewer.places = {dim: size for dim, size in self.places.items() if dim not in dims}
        return fewer

    def apply(
        self,
        kernel: Callable[..., Any],
        inputs: Mapping[str, Input],
        result: Mapping[Any, int],
        dtype: Any,
        /,
        **settings: Any,
    ) -> xr.Variable:
        """A kernel's values, along the places and then the dimensions of `result`.

        The kernel gets each input by its name as (*places, member, time), the `settings` and
        `threads`.
        """
        return self._apply(kernel, inputs, result, [dtype], settings)[0]

    def apply_and_sum(
        self,
        kernel: Callable[..., Any],
        inputs: Mapping[str, Input],
        result: Mapping[Any, int],
        /,
        **settings: Any,
    ) -> tuple[xr.Variable, Any]:
        """For a kernel that also gives its tile's totals. Their sum is an array of one object."""
        values, totals = self._apply(kernel, inputs, result, [float, object], settings)
        listed: Any = totals.data if totals.ndim else totals.data[np.newaxis]
        return values, listed.sum(keepdims=True).reshape(1)

    def _apply(
        self,
        kernel: Callable[..., Any],
        inputs: Mapping[str, Input],
        result: Mapping[Any, int],
        dtypes: Sequence[Any],
        settings: Mapping[str, Any],
    ) -> list[xr.Variable]:
        sources = list(inputs.values())
        horizontal = _horizontal(sources, self.places)
        tiles = {dim: spans(self.places[dim], self.lengths[dim]) for dim in horizontal}
        numbers = [tile_numbers(dim, len(tiles[dim]), self.is_lazy) for dim in horizontal]
        variables, layouts = zip(
            *(self._prepare(each, number, horizontal) for number, each in enumerate(sources)),
            strict=True,
        )
        core = {dim for layout in layouts for dim in layout.core}
        loop = [dim for each in (*numbers, *variables) for dim in each.dims if dim not in core]
        job = Job(
            partial(kernel, **settings, threads=1 if self.is_lazy else thread_count()),
            places=list(self.places),
            tiles=tiles,
            loop=list(dict.fromkeys(loop)),
            layouts=dict(zip(inputs, layouts, strict=True)),
            result=dict(result),
            has_totals=len(dtypes) > 1,
        )
        found = xr.apply_ufunc(
            Guarded(run_job, kernel.__name__),
            shared(job, is_lazy=self.is_lazy),
            *numbers,
            *variables,
            input_core_dims=[[], *([] for _ in numbers), *(layout.core for layout in layouts)],
            output_core_dims=[[*horizontal, *result], []][: len(dtypes)],
            dask="parallelized",
            output_dtypes=dtypes,
            dask_gufunc_kwargs={"output_sizes": {d: n for d, n in result.items() if d not in core}},
            keep_attrs=False,
        )
        values, *totals = found if job.has_totals else [found]
        if self.is_lazy:
            values = unfold(values, {dim: self.places[dim] for dim in horizontal})
        return [values.transpose(*self.places, *result), *totals]

    def _prepare(
        self, source: Input, number: int, horizontal: Sequence[Hashable]
    ) -> tuple[xr.Variable, Layout]:
        """An input as `apply_ufunc` takes it."""
        variable, member, time = _with_own_names(source, number, self.places)
        series = [dim for dim in (member, time) if dim in variable.dims]
        loop = [*map(tile_dim, horizontal), *(dim for dim in self.places if dim not in horizontal)]
        if not isinstance(source, OnOwnGrid):
            own = [dim for dim in horizontal if dim in variable.dims]
            if self.is_lazy:
                variable = rechunked(variable, self.lengths, time)
                variable = fold(variable, {d: tile_dim(d) for d in own}, [*loop, *own, *series])
            elif is_lazy(variable):  # it is empty, so there is nothing to read
                variable = xr.Variable(variable.dims, np.zeros(variable.shape, variable.dtype))
            return variable, Layout([*own, *series], member, time)

        if self.is_lazy:
            boxes, order = source.table.boxes(self.lengths), [*loop, *source.table.source, *series]
            variable = cut_boxes(variable, boxes, self.lengths, time, order)
        else:
            variable, boxes = _in_memory(variable, source.table)
        # The boxes of different models differ in size too.
        names: dict[Hashable, Hashable] = {b.dims[0]: f"{b.dims[0]}_{number}" for b in boxes}
        layout = Layout([*names.values(), *series], member, time, source.table, boxes)
        return renamed(variable, names), layout
