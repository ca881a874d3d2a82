"""The ranking as a table: for the terminal, for the report and as CSV."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._evaluate.variables import Column
from .._results.reading import (
    against_baseline,
    from_best_to_worst,
    has_intervals,
    pretty_units,
    scope_title,
)
from .._results.view import View
from .._scores.attributes import score_name
from .._scores.mistakes import MISTAKES, SUSPICIONS


def _with_ends(*names: str) -> list[str]:
    return [f"{name}{end}" for name in names for end in ("", "_lower", "_upper")]


# The numbers that the releases have in ranking.csv. Scripts may read them by their position, so
# all later columns come after the last of these.
_RELEASED_CSV = {
    "rank": [
        *_with_ends("divergence", "difference", "change"),
        *("floor", "model_mean", "observed_mean", "bias", "rmse"),
        *("pattern_correlation", "pattern_std_ratio"),
    ],
    "evaluate": [
        *(*_with_ends("divergence"), "floor", "moving_score", *_with_ends("difference")),
        *("share_best", "trend_error"),
    ],
}


def suspicion(model: View, words: Iterable[str] = MISTAKES) -> str:
    """Say what looks like a mistake in a model's values; in a scorecard, with the targets."""
    flags = np.ravel(model.get("suspect", 0))
    targets = list(_by_target(model)) or [""]
    found = []
    for flag, target in zip(flags, targets, strict=True):
        if flag > 0:
            kind = list(words)[int(flag)]
            found.append(f"{kind} in {target}" if target else kind)
    return ", ".join(found)


def _ranked(chosen: View) -> list[View]:
    return [chosen.isel(model=index) for index in from_best_to_worst(chosen)]


def _in_order(columns: Mapping[str, Column], *first: str) -> dict[str, Column]:
    return {name: columns[name] for name in first if name in columns} | dict(columns)


def _variables_of(columns: Mapping[str, Column]) -> list[str]:
    """List the variables that some columns show, with the ends of their intervals."""
    shown = (_with_ends(name) if own.has_interval else [name] for name, own in columns.items())
    return [name for names in shown for name in names]


def as_frame(chosen: View) -> pd.DataFrame:
    """Give the ranking in one kind of window, with the variables under their stored names."""
    first = "ranking", "moving_score", chosen.measure.variable, "difference", "could_be_best"
    columns = _in_order(chosen.columns("frame"), *first)
    shown = {chosen.stored_name(name): chosen[name].values for name in _variables_of(columns)}
    frame = pd.DataFrame(shown, pd.Index(chosen["model"].values.tolist(), name="model"))
    for target, values in _by_target(chosen).items():
        frame[f"target {target}" if target in (*shown, "model", "suspect") else target] = values
    if "suspect" in chosen and (chosen["suspect"] > 0).any():
        frame["suspect"] = [suspicion(chosen.isel(model=each)) for each in range(len(frame))]
    order = ["ranking", chosen.stored_name(chosen.measure.variable)]
    return frame.sort_values(order, kind="stable")


def _by_target(chosen: View) -> dict[Any, Any]:
    """Give a scorecard's relative divergences for each target; nothing for another result."""
    if "relative_divergence" not in chosen:
        return {}
    values = chosen["relative_divergence"].transpose("target", ...).values
    return dict(zip(chosen["target"].values.tolist(), values, strict=True))


# Spreadsheets pass over white space and invisible characters before a formula.
_FORMULA = re.compile(r"[\s\x00-\x1f\u200b-\u200f\ufeff]*[-=+@\t\r]")


def _as_text(name: str) -> str:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{name}" if _FORMULA.match(name) else name


