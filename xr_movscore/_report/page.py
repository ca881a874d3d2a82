"""The report: one HTML file that needs nothing else."""

import base64
import os
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

import xarray as xr

from .._definitions.messages import recorded_warnings, recording_warnings
from .._definitions.version import __version__
from .._evaluation.cautions import PERSISTENCE_CAUTION, value_warnings
from .._evaluation.names import short_model_names
from .._evaluation.reading import has_floor, leading_window, read_result, window_title
from .figures import Picture, draw_all
from .table import adjustments, ranking_table
from .verdict import judge

_PACKAGES = ("xarray", "numpy", "numba", "dask")
_SHOWN_ELSEWHERE = (
    "adjustments",
    "warnings",
    "caution",
    "short_names",
    "format",
    "version",
    "sizes",
)


def _warnings(result: xr.Dataset) -> list[str]:
    windows = result["window"].values.tolist()
    given = result.attrs.get("movscore_warnings", "").splitlines()
    return list(
        dict.fromkeys(
            [
                *given,
                *value_warnings(result, result["model"].values.tolist(), windows, result.attrs),
                *recorded_warnings(),
            ]
        )
    )


def render(result: xr.Dataset, pictures: Sequence[Picture]) -> str:
    """The page for a computed evaluation and its figures."""
    import jinja2

    leading, full_names = leading_window(result), [str(name) for name in result["model"].values]
    chosen, names = result.sel(window=leading), short_model_names(result)
    windows = sorted(result["window"].values.tolist(), key=lambda window: window != leading)
    has_places = chosen["by_cell"].isel(model=0).size > 1
    shown = [picture for picture in pictures if has_places or not picture.is_map]
    settings = {
        name.removeprefix("movscore_").replace("_", " "): value
        for name, value in result.attrs.items()
        if name.startswith("movscore_") and name.removeprefix("movscore_") not in _SHOWN_ELSEWHERE
    }

    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["base64"] = lambda raw: base64.b64encode(raw).decode()
    return pages.get_template("report.html.jinja").render(
        variable=result.attrs.get("movscore_variable"),
        period=result.attrs["movscore_period"],
        score=str(result["overall"].attrs["long_name"]).removeprefix("mean "),
        verdict=judge(result),
        windows=[
            {
                "title": window_title(window),
                "table": ranking_table(result, window),
                "pictures": [picture for picture in shown if picture.window == window],
                "is_seasonal": has_floor(result.sel(window=window)),
            }
            for window in windows
        ],
        pictures=[picture for picture in shown if picture.window is None],
        has_diagnostics="annual_bias" in result,
        caution=PERSISTENCE_CAUTION,
        advised_gap=int(result.get("advised_gap", 0)),
        warnings=_warnings(result),
        adjustments=adjustments(result),
        short_names=[
            (short, full) for short, full in zip(names, full_names, strict=True) if short != full
        ],
        settings=settings,
        computed_with=result.attrs.get("movscore_version", "0.1.0"),
        versions={
            "xr_movscore": __version__,
            **{name: metadata.version(name) for name in _PACKAGES},
        },
    )


@recording_warnings()
def report(result: xr.Dataset | str | os.PathLike[str], path: str | os.PathLike[str]) -> Path:
    """Write an evaluation as one HTML page, which works offline and prints well.

    The page opens with the verdict: which models could be best, how far each is from perfect, and
    its largest fault. Then come the tables, the figures (if matplotlib is installed), every warning
    and adjustment, the settings, and a paragraph on the method.

    Parameters
    ----------
    result : Dataset or path
        A result of ``evaluate``, or a NetCDF file of one, from any version.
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
    >>> result = obs.movscore.evaluate(synthetic.models(years=10), "seasonal")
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
