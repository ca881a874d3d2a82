"""The ranking as a table: for the terminal, for the report and as CSV."""

import csv
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._results.reading import from_best_to_worst, has_floor, lacks_gap, window_title
from .._scores.attributes import score_name
from .._scores.mistakes import MISTAKES, SUSPICIONS

_STATISTICS = [
    "overall",
    "difference",
    "difference_lower",
    "difference_upper",
    "share_best",
    "trend_error",
]


_DIVERGENCES = ["divergence", "divergence_lower", "divergence_upper", "floor"]


def suspicion(model: xr.Dataset, words: Iterable[str] = MISTAKES) -> str:
    """What looks like a mistake in a model's values; in a scorecard, with the targets."""
    flags, targets = np.ravel(model.get("suspect", 0)), np.ravel(model.get("target", ""))
    found = []
    for flag, target in zip(flags, targets, strict=True):
        if flag > 0:
            kind = list(words)[int(flag)]
            found.append(f"{kind} in {target}" if target else kind)
    return ", ".join(found)


def _could_be_best(model: xr.Dataset) -> str:
    """As a table shows it."""
    if model["share_best"].isnull() or "could_be_best" not in model:
        return "-"
    return "yes" if model["could_be_best"] else "no"


def _ranked(chosen: xr.Dataset) -> list[xr.Dataset]:
    return [chosen.isel(model=index) for index in from_best_to_worst(chosen)]


def _rows(result: xr.Dataset, window: str) -> list[dict[str, Any]]:
    """The models from best to worst. What is unknown is NaN."""
    names = [*_DIVERGENCES, *_STATISTICS] if "divergence" in result else _STATISTICS
    return [
        {
            "window": window,
            "rank": float(model["ranking"]),
            "model": str(model["model"].item()),
            "suspect": suspicion(model),
            "could_be_best": float(model.get("could_be_best", math.nan)),
            **{name: float(model.get(name, math.nan)) for name in names},
        }
        for model in _ranked(result.sel(window=window))
    ]


def _as_text(name: str) -> str:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{name}" if name.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else name


def write_csv(result: xr.Dataset, path: Path) -> None:
    """One row for each window and model. Text is quoted, and what is unknown is empty."""
    rows = [row for window in result["window"].values.tolist() for row in _rows(result, window)]
    with path.open("w", newline="", encoding="utf-8") as file:
        later = ["could_be_best", "suspect"]  # last, since scripts may read columns by position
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


def _shown(value: Any, form: str = "#.3g") -> str:
    if np.isnan(value):
        return "-"
    return "0" if value == 0 else format(float(value), form).removesuffix(".")


def _interval(model: xr.Dataset, name: str) -> str:
    lower, upper = model[f"{name}_lower"], model[f"{name}_upper"]
    return f"{_shown(lower)} to {_shown(upper)}" if upper > lower else "-"


def _cells(model: xr.Dataset) -> list[tuple[str, str]]:
    """The heading and the text of each column. What the models are ranked by comes first."""
    interval = f"{100 * model.attrs['movscore_confidence']:g}% interval"
    score = "score", _shown(model["overall"], "#.4g")
    cells = [("rank", _shown(model["ranking"], ".0f")), ("model", str(model["model"].item()))]
    if has_floor(model):
        cells += [
            ("divergence", _shown(model["divergence"])),
            (interval, _interval(model, "divergence")),
        ]
    else:
        cells.append(score)
    cells += [
        ("above best", _shown(model["difference"])),
        (interval, _interval(model, "difference")),
    ]
    cells.append(("could be best", _could_be_best(model)))
    if has_floor(model):
        cells.append(score)
    if "trend_error" in model:
        cells.append(("trend error", _shown(model["trend_error"])))
    return cells


class Table(NamedTuple):
    """The ranking in one kind of window, as text."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    suspicions: list[str]  # for each row; mostly empty
    note: str


def _floor_note(chosen: xr.Dataset) -> str:
    floor = f"{float(chosen['floor']):#.4g}"
    if lacks_gap(chosen):
        return "The observed years seem to persist, so even a perfect model may appear to diverge."
    return f"A perfect model has a divergence of 0, and a score near the floor of {floor}."


def ranking_table(result: xr.Dataset, window: str) -> Table:
    """The table of one window."""
    chosen, score = result.sel(window=window), score_name(result.attrs)
    models = _ranked(chosen)
    cells = list(map(_cells, models))
    title = (
        f"Ranked by the {score} divergence" if has_floor(chosen) else f"Ranked by the mean {score}"
    )
    if (units := result["overall"].attrs.get("units", "1")) != "1":
        title += f" in {units}"
    return Table(
        f"{title}, {window_title(window)}, {result.attrs['movscore_period']}",
        [heading for heading, _ in cells[0]],
        [[text for _, text in row] for row in cells],
        [suspicion(model, SUSPICIONS.values()) for model in models],
        _floor_note(chosen) if has_floor(chosen) and chosen["floor"].notnull() else "",
    )


def scorecard_table(card: xr.Dataset) -> Table:
    """The table of a scorecard."""
    order = np.lexsort((card["overall"].values, card["ranking"].values))
    models, targets = [card.isel(model=each) for each in order], card["target"].values.tolist()
    rows = [
        [
            _shown(model["ranking"], ".0f"),
            str(model["model"].item()),
            _shown(model["overall"]),
            _interval(model, "overall"),
            _could_be_best(model),
            *map(_shown, model["relative_divergence"].values),
        ]
        for model in models
    ]
    interval = f"{100 * card.attrs['movscore_confidence']:g}% interval"
    return Table(
        "Ranked by the mean relative divergence",
        ["rank", "model", "mean", interval, "could be best", *map(str, targets)],
        rows,
        [suspicion(model, SUSPICIONS.values()) for model in models],
        f"Intervals: {card.attrs['movscore_uncertainty']}."
        if card["share_best"].isnull().all()
        else "",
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
