"""The ranking as a table: for the terminal, for the report and as CSV."""

import csv
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._diagnostics.mistakes import MISTAKES
from .._evaluation.reading import lacks_gap, window_title

_STATISTICS = [
    "overall",
    "difference",
    "difference_lower",
    "difference_upper",
    "share_best",
    "trend_error",
]


_DIVERGENCES = ["divergence", "divergence_lower", "divergence_upper", "floor"]


def suspicion(model: xr.Dataset) -> str:
    """What looks like a mistake in a model's values; in a scorecard, with the targets."""
    flags, targets = np.ravel(model.get("suspect", 0)), np.ravel(model.get("target", ""))
    return ", ".join(
        list(MISTAKES)[int(flag)] + f" in {target}" * bool(target)
        for flag, target in zip(flags, targets, strict=True)
        if flag > 0
    )


def _rows(result: xr.Dataset, window: str) -> list[dict[str, Any]]:
    """The models from best to worst. What is unknown is NaN."""
    chosen = result.sel(window=window)
    names = _DIVERGENCES * ("divergence" in result) + _STATISTICS
    models = [
        chosen.isel(model=index) for index in np.argsort(chosen["overall"].values, kind="stable")
    ]
    return [
        {
            "window": window,
            "rank": float(model["ranking"]),
            "model": str(model["model"].item()),
            "suspect": suspicion(model),
            "could_be_best": float(model.get("could_be_best", math.nan)),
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
        later = ["could_be_best", "suspect"]  # after the columns of the first release
        columns = [*(name for name in rows[0] if name not in later), "units", *later]
        writer = csv.DictWriter(file, columns, quoting=csv.QUOTE_NONNUMERIC)
        writer.writeheader()
        for row in rows:
            known = {name: value for name, value in row.items() if value == value}
            known |= {name: int(known[name]) for name in ("rank", "could_be_best") if name in known}
            units = result["overall"].attrs.get("units", "")
            writer.writerow(known | {"model": _as_text(row["model"]), "units": _as_text(units)})


def write_scorecard_csv(frame: Any, path: Path) -> None:
    """The same for the table of a scorecard, with a row for each model."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(_as_text(str(name)) for name in ("model", *frame.columns))
        for name, *cells in frame.astype({"could_be_best": int}).itertuples():
            known = (_as_text(c) if isinstance(c, str) else c if c == c else "" for c in cells)
            writer.writerow([_as_text(str(name)), *known])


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


class Table(NamedTuple):
    """The ranking in one kind of window, as text."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    suspicions: list[str]  # for each row; mostly empty
    note: str


def ranking_table(result: xr.Dataset, window: str) -> Table:
    """The table of one window."""
    overall, level = result["overall"].attrs, 100 * result.attrs["movscore_confidence"]
    units = f" in {overall['units']}" if overall.get("units", "1") != "1" else ""
    rows = _rows(result, window)
    cells = [_cells(row, f"{level:g}% interval") for row in rows]
    floor = rows[0].get("floor", math.nan)
    note = f"A perfect model has a divergence of 0, and scores the floor: {floor:#.4g}."
    if lacks_gap(result.sel(window=window)):
        note = f"The floor, {floor:#.4g}, may be too low: the observed years seem to persist."
    return Table(
        f"{overall['long_name']}{units}, {window_title(window)}, {result.attrs['movscore_period']}",
        [heading for heading, _ in cells[0]],
        [[text for _, text in row] for row in cells],
        [row["suspect"].replace("_", " ") for row in rows],
        "" if math.isnan(floor) else note,
    )


def scorecard_table(card: xr.Dataset) -> Table:
    """The table of a scorecard."""
    order = np.lexsort((card["overall"].values, card["ranking"].values))
    models, targets = [card.isel(model=each) for each in order], card["target"].values.tolist()

    def show(value: Any, form: str = "#.3g") -> str:
        return "-" if np.isnan(value) else format(float(value), form)

    rows = [
        [
            show(model["ranking"], ".0f"),
            str(model["model"].item()),
            show(model["overall"]),
            f"{show(model['overall_lower'])} to {show(model['overall_upper'])}".replace(
                "- to -", "-"
            ),
            show(model["share_best"], ".0%"),
            *map(show, model["relative_divergence"].values),
        ]
        for model in models
    ]
    interval = f"{100 * card.attrs['movscore_confidence']:g}% interval"
    return Table(
        "divergence over the floor",
        ["rank", "model", "overall", interval, "best in", *map(str, targets)],
        rows,
        [suspicion(model).replace("_", " ") for model in models],
        f"Intervals: {card.attrs['movscore_uncertainty']}.",
    )


def format_table(table: Table) -> str:
    """For the terminal."""
    widths = [max(map(len, column)) for column in zip(table.headings, *table.rows, strict=True)]
    lines = [table.title]
    for texts, suspect in zip([table.headings, *table.rows], ["", *table.suspicions], strict=True):
        padded = [text.rjust(width) for text, width in zip(texts, widths, strict=True)]
        padded[1] = texts[1].ljust(widths[1])
        lines.append("  ".join(padded) + (f"  SUSPECT: {suspect}" if suspect else ""))
    return "\n".join([*lines, *filter(None, [table.note]), ""])


def format_tables(result: xr.Dataset) -> str:
    """The table of each window, for the terminal."""
    parts = [format_table(ranking_table(result, each)) for each in result["window"].values.tolist()]
    if result["share_best"].isnull().all("model").any():
        parts.append(f"Intervals: {result.attrs['movscore_uncertainty']}.")
    return "\n".join(parts)


def adjustments(result: xr.Dataset) -> list[str]:
    """For each model, what was done to it, and how many places it has no values for."""
    lines = str(result.attrs.get("movscore_adjustments", "")).split("\n")
    dropped = (
        zip(result["model"].values, result["places_dropped"].values, strict=True)
        if "places_dropped" in result
        else ()
    )
    return lines + [
        f"{name}: {count:.0f} observed places without a model value left out"
        for name, count in dropped
        if count
    ]


def format_adjustments(result: xr.Dataset) -> str:
    """Which variables were compared, and what was done to each model."""
    variable = result.attrs.get("movscore_variable")
    heading = (
        f"Scored the observations' {variable!r} against each model's, after these adjustments:"
    )
    return "\n".join([heading, *(f"  {line}" for line in adjustments(result)), ""])
