"""Opening one file or store, undecoded, with the reader that its format needs."""

import contextlib
import importlib.util
import re
import threading
import warnings
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin  # noqa: F401 (it gives h5py the Zstandard, bzip2 and blosc of NetCDF files)
import xarray as xr

from ..._config.messages import Unreadable
from ..._config.types import Array
from ..cf.classic import is_classic, require_complete
from ..cf.lazy import on_demand
from ..cf.variables import without_square_variables
from .remote import fetch, open_classic, open_hdf5, size_of, waiting_in_h5py
from .sources import DATA_SUFFIX, Location, with_retries

_OPENDAP = re.compile(r"(?i)^dap[24]://|/(dodsC|dods|opendap|dap4?|griddap)/|#.*dap[24]")
GROUPS = "movscore_groups"  # an entry of a Dataset's encoding: the groups within it
_SMALL_RESULT = 2**22  # bytes
_THROUGH_H5PY = "movscore_through_h5py"  # another: whether it is a remote NetCDF-4 file
_HDF5 = b"\x89HDF"
# The netCDF and HDF5 libraries are not safe for threads, not even for closing a file.
_LOCK = threading.RLock()


def _version_of(location: Location, name: Hashable) -> list[tuple[int, int]]:
    """Give the sizes and times of the local files that say how a variable is stored."""
    if location.is_remote:
        return []
    paths = [Path(location.address)]
    if paths[0].is_dir():
        folder = paths[0] / (location.group or "") / str(name)
        paths = [folder / each for each in ("zarr.json", ".zarray", ".zattrs")]
    return [(stat.st_size, stat.st_mtime_ns) for stat in map(Path.stat, filter(Path.exists, paths))]


@dataclass(frozen=True)
class _Reader:
    """Reads parts of a file's variables."""

    file: xr.Dataset
    location: Location
    # Closes a local file after each read. The library would keep megabytes for each open one.
    close: Callable[[], None] | None

    def _read(self, name: Hashable, key: Any) -> Array:
        if _THROUGH_H5PY in self.file.encoding:
            with waiting_in_h5py():
                return self.file.variables[name][key].values
        if self.close is None:
            return self.file.variables[name][key].values
        with _LOCK:
            try:
                return self.file.variables[name][key].values
            finally:
                self.close()

    def read(self, name: Hashable, version: list[tuple[int, int]], key: Any) -> Array:
        try:
            return with_retries(partial(self._read, name, key), f"{name!r} from {self.location}")
        finally:  # afterwards, since the file may also change during the read
            if (present := _version_of(self.location, name)) != version:
                why = "it has changed since it was opened. Open it again."
                raise Unreadable(
                    f"Cannot read {name!r} from {self.location}: "
                    + (why if present else "there is no such file")
                )

    def unread(self, name: Hashable) -> xr.Variable:
        """Give a variable whose values come from `read`, as long as its file stays as it is."""
        variable = self.file.variables[name]
        read = partial(self.read, name, _version_of(self.location, name))
        return variable.copy(deep=False, data=on_demand(read, variable.shape, variable.dtype))


def _raw(source: Any, engine: str, **options: Any) -> xr.Dataset:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Duplicate dimension names")
        return xr.open_dataset(source, engine=engine, decode_cf=False, cache=False, **options)


def _unknown_format(location: Location, first_bytes: bytes) -> OSError:
    if re.search(r"(?i)\.(csv|tsv|txt|dat|xlsx?)$", str(location)) or (
        first_bytes.isascii() and re.search(rb"[,;\t].*\n", first_bytes)
    ):
        advice = "For a text table, follow the pandas recipe in docs/gauges.md."
    elif first_bytes.startswith((b"\x1f\x8b", b"PK")):
        advice = "It is a compressed archive; unpack it first."
    else:
        advice = "If it is a download that failed, fetch it again."
    return Unreadable(f"Cannot read {location}: it is not NetCDF, GRIB or Zarr. {advice}")


def _has_strings(path: Path) -> bool:
    """The netCDF library crashes when it opens such a file again while xarray holds it open."""

    def is_text(_: str, item: Any) -> bool | None:
        return (isinstance(item, h5py.Dataset) and item.dtype.kind == "O") or None

    with contextlib.suppress(OSError), h5py.File(path, "r", locking=False) as file:
        return bool(file.visititems(is_text))
    return False


def _open_stored(path: Path) -> xr.Dataset:
    require_complete(str(path))
    engine = "zarr" if path.is_dir() else "h5netcdf" if _has_strings(path) else "netcdf4"
    return xr.open_dataset(path, engine=engine, cache=False, decode_timedelta=False)


def open_result(path: Path) -> xr.Dataset:
    """A stored result. A small one is read at once, so that its file is not kept open."""
    path.stat()  # for the usual error if there is none
    file = with_retries(partial(_open_stored, path), f"the result {path}")
    reader = _Reader(file, Location(str(path.absolute()), {}), None)
    result = file.assign({name: reader.unread(name) for name in file.data_vars})
    result.set_close(file.close)
    if result.nbytes > _SMALL_RESULT:
        return result
    with result:
        return result.load()


def _zarr_groups(store: Any, group: str | None) -> list[str]:
    import zarr

    top: Any = zarr.open_group(store, mode="r")
    return [name for name, _ in (top[group] if group else top).groups()]


