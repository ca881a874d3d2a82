"""The ranking as a table: for the terminal, for the report and as CSV."""

import csv
import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._results.reading import (
    each_window,
    from_best_to_worst,
    has_floor,
    has_intervals,
    is_ranking,
    is_scorecard,
    lacks_gap,
    pretty_units,
    ranked_by,
    scope_title,
)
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
    flags, targets = (
        np.ravel(model.get("suspect", 0)),
        np.ravel(model["target"] if is_scorecard(model) else ""),
    )
    found = []
    for flag, target in zip(flags, targets, strict=True):
        if flag > 0:
            kind = list(words)[int(flag)]
            found.append(f"{kind} in {target}" if target else kind)
    return ", ".join(found)


def _could_be_best(model: xr.Dataset) -> str:
    """As a table shows it."""
    if (
        model["difference_upper"].isnull()
        or model["ranking"].isnull()
        or "could_be_best" not in model
    ):
        return "-"
    return "yes" if model["could_be_best"] else "no"


def _ranked(chosen: xr.Dataset) -> list[xr.Dataset]:
    return [chosen.isel(model=index) for index in from_best_to_worst(chosen)]


_OF_RANKING = [
    *(
        f"{name}{end}"
        for name in ("divergence", "difference", "change")
        for end in ("", "_lower", "_upper")
    ),
    *(
        "floor",
        "model_mean",
        "observed_mean",
        "bias",
        "rmse",
        "pattern_correlation",
        "pattern_std_ratio",
    ),
]


def _rows(chosen: xr.Dataset) -> list[dict[str, Any]]:
    """The models from best to worst. What is unknown is NaN."""
    if is_ranking(chosen):
        window, names = {}, [name for name in _OF_RANKING if name in chosen]
    else:
        window = {"window": chosen["window"].item()}
        names = [*_DIVERGENCES, *_STATISTICS] if "divergence" in chosen else _STATISTICS
    return [
        {
            **window,
            "rank": float(model["ranking"]),
            "model": str(model["model"].item()),
            "suspect": suspicion(model),
            "could_be_best": float(model.get("could_be_best", math.nan)),
            **{name: float(model.get(name, math.nan)) for name in names},
        }
        for model in _ranked(chosen)
    ]


def _as_text(name: str) -> str:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{name}" if name.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else name


def write_csv(result: xr.Dataset, path: Path) -> None:
    """One row for each window and model. Text is quoted, and what is unknown is empty."""
    rows = [row for chosen in each_window(result) for row in _rows(chosen)]
    with path.open("w", newline="", encoding="utf-8") as file:
        later = ["could_be_best", "suspect"]  # last, since scripts may read columns by position
        columns = [*(name for name in rows[0] if name not in later), "units", *later]
        writer = csv.DictWriter(file, columns, quoting=csv.QUOTE_NONNUMERIC)
        writer.writeheader()
        for row in rows:
            known = {name: value for name, value in row.items() if value == value}
            known |= {name: int(known[name]) for name in ("rank", "could_be_best") if name in known}
            units = result["difference"].attrs.get("units", "")
            writer.writerow(known | {"model": _as_text(row["model"]), "units": _as_text(units)})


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


def _interval(model: xr.Dataset, name: str) -> str:
    lower, upper = model[f"{name}_lower"], model[f"{name}_upper"]
    return f"{_shown(lower)} to {_shown(upper)}" if upper > lower else "-"


