"""The header of a NetCDF-3 ("classic") file, which says where each variable's bytes are.

The netCDF library reads past the end of a truncated file of this kind without an error, and gives
zeros. Only the header tells how long the file should be.
"""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._config.messages import Unreadable

_TYPES = ["i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"]


@dataclass(frozen=True)
class StoredVariable:
    """A variable. Each entry along its first dimension is `stride` bytes after the last."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: dict[str, Any]
    dtype: np.dtype[Any]
    start: int
    stride: int

    @property
    def entry_bytes(self) -> int:
        """The size of one entry along the first dimension."""
        return self.dtype.itemsize * math.prod(self.shape[1:])

    @property
    def end(self) -> int:
        """Where its last byte ends."""
        count = self.shape[0] if self.shape else 1
        return self.start + (count - 1) * self.stride + self.entry_bytes if count else 0


class _Header:
    """Reads the parts of a header in turn, as the NetCDF format specification lays them out."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.version = file, file.read(4)[3]

    def raw(self, size: int) -> bytes:
        if size > 2**28 or len(found := self._file.read(-(-size // 4) * 4)) < size:
            raise EOFError
        return found[:size]

    def number(self, size: int | None = None) -> int:
        return int.from_bytes(self.raw(size or (8 if self.version == 5 else 4)), "big", signed=True)

    def name(self) -> str:
        return self.raw(self.number()).decode(errors="replace")

    def dtype(self) -> np.dtype[Any]:
        return np.dtype(_TYPES[self.number(4) - 1])

    def entries(self) -> Iterator[str]:
        self.number(4)  # which kind of list it is
        return (self.name() for _ in range(self.number()))

    def attribute(self) -> Any:
        dtype = self.dtype()
        raw = self.raw(self.number() * dtype.itemsize)
        if dtype.kind == "S":
            return raw.decode(errors="replace").rstrip("\0")
        values = np.frombuffer(raw, dtype).astype(dtype.newbyteorder("="))
        return values[0] if values.size == 1 else values

    def attributes(self) -> dict[str, Any]:
        return {name: self.attribute() for name in self.entries()}


def is_classic(first_bytes: bytes) -> bool:
    """Whether a file that begins so is NetCDF-3."""
    return first_bytes[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def _read_header(file: BinaryIO) -> tuple[dict[str, StoredVariable], dict[str, Any]]:
    header = _Header(file)
    records = max(header.number(), 0)
    dims = [(name, header.number()) for name in header.entries()]
    attrs, variables, per_record = header.attributes(), {}, []
    for name in header.entries():
        own = [dims[header.number()] for _ in range(header.number())]
        own_attrs, dtype, _ = header.attributes(), header.dtype(), header.number()
        start = header.number(4 if header.version == 1 else 8)
        shape = tuple(n or records for _, n in own)
        stride = dtype.itemsize * math.prod(shape[1:])
        variables[name] = StoredVariable(
            tuple(n for n, _ in own), shape, own_attrs, dtype, start, stride
        )
        if own and not own[0][1]:
            per_record.append(name)
    if len(per_record) > 1:  # their entries alternate, each padded to four bytes
        stride = sum(-(-variables[name].stride // 4) * 4 for name in per_record)
        variables |= {name: replace(variables[name], stride=stride) for name in per_record}
    return variables, attrs


def read_whole_header(
    file: BinaryIO, size: int, name: str
) -> tuple[dict[str, StoredVariable], dict[str, Any]]:
    """The variables and the global attributes, if the file is as long as they need it to be."""
    try:
        variables, attrs = _read_header(file)
        needed = max((variable.end for variable in variables.values()), default=0)
        cause = f"it has {size:,} of its {needed:,} bytes" if size < needed else None
    except (EOFError, IndexError, ValueError):
        cause = "its header is incomplete"
    if cause:
        raise Unreadable(
            f"The NetCDF file {name} is truncated: {cause}. Download or copy it again."
        )
    return variables, attrs


def require_complete(path: object) -> None:
    """Refuse a local NetCDF-3 file that is truncated. Anything else passes."""
    if not (isinstance(path, str) and os.access(path, os.R_OK) and Path(path).is_file()):
        return
    with Path(path).open("rb") as file:
        if is_classic(file.peek(4)):
            read_whole_header(file, Path(path).stat().st_size, path)
