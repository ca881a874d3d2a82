"""The report: one HTML file that needs nothing else."""

import base64
import os
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2

from .._config.messages import recorded_warnings, recording_warnings
from .._config.version import __version__
from .._evaluate.cautions import neighbouring_steps_caution
from .._results.formats import has_old_divergence
from .._results.reading import (
    has_places,
    short_model_names,
    warnings_of,
)
from .._results.view import View
from .._scores.attributes import score_name
from .._tiling.variables import usual_arithmetic
from .answers import Result, read_result
from .figures import Picture, draw_all
from .scorecard_verdict import judge_scorecard, stored_findings
from .table import adjustments, change_table, means_table, products_table, ranking_table
from .verdict import judge

_PACKAGES = ("xarray", "numpy", "numba", "dask")
_SHOWN_ELSEWHERE = (
    *("adjustments", "warnings", "caution", "short_names", "format", "version"),
    *("sizes", "findings", "files", "years", "models", "widths", "synthetic"),
)


def _with_lead(pictures: Sequence[Picture], *names: str) -> tuple[Picture | None, list[Picture]]:
    """The first of these pictures that there is, which opens the page, and all the others."""
    by_name = {picture.name: picture for picture in pictures}
    lead = next((by_name[name] for name in names if name in by_name), None)
    return lead, [picture for picture in pictures if picture is not lead]


def _of_any_result(result: View) -> dict[str, Any]:
    return {
        "variable": result.attrs.get("movscore_variable"),
        "period": result.attrs["movscore_period"],
        "score": score_name(result.attrs),
        "verdict": judge(result),
        "held": set(result.data.data_vars),
        "advised_gap": int(result.get("advised_gap", 0)),
        "warnings": warnings_of(result),
        "adjustments": adjustments(result),
    }


def _of_ranking(result: View, pictures: Sequence[Picture]) -> dict[str, Any]:
    shown = [picture for picture in pictures if has_places(result) or not picture.is_map]
    lead, others = _with_lead(shown, "change", "ranking")
    return _of_any_result(result) | {
        "lead": lead,
        "pictures": {picture.name: picture for picture in others},
        "has_places": has_places(result),
        "window": result.window and result.window.title,
        "statistics": [
            each.name
            for each in others
            if f"{each.name}_by_cell" in result.maps and each.name != "change"
        ],
        "table": ranking_table(result),
        "changes": "change" in result and change_table(result),
        "products": "product" in result.data.dims and products_table(result),
        "means": means_table(result),
    }


def _of_evaluation(result: View, pictures: Sequence[Picture]) -> dict[str, Any]:
    leading = result.in_window().windows
    windows = sorted(result.each_window(), key=lambda chosen: chosen.windows != leading)
    shown = [picture for picture in pictures if has_places(result) or not picture.is_map]
    lead, others = _with_lead(shown, f"ranking_{leading[0]}")
    return _of_any_result(result) | {
        "lead": lead,
        "has_old_divergence": has_old_divergence(result.attrs),
        "windows": [
            {
                "title": chosen.window and chosen.window.title,
                "table": ranking_table(chosen),
                "pictures": [picture for picture in others if picture.window in chosen.windows],
                "is_seasonal": "floor" in chosen,
            }
            for chosen in windows
        ],
        "pictures": [picture for picture in others if picture.window is None],
        "caution": neighbouring_steps_caution(),
    }


def _of_scorecard(card: View, pictures: Sequence[Picture]) -> dict[str, Any]:
    targets, (lead, others) = stored_findings(card), _with_lead(pictures, "ranking")
    return {
        "verdict": judge_scorecard(card),
        "table": ranking_table(card),
        "lead": lead,
        "pictures": others,
        "targets": targets,
        "has_scale": "scale" in card,
        "in_windows": "in_windows" in card,
        "warnings": [
            f"{name}: {each}" for name, own in targets.items() for each in own["warnings"]
        ],
    }


def templates() -> jinja2.Environment:
    """Load the templates, which escape all that they are given."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["base64"] = lambda raw: base64.b64encode(raw).decode()
    return pages


def render(result: View, pictures: Sequence[Picture]) -> str:
    """Make the page for a computed result and its figures."""
    readers = {"scorecard": _of_scorecard, "ranking": _of_ranking, "evaluation": _of_evaluation}
    content = readers[result.kind.name](result, pictures)
    content["warnings"] = list(dict.fromkeys([*content["warnings"], *recorded_warnings()]))
    names = zip(short_model_names(result), map(str, result["model"].values), strict=True)
    settings = {
        name.removeprefix("movscore_"): value
        for name, value in sorted(result.attrs.items())
        if name.startswith("movscore_")
    }
    return (
        templates()
        .get_template(f"{result.kind.name}.html.jinja")
        .render(
            **content,
            short_names=[(short, full) for short, full in names if short != full],
            settings={
                n.replace("_", " "): v for n, v in settings.items() if n not in _SHOWN_ELSEWHERE
            },
            computed_with=result.attrs.get("movscore_version", "0.1.0"),
            versions={
                "xr_movscore": __version__,
                **{name: metadata.version(name) for name in _PACKAGES},
            },
        )
    )


@recording_warnings()
@usual_arithmetic()
def report(result: Result, path: str | os.PathLike[str]) -> Path:
    """Write a result or a scorecard as one HTML page, which works offline and prints well.

    The page opens with the short verdict and a picture of the ranking. Then come the tables, the
    figures (if matplotlib is installed), each model in words, every warning and adjustment, the
    settings, and a paragraph on the method.

    Parameters
    ----------
    result : Dataset or path
        A result of ``rank``, ``evaluate`` or `scorecard`, or its file, from any version.
    path : path
        The file to write. An earlier one is replaced only once the new one is complete.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> import tempfile
    >>> from xr_movscore import synthetic
    >>> obs = synthetic.observations(years=10).isel(lat=8, lon=12)
    >>> result = obs.movscore.rank(synthetic.models(years=10))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = report(result, f"{folder}/report.html").read_text(encoding="utf-8")
    >>> "too warm on average" in page
    True
    """
    target = Path(path)
    if target.is_dir() or not target.parent.is_dir():
        raise OSError(f"Cannot write the report to {target}. Name a file in a folder that exists.")
    whole = read_result(result, "report")
    page, draft = render(whole, draw_all(whole)), target.with_name(f".{target.name}.part")
    try:
        draft.write_text(page, encoding="utf-8")
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return target
