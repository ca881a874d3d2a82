"""The ranking as a table, for the terminal and as CSV."""

import csv
import math
from pathlib import Path
from typing import Any

import xarray as xr

from .._evaluation.mistakes import MISTAKES
from .._operations.metadata import window_title

_STATISTICS = [
    "overall",
    "difference",
    "difference_lower",
    "difference_upper",
    "share_best",
    "trend_error",
]


_DIVERGENCES = ["divergence", "divergence_lower", "divergence_upper", "floor"]


def _suspicion(model: xr.Dataset) -> str:
    flag = float(model.get("suspect", 0))
    return list(MISTAKES)[int(flag)] if flag > 0 else ""


def _rows(result: xr.Dataset, window: str) -> list[dict[str, Any]]:
    """The models from best to worst. What is unknown is NaN."""
    chosen = result.sel(window=window)
    names = _DIVERGENCES * ("divergence" in result) + _STATISTICS
    models = [chosen.isel(model=index) for index in chosen["overall"].argsort().values]
    return [
        {
            "window": window,
            "rank": float(model["ranking"]),
            "model": str(model["model"].item()),
            "suspect": _suspicion(model),
            **{name: float(model.get(name, math.nan)) for name in names},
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
        columns = [*(name for name in rows[0] if name != "suspect"), "units", "suspect"]
        writer = csv.DictWriter(file, columns, quoting=csv.QUOTE_NONNUMERIC)
        writer.writeheader()
        for row in rows:
            known = {name: value for name, value in row.items() if value == value}
            if "rank" in known:
                known["rank"] = int(known["rank"])
            units = result["overall"].attrs.get("units", "")
            writer.writerow(known | {"model": _as_text(row["model"]), "units": _as_text(units)})


def _cells(row: dict[str, Any], interval: str) -> list[tuple[str, str]]:
    """The heading and the text of each column."""

    def show(name: str, form: str = "#.3g") -> str:
        return "-" if math.isnan(row[name]) else "0" if row[name] == 0 else format(row[name], form)

    def ends(name: str) -> str:
        known = row[f"{name}_upper"] > row[f"{name}_lower"]
        return f"{show(f'{name}_lower')} to {show(f'{name}_upper')}" if known else "-"

    has_floor = not math.isnan(row.get("floor", math.nan))
    return [
        ("rank", show("rank", ".0f")),
        ("model", row["model"]),
        *(
            [("divergence", show("divergence")), (interval, ends("divergence"))]
            if has_floor
            else []
        ),
        ("score", show("overall", "#.4g")),
        ("above best", show("difference")),
        (interval, ends("difference")),
        ("best in", "-" if math.isnan(row["share_best"]) else f"{row['share_best']:.0%}"),
        ("trend error", show("trend_error")),
    ]


def format_table(result: xr.Dataset) -> str:
    """A table for each window."""
    overall, level = result["overall"].attrs, 100 * result.attrs["movscore_confidence"]
    units = f" in {overall['units']}" if overall.get("units", "1") != "1" else ""
    lines = []
    for window in result["window"].values.tolist():
        rows = _rows(result, window)
        cells = [_cells(row, f"{level:g}% interval") for row in rows]
        table = [
            [heading for heading, _ in cells[0]],
            *([text for _, text in row] for row in cells),
        ]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        kind = window_title(window)
        lines.append(f"{overall['long_name']}{units}, {kind}, {result.attrs['movscore_period']}")
        suspicions = ["", *(row["suspect"].replace("_", " ") for row in rows)]
        for texts, suspicion in zip(table, suspicions, strict=True):
            padded = [text.rjust(width) for text, width in zip(texts, widths, strict=True)]
            padded[1] = texts[1].ljust(widths[1])
            lines.append("  ".join(padded) + (f"  SUSPECT: {suspicion}" if suspicion else ""))
        if not math.isnan(floor := rows[0].get("floor", math.nan)):
            lines.append(
                f"A perfect model has a divergence of 0, and scores the floor: {floor:#.4g}."
            )
        lines.append("")
    if result["share_best"].isnull().any():
        lines.append(f"Intervals: {result.attrs['movscore_uncertainty']}.")
    return "\n".join(lines)


def format_adjustments(result: xr.Dataset) -> str:
    """Which variables were compared, and what was done to each model."""
    variable = result.attrs.get("movscore_variable")
    lines = [
        f"Scored the observations' {variable!r}, against the same name unless it says otherwise."
    ]
    adjustments = result.attrs["movscore_adjustments"].split("\n")
    for line, dropped in zip(adjustments, result["places_dropped"].values, strict=False):
        lost = f"; {dropped:.0f} observed places without a model value left out" if dropped else ""
        lines.append(f"  adjustments to {line}{lost}")
    return "\n".join([*lines, ""])
