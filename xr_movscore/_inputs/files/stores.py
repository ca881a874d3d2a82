"""Zarr stores at a URL, and those that kerchunk's references describe."""

import asyncio
import json
import re
from collections.abc import AsyncIterator, Sequence
from typing import Any
from urllib.parse import unquote

import fsspec
from zarr.abc.store import RangeByteRequest, Store, SuffixByteRequest

from ..._config.messages import Unreadable
from .sources import Location, file_system

_METADATA = re.compile(r"(^|/)(zarr\.json|\.z(attrs|group|array|metadata))$")


class _StoreAtUrl(Store):
    """A read-only store on fsspec.

    Zarr's own cannot add a signed URL's query to each key, takes the 403 of a bucket without
    listings for an error, and trusts a server to honour ranges.
    """

    supports_writes = supports_deletes = supports_partial_writes = False
    supports_listing = True

    def _not_needed(self, *_: Any, **__: Any) -> Any:
        raise NotImplementedError("This store only reads keys and lists folders.")

    set = delete = set_partial_values = get_partial_values = list = list_prefix = _not_needed

    def __init__(self, location: Location, system: Any, root: str) -> None:
        super().__init__(read_only=True)
        self._location, self._system, self.was_forbidden = location, system, False
        self._root, mark, query = root.partition("?") if location.is_http else (root, "", "")
        self._query = mark + query

    def __eq__(self, other: object) -> bool:
        return self is other

    def __str__(self) -> str:
        return str(self._location)

    def _path(self, key: str) -> str:
        return f"{self._root.rstrip('/')}/{key}{self._query}" if self._root else key

    def _fetch(self, key: str, ends: dict[str, int]) -> bytes:
        """These bytes of a key, or all of them."""
        return bytes(self._system.cat_file(self._path(key), **ends))

    def _read(self, key: str, part: Any) -> bytes | None:
        ends = slice(getattr(part, "offset", None), None)
        asked = {}
        if isinstance(part, RangeByteRequest):
            ends, asked = slice(part.start, part.end), {"start": part.start, "end": part.end}
        elif isinstance(part, SuffixByteRequest):
            ends, asked = slice(-part.suffix, None), {"start": -part.suffix}
        try:
            found = self._fetch(key, asked)
        except FileNotFoundError:
            if key in getattr(self._system, "references", ()):  # its file has gone
                raise
            return None
        except Exception as error:
            forbidden = isinstance(error, PermissionError) or getattr(error, "status", 0) == 403
            # A chunk that is forbidden must not pass for one of fill values.
            if not (forbidden and _METADATA.search(key)):
                raise
            self.was_forbidden = True
            return None
        is_part = isinstance(part, RangeByteRequest) and len(found) <= part.end - part.start
        return found if is_part else found[ends]

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        found = await asyncio.to_thread(self._read, key, byte_range)
        return None if found is None else prototype.buffer.from_bytes(found)

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self._read, key, None) is not None

    def _names_in(self, prefix: str) -> Sequence[str]:
        folder = self._path(f"{prefix}/" if prefix else "")
        if not self._location.is_http:
            folder = folder.rstrip("/")
        try:
            listed = self._system.ls(folder, detail=False)
        except Exception as error:
            raise Unreadable(
                f"Cannot read {self._location}: it has no consolidated metadata, and cannot be "
                "listed. Its owner can add them with zarr.consolidate_metadata()."
            ) from error
        names = (unquote(each.split("?")[0]).rstrip("/").rpartition("/")[2] for each in listed)
        return [name for name in dict.fromkeys(names) if name.strip(".")]

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.to_thread(self._names_in, prefix.strip("/")):
            yield name


class _ReferencedStore(_StoreAtUrl):
    """Reads the files that references point to as any other, with their options and checks."""

    def _fetch(self, key: str, ends: dict[str, int]) -> bytes:
        reference = self._system.references.get(key)
        if not isinstance(reference, list | tuple):
            return super()._fetch(key, ends)
        address, *extent = reference
        system, path = file_system(Location(address, self._location.options))
        if not extent:
            return bytes(system.cat_file(path))
        start, stop = extent[0], sum(extent)
        found = bytes(system.cat_file(path, start=start, end=stop))
        if len(found) >= stop:  # from a server that knows no ranges
            return found[start:stop]
        if len(found) != stop - start:
            raise ConnectionError(
                f"{address} gave {len(found):,} bytes instead of {stop - start:,}"
            )
        return found


def remote_store(location: Location) -> Any:
    """The store at a URL."""
    return _StoreAtUrl(location, *file_system(location))


def referenced_store(location: Location, text: bytes) -> Any:
    """The store that a JSON file of references describes."""
    references = json.loads(text)
    if not any(map(_METADATA.search, references.get("refs", references))):
        raise Unreadable(f"Cannot read {location}: it is JSON, but holds no references to chunks.")
    system = fsspec.filesystem("reference", fo=references, skip_instance_cache=True)
    return _ReferencedStore(location, system, "")