def _open_zarr(store: Any, location: Location) -> xr.Dataset:
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "(?s).*(consolidated metadata|not recognized as a component)"
        )
        try:
            file = _raw(store, "zarr", group=location.group)
        except FileNotFoundError as error:
            if getattr(store, "was_forbidden", False):
                raise PermissionError("the server answered with status 403") from error
            raise
        try:
            file.encoding[GROUPS] = _zarr_groups(store, location.group)
        except OSError:  # a store that cannot be listed still has its top
            if not file.data_vars:
                raise
    return file


def _open_netcdf(store: Any) -> xr.Dataset:
    file = _raw(store, "store")
    file.encoding[GROUPS] = list(store.ds.groups)
    return file


def _open_local(location: Location) -> tuple[xr.Dataset, Callable[[], None] | None]:
    """The file, and for NetCDF how to close it. It opens again when it is read."""
    path = Path(location.address)
    if path.is_dir():
        return _open_zarr(location.address, location), None
    with path.open("rb") as file:
        first_bytes = file.read(4096)
    if is_classic(first_bytes) or _HDF5 in first_bytes:
        require_complete(location.address)
        has_strings = _HDF5 in first_bytes and _has_strings(path)
        opener: Any = xr.backends.NetCDF4DataStore.open
        if has_strings:
            opener = partial(xr.backends.H5NetCDFStore.open, phony_dims="sort")
        with contextlib.closing(opener(location.address, group=location.group)) as store:
            return _open_netcdf(store), store.close
    if first_bytes.lstrip().startswith(b"{"):
        return _open_references(location, path.read_bytes()), None
    if b"GRIB" not in first_bytes[:512]:
        raise _unknown_format(location, first_bytes)
    if importlib.util.find_spec("cfgrib") is None:
        raise ImportError(f"{location} is a GRIB file. To read it: pip install cfgrib")
    # No index file beside the data, and no message passed over in silence.
    options = {"indexpath": "", "errors": "raise"}
    grib = xr.open_dataset(
        path,
        engine="cfgrib",
        decode_times=False,
        decode_timedelta=False,
        cache=False,
        backend_kwargs=options,
    )
    return grib, None


def _open_remote_file(location: Location) -> xr.Dataset:
    size = size_of(location)
    first_bytes = fetch(location, size, 0, 4096)
    if is_classic(first_bytes):
        return open_classic(location, size)
    if first_bytes.startswith(b"GRIB"):
        raise Unreadable(f"Cannot read {location}: a GRIB file must be downloaded first.")
    if first_bytes.lstrip().startswith(b"{"):
        return _open_references(location, fetch(location, size, 0, size))
    if _HDF5 not in first_bytes:
        raise _unknown_format(location, first_bytes)
    with waiting_in_h5py():
        file = _open_netcdf(open_hdf5(location, size))
    file.encoding[_THROUGH_H5PY] = True
    return file


def _open_references(location: Location, text: bytes) -> xr.Dataset:
    from .stores import referenced_store  # which loads zarr

    return _open_zarr(referenced_store(location, text), location)


def _open_remote_store(location: Location) -> xr.Dataset:
    from .stores import remote_store

    return _open_zarr(remote_store(location), location)


def _open_opendap(location: Location) -> xr.Dataset:
    try:
        with _LOCK:
            return _raw(location.address, "netcdf4")
    except OSError as error:
        raise Unreadable(
            f"Cannot read {location} as an OPeNDAP address: {error.strerror}"
        ) from error


def _open_remote(location: Location) -> xr.Dataset:
    """Try the readers that the address allows, the likeliest first, and report that one's error."""
    name = str(location).rstrip("/")
    readers = (
        [_open_remote_file]
        if DATA_SUFFIX.search(name) or name.endswith(".json")
        else [_open_remote_store, _open_remote_file]
    )
    if _OPENDAP.search(location.address):
        readers = [_open_opendap, *(readers if location.is_http else [])]
    elif (
        location.is_http and not DATA_SUFFIX.search(name) and not name.endswith((".zarr", ".json"))
    ):
        readers = [*(readers[::-1] if "?" in location.address else readers), _open_opendap]
    errors = []
    for reader in readers:
        try:
            return with_retries(partial(reader, location), location)
        except OSError as error:
            errors.append(error)
    raise errors[0]


def close_all(files: Iterable[xr.Dataset]) -> None:
    """Close the files that `open_raw` has noted."""
    with _LOCK:
        for file in files:
            file.close()


def open_raw(location: Location, opened: list[xr.Dataset]) -> xr.Dataset:
    """A file's variables as they are stored, unread. An error in reading them names the file.

    A file that stays open is added to `opened`.
    """
    if location.is_remote:
        file, close = _open_remote(location), None
        opened.append(file)
    else:
        with _LOCK:
            file, close = with_retries(partial(_open_local, location), location)
    reader, usable = _Reader(file, location, close), without_square_variables(file)
    variables = {name: reader.unread(name) for name in usable.variables if name not in file.indexes}
    coords = {name: variables.pop(name, file.variables[name]) for name in usable.coords}
    raw = xr.Dataset(variables, coords, file.attrs)
    raw.encoding[GROUPS] = file.encoding.get(GROUPS, [])
    return raw
