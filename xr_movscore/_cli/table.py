"""The ranking as a table, for the terminal and as CSV."""

import csv
import math
from pathlib import Path
from typing import Any

import xarray as xr

from .._operations.metadata import window_title

_STATISTICS = [
    "overall",
    "difference",
    "difference_lower",
    "difference_upper",
    "share_best",
    "trend_error",
]


def _rows(result: xr.Dataset, window: str) -> list[dict[str, Any]]:
    """The models from best to worst. What is unknown is NaN."""
    chosen = result.sel(window=window)
    models = [chosen.isel(model=index) for index in chosen["overall"].argsort().values]
    return [
        {
            "window": window,
            "rank": float(model["ranking"]),
            "model": str(model["model"].item()),
            **{name: float(model.get(name, math.nan)) for name in _STATISTICS},
        }
        for model in models
    ]


def _as_text(name: str) -> str:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{name}" if name.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else name


def write_csv(result: xr.Dataset, path: Path) -> None:
    """One row for each window and model. Text is quoted, and what is unknown is empty."""
    rows = [row for window in result["window"].values.tolist() for row in _rows(result, window)]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, [*rows[0], "units"], quoting=csv.QUOTE_NONNUMERIC)
        writer.writeheader()
        for row in rows:
            known = {name: value for name, value in row.items() if value == value}
            if "rank" in known:
                known["rank"] = int(known["rank"])
            units = result["overall"].attrs.get("units", "")
            writer.writerow(known | {"model": _as_text(row["model"]), "units": _as_text(units)})


def _cells(row: dict[str, Any]) -> list[str]:
    def show(name: str, form: str = "#.3g") -> str:
        return "-" if math.isnan(row[name]) else "0" if row[name] == 0 else format(row[name], form)

    interval = f"{show('difference_lower')} to {show('difference_upper')}"
    return [
        show("rank", ".0f"),
        row["model"],
        show("overall", "#.4g"),
        show("difference"),
        interval if row["difference_upper"] > 0 else "-",
        "-" if math.isnan(row["share_best"]) else f"{row['share_best']:.0%}",
        show("trend_error"),
    ]


def format_table(result: xr.Dataset) -> str:
    """A table for each window."""
    overall, level = result["overall"].attrs, 100 * result.attrs["movscore_confidence"]
    units = f" in {overall['units']}" if overall.get("units", "1") != "1" else ""
    header = [
        "rank",
        "model",
        "score",
        "above best",
        f"{level:g}% interval",
        "best in",
        "trend error",
    ]
    lines = []
    for window in result["window"].values.tolist():
        table = [header, *map(_cells, _rows(result, window))]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        kind = window_title(window)
        lines.append(f"{overall['long_name']}{units}, {kind}, {result.attrs['movscore_period']}")
        for cells in table:
            padded = [cell.rjust(width) for cell, width in zip(cells, widths, strict=True)]
            padded[1] = cells[1].ljust(widths[1])
            lines.append("  ".join(padded))
        lines.append("")
    if result["share_best"].isnull().any():
        lines.append(f"Intervals: {result.attrs['movscore_uncertainty']}.")
    return "\n".join(lines)