def write_csv(result: View, path: Path) -> None:
    """Write one row for each window and model. Text is quoted, and what is unknown is empty."""
    # An evaluation without dates has always had an empty column for its trend errors.
    released = [n for n in _RELEASED_CSV[result.kind.call] if n in result or n == "trend_error"]
    added = [
        n for n in _variables_of(result.columns("csv")) if n not in (*released, "could_be_best")
    ]
    columns = [*(["window"] if "window" in result.kind.dims else []), "rank", "model", *released]
    columns += ["units", "could_be_best", "suspect", *added]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(result.stored_name, columns))
        for model in (model for chosen in result.each_window() for model in _ranked(chosen)):
            row: dict[str, Any] = {
                "window": "".join(model.windows),
                "model": _as_text(str(model["model"].item())),
                "units": _as_text(result["difference"].attrs.get("units", "")),
                "suspect": suspicion(model),
            }
            for column in set(columns) - row.keys():
                name = "ranking" if column == "rank" else column
                if not math.isnan(value := float(model.get(name, math.nan))):
                    is_whole = name == "ranking" or result.variables[name].dtype is bool
                    row[column] = int(value) if is_whole else value
            writer.writerow(row.get(column, "") for column in columns)


def write_scorecard_csv(frame: Any, path: Path) -> None:
    """The table of a scorecard as CSV, with a row for each model."""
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


def _interval(model: View, name: str) -> str:
    lower, upper = model[f"{name}_lower"], model[f"{name}_upper"]
    return f"{_shown(lower)} to {_shown(upper)}" if upper > lower else "-"


class Table(NamedTuple):
    """The ranking in one kind of window, as text."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    suspicions: list[str]  # for each row; mostly empty
    note: str


def _interval_heading(result: View) -> str:
    return f"{100 * result.attrs['movscore_confidence']:g}% interval"


def _could_be_best(model: View) -> str:
    if model["difference_upper"].isnull() or model["ranking"].isnull():
        return "-"
    return "yes" if model["could_be_best"] else "no"


def _cells(model: View, columns: Mapping[str, Column]) -> list[tuple[str, str]]:
    """Give the heading and the text of each of a model's cells in some columns."""
    cells = []
    for name, column in columns.items():
        text = (
            _could_be_best(model) if name == "could_be_best" else _shown(model[name], column.form)
        )
        cells.append((column.heading, text))
        if column.has_interval:
            cells.append((_interval_heading(model), _interval(model, name)))
    return cells


def _floor_note(chosen: View) -> str:
    if "floor" not in chosen or chosen["floor"].isnull():
        return ""
    if not chosen.measure.is_zero_if_true:
        return "The divergence is the score minus that of the observations against themselves."
    if chosen.gap_caution:
        return "The observed years seem to persist, so even a perfect model may appear to diverge."
    floor = f"{float(chosen['floor']):#.4g}"
    return f"A perfect model has a divergence of 0, and a score near the floor of {floor}."


def _in_units(array: xr.DataArray) -> str:
    return f" in {array.attrs['units']}" if pretty_units(array) else ""


def _table(
    models: Sequence[View], title: str, cells_of: Callable[[View], list[tuple[str, str]]], note: str
) -> Table:
    """Make a row for each of these models, which begins with its rank and its name."""
    cells = [
        [
            ("rank", _shown(model["ranking"], ".0f")),
            ("model", str(model["model"].item())),
            *cells_of(model),
        ]
        for model in models
    ]
    return Table(
        title,
        [heading for heading, _ in cells[0]],
        [[text for _, text in row] for row in cells],
        [suspicion(model, SUSPICIONS.values()) for model in models],
        note,
    )


def _ranking_cells(model: View) -> list[tuple[str, str]]:
    columns = model.columns("ranking")
    cells = _cells(model, _in_order(columns, model.measure.variable, "difference", "could_be_best"))
    return cells + [(str(target), _shown(value)) for target, value in _by_target(model).items()]


def ranking_table(chosen: View) -> Table:
    """Make the main table of a scorecard, of a result of `rank`, or of one window."""
    if "target" in chosen.kind.dims:
        order = np.lexsort((chosen["overall"].values, chosen["ranking"].values))
        models = [chosen.isel(model=each) for each in order]
        note = (
            "" if has_intervals(chosen) else f"Intervals: {chosen.attrs['movscore_uncertainty']}."
        )
        return _table(models, "Ranked by the mean relative divergence", _ranking_cells, note)
    what = chosen.measure.title.format(score=score_name(chosen.attrs))
    title = f"Ranked by the {what}{_in_units(chosen.ranked_by)}{scope_title(chosen)}"
    title += f", {chosen.attrs['movscore_period']}"
    return _table(_ranked(chosen), title, _ranking_cells, _floor_note(chosen))