class Table(NamedTuple):
    """The ranking in one kind of window, as text."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    suspicions: list[str]  # for each row; mostly empty
    note: str


def _interval_heading(result: xr.Dataset) -> str:
    return f"{100 * result.attrs['movscore_confidence']:g}% interval"


def _cells_of_ranking(model: xr.Dataset) -> list[tuple[str, str]]:
    return [
        ("divergence", _shown(model["divergence"])),
        (_interval_heading(model), _interval(model, "divergence")),
        ("could be best", _could_be_best(model)),
        ("bias", _shown(model["bias"], "+#.3g")),
    ]


def _cells_of_evaluation(model: xr.Dataset) -> list[tuple[str, str]]:
    """The heading and the text of each column. What the models are ranked by comes first."""
    interval, score = _interval_heading(model), ("score", _shown(model["overall"], "#.4g"))
    cells = [score]
    if has_floor(model):
        cells = [
            ("divergence", _shown(model["divergence"])),
            (interval, _interval(model, "divergence")),
        ]
    cells += [
        ("above best", _shown(model["difference"])),
        (interval, _interval(model, "difference")),
        ("could be best", _could_be_best(model)),
    ]
    if has_floor(model):
        cells.append(score)
    if "trend_error" in model:
        cells.append(("trend error", _shown(model["trend_error"])))
    return cells


def _floor_note(chosen: xr.Dataset) -> str:
    if lacks_gap(chosen):
        return "The observed years seem to persist, so even a perfect model may appear to diverge."
    floor = f"{float(chosen['floor']):#.4g}"
    return f"A perfect model has a divergence of 0, and a score near the floor of {floor}."


def _in_units(array: xr.DataArray) -> str:
    return f" in {array.attrs['units']}" if pretty_units(array) else ""


def _table(
    chosen: xr.Dataset,
    title: str,
    cells_of: Callable[[xr.Dataset], list[tuple[str, str]]],
    note: str,
) -> Table:
    """A row for each model, from best to worst, which begins with its rank and its name."""
    models = _ranked(chosen)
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


def ranking_table(chosen: xr.Dataset) -> Table:
    """The main table of a result of `rank`, or of one window."""
    score = score_name(chosen.attrs)
    what = f"the {score} divergence" if has_floor(chosen) else f"the mean {score}"
    title = f"Ranked by {what}{_in_units(chosen[ranked_by(chosen)])}{scope_title(chosen)}"
    note = _floor_note(chosen) if has_floor(chosen) and chosen["floor"].notnull() else ""
    cells_of = _cells_of_ranking if is_ranking(chosen) else _cells_of_evaluation
    return _table(chosen, f"{title}, {chosen.attrs['movscore_period']}", cells_of, note)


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
    interval = _interval_heading(card)
    return Table(
        "Ranked by the mean relative divergence",
        ["rank", "model", "mean", interval, "could be best", *map(str, targets)],
        rows,
        [suspicion(model, SUSPICIONS.values()) for model in models],
        f"Intervals: {card.attrs['movscore_uncertainty']}." if not has_intervals(card) else "",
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


def change_table(result: xr.Dataset) -> Table:
    """Each model against the baseline."""

    def cells_of(model: xr.Dataset) -> list[tuple[str, str]]:
        how = (
            "better" if model["change_upper"] < 0 else "worse" if model["change_lower"] > 0 else "-"
        )
        return [
            ("change", _shown(model["change"], "+#.3g")),
            (_interval_heading(model), _interval(model, "change")),
            ("beyond chance", how),
        ]

    baseline = result.attrs["movscore_baseline"]
    title = f"Divergence minus that of {baseline}{_in_units(result['change'])}"
    return _table(result, title, cells_of, "Below 0 is better than the baseline.")


def products_table(result: xr.Dataset) -> Table:
    """Each model against each product."""

    def cells_of(model: xr.Dataset) -> list[tuple[str, str]]:
        cells = []
        for name in result["product"].values:
            own = model.sel(product=name)
            rank = _shown(own["ranking_by_product"], ".0f")
            cells.append((str(name), f"{_shown(own['divergence_by_product'])} ({rank})"))
        return [*cells, ("within their spread", "yes" if model["within_products"] else "no")]

    spread = _shown(result["divergence_between_products"].max())
    title = f"Divergence from each product{_in_units(result['divergence'])}, and the rank there"
    note = f"The products diverge from each other by up to {spread}."
    return _table(result, title, cells_of, note)


def means_table(result: xr.Dataset) -> Table:
    """The familiar numbers. One place has no pattern."""
    has_pattern = bool(result["pattern_std_ratio"].notnull().any())

    def cells_of(model: xr.Dataset) -> list[tuple[str, str]]:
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
    return _table(result, f"Means and biases{_in_units(result['bias'])}", cells_of, note)


def format_tables(result: xr.Dataset) -> str:
    """The table of each window and of each further question, for the terminal."""
    tables = list(map(ranking_table, each_window(result)))
    tables += [change_table(result)] if "change" in result else []
    tables += [products_table(result)] if "product" in result.dims else []
    parts = list(map(format_table, tables))
    if not all(map(has_intervals, each_window(result))):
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
