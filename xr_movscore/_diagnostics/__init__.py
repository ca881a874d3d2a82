"""Why a model loses: one file for each diagnostic, in plain numpy. `record` says what one is."""

import importlib

from .record import Diagnostic

_FILES = ("bias", "spread", "persistence", "exceedance")

DIAGNOSTICS = {
    record.name: record
    for file in _FILES
    for record in vars(importlib.import_module(f".{file}", __name__)).values()
    if isinstance(record, Diagnostic)
}