def format_table(table: Table) -> str:
    """For the terminal."""
    widths = [max(map(len, column)) for column in zip(table.headings, *table.rows, strict=True)]
    lines = [table.title]
    for texts, suspect in zip([table.headings, *table.rows], ["", *table.suspicions], strict=True):
        padded = [text.rjust(width) for text, width in zip(texts, widths, strict=True)]
        padded[1] = texts[1].ljust(widths[1])
        lines.append("  ".join(padded) + (f"  SUSPECT: {suspect}" if suspect else ""))
    return "\n".join([*lines, *filter(None, [table.note]), ""])


def change_table(result: View) -> Table:
    """Each model against the baseline."""

    def cells_of(model: View) -> list[tuple[str, str]]:
        cells = _cells(model, _in_order(model.columns("change"), "change"))
        cells.insert(2, ("beyond chance", against_baseline(model).item()))
        return cells

    baseline = result.attrs["movscore_baseline"]
    title = f"Divergence minus that of {baseline}{_in_units(result['change'])}"
    return _table(_ranked(result), title, cells_of, "Below 0 is better than the baseline.")


def products_table(result: View) -> Table:
    """Each model against each product."""

    def cells_of(model: View) -> list[tuple[str, str]]:
        cells = []
        for name in result["product"].values:
            own = model.data.sel(product=name)
            rank = _shown(own["ranking_by_product"], ".0f")
            cells.append((str(name), f"{_shown(own['divergence_by_product'])} ({rank})"))
        return [*cells, ("between them", "yes" if model["within_products"] else "no")]

    spread = _shown(result["divergence_between_products"].max())
    title = f"Divergence from each product{_in_units(result['divergence'])}, and the rank there"
    note = f"The products diverge from each other by up to {spread}."
    return _table(_ranked(result), title, cells_of, note)


def means_table(result: View) -> Table:
    """The familiar numbers. One place has no pattern."""
    has_pattern = bool(result["pattern_std_ratio"].notnull().any())

    def cells_of(model: View) -> list[tuple[str, str]]:
        cells = [
            ("mean", _shown(model["model_mean"], "#.4g")),
            ("bias", _shown(model["bias"], "+#.3g")),
            (_interval_heading(model), _interval(model, "bias")),
        ]
        of_maps = [
            ("RMSE", _shown(model["rmse"])),
            ("pattern correlation", _shown(model["pattern_correlation"], ".3f")),
            ("ratio of standard deviations", _shown(model["pattern_std_ratio"], ".2f")),
        ]
        return cells + of_maps * has_pattern

    note = f"The observed mean is {_shown(result['observed_mean'], '#.4g')}."
    if has_pattern:
        note += " The last three columns compare the maps of the time means."
    if "movscore_debias" in result.attrs:
        note += " All are from before the bias was removed."
    return _table(_ranked(result), f"Means and biases{_in_units(result['bias'])}", cells_of, note)


def main_tables(result: View) -> list[Table]:
    """Make the table of each window and of each further question."""
    tables = list(map(ranking_table, result.each_window()))
    tables += [change_table(result)] if "change" in result else []
    return tables + ([products_table(result)] if "product" in result.data.dims else [])


def format_tables(result: View) -> str:
    """Lay out the main tables of a result of `rank` or `evaluate` for the terminal."""
    parts = list(map(format_table, main_tables(result)))
    if not all(map(has_intervals, result.each_window())):
        parts.append(f"Intervals: {result.attrs['movscore_uncertainty']}.")
    return "\n".join(parts)


def adjustments(result: View) -> list[str]:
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


def format_adjustments(result: View) -> str:
    """Which variables were compared, and what was done to each model."""
    variable = result.attrs.get("movscore_variable")
    heading = (
        f"Scored the observations' {variable!r} against each model's, after these adjustments:"
    )
    return "\n".join([heading, *(f"  {line}" for line in adjustments(result)), ""])
